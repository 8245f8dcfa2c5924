//! The smooth shape of one scan line: its offset, its tilt, its bow and one term more.

use nalgebra::{Matrix4, Vector4};

use super::fit::{commonest, middle, quantile};

pub(super) const TERMS: usize = 4;
/// At least this share of a line is taken to be ground or floor, and not wall.
const LEVEL_SHARE: f64 = 0.25;
/// The size of each term, in nm.
pub(super) type Shape = Vector4<f64>;

/// Legendre's polynomials at each pixel of a line.
pub(super) struct Basis(pub Vec<Shape>);

impl Basis {
    pub fn new(columns: usize) -> Self {
        let at = |column: usize| {
            let u = (2 * column + 1) as f64 / columns as f64 - 1.0;
            Shape::new(1.0, u, 1.5 * u * u - 0.5, 2.5 * u * u * u - 1.5 * u)
        };
        Self((0..columns).map(at).collect())
    }

    pub fn projection(&self, line: &[f64], term: usize) -> f64 {
        self.0.iter().zip(line).map(|(unit, nm)| unit[term] * nm).sum::<f64>() / line.len() as f64
    }

    pub fn take_off(&self, line: &mut [f64], shape: &Shape) {
        line.iter_mut().zip(&self.0).for_each(|(nm, unit)| *nm -= unit.dot(shape));
    }

    /// The first `terms` but the offset, from the line's slopes alone. Ground and floors slope alike, and walls are few.
    pub fn by_slopes(&self, line: &[f64], terms: usize) -> Shape {
        let lag = (line.len() / 64).max(1);
        let starts = (0..(line.len() + 1).saturating_sub(2 * lag)).step_by(line.len() / 256 + 1);
        // From the mean of one stretch to that of the next.
        let rise = |at: usize| {
            let nm = (at..at + lag).map(|at| line[at + lag] - line[at]).sum::<f64>() / lag as f64;
            (first(terms, self.0[at + lag / 2 + lag] - self.0[at + lag / 2]), nm)
        };
        let rises: Vec<(Shape, f64)> = starts.map(rise).collect();
        let slopes: Vec<f64> = rises.iter().map(|(unit, nm)| nm / unit[1]).collect();
        // The median is right if most of the line is level. Between many walls, the commonest slope is.
        let [tightest, scatter] = commonest(&slopes, LEVEL_SHARE);
        let support =
            |slope: &f64| slopes.iter().filter(|other| (*other - slope).abs() <= 3.0 * scatter).count();
        let slope = [tightest, middle(slopes.iter().copied())].into_iter().max_by_key(support).unwrap_or(0.0);
        let mut shape = Shape::new(0.0, slope, 0.0, 0.0);
        for _ in 0..6 {
            let left = |(unit, nm): &(Shape, f64)| nm - unit.dot(&shape);
            // Of a normal scatter, that share lies within a third of a standard deviation.
            let reach_nm = 15.0 * quantile(rises.iter().map(|rise| left(rise).abs()), LEVEL_SHARE) + 1e-9;
            let weight = |rise: &(Shape, f64)| (1.0 - (left(rise) / reach_nm).powi(2)).max(0.0).powi(2);
            shape +=
                solve(rises.iter().map(|rise| (rise.0, left(rise), weight(rise))), Shape::repeat(1e-6)).0;
        }
        shape
    }
}

/// With the later terms at zero.
pub(super) fn first(terms: usize, shape: Shape) -> Shape {
    Shape::from_fn(|term, _| if term < terms { shape[term] } else { 0.0 })
}

/// Weighted least squares. Each term is drawn towards zero as if by `ridge` pixels. Also gives the terms' covariance.
pub(super) fn solve(points: impl Iterator<Item = (Shape, f64, f64)>, ridge: Shape) -> (Shape, Matrix4<f64>) {
    let (mut squares, mut sums) = (Matrix4::from_diagonal(&ridge), Shape::zeros());
    for (unit, nm, weight) in points {
        squares += unit * unit.transpose() * weight;
        sums += unit * (nm * weight);
    }
    let inverse = squares.try_inverse().unwrap_or_default();
    (inverse * sums, inverse)
}
