//! From a lab's measurements to the coefficients of a profile. `docs/reference/calibration.md` gives the methods.

pub mod anova;
pub mod coefficients;
pub mod correction;
pub mod depth;
pub mod design;
pub mod dimensions;
pub mod force;
pub mod outliers;
mod run;
pub mod wear;
pub mod wear_curves;
pub mod worn_tip;

use crate::process::{Bounds, Condition, Range};

/// The bounds of a parameter that a model does not depend on.
pub const ANY: Bounds = Bounds::new(0.0, f64::INFINITY);
/// Levels closer than this ratio are one level, whose scatter would give a wild exponent.
const LEAST_SPREAD: f64 = 1.05;

/// Measurements that cannot be fitted, and what to measure next.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{cause}. {remedy}")]
pub struct Unfit {
    pub cause: String,
    pub remedy: String,
}

impl Unfit {
    fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { cause: cause.into(), remedy: remedy.into() }
    }

    fn at_most(count: usize, most: usize, what: &str) -> Result<(), Self> {
        if count <= most {
            return Ok(());
        }
        Err(Self::new(format!("{count} {what} are more than the {most} that can be fitted"), "Give fewer."))
    }
}

pub fn span(values: impl IntoIterator<Item = f64>) -> Bounds {
    let nothing = Bounds::new(f64::INFINITY, f64::NEG_INFINITY);
    values.into_iter().fold(nothing, |span, value| Bounds::new(span.min.min(value), span.max.max(value)))
}

fn range_of(conditions: impl Iterator<Item = Condition> + Clone) -> Range {
    Range {
        setpoint_nn: span(conditions.clone().map(|condition| condition.setpoint_nn)),
        amplitude_mv: span(conditions.clone().map(|condition| condition.amplitude_mv)),
        feed_um_s: span(conditions.map(|condition| condition.feed_um_s)),
    }
}

fn varies(bounds: Bounds) -> bool {
    bounds.max >= LEAST_SPREAD * bounds.min
}

fn factors(condition: Condition) -> [f64; 3] {
    [condition.setpoint_nn, condition.amplitude_mv, condition.feed_um_s]
}

/// One measurement, predicted by a fit that did not see it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HeldOut {
    pub measured: f64,
    pub predicted: f64,
    /// Whether that fit's own 95 % interval held the measurement.
    pub covered: bool,
}

impl HeldOut {
    fn by_ratio(measured: f64, predicted: f64, interval_percent: Option<f64>) -> Self {
        let ratio = (measured / predicted).max(predicted / measured);
        let covered = interval_percent.is_some_and(|percent| ratio <= 1.0 + percent / 100.0 + 1e-12);
        Self { measured, predicted, covered }
    }

    pub fn relative_error(&self) -> f64 {
        self.predicted / self.measured - 1.0
    }

    pub fn relative_rms(all: &[Self]) -> f64 {
        crate::maths::fit::rms(all.iter().map(Self::relative_error))
    }

    pub fn coverage(all: &[Self]) -> f64 {
        all.iter().filter(|one| one.covered).count() as f64 / all.len() as f64
    }
}
