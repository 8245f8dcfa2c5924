//! What lies under the tip at each sample, as far as the plan can tell.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A sender keeps no more than this many stretches ahead of the monitor.
pub const STRETCHES_AHEAD: usize = 100;
/// After the stage has paused between two legs, the chip takes this long to come back.
pub const RESTART_MS: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ground {
    /// A steady chip is due, and every check applies.
    Fresh,
    /// The chip may come and go, as at the entry or a corner, but it cannot stay away for long.
    Partial,
    /// There may be nothing to cut.
    Groove,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    /// Where the monitor finds the cuts, the cut's number, and then the samples count from its start. Otherwise 0.
    pub cut: u64,
    pub samples: Range<u64>,
    pub ground: Ground,
}

#[derive(Debug, Clone)]
pub(super) struct Schedule {
    stretches: VecDeque<Stretch>,
    restart_samples: u64,
    /// The end of the last stretch that has been passed.
    passed: u64,
}

impl Schedule {
    pub fn new(restart_samples: u64) -> Self {
        Self { stretches: VecDeque::with_capacity(5 * STRETCHES_AHEAD), restart_samples, passed: 0 }
    }

    pub fn clear(&mut self) {
        self.stretches.clear();
    }

    /// It replaces what was planned for earlier cuts, and for its own from its start on, as after a change of feed.
    pub fn push(&mut self, stretch: Stretch) {
        while self
            .stretches
            .pop_back_if(|last| last.cut != stretch.cut || last.samples.start >= stretch.samples.start)
            .is_some()
        {}
        if let Some(last) = self.stretches.back_mut() {
            last.samples.end = last.samples.end.min(stretch.samples.start);
        }
        if !stretch.samples.is_empty() && self.stretches.len() < self.stretches.capacity() {
            self.stretches.push_back(stretch);
        }
    }

    /// `None` where the stage may be standing still for any of the turn.
    pub fn ground(&mut self, cut: u64, turn: Range<u64>) -> Option<Ground> {
        while let Some(over) =
            self.stretches.pop_front_if(|next| next.cut == cut && next.samples.end <= turn.start)
        {
            self.passed = over.samples.end;
        }
        let now = self.stretches.front().filter(|now| now.cut == cut)?;
        let restart = if now.samples.start == self.passed { 0 } else { self.restart_samples };
        let joined = self.stretches.get(1).filter(|next| next.samples.start == now.samples.end);
        let ground = match joined {
            _ if turn.end <= now.samples.end => now.ground,
            Some(next) if now.ground == Ground::Fresh => next.ground,
            Some(_) => now.ground,
            None => return None,
        };
        (turn.start >= now.samples.start + restart).then_some(ground)
    }
}
