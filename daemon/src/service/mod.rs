//! The one service under `run`, gRPC and the console: the jobs, tips, samples and alerts of one rig.
//!
//! The rig's state is not here. It is `nanomill_control`'s state machine, which takes no lock. So [`Service::abort`] and
//! [`Service::status`] never wait for the disk, while most other calls do.

mod alerts;
mod alignment;
mod calibration;
mod commissioning;
mod context;
mod error;
mod imaged_depths;
mod images;
mod jobs;
mod live;
mod operation;
mod records;
mod released;
mod runner;
mod sample_grooves;
mod samples;
mod scans;
mod siting;
mod status;
mod tips;
pub mod toolpath;
mod traces;
pub mod views;

use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam::channel;
use nanomill_config::rig::Rig;
use nanomill_control::Control;
use nanomill_control::sequencer::Outcome;
use nanomill_hal::sim::SimRig;
use nanomill_proto::v1::{RigState, Status, StreamTelemetryResponse};
use rusqlite::Connection;
use tokio::sync::{broadcast, watch};

pub use alerts::{AlertKind, Alerts, Notice};
pub use alignment::Evidence;
pub use calibration::{Calibrated, Calibration, Sweep};
pub use context::{Caller, Options};
pub use error::{Result, ServiceError};
pub use images::Imaged;
pub use jobs::{JobRecord, JobRecord as Dossier, Jobs, Submission};
pub use released::Alignment;
pub use samples::Samples;
pub use scans::Scans;
pub use tips::Tips;

use crate::machine::{Machine, Pulse};
use crate::store::jobs::State;
use crate::store::{self, Store, actions, held_trip, outbox};
use crate::text;
use alerts::messages;
use context::Context;
use live::Live;
use records::{Records, lock};
use runner::{Runner, Task};

/// A reset that closely follows an abort waits this long for the lift to end.
const STOP_DEADLINE: Duration = Duration::from_secs(5);
const RIG_KIND: &str = "rig_kind";
const ALERT_SENDER: &str = "alert_sender";

pub struct Service {
    pub jobs: Jobs,
    pub tips: Tips,
    pub samples: Samples,
    pub scans: Scans,
    pub alerts: Alerts,
    context: Arc<Context>,
    pulse: Pulse,
    /// The runner's, and the sequencer's.
    threads: Mutex<Option<[JoinHandle<()>; 2]>>,
}

impl Service {
    /// Zeroes the outputs, settles what an earlier process left unfinished, and waits for orders. Nothing starts.
    pub fn start(mut machine: Machine, store: Store, options: Options) -> Result<Arc<Self>> {
        let not_zeroed = machine.daq.zero().err();
        let (rig, sim, pulse) = (machine.rig.clone(), machine.sim.clone(), machine.pulse.clone());
        let sender = alerts::Sender {
            rig: rig.name.clone(),
            simulated: sim.is_some(),
            destinations: options.destinations.clone(),
        };
        let alerts = Alerts { records: Arc::new(Records::new(store)?), sender };
        claim_store(&alerts.records, sim.is_some())?;
        let trip = alerts.records.write(|db| {
            store::set_setting(db, ALERT_SENDER, Some(&serde_json::json!(alerts.sender).to_string()))?;
            outbox::abandon_others(db, &options.destinations)?;
            runner::recover(db, &alerts, |noun| messages::restart(noun, not_zeroed.is_none()))?;
            // Confirming a tip must not start a job that an earlier process left.
            for id in store::jobs::ids_in(db, State::WaitingForTip)? {
                let detail = "nanomill restarted while the job waited for a new tip.";
                store::jobs::mark_stopped(db, id, State::Interrupted, Notice::TipChange.into(), detail)?;
            }
            held_trip::load(db)
        })?;
        match &not_zeroed {
            Some(error) if options.wait_for_device => {
                alerts.records.write(|db| alerts.raise_once(db, &messages::device(error), None))?
            }
            Some(error) => return Err(error.clone().into()),
            None => {}
        }

        let ((control, sequencer), (tasks, inbox)) =
            (Control::spawn(machine, trip, not_zeroed.as_ref())?, channel::unbounded());
        let service = Self { pulse, ..Self::assemble(rig, sim, options, control, alerts, Runner(tasks)) };
        service.tips.wear_simulated_tip()?;
        let context = Arc::clone(&service.context);
        let runner = thread::Builder::new()
            .name("runner".into())
            .spawn(move || runner::work(&context, &inbox, jobs::start_next))?;
        *lock(&service.threads) = Some([runner, sequencer]);
        Ok(Arc::new(service))
    }

    /// The records alone, for when no daemon runs. It can start no job, but it does see that one has crashed.
    pub fn offline(rig: Rig, store: Store) -> Result<Arc<Self>> {
        let stored =
            store::setting(store.db(), ALERT_SENDER)?.and_then(|json| serde_json::from_str(&json).ok());
        let simulated = store::setting(store.db(), RIG_KIND)?.is_some_and(|kind| kind == rig_kind(true));
        let sender =
            stored.unwrap_or(alerts::Sender { rig: rig.name.clone(), simulated, destinations: Vec::new() });
        let alerts = Alerts { records: Arc::new(Records::new(store)?), sender };
        let trip = alerts.records.write(|db| {
            runner::recover(db, &alerts, |noun| messages::restart(noun, false))
                .and_then(|()| held_trip::load(db))
        })?;
        Ok(Arc::new(Self::assemble(
            rig,
            None,
            Options::default(),
            Control::detached(trip),
            alerts,
            Runner(channel::unbounded().0),
        )))
    }

