use std::f64::consts::TAU;

use nanomill_models::removal::Engagement;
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
