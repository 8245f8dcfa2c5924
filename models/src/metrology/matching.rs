//! Finds where an image lies on a known surface, and refuses unless one place fits clearly best.
//!
//! A coarse search correlates the slopes of the two. The best few places are then fitted finely. That fit lets each
//! scan line have its own offset, tilt and bow, so it does not matter how the image was flattened.

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use crate::planning::pattern::{Extent, Point};
use crate::planning::sample_map::SampleMap;
use crate::planning::surface::HeightMap;

/// Along the image's longer side, at most.
const COARSE_PIXELS: usize = 160;
const FINE_PIXELS: usize = 400;
const MAX_MODEL_PIXELS: f64 = 1536.0;
const CANDIDATES: usize = 8;
/// Any other place must fit worse by this many times the variance of what is left over. Chance gives a few.
const CLEAR_VARIANCES: f64 = 60.0;
/// A place that fits by itself, as one a pitch away does, must also explain this share less.
const CLEAR_SHARE: f64 = 0.15;
/// The cuts in the image are between these shares of their expected depth.
const DEPTH_SHARES: std::ops::Range<f64> = 0.45..2.2;

/// The surface that is expected within an extent, with so many pixels along its longer side.
pub type Model<'a> = &'a dyn Fn(Extent, usize) -> HeightMap;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Match {
    /// Added to a point of the image, it gives the same point of the model.
    pub shift: Point,
    /// The depth in the image over that in the model.
    pub depth_share: f64,
    /// The share of the image's variance, within its scan lines, that the model explains.
    pub explained: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Doubt {
    #[error("nothing in it looks like what was cut")]
    NoMatch,
    #[error("it matches almost as well {0:.2} µm further on, as a regular pattern does")]
    Repeats(f64),
    #[error(
        "it does not fix the place to within {0:.0} nm in every direction. It must show ends or corners, clear of the noise"
    )]
    Vague(f64),
}

