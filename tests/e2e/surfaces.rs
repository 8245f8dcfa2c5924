//! The drawn surface, films and corrections, from the command line.

use std::fs;

use nanomill_formats::scan;
use nanomill_models::planning::pattern::Point;
use serde_json::Value;

use crate::lab::{Lab, each, number};
use crate::others_files::{copied, near};

const HEAD: &str = "name = 'mask'\nprofile = 'pmma-medium'\n";

fn pad(x_um: f64, depth_nm: u32) -> String {
    let corners = "[[0, 0], [0.5, 0], [0.5, 0.75], [0, 0.75]]";
    format!(
        "[[pattern]]\nkind = 'polygon'\npoints_um = {corners}\nx_um = {x_um}\ny_um = 1\ndepth_nm = {depth_nm}\n"
    )
}

/// The depth at any x and y of what a job cuts. The simulator's image has an offset, so its corner is taken as 0.
fn cut(lab: &Lab, words: &str) -> impl Fn(f64, f64) -> f64 + use<> {
    lab.ok(&format!("run {words} --fast --surface cut.gsf"));
    let map = scan::read(&fs::read(lab.path("cut.gsf")).unwrap()).unwrap().map;
    let (left_um, nudges) = (map.extent.min.x_um + 0.01, [-0.004, 0.0, 0.004]);
    move |x_um, y_um| {
        let depth_nm = |by_um: f64| {
            map.at_nm(Point::new(left_um, y_um + by_um)) - map.at_nm(Point::new(x_um, y_um + by_um))
        };
        nudges.map(depth_nm).iter().sum::<f64>() / 3.0
    }
}

#[track_caller]
fn assert_depth(nm: f64, wanted_nm: f64) {
    assert!((nm - wanted_nm).abs() <= 0.05 * wanted_nm + 0.6, "{nm} nm for {wanted_nm}");
}

fn notes(plan: &Value) -> String {
    Value::from(each(&plan["caveats"], "message")).to_string()
}

#[test]
fn the_shared_surfaces_come_out_as_drawn() {
    let Some(lab) = copied("surfaces") else { return };
    for (name, border_um) in [("abut", 2.0), ("lap", 1.6)] {
        let depth_nm = cut(&lab, &format!("{name}.toml --rig flat.toml"));
        for x_um in (105..296).map(|step| f64::from(step) / 100.0) {
            match x_um - border_um {
                ..-0.025 => assert_depth(depth_nm(x_um, 1.5), 12.0),
                0.025.. => assert_depth(depth_nm(x_um, 1.5), 24.0),
                _ => assert!(depth_nm(x_um, 1.5) > 11.0, "a wall at {x_um} µm"),
            }
        }
    }
    let depth_nm = cut(&lab, "bow-tie.toml --rig flat.toml");
    let gap_nm = (1400..1850).filter(|nm| depth_nm(f64::from(*nm) / 1000.0, 1.5) < 6.0).count();
    assert!(
        (115..130).contains(&gap_nm) && notes(&lab.ok("plan bow-tie.toml")).contains("comes out 122 nm wide"),
        "{gap_nm}"
    );
    lab.nanomill("plan dot.toml").refused(2, "The deepest that it can be is 46.9");
    for (depth_nm, width_nm) in [(46, 70), (50, 101), (60, 150)] {
        let dot = format!("target = {{ depth_nm = {depth_nm}, width_nm = {width_nm}, multipass = true }}");
        lab.write("deep.toml", &format!("{HEAD}{dot}\npattern = {{ kind = 'dots', points_um = [[1, 1]] }}"));
        assert_depth(cut(&lab, "deep.toml --rig flat.toml")(1.0, 1.0), f64::from(depth_nm));
    }
    let depth_nm = cut(&lab, "stair.toml --rig flat.toml");
    (1..=5)
        .for_each(|step| assert_depth(depth_nm(0.75 + 0.5 * f64::from(step), 1.4), 10.0 * f64::from(step)));
    lab.nanomill("plan wide.toml").refused(2, "multipass = true");
}

