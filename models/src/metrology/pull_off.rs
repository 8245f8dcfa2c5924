//! The pull-off force: how far a retract curve dips below the line on which the free tip rests.

use crate::maths::statistics::median;

/// Fewer leave too little baseline to judge the noise by.
pub const MIN_SAMPLES: usize = 15;
/// The baseline grows towards the surface while its scatter stays within this factor of the far end's.
const STRAIGHT: f64 = 1.25;
/// A baseline wanders. A rise within the noise's band, in standard deviations, is not evidence of a tilt.
const NOISE_BAND: f64 = 4.0;
/// How many standard deviations a dip must lie beyond the lowest sample that noise alone would give.
const MARGIN: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sample {
    pub z: f64,
    pub force_nn: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dip {
    Found {
        depth_nn: f64,
        z: f64,
    },
    WithinNoise,
    /// The force is lowest at the very start, so the curve is upside down or never was in contact.
    AtStart,
}

#[derive(Debug, Clone, PartialEq)]
pub struct PullOff {
    pub dip: Dip,
    /// At the curve's far end.
    pub baseline_nn: f64,
    /// The baseline's standard deviation.
    pub noise_nn: f64,
    /// The curve less its baseline.
    pub levelled: Vec<Sample>,
}

#[derive(Clone, Copy)]
struct Line {
    centre: Sample,
    slope: f64,
    scatter_nn: f64,
}

impl Line {
    fn fit(samples: &[Sample]) -> Self {
        let count = samples.len() as f64;
        let sum = |term: &dyn Fn(&Sample) -> f64| samples.iter().map(term).sum::<f64>();
        let centre = Sample { z: sum(&|at| at.z) / count, force_nn: sum(&|at| at.force_nn) / count };
        let spread = sum(&|at| (at.z - centre.z).powi(2));
        let joint = sum(&|at| (at.z - centre.z) * (at.force_nn - centre.force_nn));
        let line = Self { centre, slope: if spread > 0.0 { joint / spread } else { 0.0 }, scatter_nn: 0.0 };
        Self { scatter_nn: (sum(&|at| line.above_nn(at).powi(2)) / (count - 2.0)).sqrt(), ..line }
    }

    fn above_nn(&self, sample: &Sample) -> f64 {
        sample.force_nn - self.centre.force_nn - self.slope * (sample.z - self.centre.z)
    }
}

/// `retract` runs from contact outwards, with Z in any unit. `None` for fewer than [`MIN_SAMPLES`].
pub fn measure(retract: &[Sample]) -> Option<PullOff> {
    if retract.len() < MIN_SAMPLES {
        return None;
    }
    let last = |twentieths: usize| &retract[retract.len() - retract.len() * twentieths / 20..];
    // A short curve's last fifth may be quiet by chance. For white noise, the median step is 0.954 σ.
    let steps = last(10).windows(2).map(|pair| (pair[1].force_nn - pair[0].force_nn).abs());
    let rounding_nn = 1e-6 * retract.iter().map(|at| at.force_nn.abs()).fold(0.0, f64::max);
    let far_noise_nn = Line::fit(last(4)).scatter_nn.max(median(steps)? / 0.954).max(rounding_nn);
    let (free, fitted) = (4..=16)
        .map(|twentieths| (last(twentieths), Line::fit(last(twentieths))))
        .take_while(|(_, line)| line.scatter_nn <= STRAIGHT * far_noise_nn)
        .last()?;
    let (end, noise_nn) = (free.last()?, fitted.scatter_nn.max(rounding_nn));
    let mut baseline = fitted;
    let deepest = (0..retract.len())
        .min_by(|a, b| fitted.above_nn(&retract[*a]).total_cmp(&fitted.above_nn(&retract[*b])))?;
    // A line that holds only far from the dip may be following the end of a slow release.
    let reaches_dip = 3 * free.len() >= 2 * (retract.len() - deepest);
    let band = if reaches_dip { NOISE_BAND } else { 3.0 * NOISE_BAND };
    if (fitted.slope * (end.z - free[0].z)).abs() <= band * noise_nn {
        baseline.slope = 0.0;
        baseline.centre.force_nn = median(last(4).iter().map(|at| at.force_nn))?;
    }
    let levelled: Vec<_> =
        retract.iter().map(|at| Sample { z: at.z, force_nn: baseline.above_nn(at) }).collect();
    let (index, lowest) = levelled.iter().enumerate().min_by(|a, b| a.1.force_nn.total_cmp(&b.1.force_nn))?;
    let threshold_nn = ((2.0 * (retract.len() as f64).ln()).sqrt() + MARGIN) * noise_nn;
    // Against the fitted line too, so that a slight tilt left in never passes for a dip.
    let dip = if lowest.force_nn.max(fitted.above_nn(&retract[index])) >= -threshold_nn {
        Dip::WithinNoise
    } else if levelled[0].force_nn < 0.9 * lowest.force_nn {
        Dip::AtStart
    } else {
        Dip::Found { depth_nn: -lowest.force_nn, z: lowest.z }
    };
    Some(PullOff { dip, baseline_nn: end.force_nn - baseline.above_nn(end), noise_nn, levelled })
}
