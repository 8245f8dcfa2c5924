//! `toolpath`, with its programs read back by the `gcode` crate.

use std::collections::BTreeMap;
use std::fs;

use gcode::{Code, Value};
use nanomill_formats::scan;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;

use crate::lab::{Answer, Lab, number};

const TURN: &str = "toolpath turn --nose-radius-um 100 --depth-um 2.5 --critical-depth-nm 40";
const FLYCUT: &str = "toolpath flycut --nose-radius-um 104";

/// The words of each G1. Any code but the few that a program needs is a failure.
fn moves(lab: &Lab, name: &str) -> Vec<BTreeMap<char, f64>> {
    let program = gcode::parse(&fs::read_to_string(lab.path(name)).unwrap()).unwrap();
    assert!(program.blocks[0].comments[0].value.contains("No lathe has run"));
    let (mut others, mut moves) = (Vec::new(), Vec::new());
    for block in &program.blocks {
        assert!(block.word_addresses.is_empty());
        for code in &block.codes {
            match code {
                Code::General(general) if general.number.to_string() == "1" => {
                    let words = general.args.iter().map(|word| match word.value {
                        Value::Literal(value) => (word.letter, f64::from(value)),
                        _ => panic!("{word:?}"),
                    });
                    moves.push(words.collect());
                }
                Code::General(general) => others.push(format!("G{}", general.number)),
                other => others.push(other.to_string()),
            }
        }
    }
    assert_eq!(others.join(" "), "G21 G90 G94 G0 G0 G93 G94 G0 M2");
    moves
}

/// `wanted` gives, from a move, the first columns of its row.
fn assert_same_path<const N: usize>(
    lab: &Lab,
    rpm: f64,
    wanted: fn(&BTreeMap<char, f64>) -> [f64; N],
) -> usize {
    let (moves, table) = (moves(lab, "p.nc"), fs::read_to_string(lab.path("p.csv")).unwrap());
    assert_eq!(moves.len(), table.lines().count() - 1);
    for (words, row) in moves.iter().zip(table.lines().skip(1)) {
        for (read, cell) in wanted(words).into_iter().zip(row.split(',')) {
            // The parser's numbers are single precision.
            assert!(
                (read - cell.parse::<f64>().unwrap()).abs() < 2e-4 + 2e-7 * read.abs(),
                "{words:?}, {row}"
            );
        }
    }
    let minutes: f64 = moves[1..].iter().map(|words| 1.0 / words[&'F']).sum();
    assert!(((moves[moves.len() - 1][&'C'] - moves[0][&'C']) / 360.0 / minutes / rpm - 1.0).abs() < 1e-4);
    moves.len()
}

#[test]
fn the_plain_command_turns_the_published_droplet() {
    let json = Lab::new().ok(&format!("{TURN} --surface 0.5*cos(2*pi*8e-3*r)+0.5 --radius-um 768.8"));
    for (key, published, share) in
        [("revolutions", 3846.0, 0.005), ("feed_min_nm", 167.2, 0.01), ("feed_max_nm", 241.7, 0.01)]
    {
        assert!((number(&json[key]) / published - 1.0).abs() < share, "{json:#}");
    }
    assert!(
        ["servo_x", "servo_z"].iter().all(|axis| number(&json[axis]["simulated_error_nm"]) < 5.0),
        "{json:#}"
    );
}

#[test]
fn a_turning_program_reads_back_and_an_overtaxed_servo_only_warns() {
    let lab = Lab::new();
    let json = lab.ok(&format!(
        "{TURN} --surface -X*Y/1000 --radius-um 20 --points-per-turn 36 --stroke-um 0.2 --bandwidth-z-hz 30 \
         --gcode p.nc --csv p.csv --plot p.svg"
    ));
    let tool = |words: &BTreeMap<char, f64>| {
        [words[&'C'], 1000.0 * (words[&'X'] + words[&'U']), 1000.0 * (words[&'Z'] + words[&'W'])]
    };
    assert_eq!(json["points"], assert_same_path(&lab, 1200.0, tool));
    let warnings = json["warnings"].to_string();
    assert!(
        warnings.contains("z axis needs a stroke") && warnings.contains("z axis needs a bandwidth"),
        "{warnings}"
    );
    assert!(fs::read_to_string(lab.path("p.svg")).unwrap().contains("Simulated tracking"));
}

#[test]
fn a_fly_cutting_program_reads_back_with_its_surface() {
    let lab = Lab::new();
    let json = lab
        .ok(&format!("{FLYCUT} --surface 0 --pitch-um 20 --gcode p.nc --csv p.csv --gsf p.gsf --pixels 250"));
    assert!((number(&json["height_nm"]) - 481.9).abs() < 0.05);
    let pose =
        |words: &BTreeMap<char, f64>| [words[&'C'], words[&'X'] * 1e3, words[&'Y'] * 1e3, words[&'Z'] * 1e3];
    assert_eq!(json["points"], assert_same_path(&lab, 30.0, pose));
    let map = scan::read(&fs::read(lab.path("p.gsf")).unwrap()).unwrap().map;
    assert!(map.columns == 250 && map.heights_nm.iter().all(|nm| (-0.01..482.0).contains(nm)));
}

