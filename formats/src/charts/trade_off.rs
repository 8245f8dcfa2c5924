//! Time against cost, and what moves the two optima.

use std::io;

use nanomill_models::planning::trade_off::{Choice, Input, Study};

use crate::plot::{self, Chart, Mark, Series};

const FEED: &str = "Feed, µm/s";

pub fn svg(study: &Study<'_>) -> io::Result<String> {
    let choices = study.choices();
    let against = |title, x_label, y_label, point: fn(&Choice) -> (f64, f64)| {
        let optimum = |label, choice| Series::new(label, Mark::Dots, [point(choice)]);
        let curve = Series::new("", Mark::Line, choices.iter().map(point));
        Chart::new(
            title,
            x_label,
            y_label,
            vec![curve, optimum("Least time", &study.least_time), optimum("Least cost", &study.least_cost)],
        )
    };
    let mut charts = vec![
        against("Time, at the same depth and width", FEED, "Time, s", |choice| {
            (choice.feed_um_s, choice.time_s)
        }),
        against("Cost", FEED, "Cost", |choice| (choice.feed_um_s, choice.cost)),
        against("The trade-off", "Time, s", "Cost", |choice| (choice.time_s, choice.cost)),
    ];
    for (input, label) in [
        (Input::TipPrice, "Tip price"),
        (Input::TipChangeMinutes, "Tip change, min"),
        (Input::StopCriterionPercent, "Stop criterion, %"),
    ] {
        charts.extend(sensitivity(label, &study.sensitivity(input)));
    }
    plot::svg(&charts, 3)
}

fn sensitivity(label: &str, rows: &[(f64, [Choice; 2])]) -> [Chart; 3] {
    let chart = |what: &str, y_label, of: fn(&Choice) -> f64| {
        let series = vec![
            Series::new("At least time", Mark::Line, rows.iter().map(|row| (row.0, of(&row.1[0])))),
            Series::new("At least cost", Mark::Dashed, rows.iter().map(|row| (row.0, of(&row.1[1])))),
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
