//! The limits of one cut, worked out before it starts and handed to the monitor whole.

use super::cusum::ln;
use super::forecast::{Terms, terms};
use super::{CutStats, Gain, Turn};
use crate::process::Bounds;
use crate::process::force::Forces;

/// The median chip of the drawn rigs, as a share of the predicted peak. The trailing half turn and the filters take the rest.
const TYPICAL_CHIP: f64 = 0.7;

/// The published model is good to about this.
const MODEL_ERROR: f64 = 0.15;

/// The rig file's `[monitor]` section. Each sets the least change that counts, and the rig's scatter may widen it.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Tuning {
    pub high_ratio: f64,
    /// Below this the tip is not cutting.
    pub low_ratio: f64,
    /// The whole force over the expected one. Outside this a cut teaches nothing, and a little further out it stops.
    pub band_ratio: Bounds,
    /// The band around the cut's own recent level.
    pub step_tolerance_percent: f64,
    /// The band around a level learned from good cuts.
    pub learned_tolerance_percent: f64,
    /// 100 ms is a whole number of mains cycles at both 50 and 60 Hz.
    pub baseline_ms: f64,
    /// While the chip forms at the start of a feed, only the upper limits apply.
    pub entry_ms: f64,
    /// Likewise while the stage slows at its end.
    pub exit_ms: f64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            high_ratio: 1.8,
            low_ratio: 0.48,
            band_ratio: Bounds::new(0.66, 1.3),
            step_tolerance_percent: 25.0,
            learned_tolerance_percent: 10.0,
            baseline_ms: 100.0,
            entry_ms: 20.0,
            exit_ms: 5.0,
        }
    }
}

impl Tuning {
    pub(super) fn step_rise(&self) -> f64 {
        1.0 + self.step_tolerance_percent / 100.0
    }

    pub(super) fn step_fall(&self) -> f64 {
        self.band_ratio.min.min(1.0 / self.step_rise())
    }

    pub(super) fn learned_rise(&self) -> f64 {
        1.0 + self.learned_tolerance_percent / 100.0
    }

    pub(super) fn learned_fall(&self) -> f64 {
        1.0 - self.learned_tolerance_percent.min(90.0) / 100.0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct CutLimits {
    pub tuning: Tuning,
    /// The rig's hard limits on the peaks. They always apply.
    pub ceiling: Forces,
    /// The peaks to expect. `None` leaves only the hard limits, for a supervised learning run.
    pub expected: Option<Forces>,
    /// A lateral amplitude at the drive frequency to hold the cut to, where no chip is known.
    pub learned_amplitude_v: Option<f64>,
    /// The groove may be partly cut already, so a low or rising force proves nothing.
    pub recut: bool,
    /// The tool does not vibrate, so the force is C-D's level and not its swing.
    #[serde(default)]
    pub steady: bool,
    /// The model's own peaks. They let the cuts of one run be compared across passes.
    #[serde(default)]
    pub predicted: Forces,
    #[serde(default)]
    pub known_chip: Option<KnownChip>,
    /// Set once a supervised job has shown every heading.
    #[serde(default)]
    pub gain: Option<Gain>,
    /// Where the force may fall only after a first leg: that leg's turns, and the bottom of the band until then.
    #[serde(default)]
    pub first_leg: Option<(u32, f64)>,
    /// No cut that these limits may meet turns on its way.
    #[serde(default)]
    pub straight: bool,
}

/// The chip that good cuts on this rig have shown.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct KnownChip {
    pub level: Forces,
    /// Its scatter along a cut and between cuts, as shares. `None` for a level that comes from other conditions.
    pub scatter: Option<Forces>,
    /// How much of C-D's chip does not reverse every half turn.
    pub even_share: f64,
}

/// A band that stops a cut is this many standard deviations wide, and one that warns is this many past the tolerance.
const STOP_DEVIATIONS: f64 = 8.0;
const WARN_DEVIATIONS: f64 = 4.0;
/// A band that would be wider than this many tolerances only warns.
const WIDEST_STOP: f64 = 2.5;

impl KnownChip {
    /// The half-width in percent of the band around a level with this scatter, and whether leaving it stops the cut.
    pub fn band(scatter: f64, tolerance_percent: f64) -> (f64, bool) {
        match tolerance_percent.max(100.0 * STOP_DEVIATIONS * scatter) {
            percent if percent <= WIDEST_STOP * tolerance_percent => (percent, true),
            _ => (tolerance_percent + 100.0 * WARN_DEVIATIONS * scatter, false),
        }
    }
}

impl CutLimits {
    pub fn around(expected: Forces, ceiling: Forces, tuning: Tuning) -> Self {
        Self {
            tuning,
            ceiling,
            expected: Some(expected),
            learned_amplitude_v: None,
            recut: false,
            steady: false,
            predicted: expected,
            known_chip: None,
            gain: None,
            first_leg: None,
            straight: false,
        }
    }

