//! What an AFM and its program have done to the scan lines: which were scanned, which way they run, and their scars.

use super::fit::{mean, middle, spread};
use super::shape::{Basis, TERMS};
use crate::planning::pattern::{Extent, Point};
use crate::planning::surface::HeightMap;

/// Flattening leaves the lines far more alike than noise would. They count as flattened under this share of its scatter.
const FLATTENED: f64 = 0.25;
/// Lines that run down the columns must jitter this many times as much as the rows, and as noise would.
const CLEAR_JITTER: f64 = 3.0;
/// A scar is at most this many lines thick, and at least this many pixels long.
const SCAR_LINES: usize = 2;
const SCAR_PIXELS: usize = 8;
const SCAR_SIGMAS: f64 = 5.0;
/// No tip cuts a trench that is narrower than this. A streak that is as wide, and evenly deep, may be one.
pub(super) const NARROWEST_NM: f64 = 20.0;
const EVEN_SHARE: f64 = 0.1;
/// Scans have far more pixels along their lines than they have lines, if the two differ by this much.
const OBLONG: f64 = 2.5;

pub(super) fn swapped(point: Point) -> Point {
    Point::new(point.y_um, point.x_um)
}

/// How far apart the pixels lie across a cut at this heading. One that crosses many lines is seen finely in each.
pub(super) fn across_nm(pixel: Point, [sin, cos]: [f64; 2], lines: usize) -> f64 {
    let apart_um = if lines >= 8 && pixel.y_um > OBLONG * pixel.x_um { pixel.x_um } else { pixel.y_um };
    1e3 * (pixel.x_um * sin).hypot(apart_um * cos)
}

/// From left to right.
pub(super) fn mirrored(map: &HeightMap) -> HeightMap {
    let mut mirrored = map.clone();
    mirrored.heights_nm.chunks_mut(map.columns).for_each(<[f64]>::reverse);
    mirrored
}

/// The standard deviation of what differs from each pixel to the next. No offset or slope of a line adds to it.
pub(super) fn noise_nm(map: &HeightMap) -> f64 {
    let (nm, columns) = (&map.heights_nm, map.columns);
    let corners = (0..nm.len().saturating_sub(columns + 1)).step_by((nm.len() >> 16) | 1);
    spread(corners.map(|at| (nm[at] - nm[at + 1] - nm[at + columns] + nm[at + columns + 1]) / 2.0))
}

/// Leaves out the lines at either end that a stopped scan has filled with one value. `None` if there are none.
pub(super) fn scanned_rows(map: &HeightMap) -> Option<HeightMap> {
    let lines: Vec<&[f64]> = map.heights_nm.chunks(map.columns).collect();
    let is_blank = |line: &&&[f64]| line.iter().all(|nm| *nm == line[0]);
    let (mut first, mut end) = (
        lines.iter().take_while(is_blank).count(),
        map.rows - lines.iter().rev().take_while(is_blank).count(),
    );
    // An image that was computed has flat lines too, but no noise in the rest.
    let middle_line = lines.get((first + end) / 2).filter(|_| first + 4 < end && end - first < map.rows)?;
    if 2 * middle_line.windows(2).filter(|pair| pair[0] != pair[1]).count() < map.columns / 2 {
        return None;
    }
    // The last line may have been stopped part of the way along.
    let is_unfinished = |line: &[f64]| {
        [0, line.len() - 1].iter().any(|end| line.iter().filter(|nm| **nm == line[*end]).count() > 3)
    };
    first += usize::from(first > 0 && is_unfinished(lines[first]));
    end -= usize::from(end < map.rows && is_unfinished(lines[end - 1]));
    let y_um = |row: usize| map.extent.min.y_um + row as f64 * map.pixel_um().y_um;
    let extent = Extent {
        min: Point::new(map.extent.min.x_um, y_um(first)),
        max: Point::new(map.extent.max.x_um, y_um(end)),
    };
    Some(HeightMap {
        columns: map.columns,
        rows: end - first,
        extent,
        heights_nm: lines[first..end].concat(),
    })
}

/// How many terms of a polynomial have been taken off each row: none, its offset, its tilt too, and so on.
pub(super) fn flattened_terms(map: &HeightMap, noise_nm: f64) -> usize {
    let (basis, lines) = (Basis::new(map.columns), || map.heights_nm.chunks(map.columns).take(512));
    let is_steady = |values_nm: Vec<f64>, term: usize| {
        let chance_nm = noise_nm * (6.0 / ((2 * term + 1) * map.columns) as f64).sqrt();
        values_nm.len() > 8
            && spread(values_nm.array_windows().map(|[a, b, c]| a - 2.0 * b + c)) < FLATTENED * chance_nm
    };
    let by_least_squares = (0..TERMS)
        .take_while(|term| is_steady(lines().map(|line| basis.projection(line, *term)).collect(), *term));
    by_least_squares
        .count()
        .max(usize::from(is_steady(lines().map(|line| middle(line.iter().copied())).collect(), 0)))
}

