//! Levels a scan on its uncut ground, and keeps account of how well that could be done.

use std::collections::HashSet;

use nalgebra::Matrix4;

use super::fit::{mean, middle, quantile, spread};
use super::guess::{Guess, departures, guess, misstep_nm};
use super::hollows::{self, Ground, Survey};
use super::lines;
use super::roughness::Roughness;
use super::shape::{Basis, Shape, first, solve};
use crate::maths::fit::linear;
use crate::planning::surface::HeightMap;

/// The mask and the levelling each improve the other.
const ROUNDS: usize = 3;
/// How many lines on each side stand in for one that has no ground.
const BRIDGE_LINES: usize = 24;
const FEWEST_PIXELS: usize = 3;
/// A grain of dust can leave the rest of its lines out by about this share of its height, even after levelling.
const SHADOW_SHARE: f64 = 0.02;
/// The first guess at a line's tilt or bow is as good as this many independent pixels.
const GUESS_WEIGHT: f64 = 2.0;

/// What was found in a scan, and made good.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Repairs {
    /// Lines that were never scanned, and are left out.
    pub unscanned_lines: usize,
    /// Whether the scan lines run down the image's columns.
    pub lines_run_down: bool,
    /// How many terms of a polynomial the AFM's program had taken off each line.
    pub flattened_terms: usize,
    pub scarred_pixels: usize,
}

/// A scan with its lines as rows, whichever way they ran.
pub(super) struct Levelling {
    pub map: HeightMap,
    pub survey: Survey,
    pub roughness: Roughness,
    pub repairs: Repairs,
    /// For each line: the standard error of its level, and whether it had no ground of its own.
    pub errors_nm: Vec<f64>,
    pub bridged: Vec<bool>,
    /// The highest point of each line.
    tops_nm: Vec<f64>,
    basis: Basis,
    /// What has been taken off each line so far.
    shapes: Vec<Shape>,
    guessed: Vec<Shape>,
    own_terms: Vec<usize>,
}

impl Levelling {
    pub fn new(image: &HeightMap) -> Self {
        let by_rows = lines::scanned_rows(image);
        let mut map = by_rows.unwrap_or_else(|| image.clone());
        let mut turned = map.transposed();
        let stopped_sideways = lines::scanned_rows(&turned).map(|scanned| turned = scanned).is_some();
        let noise_nm = lines::noise_nm(&turned);
        let lines_run_down =
            stopped_sideways || (map.rows == image.rows && lines::run_down(&map, &turned, noise_nm));
        if lines_run_down {
            map = turned;
        }
        let (basis, flattened_terms) = (Basis::new(map.columns), lines::flattened_terms(&map, noise_nm));
        let Guess { shapes, own_terms, sigma_nm } = guess(&map, &basis, flattened_terms);
        map.heights_nm
            .chunks_mut(map.columns)
            .zip(&shapes)
            .for_each(|(line, shape)| basis.take_off(line, shape));
        let mut levelling = Self {
            survey: Survey::default(),
            roughness: Roughness::default(),
            repairs: Repairs {
                unscanned_lines: if lines_run_down { image.columns } else { image.rows } - map.rows,
                lines_run_down,
                flattened_terms,
                scarred_pixels: 0,
            },
            errors_nm: vec![0.0; map.rows],
            bridged: vec![false; map.rows],
            tops_nm: Vec::new(),
            map,
            basis,
            guessed: shapes.clone(),
            shapes,
            own_terms,
        };
        levelling.polish(sigma_nm);
        let scars = lines::scars(&levelling.map, noise_nm.max(sigma_nm / 2.0));
        scars.iter().for_each(|(at, nm)| levelling.map.heights_nm[*at] = *nm);
        levelling.repairs.scarred_pixels = scars.len();

        let ground = |nm: &f64| if nm.abs() <= 4.0 * sigma_nm { Ground::Clear } else { Ground::None };
        levelling.look(&levelling.map.heights_nm.iter().map(ground).collect::<Vec<_>>());
        levelling.settle(None);
        levelling
    }

