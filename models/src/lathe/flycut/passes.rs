//! The two crossed passes. Each turn cuts one arc; the side feed is taken while the tool is in the air.

use super::{FlyCut, Section};
use crate::lathe::{MOST_POINTS, Refusal, SAFE_GAP_UM, Span, Survey};
use crate::maths::search;
use crate::planning::pattern::Point;

/// The tool comes down before an arc, and lifts after it, over this much of a turn.
const LEAD_DEG: f64 = 20.0;
/// Places along an arc that have a say in its feed. The middle one is on the centre line.
const PROBES: usize = 9;
const MOST_ARCS: usize = 50_000;

/// The spindle's axis over the part, and the tool's lowest point.
#[derive(Debug, Clone, Copy)]
pub struct Pose {
    pub x_um: f64,
    pub y_um: f64,
    pub z_um: f64,
    /// Anticlockwise from +x, and never wrapped.
    pub c_deg: f64,
    pub cutting: bool,
}

#[derive(Debug, Clone)]
pub struct Pass {
    /// Where each arc crosses the centre line.
    pub arcs_um: Vec<f64>,
    pub feed_um: Span,
    /// By the formula, over the part.
    pub height_nm: Span,
    pub centre_height_nm: f64,
    pub centre_pitch_um: f64,
    steps: u64,
    half_angle_rad: f64,
}

#[derive(Debug, Clone)]
pub struct Passes<'a> {
    pub job: &'a FlyCut,
    pub survey: Survey,
    /// Feeding along x, then along y.
    pub passes: Vec<Pass>,
}

/// The second pass is the first one, turned by a right angle.
fn turned(pass: usize, feed_um: f64, cut_um: f64) -> Point {
    if pass == 0 { Point::new(feed_um, cut_um) } else { Point::new(-cut_um, feed_um) }
}

impl<'a> Passes<'a> {
    pub fn of(job: &'a FlyCut) -> Result<Self, Refusal> {
        let mut plan = Self { job, survey: job.check()?, passes: Vec::new() };
        plan.passes = vec![plan.lay_out(0)?, plan.lay_out(1)?];
        if plan.points() > MOST_POINTS {
            return Err(Refusal::too_many_points("step_um", "Take a longer step, or cut a smaller area"));
        }
        Ok(plan)
    }

    pub fn revolutions(&self) -> usize {
        self.passes.iter().map(|pass| pass.arcs_um.len()).sum()
    }

    pub fn points(&self) -> u64 {
        self.passes.iter().map(|pass| pass.arcs_um.len() as u64 * (pass.steps + 3)).sum()
    }

    /// At the centre. Where two ridges cross, the lower one is all that stays.
    pub fn height_nm(&self) -> f64 {
        Span::of(self.passes.iter().map(|pass| pass.centre_height_nm)).min
    }

    pub fn safe_z_um(&self) -> f64 {
        self.survey.z_um.max + SAFE_GAP_UM
    }

    /// How far to one side of its lowest point the nose can touch.
    pub(super) fn reach_um(&self) -> f64 {
        self.job.nose.radius_um * (1.5 * self.survey.steepest_deg + 0.5).min(75.0).to_radians().sin()
    }

