//! The three parameters of a cut, and the ranges in which a profile knows them.

use std::fmt;

/// What the operator sets for a cut.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Condition {
    /// The load that the AFM holds on the tip.
    pub setpoint_nn: f64,
    /// The peak drive voltage on each axis of the vibrator.
    pub amplitude_mv: f64,
    pub feed_um_s: f64,
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} nN, {:.1} mV, {:.2} µm/s", self.setpoint_nn, self.amplitude_mv, self.feed_um_s)
    }
}

/// A closed interval.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Bounds {
    pub min: f64,
    pub max: f64,
}

impl Bounds {
    pub const fn new(min: f64, max: f64) -> Self {
        Self { min, max }
    }

    /// Forgives rounding, so that a value solved to lie on a bound is inside.
    pub fn contains(&self, value: f64) -> bool {
        let slack = 1e-9 * self.min.abs().max(self.max.abs());
        (self.min - slack..=self.max + slack).contains(&value)
    }

    pub fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.min, self.max)
    }
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", self.min, self.max)
    }
}

/// The conditions over which a set of coefficients was fitted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Range {
    pub setpoint_nn: Bounds,
    pub amplitude_mv: Bounds,
    pub feed_um_s: Bounds,
}

impl Range {
    /// The key, value and bounds of each parameter of `condition` that lies outside.
    pub fn exceeded_by(&self, condition: Condition) -> impl Iterator<Item = (&'static str, f64, Bounds)> {
        [
            ("setpoint_nn", condition.setpoint_nn, self.setpoint_nn),
            ("amplitude_mv", condition.amplitude_mv, self.amplitude_mv),
            ("feed_um_s", condition.feed_um_s, self.feed_um_s),
        ]
        .into_iter()
        .filter(|(_, value, bounds)| !bounds.contains(*value))
    }
}
