//! Time against cost, and what moves the two optima. It is worked out for the job's longest pass.

use std::fmt;

use super::economy::Costs;
use super::plan::Plan;
use super::solve::{Contour, Goal, Unreachable};
use crate::process::Bounds;

const STEPS: u32 = 40;

/// What is varied, to see how the optima move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    TipPrice,
    TipChangeMinutes,
    StopCriterionPercent,
}

#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Choice {
    pub setpoint_nn: f64,
    pub feed_um_s: f64,
    pub time_s: f64,
    pub cost: f64,
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:.2} µm/s at {:.1} nN takes {:.1} s and costs {:.2}",
            self.feed_um_s, self.setpoint_nn, self.time_s, self.cost
        )
    }
}

/// One pass, under prices and a stop criterion that can be varied.
#[derive(Clone, Copy)]
struct Case<'a> {
    contour: Contour<'a>,
    cut_um: f64,
    costs: Costs,
    criterion_percent: f64,
}

impl Case<'_> {
    fn at(&self, feed_um_s: f64) -> Choice {
        let bill = self.contour.bill_per_um(feed_um_s, self.criterion_percent, &self.costs);
        Choice {
            setpoint_nn: self.contour.at(feed_um_s).setpoint_nn,
            feed_um_s,
            time_s: bill.time_s * self.cut_um,
            cost: bill.cost * self.cut_um,
        }
    }

    fn best(&self, goal: Goal) -> Choice {
        self.at(self.contour.optimum(goal, self.criterion_percent, &self.costs).feed_um_s)
    }
}

pub struct Study<'a> {
    case: Case<'a>,
    criteria_percent: Bounds,
    pub least_time: Choice,
    pub least_cost: Choice,
}

fn sweep(bounds: Bounds) -> impl Iterator<Item = f64> {
    (0..=STEPS).map(move |step| bounds.min + (bounds.max - bounds.min) * f64::from(step) / f64::from(STEPS))
}

impl<'a> Study<'a> {
    pub fn of(plan: &'a Plan) -> Result<Self, Unreachable> {
        let longest = plan.passes.iter().zip(plan.pass_totals()).max_by(|a, b| a.1.1.total_cmp(&b.1.1));
        let (operation, cut_um) =
            longest.map_or((plan.passes[0].operation, 0.0), |(pass, (_, cut_um))| (pass.operation, cut_um));
        let contour = Contour::new(
            &plan.profile,
            operation.frequency_hz,
            operation.trench.depth_nm,
            operation.trench.width_nm,
        )?;
        let case =
            Case { contour, cut_um, costs: plan.costs, criterion_percent: plan.stop_criterion_percent };
        Ok(Self {
            case,
            criteria_percent: plan.profile.wear.criteria_percent(),
            least_time: case.best(Goal::Time),
            least_cost: case.best(Goal::Cost),
        })
    }

    /// From the slowest feed that gives the depth to the quickest.
    pub fn choices(&self) -> Vec<Choice> {
        sweep(self.case.contour.feed_um_s).map(|feed_um_s| self.case.at(feed_um_s)).collect()
    }

    /// Each value of `input`, with the choices of least time and of least cost there.
    pub fn sensitivity(&self, input: Input) -> Vec<(f64, [Choice; 2])> {
        let Costs { tip_price, tip_change_min, .. } = self.case.costs;
        let bounds = match input {
            Input::TipPrice => Bounds::new(0.0, 4.0 * tip_price.max(1.0)),
            Input::TipChangeMinutes => Bounds::new(0.0, 3.0 * tip_change_min.max(1.0)),
            Input::StopCriterionPercent => self.criteria_percent,
        };
        let optima = |value| {
            let mut case = self.case;
            match input {
                Input::TipPrice => case.costs.tip_price = value,
                Input::TipChangeMinutes => case.costs.tip_change_min = value,
                Input::StopCriterionPercent => case.criterion_percent = value,
            }
            (value, [Goal::Time, Goal::Cost].map(|goal| case.best(goal)))
        };
        sweep(bounds).map(optima).collect()
    }
}
