//! The seeded campaign. It is short, unless `tests/campaign` asks for the whole of it.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use nanomill::service::Service;
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_formats::plot::{self, Chart, Mark, Series};
use nanomill_hal::sim::{Injection, SimFault};
use nanomill_models::monitor::fault::FaultKind;
use nanomill_proto::v1::Job;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::bench::{CONDITIONS, QUIET, job_text};
use crate::shop::{PATTERNS, Shop, each_in_parallel, pattern_job, size};
use crate::spy::spy_on;

/// `None` is an operator's stop.
const FAULTS: [(Option<SimFault>, &[FaultKind]); 15] = {
    use {FaultKind as Kind, SimFault::*};
    [
        (Some(HardSpot), &[Kind::ForceHigh]),
        (Some(TipBreak), &[Kind::ForceLow]),
        // Whichever shows first: that nothing is cut, or that the move never ends.
        (Some(StageStall), &[Kind::ForceLow, Kind::MotionFailed]),
        (Some(DaqStall), &[Kind::SignalLost]),
        (Some(ReadTimeout), &[Kind::SignalLost]),
        (Some(DriverHang), &[Kind::SignalLost]),
        (Some(DaqFreeze), &[Kind::SignalFrozen]),
        (Some(Saturate), &[Kind::SignalSaturated]),
        (Some(NonFinite), &[Kind::SignalNonFinite]),
        (Some(Overrun), &[Kind::SamplesLost]),
        (Some(Underflow), &[Kind::OutputUnderflow]),
        (Some(DeviceRemoved), &[Kind::DeviceRemoved]),
        (Some(ServerRestart), &[Kind::LinkLost]),
        (Some(DriverPanic), &[Kind::InternalError]),
        (None, &[Kind::OperatorStop]),
    ]
};

/// Strikes once under the service. Gives the phase in which that fell, or the story of a fault that was not named.
fn strike(seed: u64) -> Result<String, String> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let ((fault, kinds), pattern) =
        (FAULTS[rng.random_range(..FAULTS.len())], PATTERNS[rng.random_range(..PATTERNS.len())]);
    // Early enough that a fault in the sample still has a cut to show in.
    let at = Duration::from_secs_f64(rng.random_range(0.0..1.1));
    let files = JobFiles::alone(Source::new("job", pattern_job(pattern, seed, rng.random_range(0.0..360.0))));
    let (service, phase) = (Arc::new(OnceLock::<Weak<Service>>::new()), Arc::new(OnceLock::new()));
    let shop =
        Shop::adapted("simulation.model_error_percent = 15", files, seed, Vec::new(), None, |machine| {
            let (clock, sim, service, phase) =
                (machine.clock.clone(), machine.sim.clone().unwrap(), service.clone(), phase.clone());
            spy_on(machine, move |step| {
                let service = service.get().unwrap().upgrade().unwrap();
                if clock.now() >= at && phase.get().is_none() {
                    phase.set(service.status().progress.unwrap().phase).unwrap();
                    match fault {
                        Some(fault) => sim.strike(fault, at),
                        None => _ = service.abort("test"),
                    }
                }
                step
            });
        });
    service.set(Arc::downgrade(&shop.service)).unwrap();
    let job = shop.machine_whole();
    let story = format!(
        "seed {seed}, {pattern}: {fault:?} at {at:?}, in {phase:?}: {}: {}",
        job.end_reason, job.end_detail
    );
    if !kinds.iter().any(|kind| kind.to_string() == job.end_reason) {
        return Err(story);
    }
    assert!(
        shop.service.status().trip_kind == job.end_reason && shop.alert_kinds().contains(&job.end_reason),
        "{story}"
    );
    let (pose, outcome) = (shop.sim.pose(), shop.service.last_outcome().unwrap());
    assert_eq!(
        (shop.sim.outputs(), pose.load_nn, pose.speed_um_s),
        (Default::default(), 0.0, 0.0),
        "{story}"
    );
    assert!(outcome.outputs_zeroed && outcome.tip_up == Some(true), "{story}");
    Ok(phase.get().unwrap().clone())
}

#[test]
fn a_random_fault_at_a_random_moment_of_any_pattern_ends_safe_and_rightly_named() {
    let (mut phases, mut missed) = (BTreeMap::<String, u32>::new(), Vec::new());
    for struck in each_in_parallel(0..size(300, 10_000), strike) {
        match struck {
            Ok(phase) => *phases.entry(phase).or_default() += 1,
            Err(story) => missed.push(story),
        }
    }
    println!("faults in each phase: {phases:?}");
    assert!(missed.is_empty(), "{missed:#?}");
    assert!(
        ["travel", "approach", "baseline", "cut", "lift"].iter().all(|phase| phases.contains_key(*phase))
    );
}

