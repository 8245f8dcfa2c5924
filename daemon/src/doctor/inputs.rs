//! Whether the two signals are clean enough to show a light cut.

use nanomill_hal::daq::Block;
use nanomill_models::monitor::{Acquisition, Demodulator, Monitor};
use nanomill_models::rig::wiring::Coarse;

use super::check::{Check, Verdict};
use crate::machine::Machine;
use crate::text::quantity;

/// The lightest published cut: its lateral and normal peaks, and its drive.
const LIGHTEST_LATERAL_V: f64 = 0.0045;
const LIGHTEST_NORMAL_V: f64 = 0.09;
const LIGHTEST_DRIVE_MV: f64 = 30.0;
/// Noise within a turn may be this share of that peak. The monitor is tested up to about this much.
const NOISE_SHARE: f64 = 0.1;
/// A-B is about 20 times C-D, so a leak of 5 % is as large as the signal. The monitor is tested up to the second.
const NOTABLE_LEAK: f64 = 0.005;
const WORST_LEAK: f64 = 0.1;
/// With less than this between the inputs, a leak is lost in the noise.
const LEAST_DIFFERENCE_V: f64 = 0.02;

pub(super) fn noise(machine: &Machine, acquisition: Acquisition, block: &Block) -> Vec<Check> {
    let Acquisition { rate_hz, skew_s, a_b_range_v, c_d_range_v, drive_hz } = acquisition;
    let setup = format!(
        "{rate_hz:.0} S/s, {:.1} µs between channels, A-B ±{a_b_range_v} V, C-D ±{c_d_range_v} V",
        skew_s * 1e6
    );
    if let Err(trip) = Monitor::new(acquisition, 0).process(&block.a_b, &block.c_d, |_| {}) {
        return vec![Check::failed("inputs", &trip.fault.into())];
    }
    let demodulator = Demodulator::new(rate_hz / drive_hz);
    let noise = |name, samples: &[f32], peak_v: f64| {
        let turns: Vec<_> =
            samples.chunks_exact(demodulator.turn_len()).map(|turn| demodulator.features(turn)).collect();
        let mean = |of: &dyn Fn(&nanomill_models::monitor::Features) -> f64| {
            turns.iter().map(of).sum::<f64>() / turns.len() as f64
        };
        let (level_v, within_v) = (mean(&|turn| turn.mean_v), mean(&|turn| turn.variance_v2).sqrt());
        let slow_v = mean(&|turn| (turn.mean_v - level_v).powi(2)).sqrt();
        let [level, within, slow] = [level_v, within_v, slow_v].map(|volts| quantity(volts, "V"));
        // Hum and drift are mostly rejected, so far more of them can be borne.
        let quiet = within_v <= NOISE_SHARE * peak_v && slow_v <= 0.5 * peak_v;
        Check::new(
            name,
            if quiet { Verdict::Ok } else { Verdict::Failed },
            format!("rests at {level}, with {within} rms within a turn and {slow} rms of hum and drift"),
            "That would hide a light cut. Check the shielding and grounding, and use differential inputs.",
        )
    };
    let mut checks = vec![
        Check::ok("inputs", setup),
        noise("A-B noise", &block.a_b, LIGHTEST_NORMAL_V),
        noise("C-D noise", &block.c_d, LIGHTEST_LATERAL_V),
    ];
    let coarse =
        Coarse::find(LIGHTEST_LATERAL_V, c_d_range_v, LIGHTEST_DRIVE_MV, machine.rig.daq.output_range_v());
    checks.extend(coarse.map(|coarse| {
        Check::new("resolution", Verdict::Warning, format!("in a light cut, {coarse}"), coarse.remedy)
    }));
    checks
}

/// `Daq::scan_twice` gives the three means.
pub(super) fn crosstalk([a_b_v, first_v, second_v]: [f64; 3]) -> Check {
    if (a_b_v - second_v).abs() < LEAST_DIFFERENCE_V {
        let remedy = "Move the laser until A-B reads about 0.5 V, and run this again. Then centre it.";
        return Check::new(
            "cross-talk",
            Verdict::Warning,
            "it was not measured, because A-B and C-D rest at the same level",
            remedy,
        );
    }
    // The first reading keeps a share of the step from A-B, and the second keeps that share of what was left.
    let leak = ((first_v - second_v) / (a_b_v - first_v)).abs();
    let verdict = match leak {
        _ if leak > WORST_LEAK => Verdict::Failed,
        _ if leak > NOTABLE_LEAK => Verdict::Warning,
        _ => Verdict::Ok,
    };
    let remedy = "The converter has not settled between them. Buffer both signals to under 1 kΩ, shorten the cables, or lower daq.rate_hz.";
    Check::new(
        "cross-talk",
        verdict,
        format!("{:.2} % of A-B is left in the converter when it reads C-D", 100.0 * leak),
        remedy,
    )
}
