//! Samples, placing a job on one, and coming back to it with a new tip.

use std::fs::{self, File};

use nanomill_formats::scan;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use serde_json::Value;

use crate::lab::{Lab, each, number};

const HEAD: &str = "name = 'job'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 20, width_nm = 60 }\n";
const ACROSS: &str = "pattern = { kind = 'line', from_um = [1, 2], to_um = [3, 2] }";
const UPWARDS: &str = "pattern = { kind = 'line', from_um = [2, 1], to_um = [2, 3] }";

fn warns(plan: &Value, words: &str) -> bool {
    each(&plan["caveats"], "message").iter().any(|message| message.as_str().unwrap().contains(words))
}

fn corners(plan: &Value) -> [f64; 4] {
    ["min_x_um", "min_y_um", "max_x_um", "max_y_um"]
        .map(|key| (1e3 * number(&plan["extent"][key])).round() / 1e3)
}

#[test]
fn a_job_that_meets_cut_or_unfinished_work_is_refused_unless_it_says_so() {
    let lab = Lab::new();
    lab.write("across.toml", &format!("{HEAD}{ACROSS}"));
    lab.write("upwards.toml", &format!("{HEAD}{UPWARDS}"));
    lab.write("meant.toml", &format!("overcut = true\n{HEAD}{UPWARDS}"));
    // The third job stops well short of the middle.
    let daemon = lab.serve("--fast --fault daq-freeze@3.1");
    for id in [1, 2] {
        assert!(warns(&daemon.ok("submit across.toml")["plan"], "no sample is named"));
        assert_eq!(daemon.stopped(id)["job"]["state"], "completed");
    }

    daemon.ok("sample new <film> --note spun");
    daemon.ok("submit across.toml");
    assert_eq!(daemon.stopped(3)["job"]["cuts_done"], 0);
    daemon.nanomill("submit upwards.toml").refused(1, "runs into job 3 at (2.000, 2.000)");
    ["reset", "resume"].into_iter().for_each(|words| drop(daemon.ok(words)));
    daemon.stopped(3);
    daemon.nanomill("submit upwards.toml").refused(1, "overcut = true");
    daemon.ok("submit meant.toml");
    assert_eq!(daemon.stopped(4)["job"]["state"], "completed");

    let sample = daemon.ok("sample --map")["sample"].take();
    assert_eq!((each(&sample["jobs"], "id"), number(&sample["cut_um"])), (vec![3.into(), 4.into()], 4.0));
    assert!(fs::read_to_string(lab.path("sample.svg")).unwrap().contains("&lt;film&gt;"));
    daemon.nanomill("sample new <FILM>").refused(2, "on record already");
    daemon.ok("sample new second");
    daemon.ok("submit upwards.toml");
    assert_eq!(daemon.stopped(5)["job"]["state"], "completed");
    assert_eq!(each(&daemon.ok("sample list")["samples"], "name"), ["second", "<film>"]);
}

#[test]
fn the_monitor_knows_an_earlier_jobs_pocket_even_after_a_restart() {
    let lab = Lab::new();
    let pocket =
        "pattern = { kind = 'polygon', points_um = [[1.7, 1.8], [2.3, 1.8], [2.3, 2.2], [1.7, 2.2]] }";
    lab.write("pocket.toml", &format!("{HEAD}{pocket}"));
    lab.write("line.toml", &format!("overcut = true\n{HEAD}{ACROSS}"));
    lab.ok("sample new film --state-dir state");
    lab.ok("run pocket.toml --fast --state-dir state");
    let run = lab.ok("run line.toml --fast --state-dir state");
    assert!((55.0..70.0).contains(&number(&run["plan"]["guarded_percent"])), "{}", run["plan"]);
}

#[test]
fn jobs_are_given_the_next_free_place_until_there_is_none() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'small'\nlimits = { travel_x_um = 7.5, travel_y_um = 3.5 }");
    lab.write("job.toml", &format!("place = 'next_free'\n{HEAD}{ACROSS}"));
    let daemon = lab.serve("--fast --auto-start --rig rig.toml");
    daemon.nanomill("submit job.toml").refused(1, "no sample is mounted");
    daemon.ok("sample new film");
    let places = [(); 4].map(|()| corners(&daemon.ok("submit job.toml")["plan"]));
    assert_eq!(places.map(|[x_um, y_um, ..]| [x_um, y_um]), [[1.0, 1.0], [4.0, 1.0], [1.0, 2.0], [4.0, 2.0]]);
    daemon.nanomill("submit job.toml").refused(1, "has no free place");
    assert_eq!(daemon.stopped(4)["job"]["state"], "completed");
}

