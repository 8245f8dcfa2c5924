use std::f64::consts::{PI, TAU};

use nanomill_models::process::Signal;
use nanomill_models::process::groove::Groove;
use nanomill_models::process::scratching::{Direction, Path, Scratching, Tip};

const CUBE_CORNER: Tip = Tip { face_angle_deg: 35.26, radius_nm: 200.0 };
const SIGNAL: Signal = Signal { lateral_v_un: 1.0, normal_v_un: 1.0 };
const SILICON: Scratching = Scratching {
    tip: CUBE_CORNER,
    hardness_gpa: 10.0,
    residual_ratio: 0.8,
    direction: Direction::Side,
    orbit_nm_mv: 1.0,
    signal: SIGNAL,
};
const BRASS: Groove = Groove {
    wedge_deg: 90.0,
    rake_deg: 0.0,
    oblique_deg: 0.0,
    chip_ratio: 0.518,
    coefficient: 1.9399,
    exponent: 0.6461,
    signal: SIGNAL,
};

fn path(amplitude_nm: f64, khz: f64, step_over_nm: Option<f64>) -> Path {
    Path { amplitude_nm, feed_per_turn_nm: 3.0 / khz, step_over_nm }
}

#[track_caller]
fn assert_within(value: f64, wanted: f64, share: f64) {
    println!("{value:.2} against {wanted:.2}");
    assert!((value / wanted - 1.0).abs() <= share, "{value} is not within {share} of {wanted}");
}

#[test]
fn the_tip_and_its_areas_match_the_recomputed_figures() {
    assert!((CUBE_CORNER.cone_angle_rad().to_degrees() - 42.28).abs() < 0.005);
    assert!((CUBE_CORNER.crown_nm() - 65.45).abs() < 0.01);
    for (depth_nm, amplitude_nm, khz, wanted_nm2) in
        [(8.0, 20.0, 20.0, 178.0), (8.0, 1.0, 1.0, 2358.0), (75.0, 20.0, 20.0, 1273.0)]
    {
        assert_within(
            path(amplitude_nm, khz, None).effective_area_nm2(CUBE_CORNER.contact_radius_nm(depth_nm)),
            wanted_nm2,
            0.05,
        );
    }
}

#[test]
fn pocket_areas_match_the_published_ones_at_the_same_depth() {
    for (amplitude_nm, khz, wanted_nm2) in [(10.0, 10.0, 228.0), (20.0, 20.0, 115.0)] {
        assert_within(
            path(amplitude_nm, khz, Some(50.0)).effective_area_nm2(CUBE_CORNER.contact_radius_nm(8.0)),
            wanted_nm2,
            0.05,
        );
    }
}

/// Counts cells under the tip against every place that it has been. It has no envelope, and follows the true trochoid.
fn counted_area_nm2(depth_nm: f64, path: Path) -> f64 {
    let (contact_nm, orbit, lead) =
        (CUBE_CORNER.contact_radius_nm(depth_nm), path.amplitude_nm, path.feed_per_turn_nm / TAU);
    let centre = |t: f64| (orbit * t.sin() + lead * t, -orbit * t.cos());
    let height_nm = |radial_nm: f64| match radial_nm - 200.0 * 42.28f64.to_radians().cos() {
        outside_nm if outside_nm > 0.0 => 65.45 + outside_nm / 42.28f64.to_radians().tan(),
        _ => 200.0 - (200.0f64.powi(2) - radial_nm * radial_nm).sqrt(),
    };
    let (angles, rays, rings) = (24, 4000, 60);
    let area_nm2 = |angle: f64| -> f64 {
        let ((x, y), past): (_, Vec<_>) =
            (centre(angle), (1..2000).map(|step| centre(angle - 0.005 * f64::from(step))).collect());
        let ahead = (0..rays)
            .map(|ray| (TAU * (f64::from(ray) + 0.5) / f64::from(rays)).sin_cos())
            .filter(|(sin, cos)| cos * (orbit * angle.cos() + lead) + sin * orbit * angle.sin() > 0.0);
        let fresh = ahead.filter(|(sin, cos)| {
            past.iter().all(|(was_x, was_y)| {
                (x + contact_nm * cos - was_x).powi(2) + (y + contact_nm * sin - was_y).powi(2)
                    > contact_nm * contact_nm
            })
        });
        let cells = fresh.flat_map(|(sin, _)| {
            (0..rings).map(move |ring| (sin, contact_nm * (f64::from(ring) + 0.5) / f64::from(rings)))
        });
        let touching = cells.filter(|(sin, radial_nm)| {
            let Some(step_nm) = path.step_over_nm else { return true };
            let mut last_groove = (0..=40).map(|at| -step_nm + orbit * (f64::from(at) / 20.0 - 1.0));
            last_groove.all(|was_y| height_nm(*radial_nm) < height_nm((y + radial_nm * sin - was_y).abs()))
        });
        touching.map(|(_, radial_nm)| radial_nm * contact_nm / f64::from(rings) * TAU / f64::from(rays)).sum()
    };
    ((0..angles).map(|at| area_nm2(PI * (f64::from(at) + 0.5) / f64::from(angles)).powi(2)).sum::<f64>()
        / f64::from(angles))
    .sqrt()
}

