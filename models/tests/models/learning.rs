use nanomill_models::monitor::learning::{Knowledge, Level};
use nanomill_models::monitor::{CutStats, Gain};
use nanomill_models::process::force::Forces;

use crate::signals::{FEED_START_S, Signal, debris};

fn cuts(scales: &[f64]) -> Vec<CutStats> {
    let cut = |scale: &f64| CutStats {
        lateral_amplitude_v: 0.006 * scale,
        lateral_peak_to_peak_v: 0.011 * scale,
        lateral_variance_v2: (0.004 * scale).powi(2),
        ..CutStats::default()
    };
    scales.iter().map(cut).collect()
}

#[test]
fn a_level_comes_from_the_first_cuts_alone_and_only_if_they_agree() {
    assert_eq!(Level::of(&cuts(&[1.0, 1.0])), None);
    assert_eq!(Level::of(&cuts(&[1.02, 1.0, 0.99, 0.9, 0.8, 0.7])).unwrap().amplitude_v, 0.006);
    assert_eq!(Level::of(&cuts(&[1.0, 1.5, 1.5, 1.5, 1.5])), None, "a fault that began while learning");
}

#[test]
fn drift_must_be_sustained_on_one_side_and_beyond_the_expected_wear() {
    let level = Level::of(&cuts(&[1.0; 3])).unwrap();
    let drifted = |scales: &[f64], wear_factor| level.drift(&cuts(scales), wear_factor, 0.06).is_some();
    assert!(drifted(&[0.92, 0.93, 0.91], 1.0) && drifted(&[1.07, 1.08, 1.09], 1.0));
    assert!(!drifted(&[0.92, 1.0, 0.91], 1.0) && !drifted(&[0.92, 1.08, 0.91], 1.0));
    assert!(!drifted(&[0.92, 0.93, 0.91], 0.95));
}

/// Straight cuts at these headings, on a rig whose chip goes with the heading as that of a four-sided tip does.
fn gain_from(headings_deg: impl Iterator<Item = f64>) -> Option<Gain> {
    let predicted = Forces { lateral_v: 0.01, normal_v: 0.1 };
    let cut = |heading_deg: f64| {
        let heading_rad = heading_deg.to_radians();
        let normal_v = 0.07 * (1.0 + 0.3 * (4.0 * heading_rad).cos());
        let (chip, heading) = (Forces { lateral_v: 0.005, normal_v }, [heading_rad.cos(), heading_rad.sin()]);
        (CutStats { chip, chip_even_v: 0.004, heading, ..CutStats::default() }, predicted)
    };
    Gain::of(&Vec::from_iter(headings_deg.map(cut)))
}

#[test]
fn a_gain_by_heading_needs_cuts_all_round_the_compass() {
    let steps = |step_deg: f64| (0..24).map(move |step| step_deg * f64::from(step));
    assert!(gain_from(steps(30.0)).is_some());
    assert_eq!(gain_from(steps(90.0)), None, "four directions cannot tell four sides from none");
    assert_eq!(gain_from(steps(7.0)), None, "half of the compass was never seen");
    assert_eq!(gain_from(steps(30.0).take(9)), None, "nine cuts leave nothing to judge the scatter by");
}

/// Sliding friction along real scan lines, 64 nm between points. Each image's lines are together.
fn measured_lines() -> Option<Vec<Vec<Vec<f64>>>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/samples/afm-friction-lines.csv");
    // Straight to the terminal, because the harness hides what a passing test prints.
    let skip = |_: &_| {
        _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("SKIPPED: {path} is absent\n").as_bytes(),
        )
    };
    let text = std::fs::read_to_string(path).inspect_err(skip).ok()?;
    let rows: Vec<Vec<f64>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    Some(
        rows.chunk_by(|a, b| a[0] == b[0])
            .map(|image| image.iter().map(|row| row[2..].to_vec()).collect())
            .collect(),
    )
}

#[test]
fn real_scatter_is_learned_and_then_passes() {
    let Some(images) = measured_lines() else { return };
    let (mut triples, mut refused, mut cuts, mut tripped) = (0, 0, 0, 0);
    for (number, lines) in (0..).zip(&images) {
        for first in 0..lines.len() - 2 {
            let mut signal = Signal::new(100 * number + first as u64);
            signal.friction_scales = true;
            let model = signal.limits();
            let mut cut = |line: &[f64], limits| {
                let envelope = |time_s: f64| {
                    let at = ((time_s - FEED_START_S) / 0.064).clamp(0.0, line.len() as f64 - 1.001);
                    (line[at as usize] + (line[at as usize + 1] - line[at as usize]) * at.fract())
                        * debris(time_s)
                };
                signal.run(limits, envelope, |_, _, _| {})
            };
            let taught: Vec<_> =
                lines[first..first + 3].iter().filter_map(|line| cut(line, model).ok()).collect();
            let tip = Level::of(&taught);
            (triples, refused) = (triples + 1, refused + u32::from(tip.is_none()));
            let limits = Knowledge { tip, ..Knowledge::default() }.tighten(model, 1.0, false).0;
            // The next line, and others from across the image.
            for ahead in [3, lines.len() / 3, 2 * lines.len() / 3] {
                cuts += 1;
                tripped += u32::from(cut(&lines[(first + ahead) % lines.len()], limits).is_err());
            }
        }
    }
    println!("{refused} of {triples} triples were refused, and {tripped} of {cuts} cuts tripped");
    assert!(100 * refused <= triples && 100 * tripped <= cuts);
}
