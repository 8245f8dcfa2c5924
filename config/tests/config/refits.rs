//! The published tables, fitted afresh, and what the shipped profiles take from them.

use std::f64::consts::FRAC_PI_2;

use nanomill_config::{Source, profile, shipped};
use nanomill_models::calibration::HeldOut;
use nanomill_models::calibration::dimensions::{DimensionsFit, Run};
use nanomill_models::calibration::wear::WearFit;
use nanomill_models::calibration::worn_tip::{Reading, WornTip};
use nanomill_models::maths::fit;
use nanomill_models::process::Condition;
use nanomill_models::process::Orbital;
use nanomill_models::process::dimensions::{DepthKind, DepthModel};
use nanomill_models::process::profile::Profile;
use nanomill_models::process::tip::{TipHistory, Usage};

use crate::assert_near;

const FACTORIAL: &str = include_str!("../../calibration/depth-factorial.csv");
const TRIALS: &str = include_str!("../../calibration/depth-width-trials.csv");

fn shipped(name: &str) -> Profile<Orbital> {
    profile::parse(&shipped::find(shipped::PROFILES, name).unwrap()).unwrap().orbital().unwrap()
}

fn rows(csv: &str) -> impl Iterator<Item = Vec<f64>> {
    csv.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
}

fn runs(csv: &str) -> Vec<Run> {
    let condition = |row: &[f64]| Condition { setpoint_nn: row[0], amplitude_mv: row[1], feed_um_s: row[2] };
    rows(csv)
        .map(|row| Run { condition: condition(&row), depth_nm: row[3], width_nm: row.get(4).copied() })
        .collect()
}

fn dimensions(csv: &str) -> DimensionsFit {
    DimensionsFit::new(&runs(csv), shipped("pmma-medium").process.width, 2000.0).unwrap()
}

fn tips() -> Vec<WornTip> {
    let readings = |csv| -> Vec<Reading> {
        let reading = |row: Vec<f64>| Reading {
            label: String::new(),
            setpoint_nn: row[0],
            feed_um_s: row[1],
            distance_um: row[3],
            value: row[row.len() - 1],
        };
        rows(csv).map(reading).collect()
    };
    let pull_offs = readings(include_str!("../../calibration/wear-pull-off.csv"));
    WornTip::gather(&pull_offs, &readings(include_str!("../../calibration/wear-depth.csv"))).unwrap()
}

#[test]
fn power_laws_and_the_width_line_match_the_recomputed_values() {
    for (csv, exponents, error) in
        [(FACTORIAL, [1.619, 0.884, 0.323], 0.164), (TRIALS, [1.011, 0.869, 0.343], 0.096)]
    {
        let fit = dimensions(csv);
        let power = fit.depth(DepthKind::PowerLaw);
        let DepthModel::PowerLaw(law) = power.model else { panic!() };
        let found = [law.setpoint_exponent, law.amplitude_exponent, law.feed_exponent];
        found.into_iter().zip(exponents).for_each(|(found, expected)| assert_near(found, expected, 0.002));
        assert_near(power.loo_relative_rms(), error, 0.005);
        assert!(fit.depths().iter().all(|depth| HeldOut::coverage(&depth.held_out) >= 0.85));
    }
    let width = dimensions(TRIALS).width.unwrap();
    assert_near(width.line.intercept_nm, 24.74, 0.001);
    assert_near(width.line.slope_nm_mv, 0.552, 0.001);
    assert!(HeldOut::coverage(&width.held_out) >= 0.85);
}

#[test]
fn the_factorial_gives_the_published_r_squared_and_anova() {
    let fit = dimensions(FACTORIAL);
    assert_near(fit.depth(DepthKind::Linear).r_squared, 0.9245, 0.001);
    assert_near(fit.depth(DepthKind::Linear).loo_relative_rms(), 0.158, 0.005);
    assert!(fit.depth(DepthKind::ContactArea).relative_rms <= 0.151);
    let p: Vec<f64> = fit.anova.terms.iter().map(|term| term.p_value.unwrap()).collect();
    assert!(p.len() == 7 && p[..3].iter().all(|p| *p < 0.001));
    // From statsmodels. The dissertation prints 0.021, 0.14, 0.29 and 0.58.
    p[3..]
        .iter()
        .zip([0.0215, 0.1515, 0.27635, 0.59662])
        .for_each(|(p, expected)| assert_near(*p, expected, 0.001));
    assert!(dimensions(TRIALS).anova.left_out.contains(&"setpoint*feed"));
}

#[test]
fn depth_from_wear_is_within_3_9_nm_and_pmma_heavy_ships_that_fit() {
    let (tips, mut heavy) = (tips(), shipped("pmma-heavy"));
    let fit = WearFit::new(&tips).unwrap();
    assert!(fit.held_out_nm.len() == 154 && fit.loo_depth_rms_nm().unwrap() <= 3.9);

    let (shipped, fitted) = (heavy.wear.depth_loss.unwrap(), fit.worn_depth.loss);
    assert_eq!(shipped.new_pull_off_nn, fitted.new_pull_off_nn);
    let mut misses_nm = Vec::new();
    for tip in &tips {
        let laws = [
            (shipped.per_um, fitted.per_um),
            (shipped.per_nn, fitted.per_nn),
            (shipped.rise_nn_um, fitted.rise_nn_um),
        ];
        laws.iter().for_each(|(ours, fit)| assert_near(ours.at(tip.condition), fit.at(tip.condition), 0.005));
        let condition = Condition { amplitude_mv: 45.0, ..tip.condition };
        misses_nm.extend(tip.depth_nm.iter().map(|&(cut_um, measured_nm)| {
            let usage = vec![Usage { wear: heavy.wear.clone(), condition, cut_um }];
            let history = TipHistory { usage, pull_off_nn: vec![tip.pull_off_at(cut_um).unwrap(); 5] };
            heavy.process.depth.depth_nm(condition)
                * history.depth_share(&heavy.wear, condition, cut_um).unwrap()
                - measured_nm
        }));
    }
    let status_rms_nm = fit::rms(misses_nm);
    println!("as tip status gives it: {status_rms_nm:.2} nm");
    assert!(status_rms_nm <= 3.9);

    fit.apply(12.5, &mut heavy);
    assert_eq!(
        profile::parse(&Source::new("refit", profile::to_toml(&heavy))).unwrap().orbital(),
        Some(heavy)
    );
}

