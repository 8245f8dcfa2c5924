//! A quick look over a surface, so that most faults are found before any planning.

use super::{Primary, Refusal, Span};
use crate::planning::pattern::Point;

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
