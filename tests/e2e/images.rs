//! `measure image`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use nanomill_config::profile;
use nanomill_formats::picture::mask_bmp;
use nanomill_formats::scan::{self, gwyddion};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;

use crate::lab::{Answer, Lab, each, number};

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
        return crate::lab::skip(&format!("there are no samples in {}", folder.display()));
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

#[test]
fn a_text_matrix_is_read_however_it_was_saved() {
    let lab = Lab::new();
    let rows = |gap: &str| {
        (0..10)
            .map(|row| (0..12).map(|at| format!("{row}.{at}5e-9")).collect::<Vec<_>>().join(gap) + "\r\n")
            .collect::<String>()
    };
    let header = "# Channel: Z\n# Width: 1.20 µm\n# Height: 500 nm\n# Value units: m\n";
    let german = "# Kanal: Z\n# Breite: 1,20 µm\n# Höhe: 500 nm\n# Wert Einheiten: m\n";
    for text in [
        header.to_owned() + &rows("\t"),
        header.to_owned() + &rows(","),
        header.to_owned() + &rows("  "),
        german.to_owned() + &rows(";").replace('.', ","),
    ] {
        lab.write("scan.txt", &text);
        let json = lab.ok("measure image scan.txt");
        for (key, expected) in
            [("columns", 12.0), ("width_um", 1.2), ("height_um", 0.5), ("min_nm", 0.05), ("max_nm", 9.95)]
        {
            near(number(&json[key]), expected, 1e-9);
        }
    }
    lab.write("scan.txt", &rows("\t"));
    lab.nanomill("measure image scan.txt").refused(2, "# Width: 10 um");
    lab.write("scan.txt", &(header.to_owned() + &rows("\t") + "1\t2\n"));
    lab.nanomill("measure image scan.txt").refused(2, "line 15: it has 2 values");
}

