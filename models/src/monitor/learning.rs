//! Force levels learned from good cuts, and the limits and drift that follow from them.
//!
//! A level comes from the first few good cuts of a fresh tip, and is never updated. So neither a fault
//! nor slow wear can be absorbed: later cuts are only ever compared with it. The store decides whose cuts those may be.

use crate::maths::statistics::median;
use crate::monitor::{CutLimits, CutStats, Gain, KnownChip};
use crate::process::force::Forces;

/// A level is the median of this many cuts, and drift must last as many.
pub const CUTS: usize = 3;
/// A tip is fresh until it has used this share of its life.
pub const FRESH_LIFE: f64 = 0.3;
/// A cut with fewer steady turns teaches nothing.
pub const MIN_TURNS: u64 = 30;
/// A supervised run ends after this many cuts, even if they were all too short to teach anything.
pub const MAX_SUPERVISED_CUTS: u32 = 12;
/// The scatter between cuts is taken from up to this many, and from no fewer than a third as many.
pub const SCATTER_CUTS: usize = 24;
/// The rig's gain comes from up to this many cuts.
pub const GAIN_CUTS: usize = 24;
/// Cuts that differ from their median by more hide a fault. Measured friction scatters by 6 % from line to line.
const AGREEMENT: f64 = 0.3;
/// Drift must pass its tolerance by this many times the scatter between cuts.
const DRIFT_DEVIATIONS: f64 = 2.5;
/// A new tip may differ from the rig's level by this many learned tolerances.
const TIP_TO_TIP: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    pub peak: Forces,
    /// Of C-D, as are the two below.
    pub amplitude_v: f64,
    pub peak_to_peak_v: f64,
    pub rms_v: f64,
    /// `None` for cuts that were stored before the chip was measured.
    pub chip: Option<KnownChip>,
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
            chip: known_chip(cuts),
        })
    }

    /// The ratio to this level, if the last cuts have all left it on one side by more than `tolerance` and their own
    /// scatter. `last_cuts` has the newest first. `wear_factor` is the fall that the life model expects.
    pub fn drift(&self, last_cuts: &[CutStats], wear_factor: f64, tolerance: f64) -> Option<f64> {
        // Rubbing does not fall as the tip blunts, so the chip shows wear best.
        let ratio = |cut: &CutStats| match self.chip {
            Some(known) if cut.chip.lateral_v > 0.0 => Some(cut.chip.lateral_v / known.level.lateral_v),
            _ => median([
                cut.lateral_amplitude_v / self.amplitude_v,
                cut.lateral_peak_to_peak_v / self.peak_to_peak_v,
                cut.lateral_variance_v2.sqrt() / self.rms_v,
            ]),
        };
        let all: Vec<f64> = last_cuts.iter().filter_map(ratio).collect();
        let scatter = match self.chip.and_then(|known| known.scatter) {
            // From each cut to the next, so that the drift itself does not count as scatter.
            _ if all.len() >= SCATTER_CUTS / 3 => {
                root_mean_square(all.windows(2).map(|pair| (pair[1] / pair[0]).ln())) / 2f64.sqrt()
            }
            Some(scatter) => 2.0 * scatter.lateral_v,
            None => 0.0,
        };
        let (ratios, tolerance) = (all.get(..CUTS)?.to_vec(), tolerance + DRIFT_DEVIATIONS * scatter);
        let sustained = ratios.iter().all(|ratio| *ratio < wear_factor * (1.0 - tolerance))
            || ratios.iter().all(|ratio| *ratio > wear_factor * (1.0 + tolerance));
        median(ratios).filter(|_| sustained)
    }
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / count).sqrt()
}

/// 0 if none of `cuts` has its chip on record.
pub fn even_share<'a>(cuts: impl Iterator<Item = &'a CutStats>) -> f64 {
    median(cuts.filter(|cut| cut.chip.lateral_v > 0.0).map(|cut| cut.chip_even_v / cut.chip.lateral_v))
        .unwrap_or(0.0)
}

