//! The time on the clock that a job takes, with all that happens between its feeds.

use super::pattern::Point;
use super::plan::Plan;

/// How long a rig takes over each thing but feeding.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pace {
    pub travel_um_s: f64,
    /// To land, take a baseline, lift, and see that the tip is free.
    pub per_cut_s: f64,
    /// Between two legs of one cut.
    pub per_leg_s: f64,
    /// For an operator to enter the next pass in the AFM's program.
    pub per_pass_s: f64,
    /// For a change of amplitude to reach the piezos.
    pub retune_s: f64,
    /// To open the rig, and to close it.
    pub per_run_s: f64,
    /// Where pull-off is measured after each pattern, and how long that takes.
    pub pull_off: Option<(Point, f64)>,
}

impl Pace {
    /// All but the feed of cut `index`, from the end of the cut before it.
    pub fn overhead_s(&self, plan: &Plan, index: usize) -> f64 {
        let (cut, ends_pattern) = (&plan.cuts[index], (index + 1).is_multiple_of(plan.cuts_per_pattern));
        let amplitude_mv = |index: usize| plan.operation(&plan.cuts[index]).condition.amplitude_mv;
        let (from, playing_mv) = match (self.pull_off, index.checked_sub(1)) {
            (Some((reference, _)), _) if index.is_multiple_of(plan.cuts_per_pattern) => (reference, 0.0),
            (_, Some(before)) => (plan.cuts[before].end(), amplitude_mv(before)),
            (_, None) => (Point::default(), 0.0),
        };
        // A change of amplitude makes its way to the piezos during the travel.
        let reach_s =
            |um: f64, retune: bool| (um / self.travel_um_s).max(if retune { self.retune_s } else { 0.0 });
        let pull_off_s = self.pull_off.filter(|_| ends_pattern).map_or(0.0, |(reference, measure_s)| {
            reach_s(cut.end().distance_um(reference), amplitude_mv(index) != 0.0) + measure_s
        });
        reach_s(from.distance_um(cut.start()), playing_mv != amplitude_mv(index))
            + self.per_cut_s
            + self.per_leg_s * (cut.points().len() - 1) as f64
            + if index > 0 && plan.cuts[index - 1].pass != cut.pass { self.per_pass_s } else { 0.0 }
            + pull_off_s
    }

    /// From start to end, tip changes aside.
    pub fn wall_s(&self, plan: &Plan) -> f64 {
        let between_s = match plan.external {
            Some(external) => f64::from(external.cuts.unwrap_or(0)) * self.per_cut_s,
            None => (0..plan.cuts.len()).map(|index| self.overhead_s(plan, index)).sum(),
        };
        self.per_run_s + between_s + plan.bill().cutting_s
    }
}
