//! What a user stored with an earlier release must open whole, from another folder.

use std::fs;
use std::path::Path;

use nanomill_formats::scan;
use serde_json::Value;

use crate::lab::{Lab, each, number};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().flatten() {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy(&from, &to) } else { _ = fs::copy(from, to).unwrap() }
    }
}

fn restored(release: &str) -> Lab {
    let lab = Lab::new();
    copy(&Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures")).join(release), &lab.path(""));
    lab
}

fn answer(lab: &Lab, name: &str) -> Value {
    serde_json::from_slice(&fs::read(lab.path(&format!("answers/{name}.json"))).unwrap()).unwrap()
}

/// Every value of `then` is still there. Keys may have been added.
#[track_caller]
fn assert_holds(now: &Value, then: &Value, place: &str) {
    match then {
        Value::String(then) if place.ends_with("recordings") => {
            let now = Path::new(now.as_str().unwrap());
            assert!(now.is_file() && now.file_name() == Path::new(then).file_name(), "{now:?}");
        }
        // A tip's present depth is not stored. It is estimated from the wear model, whose account has been corrected.
        Value::Number(then) if place.ends_with("tips.depth_nm") || place.ends_with("tip.depth_nm") => {
            assert!((now.as_f64().unwrap() / then.as_f64().unwrap() - 1.0).abs() < 0.01, "{place}: {now}");
        }
        // Nor is the end of its initial wear. That release put it after the end of the tip's life, which was wrong.
        Value::Number(then) if place.ends_with("transition_um") => {
            assert!((1.0..then.as_f64().unwrap()).contains(&now.as_f64().unwrap()), "{place}: {now}");
        }
        Value::Object(keys) => {
            keys.iter().for_each(|(key, then)| assert_holds(&now[key], then, &format!("{place}.{key}")))
        }
        Value::Array(items) => {
            assert_eq!(now.as_array().map(Vec::len), Some(items.len()), "{place}");
            items.iter().enumerate().for_each(|(at, then)| assert_holds(&now[at], then, place));
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

#[test]
fn its_records_read_as_they_did() {
    let lab = restored("first-release");
    let daemon = lab.serve("--fast --rig rig.toml");
    for command in ["jobs", "jobs 1", "jobs 2", "jobs 3", "alerts", "tip list", "status"] {
        assert_holds(&daemon.ok(command), &answer(&lab, &command.replace(' ', "-")), command);
    }
}

#[test]
fn its_jobs_go_on_with_what_it_had_learned() {
    let lab = restored("first-release");
    // Job 3's profile was fitted to this rig. The simulated sample must not change with it.
    let rig = fs::read_to_string(lab.path("rig.toml")).unwrap();
    lab.write("rig.toml", &format!("{rig}material = 'pmma-heavy'"));
    let daemon = lab.serve("--fast --rig rig.toml");
    daemon.nanomill("resume").refused(1, "tripped");
    daemon.ok("reset");
    daemon.ok("resume 2");
    let resumed = daemon.stopped(2);
    assert_eq!(resumed["job"]["state"], "completed");
    assert_eq!(each(&resumed["cuts"], "basis"), ["tip"; 3]);
    daemon.ok("resume 3");
    assert_eq!(daemon.stopped(3)["job"]["state"], "completed");
}

#[test]
fn its_recording_replays_to_the_same_trip() {
    let lab = restored("first-release");
    let (now, then) = (
        lab.nanomill("replay state/recordings/job-2-run-1.tdms --job stopped.toml").expect(3),
        answer(&lab, "replay"),
    );
    for key in ["as_recorded", "cuts_done", "outcome", "simulated"] {
        assert_eq!(now[key], then[key], "{key}");
    }
    assert_eq!(each(&now["alerts"], "kind"), each(&then["alerts"], "kind"));
    assert!((number(&now["alerts"][0]["at_s"]) - number(&then["alerts"][0]["at_s"])).abs() < 0.001);
}

#[test]
fn the_second_releases_records_read_as_they_did_and_its_fill_goes_on() {
    let lab = restored("second-release");
    let daemon = lab.serve("--fast");
    for command in ["jobs", "jobs 1", "jobs 2", "jobs 3", "alerts", "status"] {
        assert_holds(&daemon.ok(command), &answer(&lab, &command.replace(' ', "-")), command);
    }
    daemon.ok("reset");
    daemon.ok("resume 3");
    let (job, then) = (daemon.stopped(3)["job"].take(), answer(&lab, "jobs-3"));
    assert_eq!(job["state"], "completed");
    assert!((number(&job["cut_um"]) - number(&then["job"]["plan"]["cut_um"])).abs() < 1e-3, "{job}");
}

#[test]
fn a_level_that_it_learned_from_a_fault_is_shown_not_used_and_forgotten() {
    let lab = restored("second-release");
    let daemon = lab.serve("--fast");
    let levels = daemon.ok("levels")["levels"].take();
    assert!(levels[0]["job_id"] == 2 && levels[0]["sets_gain"] == false, "{levels}");
    assert!((30.0..40.0).contains(&number(&levels[0]["lateral_percent"])));
    assert!(levels[1]["job_id"] == 1 && levels[1]["sets_gain"] == true, "{levels}");

    for command in ["reset", "cancel 3", "submit weak.toml"] {
        daemon.ok(command);
    }
    assert_eq!(daemon.stopped(4)["job"]["state"], "completed");
    assert_eq!(daemon.ok("levels --forget 2")["cuts"], 4);
    assert!(daemon.ok("levels")["levels"].as_array().unwrap().iter().all(|level| level["job_id"] != 2));
    assert_eq!(daemon.ok("jobs 2")["cuts"].as_array().unwrap().len(), 4);
}

#[test]
fn its_samples_and_images_lie_where_they_did_and_a_job_on_an_image_goes_on_there() {
    let lab = restored("second-release-sample");
    let daemon = lab.serve("--fast");
    assert_holds(&daemon.ok("sample"), &answer(&lab, "sample"), "sample");
    daemon.ok("sample get-image 1 now.gsf");
    let [now, then] = ["now.gsf", "answers/image-1.gsf"]
        .map(|name| scan::read(&fs::read(lab.path(name)).unwrap()).unwrap().map);
    assert!(now.heights_nm == then.heights_nm && now.extent.min.distance_um(then.extent.min) < 1e-9);
    // It is read as the sample's now, so the tip's offset is not added to it again.
    let images = daemon.ok("sample add-image now.gsf")["sample"]["images"].take();
    assert!((number(&images[0]["corner_x_um"]) - number(&images[2]["corner_x_um"])).abs() < 1e-9, "{images}");
    daemon.ok("reset");
    daemon.ok("resume 2");
    let job = daemon.stopped(2)["job"].take();
    assert!(
        job["state"] == "completed"
            && job["plan"]["extent"] == answer(&lab, "jobs-2")["job"]["plan"]["extent"],
        "{job}"
    );
}
