//! V-grooves cut under a constant load, with no vibration (Herrera-Granados et al.).
//!
//! The paper gives its force law no units. We take mN and µm.

use super::{Bounds, Condition, Exponents, Flank, Process, Signal, Trench};
use crate::maths::fit;
use crate::process::force::Forces;

const NN_PER_MN: f64 = 1e6;
const GOOD_RAKE_DEG: Bounds = Bounds::new(-15.0, 0.0);
/// The published wedge angles, and the chip ratios that they gave in brass.
const CHIP_RATIOS: [(f64, f64); 3] = [(60.0, 0.6319), (90.0, 0.518), (120.0, 0.4324)];

/// Linear between the published tools. `None` outside them.
pub fn published_chip_ratio(wedge_deg: f64) -> Option<f64> {
    let [low, high] =
        CHIP_RATIOS.array_windows().find(|[low, high]| (low.0..=high.0).contains(&wedge_deg))?;
    Some(low.1 + (high.1 - low.1) * (wedge_deg - low.0) / (high.0 - low.0))
}

/// Load = `coefficient` · `chip_ratio`^n · tan(wedge / 2) · depth^(2 − n), where n is `exponent`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Groove {
    pub wedge_deg: f64,
    pub rake_deg: f64,
    pub oblique_deg: f64,
    /// The uncut thickness over the chip's.
    pub chip_ratio: f64,
    pub coefficient: f64,
    pub exponent: f64,
    pub signal: Signal,
}

impl Groove {
    fn half_wedge_tan(&self) -> f64 {
        (self.wedge_deg / 2.0).to_radians().tan()
    }

    pub fn load_mn(&self, depth_um: f64) -> f64 {
        self.coefficient
            * self.chip_ratio.powf(self.exponent)
            * self.half_wedge_tan()
            * depth_um.powf(2.0 - self.exponent)
    }

    pub fn depth_um(&self, load_mn: f64) -> f64 {
        (load_mn / self.load_mn(1.0)).powf(1.0 / (2.0 - self.exponent))
    }

    pub fn width_um(&self, depth_um: f64) -> f64 {
        2.0 * depth_um * self.half_wedge_tan()
    }

    pub fn shear_deg(&self) -> f64 {
        let (sin, cos) = self.rake_deg.to_radians().sin_cos();
        (self.chip_ratio * cos).atan2(1.0 - self.chip_ratio * sin).to_degrees()
    }

    /// C and n from this tool's cuts, each a depth in µm and a load in mN, by least squares on their logarithms.
    /// `None` unless there are three depths.
    pub fn fitted(self, cuts: &[(f64, f64)]) -> Option<Self> {
        let mut depths_um: Vec<f64> = cuts.iter().map(|cut| cut.0).collect();
        depths_um.sort_by(f64::total_cmp);
        depths_um.dedup();
        let line = (depths_um.len() >= 3)
            .then(|| fit::linear(cuts.iter().map(|(um, mn)| ([1.0, um.ln()], mn.ln()))))?;
        let shape = Self { coefficient: 1.0, exponent: 2.0 - line.coefficients[1], ..self };
        Some(Self { coefficient: line.coefficients[0].exp() / shape.load_mn(1.0), ..shape })
    }

    pub fn advice(&self) -> Vec<String> {
        let Self { rake_deg, oblique_deg, .. } = *self;
        [
            (rake_deg < GOOD_RAKE_DEG.min, format!("a rake of {rake_deg}° needs more load than predicted, and ripples the floor: keep to -15° to 0°")),
            (rake_deg > GOOD_RAKE_DEG.max, format!("with a rake of {rake_deg}° the groove is slow to reach its depth: keep to -15° to 0°")),
            (oblique_deg != 0.0, format!("cutting {oblique_deg}° obliquely needs far more load than predicted, and leaves burrs: set the edge square")),
        ]
        .into_iter()
        .filter_map(|(applies, words)| applies.then_some(words))
        .collect()
    }
}

impl Process for Groove {
    fn depth_nm(&self, condition: Condition, _: f64) -> f64 {
        1000.0 * self.depth_um(condition.setpoint_nn / NN_PER_MN)
    }

    fn trench(&self, depth_nm: f64, _: f64) -> Trench {
        Trench {
            depth_nm,
            width_nm: 1000.0 * self.width_um(depth_nm / 1000.0),
            floor_nm: 0.0,
            flank: Flank::Straight,
        }
    }

    fn peak(&self, condition: Condition, _: f64) -> Forces {
        self.signal.of(condition.setpoint_nn)
    }

    fn exponents(&self) -> Exponents {
        Exponents { lateral: 1.0 - self.exponent, normal: 0.0 }
    }

    fn orbit_nm_mv(&self) -> Option<f64> {
        None
    }

    fn only_heading_deg(&self) -> Option<f64> {
        Some(0.0)
    }

    fn warnings(&self, _: Condition, _: f64) -> Vec<String> {
        self.advice()
    }
}
