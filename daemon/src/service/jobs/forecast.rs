//! How much longer a running job will take, at the feed that it is really keeping.

use nanomill_models::planning::pace::Pace;
use nanomill_models::planning::plan::Plan;

/// The feed is followed over about this many views, which is two seconds.
const VIEWS: f64 = 40.0;

pub(super) struct Forecast {
    pace: Pace,
    /// For the cuts not yet finished: the feeding, and all the rest.
    feeding_s: f64,
    overhead_s: f64,
    /// Running sums of the time that feeding took, and that it should have taken.
    took_s: [f64; 2],
    /// The last view in the present cut: its time, and its planned feeding so far.
    last_s: Option<[f64; 2]>,
}

fn feeding_s(plan: &Plan, index: usize) -> f64 {
    plan.cuts[index].length_um() / plan.operation(&plan.cuts[index]).condition.feed_um_s
}

impl Forecast {
    pub fn new(pace: Pace, plan: &Plan, cuts_done: usize, done_s: f64) -> Self {
        let left = || cuts_done..plan.cuts.len();
        let (feeding_s, overhead_s) = match plan.external {
            Some(_) => (plan.bill().cutting_s - done_s, 0.0),
            None => (
                left().map(|index| feeding_s(plan, index)).sum(),
                left().map(|index| pace.overhead_s(plan, index)).sum(),
            ),
        };
        Self { pace, feeding_s, overhead_s, took_s: [0.0; 2], last_s: None }
    }

    /// Cut `index` is finished, after `took_s` of feeding.
    pub fn strike_off(&mut self, plan: &Plan, index: usize, took_s: f64) {
        self.feeding_s -= if plan.external.is_some() { took_s } else { feeding_s(plan, index) };
        self.overhead_s -= self.pace.overhead_s(plan, index);
        self.last_s = None;
    }

    /// At `now_s`, as much of the present cut is made as should take `fed_s`.
    pub fn follow(&mut self, now_s: f64, fed_s: f64) {
        if let Some([then_s, before_s]) =
            self.last_s.replace([now_s, fed_s]).filter(|[_, before_s]| (1e-9..fed_s).contains(before_s))
        {
            let [took_s, planned_s] = self.took_s.map(|sum_s| sum_s * (1.0 - 1.0 / VIEWS));
            self.took_s = [took_s + now_s - then_s, planned_s + fed_s - before_s];
        }
    }

    /// The feeding that is left, and the whole time on the clock.
    pub fn left_s(&self, fed_s: f64) -> [f64; 2] {
        let [took_s, planned_s] = self.took_s;
        let feeding_s = (self.feeding_s - fed_s).max(0.0)
            * if planned_s > 0.0 { (took_s / planned_s).max(1.0) } else { 1.0 };
        [feeding_s, feeding_s + self.overhead_s.max(0.0)]
    }
}