    fn assemble(
        rig: Rig,
        sim: Option<SimRig>,
        options: Options,
        control: Control,
        alerts: Alerts,
        runner: Runner,
    ) -> Self {
        let records = Arc::clone(&alerts.records);
        let tips = Tips {
            records: Arc::clone(&records),
            alerts: alerts.clone(),
            control: control.clone(),
            sim: sim.clone(),
            frequency_hz: rig.vibration.frequency_hz,
            wear_laws: Arc::default(),
        };
        let live =
            Live::new(&alerts.sender, rig.companion().is_some(), control.clone(), records.queue.subscribe());
        let context = Arc::new(Context {
            rig,
            sim,
            options,
            control,
            records,
            alerts: alerts.clone(),
            tips: tips.clone(),
            live,
            siting: Mutex::default(),
            calibrating: false.into(),
            unsaved_alert: None.into(),
        });
        let jobs = Jobs { context: Arc::clone(&context), runner: runner.clone() };
        let (samples, scans) =
            (Samples { context: Arc::clone(&context) }, Scans { context: Arc::clone(&context), runner });
        Self {
            jobs,
            tips,
            samples,
            scans,
            alerts,
            context,
            pulse: Pulse::default(),
            threads: Mutex::default(),
        }
    }

    pub fn rig(&self) -> &Rig {
        &self.context.rig
    }

    pub fn simulated(&self) -> bool {
        self.context.sim.is_some()
    }

    pub fn pulse(&self) -> &Pulse {
        &self.pulse
    }

    pub fn status(&self) -> Status {
        self.context.live.status()
    }

    pub fn telemetry(&self) -> broadcast::Receiver<Arc<StreamTelemetryResponse>> {
        self.context.live.telemetry.subscribe()
    }

    /// The cursor of the last change to an alert.
    pub fn alert_cursor(&self) -> watch::Receiver<i64> {
        self.context.records.alert_cursor.subscribe()
    }

    /// How the last run left the rig.
    pub fn last_outcome(&self) -> Option<Outcome> {
        self.context.live.latest().outcome.clone()
    }

    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> store::Result<T>) -> Result<T> {
        self.context.records.read(query)
    }

    pub fn write<T>(&self, change: impl Fn(&Connection) -> store::Result<T>) -> Result<T> {
        self.context.records.write(change)
    }

    /// `None` where the records are kept in memory.
    pub(crate) fn state_dir(&self) -> Option<&std::path::Path> {
        self.context.records.folder()
    }

    /// Make it as soon as a request arrives.
    pub fn caller(&self, name: &str) -> Caller {
        Caller { name: name.into(), ticket: self.context.control.ticket() }
    }

    /// Whether a job could start now.
    pub fn ready(&self) -> Result<()> {
        Ok(self.context.control.now().ready()?)
    }

    /// Stops the outputs before it returns, and gives the id of the job that was running.
    pub fn abort(&self, actor: &str) -> Option<i64> {
        self.context.control.abort(actor)
    }

    /// Waits until no job is running, or `timeout` has passed. Returns whether none is.
    pub fn wait_stopped(&self, timeout: Duration) -> bool {
        self.context.live.wait_stopped(timeout)
    }

    /// Clears the trip. It starts nothing.
    pub fn reset(&self, actor: &str) -> Result<Status> {
        if self.status().state() == RigState::Tripped && !self.wait_stopped(STOP_DEADLINE) {
            return Err(ServiceError::WrongState("the rig is still stopping. Try again in a moment".into()));
        }
        let Context { control, records, .. } = &*self.context;
        let mut store = records.hold();
        if let Some(trip) = control.now().held_trip() {
            records.commit(&mut store, |db| {
                held_trip::save(db, None)?;
                actions::record(db, actor, &format!("reset the trip on {}", trip.kind))
            })?;
            control.reset();
        }
        Ok(self.status())
    }

    /// Lifts the tip while no job runs, whether or not the rig is tripped.
    pub fn lift(&self, actor: &str) -> Result<Outcome> {
        if !self.rig().capabilities().lifts {
            return Err(views::no_lift());
        }
        if self.status().state() == RigState::Tripped {
            self.wait_stopped(STOP_DEADLINE);
        }
        let outcome = self.context.control.lift()?;
        // A full disk must not hide the answer.
        _ = self.write(|db| {
            if let Some(fault) = outcome.fault {
                held_trip::save(db, self.context.control.now().held_trip())?;
                self.context.alerts.raise(db, &alerts::messages::trip(fault, &outcome), None)?;
            }
            actions::record(db, actor, &format!("asked for a lift: {}", text::tip_position(outcome.tip)))
        });
        Ok(outcome)
    }

    /// Stops any job safely, records that, and ends the threads.
    pub fn shut_down(&self) {
        self.context.control.shut_down();
        // A job that is starting holds the store until it has reached the runner, which must see it first.
        drop(self.context.records.hold());
        _ = self.jobs.runner.0.send(Task::Quit);
        let mut threads = lock(&self.threads);
        if let Some([runner, sequencer]) = threads.take() {
            _ = runner.join();
            self.context.control.quit();
            _ = sequencer.join();
        }
    }
}

fn rig_kind(simulated: bool) -> &'static str {
    if simulated { "simulated" } else { "real" }
}

/// A simulated tip's wear and force levels must never be taken for a real one's.
fn claim_store(records: &Records, simulated: bool) -> Result<()> {
    let kind = rig_kind(simulated);
    match records.read(|db| store::setting(db, RIG_KIND))? {
        None => records.write(|db| store::set_setting(db, RIG_KIND, Some(kind))),
        Some(stored) if stored == kind => Ok(()),
        Some(stored) => Err(ServiceError::BadArgument(format!(
            "the state folder holds the records of a {stored} rig, and this one is {kind}. Give it its own --state-dir"
        ))),
    }
}
