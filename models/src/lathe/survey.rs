//! A quick look over a surface, so that most faults are found before any planning.

use super::{Primary, Refusal, Span};
use crate::planning::pattern::Point;

/// Places in the unit square that fill it evenly and repeat at no period, so that no regular surface can hide between
/// them as it can between the lines of a grid. The steps are powers of the plastic number.
pub(super) fn scattered(count: u32) -> impl Iterator<Item = [f64; 2]> + Clone {
    (1..=count).map(|nth| {
        [0.754_877_666_246_692_7, 0.569_840_290_998_053_2].map(|step| (step * f64::from(nth)).fract())
    })
}

/// The largest of some error, and where on the part it is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Spot {
    pub nm: f64,
    pub at: Point,
}

impl Spot {
    pub(super) fn include(&mut self, nm: f64, at: Point) {
        if nm > self.nm {
            *self = Self { nm, at };
        }
    }

    pub fn place(&self) -> String {
        format!("near x = {:.1} µm, y = {:.1} µm", self.at.x_um + 0.0, self.at.y_um + 0.0)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Survey {
    pub z_um: Span,
    /// The steepest slope in the directions that were looked along.
    pub steepest_deg: f64,
}

impl Survey {
    /// Each probe is a place, and a unit direction to take the slope in.
    pub fn of(primary: &Primary, probes: impl Iterator<Item = (Point, Point)>) -> Result<Self, Refusal> {
        const STEP_UM: f64 = 1e-3;
        let (mut z_um, mut steepest) = (Span::EMPTY, 0.0_f64);
        for (Point { x_um, y_um }, along) in probes {
            z_um.include(primary.finite_z_um(x_um, y_um)?);
            let [behind, ahead] =
                [-STEP_UM, STEP_UM].map(|um| primary.z_um(x_um + um * along.x_um, y_um + um * along.y_um));
            steepest = steepest.max((ahead - behind).abs() / (2.0 * STEP_UM));
        }
        Ok(Self { z_um, steepest_deg: steepest.atan().to_degrees() })
    }
}
