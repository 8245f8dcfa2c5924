//! How fast material is removed through one turn of the orbit.
//!
//! The tip is a half-ellipsoid on a circular orbit that advances along +x. The turn's angle is 0 where
//! the tip crosses the trench's right wall moving forward, so it cuts from 0 to π and slides after.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::maths::search;

/// Horizontal slices of the tip in the exact method. They crowd towards the apex, where the radius changes fastest.
const LAYERS: u32 = 16;
/// Steps in which the tip's leading edge is searched for the border of fresh material.
const EDGE_CELLS: u32 = 24;

/// The geometry and speed of one steady cut.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Engagement {
    pub depth_nm: f64,
    pub orbit_radius_nm: f64,
    /// The tip's radius at the surface.
    pub tip_radius_nm: f64,
    pub feed_nm_s: f64,
    pub frequency_hz: f64,
}

/// The largest removal rate in a turn, and where it falls.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Peak {
    pub rate_nm3_s: f64,
    pub angle_rad: f64,
}

impl Engagement {
    pub fn cross_section_nm2(&self) -> f64 {
        self.depth_nm * (2.0 * self.orbit_radius_nm + FRAC_PI_2 * self.tip_radius_nm)
    }

    pub fn feed_per_turn_nm(&self) -> f64 {
        self.feed_nm_s / self.frequency_hz
    }

    /// The rate when the feed per turn is small beside the orbit: half a sine.
    pub fn thin_chip_rate_nm3_s(&self, angle_rad: f64) -> f64 {
        PI * self.feed_nm_s * self.cross_section_nm2() * angle_rad.sin().max(0.0)
    }

    /// Whether each turn overlaps the last, as the exact method assumes. Past this the tip ploughs or leaves ridges.
    pub fn loops(&self) -> bool {
        self.feed_per_turn_nm() <= self.orbit_radius_nm.min(self.tip_radius_nm) / 2.0
    }

    /// The rate with no thin-chip assumption: in each layer, the tip's normal velocity summed along
    /// the part of its edge that the last turn did not reach. It holds while [`Self::loops`].
    pub fn exact_rate_nm3_s(&self, angle_rad: f64) -> f64 {
        let step = FRAC_PI_2 / f64::from(LAYERS);
        let volume_per_rad: f64 = (0..LAYERS)
            .map(|layer| {
                let latitude = (f64::from(layer) + 0.5) * step;
                let thickness_nm = self.depth_nm * latitude.cos() * step;
                thickness_nm * self.area_per_rad(angle_rad, self.tip_radius_nm * latitude.cos())
            })
            .sum();
        volume_per_rad * TAU * self.frequency_hz
    }

    /// `None` where the tip ploughs.
    pub fn exact_peak(&self) -> Option<Peak> {
        self.loops().then(|| {
            let angle_rad = search::minimum(0.0, PI, 6, |angle| -self.exact_rate_nm3_s(angle));
            Peak { rate_nm3_s: self.exact_rate_nm3_s(angle_rad), angle_rad }
        })
    }

    /// The tip's centre, and its velocity per radian.
    pub fn centre(&self, angle_rad: f64) -> ([f64; 2], [f64; 2]) {
        let (sin, cos) = angle_rad.sin_cos();
        let (orbit, lead) = (self.orbit_radius_nm, self.feed_per_turn_nm() / TAU);
        ([orbit * sin + lead * angle_rad, -orbit * cos], [orbit * cos + lead, orbit * sin])
    }

    /// Fresh area that a slice of radius `radius_nm` sweeps per radian of orbit.
    fn area_per_rad(&self, angle_rad: f64, radius_nm: f64) -> f64 {
        let (centre, velocity) = self.centre(angle_rad);
        let heading = velocity[1].atan2(velocity[0]);
        // A bearing of -π/2 from the heading is the outer end of the leading edge.
        let fresh_nm = |bearing: f64| {
            let (sin, cos) = (heading + bearing).sin_cos();
            let point = [centre[0] + radius_nm * cos, centre[1] + radius_nm * sin];
            self.distance_from_last_turn(point, angle_rad) - radius_nm
        };
        let cell = PI / f64::from(EDGE_CELLS);
        let mut frontage = 0.0;
        let mut from = (-FRAC_PI_2, fresh_nm(-FRAC_PI_2));
        for _ in 0..EDGE_CELLS {
            let to = (from.0 + cell, fresh_nm(from.0 + cell));
            frontage += match (from.1 > 0.0, to.1 > 0.0) {
                (true, true) => to.0.sin() - from.0.sin(),
                (true, false) => search::crossing(from, to, fresh_nm).sin() - from.0.sin(),
                (false, true) => to.0.sin() - search::crossing(to, from, fresh_nm).sin(),
                (false, false) => 0.0,
            };
            from = to;
        }
        velocity[0].hypot(velocity[1]) * radius_nm * frontage
    }

    /// How far `point` lies outside the path that the tip's centre took when it last passed that way.
    fn distance_from_last_turn(&self, point: [f64; 2], now_rad: f64) -> f64 {
        let lead = self.feed_per_turn_nm() / TAU;
        let facing = (point[0] - lead * now_rad).atan2(-point[1]);
        let ahead = (facing - now_rad + FRAC_PI_2).rem_euclid(TAU) - FRAC_PI_2;
        let mut then_rad = now_rad + ahead - TAU;
        let mut outside_nm = 0.0;
        // Newton's method on the squared distance.
        for _ in 0..4 {
            let (centre, velocity) = self.centre(then_rad);
            let offset = [centre[0] - point[0], centre[1] - point[1]];
            let speed_squared = velocity[0].powi(2) + velocity[1].powi(2);
            outside_nm = (offset[1] * velocity[0] - offset[0] * velocity[1]) / speed_squared.sqrt();
            let slope = offset[0] * velocity[0] + offset[1] * velocity[1];
            let curvature = speed_squared - offset[0] * velocity[1] + offset[1] * (velocity[0] - lead);
            // The distance errs by the square of the step that is left.
            if curvature <= 0.0 || slope.abs() < 1e-6 * curvature {
                break;
            }
            then_rad -= (slope / curvature).clamp(-0.5, 0.5);
        }
        outside_nm
    }
}
