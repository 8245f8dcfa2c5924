//! What clients may know of the rig without waiting for the disk: its status and its telemetry.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nanomill_control::Control;
use nanomill_control::sequencer::Outcome;
use nanomill_proto::v1::{Force, Status, StreamTelemetryResponse};
use tokio::sync::{broadcast, watch};

use super::alerts::Sender;
use super::records::{Queue, lock};
use super::status::{self, Progress};

/// Frames kept for clients that read slowly: a few seconds' worth, shared by all of them.
const TELEMETRY_BACKLOG: usize = 128;

/// It is never held across I/O, and the sequencer never touches it.
#[derive(Default)]
pub(super) struct Latest {
    pub progress: Progress,
    pub outcome: Option<Outcome>,
    pub storage_error: String,
}

pub(super) struct Live {
    /// The parts of the status that never change.
    fixed: Status,
    control: Control,
    queue: watch::Receiver<Queue>,
    latest: Mutex<Latest>,
    freed: Condvar,
    pub telemetry: broadcast::Sender<Arc<StreamTelemetryResponse>>,
}

impl Live {
    pub fn new(sender: &Sender, companion: bool, control: Control, queue: watch::Receiver<Queue>) -> Self {
        Self {
            fixed: Status {
                rig: sender.rig.clone(),
                simulated: sender.simulated,
                companion,
                ..Status::default()
            },
            control,
            queue,
            latest: Mutex::default(),
            freed: Condvar::new(),
            telemetry: broadcast::Sender::new(TELEMETRY_BACKLOG),
        }
    }

    pub fn latest(&self) -> MutexGuard<'_, Latest> {
        lock(&self.latest)
    }

    pub fn status(&self) -> Status {
        let (machine, latest) = (self.control.now(), self.latest());
        let fixed = Status { storage_error: latest.storage_error.clone(), ..self.fixed.clone() };
        let (next_job, queued_s) = &*self.queue.borrow();
        status::of(&machine, &latest.progress, next_job.as_ref(), *queued_s, fixed)
    }

    pub fn publish(&self, force: impl FnOnce() -> Option<Force>) {
        if self.telemetry.receiver_count() > 0 {
            let frame =
                StreamTelemetryResponse { status: Some(self.status()), force: force(), frames_dropped: 0 };
            _ = self.telemetry.send(Arc::new(frame));
        }
    }

    /// Call it when a job has let go of the rig.
    pub fn rig_freed(&self) {
        // So that no waiter is between its look and its sleep.
        drop(self.latest());
        self.freed.notify_all();
    }

    pub fn wait_stopped(&self, timeout: Duration) -> bool {
        let busy = |_: &mut Latest| self.control.now().active().is_some();
        !self
            .freed
            .wait_timeout_while(self.latest(), timeout, busy)
            .unwrap_or_else(PoisonError::into_inner)
            .1
            .timed_out()
    }
}
