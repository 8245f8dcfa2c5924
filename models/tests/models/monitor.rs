use std::f64::consts::TAU;

use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::monitor::{Acquisition, CutLimits, Demodulator, Monitor};
use nanomill_models::process::force::Forces;

use crate::assert_near;
use crate::signals::{FEED_START_S, Signal, debris};

fn intact(_: f64, _: &mut f32, _: &mut f32) {}

#[test]
fn features_match_a_known_sinusoid_on_a_large_offset() {
    for samples_per_turn in [10.0, 47.62, 50.0, 250.0] {
        let demodulator = Demodulator::new(samples_per_turn);
        let wave = |i: usize| 3.0 + 0.008 * (TAU * i as f64 / samples_per_turn - 1.0).cos();
        let turn: Vec<f32> = (0..demodulator.turn_len()).map(|i| wave(i) as f32).collect();
        let features = demodulator.features(&turn);
        assert_near(features.amplitude_v(), 0.008, 1e-4);
        assert_near(features.phase_rad(0.0), 1.0, 1e-4);
        assert_near(features.variance_v2, 0.008 * 0.008 / 2.0, 0.01);
        assert_near(features.peak_v(3.0), 0.008, 0.05);
        assert_near(features.peak_to_peak_v(), 0.016, 0.05);
    }
}

#[test]
fn phase_holds_from_turn_to_turn_and_skew_is_taken_out() {
    let acquisition = Acquisition {
        rate_hz: 40_000.0,
        drive_hz: 2100.0,
        a_b_range_v: 2.0,
        c_d_range_v: 2.0,
        skew_s: 11e-6,
    };
    let wave = |delay_s: f64| -> Vec<f32> {
        (0..4000).map(|i| (TAU * 2100.0 * (f64::from(i) / 40_000.0 + delay_s) - 2.0).cos() as f32).collect()
    };
    let mut phases = Vec::new();
    let observe =
        |view: nanomill_models::monitor::TurnView<'_>| phases.push(acquisition.phases_rad(view.turn));
    Monitor::new(acquisition, 0).process(&wave(0.0), &wave(11e-6), observe).unwrap();
    assert_eq!(phases.len(), 4000 / 19);
    assert!(phases.iter().all(|(a_b, c_d)| (a_b - 2.0).abs() < 1e-4 && (c_d - 2.0).abs() < 1e-4));
}

#[test]
fn healthy_cuts_never_trip_and_their_peak_is_measured() {
    for seed in 0..400 {
        let mut signal = Signal::new(seed);
        let stats = signal
            .run(signal.limits(), debris, intact)
            .unwrap_or_else(|trip| panic!("seed {seed}: {trip:?}"));
        assert_near(stats.lateral_peak_v, signal.model_ratio * signal.predicted.lateral_v, 0.14);
    }
}

/// The longest time from a step in force to its trip, over many signals. `factor` gives the step for a model ratio.
fn slowest_trip_ms(kind: FaultKind, factor: impl Fn(f64) -> f64, settle_s: f64) -> f64 {
    let latency_ms = |seed| {
        let mut signal = Signal::new(seed);
        let onset_s = signal.moment_s().max(FEED_START_S + settle_s);
        let factor = factor(signal.model_ratio);
        let outcome =
            signal.run(signal.limits(), |time_s| if time_s < onset_s { 1.0 } else { factor }, intact);
        let trip = outcome.expect_err(&format!("seed {seed} did not trip"));
        assert_eq!(trip.fault.kind, kind, "seed {seed}");
        let latency_ms = (trip.sample as f64 / signal.rate_hz - onset_s) * 1000.0;
        assert!(latency_ms > 0.0, "seed {seed} tripped before the fault");
        latency_ms
    };
    (0..150).map(latency_ms).fold(0.0, f64::max)
}

#[test]
fn a_step_in_force_trips_in_time() {
    for (ratio, kind, deadline_ms) in [
        (2.5, FaultKind::ForceHigh, 2.5),
        (0.2, FaultKind::ForceLow, 2.5),
        (1.6, FaultKind::ForceHigh, 50.0),
        (0.5, FaultKind::ForceLow, 50.0),
    ] {
        let slowest_ms = slowest_trip_ms(kind, |model_ratio| ratio / model_ratio, 0.0);
        println!("{ratio} × the prediction: {slowest_ms:.2} ms at most");
        assert!(slowest_ms <= deadline_ms, "{ratio} × the prediction took {slowest_ms} ms");
    }
}

