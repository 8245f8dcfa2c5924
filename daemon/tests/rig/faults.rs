use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::FaultKind;

use crate::bench::{Bench, QUIET};

/// The longest time from the fault to its trip, in signal time. `fault` names it for a model ratio.
fn slowest_trip_ms(rig: &str, fault: impl Fn(f64) -> String, kind: FaultKind) -> f64 {
    let latency_ms = |seed: u64| {
        let force_ratio = [0.85, 1.0, 1.15][seed as usize % 3];
        let at_s = 0.03 + 0.00731 * seed as f64 + if seed.is_multiple_of(2) { 0.5 } else { 0.0 };
        let fault = format!("{}@{at_s}", fault(force_ratio));
        let mut bench =
            Bench::on(rig, seed, force_ratio, 0.5, std::slice::from_ref(&fault), Clock::stepped());
        let (outcome, reports) = bench.run(|_| {});
        assert_eq!(outcome.fault.map(|fault| fault.kind), Some(kind), "{fault}, seed {seed}: {outcome:?}");
        bench.assert_safe(&outcome);
        assert_eq!(outcome.samples_lost > 0, kind == FaultKind::SamplesLost);
        assert!(!reports.last().unwrap().complete);
        let latency_ms = (reports.iter().map(|report| report.cutting_s).sum::<f64>() - at_s) * 1000.0;
        assert!(latency_ms >= 0.0, "{fault}, seed {seed} tripped early");
        latency_ms
    };
    let slowest_ms = (0..45).map(latency_ms).fold(0.0, f64::max);
    println!("{}: {slowest_ms:.2} ms at most", fault(1.0));
    slowest_ms
}

#[test]
fn on_a_quiet_rig_a_jump_in_force_trips_in_time() {
    for (ratio, kind, deadline_ms) in [
        (2.5, FaultKind::ForceHigh, 2.5),
        (0.2, FaultKind::ForceLow, 2.5),
        (1.6, FaultKind::ForceHigh, 50.0),
        (0.5, FaultKind::ForceLow, 50.0),
    ] {
        assert!(
            slowest_trip_ms(QUIET, |force_ratio| format!("force:{}", ratio / force_ratio), kind)
                <= deadline_ms
        );
    }
}

#[test]
fn on_a_quiet_rig_a_hard_spot_trips_in_four_turns() {
    assert!(slowest_trip_ms(QUIET, |_| "hard-spot".into(), FaultKind::ForceHigh) <= 2.5);
}

#[test]
fn every_other_fault_trips_under_its_own_name() {
    for (fault, kind, deadline_ms) in [
        // Debris doubles the chip for up to six turns, and a healthy chip varies by more than the quarter that lies between
        // that and a hard spot. So on this rig a hard spot must outlast debris. On a quiet one it trips in 2.5 ms.
        ("hard-spot", FaultKind::ForceHigh, 15.0),
        ("gradual-hard-spot", FaultKind::ForceHigh, 60.0),
        // The Z feedback's answer to the break fills the first turn with edges of its own.
        ("tip-break", FaultKind::ForceLow, 3.0),
        ("dead-tip", FaultKind::ForceLow, 2.5),
        ("piezo-x-lost", FaultKind::ForceLow, 5.0),
        ("piezo-y-lost", FaultKind::ForceLow, 5.0),
        ("stage-stall", FaultKind::ForceLow, 50.0),
        ("daq-stall", FaultKind::SignalLost, 100.0),
        ("daq-freeze", FaultKind::SignalFrozen, 2.5),
        ("saturate", FaultKind::SignalSaturated, 1.0),
        ("non-finite", FaultKind::SignalNonFinite, 1.0),
        ("overrun", FaultKind::SamplesLost, 1.1),
        ("underflow", FaultKind::OutputUnderflow, 1.1),
    ] {
        assert!(slowest_trip_ms("", |_| fault.to_owned(), kind) <= deadline_ms, "{fault}");
    }
}

#[test]
fn on_real_threads_a_panic_or_a_hang_in_the_driver_leaves_the_rig_safe() {
    for (fault, kind) in [("driver-panic", FaultKind::InternalError), ("driver-hang", FaultKind::SignalLost)]
    {
        let mut bench = Bench::new(0, 1.0, 2.0, &[format!("{fault}@0.1")], Clock::monotonic());
        let (outcome, _) = bench.run(|_| {});
        assert_eq!((outcome.fault.unwrap().kind, outcome.wedged), (kind, fault == "driver-hang"));
        bench.assert_safe(&outcome);
    }
}
