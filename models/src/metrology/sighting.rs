//! Finds an alignment mark, roughly, from a few widely spaced scan lines. A fine image must then confirm it.
//!
//! Each line is reduced to the places where it crosses a groove. The shift is the one under which the sample's map
//! has its crossings in the same places.

use crate::planning::pattern::{Extent, Point};
use crate::planning::sample_map::SampleMap;
use crate::planning::surface::HeightMap;
use crate::process::Trench;

/// A crossing is this share of the trench's depth below the ground on both of its sides.
const DIP_SHARE: f64 = 0.3;
/// The ground is looked for within this many widths.
const SIDE_WIDTHS: f64 = 1.5;
const MAX_MODEL_PIXELS: f64 = 3000.0;

/// The x of each crossing in one row, in order.
fn crossings_um(map: &HeightMap, row: usize, trench: &Trench) -> Vec<f64> {
    let (nm, side) =
        (&map.heights_nm[row * map.columns..][..map.columns], SIDE_WIDTHS * trench.width_nm / 1000.0);
    let side = (side / map.pixel_um().x_um).ceil() as usize;
    let highest = |nm: &[f64]| nm.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let is_low = |at: &usize| {
        let (before, after) = (&nm[at.saturating_sub(side)..*at], &nm[*at..(at + side + 1).min(nm.len())]);
        highest(before).min(highest(after)) - nm[*at] > DIP_SHARE * trench.depth_nm
    };
    let low: Vec<usize> = (0..nm.len()).filter(is_low).collect();
    let middle =
        |run: &[usize]| map.centre(run[0], row).towards(map.centre(run[run.len() - 1], row), 0.5).x_um;
    low.chunk_by(|a, b| a + 1 == *b).map(middle).collect()
}

/// What to add to a point of `lines` to give the same point of `map`. `mark` is where the map has the mark.
pub fn sight(lines: &HeightMap, map: &SampleMap, mark: Extent, trench: &Trench) -> Option<Point> {
    let width_um = trench.width_nm / 1000.0;
    let around = mark.padded(lines.extent.width_um().max(lines.extent.height_um()));
    let model = map.surface(around, (3.0 * around.width_um() / width_um).min(MAX_MODEL_PIXELS) as usize);
    let known: Vec<Vec<f64>> = (0..model.rows).map(|row| crossings_um(&model, row, trench)).collect();
    let seen: Vec<(f64, Vec<f64>)> =
        (0..lines.rows).map(|row| (lines.centre(0, row).y_um, crossings_um(lines, row, trench))).collect();
    let step_um = model.pixel_um().y_um;
    let known_at =
        |y_um: f64| known.get(((y_um - model.extent.min.y_um) / step_um) as usize).map_or(&[][..], |row| row);

    // Each crossing that agrees counts for the shift, and each that only one of the two has counts against it.
    let score = |shift: Point| {
        let of_line = |(y_um, found): &(f64, Vec<f64>)| {
            let row = known_at(y_um + shift.y_um);
            let before = |x_um: f64| row.partition_point(|known_um| *known_um < x_um + shift.x_um);
            let agrees = |x_um: &&f64| before(*x_um + width_um / 2.0) > before(*x_um - width_um / 2.0);
            let expected = before(lines.extent.max.x_um) - before(lines.extent.min.x_um);
            4 * found.iter().filter(agrees).count() as i64 - (found.len() + expected) as i64
        };
        seen.iter().map(of_line).sum::<i64>()
    };
    let mut shifts = Vec::new();
    for mark_y_um in
        (0..).map(|step| mark.min.y_um + f64::from(step) * step_um).take_while(|um| *um < mark.max.y_um)
    {
        let on_mark = |x_um: &&f64| (mark.min.x_um - width_um..mark.max.x_um + width_um).contains(*x_um);
        for mark_x_um in known_at(mark_y_um).iter().filter(on_mark) {
            for (y_um, found) in &seen {
                shifts.extend(found.iter().map(|x_um| Point::new(mark_x_um - x_um, mark_y_um - y_um)));
            }
        }
    }
    shifts.into_iter().map(|shift| (score(shift), shift)).max_by_key(|found| found.0).map(|found| found.1)
}
