//! What the rig is doing now, and the calls that stop it or let it run again.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use nanomill_models::fault::{Fault, FaultKind};
use nanomill_proto::v1::{Force, Progress, RigState, Status, StreamTelemetryResponse};
use rusqlite::Connection;

use super::worker::Task;
use super::{Result, Service, ServiceError, lock};
use crate::rt::Latch;
use crate::sequencer::Outcome;
use crate::store::{self, actions};

const TRIP_KIND: &str = "trip_kind";
const TRIP_DETAIL: &str = "trip_detail";
/// A reset that closely follows an abort waits this long for the lift to end.
const STOP_DEADLINE: Duration = Duration::from_secs(5);

/// A trip that no operator has reset. It is kept on disk, so a restart does not clear it.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct HeldTrip {
    pub kind: String,
    pub detail: String,
}

impl HeldTrip {
    pub fn save(trip: Option<&Self>, db: &Connection) -> store::Result<()> {
        store::set_setting(db, TRIP_KIND, trip.map(|trip| trip.kind.as_str()))?;
        store::set_setting(db, TRIP_DETAIL, trip.map(|trip| trip.detail.as_str()))
    }
}

/// What to do when the present cut ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Request {
    Pause,
    Cancel,
}

pub(super) struct Active {
    pub latch: Arc<Latch>,
    pub progress: Progress,
    pub request: Option<Request>,
    pub aborted_by: Option<String>,
}

#[derive(Default)]
pub(super) struct Control {
    /// From the order to start until the job's end is on disk.
    pub active: Option<Active>,
    pub trip: Option<HeldTrip>,
    pub last_outcome: Option<Outcome>,
    pub storage_error: String,
    pub device_error: String,
    pub stopping: bool,
    pub offline: bool,
}

impl Control {
    pub fn load(db: &Connection) -> store::Result<Self> {
        let trip = store::setting(db, TRIP_KIND)?.zip(store::setting(db, TRIP_DETAIL)?);
        Ok(Self { trip: trip.map(|(kind, detail)| HeldTrip { kind, detail }), ..Self::default() })
    }

    pub fn wedged(&self) -> bool {
        self.last_outcome.as_ref().is_some_and(|outcome| outcome.wedged)
    }

    /// Whether a job may start.
    pub fn ready(&self) -> Result<()> {
        let refusal = match (&self.trip, &self.active) {
            _ if self.stopping => return Err(ServiceError::Stopping),
            _ if self.offline => "no daemon is running on this state folder. Start `nanomill serve`".into(),
            _ if self.wedged() => "the DAQ's driver has hung. Restart nanomill".into(),
            (Some(trip), _) => {
                format!("the rig tripped on {}. Look it over, then run `nanomill reset`", trip.kind)
            }
            (_, Some(active)) => format!("job {} is running. Pause it first", active.progress.job_id),
            _ if !self.device_error.is_empty() => format!("the DAQ is not ready: {}", self.device_error),
            (None, None) => return Ok(()),
        };
        Err(ServiceError::WrongState(refusal))
    }
}

impl Service {
    pub fn status(&self) -> Status {
        let control = self.control();
        let tripping = control.active.as_ref().and_then(|active| active.latch.cause());
        let trip = (control.trip.clone()).or_else(|| {
            tripping.map(|cause| HeldTrip {
                kind: cause.fault.kind.to_string(),
                detail: cause.fault.cause.into(),
            })
        });
        let state = match (&trip, &control.active) {
            (Some(_), _) => RigState::Tripped,
            (None, Some(_)) => RigState::Running,
            (None, None) => RigState::Idle,
        };
        let (trip_kind, trip_detail) = trip.map(|trip| (trip.kind, trip.detail)).unwrap_or_default();
        Status {
            rig: self.rig.name.clone(),
            simulated: self.simulated(),
            state: state.into(),
            trip_kind,
            trip_detail,
            progress: control.active.as_ref().map(|active| active.progress.clone()),
            storage_error: control.storage_error.clone(),
            device_error: control.device_error.clone(),
            companion: self.rig.companion().is_some(),
        }
    }

    pub fn simulated(&self) -> bool {
        self.sim.is_some()
    }

    /// How the last run left the rig.
    pub fn last_outcome(&self) -> Option<Outcome> {
        self.control().last_outcome.clone()
    }

    pub(super) fn publish(&self, force: Option<Force>) {
        if self.telemetry.receiver_count() > 0 {
            let frame = StreamTelemetryResponse { status: Some(self.status()), force, frames_dropped: 0 };
            _ = self.telemetry.send(Arc::new(frame));
        }
    }

    /// Stops the outputs before it returns, and gives the id of the job that was running. It touches no disk.
    pub fn abort(&self, actor: &str) -> Option<i64> {
        let (latch, job_id) = self.control().active.as_mut().map(|active| {
            active.aborted_by.get_or_insert_with(|| actor.to_owned());
            (Arc::clone(&active.latch), active.progress.job_id)
        })?;
        latch.trip(Fault::new(FaultKind::OperatorStop, "an operator stopped the job"), None);
        Some(job_id)
    }

    /// Waits until no job is running, or `timeout` has passed. Returns whether none is.
    pub fn wait_stopped(&self, timeout: Duration) -> bool {
        let waited =
            self.stopped.wait_timeout_while(self.control(), timeout, |control| control.active.is_some());
        waited.unwrap_or_else(PoisonError::into_inner).0.active.is_none()
    }

    /// Clears the trip. It starts nothing.
    pub fn reset(&self, actor: &str) -> Result<Status> {
        if self.status().state() == RigState::Tripped && !self.wait_stopped(STOP_DEADLINE) {
            return Err(ServiceError::WrongState("the rig is still stopping. Try again in a moment".into()));
        }
        let mut store = self.store();
        let Some(trip) = self.control().trip.clone() else { return Ok(self.status()) };
        self.commit(&mut store, |db| {
            HeldTrip::save(None, db)?;
            actions::record(db, actor, &format!("reset the trip on {}", trip.kind))
        })?;
        self.control().trip = None;
        Ok(self.status())
    }

    /// Stops any job safely, records that, and ends the sequencer's thread.
    pub fn shut_down(&self) {
        let latch = {
            let mut control = self.control();
            control.stopping = true;
            control.active.as_ref().map(|active| Arc::clone(&active.latch))
        };
        if let Some(latch) = latch {
            latch.trip(Fault::new(FaultKind::Shutdown, "nanomill was told to stop"), None);
        }
        _ = self.tasks.send(Task::Quit);
        if let Some(worker) = lock(&self.worker).take() {
            _ = worker.join();
        }
    }
}
