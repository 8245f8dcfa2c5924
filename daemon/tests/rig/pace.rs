//! The time that jobs take, on the simulated clock.

use nanomill_config::Source;
use nanomill_config::job::JobFiles;

use crate::shop::{Shop, with_picture};

const HEAD: &str = "name = 'pace'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 20, width_nm = 60 }\n";
const STAGE: &str = "motion = { driver = 'simulated-stage', z_up_um = 0, z_down_um = 1, sensitivity_v_nm = 0.0096, spring_n_m = 48 }";
const DOTS: &str = "kind = 'dots', x_um = 3, y_um = 3, array = { columns = 8, rows = 8, pitch_x_um = 0.3, pitch_y_um = 0.3 }";
const FILL: &str = "kind = 'polygon', points_um = [[2, 2], [3.5, 2], [3.5, 2.6], [2, 2.6]]";

fn job(pattern: &str) -> JobFiles {
    JobFiles::alone(Source::new("job", format!("{HEAD}pattern = {{ {pattern} }}")))
}

struct Timed {
    clock_s: f64,
    planned_s: f64,
    cutting_s: f64,
    cuts: u32,
}

fn timed(rig: &str, files: JobFiles) -> Timed {
    let mut clock = None;
    let shop = Shop::adapted(rig, files, 1, Vec::new(), None, |machine| clock = Some(machine.clock.clone()));
    let (clock, job) = (clock.unwrap(), shop.machine_whole());
    assert_eq!(job.end_reason, "completed", "{rig}: {}", job.end_detail);
    let planned_s = job.plan.unwrap().wall_s.unwrap();
    Timed { clock_s: clock.now().as_secs_f64(), planned_s, cutting_s: job.cutting_s, cuts: job.cuts_done }
}

#[test]
fn the_plan_gives_the_time_on_the_clock() {
    let relief = |keys: &str| {
        let pattern =
            format!("pattern = {{ kind = 'relief', file = 'picture.png', size_x_um = 0.6, {keys} }}");
        with_picture(&format!("{HEAD}{pattern}"), [30, 30], |x, y| (0.6 * (x * x + y * y)).min(1.0))
    };
    let mut wrong = Vec::new();
    for (name, files) in [
        ("trenches", job("kind = 'trenches', count = 8, length_um = 1, pitch_um = 0.25")),
        ("dots", job(DOTS)),
        ("text", job("kind = 'text', text = 'AFM 26', height_um = 0.6, x_um = 1, y_um = 1")),
        ("a fill", job(FILL)),
        ("a relief", relief("layers = 2")),
        ("a smooth relief", relief("smooth = true")),
    ] {
        for (kind, rig) in [
            ("default", ""),
            ("still", "motion.land_still = true"),
            ("stage", STAGE),
            ("companion", "motion.driver = 'companion'"),
        ] {
            if kind == "companion" && name == "a smooth relief" {
                continue;
            }
            let Timed { clock_s, planned_s, cuts, .. } = timed(rig, files.clone());
            let percent = 100.0 * (planned_s / clock_s - 1.0);
            println!(
                "{name}, {kind} rig, {cuts} cuts: {planned_s:.2} s planned, {clock_s:.2} s taken, {percent:+.1} %"
            );
            wrong.extend((percent.abs() > 5.0).then_some((name, kind)));
        }
    }
    assert_eq!(wrong, []);
}

#[test]
fn a_separate_cut_costs_little_and_a_fill_is_nearly_all_cutting() {
    let (dots, fill) = (timed("", job(DOTS)), timed("", job(FILL)));
    assert!((dots.clock_s - dots.cutting_s) / f64::from(dots.cuts) <= 0.12);
    assert!(fill.cutting_s / fill.clock_s >= 0.9);
}
