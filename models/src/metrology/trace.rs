//! What the cutting tip felt along a line, as a depth, a width or a row of an image.

use crate::maths::fit;
use crate::planning::pattern::{Extent, Point};
pub use crate::planning::probing::Touch;
use crate::planning::probing::{GROUND_WIDTHS, Traverse};
use crate::planning::surface::HeightMap;

/// With less than this share of its load, the tip may be in the air over a groove.
const TOUCHING: f64 = 0.3;
/// The floor is taken over this share of its width, and no less than `LEAST_FLOOR_NM`.
const FLOOR_SHARE: f64 = 0.6;
const LEAST_FLOOR_NM: f64 = 4.0;
/// The film's roughness and Z's drift, with ground on both sides and on one. The scale of Z adds a share.
const ERRORS_NM: [f64; 2] = [0.25, 0.35];
const ERROR_SHARE: f64 = 0.01;
/// The rim is found from where the tip is this far below the ground, or at most half the depth.
const RIM_NM: std::ops::Range<f64> = 0.8..5.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Section {
    pub depth_nm: f64,
    /// One standard deviation.
    pub error_nm: f64,
    /// At the surface. `None` unless the tip climbed both walls.
    pub width_nm: Option<f64>,
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// `None` if the tip did not reach the floor, or found no level ground.
pub fn section(line: &Traverse, touches: &[Touch], load_nn: f64) -> Option<Section> {
    let (width_nm, offset_nm) = (line.trench.width_nm, |at: usize| line.offset_nm(touches[at].at));
    // Tilt shows only between two sides, and drift only on a return.
    let terms =
        |at: usize| [1.0, offset_nm(at) * f64::from(line.two_sided), at as f64 * f64::from(line.returns)];
    let on_ground = || (0..touches.len()).filter(|at| offset_nm(*at).abs() >= GROUND_WIDTHS.start * width_nm);
    let ground = fit::linear(on_ground().map(|at| (terms(at), touches[at].height_nm)));
    let below_nm = |at: usize| {
        terms(at).iter().zip(&ground.coefficients).map(|(term, size)| term * size).sum::<f64>()
            - touches[at].height_nm
    };

    let half_nm = (FLOOR_SHARE * line.trench.floor_nm).max(LEAST_FLOOR_NM) / 2.0;
    let within =
        |centre_nm: f64| (0..touches.len()).filter(move |at| (offset_nm(*at) - centre_nm).abs() <= half_nm);
    let centres_nm = (-20..=20).map(|step| f64::from(step) * width_nm / 50.0);
    let depths = centres_nm.filter_map(|centre_nm| Some((mean(within(centre_nm).map(below_nm))?, centre_nm)));
    let (depth_nm, centre_nm) = depths.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let touching = mean(within(centre_nm).map(|at| f64::from(touches[at].load_nn > TOUCHING * load_nn)))?;
    let is_level = fit::rms(ground.residuals.iter().copied()) < 0.5 + 0.1 * depth_nm;
    if on_ground().count() < 6 || touching < 0.9 || !is_level {
        return None;
    }

    // The tip rides over the rim on its own round end, so it rises as the square of its distance from there.
    let rim_nm = |side: f64| {
        let climbs = |at: &usize| side * (offset_nm(*at) - offset_nm(at - 1)) > 0.0;
        let near_top = |at: &usize| (RIM_NM.start..RIM_NM.end.min(depth_nm / 2.0)).contains(&below_nm(*at));
        let on_wall = |at: &usize| side * (offset_nm(*at) - centre_nm) > 0.0;
        let wall: Vec<usize> = (1..touches.len()).filter(climbs).filter(near_top).filter(on_wall).collect();
        let line = fit::linear(wall.iter().map(|at| ([1.0, below_nm(*at).sqrt()], offset_nm(*at))));
        (wall.len() >= 4).then(|| line.coefficients[0])
    };
    Some(Section {
        depth_nm: depth_nm.max(0.0),
        error_nm: ERRORS_NM[usize::from(!line.two_sided)].hypot(ERROR_SHARE * depth_nm),
        width_nm: rim_nm(1.0).zip(rim_nm(-1.0)).map(|(far_nm, near_nm)| far_nm - near_nm),
    })
}

/// The mean height in each of `columns` equal parts of a line. A part with no reading has that of the one before.
pub fn row_nm([from, to]: [Point; 2], touches: &[Touch], columns: usize) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); columns];
    for touch in touches {
        let column = (from.distance_um(touch.at) / from.distance_um(to) * columns as f64) as usize;
        let (sum_nm, count) = &mut sums[column.min(columns - 1)];
        (*sum_nm, *count) = (*sum_nm + touch.height_nm, *count + 1.0);
    }
    let mut last_nm = touches.first().map_or(0.0, |touch| touch.height_nm);
    let pixel = |(sum_nm, count): (f64, f64)| {
        last_nm = if count > 0.0 { sum_nm / count } else { last_nm };
        last_nm
    };
    sums.into_iter().map(pixel).collect()
}

/// The first `rows_nm` of the `rows` that `extent` was to have, with its heights from their mean.
pub fn image(extent: Extent, rows: usize, rows_nm: &[Vec<f64>]) -> Option<HeightMap> {
    let mean_nm = mean(rows_nm.iter().flatten().copied())?;
    let top_um = extent.min.y_um + extent.height_um() * rows_nm.len() as f64 / rows as f64;
    Some(HeightMap {
        columns: rows_nm[0].len(),
        rows: rows_nm.len(),
        extent: Extent { max: Point::new(extent.max.x_um, top_um), ..extent },
        heights_nm: rows_nm.iter().flatten().map(|nm| nm - mean_nm).collect(),
    })
}
