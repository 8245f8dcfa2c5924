//! `measure pull-off`, on real files and on curves whose answer is known.

use std::path::{Path, PathBuf};

use crate::lab::{Lab, number};

fn sample(lab: &Lab, name: &str) -> bool {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/samples");
    let path = std::env::var_os("NANOMILL_SAMPLES").map_or_else(beside, PathBuf::from).join(name);
    if !path.exists() {
        crate::lab::skip(&format!("{} is absent", path.display()));
        return false;
    }
    std::fs::copy(path, lab.path(name)).unwrap() > 0
}

/// Z in nm and force in nN: a dip of `depth_nn` on a noisy baseline that starts at 300 nN and tilts.
fn retract(depth_nn: f64) -> Vec<(f64, f64)> {
    let sample = |z_nm: f64| {
        let contact_nn = if z_nm <= 40.0 { 5.0 * (40.0 - z_nm) - depth_nn } else { 0.0 };
        (z_nm, 300.0 + 0.05 * z_nm + contact_nn + 0.1 * (z_nm * z_nm).sin())
    };
    (0..200).map(f64::from).map(sample).collect()
}

fn rows(samples: &[(f64, f64)], row: impl Fn(f64, f64) -> String) -> String {
    samples.iter().map(|&(z_nm, force_nn)| row(z_nm, force_nn) + "\n").collect()
}

fn plain(header: &str, depth_nn: f64) -> String {
    header.to_owned() + &rows(&retract(depth_nn), |z, f| format!("{z},{f}"))
}

