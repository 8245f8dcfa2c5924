use std::fs;

use nanomill_formats::greyscale;
use nanomill_models::planning::pattern::Greyscale;

use crate::lab::{CASE_STUDY, Lab, each, number};

const HEAD: &str = "name = '<b>\"&'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 60 }\n";

/// It completes on both simulated rigs, and cuts what was planned.
#[track_caller]
fn assert_machines(lab: &Lab, job: &str) {
    for rig in ["simulated", "simulated-companion"] {
        let planned_um = number(&lab.ok(&format!("plan {job} --rig {rig}"))["cut_um"]);
        let report = lab.ok(&format!("run {job} --fast --rig {rig}"));
        assert!((number(&report["cut_um"]) - planned_um).abs() < 1e-3, "{rig}");
        assert!(
            each(&report["alerts"], "kind").iter().all(|kind| kind == "tip_wear" || kind == "tip_change"),
            "{rig}"
        );
    }
}

#[test]
fn features_of_different_depth_run_and_are_exported_pass_by_pass() {
    let lab = Lab::new();
    lab.ok("init");
    assert_machines(&lab, "shapes.toml");
    assert_eq!(each(&lab.ok("plan shapes.toml --export afm")["passes"], "depth_nm"), [15.0, 15.0, 22.0]);

    let sheet = fs::read_to_string(lab.path("afm/parameters.csv")).unwrap();
    let rings: Vec<f64> =
        sheet.lines().nth(2).unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    let mask = nanomill_formats::greyscale::read(&fs::read(lab.path("afm/pass-2.bmp")).unwrap()).unwrap();
    let black_um2 = mask.levels.iter().filter(|level| **level < 0.5).count() as f64
        * (rings[10] / mask.columns as f64).powi(2);
    assert!(
        (black_um2 / (4.0 * std::f64::consts::TAU * 0.4 * 0.05) - 1.0).abs() < 0.05,
        "four rings, 50 nm wide: {black_um2}"
    );
}

#[test]
fn a_fault_in_a_curve_trips_and_the_job_resumes_from_that_point() {
    let lab = Lab::new();
    lab.write(
        "job.toml",
        &format!("{HEAD}pattern = {{ kind = 'circle', centre_um = [2, 2], radius_um = 1 }}"),
    );
    let daemon = lab.serve("--fast --fault tip-break@1.3");
    let plan = daemon.ok("submit job.toml")["plan"].take();
    let job = daemon.stopped(1)["job"].take();
    assert!(job["end_reason"] == "force_low" && (1.3..1.32).contains(&number(&job["cutting_s"])), "{job}");
    ["reset", "tip change", "resume"].into_iter().for_each(|words| drop(daemon.ok(words)));
    let job = daemon.stopped(1)["job"].take();
    assert!(
        job["state"] == "completed" && (number(&job["cut_um"]) - number(&plan["cut_um"])).abs() < 1e-5,
        "{job}"
    );
}

#[test]
fn an_svg_with_transforms_runs_and_travels_with_its_job() {
    let lab = Lab::new();
    lab.write(
        "mark.svg",
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 100 100'><g transform='translate(50 50) rotate(30)' fill='none' stroke='black'>\
         <rect id='r' x='-10' y='-5' width='20' height='10'/><use href='#r' transform='scale(2) rotate(90)'/></g></svg>",
    );
    lab.write("job.toml", &format!("{HEAD}pattern = {{ kind = 'svg', file = 'mark.svg', unit_um = 0.05 }}"));
    // The outlines are 9 µm long, and share two sides of 0.5 µm.
    assert!((number(&lab.ok("plan job.toml --preview")["cut_um"]) - 8.0).abs() < 1e-4);
    assert!(fs::read_to_string(lab.path("preview.svg")).unwrap().contains(">&lt;b&gt;&quot;&amp;</text>"));
    assert_machines(&lab, "job.toml");

    let daemon = lab.serve("--fast --fault hard-spot@0.5");
    daemon.ok("submit job.toml");
    daemon.stopped(1);
    fs::remove_file(lab.path("mark.svg")).unwrap();
    daemon.ok("reset");
    daemon.ok("resume");
    assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
    lab.nanomill("plan job.toml").refused(2, "mark.svg cannot be read");
}

#[test]
fn a_relief_is_cut_in_the_layers_that_its_tolerance_needs() {
    let lab = Lab::new();
    let ramp = Greyscale {
        columns: 40,
        rows: 16,
        levels: (0..640).map(|pixel| (pixel % 40) as f32 / 39.0).collect(),
    };
    fs::write(lab.path("ramp.png"), greyscale::png(&ramp).unwrap()).unwrap();
    let job = |tolerance_nm| {
        format!(
            "{HEAD}pattern = {{ kind = 'relief', file = 'ramp.png', size_x_um = 1, depth_nm = 45, tolerance_nm = {tolerance_nm} }}"
        )
    };

    lab.write("job.toml", &job(7.5));
    let passes = lab.ok("plan job.toml")["passes"].take();
    assert_eq!(
        (each(&passes, "depth_nm"), each(&passes, "layer")),
        (vec![15.0.into(); 6], [0, 0, 1, 1, 2, 2].map(Into::into).into())
    );
    assert_machines(&lab, "job.toml");
    lab.write("job.toml", &job(1.0));
    lab.nanomill("plan job.toml").refused(2, "the shallowest that pmma-medium cuts");
}

#[test]
fn a_job_that_is_partly_cut_will_not_resume_on_another_toolpath() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 5.0, 3);
    lab.write("small.toml", "name = 'simulated'\nlimits.travel_x_um = 8");
    lab.nanomill("run job.toml --fast --state-dir state --fault hard-spot@1").expect(3);
    let daemon = lab.serve("--fast --rig small.toml");
    daemon.ok("reset");
    daemon.nanomill("resume").refused(1, "toolpath would now differ");
}

#[test]
fn plan_gives_intervals_both_optima_and_a_voxel_count() {
    let lab = Lab::new();
    lab.write("job.toml", CASE_STUDY);
    let plan = lab.ok("plan job.toml --trade-off --voxel-nm 0.5");
    assert!(
        number(&plan["depth_interval_nm"]["low"]) < 15.0 && 15.0 < number(&plan["depth_interval_nm"]["high"])
    );
    assert!(
        (number(&plan["least_cost"]["cost"]) - 13.22).abs() < 0.005
            && (number(&plan["least_time"]["time_s"]) - 341.2).abs() < 0.05
    );
    assert!(
        (number(&plan["voxel"]["removal_peak_nm3_s"]) / number(&plan["removal_exact_peak_nm3_s"]) - 1.0)
            .abs()
            < 0.02
    );
    assert_eq!(fs::read_to_string(lab.path("trade-off.svg")).unwrap().matches(" against ").count(), 9);
    lab.nanomill("plan job.toml --voxel-nm 0.001").refused(2, "Give at least");
}

#[test]
fn the_trial_job_of_a_design_plans_with_a_pass_for_each_run() {
    let lab = Lab::new();
    lab.ok("calibrate design --out trial.toml");
    let plan = lab.ok("plan trial.toml");
    assert_eq!(plan["passes"].as_array().unwrap().len(), 27);
}
