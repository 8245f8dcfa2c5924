//! The path, point by point, from one turn's worth of state.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use super::Turning;
use super::ray::Ray;
use crate::lathe::{MOST_POINTS, Refusal, Span};

/// An angle that has fallen behind an even spiral is given this share of its lag back in each turn. Otherwise the
/// slowest would leave a notch that the servo must follow.
const CATCH_UP: f64 = 0.1;

/// How the feed may vary. The chip is never thicker than the critical depth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Feed {
    /// Each angle takes the largest that it can, as in the paper. Some angles may gain on others without end.
    Tuned,
    /// All angles take the smallest that any of them needs in that turn.
    PerTurn,
    /// One for the whole part.
    ConstantUm(f64),
}

/// What decided a point's feed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    /// The tool sinks on the axis, by one critical depth a turn.
    Plunge,
    /// The first turn, in which the feed grows from nothing.
    Entry,
    Chip,
    Clearance,
    Rim,
    /// It keeps pace with the other angles.
    Shared,
}

impl Limit {
    /// Whether the tool is spiralling out, and neither starting nor ending.
    pub(super) fn is_steady(self) -> bool {
        matches!(self, Self::Chip | Self::Clearance | Self::Shared)
    }
}

/// Where the tool's lowest point is.
#[derive(Debug, Clone, Copy)]
pub struct Station {
    /// Since the plunge began.
    pub turns: f64,
    pub rho_um: f64,
    pub z_um: f64,
    /// The part of `z_um` that the plunge has still to take off.
    pub lift_um: f64,
    /// Since the last turn, at this angle.
    pub feed_um: f64,
    pub limit: Limit,
}

/// A point of the coming turn.
#[derive(Debug, Clone, Copy)]
struct Pending {
    last_rho_um: f64,
    feed_um: f64,
    limit: Limit,
}

impl Pending {
    /// Slows down until both the change of feed (eq. 7) and the change of radius (eq. 6) from a neighbour
    /// clear the flank. Returns whether it had to.
    fn yield_to(&mut self, neighbour: Self, swerve_per_um: f64) -> bool {
        let allowed_um = swerve_per_um * self.last_rho_um.min(neighbour.last_rho_um);
        let ahead_um = (self.last_rho_um - neighbour.last_rho_um).max(0.0);
        let most_um = neighbour.feed_um + (allowed_um - ahead_um).max(0.0);
        let too_fast = self.feed_um > most_um;
        if too_fast {
            self.feed_um = most_um;
            self.limit = if neighbour.limit == Limit::Rim { Limit::Rim } else { Limit::Clearance };
        }
        too_fast
    }
}

#[derive(Debug)]
pub struct Spiral<'a> {
    job: &'a Turning,
    rays: Vec<Ray<'a>>,
    coming: VecDeque<Pending>,
    swerve_per_um: f64,
    plunge_points: u64,
    point: u64,
    points_on_rim: usize,
    feed: Feed,
    /// Unless the feed is tuned: the radius at which the last turn was to end, and its feed.
    shared_rho_um: f64,
    shared_feed_um: f64,
}

impl<'a> Spiral<'a> {
    pub(super) fn new(job: &'a Turning, feed: Feed) -> Result<Self, Refusal> {
        let count = job.points_per_turn;
        let step_rad = TAU / count as f64;
        let mut rays =
            (0..count).map(|ray| Ray::new(job, step_rad * ray as f64)).collect::<Result<Vec<_>, _>>()?;
        let on_axis_um = rays.iter_mut().map(|ray| ray.rest_z_um(0.0)).collect::<Result<Vec<_>, _>>()?;
        let plunge_turns = ((job.depth_um - Span::of(on_axis_um).min) / job.critical_depth_um()).ceil();
        let plunge_points = plunge_turns as u64 * count as u64;
        if plunge_points > MOST_POINTS {
            return Err(Refusal::too_many_points("depth_um", "Cut less deep, or take fewer points per turn"));
        }
        let swerve_per_um = step_rad * (job.safety_factor * job.clearance_deg).to_radians().tan();
        Ok(Self {
            job,
            rays,
            coming: VecDeque::new(),
            swerve_per_um,
            plunge_points,
            point: 0,
            points_on_rim: 0,
            feed,
            shared_rho_um: 0.0,
            shared_feed_um: 0.0,
        })
    }

