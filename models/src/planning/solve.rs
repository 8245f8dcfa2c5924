//! From a wanted depth and width to the quickest or cheapest condition.
//!
//! Width fixes the amplitude. Depth then ties the setpoint to the feed, which leaves one variable to search.

use crate::maths::search;
use crate::planning::economy::{Bill, Costs};
use crate::process::profile::Profile;
use crate::process::{Bounds, Condition};

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Goal {
    Time,
    Cost,
}

impl Goal {
    /// What is to be made least.
    pub fn price(self, bill: Bill) -> f64 {
        match self {
            Self::Time => bill.time_s,
            Self::Cost => bill.cost,
        }
    }
}

/// A target that no condition in the profile's range can cut.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{wanted_nm} nm is out of reach: it needs {parameter} {side} the profile's {bound}")]
pub struct Unreachable {
    /// `depth_nm` or `width_nm`.
    pub key: &'static str,
    pub wanted_nm: f64,
    pub parameter: &'static str,
    pub side: &'static str,
    pub bound: f64,
    pub nearest_nm: f64,
}

impl Unreachable {
    fn check(
        key: &'static str,
        wanted_nm: f64,
        reach_nm: Bounds,
        parameter: &'static str,
        bounds: Bounds,
    ) -> Result<(), Self> {
        if reach_nm.contains(wanted_nm) {
            return Ok(());
        }
        let (side, bound) =
            if wanted_nm > reach_nm.max { ("above", bounds.max) } else { ("below", bounds.min) };
        // Rounded inwards, so that the value offered can be typed in and is reachable.
        let typed = |nm: f64, round: fn(f64) -> f64| round((nm * 1e8).round() / 1e6) / 100.0;
        let nearest_nm = wanted_nm.max(typed(reach_nm.min, f64::ceil)).min(typed(reach_nm.max, f64::floor));
        Err(Self { key, wanted_nm, parameter, side, bound, nearest_nm })
    }
}

/// Every condition in a profile's range that cuts one depth and width.
#[derive(Debug, Clone, Copy)]
pub struct Contour<'a> {
    profile: &'a Profile,
    frequency_hz: f64,
    depth_nm: f64,
    amplitude_mv: f64,
    /// The feeds at which the setpoint stays in range.
    pub feed_um_s: Bounds,
}

impl<'a> Contour<'a> {
    /// Depth must rise with the setpoint, and may rise or fall with the feed, but not both.
    pub fn new(
        profile: &'a Profile,
        frequency_hz: f64,
        depth_nm: f64,
        width_nm: f64,
    ) -> Result<Self, Unreachable> {
        let (range, Bounds { min: least_mv, max: most_mv }) = (profile.range, profile.range.amplitude_mv);
        let width = |amplitude_mv| profile.process.trench(depth_nm, amplitude_mv).width_nm;
        let widths = Bounds::new(width(least_mv), width(most_mv));
        Unreachable::check("width_nm", width_nm, widths, "amplitude_mv", range.amplitude_mv)?;
        let amplitude_mv = ((width_nm - width(0.0)) / (width(1.0) - width(0.0))).max(least_mv).min(most_mv);

        let depth = |setpoint_nn, feed_um_s| {
            profile.process.depth_nm(Condition { setpoint_nn, amplitude_mv, feed_um_s }, frequency_hz)
        };
        let (light, heavy) = (range.setpoint_nn.min, range.setpoint_nn.max);
        let (slow, fast) = (range.feed_um_s.min, range.feed_um_s.max);
        let depths = Bounds::new(
            depth(light, fast).min(depth(light, slow)).max(0.0),
            depth(heavy, slow).max(depth(heavy, fast)),
        );
        Unreachable::check("depth_nm", depth_nm, depths, "setpoint_nn", range.setpoint_nn)?;

        // Each of the two bounds on the setpoint rules out one end of the feeds, or neither.
        let narrow =
            |feeds: Bounds, allowed: &dyn Fn(f64) -> bool| match (allowed(feeds.min), allowed(feeds.max)) {
                (true, true) => feeds,
                (true, false) => Bounds::new(feeds.min, search::boundary(feeds.min, feeds.max, allowed)),
                (false, _) => Bounds::new(search::boundary(feeds.max, feeds.min, allowed), feeds.max),
            };
        let feeds = narrow(range.feed_um_s, &|feed| depth(light, feed) <= depth_nm * (1.0 + 2e-9));
        let feed_um_s = narrow(feeds, &|feed| depth(heavy, feed) >= depth_nm * (1.0 - 2e-9));
        Ok(Self { profile, frequency_hz, depth_nm, amplitude_mv, feed_um_s })
    }

    pub(crate) fn amplitude_mv(&self) -> f64 {
        self.amplitude_mv
    }

    pub fn at(&self, feed_um_s: f64) -> Condition {
        let condition = |setpoint_nn| Condition { setpoint_nn, amplitude_mv: self.amplitude_mv, feed_um_s };
        let bounds = self.profile.range.setpoint_nn;
        let short = |setpoint_nn| {
            self.profile.process.depth_nm(condition(setpoint_nn), self.frequency_hz) <= self.depth_nm
        };
        condition(search::boundary(bounds.min, bounds.max, short))
    }

    /// The bill for one µm at this feed. It is infinite where the wear model gives no life.
    pub fn bill_per_um(&self, feed_um_s: f64, stop_criterion_percent: f64, costs: &Costs) -> Bill {
        let life_um = self.profile.wear.life_um(self.at(feed_um_s), stop_criterion_percent);
        let endless = f64::INFINITY;
        if life_um > 0.0 {
            costs.bill(1.0, feed_um_s, life_um)
        } else {
            Bill { tips: endless, cutting_s: endless, time_s: endless, cost: endless }
        }
    }

    /// Time and cost both scale with the pattern's length, so the optimum does not depend on it.
    pub fn optimum(&self, goal: Goal, stop_criterion_percent: f64, costs: &Costs) -> Condition {
        let price = |feed_um_s| goal.price(self.bill_per_um(feed_um_s, stop_criterion_percent, costs));
        let Bounds { min, max } = self.feed_um_s;
        self.at(if min < max { search::minimum(min, max, 64, price) } else { min })
    }
}
