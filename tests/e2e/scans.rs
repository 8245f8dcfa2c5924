//! `scan` and `calibrate auto`, as an operator would use them.

use nanomill_config::shipped;

use crate::lab::{CASE_STUDY, Lab, each, number, until};

const LONG_SCAN: &str = "scan --area-um 1 1 4 4";

#[test]
fn a_scan_with_no_daemon_goes_into_the_samples_record_and_can_be_measured() {
    let lab = Lab::new();
    lab.write(
        "job.toml",
        &CASE_STUDY
            .replace("count = 32", "count = 1\nx_um = 1\ny_um = 1")
            .replace("length_um = 5", "length_um = 0.5\nrotate_deg = 90"),
    );
    lab.ok("sample new film --state-dir state");
    let at = lab.ok("run job.toml --fast --state-dir state")["plan"]["extent"].take();
    let (x_um, y_um) = (number(&at["min_x_um"]), number(&at["min_y_um"]));
    let area = format!("{} {} {} {}", x_um - 0.15, y_um + 0.1, x_um + 0.15, y_um + 0.4);
    let scan = lab.ok(&format!("scan --area-um {area} --fast --state-dir state"));
    assert_eq!((number(&scan["image_id"]), scan["simulated"].as_bool()), (1.0, Some(true)));
    lab.ok("sample get-image 1 scan.gsf --state-dir state");
    let depths_nm = each(&lab.ok("measure image scan.gsf")["trenches"], "depth_nm");
    assert!(depths_nm.len() == 1 && (number(&depths_nm[0]) - 15.0).abs() < 1.5, "{depths_nm:?}");
    assert_eq!(lab.ok("scan --line-um 0 0 0.02 0.02 --fast")["written"], "scan-2.gsf");
}

#[test]
fn a_scan_through_the_daemon_is_stopped_by_an_abort_and_remembered_after_a_crash() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 0.3, 1);
    let daemon = lab.serve("");
    let begin = || {
        let words = format!("{LONG_SCAN} --server {}", daemon.address);
        let scan = lab.command(&words).stdout(std::process::Stdio::null()).spawn().unwrap();
        until(|| (daemon.ok("status")["progress"]["phase"] == "scan").then_some(()));
        scan
    };
    let mut scan = begin();
    daemon.nanomill("tip change").refused(1, "a scan is using the tip");
    assert_eq!(daemon.ok("submit job.toml")["state"], "queued");
    assert_eq!(daemon.ok("abort")["scan"], true);
    assert_eq!(scan.wait().unwrap().code(), Some(3));
    assert_eq!(daemon.ok("status")["trip_kind"], "operator_stop");

    daemon.ok("reset");
    let mut scan = begin();
    drop(daemon);
    assert_eq!(scan.wait().unwrap().code(), Some(1));
    let daemon = lab.serve("");
    assert_eq!(each(&daemon.ok("alerts")["alerts"], "kind")[0], "restart");
    let status = daemon.ok("status");
    assert!(
        status["state"] == "tripped" && status["trip_detail"].as_str().unwrap().contains("mid-scan"),
        "{status}"
    );
}

/// The median depth and the width at the surface of a few trenches, over what was asked for.
fn first_job(lab: &Lab, profile: &str, [depth_nm, width_nm]: [f64; 2], words: &str) -> [f64; 2] {
    let pattern = "pattern = { kind = 'trenches', count = 4, length_um = 1.5, pitch_um = 0.2731, x_um = 20, y_um = 20, rotate_deg = 7 }";
    let target = format!("target = {{ depth_nm = {depth_nm}, width_nm = {width_nm} }}");
    lab.write("first.toml", &format!("name = 'first'\nprofile = '{profile}'\n{target}\n{pattern}"));
    lab.ok(&format!("run first.toml --surface first.gsf {words}"));
    let pass = lab.ok("calibrate image first.toml first.gsf")["passes"][0].take();
    [number(&pass["depth_nm"]) / depth_nm, number(&pass["width_nm"]) / width_nm]
}

