use std::fs;

use serde_json::json;

use crate::lab::{CASE_STUDY, Lab, each, number};

const TABLES: [(&str, &str); 4] = [
    ("factorial.csv", include_str!("../../config/calibration/depth-factorial.csv")),
    ("trials.csv", include_str!("../../config/calibration/depth-width-trials.csv")),
    ("pull-off.csv", include_str!("../../config/calibration/wear-pull-off.csv")),
    ("depth.csv", include_str!("../../config/calibration/wear-depth.csv")),
];

fn lab() -> Lab {
    let lab = Lab::new();
    TABLES.iter().for_each(|(name, text)| lab.write(name, text));
    lab
}

fn text(lab: &Lab, name: &str) -> String {
    fs::read_to_string(lab.path(name)).unwrap()
}

#[test]
fn tables_in_utf_16_with_decimal_commas_under_a_title_give_the_same_fits() {
    let lab = lab();
    let fits = || {
        ["dimensions factorial.csv", "dimensions trials.csv", "wear pull-off.csv depth.csv"]
            .map(|words| lab.ok(&format!("calibrate {words}")))
    };
    let plain = fits();
    assert!(plain[0]["width"].is_null() && number(&plain[0]["depth"]["loo_relative_rms"]) <= 0.165);
    assert!((number(&plain[1]["width"]["slope"]) - 0.552).abs() < 0.001);
    assert!(number(&plain[2]["loo_depth_rms_nm"]) <= 3.9);
    for (name, text) in TABLES {
        let saved = format!("\u{feff}PMMA, tip 7\r\n\r\n{}", text.replace(',', ";").replace('.', ","));
        fs::write(lab.path(name), saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
    }
    assert_eq!(fits(), plain);
    assert_eq!(fs::read_dir(lab.path("")).unwrap().count(), TABLES.len(), "nothing is written without --out");
}

#[test]
fn each_depth_model_drives_a_plan() {
    let lab = lab();
    for model in ["power_law", "linear", "contact_area"] {
        lab.ok(&format!("calibrate dimensions factorial.csv --model {model} --out {model}.toml"));
        assert!(text(&lab, &format!("{model}-dimensions.svg")).contains("<circle"));
        let job = CASE_STUDY.replace("\"pmma-heavy\"", &format!("\"{model}.toml\""));
        lab.write(
            "job.toml",
            &job.replace("depth_nm = 15", "depth_nm = 12").replace("width_nm = 60", "width_nm = 52"),
        );
        let plan = lab.ok("plan job.toml");
        // The table has 11.2 nm at 160 nN, 50 mV and 1 µm/s.
        assert!(
            (number(&plan["depth_nm"]) - 12.0).abs() < 1e-6
                && (130.0..=200.0).contains(&number(&plan["setpoint_nn"])),
            "{plan}"
        );
    }
    lab.nanomill("calibrate dimensions trials.csv --model linear").refused(2, "cuts nothing at 150.0 nN");
}

#[test]
fn fits_add_up_in_one_profile_and_no_file_is_lost() {
    let lab = lab();
    lab.ok("calibrate dimensions trials.csv --out lab.toml");
    let first = text(&lab, "lab.toml");
    let wear = lab.ok("calibrate wear pull-off.csv depth.csv --profile lab.toml --out lab.toml");
    assert_eq!((&wear["backups"], text(&lab, "lab.toml.1.bak")), (&json!(["lab.toml.1.bak"]), first));
    let both = text(&lab, "lab.toml");
    assert!(
        both.contains("16 runs in trials.csv")
            && both.contains("9 tips")
            && both.matches("borrow").count() == 1
    );

    lab.write("job.toml", &CASE_STUDY.replace("\"pmma-heavy\"", "\"lab.toml\""));
    assert!(
        lab.ok("plan job.toml")["caveats"]
            .to_string()
            .contains("that the wear coefficients were fitted over")
    );
    lab.nanomill("calibrate dimensions trials.csv --out trials.csv").refused(2, "is not a profile");
    assert_eq!(text(&lab, "trials.csv"), TABLES[1].1);
}

#[test]
fn a_design_is_a_shuffled_factorial_whose_table_can_be_filled_in_and_fitted() {
    let lab = Lab::new();
    let runs = lab.ok("calibrate design --out trial.toml")["runs"].take();
    assert_eq!(lab.ok("calibrate design")["runs"], runs);
    assert!(!each(&runs, "setpoint_nn").iter().map(number).is_sorted());
    assert_eq!(text(&lab, "trial.toml").matches("[[pattern]]").count(), 27);
    lab.nanomill("calibrate dimensions trial.csv").refused(2, "no run has a depth");

    let (mut filled, mut conditions) = (String::new(), std::collections::BTreeSet::new());
    for line in text(&lab, "trial.csv").lines() {
        let cells: Vec<f64> = line.split(',').filter_map(|cell| cell.parse().ok()).collect();
        filled += &match cells[..] {
            [_, _, _, nn, mv, feed] if conditions.insert(format!("{:?}", &cells[3..])) => {
                format!(
                    "{}{},{}\n",
                    &line[..line.len() - 1],
                    0.01 * nn * mv.sqrt() / feed.powf(0.3),
                    20.0 + 0.5 * mv
                )
            }
            _ => format!("{line}\n"),
        };
    }
    lab.write("trial.csv", &filled);
    let fit = lab.ok("calibrate dimensions trial.csv");
    assert!(fit["runs"] == 27 && (number(&fit["depth"]["feed_exponent"]) - 0.3).abs() < 1e-9, "{fit}");
    lab.nanomill("calibrate design --out trial.toml").refused(2, "is left alone");
    lab.nanomill("calibrate design --length-um 101").refused(2, "µm in x");
    lab.nanomill("calibrate design --feed-um-s 1").refused(2, "the feed never varies");
}

#[test]
fn too_few_runs_or_a_fixed_factor_get_the_runs_to_add() {
    let lab = Lab::new();
    let first = |lines| TABLES[1].1.lines().take(lines).collect::<Vec<_>>().join("\n");
    lab.write("t.csv", &first(10));
    lab.nanomill("calibrate dimensions t.csv").refused(
        2,
        "the feed never varies. Add runs at: 300 nN, 50 mV, 0.75 µm/s; 300 nN, 50 mV, 1.25 µm/s.",
    );
    lab.write("t.csv", &first(3));
    lab.nanomill("calibrate dimensions t.csv").refused(2, "too few runs: 2 of the 6");
}

#[test]
fn force_from_the_worked_examples_gives_the_published_law() {
    let lab = Lab::new();
    let rows = "150,30,1,4.54,0.0925\n300,70,1,8.16,0.1004\n450,70,1,9.26,0.1022\n400,55,5,11.44,0.1053";
    lab.write(
        "t.csv",
        &format!("setpoint_nN,amplitude_mV,feed_um_s,Lateral peak (mV),Normal peak (V)\n{rows}"),
    );
    let fit = lab.ok("calibrate force t.csv --out lab.toml");
    for (law, coefficient_v, exponent) in [(&fit["lateral"], 7.5e-5, 0.3093), (&fit["normal"], 0.052, 0.0434)]
    {
        assert!((number(&law["coefficient_v"]) / coefficient_v - 1.0).abs() < 0.01, "{law}");
        assert!((number(&law["exponent"]) - exponent).abs() < 0.001, "{law}");
    }
    lab.write("t.csv", &format!("setpoint_nN,amplitude_mV,feed_um_s,Lateral\n{rows}"));
    lab.nanomill("calibrate force t.csv").refused(2, "it has no unit");
}

#[test]
fn a_past_job_gives_the_force_level_and_the_tip_shows_its_depth() {
    let lab = Lab::new();
    lab.job("job.toml", 6, 2.0, 1);
    let daemon = lab.serve("--fast");
    daemon.nanomill("calibrate force --from-jobs").refused(2, "no past job");
    daemon.ok("submit job.toml");
    let measured_v = each(&daemon.stopped(1)["cuts"], "lateral_peak_v").iter().map(number).sum::<f64>() / 6.0;
    let fit = daemon.ok("calibrate force --from-jobs --out lab.toml");
    assert_eq!((&fit["lateral"]["exponent_fitted"], &fit["simulated"]), (&json!(false), &json!(true)));
    assert!(fit["notes"].to_string().contains("only the lateral coefficient"));
    lab.write("again.toml", &CASE_STUDY.replace("\"pmma-heavy\"", "\"lab.toml\""));
    assert!((number(&lab.ok("plan again.toml")["lateral_peak_v"]) / measured_v - 1.0).abs() < 0.05);

    let depth_nm = || number(&daemon.ok("tip")["tip"]["depth_nm"]);
    assert!((14.5..15.0).contains(&depth_nm()));
    daemon.ok("tip pull-off 60 61 900");
    assert!((9.0..12.0).contains(&depth_nm()));
}

#[test]
fn widths_at_half_depth_are_taken_to_the_surface_and_slips_are_named() {
    let lab = Lab::new();
    let table = |slips: &[(usize, f64)]| {
        let row = |at: usize| {
            let (nn, mv, feed) =
                (150.0 * (1 + at % 3) as f64, 30.0 + 20.0 * (at / 3 % 3) as f64, 1.0 + (at / 9) as f64);
            let slip = slips.iter().find(|slip| slip.0 == at + 2).map_or(1.0, |slip| slip.1)
                * (1.0 + 0.03 * (2.4 * at as f64).sin());
            // A tip 40 nm across is √3/2 as wide at half its depth.
            format!(
                "{nn},{mv},{feed},{},{}\n",
                slip * 0.01 * nn * mv.sqrt() / feed.powf(0.3),
                0.5 * mv + 20.0 * 3f64.sqrt()
            )
        };
        lab.write(
            "t.csv",
            &format!(
                "setpoint_nN,amplitude_mV,feed_um_s,depth_nm,half_depth_width_nm\n{}",
                (0..18).map(row).collect::<String>()
            ),
        );
        lab.nanomill("calibrate dimensions t.csv --out lab.toml")
    };
    let twice = table(&[(4, 0.1), (12, 10.0)]);
    assert!(twice.stderr.contains("row 4 has") && !lab.path("lab.toml").exists());
    twice.refused(2, "row 12 has");
    assert_eq!(table(&[(7, 1.5)]).expect(0)["outlying_rows"], serde_json::json!([7]));
    let clean = table(&[]).expect(0);
    assert!(
        clean["outlying_rows"] == serde_json::json!([])
            && (number(&clean["width"]["intercept"]) - 40.0).abs() < 1e-6,
        "{clean}"
    );
}
