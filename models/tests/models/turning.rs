//! Tuned turning, against the paper and against material removed on a grid.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use nanomill_models::lathe::turning::servo::Servo;
use nanomill_models::lathe::turning::{Feed, Limit, Outline, Station, Study, Turning};
use nanomill_models::lathe::{Nose, Primary, Span};

use super::assert_near;

const DROPLET: &str = "0.5*cos(2*pi*8e-3*r)+0.5";
const LOPSIDED: &str = "0.5 + 0.4*sin(x/13+1)*cos(y/17) + 0.004*x";
const RAYS: usize = 72;

fn job(surface: &str, radius_um: f64) -> Turning {
    Turning {
        primary: Primary::formula(surface).unwrap(),
        radius_um,
        nose: Nose { radius_um: 100.0 },
        depth_um: 2.5,
        critical_depth_nm: 40.0,
        points_per_turn: RAYS,
        clearance_deg: 12.5,
        safety_factor: 0.8,
        form_tolerance_nm: 5.0,
        rpm: 1200.0,
    }
}

fn path(job: &Turning) -> Vec<Station> {
    Outline::of(job, |_| ()).unwrap().spiral().unwrap().map(Result::unwrap).collect()
}

#[derive(Debug)]
struct Removal {
    chip_nm: f64,
    /// Of the turns that claim to be at the critical depth.
    thinnest_tuned_chip_nm: f64,
    left_nm: Span,
}

/// Keeps the material's height across a whole diameter, and takes a disc out of it at each station.
fn remove(job: &Turning, path: &[Station], ray: usize, wanted_um: impl Fn(f64, f64) -> f64) -> Removal {
    const CELL_UM: f64 = 0.005;
    let (nose_um, half) = (job.nose.radius_um, ((job.radius_um + 30.0) / CELL_UM) as usize);
    let place_um = |cell: usize| (cell as f64 - half as f64) * CELL_UM;
    let mut material_um = vec![job.depth_um; 2 * half];
    let mut found = Removal { chip_nm: 0.0, thinnest_tuned_chip_nm: f64::INFINITY, left_nm: Span::EMPTY };
    for (side, station) in [1.0, -1.0].into_iter().cycle().zip(path.iter().skip(ray).step_by(RAYS / 2)) {
        let (centre_um, mut chip_nm) = (side * station.rho_um, 0.0_f64);
        let first = ((centre_um - 25.0) / CELL_UM + half as f64) as usize;
        for (cell, top_um) in material_um.iter_mut().enumerate().skip(first).take((50.0 / CELL_UM) as usize) {
            let aside_um = place_um(cell) - centre_um;
            let edge_um = station.z_um + nose_um - (nose_um * nose_um - aside_um * aside_um).sqrt();
            if edge_um < *top_um {
                chip_nm = chip_nm.max((*top_um - edge_um) * 1000.0);
                *top_um = edge_um;
            }
        }
        found.chip_nm = found.chip_nm.max(chip_nm);
        if station.limit == Limit::Chip && station.rho_um > 5.0 {
            found.thinnest_tuned_chip_nm = found.thinnest_tuned_chip_nm.min(chip_nm);
        }
    }
    let (sin, cos) = (TAU * ray as f64 / RAYS as f64).sin_cos();
    for (um, top_um) in material_um.iter().enumerate().map(|(cell, top_um)| (place_um(cell), top_um)) {
        let left_nm = (top_um - wanted_um(um * cos, um * sin)) * 1000.0;
        // Where the surface falls towards the rim, the last few µm are not finished.
        if um.abs() < job.radius_um - 5.0 || (um.abs() <= job.radius_um && left_nm < 0.0) {
            found.left_nm.include(left_nm);
        }
    }
    found
}

fn assert_ductile_and_true(job: &Turning, rays: &[usize], wanted_um: fn(f64, f64) -> f64) {
    let path = path(job);
    for ray in rays {
        let found = remove(job, &path, *ray, wanted_um);
        println!("{found:?}");
        assert!(found.chip_nm <= 40.0 + 1e-6, "{found:?}");
        assert!(found.thinnest_tuned_chip_nm > 39.9, "{found:?}");
        assert!(found.left_nm.min > -0.05 && found.left_nm.max < 0.5, "{found:?}");
    }
}

fn lopsided_um(x: f64, y: f64) -> f64 {
    0.5 + 0.4 * (x / 13.0 + 1.0).sin() * (y / 17.0).cos() + 0.004 * x
}

#[test]
fn the_droplet_takes_the_published_turns_and_feeds() {
    let job = job(DROPLET, 768.8);
    let outline = Outline::of(&job, |_| ()).unwrap();
    assert_near(outline.revolutions as f64, 3846.0, 0.005);
    assert_near(outline.feed_nm.min, 167.2, 0.01);
    assert_near(outline.feed_nm.max, 241.7, 0.01);
    assert_near(outline.constant_feed_revolutions() as f64, 4598.0, 0.005);
    assert_ductile_and_true(&job, &[35], |x, y| 0.5 * (TAU * 0.008 * x.hypot(y)).cos() + 0.5);
}

