//! Force levels learned from good cuts, and the limits and drift that follow from them.
//!
//! A level comes from the first few good cuts of a fresh tip, and is never updated. So neither a fault
//! nor slow wear can be absorbed: later cuts are only ever compared with it.

use crate::force::Forces;
use crate::monitor::{CutLimits, CutStats};
use crate::statistics::median;

/// A level is the median of this many cuts, and drift must last as many.
pub const CUTS: usize = 3;
/// A tip is fresh until it has used this share of its life.
pub const FRESH_LIFE: f64 = 0.3;
/// A cut with fewer steady turns teaches nothing.
pub const MIN_TURNS: u64 = 100;
/// Cuts that differ from their median by more hide a fault.
const AGREEMENT: f64 = 0.05;
/// A new tip may differ from the rig's level by this many learned tolerances.
const TIP_TO_TIP: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    pub peak: Forces,
    /// Of C-D, as are the two below.
    pub amplitude_v: f64,
    pub peak_to_peak_v: f64,
    pub rms_v: f64,
}

impl Level {
    /// `None` until there are enough cuts, and for good if the first ones disagree.
    pub fn of(first_cuts: &[CutStats]) -> Option<Self> {
        let cuts = first_cuts.get(..CUTS)?;
        let middle = |feature: fn(&CutStats) -> f64| median(cuts.iter().map(feature));
        let amplitude_v = middle(|cut| cut.lateral_amplitude_v)?;
        let agree = cuts.iter().all(|cut| (cut.lateral_amplitude_v / amplitude_v - 1.0).abs() <= AGREEMENT);
        agree.then_some(Self {
            peak: Forces {
                lateral_v: middle(|cut| cut.lateral_peak_v)?,
                normal_v: middle(|cut| cut.normal_peak_v)?,
            },
            amplitude_v,
            peak_to_peak_v: middle(|cut| cut.lateral_peak_to_peak_v)?,
            rms_v: middle(|cut| cut.lateral_variance_v2.sqrt())?,
        })
    }

    /// The ratio to this level, if the last cuts have all left it by more than `tolerance` on one side.
    /// A cut's ratio is the median over its three features. `wear_factor` is the fall that the life model expects.
    pub fn drift(&self, last_cuts: &[CutStats], wear_factor: f64, tolerance: f64) -> Option<f64> {
        let ratio = |cut: &CutStats| {
            median([
                cut.lateral_amplitude_v / self.amplitude_v,
                cut.lateral_peak_to_peak_v / self.peak_to_peak_v,
                cut.lateral_variance_v2.sqrt() / self.rms_v,
            ])
        };
        let ratios: Vec<f64> = last_cuts.get(..CUTS)?.iter().filter_map(ratio).collect();
        let sustained = ratios.iter().all(|ratio| *ratio < wear_factor * (1.0 - tolerance))
            || ratios.iter().all(|ratio| *ratio > wear_factor * (1.0 + tolerance));
        median(ratios).filter(|_| sustained)
    }
}

/// How far the lateral force should have fallen, if depth is lost evenly over the tip's life.
pub fn wear_factor(life_used: f64, stop_criterion_percent: f64, force_exponent: f64) -> f64 {
    (1.0 - life_used.min(1.0) * stop_criterion_percent / 100.0).powf(force_exponent)
}

/// Where a cut's limits came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Basis {
    HardLimits,
    Model,
    Rig,
    Tip,
}

/// What has been learned that bears on one condition and direction.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Knowledge {
    /// Measured over predicted force at the rig's other conditions.
    pub gain: Option<Forces>,
    /// From the first tip that cut this.
    pub rig: Option<Level>,
    /// From the mounted tip.
    pub tip: Option<Level>,
}

impl Knowledge {
    /// Tightens limits that were set around the model's prediction. A `supervised` run has only hard limits
    /// until it has learned a level.
    pub fn tighten(&self, model: CutLimits, wear_factor: f64, supervised: bool) -> (CutLimits, Basis) {
        let around = |level: Level, tolerances: f64| {
            let mut limits = CutLimits {
                expected: Some(Forces { lateral_v: level.peak.lateral_v * wear_factor, ..level.peak }),
                learned_amplitude_v: Some(level.amplitude_v * wear_factor),
                ..model
            };
            limits.tuning.learned_tolerance_percent *= tolerances;
            limits
        };
        match (self.tip, self.rig, self.gain.zip(model.expected)) {
            (Some(level), ..) => (around(level, 1.0), Basis::Tip),
            (_, Some(level), _) => (around(level, TIP_TO_TIP), Basis::Rig),
            _ if supervised => (CutLimits { expected: None, ..model }, Basis::HardLimits),
            (.., Some((gain, peak))) => {
                let expected = Forces {
                    lateral_v: gain.lateral_v * peak.lateral_v,
                    normal_v: gain.normal_v * peak.normal_v,
                };
                (CutLimits { expected: Some(expected), ..model }, Basis::Model)
            }
            _ => (model, Basis::Model),
        }
    }
}
