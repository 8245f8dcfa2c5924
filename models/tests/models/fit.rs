//! The fitting tools, against independent methods and made-up measurements whose truth is known.

use std::f64::consts::{FRAC_PI_2, TAU};

use nalgebra::{DMatrix, DVector};
use nanomill_models::calibration::dimensions::{DimensionsFit, Run};
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::WornTip;
use nanomill_models::maths::fit;
use nanomill_models::process::Condition;
use nanomill_models::process::contact::{ContactArea, Sphere};
use nanomill_models::process::dimensions::{DepthKind, DepthModel, WidthLine};
use proptest::prelude::*;
use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{assert_near, seeded};

const SPHERE: Sphere = Sphere { tip_radius_nm: 30.0, orbit_nm_mv: 0.275, frequency_hz: 2000.0 };
const WIDTH: WidthLine = WidthLine { intercept_nm: 24.0, slope_nm_mv: 0.55 };

fn at(setpoint_nn: f64, amplitude_mv: f64, feed_um_s: f64) -> Condition {
    Condition { setpoint_nn, amplitude_mv, feed_um_s }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn least_squares_agrees_with_an_svd(rows in prop::collection::vec((prop::array::uniform3(-9.0..9.0f64), -9.0..9.0), 8..30)) {
        let matrix = DMatrix::from_fn(rows.len(), 3, |row, column| rows[row].0[column]);
        let observed = DVector::from_iterator(rows.len(), rows.iter().map(|row| row.1));
        let expected = matrix.svd(true, true).solve(&observed, 1e-12).unwrap();
        prop_assert!((DVector::from_vec(fit::linear(rows).coefficients) - expected).norm() < 1e-9);
    }

    #[test]
    fn depth_inverts_contact_area(log_nm in -4.0..7.0f64, amplitude_mv in 1.0..200.0, feed_um_s in 0.01..50.0) {
        let condition = at(100.0, amplitude_mv, feed_um_s);
        assert_near(SPHERE.depth_nm(SPHERE.area_nm2(log_nm.exp(), condition), condition), log_nm.exp(), 1e-9);
    }
}

#[test]
fn an_aliased_column_is_dropped_and_the_earlier_ones_keep_their_meaning() {
    let fit =
        fit::linear((0..9).map(f64::from).map(|x| ([1.0, x, 3.0 * x - 1.0, x * x], 2.0 + 5.0 * x - x * x)));
    assert_eq!(fit.kept, [true, true, false, true]);
    [(0, 2.0), (1, 5.0), (3, -1.0)]
        .into_iter()
        .for_each(|(at, truth)| assert_near(fit.coefficients[at], truth, 1e-9));
}

#[test]
fn levenberg_marquardt_finds_the_floor_of_rosenbrocks_valley() {
    for found in fit::nonlinear([-1.2, 1.0], |[x, y]| vec![10.0 * (y - x * x), 1.0 - x]) {
        assert_near(found, 1.0, 1e-6);
    }
}

#[test]
fn intervals_cover_95_percent_of_fresh_points() {
    let (mut random, noise) = (Xoshiro256PlusPlus::seed_from_u64(1), Normal::new(0.0, 1.0).unwrap());
    let covered = (0..4000).filter(|trial| {
        let line = fit::linear((0..8).map(f64::from).map(|x| ([1.0, x], x + noise.sample(&mut random))));
        let x = f64::from(trial % 8);
        let miss = x + noise.sample(&mut random) - line.coefficients[0] - line.coefficients[1] * x;
        miss.abs() <= fit::half_width(&line.residuals, 2).unwrap()
    });
    assert_near(covered.count() as f64 / 4000.0, 0.95, 0.012);
}

#[test]
fn contact_area_matches_a_count_of_points_on_the_sphere() {
    let (depth_nm, orbit_nm, feed_nm, steps) = (12.0, 13.75, 0.5, 1500);
    let mut area_nm2 = 0.0;
    // Bands of equal height on a sphere have equal area.
    for height_nm in (0..steps).map(|step| (f64::from(step) + 0.5) / f64::from(steps) * depth_nm) {
        let radius_nm = (height_nm * (60.0 - height_nm)).sqrt();
        let fresh =
            (0..steps).map(|step| (f64::from(step) + 0.5) / f64::from(steps) * FRAC_PI_2).filter(|angle| {
                (orbit_nm + feed_nm + radius_nm * angle.cos()).hypot(radius_nm * angle.sin())
                    > orbit_nm + radius_nm
            });
        area_nm2 += TAU * 30.0 * depth_nm / 4.0 * fresh.count() as f64 / f64::from(steps * steps);
    }
    assert_near(SPHERE.area_nm2(depth_nm, at(100.0, 50.0, 1.0)), area_nm2, 0.005);
}

