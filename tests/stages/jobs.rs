use nanomill::doctor::{self, Verdict};
use nanomill_models::planning::pattern::Point;

use crate::emulator::{Kind, Mischief};
use crate::on_every_driver;
use crate::workshop::{ALL, Setup, Workshop, job, trenches, wire_up};

fn stepped() -> Setup<'static> {
    Setup { stepped: true, ..Setup::default() }
}

on_every_driver!(a_job_runs_with_replies_split_and_echo_on_or_off);
fn a_job_runs_with_replies_split_and_echo_on_or_off(kind: Kind) {
    for echo in [false, true] {
        let shop = Workshop::new(kind, &Setup { echo, tilt_um_mm: 1.0, ..stepped() });
        shop.hardware.emulator.panel().split = echo;
        let (from, to) = (Point::new(1.0, 0.5), Point::new(2.2, 1.4));
        let diagonal = job(622.5, 1.85, "kind = 'line', from_um = [1.0, 0.5], to_um = [2.2, 1.4]");
        let (files, cut_um) = if echo { (diagonal, 1.5) } else { (trenches(2, 1.0), 2.0) };
        let job = shop.run(files);
        assert_eq!(job.end_reason, "completed", "echo {echo}: {}", job.end_detail);
        assert!(
            (job.cut_um - cut_um).abs() < 1e-6 && job.samples_lost == 0 && shop.assert_quiet(),
            "{job:?}"
        );
        if echo {
            let astray_um =
                |at: Point| from.towards(to, (from.distance_um(at) / 1.5).min(1.0)).distance_um(at);
            let pressing = shop.hardware.poses.try_iter().filter(|pose| pose.load_nn > 0.0);
            let most_um = pressing.map(|pose| astray_um(pose.at)).reduce(f64::max).unwrap();
            assert!(most_um < 0.015, "the tip strayed by {most_um} µm, over a quarter of the trench's width");
        }
    }
}

/// The true load's largest departure from the setpoint along one of the case study's trenches, as a share.
fn load_error(kind: Kind, setpoint_nn: f64, tilt_um_mm: f64, hold_load: bool, preset: &str) -> f64 {
    let keys = format!("\n[simulation]\nsignals.preset = '{preset}'\n[motion]\nhold_load = {hold_load}");
    let edits = [("\n[motion]", &*keys)];
    // At a light load the error is mostly the photodiode's drift, which some seeds take past 5 %. The rig's own test tries twenty.
    let shop = Workshop::new(kind, &Setup { tilt_um_mm, seed: Some(8), edits: &edits, ..stepped() });
    let files = job(setpoint_nn, 1.85, "kind = 'trenches', count = 1, length_um = 5, pitch_um = 1");
    let job = shop.run(files);
    assert!(!hold_load || job.end_reason == "completed", "{}", job.end_detail);
    let landed = shop.hardware.poses.try_iter().skip_while(|pose| pose.load_nn == 0.0);
    let feeding = landed.filter(|pose| (0.001..4.99).contains(&pose.at.x_um));
    let worst = feeding.map(|pose| (pose.load_nn / setpoint_nn - 1.0).abs()).reduce(f64::max).unwrap();
    println!(
        "{kind:?}, {setpoint_nn} nN, {tilt_um_mm} µm/mm, loop {hold_load}, {preset}: within {:.2} %",
        100.0 * worst
    );
    worst
}

#[test]
fn on_a_tilted_part_the_loop_holds_the_load_and_without_it_the_load_runs_away() {
    for tilt_um_mm in [2.0, -2.0] {
        assert!(load_error(Kind::PiSerial, 2000.0, tilt_um_mm, true, "ideal") < 0.02);
        assert!(load_error(Kind::Mdt693B, 2000.0, tilt_um_mm, true, "ideal") < 0.02);
        assert!(load_error(Kind::PiSerial, 2000.0, tilt_um_mm, false, "ideal") > 0.15);
        // A chip that builds up and breaks off moves A-B's mean too, and the loop takes that for load.
        for kind in [Kind::PiSerial, Kind::Mdt693B] {
            assert!(load_error(kind, 2000.0, tilt_um_mm, true, "usual") < 0.05);
        }
    }
    // No loop can tell the photodiode's drift from load, and at a light load it is a larger share.
    assert!(load_error(Kind::PiSerial, 622.5, 2.0, true, "ideal") < 0.05);
}

#[test]
fn five_pull_offs_at_the_reference_spot_feed_the_tips_record() {
    let edits = [("# reference_um = [19, 19]", "reference_um = [2, 2]")];
    let shop = Workshop::new(Kind::PiTcp, &Setup { edits: &edits, ..stepped() });
    assert_eq!(shop.run(trenches(1, 0.5)).end_reason, "completed");
    assert!(shop.hardware.sim.pose().at.distance_um(Point::new(2.0, 2.0)) < 0.005 && shop.assert_quiet());
    let measured = shop.service.tips(ALL).unwrap()[0].pull_offs[0].clone();
    let true_nn = shop.hardware.sim.adhesion_nn();
    println!("{:.1?} nN, and truly {true_nn:.1}", measured.readings_nn);
    assert!(measured.readings_nn.len() == 5 && (measured.median_nn - true_nn).abs() < 8.0);
}

#[test]
fn a_feed_whose_steps_are_too_coarse_is_refused() {
    let setup = Setup { edits: &[("command_ms = 2.5", "command_ms = 30")], ..Setup::default() };
    let error = Workshop::new(Kind::Mdt693A, &setup).service.plan(&trenches(1, 1.0)).unwrap_err().to_string();
    assert!(error.contains("feed_um_s") && error.contains("step"), "{error}");
}

on_every_driver!(doctor_names_the_controller_and_moves_nothing);
fn doctor_names_the_controller_and_moves_nothing(kind: Kind) {
    let (hardware, mut machine) = wire_up(kind, &stepped());
    let before = hardware.sim.pose().at;
    let mut stage =
        || doctor::examine(&mut machine, false).into_iter().find(|check| check.name == "stage").unwrap();
    let name = match kind {
        Kind::PiSerial | Kind::PiTcp => "E-727",
        Kind::Mdt693A => "MDT693A",
        Kind::Mdt693B => "MDT693B",
        Kind::Nanonis => "Nanonis",
    };
    let found = stage();
    assert!(found.verdict == Verdict::Ok && found.detail.contains(name), "{found:?}");
    assert!(before.distance_um(hardware.sim.pose().at) < 1e-9 && hardware.sim.z_um() == Some(0.0));
    hardware.emulator.panel().mischief = Some(Mischief::Unplugged);
    let lost = stage();
    assert!(lost.verdict == Verdict::Failed && lost.detail.contains(&hardware.ports[0]), "{lost:?}");
}
