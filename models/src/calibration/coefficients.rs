//! The 95 % intervals of the fitted coefficients themselves.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::dimensions::Run;
use super::factors;
use crate::maths::fit;
use crate::process::Bounds;

/// However closely the runs agree, they share errors that no scatter shows: the tip's wear, the scanner's calibration
/// and the image's pixels. So no depth is taken to be known to better than this share, and no width to better than this.
const DEPTH_SHARE: f64 = 0.02;
const WIDTH_NM: f64 = 2.0;

/// Each coefficient of a linear fit, give or take. `None` for one that the rows cannot give.
fn intervals<const N: usize>(rows: &[([f64; N], f64)], least_error: f64) -> [Option<Bounds>; N] {
    let whole = fit::linear(rows.iter().copied());
    let freedom = rows.len().saturating_sub(whole.rank()) as f64;
    // Repeating a run does not lessen an error that the repeats share.
    let distinct =
        (0..rows.len()).filter(|at| rows[..*at].iter().all(|earlier| earlier.0 != rows[*at].0)).count();
    let least_error = least_error * (rows.len() as f64 / distinct as f64).sqrt();
    std::array::from_fn(|at| {
        let t = StudentsT::new(0.0, 1.0, freedom).ok().filter(|_| whole.kept[at])?.inverse_cdf(0.975);
        // A coefficient is known through the part of its column that the others do not explain.
        let others = |(row, _): &([f64; N], f64)| {
            (std::array::from_fn::<_, N, _>(|other| if other == at { 0.0 } else { row[other] }), row[at])
        };
        let half = t
            * ((whole.sum_of_squares() / freedom).max(least_error.powi(2))
                / fit::linear(rows.iter().map(others)).sum_of_squares())
            .sqrt();
        half.is_finite().then(|| Bounds::new(whole.coefficients[at] - half, whole.coefficients[at] + half))
    })
}

/// Of the power law, by the names that a profile gives them.
pub fn of_depth(runs: &[Run]) -> Vec<(&'static str, Bounds)> {
    let row = |run: &Run| {
        let [setpoint, amplitude, feed] = factors(run.condition).map(f64::ln);
        ([1.0, setpoint, amplitude, -feed], run.depth_nm.ln())
    };
    let mut found = intervals(&runs.iter().map(row).collect::<Vec<_>>(), DEPTH_SHARE);
    found[0] = found[0].map(|log| Bounds::new(log.min.exp(), log.max.exp()));
    named(["coefficient", "setpoint_exponent", "amplitude_exponent", "feed_exponent"], found)
}

pub fn of_width(runs: &[Run]) -> Vec<(&'static str, Bounds)> {
    let rows: Vec<_> =
        runs.iter().filter_map(|run| Some(([1.0, run.condition.amplitude_mv], run.width_nm?))).collect();
    named(["intercept", "slope"], intervals(&rows, WIDTH_NM))
}

fn named<const N: usize>(
    names: [&'static str; N],
    found: [Option<Bounds>; N],
) -> Vec<(&'static str, Bounds)> {
    names.into_iter().zip(found).filter_map(|(name, bounds)| Some((name, bounds?))).collect()
}
