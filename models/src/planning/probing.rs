//! Where and how fast the cutting tip slides, lightly and with no vibration, to feel the surface.

use std::cmp::Reverse;

use super::pattern::{Cut, Extent, Point};
use super::plan::Plan;
use super::sample_map::{Groove, SampleMap};
use crate::process::Trench;
use crate::rig::load_loop::Cantilever;

/// More than this share of a load, plus `OVERLOAD_NN` for the overshoot on landing, stops the rig.
const OVERLOAD_SHARE: f64 = 1.5;
const OVERLOAD_NN: f64 = 250.0;
/// A trench may be this much deeper than it was planned.
const DEEPER: f64 = 1.3;
pub(super) const FASTEST_UM_S: f64 = 2.0;
/// The fewest blocks of samples in which a trench is crossed.
const BLOCKS_ACROSS: f64 = 30.0;
/// Uncut ground is felt between these distances from a trench's centre line, in its widths. Debris lies nearer.
pub const GROUND_WIDTHS: std::ops::Range<f64> = 0.75..1.1;
/// So many places along a cut are tried for one that is clear.
const PLACES: u32 = 12;
/// Where the load changes along a cut, it is measured at a place whose grooves differ by less than this share.
const ONE_DEPTH: f64 = 0.06;

/// The load at which a tip that should bear `load_nn` is retracted.
pub fn guard_nn(load_nn: f64) -> f64 {
    OVERLOAD_SHARE * load_nn + OVERLOAD_NN
}

/// One reading.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Touch {
    pub at: Point,
    /// From Z and the cantilever's deflection together, so that Z's lag cancels while the tip touches.
    pub height_nm: f64,
    pub load_nn: f64,
}

/// A rig as an imaging instrument.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Probe {
    pub load_nn: f64,
    pub cantilever: Cantilever,
    /// Z closes this many times its error each second.
    pub response_per_s: f64,
    pub block_s: f64,
}

impl Probe {
    /// Slow enough for the tip to sink to the floor before that ends, and to climb the far wall within its guard.
    pub fn speed_um_s(&self, trench: &Trench) -> f64 {
        // How far the tip may travel while Z answers once.
        let sinking_nm = flank_nm(trench) * self.deflection_nm(self.load_nn) / (DEEPER * trench.depth_nm);
        (self.response_per_s * sinking_nm / 1000.0).min(self.wall_um_s(trench, 1.0 / self.response_per_s))
    }

    /// Slow enough to meet a wall within the guard, if it takes `reaction_s` to answer that. The wall may start upright,
    /// as an ellipse does.
    pub(super) fn wall_um_s(&self, trench: &Trench, reaction_s: f64) -> f64 {
        let room_nm = self.deflection_nm(guard_nn(self.load_nn) - self.load_nn);
        let climbing_nm = flank_nm(trench) * 0.7 * (room_nm / trench.depth_nm).powi(2);
        let sampled_nm_s = trench.width_nm / (BLOCKS_ACROSS * self.block_s);
        ((climbing_nm / reaction_s).min(sampled_nm_s) / 1000.0).min(FASTEST_UM_S)
    }

    fn deflection_nm(&self, load_nn: f64) -> f64 {
        1000.0 * self.cantilever.deflection_um(load_nn)
    }
}

fn flank_nm(trench: &Trench) -> f64 {
    (trench.width_nm - trench.floor_nm) / 2.0
}

/// A short line across a trench.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Traverse {
    pub centre: Point,
    /// A unit vector. The line starts on the ground at its negative side.
    pub across: Point,
    pub trench: Trench,
    /// Whether there is ground on the far side too. At a fill's edge, or the stage's, there is none.
    pub two_sided: bool,
    /// Whether the tip slides back to where it began.
    pub returns: bool,
}

impl Traverse {
    fn at(&self, widths: f64) -> Point {
        let um = widths * self.trench.width_nm / 1000.0;
        self.centre.shifted(Point::new(um * self.across.x_um, um * self.across.y_um))
    }

    pub fn offset_nm(&self, point: Point) -> f64 {
        let from = point.minus(self.centre);
        1000.0 * (from.x_um * self.across.x_um + from.y_um * self.across.y_um)
    }

    pub fn path(&self) -> Vec<Point> {
        let far = if self.two_sided {
            GROUND_WIDTHS.end
        } else {
            0.4 * self.trench.floor_nm / self.trench.width_nm
        };
        let widths = [-GROUND_WIDTHS.end, far, -GROUND_WIDTHS.end];
        widths[..2 + usize::from(self.returns)].iter().map(|widths| self.at(*widths)).collect()
    }
}

/// Finds places to measure a job's own cuts.
pub struct Survey {
    /// Each groove has its cut's index in place of a job's.
    own: SampleMap,
    /// What the stage reaches of the sample.
    reach: Extent,
}

