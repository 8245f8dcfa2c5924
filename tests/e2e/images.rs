//! `measure image`.

use std::fs;
use std::path::{Path, PathBuf};

use nanomill_formats::scan;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;

use crate::lab::{Lab, number};

#[track_caller]
fn near(actual: f64, expected: f64, within: f64) {
    assert!((actual - expected).abs() <= within, "{actual} is not {expected}");
}

/// One trench along y, 12 nm deep and 80 nm wide.
fn trench_gsf() -> Vec<u8> {
    let height_nm =
        |at: usize| 0.1 * (at / 120) as f64 - if (40..48).contains(&(at % 120)) { 12.0 } else { 0.0 };
    let extent = Extent { min: Point::new(2.0, -1.0), max: Point::new(3.2, -0.2) };
    let map = HeightMap { columns: 120, rows: 80, extent, heights_nm: (0..9600).map(height_nm).collect() };
    let mut bytes = Vec::new();
    scan::write_gsf(&map, "two\nlines", &mut bytes).unwrap();
    bytes
}

#[test]
fn real_files_give_their_known_answers() {
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/samples");
    let folder = std::env::var_os("NANOMILL_SAMPLES").map_or(default, PathBuf::from);
    if !folder.is_dir() {
        return eprintln!("skipped: there are no samples in {}", folder.display());
    }
    let lab = Lab::new();
    let run = |name: &str, words: &str| {
        fs::write(lab.path("scan"), fs::read(folder.join(name)).unwrap()).unwrap();
        lab.nanomill(&format!("measure image scan {words}"))
    };
    for (name, pixels, range_nm) in [
        ("park-image.tiff", [512.0, 512.0], [-14.98149, 21.70887]),
        ("height-256x128.gsf", [256.0, 128.0], [-10.9985, 12.38227]),
    ] {
        let json = run(name, "").expect(0);
        assert_eq!([number(&json["columns"]), number(&json["rows"])], pixels);
        near(number(&json["min_nm"]), range_nm[0], 1e-4);
        near(number(&json["max_nm"]), range_nm[1], 1e-4);
        assert_eq!(json["trenches"], serde_json::json!([]));
    }
    let park = scan::read(&fs::read(folder.join("park-image.tiff")).unwrap()).unwrap().map;
    near(park.heights_nm[0], 3.83817, 1e-4);
    near(park.heights_nm[511 * 512], -2.01995, 1e-4);
    run("no-units.gwy", "").refused(2, "no units");
    near(number(&run("no-units.gwy", "--xy-unit nm --z-unit um").expect(0)["max_nm"]), 1.0, 1e-6);
    run("no-units.gwy", "--channel Phase").refused(2, "0 \"Test\"");
    run("not-a-height-map.gsf", "").refused(2, "not a height map");
    run("park-force-curves.tiff", "").refused(2, "measure pull-off");
}

#[test]
fn a_written_image_is_measured_in_place_and_drawn() {
    let lab = Lab::new();
    fs::write(lab.path("cut.gsf"), trench_gsf()).unwrap();
    let json = lab.ok("measure image cut.gsf --picture cut.svg");
    for (key, expected) in
        [("depth_nm", 12.0), ("width_nm", 80.0), ("angle_deg", 90.0), ("x_um", 2.44), ("y_um", -0.6)]
    {
        near(number(&json["trenches"][0][key]), expected, 0.01);
    }
    assert!(fs::read_to_string(lab.path("cut.svg")).unwrap().contains("cut.gsf, levelled"));
}

#[test]
fn damaged_files_are_refused() {
    let lab = Lab::new();
    let cases: [(&[u8], &str); 5] = [
        (&trench_gsf()[..5000], "cut short"),
        (b"Gwyddion Simple Field 1.0\nXRes=99999999999\nYRes=99999999999\n\0\0\0\0", "cut short"),
        (b"GWYPGwyContainer\0\xff\xff\xff\xff", "cut short"),
        (b"II*\0\xff\xff\xff\x7f", "cut short"),
        (b"", "not a Park TIFF"),
    ];
    for (bytes, says) in cases {
        fs::write(lab.path("bad"), bytes).unwrap();
        lab.nanomill("measure image bad").refused(2, says);
    }
    lab.nanomill("measure image absent").refused(2, "cannot be read");
}