#[test]
fn shipped_intervals_follow_from_the_published_tables() {
    let [light, medium, heavy] = ["pmma-light", "pmma-medium", "pmma-heavy"].map(shipped);
    let depth = |profile: &Profile<Orbital>, runs: &[Run], parameters| {
        let logs: Vec<f64> = runs
            .iter()
            .map(|run| (run.depth_nm / profile.process.depth.depth_nm(run.condition)).ln())
            .collect();
        fit::interval_percent(&logs, parameters).map(f64::round)
    };
    let (trials, tips) = (runs(TRIALS), tips());
    assert_eq!(light.intervals.depth_percent, depth(&light, &runs(FACTORIAL), 4));
    assert_eq!(medium.intervals.depth_percent, depth(&medium, &trials, 4));
    let first = |tip: &WornTip| Run { condition: tip.condition, depth_nm: tip.depth_nm[0].1, width_nm: None };
    assert_eq!(heavy.intervals.depth_percent, depth(&heavy, &tips.iter().map(first).collect::<Vec<_>>(), 3));

    let miss_nm =
        |run: &Run| run.width_nm.unwrap() - medium.process.width.width_nm(run.condition.amplitude_mv);
    let width_nm = fit::half_width(&trials.iter().map(miss_nm).collect::<Vec<_>>(), 2).unwrap();
    assert_near(medium.intervals.width_nm.unwrap(), width_nm, 0.01);
    assert_eq!((light.intervals.width_nm, heavy.intervals.width_nm), (medium.intervals.width_nm, None));

    let rates =
        trials.iter().map(|run| medium.process.chip(run.condition, 2000.0).thin_chip_rate_nm3_s(FRAC_PI_2));
    let typical_v = fit::mean(rates.map(|rate| medium.process.force.lateral.force_v(rate)));
    assert_eq!(medium.intervals.lateral_percent, Some((100.0 * 1.96 * 0.58e-3 / typical_v).round()));

    let lives = tips.iter().zip(WearFit::new(&tips).unwrap().own_decays);
    let logs: Vec<f64> = lives
        .map(|(tip, own)| (own.life_um(10.0).scale / heavy.wear.life_um(tip.condition, 10.0)).ln())
        .collect();
    // The printed law was not fitted to these lives, so it costs them no degree of freedom.
    assert_eq!(heavy.intervals.life_percent, fit::interval_percent(&logs, 0).map(f64::round));
}

/// Each pattern's depth is foretold from those before it. That error is what a perfect correction would have left.
#[test]
fn readings_foretell_the_next_patterns_depth_on_tips_that_were_left_out() {
    use nanomill_models::process::depth_law::{self, DepthLaw, Moment};
    let (all, mut errors) = (tips(), [Vec::new(), Vec::new(), Vec::new()]);
    for (left_out, tip) in all.iter().enumerate() {
        let others = [&all[..left_out], &all[left_out + 1..]].concat();
        let fit = WearFit::new(&others).unwrap();
        let (wear, model_nm) = (fit.model(10.0), fit.worn_depth.new_depth_nm.at(tip.condition));
        let (mut readings, usable_um) = (Vec::new(), 0.7 * wear.transition_um.at(tip.condition));
        for &(cut_um, depth_nm) in tip.depth_nm.iter().filter(|(um, _)| *um <= usable_um) {
            let usage = vec![Usage { wear: wear.clone(), condition: tip.condition, cut_um }];
            let moment = Moment {
                tip_id: 1,
                job_id: 1,
                modelled_loss: TipHistory { usage, pull_off_nn: vec![] }.modelled_loss(),
            };
            let foretold_nm = [
                model_nm,
                DepthLaw::at(moment, &[]).depth_nm(model_nm),
                DepthLaw::at(moment, &readings).depth_nm(model_nm),
            ];
            for (errors, nm) in errors.iter_mut().zip(foretold_nm).filter(|_| !readings.is_empty()) {
                errors.push(depth_nm / nm - 1.0);
            }
            // The print gives no error. This is about the scatter from one of its patterns to the next.
            readings.push(depth_law::Reading { moment, model_nm, depth_nm, error_nm: 1.0 });
        }
    }
    let rms = |errors: &Vec<f64>| 100.0 * fit::rms(errors.iter().copied());
    for (name, errors) in ["no correction", "the wear model", "readings too"].iter().zip(&errors) {
        let within = errors.iter().filter(|error| error.abs() <= 0.05).count();
        let usual = 100.0
            * nanomill_models::maths::statistics::median(errors.iter().map(|error| error.abs())).unwrap();
        println!(
            "{name}: median {usual:.1} %, RMS {:.1} %, and {within} of {} within 5 %",
            rms(errors),
            errors.len()
        );
    }
    assert!(rms(&errors[2]) < rms(&errors[1]) && rms(&errors[1]) < rms(&errors[0]));
}