    /// For a tip that slides without cutting. Nothing is predicted, and only `ceiling` applies.
    pub fn for_a_scan(ceiling: Forces, tuning: Tuning) -> Self {
        Self { expected: None, ..Self::around(ceiling, ceiling, tuning) }
    }

    pub fn is_for_a_scan(&self) -> bool {
        *self == Self::for_a_scan(self.ceiling, self.tuning)
    }

    /// For a tip that is dragged with no vibration. It has no chip that could be held against itself.
    pub(super) fn is_for_a_control(&self) -> bool {
        self.steady && self.expected.is_none() && self.predicted == self.ceiling
    }

    /// The forces that measures are taken as shares of. Limits from an early recording have no prediction.
    pub(super) fn scale(&self) -> Forces {
        if self.predicted.lateral_v > 0.0 { self.predicted } else { self.expected.unwrap_or(self.ceiling) }
    }

    /// The chip on A-B that the prediction and the rig's gain lead one to expect. A steady force is all chip.
    pub(super) fn expected_chip_v(&self) -> f64 {
        let predicted_v =
            if self.steady { 1.0 } else { TYPICAL_CHIP } * self.expected.unwrap_or(self.scale()).normal_v;
        self.known_chip.map_or(predicted_v, |known| known.level.normal_v)
    }

    /// The logarithm of a chip over the one that is expected at its heading. `chip` is that of its share of the prediction.
    pub(super) fn over_expected(&self, chip: f64, terms: &Terms) -> f64 {
        chip - self
            .gain
            .map_or_else(|| ln(self.expected_chip_v() / self.scale().normal_v), |gain| gain.chip(terms))
    }

    /// The logarithm of the force over the expected one. With the gain at this heading, the chip tells that. Without it, a heading
    /// or a leak can put either the chip or C-D's peak far out. So it is their mean, but not much beyond the nearer of the two.
    pub(super) fn force(&self, lateral_v: f64, by_chip: f64) -> Option<f64> {
        let expected_v = self.expected?.lateral_v;
        let lateral = if self.gain.is_some() { by_chip } else { ln(lateral_v / expected_v) };
        let nearer = 0f64.clamp(lateral.min(by_chip), lateral.max(by_chip));
        Some(lateral.midpoint(by_chip).clamp(nearer - MODEL_ERROR, nearer + MODEL_ERROR))
    }

    /// Whether a cut's mean force lay within the band, as it must if the cut is to teach anything. C-D's peak is what the
    /// model predicts, so it is enough if that does.
    pub fn is_in_band(&self, cut: &CutStats) -> bool {
        let by_chip = self.over_expected(ln(cut.chip.normal_v / self.scale().normal_v), &terms(cut.heading));
        let Some((force, expected)) = self.force(cut.lateral_peak_v, by_chip).zip(self.expected) else {
            return true;
        };
        [force.exp(), cut.lateral_peak_v / expected.lateral_v]
            .iter()
            .any(|ratio| self.tuning.band_ratio.contains(*ratio))
    }

    /// For A-B and C-D, a turn over the level that was learned for this condition, and that level's scatter.
    pub(super) fn learned(&self, Turn { chip, strength_v, .. }: &Turn) -> [Option<(f64, f64)>; 2] {
        match self.known_chip {
            Some(KnownChip { level, scatter: Some(scatter), .. }) => [
                Some((chip.normal_v / level.normal_v, scatter.normal_v)),
                Some((chip.lateral_v / level.lateral_v, scatter.lateral_v)),
            ],
            _ => [None, self.learned_amplitude_v.map(|level_v| (strength_v / level_v, 0.0))],
        }
    }

    /// Lets the force fall to `factor` of the expected, as it does beside the last cut of a fill.
    pub fn allowing_down_to(mut self, factor: f64) -> Self {
        self.tuning.low_ratio *= factor;
        // A narrow pulse may not reach the part of the turn in which C-D peaks, so the whole force can fall further.
        self.tuning.band_ratio.min *= factor * factor;
        self.tuning.step_tolerance_percent = (100.0 + self.tuning.step_tolerance_percent) / factor - 100.0;
        self
    }

    /// A slower feed eases C-D's force but hardly A-B's, so under an adaptive feed A-B's learned band only warns.
    pub fn under_adaptive_feed(mut self) -> Self {
        let too_wide_to_stop =
            1.01 * WIDEST_STOP * self.tuning.learned_tolerance_percent / 100.0 / STOP_DEVIATIONS;
        if let Some(scatter) = self.known_chip.as_mut().and_then(|known| known.scatter.as_mut()) {
            scatter.normal_v = scatter.normal_v.max(too_wide_to_stop);
        }
        self
    }

    /// The lateral peaks that the limits on the chip would stand for, if the tip did not rub.
    pub fn lateral_limits_v(&self) -> (f64, f64) {
        let Some(Forces { lateral_v, .. }) = self.expected else { return (0.0, self.ceiling.lateral_v) };
        let low_v = if self.recut { 0.0 } else { self.tuning.low_ratio * lateral_v };
        (low_v, self.ceiling.lateral_v.min(self.tuning.high_ratio * lateral_v))
    }
}
