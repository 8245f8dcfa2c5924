//! Finds the runs that the others cannot account for, as after a slip of the hand.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::dimensions::Run;
use super::factors;
use crate::maths::fit;

/// The chance that a clean table has a run named.
const FALSE_ALARM: f64 = 0.01;
/// However alike the other runs are, a smaller departure than this ratio is not worth a word.
const LEAST_RATIO: f64 = 1.25;
/// No scatter and no fault of a model is as large as this ratio.
const GROSS_RATIO: f64 = 3.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outlier {
    /// Among the runs.
    pub index: usize,
    /// "depth" or "width".
    pub quantity: &'static str,
    pub measured_nm: f64,
    /// From a power law through the other runs.
    pub expected_nm: f64,
}

impl Outlier {
    pub fn ratio(&self) -> f64 {
        (self.measured_nm / self.expected_nm).max(self.expected_nm / self.measured_nm)
    }

    pub fn is_gross(&self) -> bool {
        self.ratio() >= GROSS_RATIO
    }
}

pub fn outliers(runs: &[Run]) -> Vec<Outlier> {
    [among(runs, "depth", |run| Some(run.depth_nm)), among(runs, "width", |run| run.width_nm)].concat()
}

/// Takes out the worst run, again and again, so that two slips cannot hide each other.
fn among(runs: &[Run], quantity: &'static str, value: fn(&Run) -> Option<f64>) -> Vec<Outlier> {
    let point = |(index, run): (usize, &Run)| {
        let [setpoint, amplitude, feed] = factors(run.condition).map(f64::ln);
        Some((index, [1.0, setpoint, amplitude, feed], value(run)?.ln()))
    };
    let mut points: Vec<_> = runs.iter().enumerate().filter_map(point).collect();
    let (count, mut suspects, mut sure) = (points.len(), Vec::new(), 0);
    let fitted =
        |points: &[(usize, [f64; 4], f64)]| fit::linear(points.iter().map(|(_, row, log)| (*row, *log)));
    let predicted = |fit: &fit::LinearFit, row: &[f64; 4]| {
        row.iter().zip(&fit.coefficients).map(|(a, b)| a * b).sum::<f64>()
    };
    while suspects.len() < (count / 5).min(10) && points.len() >= 8 {
        let all = fitted(&points);
        let Some(worst) =
            (0..points.len()).max_by(|a, b| all.residuals[*a].abs().total_cmp(&all.residuals[*b].abs()))
        else {
            break;
        };
        suspects.push(points.swap_remove(worst));
        let rest = fitted(&points);
        let freedom = (points.len() - rest.rank()) as f64;
        let t = ((all.sum_of_squares() - rest.sum_of_squares()) / (rest.sum_of_squares() / freedom + 1e-18))
            .sqrt();
        if StudentsT::new(0.0, 1.0, freedom)
            .is_ok_and(|law| t.is_finite() && 2.0 * law.sf(t) * (count as f64) < FALSE_ALARM)
        {
            sure = suspects.len();
        }
    }
    points.extend(suspects.drain(sure..));
    let clean = fitted(&points);
    let outlier = |(index, row, log): (usize, [f64; 4], f64)| Outlier {
        index,
        quantity,
        measured_nm: log.exp(),
        expected_nm: predicted(&clean, &row).exp(),
    };
    suspects.into_iter().map(outlier).filter(|outlier| outlier.ratio() >= LEAST_RATIO).collect()
}