#[test]
fn from_a_wrong_profile_an_unattended_calibration_leads_to_a_right_first_job() {
    let seeds = if std::env::var_os("NANOMILL_CAMPAIGN").is_some() { 6 } else { 1 };
    for seed in 1..=seeds {
        let (lab, medium) = (Lab::new(), shipped::find(shipped::PROFILES, "pmma-medium").unwrap().text);
        let coefficient = if seed % 2 == 1 { "0.00075" } else { "0.00135" };
        let truth = medium
            .replace("0.0018", coefficient)
            .replace("1.01", "1.1")
            .replace("24.63", "31")
            .replace("0.55", "0.62");
        lab.write("truth.toml", &truth);
        lab.write("rig.toml", "name = 'bench'\nsimulation.material = 'truth.toml'");
        let words = format!("--rig rig.toml --fast --seed {seed}");
        let before = first_job(&lab, "pmma-medium", [15.0, 60.0], &words);
        assert_eq!(lab.ok(&format!("calibrate auto --out lab.toml {words}"))["simulated"], true);
        let after = first_job(&lab, "lab.toml", [15.0, 60.0], &words);
        println!("seed {seed}: depth and width were {before:.3?} of the target, and are {after:.3?}");
        assert!(
            before.iter().all(|share| (share - 1.0).abs() > 0.1)
                && after.iter().all(|share| (share - 1.0).abs() <= 0.05)
        );
    }
}

#[test]
fn a_run_to_wear_out_gives_the_tips_life_and_retires_it() {
    let (lab, heavy) = (Lab::new(), shipped::find(shipped::PROFILES, "pmma-heavy").unwrap().text);
    // The simulated tip loses a tenth of its depth a third of the way to the collapse.
    let collapse = "transition_um = { scale = 0, setpoint_exponent = 0, feed_exponent = 0, offset = 200 }";
    let line = heavy.lines().find(|line| line.starts_with("transition_um")).unwrap();
    lab.write("brittle.toml", &heavy.replace(line, collapse));
    let levels = "--setpoint-nn 500,900 --amplitude-mv 40,45 --feed-um-s 2,3";
    lab.write("rig.toml", "name = 'bench'\nsimulation.material = 'brittle.toml'");
    let words = format!(
        "calibrate auto --wear-out --profile brittle.toml --out lab.toml {levels} --rig rig.toml --fast --state-dir state"
    );
    let tip = lab.ok(&words)["wear"]["tips"][0].take();
    println!("{tip}");
    assert!((50.0..100.0).contains(&number(&tip["life_um"])) && number(&tip["cut_off_nn"]) > 40.0, "{tip}");
    assert!(lab.ok("tip --state-dir state")["tip"]["retire_time"].is_string());
}

#[test]
fn a_calibration_that_could_not_end_well_is_refused_before_it_cuts() {
    let lab = Lab::new();
    lab.write("notes.txt", "mine");
    lab.nanomill("calibrate auto --fast").refused(2, "--out");
    lab.nanomill("calibrate auto --fast --out notes.txt").refused(2, "not a profile");
    lab.nanomill("calibrate auto --fast --out a.toml --rig simulated-companion").refused(2, "cannot measure");
    lab.nanomill("calibrate auto --fast --out a.toml --at-um 99 99").refused(2, "allows 100");
}

#[test]
fn a_worn_tips_record_agrees_with_its_image() {
    let lab = Lab::new();
    let pattern = "pattern = { kind = 'trenches', count = 67, length_um = 5, pitch_um = 0.25 }";
    lab.write(
        "job.toml",
        &format!(
            "name = 'worn'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\n{pattern}"
        ),
    );
    let tip = lab.ok("run job.toml --fast --surface s.gsf")["tip"].take();
    let depths_nm = each(&lab.ok("measure image s.gsf")["trenches"], "depth_nm");
    let least_nm = depths_nm.iter().map(number).fold(f64::INFINITY, f64::min);
    println!("the record has {} nm, and the image {least_nm:.1}", tip["depth_nm"]);
    assert!((number(&tip["depth_nm"]) / least_nm - 1.0).abs() < 0.06);
    assert!(number(&tip["life_used_percent"]) > 95.0 && tip["stage"] == "transition", "{tip}");
}

#[test]
fn a_load_that_could_cut_is_refused_unless_the_rig_file_allows_it() {
    let (lab, words) = (Lab::new(), "scan --line-um 60 60 60.02 60 --fast --load-nn");
    lab.nanomill(&format!("{words} 2000")).refused(2, "on no record");
    lab.write("rig.toml", "name = 'hard'\nmotion.scan_load_nn = 400");
    assert_eq!(lab.ok(&format!("{words} 300 --rig rig.toml"))["load_nn"], 300.0);
}
