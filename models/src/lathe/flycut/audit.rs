//! A check of a path against the wanted surface, as it streams by. It shares nothing with the planning of the path.

use super::{FlyCut, Pose};
use crate::lathe::{Demand, Pace, Span, Spot};
use crate::planning::pattern::Point;

/// Of the edge, in each move.
const PROBES: u32 = 8;

#[derive(Debug)]
pub struct Audit<'a> {
    job: &'a FlyCut,
    z_um: Span,
    last: Option<Pose>,
    /// Where the last probe was, as shares of the move and of the edge.
    shares: [f64; 2],
    slides: Demand<3>,
    /// How far z rose in the last two moves of this arc.
    rises_um: [f64; 2],
    /// How far the edge cuts under the surface.
    pub gouge: Spot,
    /// How far the surface bends away from a straight move, judged from the moves on each side of it.
    pub stray: Spot,
}

impl<'a> Audit<'a> {
    pub fn new(job: &'a FlyCut) -> Self {
        Self {
            job,
            z_um: Span::EMPTY,
            last: None,
            shares: [0.0; 2],
            slides: Demand::default(),
            rises_um: [f64::NAN; 2],
            gouge: Spot::default(),
            stray: Spot::default(),
        }
    }

    pub fn pace(&self) -> Pace {
        self.slides.most
    }

    pub fn follow(&mut self, pose: Pose) {
        let job = self.job;
        self.slides.follow(pose.c_deg / 6.0 / job.rpm, [pose.x_um, pose.y_um, pose.z_um]);
        let Some(last) = self.last.replace(pose).filter(|last| last.cutting && pose.cutting) else {
            self.rises_um = [f64::NAN; 2];
            return;
        };
        let ([older_um, old_um], rise_um) = (self.rises_um, pose.z_um - last.z_um);
        self.rises_um = [old_um, rise_um];
        // A smooth curve strays by an eighth of its bend at a point, and a crease by up to a quarter.
        let (first_um, second_um) = (old_um - older_um, rise_um - old_um);
        let stray_um = (first_um.abs().max(second_um.abs()) + (first_um.abs() - second_um.abs()).abs()) / 8.0;
        self.z_um.include(pose.z_um);
        // Further out, the edge stands above all of the surface that has been seen.
        let half_edge_um = job.nose.aside_um((self.z_um.max - pose.z_um + 0.1).min(job.nose.radius_um / 2.0));
        for _ in 0..PROBES {
            let [along, across] =
                [self.shares[0] + 0.754_877_666, self.shares[1] + 0.569_840_291].map(f64::fract);
            self.shares = [along, across];
            let (between, aside_um) =
                (|from: f64, to: f64| from + along * (to - from), half_edge_um * (2.0 * across - 1.0));
            let ((sin, cos), radius_um) =
                (between(last.c_deg, pose.c_deg).to_radians().sin_cos(), job.swing_radius_um + aside_um);
            let at = Point::new(pose.x_um + radius_um * cos, pose.y_um + radius_um * sin);
            if job.extent().holds(at) {
                self.stray.include(1000.0 * stray_um, at);
                let edge_um = between(last.z_um, pose.z_um) + job.nose.rise_um(aside_um);
                self.gouge.include(1000.0 * (job.primary.z_um(at.x_um, at.y_um) - edge_um), at);
            }
        }
    }
}
