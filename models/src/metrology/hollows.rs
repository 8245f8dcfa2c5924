//! Finds the places that lie well below the ground, and the ground that is clear of them.

use std::ops::Range;

use super::fit::{bulk, mean, quantile};
use super::lines::NARROWEST_NM;
use crate::planning::surface::HeightMap;

/// In standard deviations of the ground: where a hollow starts, and how deep it must get.
const RIM_SIGMAS: f64 = 2.5;
const FLOOR_SIGMAS: f64 = 4.5;
/// Below the size of an atom, there is nothing to find even in an image with no noise.
const SHALLOWEST_NM: f64 = 0.1;
const FEWEST_PIXELS: usize = 12;
/// How far the walls and the banks are taken to reach beyond a hollow.
pub(super) const BANK_WIDTHS: f64 = 1.3;
/// A pocket's banks are its tool's, and no wider than this share of the image.
const WIDEST_BANK: f64 = 0.06;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ground {
    /// A hollow, or dust.
    None,
    /// So near a hollow that material may have piled up on it.
    Bank,
    Clear,
}

#[derive(Default)]
pub(super) struct Survey {
    /// The pixels of each that lie below half its depth.
    pub hollows: Vec<Vec<usize>>,
    /// The lines of each dark streak that the levelling or the dust has made. Those count as ground.
    pub shadows: Vec<Range<usize>>,
    pub ground: Vec<Ground>,
    pub sigma_nm: f64,
}

fn around(map: &HeightMap, at: usize) -> impl Iterator<Item = usize> {
    let (columns, row, column) = (map.columns, at / map.columns, at % map.columns);
    (row.saturating_sub(1)..map.rows.min(row + 2)).flat_map(move |row| {
        (column.saturating_sub(1)..columns.min(column + 2)).map(move |column| row * columns + column)
    })
}

/// Takes the connected patch around `seed` out of `open`.
fn flood(map: &HeightMap, open: &mut [bool], seed: usize) -> Vec<usize> {
    let (mut patch, mut next) = (vec![seed], 0);
    open[seed] = false;
    while let Some(&at) = patch.get(next) {
        patch.extend(around(map, at).filter(|near| std::mem::take(&mut open[*near])));
        next += 1;
    }
    patch
}

/// Passes each pixel's reach on to its neighbours, less the distance to them.
fn spread(map: &HeightMap, reach_um: &mut [f32]) {
    let (columns, pixel) = (map.columns, map.pixel_um());
    let (x_um, y_um) = (pixel.x_um as f32, pixel.y_um as f32);
    let diagonal_um = x_um.hypot(y_um);
    for _ in 0..2 {
        for row in 0..map.rows {
            for column in 0..columns {
                let at = row * columns + column;
                let (left, right, below) = (column > 0, column + 1 < columns, row > 0);
                let steps = [
                    (left, 1, x_um),
                    (below, columns, y_um),
                    (below && left, columns + 1, diagonal_um),
                    (below && right, columns - 1, diagonal_um),
                ];
                for (_, back, um) in steps.into_iter().filter(|step| step.0) {
                    reach_um[at] = reach_um[at].max(reach_um[at - back] - um);
                }
            }
        }
        reach_um.reverse();
    }
}

/// Twice the area over the perimeter, which is the width of anything long, straight or not.
fn breadth_um(map: &HeightMap, pixels: &[usize], inside: impl Fn(usize) -> bool) -> f64 {
    let (pixel, count) = (map.pixel_um(), map.heights_nm.len());
    let ends =
        |step: usize| pixels.iter().filter(|at| *at + step >= count || !inside(*at + step)).count() as f64;
    let half_perimeter_um = (ends(1) * pixel.y_um).hypot(ends(map.columns) * pixel.x_um);
    pixels.len() as f64 * pixel.x_um * pixel.y_um / half_perimeter_um
}