#[test]
fn an_asymmetric_surface_is_ductile_and_not_gouged() {
    assert_ductile_and_true(&job(LOPSIDED, 80.0), &Vec::from_iter((0..RAYS / 2).step_by(3)), lopsided_um);
}

#[test]
fn a_shared_feed_keeps_within_the_stroke_and_stays_ductile() {
    let tilted: fn(f64, f64) -> f64 = |x, _| 0.008 * x + 1.0;
    for (surface, wanted_um) in [("0.008*x+1", tilted), (LOPSIDED, lopsided_um)] {
        let job = job(surface, 80.0);
        let per_turn = Outline::within(&job, 2.0, |_| ()).unwrap();
        let constant = per_turn.at_constant_feed(|_| ()).unwrap();
        assert!(per_turn.feed == Feed::PerTurn && constant.revolutions > per_turn.revolutions);
        assert_near(constant.revolutions as f64, per_turn.constant_feed_revolutions() as f64, 0.01);
        for outline in [per_turn, constant] {
            let path: Vec<_> = outline.spiral().unwrap().map(Result::unwrap).collect();
            assert!(Span::of(path.iter().map(|station| outline.axes(station).servo_x_um)).size() < 0.3);
            for ray in [0, 9, 20] {
                let found = remove(&job, &path, ray, wanted_um);
                assert!(
                    found.chip_nm <= 40.0 + 1e-6 && found.left_nm.min > -0.05 && found.left_nm.max < 0.5,
                    "{found:?}"
                );
            }
        }
    }
}

#[test]
fn the_slides_take_a_sphere_that_is_deeper_than_the_stroke() {
    let job = Turning { depth_um: 13.0, ..job("r^2/800", 100.0) };
    let outline = Outline::within(&job, 8.5, |_| ()).unwrap();
    let axes = Vec::from_iter(outline.spiral().unwrap().map(|station| outline.axes(&station.unwrap())));
    assert!(outline.feed == Feed::Tuned && Span::of(axes.iter().map(|axes| axes.servo_z_um)).size() < 0.5);
}

#[test]
fn the_check_sees_a_skipped_turn_and_a_low_tool() {
    let job = job(LOPSIDED, 40.0);
    let mut path = path(&job);
    path.drain(100 * RAYS..101 * RAYS);
    path[120 * RAYS].z_um -= 0.002;
    let found = remove(&job, &path, 0, lopsided_um);
    assert!(found.chip_nm > 70.0 && found.left_nm.min < -1.9, "{found:?}");
}

#[test]
fn a_small_clearance_slows_the_feed() {
    let job = Turning { clearance_deg: 1.0, ..job(LOPSIDED, 80.0) };
    let path = path(&job);
    assert!(path.iter().filter(|station| station.limit == Limit::Clearance).count() > 1000);
    for pair in path.windows(2).filter(|pair| pair[0].rho_um > 0.6) {
        let allowed_um = TAU / RAYS as f64 * 0.8_f64.to_radians().tan() * pair[0].rho_um + 1e-12;
        assert!((pair[1].feed_um - pair[0].feed_um).abs() <= allowed_um, "{pair:?}");
        assert!(pair[0].rho_um < 5.0 || (pair[1].rho_um - pair[0].rho_um).abs() <= allowed_um, "{pair:?}");
    }
    assert_ductile_and_true(&job, &[0, 9, 20], lopsided_um);
}

#[test]
fn a_cone_leaves_a_known_rim_and_five_lobes_need_five_times_the_spindle() {
    let cone = job("1 - r/50", 40.0);
    assert_near(Outline::of(&cone, |_| ()).unwrap().rim_left_nm, 1e5 * (0.02_f64.hypot(1.0) - 1.0), 0.01);

    let lobes = job("0.02 * (r/40)^5 * cos(5*theta)", 40.0);
    let outline = Outline::of(&lobes, |_| ()).unwrap();
    let mut study = Study::new(&outline, Servo::PUBLISHED);
    path(&lobes).iter().for_each(|station| study.observe(station, &outline.axes(station)));
    assert_eq!(study.findings.frequency_hz[1], 100.0);
    assert_near(study.findings.servo_um[1].size(), 0.04, 0.02);
}

#[test]
fn the_simulated_servo_is_three_decibels_down_at_its_bandwidth() {
    for (axis, hz) in Servo::PUBLISHED.bandwidth_hz.into_iter().enumerate() {
        let wave_um = |point: usize| 0.5 * (TAU * point as f64 / 100.0).sin();
        let path_um =
            Vec::from_iter((0..2000).map(|point| [0, 1].map(|at| wave_um(point) * f64::from(at == axis))));
        let errors_nm = Servo::PUBLISHED.track_nm(&path_um, 0.01 / hz);
        let swing_um = Span::of((1000..1800).map(|point| wave_um(point) + errors_nm[point][axis] / 1000.0));
        assert_near(swing_um.size(), FRAC_1_SQRT_2, 0.1);
    }
}