#[test]
fn a_pattern_is_placed_in_an_images_own_coordinates() {
    let lab = Lab::new();
    let map = HeightMap::flat(Extent { min: Point::new(20.0, 30.0), max: Point::new(25.0, 35.0) }, 32);
    scan::write_gsf(&map, "flake", File::create(lab.path("flake.gsf")).unwrap()).unwrap();
    for (keys, wanted) in [
        ("", [21.0, 32.0, 23.0, 32.0]),
        (", corner_um = [50, 50], rotate_deg = 90", [48.0, 51.0, 48.0, 53.0]),
        (", mirror = true", [22.0, 32.0, 24.0, 32.0]),
    ] {
        lab.write("job.toml", &format!("{HEAD}{ACROSS}\nimage = {{ file = 'flake.gsf'{keys} }}"));
        let plan = lab.ok("plan job.toml --preview");
        assert_eq!(corners(&plan), wanted, "{keys}");
        assert!(!plan["caveats"].to_string().contains("flake.gsf"), "{plan}");
        let beyond =
            "pattern = { kind = 'trenches', count = 3, length_um = 2, pitch_um = 2, x_um = 1, y_um = 2 }";
        lab.write("off.toml", &format!("{HEAD}{beyond}\nimage = {{ file = 'flake.gsf'{keys} }}"));
        assert!(lab.ok("plan off.toml")["caveats"].to_string().contains("under 1 of the 3 cuts"), "{keys}");
    }
    let alert = lab.nanomill("run job.toml --fast --fault tip-break@0.3").expect(3)["alerts"][0].take();
    let along_um = 0.3 * number(&lab.ok("plan job.toml")["feed_um_s"]);
    assert!((number(&alert["x_um"]) - (24.0 - along_um)).abs() < 0.02 && alert["y_um"] == 32.0, "{alert}");
}

#[test]
fn a_new_tips_offset_is_taken_from_numbers_or_an_image_and_a_doubtful_image_changes_nothing() {
    let lab = Lab::new();
    let grating =
        "pattern = { kind = 'trenches', count = 10, length_um = 2, pitch_um = 0.2, x_um = 10, y_um = 10 }";
    lab.write("job.toml", &format!("alignment_mark = true\n{HEAD}{grating}"));
    lab.ok("sample new film --state-dir state");
    lab.ok("run job.toml --fast --state-dir state --surface whole.gsf");
    // What a tip that lands 1.5 µm to the right and 0.7 µm lower would see.
    let whole = scan::read(&fs::read(lab.path("whole.gsf")).unwrap()).unwrap().map;
    for (name, centre) in [("middle.gsf", Point::new(11.0, 10.9)), ("mark.gsf", Point::new(12.9, 10.5))] {
        let mut map = HeightMap::flat(Extent::around([centre]).padded(0.55), 128);
        map.heights_nm = (0..128 * 128).map(|at| whole.at_nm(map.centre(at % 128, at / 128))).collect();
        map.extent = map.extent.shifted(Point::new(-1.5, 0.7));
        scan::write_gsf(&map, name, File::create(lab.path(name)).unwrap()).unwrap();
    }
    let ask = |words: &str| lab.nanomill(&format!("{words} --state-dir state"));
    let offset = || {
        let sample = ask("sample").expect(0)["sample"].take();
        ["tip_offset_x_um", "tip_offset_y_um"].map(|key| (100.0 * number(&sample[key])).round() / 100.0)
    };
    ask("tip change --image middle.gsf").refused(2, "alignment_mark = true");
    assert_eq!((offset(), each(&ask("tip list").expect(0)["tips"], "id").len()), ([0.0; 2], 1));
    ask("tip change --image mark.gsf").expect(0);
    assert_eq!(offset(), [1.5, -0.7]);
    ask("tip change --offset-um -0.5 0.25").expect(0);
    assert_eq!(offset(), [1.0, -0.45]);
    assert!(ask("tip change").expect(0)["aligned"]["note"].as_str().unwrap().contains("is not known"));

    ask("sample get-image 1 kept.gsf").expect(0);
    let kept = scan::read(&fs::read(lab.path("kept.gsf")).unwrap()).unwrap().map;
    assert!(kept.extent.min.distance_um(Point::new(12.35, 9.95)) < 0.01);
}

#[test]
fn a_tip_is_changed_between_features_where_they_fit() {
    let lab = Lab::new();
    let pads = "pattern = { kind = 'polygon', points_um = [[0, 0], [2.5, 0], [2.5, 2.5], [0, 2.5]], array = { columns = 2, pitch_x_um = 4 } }";
    lab.write("job.toml", &format!("{HEAD}{pads}"));
    let daemon = lab.serve("--fast");
    let plan = daemon.ok("submit job.toml")["plan"].take();
    assert!((1.0..2.0).contains(&number(&plan["tips"])), "{plan}");
    let job = daemon.stopped(1)["job"].take();
    assert!(
        job["state"] == "waiting_for_tip" && 2.0 * number(&job["cuts_done"]) == number(&plan["cuts"]),
        "{job}"
    );
}

#[test]
fn the_queue_says_when_it_will_finish() {
    let lab = Lab::new();
    lab.job("job.toml", 8, 5.0, 1);
    let daemon = lab.serve("");
    let wall_s = number(&daemon.ok("submit job.toml")["plan"]["wall_s"]);
    daemon.ok("submit job.toml");
    daemon.cutting();
    let status = daemon.ok("status");
    let second = |time: &Value| time.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second() as f64;
    assert!((0.0..wall_s).contains(&number(&status["progress"]["left_s"])));
    let after_s = second(&status["queue_finish_time"]) - second(&status["progress"]["finish_time"]);
    assert!((after_s - wall_s).abs() < 1.5, "{status}");
}
