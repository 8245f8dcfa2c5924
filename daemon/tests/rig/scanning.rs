//! Imaging with the cutting tip, against the simulator's true surface.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use nanomill::service::{Evidence, Result, ServiceError};
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_formats::scan;
use nanomill_hal::sim::SimFault;
use nanomill_models::metrology::{self, comparison};
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::rig::waveform::Drive;
use nanomill_proto::v1::{RigState, ScanRequest};

use crate::shop::{Shop, each_in_parallel, size};
use crate::spy::spy_on_touches;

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
                shop.sim.strike(SimFault::DaqStall, shop.clock.now() + Duration::from_secs(1));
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

/// With the highest load that the tip has borne since that was last taken.
fn watched(rig: &str, job: &str, seed: u64) -> (Shop, impl Fn() -> f64 + use<>) {
    let highest_nn = Arc::new(Mutex::new(0.0f64));
    let (files, theirs) = (JobFiles::alone(Source::new("job", job)), Arc::clone(&highest_nn));
    let shop = Shop::adapted(rig, files, seed, Vec::new(), None, |machine| {
        spy_on_touches(machine, move |touch| {
            let mut nn = theirs.lock().unwrap();
            *nn = nn.max(touch.load_nn);
        })
    });
    shop.service.samples.mount("film", true, "", "test").unwrap();
    assert_eq!(shop.machine_whole().end_reason, "completed");
    (shop, move || std::mem::take(&mut *highest_nn.lock().unwrap()))
}

fn area([from_x_um, from_y_um]: [f64; 2], side_um: f64) -> ScanRequest {
    ScanRequest {
        from_x_um,
        from_y_um,
        to_x_um: from_x_um + side_um,
        to_y_um: from_y_um + side_um,
        ..ScanRequest::default()
    }
}

/// The one speed at which the whole of a scan is safe.
fn steady_um_s(shop: &Shop) -> f64 {
    shop.rig.probe().unwrap().speed_um_s(&shop.plan.passes[0].operation.trench)
}

const GRATING: &str =
    "pattern = { kind = 'trenches', count = 6, length_um = 1.4, pitch_um = 0.25, x_um = 4.8, y_um = 4.87 }";
const DEEP: &str =
    "profile = 'pmma-medium'\nprocess = { setpoint_nn = 300, amplitude_mv = 70, feed_um_s = 1 }";
const SHALLOW: &str = "profile = 'pmma-heavy'\ntarget = { depth_nm = 15, width_nm = 60 }";

#[test]
fn a_patterned_square_micrometre_takes_two_minutes_and_no_more_force_than_one_slow_speed() {
    let pad = "pattern = { kind = 'polygon', points_um = [[5.15, 5.15], [5.85, 5.15], [5.85, 5.85], [5.15, 5.85]] }";
    let rings = "pattern = { kind = 'circle', centre_um = [5.25, 5.25], radius_um = 0.15, array = { columns = 2, rows = 2, pitch_x_um = 0.5, pitch_y_um = 0.5 } }";
    let cases =
        [(DEEP, GRATING), (SHALLOW, GRATING), (DEEP, pad), (DEEP, rings), (SHALLOW, pad), (SHALLOW, rings)];
    let results = each_in_parallel(0..size(2, 6), |seed| {
        let (process, pattern) = cases[seed as usize];
        let (shop, highest_nn) = watched("", &format!("name = 'scan'\n{process}\n{pattern}"), seed);
        let began = shop.clock.now();
        image(&shop, area([5.0; 2], 1.0)).unwrap();
        let (took_s, felt_nn) = ((shop.clock.now() - began).as_secs_f64(), highest_nn());
        image(
            &shop,
            ScanRequest { speed_um_s: steady_um_s(&shop), lines: size(10, 40) as u32, ..area([5.0; 2], 1.0) },
        )
        .unwrap();
        (took_s, felt_nn, highest_nn())
    });
    println!("seconds, the highest load in nN, and that at one slow speed: {results:.0?}");
    assert!(results.iter().all(|(took_s, felt_nn, steady_nn)| *took_s <= 120.0 && felt_nn <= steady_nn));
}

#[test]
fn trenches_at_every_angle_are_measured_from_a_scan_with_the_defaults() {
    let errors = each_in_parallel(0..size(4, 36), |seed| {
        let (turn_deg, process) =
            (if size(0, 1) == 1 { 5.0 } else { 41.0 } * seed as f64, [SHALLOW, DEEP][seed as usize % 2]);
        let (sin, cos) = turn_deg.to_radians().sin_cos();
        let (x_um, y_um) = (5.0 - 0.7 * cos + 0.25 * sin, 5.0 - 0.7 * sin - 0.25 * cos);
        let pattern = format!(
            "pattern = {{ kind = 'trenches', count = 3, length_um = 1.4, pitch_um = 0.25, x_um = {x_um}, y_um = {y_um}, rotate_deg = {turn_deg} }}"
        );
        let shop = cut("", &format!("name = 'scan'\n{process}\n{pattern}"), seed);
        let map = image(&shop, area([4.6; 2], 0.8)).unwrap();
        let (found, true_nm) =
            (metrology::measure(&map).trenches, shop.sim.true_depth_nm(Point::new(5.0, 5.0)));
        let features = comparison::compare(&map, &shop.plan).unwrap().features;
        assert_eq!((found.len(), features.len()), (3, 3), "at {turn_deg}°");
        let is_turned = |deg: f64| (deg - turn_deg).to_radians().sin().abs() < 0.02;
        assert!(found.iter().all(|trench| is_turned(trench.angle_deg)), "{found:?}");
        let depths = found
            .iter()
            .map(|own| (own.depth_nm, own.doubt))
            .chain(features.iter().map(|own| (own.depth_nm, own.doubt)));
        let percent = |(nm, doubt): (f64, Option<_>)| {
            doubt.map_or(100.0 * (nm / true_nm - 1.0).abs(), |doubt| panic!("at {turn_deg}°, {doubt}"))
        };
        let width_nm = features[1].width_nm.unwrap() + features[1].narrowed_nm;
        (depths.map(percent).fold(0.0, f64::max), 100.0 * (width_nm / features[1].planned_width_nm - 1.0))
    });
    println!("the worst depth in each, and the width with the tip allowed for, in percent: {errors:.1?}");
    assert!(errors.iter().all(|(depth, width)| *depth <= 5.0 && width.abs() <= 10.0));
}