/// How much the rows jump about. A wall also moves a row from the last, but the next one then moves the same way.
fn jitter_nm(map: &HeightMap) -> f64 {
    let lines: Vec<&[f64]> = map.heights_nm.chunks(map.columns).take(512).collect();
    let steps_nm: Vec<f64> =
        lines.array_windows().map(|[a, b]| middle(a.iter().zip(*b).map(|(a, b)| b - a))).collect();
    let usual_nm = middle(steps_nm.iter().copied());
    let size_nm = spread(steps_nm.iter().map(|nm| nm - usual_nm));
    let large = steps_nm
        .array_windows()
        .map(|pair| pair.map(|nm| nm - usual_nm))
        .filter(|[a, _]| a.abs() > size_nm / 2.0);
    if mean(large.map(|[a, b]| f64::from(a * b < 0.0))) > 0.35 { size_nm } else { 0.0 }
}

/// Whether the scan lines run down the columns. With no sign of that, they are taken to be the rows.
pub(super) fn run_down(map: &HeightMap, turned: &HeightMap, noise_nm: f64) -> bool {
    let shape = map.pixel_um().x_um / map.pixel_um().y_um;
    match [map, turned].map(|map| flattened_terms(map, noise_nm)) {
        _ if shape.max(1.0 / shape) > OBLONG => shape > 1.0,
        [0, 0] => {
            let chance_nm = 2.0 * noise_nm / (turned.columns as f64).sqrt();
            jitter_nm(turned) > CLEAR_JITTER * jitter_nm(map).max(chance_nm).max(1e-6)
        }
        [rows, columns] => columns > rows,
    }
}

/// Where the feedback lost the surface for part of a line. Gives each such pixel, and the height that it should have.
pub(super) fn scars(levelled: &HeightMap, noise_nm: f64) -> Vec<(usize, f64)> {
    let (columns, mut mended) = (levelled.columns, Vec::new());
    let (least_nm, nm) = ((SCAR_SIGMAS * noise_nm).max(0.1), |row: usize, column: usize| {
        levelled.heights_nm[row * columns + column]
    });
    // Where the lines lie far apart, a slanted trench moves on by its own width in each, and would pass for a row of scars.
    let pixel = levelled.pixel_um();
    let shortest = SCAR_PIXELS * ((pixel.y_um / pixel.x_um).round() as usize).clamp(1, columns.max(1));
    for (row, thick) in (2..levelled.rows).flat_map(|row| (1..=SCAR_LINES).map(move |thick| (row, thick))) {
        let above = row + thick;
        if above + 1 >= levelled.rows {
            continue;
        }
        // A scar starts and ends in one line. The wall of a trench takes several.
        let is_scarred = |column: usize| {
            let (under_nm, over_nm) = (nm(row - 1, column), nm(above, column));
            let jump_nm = nm(row, column) - under_nm;
            jump_nm.abs() > least_nm && {
                let beside_nm =
                    (under_nm - nm(row - 2, column)).abs().max((over_nm - nm(above + 1, column)).abs());
                let leaves_nm = (row..above)
                    .map(|row| (nm(row, column) - over_nm) * jump_nm.signum())
                    .fold(jump_nm.abs(), f64::min);
                leaves_nm > least_nm.max(4.0 * beside_nm.max((over_nm - under_nm).abs()) - least_nm)
            }
        };
        let scarred: Vec<usize> = (0..columns).filter(|column| is_scarred(*column)).collect();
        // A good line between two grains of dust looks the same, but it lies nearer to the ground than they do.
        let strays = |run: &[usize]| {
            mean(run.iter().map(|column| nm(row, *column).abs() - nm(above, *column).abs())) > 0.0
        };
        let may_be_cut = |run: &[usize]| {
            let floor_nm =
                || run.iter().map(|column| (row..above).map(|row| nm(row, *column)).fold(0.0, f64::min));
            let usual_nm = middle(floor_nm());
            1e3 * thick as f64 * pixel.y_um >= NARROWEST_NM
                && spread(floor_nm().map(|nm| nm - usual_nm)) < -EVEN_SHARE * usual_nm
        };
        for run in scarred
            .chunk_by(|a, b| b - a <= 3)
            .filter(|run| run.len() >= shortest && strays(run) && !may_be_cut(run))
        {
            for (line, column) in
                (row..above).flat_map(|line| (run[0]..=run[run.len() - 1]).map(move |column| (line, column)))
            {
                mended.push((line * columns + column, (nm(row - 1, column) + nm(above, column)) / 2.0));
            }
        }
    }
    mended
}
