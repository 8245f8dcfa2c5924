//! A DAQmx task that is cleared on every way out, so that no error path leaves the device reserved.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use super::calls::{self, Calls, Handle, Step};
use super::status::Status;
use crate::DeviceError;

/// How long a clear waits for another thread's call on the task. Our writes never wait for room, so this is ample.
const DRAIN_DEADLINE: Duration = Duration::from_millis(250);
const DRAIN_POLL: Duration = Duration::from_micros(50);

pub(super) struct Task {
    calls: Arc<dyn Calls>,
    handle: Handle,
    closed: AtomicBool,
    cleared: AtomicBool,
    in_use: AtomicU32,
}

/// Adds the driver's words to a status. Call it on the thread that failed, before any other call.
pub(super) fn explained(calls: &dyn Calls, status: &Status) -> DeviceError {
    DeviceError {
        fault: status.fault(),
        detail: calls.explain(status).split_whitespace().collect::<Vec<_>>().join(" "),
    }
}

impl Task {
    pub fn new(calls: &Arc<dyn Calls>, name: &str, steps: &[Step<'_>]) -> Result<Self, DeviceError> {
        Self::from(calls, calls.create_task(name), steps)
    }

    /// For a task that has just been created, or has failed to be.
    pub fn from(
        calls: &Arc<dyn Calls>,
        created: calls::Result<Handle>,
        steps: &[Step<'_>],
    ) -> Result<Self, DeviceError> {
        let handle = created.map_err(|status| explained(calls.as_ref(), &status))?;
        let task = Self {
            calls: Arc::clone(calls),
            handle,
            closed: false.into(),
            cleared: false.into(),
            in_use: 0.into(),
        };
        steps.iter().try_for_each(|step| task.set_up(|calls, handle| calls.apply(handle, *step)))?;
        Ok(task)
    }

    /// Makes a call, unless the task is closed. It takes no lock, so threads never wait for one another here.
    pub fn call<T>(
        &self,
        call: impl FnOnce(&dyn Calls, &Handle) -> calls::Result<T>,
    ) -> Option<calls::Result<T>> {
        self.in_use.fetch_add(1, Ordering::SeqCst);
        let result = (!self.closed.load(Ordering::SeqCst)).then(|| call(self.calls.as_ref(), &self.handle));
        self.in_use.fetch_sub(1, Ordering::SeqCst);
        result
    }

    /// A call that is free to allocate, and so can say what went wrong. On a closed task it gives the default.
    pub fn set_up<T: Default>(
        &self,
        call: impl FnOnce(&dyn Calls, &Handle) -> calls::Result<T>,
    ) -> Result<T, DeviceError> {
        self.call(call)
            .unwrap_or_else(|| Ok(T::default()))
            .map_err(|status| explained(self.calls.as_ref(), &status))
    }

    /// Lets no further call begin, and stops the task under any that is in progress.
    pub fn stop(&self) -> calls::Result<()> {
        if self.closed.swap(true, Ordering::SeqCst) {
            Ok(())
        } else {
            self.calls.apply(&self.handle, Step::Stop)
        }
    }

    /// Leaves the task on a server that does not answer. The next connection clears it by name.
    pub fn abandon(&self) {
        self.closed.store(true, Ordering::SeqCst);
        self.cleared.store(true, Ordering::SeqCst);
    }

    /// Lets no further call begin, and waits for those in progress. Returns whether they all ended.
    pub fn close(&self) -> bool {
        self.closed.store(true, Ordering::SeqCst);
        let deadline = Instant::now() + DRAIN_DEADLINE;
        while self.in_use.load(Ordering::SeqCst) > 0 && Instant::now() < deadline {
            std::thread::sleep(DRAIN_POLL);
        }
        self.in_use.load(Ordering::SeqCst) == 0
    }

    /// Frees the task's channels. One that a hung call still uses is leaked, since clearing it could crash the driver.
    pub fn clear(&self) {
        if self.close() && !self.cleared.swap(true, Ordering::SeqCst) {
            _ = self.calls.apply(&self.handle, Step::Clear);
        }
    }

    /// Closes a line's task and drives the line low, so that no other thread can raise it afterwards.
    pub fn drop_line(&self) -> calls::Result<()> {
        self.close();
        self.calls.write_line(&self.handle, false)
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.clear();
    }
}
