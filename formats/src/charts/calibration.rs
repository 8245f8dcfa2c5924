//! What each fit looks like beside its measurements.

use crate::plot::{Chart, Mark, Series};
use nanomill_models::calibration::depth::DepthFit;
use nanomill_models::calibration::dimensions::{DimensionsFit, Run};
use nanomill_models::calibration::force::LawFit;
use nanomill_models::calibration::span;
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::WornTip;
use nanomill_models::process::Bounds;

const RESIDUAL: &str = "Measured less predicted (%)";

fn curve(across: Bounds, y: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    let xs = (0..=80).map(|step| across.min + (across.max - across.min) * f64::from(step) / 80.0);
    xs.map(|x| (x, y(x))).collect()
}

fn level(across: Bounds, y: f64) -> [(f64, f64); 2] {
    [(across.min, y), (across.max, y)]
}

/// Residuals are of runs that were left out, between the ends of the 95 % interval.
fn residuals(title: String, x_label: &str, xs: Vec<f64>, fit: &DepthFit) -> Chart {
    let across = span(xs.iter().copied());
    // A model that predicts no cut would flatten every other point.
    let over = fit.held_out.iter().map(|one| (100.0 * (one.measured / one.predicted - 1.0)).min(300.0));
    let mut series = vec![
        Series::new("", Mark::Dots, xs.into_iter().zip(over)),
        Series::new("", Mark::Line, level(across, 0.0)),
    ];
    if let Some(percent) = fit.interval_percent.filter(|percent| *percent < 300.0) {
        series.push(Series::new("95 % interval, upper", Mark::Dashed, level(across, percent)));
        series.push(Series::new("Lower", Mark::Dashed, level(across, 1e4 / (100.0 + percent) - 100.0)));
    }
    Chart::new(title, x_label, RESIDUAL, series)
}

pub fn dimensions(runs: &[Run], fit: &DimensionsFit, chosen: &DepthFit) -> Vec<Chart> {
    let by_model = fit.depths().iter().map(|depth| {
        let title = format!(
            "{}: {:.1} % with each run left out",
            depth.model.kind(),
            100.0 * depth.loo_relative_rms()
        );
        residuals(
            title,
            "Predicted depth (nm)",
            depth.held_out.iter().map(|one| one.predicted).collect(),
            depth,
        )
    });
    let against = |name: &str, x_label: &str, x: fn(usize, &Run) -> f64| {
        let xs = runs.iter().enumerate().map(|(at, run)| x(at, run)).collect();
        residuals(format!("{} by {name}", chosen.model.kind()), x_label, xs, chosen)
    };
    let mut charts: Vec<Chart> = by_model.collect();
    charts.extend([
        against("setpoint", "Setpoint (nN)", |_, run| run.condition.setpoint_nn),
        against("amplitude", "Amplitude (mV)", |_, run| run.condition.amplitude_mv),
        against("feed", "Feed (µm/s)", |_, run| run.condition.feed_um_s),
        against("order: a slope shows wear", "Run", |at, _| at as f64 + 1.0),
    ]);
    charts.extend(fit.width.as_ref().map(|width| {
        let measured = runs.iter().filter_map(|run| Some((run.condition.amplitude_mv, run.width_nm?)));
        let line =
            [fit.range.amplitude_mv.min, fit.range.amplitude_mv.max].map(|mv| (mv, width.line.width_nm(mv)));
        let series =
            vec![Series::new("Measured", Mark::Dots, measured), Series::new("Fitted", Mark::Line, line)];
        Chart::new("Width", "Amplitude (mV)", "Width (nm)", series)
    }));
    charts
}

pub fn force(name: &str, fit: &LawFit) -> Chart {
    let measured = fit.points.iter().map(|(rate, volts)| (rate / 1e6, volts * 1e3));
    let rates = span(measured.clone().map(|point| point.0));
    let law = curve(Bounds::new(0.9 * rates.min, 1.1 * rates.max), |rate| 1e3 * fit.law.force_v(rate * 1e6));
    let series = vec![Series::new("Measured", Mark::Dots, measured), Series::new("Fitted", Mark::Line, law)];
    Chart::new(format!("Peak {name} force"), "Peak removal rate (10⁶ nm³/s)", "Force (mV)", series)
}

/// For pull-off and for depth, a chart of each tip.
pub fn wear(tips: &[WornTip], fit: &WearFit) -> [Vec<Chart>; 2] {
    let across = |tip: &WornTip| span(tip.pull_off_nn.iter().map(|point| point.0));
    let pull_off = |tip: &WornTip| {
        let series = vec![
            Series::new("Median reading", Mark::Dots, tip.pull_off_nn.iter().copied()),
            Series::new("Stage lines", Mark::Line, curve(across(tip), fit.lines.through(tip))),
            Series::new("Cut-off", Mark::Dashed, level(across(tip), fit.cut_off_nn.at(tip.condition))),
        ];
        Chart::new(tip.name(), "Distance cut (µm)", "Pull-off force (nN)", series)
    };
    let depth = |tip: &WornTip| {
        let paired_um = tip.depth_nm.iter().map(|point| point.0).filter(|um| tip.pull_off_at(*um).is_some());
        let predicted = paired_um.zip(fit.worn_depth.compare(tip)).map(|(um, pair)| (um, pair.0));
        let series = vec![
            Series::new("Measured", Mark::Dots, tip.depth_nm.iter().copied()),
            Series::new("From pull-off and distance", Mark::Line, predicted),
            Series::new(
                "From distance, for life",
                Mark::Dashed,
                curve(across(tip), fit.decay.at(tip.condition)),
            ),
        ];
        Chart::new(tip.name(), "Distance cut (µm)", "Depth (nm)", series)
    };
    [tips.iter().map(pull_off).collect(), tips.iter().map(depth).collect()]
}
