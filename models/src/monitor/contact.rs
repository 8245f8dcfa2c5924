//! Whether the tip is on the sample, for a rig whose tip we do not move.
//!
//! Landing shifts A-B's level and starts the rubbing. Both are asked for, because the level also drifts, and pickup
//! of the drive looks like rubbing.

use super::Turn;
use super::cusum::Mean;
use crate::process::force::Forces;

/// As shares of the predicted forces: the shift of A-B's level, and the change of either amplitude.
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
/// Between short cuts the tip is hardly ever in the air, and the level would drift away unseen. So it is also taken from
/// the lightest moment within this many turns of each lift.
const LIFT_TURNS: u32 = 30;

#[derive(Debug, Clone, Copy)]
struct Lift {
    least_v: f64,
    turns: u32,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Contact {
    /// A-B's level, and the amplitudes of A-B and C-D.
    now: [Mean; 3],
    free: [Mean; 3],
    largest_shift: f64,
    load_sign: f64,
    resting_turns: u32,
    lift: Option<Lift>,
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
        let (offset_v, shift) = (change(0, 1.0), change(0, scale.normal_v).abs());
        self.rubbing = change(1, scale.normal_v).abs().max(change(2, scale.lateral_v).abs()) > RUBBING;
        self.down = shift > SHIFT.max(RELEASED * self.largest_shift) && (self.down || self.rubbing);
        if !self.down && self.turns_down > u64::from(LIFT_TURNS) {
            self.lift = Some(Lift { least_v: f64::INFINITY, turns: 0 });
        } else if self.down && shift >= self.largest_shift {
            self.load_sign = offset_v.signum();
        }
        self.follow_lift(offset_v);
        self.turns_down = if self.down { self.turns_down + 1 } else { 0 };
        self.largest_shift = if self.down { self.largest_shift.max(shift) } else { 0.0 };
        let resting = shift > SHIFT / 2.0 && !self.rubbing;
        self.resting_turns = if resting { self.resting_turns + 1 } else { 0 };
        // Just after a lift the tip may be landing again, and a light touch rubs without shifting the level.
        if shift < SHIFT / 2.0 && self.lift.is_none() {
            self.free.iter_mut().zip(seen_v).for_each(|(free, volts)| free.add(volts, FREE_TURNS));
        }
    }

    fn follow_lift(&mut self, offset_v: f64) {
        let Some(lift) = &mut self.lift else { return };
        (lift.least_v, lift.turns) = (lift.least_v.min(self.load_sign * offset_v), lift.turns + 1);
        if let Some(lift) = self.lift.take_if(|lift| lift.turns == LIFT_TURNS) {
            self.free[0].value += self.load_sign * lift.least_v / 2.0;
        }
    }
}
