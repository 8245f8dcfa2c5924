use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::planning::pattern::Cut;

use crate::bench::{Bench, QUIET};

const BY_SIGNAL: &str = "motion = { driver = 'companion', start_timeout_s = 3, gap_timeout_s = 2 }";
const BY_GATE: &str = "motion.driver = 'companion'\ndaq = { gate_input = 'ai2', block_ms = 10 }";

#[test]
fn healthy_cuts_are_found_and_timed_to_a_few_milliseconds() {
    for seed in 0..60 {
        let (rig, force_ratio) =
            ([BY_SIGNAL, BY_GATE][seed as usize % 2], [0.85, 1.0, 1.15][seed as usize % 3]);
        let mut bench = Bench::on(rig, seed, force_ratio, 1.0, &[], Clock::stepped());
        let (outcome, reports) = bench.run(|_| {});
        assert_eq!((outcome.fault, reports.len()), (None, 2), "seed {seed}");
        assert!(
            reports.iter().all(|report| report.complete && (report.cutting_s - 1.0).abs() < 0.01),
            "seed {seed}: {reports:?}"
        );
        bench.assert_safe(&outcome);
    }
}

#[test]
fn a_fault_trips_as_soon_as_it_would_under_full_control() {
    for (ratio, kind, deadline_s) in [
        (2.5, FaultKind::ForceHigh, 0.0025),
        (0.2, FaultKind::ForceLow, 0.0025),
        (0.0, FaultKind::ForceLow, 0.0025),
        (1.6, FaultKind::ForceHigh, 0.05),
        (0.5, FaultKind::ForceLow, 0.05),
    ] {
        for seed in 0..20 {
            let at_s = 0.1 + 0.0411 * seed as f64;
            // Debris looks like a brief rise, and a chip that breaks off like a modest fall. So those need a quiet rig.
            let rig = format!(
                "{}\n{}",
                [BY_SIGNAL, BY_GATE][seed as usize % 2],
                if ratio > 0.4 { QUIET } else { "" }
            );
            let mut bench =
                Bench::on(&rig, seed, 1.0, 1.0, &[format!("force:{ratio}@{at_s}")], Clock::stepped());
            let (outcome, reports) = bench.run(|_| {});
            assert_eq!(
                (outcome.fault.map(|fault| fault.kind), outcome.tip_up),
                (Some(kind), None),
                "seed {seed}, {ratio}"
            );
            // The cut's start is itself known only to a turn or two.
            assert!(
                (-0.001..=deadline_s + 0.001).contains(&(reports[0].cutting_s - at_s)),
                "seed {seed}, {ratio}: {reports:?}"
            );
            bench.assert_safe(&outcome);
        }
    }
}

/// Runs a job of two cuts, while the AFM cuts the first `cuts` of them, each to `share` of its length.
fn mismatched(rig: &str, cuts: usize, share: f64, faults: &[String]) -> (Option<FaultKind>, Vec<f64>) {
    let mut bench = Bench::on(rig, 0, 1.0, 1.0, faults, Clock::stepped());
    let mut afm = bench.plan.clone();
    afm.cuts.truncate(cuts);
    afm.cuts.iter_mut().for_each(|cut| {
        *cut = Cut::through(vec![cut.start(), cut.start().towards(cut.end(), share)]).unwrap()
    });
    bench.machine.mount(&afm, 0);
    let (outcome, reports) = bench.run(|_| {});
    (
        outcome.fault.map(|fault| fault.kind),
        reports.iter().map(|report| (report.cutting_s * 100.0).round() / 100.0).collect(),
    )
}

#[test]
fn cuts_are_counted_and_measured_against_the_job() {
    for rig in [BY_SIGNAL, BY_GATE] {
        assert_eq!(
            mismatched(rig, 2, 0.6, &[]),
            (Some(FaultKind::ForceLow), vec![0.6]),
            "timed from the fade"
        );
        assert_eq!(mismatched(rig, 2, 0.97, &[]), (None, vec![0.97, 0.97]));
    }
    assert_eq!(mismatched(BY_SIGNAL, 0, 1.0, &[]), (Some(FaultKind::CutMissing), vec![0.0]));
    assert_eq!(mismatched(BY_SIGNAL, 1, 1.0, &[]), (Some(FaultKind::CutMissing), vec![1.0, 0.0]));
}

#[test]
fn a_tip_that_is_broken_before_a_cut_is_caught_scraping() {
    for at_s in [0.0, 0.99] {
        assert_eq!(
            mismatched(BY_SIGNAL, 2, 1.0, &[format!("tip-break@{at_s}")]).0,
            Some(FaultKind::ForceLow)
        );
    }
}
