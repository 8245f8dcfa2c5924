//! Cross-sections, made from the pixels themselves so that no resampling blunts them.

use std::collections::BTreeMap;

use super::fit::{bulk, line, mean};

/// A pixel, placed by a trench's axis.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub along_nm: f64,
    pub across_nm: f64,
    pub height_nm: f64,
}

/// Distance from the axis and mean height, in order.
pub(super) struct Section(Vec<(f64, f64)>);

impl Section {
    pub fn of(samples: &[Sample], bin_nm: f64) -> Self {
        let mut bins = BTreeMap::<i64, [f64; 3]>::new();
        for sample in samples {
            let bin = bins.entry((sample.across_nm / bin_nm + 0.25).floor() as i64).or_default();
            *bin = [bin[0] + sample.across_nm, bin[1] + sample.height_nm, bin[2] + 1.0];
        }
        Self(bins.into_values().map(|[across, height, count]| (across / count, height / count)).collect())
    }

    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> {
        self.0.iter().copied()
    }

    fn within(&self, reach_nm: f64) -> impl Iterator<Item = (usize, f64)> {
        let near = self.0.iter().enumerate().filter(move |(_, bin)| bin.0.abs() <= reach_nm);
        near.map(|(at, bin)| (at, bin.1))
    }

    pub fn lowest(&self, reach_nm: f64) -> Option<(usize, f64)> {
        self.within(reach_nm).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn highest_nm(&self, reach_nm: f64) -> f64 {
        self.within(reach_nm).map(|bin| bin.1).fold(0.0, f64::max)
    }

    /// Where the two walls pass `level_nm`, going out from the lowest point within `reach_nm`.
    pub fn walls_nm(&self, reach_nm: f64, level_nm: f64) -> Option<[f64; 2]> {
        let (lowest, _) = self.lowest(reach_nm).filter(|bin| bin.1 < level_nm)?;
        let above = |at: &usize| self.0[*at].1 >= level_nm;
        let (first, last) = ((0..lowest).rev().find(above)?, (lowest..self.0.len()).find(above)?);
        Some([first, last - 1].map(|at| {
            let ((u0, z0), (u1, z1)) = (self.0[at], self.0[at + 1]);
            u0 + (u1 - u0) * (level_nm - z0) / (z1 - z0)
        }))
    }
}

/// Leaves out each stretch of a floor that dust has filled, or that another cut has deepened.
pub(super) fn usual_floor(floor: &[Sample], stretch_nm: f64) -> Vec<Sample> {
    let stretch = |sample: &Sample| (sample.along_nm / stretch_nm).floor();
    let stretches: Vec<&[Sample]> = floor.chunk_by(|a, b| stretch(a) == stretch(b)).collect();
    let levels_nm: Vec<f64> =
        stretches.iter().map(|stretch| mean(stretch.iter().map(|sample| sample.height_nm))).collect();
    let (usual_nm, sigma_nm) = bulk(&levels_nm);
    let kept = stretches
        .iter()
        .zip(&levels_nm)
        .filter(|(_, nm)| (*nm - usual_nm).abs() <= (3.5 * sigma_nm).max(0.02 * usual_nm.abs()));
    kept.flat_map(|(stretch, _)| *stretch).copied().collect()
}

/// The depth at the axis, from the flat, round or V floor that fits best. The lowest pixel would
/// add the noise, and a mean would miss the bottom of a V.
/// Also gives how many times as uncertain that is as the floor's mean, which is `error_nm`.
pub(super) fn depth_nm(floor: &[Sample], half_nm: f64, error_nm: f64) -> (f64, f64) {
    let floor = floor.iter().step_by((floor.len() >> 13) | 1);
    let flat_nm = mean(floor.clone().map(|sample| sample.height_nm));
    let mut best = (flat_nm, mean(floor.clone().map(|sample| (sample.height_nm - flat_nm).powi(2))));
    // A sharper shape must do better than chance would, by noise or by the ground's own grain.
    let (most_misfit, mut uncertainty) = (best.1 - 6.0 * error_nm * error_nm, 1.0);
    let gain = 1.0 - 4.0 / floor.len().max(8) as f64;
    for flat_share in [0.8, 0.6, 0.4, 0.2, 0.0] {
        for power in [2, 1] {
            let rise = |sample: &Sample| (sample.across_nm.abs() / half_nm - flat_share).max(0.0).powi(power);
            let points = floor.clone().map(|sample| (rise(sample), sample.height_nm));
            let (bottom_nm, slope) = line(points.clone());
            let misfit = mean(points.map(|(rise, nm)| (bottom_nm + slope * rise - nm).powi(2)));
            if slope > 0.0 && misfit < (gain * best.1 - 1e-12).min(most_misfit) {
                let [rises, squares] =
                    [1, 2].map(|power| mean(floor.clone().map(|sample| rise(sample).powi(power))));
                (best, uncertainty) = ((bottom_nm, misfit), (squares / (squares - rises * rises)).sqrt());
            }
        }
    }
    (-best.0, uncertainty)
}
