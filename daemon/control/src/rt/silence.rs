//! A deadline on something that should keep advancing.

use std::time::Duration;

/// Time that the watcher itself slept through counts only up to `max_step`. If the whole machine pauses,
/// the watched thread then gets its turn before it is blamed.
#[derive(Debug)]
pub(super) struct Silence {
    max_step: Duration,
    last_count: u64,
    last_look: Duration,
    quiet: Duration,
}

impl Silence {
    pub fn new(max_step: Duration, now: Duration) -> Self {
        Self { max_step, last_count: 0, last_look: now, quiet: Duration::ZERO }
    }

    /// How long `count` has stood still.
    pub fn watch(&mut self, count: u64, now: Duration) -> Duration {
        let step = now.saturating_sub(self.last_look).min(self.max_step);
        self.quiet = if count == self.last_count { self.quiet + step } else { Duration::ZERO };
        (self.last_count, self.last_look) = (count, now);
        self.quiet
    }
}
