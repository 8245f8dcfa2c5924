//! Why no two turns of a healthy cut are alike.

use std::ops::Range;

use nanomill_models::rig::effects::Effects;
use rand::RngExt;

use super::noise::{Rng, Wander, normal};

/// The film's hardness and friction vary over this distance.
const GRAIN_UM: f64 = 0.04;
/// A chip builds up over about this distance, and then breaks off.
const BUILD_UP_UM: f64 = 0.12;
const DEBRIS_FACTOR: f64 = 2.0;
const DEBRIS_CHANCE_PER_TURN: f64 = 1.0 / 600.0;
/// A chip that comes and goes falls to a share in this range, for up to this many turns.
const DROPOUT_SHARE: Range<f64> = 0.3..0.6;
const DROPOUT_TURNS: u32 = 6;

#[derive(Debug, Clone)]
pub(super) struct Scatter {
    effects: Effects,
    grain: Wander,
    this_cut: f64,
    /// From 0 to 1 over the life of a chip, whose length is `chip_um`.
    built_up: f64,
    chip_um: f64,
    debris_turns: u32,
    dropout_chance: f64,
    /// The turns that are left of a dropout, and the share of the chip that it leaves.
    dropout: (u32, f64),
    /// Multiplies the chip until the next turn.
    pub this_turn: f64,
}

impl Scatter {
    pub fn new(effects: Effects, drive_hz: f64) -> Self {
        Self {
            effects,
            grain: Wander::new(effects.slow_percent / 100.0, GRAIN_UM),
            this_cut: 0.0,
            built_up: 0.0,
            chip_um: BUILD_UP_UM,
            debris_turns: 0,
            dropout_chance: (effects.dropouts_hz / drive_hz.max(1.0)).min(1.0),
            dropout: (0, 1.0),
            this_turn: 1.0,
        }
    }

    /// The tip has come down in a new place.
    pub fn land(&mut self, rng: &mut Rng) {
        self.grain.advance(GRAIN_UM, rng);
        (self.this_cut, self.built_up) = (self.effects.cut_percent / 100.0 * normal(rng), rng.random());
    }

    pub fn advance(&mut self, travelled_um: f64, rng: &mut Rng) {
        self.grain.advance(travelled_um, rng);
        self.built_up += travelled_um / self.chip_um;
        if self.built_up >= 1.0 {
            (self.built_up, self.chip_um) = (0.0, BUILD_UP_UM * rng.random_range(0.5..1.5));
        }
    }

    /// Multiplies both the chip and the rubbing.
    pub fn film(&self) -> f64 {
        (self.grain.value + self.this_cut).exp()
    }

    /// Multiplies the chip alone.
    pub fn build_up(&self) -> f64 {
        1.0 + self.effects.build_up_percent / 100.0 * (2.0 * self.built_up - 1.0)
    }

    pub fn next_turn(&mut self, rng: &mut Rng) {
        self.debris_turns = self.debris_turns.saturating_sub(1);
        if self.debris_turns == 0 && rng.random_bool(DEBRIS_CHANCE_PER_TURN) {
            let long = rng.random_bool(self.effects.long_debris_percent / 100.0);
            self.debris_turns = rng.random_range(if long { 3..=6 } else { 1..=2 });
        }
        let debris = if self.debris_turns > 0 { DEBRIS_FACTOR } else { 1.0 };
        self.dropout.0 = self.dropout.0.saturating_sub(1);
        if self.dropout.0 == 0 && self.dropout_chance > 0.0 && rng.random_bool(self.dropout_chance) {
            self.dropout = (rng.random_range(1..=DROPOUT_TURNS), rng.random_range(DROPOUT_SHARE));
        }
        let left = if self.dropout.0 > 0 { self.dropout.1 } else { 1.0 };
        self.this_turn = debris * left * (1.0 + self.effects.turn_percent / 100.0 * normal(rng)).max(0.0);
    }
}
