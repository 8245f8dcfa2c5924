use nanomill_config::shipped;
use nanomill_formats::scan;
use nanomill_models::lathe::Span;
use nanomill_models::planning::pattern::Point;

use crate::lab::{Lab, each, number};

fn lab_with(job: &str, edits: &[(&str, &str)]) -> Lab {
    let (lab, text) = (Lab::new(), shipped::find(shipped::JOBS, job).unwrap().text);
    lab.write("job.toml", &edits.iter().fold(text, |text, (from, to)| text.replace(from, to)));
    lab
}

fn assert_cuts_and_is_guarded(lab: &Lab, cut_um: f64, depth_nm: f64) {
    let run = lab.ok("run job.toml --fast --surface cut.gsf");
    assert!(run["outcome"] == "completed" && run["alerts"].as_array().unwrap().is_empty(), "{run}");
    assert!((number(&run["cut_um"]) - cut_um).abs() < 1e-6 && run["samples_lost"] == 0);
    let imaged_nm = number(&lab.ok("measure image cut.gsf")["trenches"][0]["depth_nm"]);
    assert!((imaged_nm / depth_nm - 1.0).abs() < 0.15, "{imaged_nm}");
    for (fault, kind) in [("hard-spot", "force_high"), ("tip-break", "force_low")] {
        let run = lab.nanomill(&format!("run job.toml --fast --fault {fault}@0.2")).expect(3);
        assert_eq!(each(&run["alerts"], "kind"), [kind]);
        assert!(
            number(&run["alerts"][0]["at_s"]) < 0.2025 + 1e-9 && run["simulated_readback"]["load_nn"] == 0.0,
            "{run}"
        );
    }
}

#[test]
fn a_silicon_groove_is_an_ordinary_job() {
    let lab = lab_with("silicon-groove", &[("length_um = 3", "length_um = 1.5"), ("count = 4", "count = 5")]);
    let plan = lab.ok("plan job.toml");
    assert_eq!(each(&plan["caveats"], "kind"), ["process", "assumed"]);
    assert_cuts_and_is_guarded(&lab, 7.5, number(&plan["depth_nm"]));
}

#[test]
fn a_v_groove_is_an_ordinary_job_on_the_load_loop() {
    let lab = lab_with("v-groove", &[("length_um = 1000", "length_um = 150"), ("count = 2", "count = 5")]);
    assert_eq!(lab.ok("plan job.toml")["width_nm"], 10_000.0);
    assert_cuts_and_is_guarded(&lab, 750.0, 5000.0);

    // Without the loop, a slope takes the load away.
    let rig = shipped::find(shipped::RIGS, "simulated-groove")
        .unwrap()
        .text
        .replace("tilt_um_mm = 2", "tilt_um_mm = -30");
    lab.write("held.toml", &rig);
    lab.write("loose.toml", &rig.replace("[motion]", "[motion]\nhold_load = false"));
    lab.ok("run job.toml --fast --rig held.toml");
    assert_eq!(lab.nanomill("run job.toml --fast --rig loose.toml").expect(3)["end_reason"], "force_low");
}

fn groove_job(patterns: &[&str]) -> String {
    let tables: String =
        patterns.iter().map(|keys| format!("[[pattern]]\n{}\n", keys.replace("; ", "\n"))).collect();
    format!("name = 'grooves'\nprofile = 'brass-groove'\ntarget.depth_nm = 5000\n{tables}")
}

/// The depths that the simulator left at some places, from the ground 15 µm to the upper right of each.
fn depths_nm(lab: &Lab, places: impl IntoIterator<Item = (f64, f64)>) -> Vec<f64> {
    let map = scan::read(&std::fs::read(lab.path("cut.gsf")).unwrap()).unwrap().map;
    let at_nm = |x_um, y_um| map.at_nm(Point::new(x_um, y_um));
    places.into_iter().map(|(x_um, y_um)| at_nm(x_um + 15.0, y_um + 15.0) - at_nm(x_um, y_um)).collect()
}

