//! Images from a generator that shares nothing with the product's own carving.

use nanomill_models::metrology::measure;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const DEPTH_NM: f64 = 15.0;
const WIDTH_NM: f64 = 60.0;
const PITCH_NM: f64 = 250.0;
const BANK_NM: f64 = 2.0;
const PIXEL_NM: [f64; 2] = [6.0, 8.0];

/// The share of the depth, against distance from the axis in half widths. Each is 0.5 at 1.
type Shape = fn(f64) -> f64;
const SHAPES: [(&str, Shape); 3] =
    [("flat", |u| (2.5 - 2.0 * u).min(1.0)), ("round", |u| 1.0 - u * u / 2.0), ("V", |u| 1.0 - u / 2.0)];

/// Tilted and noisy, with line offsets. `relief` takes nm from the centre.
fn image([columns, rows]: [usize; 2], relief: impl Fn(f64, f64) -> f64) -> HeightMap {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let (width_nm, height_nm) = (columns as f64 * PIXEL_NM[0], rows as f64 * PIXEL_NM[1]);
    let mut heights_nm = Vec::new();
    for row in 0..rows {
        let (y, offset_nm) = ((row as f64 + 0.5) * PIXEL_NM[1] - height_nm / 2.0, 0.6 * normal());
        for x in (0..columns).map(|column| (column as f64 + 0.5) * PIXEL_NM[0] - width_nm / 2.0) {
            heights_nm.push(300.0 + 0.02 * x - 0.013 * y + offset_nm + 0.5 * normal() + relief(x, y));
        }
    }
    let extent = Extent { min: Point::default(), max: Point::new(width_nm / 1e3, height_nm / 1e3) };
    HeightMap { columns, rows, extent, heights_nm }
}

fn trenches(shape: Shape, count: usize, angle_deg: f64, length_nm: f64) -> impl Fn(f64, f64) -> f64 {
    let (sin, cos) = angle_deg.to_radians().sin_cos();
    move |x, y| {
        let across = y * cos - x * sin + (count - 1) as f64 * PITCH_NM / 2.0 + 1.7;
        let across = across - (across / PITCH_NM).round().clamp(0.0, (count - 1) as f64) * PITCH_NM;
        let u = across.hypot(((x * cos + y * sin).abs() - length_nm / 2.0).max(0.0)) / (WIDTH_NM / 2.0);
        BANK_NM * (-((u - 2.3) / 0.35).powi(2)).exp() - DEPTH_NM * shape(u).max(0.0)
    }
}

/// What is wrong, if anything.
fn faults(map: &HeightMap, count: usize, angle_deg: f64, tolerance_nm: f64) -> Option<String> {
    let found = measure(map).trenches;
    let wrong = found.iter().find(|trench| {
        (trench.depth_nm - DEPTH_NM).abs() > tolerance_nm
            || (trench.width_nm - WIDTH_NM).abs() > PIXEL_NM[0]
            || (trench.angle_deg - angle_deg).abs() > 0.5
            || (trench.pile_up_nm - BANK_NM).abs() > 1.5
    });
    (found.len() != count || wrong.is_some()).then(|| format!("{} found, {wrong:.2?}", found.len()))
}

#[test]
fn depth_and_width_hold_for_every_shape_and_angle() {
    let mut wrong = Vec::new();
    for (name, shape) in SHAPES {
        for angle_deg in [0.0, 1.0, 4.0, 30.0, 45.0, 90.0, 120.0] {
            for (count, length_nm) in [(1, 1e5), (1, 900.0), (4, 1e5), (4, 1900.0)] {
                let map = image([400, 240], trenches(shape, count, angle_deg, length_nm));
                // A line that lies wholly in a trench hides its own offset, which adds to the error.
                let tolerance_nm = if angle_deg <= 1.0 && length_nm > 2400.0 { 1.2 } else { 0.5 };
                let fault = faults(&map, count, angle_deg, tolerance_nm);
                wrong.extend(
                    fault.map(|fault| format!("{count} {name} at {angle_deg}°, {length_nm} nm: {fault}")),
                );
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_dense_array_is_told_apart() {
    for (pixels, angle_deg) in [([900, 1020], 0.0), ([1360, 400], 90.0)] {
        let map = image(pixels, trenches(SHAPES[0].1, 32, angle_deg, 5000.0));
        assert_eq!(faults(&map, 32, angle_deg, 0.5), None, "at {angle_deg}°");
    }
}

#[test]
fn roughness_and_pits_are_not_trenches() {
    let wave = |n: f64, x: f64, y: f64| {
        (((n * 2.4).cos() * x + (n * 2.4).sin() * y) / (8.0 + 2.0 * n) + n * n).sin()
    };
    let rough = measure(&image([300, 200], |x, y| (0..50).map(|n| wave(f64::from(n), x, y)).sum()));
    assert_eq!(rough.trenches, []);
    super::assert_near(rough.sq_nm, 5.0, 0.1);
    let pitted = measure(&image([300, 200], |x, y| if x.hypot(y) < 90.0 { -DEPTH_NM } else { 0.0 }));
    assert_eq!((pitted.trenches.len(), pitted.other_hollows), (0, 1));
}

#[test]
fn levelling_leaves_only_the_noise() {
    let flat = measure(&image([300, 200], |_, _| 0.0));
    super::assert_near(flat.sq_nm, 0.5, 0.03);
    super::assert_near(flat.sa_nm, 0.4, 0.03);
    for pixels in [[1, 1], [2, 2], [2, 50], [50, 2]] {
        assert_eq!(measure(&image(pixels, |_, _| 0.0)).trenches, []);
    }
}
