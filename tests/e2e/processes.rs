use nanomill_config::shipped;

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
            number(&run["alerts"][0]["at_s"]) < 0.2025 && run["simulated_readback"]["load_nn"] == 0.0,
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
    assert!(
        number(&pocket["load_un"]) < number(&lab.ok("scratch --depth-nm 120")["load_un"])
            && lab.path("pocket.svg").exists()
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
