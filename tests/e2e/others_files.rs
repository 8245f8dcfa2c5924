//! Drawings, images, logs and curves that other programs wrote. Each test is skipped where the files are absent.

use std::fs;

use serde_json::{Value, json};

use crate::lab::{Lab, each, number, outside};

pub fn copied(folder: &str) -> Option<Lab> {
    let (files, lab) = (fs::read_dir(outside(&format!("cases/{folder}"))?).unwrap(), Lab::new());
    files.flatten().for_each(|file| {
        fs::write(lab.path(file.file_name().to_str().unwrap()), fs::read(file.path()).unwrap()).unwrap()
    });
    Some(lab)
}

#[track_caller]
pub fn near(value: &Value, expected: f64, within: f64) {
    assert!((number(value) - expected).abs() <= within, "{value} is not {expected}");
}

#[test]
fn drawings() {
    let Some(lab) = copied("drawings") else { return };
    let plan = |name: &str| lab.ok(&format!("plan {name}.toml"));
    for name in ["square-abutting", "square-thin-strips", "square-twice", "doubled-edge", "hatch-square"] {
        near(&plan(name)["cut_um"], number(&plan("square-whole")["cut_um"]), 1e-3);
    }
    near(&plan("line-twice")["cut_um"], 1.0, 1e-6);
    near(&plan("illustrator-layers")["cut_um"], 2.0, 1e-6);
    assert!(["fit-spline", "spline-weights-minus-one"].iter().all(|name| plan(name)["cuts"] == 1));
    // A wall across the ring would leave its middle part of the ground outside.
    lab.ok("run ring-keyhole.toml --fast --surface ring.gsf");
    assert_eq!(each(&lab.ok("measure image ring.gsf --job ring-keyhole.toml")["features"], "kind"), ["area"]);
}

#[test]
fn images() {
    let Some(lab) = copied("images") else { return };
    for name in [
        "trenches-plain",
        "trenches-flattened",
        "trenches-bow-5nm",
        "trenches-bow-10nm",
        "scan-stopped-early",
    ] {
        for (words, key) in [("", "trenches"), ("--job four-trenches.toml", "features")] {
            let found = lab.ok(&format!("measure image {name}.gsf {words}"));
            assert_eq!((each(&found[key], "doubtful"), name), (vec![false.into(); 4], name));
            each(&found[key], "depth_nm").iter().for_each(|depth| near(depth, 10.0, 0.2));
            each(&found[key], "width_nm").iter().for_each(|width| near(width, 60.0, 1.5));
        }
    }
    let grating = lab.ok("measure image real-grating.gsf");
    assert_eq!(
        each(&grating["trenches"], "depth_nm").iter().inspect(|depth| near(depth, 553.0, 3.0)).count(),
        3
    );
    assert_eq!(lab.ok("measure image real-uncut-dust.gsf")["trenches"], json!([]));

    near(
        &lab.ok("calibrate image four-trenches.toml trenches-flattened.gsf")["passes"][0]["depth_nm"],
        10.0,
        0.2,
    );
    lab.nanomill("calibrate image four-trenches.toml real-uncut-dust.gsf --out p.toml --table t.csv")
        .refused(2, "Nothing was written");
    assert!(!lab.path("p.toml").exists() && !lab.path("t.csv").exists());

    assert_eq!(lab.ok("measure image bruker-native.di")["channel"], "ZSensor");
    for (name, range_nm) in [
        ("bruker-native.di --channel Height", [-1042.11, 372.37]),
        ("gwyddion-matrix.txt", [-168.61, 240.22]),
    ] {
        let found = lab.ok(&format!("measure image {name}"));
        assert_eq!([&found["columns"], &found["rows"]], [256; 2]);
        [("width_um", 10.0), ("min_nm", range_nm[0]), ("max_nm", range_nm[1])]
            .iter()
            .for_each(|(key, value)| near(&found[key], *value, 0.01));
    }
}

#[test]
fn logs() {
    let Some(lab) = copied("tables") else { return };
    for (name, channels, samples, rate_hz) in [
        ("numpy-savetxt.txt", json!(["a_b", "c_d"]), 50, 1e5),
        ("rigol-start-increment.csv", json!(["CH1", "CH2"]), 1400, 2e5),
        ("rigol-x-second.csv", json!(["CH1"]), 600, 5e7),
        ("scope-x-axis.csv", json!(["1", "2"]), 50, 1e5),
        ("scope-settings-block.csv", json!(["CH1", "CH2"]), 50, 1e5),
        ("short-last-chunk.tdms", json!(["a"]), 250, 1e5),
        ("cut-one-segment.tdms", json!(["a"]), 375, 1e5),
        ("thermocouple-beside.tdms", json!(["a"]), 100, 1e5),
        ("extended-float-beside.tdms", json!(["a"]), 100, 1e5),
    ] {
        let log = lab.ok(&format!("measure log {name}"));
        let (first, names) = (&log["channels"][0], json!(each(&log["channels"], "name")));
        assert_eq!(
            (names, &first["samples"], number(&first["rate_hz"])),
            (channels, &samples.into(), rate_hz),
            "{name}"
        );
        assert!(!name.ends_with("tdms") || log["notes"] != json!([]), "{name}");
    }
}

#[test]
fn curves_and_a_table_with_a_slip() {
    let Some(lab) = copied("tables") else { return };
    for words in [
        "bwd-volts.dat --sensitivity-nm-per-v 40 --spring-n-per-m 0.25",
        "force-first.txt --force-unit N",
        "first-cell-nan.txt",
    ] {
        near(&lab.ok(&format!("measure pull-off {words}"))["pull_off_nn"], 25.0, 0.5);
    }
    lab.nanomill("measure pull-off jpk-native.jpk-force").refused(2, "JPK's Data Processing");
    lab.nanomill("calibrate dimensions depth-typo.csv").refused(2, "row 9 has a depth of 106.8 nm");
}
