//! A tip that blunts as it cuts.
//!
//! The curves have the shape of the dissertation's measurements: a steady loss of depth, then a collapse.
//! They do not use the life table that nanomill plans with.

use nanomill_models::process::Condition;
use nanomill_models::process::wear::WearModel;
use rand::RngExt;

use super::noise::{Rng, normal};

const FRESH_PULL_OFF_NN: f64 = 20.0;
const BROKEN_CHIP_FACTOR: f64 = 0.1;
/// About one curve in fifty catches on dirt and reads ten times too high.
const WILD_READING_CHANCE: f64 = 0.02;

#[derive(Debug, Clone, Copy)]
pub(super) struct Tip {
    /// 0 when new, and 1 at the transition to failure.
    worn: f64,
    cut_off_nn: f64,
    /// No two tips are alike.
    sharpness: f64,
    pub damage: Option<Damage>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Damage {
    /// It rubs on as before, and cuts nothing.
    Dead,
    Broken {
        rub_factor: f64,
    },
}

impl Tip {
    pub fn new(rng: &mut Rng) -> Self {
        Self {
            worn: 0.0,
            cut_off_nn: FRESH_PULL_OFF_NN,
            sharpness: rng.random_range(0.95..1.05),
            damage: None,
        }
    }

    pub fn wear(&mut self, model: &WearModel, condition: Condition, travelled_um: f64) {
        self.worn += travelled_um / model.transition_um.at(condition).max(100.0);
        self.cut_off_nn = self
            .cut_off_nn
            .max(Some(model.cut_off_nn.at(condition)).filter(|nn| nn.is_finite()).unwrap_or(0.0));
    }

    pub fn depth_factor(&self) -> f64 {
        self.sharpness * (1.0 - 0.3 * self.worn).max(0.0) / (1.0 + ((self.worn - 0.85) / 0.1).exp())
    }

    pub fn chip_factor(&self) -> f64 {
        match self.damage {
            None => 1.0,
            Some(Damage::Dead) => 0.0,
            Some(Damage::Broken { .. }) => BROKEN_CHIP_FACTOR,
        }
    }

    pub fn rub_factor(&self) -> f64 {
        if let Some(Damage::Broken { rub_factor }) = self.damage { rub_factor } else { 1.0 }
    }

    /// What it really takes to pull the tip off.
    pub fn adhesion_nn(&self) -> f64 {
        let worn = if self.damage.is_some() { 2.0 } else { self.worn };
        let growth = worn.min(1.0).powf(0.7) + 2.0 * (worn - 1.0).max(0.0);
        FRESH_PULL_OFF_NN + (self.cut_off_nn - FRESH_PULL_OFF_NN) * growth
    }

    /// One reading of that.
    pub fn pull_off_nn(&self, rng: &mut Rng) -> f64 {
        let wild = if rng.random_bool(WILD_READING_CHANCE) { 10.0 } else { 1.0 };
        self.adhesion_nn() * (0.07 * normal(rng)).exp() * wild
    }
}
