//! A sweep's results as CSV, as a plot, and for the terminal.

use nanomill_formats::plot::{self, Chart, Mark, Series};
use nanomill_proto::v1::SweepRow;

use crate::text::simulated;

type Column = (&'static str, fn(&SweepRow) -> Option<f64>);

/// What is swept. The plot runs along the first that has several levels.
const FACTORS: [Column; 5] = [
    ("setpoint_nn", |row| Some(row.setpoint_nn)),
    ("feed_um_s", |row| Some(row.feed_um_s)),
    ("amplitude_mv", |row| Some(row.amplitude_mv)),
    ("frequency_hz", |row| Some(row.frequency_hz)),
    ("passes", |row| Some(row.passes.into())),
];
const FACTOR_WORDS: [[&str; 2]; 5] =
    [["Setpoint", "nN"], ["Feed", "µm/s"], ["Amplitude", "mV"], ["Frequency", "Hz"], ["Passes", "passes"]];
const PLACE: [Column; 2] = [("row", |row| Some(row.row.into())), ("column", |row| Some(row.column.into()))];
const RESULTS: [Column; 4] = [
    ("depth_nm", |row| row.depth_nm),
    ("width_nm", |row| row.width_nm),
    ("lateral_peak_v", |row| row.lateral_peak_v),
    ("life_used_percent", |row| Some(row.life_used_percent)),
];
const RESULT_WORDS: [[&str; 2]; 4] = [
    ["Measured depth", "Depth (nm)"],
    ["Measured width", "Width (nm)"],
    ["Force in the first pass", "Lateral peak (V)"],
    ["Modelled wear", "Tip life used (%)"],
];
const DETAILS: [Column; 7] = [
    ("depth_error_nm", |row| row.depth_error_nm),
    ("normal_peak_v", |row| row.normal_peak_v),
    ("predicted_depth_nm", |row| row.predicted_depth_nm),
    ("predicted_width_nm", |row| row.predicted_width_nm),
    ("tip_id", |row| Some(row.tip_id as f64)),
    ("tip_cut_um", |row| Some(row.tip_cut_um)),
    ("job_id", |row| Some(row.job_id as f64)),
];

/// The names, and then each row. A fraction has so many significant figures, and what is not known is empty.
fn cells(rows: &[SweepRow], columns: &[Column], figures: usize) -> Vec<Vec<String>> {
    let cell = |value: f64| match value.fract() {
        0.0 => value.to_string(),
        _ => format!("{value:.0$e}", figures - 1).parse().unwrap_or(value).to_string(),
    };
    let line = |row| columns.iter().map(|(_, of)| of(row).map(cell).unwrap_or_default()).collect();
    std::iter::once(columns.iter().map(|(name, _)| (*name).into()).collect())
        .chain(rows.iter().map(line))
        .collect()
}

pub fn csv(rows: &[SweepRow]) -> String {
    let columns = [&PLACE[..], &FACTORS, &RESULTS, &DETAILS].concat();
    cells(rows, &columns, 6).iter().map(|line| line.join(",") + "\n").collect()
}

pub fn text(rows: &[SweepRow]) -> String {
    let columns = [&PLACE[..], &FACTORS, &RESULTS].concat();
    let padded = |(cell, (name, _)): (&String, &Column)| format!("  {cell:>0$}", name.len());
    cells(rows, &columns, 3)
        .iter()
        .map(|line| line.iter().zip(&columns).map(padded).collect::<String>() + "\n")
        .collect()
}

pub fn svg(rows: &[SweepRow], is_simulated: bool) -> std::io::Result<String> {
    // The amplitude of 0 in a row with no vibration is no level of its own.
    let counted =
        |at: usize| rows.iter().filter(move |row| FACTORS[at].0 != "amplitude_mv" || row.frequency_hz > 0.0);
    let varies = |at: &usize| {
        let mut levels = counted(*at).map(FACTORS[*at].1);
        levels.next().is_some_and(|first| levels.any(|level| level != first))
    };
    let swept: Vec<usize> = (0..FACTORS.len()).filter(varies).collect();
    let (along, others) = swept.split_first().map_or((0, &[][..]), |(first, others)| (*first, others));
    let label = |row: &SweepRow| {
        let level = |at: &usize| match (FACTORS[*at].1(row).unwrap_or_default(), FACTOR_WORDS[*at][1]) {
            (0.0, "Hz") => "no vibration".into(),
            (1.0, "passes") => "1 pass".into(),
            (level, unit) => format!("{level} {unit}"),
        };
        others.iter().map(level).collect::<Vec<String>>().join(", ")
    };
    let mut labels: Vec<String> = Vec::new();
    for own in rows.iter().map(label) {
        if !labels.contains(&own) {
            labels.push(own);
        }
    }
    let [factor, unit] = FACTOR_WORDS[along];
    let x_label = if unit == "passes" { factor.into() } else { format!("{factor} ({unit})") };
    let chart = |((_, of), [title, y_label]): (&Column, [&str; 2])| {
        let series = |name: &String| {
            let points = rows
                .iter()
                .filter(|row| label(row) == *name)
                .filter_map(|row| FACTORS[along].1(row).zip(of(row)));
            Series::new(name, Mark::Dots, points)
        };
        Chart::new(
            format!("{title}{}", simulated(is_simulated)),
            &x_label,
            y_label,
            labels.iter().map(series).collect(),
        )
    };
    plot::svg(&RESULTS.iter().zip(RESULT_WORDS).map(chart).collect::<Vec<_>>(), 2)
}