fn factorial(depth_nm: impl Fn(Condition) -> f64) -> Vec<Run> {
    let level = |index: u32, low: f64| low * (1.0 + 0.5 * f64::from(index % 3));
    let conditions = (0..27).map(|run| at(level(run, 100.0), level(run / 3, 30.0), level(run / 9, 1.0)));
    conditions.map(|condition| Run { condition, depth_nm: depth_nm(condition), width_nm: None }).collect()
}

#[test]
fn the_model_that_made_the_runs_is_the_one_chosen() {
    let contact = ContactArea {
        coefficient: 40.0,
        setpoint_exponent: 0.6,
        amplitude_exponent: 0.4,
        offset_nm2: -50.0,
        sphere: SPHERE,
    };
    let chosen =
        |runs: Vec<Run>| DimensionsFit::new(&runs, WIDTH, 2000.0).unwrap().choose(None).map(|fit| fit.model);
    let Ok(DepthModel::ContactArea(found)) = chosen(factorial(|at| contact.depth_nm(at))) else { panic!() };
    assert_near(found.setpoint_exponent, 0.6, 1e-4);
    assert_near(found.offset_nm2, -50.0, 1e-3);
    let plane = factorial(|at| 0.1 * at.setpoint_nn + 0.2 * at.amplitude_mv - 3.0 * at.feed_um_s);
    assert_eq!(chosen(plane).unwrap().kind(), DepthKind::Linear);
    let power =
        factorial(|at| 1e-3 * at.setpoint_nn.powf(1.5) * at.amplitude_mv.sqrt() * at.feed_um_s.powf(0.2));
    assert_eq!(chosen(power).unwrap().kind(), DepthKind::PowerLaw);
    let falling = chosen(factorial(|at| 1e3 / at.setpoint_nn)).unwrap_err();
    assert!(falling.cause.contains("does not rise with the setpoint"), "{falling}");
}

#[test]
fn factors_that_move_together_get_runs_that_part_them() {
    let mut runs = factorial(|at| at.setpoint_nn / 10.0);
    runs.iter_mut().for_each(|run| run.condition.amplitude_mv = run.condition.setpoint_nn / 4.0);
    let unfit = DimensionsFit::new(&runs, WIDTH, 2000.0).unwrap_err();
    assert!(unfit.cause.contains("amplitude only ever changed in step"), "{unfit}");
    assert_eq!(unfit.remedy, "Add runs at: 150 nN, 25 mV, 1.5 µm/s; 150 nN, 50 mV, 1.5 µm/s.");
}

#[test]
fn one_tip_with_wild_readings_gives_its_knee_and_its_life() {
    let distances_um = || (0..25).map(|pattern| f64::from(pattern) * 100.0);
    let mut tip = WornTip {
        label: String::new(),
        condition: at(800.0, 0.0, 2.0),
        pull_off_nn: distances_um()
            .map(|um| (um, 20.0 + 0.02 * um + 0.08 * (um - 1450.0).max(0.0)))
            .collect(),
        depth_nm: distances_um().map(|um| (um, 18.0 * (1.0 - (um / 2000.0).powi(2)).max(0.0))).collect(),
    };
    (tip.pull_off_nn[5].1, tip.depth_nm[8].1) = (1010.0, 150.0);
    let fit = WearFit::new(std::slice::from_ref(&tip)).unwrap();
    assert_near(fit.lines.crossing_um.scale, 1450.0, 0.02);
    assert_near(fit.lines.failure_nn_um.scale, 0.1, 0.02);
    // A quarter of the depth has gone at half of the end, and three quarters at 1732 µm.
    assert_near(fit.model(25.0).life_um(tip.condition, 25.0), 1000.0, 0.02);
    assert_near(fit.cut_off_nn.at(tip.condition), 77.2, 0.02);
    assert_eq!(
        (fit.decay.end_um.setpoint_exponent, fit.loo_depth_rms_nm(), fit.life_interval_percent),
        (0.0, None, None)
    );

    tip.depth_nm.truncate(8);
    assert!(WearFit::new(&[tip]).unwrap_err().cause.contains("lost half"));
}
