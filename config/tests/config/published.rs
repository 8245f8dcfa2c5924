//! The shipped profiles against figures worked out separately from the dissertation's equations.

use std::f64::consts::FRAC_PI_2;

use nanomill_config::{profile, shipped};
use nanomill_models::planning::plan::Operation;
use nanomill_models::process::Condition;
use nanomill_models::process::profile::{CaveatKind, Profile};

use crate::{CASE_STUDY, FIXED_PROCESS, assert_near, edit, plan};

fn shipped_profile(name: &str) -> Profile {
    profile::parse(&shipped::find(shipped::PROFILES, name).unwrap()).unwrap()
}

#[test]
fn the_force_table_is_reproduced_within_two_percent() {
    // F, V, v; depth, width, cross-section; thin-chip peak, exact peak, its angle; lateral mV, normal V.
    let table = [
        [150.0, 30.0, 1.0, 5.11, 41.13, 183.0, 5.76e5, 5.68e5, 76.0, 4.54, 0.0925],
        [300.0, 70.0, 1.0, 21.16, 63.13, 1224.0, 3.85e6, 3.81e6, 84.0, 8.16, 0.1004],
        [450.0, 70.0, 1.0, 31.87, 63.13, 1843.0, 5.79e6, 5.74e6, 84.0, 9.26, 0.1022],
        [400.0, 55.0, 5.0, 14.69, 54.88, 728.0, 1.14e7, 1.09e7, 70.0, 11.44, 0.1053],
    ];
    for [setpoint_nn, amplitude_mv, feed_um_s, expected @ ..] in table {
        let condition = Condition { setpoint_nn, amplitude_mv, feed_um_s };
        let profile = shipped_profile("pmma-medium");
        let Operation { trench, peak, .. } = Operation::new(&profile, condition, 10.0, 2000.0);
        let engagement = profile.process.engagement(condition, 2000.0).unwrap();
        let exact = engagement.exact_peak().unwrap();
        let actual = [
            trench.depth_nm,
            trench.width_nm,
            engagement.cross_section_nm2(),
            engagement.thin_chip_rate_nm3_s(FRAC_PI_2),
            exact.rate_nm3_s,
            exact.angle_rad.to_degrees(),
            peak.lateral_v * 1000.0,
            peak.normal_v,
        ];
        println!("{actual:.4?}");
        actual.into_iter().zip(expected).for_each(|(actual, expected)| assert_near(actual, expected, 0.02));
    }
}

#[test]
fn the_case_study_has_its_three_optima() {
    let cheapest = edit(CASE_STUDY, "optimize = \"time\"", "optimize = \"cost\"");
    let unbilled = format!("{cheapest}\n[costs]\nbill_tip_changes = false");
    let [quickest, cheapest, unbilled] =
        [CASE_STUDY, &cheapest, &unbilled].map(|text| plan(text).unwrap().plan);

    assert_eq!(quickest.passes[0].operation.condition.to_string(), "622.5 nN, 45.0 mV, 1.85 µm/s");
    assert_eq!(cheapest.passes[0].operation.condition.to_string(), "532.3 nN, 45.0 mV, 1.00 µm/s");
    assert_near(unbilled.passes[0].operation.condition.feed_um_s, 1.68, 0.003);
    assert_near(unbilled.passes[0].operation.condition.setpoint_nn, 607.0, 0.001);
    assert_near(quickest.bill().time_s, 341.2, 0.0002);
    assert_near(cheapest.bill().cost, 13.22, 0.0005);
    assert_near(unbilled.bill().cost, 8.28, 0.001);
    assert_near(quickest.passes[0].operation.tip_life_um, 377.0, 0.001);
    assert_near(quickest.passes[0].operation.trench.depth_nm, 15.0, 1e-9);
    assert_near(quickest.cut_um(), 160.0, 1e-9);
}

#[test]
fn tip_life_lies_between_the_rows_of_its_table() {
    let wear = shipped_profile("pmma-heavy").wear;
    let condition = Condition { setpoint_nn: 1000.0, amplitude_mv: 45.0, feed_um_s: 1.0 };
    assert_near(wear.life_um(condition, 5.0), 356.70, 1e-9);
    assert_near(wear.life_um(condition, 12.5), (553.43 + 750.32) / 2.0, 1e-9);
    assert_near(wear.life_um(condition, 30.0), 1341.08, 1e-9);
    assert_near(wear.cut_off_nn.at(condition), 2.7e-4 * 1000f64.powf(1.74) + 31.4, 1e-5);
}

#[test]
fn borrowed_and_extrapolated_coefficients_are_flagged() {
    let lenders = |name| -> Vec<_> {
        shipped_profile(name)
            .loans
            .into_iter()
            .map(|loan| format!("{} {}", loan.model, loan.lender))
            .collect()
    };
    assert_eq!(lenders("pmma-light"), ["width pmma-medium", "force pmma-medium", "wear pmma-heavy"]);
    assert_eq!(lenders("pmma-heavy"), ["force pmma-medium"]);

    let extrapolated = |text: &str| -> Vec<_> {
        let plan = plan(text).unwrap().plan;
        let caveats = plan.profile.caveats(plan.passes[0].operation.condition, 2000.0).into_iter();
        caveats
            .filter(|caveat| caveat.kind == CaveatKind::Extrapolated)
            .map(|caveat| caveat.message)
            .collect()
    };
    assert!(extrapolated(CASE_STUDY).is_empty());
    assert_eq!(
        extrapolated(&edit(FIXED_PROCESS, "feed_um_s = 1", "feed_um_s = 6")),
        ["feed_um_s = 6 is outside the range of pmma-medium, 0.25 to 5"]
    );
}
