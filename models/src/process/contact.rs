//! The semi-empirical depth model (Kong, chapter 4): the tip sinks until its contact area bears the load.

use std::f64::consts::FRAC_PI_2;

use crate::maths::search;
use crate::process::Condition;

/// The dissertation's sphere.
pub const TIP_RADIUS_NM: f64 = 30.0;
const LAYERS: u32 = 16;

/// Contact area in nm² = `coefficient` · F^`setpoint_exponent` / V^`amplitude_exponent` + `offset_nm2`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ContactArea {
    pub coefficient: f64,
    pub setpoint_exponent: f64,
    pub amplitude_exponent: f64,
    pub offset_nm2: f64,
    pub sphere: Sphere,
}

impl ContactArea {
    pub fn depth_nm(&self, condition: Condition) -> f64 {
        let area_nm2 = self.coefficient * condition.setpoint_nn.powf(self.setpoint_exponent)
            / condition.amplitude_mv.powf(self.amplitude_exponent)
            + self.offset_nm2;
        self.sphere.depth_nm(area_nm2, condition)
    }
}

/// A spherical tip on its orbit. The coefficients hold only with the geometry that they were fitted for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sphere {
    pub tip_radius_nm: f64,
    /// The orbit's radius for each mV of drive.
    pub orbit_nm_mv: f64,
    pub frequency_hz: f64,
}

impl Sphere {
    /// At the front of the orbit: in each layer, the leading arc that lies outside the last turn's envelope.
    /// Above its equator the tip is a cylinder.
    pub fn area_nm2(&self, depth_nm: f64, condition: Condition) -> f64 {
        let (tip, orbit) = (self.tip_radius_nm, self.orbit_nm_mv * condition.amplitude_mv);
        let reach = orbit + 1000.0 * condition.feed_um_s / self.frequency_hz;
        let arc_nm = |radius: f64| {
            let cosine = (orbit * (orbit + 2.0 * radius) - reach * reach) / (2.0 * reach * radius);
            radius * if cosine > 0.0 { cosine.min(1.0).acos() } else { FRAC_PI_2 }
        };
        let step = 2.0 * (depth_nm.min(tip) / (2.0 * tip)).sqrt().asin() / f64::from(LAYERS);
        let cap: f64 = (0..LAYERS).map(|layer| arc_nm(tip * ((f64::from(layer) + 0.5) * step).sin())).sum();
        cap * tip * step + (depth_nm - tip).max(0.0) * arc_nm(tip)
    }

    /// The inverse of [`Self::area_nm2`].
    pub fn depth_nm(&self, area_nm2: f64, condition: Condition) -> f64 {
        if area_nm2 <= 0.0 {
            return 0.0;
        }
        search::power_inverse(area_nm2, self.tip_radius_nm / 3.0, |depth_nm| {
            self.area_nm2(depth_nm, condition)
        })
    }
}