    fn advance(&mut self) -> Result<Station, Refusal> {
        let (job, count) = (self.job, self.rays.len() as u64);
        if self.point >= MOST_POINTS {
            return Err(Turning::too_long());
        }
        if self.feed != Feed::Tuned && self.point >= self.plunge_points && self.point.is_multiple_of(count) {
            self.share_feed();
        }
        let plunging = Pending { last_rho_um: 0.0, feed_um: 0.0, limit: Limit::Plunge };
        let now =
            if self.point < self.plunge_points { None } else { self.coming.pop_front() }.unwrap_or(plunging);
        let ray = &mut self.rays[(self.point % count) as usize];
        let rho_um = now.last_rho_um + now.feed_um;
        let lift_um =
            self.plunge_points.saturating_sub(self.point) as f64 / count as f64 * job.critical_depth_um();
        let z_um = ray.rest_z_um(rho_um)? + lift_um;
        if let Some(next_point) = (self.point + count).checked_sub(self.plunge_points) {
            let furthest_um = ray.furthest_um(rho_um, z_um)?;
            let limit = match next_point / count {
                0 => Limit::Entry,
                _ if furthest_um > job.radius_um => Limit::Rim,
                _ => Limit::Chip,
            };
            let feed_um = (furthest_um.min(job.radius_um) - rho_um).max(0.0);
            self.coming.push_back(Pending { last_rho_um: rho_um, feed_um, limit });
            // No spiral can keep its clearance as it leaves the axis, so the first turn is let off.
            self.keep_clearance(next_point.saturating_sub(count));
        }
        let turns = self.point as f64 / count as f64;
        self.point += 1;
        self.points_on_rim = if rho_um >= job.radius_um - 1e-9 { self.points_on_rim + 1 } else { 0 };
        Ok(Station { turns, rho_um, z_um, lift_um, feed_um: now.feed_um, limit: now.limit })
    }

    /// Holds the whole of the coming turn to one even spiral.
    fn share_feed(&mut self) {
        let count = self.coming.len() as f64;
        let allowed_um = |(at, point): (usize, &Pending)| {
            let even_um = self.shared_rho_um - self.shared_feed_um * (1.0 - (at + 1) as f64 / count);
            point
                .limit
                .is_steady()
                .then(|| point.feed_um - CATCH_UP * (even_um - point.last_rho_um).min(point.feed_um))
        };
        let least_um = self.coming.iter().enumerate().filter_map(allowed_um).reduce(f64::min);
        // The entry's feed grows from nothing, so it is its last point that counts.
        let entry = self.coming.back().filter(|point| point.limit == Limit::Entry).map(|point| point.feed_um);
        self.shared_feed_um =
            least_um.or(entry).unwrap_or(self.shared_feed_um.max(self.job.critical_depth_um()));
        if let Feed::ConstantUm(um) = self.feed {
            self.shared_feed_um = self.shared_feed_um.min(um);
        }
        let step_um = self.shared_feed_um / count;
        for point in &mut self.coming {
            self.shared_rho_um += step_um;
            let most_um = (self.shared_rho_um - point.last_rho_um).max(0.0);
            if most_um < point.feed_um {
                point.feed_um = most_um;
                if point.limit.is_steady() {
                    point.limit = Limit::Shared;
                }
            }
        }
    }

    /// Feeds may only fall, so a slow point slows the ones before it as well as those after.
    fn keep_clearance(&mut self, bound_steps: u64) {
        let newest = self.coming.len() - 1;
        let steps = newest.min(bound_steps as usize);
        if steps > 0 {
            let before = self.coming[newest - 1];
            self.coming[newest].yield_to(before, self.swerve_per_um);
        }
        for at in (newest - steps..newest).rev() {
            let after = self.coming[at + 1];
            if !self.coming[at].yield_to(after, self.swerve_per_um) {
                break;
            }
        }
    }
}

/// It ends after a whole turn on the rim, or after a refusal.
impl Iterator for Spiral<'_> {
    type Item = Result<Station, Refusal>;

    fn next(&mut self) -> Option<Self::Item> {
        let whole_turn = self.rays.len();
        (self.points_on_rim < whole_turn)
            .then(|| self.advance().inspect_err(|_| self.points_on_rim = whole_turn))
    }
}
