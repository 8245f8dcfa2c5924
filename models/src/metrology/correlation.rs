//! A coarse search for an image on a known surface, at every shift at once. It correlates the slopes of the two.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use crate::planning::pattern::{Extent, Placement, Point};
use crate::planning::surface::HeightMap;

/// Along the image's longer side, at most.
const COARSE_PIXELS: usize = 160;
pub(super) const MAX_MODEL_PIXELS: f64 = 1536.0;
pub(super) const CANDIDATES: usize = 8;

/// The surface that is expected within an extent, with so many pixels along its longer side.
pub type Model<'a> = &'a dyn Fn(Extent, usize) -> HeightMap;

/// The slopes along x and y as one complex number, after a light smoothing.
fn slopes(map: &HeightMap) -> Vec<Complex<f32>> {
    let nm = |column: usize, row: usize| map.heights_nm[row * map.columns + column];
    let slope = |at: usize| {
        let (column, row) = (at % map.columns, at / map.columns);
        if column == 0 || row == 0 || column + 1 == map.columns || row + 1 == map.rows {
            return Complex::default();
        }
        let x_nm: f64 = (row - 1..=row + 1).map(|row| nm(column + 1, row) - nm(column - 1, row)).sum();
        let y_nm: f64 =
            (column - 1..=column + 1).map(|column| nm(column, row + 1) - nm(column, row - 1)).sum();
        Complex::new(x_nm as f32, y_nm as f32) / 3.0
    };
    (0..map.heights_nm.len()).map(slope).collect()
}

/// Transforms along the rows and then the columns. It leaves them swapped, which a second call undoes.
pub(super) fn transform(
    mut values: Vec<Complex<f32>>,
    [columns, rows]: [usize; 2],
    forwards: bool,
) -> Vec<Complex<f32>> {
    let mut planner = FftPlanner::new();
    let mut plan = |len| if forwards { planner.plan_fft_forward(len) } else { planner.plan_fft_inverse(len) };
    plan(columns).process(&mut values);
    let mut swapped: Vec<_> = (0..values.len()).map(|at| values[at % rows * columns + at / rows]).collect();
    plan(rows).process(&mut swapped);
    swapped
}

fn spectrum(
    values: &[Complex<f32>],
    own_columns: usize,
    size @ [columns, rows]: [usize; 2],
) -> Vec<Complex<f32>> {
    let mut padded = vec![Complex::default(); columns * rows];
    padded
        .chunks_mut(columns)
        .zip(values.chunks(own_columns))
        .for_each(|(to, from)| to[..from.len()].copy_from_slice(from));
    transform(padded, size, true)
}

fn correlation(
    ours: &[Complex<f32>],
    theirs: Vec<Complex<f32>>,
    [columns, rows]: [usize; 2],
) -> Vec<Complex<f32>> {
    transform(
        ours.iter().zip(theirs).map(|(ours, theirs)| ours * theirs.conj()).collect(),
        [rows, columns],
        false,
    )
}

pub(super) struct Correlator {
    pub pixel_um: f64,
    /// The image on coarse pixels, and a grid around it that has room for it to be turned.
    seen: HeightMap,
    grid: HeightMap,
    known: HeightMap,
    size: [usize; 2],
    spectrum: Vec<Complex<f32>>,
    /// For each shift: one over the root of the energy of the model's slopes under the image.
    weights: Vec<f32>,
    wall: f32,
    apart: usize,
}