#[test]
fn a_fixed_tool_cuts_only_forwards_and_straight() {
    let lab = Lab::new();
    let rows = "kind = 'line'; from_um = [10, 10]; to_um = [110, 10]; array = { columns = 1, rows = 4, pitch_x_um = 0, pitch_y_um = 20 }";
    let others = [
        "kind = 'line'; from_um = [110, 90]; to_um = [10, 90]",
        "kind = 'polygon'; points_um = [[10, 120], [90, 120], [90, 150], [10, 150]]",
    ];
    lab.write("job.toml", &groove_job(&[rows, others[0], others[1]]));
    let files = nanomill_config::job::JobFiles::read(&lab.path("job.toml")).unwrap();
    let rig =
        nanomill_config::rig::parse(&shipped::find(shipped::RIGS, "simulated-groove").unwrap()).unwrap();
    let cuts = files.plan(&rig).unwrap().plan.cuts;
    assert!(cuts.len() > 8 && cuts.iter().all(|cut| cut.direction_deg() == Some(0.0)));
    assert_eq!(Vec::from_iter(cuts[..5].iter().map(|cut| cut.start().y_um)), [10.0, 30.0, 50.0, 70.0, 90.0]);

    for (keys, says) in [
        ("kind = 'circle'; centre_um = [100, 100]; radius_um = 50", "cuts only straight ahead"),
        ("kind = 'polyline'; points_um = [[0, 0], [50, 0], [50, 50]]", "cuts only straight ahead"),
        ("kind = 'line'; from_um = [10, 10]; to_um = [110, 110]", "leaves the stage's travel"),
    ] {
        lab.write("job.toml", &groove_job(&[keys]));
        lab.nanomill("plan job.toml").refused(2, says);
    }
}

#[test]
fn cross_grooves_wait_for_the_part_to_be_turned() {
    let lab = Lab::new();
    let lines = [
        "kind = 'line'; from_um = [50, 10]; to_um = [50, 110]",
        "kind = 'line'; from_um = [10, 50]; to_um = [110, 50]",
    ];
    lab.write("job.toml", &groove_job(&lines));
    let run = lab.ok("run job.toml --fast --surface cut.gsf");
    assert!(
        run["end_reason"] == "completed" && each(&run["alerts"], "kind") == ["turn_part", "turn_part"],
        "{run}"
    );
    for depth_nm in depths_nm(&lab, [(50.0, 20.0), (50.0, 90.0), (20.0, 50.0), (90.0, 50.0)]) {
        assert!((depth_nm / 5000.0 - 1.0).abs() < 0.15, "{depth_nm}");
    }

    let daemon = lab.serve("--fast --rig simulated-groove");
    daemon.ok("submit job.toml");
    let paused = daemon.stopped(1)["job"].take();
    assert!(
        paused["state"] == "paused" && paused["end_reason"] == "turn_part" && paused["cuts_done"] == 1,
        "{paused}"
    );
    daemon.ok("resume");
    assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
}

#[test]
fn the_loop_keeps_a_groove_even_on_a_tilted_and_on_a_curved_part() {
    let lab = Lab::new();
    let lines = "kind = 'line'; from_um = [0, 10]; to_um = [400, 10]; array = { columns = 1, rows = 2, pitch_x_um = 0, pitch_y_um = 40 }";
    lab.write("job.toml", &groove_job(&[lines]));
    let rig = shipped::find(shipped::RIGS, "simulated-groove").unwrap().text;
    for part in ["tilt_um_mm = 2", "tilt_um_mm = -2", "tilt_um_mm = 0\ncurvature_per_mm = 0.01"] {
        let [held, loose] = [true, false].map(|holds| {
            let motion = format!("[motion]\nhold_load = {holds}");
            lab.write("rig.toml", &rig.replace("tilt_um_mm = 2", part).replace("[motion]", &motion));
            lab.ok("run job.toml --fast --rig rig.toml --surface cut.gsf");
            let depths = Span::of(depths_nm(&lab, (1..19).map(|step| (20.0 * f64::from(step), 10.0))));
            100.0 * depths.size() / depths.middle()
        });
        println!("{part:?}: the depth varies by {held:.1} % with the loop on, and {loose:.1} % with it off");
        assert!(held <= 3.0 && loose >= 7.0, "{part}: {held} and {loose}");
    }
}

#[test]
fn an_image_that_is_too_coarse_for_its_groove_says_so() {
    let lab = Lab::new();
    lab.write("job.toml", &groove_job(&["kind = 'trenches'; count = 2; length_um = 300; pitch_um = 5000"]));
    assert!(lab.ok("run job.toml --fast --surface cut.gsf")["notes"].to_string().contains("too coarse"));
}

