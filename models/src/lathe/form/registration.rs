//! Lays a measured form on its design by a rigid motion.
//!
//! The paper iterates closest points. The design here is a function, so each point's distance to it is taken along its
//! normal, and the sum of their squares is made least directly.

use nalgebra::{Rotation3, Vector3};

use crate::lathe::survey::scattered;
use crate::lathe::{Primary, Refusal};
use crate::maths::fit;
use crate::planning::pattern::{Extent, Point};
use crate::planning::surface::HeightMap;

const POINTS: u32 = 400;
/// The search starts from the guess, and from a ring of places this share of the image away.
const START_SHARE: f64 = 0.2;
/// A start further from the guess must fit this much better to be believed, since an array fits itself a period away.
const BETTER: f64 = 0.7;
/// Moving 1 µm from the start costs as much as this misfit of one point. It holds a plane or a sphere, which fits anywhere.
const TETHER_UM: f64 = 1e-3;
/// The misfit of a point that falls where the design has no value.
const OFF_DESIGN_UM: f64 = 1e3;

/// Where an image lies on its design.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Seat {
    /// The design's place under the middle of the image.
    pub centre: Point,
    /// Anticlockwise, from the image to the design.
    pub turn_deg: f64,
    /// About x, then y.
    pub tilt_deg: [f64; 2],
    /// The middle of the image is at this height in the image, and at that in the design.
    pivot_um: [f64; 2],
}

impl Seat {
    pub fn guess(centre: Point, turn_deg: f64) -> Self {
        Self { centre, turn_deg, ..Self::default() }
    }

    /// From a place in `image` and its height, to the design's axes.
    fn motion(self, image: &HeightMap) -> impl Fn(Point, f64) -> Vector3<f64> {
        let middle = image.extent.min.towards(image.extent.max, 0.5);
        let [roll, pitch, yaw] = [self.tilt_deg[0], self.tilt_deg[1], self.turn_deg].map(f64::to_radians);
        let rotation = Rotation3::from_euler_angles(roll, pitch, yaw);
        move |place, nm| {
            rotation
                * Vector3::new(
                    place.x_um - middle.x_um,
                    place.y_um - middle.y_um,
                    nm / 1000.0 - self.pivot_um[0],
                )
                + Vector3::new(self.centre.x_um, self.centre.y_um, self.pivot_um[1])
        }
    }

    /// Only the part of `form` within `extent` counts. Both have the same middle.
    pub(super) fn fit(
        form: &HeightMap,
        extent: Extent,
        design: &Primary,
        guess: Self,
    ) -> Result<Self, Refusal> {
        let points = Vec::from_iter(scattered(POINTS).map(|[across, up]| {
            let place = extent.min.shifted(Point::new(across * extent.width_um(), up * extent.height_um()));
            (place, form.at_nm(place))
        }));
        let image_um = form.at_nm(extent.min.towards(extent.max, 0.5)) / 1000.0;
        let design_um = design.finite_z_um(guess.centre.x_um, guess.centre.y_um)?;
        // Each angle is scaled to the µm by which it moves the image's edge.
        let deg_um = (2.0 / extent.width_um().max(extent.height_um())).to_degrees();
        let moved = |[x_um, y_um, z_um, turn, roll, pitch]: [f64; 6]| Self {
            centre: guess.centre.shifted(Point::new(x_um, y_um)),
            turn_deg: guess.turn_deg + turn * deg_um,
            tilt_deg: [roll * deg_um, pitch * deg_um],
            pivot_um: [image_um, design_um + z_um],
        };
        let misfits_um = |by: &[f64; 6]| {
            let motion = moved(*by).motion(form);
            let misfit_um = |(place, nm): &(Point, f64)| {
                Some(above(design, motion(*place, *nm))).map(|(um, upright)| um * upright)
            };
            Vec::from_iter(
                points
                    .iter()
                    .map(|point| misfit_um(point).filter(|um| um.is_finite()).unwrap_or(OFF_DESIGN_UM)),
            )
        };
        let from = |start: [f64; 6]| {
            let tether = |by: &[f64; 6]| [0, 1, 3].map(|axis| TETHER_UM * (by[axis] - start[axis]));
            let by = fit::nonlinear(start, |by| [misfits_um(by), tether(by).into()].concat());
            (by, fit::rms(misfits_um(&by)))
        };
        let ring = (0..8).map(|eighth| {
            let (sin, cos) = (45.0 * f64::from(eighth)).to_radians().sin_cos();
            from([
                START_SHARE * extent.width_um() * cos,
                START_SHARE * extent.height_um() * sin,
                0.0,
                0.0,
                0.0,
                0.0,
            ])
        });
        let (best, _) = ring
            .fold(from([0.0; 6]), |best, other| if other.1 + 1e-4 < BETTER * best.1 { other } else { best });
        Ok(moved(best))
    }

    /// How far each pixel stands above the design, and the cosine of the design's slope there.
    pub(super) fn departure(
        self,
        image: &HeightMap,
        design: &Primary,
    ) -> Result<(HeightMap, Vec<f64>), Refusal> {
        let motion = self.motion(image);
        let of_pixel = |(at, nm): (usize, &f64)| {
            let point = motion(image.centre(at % image.columns, at / image.columns), *nm);
            design.finite_z_um(point.x, point.y)?;
            let (um, upright) = above(design, point);
            Ok((1000.0 * um, if upright.is_finite() { upright } else { 1.0 }))
        };
        let (heights_nm, upright) =
            image.heights_nm.iter().enumerate().map(of_pixel).collect::<Result<_, _>>()?;
        Ok((HeightMap { heights_nm, ..*image }, upright))
    }
}

/// A point's height over the design, and the share of that which lies along the design's normal.
fn above(design: &Primary, point: Vector3<f64>) -> (f64, f64) {
    let [along_x, along_y] = design.slopes(point.x, point.y);
    (point.z - design.z_um(point.x, point.y), 1.0 / along_x.hypot(along_y).hypot(1.0))
}
