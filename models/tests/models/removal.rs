use std::f64::consts::TAU;

use nanomill_models::process::removal::Engagement;
use nanomill_models::process::voxel::{self, TipShape};
use proptest::prelude::*;

use crate::{assert_near, seeded};

fn mean_over_turn(rate: impl Fn(f64) -> f64) -> f64 {
    (0..240).map(|step| rate(TAU * (f64::from(step) + 0.5) / 240.0)).sum::<f64>() / 240.0
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn both_methods_conserve_volume(
        depth_nm in 2.0..60.0,
        orbit_radius_nm in 4.0..40.0,
        tip_radius_nm in 5.0..60.0,
        feed_share in 0.005..0.5,
        frequency_hz in 500.0..25_000.0,
    ) {
        let feed_nm_s = feed_share * f64::min(orbit_radius_nm, tip_radius_nm) * frequency_hz;
        let cut = Engagement { depth_nm, orbit_radius_nm, tip_radius_nm, feed_nm_s, frequency_hz };
        let swept_nm3_s = feed_nm_s * cut.cross_section_nm2();
        assert_near(mean_over_turn(|angle| cut.thin_chip_rate_nm3_s(angle)), swept_nm3_s, 0.001);
        // Feed marks stay standing on the walls and floor, and their volume grows with the square of the feed.
        let feed_marks = feed_share * feed_share / 8.0;
        assert_near(mean_over_turn(|angle| cut.exact_rate_nm3_s(angle)), swept_nm3_s, 0.002 + feed_marks);
    }
}

#[test]
fn the_exact_peak_is_withheld_where_the_tip_ploughs() {
    let cut = Engagement {
        depth_nm: 10.0,
        orbit_radius_nm: 0.5,
        tip_radius_nm: 20.0,
        feed_nm_s: 5e3,
        frequency_hz: 2e3,
    };
    assert_eq!(cut.exact_peak(), None);
}

const CUT: Engagement = Engagement {
    depth_nm: 21.16,
    orbit_radius_nm: 19.25,
    tip_radius_nm: 12.315,
    feed_nm_s: 1000.0,
    frequency_hz: 2000.0,
};

fn voxel_rates(shape: TipShape, voxel_nm: f64) -> Vec<f64> {
    voxel::rates_nm3_s(&CUT, voxel_nm, |radial_nm| shape.depth_nm(&CUT, radial_nm)).unwrap()
}

#[test]
fn the_voxel_count_converges_on_the_exact_method() {
    let over_bin = |bin: i32| {
        (0..10).map(|step| CUT.exact_rate_nm3_s((f64::from(10 * bin + step) + 0.5).to_radians())).sum::<f64>()
            / 10.0
    };
    let exact: Vec<f64> = (0..36).map(over_bin).collect();
    let errors = [4.0, 2.0, 1.0, 0.5, 0.25, 0.125].map(|voxel_nm| {
        let squares: f64 =
            voxel_rates(TipShape::Ellipsoid, voxel_nm).iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum();
        (squares / 36.0).sqrt() / CUT.exact_peak().unwrap().rate_nm3_s
    });
    println!("RMS error over the peak, from 4 nm down to 0.125 nm: {errors:.4?}");
    assert!(errors.is_sorted_by(|coarse, fine| fine < coarse) && errors[5] < 0.002);
}

#[test]
fn every_tip_shape_removes_its_own_cross_section() {
    let (depth, radius) = (CUT.depth_nm, CUT.tip_radius_nm);
    for (shape, flanks_nm2) in [
        (TipShape::Cone, radius * depth),
        (TipShape::Paraboloid, 4.0 / 3.0 * radius * depth),
        (TipShape::Cylinder, 2.0 * radius * depth),
        (TipShape::Sphere, 2.0 * radius * (depth - radius) + TAU / 4.0 * radius * radius),
    ] {
        let mean = voxel_rates(shape, 0.25).iter().sum::<f64>() / 36.0;
        assert_near(mean, CUT.feed_nm_s * (2.0 * CUT.orbit_radius_nm * depth + flanks_nm2), 0.01);
    }
    for voxel_nm in [1e-4, 0.0, -1.0, f64::NAN, 50.0] {
        assert!(voxel::rates_nm3_s(&CUT, voxel_nm, |_| 1.0).is_err(), "{voxel_nm}");
    }
}
