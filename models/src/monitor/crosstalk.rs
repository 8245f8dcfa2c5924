//! How much of A-B leaks into C-D, measured whenever the tip lands.
//!
//! Landing bends the cantilever and does not twist it, so whatever C-D's level does then is the leak.

use super::Turn;

/// The fit forgets a turn after about this long.
pub(super) const MEMORY_MS: f64 = 1000.0;
/// A-B's level must have scattered by this share of the predicted normal force, or there was no landing.
const LEAST_LANDING: f64 = 0.06;
/// A steeper slope than this is something other than a leak.
const MAX_LEAK: f64 = 0.3;

#[derive(Debug, Clone, Default)]
pub(super) struct Crosstalk {
    turns: u64,
    a_b_v: f64,
    c_d_v: f64,
    variance_v2: f64,
    covariance_v2: f64,
    last: f64,
}

impl Crosstalk {
    /// For a turn with no chip in it.
    pub fn add(&mut self, turn: &Turn, memory_turns: u64) {
        self.turns = (self.turns + 1).min(memory_turns);
        let weight = 1.0 / self.turns as f64;
        let (a_b_v, c_d_v) = (turn.a_b.mean_v - self.a_b_v, turn.c_d.mean_v - self.c_d_v);
        (self.a_b_v, self.c_d_v) = (self.a_b_v + weight * a_b_v, self.c_d_v + weight * c_d_v);
        self.variance_v2 = (1.0 - weight) * (self.variance_v2 + weight * a_b_v * a_b_v);
        self.covariance_v2 = (1.0 - weight) * (self.covariance_v2 + weight * a_b_v * c_d_v);
    }

    /// C-D's volts for each of A-B's. It is 0 until a landing has been seen.
    pub fn leak(&mut self, predicted_normal_v: f64) -> f64 {
        let slope = self.covariance_v2 / self.variance_v2;
        if self.variance_v2.sqrt() > LEAST_LANDING * predicted_normal_v && slope.abs() < MAX_LEAK {
            self.last = slope;
        }
        self.last
    }
}
