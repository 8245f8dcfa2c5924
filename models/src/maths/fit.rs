//! Least squares, linear and not, and the statistics of what it leaves over.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, FisherSnedecor, StudentsT};

use crate::maths::statistics::median;

/// A column adds nothing if less than this share of it is left once the columns before it are taken out.
const ALIASED_SHARE: f64 = 1e-7;
const MAX_STEPS: usize = 200;
/// Huber's threshold, in standard deviations, that keeps 95 % efficiency on normal noise.
const HUBER_SIGMAS: f64 = 1.345;
const SIGMAS_PER_MEDIAN_DEVIATION: f64 = 1.4826;

#[derive(Debug, Clone, PartialEq)]
pub struct LinearFit {
    /// One for each column, and 0 for those that were dropped.
    pub coefficients: Vec<f64>,
    /// False for a column that the ones before it already explain.
    pub kept: Vec<bool>,
    /// Observed less fitted.
    pub residuals: Vec<f64>,
}

impl LinearFit {
    pub fn rank(&self) -> usize {
        self.kept.iter().filter(|kept| **kept).count()
    }

    pub fn sum_of_squares(&self) -> f64 {
        self.residuals.iter().map(|residual| residual * residual).sum()
    }
}

/// Each row is its predictors and the value observed. This is QR by modified Gram-Schmidt and not an SVD,
/// so that of two aliased columns the later is dropped whole, and the earlier keeps its meaning.
pub fn linear<const N: usize>(rows: impl IntoIterator<Item = ([f64; N], f64)>) -> LinearFit {
    let rows: Vec<_> = rows.into_iter().collect();
    let mut left = DVector::from_iterator(rows.len(), rows.iter().map(|row| row.1));
    let mut basis: Vec<(usize, DVector<f64>)> = Vec::new();
    let (mut upper, mut coefficients, mut kept) = ([[0.0; N]; N], vec![0.0; N], vec![false; N]);
    for at in 0..N {
        let mut column = DVector::from_iterator(rows.len(), rows.iter().map(|row| row.0[at]));
        let length = column.norm();
        for (earlier, unit) in &basis {
            upper[*earlier][at] = unit.dot(&column);
            column.axpy(-upper[*earlier][at], unit, 1.0);
        }
        upper[at][at] = column.norm();
        kept[at] = upper[at][at] > ALIASED_SHARE * length;
        if kept[at] {
            column /= upper[at][at];
            coefficients[at] = column.dot(&left);
            left.axpy(-coefficients[at], &column, 1.0);
            basis.push((at, column));
        }
    }
    for at in (0..N).rev().filter(|at| kept[*at]) {
        let later: f64 = (at + 1..N).map(|other| upper[at][other] * coefficients[other]).sum();
        coefficients[at] = (coefficients[at] - later) / upper[at][at];
    }
    LinearFit { coefficients, kept, residuals: left.data.into() }
}

/// Levenberg-Marquardt: the parameters near `start` with the least sum of squared `residuals`. Scale them
/// to be about 1. One that has no effect stays where it started.
pub fn nonlinear<const N: usize>(start: [f64; N], residuals: impl Fn(&[f64; N]) -> Vec<f64>) -> [f64; N] {
    let at = |parameters: &[f64; N]| DVector::from_vec(residuals(parameters));
    let (mut best, mut left, mut damping) = (start, at(&start), 1e-3);
    for _ in 0..MAX_STEPS {
        let mut jacobian = DMatrix::zeros(left.len(), N);
        for index in 0..N {
            let (mut moved, step) = (best, 1e-7 * best[index].abs().max(1.0));
            moved[index] += step;
            jacobian.set_column(index, &((at(&moved) - &left) / step));
        }
        let (curvature, gradient) = (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&left));
        let (cost, size) = (left.norm_squared(), curvature.trace() / N as f64);
        let downhill = (0..16).find_map(|_| {
            let damped = &curvature + DMatrix::identity(N, N) * (damping * size);
            damping *= 5.0;
            let step = damped.cholesky()?.solve(&gradient);
            let trial = std::array::from_fn(|index| best[index] - step[index]);
            Some((trial, at(&trial))).filter(|(_, left)| left.norm_squared() < cost)
        });
        let Some(better) = downhill else { break };
        (best, left) = better;
        damping = (damping / 25.0).max(1e-12);
        if cost - left.norm_squared() < 1e-11 * cost {
            break;
        }
    }
    best
}

/// [`nonlinear`] with Huber's loss, so that a wild point pulls no harder than a merely poor one.
pub fn robust<const N: usize>(start: [f64; N], residuals: impl Fn(&[f64; N]) -> Vec<f64>) -> [f64; N] {
    (0..4).fold(start, |best, _| {
        // Exact zeros come from a model that is clamped, and say nothing of the noise.
        let sizes = residuals(&best).into_iter().map(f64::abs).filter(|size| *size > 0.0);
        let Some(typical) = median(sizes) else { return best };
        let knee = HUBER_SIGMAS * SIGMAS_PER_MEDIAN_DEVIATION * typical;
        let soften = |residual: f64| match residual.abs() {
            size if size > knee => (knee * (2.0 * size - knee)).sqrt().copysign(residual),
            _ => residual,
        };
        nonlinear(best, |parameters| residuals(parameters).into_iter().map(soften).collect())
    })
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

/// From pairs of predicted and observed.
pub fn r_squared(pairs: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let centre = mean(pairs.clone().map(|pair| pair.1));
    1.0 - (rms(pairs.clone().map(|pair| pair.0 - pair.1)) / rms(pairs.map(|pair| pair.1 - centre))).powi(2)
}

/// Half of the 95 % prediction interval at a point of average leverage. `None` with no degree of freedom.
pub fn half_width(residuals: &[f64], parameters: usize) -> Option<f64> {
    let (count, freedom) = (residuals.len() as f64, residuals.len().checked_sub(parameters)? as f64);
    let t = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.975);
    let variance = residuals.iter().map(|residual| residual * residual).sum::<f64>() / freedom;
    Some(t * (variance * (1.0 + parameters as f64 / count)).sqrt()).filter(|width| width.is_finite())
}

/// [`half_width`] for errors that multiply: from x / (1 + p/100) to x · (1 + p/100).
pub fn interval_percent(log_residuals: &[f64], parameters: usize) -> Option<f64> {
    half_width(log_residuals, parameters).map(|width| 100.0 * width.exp_m1())
}

/// The chance that noise alone gives a term of one degree of freedom so large an F ratio.
pub fn p_value(f_ratio: f64, residual_freedom: usize) -> Option<f64> {
    let distribution = FisherSnedecor::new(1.0, residual_freedom as f64).ok()?;
    (0.0..1e100).contains(&f_ratio).then(|| distribution.sf(f_ratio))
}

/// Up to this many points are left out one at a time. More are left out in this many interleaved groups.
pub const MAX_FOLDS: usize = 100;

/// `judge`s each point, in order, by a model that was fitted without it.
pub fn leave_one_out<P: Clone, M, T>(
    points: &[P],
    fit: impl Fn(&[P]) -> M,
    judge: impl Fn(&M, &P) -> T,
) -> Vec<T> {
    let folds = points.len().min(MAX_FOLDS);
    let without = |fold| {
        let rest = points.iter().enumerate().filter(|(at, _)| at % folds != fold);
        fit(&rest.map(|(_, point)| point.clone()).collect::<Vec<_>>())
    };
    let models: Vec<M> = (0..folds).map(without).collect();
    points.iter().enumerate().map(|(at, point)| judge(&models[at % folds], point)).collect()
}
