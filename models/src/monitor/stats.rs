//! What a cut's steady part looked like.

use super::Turn;
use crate::process::force::Forces;

/// Means over the steady turns, except where the name says otherwise.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct CutStats {
    pub turns: u64,
    pub lateral_peak_v: f64,
    pub lateral_peak_max_v: f64,
    pub lateral_amplitude_v: f64,
    pub lateral_peak_to_peak_v: f64,
    pub lateral_variance_v2: f64,
    pub normal_peak_v: f64,
    /// The chip on each channel. It is 0 in cuts that were stored before it was measured.
    pub chip: Forces,
    /// The part of C-D's that does not reverse every half turn.
    pub chip_even_v: f64,
    /// How much the chip wandered along the cut, as a share.
    pub chip_scatter: Forces,
    /// The mean of [`super::Chip::heading`].
    pub heading: [f64; 2],
    /// The ratio to the learned level, if the chip left a band that only warns.
    pub strayed: Option<f64>,
}

impl CutStats {
    /// Headings that scatter by 8° leave a mean of this length.
    pub(super) fn is_straight(&self) -> bool {
        self.heading[0].hypot(self.heading[1]) > 0.99
    }

    /// A `steady` force has no swing but noise, so its features are taken about the baseline.
    pub fn add(&mut self, turn: &Turn, steady: bool) {
        let (span_v, power_v2) = if steady {
            (turn.strength_v, turn.strength_v.powi(2))
        } else {
            (turn.c_d.peak_to_peak_v(), turn.c_d.variance_v2)
        };
        self.turns += 1;
        let weight = 1.0 / self.turns as f64;
        let average = |mean: &mut f64, value: f64| *mean += (value - *mean) * weight;
        average(&mut self.lateral_peak_v, turn.force.lateral_v);
        average(&mut self.lateral_amplitude_v, turn.strength_v);
        average(&mut self.lateral_peak_to_peak_v, span_v);
        average(&mut self.lateral_variance_v2, power_v2);
        average(&mut self.normal_peak_v, turn.force.normal_v);
        average(&mut self.chip.lateral_v, turn.chip.lateral_v);
        average(&mut self.chip.normal_v, turn.chip.normal_v);
        average(&mut self.chip_even_v, turn.chip.even_v);
        self.heading.iter_mut().zip(turn.chip.heading).for_each(|(mean, part)| average(mean, part));
        self.lateral_peak_max_v = self.lateral_peak_max_v.max(turn.force.lateral_v);
    }
}