#[test]
fn the_shared_drawings_are_cut_as_they_show() {
    let Some(lab) = copied("field") else { return };
    let plan = |name: &str| lab.ok(&format!("plan {name}.toml"));
    assert!(
        notes(&plan("thin-channel"))
            .contains("the part from (6.041, 5.475) to (7.959, 5.525) µm is narrower")
    );
    for name in ["one-wide-30", "one-wide-90"] {
        assert!(number(&plan(name)["against_drawing"]["worst_edge_nm"]) < 15.0);
    }
    for name in ["invert", "palette", "float", "grey-alpha"] {
        assert_eq!(plan(name)["toolpath_digest"], plan("grey")["toolpath_digest"], "{name}");
    }
    near(&plan("invert")["extent"]["min_x_um"], 5.77, 0.01);
    near(&plan("off-page")["cut_um"], 1.6, 1e-6);
    for name in ["pad-gz", "pad-oas"] {
        assert_eq!(plan(name)["toolpath_digest"], plan("pad-gds")["toolpath_digest"], "{name}");
    }
}

#[test]
fn five_steps_take_less_time_on_the_clock_than_five_pads_and_overlaps_add_only_if_asked() {
    let (lab, head) = (Lab::new(), format!("{HEAD}target = {{ width_nm = 60, multipass = true }}\n"));
    let plan = |text: String| {
        lab.write("job.toml", &text);
        lab.ok("plan job.toml")
    };
    let five = |pitch_um: f64| {
        plan((1..=5).fold(head.clone(), |job, step| job + &pad(pitch_um * f64::from(step), 10 * step)))
    };
    let (steps, pads) = (five(0.5), five(1.0));
    // With the tips that it uses up counted too, it takes longer: the shallow steps share the feed of the deep ones.
    assert!(number(&steps["wall_s"]) < number(&pads["wall_s"]));

    plan(format!("overcut = true\n{head}{}{}", pad(1.0, 12), pad(1.25, 24)));
    lab.write("level.toml", "name = 'level'\nsimulation.tilt_um_mm = 0");
    let depth_nm = cut(&lab, "job.toml --rig level.toml");
    [(1.12, 12.0), (1.37, 36.0), (1.62, 24.0)]
        .into_iter()
        .for_each(|(x_um, nm)| assert_depth(depth_nm(x_um, 1.4), nm));
}

#[test]
fn an_image_of_a_shallow_cut_gives_its_error_and_the_job_that_mends_it() {
    let lab = Lab::new();
    let line = "[[pattern]]\nkind = 'line'\nfrom_um = [1, 2]\nto_um = [2, 2]\ndepth_nm = 16\n";
    lab.write(
        "job.toml",
        &format!("{HEAD}target = {{ width_nm = 60 }}\n{}{}{line}", pad(1.0, 16), pad(1.5, 28)),
    );
    lab.write("shallow.toml", "name = 'shallow'\nsimulation.depth_ratio = 0.75");
    lab.ok("sample new film --state-dir state");
    let report =
        lab.ok("run job.toml --fast --rig shallow.toml --state-dir state --surface before.gsf")["report"]
            .take();
    let against =
        |image: &str| lab.ok(&format!("measure image {image} --job job.toml"))["against_drawing"].take();
    let before = against("before.gsf");
    near(&before["rms_nm"], 0.25 * 16f64.hypot(28.0) / 2f64.sqrt(), 1.0);
    assert!(
        fs::read_to_string(report.as_str().unwrap())
            .unwrap()
            .contains(&format!("{:.1} nm RMS in depth", number(&before["rms_nm"])))
    );

    let left = lab.ok("plan job.toml --correct before.gsf --out left.toml");
    assert_eq!((&left["against_drawing"], left["written"].as_array().unwrap().len()), (&before, 2));
    lab.nanomill("plan job.toml --correct before.gsf --out left.toml").refused(2, "exists already");
    lab.ok("run left.toml --fast --rig shallow.toml --state-dir state --surface after.gsf");
    let after = against("after.gsf");
    assert!(number(&after["rms_nm"]) < 0.05 * 28.0, "{after}");
}