    /// Mends the lines that the guess has got wrong, before they can be taken for cuts.
    fn polish(&mut self, sigma_nm: f64) {
        for reach in [2, 4, 8] {
            let steps_nm: Vec<_> = (0..self.map.rows)
                .filter_map(|row| Some((row, misstep_nm(&self.map, row, reach, sigma_nm)?)))
                .collect();
            let (departures_nm, usual_nm) = self.departures();
            for (row, nm) in steps_nm {
                // In a trench from edge to edge, each line is rightly at another level than the next.
                if self.is_flattened(row)
                    || (departures_nm[row] + nm).abs() < departures_nm[row].abs().max(2.0 * usual_nm)
                {
                    self.take_off(row, Shape::new(nm, 0.0, 0.0, 0.0));
                }
            }
        }
        for row in (0..self.map.rows).flat_map(|row| [row; 2]) {
            let line = self
                .basis
                .0
                .iter()
                .copied()
                .zip(self.map.heights_nm[row * self.map.columns..].iter().copied());
            let near: Vec<(Shape, f64)> = line.filter(|(_, nm)| nm.abs() < 3.0 * sigma_nm).collect();
            if self.own_terms[row] > 1 && self.has_enough(&near) {
                self.fit_line(row, near.into_iter(), 4.0 * GUESS_WEIGHT);
            }
        }
    }

    /// Finds the hollows afresh. The lines of a shadow are free to bow from then on.
    fn look(&mut self, ground: &[Ground]) {
        let unsure = |(nm, bridged): (&f64, &bool)| if *bridged && nm.is_finite() { *nm } else { 0.0 };
        let unsure_nm: Vec<f64> = self.errors_nm.iter().zip(&self.bridged).map(unsure).collect();
        self.survey = hollows::survey(&self.map, ground, &unsure_nm, self.repairs.flattened_terms > 0);
        for row in self.survey.shadows.iter().flat_map(Clone::clone) {
            // Only flattening can have bent it, and there is no sign of that unless it has a tilt of its own.
            self.own_terms[row] = if self.own_terms[row] > 1 { self.own_terms[row].max(3) } else { 1 };
        }
    }

    /// As the image came.
    pub fn upright(&self, map: HeightMap) -> HeightMap {
        if self.repairs.lines_run_down { map.transposed() } else { map }
    }

    /// Levels again, where a plan says which pixels may be ground.
    pub fn follow(&mut self, planned: &[Ground]) {
        self.bridged.fill(false);
        for row in 0..self.map.rows {
            let pixels = self.best_ground(row, planned);
            if pixels.len() >= FEWEST_PIXELS {
                self.take_off(row, Shape::new(middle(pixels.iter().map(|(_, nm)| *nm)), 0.0, 0.0, 0.0));
            }
        }
        self.look(planned);
        self.settle(Some(planned));
    }

    /// The standard error of a depth that is measured at `pixels`.
    pub fn error_nm(&self, pixels: &[usize]) -> f64 {
        let lines: HashSet<usize> = pixels.iter().map(|at| at / self.map.columns).collect();
        let of_lines_nm2 = mean(pixels.iter().map(|at| self.errors_nm[at / self.map.columns].powi(2)))
            / (lines.len() as f64 / self.roughness.lines_alike()).max(1.0);
        // What dust does to its lines matters as far as the pixels run along them.
        let along = pixels.len() as f64 / (lines.len() * self.map.columns).max(1) as f64;
        let shadow_nm =
            SHADOW_SHARE * along * mean(pixels.iter().map(|at| self.tops_nm[at / self.map.columns]));
        // The ground beside them is as rough, and there is about twice as much of it.
        (1.5 * self.roughness.of_mean_nm2(pixels, self.map.columns) + of_lines_nm2 + shadow_nm.powi(2)).sqrt()
    }

