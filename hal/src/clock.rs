//! Time for pacing and deadlines. It never follows the wall clock, which can be stepped.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

#[derive(Debug, Clone)]
pub enum Clock {
    Monotonic(Instant),
    /// Nanoseconds that pass only when someone sleeps, and then at once.
    Stepped(Arc<AtomicU64>),
}

impl Clock {
    pub fn monotonic() -> Self {
        Self::Monotonic(Instant::now())
    }

    pub fn stepped() -> Self {
        Self::Stepped(Arc::default())
    }

    pub fn is_stepped(&self) -> bool {
        matches!(self, Self::Stepped(_))
    }

    /// The time since the clock was made.
    pub fn now(&self) -> Duration {
        match self {
            Self::Monotonic(start) => start.elapsed(),
            Self::Stepped(ns) => Duration::from_nanos(ns.load(Ordering::Relaxed)),
        }
    }

    pub fn sleep_until(&self, time: Duration) {
        match self {
            Self::Monotonic(start) => std::thread::sleep(time.saturating_sub(start.elapsed())),
            Self::Stepped(ns) => _ = ns.fetch_max(time.as_nanos() as u64, Ordering::Relaxed),
        }
    }

    pub fn sleep(&self, span: Duration) {
        self.sleep_until(self.now() + span);
    }
}
