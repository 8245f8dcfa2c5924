//! Where images, tips and cuts lie, as a user of the command line meets that.

use std::fs;

use nanomill_formats::scan::{self, Options};
use nanomill_models::planning::pattern::{Extent, Placement, Point};
use nanomill_models::planning::surface::HeightMap;
use serde_json::Value;

use crate::lab::{Daemon, Lab, each, number, outside, skip, until};

const HEAD: &str = "name = 'j'\nprofile = 'pmma-medium'\nprocess = { setpoint_nn = 300, amplitude_mv = 70, feed_um_s = 1 }\n";
const GRATING: &str =
    "pattern = { kind = 'trenches', count = 4, length_um = 1, pitch_um = 0.25, x_um = 10, y_um = 10 }";

#[track_caller]
fn near(value: &Value, expected: f64, within: f64) {
    assert!((number(value) - expected).abs() <= within, "{value} is not {expected}");
}

fn marked<'a>(lab: &'a Lab, words: &str) -> Daemon<'a> {
    lab.write("rig.toml", "name = 'sim'\ndaq.rate_hz = 20000\nsimulation.tip_offset_um = 1");
    lab.write("marked.toml", &format!("alignment_mark = true\n{HEAD}{GRATING}"));
    let daemon = lab.serve(&format!("--rig rig.toml {words}"));
    ["sample new film", "submit marked.toml"].iter().for_each(|words| drop(daemon.ok(words)));
    assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
    daemon
}

fn offset(daemon: &Daemon<'_>) -> [f64; 2] {
    let sample = daemon.ok("sample")["sample"].take();
    ["tip_offset_x_um", "tip_offset_y_um"].map(|key| number(&sample[key]))
}

fn write(lab: &Lab, name: &str, map: &HeightMap) {
    scan::write_gsf(map, name, fs::File::create(lab.path(name)).unwrap()).unwrap();
}

fn read(lab: &Lab, name: &str) -> scan::Placed {
    scan::read_placed(&fs::read(lab.path(name)).unwrap(), &Options::default()).unwrap()
}

/// 5 µm across, at (40, 40).
fn flake() -> HeightMap {
    let flat = HeightMap::flat(Extent { min: Point::new(40.0, 40.0), max: Point::new(45.0, 45.0) }, 32);
    HeightMap { heights_nm: (0..1024).map(|at| f64::from(at % 7)).collect(), ..flat }
}

/// With the lines that give its position made into others of the same length.
fn without_position(lab: &Lab, name: &str) {
    let mut bytes = fs::read(lab.path(name)).unwrap();
    for key in [&b"XOffset"[..], b"YOffset", b"NanomillFrame"] {
        bytes.windows(key.len()).position(|part| part == key).into_iter().for_each(|at| bytes[at] = b'Q');
    }
    fs::write(lab.path(name), bytes).unwrap();
}

#[test]
fn our_own_image_changes_nothing_and_an_alignment_that_is_made_twice_counts_once() {
    let lab = Lab::new();
    let daemon = marked(&lab, "--fast");
    daemon.ok("tip change --scan --reach-um 1.2");
    let found = offset(&daemon);
    assert!(found[0].hypot(found[1]) > 0.3);
    daemon.ok("sample get-image 1 back.gsf");
    daemon.ok("tip align --image back.gsf");
    assert_eq!(offset(&daemon), found);

    // The same image, as an AFM's own program would have saved it.
    let back = read(&lab, "back.gsf");
    let by = back.position.on_stage.unwrap().rigid().shift.minus(back.scan.map.extent.min);
    write(&lab, "theirs.gsf", &HeightMap { extent: back.scan.map.extent.shifted(by), ..back.scan.map });
    for _ in 0..2 {
        daemon.ok("tip align --offset-um 0.1 0");
        assert_eq!(offset(&daemon), [0.1, 0.0]);
    }
    std::thread::scope(|scope| {
        (0..2).for_each(|_| _ = scope.spawn(|| daemon.ok("tip align --image theirs.gsf")))
    });
    let again = offset(&daemon);
    assert!((again[0] - found[0]).hypot(again[1] - found[1]) < 0.01, "{again:?} for {found:?}");

    without_position(&lab, "theirs.gsf");
    daemon.nanomill("tip change --image theirs.gsf").refused(2, "holds no position");
    assert_eq!((offset(&daemon), each(&daemon.ok("tip list")["tips"], "id").len()), (again, 2));
}