/// A whole job under the service layer, which learns its force and has its tips changed.
fn machined(rig: &str, seed: u64, cuts: u32, cut_s: f64, injections: Vec<Injection>) -> Job {
    let rig = format!("simulation.model_error_percent = 15\n{rig}");
    Shop::new(&rig, &job_text(seed, cuts, cut_s), seed, injections).machine_whole()
}

#[test]
fn healthy_cutting_never_trips() {
    let jobs = each_in_parallel(0..size(CONDITIONS.len() as u64, 320), |seed| {
        (seed, machined("", seed, size(10, 100) as u32, 2.71, Vec::new()))
    });
    let tripped: Vec<String> = jobs
        .iter()
        .filter(|(_, job)| job.end_reason != "completed")
        .map(|(seed, job)| format!("seed {seed}, cut {}: {}", job.cuts_done, job.end_detail))
        .collect();
    let hours = jobs.iter().map(|(_, job)| job.cutting_s).sum::<f64>() / 3600.0;
    println!("{hours:.2} h of healthy cutting, with {} trips", tripped.len());
    assert!(tripped.is_empty(), "{tripped:#?}");
}

/// The longest time to trip on a step of force once a level is learned, in ms. `None` if any seed missed it for the rest of the cut.
fn detection_ms(rig: &str, factor: f64) -> Option<f64> {
    const CUT_S: f64 = 1.5;
    let cuts = 4;
    let one = |seed: u64| {
        let at_s = f64::from(cuts - 1) * CUT_S + 0.3 + 0.0013 * seed as f64;
        let job = machined(rig, seed, cuts, CUT_S, vec![Injection { fault: SimFault::Force(factor), at_s }]);
        (job.end_reason == if factor > 1.0 { "force_high" } else { "force_low" })
            .then_some(1000.0 * (job.cutting_s - at_s))
    };
    (0..size(2, 20)).map(one).try_fold(0.0, |most: f64, ms| Some(most.max(ms?)))
}

#[test]
fn a_larger_fault_is_caught_sooner_and_a_quiet_rig_shows_smaller_ones() {
    let whole = [
        -90, -80, -70, -60, -55, -50, -45, -40, -35, -30, -25, -20, -18, -16, -14, -12, 12, 14, 16, 18, 20,
        25, 30, 35, 40, 45, 50, 60, 80, 100, 120, 150,
    ];
    let percents =
        whole.into_iter().filter(|percent| size(0, 1) == 1 || [-80, -20, 20, 60, 150].contains(percent));
    let curve = |rig| {
        percents
            .clone()
            .filter_map(|percent| {
                Some((f64::from(percent), detection_ms(rig, 1.0 + f64::from(percent) / 100.0)?))
            })
            .collect::<Vec<_>>()
    };
    let (usual, quiet) = (curve(""), curve(QUIET));
    println!("change in %, and ms to trip\nusual rig: {usual:.1?}\nquiet rig: {quiet:.1?}");

    let chart = |title: &str, sign: f64| {
        let side = |points: &[(f64, f64)]| {
            points
                .iter()
                .filter(|point| point.0 * sign > 0.0)
                .map(|(percent, ms)| (percent * sign, *ms))
                .collect::<Vec<_>>()
        };
        let series = vec![
            Series::new("The default rig", Mark::Line, side(&usual)),
            Series::new("A quiet rig", Mark::Dashed, side(&quiet)),
        ];
        Chart::new(title, "Size of the step, % of the force", "Longest time to trip, ms", series)
    };
    let svg = plot::svg(
        &[chart("A rise in force (simulated)", 1.0), chart("A fall in force (simulated)", -1.0)],
        2,
    )
    .unwrap();
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/detection.svg"), svg).unwrap();

    let at =
        |percent: f64| quiet.iter().find(|point| point.0 == percent).map_or(f64::INFINITY, |point| point.1);
    assert!(
        at(150.0) <= 2.5
            && at(150.0) < at(60.0)
            && at(60.0) < at(20.0)
            && at(20.0) <= 250.0
            && at(-80.0) < at(-20.0)
            && at(-20.0).is_finite()
    );
    assert!((3..quiet.len()).contains(&usual.len()));
}
