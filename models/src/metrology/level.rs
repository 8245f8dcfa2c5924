//! Takes out the tilt and each scan line's offset.

use super::fit::{bulk, line, mean, middle, steady_slope};
use crate::planning::surface::HeightMap;

/// How many lines on each side stand in for one that has no ground.
const BRIDGE_ROWS: usize = 24;

fn untilt(map: &mut HeightMap, nm_per_column: f64) {
    for row in map.heights_nm.chunks_mut(map.columns) {
        row.iter_mut().enumerate().for_each(|(column, nm)| *nm -= nm_per_column * column as f64);
    }
}

fn lower(map: &mut HeightMap, offsets_nm: &[f64]) {
    for (row, offset_nm) in map.heights_nm.chunks_mut(map.columns).zip(offsets_nm) {
        row.iter_mut().for_each(|nm| *nm -= offset_nm);
    }
}

/// How far each line lies above the slow trend of them all, and the usual size of that.
fn departures(offsets_nm: &[f64]) -> (Vec<f64>, f64) {
    let (rows, slope) = (offsets_nm.len(), steady_slope(offsets_nm));
    let flat = |row: usize| offsets_nm[row] - slope * row as f64;
    let departure = |row: usize| {
        let from = row.saturating_sub(rows / 3).min(rows / 3);
        flat(row) - middle((from..from + rows - rows / 3).step_by(rows / 512 + 1).map(flat))
    };
    let departures_nm: Vec<f64> = (0..rows).map(departure).collect();
    let (centre_nm, sigma_nm) = bulk(&departures_nm);
    (departures_nm.iter().map(|nm| nm - centre_nm).collect(), sigma_nm.max(1e-6))
}

/// Good enough to find the trenches, before there is a mask.
pub(super) fn roughly(map: &mut HeightMap) {
    let (columns, rows) = (map.columns, map.rows);
    let tilt = middle(map.heights_nm.chunks(columns).step_by(rows / 128 + 1).map(steady_slope));
    untilt(map, tilt);
    let lines = || map.heights_nm.chunks(columns);
    let mut offsets_nm: Vec<f64> = lines().map(|row| middle(row.iter().copied())).collect();

    // Where a trench fills most of a line, the median is its floor, and the ground is at the ends.
    let margin = columns.div_ceil(40);
    let [left, right] = [0..margin, columns - margin..columns].map(|end| {
        let lifts_nm: Vec<f64> =
            lines().zip(&offsets_nm).map(|(row, nm)| middle(row[end.clone()].iter().copied()) - nm).collect();
        let (usual_nm, sigma_nm) = bulk(&lifts_nm);
        let clear = |nm: f64| if nm.abs() > 4.0 * sigma_nm { nm } else { 0.0 };
        lifts_nm.iter().map(|nm| clear(nm - usual_nm)).collect::<Vec<f64>>()
    });
    let (departures_nm, sigma_nm) = departures(&offsets_nm);
    for (row, offset_nm) in offsets_nm.iter_mut().enumerate() {
        let (low_nm, high_nm) = (left[row].min(right[row]), left[row].max(right[row]));
        let miss_nm = |lift_nm: f64| (departures_nm[row] + lift_nm).abs();
        if low_nm > 0.7 * high_nm && miss_nm(low_nm) < miss_nm(0.0) + 3.0 * sigma_nm {
            *offset_nm += low_nm;
        } else if high_nm < 0.5 * low_nm && miss_nm(high_nm) < miss_nm(0.0) + 3.0 * sigma_nm {
            // Likewise for a bank.
            *offset_nm += high_nm;
        } else if miss_nm(0.0) > 2.0 * sigma_nm {
            *offset_nm += [0.0, low_nm, high_nm]
                .into_iter()
                .min_by(|a, b| miss_nm(*a).total_cmp(&miss_nm(*b)))
                .unwrap_or(0.0);
        }
    }

    // A trench from edge to edge shows only as neighbouring lines that lie far below the trend.
    let (departures_nm, sigma_nm) = departures(&offsets_nm);
    let mut row = 0;
    for run in departures_nm.chunk_by(|a, b| a.max(*b) < -sigma_nm) {
        let inside = row > 0 && row + run.len() < rows;
        if inside && run.iter().filter(|nm| **nm < -3.5 * sigma_nm).count() >= 2 {
            offsets_nm[row..].iter_mut().zip(run).for_each(|(offset_nm, nm)| *offset_nm -= nm);
        }
        row += run.len();
    }
    lower(map, &offsets_nm);
}

/// Levels `map` afresh on the `ground` pixels alone. Gives the doubt that is left in each line's
/// offset, in nm, for the lines that had no ground.
pub(super) fn on_ground(map: &mut HeightMap, ground: &[bool]) -> Vec<Option<f64>> {
    let columns = map.columns;
    let points = |map: &HeightMap, row: usize| -> Vec<(f64, f64)> {
        let at = row * columns;
        (0..columns)
            .filter(|column| ground[at + column])
            .map(|column| (column as f64, map.heights_nm[at + column]))
            .collect()
    };
    let (mut xx, mut xz) = (1e-12, 0.0);
    for row in 0..map.rows {
        let points = points(map, row);
        let centre = mean(points.iter().map(|point| point.0));
        xx += points.iter().map(|(x, _)| (x - centre).powi(2)).sum::<f64>();
        xz += points.iter().map(|(x, nm)| (x - centre) * nm).sum::<f64>();
    }
    untilt(map, xz / xx);
    let known: Vec<(f64, f64)> = (0..map.rows)
        .filter_map(|row| {
            let points = points(map, row);
            (points.len() >= columns.div_ceil(64))
                .then(|| (row as f64, middle(points.iter().map(|point| point.1))))
        })
        .collect();
    let offset_nm = |row: f64| {
        let at = known.partition_point(|point| point.0 < row);
        known.get(at).filter(|point| point.0 == row).map(|point| point.1).unwrap_or_else(|| {
            let near = &known[at.saturating_sub(BRIDGE_ROWS)..known.len().min(at + BRIDGE_ROWS)];
            let (intercept_nm, slope) = line(near.iter().copied());
            intercept_nm + slope * row
        })
    };
    lower(map, &(0..map.rows).map(|row| offset_nm(row as f64)).collect::<Vec<f64>>());
    let steps_nm: Vec<f64> = known.windows(2).map(|pair| pair[1].1 - pair[0].1).collect();
    let mut doubts_nm = vec![Some(bulk(&steps_nm).1 / std::f64::consts::SQRT_2); map.rows];
    known.iter().for_each(|point| doubts_nm[point.0 as usize] = None);
    doubts_nm
}
