//! Control cuts, other frequencies, more passes, and sweeps of them.

use std::fs;

use serde_json::Value;

use crate::lab::{Lab, each, number};

const LINE: &str = "pattern = { kind = 'line', from_um = [5, 5], to_um = [6, 5] }";
const PAD: &str = "pattern = { kind = 'polygon', points_um = [[5, 5], [5.4, 5], [5.4, 5.4], [5, 5.4]] }";
const RING: &str = "pattern = { kind = 'circle', centre_um = [5, 5], radius_um = 0.2 }";

fn job(lab: &Lab, keys: &str, pattern: &str) {
    lab.write("job.toml", &format!("name = 'j'\nprofile = 'pmma-medium'\nprocess = {{ setpoint_nn = 300, feed_um_s = 1, {keys} }}\n{pattern}"));
}

#[test]
fn a_job_may_have_no_vibration_its_own_frequency_or_more_passes_and_its_plan_says_so() {
    let lab = Lab::new();
    for (keys, caveat, patterns) in [
        ("amplitude_mv = 0", "only the rig's hard limits", &[LINE, RING, PAD][..]),
        ("amplitude_mv = 50, frequency_hz = 3100", "not the rig's 2000", &[LINE, RING, PAD]),
        ("amplitude_mv = 50, passes = 3", "made 3 times", &[LINE, RING]),
    ] {
        for pattern in patterns {
            job(&lab, keys, pattern);
            assert!(lab.ok("plan job.toml")["caveats"].to_string().contains(caveat), "{keys}");
            lab.ok("run job.toml --fast");
        }
    }
    job(&lab, "amplitude_mv = 0", LINE);
    assert_eq!(lab.ok("plan job.toml")["guarded_percent"], 0.0);
    lab.write("strict.toml", "name = 'strict'\nlimits = { max_lateral_v = 1e-4 }");
    assert_eq!(lab.nanomill("run job.toml --fast --rig strict.toml").expect(3)["end_reason"], "force_high");
    job(&lab, "amplitude_mv = 50, passes = 3", LINE);
    assert_eq!(number(&lab.ok("plan job.toml")["cut_um"]), 3.0);
}

#[test]
fn the_monitor_follows_the_jobs_own_frequency_and_still_trips() {
    for (hz, rig) in [(1200, "simulated"), (3100, "simulated"), (3100, "simulated-companion")] {
        let lab = Lab::new();
        job(&lab, &format!("amplitude_mv = 50, frequency_hz = {hz}"), LINE);
        let daemon = lab.serve(&format!("--rig {rig} --fast"));
        daemon.ok("submit job.toml");
        assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
        // The cut takes a second, less its entry and its exit.
        let turns = number(&daemon.stopped(1)["cuts"][0]["turns"]);
        assert!((0.8..=1.0).contains(&(turns / f64::from(hz))), "{turns} turns at {hz} Hz");
        let broken = lab.nanomill(&format!("run job.toml --rig {rig} --fast --fault tip-break@0.5"));
        assert_eq!(broken.status, 3);
    }
}

#[test]
fn what_cannot_be_done_is_refused_with_its_cause() {
    let lab = Lab::new();
    let marked = format!("alignment_mark = true\n{LINE}");
    for (keys, pattern, rig, cause) in [
        ("amplitude_mv = 0, frequency_hz = 3000", LINE, "simulated", "does not vibrate"),
        ("amplitude_mv = 0", &marked, "simulated", "could not be found again"),
        ("amplitude_mv = 0", LINE, "simulated-companion", "finds its cuts by the vibration"),
        ("amplitude_mv = 50, frequency_hz = 20000", LINE, "simulated", "at most 10000 Hz"),
        ("amplitude_mv = 50, passes = 2", PAD, "simulated", "is for lines"),
        ("amplitude_mv = 50, passes = 2", LINE, "simulated-companion", "its own groove"),
        ("amplitude_mv = 50, passes = 0", LINE, "simulated", "passes"),
    ] {
        job(&lab, keys, pattern);
        lab.nanomill(&format!("plan job.toml --rig {rig}")).refused(2, cause);
    }
    for (words, cause) in [
        ("--amplitude-mv 0,50", "give a frequency of 0"),
        ("--frequency-hz 2000,20000", "at most 10000 Hz"),
        ("--setpoint-nn NaN", "must lie from"),
        ("--at-um 99 99", "travel"),
    ] {
        lab.nanomill(&format!("sweep --fast {words}")).refused(2, cause);
    }
    lab.write("sweep.csv", "yesterday's");
    lab.nanomill("sweep --fast").refused(2, "is there already");
}

#[test]
fn a_sweep_of_load_against_frequency_gives_its_table_and_plot() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'soft'\nsimulation.depth_ratio = 1.2");
    let found = lab
        .ok("sweep --rig rig.toml --fast --setpoint-nn 400,200,300 --frequency-hz 0,2000,3000 --feed-um-s 1");
    let rows = found["rows"].as_array().unwrap();
    let levels = |row: &Value| ["row", "column", "frequency_hz", "setpoint_nn"].map(|key| number(&row[key]));
    assert_eq!(
        (rows.len(), levels(&rows[0]), levels(&rows[5])),
        (9, [1.0, 1.0, 0.0, 200.0], [2.0, 3.0, 2000.0, 400.0])
    );
    // Vibration is what lets so light a load cut.
    for (row, vibrating) in rows[..3].iter().zip(&rows[3..]) {
        assert!(
            number(&row["depth_nm"]) < number(&vibrating["depth_nm"]) / 3.0
                && row["predicted_depth_nm"].is_null()
                && row["amplitude_mv"] == 0.0,
            "{row}"
        );
    }
    // The film is softer than the profile, so a table that repeated the plan would fail.
    for row in &rows[3..] {
        let over = |key: &str| number(&row[key]) / number(&row[format!("predicted_{key}")]);
        assert!(
            (1.08..1.32).contains(&over("depth_nm")) && (0.85..1.15).contains(&over("width_nm")),
            "{row}"
        );
        assert!(number(&row["lateral_peak_v"]) > 0.001 && number(&row["life_used_percent"]) > 0.0, "{row}");
    }
    assert!((each(&found["rows"], "tip_cut_um").iter().map(number).fold(0.0, f64::max) - 9.0).abs() < 0.01);

    let [csv, svg] = ["sweep.csv", "sweep.svg"].map(|name| fs::read_to_string(lab.path(name)).unwrap());
    assert!(
        csv.lines().count() == 10 && csv.lines().nth(6).unwrap().starts_with("2,3,400,1,50,2000,1,"),
        "{csv}"
    );
    assert!(
        ["no vibration", "3000 Hz", "Setpoint (nN)", "simulated"].iter().all(|words| svg.contains(words))
    );
}

#[test]
fn a_companion_gives_the_forces_and_says_that_it_measured_no_depth() {
    let found = Lab::new().ok("sweep --rig simulated-companion --fast --setpoint-nn 250,350 --feed-um-s 1");
    assert!(each(&found["rows"], "lateral_peak_v").iter().all(|volts| number(volts) > 0.001));
    assert!(
        found["rows"][1]["depth_nm"].is_null() && found["notes"].to_string().contains("no depth or width")
    );
}