    fn settle(&mut self, planned: Option<&[Ground]>) {
        for _ in 0..ROUNDS {
            let mut ground = std::mem::take(&mut self.survey.ground);
            ground
                .iter_mut()
                .zip(planned.unwrap_or_default())
                .for_each(|(ours, planned)| *ours = (*ours).min(*planned));
            self.take_off_bow(&ground);
            self.roughness = Roughness::of(&self.map, &ground);
            self.level_lines(&ground);
            self.look(&ground);
        }
        self.roughness = Roughness::of(&self.map, &self.survey.ground);
        self.tops_nm = self
            .map
            .heights_nm
            .chunks(self.map.columns)
            .map(|line| line.iter().copied().fold(0.0, f64::max))
            .collect();
    }

    fn is_flattened(&self, row: usize) -> bool {
        self.repairs.flattened_terms > 0 || self.own_terms[row] > 1
    }

    fn departures(&self) -> (Vec<f64>, f64) {
        departures(&self.shapes.iter().map(|shape| shape[0]).collect::<Vec<_>>())
    }

    fn take_off(&mut self, row: usize, shape: Shape) {
        self.basis.take_off(&mut self.map.heights_nm[row * self.map.columns..][..self.map.columns], &shape);
        self.shapes[row] += shape;
    }

    fn pixels(&self, row: usize, ground: &[Ground], kind: Ground) -> Vec<(Shape, f64)> {
        let at = row * self.map.columns;
        let columns = (0..self.map.columns).filter(|column| ground[at + column] == kind);
        columns.map(|column| (self.basis.0[column], self.map.heights_nm[at + column])).collect()
    }

    fn has_enough(&self, pixels: &[(Shape, f64)]) -> bool {
        pixels.len() >= (self.map.columns / 64).max(FEWEST_PIXELS)
    }

    fn best_ground(&self, row: usize, ground: &[Ground]) -> Vec<(Shape, f64)> {
        let clear = self.pixels(row, ground, Ground::Clear);
        if self.has_enough(&clear) { clear } else { [clear, self.pixels(row, ground, Ground::Bank)].concat() }
    }

    /// The scanner's tilt and bow, which all lines share, and then how those change from line to line.
    fn take_off_bow(&mut self, ground: &[Ground]) {
        let rows = self.map.rows;
        for power in 0..2 {
            let (share, mut points) =
                (|row: usize| ((2 * row + 1) as f64 / rows as f64 - 1.0).powi(power), Vec::new());
            for row in (0..rows).step_by(rows / 128 + 1) {
                let pixels = self.pixels(row, ground, Ground::Clear);
                let sample = || pixels.iter().step_by(pixels.len() / 128 + 1);
                // Each line's own offset drops out.
                let centre = sample().map(|(unit, _)| unit).sum::<Shape>() / sample().count().max(1) as f64;
                points.extend(sample().map(|(unit, nm)| ((unit - centre) * share(row), *nm, 1.0)));
            }
            let ridge = Shape::repeat(1.0 + 0.001 * points.len() as f64);
            let (bow, _) = solve(points.into_iter(), ridge);
            for row in 0..rows {
                self.take_off(row, bow * share(row));
                self.guessed[row] += bow * share(row);
            }
        }
    }

    /// Takes a line's own terms off it, drawn towards the first guess as if by `weight` pixels. Gives their covariance.
    fn fit_line(
        &mut self,
        row: usize,
        pixels: impl Iterator<Item = (Shape, f64)>,
        weight: f64,
    ) -> Matrix4<f64> {
        let (terms, back) = (self.own_terms[row], self.guessed[row] - self.shapes[row]);
        let guessed = (1..terms).map(|term| (Shape::ith(term, 1.0), back[term], weight));
        let (shape, covariance) =
            solve(pixels.map(|(unit, nm)| (first(terms, unit), nm, 1.0)).chain(guessed), Shape::repeat(1e-9));
        self.take_off(row, shape);
        covariance
    }