#[test]
fn a_step_that_model_error_would_hide_is_caught_against_the_cuts_own_level() {
    assert!(slowest_trip_ms(FaultKind::ForceHigh, |_| 1.6, 0.25) <= 50.0);
    assert!(slowest_trip_ms(FaultKind::ForceLow, |_| 0.5, 0.25) <= 50.0);
}

#[test]
fn a_tip_that_never_cuts_trips_when_entry_ends() {
    let mut signal = Signal::new(1);
    signal.friction_scales = true;
    let trip = signal.run(signal.limits(), |_| 0.0, intact).unwrap_err();
    assert_eq!(trip.fault.kind, FaultKind::ForceLow);
    assert!((0.020..0.023).contains(&(trip.sample as f64 / signal.rate_hz - FEED_START_S)));
}

#[test]
fn the_upper_limit_holds_during_entry() {
    let mut signal = Signal::new(2);
    let trip = signal.run(signal.limits(), |_| 3.0, intact).unwrap_err();
    assert_eq!(trip.fault.kind, FaultKind::ForceHigh);
    assert!(trip.sample as f64 / signal.rate_hz < FEED_START_S + 0.008);
}

#[test]
fn each_signal_fault_has_its_own_name_on_either_channel() {
    for (value, kind) in [
        (f32::NAN, FaultKind::SignalNonFinite),
        (f32::INFINITY, FaultKind::SignalNonFinite),
        (-2.0, FaultKind::SignalSaturated),
        (0.25, FaultKind::SignalFrozen),
    ] {
        for seed in 0..20 {
            let mut signal = Signal::new(seed);
            let onset_s = signal.moment_s();
            let spoil = |time_s, a_b: &mut f32, c_d: &mut f32| {
                if time_s >= onset_s {
                    *(if seed % 2 == 0 { a_b } else { c_d }) = value;
                }
            };
            let trip = signal.run(signal.limits(), |_| 1.0, spoil).unwrap_err();
            assert_eq!(trip.fault.kind, kind, "seed {seed}");
            assert!(trip.fault.cause.starts_with(if seed % 2 == 0 { "A-B" } else { "C-D" }));
            assert!(trip.sample as f64 / signal.rate_hz - onset_s <= 0.0025);
        }
    }
}

#[test]
fn hard_limits_hold_when_nothing_is_expected() {
    let mut signal = Signal::new(3);
    let ceiling = Forces { lateral_v: 5.0 * signal.predicted.lateral_v, normal_v: 1.0 };
    let limits = CutLimits { expected: None, ceiling, ..signal.limits() };
    assert!(signal.run(limits, |_| 3.0, intact).is_ok());
    assert_eq!(signal.run(limits, |_| 8.0, intact).unwrap_err().fault.kind, FaultKind::ForceHigh);
}

#[test]
fn a_recut_may_run_light_but_not_heavy() {
    let mut signal = Signal::new(4);
    let limits = CutLimits { recut: true, ..signal.limits() };
    assert!(signal.run(limits, |time_s| if time_s < 0.6 { 0.3 } else { 1.0 }, intact).is_ok());
    assert!(signal.run(limits, |time_s| if time_s < 0.6 { 0.3 } else { 2.5 }, intact).is_err());
}

#[test]
fn a_learned_band_catches_a_fifth_within_250_ms_and_passes_healthy_cuts() {
    let mut slowest_ms = 0.0f64;
    for seed in 0..100 {
        let mut signal = Signal::new(seed);
        let learned = signal.run(signal.limits(), debris, intact).unwrap().lateral_amplitude_v;
        let limits = CutLimits { learned_amplitude_v: Some(learned), ..signal.limits() };
        assert!(signal.run(limits, debris, intact).is_ok(), "seed {seed}");
        for (factor, kind) in [(1.2, FaultKind::ForceHigh), (0.8, FaultKind::ForceLow)] {
            let onset_s = signal.moment_s();
            let gain = |time_s| debris(time_s) * if time_s < onset_s { 1.0 } else { factor };
            let trip = signal.run(limits, gain, intact).expect_err(&format!("seed {seed}, {factor}"));
            assert_eq!(trip.fault.kind, kind);
            slowest_ms = slowest_ms.max((trip.sample as f64 / signal.rate_hz - onset_s) * 1000.0);
        }
    }
    println!("20 % from the learned level: {slowest_ms:.1} ms at most");
    assert!(slowest_ms <= 250.0);
}