#[test]
fn groove_and_pocket_areas_agree_with_a_brute_force_count() {
    for (depth_nm, path) in [
        (8.0, path(20.0, 20.0, None)),
        (75.0, path(20.0, 20.0, None)),
        (40.0, path(6.0, 5.0, None)),
        (8.0, path(20.0, 20.0, Some(50.0))),
        (8.0, path(10.0, 10.0, Some(50.0))),
        (80.0, path(20.0, 20.0, Some(50.0))),
    ] {
        assert_within(
            path.effective_area_nm2(CUBE_CORNER.contact_radius_nm(depth_nm)),
            counted_area_nm2(depth_nm, path),
            0.03,
        );
    }
}

#[test]
fn depth_from_load_undoes_load_from_depth() {
    for depth_nm in [1.0, 30.0, 52.36, 200.0] {
        for path in [path(20.0, 20.0, None), path(1.0, 1.0, None), path(20.0, 20.0, Some(50.0))] {
            assert_within(SILICON.depth_at_nm(SILICON.load_nn(depth_nm, path), path), depth_nm, 1e-6);
        }
        assert_within(BRASS.depth_um(BRASS.load_mn(depth_nm)), depth_nm, 1e-12);
    }
}

#[test]
fn one_measured_groove_gives_back_hardness_and_recovery() {
    let path = path(13.0, 5.0, None);
    let guess = Scratching { hardness_gpa: 3.0, residual_ratio: 1.0, ..SILICON };
    let found = guess.calibrated(
        SILICON.load_nn(40.0, path),
        40.0,
        Some(3.0 * 50.0 * 35.26f64.to_radians().tan() + 26.0),
        path,
    );
    assert_within(found.hardness_gpa, 10.0, 1e-9);
    assert_within(found.residual_ratio, 0.8, 1e-9);
}

#[test]
fn the_four_published_shear_angles() {
    for (rake_deg, chip_ratio, shear_deg) in
        [(-30.0, 1.0432, 30.70), (-15.0, 0.7205, 30.39), (0.0, 0.9328, 43.01), (5.0, 0.9741, 46.68)]
    {
        let groove = Groove { rake_deg, chip_ratio, ..BRASS };
        assert!((groove.shear_deg() - shear_deg).abs() < 0.05, "{}", groove.shear_deg());
        assert_eq!(groove.advice().is_empty(), (-15.0..=0.0).contains(&rake_deg));
    }
}

#[test]
fn the_groove_law_is_specific_energy_times_area() {
    let tool = Groove { wedge_deg: 120.0, chip_ratio: 0.4324, ..BRASS };
    let (area_um2, chip_um) = (4.0 * tool.width_um(4.0) / 2.0, 4.0f64 / 0.4324);
    assert_within(tool.width_um(4.0), 8.0 * 3f64.sqrt(), 1e-12);
    assert_within(tool.load_mn(4.0), 1.9399 * chip_um.powf(-0.6461) * area_um2, 1e-12);
}

#[test]
fn silicon_gives_the_six_published_depths_and_rises_steadily_between_them() {
    let fitted =
        Scratching { residual_ratio: 1.0, ..SILICON }.calibrated(1e4, 75.3, None, path(20.0, 20.0, None));
    for (direction, still_nm, vibrating_nm) in
        [(Direction::Edge, 52.4, 74.3), (Direction::Face, 63.1, 81.1), (Direction::Side, 54.2, 75.3)]
    {
        let paths = [0.0, 1e-4, 0.1, 1.0, 5.0, 20.0].map(|nm| path(nm, 20.0, None));
        let depths_nm = paths.map(|path| Scratching { direction, ..fitted }.depth_at_nm(1e4, path));
        assert_within(depths_nm[0], still_nm, 1e-6);
        assert_within(depths_nm[1], still_nm, 0.002);
        assert_within(depths_nm[5], vibrating_nm, 1e-6);
        assert!(depths_nm.is_sorted(), "{depths_nm:?}");
        assert_eq!(paths.map(|path| path.caveat().is_some()), [false, true, true, true, true, false]);
    }
    // The pocket is no part of the calibration.
    assert_within(fitted.depth_at_nm(1e4, path(20.0, 20.0, Some(50.0))), 80.0, 0.1);
}
