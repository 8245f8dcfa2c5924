use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::lab::{CASE_STUDY, Lab, each, number, signal};

#[track_caller]
fn assert_safe(report: &Value) {
    assert_eq!(report["simulated_readback"], json!({ "x_v": 0.0, "y_v": 0.0, "load_nn": 0.0 }));
    assert!(report["outputs_zeroed"] == true && report["tip_up"] == true);
}

fn machines_the_case_study(flags: &str) {
    let lab = Lab::new();
    lab.ok("init");
    let report = lab.ok(&format!("run case-study.toml {flags}"));
    assert_eq!((&report["outcome"], &report["cut_um"]), (&json!("completed"), &json!(160.0)));
    assert_eq!(
        (&report["samples_lost"], &report["alerts"], &report["simulated"]),
        (&json!(0), &json!([]), &json!(true))
    );
    assert!(
        (number(&report["cycles"]) / (2000.0 * 160.0 / number(&report["plan"]["feed_um_s"])) - 1.0).abs()
            < 0.001
    );
    assert_safe(&report);
}

#[test]
fn the_case_study_completes_fast_from_an_empty_folder() {
    machines_the_case_study("--fast");
}

#[test]
fn the_case_study_completes_in_real_time() {
    machines_the_case_study("");
}

#[test]
fn plan_gives_the_published_optimum_and_a_turn_that_conserves_volume() {
    let lab = Lab::new();
    lab.write("job.toml", CASE_STUDY);
    let plan = lab.ok("plan job.toml --turn-csv turn.csv");
    for (key, expected, within) in [
        ("amplitude_mv", 45.0, 0.0),
        ("feed_um_s", 1.85, 0.005),
        ("setpoint_nn", 622.5, 0.05),
        ("depth_nm", 15.0, 0.0),
        ("width_nm", 60.0, 0.0),
        ("tip_life_um", 377.0, 0.5),
        ("cut_um", 160.0, 0.0),
        ("time_s", 341.2, 0.05),
    ] {
        assert!((number(&plan[key]) - expected).abs() <= within, "{key} is {}", plan[key]);
    }
    assert_eq!(each(&plan["caveats"], "kind"), ["borrowed"]);

    let turn = std::fs::read_to_string(lab.path("turn.csv")).unwrap();
    let exact: f64 =
        turn.lines().skip(1).map(|row| row.split(',').nth(2).unwrap().parse::<f64>().unwrap()).sum();
    let swept_nm3_s = 1000.0 * number(&plan["feed_um_s"]) * number(&plan["cross_section_nm2"]);
    assert!((exact / 360.0 / swept_nm3_s - 1.0).abs() < 0.005);
}

#[test]
fn a_fault_aborts_with_its_name_and_status_3() {
    let lab = Lab::new();
    lab.write("job.toml", CASE_STUDY);
    for (fault, kind, within_s) in [
        ("hard-spot", "force_high", 0.0025),
        ("tip-break", "force_low", 0.0025),
        ("force:1.6", "force_high", 0.05),
        ("force:0.5", "force_low", 0.05),
        ("daq-stall", "signal_lost", 0.1),
        ("daq-freeze", "signal_frozen", 0.0025),
        ("saturate", "signal_saturated", 0.0025),
    ] {
        let report = lab.nanomill(&format!("run job.toml --fast --seed 7 --fault {fault}@3.5")).expect(3);
        assert_eq!(
            (&report["outcome"], each(&report["alerts"], "kind")),
            (&json!("aborted"), vec![json!(kind)])
        );
        assert!(
            (3.5..=3.5 + within_s).contains(&number(&report["alerts"][0]["at_s"])),
            "{}",
            report["alerts"]
        );
        assert_safe(&report);
    }
    for (fault, kind) in [("hard-spot", "force_high"), ("daq-stall", "signal_lost")] {
        let report = lab.nanomill(&format!("run job.toml --fault {fault}@0.3")).expect(3);
        assert_eq!(each(&report["alerts"], "kind"), [kind], "in real time");
        assert_safe(&report);
    }
}

