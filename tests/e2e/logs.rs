//! `measure log` and `export`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::lab::{Lab, each, number};

#[test]
fn the_samples_give_their_known_answers() {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/samples");
    let folder = std::env::var_os("NANOMILL_SAMPLES").map_or(beside, PathBuf::from);
    if !folder.is_dir() {
        return crate::lab::skip(&format!("there are no samples at {}", folder.display()));
    }
    let lab = Lab::new();
    for (name, channels, at, samples, rate_hz, min, max) in [
        ("decimal-comma.lvm", 2, 0, 10, 25_600.0, 0.39407, 1.046658),
        ("empty-fields.lvm", 7, 1, 7, 1000.0, 7.250977, 7.254639),
        ("signal-express.tdms", 1, 0, 20_000, 2000.0, 0.0, 1.0),
        ("daqmx-raw.tdms", 7, 0, 2000, 50_000.0, -0.2972503, 0.4147465),
    ] {
        fs::write(lab.path(name), fs::read(folder.join(name)).unwrap()).unwrap();
        let listed = lab.ok(&format!("measure log {name}"))["channels"].take();
        let channel = &listed[at];
        assert_eq!(each(&listed, "name").len(), channels, "{name}");
        assert!(channel["samples"] == samples && channel["rate_hz"] == rate_hz, "{channel}");
        assert!(
            (number(&channel["min"]) - min).abs() + (number(&channel["max"]) - max).abs() < 1e-6,
            "{channel}"
        );
    }
}

#[test]
fn export_keeps_gaps_and_disarms_formulas() {
    let lab = Lab::new();
    lab.write("in.csv", "Run 4\n\nTime (ms);=A-B (mV);c_d_V\n0;1,5;1\n1;2,5;2\n2;;3\n5;4;4\n");
    assert_eq!(lab.ok("export in.csv out.csv")["rows"], 4);
    let expected = "time_s,'=A-B_mV,c_d_V\n0,1.5,1\n0.001,2.5,2\n0.002,NaN,3\n0.005,4,4\n";
    assert_eq!(fs::read_to_string(lab.path("out.csv")).unwrap(), expected);
}

#[test]
fn bad_input_is_refused() {
    let lab = Lab::new();
    lab.write("in.csv", "time_s,a_b_V\n0,1\n1,2\n2,oops\n3,4\n4,5\n");
    lab.nanomill("export in.csv ./in.csv").refused(2, "would be lost");
    lab.nanomill("export in.csv out.csv --channel z").refused(2, "a_b");
    lab.nanomill("export in.csv out.csv").refused(2, "line 4");
    assert!(!lab.path("out.csv").exists());
    lab.nanomill("measure log absent.tdms").refused(2, "absent.tdms");
}
