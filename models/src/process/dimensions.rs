//! Depth and width of a trench (Kong, chapters 4, 5 and 7).

use crate::process::contact::ContactArea;
use crate::process::{Bounds, Condition, Range};

/// Where a model says that nothing is cut, it gives this, so that ratios and logarithms stay finite.
pub const LEAST_DEPTH_NM: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, strum::EnumDiscriminants)]
#[strum_discriminants(name(DepthKind), derive(strum::Display, strum::EnumIter, strum::EnumString))]
#[strum_discriminants(strum(serialize_all = "snake_case"))]
pub enum DepthModel {
    PowerLaw(PowerLaw),
    Linear(Linear),
    ContactArea(ContactArea),
}

/// Why a depth model cannot be solved for a setpoint.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Unsolvable {
    #[error("it cuts nothing at {0}")]
    NoCut(Condition),
    #[error("its depth does not rise with the setpoint at {0}")]
    NotRising(Condition),
}

impl DepthModel {
    pub fn kind(&self) -> DepthKind {
        self.into()
    }

    pub fn depth_nm(&self, condition: Condition) -> f64 {
        match self {
            Self::PowerLaw(model) => model.depth_nm(condition),
            Self::Linear(model) => model.depth_nm(condition),
            Self::ContactArea(model) => model.depth_nm(condition),
        }
        .max(LEAST_DEPTH_NM)
    }

    /// By the names that files and reports give them.
    pub fn coefficients(&self) -> Vec<(&'static str, f64)> {
        match self {
            Self::PowerLaw(model) => vec![
                ("coefficient", model.coefficient),
                ("setpoint_exponent", model.setpoint_exponent),
                ("amplitude_exponent", model.amplitude_exponent),
                ("feed_exponent", model.feed_exponent),
            ],
            Self::Linear(model) => vec![
                ("intercept_nm", model.intercept_nm),
                ("setpoint_slope", model.setpoint_slope),
                ("amplitude_slope", model.amplitude_slope),
                ("feed_slope", model.feed_slope),
                ("interaction", model.interaction),
                ("centre_setpoint_nn", model.centre_setpoint_nn),
                ("centre_feed_um_s", model.centre_feed_um_s),
            ],
            Self::ContactArea(model) => vec![
                ("coefficient", model.coefficient),
                ("setpoint_exponent", model.setpoint_exponent),
                ("amplitude_exponent", model.amplitude_exponent),
                ("offset_nm2", model.offset_nm2),
                ("tip_radius_nm", model.sphere.tip_radius_nm),
                ("orbit_nm_mv", model.sphere.orbit_nm_mv),
                ("frequency_hz", model.sphere.frequency_hz),
            ],
        }
    }

    /// Each model is monotonic along each axis, so the corners of `range` decide.
    pub fn check(&self, range: Range) -> Result<(), Unsolvable> {
        let ends = |bounds: Bounds| [bounds.min, bounds.max];
        for amplitude_mv in ends(range.amplitude_mv) {
            for feed_um_s in ends(range.feed_um_s) {
                let light = Condition { setpoint_nn: range.setpoint_nn.min, amplitude_mv, feed_um_s };
                // A range of one setpoint is still checked for its slope.
                let heavy = Condition { setpoint_nn: range.setpoint_nn.max * 1.001, ..light };
                if self.depth_nm(light) <= LEAST_DEPTH_NM {
                    return Err(Unsolvable::NoCut(light));
                }
                if self.depth_nm(heavy) <= self.depth_nm(light) * (1.0 + 1e-9) {
                    return Err(Unsolvable::NotRising(light));
                }
            }
        }
        Ok(())
    }
}

/// Depth in nm = `intercept_nm` + a slope times each of F, V and v, plus
/// `interaction` · (F − `centre_setpoint_nn`)(v − `centre_feed_um_s`).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Linear {
    pub intercept_nm: f64,
    pub setpoint_slope: f64,
    pub amplitude_slope: f64,
    pub feed_slope: f64,
    pub interaction: f64,
    pub centre_setpoint_nn: f64,
    pub centre_feed_um_s: f64,
}

impl Linear {
    pub fn depth_nm(&self, condition: Condition) -> f64 {
        let Condition { setpoint_nn, amplitude_mv, feed_um_s } = condition;
        self.intercept_nm
            + self.setpoint_slope * setpoint_nn
            + self.amplitude_slope * amplitude_mv
            + self.feed_slope * feed_um_s
            + self.interaction * (setpoint_nn - self.centre_setpoint_nn) * (feed_um_s - self.centre_feed_um_s)
    }
}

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

    pub fn orbit_radius_nm(&self, amplitude_mv: f64) -> f64 {
        self.slope_nm_mv * amplitude_mv / 2.0
    }

    /// The tip's radius where it meets the surface.
    pub fn tip_radius_nm(&self) -> f64 {
        self.intercept_nm / 2.0
    }
}
