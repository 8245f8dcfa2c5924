use crate::lab::{CASE_STUDY, Lab, QUIET_RIG, each, number};

/// Set `NANOMILL_SEEDS` for a longer campaign.
fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("NANOMILL_SEEDS").map_or(default, |count| count.parse().unwrap())
}

#[test]
fn on_a_quiet_rig_a_change_of_a_fifth_from_the_learned_level_trips_within_250_ms() {
    let lab = Lab::new();
    lab.write("rig.toml", QUIET_RIG);
    lab.job("job.toml", 6, 2.0, 1);
    let mut slowest_s = 0.0f64;
    for seed in seeds(10) {
        for (factor, kind) in [(1.2, "force_high"), (0.8, "force_low")] {
            let at_s = 4.4 + 0.004 * (seed % 100) as f64;
            let report = lab
                .nanomill(&format!(
                    "run job.toml --fast --rig rig.toml --seed {seed} --fault force:{factor}@{at_s}"
                ))
                .expect(3);
            assert_eq!(each(&report["alerts"], "kind"), [kind]);
            assert!(number(&report["alerts"][0]["at_s"]) > at_s);
            slowest_s = slowest_s.max(number(&report["alerts"][0]["at_s"]) - at_s);
        }
    }
    println!("20 % from the learned level: {:.0} ms at most", slowest_s * 1000.0);
    assert!(slowest_s <= 0.25);
}

#[test]
fn the_healthy_case_study_never_trips_under_its_learned_band() {
    let lab = Lab::new();
    lab.write("job.toml", CASE_STUDY);
    lab.write("rig.toml", "name = 'wide'\nsimulation.model_error_percent = 15");
    for seed in seeds(8) {
        let report = lab.ok(&format!("run job.toml --fast --rig rig.toml --seed {seed}"));
        assert!(each(&report["alerts"], "kind").is_empty(), "seed {seed}: {}", report["alerts"]);
    }
}

#[test]
fn a_rig_with_other_volts_needs_one_supervised_run() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'bright'\nsimulation.signal_gain = 2.6");
    lab.job("job.toml", 4, 1.0, 1);
    lab.write(
        "deeper.toml",
        &std::fs::read_to_string(lab.path("job.toml")).unwrap().replace("depth_nm = 15", "depth_nm = 20"),
    );
    let daemon = lab.serve("--fast --rig rig.toml");
    daemon.ok("submit job.toml");
    assert_eq!(daemon.stopped(1)["job"]["end_reason"], "force_high");
    daemon.ok("reset");
    daemon.ok("cancel 1");

    daemon.ok("submit job.toml --learn");
    assert_eq!(
        each(&daemon.stopped(2)["cuts"], "basis"),
        ["hard_limits", "hard_limits", "hard_limits", "tip"]
    );
    daemon.ok("tip change");
    daemon.ok("submit job.toml");
    assert_eq!(each(&daemon.stopped(3)["cuts"], "basis"), ["rig", "rig", "rig", "tip"]);
    daemon.ok("submit deeper.toml");
    assert_eq!(
        each(&daemon.stopped(4)["cuts"], "basis"),
        ["model", "model", "model", "tip"],
        "the gain carries over"
    );
    assert_eq!(daemon.state(4), "completed");
}

#[test]
fn a_supervised_run_still_trips_on_the_hard_limits() {
    let lab = Lab::new();
    lab.job("job.toml", 4, 1.0, 1);
    let report = lab.nanomill("run job.toml --fast --learn --fault force:10@0.2").expect(3);
    assert!(report["alerts"][0]["message"].as_str().unwrap().contains("hard limit"));
}

#[test]
fn a_fault_too_small_to_trip_is_not_learned() {
    let lab = Lab::new();
    lab.job("job.toml", 6, 1.85, 1);
    let daemon = lab.serve("--fast --fault force:1.4@1.001");
    daemon.ok("submit job.toml");
    assert_eq!(each(&daemon.stopped(1)["cuts"], "basis"), ["model"; 6]);
    assert_eq!(each(&daemon.ok("alerts")["alerts"], "kind"), ["not_learned"]);
}

#[test]
fn on_a_rig_with_the_usual_scatter_a_modest_change_warns_and_a_gross_one_stops() {
    let lab = Lab::new();
    lab.job("job.toml", 6, 1.85, 1);
    // Between two cuts, so that it is no sudden step.
    let warned = lab.ok("run job.toml --fast --fault force:0.68@4.001");
    assert_eq!(each(&warned["alerts"], "kind"), ["force_unusual"; 2]);
    assert!((55.0..80.0).contains(&number(&warned["alerts"][0]["measured"])), "{}", warned["alerts"]);
    assert_eq!(
        lab.nanomill("run job.toml --fast --fault force:0.35@4.001").expect(3)["end_reason"],
        "force_low"
    );
}

#[test]
fn a_supervised_run_ends_however_short_its_cuts_are() {
    let lab = Lab::new();
    for (length_um, supervised) in [(0.1, 3), (0.03, 12)] {
        lab.job("job.toml", 14, length_um, 1);
        let state = format!("--state-dir state-{supervised}");
        lab.ok(&format!("run job.toml --fast --learn {state}"));
        let bases = each(&lab.ok(&format!("jobs 1 {state}"))["cuts"], "basis");
        assert_eq!(bases.iter().filter(|basis| *basis == "hard_limits").count(), supervised, "{bases:?}");
        let stopped = lab.nanomill("run job.toml --fast --learn --fault hard-spot@0.12").expect(3);
        assert_eq!(stopped["end_reason"], "force_high");
    }
}

