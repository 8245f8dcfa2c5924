//! Whether the tip is on the sample, for a rig whose tip we do not move.
//!
//! Landing shifts A-B's level and starts the rubbing. Both are asked for, because the level also drifts, and pickup
//! of the drive looks like rubbing.

use super::Turn;
use super::track::Mean;
use crate::process::force::Forces;

/// As shares of the predicted forces: the shift of A-B's level, and the growth of either amplitude.
const SHIFT: f64 = 0.1;
const RUBBING: f64 = 0.03;
/// The tip is up again once the shift has fallen to this share of its largest.
const RELEASED: f64 = 0.15;
/// How many turns each running mean covers. An AFM may lift the tip for only a few milliseconds.
const LEVEL_TURNS: u32 = 3;
const AMPLITUDE_TURNS: u32 = 8;
const FREE_TURNS: u32 = 200;
/// A level that has stayed shifted for this many turns, with no rubbing, is free air's new level.
const RESTING_TURNS: u32 = 400;

#[derive(Debug, Clone, Default)]
pub(super) struct Contact {
    /// A-B's level, and the amplitudes of A-B and C-D.
    now: [Mean; 3],
    free: [Mean; 3],
    largest_shift: f64,
    resting_turns: u32,
    pub down: bool,
    pub turns_down: u64,
    pub rubbing: bool,
}

impl Contact {
    pub fn follow(&mut self, turn: &Turn, scale: Forces) {
        let seen_v = [turn.a_b.mean_v, turn.a_b.amplitude_v(), turn.c_d.amplitude_v()];
        for (index, turns) in [LEVEL_TURNS, AMPLITUDE_TURNS, AMPLITUDE_TURNS].into_iter().enumerate() {
            self.now[index].add(seen_v[index], turns);
        }
        if self.free[1].count < AMPLITUDE_TURNS || self.resting_turns >= RESTING_TURNS {
            self.free = self.now;
        }
        let change = |index: usize, unit_v: f64| (self.now[index].value - self.free[index].value) / unit_v;
        let shift = change(0, scale.normal_v).abs();
        self.rubbing = change(1, scale.normal_v).max(change(2, scale.lateral_v)) > RUBBING;
        self.down = shift > SHIFT.max(RELEASED * self.largest_shift) && (self.down || self.rubbing);
        self.turns_down = if self.down { self.turns_down + 1 } else { 0 };
        self.largest_shift = if self.down { self.largest_shift.max(shift) } else { 0.0 };
        let resting = shift > SHIFT / 2.0 && !self.rubbing;
        self.resting_turns = if resting { self.resting_turns + 1 } else { 0 };
        if shift < SHIFT / 2.0 {
            self.free.iter_mut().zip(seen_v).for_each(|(free, volts)| free.add(volts, FREE_TURNS));
        }
    }
}