    /// Fits a line's own terms to `pixels`, and gives the standard error of that where the line is cut.
    fn level_line(&mut self, row: usize, pixels: &[(Shape, f64)]) -> f64 {
        let (terms, each_nm2) = (self.own_terms[row], self.roughness.in_a_line_nm2(pixels.len()));
        if terms == 1 {
            self.take_off(row, Shape::new(middle(pixels.iter().map(|(_, nm)| *nm)), 0.0, 0.0, 0.0));
            return (each_nm2 / pixels.len() as f64).sqrt();
        }
        let weight = GUESS_WEIGHT * (each_nm2 / self.roughness.sigma_nm().powi(2).max(1e-12)).clamp(1.0, 4.0);
        let covariance = self.fit_line(row, pixels.iter().copied(), weight);
        let line = self.basis.0.iter().zip(&self.map.heights_nm[row * self.map.columns..]);
        let cut: Vec<Shape> = line
            .filter(|(_, nm)| **nm < -4.0 * self.survey.sigma_nm)
            .map(|(unit, _)| first(terms, *unit))
            .collect();
        let at = if cut.is_empty() { Shape::x() } else { cut.iter().sum::<Shape>() / cut.len() as f64 };
        (each_nm2 * at.dot(&(covariance * at))).abs().sqrt()
    }

    fn level_lines(&mut self, ground: &[Ground]) {
        let (mut known, (departures_nm, usual_nm)) = (Vec::new(), self.departures());
        for (row, departure_nm) in departures_nm.into_iter().enumerate() {
            let is_flattened = self.is_flattened(row);
            let pixels = if is_flattened {
                self.best_ground(row, ground)
            } else {
                self.pixels(row, ground, Ground::Clear)
            };
            // What passes for ground in a line that lies well below the others may be a trench's wall.
            let is_sunken = departure_nm < -3.0 * usual_nm
                && ground[row * self.map.columns..][..self.map.columns].contains(&Ground::Bank);
            self.bridged[row] =
                pixels.len() < FEWEST_PIXELS || !(is_flattened || (self.has_enough(&pixels) && !is_sunken));
            if !self.bridged[row] {
                self.errors_nm[row] = self.level_line(row, &pixels);
                known.push((row, self.shapes[row][0]));
            }
        }
        let jitter_nm = spread(known.array_windows().map(|[a, b, c]| (a.1 - 2.0 * b.1 + c.1) / 6f64.sqrt()));
        for row in 0..self.map.rows {
            // A flattened line has lost its offset, so its neighbours say nothing of it.
            if self.bridged[row] && (self.repairs.flattened_terms > 0 || known.is_empty()) {
                self.errors_nm[row] = f64::INFINITY;
            } else if self.bridged[row] {
                self.bridge(row, &known, ground, jitter_nm);
            }
        }
    }

    /// Gives a line with no clear ground the offset that its neighbours lead to.
    fn bridge(&mut self, row: usize, known: &[(usize, f64)], ground: &[Ground], jitter_nm: f64) {
        let next = known.partition_point(|(known, _)| *known < row);
        let near = &known[next.saturating_sub(BRIDGE_LINES)..known.len().min(next + BRIDGE_LINES)];
        let is_between = f64::from(next > 2 && next + 2 < known.len());
        let fit = linear(
            near.iter()
                .map(|(known, nm)| (*known as f64 - row as f64, nm))
                .map(|(y, nm)| ([1.0, y, is_between * y * y], *nm)),
        );
        let change_nm = fit.coefficients[0] - self.shapes[row][0];

        // That would fill in most of a cut if the image was flattened after all, and then cropped.
        let (pixels, line) = (
            self.best_ground(row, ground),
            &self.map.heights_nm[row * self.map.columns..][..self.map.columns],
        );
        let own_nm = middle(pixels.iter().map(|(_, nm)| *nm));
        let depth_nm = own_nm - quantile(line.iter().copied(), 0.1);
        if pixels.len() >= FEWEST_PIXELS && own_nm - change_nm > (0.4 * depth_nm).max(4.0 * jitter_nm) {
            (self.errors_nm[row], self.bridged[row]) = (self.level_line(row, &pixels), false);
        } else {
            self.take_off(row, Shape::new(change_nm, 0.0, 0.0, 0.0));
            self.errors_nm[row] = jitter_nm.max(spread(fit.residuals));
        }
    }
}