#[test]
fn after_a_search_that_was_aborted_the_offset_is_unknown_and_the_job_waits() {
    let lab = Lab::new();
    let daemon = marked(&lab, "");
    let words = format!("tip change --scan --server {}", daemon.address);
    let mut search = lab
        .command(&words)
        .stdout(std::process::Stdio::null())
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    until(|| (daemon.ok("status")["progress"]["phase"] == "scan").then_some(()));
    lab.write(
        "next.toml",
        &format!("{HEAD}pattern = {{ kind = 'line', from_um = [3, 3], to_um = [3.2, 3] }}"),
    );
    ["submit next.toml", "abort"].iter().for_each(|words| drop(daemon.ok(words)));
    assert!(!search.wait().unwrap().success());
    daemon.ok("reset");
    daemon.nanomill("resume").refused(1, "is unknown");
    assert_eq!(
        (daemon.state(2), daemon.ok("sample")["sample"]["placement"]["standing"].take()),
        ("queued".into(), "unknown".into())
    );
    ["tip align --offset-um 0 0", "resume"].iter().for_each(|words| drop(daemon.ok(words)));
    assert_eq!(daemon.stopped(2)["job"]["state"], "completed");
}

#[test]
fn a_job_on_an_image_lies_where_the_sample_has_that_image() {
    let lab = Lab::new();
    write(&lab, "flake.gsf", &flake());
    let job = |y_um: f64| {
        format!(
            "{HEAD}image.file = 'flake.gsf'\npattern = {{ kind = 'line', from_um = [0.1, {y_um}], to_um = [1, {y_um}] }}"
        )
    };
    let daemon = lab.serve("--fast --auto-start");
    let starts = |y_um: f64, [x, y]: [f64; 2]| {
        lab.write("on.toml", &job(y_um));
        let job = daemon.ok("submit on.toml");
        let cut = daemon.stopped(job["id"].as_i64().unwrap())["job"].take();
        assert_eq!(cut["state"], "completed");
        near(&cut["plan"]["extent"]["min_x_um"], x, 1e-6);
        near(&cut["plan"]["extent"]["min_y_um"], y, 1e-6);
    };
    ["sample new film", "tip change --offset-um 1.5 -0.7"].iter().for_each(|words| drop(daemon.ok(words)));
    starts(0.1, [41.6, 39.4]);
    near(&daemon.ok("sample add-image flake.gsf")["sample"]["images"][0]["extent"]["min_x_um"], 41.5, 1e-6);
    daemon.ok("tip change --offset-um 2 2");
    starts(0.5, [41.6, 39.8]);
    daemon.ok("sample move-image 1 --corner-um 20 20 --turn-deg 90");
    starts(1.0, [19.0, 20.1]);
    daemon.ok("sample get-image 1 moved.gsf");
    assert_eq!(
        read(&lab, "moved.gsf").position.shown(),
        Some(Placement { shift: Point::new(20.0, 20.0), turn_deg: 90.0, mirrored: false })
    );

    assert_eq!(daemon.ok("sample hide-image 1")["sample"]["images"][0]["hidden"], true);
    assert_eq!(daemon.ok("sample show-image 1")["sample"]["images"][0]["hidden"], false);
    assert_eq!(each(&daemon.ok("sample remove-image 1")["sample"]["images"], "id").len(), 0);
    daemon.nanomill("sample get-image 1 gone.gsf").refused(2, "no image 1");

    without_position(&lab, "flake.gsf");
    assert!(lab.ok("plan on.toml")["caveats"].to_string().contains("holds no position"));
    daemon.nanomill("submit on.toml").refused(2, "holds no position");
    let unplaced = daemon.ok("sample add-image flake.gsf")["sample"]["images"][0].take();
    assert!(unplaced["id"] == 2 && unplaced["extent"].is_null(), "{unplaced}");
    daemon.ok("sample move-image 2 --corner-um 70 70");
    starts(1.0, [70.1, 71.0]);
}

