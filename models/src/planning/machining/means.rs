//! What the planner may use: the profile's conditions, what the rig can do with them, and what each feature asks for.

use crate::maths::search;
use crate::planning::economy::{Bill, Costs};
use crate::planning::plan::{Operation, Pass};
use crate::planning::solve::{Contour, Goal};
use crate::process::profile::Profile;
use crate::process::{Bounds, Condition, Trench};

/// A floor counts as flat as far as it keeps this share of its depth.
const FLAT: f64 = 0.95;
/// The fresh ground that rows leave for the stroke round them, as a share of the tool's width.
pub(super) const ROW_BAND: f64 = 0.1;
/// Rows are at most the greater of these shares of the width apart, and at least the lesser.
const STEP_WIDTHS: Bounds = Bounds::new(0.15, 0.5);
/// A pause or a new tip has to wait for a cut's end, and a crash has all of it cut again. So a cut that could be
/// divided is kept within this time, and within this share of a tip's life.
const JOINED_S: f64 = 10.0;
const JOINED_LIFE: f64 = 0.05;

/// How one feature is to be cut.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Tool {
    /// The orbit that clears.
    pub width_nm: f64,
    /// Between rows, as a share of the width. `None` leaves it to the planner.
    pub step_share: Option<f64>,
    /// The condition that the job names, where it names one.
    pub named: Option<Pass>,
    /// Whether a shape of one depth may be cut in several layers.
    pub multipass: bool,
    /// Whether each depth is to be a layer of its own.
    pub stepwise: bool,
    /// How far a depth may be rounded to save time or cost.
    pub tolerance_nm: Option<f64>,
}

impl Tool {
    pub fn new(width_nm: f64) -> Self {
        Self {
            width_nm,
            step_share: None,
            named: None,
            multipass: false,
            stepwise: false,
            tolerance_nm: None,
        }
    }

    /// For two features that touch, and so are cut as one.
    pub(super) fn with(self, other: Self) -> Self {
        let least = |a: Option<f64>, b: Option<f64>| a.into_iter().chain(b).reduce(f64::min);
        Self {
            width_nm: self.width_nm.min(other.width_nm),
            step_share: least(self.step_share, other.step_share),
            named: self.named.filter(|_| self.named == other.named),
            multipass: self.multipass || other.multipass,
            stepwise: self.stepwise && other.stepwise,
            tolerance_nm: self.tolerance_nm.zip(other.tolerance_nm).map(|(a, b)| a.min(b)),
        }
    }

    pub(super) fn key(&self) -> [u64; 7] {
        let named = self.named.map(|pass| pass.operation.condition);
        let numbers = [
            Some(self.width_nm),
            self.step_share,
            self.tolerance_nm,
            named.map(|own| own.setpoint_nn),
            named.map(|own| own.feed_um_s),
        ];
        let [width, step, tolerance, setpoint, feed] = numbers.map(|number| number.map_or(0, f64::to_bits));
        [width, step, tolerance, setpoint, feed, self.multipass.into(), self.stepwise.into()]
    }

    /// Between the rows of a fill. A row next to the outline may be a band further off, and must still leave no ridge.
    pub(super) fn step_um(&self, trench: &Trench) -> f64 {
        let own = || STEP_WIDTHS.clamp(2000.0 * flat_um(trench) / trench.width_nm - ROW_BAND);
        self.step_share.unwrap_or_else(own) * trench.width_nm / 1000.0
    }
}

/// How far from its centre a tool leaves a flat floor.
pub(super) fn flat_um(trench: &Trench) -> f64 {
    search::boundary(0.0, trench.width_nm / 2.0, |nm| trench.depth_at_nm(nm) >= FLAT * trench.depth_nm)
        / 1000.0
}

/// How far inside a drawn edge the tool's centre runs.
pub(super) fn inset_um(trench: &Trench) -> f64 {
    trench.half_depth_width_nm() / 2000.0
}

impl Operation {
    /// The longest cut that is made where the planner has the choice.
    pub fn longest_um(&self) -> f64 {
        (JOINED_S * self.condition.feed_um_s).min(JOINED_LIFE * self.tip_life_um)
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Means<'a> {
    /// Its range is the one to choose from.
    pub profile: &'a Profile,
    pub frequency_hz: f64,
    pub goal: Goal,
    pub stop_criterion_percent: f64,
    pub costs: Costs,
    /// Whether the load may change along a cut.
    pub varies_load: bool,
    /// Whether the tip may step from row to row without lifting.
    pub joins_rows: bool,
    /// What a further condition costs, where an operator has to enter it.
    pub per_pass_s: f64,
    /// What a landing and a lift cost, where they are counted.
    pub per_cut_s: f64,
    /// A finishing orbit must be able to cut this many times its depth, so that a shallow rig can be made up for.
    pub headroom: f64,
    pub max_cuts: usize,
    pub max_points: usize,
    pub max_passes: usize,
}

impl<'a> Means<'a> {
    /// For the least time on a rig under full control, with no limit of size.
    pub fn new(profile: &'a Profile, frequency_hz: f64, stop_criterion_percent: f64) -> Self {
        Self {
            profile,
            frequency_hz,
            goal: Goal::Time,
            stop_criterion_percent,
            costs: Costs::default(),
            varies_load: true,
            joins_rows: true,
            per_pass_s: 0.0,
            per_cut_s: 0.0,
            headroom: 1.0,
            max_cuts: u32::MAX as usize,
            max_points: u32::MAX as usize,
            max_passes: u32::MAX as usize,
        }
    }

    pub(super) fn contour(&self, depth_nm: f64, width_nm: f64) -> Option<Contour<'a>> {
        Contour::new(self.profile, self.frequency_hz, depth_nm, width_nm).ok()
    }

    pub(super) fn depth_nm(&self, condition: Condition) -> f64 {
        self.profile.process.depth_nm(condition, self.frequency_hz)
    }

    /// The load that cuts `depth_nm` with the amplitude and feed of `condition`, and is no heavier.
    pub(super) fn setpoint_nn(&self, condition: Condition, depth_nm: f64) -> f64 {
        let is_short = |setpoint_nn| self.depth_nm(Condition { setpoint_nn, ..condition }) <= depth_nm;
        search::boundary(
            self.profile.range.setpoint_nn.min.min(condition.setpoint_nn),
            condition.setpoint_nn,
            is_short,
        )
    }

    pub(super) fn pass(&self, condition: Condition, layer: u32) -> Pass {
        let operation =
            Operation::new(self.profile, condition, self.stop_criterion_percent, self.frequency_hz);
        Pass { operation, layer, goal: Some(self.goal) }
    }

    /// Of one µm, with its share of a tip.
    pub(super) fn price_per_um(&self, condition: Condition) -> f64 {
        let life_um = self.profile.wear.life_um(condition, self.stop_criterion_percent);
        if life_um > 0.0 {
            self.goal.price(self.costs.bill(1.0, condition.feed_um_s, life_um))
        } else {
            f64::INFINITY
        }
    }

    pub(super) fn price_of_waiting(&self, time_s: f64) -> f64 {
        self.goal.price(Bill { time_s, cost: self.costs.rate_per_h * time_s / 3600.0, ..Bill::default() })
    }
}