/// The lines of a hollow that lies along them, unless it shows itself to be a cut.
///
/// A cut ends in a wall with ground beyond it. A shadow fades away, or runs up to dust or to the image's edge. A trench
/// from edge to edge does too, but flattening would have wiped that out.
fn shadow(
    map: &HeightMap,
    smooth_nm: &[f64],
    pixels: &[usize],
    floor_nm: f64,
    flattened: bool,
) -> Option<Range<usize>> {
    let span = |of: &dyn Fn(&usize) -> usize| {
        pixels.iter().map(of).min().unwrap_or(0)..pixels.iter().map(of).max().unwrap_or(0) + 1
    };
    let (rows, columns) = (span(&|at| at / map.columns), span(&|at| at % map.columns));
    let thick = pixels.len().div_ceil(columns.len());
    if rows.len() > 2 * thick + 1 || columns.len() < 2 * rows.len() {
        return None;
    }
    let pixel = map.pixel_um();
    let reach = ((thick as f64 * pixel.y_um / pixel.x_um) as usize).clamp(3, columns.len().max(9) / 3);
    let is_wall = |end: usize, outwards: isize| {
        let rows = rows.clone().filter(|row| smooth_nm[row * map.columns + end] < -floor_nm / 3.0);
        let beyond_nm = |pixels: isize| {
            let column = end.saturating_add_signed(pixels * outwards).min(map.columns - 1);
            mean(rows.clone().map(|row| smooth_nm[row * map.columns + column])) / floor_nm
        };
        beyond_nm(-(reach as isize)) < -0.7 && (-0.25..0.6).contains(&beyond_nm(reach as isize))
    };
    let is_dusty =
        || smooth_nm[rows.start * map.columns..rows.end * map.columns].iter().any(|nm| *nm > floor_nm);
    let is_thin = thick < 4 && 1e3 * pixel.y_um < NARROWEST_NM;
    let is_walled = is_wall(columns.start, -1) || is_wall(columns.end - 1, 1);
    (!is_walled && (flattened || is_thin || columns.len() < map.columns * 9 / 10 || is_dusty()))
        .then_some(rows)
}

/// `known_ground` gives the level and the roughness. `row_doubts_nm` is for lines whose own level is not known.
pub(super) fn survey(
    map: &HeightMap,
    known_ground: &[Ground],
    row_doubts_nm: &[f64],
    flattened: bool,
) -> Survey {
    let count = map.heights_nm.len();
    let smooth_nm: Vec<f64> =
        (0..count).map(|at| mean(around(map, at).map(|near| map.heights_nm[near]))).collect();
    let sample = (0..count).filter(|at| known_ground[*at] == Ground::Clear).step_by((count >> 18) | 1);
    let (level_nm, sigma_nm) = bulk(&sample.map(|at| smooth_nm[at]).collect::<Vec<f64>>());
    let sigma_nm = sigma_nm.max(SHALLOWEST_NM / FLOOR_SIGMAS);
    let side_um = map.extent.width_um().max(map.extent.height_um());
    let depth_nm = |at: usize| level_nm - smooth_nm[at];

    let mut open: Vec<bool> = (0..count).map(|at| depth_nm(at) > RIM_SIGMAS * sigma_nm).collect();
    let (mut core, mut reach_um, mut hollows) = (vec![false; count], vec![-1.0; count], Vec::new());
    let (mut shadows, mut shaded) = (Vec::new(), vec![false; count]);
    for seed in 0..count {
        if !open[seed] {
            continue;
        }
        let patch = flood(map, &mut open, seed);
        let floor_nm = quantile(patch.iter().map(|at| depth_nm(*at)), 0.9);
        // Lines that kept their own offsets make shallow streaks.
        let doubt_nm =
            mean(patch.iter().map(|at| row_doubts_nm.get(at / map.columns).copied().unwrap_or(0.0)));
        if floor_nm < FLOOR_SIGMAS * sigma_nm.max(doubt_nm) {
            continue;
        }
        let deep = |at: usize| depth_nm(at) > (floor_nm / 2.0).max(RIM_SIGMAS * sigma_nm);
        patch.iter().for_each(|at| core[*at] = deep(*at));
        for &start in &patch {
            let hollow = if core[start] { flood(map, &mut core, start) } else { continue };
            if hollow.len() < FEWEST_PIXELS {
                continue;
            }
            if let Some(lines) = shadow(map, &smooth_nm, &hollow, floor_nm, flattened) {
                shadows.push(lines);
                hollow.iter().for_each(|at| shaded[*at] = true);
            } else {
                let bank_um =
                    (BANK_WIDTHS * breadth_um(map, &hollow, deep)).min(WIDEST_BANK * side_um) as f32;
                hollow.iter().for_each(|at| reach_um[*at] = bank_um);
                hollows.push(hollow);
            }
        }
    }
    spread(map, &mut reach_um);
    // Crowded trenches leave nothing beyond their banks, so then the furthest pixels must do.
    let clear_um =
        quantile(reach_um.iter().step_by((count >> 18) | 1).map(|um| f64::from(*um)), 0.15).max(0.0) as f32;
    let ground = |at: usize| match depth_nm(at).abs() < 6.0 * sigma_nm {
        true if reach_um[at] <= clear_um => Ground::Clear,
        true if depth_nm(at) < RIM_SIGMAS * sigma_nm => Ground::Bank,
        false if shaded[at] => Ground::Clear,
        _ => Ground::None,
    };
    let ground = (0..count).map(ground).collect();
    Survey { hollows, shadows, ground, sigma_nm }
}