impl Survey {
    pub fn new(plan: &Plan, reach: Extent) -> Self {
        let legs = (0..)
            .zip(&plan.cuts)
            .flat_map(|(job, cut)| plan.grooves(cut).map(move |groove| Groove { job, ..groove }));
        Self { own: SampleMap::new(legs.collect()), reach }
    }

    /// Across cut `index`, once `cuts_done` are made and `others` are there too. Each `attempt` has another place.
    /// `None` for a cut with no uncut ground beside it, or no one depth.
    pub fn traverse(
        &self,
        plan: &Plan,
        others: &SampleMap,
        [index, cuts_done]: [usize; 2],
        attempt: u32,
    ) -> Option<Traverse> {
        let is_on_top = plan.passes[plan.cuts[index].pass].layer == 0;
        is_on_top.then(|| self.find(plan, others, [index, cuts_done], attempt, None))?
    }

    /// The same, from the uncut surface down to a cut's floor, whatever layers and walls lie between.
    pub fn to_the_floor(
        &self,
        plan: &Plan,
        others: &SampleMap,
        cuts: [usize; 2],
        attempt: u32,
    ) -> Option<Traverse> {
        [1.0, 1.5, 2.2, 3.3]
            .into_iter()
            .find_map(|widths| self.find(plan, others, cuts, attempt, Some(widths)))
    }

    /// With `widths`, the trench is taken to be that many times as wide at the surface, and of any depth.
    fn find(
        &self,
        plan: &Plan,
        others: &SampleMap,
        [index, cuts_done]: [usize; 2],
        attempt: u32,
        widths: Option<f64>,
    ) -> Option<Traverse> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let cut = &plan.cuts[index];
        let margin_um = 0.2 * plan.width_um(cut);
        let made = |point| self.own.near(point, margin_um).filter(|groove| groove.job < cuts_done as i64);
        let is_ground = |point| {
            self.reach.holds(point) && made(point).chain(others.near(point, margin_um)).next().is_none()
        };
        let at_share = |share: f64| {
            let mut line = across(plan, cut, share)?;
            if let Some(widths) = widths {
                (line.trench.width_nm, line.trench.depth_nm) =
                    (widths * line.trench.width_nm, plan.floor_nm(cut));
            }
            let is_open = |side: f64| {
                [GROUND_WIDTHS.start, GROUND_WIDTHS.end]
                    .iter()
                    .all(|widths| is_ground(line.at(side * widths)))
            };
            let one_depth = |groove: &Groove| {
                groove.layer == 0
                    && groove.trench.width_nm == line.trench.width_nm
                    && (groove.trench.depth_nm / line.trench.depth_nm - 1.0).abs() < ONE_DEPTH
            };
            if !(widths.is_some() || made(line.centre).all(one_depth))
                || others.near(line.centre, margin_um).next().is_some()
            {
                return None;
            }
            let turned = Traverse { across: Point::default().minus(line.across), ..line };
            let found = match (is_open(-1.0), is_open(1.0)) {
                (true, true) => Traverse { two_sided: true, returns: false, ..line },
                (true, false) => line,
                (false, true) => turned,
                (false, false) => return None,
            };
            // On the stage's very edge, the tip turns back at the centre line.
            let within = found.path().into_iter().all(|point| self.reach.holds(point));
            Some(if within {
                found
            } else {
                Traverse { trench: Trench { floor_nm: 0.0, ..line.trench }, ..found }
            })
        };
        let shares = (0..PLACES).map(|place| (0.5 + GOLDEN * f64::from(attempt + 5 * place)).fract());
        shares
            .filter_map(at_share)
            .min_by_key(|line| (!line.two_sided, Reverse((line.trench.depth_nm * 10.0) as u32)))
    }
}

/// One-sided, `share` of the way along the middle of the cut.
fn across(plan: &Plan, cut: &Cut, share: f64) -> Option<Traverse> {
    let rest = cut.after(cut.length_um() * (0.1 + 0.8 * share))?;
    let ((from, to), trench) = (rest.legs().next()?, plan.trench(&rest, 0));
    let (sin, cos) = from.heading_deg(to).to_radians().sin_cos();
    Some(Traverse { centre: from, across: Point::new(-sin, cos), trench, two_sided: false, returns: true })
}

/// Lines from left to right, each through the middle of one of `rows` strips of `extent`.
pub fn raster(extent: Extent, rows: usize) -> Vec<[Point; 2]> {
    let y_um = |row: usize| extent.min.y_um + extent.height_um() * (row as f64 + 0.5) / rows as f64;
    (0..rows).map(|row| [extent.min.x_um, extent.max.x_um].map(|x_um| Point::new(x_um, y_um(row)))).collect()
}
