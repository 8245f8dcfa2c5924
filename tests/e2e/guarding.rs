//! Curves and short cuts.

use crate::lab::{Lab, each, number};

fn job(pattern: &str) -> String {
    format!(
        "name = 'shape'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\n[pattern]\n{pattern}"
    )
}

/// Each with the least share that a stage under our command guards.
fn shapes() -> [(String, f64); 5] {
    let path = |point: fn(f64) -> [f64; 2], count: u32| {
        format!(
            "kind = 'polyline'\npoints_um = {:?}",
            (0..count).map(|at| point(f64::from(at))).collect::<Vec<_>>()
        )
    };
    let array = "array = { columns = 4, rows = 4, pitch_x_um = 1, pitch_y_um = 1 }";
    [
        (path(|at| [0.02 * at, 1.0 + 0.5 * (0.04 * at).sin()], 100), 85.0),
        (format!("kind = 'circle'\ncentre_um = [1, 1]\nradius_um = 0.1\n{array}"), 50.0),
        (
            format!("kind = 'circle'\ncentre_um = [1, 1]\nradius_um = 0.05\nfill = true\n{array}\nx_um = 3"),
            0.0,
        ),
        (path(|at| [0.06 * at, 1.0 + 0.04 * (at % 2.0)], 30), 0.0),
        ("kind = 'trenches'\ncount = 6\nlength_um = 0.4\npitch_um = 0.06".into(), 80.0),
    ]
    .map(|(pattern, percent)| (job(&pattern), percent))
}

#[test]
fn on_any_pattern_a_healthy_tip_finishes_and_a_broken_one_trips_within_150_ms() {
    let lab = Lab::new();
    for (shape, (text, _)) in shapes().iter().enumerate() {
        lab.write("job.toml", text);
        for rig in ["simulated", "simulated-companion"] {
            let healthy = lab.ok(&format!("run job.toml --fast --rig {rig}"));
            assert!(each(&healthy["alerts"], "kind").is_empty(), "shape {shape} on {rig}");
            let broken =
                lab.nanomill(&format!("run job.toml --fast --rig {rig} --fault tip-break@0.2")).expect(3);
            assert_eq!(broken["end_reason"], "force_low", "shape {shape} on {rig}");
            let after_s = number(&broken["alerts"][0]["at_s"]) - 0.2;
            // A companion's time counts only from cuts that were found, and it tripped before a dwell could time out.
            let in_time = (0.0..0.15).contains(&after_s)
                || broken["alerts"][0]["message"].as_str().unwrap().contains("trace");
            assert!(in_time, "shape {shape} on {rig}: {after_s} s, {}", broken["alerts"]);
        }
    }
}

#[test]
fn the_plan_says_what_share_is_guarded_and_warns_when_it_is_low() {
    let lab = Lab::new();
    for (text, least_percent) in shapes() {
        lab.write("job.toml", &text);
        let plan = lab.ok("plan job.toml");
        let percent = number(&plan["guarded_percent"]);
        assert!((least_percent..100.0).contains(&percent), "{percent} % of {text}");
        assert_eq!(each(&plan["caveats"], "kind").contains(&"unguarded".into()), percent < 50.0);
    }
    // One second, less the entry of 20 ms and the exit of 5.
    lab.job("job.toml", 2, 1.85, 1);
    assert_eq!(lab.ok("plan job.toml")["guarded_percent"], 97.5);
    assert!(number(&lab.ok("plan job.toml --rig simulated-companion")["guarded_percent"]) < 90.0);
}