#[test]
fn our_scan_crosses_trenches_along_x_and_a_line_is_kept_along_its_own_heading() {
    let lab = Lab::new();
    lab.write(
        "job.toml",
        "name = 'x'\nprofile = 'pmma-heavy'\ntarget = { depth_nm = 15, width_nm = 60 }\n\
        pattern = { kind = 'trenches', count = 8, length_um = 3.5, pitch_um = 0.25 }",
    );
    let daemon = lab.serve("--fast");
    ["sample new film", "submit job.toml"].iter().for_each(|words| drop(daemon.ok(words)));
    daemon.stopped(1);
    assert_eq!(daemon.ok("scan --area-um 2 0.6 3 1.4 --out s.gsf")["angle_deg"], 90.0);
    let measured = lab.ok("measure image s.gsf");
    assert_eq!(
        (each(&measured["trenches"], "depth_nm").len(), &measured["doubtful"]),
        (3, &false.into()),
        "{measured}"
    );
    for (trench, y_um) in measured["trenches"].as_array().unwrap().iter().zip([0.75, 1.0, 1.25]) {
        near(&trench["depth_nm"], 15.0, 1.0);
        near(&trench["y_um"], y_um, 0.01);
    }
    daemon.ok("scan --line-um 1 0.1 1 0.4 --out line.gsf");
    let extent = daemon.ok("sample")["sample"]["images"][1]["extent"].take();
    [("min_x_um", 1.0), ("max_x_um", 1.0), ("min_y_um", 0.1), ("max_y_um", 0.4)]
        .iter()
        .for_each(|(key, um)| near(&extent[key], *um, 0.005));
    let crossed = lab.ok("measure image line.gsf")["trenches"].take();
    near(&crossed[0]["depth_nm"], 15.0, 1.0);
    near(&crossed[0]["y_um"], 0.25, 0.01);
}

#[test]
fn an_image_that_is_upside_down_gives_each_of_two_depths_rightly_or_in_doubt() {
    let lab = Lab::new();
    let square = |x: f64, nm: f64| {
        format!(
            "[[pattern]]\nkind = 'polygon'\ndepth_nm = {nm}\npoints_um = [[{x}, 5], [{0}, 5], [{0}, 5.5], [{x}, 5.5]]\n",
            x + 0.5
        )
    };
    for [first_nm, second_nm] in [[25.0, 50.0], [20.0, 24.0]] {
        lab.write("two.toml", &format!("name = 'two'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60, multipass = true }}\n{}{}", square(5.0, first_nm), square(6.0, second_nm)));
        lab.ok("run two.toml --fast --surface two.gsf");
        let upright = lab.ok("measure image two.gsf --job two.toml")["features"].take();
        let mut map = read(&lab, "two.gsf").scan.map;
        map.heights_nm.reverse();
        write(&lab, "turned.gsf", &map);
        let turned = lab.ok("measure image turned.gsf --job two.toml")["features"].take();
        assert_eq!(each(&turned, "first_cut"), each(&upright, "first_cut"));
        for at in (0..2).filter(|at| turned[at]["doubtful"] == false) {
            near(&turned[at]["depth_nm"], number(&upright[at]["depth_nm"]), 0.5);
        }
    }
}

