//! What the photodiode shows when nothing touches the tip.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;

pub(super) type Rng = rand_xoshiro::Xoshiro256PlusPlus;

pub(super) fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// A unit vector at any angle.
pub(super) fn direction(rng: &mut Rng) -> [f64; 2] {
    rng.random_range(0.0..TAU).sin_cos().into()
}

/// A random walk that is drawn back to zero (Ornstein-Uhlenbeck).
#[derive(Debug, Clone)]
pub(super) struct Wander {
    pub value: f64,
    sigma: f64,
    memory: f64,
}

impl Wander {
    /// `memory` is the correlation length, in the unit of each step.
    pub fn new(sigma: f64, memory: f64) -> Self {
        Self { value: 0.0, sigma, memory }
    }

    pub fn advance(&mut self, step: f64, rng: &mut Rng) -> f64 {
        let share = (step / self.memory).min(1.0);
        self.value += self.sigma * (share * (2.0 - share)).sqrt() * normal(rng) - self.value * share;
        self.value
    }
}

/// Offset, thermal drift, 1/f noise, mains hum and shot noise on one channel.
#[derive(Debug, Clone)]
pub(super) struct Background {
    offset_v: f64,
    drift: Wander,
    /// Equal power in each decade makes 1/f.
    flicker: [Wander; 4],
    mains_hz: f64,
    hum_v: f64,
    hum_phase_turns: f64,
    white_v: f64,
    slow_v: f64,
}

impl Background {
    /// `white_v` sets the scale of every part.
    pub fn new(white_v: f64, mains_hz: f64, rng: &mut Rng) -> Self {
        Self {
            offset_v: white_v * rng.random_range(-200.0..200.0),
            drift: Wander::new(white_v * 20.0, 120.0),
            flicker: [0.003, 0.03, 0.3, 3.0].map(|memory_s| Wander::new(white_v * 0.5, memory_s)),
            mains_hz,
            hum_v: white_v * rng.random_range(1.0..5.0),
            hum_phase_turns: rng.random(),
            white_v,
            slow_v: 0.0,
        }
    }

    /// The offset and the drift, which outlast one opening of the DAQ.
    pub fn rest_v(&self) -> [f64; 2] {
        [self.offset_v, self.drift.value]
    }

    pub fn rest_at(&mut self, rest_v: [f64; 2]) {
        [self.offset_v, self.drift.value] = rest_v;
    }

    /// Moves on the parts that change little within `step_s`.
    pub fn advance(&mut self, step_s: f64, rng: &mut Rng) {
        self.hum_phase_turns = (self.hum_phase_turns + self.mains_hz * step_s).fract();
        let mains = (TAU * self.hum_phase_turns).sin();
        let third_harmonic = mains * (3.0 - 4.0 * mains * mains);
        let flicker_v: f64 = self.flicker.iter_mut().map(|decade| decade.advance(step_s, rng)).sum();
        self.slow_v = self.offset_v
            + self.drift.advance(step_s, rng)
            + flicker_v
            + self.hum_v * (mains + 0.2 * third_harmonic);
    }

    pub fn sample_v(&self, rng: &mut Rng) -> f64 {
        self.slow_v + self.white_v * normal(rng)
    }
}
