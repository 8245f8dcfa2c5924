use nanomill::sequencer::Phase;
use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::rig::waveform::Drive;

use crate::bench::{Bench, job_text};
use crate::shop::Shop;

#[test]
fn healthy_cuts_never_trip_at_either_end_of_the_model_error() {
    let (mut spiked, mut ratios) = (0, Vec::new());
    for seed in 0..120 {
        let force_ratio = [0.85, 1.15, 0.85 + 0.3 * seed as f64 / 120.0][seed as usize % 3];
        let mut bench = Bench::new(seed, force_ratio, 2.7, &[], Clock::stepped());
        let (outcome, reports) = bench.run(|_| {});
        assert_eq!((outcome.fault, outcome.samples_lost), (None, 0), "seed {seed}");
        bench.assert_safe(&outcome);
        assert_eq!(reports.len(), 2);
        for report in reports {
            assert!(report.complete && (report.cutting_s - 2.7).abs() < 1e-4, "{report:?}");
            let true_v = force_ratio * bench.plan.passes[0].operation.peak.lateral_v;
            ratios.push(report.stats.lateral_peak_v / true_v);
            spiked += usize::from(report.stats.lateral_peak_max_v > 1.5 * report.stats.lateral_peak_v);
        }
    }
    // Facets move a single cut's true peak by up to a fifth, with the way that the tip is turned. The next test has none.
    let ratio = nanomill_models::maths::statistics::median(ratios).unwrap();
    println!("the median cut's peak was {ratio:.3} times the true force");
    assert!((0.85..1.15).contains(&ratio), "measuring must add less error than the model has");
    assert!(spiked > 120, "most cuts must meet debris that shows above the rubbing, and {spiked} of 240 did");
}

#[test]
fn with_a_round_tip_on_a_round_orbit_every_cuts_peak_is_measured() {
    let round =
        "simulation.signals = { facet_percent = 0, lopsided_percent = 0, ellipse_percent = 0, lag_deg = 0 }";
    for seed in 0..40 {
        let mut bench = Bench::on(round, seed, 1.0, 2.7, &[], Clock::stepped());
        for report in bench.run(|_| {}).1 {
            // Four standard deviations of the scatter between cuts, with the tip's sharpness and the wander on top.
            let ratio = report.stats.lateral_peak_v / bench.plan.passes[0].operation.peak.lateral_v;
            assert!(report.complete && (0.75..1.25).contains(&ratio), "seed {seed}: {ratio}");
        }
    }
}

#[test]
fn a_seed_gives_the_same_run_and_another_seed_does_not() {
    let reports = |seed| Bench::new(seed, 1.0, 0.3, &[], Clock::stepped()).run(|_| {}).1;
    assert_eq!(reports(5), reports(5));
    assert_ne!(reports(5), reports(10));
}

#[test]
fn the_simulated_force_follows_the_voltages_that_were_generated() {
    let mut bench = Bench::new(2, 1.0, 0.5, &[], Clock::stepped());
    bench.machine.rig.vibration.x.gain = 0.1;
    bench.machine.rig.vibration.y.gain = 0.1;
    let (sim, mut largest_v) = (bench.sim.clone(), 0.0f64);
    let (outcome, reports) = bench.run(|_| {
        let Drive { x_v, y_v } = sim.outputs();
        largest_v = largest_v.max(x_v.hypot(y_v));
    });
    assert_eq!(outcome.fault.unwrap().kind, FaultKind::ForceLow);
    assert!(reports[0].stats.lateral_peak_v < 0.6 * bench.plan.passes[0].operation.peak.lateral_v);
    assert!(largest_v <= 0.0031);
}

#[test]
fn other_rates_frequencies_and_block_lengths_cut_as_well() {
    for (rate_hz, frequency_hz, block_ms) in
        [(48_000.0, 2137.0, 10.0), (500_000.0, 2000.0, 1.0), (20_000.0, 2000.0, 20.0)]
    {
        let rig = format!(
            "daq = {{ rate_hz = {rate_hz}, block_ms = {block_ms} }}\nvibration = {{ frequency_hz = {frequency_hz}, x_offset_mv = 300 }}"
        );
        let mut bench = Bench::on(&rig, 0, 1.0, 0.5, &[], Clock::stepped());
        let (outcome, reports) = bench.run(|_| {});
        assert_eq!((outcome.fault, reports.len()), (None, 2), "{rate_hz} S/s");
    }
}

#[test]
fn the_sample_count_passes_2_to_the_32_in_mid_cut_and_changes_nothing() {
    for rig in ["", "motion.driver = 'companion'\ndaq.gate_input = 'ai2'"] {
        let run_from = |first_sample: u64| {
            let mut bench = Bench::on(rig, 0, 1.0, 1.0, &["hard-spot@1.5".into()], Clock::stepped());
            bench.machine.sample_count = first_sample;
            let mut cutting = Vec::new();
            let ended = bench.run(|view| {
                cutting.extend((view.phase == Phase::Cut).then_some(view.snapshot.turn.samples.end))
            });
            (
                ended.0.fault.unwrap().kind,
                ended.1.iter().map(|report| report.cutting_s).collect::<Vec<_>>(),
                cutting,
            )
        };
        let first_sample = ((1 << 32) - 120_000) / 50 * 50;
        let (early, late) = (run_from(0), run_from(first_sample));
        assert!(late.2[0] < 1 << 32 && late.2[19] > 1 << 32, "{:?}", late.2);
        assert_eq!((late.0, late.1), (FaultKind::ForceHigh, early.1));
        assert!(late.2.iter().map(|sample| sample - first_sample).eq(early.2));
    }
}

#[test]
fn a_stored_profile_is_parsed_once() {
    let shop = Shop::new("", &job_text(0, 2, 0.2), 0, Vec::new());
    assert_eq!(shop.machine_whole().end_reason, "completed");
    shop.service.write(|db| Ok(db.execute("UPDATE profiles SET text = 'no longer a profile'", [])?)).unwrap();
    assert_eq!(shop.machine_whole().end_reason, "completed");
}