impl Correlator {
    /// `cut` is the part of the model to search. The image may be turned about its centre by up to `most_turn_deg`.
    pub fn new(
        image: &HeightMap,
        model: Model<'_>,
        cut: Extent,
        [width_um, most_turn_deg]: [f64; 2],
    ) -> Self {
        let side_um = |extent: Extent| extent.width_um().max(extent.height_um());
        let pixel_um = (side_um(image.extent) / COARSE_PIXELS as f64)
            .max(width_um / 3.0)
            .max(side_um(cut) / MAX_MODEL_PIXELS);
        let on_grid = |extent: Extent| {
            let grown = |um: f64| (um / pixel_um).ceil().max(1.0) * pixel_um;
            let max = extent.min.shifted(Point::new(grown(extent.width_um()), grown(extent.height_um())));
            (Extent { max, ..extent }, (side_um(extent) / pixel_um).ceil() as usize)
        };
        let (extent, pixels) = on_grid(cut.padded(3.0 * pixel_um));
        let known = model(extent, 2 * pixels).binned([2; 2]);
        let (extent, pixels) =
            on_grid(image.extent.padded(most_turn_deg.to_radians().sin() * side_um(image.extent) / 2.0));
        let (grid, own) = (HeightMap::flat(extent, pixels), image.pixel_um());
        let seen = image.binned([own.x_um, own.y_um].map(|um| (pixel_um / um).round() as usize));

        let size = [known.columns + grid.columns, known.rows + grid.rows].map(|len| len.next_multiple_of(32));
        let ours = slopes(&known);
        let squares: Vec<_> = ours.iter().map(|slope| Complex::from(slope.norm_sqr())).collect();
        // A turned image may reach any part of the grid.
        let covered = vec![Complex::from(1.0); grid.heights_nm.len()];
        let energies = correlation(
            &spectrum(&squares, known.columns, size),
            spectrum(&covered, grid.columns, size),
            size,
        );
        let floor = 1e-3 * energies.iter().map(|energy| energy.re).fold(f32::MIN_POSITIVE, f32::max);
        Self {
            pixel_um,
            spectrum: spectrum(&ours, known.columns, size),
            weights: energies.iter().map(|energy| (energy.re + floor).max(floor).sqrt().recip()).collect(),
            wall: ours.iter().map(|slope| slope.norm()).fold(0.0, f32::max),
            apart: (width_um / pixel_um).ceil().max(2.0) as usize,
            seen,
            grid,
            known,
            size,
        }
    }

    /// The shifts at which the image agrees best, once it has been through `turn`. The best is first.
    pub fn shifts(&self, turn: Placement) -> Vec<(f64, Point)> {
        let (Self { grid, known, apart, pixel_um, .. }, size @ [columns, rows]) = (self, self.size);
        let back = turn.inverse();
        let from = |at: usize| back.of(grid.centre(at % grid.columns, at / grid.columns));
        let heights_nm = (0..grid.heights_nm.len()).map(|at| self.seen.at_nm(from(at))).collect();
        let mut theirs = slopes(&HeightMap { heights_nm, ..*grid });
        let inside: Vec<bool> = (0..theirs.len()).map(|at| self.seen.extent.holds(from(at))).collect();
        // The tilt goes, and dust counts for no more than a wall.
        let shown = || theirs.iter().zip(&inside).filter(|(_, inside)| **inside).map(|(slope, _)| slope);
        let tilt = shown().sum::<Complex<f32>>() / shown().count().max(1) as f32;
        for (slope, inside) in theirs.iter_mut().zip(inside) {
            *slope = (*slope - tilt) * (1.5 * self.wall / (*slope - tilt).norm()).min(f32::from(inside));
        }
        let sums = correlation(&self.spectrum, spectrum(&theirs, grid.columns, size), size);
        let mut scores: Vec<f32> =
            sums.iter().zip(&self.weights).map(|(sum, weight)| sum.re * weight).collect();

        let best = (0..CANDIDATES).filter_map(|_| {
            let (at, score) = scores.iter().copied().enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let around = |at: usize, len: usize| {
                (0..=2 * apart).map(move |step| (at + len * apart + step - apart) % len)
            };
            around(at / columns, rows).for_each(|row| {
                around(at % columns, columns).for_each(|column| scores[row * columns + column] = 0.0)
            });
            let lag_um = |at: usize, own: usize, len: usize| {
                (at as f64 - if at < own { 0.0 } else { len as f64 }) * pixel_um
            };
            let lag = Point::new(
                lag_um(at % columns, known.columns, columns),
                lag_um(at / columns, known.rows, rows),
            );
            (score > 0.0).then(|| (f64::from(score), known.extent.min.minus(grid.extent.min).shifted(lag)))
        });
        best.collect()
    }
}
