//! The trip latch: the one way in which a run is stopped.
//!
//! A latch serves one run and cannot be cleared. An operator's reset allows a new one to be made, so
//! nothing that was commanded under the old one can ever reach the rig.

use std::sync::Arc;

use nanomill_hal::daq::Cutoff;
use nanomill_models::monitor::fault::Fault;

use super::sync::{AtomicBool, OnceLock, Ordering, Thread, fence, thread};

/// What a trip acts on.
struct Wiring {
    cutoff: Arc<dyn Cutoff>,
    sequencer: Thread,
}

/// The first fault, and the sample that showed it if a sample did.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cause {
    pub fault: Fault,
    pub sample: Option<u64>,
}

#[derive(Default)]
pub struct Latch {
    tripped: AtomicBool,
    cause: OnceLock<Cause>,
    wiring: OnceLock<Wiring>,
}

impl Latch {
    /// Stops the outputs on the calling thread, then wakes the sequencer to lift the tip.
    /// It takes no lock and allocates nothing. Returns whether this was the first cause.
    pub fn trip(&self, fault: Fault, sample: Option<u64>) -> bool {
        // Only the winner touches the cell, so setting it never waits.
        let first = !self.tripped.swap(true, Ordering::SeqCst);
        if first {
            _ = self.cause.set(Cause { fault, sample });
        }
        // The winner may be held up, so every caller acts.
        self.act();
        first
    }

    /// Wires the latch to the outputs and to the calling thread. A trip that came earlier acts now.
    pub fn wire(&self, cutoff: Arc<dyn Cutoff>) {
        _ = self.wiring.set(Wiring { cutoff, sequencer: thread::current() });
        fence(Ordering::SeqCst);
        if self.is_tripped() {
            self.act();
        }
    }

    fn act(&self) {
        // With the fence in `wire`, one of two racing threads is sure to see the other's write.
        fence(Ordering::SeqCst);
        if let Some(wiring) = self.wiring.get() {
            wiring.cutoff.trip();
            wiring.sequencer.unpark();
        }
    }

    pub fn is_tripped(&self) -> bool {
        self.tripped.load(Ordering::SeqCst)
    }

    pub fn cause(&self) -> Option<Cause> {
        self.is_tripped().then(|| *self.cause.wait())
    }
}
