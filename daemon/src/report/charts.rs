//! The report's plots.

use nanomill_formats::plot::{Chart, Mark, Series};
use nanomill_proto::v1::{Cut, Tip};

use crate::recording::trip::TripSignal;
use crate::store::turns::ShownTurn;

/// A longer job is thinned, but for the cuts that were stopped.
const MAX_CUTS: usize = 1000;

pub(super) fn force(cuts: &[Cut]) -> Chart {
    let stride = cuts.len().div_ceil(MAX_CUTS);
    let shown = || {
        cuts.iter()
            .enumerate()
            .filter(|(at, cut)| cut.turns > 0 && (at % stride == 0 || !cut.complete))
            .map(|(_, cut)| cut)
    };
    let line = |volts: fn(&Cut) -> f64| {
        let level = |cut: &Cut| [0.6, 1.4].map(|side| (f64::from(cut.index) + side, 1000.0 * volts(cut)));
        shown().filter(|cut| volts(cut) > 0.0).flat_map(level).collect::<Vec<_>>()
    };
    let series = vec![
        Series::new(
            "Measured",
            Mark::Dots,
            shown().map(|cut| (f64::from(cut.index + 1), 1000.0 * cut.lateral_peak_v)),
        ),
        Series::new("Predicted", Mark::Dashed, line(|cut| cut.predicted_lateral_v)),
        Series::new("Expected, with learning", Mark::Line, line(|cut| cut.expected_lateral_v)),
        // Anchors the axis, so that a steady force looks steady.
        Series::new("", Mark::Line, [(1.0, 0.0)]),
    ];
    Chart::new("Force, cut by cut", "Cut", "Lateral peak, mV", series)
}

pub(super) fn turn(ShownTurn { measured_v, predicted_v }: &ShownTurn) -> Chart {
    let series = |name: &str, mark: Mark, volts: &[f32]| {
        let point = |(step, at_v): (usize, &f32)| {
            (360.0 * step as f64 / volts.len() as f64, 1000.0 * f64::from(*at_v))
        };
        Series::new(name, mark, volts.iter().enumerate().map(point))
    };
    let both =
        vec![series("Measured", Mark::Line, measured_v), series("Predicted", Mark::Dashed, predicted_v)];
    Chart::new(
        "One turn of the last cut, with its rubbing",
        "Angle from entering the chip, °",
        "C-D, mV",
        both,
    )
}

/// `None` for cuts that were stored with no depths.
pub(super) fn depth(cuts: &[Cut]) -> Option<Chart> {
    let points = |nm: fn(&Cut) -> Option<f64>| {
        let all: Vec<_> = cuts.iter().filter_map(|cut| Some((f64::from(cut.index + 1), nm(cut)?))).collect();
        all.iter().copied().step_by(all.len().div_ceil(MAX_CUTS).max(1)).collect::<Vec<_>>()
    };
    let series = vec![
        Series::new("Measured", Mark::Dots, points(|cut| cut.measured_depth_nm)),
        Series::new("Planned", Mark::Dashed, points(|cut| cut.planned_depth_nm)),
        Series::new("Expected of this tip", Mark::Line, points(|cut| cut.expected_depth_nm)),
        Series::new("", Mark::Line, [(1.0, 0.0)]),
    ];
    cuts.iter()
        .any(|cut| cut.planned_depth_nm.is_some())
        .then(|| Chart::new("Depth, cut by cut", "Cut", "Depth, nm", series))
}

/// `None` where it never changed.
pub(super) fn setpoint(cuts: &[Cut]) -> Option<Chart> {
    let points = cuts
        .iter()
        .step_by(cuts.len().div_ceil(MAX_CUTS).max(1))
        .map(|cut| (f64::from(cut.index + 1), cut.setpoint_nn));
    let series = vec![Series::new("", Mark::Dots, points), Series::new("", Mark::Line, [(1.0, 0.0)])];
    let varies = cuts.iter().any(|cut| cut.setpoint_nn != cuts[0].setpoint_nn);
    varies.then(|| Chart::new("Setpoint, cut by cut", "Cut", "Setpoint, nN", series))
}

pub(super) fn pull_off(tip: &Tip) -> Option<Chart> {
    let medians = tip.pull_offs.iter().map(|set| (set.cut_um, set.median_nn));
    let cut_off = tip.cut_off_nn.into_iter().flat_map(|nn| [(0.0, nn), (tip.cut_um, nn)]);
    let series = vec![
        Series::new("Median", Mark::Dots, medians),
        Series::new("Cut-off", Mark::Dashed, cut_off),
        Series::new("", Mark::Line, [(0.0, 0.0)]),
    ];
    (!tip.pull_offs.is_empty()).then(|| {
        Chart::new(format!("Wear of tip {}", tip.id), "Distance cut, µm", "Pull-off force, nN", series)
    })
}

pub(super) fn trip(signal: &TripSignal) -> [Chart; 2] {
    let x_label = if signal.timed { "Time from the trip, ms" } else { "Time from the last sample, ms" };
    [("Around the trip", &signal.c_d.envelope), ("Its last turns", &signal.c_d.close)].map(
        |(title, points)| {
            Chart::new(
                title,
                x_label,
                "C-D, mV",
                vec![Series::new(
                    "",
                    Mark::Line,
                    points.iter().map(|(ms, mv)| (f64::from(*ms), f64::from(*mv))),
                )],
            )
        },
    )
}
