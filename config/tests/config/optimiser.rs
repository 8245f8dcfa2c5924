use nanomill_config::{profile, shipped};
use nanomill_models::planning::economy::Costs;
use nanomill_models::planning::solve::{Contour, Goal};
use nanomill_models::process::{Bounds, Condition};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    /// The grid knows nothing of contours: it walks every feed and setpoint, and keeps those that cross the depth.
    #[test]
    fn no_point_of_a_fine_grid_beats_the_optimiser(
        shipped in 0..3usize,
        shares in prop::array::uniform3(0.0..1.0f64),
        criterion_percent in 5.0..30.0f64,
        prices in (0.0..200.0f64, 1.0..300.0f64, 0.0..30.0f64, any::<bool>()),
        goal in prop_oneof![Just(Goal::Time), Just(Goal::Cost)],
    ) {
        let profile = profile::parse(&shipped::PROFILES[shipped].source()).unwrap();
        let model = profile.orbital().unwrap().process;
        let (range, within) = (profile.range, |bounds: Bounds, share: f64| bounds.min + (bounds.max - bounds.min) * share);
        let amplitude_mv = within(range.amplitude_mv, shares[0]);
        let at = |setpoint, feed| Condition { setpoint_nn: within(range.setpoint_nn, setpoint), amplitude_mv, feed_um_s: within(range.feed_um_s, feed) };
        let depth_nm = model.depth.depth_nm(at(shares[1], shares[2]));
        let costs = Costs { tip_price: prices.0, rate_per_h: prices.1, tip_change_min: prices.2, bill_tip_changes: prices.3 };
        let price = |condition: Condition| goal.price(costs.bill(1.0, condition.feed_um_s, profile.wear.life_um(condition, criterion_percent)));

        let mut least = f64::INFINITY;
        for feed in (0..=300).map(|step| f64::from(step) / 300.0).chain([shares[2]]) {
            for step in 0..100 {
                let [low, high] = [step, step + 1].map(|step| model.depth.depth_nm(at(f64::from(step) / 100.0, feed)));
                if (low..=high).contains(&depth_nm) {
                    least = least.min(price(at((f64::from(step) + (depth_nm - low) / (high - low)) / 100.0, feed)));
                }
            }
        }
        let best = Contour::new(&profile, 2000.0, depth_nm, model.width.width_nm(amplitude_mv)).unwrap().optimum(goal, criterion_percent, &costs);
        prop_assert!((model.depth.depth_nm(best) / depth_nm - 1.0).abs() < 1e-7 && range.exceeded_by(best).count() == 0);
        prop_assert!(price(best) <= least * (1.0 + 1e-5) && price(best) >= least * 0.95, "{} against {least}", price(best));
    }
}