#[test]
fn ctrl_c_in_mid_cut_stops_safely() {
    let lab = Lab::new();
    lab.write("job.toml", CASE_STUDY);
    let mut command = Command::new(env!("CARGO_BIN_EXE_nanomill"));
    let mut child = command
        .arg("run")
        .arg("job.toml")
        .current_dir(lab.path(""))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("cut 1/32: chip")));
    signal(&child, "INT");

    let output = child.wait_with_output().unwrap();
    let summary = String::from_utf8(output.stdout).unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(output.status.code(), Some(3));
    assert!(
        summary.contains("aborted (simulated)")
            && summary.contains("operator_stop Outputs 0 V Tip position up Report: "),
        "{summary}"
    );
}

#[test]
fn bad_input_gives_status_2_and_names_its_key_before_anything_is_touched() {
    let lab = Lab::new();
    let process = nanomill_config::shipped::JOBS[1].text;
    for (text, key) in [
        (CASE_STUDY.replace("depth_nm", "dept_nm"), "dept_nm"),
        (CASE_STUDY.replace("depth_nm = 15", "depth_nm = nan"), "depth_nm"),
        (CASE_STUDY.replace("depth_nm = 15", "depth_nm = 500"), "depth_nm"),
        (CASE_STUDY.replace("length_um = 5", "length_um = 5000"), "length_um"),
        (process.replace("feed_um_s = 1", "feed_um_s = -1"), "feed_um_s"),
        (process.replace("amplitude_mv = 70", "amplitude_mv = 5000"), "amplitude_mv"),
    ] {
        lab.write("job.toml", &text);
        lab.nanomill("plan job.toml").refused(2, key);
        lab.nanomill("run job.toml --state-dir state").refused(2, key);
    }
    lab.nanomill("run absent.toml").refused(2, "absent.toml");
    lab.nanomill("run job.toml --fault gremlin@1").refused(2, "hard-spot");
    assert!(!lab.path("state").exists());
}

#[test]
fn slips_on_the_command_line_lose_nothing_and_say_what_is_wrong() {
    let lab = Lab::new();
    lab.ok("init");
    for (words, says) in [
        ("plan case-study.toml --turn-csv ./case-study.toml", "would be lost"),
        ("run case-study.toml --fast --report case-study.toml", "would be lost"),
        ("run case-study.toml --fast --surface nowhere/cut.gsf", "a folder that exists"),
        ("plan rigs/simulated.toml", "looks like a rig file"),
        ("plan case-study.toml --rig case-study.toml", "looks like a job file"),
        ("plan case-study.toml --rig simulatd", "simulated-companion"),
        ("alerts --state-dir typo", "is not a folder"),
        ("scratch --depth-nm -5", "--depth-nm"),
    ] {
        let answer = lab.nanomill(words).expect(2);
        assert!(answer["error"].as_str().unwrap().contains(says), "{words}: {answer}");
    }
    assert_eq!(std::fs::read_to_string(lab.path("case-study.toml")).unwrap(), CASE_STUDY);
}

#[test]
fn bench_times_every_trip_and_loses_no_sample() {
    let figures = Lab::new().ok("bench --trips 20");
    assert!(figures["trips"] == 20 && figures["samples_lost"] == 0, "{figures}");
    // Four turns must pass, however quick the machine.
    assert!(number(&figures["onset_to_stop_p50_ms"]) > 1.5);
    for key in ["ns_per_sample", "reaction_p99_us", "wakeup_p99_us", "cpu_percent"] {
        assert!(number(&figures[key]) > 0.0, "{key}");
    }
}

#[test]
fn init_leaves_an_edited_file_alone() {
    let lab = Lab::new();
    lab.write("case-study.toml", "mine");
    assert_eq!(lab.ok("init")["kept"], json!(["./case-study.toml"]));
    assert_eq!(std::fs::read_to_string(lab.path("case-study.toml")).unwrap(), "mine");
    lab.ok("plan fixed-process.toml --rig rigs/simulated.toml");
}

#[test]
fn a_trip_outlives_the_process_until_an_operator_resets_it() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 1.0, 1);
    lab.nanomill("run job.toml --fast --state-dir state --fault hard-spot@0.2").expect(3);
    lab.nanomill("run job.toml --fast --state-dir state").refused(1, "nanomill reset");
    assert_eq!(lab.ok("reset --state-dir state")["state"], "idle");
    lab.ok("run job.toml --fast --state-dir state");
    assert_eq!(each(&lab.ok("jobs --state-dir state")["jobs"], "state"), ["completed"]);
}
