//! The second-order Gaussian regression filter of ISO 16610-71.
//!
//! A quadratic is fitted about each place, under a Gaussian weight, so the edges of an image are not distorted. Half of
//! a wave's amplitude passes at the cut-off. The fits are made on a coarser grid than the pixels, and blended.

use std::f64::consts::PI;

use nalgebra::{Matrix6, Vector6};

use crate::maths::statistics::median;
use crate::planning::surface::HeightMap;

/// The standard's constant, which puts the half-way point at the cut-off.
const GAMMA: f64 = 0.7309;
/// The Gaussian is cut at this many cut-offs, where it has fallen to 0.0002.
const REACH: f64 = 1.2;
const FITS_PER_CUTOFF: f64 = 24.0;
/// A pixel has no weight past this many median deviations, which is three standard deviations of normal noise.
const OUTLIER_MEDIANS: f64 = 4.4478;
const ROBUST_ROUNDS: usize = 5;
/// The powers of x and y in a quadratic's terms.
const TERMS: [(usize, usize); 6] = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];

/// The waves that are longer than the cut-off.
pub fn linear(map: &HeightMap, cutoff_um: f64) -> HeightMap {
    weighted(map, &vec![1.0; map.heights_nm.len()], cutoff_um)
}

/// The same, unmoved by dust, pits and scratches. Each round weighs a pixel by Tukey's biweight of its last residual.
pub fn robust(map: &HeightMap, cutoff_um: f64) -> HeightMap {
    (0..ROBUST_ROUNDS).fold(linear(map, cutoff_um), |form, _| {
        let residuals_nm =
            || map.heights_nm.iter().zip(&form.heights_nm).map(|(nm, form_nm)| (nm - form_nm).abs());
        let outlier_nm = (OUTLIER_MEDIANS * median(residuals_nm()).unwrap_or(0.0)).max(1e-3);
        // The least weight keeps a fit possible where all its pixels are outliers.
        let weight = |nm: f64| (1.0 - (nm / outlier_nm).min(1.0).powi(2)).powi(2).max(1e-6);
        weighted(map, &Vec::from_iter(residuals_nm().map(weight)), cutoff_um)
    })
}

/// The places along one side at which a quadratic is fitted, in pixels. The first and last pixel are among them.
struct Side {
    pixels: usize,
    fits: usize,
    cutoff_pixels: f64,
}

impl Side {
    fn new(pixels: usize, cutoff_pixels: f64) -> Self {
        let fits =
            ((pixels as f64 / cutoff_pixels * FITS_PER_CUTOFF).ceil() as usize).clamp(2, pixels.max(2));
        Self { pixels, fits, cutoff_pixels }
    }

    /// From a fit to a pixel, in cut-offs.
    fn offset(&self, fit: usize, pixel: usize) -> f64 {
        (pixel as f64 - (fit * (self.pixels - 1)) as f64 / (self.fits - 1) as f64) / self.cutoff_pixels
    }

    /// The pixels within reach of a fit, each with its Gaussian weight times the powers of its offset.
    fn window(&self, fit: usize) -> Vec<(usize, [f64; 5])> {
        let near = (0..self.pixels)
            .map(|pixel| (pixel, self.offset(fit, pixel)))
            .filter(|(_, offset)| offset.abs() <= REACH);
        let weights = |offset: f64| {
            [0, 1, 2, 3, 4].map(|power| (-PI * (offset / GAMMA).powi(2)).exp() * offset.powi(power))
        };
        near.map(|(pixel, offset)| (pixel, weights(offset))).collect()
    }

    /// The fits on each side of a pixel, each with its share and the pixel's offset from it.
    fn around(&self, pixel: usize) -> [(usize, f64, f64); 2] {
        let at = (pixel * (self.fits - 1)) as f64 / (self.pixels - 1).max(1) as f64;
        let first = (at as usize).min(self.fits - 2);
        [first, first + 1].map(|fit| (fit, 1.0 - (at - fit as f64).abs(), self.offset(fit, pixel)))
    }
}

fn weighted(map: &HeightMap, weights: &[f64], cutoff_um: f64) -> HeightMap {
    let pixel = map.pixel_um();
    let (across, up) =
        (Side::new(map.columns, cutoff_um / pixel.x_um), Side::new(map.rows, cutoff_um / pixel.y_um));
    let row_windows = Vec::from_iter((0..up.fits).map(|fit| up.window(fit)));
    let column_of_fits = |fit: usize| {
        // The Gaussian is a product, so the sums are taken along each row first: the weight's, and the height's.
        let window = across.window(fit);
        let along_row = |row: usize| {
            let (mut weight_sums, mut height_sums) = ([0.0; 5], [0.0; 3]);
            for (column, powers) in &window {
                let (weight, nm) =
                    (weights[row * map.columns + column], map.heights_nm[row * map.columns + column]);
                (0..5).for_each(|power| weight_sums[power] += powers[power] * weight);
                (0..3).for_each(|power| height_sums[power] += powers[power] * weight * nm);
            }
            (weight_sums, height_sums)
        };
        let rows = Vec::from_iter((0..map.rows).map(along_row));
        Vec::from_iter(row_windows.iter().map(|window| quadratic(window, &rows)))
    };
    let fits = Vec::from_iter((0..across.fits).map(column_of_fits));
    let height_nm = |at: usize| {
        let mut nm = 0.0;
        for (column, column_share, x) in across.around(at % map.columns) {
            for (row, row_share, y) in up.around(at / map.columns) {
                nm += column_share
                    * row_share
                    * fits[column][row].dot(&Vector6::new(1.0, x, y, x * x, x * y, y * y));
            }
        }
        nm
    };
    HeightMap { heights_nm: (0..map.heights_nm.len()).map(height_nm).collect(), ..*map }
}

/// Solves one fit's normal equations.
fn quadratic(window: &[(usize, [f64; 5])], rows: &[([f64; 5], [f64; 3])]) -> Vector6<f64> {
    let (mut moments, mut heights) = ([[0.0; 5]; 5], Vector6::zeros());
    for (row, powers) in window {
        let (weight_sums, height_sums) = &rows[*row];
        for x in 0..5 {
            (0..5 - x).for_each(|y| moments[x][y] += weight_sums[x] * powers[y]);
        }
        for (term, (x, y)) in TERMS.into_iter().enumerate() {
            heights[term] += height_sums[x] * powers[y];
        }
    }
    let normal = Matrix6::from_fn(|a, b| moments[TERMS[a].0 + TERMS[b].0][TERMS[a].1 + TERMS[b].1]);
    let level = Vector6::new(heights[0] / moments[0][0], 0.0, 0.0, 0.0, 0.0, 0.0);
    normal.cholesky().map_or(level, |factors| factors.solve(&heights))
}