#[test]
fn a_height_map_is_cut_and_its_name_stays_a_comment() {
    let (lab, name) = (Lab::new(), "a)\nM3 S9 (%;µ.gsf");
    let extent = Extent::around([Point::new(0.0, 0.0)]).padded(50.0);
    let flat = HeightMap::flat(extent, 8);
    scan::write_gsf(&flat, "flat", fs::File::create(lab.path(name)).unwrap()).unwrap();
    let run = |words: &str| Answer::from(lab.command(words).args(["--height-map", name]).output().unwrap());
    let words = format!("{TURN} --points-per-turn 12 --radius-um");
    let json = run(&format!("{words} 10 --gcode p.nc")).expect(0);
    assert_eq!(json["points"], moves(&lab, "p.nc").len());
    assert_eq!(json["revolutions"], lab.ok(&format!("{words} 10 --surface 0"))["revolutions"]);
    run(&format!("{words} 60")).refused(2, "--height-map: the map covers");
}

#[test]
fn a_gap_in_a_height_map_is_refused() {
    let (lab, mut map) = (Lab::new(), HeightMap::flat(Extent::around([Point::default()]).padded(100.0), 64));
    map.heights_nm[1000] = f64::NAN;
    scan::write_gsf(&map, "gap", fs::File::create(lab.path("m.gsf")).unwrap()).unwrap();
    for command in [format!("{TURN} --radius-um 50"), format!("{FLYCUT} --pitch-um 20")] {
        lab.nanomill(&format!("{command} --height-map m.gsf")).refused(2, "1 pixels have no valid height");
    }
}

#[test]
fn turning_keeps_within_the_stroke_and_names_what_it_cannot_do() {
    let lab = Lab::new();
    let tilted = lab.ok(&format!("{TURN} --surface 0.002*x+1 --radius-um 400"));
    assert!(tilted["feed"] == "per_turn" && number(&tilted["servo_x"]["stroke_um"]) < 8.5, "{tilted:#}");
    assert_eq!(tilted["warnings"], serde_json::json!([]));
    let constant =
        lab.ok(&format!("{TURN} --surface 0.5*cos(2*pi*8e-3*r)+0.5 --radius-um 768.8 --constant-feed"));
    assert!((number(&constant["revolutions"]) / 4598.0 - 1.0).abs() < 0.005, "{constant:#}");
    for (words, says) in [
        ("0.5*cos(360*theta)*min(1,r/700)+0.5 --radius-um 700", "1000 nm may stay uncut"),
        ("0.5*sin(x/20)*sin(y/20)+0.5 --radius-um 200", "tracking error in z"),
    ] {
        let warnings = lab.ok(&format!("{TURN} --surface {words}"))["warnings"].to_string();
        assert!(warnings.contains(says), "{warnings}");
    }
}

#[test]
fn a_simulated_part_is_measured_against_its_design() {
    let (lab, lens) = (Lab::new(), "--surface sqrt(1000^2-r^2)");
    let cut = lab.ok(&format!("{FLYCUT} {lens} --pitch-um 20 --gsf p.gsf --pixels 600"));
    let found = lab.ok(&format!("measure form p.gsf {lens} --pitch-um 20 --error e.gsf"));
    assert!(
        (number(&found["pyramids"]["height_nm"]) / number(&cut["height_nm"]) - 1.0).abs() < 0.05,
        "{found:#}"
    );
    assert!(number(&found["form_error_rms_nm"]) < 2.0 && lab.path("e.gsf").exists(), "{found:#}");
    let wrong = lab.ok("measure form p.gsf --surface sqrt(1100^2-r^2) --pitch-um 20");
    assert!(number(&wrong["form_error_rms_nm"]) > 50.0, "{wrong:#}");
    lab.nanomill(&format!("measure form p.gsf {lens} --cutoff-um 900")).refused(2, "--cutoff-um");
}

#[test]
fn bad_input_names_its_option_and_leaves_no_file() {
    let lab = Lab::new();
    for (command, words, says) in [
        (TURN, "--surface 0 --radius-um NaN", "--radius-um: NaN"),
        (TURN, "--surface 0 --radius-um -5", "--radius-um: -5"),
        (TURN, "--surface 0 --radius-um 40000", "--radius-um: the path would have more"),
        (TURN, "--surface 2x --radius-um 50", "--surface: `x`"),
        (TURN, "--surface sqrt(30-r)/9 --radius-um 50", "--surface: z is not finite"),
        (TURN, "--surface 3 --radius-um 50", "--depth-um: the surface rises"),
        (TURN, "--surface cos(r/5) --radius-um 50", "--nose-radius-um: the surface is concave"),
        (TURN, "--surface 0 --radius-um 5 --plot p.svg --csv p.svg", "--plot: p.svg is named twice"),
        (FLYCUT, "--surface 0 --height-nm -1", "--height-nm: -1"),
        (
            FLYCUT,
            "--surface 0 --pitch-um 20 --directions-deg 0,90,90",
            "--directions-deg: 90° is given twice",
        ),
        (FLYCUT, "--surface 0 --pitch-um 20 --axes XYZZ", "--axes: \"XYZZ\" cannot stand for XYZC"),
        (
            FLYCUT,
            "--surface abs(x)/20 --pitch-um 20 --form-tolerance-nm 100",
            "--nose-radius-um: the surface is concave",
        ),
        (FLYCUT, "--surface 1/x --pitch-um 20", "--surface: z is not finite"),
        (FLYCUT, "--surface cos(x/5) --pitch-um 20", "--nose-radius-um: the surface is concave"),
        (
            FLYCUT,
            "--surface 0 --pitch-um 20 --size-x-um 9000 --step-um 0.01",
            "--step-um: the path would have more",
        ),
    ] {
        lab.nanomill(&format!("{command} {words} --gcode p.nc")).refused(2, says);
        assert_eq!(fs::read_dir(lab.path("")).unwrap().count(), 0, "{words}");
    }
}
