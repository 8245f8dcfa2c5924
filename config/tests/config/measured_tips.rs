//! The tip-change rule, fed the dissertation's nine measured tips.

use std::collections::BTreeMap;

use nanomill_config::{profile, shipped};
use nanomill_models::process::Condition;
use nanomill_models::process::tip::{TipHealth, TipHistory, Usage};

const PATTERN_UM: f64 = 160.0;
const TRENCH_UM: f64 = 5.0;

/// The last column, by setpoint and feed and then by the patterns cut.
fn by_tip(csv: &str) -> BTreeMap<(u32, u32), BTreeMap<u32, Vec<f64>>> {
    let mut tips = BTreeMap::<_, BTreeMap<_, Vec<f64>>>::new();
    for line in csv.lines().skip(1) {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let tip = tips.entry((cells[0] as u32, cells[1] as u32)).or_default();
        tip.entry(cells[2] as u32).or_default().push(cells[cells.len() - 1]);
    }
    tips
}

fn health((setpoint_nn, feed_um_s): (u32, u32), cut_um: f64, pull_off_nn: &[f64]) -> TipHealth {
    let wear = profile::parse(&shipped::find(shipped::PROFILES, "pmma-heavy").unwrap()).unwrap().wear;
    let condition =
        Condition { setpoint_nn: setpoint_nn.into(), amplitude_mv: 45.0, feed_um_s: feed_um_s.into() };
    let usage = vec![Usage { wear: wear.clone(), condition, cut_um }];
    TipHistory { usage, pull_off_nn: pull_off_nn.to_vec() }.health(&wear, condition, 10.0)
}

#[test]
fn the_last_whole_pattern_before_the_alert_keeps_four_fifths_of_its_depth() {
    let pull_offs = by_tip(include_str!("../../calibration/wear-pull-off.csv"));
    let depths = by_tip(include_str!("../../calibration/wear-depth.csv"));
    assert_eq!(depths.len(), 9);
    for (tip, depth_nm) in &depths {
        let after = |cut_um: f64| health(*tip, cut_um, &pull_offs[tip][&((cut_um / PATTERN_UM) as u32)]);
        let mut cuts_um = (0..).map(|cuts| f64::from(cuts) * TRENCH_UM);
        let alert_um = cuts_um.find(|cut_um| after(*cut_um).spent_before(TRENCH_UM).is_some()).unwrap();
        let cut_off_pattern = *pull_offs[tip]
            .keys()
            .find(|n| after(f64::from(**n) * PATTERN_UM).past_cut_off().is_some())
            .unwrap();

        let percent_left =
            |pattern: u32| depth_nm.get(&pattern).map(|nm| (100.0 * nm[0] / depth_nm[&1][0]).round());
        let at_alert = percent_left((alert_um / PATTERN_UM) as u32).unwrap();
        let cut_off_um = f64::from(cut_off_pattern) * PATTERN_UM;
        println!(
            "{tip:?}: alert at {alert_um} µm, {at_alert} %; cut-off at {cut_off_um} µm, {:?} %",
            percent_left(cut_off_pattern)
        );
        assert!(at_alert >= 80.0, "{tip:?}");
    }
}

#[test]
fn one_wild_reading_raises_nothing_and_three_high_ones_do() {
    for readings_nn in [&[21.0, 1010.0, 19.0, 22.0, 20.0][..], &[1010.0]] {
        let fresh = health((500, 1), 0.0, readings_nn);
        assert!(fresh.spent_before(TRENCH_UM).is_none() && !fresh.deserves_warning());
    }
    assert!(health((500, 1), 0.0, &[21.0, 60.0, 19.0, 62.0, 58.0]).past_cut_off().is_some());
}

#[test]
fn life_adds_up_across_conditions() {
    let wear = profile::parse(&shipped::find(shipped::PROFILES, "pmma-heavy").unwrap()).unwrap().wear;
    let at = |feed_um_s| Condition { setpoint_nn: 1000.0, amplitude_mv: 45.0, feed_um_s };
    let share = |feed_um_s, share: f64| Usage {
        wear: wear.clone(),
        condition: at(feed_um_s),
        cut_um: share * wear.life_um(at(feed_um_s), 10.0),
    };
    let history = TipHistory { usage: vec![share(1.0, 0.5), share(3.0, 0.25)], pull_off_nn: Vec::new() };
    crate::assert_near(history.health(&wear, at(1.0), 10.0).life_left_um(), 0.25 * 553.43, 1e-9);
    assert!(
        history.health(&wear, at(1.0), 5.0).spent_before(TRENCH_UM).is_some(),
        "a stricter job finds it spent"
    );
}