#[test]
fn gwyddion_gets_no_name_of_the_users_and_has_a_deadline() {
    let lab = Lab::new();
    let convert = |script: &str, deadline_s: u64| {
        lab.write("stand-in", &format!("#!/bin/sh\n{script}\n"));
        // Written by another process, since a file that a thread of ours has open cannot be run.
        assert!(
            Command::new("install")
                .args([lab.path("stand-in"), lab.path("gwyddion")])
                .status()
                .unwrap()
                .success()
        );
        gwyddion::convert(
            b"data",
            Path::new("--new-instance.spm"),
            &lab.path("gwyddion"),
            Duration::from_secs(deadline_s),
        )
    };
    let heard = convert(r#"echo "$# $(basename "$2") $(cat "$2")" > "${1#--convert-to-gwy=}""#, 60).unwrap();
    assert_eq!(heard, b"2 given.spm data\n");
    assert!(convert("exec sleep 600", 0).unwrap_err().cause.contains("had not finished"));

    fs::write(lab.path("other.spm"), [0xfe; 100]).unwrap();
    let answer = lab.command("measure image other.spm").env("PATH", lab.path("absent")).output().unwrap();
    Answer::from(answer).refused(2, "apt install gwyddion");
    fs::write(lab.path("picture.bmp"), mask_bmp(&scan::read(&trench_gsf()).unwrap().map).unwrap()).unwrap();
    lab.nanomill("measure image picture.bmp --xy-unit um --z-unit nm").refused(2, "plain picture");
}

/// Takes each line's mean off, as AFM programs do.
fn flatten(path: &Path) {
    let mut map = scan::read(&fs::read(path).unwrap()).unwrap().map;
    for line in map.heights_nm.chunks_mut(map.columns) {
        let mean_nm = line.iter().sum::<f64>() / line.len() as f64;
        line.iter_mut().for_each(|nm| *nm -= mean_nm);
    }
    scan::write_gsf(&map, "flattened", fs::File::create(path).unwrap()).unwrap();
}

#[test]
fn the_case_studys_own_surface_reads_the_same_once_flattened() {
    let lab = Lab::new();
    lab.job("job.toml", 6, 5.0, 1);
    lab.ok("run job.toml --fast --surface cut.gsf");
    let depths_nm = || {
        [("", "trenches"), ("--job job.toml", "features")]
            .map(|(words, key)| each(&lab.ok(&format!("measure image cut.gsf {words}"))[key], "depth_nm"))
            .concat()
    };
    let before = depths_nm();
    flatten(&lab.path("cut.gsf"));
    assert_eq!(
        depths_nm().iter().zip(&before).inspect(|(now, then)| near(number(now), number(then), 0.3)).count(),
        12
    );
    before.iter().for_each(|depth| near(number(depth), 15.0, 1.0));
}

#[test]
fn a_job_gives_each_features_error_and_a_difference_map() {
    let lab = Lab::new();
    let job = |shift_um: f64, depth_nm: f64| {
        format!(
            "name = 'mixed'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\npattern = [\n\
             {{ kind = 'circle', centre_um = [2, 2], radius_um = 0.5 }},\n\
             {{ kind = 'polygon', points_um = [[3, 1.5], [3.6, 1.5], [3.6, 2], [3, 2]] }},\n\
             {{ kind = 'line', from_um = [1.5, 3], to_um = [3.5, 2.8] }},\n\
             {{ kind = 'line', from_um = [3, 2.3], to_um = [3.4, 2.5], y_um = {shift_um}, depth_nm = {depth_nm} }}]"
        )
    };
    lab.write("meant.toml", &job(0.0, 20.0));
    lab.write("made.toml", &job(0.025, 14.0));
    lab.ok("run made.toml --fast --surface cut.gsf");
    flatten(&lab.path("cut.gsf"));
    let found =
        lab.ok("measure image cut.gsf --job meant.toml --difference difference.gsf --picture both.svg");
    let features = found["features"].as_array().unwrap();
    assert_eq!((features.len(), &found["doubtful"]), (4, &false.into()), "{found:#}");
    for feature in features {
        let is_odd = (number(&feature["y_um"]) - 2.4).abs() < 0.01;
        near(number(&feature["depth_nm"]), if is_odd { 14.0 } else { 20.0 }, 1.2);
        near(number(&feature["misplaced_y_nm"]), if is_odd { 25.0 } else { 0.0 }, 5.0);
        near(number(&feature["width_nm"]), number(&feature["planned_width_nm"]), 5.0);
    }
    let difference = scan::read(&fs::read(lab.path("difference.gsf")).unwrap()).unwrap().map;
    near(difference.at_nm(Point::new(3.2, 2.412)), 6.0, 1.5);
    near(difference.at_nm(Point::new(3.3, 1.75)), 0.0, 2.0);
}

#[test]
fn design_run_image_and_fit_recover_the_simulators_material_with_no_retyping() {
    let lab = Lab::new();
    // The job starts from another profile than the sample's own.
    lab.write("rig.toml", "name = 'lab'\nsimulation.material = 'pmma-medium'");
    let levels = "--setpoint-nn 200,400 --amplitude-mv 35,50,65 --feed-um-s 0.7,2";
    lab.ok(&format!(
        "calibrate design --profile pmma-light --out trial.toml --length-um 0.6 --replicates 2 {levels}"
    ));
    lab.ok("run trial.toml --fast --learn --rig rig.toml --surface cut.gsf");
    flatten(&lab.path("cut.gsf"));
    lab.ok("calibrate image trial.toml cut.gsf --table trial.csv");
    let filled = fs::read_to_string(lab.path("trial.csv")).unwrap();
    assert!(filled.lines().count() == 25 && !filled.contains(",\n"), "{filled}");
    assert!(
        lab.ok("calibrate image trial.toml cut.gsf --table trial.csv")["notes"]
            .to_string()
            .contains("had a depth already")
    );
    assert_eq!(fs::read_to_string(lab.path("trial.csv")).unwrap(), filled);

    let fit = lab.ok("calibrate dimensions trial.csv --model power_law --out lab.toml");
    let truth = profile::base(Path::new("pmma-medium")).unwrap().process;
    let widths = [("intercept", truth.width.intercept_nm), ("slope", truth.width.slope_nm_mv)]
        .map(|pair| ("width", pair));
    let mut missed = Vec::new();
    for (model, (name, value)) in
        truth.depth.coefficients().into_iter().map(|pair| ("depth", pair)).chain(widths)
    {
        let [low, high] = [0, 1].map(|end| number(&fit["coefficient_intervals"][model][name][end]));
        println!("{model} {name}: {value:.4} is given as {low:.4} to {high:.4}");
        missed.extend((!(low..=high).contains(&value)).then_some(name));
    }
    assert_eq!(missed, [""; 0]);
}
