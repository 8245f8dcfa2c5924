use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::lab::{Lab, each, until};

/// A real file system of 8 MB.
struct SmallDisk(PathBuf);

impl SmallDisk {
    fn mount(path: PathBuf) -> Option<Self> {
        fs::create_dir(&path).unwrap();
        let mounted =
            Command::new("mount").args(["-t", "tmpfs", "-o", "size=8m", "tmpfs"]).arg(&path).output();
        if !mounted.is_ok_and(|output| output.status.success()) {
            // Straight to the terminal, past the harness's capture.
            _ = writeln!(std::io::stderr(), "SKIPPED: the full-disk test needs the right to mount a tmpfs");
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