#[test]
fn a_sample_remembers_its_film_and_no_job_goes_beyond_it() {
    let (lab, line) = (Lab::new(), "pattern = { kind = 'line', from_um = [1, 1], to_um = [2, 1] }");
    let job = |target: &str, film: &str| {
        lab.write(
            "job.toml",
            &format!("{HEAD}place = 'next_free'\ntarget = {{ {target}, width_nm = 60 }}\n{line}\n{film}"),
        )
    };
    let film = "[film]\nthickness_nm = 20\nsubstrate = 'silicon'";
    for (target, film, says) in [
        (
            "depth_nm = 25",
            film,
            "film.thickness_nm: the job cuts 25.0 nm deep, and the film is only 20 nm thick",
        ),
        ("through = true", "", "needs to know the film"),
        ("through = true, depth_nm = 25", film, "is beyond the film"),
    ] {
        job(target, film);
        lab.nanomill("plan job.toml").refused(2, says);
    }

    job("through = true", film);
    lab.write("rig.toml", "name = 'film'\nsimulation.film_nm = 20");
    lab.ok("sample new resist --state-dir state");
    let done = lab.ok("run job.toml --fast --rig rig.toml --state-dir state");
    assert!(done["through"]["reached"] == true && done["through"]["rubbed_um"] == 1.0, "{done}");
    assert!(
        fs::read_to_string(done["report"].as_str().unwrap())
            .unwrap()
            .contains("reached. The tip rubbed on it for 1 µm")
    );
    job("depth_nm = 25", "");
    lab.nanomill("run job.toml --fast --rig rig.toml --state-dir state").refused(1, "is 20 nm thick");
}

#[test]
fn a_correction_opens_a_film_that_was_left_closed() {
    let lines =
        "[[pattern]]\nkind = 'trenches'\ncount = 3\nlength_um = 0.5\npitch_um = 0.3\nx_um = 1\ny_um = 1";
    for pattern in [&pad(1.0, 0).replace("depth_nm = 0", ""), lines] {
        let lab = Lab::new();
        lab.write(
            "job.toml",
            &format!("{HEAD}film.thickness_nm = 25\ntarget = {{ through = true, width_nm = 60 }}\n{pattern}"),
        );
        lab.write("rig.toml", "name = 'shallow'\nsimulation = { depth_ratio = 0.6, film_nm = 25 }");
        lab.ok("sample new film --state-dir state");
        assert!(cut(&lab, "job.toml --rig rig.toml --state-dir state")(1.25, 1.3) < 23.0);
        near(&lab.ok("plan job.toml --correct cut.gsf --out left.toml")["depth_ratio"], 0.6, 0.05);
        assert!(cut(&lab, "left.toml --rig rig.toml --state-dir state")(1.25, 1.3) > 24.3);
    }
}

#[test]
fn no_correction_is_written_for_a_job_that_came_out_right_or_from_an_image_that_contradicts_it() {
    let lab = Lab::new();
    let job =
        |depth_nm| lab.write("job.toml", &format!("{HEAD}target.width_nm = 60\n{}", pad(1.0, depth_nm)));
    job(16);
    lab.write("rig.toml", "name = 'deep'\nsimulation.depth_ratio = 1.02");
    lab.ok("run job.toml --fast --rig rig.toml --surface cut.gsf");
    assert_eq!(
        lab.ok("plan job.toml --correct cut.gsf --out left.toml")["written"],
        Value::Array(Vec::new())
    );
    job(42);
    lab.nanomill("plan job.toml --correct cut.gsf --out left.toml").refused(2, "less than half its depth");
}