/// One curve of 16-bit samples, whose header claims `points`.
fn park(points: u32) -> Vec<u8> {
    let mut header = vec![0; 1112];
    let mut put = |at: usize, bytes: &[u8]| header[at..at + bytes.len()].copy_from_slice(bytes);
    for (at, text) in [(0, "Z Scan"), (64, "um"), (96, "Force"), (160, "nN")] {
        put(at, &text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    }
    put(80, &1e-3f64.to_le_bytes());
    put(176, &(-0.02f64).to_le_bytes());
    put(768, &[2, 0, 1000, points].map(u32::to_le_bytes).concat());
    let curve = retract(20.0);
    let padded = || (0..1000).map(|at: usize| curve[at.saturating_sub(500).min(199)]);
    let raw = padded().map(|at| at.0).chain(padded().map(|at| at.1 / -0.02));
    let directory =
        [50438 | 7 << 16, 1112, 38, 50439 | 1 << 16, 4000, 1150, 0].map(u32::to_le_bytes).concat();
    let data: Vec<_> = raw.flat_map(|raw| (raw as i16).to_le_bytes()).collect();
    [b"II*\0\x08\0\0\0\x02\0".to_vec(), directory, header, data].concat()
}

#[track_caller]
fn near(value: &serde_json::Value, expected: f64, tolerance: f64) {
    assert!((number(value) - expected).abs() <= tolerance, "{value} is not {expected}");
}

#[test]
fn real_files_give_their_known_answers() {
    let lab = Lab::new();
    for (name, known_nn) in [
        ("park-force-curves.tiff", &[70.1, 72.4, 8.0, 11.8, 25.9, 45.6, 64.5][..]),
        ("jpk-curve.txt", &[1.10]),
        ("afm-workshop-curve.csv", &[897.0]),
        ("bruker-curve-no-dip.txt", &[]),
    ] {
        if sample(&lab, name) {
            let answer = lab.ok(&format!("measure pull-off {name}"));
            let found = answer["curves_nn"].as_array().unwrap();
            assert_eq!(found.len(), known_nn.len(), "{name}");
            found.iter().zip(known_nn).for_each(|(found, known)| near(found, *known, 0.05 * known));
        }
    }
}

#[test]
fn every_format_gives_the_dip_under_a_tilted_baseline() {
    let (lab, back) = (Lab::new(), retract(20.0));
    let approach: Vec<_> = retract(3.0).into_iter().rev().collect();
    let both = [approach.clone(), back.clone()].concat();
    let jpk = |name: &str, samples: &[(f64, f64)]| {
        format!("# segment: {name}\n# columns: height vDeflection\n# units: m V\n")
            + "# sensitivity: 5E-8\n# springConstant: 2\n"
            + &rows(samples, |z, f| format!("{:e} {}", z * 1e-9, f / 100.0))
    };
    let files = [
        plain("z_nm,force_nn\n", 20.0),
        "Force [pN];Z [nm]\n".to_owned() + &rows(&back, |z, f| format!("{};{z}", f * 1e3).replace('.', ",")),
        "X Unit: MicroMeter\nY Unit: NanoNewton\n\nX\tY\n".to_owned()
            + &rows(&both, |z, f| format!("{}\t{f}", z / 1e3)),
        "Index\tZ Scan\tZ Detector\tForce\n\t?m\t?m\t?N\n".to_owned()
            + &rows(&both, |z, f| format!("1\t{}\t-9.8\t{}", z / 1e3, f / 1e3)),
        jpk("extend", &approach) + &jpk("pause", &retract(90.0)) + &jpk("retract", &back),
        "\"\\Spring Constant: 2\"\n\"\\@Sens. DeflSens: V 50.0 nm/V\"\nCalc_Ramp_Rt_nm\tDefl_V_Ex\tDefl_V_Rt\t\n"
            .to_owned()
            + &rows(&back, |z, f| format!("{z}\t0\t{}\t", f / 100.0)),
        "Point:\t1\n\nExtend Z-Sense(nm),Extend Force(nN),Retract Z-Sense(nm),Retract Force(nN)\n".to_owned()
            + &rows(&back, |z, f| format!("{z},0,{},{f}", 199.0 - z)),
    ];
    for bytes in files.map(String::into_bytes).into_iter().chain([park(1)]) {
        std::fs::write(lab.path("curve"), bytes).unwrap();
        near(&lab.ok("measure pull-off curve")["pull_off_nn"], 20.0, 0.3);
    }
}

#[test]
fn a_tilt_alone_is_no_dip() {
    let lab = Lab::new();
    lab.write("flat.csv", &plain("z (nm),force (nN)\n", 0.0));
    let answer = lab.ok("measure pull-off flat.csv");
    assert!(answer["pull_off_nn"].is_null());
    assert_eq!(answer["curves"][0]["note"], "no dip above the noise");
}

#[test]
fn units_and_calibration_are_asked_for() {
    let lab = Lab::new();
    lab.write("bare.csv", &plain("", 20.0));
    let run = |options: &str| lab.nanomill(&format!("measure pull-off bare.csv {options}"));
    run("").refused(2, "--force-unit");
    run("--force-unit nm").refused(2, "--spring-n-per-m");
    run("--force-unit mV --spring-n-per-m 4").refused(2, "--sensitivity-nm-per-v");
    near(
        &run("--force-unit mV --spring-n-per-m 4 --sensitivity-nm-per-v 50").expect(0)["pull_off_nn"],
        4.0,
        0.1,
    );
}

#[test]
fn damaged_files_are_refused_with_the_place() {
    let lab = Lab::new();
    let halves = "Extend Z(nm),Retract Z(nm),Retract Force(nN)\n".to_owned()
        + &rows(&retract(20.0)[..120], |z, f| format!("{},{z},{f}", 199.0 - z));
    for (bytes, says) in [
        (park(u32::MAX), "bad, spectroscopy header: it claims 4294967295 curves"),
        (park(1)[..3000].to_vec(), "bad, TIFF tag 50439: the file is cut short"),
        ((plain("z_nm,force_nn\n", 20.0) + "200").into_bytes(), "bad, line 202: the row is cut short"),
        (halves.into_bytes(), "the file seems cut short"),
        (plain("z_nm,force n N\n", 20.0).into_bytes(), "no known unit"),
        (Vec::new(), "no rows of numbers"),
    ] {
        std::fs::write(lab.path("bad"), bytes).unwrap();
        lab.nanomill("measure pull-off bad").refused(2, says);
    }
}

#[test]
fn readings_are_plotted_and_reach_the_tips_record() {
    let lab = Lab::new();
    for (name, depth_nn) in [("a", 20.0), ("b", 0.0), ("c", 30.0)] {
        lab.write(name, &plain("z_nm,force_nn\n", depth_nn));
    }
    let daemon = lab.serve("");
    daemon.ok("tip change");
    let answer = daemon.ok("measure pull-off a b c --add --humidity 40 --plot curves.svg");
    near(&answer["pull_off_nn"], 25.0, 0.3);
    let tip = daemon.ok("tip")["tip"].to_string();
    assert!(tip.contains(&answer["pull_off_nn"].to_string()[..6]), "{tip}");
    assert_eq!(std::fs::read_to_string(lab.path("curves.svg")).unwrap().matches("pull-off ").count(), 2);
}
