//! Tuned diamond turning, after Zhu, Tong, To and Jiang, "Tuned diamond turning of micro-structured
//! surfaces on brittle materials for the improvement of machining efficiency".

mod ray;
pub mod servo;
mod spiral;
mod split;
mod study;

use std::f64::consts::TAU;

pub use spiral::{Feed, Limit, Spiral, Station};
pub use split::{Axes, Outline};
pub use study::{Band, Findings, Study};

use crate::lathe::survey::scattered;
use crate::lathe::{MOST_POINTS, Nose, Primary, Refusal, Spot, Survey};
use crate::planning::pattern::Point;
use ray::Ray;

/// Of the surface, over all rays.
const MOST_SAMPLES: f64 = 2e8;
const SCATTERED_PLACES: u32 = 50_000;

#[derive(Debug, Clone)]
pub struct Turning {
    pub primary: Primary,
    pub radius_um: f64,
    pub nose: Nose,
    /// The blank's flat face is at z = this.
    pub depth_um: f64,
    pub critical_depth_nm: f64,
    pub points_per_turn: usize,
    pub clearance_deg: f64,
    /// The share of the clearance angle that the path may use.
    pub safety_factor: f64,
    /// What the nose may leave in a hollow that it does not fit.
    pub form_tolerance_nm: f64,
    pub rpm: f64,
}

impl Turning {
    /// The survey's slope is along the cut.
    fn check(&self) -> Result<Survey, Refusal> {
        Refusal::unless_within("radius_um", self.radius_um, 1.0..=5e5)?;
        Refusal::unless_within("nose_radius_um", self.nose.radius_um, 0.1..=1e4)?;
        Refusal::unless_within("depth_um", self.depth_um, 0.001..=1e4)?;
        Refusal::unless_within("critical_depth_nm", self.critical_depth_nm, 1.0..=1e4)?;
        Refusal::unless_within("points_per_turn", self.points_per_turn as f64, 8.0..=3600.0)?;
        Refusal::unless_within("clearance_deg", self.clearance_deg, 0.1..=45.0)?;
        Refusal::unless_within("safety_factor", self.safety_factor, 0.1..=1.0)?;
        Refusal::unless_within("form_tolerance_nm", self.form_tolerance_nm, 0.1..=1e4)?;
        Refusal::unless_within("rpm", self.rpm, 30.0..=1e4)?;
        let rings = (0..360).flat_map(|degree| {
            (0..=128).map(move |ring| {
                (self.radius_um * (1.0 - 1e-12) * f64::from(ring) / 128.0, f64::from(degree).to_radians())
            })
        });
        let probes = rings.chain(self.scattered()).map(|(rho_um, angle_rad)| {
            let (sin, cos) = angle_rad.sin_cos();
            (Point::new(rho_um * cos, rho_um * sin), Point::new(-sin, cos))
        });
        let survey = Survey::of(&self.primary, probes)?;
        self.check_height(survey.z_um.max)?;
        self.check_height(survey.z_um.min)?;
        self.check_size()?;
        Ok(survey)
    }

    /// Radii and angles, evenly over the area.
    fn scattered(&self) -> impl Iterator<Item = (f64, f64)> {
        scattered(SCATTERED_PLACES).map(|[area, turn]| (self.radius_um * area.sqrt(), TAU * turn))
    }

    /// The planner knows the surface only at the samples of its rays. This is how far it strays from them in between.
    fn unseen(&self) -> Spot {
        let (step_um, step_rad) =
            (self.radius_um / Ray::samples(self) as f64, TAU / self.points_per_turn as f64);
        let z_um = |rho_um: f64, angle_rad: f64| {
            self.primary.z_um(rho_um * angle_rad.cos(), rho_um * angle_rad.sin())
        };
        let straight = |at: f64, step: f64, value: &dyn Fn(f64) -> f64| {
            let (cell, share) = ((at / step).floor(), (at / step).fract());
            value(cell * step) * (1.0 - share) + value((cell + 1.0) * step) * share
        };
        let mut most = Spot::default();
        for (rho_um, angle_rad) in self.scattered() {
            let seen_um =
                straight(angle_rad, step_rad, &|ray_rad| straight(rho_um, step_um, &|um| z_um(um, ray_rad)));
            let at = Point::new(rho_um * angle_rad.cos(), rho_um * angle_rad.sin());
            most.include(1000.0 * (z_um(rho_um, angle_rad) - seen_um).abs(), at);
        }
        most
    }

    fn check_height(&self, z_um: f64) -> Result<(), Refusal> {
        let under_um = self.depth_um - z_um;
        if under_um <= self.critical_depth_um() {
            let cause = format!(
                "the surface rises to z = {z_um:.3} µm, which is not a critical depth under the blank's face at z = {} µm",
                self.depth_um
            );
            let remedy =
                format!("Give more than {:.3}, or lower the surface", z_um + self.critical_depth_um());
            return Err(Refusal::new("depth_um", cause, remedy));
        }
        if under_um >= self.nose.radius_um {
            let cause = format!("the cut is {under_um:.3} µm deep, which buries the nose");
            return Err(Refusal::new("depth_um", cause, "Cut less deep, or use a larger nose"));
        }
        Ok(())
    }

    /// Walks a few rays to the rim, which finds most hollows and the path's length.
    fn check_size(&self) -> Result<(), Refusal> {
        let rays = self.points_per_turn.min(8);
        if Ray::samples(self) as f64 * self.points_per_turn as f64 > MOST_SAMPLES {
            let cause = format!("the surface would be sampled at more than {MOST_SAMPLES} points");
            return Err(Refusal::new(
                "radius_um",
                cause,
                "Cut a smaller radius, or take fewer points per turn",
            ));
        }
        for index in 0..rays {
            let mut ray = Ray::new(self, TAU * index as f64 / rays as f64)?;
            let (mut rho_um, mut points) = (0.0, 0);
            while rho_um < self.radius_um {
                let z_um = ray.rest_z_um(rho_um)?;
                rho_um = ray.furthest_um(rho_um, z_um)?;
                points += self.points_per_turn as u64;
                if points > MOST_POINTS {
                    return Err(Self::too_long());
                }
            }
        }
        Ok(())
    }

    fn too_long() -> Refusal {
        Refusal::too_many_points("radius_um", "Cut a smaller radius, or take fewer points per turn")
    }

    fn critical_depth_um(&self) -> f64 {
        self.critical_depth_nm / 1000.0
    }
}