#[test]
fn a_profile_that_was_fitted_to_a_rig_does_not_get_its_gain_twice() {
    let lab = Lab::new();
    lab.write(
        "rig.toml",
        "name = 'bright'\nsimulation = { signal_gain = 2.6, material = 'pmma-heavy' }\n\
         limits = { max_lateral_v = 0.2, max_normal_v = 2 }",
    );
    lab.job("job.toml", 5, 1.0, 1);
    lab.ok("run job.toml --fast --learn --rig rig.toml --state-dir state");
    lab.ok("calibrate force --from-jobs --state-dir state --out fitted.toml --name pmma-heavy");
    let text = std::fs::read_to_string(lab.path("job.toml")).unwrap();
    lab.write(
        "deeper.toml",
        &text.replace("depth_nm = 15", "depth_nm = 20").replace("\"pmma-heavy\"", "\"fitted.toml\""),
    );
    lab.ok("run deeper.toml --fast --rig rig.toml --state-dir state");
    let first = lab.ok("jobs 2 --state-dir state")["cuts"][0].take();
    let ratio = number(&first["lateral_peak_v"]) / number(&first["expected_lateral_v"]);
    assert!(first["basis"] == "model" && (0.75..1.33).contains(&ratio), "{first}");
}

#[test]
fn a_force_that_is_wrong_from_the_first_turn_stops_the_first_cut_and_teaches_nothing() {
    for seed in seeds(6) {
        for (factor, kind) in [(0.35, "force_low"), (0.45, "force_low"), (2.4, "force_high")] {
            let (lab, words) = (Lab::new(), format!("--fast --seed {seed}"));
            lab.write("job.toml", CASE_STUDY);
            lab.job("short.toml", 4, 1.0, 1);
            let stopped = lab
                .nanomill(&format!("run job.toml {words} --state-dir state --fault force:{factor}@0"))
                .expect(3);
            assert!(stopped["end_reason"] == kind && stopped["cuts_done"] == 0, "seed {seed}: {stopped}");
            let message = stopped["alerts"][0]["message"].as_str().unwrap();
            assert!(message.contains("at fault") && message.contains("nanomill commission"), "{message}");
            let daemon = lab.serve(&words);
            for command in ["reset", "cancel 1", "submit short.toml"] {
                daemon.ok(command);
            }
            assert_eq!(daemon.stopped(2)["job"]["state"], "completed", "seed {seed}, after {factor}");
        }
    }
}

#[test]
fn a_light_force_stops_a_fill_in_its_first_row() {
    let lab = Lab::new();
    let pad = "kind = 'polygon', points_um = [[1, 1], [2, 1], [2, 1.2], [1, 1.2]]";
    lab.write("pad.toml", &format!("name = 'pad'\nprofile = 'pmma-heavy'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\npattern = {{ {pad} }}"));
    for (seed, rig) in seeds(4).flat_map(|seed| [(seed, "simulated"), (seed, "simulated-companion")]) {
        let run = format!("run pad.toml --fast --seed {seed} --rig {rig}");
        lab.ok(&run);
        let stopped = lab.nanomill(&format!("{run} --fault force:0.45@0")).expect(3);
        assert!(stopped["end_reason"] == "force_low" && number(&stopped["cut_um"]) < 1.0, "{run}: {stopped}");
    }
}

#[test]
fn a_fault_that_an_unattended_job_rode_out_is_not_the_next_jobs_normal() {
    let lab = Lab::new();
    lab.write("rig.toml", QUIET_RIG);
    lab.job("job.toml", 6, 1.0, 1);
    lab.ok("run job.toml --fast --rig rig.toml --state-dir state --fault force:0.75@0");
    let healthy = lab.ok("run job.toml --fast --rig rig.toml --state-dir state");
    assert!(each(&healthy["alerts"], "kind").is_empty(), "{healthy}");
    let levels = lab.ok("levels --state-dir state");
    assert!(levels["levels"].as_array().unwrap().iter().all(|level| level["sets_gain"] == false), "{levels}");
}

#[test]
fn a_supervised_job_that_trips_leaves_the_last_gain_in_force() {
    let lab = Lab::new();
    lab.job("job.toml", 6, 1.0, 1);
    lab.ok("run job.toml --fast --learn --state-dir state");
    lab.nanomill("run job.toml --fast --learn --state-dir state --fault dead-tip@2.4").expect(3);
    let levels = lab.ok("levels --state-dir state")["levels"].take();
    assert!(
        levels.as_array().unwrap().len() == 1 && levels[0]["job_id"] == 1 && levels[0]["sets_gain"] == true
    );
}

#[test]
fn a_piezo_that_is_dead_from_the_start_stops_the_job() {
    let lab = Lab::new();
    lab.write("job.toml", CASE_STUDY);
    for seed in seeds(8) {
        for (piezo, rig) in [
            ("x", "simulated"),
            ("y", "simulated"),
            ("x", "simulated-companion"),
            ("y", "simulated-companion"),
        ] {
            let run = lab.nanomill(&format!(
                "run job.toml --fast --rig {rig} --seed {seed} --fault piezo-{piezo}-lost@0"
            ));
            let stopped = run.expect(3);
            assert!(
                stopped["end_reason"] == "force_low" && number(&stopped["cuts_done"]) <= 1.0,
                "{stopped}"
            );
        }
    }
}