/// The slopes along x and y as one complex number, after a light smoothing. None is steeper than `most_nm`.
fn slopes(map: &HeightMap, most_nm: f64) -> Vec<Complex<f32>> {
    let nm = |column: usize, row: usize| map.heights_nm[row * map.columns + column];
    let slope = |at: usize| {
        let (column, row) = (at % map.columns, at / map.columns);
        if column == 0 || row == 0 || column + 1 == map.columns || row + 1 == map.rows {
            return Complex::default();
        }
        let x_nm: f64 = (row - 1..=row + 1).map(|row| nm(column + 1, row) - nm(column - 1, row)).sum();
        let y_nm: f64 =
            (column - 1..=column + 1).map(|column| nm(column, row + 1) - nm(column, row - 1)).sum();
        let [x, y] = [x_nm, y_nm].map(|nm| (nm / 3.0).clamp(-most_nm, most_nm) as f32);
        Complex::new(x, y)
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

/// The shifts at which the image's slopes agree best with those of the model within `cut`, best first, and their spacing.
pub(super) fn candidates(
    image: &HeightMap,
    model: Model<'_>,
    cut: Extent,
    width_um: f64,
) -> (Vec<(f64, Point)>, f64) {
    let side_um = |extent: Extent| extent.width_um().max(extent.height_um());
    let pixel_um = (side_um(image.extent) / COARSE_PIXELS as f64)
        .max(width_um / 3.0)
        .max(side_um(cut) / MAX_MODEL_PIXELS);
    let on_grid = |extent: Extent| {
        let pixels = (side_um(extent) / pixel_um).ceil();
        let grown = |um: f64| (um / pixel_um).ceil().max(1.0) * pixel_um;
        (
            Extent {
                max: extent.min.shifted(Point::new(grown(extent.width_um()), grown(extent.height_um()))),
                ..extent
            },
            pixels as usize,
        )
    };
    let (extent, pixels) = on_grid(cut.padded(3.0 * pixel_um));
    let known = model(extent, 2 * pixels).binned([2; 2]);
    let (extent, pixels) = on_grid(image.extent);
    let (mut seen, own) = (HeightMap::flat(extent, pixels), image.pixel_um());
    let binned = image.binned([own.x_um, own.y_um].map(|um| (pixel_um / um).round() as usize));
    seen.heights_nm = (0..seen.heights_nm.len())
        .map(|at| binned.at_nm(seen.centre(at % seen.columns, at / seen.columns)))
        .collect();

    let size @ [columns, rows] =
        [known.columns + seen.columns, known.rows + seen.rows].map(|len| len.next_multiple_of(32));
    let spectrum = |values: &[Complex<f32>], map: &HeightMap| {
        let mut padded = vec![Complex::default(); columns * rows];
        padded
            .chunks_mut(columns)
            .zip(values.chunks(map.columns))
            .for_each(|(to, from)| to[..from.len()].copy_from_slice(from));
        transform(padded, size, true)
    };
    let correlation = |ours: &[Complex<f32>], theirs: &[Complex<f32>]| {
        let products = spectrum(ours, &known)
            .into_iter()
            .zip(spectrum(theirs, &seen))
            .map(|(ours, theirs)| ours * theirs.conj());
        transform(products.collect(), [rows, columns], false)
    };
    let ours = slopes(&known, f64::INFINITY);
    let mut theirs = slopes(&seen, f64::INFINITY);
    // The tilt goes, and dust counts for no more than a wall.
    let (tilt, wall) = (
        theirs.iter().sum::<Complex<f32>>() / theirs.len() as f32,
        ours.iter().map(|slope| slope.norm()).fold(0.0, f32::max),
    );
    theirs
        .iter_mut()
        .for_each(|slope| *slope = (*slope - tilt) * (1.5 * wall / (*slope - tilt).norm()).min(1.0));
    let squares: Vec<_> = ours.iter().map(|slope| Complex::from(slope.norm_sqr())).collect();
    let energies = correlation(&squares, &vec![Complex::from(1.0); theirs.len()]);
    let floor = 1e-3 * energies.iter().map(|energy| energy.re).fold(f32::MIN_POSITIVE, f32::max);
    let mut scores: Vec<f32> = correlation(&ours, &theirs)
        .iter()
        .zip(&energies)
        .map(|(sum, energy)| sum.re / (energy.re + floor).max(floor).sqrt())
        .collect();

    let apart = (width_um / pixel_um).ceil().max(2.0) as usize;
    let best = (0..CANDIDATES).filter_map(|_| {
        let (at, score) = scores.iter().copied().enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let around =
            |at: usize, len: usize| (0..=2 * apart).map(move |step| (at + len * apart + step - apart) % len);
        around(at / columns, rows).for_each(|row| {
            around(at % columns, columns).for_each(|column| scores[row * columns + column] = 0.0)
        });
        let lag_um = |at: usize, own: usize, len: usize| {
            (at as f64 - if at < own { 0.0 } else { len as f64 }) * pixel_um
        };
        let lag =
            Point::new(lag_um(at % columns, known.columns, columns), lag_um(at / columns, known.rows, rows));
        (score > 0.0).then(|| {
            (f64::from(score) / (columns * rows) as f64, known.extent.min.minus(seen.extent.min).shifted(lag))
        })
    });
    (best.map(|(score, shift)| (score * ((columns * rows) as f64).sqrt(), shift)).collect(), pixel_um)
}

/// The image, with each line's own offset, tilt and bow taken out.
struct Lines {
    image: HeightMap,
    /// Three orthonormal polynomials along a line.
    basis: [Vec<f64>; 3],
    width_um: f64,
}

#[derive(Clone, Copy)]
struct Fit {
    shift: Point,
    depth_share: f64,
    /// The sum of squares that the model accounts for.
    explained_nm2: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn take_out(values: &mut [f64], basis: &[Vec<f64>]) {
    for unit in basis {
        let size = dot(values, unit);
        values.iter_mut().zip(unit).for_each(|(value, unit)| *value -= size * unit);
    }
}

impl Lines {
    /// Nothing that stands out by more than twice `depth_nm` counts in full.
    fn new(image: &HeightMap, width_um: f64, depth_nm: f64) -> Self {
        let mut image = image.binned([image.columns, image.rows].map(|len| len.div_ceil(FINE_PIXELS)));
        let mut basis: [Vec<f64>; 3] =
            [0, 1, 2].map(|power| (0..image.columns).map(|at| (at as f64).powi(power)).collect());
        for power in 0..3 {
            let (lower, own) = basis.split_at_mut(power);
            take_out(&mut own[0], lower);
            let size = dot(&own[0], &own[0]).sqrt().max(1e-9);
            own[0].iter_mut().for_each(|value| *value /= size);
        }
        for row in image.heights_nm.chunks_mut(image.columns) {
            take_out(row, &basis);
            row.iter_mut().for_each(|nm| *nm = nm.clamp(-2.0 * depth_nm, 2.0 * depth_nm));
            take_out(row, &basis);
        }
        Self { image, basis, width_um }
    }

    /// The model under the image, with room to move by `room_um`.
    fn under(&self, model: Model<'_>, shift: Point, room_um: f64) -> HeightMap {
        let (extent, pixel) = (self.image.extent.shifted(shift).padded(room_um), self.image.pixel_um());
        let fine_um = pixel.x_um.min(pixel.y_um).min(self.width_um / 4.0);
        model(
            extent,
            (extent.width_um().max(extent.height_um()) / fine_um).clamp(8.0, MAX_MODEL_PIXELS) as usize,
        )
    }

    fn each_row(&self, known: &HeightMap, shift: Point, mut visit: impl FnMut(&[f64], &[f64])) {
        let mut expected_nm = vec![0.0; self.image.columns];
        for (row, seen_nm) in self.image.heights_nm.chunks(self.image.columns).enumerate() {
            let (first, step_um) = (self.image.centre(0, row).shifted(shift), self.image.pixel_um().x_um);
            for (column, nm) in expected_nm.iter_mut().enumerate() {
                *nm = known.at_nm(Point::new(first.x_um + column as f64 * step_um, first.y_um));
            }
            take_out(&mut expected_nm, &self.basis);
            visit(seen_nm, &expected_nm);
        }
    }

    fn fit(&self, known: &HeightMap, shift: Point) -> Fit {
        let (mut both, mut own) = (0.0, 1e-9);
        self.each_row(known, shift, |seen, expected| {
            (both, own) = (both + dot(seen, expected), own + dot(expected, expected))
        });
        Fit { shift, depth_share: both / own, explained_nm2: both.max(0.0).powi(2) / own }
    }

    /// Climbs from `shift` in steps that halve from `step_um` down to `finest_um`.
    fn refine(&self, known: &HeightMap, shift: Point, mut step_um: f64, finest_um: f64) -> Fit {
        let mut best = self.fit(known, shift);
        while step_um >= finest_um {
            for [x, y] in [[1.0, 0.0], [0.0, 1.0]] {
                let from = best.shift;
                let tried =
                    [step_um, -step_um].map(|um| self.fit(known, from.shifted(Point::new(x * um, y * um))));
                best = tried
                    .into_iter()
                    .fold(best, |best, fit| if fit.explained_nm2 > best.explained_nm2 { fit } else { best });
            }
            step_um /= 2.0;
        }
        best
    }

    /// The variance of what `fit` leaves over, and the part of that which is noise from pixel to pixel.
    fn left_over_nm2(&self, known: &HeightMap, fit: Fit) -> [f64; 2] {
        let mut sums = [0.0; 2];
        self.each_row(known, fit.shift, |seen, expected| {
            let left = |at: usize| seen[at] - fit.depth_share * expected[at];
            (1..seen.len()).for_each(|at| {
                sums = [sums[0] + left(at).powi(2), sums[1] + (left(at) - left(at - 1)).powi(2) / 2.0]
            });
        });
        sums.map(|sum| sum / self.image.heights_nm.len() as f64)
    }
}

/// Finds an image among the grooves of `map`.
pub fn locate_on(image: &HeightMap, map: &SampleMap) -> Result<Match, Doubt> {
    let grooves = || map.grooves().iter();
    let width_um = grooves().map(|groove| groove.trench.width_nm / 1000.0).fold(f64::INFINITY, f64::min);
    let depth_nm = grooves().map(|groove| map.floor_nm(groove)).fold(0.0, f64::max);
    locate(
        image,
        &|extent, pixels| map.surface(extent, pixels),
        map.extent().ok_or(Doubt::NoMatch)?,
        width_um,
        depth_nm,
    )
}

/// `cut` is the part of the model to search. Its grooves are about `width_um` wide, and at most `depth_nm` deep.
pub fn locate(
    image: &HeightMap,
    model: Model<'_>,
    cut: Extent,
    width_um: f64,
    depth_nm: f64,
) -> Result<Match, Doubt> {
    let ((starts, step_um), lines) =
        (candidates(image, model, cut, width_um), Lines::new(image, width_um, depth_nm));
    let under = |shift: Point| lines.under(model, shift, 3.0 * step_um);
    let promising = starts.iter().filter(|(score, _)| *score > 0.5 * starts[0].0);
    let mut fits: Vec<Fit> =
        promising.map(|(_, shift)| lines.refine(&under(*shift), *shift, step_um, step_um / 4.0)).collect();
    fits.sort_by(|a, b| b.explained_nm2.total_cmp(&a.explained_nm2));
    let start = fits.first().ok_or(Doubt::NoMatch)?.shift;
    let known = under(start);
    let best = lines.refine(&known, start, step_um / 4.0, width_um / 100.0);

    let ([left_nm2, noise_nm2], pixels) =
        (lines.left_over_nm2(&known, best), lines.image.heights_nm.len() as f64);
    let clear_nm2 = CLEAR_VARIANCES * left_nm2;
    let stands_out = best.explained_nm2 > (5.0 * clear_nm2).max(pixels * (left_nm2 - noise_nm2));
    if !(stands_out && DEPTH_SHARES.contains(&best.depth_share)) {
        return Err(Doubt::NoMatch);
    }
    let pixel = image.pixel_um();
    let within_um = (width_um / 3.0).max(pixel.x_um).max(pixel.y_um);
    let loss_nm2 = |fit: &Fit| best.explained_nm2 - fit.explained_nm2;
    for rival in fits.iter().filter(|rival| rival.shift.distance_um(best.shift) > within_um) {
        let between =
            rival.shift.towards(best.shift, (width_um / rival.shift.distance_um(best.shift)).min(0.5));
        let stands_alone =
            lines.fit(&under(between), between).explained_nm2 < rival.explained_nm2 - clear_nm2;
        if stands_alone && loss_nm2(rival) < CLEAR_SHARE * best.explained_nm2 {
            return Err(Doubt::Repeats(rival.shift.distance_um(best.shift)));
        } else if loss_nm2(rival) < clear_nm2 {
            return Err(Doubt::Vague(1000.0 * within_um));
        }
    }
    let around = (0..12).map(|hour| (f64::from(hour) * 30.0).to_radians().sin_cos());
    let mut around = around.map(|(sin, cos)| {
        lines.fit(&known, best.shift.shifted(Point::new(within_um * cos, within_um * sin)))
    });
    if around.any(|fit| loss_nm2(&fit) < clear_nm2) {
        return Err(Doubt::Vague(1000.0 * within_um));
    }
    let explained = best.explained_nm2 / (best.explained_nm2 + pixels * left_nm2);
    Ok(Match { shift: best.shift, depth_share: best.depth_share, explained })
}
