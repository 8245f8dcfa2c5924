//! Time against cost, and what moves the two optima. It is worked out for the job's longest pass.

use std::{fmt, io};

use nanomill_formats::plot::{self, Chart, Mark, Series};
use nanomill_models::economy::Costs;
use nanomill_models::plan::Plan;
use nanomill_models::process::Bounds;
use nanomill_models::solve::{Contour, Goal};

use crate::cli::{Failure, Result};

const STEPS: u32 = 40;
const FEED: &str = "Feed, µm/s";

#[derive(Debug, Clone, Copy, serde::Serialize)]
pub(super) struct Choice {
    setpoint_nn: f64,
    feed_um_s: f64,
    time_s: f64,
    cost: f64,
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

pub(super) struct Study<'a> {
    case: Case<'a>,
    criteria_percent: Bounds,
    pub least_time: Choice,
    pub least_cost: Choice,
}

fn sweep(bounds: Bounds) -> impl Iterator<Item = f64> {
    (0..=STEPS).map(move |step| bounds.min + (bounds.max - bounds.min) * f64::from(step) / f64::from(STEPS))
}

impl<'a> Study<'a> {
    pub fn of(plan: &'a Plan) -> Result<Self> {
        let longest = plan.passes.iter().zip(plan.pass_totals()).max_by(|a, b| a.1.1.total_cmp(&b.1.1));
        let (operation, cut_um) =
            longest.map_or((plan.passes[0].operation, 0.0), |(pass, (_, cut_um))| (pass.operation, cut_um));
        let contour = Contour::new(
            &plan.profile,
            operation.frequency_hz,
            operation.trench.depth_nm,
            operation.trench.width_nm,
        )
        .map_err(|error| {
            Failure::bad_input(format!(
                "--trade-off stays within the profile's range, and the job's {} of {error}",
                error.key
            ))
        })?;
        let case =
            Case { contour, cut_um, costs: plan.costs, criterion_percent: plan.stop_criterion_percent };
        Ok(Self {
            case,
            criteria_percent: plan.profile.wear.criteria_percent(),
            least_time: case.best(Goal::Time),
            least_cost: case.best(Goal::Cost),
        })
    }

    pub fn svg(&self) -> io::Result<String> {
        let choices: Vec<Choice> =
            sweep(self.case.contour.feed_um_s).map(|feed_um_s| self.case.at(feed_um_s)).collect();
        let against = |title, x_label, y_label, point: fn(&Choice) -> (f64, f64)| {
            let optimum = |label, choice| Series::new(label, Mark::Dots, [point(choice)]);
            let curve = Series::new("", Mark::Line, choices.iter().map(point));
            Chart::new(
                title,
                x_label,
                y_label,
                vec![curve, optimum("Least time", &self.least_time), optimum("Least cost", &self.least_cost)],
            )
        };
        let mut charts = vec![
            against("Time, at the same depth and width", FEED, "Time, s", |choice| {
                (choice.feed_um_s, choice.time_s)
            }),
            against("Cost", FEED, "Cost", |choice| (choice.feed_um_s, choice.cost)),
            against("The trade-off", "Time, s", "Cost", |choice| (choice.time_s, choice.cost)),
        ];
        let costs = self.case.costs;
        charts.extend(self.sensitivity(
            "Tip price",
            Bounds::new(0.0, 4.0 * costs.tip_price.max(1.0)),
            |case, price| case.costs.tip_price = price,
        ));
        let minutes = Bounds::new(0.0, 3.0 * costs.tip_change_min.max(1.0));
        charts.extend(
            self.sensitivity("Tip change, min", minutes, |case, minutes| case.costs.tip_change_min = minutes),
        );
        charts.extend(self.sensitivity("Stop criterion, %", self.criteria_percent, |case, percent| {
            case.criterion_percent = percent
        }));
        plot::svg(&charts, 3)
    }

    /// Both optima's time, cost and feed as one input is varied.
    fn sensitivity(&self, label: &str, bounds: Bounds, set: fn(&mut Case<'a>, f64)) -> [Chart; 3] {
        let optima = |value| {
            let mut case = self.case;
            set(&mut case, value);
            (value, case.best(Goal::Time), case.best(Goal::Cost))
        };
        let rows: Vec<_> = sweep(bounds).map(optima).collect();
        let chart = |what: &str, y_label, of: fn(&Choice) -> f64| {
            let series = vec![
                Series::new("At least time", Mark::Line, rows.iter().map(|row| (row.0, of(&row.1)))),
                Series::new("At least cost", Mark::Dashed, rows.iter().map(|row| (row.0, of(&row.2)))),
            ];
            Chart::new(
                format!("{what} against {}", label.split(',').next().unwrap_or(label).to_lowercase()),
                label,
                y_label,
                series,
            )
        };
        [
            chart("Time", "Time, s", |choice| choice.time_s),
            chart("Cost", "Cost", |choice| choice.cost),
            chart("Best feed", FEED, |choice| choice.feed_um_s),
        ]
    }
}
