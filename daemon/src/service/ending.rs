//! Why a job stopped, and what follows from that.

use nanomill_models::fault::{Fault, FaultKind};
use nanomill_proto::Named;
use nanomill_proto::v1::{Alert, Job, JobState};
use rusqlite::Connection;

use super::control::{HeldTrip, Request};
use super::{Result, Service, notices};
use crate::sequencer::Outcome;
use crate::store::{self, actions, alerts, jobs};

/// A stop between cuts, with nothing wrong on the rig.
#[derive(Debug, Clone)]
pub(super) enum Stop {
    Completed,
    Paused,
    Cancelled,
    TipChange(Box<Alert>),
    Storage(String),
}

#[derive(Debug, Clone)]
pub(super) struct Ending {
    job: Job,
    state: JobState,
    reason: String,
    detail: String,
    alert: Option<Alert>,
    /// Whether an operator must reset the rig.
    latches: bool,
    samples_lost: u64,
    recording_shortfall: String,
}

impl Ending {
    pub fn new(job: Job, stop: Option<Stop>, outcome: Outcome, all_cut: bool) -> Self {
        let unsafe_end = Fault::new(FaultKind::InternalError, "the outputs could not be stopped at the end");
        let fault = outcome.fault.or((!outcome.outputs_zeroed || outcome.wedged).then_some(unsafe_end));
        let (state, alert) = match (fault, stop) {
            (Some(fault), _) => {
                let stopped = if fault.kind == FaultKind::OperatorStop {
                    JobState::Aborted
                } else {
                    JobState::Interrupted
                };
                (if all_cut { JobState::Completed } else { stopped }, Some(notices::trip(fault, &outcome)))
            }
            (None, Some(Stop::Completed)) => (JobState::Completed, None),
            (None, Some(Stop::Paused) | None) => (JobState::Paused, None),
            (None, Some(Stop::Cancelled)) => (JobState::Cancelled, None),
            (None, Some(Stop::TipChange(alert))) if outcome.tip_up.is_none() => {
                (JobState::WaitingForTip, Some(notices::beside_afm(*alert)))
            }
            (None, Some(Stop::TipChange(alert))) => (JobState::WaitingForTip, Some(*alert)),
            (None, Some(Stop::Storage(error))) => (JobState::Interrupted, Some(notices::storage(&error))),
        };
        let (reason, detail) = match &alert {
            Some(alert) => (alert.kind.clone(), alert.message.clone()),
            None if state == JobState::Completed => (state.name(), "Every cut was made.".into()),
            None => (state.name(), "An operator asked, and the job stopped at the end of a cut.".into()),
        };
        // A restart holds the queue by itself, so an orderly shutdown needs no reset.
        let latches = fault.is_some_and(|fault| fault.kind != FaultKind::Shutdown);
        Self {
            job,
            state,
            reason,
            detail,
            alert,
            latches,
            samples_lost: outcome.samples_lost,
            recording_shortfall: outcome.recording_shortfall,
        }
    }

    pub fn log(&self) {
        let (job, reason) = (self.job.id, self.reason.as_str());
        if self.alert.is_some() {
            tracing::error!(job, reason, "{}", self.detail);
        } else {
            tracing::info!(job, reason, "{}", self.detail);
        }
    }
}

impl Service {
    /// Writes a job's end and frees the rig. Returns whether the disk took it.
    pub(super) fn conclude(&self, ending: &Ending) -> bool {
        let Ending { job, reason, detail, .. } = ending;
        let trip = ending.latches.then(|| HeldTrip { kind: reason.clone(), detail: detail.clone() });
        let mut store = self.store();
        let (request, aborted_by) = self
            .control()
            .active
            .as_ref()
            .map(|active| (active.request, active.aborted_by.clone()))
            .unwrap_or_default();
        let cancelled = request == Some(Request::Cancel) && ending.state != JobState::Completed;
        let state = if cancelled { JobState::Cancelled } else { ending.state };

        let written = self.commit(&mut store, |db| {
            jobs::mark_stopped(db, job.id, state, reason, detail)?;
            jobs::add_samples_lost(db, job.id, ending.samples_lost)?;
            HeldTrip::save(trip.as_ref(), db)?;
            if let Some(actor) = &aborted_by {
                actions::record(db, actor, &format!("aborted job {}", job.id))?;
            }
            let recording = Some(&ending.recording_shortfall)
                .filter(|words| !words.is_empty())
                .map(|words| notices::recording(words));
            ending
                .alert
                .clone()
                .into_iter()
                .chain(recording)
                .try_for_each(|alert| self.raise(db, alert, Some(job)).map(drop))
        });
        if let Err(error) = written {
            self.control().storage_error = error.to_string();
            return false;
        }

        let carry_on = self.options.auto_start
            && ending.alert.is_none()
            && state == JobState::Completed
            && request.is_none();
        let next = jobs::next(store.db())
            .ok()
            .flatten()
            .filter(|next| next.state() == JobState::Queued && !next.learn);
        if let Some(next) = next.filter(|_| carry_on) {
            match self.begin(&mut store, next.id, "the queue") {
                Ok(()) => return true,
                Err(error) => {
                    _ = self
                        .commit(&mut store, |db| self.raise(db, notices::not_started(&error), Some(&next)))
                }
            }
        }
        let mut control = self.control();
        (control.active, control.trip) = (None, trip);
        self.stopped.notify_all();
        true
    }

    /// Marks what was running when the last process ended. Nothing is started.
    pub(super) fn recover(&self, outputs_zeroed: bool) -> Result<()> {
        self.write(|db| {
            store::outbox::abandon_others(db, &self.options.destinations)?;
            for id in jobs::ids_in(db, JobState::Running)? {
                let alert = notices::restart(outputs_zeroed);
                jobs::mark_stopped(db, id, JobState::Interrupted, &alert.kind, &alert.message)?;
                self.raise(db, alert, jobs::get(db, id)?.as_ref())?;
            }
            // Confirming a tip must not start a job that an earlier process left.
            for id in jobs::ids_in(db, JobState::WaitingForTip)? {
                let detail = "nanomill restarted while the job waited for a new tip.";
                jobs::mark_stopped(db, id, JobState::Interrupted, notices::TIP_CHANGE, detail)?;
            }
            Ok(())
        })
    }

    /// Notices a full disk while idle, and its end.
    pub(super) fn check_storage(&self) {
        let mut store = self.store();
        let error = store.ensure_reserve().err().map(|error| error.to_string()).unwrap_or_default();
        let flagged = alerts::active(store.db()).is_ok_and(|active| active.iter().any(notices::is_storage));
        if flagged == error.is_empty() {
            let update = |db: &Connection| match error.as_str() {
                "" => alerts::clear(db, notices::is_storage),
                error => self.raise_once(db, notices::storage(error), None),
            };
            _ = self.commit(&mut store, update);
        }
        self.control().storage_error = error;
    }
}