/// In a copy of the folder of other people's files, or `None` if that is not there.
fn field() -> Option<Lab> {
    let lab = Lab::new();
    for entry in fs::read_dir(outside("cases/field")?).unwrap().flatten() {
        fs::copy(entry.path(), lab.path(&entry.file_name().to_string_lossy())).unwrap();
    }
    Some(lab)
}

#[test]
fn other_peoples_images_give_their_known_answers() {
    let Some(lab) = field() else { return };
    let measure = |words: &str| lab.ok(&format!("measure image {words}"));
    for name in ["deflection-first.gwy", "height-and-sensor.gwy"] {
        assert_eq!(measure(name)["channel"], "ZSensorTrace");
        near(&measure(name)["trenches"][0]["depth_nm"], 20.0, 0.3);
    }
    let dense = measure("dense-grating.gsf");
    near(&dense["dense_pitch_um"], 0.2, 0.002);
    assert_eq!(
        each(&dense["trenches"], "depth_nm").iter().filter(|nm| (number(nm) - 20.0).abs() < 1.0).count(),
        10
    );
    let indent = measure("indent.gsf");
    assert!(each(&indent["trenches"], "depth_nm").is_empty() && indent["other_hollows"] == 1);
    let mirrored = measure("mirrored.gsf --job steps.toml");
    assert!(
        mirrored["registration"]["mirrored"] == true && mirrored["notes"].to_string().contains("mirrored")
    );
    assert_eq!(
        each(&mirrored["features"], "depth_nm").iter().filter(|nm| (number(nm) - 21.2).abs() < 0.5).count(),
        5
    );
    let [alone, planned] = [("", "trenches"), ("--job blunt-tip.toml", "features")]
        .map(|(words, key)| measure(&format!("blunt-tip.gsf {words}"))[key][0].take());
    assert!(
        [&alone, &planned].iter().all(|own| own["doubtful"] == true && own["lower_bound"] == true),
        "{alone} {planned}"
    );
    near(&alone["surface_width_nm"], 63.0, 4.0);
    lab.nanomill("calibrate image blunt-tip.toml blunt-tip.gsf --out lab.toml").refused(2, "in doubt");
    let line = measure("one-line.txt")["trenches"][0].take();
    near(&line["depth_nm"], 20.0, 0.5);
    near(&line["width_nm"], 80.0, 2.0);

    ["sample new film", "run letter-f.toml --fast"]
        .iter()
        .for_each(|words| drop(lab.ok(&format!("{words} --state-dir state"))));
    lab.nanomill("tip change --image no-position.gsf --state-dir state").refused(2, "holds no position");
    let aligned =
        lab.ok("tip change --image no-position.gsf --corner-um 6.9 6.9 --state-dir state")["aligned"].take();
    ["offset_x_um", "offset_y_um"].iter().for_each(|key| near(&aligned[key], 0.0, 0.005));
}

fn has_gwyddion() -> bool {
    let found = std::process::Command::new("gwyddion").arg("--version").output().is_ok();
    if !found {
        skip("Gwyddion is not installed");
    }
    found
}

#[test]
fn other_makers_offsets_and_angles_are_used() {
    let Some(lab) = field().filter(|_| has_gwyddion()) else { return };
    let extent = |job: &str| lab.ok(&format!("plan {job}"))["extent"].take();
    near(&extent("on-offset.toml")["min_x_um"], 11.56, 1e-6);
    near(&extent("on-offset.toml")["min_y_um"], 6.66, 1e-6);
    let turned = extent("on-turned.toml");
    near(&turned["max_x_um"], number(&turned["min_x_um"]) + 0.693, 0.001);
    near(&turned["max_y_um"], number(&turned["min_y_um"]) + 0.4, 0.001);
    // Converting it again must give the same job.
    let daemon = lab.serve("--fast");
    assert_eq!([(); 2].map(|()| daemon.ok("submit on-offset.toml --key once")["id"].take()), [1, 1]);
}

