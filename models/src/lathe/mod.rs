//! What fly-cutting and turning share: the wanted surface, the round-nosed tool, and refusals.

mod expression;
pub mod flycut;
pub mod form;
mod primary;
mod slides;
mod survey;
pub mod turning;

use std::ops::RangeInclusive;

pub use expression::Expression;
pub use primary::Primary;
pub use slides::{Demand, Pace};
pub use survey::{Spot, Survey};

/// In one toolpath.
pub const MOST_POINTS: u64 = 50_000_000;
/// How far above the work the tool travels.
pub const SAFE_GAP_UM: f64 = 20.0;

/// Why no path can be planned.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{key}: {cause}. {remedy}")]
pub struct Refusal {
    /// The parameter at fault.
    pub key: &'static str,
    pub cause: String,
    pub remedy: String,
}

impl Refusal {
    pub fn new(key: &'static str, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { key, cause: cause.into(), remedy: remedy.into() }
    }

    pub fn unless_within(key: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<(), Self> {
        if range.contains(&value) {
            return Ok(());
        }
        let [low, high] = [range.start(), range.end()].map(|bound| (bound * 1e6).round() / 1e6);
        Err(Self::new(key, format!("{value:?} is out of range"), format!("Give {low} to {high}")))
    }

    pub(crate) fn too_many_points(key: &'static str, remedy: &str) -> Self {
        Self::new(key, format!("the path would have more than {MOST_POINTS} points"), remedy)
    }
}

/// The round edge of a diamond tool.
#[derive(Debug, Clone, Copy)]
pub struct Nose {
    pub radius_um: f64,
}

impl Nose {
    /// How far the edge is above its lowest point, this far to one side.
    pub fn rise_um(self, aside_um: f64) -> f64 {
        self.radius_um - (self.radius_um.powi(2) - aside_um.powi(2)).max(0.0).sqrt()
    }

    /// The inverse of `rise_um`.
    pub fn aside_um(self, rise_um: f64) -> f64 {
        (rise_um * (2.0 * self.radius_um - rise_um)).max(0.0).sqrt()
    }

    /// Where its centre is when its edge passes through two points, each a place along a line and a height.
    fn centre_um(self, [near_um, near_z_um]: [f64; 2], [far_um, far_z_um]: [f64; 2]) -> f64 {
        let (run_um, rise_um) = (far_um - near_um, far_z_um - near_z_um);
        let chord_um2 = (run_um * run_um + rise_um * rise_um).max(1e-24);
        let lean = (self.radius_um.powi(2) / chord_um2 - 0.25).max(0.0).sqrt();
        near_um + run_um / 2.0 - rise_um * lean
    }
}

/// The least and greatest of some values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub min: f64,
    pub max: f64,
}

impl Span {
    pub const EMPTY: Self = Self { min: f64::INFINITY, max: f64::NEG_INFINITY };

    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut span = Self::EMPTY;
        values.into_iter().for_each(|value| span.include(value));
        span
    }

    pub fn include(&mut self, value: f64) {
        (self.min, self.max) = (self.min.min(value), self.max.max(value));
    }

    pub fn size(self) -> f64 {
        self.max - self.min
    }

    pub fn middle(self) -> f64 {
        (self.min + self.max) / 2.0
    }
}
