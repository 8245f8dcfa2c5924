use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::lab::{Answer, Lab, each, skip, until};

/// A real file system of 8 MB.
struct SmallDisk(PathBuf);

impl SmallDisk {
    fn mount(path: PathBuf) -> Option<Self> {
        fs::create_dir(&path).unwrap();
        let mounted =
            Command::new("mount").args(["-t", "tmpfs", "-o", "size=8m", "tmpfs"]).arg(&path).output();
        if !mounted.is_ok_and(|output| output.status.success()) {
            skip("it needs the right to mount a tmpfs");
            return None;
        }
        Some(Self(path))
    }

    fn fill(&self) {
        let mut filler = File::options().create(true).append(true).open(self.0.join("filler")).unwrap();
        while filler.write_all(&[1; 4096]).is_ok() {}
    }

    fn free(&self) {
        fs::remove_file(self.0.join("filler")).unwrap();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        _ = Command::new("umount").arg("-l").arg(&self.0).status();
    }
}

#[test]
fn with_the_disk_full_a_trip_is_still_recorded_and_new_jobs_are_refused_in_words() {
    let lab = Lab::new();
    let Some(disk) = SmallDisk::mount(lab.path("state")) else { return };
    lab.job("job.toml", 1, 10.0, 1);
    let daemon = lab.serve("--fault hard-spot@3");
    daemon.ok("submit job.toml");
    daemon.cutting();
    disk.fill();

    let job = daemon.stopped(1)["job"].take();
    assert!(
        job["end_reason"] == "force_high"
            && job["end_detail"].as_str().unwrap().ends_with("0 V, and the tip is up."),
        "{job}"
    );
    daemon.nanomill("submit job.toml").refused(1, "is full. Free some space");
    until(|| each(&daemon.ok("alerts")["alerts"], "kind").contains(&json!("storage_failed")).then_some(()));
    drop(daemon);

    disk.free();
    assert!(lab.store_is_whole());
    let daemon = lab.serve("--fast");
    assert_eq!(daemon.ok("status")["trip_kind"], "force_high");
    daemon.ok("reset");
    daemon.ok("resume");
    assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
}

#[test]
fn with_even_the_reserve_gone_a_trip_stops_the_rig_and_is_recorded_once_there_is_room() {
    let lab = Lab::new();
    let Some(disk) = SmallDisk::mount(lab.path("state")) else { return };
    lab.job("job.toml", 1, 10.0, 1);
    let daemon = lab.serve("--fault hard-spot@3");
    daemon.ok("submit job.toml");
    daemon.cutting();
    fs::remove_file(lab.path("state/reserve")).unwrap();
    disk.fill();

    let status = until(|| Some(daemon.ok("status")).filter(|status| status["storage_error"] != ""));
    assert_eq!((&status["state"], &status["trip_kind"]), (&json!("tripped"), &json!("force_high")));
    disk.free();
    assert!(daemon.stopped(1)["job"]["end_detail"].as_str().unwrap().ends_with("0 V, and the tip is up."));
    drop(daemon);
    assert!(lab.store_is_whole());
}

#[test]
fn a_scan_that_the_disk_cannot_keep_is_still_written_and_an_alert_says_so() {
    let lab = Lab::new();
    let Some(disk) = SmallDisk::mount(lab.path("state")) else { return };
    let daemon = lab.serve("");
    daemon.ok("sample new film");
    let words = format!("scan --line-um 1 1 1.4 1 --speed-um-s 0.2 --out s.gsf --server {}", daemon.address);
    let scan = lab.command(&words).stdout(std::process::Stdio::piped()).spawn().unwrap();
    until(|| (daemon.ok("status")["progress"]["phase"] == "scan").then_some(()));
    fs::remove_file(lab.path("state/reserve")).unwrap();
    disk.fill();
    let answer = Answer::from(scan.wait_with_output().unwrap()).expect(0);
    assert!(answer["image_id"].is_null() && fs::metadata(lab.path("s.gsf")).unwrap().len() > 800, "{answer}");
    assert!(answer["warning"].as_str().unwrap().contains("not in the sample's record"), "{answer}");
    disk.free();
    until(|| {
        each(&daemon.ok("alerts --all")["alerts"], "kind")
            .contains(&json!("recording_incomplete"))
            .then_some(())
    });
    assert_eq!(
        until(|| Some(daemon.ok("status")).filter(|status| status["progress"].is_null()))["state"],
        "idle"
    );
}

#[test]
fn a_backup_that_does_not_fit_names_its_disk_and_what_it_left_is_refused() {
    let lab = Lab::new();
    let Some(disk) = SmallDisk::mount(lab.path("small")) else { return };
    lab.job("job.toml", 1, 0.3, 1);
    lab.ok("run job.toml --fast --state-dir state");
    disk.fill();
    let refused = |name: &str| {
        let failed = lab.nanomill(&format!("backup small/{name} --state-dir state"));
        assert!(!failed.stderr.contains("state"), "{}", failed.stderr);
        failed.refused(1, &format!("small/{name}"));
        lab.nanomill(&format!("serve --listen 127.0.0.1:0 --state-dir small/{name}"))
            .refused(1, "never finished");
    };
    refused("alone");
    let _daemon = lab.serve("--fast");
    refused("sent");
}
