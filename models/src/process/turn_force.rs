//! What C-D should show through one turn, rubbing included, so that a person can hold the measured turn against it.
//!
//! The chip's force is against the tip's path, as friction is, and partly outwards. So the dwell's rubbing gives its
//! direction, A-B says when the tip is in the chip, and the model gives the peak. Nothing comes from the cut's own C-D.

use std::f64::consts::TAU;

use crate::maths::search;

/// The outward force over the tangential one, as is usual in milling.
const THRUST: f64 = 0.5;
/// The published exponent of the lateral force on the removal rate, which goes as the sine of the angle in the chip.
const EXPONENT: f64 = 0.3093;
/// A chip is no more than this many times the peak, even where it pulls against the rubbing.
const MOST_CHIP: f64 = 4.0;

/// Both are at equal steps through one turn, as is the result. `chip_turns` is where the chip is thickest.
/// `measured_v` only chooses the wiring: a force along one direction, or the model's own pulse of either sign.
pub fn predicted_turn_v(rubbing_v: &[f32], chip_turns: f64, peak_v: f64, measured_v: &[f32]) -> Vec<f32> {
    let angles: Vec<f64> =
        (0..rubbing_v.len()).map(|step| TAU * step as f64 / rubbing_v.len() as f64).collect();
    let along = |wave: fn(f64) -> f64| {
        angles.iter().zip(rubbing_v).map(|(angle, volts)| wave(*angle) * f64::from(*volts)).sum::<f64>()
    };
    let friction_rad = along(f64::sin).atan2(along(f64::cos));
    let turn_v = |direction: &dyn Fn(f64) -> f64| {
        let chip: Vec<f64> = angles
            .iter()
            .map(|angle| (angle - TAU * chip_turns).cos().max(0.0).powf(EXPONENT) * direction(*angle))
            .collect();
        let whole_v = |chip_v: f64| {
            chip.iter().zip(rubbing_v).map(move |(share, rub_v)| chip_v * share + f64::from(*rub_v))
        };
        let chip_v = search::boundary(0.0, MOST_CHIP * peak_v, |chip_v| {
            whole_v(chip_v).all(|volts| volts.abs() <= peak_v)
        });
        whole_v(chip_v).map(|volts| volts as f32).collect::<Vec<_>>()
    };
    let as_vector = |angle: f64| (angle - friction_rad).cos() + THRUST * (angle - friction_rad).sin();
    let apart = |turn_v: &Vec<f32>| turn_v.iter().zip(measured_v).map(|(a, b)| (a - b).powi(2)).sum::<f32>();
    let mut wirings = vec![turn_v(&|_| 1.0), turn_v(&|_| -1.0)];
    wirings.extend(rubbing_v.iter().any(|volts| *volts != 0.0).then(|| turn_v(&as_vector)));
    wirings.into_iter().min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or_default()
}