#[test]
fn a_silicon_pocket_is_as_deep_by_scratch_as_in_a_job() {
    let pocket = "kind = 'polygon'\npoints_um = [[1, 1], [2, 1], [2, 1.6], [1, 1.6]]\nstep_over_percent = 25";
    let lab = lab_with(
        "silicon-groove",
        &[("kind = \"trenches\"\ncount = 4\nlength_um = 3\npitch_um = 1", pocket)],
    );
    let planned_nm = number(&lab.ok("run job.toml --fast --surface cut.gsf")["plan"]["depth_nm"]);
    assert!(
        (number(&lab.ok("scratch --load-un 10 --step-over-nm 50")["depth_nm"]) - planned_nm).abs() < 1e-6
    );
    let floor_nm = number(&lab.ok("measure image cut.gsf --job job.toml")["features"][0]["depth_nm"]);
    assert!((floor_nm / planned_nm - 1.0).abs() < 0.1, "{floor_nm}");
}

#[test]
fn a_target_in_silicon_is_solved_for_load_and_amplitude() {
    let process = "[process] # or [target], with depth_nm and width_nm\nsetpoint_nn = 10_000\namplitude_mv = 80\nfeed_um_s = 3";
    let lab = lab_with("silicon-groove", &[(process, "[target]\ndepth_nm = 40\nwidth_nm = 110")]);
    let plan = lab.ok("plan job.toml");
    let alone = lab.ok(&format!(
        "scratch --load-un {} --amplitude-nm {}",
        number(&plan["setpoint_nn"]) / 1000.0,
        plan["orbit_radius_nm"]
    ));
    assert!(
        (number(&alone["depth_nm"]) - 40.0).abs() < 1e-3 && (number(&alone["width_nm"]) - 110.0).abs() < 1e-2,
        "{alone}"
    );
}

#[test]
fn a_rig_that_cannot_do_the_process_is_refused() {
    let lab = lab_with("silicon-groove", &[]);
    lab.write("slow.toml", "name = 'slow'\nvibration.frequency_hz = 25_000");
    lab.nanomill("plan job.toml --rig slow.toml").refused(2, "rate_hz");
    lab.nanomill("plan job.toml --rig simulated").refused(2, "max_setpoint_nn");
    lab.nanomill("plan job.toml --voxel-nm 1").refused(2, "removal rate");
    lab.nanomill("calibrate design --profile silicon").refused(2, "nanomill scratch");

    let lab = lab_with("v-groove", &[]);
    lab.write("beside.toml", "name = 'b'\nmotion.driver = 'companion'\nlimits = { max_setpoint_nn = 1e8, max_feed_um_s = 200, max_lateral_v = 1, max_normal_v = 6 }");
    lab.nanomill("plan job.toml --rig beside.toml").refused(2, "full control");
}

#[test]
fn the_calculators_answer_warn_plot_and_fit() {
    let lab = Lab::new();
    let pocket = lab.ok("scratch --depth-nm 120 --step-over-nm 50 --plot pocket.svg");
    assert_eq!(pocket["warnings"].as_array().unwrap().len(), 2);
    assert!(lab.path("pocket.svg").exists());
    let still = lab.ok("scratch --load-un 10 --amplitude-nm 0");
    assert!(
        (number(&still["depth_nm"]) - 54.2).abs() < 0.05 && still["warnings"].as_array().unwrap().is_empty()
    );
    assert!(
        lab.ok("scratch --load-un 10 --amplitude-nm 0.1")["warnings"].to_string().contains("interpolated")
    );
    assert!(lab.ok("scratch --depth-nm 50 --frequency-khz 5")["warnings"].as_array().unwrap().is_empty());
    lab.nanomill("scratch --depth-nm 75 --load-un 10 --width-nm 50").refused(2, "--width-nm");

    let rows: String = [1.0f64, 2.0, 4.0, 8.0]
        .map(|um| format!("{um};{}\n", 3.0 * 0.518f64.sqrt() * um.powf(1.5)).replace('.', ","))
        .concat();
    lab.write("cuts.csv", &format!("Depth (µm);Load (mN)\n{rows}"));
    let fit = lab.ok("groove --fit cuts.csv --rake-deg -30 --oblique-deg 15 --plot fit.svg");
    assert!(
        (number(&fit["coefficient"]) - 3.0).abs() < 1e-9 && (number(&fit["exponent"]) - 0.5).abs() < 1e-9,
        "{fit}"
    );
    assert_eq!(fit["warnings"].as_array().unwrap().len(), 2);
    lab.write("bare.csv", "Depth,Load\n1,1\n2,3\n4,8\n");
    lab.nanomill("groove --fit bare.csv").refused(2, "unit");
    lab.nanomill("groove --depth-um 5 --wedge-deg 30").refused(2, "--chip-ratio");
}
