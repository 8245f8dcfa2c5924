//! The surface that is wanted, in µm, with z towards the tool.

use super::{Expression, Refusal};
use crate::planning::surface::HeightMap;

/// Beyond this, rounding would show in the tool marks.
const HIGHEST_UM: f64 = 1e6;

#[derive(Debug, Clone)]
pub enum Primary {
    Formula(Box<Expression>),
    /// With its centre at the origin.
    Map(HeightMap),
}

impl Primary {
    pub fn formula(text: &str) -> Result<Self, Refusal> {
        Ok(Self::Formula(Box::new(Expression::parse(text)?)))
    }

    /// The map must cover the area to be cut.
    pub fn map(map: HeightMap, width_um: f64, height_um: f64) -> Result<Self, Refusal> {
        let (wide_um, high_um) = (map.extent.width_um(), map.extent.height_um());
        if map.columns.min(map.rows) < 2 {
            return Err(Refusal::new("surface", "the map is a single line", "Give at least 2 × 2 pixels"));
        }
        if (width_um / wide_um).max(height_um / high_um) > 1.0 + 1e-6 {
            let cause =
                format!("the map covers {wide_um:.3} × {high_um:.3} µm, not {width_um:?} × {height_um:?} µm");
            return Err(Refusal::new("surface", cause, "Cut a smaller area, or give a larger map"));
        }
        if let Some(at) = map.heights_nm.iter().position(|nm| !nm.is_finite()) {
            let (column, row) = (at % map.columns + 1, at / map.columns + 1);
            let cause =
                format!("the map has no height in column {column} of row {row}, counting from the bottom");
            return Err(Refusal::new("surface", cause, "Fill its gaps first, in Gwyddion for example"));
        }
        Ok(Self::Map(map))
    }

    /// NaN where the surface has no value.
    pub fn z_um(&self, x_um: f64, y_um: f64) -> f64 {
        match self {
            Self::Formula(expression) => expression.z_um(x_um, y_um),
            Self::Map(map) => {
                let pixel = map.pixel_um();
                let row_nm = |row: usize| {
                    spline(x_um / pixel.x_um, map.columns, |column| {
                        map.heights_nm[row * map.columns + column]
                    })
                };
                spline(y_um / pixel.y_um, map.rows, row_nm) / 1000.0
            }
        }
    }

    /// The slopes along x and y.
    pub(super) fn slopes(&self, x_um: f64, y_um: f64) -> [f64; 2] {
        const STEP_UM: f64 = 1e-3;
        let here_um = self.z_um(x_um, y_um);
        [self.z_um(x_um + STEP_UM, y_um), self.z_um(x_um, y_um + STEP_UM)]
            .map(|z_um| (z_um - here_um) / STEP_UM)
    }

    pub fn finite_z_um(&self, x_um: f64, y_um: f64) -> Result<f64, Refusal> {
        let z_um = self.z_um(x_um, y_um);
        if z_um.abs() <= HIGHEST_UM {
            return Ok(z_um);
        }
        let what = if z_um.is_finite() { "beyond ±1 m" } else { "not finite" };
        let cause = format!("z is {what} at x = {:.3} µm, y = {:.3} µm", x_um + 0.0, y_um + 0.0);
        Err(Refusal::new("surface", cause, "Define it there, or cut a smaller area"))
    }
}

/// Catmull–Rom, because the creases of linear interpolation would be too tight for any nose.
/// It runs straight on beyond the ends.
fn spline(from_middle: f64, count: usize, value: impl Fn(usize) -> f64) -> f64 {
    let at = from_middle + (count - 1) as f64 / 2.0;
    let cell = (at as usize).min(count - 2);
    let (t, left, right) = (at - cell as f64, value(cell), value(cell + 1));
    let straight = left + t * (right - left);
    if !(0.0..=1.0).contains(&t) {
        return straight;
    }
    let bend_left = if cell > 0 { value(cell - 1) - 2.0 * left + right } else { 0.0 };
    let bend_right = if cell + 2 < count { left - 2.0 * right + value(cell + 2) } else { 0.0 };
    straight - t * (1.0 - t) * ((1.0 - t) * bend_left + t * bend_right) / 2.0
}
