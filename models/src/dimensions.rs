//! Depth and width of a trench (Kong, chapters 4, 5 and 7).

use crate::process::Condition;

/// Depth in nm = `coefficient` · F^`setpoint_exponent` · V^`amplitude_exponent` / v^`feed_exponent`,
/// with F in nN, V in mV and v in µm/s.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PowerLaw {
    pub coefficient: f64,
    pub setpoint_exponent: f64,
    pub amplitude_exponent: f64,
    pub feed_exponent: f64,
}

impl PowerLaw {
    pub fn depth_nm(&self, condition: Condition) -> f64 {
        self.coefficient
            * condition.setpoint_nn.powf(self.setpoint_exponent)
            * condition.amplitude_mv.powf(self.amplitude_exponent)
            / condition.feed_um_s.powf(self.feed_exponent)
    }
}

/// Width in nm = `intercept_nm` + `slope_nm_mv` · V. The intercept is the tip and the slope is the orbit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WidthLine {
    pub intercept_nm: f64,
    pub slope_nm_mv: f64,
}

impl WidthLine {
    pub fn width_nm(&self, amplitude_mv: f64) -> f64 {
        self.intercept_nm + self.slope_nm_mv * amplitude_mv
    }

    pub fn amplitude_mv(&self, width_nm: f64) -> f64 {
        (width_nm - self.intercept_nm) / self.slope_nm_mv
    }

    pub fn orbit_radius_nm(&self, amplitude_mv: f64) -> f64 {
        self.slope_nm_mv * amplitude_mv / 2.0
    }

    /// The tip's radius where it meets the surface.
    pub fn tip_radius_nm(&self) -> f64 {
        self.intercept_nm / 2.0
    }
}
