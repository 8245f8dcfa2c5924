//! Where real controllers, and first wirings, differ from what one would assume.

use std::sync::mpsc;

use nanomill::doctor::{self, Verdict};
use nanomill_config::{rig, shipped};

use crate::emulator::{Kind, Quirk};
use crate::on_every_driver;
use crate::workshop::{Setup, Workshop, trenches, wire_up};

/// The default of `limits.max_setpoint_nn`.
const LIMIT_NN: f64 = 2000.0;

fn with(quirk: Quirk) -> Setup<'static> {
    Setup { stepped: true, quirk, ..Setup::default() }
}

#[test]
fn a_starter_rig_file_does_not_guess_which_way_is_up() {
    for name in ["pi-gcs", "thorlabs-mdt"] {
        let error = rig::parse(&shipped::find(shipped::RIGS, name).unwrap()).unwrap_err().to_string();
        assert!(error.contains("z_up_um") && error.contains("either end"), "{error}");
    }
}

on_every_driver!(with_z_the_wrong_way_round_the_tip_stays_within_the_limit);
fn with_z_the_wrong_way_round_the_tip_stays_within_the_limit(kind: Kind) {
    for edits in [&[][..], &[("= 0.0096", "= -0.0096")]] {
        // A Nanonis drives Z itself, so all that its rig file can have the wrong way round is the sign.
        if kind == Kind::Nanonis && edits.is_empty() {
            continue;
        }
        let shop = Workshop::new(kind, &Setup { edits, ..with(Quirk::ReversedZ) });
        let job = shop.run(trenches(1, 1.0));
        _ = shop.service.lift("test");
        let poses = shop.hardware.poses.try_iter().chain([shop.hardware.sim.pose()]);
        let most_nn = poses.map(|pose| pose.load_nn).fold(0.0, f64::max);
        println!("{kind:?} {edits:?}: at most {most_nn:.0} nN, {}", job.end_detail);
        assert!(most_nn > 0.0 && most_nn < LIMIT_NN, "{most_nn} nN");
        assert!(job.cut_um == 0.0 && shop.hardware.sim.pose().load_nn == 0.0, "{job:?}");
        assert!(kind == Kind::Nanonis || job.end_detail.contains("swapped"), "{}", job.end_detail);
    }
}

#[test]
fn a_job_completes_on_controllers_that_are_unlike_the_usual_ones() {
    let axes = [(r#"["1", "2", "3"]"#, r#"["A", "B", "C"]"#)];
    let swapped = [("z_up_um = 0", "z_up_um = 1"), ("z_down_um = 1", "z_down_um = 0")];
    for (kind, quirk, edits) in [
        (Kind::PiTcp, Quirk::E517, &axes[..]),
        (Kind::PiTcp, Quirk::ReversedZ, &swapped),
        (Kind::Mdt693B, Quirk::ReversedZ, &swapped),
        (Kind::Mdt693B, Quirk::OldFirmware, &[]),
        (Kind::Mdt693A, Quirk::PoorReadBack, &[]),
        (Kind::Nanonis, Quirk::SlowWithdrawal, &[]),
    ] {
        let shop = Workshop::new(kind, &Setup { edits, ..with(quirk) });
        let (sender, verbs) = mpsc::channel();
        shop.hardware.emulator.panel().listener =
            Box::new(move |exchange| _ = sender.send(exchange.verb.clone()));
        let job = shop.run(trenches(2, 0.5));
        assert_eq!(job.end_reason, "completed", "{quirk:?}: {}", job.end_detail);
        assert!(shop.hardware.sim.z_um().unwrap().abs() < 1e-4, "{quirk:?}");
        let pressing = shop.hardware.poses.try_iter().filter(|pose| pose.load_nn > 0.0);
        assert!(
            pressing.map(|pose| pose.speed_um_s).fold(0.0, f64::max) < 3.0,
            "{quirk:?}: a cut was a jump"
        );
        assert!(verbs.try_iter().all(|verb| verb != "STP"), "that would disconnect a PI's analogue input");
    }
}

#[test]
fn doctor_fails_a_nanonis_that_could_not_run_a_job() {
    for (quirk, edits, words) in [
        (Quirk::SafeTip, &[][..], "SafeTip"),
        (Quirk::HoldsACurrent, &[], "log Current"),
        (Quirk::None, &[("travel_x_um = 50", "travel_x_um = 80")], "spans only 50.000 by 50.000"),
    ] {
        let (_hardware, mut machine) = wire_up(Kind::Nanonis, &Setup { edits, ..with(quirk) });
        let check =
            doctor::examine(&mut machine, false).into_iter().find(|check| check.name == "stage").unwrap();
        assert!(check.verdict == Verdict::Failed && check.detail.contains(words), "{check:?}");
    }
}

#[test]
fn doctor_fails_a_serial_adapter_that_holds_its_answers_back() {
    let (hardware, mut machine) = wire_up(Kind::Mdt693B, &with(Quirk::None));
    hardware.emulator.panel().listener =
        Box::new(|_| std::thread::sleep(std::time::Duration::from_millis(16)));
    let check =
        doctor::examine(&mut machine, false).into_iter().find(|check| check.name == "stage link").unwrap();
    assert!(check.verdict == Verdict::Failed && check.remedy.contains("latency_timer"), "{check:?}");
    assert!(check.proposed["motion.command_ms"] >= 16.0);
}
