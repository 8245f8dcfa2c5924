//! The points of each arc. The edge rests on the surface at each, and no straight move between two cuts into it.

use super::{Pass, Passes};
use crate::lathe::Refusal;
use crate::maths::search;
use crate::planning::pattern::Point;

/// The tool comes down before an arc, and lifts after it, over this much of a turn.
const LEAD_DEG: f64 = 20.0;
/// A move that would cut less than this into the surface is left as it is.
const SLIGHT_UM: f64 = 0.001;
/// The edge reaches this far round the nose.
const EDGE_DEG: f64 = 75.0;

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

/// Where the edge meets the surface.
pub(super) struct Touch {
    /// From the tool's lowest point.
    pub aside_um: f64,
    /// The height of that lowest point.
    pub z_um: f64,
}

/// One turn's cut, as angles from its pass's direction of feed.
struct Arc {
    from_rad: f64,
    to_rad: f64,
    steps: u64,
}

impl Passes<'_> {
    pub fn points(&self) -> u64 {
        self.arcs().map(|(pass, arc_um)| self.arc(pass, arc_um).steps + 3).sum()
    }

    pub fn poses(&self) -> impl Iterator<Item = Result<Pose, Refusal>> {
        self.arcs().enumerate().flat_map(|(turn, (pass, arc_um))| match self.turn(pass, arc_um, turn) {
            Ok(poses) => poses.into_iter().map(Ok).collect(),
            Err(refusal) => vec![Err(refusal)],
        })
    }

    fn arcs(&self) -> impl Iterator<Item = (&Pass, f64)> {
        self.passes.iter().flat_map(|pass| pass.arcs_um.iter().map(move |um| (pass, *um)))
    }

    /// It runs one step past the part at each end.
    fn arc(&self, pass: &Pass, arc_um: f64) -> Arc {
        let across_um = self.across_um(pass.frame, arc_um);
        let steps = (across_um.size() / self.job.step_um).ceil().max(8.0);
        let past_um = (across_um.size() / steps).max(self.job.step_um / 8.0);
        // The edge's inner end is the last to leave the part, and its outer end the first to reach it.
        let angles_rad =
            |um: f64| [-1.0, 1.0].map(|end| (um / (self.job.swing_radius_um + end * self.reach_um())).asin());
        let ([from, or_from], [to, or_to]) =
            (angles_rad(across_um.min - past_um), angles_rad(across_um.max + past_um));
        Arc { from_rad: from.min(or_from), to_rad: to.max(or_to), steps: steps as u64 + 2 }
    }

    /// Lowers the edge, which lies along `outwards`, onto the surface. That may end beyond the part.
    pub(super) fn touch(&self, centre: Point, outwards: Point) -> Touch {
        let rest_um = |aside_um: f64| {
            let z_um = self
                .job
                .primary
                .z_um(centre.x_um + aside_um * outwards.x_um, centre.y_um + aside_um * outwards.y_um);
            if z_um.is_finite() { z_um - self.job.nose.rise_um(aside_um) } else { f64::NEG_INFINITY }
        };
        let (mut reach_um, edge_um) =
            (self.reach_um(), self.job.nose.radius_um * EDGE_DEG.to_radians().sin());
        loop {
            let aside_um = search::minimum(-reach_um, reach_um, 24, |aside_um| -rest_um(aside_um));
            // A touch at the very end shows a steeper slope than the survey saw.
            if aside_um.abs() < 0.99 * reach_um || reach_um >= edge_um {
                return Touch { aside_um, z_um: rest_um(aside_um) };
            }
            reach_um = (2.0 * reach_um).min(edge_um);
        }
    }

    fn turn(&self, pass: &Pass, arc_um: f64, turn: usize) -> Result<Vec<Pose>, Refusal> {
        let (Arc { from_rad, to_rad, steps }, swing_um) = (self.arc(pass, arc_um), self.job.swing_radius_um);
        let Point { x_um, y_um } = pass.frame.on_part(arc_um - swing_um, 0.0);
        let angle_rad = |step: f64| from_rad + (to_rad - from_rad) * step / steps as f64;
        let edge = |step: f64| {
            let outwards = pass.frame.on_part(angle_rad(step).cos(), angle_rad(step).sin());
            (Point::new(x_um + swing_um * outwards.x_um, y_um + swing_um * outwards.y_um), outwards)
        };
        let rest_um = |step: f64| self.touch(edge(step).0, edge(step).1).z_um;
        let on_surface_um = |step: u64| match (rest_um(step as f64), edge(step as f64).0) {
            (z_um, centre) if z_um.abs() > 2e6 => self.job.primary.finite_z_um(centre.x_um, centre.y_um),
            (z_um, _) => Ok(z_um),
        };
        let rests_um: Vec<f64> = (0..=steps).map(on_surface_um).collect::<Result<_, _>>()?;
        let mut lifts_um = vec![0.0_f64; rests_um.len()];
        for (step, [from_um, to_um]) in rests_um.array_windows().enumerate() {
            let lift_um = bulge_um(step + turn, |share| {
                rest_um(step as f64 + share) - from_um - share * (to_um - from_um)
            });
            (lifts_um[step], lifts_um[step + 1]) = (lifts_um[step].max(lift_um), lift_um);
        }

        let c_deg =
            |step: usize| 360.0 * turn as f64 + pass.direction_deg + angle_rad(step as f64).to_degrees();
        let in_air = |c_deg| Pose { x_um, y_um, z_um: self.safe_z_um(), c_deg, cutting: false };
        let cut = (0..rests_um.len()).map(|step| Pose {
            x_um,
            y_um,
            z_um: rests_um[step] + lifts_um[step],
            c_deg: c_deg(step),
            cutting: true,
        });
        Ok([in_air(c_deg(0) - LEAD_DEG)]
            .into_iter()
            .chain(cut)
            .chain([in_air(c_deg(steps as usize) + LEAD_DEG)])
            .collect())
    }
}

/// How far move `nth` must be raised to clear the surface, which stands `above_um` over it at each share of the way.
fn bulge_um(nth: usize, above_um: impl Fn(f64) -> f64) -> f64 {
    // Each move is tried at another share, so that no ripple can hide from all of them.
    let share = 0.4 + 0.2 * (nth as f64 * 0.618_033_988_749_895).fract();
    let (first_um, arch) = (above_um(share), |share: f64| 4.0 * share * (1.0 - share));
    if first_um.abs() < SLIGHT_UM {
        return 0.0;
    }
    let smooth_um = first_um / arch(share);
    let is_smooth = [0.15, 0.85]
        .iter()
        .all(|share| (above_um(*share) - smooth_um * arch(*share)).abs() < SLIGHT_UM / 2.0);
    if is_smooth { smooth_um } else { above_um(search::minimum(0.0, 1.0, 12, |share| -above_um(share))) }
        .max(0.0)
}
