//! Why a job stopped, and what follows from that.

use nanomill_control::Control;
use nanomill_control::sequencer::Outcome;
use nanomill_control::state::{AtCutEnd, HeldTrip};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;
use rusqlite::Connection;

use super::context::Context;
use super::start::{self, Assignment};
use crate::service::alerts::messages::{self, NewAlert};
use crate::service::alerts::{Alerts, Notice};
use crate::service::error::Result;
use crate::store::jobs::{self, Entry, State};
use crate::store::{self, Store, actions, held_trip, levels};

/// A stop between cuts, with nothing wrong on the rig.
#[derive(Debug, Clone)]
pub(super) enum Stop {
    Completed,
    Paused,
    Cancelled,
    TipChange(NewAlert),
    TurnPart(NewAlert),
    Storage(String),
}

#[derive(Debug, Clone)]
pub(super) struct Ending {
    job: Entry,
    state: State,
    alert: Option<NewAlert>,
    trip: Option<HeldTrip>,
    aborted_by: Option<String>,
    samples_lost: u64,
    recording_shortfall: String,
}

/// A restart holds the queue by itself, so an orderly shutdown needs no reset.
pub(in crate::service) fn latches(fault: &Fault) -> bool {
    fault.kind != FaultKind::Shutdown
}

impl Ending {
    pub fn new(
        job: Entry,
        stop: Option<Stop>,
        outcome: Outcome,
        aborted_by: Option<String>,
        all_cut: bool,
    ) -> Self {
        // An abort that was accepted counts, even if the run ended by itself in the same instant.
        let fault = (outcome.fault).or(aborted_by.as_ref().map(|_| Control::ABORT)).or(outcome.unsafe_end());
        let (state, alert) = match (fault, stop) {
            (Some(fault), _) => {
                let stopped =
                    if fault.kind == FaultKind::OperatorStop { State::Aborted } else { State::Interrupted };
                let alert = messages::warning_of_a_recut(messages::trip(fault, &outcome), job.place);
                (if all_cut { State::Completed } else { stopped }, Some(alert))
            }
            (None, Some(Stop::Completed)) => (State::Completed, None),
            (None, Some(Stop::Paused) | None) => (State::Paused, None),
            (None, Some(Stop::Cancelled)) => (State::Cancelled, None),
            (None, Some(Stop::TipChange(alert))) if outcome.tip_up.is_none() => {
                (State::WaitingForTip, Some(messages::beside_afm(alert)))
            }
            (None, Some(Stop::TipChange(alert))) => (State::WaitingForTip, Some(alert)),
            (None, Some(Stop::TurnPart(alert))) => {
                (if all_cut { State::Completed } else { State::Paused }, Some(alert))
            }
            (None, Some(Stop::Storage(error))) => (State::Interrupted, Some(messages::storage(&error))),
        };
        let trip = fault
            .filter(latches)
            .zip(alert.as_ref())
            .map(|(fault, alert)| HeldTrip { kind: fault.kind, detail: alert.message.clone() });
        let Outcome { samples_lost, recording_shortfall, .. } = outcome;
        Self { job, state, alert, trip, aborted_by, samples_lost, recording_shortfall }
    }

    /// Says where on the sample the tip was.
    pub fn at(mut self, at: Option<Point>) -> Self {
        self.alert.iter_mut().for_each(|alert| alert.at = at);
        self
    }

    /// Its name, and the same in words.
    fn reason(&self) -> (String, &str) {
        match self
            .alert
            .as_ref()
            .filter(|alert| self.state != State::Completed || alert.kind != Notice::TurnPart.into())
        {
            Some(alert) => (alert.kind.to_string(), &alert.message),
            None if self.state == State::Completed => (self.state.to_string(), "Every cut was made."),
            None => (self.state.to_string(), "An operator asked, and the job stopped at the end of a cut."),
        }
    }

    pub fn log(&self) {
        let (job, (reason, detail)) = (self.job.id, self.reason());
        if self.alert.is_some() {
            tracing::error!(job, reason, "{detail}");
        } else {
            tracing::info!(job, reason, "{detail}");
        }
    }
}

/// Writes a job's end and frees the rig, or else gives the rig to the next job and returns that.
pub(super) fn conclude(context: &Context, ending: &Ending) -> Result<Option<Assignment>> {
    let (Ending { job, .. }, (reason, detail)) = (ending, ending.reason());
    // A cancel needs the store too, so none can come between this look and the write.
    let mut store = context.records.hold();
    let wish = context.control.now().active().and_then(|active| active.at_cut_end);
    let cancelled = wish == Some(AtCutEnd::Cancel) && ending.state != State::Completed;
    context.records.commit(&mut store, |db| {
        jobs::mark_stopped(
            db,
            job.id,
            if cancelled { State::Cancelled } else { ending.state },
            &reason,
            detail,
        )?;
        jobs::add_samples_lost(db, job.id, ending.samples_lost)?;
        held_trip::save(db, ending.trip.as_ref())?;
        match &ending.trip {
            // The fault may have begun well before it tripped.
            Some(trip) if trip.kind != FaultKind::OperatorStop => _ = levels::forget(db, job.id)?,
            None if job.learn && ending.state == State::Completed => levels::supersede(db, job.id)?,
            _ => {}
        }
        if let Some(actor) = &ending.aborted_by {
            actions::record(db, actor, &format!("aborted job {}", job.id))?;
        }
        let shortfall = (!ending.recording_shortfall.is_empty())
            .then(|| messages::recording(&ending.recording_shortfall));
        for alert in ending.alert.iter().chain(&shortfall) {
            context.alerts.raise(db, alert, Some(job))?;
        }
        Ok(())
    })?;

    let carry_on = context.options.auto_start && ending.alert.is_none() && ending.state == State::Completed;
    let next = if carry_on { start_next(context, &mut store) } else { None };
    if next.is_none() {
        context.control.finish(ending.trip.clone());
        context.live.rig_freed();
    }
    Ok(next)
}

fn start_next(context: &Context, store: &mut Store) -> Option<Assignment> {
    let job = jobs::next_entry(store.db()).ok()?.filter(|next| next.state == State::Queued && !next.learn)?;
    let latch = context.control.continue_with(job.id).ok()?;
    match start::assign(context, store, job.clone(), latch, "the queue") {
        Ok(assignment) => Some(assignment),
        Err(error) => {
            _ = context
                .records
                .commit(store, |db| context.alerts.raise(db, &messages::not_started(&error), Some(&job)));
            None
        }
    }
}

/// Settles a job that was running when the last process ended. That latches, unless an earlier cause is on record.
pub(in crate::service) fn recover(
    db: &Connection,
    alerts: &Alerts,
    outputs_zeroed: bool,
) -> store::Result<()> {
    for id in jobs::ids_in(db, State::Running)? {
        let Some(job) = jobs::entry(db, id)? else { continue };
        let mut alert = messages::warning_of_a_recut(messages::restart(outputs_zeroed), job.place);
        let first = held_trip::load(db)?;
        if let Some(HeldTrip { kind, detail }) = &first {
            alert.message += &format!(" Just before, the rig had tripped on {kind}. {detail}");
        }
        let kind = first.map_or(FaultKind::Restart, |trip| trip.kind);
        held_trip::save(db, Some(&HeldTrip { kind, detail: alert.message.clone() }))?;
        jobs::mark_stopped(db, id, State::Interrupted, &alert.kind.to_string(), &alert.message)?;
        alerts.raise(db, &alert, Some(&job))?;
    }
    Ok(())
}