fn component(name: &str, kind: u8, value: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &[0, kind], value].concat()
}

fn object(class: &str, parts: &[Vec<u8>]) -> Vec<u8> {
    [class.as_bytes(), &[0], &(parts.concat().len() as u32).to_le_bytes(), &parts.concat()].concat()
}

/// One channel of 64 by 64 pixels over 640 nm, in metres, as Gwyddion saves it.
fn gwy(
    title: &str,
    meta: &[(&str, &str)],
    height_nm: impl Fn(u32, u32) -> f64,
    mask: impl Fn(u32, u32) -> bool,
) -> Vec<u8> {
    let text = |key: &str, text: &str| component(key, b's', &[text.as_bytes(), &[0]].concat());
    let field = |key: &str, value: &dyn Fn(u32, u32) -> f64| {
        let data = (0..4096).flat_map(|at| value(at % 64, at / 64).to_le_bytes());
        let mut parts =
            vec![component("data", b'D', &Vec::from_iter(4096u32.to_le_bytes().into_iter().chain(data)))];
        parts.extend(["xres", "yres"].map(|key| component(key, b'i', &64u32.to_le_bytes())));
        parts.extend(["xreal", "yreal"].map(|key| component(key, b'd', &640e-9f64.to_le_bytes())));
        parts.extend(
            ["si_unit_xy", "si_unit_z"]
                .map(|key| component(key, b'o', &object("GwySIUnit", &[text("unitstr", "m")]))),
        );
        component(key, b'o', &object("GwyDataField", &parts))
    };
    let meta = object("GwyContainer", &Vec::from_iter(meta.iter().map(|(key, value)| text(key, value))));
    let parts = [
        field("/0/data", &|x, y| 1e-9 * (height_nm(x, y) + 0.1 * f64::from(x * 7919 + y * y * 31).sin())),
        field("/0/mask", &|x, y| f64::from(mask(x, y))),
        text("/0/data/title", title),
        component("/0/meta", b'o', &meta),
    ];
    [&b"GWYP"[..], &object("GwyContainer", &parts)].concat()
}

#[test]
fn a_mask_is_left_out_an_error_signal_is_refused_and_each_makers_keys_give_the_place() {
    let lab = Lab::new();
    let two = |x: u32, _| if (12..19).contains(&x) || (42..49).contains(&x) { -15.0 } else { 0.0 };
    let measure = |bytes: Vec<u8>| {
        fs::write(lab.path("a.gwy"), bytes).map(|()| lab.nanomill("measure image a.gwy")).unwrap()
    };
    let masked = measure(gwy("Height", &[], two, |x, _| (38..53).contains(&x))).expect(0);
    assert!(
        each(&masked["trenches"], "x_um").len() == 1
            && masked["notes"].to_string().contains("960 pixels are masked"),
        "{masked}"
    );
    assert!(masked["position"].is_null());
    measure(gwy("Deflection Error", &[], two, |_, _| false)).refused(2, "not a height map");
    for (meta, turn_deg) in [
        ([("X Offset", "12000 nm"), ("Y Offset", "7 ~m"), ("Rotate Ang.", "0")], 0.0),
        ([("XOffset", "1.2e-05"), ("YOffset", "7e-06"), ("ScanAngle", "90")], 90.0),
        ([("X-Pos", "12,0µm"), ("Y-Pos", "7µm"), ("Rotation", "-45 °")], -45.0),
    ] {
        let place = measure(gwy("Z-Axis", &meta, two, |_, _| false)).expect(0)["position"].take();
        let shift = Point::new(number(&place["corner_x_um"]), number(&place["corner_y_um"]));
        let centre = Placement { shift, turn_deg: number(&place["turn_deg"]), mirrored: false }
            .of(Point::new(0.32, 0.32));
        assert!(centre.distance_um(Point::new(12.0, 7.0)) < 1e-9 && place["turn_deg"] == turn_deg, "{place}");
    }
}