    fn lay_out(&self, index: usize) -> Result<Pass, Refusal> {
        let (job, nose, swing_um) = (self.job, self.job.nose, self.job.swing_radius_um);
        let (half_um, cut_um) = (job.size_um[index] / 2.0, job.size_um[1 - index]);
        let steps = (cut_um / job.step_um).ceil().max(8.0) + 2.0;
        let across_um: [f64; PROBES] =
            std::array::from_fn(|at| cut_um * (at as f64 / (PROBES - 1) as f64 - 0.5));
        let section = |feed_um, cut_um| job.section(turned(index, feed_um, cut_um), turned(index, 1.0, 0.0));
        let bow_um = |cut_um: f64| swing_um - (swing_um.powi(2) - cut_um.powi(2)).sqrt();
        let mut ends_um = Span::EMPTY;
        for (edge_um, cut_um) in across_um.into_iter().flat_map(|um| [(-half_um, um), (half_um, um)]) {
            ends_um.include(
                edge_um + bow_um(cut_um) - nose.radius_um * section(edge_um, cut_um)?.slope_rad.sin(),
            );
        }
        let mut pass = Pass {
            arcs_um: vec![ends_um.min],
            feed_um: Span::EMPTY,
            height_nm: Span::EMPTY,
            centre_height_nm: 0.0,
            centre_pitch_um: 0.0,
            steps: steps as u64,
            half_angle_rad: (cut_um / 2.0 * steps / (steps - 2.0) / (swing_um - self.reach_um())).asin(),
        };
        let (mut arc_um, mut feed_um, mut nearest_um) =
            (ends_um.min, job.target.plane_pitch_um(nose), f64::INFINITY);
        while arc_um < ends_um.max {
            // The ridge will stand half a feed further on.
            let (mut sections, mut ridges_um) = ([Section::PLANE; PROBES], [0.0; PROBES]);
            for (probe, cut_um) in across_um.into_iter().enumerate() {
                let centre = turned(index, arc_um + feed_um / 2.0 - bow_um(cut_um), cut_um);
                let (aside_um, _) = self.touch(centre, turned(index, 1.0, 0.0));
                ridges_um[probe] = arc_um + feed_um / 2.0 - bow_um(cut_um) + aside_um;
                sections[probe] = section(ridges_um[probe], cut_um)?;
            }
            let mut wishes_um = sections.map(|section| job.target.feed_um(nose, section));
            wishes_um.sort_unstable_by(f64::total_cmp);
            feed_um = wishes_um[PROBES / 2];
            pass.feed_um.include(feed_um);
            sections.iter().for_each(|section| pass.height_nm.include(section.height_nm(nose, feed_um)));
            if ridges_um[PROBES / 2].abs() < nearest_um {
                nearest_um = ridges_um[PROBES / 2].abs();
                pass.centre_height_nm = sections[PROBES / 2].height_nm(nose, feed_um);
                pass.centre_pitch_um = sections[PROBES / 2].pitch_um(nose, feed_um);
            }
            arc_um += feed_um;
            pass.arcs_um.push(arc_um);
            if pass.arcs_um.len() > MOST_ARCS
                || 2.0 * half_um / job.target.plane_pitch_um(nose) > MOST_ARCS as f64
            {
                let cause = format!("a pass would take more than {MOST_ARCS} turns");
                return Err(Refusal::new(
                    ["size_x_um", "size_y_um"][index],
                    cause,
                    "Cut a smaller area, or larger pyramids",
                ));
            }
        }
        Ok(pass)
    }

    /// Lowers the edge onto the surface: how far along `outwards` it touches, and its lowest point's height.
    /// The surface may end beyond the part.
    fn touch(&self, centre: Point, outwards: Point) -> (f64, f64) {
        let rest_um = |aside_um: f64| {
            let z_um = self
                .job
                .primary
                .z_um(centre.x_um + aside_um * outwards.x_um, centre.y_um + aside_um * outwards.y_um);
            if z_um.is_finite() { z_um - self.job.nose.rise_um(aside_um) } else { f64::NEG_INFINITY }
        };
        let reach_um = self.reach_um();
        let aside_um = search::minimum(-reach_um, reach_um, 24, |aside_um| -rest_um(aside_um));
        (aside_um, rest_um(aside_um))
    }

    pub fn poses(&self) -> impl Iterator<Item = Result<Pose, Refusal>> {
        let arcs = (self.passes.iter().enumerate())
            .flat_map(|(index, pass)| pass.arcs_um.iter().map(move |um| (index, *um)));
        arcs.enumerate().flat_map(|(turn, (index, arc_um))| self.arc(index, arc_um, turn))
    }

    fn arc(&self, index: usize, arc_um: f64, turn: usize) -> impl Iterator<Item = Result<Pose, Refusal>> {
        let (&Pass { steps, half_angle_rad, .. }, swing_um) = (&self.passes[index], self.job.swing_radius_um);
        let Point { x_um, y_um } = turned(index, arc_um - swing_um, 0.0);
        let middle_deg = 360.0 * turn as f64 + 90.0 * index as f64;
        let in_air = |side: f64| {
            let c_deg = middle_deg + side * (half_angle_rad.to_degrees() + LEAD_DEG);
            [Ok(Pose { x_um, y_um, z_um: self.safe_z_um(), c_deg, cutting: false })]
        };
        let cut = (0..=steps).map(move |step| {
            let angle_rad = half_angle_rad * (2.0 * step as f64 / steps as f64 - 1.0);
            let outwards = turned(index, angle_rad.cos(), angle_rad.sin());
            let centre = Point::new(x_um + swing_um * outwards.x_um, y_um + swing_um * outwards.y_um);
            let (_, mut z_um) = self.touch(centre, outwards);
            if z_um.abs() > 2e6 {
                z_um = self.job.primary.finite_z_um(centre.x_um, centre.y_um)?;
            }
            Ok(Pose { x_um, y_um, z_um, c_deg: middle_deg + angle_rad.to_degrees(), cutting: true })
        });
        in_air(-1.0).into_iter().chain(cut).chain(in_air(1.0))
    }
}
