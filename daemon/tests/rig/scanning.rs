//! Imaging with the cutting tip, against the simulator's true surface.

use std::time::Duration;

use nanomill::service::{Alignment, Result, ServiceError};
use nanomill_formats::scan;
use nanomill_hal::sim::SimFault;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::rig::waveform::Drive;
use nanomill_proto::v1::{RigState, ScanRequest};

use crate::shop::{Shop, each_in_parallel, size};

const JOB: &str = "name = 'scan'\nprofile = 'pmma-heavy'\ntarget = { depth_nm = 15, width_nm = 60 }\n\
                   pattern = { kind = 'trenches', count = 2, length_um = 1, pitch_um = 0.25, x_um = 5, y_um = 5 }";
const STAGE: &str = "motion = { driver = 'simulated-stage', sensitivity_v_nm = 0.0096, spring_n_m = 48, z_up_um = 0, z_down_um = 1 }";

fn cut(rig: &str, job: &str, seed: u64) -> Shop {
    let shop = Shop::new(rig, job, seed, Vec::new());
    shop.service.samples.mount("film", true, "", "test").unwrap();
    assert_eq!(shop.machine_whole().end_reason, "completed");
    shop
}

fn across() -> ScanRequest {
    ScanRequest {
        from_x_um: 5.5,
        from_y_um: 4.9,
        to_x_um: 5.5,
        to_y_um: 5.1,
        line: true,
        ..ScanRequest::default()
    }
}

fn image(shop: &Shop, request: ScanRequest) -> Result<HeightMap> {
    let content = shop.service.scans.image(&request, &shop.service.caller("test"))?.content;
    Ok(scan::read_with(&content, &scan::Options::default()).unwrap().map)
}

/// From the first few pixels.
fn below_nm(line: &HeightMap) -> Vec<f64> {
    let ground_nm = line.heights_nm[..8].iter().sum::<f64>() / 8.0;
    line.heights_nm[..line.columns].iter().map(|nm| ground_nm - nm).collect()
}

#[test]
fn a_line_shows_the_true_depth_through_the_tips_own_shape_and_leaves_no_mark() {
    for rig in ["", STAGE] {
        let shop = cut(rig, JOB, 1);
        let (true_nm, below_nm) =
            (shop.sim.true_depth_nm(Point::new(5.5, 5.0)), below_nm(&image(&shop, across()).unwrap()));
        let deepest_nm = below_nm.iter().copied().fold(0.0, f64::max);
        assert!((deepest_nm - true_nm).abs() < 1.0, "{deepest_nm} for {true_nm}");
        let half_depth_width_nm = 4.0 * below_nm.iter().filter(|nm| **nm > deepest_nm / 2.0).count() as f64;
        assert!(
            (16.0..40.0).contains(&half_depth_width_nm),
            "the true one is 54, and this {half_depth_width_nm}"
        );
        assert_eq!(shop.sim.true_depth_nm(Point::new(5.5, 4.93)), 0.0);
        assert_eq!((shop.sim.pose().load_nn, shop.sim.outputs()), (0.0, Drive::default()));
        assert_eq!(shop.service.samples.get("", false).unwrap().unwrap().images.len(), 1);
    }
}

#[test]
fn a_heavy_load_marks_the_sample_and_a_hasty_scan_flies_over_the_floor() {
    let shop = cut("", JOB, 1);
    let hasty = below_nm(&image(&shop, ScanRequest { speed_um_s: 5.0, ..across() }).unwrap());
    assert!(hasty.iter().all(|nm| *nm < 7.0));
    // Only the rig file can allow such a load.
    let shop = cut("motion.scan_load_nn = 600", JOB, 1);
    image(&shop, across()).unwrap();
    assert!(shop.sim.true_depth_nm(Point::new(5.5, 4.93)) > 1.0);
}

#[test]
fn a_wall_that_z_cannot_follow_trips_and_so_does_a_silent_daq() {
    for rig in ["", STAGE] {
        // Along the floor, into the trench's end.
        let along = ScanRequest { from_y_um: 5.0, to_x_um: 6.3, to_y_um: 5.0, speed_um_s: 3.0, ..across() };
        for (request, kind) in [(along, "force_high"), (across(), "signal_lost")] {
            let shop = cut(rig, JOB, 1);
            if kind == "signal_lost" {
                shop.sim.strike(SimFault::DaqStall, shop.clock.now() + Duration::from_secs(2));
            }
            assert!(matches!(image(&shop, request), Err(ServiceError::ScanStopped(_))));
            let status = shop.service.status();
            assert_eq!((status.state(), status.trip_kind.as_str()), (RigState::Tripped, kind));
            assert_eq!((shop.sim.pose().load_nn, shop.alert_kinds()), (0.0, vec![kind.into()]));
            assert!(image(&shop, across()).unwrap_err().to_string().contains("reset"));
        }
    }
}

#[test]
fn a_scan_that_cannot_be_made_is_refused_before_anything_moves() {
    let shop = cut("", JOB, 1);
    let (before, area) =
        (shop.sim.pose(), ScanRequest { line: false, to_x_um: 90.0, to_y_um: 90.0, ..across() });
    for (request, words) in [
        (ScanRequest { to_y_um: -1.0, ..across() }, "travel"),
        (ScanRequest { to_x_um: f64::NAN, ..across() }, "travel"),
        (ScanRequest { line: false, ..across() }, "across"),
        (ScanRequest { load_nn: 1e5, ..across() }, "load"),
        (ScanRequest { speed_um_s: -1.0, ..across() }, "speed"),
        (ScanRequest { lines: 5000, ..area }, "lines"),
        (ScanRequest { lines: 1000, ..area }, "hours"),
    ] {
        assert!(image(&shop, request).unwrap_err().to_string().contains(words), "{words}");
    }
    let overtaken = shop.service.caller("test");
    shop.service.abort("test");
    assert!(shop.service.scans.image(&across(), &overtaken).unwrap_err().to_string().contains("a stop came"));
    assert_eq!(shop.sim.pose(), before);
    let companion = Shop::new("motion.driver = 'companion'", JOB, 1, Vec::new());
    assert!(image(&companion, across()).unwrap_err().to_string().contains("cannot scan"));
}

#[test]
fn a_new_tip_finds_its_offset_by_scanning_for_the_mark() {
    let reach_um = if size(0, 1) == 1 { 3.0 } else { 0.4 };
    let errors_nm = each_in_parallel(0..size(1, 10), |seed| {
        let job = format!("alignment_mark = true\n{}", JOB.replace("count = 2", "count = 5"));
        let shop = cut(&format!("simulation.tip_offset_um = {reach_um}"), &job, seed);
        let (began, search) = (shop.clock.now(), Alignment::Scan { reach_um });
        let (_, found, _) =
            shop.service.jobs.go_on_with_new_tip("", &search, &shop.service.caller("test")).unwrap();
        println!(
            "seed {seed}: {:.1} minutes. {}",
            (shop.clock.now() - began).as_secs_f64() / 60.0,
            found.note
        );
        1000.0 * Point::new(found.offset_x_um, found.offset_y_um).distance_um(shop.sim.tip_offset(0))
    });
    println!("errors in nm: {errors_nm:.1?}");
    assert!(errors_nm.iter().all(|nm| *nm <= 20.0));
}
