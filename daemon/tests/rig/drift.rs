//! A long pad on a sample that drifts, against the simulator's true surface.

use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_proto::v1::JobState;

use crate::shop::{Shop, each_in_parallel, size};

fn pad(side_um: f64, marked: bool) -> String {
    let far_um = 10.0 + side_um;
    format!(
        "name = 'pad'\nprofile = 'pmma-medium'\nalignment_mark = {marked}\nprocess = {{ setpoint_nn = 300, amplitude_mv = 70, feed_um_s = 1 }}\n\
         pattern = {{ kind = 'polygon', points_um = [[10, 10], [{far_um}, 10], [{far_um}, {far_um}], [10, {far_um}]] }}"
    )
}

fn shop(nm_min: f64, job: &str, seed: u64) -> Shop {
    let shop =
        Shop::new(&format!("daq.rate_hz = 32000\nsimulation.drift_nm_min = {nm_min}"), job, seed, Vec::new());
    shop.service.samples.mount("film", true, "", "test").unwrap();
    shop
}

/// How far the worst wall is from where it was drawn, at half its height, and how long the job took.
fn cut(nm_min: f64, side_um: f64, marked: bool) -> (f64, f64) {
    let shop = shop(nm_min, &pad(side_um, marked), 0);
    let job = shop.machine_whole();
    assert_eq!(job.end_reason, "completed", "marked {marked}, cut {}: {}", job.cuts_done, job.end_detail);
    let mut worst_nm = 0.0f64;
    for along_um in (0..40).map(|step| 10.2 + (side_um - 0.4) * f64::from(step) / 39.0) {
        for (wall_um, inwards) in [(10.0, 1.0), (10.0 + side_um, -1.0)] {
            for at in [|a, b| Point::new(a, b), |a, b| Point::new(b, a)] {
                let map = shop.sim.true_surface(Extent::around([at(wall_um, along_um)]).padded(0.35));
                let depth_nm = |nm: i32| -map.at_nm(at(wall_um + inwards * f64::from(nm) / 1000.0, along_um));
                let wall_nm = (-300..300).find(|nm| depth_nm(*nm) > depth_nm(320) / 2.0).unwrap_or(300);
                worst_nm = worst_nm.max(f64::from(wall_nm).abs());
            }
        }
    }
    (worst_nm, shop.clock.now().as_secs_f64())
}

#[test]
fn a_long_pad_keeps_its_walls_in_place_for_a_twentieth_more_time() {
    // The short form is a faster drift in a shorter job.
    let (nm_min, side_um) = if size(0, 1) == 1 { (1.0, 20.0) } else { (3.0, 4.8) };
    let [(kept_nm, kept_s), (_, still_s)] =
        each_in_parallel(
            0..2,
            |case| if case == 0 { cut(nm_min, side_um, true) } else { cut(0.0, side_um, false) },
        )[..]
    else {
        unreachable!()
    };
    println!(
        "walls are within {kept_nm} nm after {kept_s:.0} s. With no drift and no mark it takes {still_s:.0} s"
    );
    assert!(kept_nm <= 15.0 && kept_s <= 1.05 * still_s);
}

#[test]
fn with_no_mark_the_walls_go_with_the_drift() {
    assert!(cut(3.0, 4.8, false).0 > 20.0);
}

#[test]
fn a_job_whose_mark_has_gone_waits_and_says_so() {
    let shop = shop(1000.0, &pad(4.8, true), 1);
    let job = shop.stopped(shop.submit());
    assert_eq!((job.state(), job.end_reason.as_str()), (JobState::Paused, "mark_lost"));
    assert!(shop.service.resume(None, "test").unwrap_err().to_string().contains("unknown"));
}
