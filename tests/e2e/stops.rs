//! Stops, crashes and what follows them, through the built binary.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::json;

use crate::lab::{CASE_STUDY, Lab, each, number, signal, until};

#[test]
fn an_abort_while_a_large_job_is_being_checked_stops_it() {
    let lab = Lab::new();
    let pattern = "[pattern]\nkind = 'line'\nfrom_um = [0, 0]\nto_um = [0.1, 0]\n\
                   array = { columns = 300, rows = 100, pitch_x_um = 0.3, pitch_y_um = 0.3 }";
    lab.write(
        "large.toml",
        &format!(
            "name = 'large'\nprofile = 'pmma-heavy'\ntarget = {{ depth_nm = 15, width_nm = 60 }}\n{pattern}"
        ),
    );
    let daemon = lab.serve("");
    let submit =
        lab.command(&format!("submit large.toml --server {}", daemon.address)).stdout(Stdio::null()).spawn();
    // It holds the rig from before it is planned again, so this is almost always in mid-check.
    until(|| (daemon.ok("status")["state"] == "running").then_some(()));
    assert_eq!(daemon.ok("abort")["job_id"], 1);
    assert!(submit.unwrap().wait().unwrap().success());
    assert_eq!(daemon.stopped(1)["job"]["state"], "aborted");
}

#[test]
fn a_crash_in_mid_job_latches_with_or_without_a_daemon_and_the_tip_can_be_lifted() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 90.0, 1);
    let daemon = lab.serve("");
    daemon.ok("submit job.toml");
    daemon.cutting();
    daemon.nanomill("lift").refused(1, "is running");
    drop(daemon);

    let status = lab.ok("status --state-dir state");
    assert_eq!((&status["state"], &status["trip_kind"]), (&json!("tripped"), &json!("restart")));
    assert!(status["trip_detail"].as_str().unwrap().contains("Cut 1 may be partly made"));
    assert_eq!(lab.ok("lift --state-dir state")["tip_up"], true);
    let daemon = lab.serve("--fast");
    daemon.nanomill("resume").refused(1, "tripped on restart");
    assert_eq!(daemon.ok("lift")["tip_up"], true);
    assert_eq!(daemon.ok("status")["state"], "tripped");
    assert!(daemon.ok("reset")["waiting"].as_str().unwrap().contains("was interrupted at cut 1"));
    lab.nanomill("lift --rig simulated-companion").refused(1, "cannot lift");
}

#[test]
fn status_names_a_job_that_waits_for_a_tip() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 0.3, 1);
    let daemon = lab.serve("--fast");
    daemon.ok("tip change");
    daemon.ok("tip retire");
    daemon.ok("submit job.toml");
    until(|| (daemon.ok("status")["state"] == "waiting_for_tip").then_some(()));
    daemon.ok("tip change");
    assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
}

#[test]
fn every_signal_stops_a_run_whose_output_is_blocked() {
    for name in ["INT", "TERM", "TSTP"] {
        let lab = Lab::new();
        lab.write("job.toml", CASE_STUDY);
        let (reader, mut writer) = std::io::pipe().unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_nanomill"));
        command.args(["run", "job.toml", "--state-dir", "state"]).current_dir(lab.path(""));
        let mut child = command.stdout(Stdio::null()).stderr(writer.try_clone().unwrap()).spawn().unwrap();
        let mut lines = BufReader::new(reader).lines();
        assert!(lines.any(|line| line.unwrap().starts_with("cut 1/32")));
        // Nobody reads from here on, and this fills the pipe.
        let filler = std::thread::spawn(move || while writer.write_all(b".").is_ok() {});
        std::thread::sleep(std::time::Duration::from_millis(300));
        signal(&child, name);
        assert_eq!(until(|| child.try_wait().unwrap()).code(), Some(3), "{name}");
        assert_eq!(lab.ok("jobs --state-dir state")["jobs"][0]["end_reason"], "operator_stop");
        drop(lines);
        filler.join().unwrap();
    }
}

#[test]
fn a_tripped_run_goes_on_where_it_stopped_and_not_under_another_frequency() {
    let lab = Lab::new();
    lab.write("job.toml", "name = 'j'\nprofile = 'pmma-heavy'\nprocess = { setpoint_nn = 622.5, amplitude_mv = 45, feed_um_s = 2 }\n\
        pattern = { kind = 'trenches', count = 4, length_um = 1, pitch_um = 0.25 }");
    lab.write("3khz.toml", "name = 'simulated'\nvibration.frequency_hz = 3000");
    let run = |words: &str| lab.nanomill(&format!("run job.toml --fast --state-dir state {words}"));
    assert_eq!(run("--fault hard-spot@1.2").expect(3)["cuts_done"], 2);
    run("").refused(1, "reset");
    lab.ok("reset --state-dir state");
    run("--rig 3khz.toml").refused(1, "3000 Hz and not 2000 Hz");
    assert!((number(&run("").expect(0)["tip"]["cut_um"]) - 4.0).abs() < 1e-6);
    assert_eq!(each(&lab.ok("jobs 1 --state-dir state")["cuts"], "index"), [0, 1, 2, 2, 3]);

    run("--fault hard-spot@1.2").expect(3);
    lab.ok("reset --state-dir state");
    run("--from-start").expect(0);
    assert_eq!(
        each(&lab.ok("jobs --state-dir state")["jobs"], "state"),
        ["completed", "cancelled", "completed"]
    );
}

#[test]
fn a_job_that_has_not_begun_is_recorded_as_the_changed_rig_will_cut_it() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 0.3, 1);
    lab.write("3khz.toml", "name = 'simulated'\nvibration.frequency_hz = 3000");
    let daemon = lab.serve("--fast");
    daemon.ok("tip change");
    daemon.ok("tip retire");
    daemon.ok("submit job.toml");
    daemon.stopped(1);
    drop(daemon);
    let daemon = lab.serve("--fast --rig 3khz.toml");
    daemon.ok("tip change");
    daemon.ok("resume");
    assert_eq!(daemon.stopped(1)["job"]["plan"]["frequency_hz"], 3000.0);
}

#[test]
fn a_backup_of_a_running_daemon_opens_elsewhere_with_its_recordings() {
    let lab = Lab::new();
    lab.job("job.toml", 2, 0.5, 1);
    let daemon = lab.serve("--fast --fault hard-spot@0.4");
    daemon.ok("submit job.toml");
    daemon.stopped(1);
    assert_eq!(lab.ok("backup copy --state-dir state")["recordings"], 1);
    lab.nanomill("backup copy --state-dir state").refused(2, "left alone");
    lab.nanomill("backup other --state-dir nowhere").refused(2, "holds no records");
    drop(daemon);
    std::fs::remove_dir_all(lab.path("state")).unwrap();

    let path = lab.ok("jobs 1 --state-dir copy")["job"]["recordings"][0].take();
    assert_eq!(
        std::fs::canonicalize(path.as_str().unwrap()).unwrap(),
        lab.path("copy/recordings/job-1-run-1.tdms").canonicalize().unwrap()
    );
    assert_eq!(lab.ok("status --state-dir copy")["trip_kind"], "force_high");
}