#[test]
fn lines_along_the_trenches_find_them_in_doubt_and_a_turned_scan_says_where_it_lies() {
    let shop = cut("", &format!("name = 'scan'\n{SHALLOW}\n{GRATING}"), 1);
    let along = metrology::measure(
        &image(&shop, ScanRequest { angle_deg: Some(0.0), ..area([5.0; 2], 0.75) }).unwrap(),
    );
    assert!(along.repairs.scarred_pixels == 0 && along.trenches.len() == 3, "{:?}", along.trenches);
    assert!(along.trenches.iter().all(|trench| trench.doubt.is_some()));

    let request = ScanRequest { angle_deg: Some(60.0), ..area([5.3, 5.22], 0.3) };
    let content = shop.service.scans.image(&request, &shop.service.caller("test")).unwrap().content;
    let read = scan::read_placed(&content, &scan::Options::default()).unwrap();
    let (map, lies) = (read.placed_map(), read.position.shown().unwrap());
    let longest =
        metrology::measure(&map).trenches.into_iter().max_by(|a, b| a.length_um.total_cmp(&b.length_um));
    let trench = longest.unwrap().turned(map.extent.min, lies.turn_deg);
    assert!(trench.angle_deg.abs() < 1.0 && (trench.centre.y_um - 5.37).abs() < 0.01, "{trench:?}");
}

#[test]
fn a_stage_that_stalls_in_a_scan_trips() {
    for rig in ["", STAGE] {
        let shop = cut(rig, JOB, 1);
        shop.sim.strike(SimFault::StageStall, shop.clock.now() + Duration::from_secs(3));
        assert!(matches!(image(&shop, area([5.0, 4.9], 0.5)), Err(ServiceError::ScanStopped(_))));
        assert_eq!(
            (shop.service.status().trip_kind.as_str(), shop.sim.pose().load_nn),
            ("motion_failed", 0.0)
        );
    }
}

#[test]
fn a_new_tip_finds_the_mark_within_three_minutes() {
    let pad = "pattern = { kind = 'polygon', points_um = [[5, 5], [7.5, 5], [7.5, 7], [5, 7]] }";
    let grating =
        "pattern = { kind = 'trenches', count = 12, length_um = 3, pitch_um = 0.25, x_um = 5, y_um = 5 }";
    let results = each_in_parallel(0..size(4, 40), |seed| {
        let (process, pattern) = ([SHALLOW, DEEP][seed as usize / 2 % 2], [grating, pad][seed as usize % 2]);
        let job = format!("alignment_mark = true\nname = 'scan'\n{process}\n{pattern}");
        let (shop, highest_nn) = watched("simulation.tip_offset_um = 3", &job, seed);
        let (began, search) = (shop.clock.now(), Evidence::Search { reach_um: None });
        let (_, found, _) = shop
            .service
            .jobs
            .with_new_tip("", &search, &shop.service.caller("test"))
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let error_nm =
            1000.0 * Point::new(found.offset_x_um, found.offset_y_um).distance_um(shop.sim.tip_offset(0));
        ((shop.clock.now() - began).as_secs_f64(), error_nm, highest_nn())
    });
    println!("seconds, the error in nm, and the highest load in nN: {results:.0?}");
    assert!(results.iter().all(|(took_s, error_nm, _)| *took_s <= 180.0 && *error_nm <= 20.0));
}

#[test]
fn a_bare_stage_finds_the_mark_too_and_a_mark_out_of_reach_leaves_the_offset_unknown() {
    let (job, search) =
        (format!("alignment_mark = true\n{JOB}"), |um| Evidence::Search { reach_um: Some(um) });
    let shop = cut(&format!("{STAGE}\nsimulation.tip_offset_um = 0.5"), &job, 1);
    let (_, found, _) =
        shop.service.jobs.with_new_tip("", &search(0.5), &shop.service.caller("test")).unwrap();
    assert!(Point::new(found.offset_x_um, found.offset_y_um).distance_um(shop.sim.tip_offset(0)) < 0.02);

    let shop = cut("simulation.tip_offset_um = 50", &job, 1);
    let refusal = shop.service.jobs.with_new_tip("", &search(0.5), &shop.service.caller("test")).unwrap_err();
    assert!(refusal.to_string().contains("no groove"), "{refusal}");
    assert!(image(&shop, across()).unwrap_err().to_string().contains("unknown"));
}
