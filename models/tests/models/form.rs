//! The evaluation of form, on images that are made here from formulas.

use std::f64::consts::{PI, TAU};

use nanomill_models::lathe::form::{self, Seat, filter};
use nanomill_models::lathe::{Primary, Span};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;

use super::assert_near;

fn image(side_um: f64, pixels: usize, nm: impl Fn(f64, f64) -> f64) -> HeightMap {
    let mut map = HeightMap::flat(Extent::around([Point::default()]).padded(side_um / 2.0), pixels);
    let places = (0..pixels * pixels).map(|at| map.centre(at % pixels, at / pixels));
    map.heights_nm = places.map(|place| nm(place.x_um, place.y_um)).collect();
    map
}

#[test]
fn the_filter_passes_half_of_a_wave_at_the_cut_off() {
    for (wavelength_um, heading_deg) in [(40.0, 0.0_f64), (40.0, 35.0), (20.0, 90.0), (80.0, 0.0)] {
        let (sin, cos) = heading_deg.to_radians().sin_cos();
        let wave = image(200.0, 200, |x, y| (TAU * (x * cos + y * sin) / wavelength_um).cos());
        let passed = |form: HeightMap| {
            let middle = (60..140).flat_map(|row| (60..140).map(move |column| row * 200 + column));
            let products = |other: &HeightMap| {
                middle.clone().map(|at| wave.heights_nm[at] * other.heights_nm[at]).sum::<f64>()
            };
            products(&form) / products(&wave)
        };
        // The transmission that ISO 16610-71 gives.
        let exponent = PI * (0.7309 * 40.0 / wavelength_um).powi(2);
        let known = (1.0 + exponent) * (-exponent).exp();
        let (linear, robust) = (passed(filter::linear(&wave, 40.0)), passed(filter::robust(&wave, 40.0)));
        println!("{wavelength_um} µm at {heading_deg}°: {linear:.4}, robust {robust:.4}, known {known:.4}");
        assert!((linear - known).abs() < 0.01 && (robust - known).abs() < 0.05);
        assert!(wavelength_um != 40.0 || (known - 0.5).abs() < 1e-3);
    }
}

#[test]
fn a_bowl_is_kept_to_its_corners_and_dust_moves_only_the_linear_filter() {
    let bowl = |x: f64, y: f64| 0.5 * x * x + 0.3 * x * y - 4.0 * y;
    let dusty = image(200.0, 128, |x, y| bowl(x, y) + if (x - 30.0).hypot(y) < 4.0 { 3000.0 } else { 0.0 });
    let worst_nm = |form: HeightMap| {
        Span::of(form.heights_nm.iter().zip(image(200.0, 128, bowl).heights_nm).map(|(a, b)| (a - b).abs()))
            .max
    };
    assert!(worst_nm(filter::linear(&dusty, 50.0)) > 100.0);
    assert!(worst_nm(filter::robust(&dusty, 50.0)) < 1.0);
}

#[test]
fn a_shifted_turned_and_tilted_image_gives_back_its_place_its_error_and_its_pyramids() {
    let design = Primary::formula("2*cos(x/45)*cos(y/60)").unwrap();
    let ridge_nm = |um: f64| 440.0 * ((um / 20.0).rem_euclid(1.0) * 2.0 - 1.0).powi(2);
    let (sin, cos) = 3f64.to_radians().sin_cos();
    let measured = |ripple_nm: f64| {
        image(240.0, 480, |across, up| {
            let (x, y) = (across * cos - up * sin + 12.0, across * sin + up * cos - 7.0);
            let ripple_nm = ripple_nm * (TAU * x / 90.0).cos();
            1000.0 * design.z_um(x, y) + ridge_nm(x).min(ridge_nm(y)) + ripple_nm + 2.0 * across + 5e4
        })
    };
    let found = form::evaluate(&measured(0.0), &design, Seat::default(), 60.0, Some(19.0)).unwrap();
    println!("{:?} {:?} {}", found.seat, found.pyramids, found.error_rms_nm);
    assert!(
        found.seat.centre.distance_um(Point::new(12.0, -7.0)) < 0.3
            && (found.seat.turn_deg - 3.0).abs() < 0.2
    );
    assert!(found.error_rms_nm < 3.0);
    let pyramids = found.pyramids.unwrap();
    assert_near(pyramids.height_nm.mean, 440.0, 0.05);
    assert_near(pyramids.pitch_um.mean, 20.0, 0.01);

    let rippled = form::evaluate(&measured(30.0), &design, Seat::default(), 60.0, None).unwrap();
    // The filter passes 83 % of a wave of one and a half cut-offs.
    assert_near(rippled.error_rms_nm, 0.83 * 30.0 / 2f64.sqrt(), 0.15);
}
