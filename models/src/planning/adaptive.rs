//! Slows the feed when the force rises, within what the depth's tolerance allows.

use crate::maths::search;
use crate::planning::plan::Operation;
use crate::process::{Condition, Process};

/// A rise smaller than this is noise, and a change of feed smaller than this is not worth a command.
const DEAD_BAND: f64 = 0.05;
const LEAST_EXPONENT: f64 = 0.02;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AdaptiveFeed {
    planned_um_s: f64,
    pub slowest_um_s: f64,
    /// Force goes as the feed to this power.
    exponent: f64,
}

impl AdaptiveFeed {
    /// A slower feed cuts deeper, so the depth's tolerance may bind before `min_feed_percent` does.
    pub fn new(
        process: &dyn Process,
        &Operation { condition, frequency_hz, trench, peak, .. }: &Operation,
        min_feed_percent: f64,
        depth_tolerance_percent: f64,
    ) -> Self {
        let planned_um_s = condition.feed_um_s;
        let deeper = |feed_um_s| {
            process.depth_nm(Condition { feed_um_s, ..condition }, frequency_hz) / trench.depth_nm
        };
        let tolerable = |feed_um_s| (deeper(feed_um_s) - 1.0).abs() <= depth_tolerance_percent / 100.0;
        let floor_um_s = planned_um_s * min_feed_percent / 100.0;
        let slowest_um_s = if tolerable(floor_um_s) {
            floor_um_s
        } else {
            search::boundary(planned_um_s, floor_um_s, tolerable)
        };
        let slower = process.peak(Condition { feed_um_s: 0.9 * planned_um_s, ..condition }, frequency_hz);
        let exponent = (slower.lateral_v / peak.lateral_v).ln() / 0.9f64.ln();
        // Where the force does not follow the feed, slowing down gains nothing.
        let slowest_um_s = if exponent < LEAST_EXPONENT { planned_um_s } else { slowest_um_s };
        Self { planned_um_s, slowest_um_s, exponent: exponent.max(LEAST_EXPONENT) }
    }

    /// Whether the tolerance leaves room for a change that is worth a command.
    pub fn can_slow(&self) -> bool {
        self.slowest_um_s < (1.0 - DEAD_BAND) * self.planned_um_s
    }

    /// The feed to change to, given the force as a share of what it should be at the planned feed.
    pub fn revise(&self, feed_um_s: f64, force_ratio: f64) -> Option<f64> {
        let settled = (1.0 - DEAD_BAND / 2.0..1.0 + DEAD_BAND).contains(&force_ratio);
        let wanted_um_s =
            (feed_um_s / force_ratio.powf(1.0 / self.exponent)).min(self.planned_um_s).max(self.slowest_um_s);
        (!settled && (wanted_um_s / feed_um_s - 1.0).abs() > DEAD_BAND).then_some(wanted_um_s)
    }
}