fn known_chip(cuts: &[CutStats]) -> Option<KnownChip> {
    let channel = |volts: fn(Forces) -> f64| {
        let level_v = median(cuts.iter().map(|cut| volts(cut.chip)))?;
        // The median is one of the cuts, so the others carry all the scatter between them.
        let between = root_mean_square(cuts.iter().map(|cut| volts(cut.chip) / level_v - 1.0))
            * (CUTS as f64 / (CUTS - 1) as f64).sqrt();
        let along = root_mean_square(cuts.iter().map(|cut| volts(cut.chip_scatter)));
        cuts.iter().all(|cut| volts(cut.chip) > 0.0).then_some((level_v, between.hypot(along)))
    };
    let (lateral, normal) = (channel(|forces| forces.lateral_v)?, channel(|forces| forces.normal_v)?);
    Some(KnownChip {
        level: Forces { lateral_v: lateral.0, normal_v: normal.0 },
        scatter: Some(Forces { lateral_v: lateral.1, normal_v: normal.1 }),
        even_share: even_share(cuts.iter()),
    })
}

/// The median of `measure` over the prediction, among cuts that are each given with their predicted peaks.
///
/// The prediction must be the present profile's. One that was refitted to these cuts holds their gain already.
pub fn gain(cuts: &[(CutStats, Forces)], measure: fn(&CutStats) -> Forces) -> Option<Forces> {
    let measured = || {
        cuts.iter().map(|(cut, predicted)| (measure(cut), predicted)).filter(|pair| pair.0.lateral_v > 0.0)
    };
    let gain = Forces {
        lateral_v: median(measured().map(|(measured, predicted)| measured.lateral_v / predicted.lateral_v))?,
        normal_v: median(measured().map(|(measured, predicted)| measured.normal_v / predicted.normal_v))?,
    };
    (measured().count() >= CUTS).then_some(gain)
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
    /// Likewise the chip over the predicted force.
    pub chip_gain: Option<Forces>,
    /// The same at every heading, if the supervised job showed them all.
    pub by_heading: Option<Gain>,
    /// See [`KnownChip::even_share`].
    pub even_share: f64,
    /// From the first tip that cut this.
    pub rig: Option<Level>,
    /// From the mounted tip.
    pub tip: Option<Level>,
}

impl Knowledge {
    /// Tightens limits that were set around the model's prediction. A `supervised` run has only hard limits
    /// and the checks against its own level, until it has learned something.
    pub fn tighten(&self, model: CutLimits, wear_factor: f64, supervised: bool) -> (CutLimits, Basis) {
        let model = CutLimits { gain: self.by_heading, ..model };
        let around = |level: Level, tolerances: f64| {
            let mut limits = CutLimits {
                expected: Some(Forces { lateral_v: level.peak.lateral_v * wear_factor, ..level.peak }),
                known_chip: level.chip.map(|known| KnownChip {
                    level: Forces { lateral_v: known.level.lateral_v * wear_factor, ..known.level },
                    ..known
                }),
                ..model
            };
            limits.tuning.learned_tolerance_percent *= tolerances;
            limits
        };
        match (self.tip, self.rig, self.gain.zip(model.expected)) {
            (Some(level), ..) => (around(level, 1.0), Basis::Tip),
            (_, Some(level), _) => (around(level, TIP_TO_TIP), Basis::Rig),
            (.., Some((gain, peak))) => {
                let scaled = |by: Forces| Forces {
                    lateral_v: by.lateral_v * peak.lateral_v,
                    normal_v: by.normal_v * peak.normal_v,
                };
                let known_chip = self.chip_gain.map(|gain| KnownChip {
                    level: scaled(gain),
                    scatter: None,
                    even_share: self.even_share,
                });
                (CutLimits { expected: Some(scaled(gain)), known_chip, ..model }, Basis::Model)
            }
            _ if supervised => (CutLimits { expected: None, ..model }, Basis::HardLimits),
            _ => (model, Basis::Model),
        }
    }
}
