//! Measures one hollow, if it is a straight trench.

use std::f64::consts::{FRAC_PI_4, PI};

use super::doubt::FEWEST_ACROSS;
use super::fit::{deviation, line, mean, middle};
use super::hollows::Ground;
use super::level::Levelling;
use super::lines::{NARROWEST_NM, across_nm};
use super::section::{self, Sample, Section};
use super::{Doubt, Trench, walls};
use crate::planning::pattern::Point;
use crate::planning::surface::HeightMap;

/// Length over width. Anything stubbier is a pit.
const LEAST_ASPECT: f64 = 2.5;
/// In standard deviations of the ground. The valleys of a rough surface stay under it.
const LEAST_SIGMAS: f64 = 4.5;
/// In standard errors of its depth. An image has many valleys, and the deepest of them passes a few.
const LEAST_ERRORS: f64 = 7.0;
const MOST_STRETCHES: usize = 16;

/// In nm from the centre of the first pixel.
#[derive(Clone, Copy)]
struct Axis {
    origin_nm: [f64; 2],
    sin: f64,
    cos: f64,
}

fn position_nm(map: &HeightMap, at: usize) -> [f64; 2] {
    let pixel = map.pixel_um();
    [(at % map.columns) as f64 * pixel.x_um * 1e3, (at / map.columns) as f64 * pixel.y_um * 1e3]
}

impl Axis {
    fn new(origin_nm: [f64; 2], angle_rad: f64) -> Self {
        Self { origin_nm, sin: angle_rad.sin(), cos: angle_rad.cos() }
    }

    fn principal(map: &HeightMap, pixels: &[usize]) -> Self {
        let points = || pixels.iter().map(|at| position_nm(map, *at));
        let centre = [0, 1].map(|side| mean(points().map(|point| point[side])));
        let moment =
            |a: usize, b: usize| mean(points().map(|point| (point[a] - centre[a]) * (point[b] - centre[b])));
        Self::new(centre, (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1)) / 2.0)
    }

    fn point_nm(&self, along_nm: f64, across_nm: f64) -> [f64; 2] {
        let [x, y] = self.origin_nm;
        [x + along_nm * self.cos - across_nm * self.sin, y + along_nm * self.sin + across_nm * self.cos]
    }

    fn sample(&self, map: &HeightMap, at: usize) -> Sample {
        let [x, y] = position_nm(map, at);
        let (x, y) = (x - self.origin_nm[0], y - self.origin_nm[1]);
        Sample {
            along_nm: x * self.cos + y * self.sin,
            across_nm: y * self.cos - x * self.sin,
            height_nm: map.heights_nm[at],
        }
    }

    /// The pixels beside the axis between `ends_nm`, in order along it, measured from the ground there.
    fn band(&self, map: &HeightMap, ground: &[Ground], ends_nm: [f64; 2], reach_nm: f64) -> Vec<Sample> {
        let corners = ends_nm.map(|end| [-reach_nm, reach_nm].map(|side| self.point_nm(end, side)));
        let cells = |side: usize, pixel_um: f64, count: usize| {
            let cells =
                || corners.as_flattened().iter().map(|corner| (corner[side] / pixel_um / 1e3) as usize);
            cells().min().unwrap_or(0)..cells().max().unwrap_or(0).saturating_add(1).min(count)
        };
        let (pixel, mut samples, mut ground_nm) = (map.pixel_um(), Vec::new(), Vec::new());
        for row in cells(1, pixel.y_um, map.rows) {
            for at in cells(0, pixel.x_um, map.columns).map(|column| row * map.columns + column) {
                let sample = self.sample(map, at);
                if sample.across_nm.abs() <= reach_nm && (ends_nm[0]..=ends_nm[1]).contains(&sample.along_nm)
                {
                    samples.push(sample);
                    ground_nm.extend((ground[at] == Ground::Clear).then_some(sample.height_nm));
                }
            }
        }
        let level_nm = middle(ground_nm);
        samples.iter_mut().for_each(|sample| sample.height_nm -= level_nm);
        samples.sort_unstable_by(|a, b| a.along_nm.total_cmp(&b.along_nm));
        samples
    }
}

/// Between -45 and 135, so that neither axis lies at the wrap.
pub(super) fn angle_deg(angle_rad: f64) -> f64 {
    ((angle_rad + FRAC_PI_4).rem_euclid(PI) - FRAC_PI_4).to_degrees()
}

/// Whether a hollow narrows steadily from its middle to both ends, as an indent does. A trench keeps its width.
fn tapers(along_nm: impl Iterator<Item = f64>, start_nm: f64, length_nm: f64) -> bool {
    let mut fifths = [0.0; 5];
    along_nm.for_each(|nm| fifths[((5.0 * (nm - start_nm) / length_nm) as usize).min(4)] += 1.0);
    f64::max(fifths[1], fifths[3]) < 0.85 * fifths[2] && f64::max(fifths[0], fifths[4]) < 0.5 * fifths[2]
}

pub(super) fn gauge(levelling: &Levelling, pixels: &[usize]) -> Option<Trench> {
    let Levelling { map, survey, .. } = levelling;
    let (mut axis, pixel) = (Axis::principal(map, pixels), map.pixel_um());
    let lines = pixels.iter().min().map_or(0, |at| at / map.columns)
        ..pixels.iter().max().map_or(0, |at| at / map.columns + 1);
    let bin_nm = across_nm(pixel, [axis.sin, axis.cos], lines.len());
    let step_nm = 1e3 * (pixel.x_um * axis.cos).hypot(pixel.y_um * axis.sin);
    let own = || pixels.iter().map(move |at| axis.sample(map, *at));
    let [start_nm, end_nm] =
        [f64::min, f64::max].map(|pick| own().map(|sample| sample.along_nm).fold(0.0, pick));
    let length_nm = end_nm - start_nm + step_nm;
    let rough_nm = pixels.len() as f64 * pixel.x_um * pixel.y_um * 1e6 / length_nm;
    // A straight strip's pixels lie a quarter of its width from the axis, on average.
    let straight = mean(own().map(|sample| sample.across_nm.abs())) < 0.4 * rough_nm + bin_nm / 4.0;
    if !straight
        || tapers(own().map(|sample| sample.along_nm), start_nm - step_nm / 2.0, length_nm)
        || length_nm < (LEAST_ASPECT * rough_nm).max(8.0 * step_nm)
    {
        return None;
    }
    let trim_nm = rough_nm.min(length_nm / 4.0);
    let (ends_nm, reach_nm) = ([start_nm + trim_nm, end_nm - trim_nm], 3.0 * rough_nm + 2.0 * bin_nm);
    let stretches = (((ends_nm[1] - ends_nm[0]) / (6.0 * step_nm)) as usize).clamp(2, MOST_STRETCHES);
    let near_nm = rough_nm / 2.0 + bin_nm;

    // The image's edge cuts a trench off askew, which turns the principal axis. The walls put it right.
    let band = axis.band(map, &survey.ground, ends_nm, reach_nm);
    let level_nm = Section::of(&band, bin_nm).lowest(near_nm)?.1 / 2.0;
    let middles = band.chunks(band.len().div_ceil(stretches)).filter_map(|stretch| {
        let [first, last] = Section::of(stretch, bin_nm).walls_nm(near_nm, level_nm)?;
        Some((stretch[stretch.len() / 2].along_nm, (first + last) / 2.0))
    });
    let (shift_nm, slope) = line(middles.collect::<Vec<_>>().into_iter());
    let angle_rad = axis.sin.atan2(axis.cos) + slope.atan();
    axis = Axis::new(axis.point_nm(0.0, shift_nm), angle_rad);

    let band = axis.band(map, &survey.ground, ends_nm, reach_nm);
    let whole = Section::of(&band, bin_nm);
    let [first, last] = whole.walls_nm(near_nm, whole.lowest(near_nm)?.1 / 2.0)?;
    let half_nm = (0.35 * (last - first)).max(0.55 * bin_nm);
    let floor = |samples: &[Sample]| -> Vec<Sample> {
        samples.iter().filter(|sample| sample.across_nm.abs() <= half_nm).copied().collect()
    };
    let floor_mean_nm = |samples: &[Sample]| mean(floor(samples).iter().map(|sample| sample.height_nm));
    let (usual, error_nm) = (section::usual_floor(&floor(&band), 2.0 * step_nm), levelling.error_nm(pixels));
    let ((depth_nm, uncertainty), usual_nm) =
        (section::depth_nm(&usual, half_nm, error_nm), floor_mean_nm(&usual));
    let (depths_nm, widths_nm): (Vec<f64>, Vec<f64>) = (band.chunks(band.len().div_ceil(stretches)))
        .filter_map(|stretch| {
            let depth_nm = depth_nm + usual_nm - floor_mean_nm(stretch);
            let [first, last] = Section::of(stretch, bin_nm).walls_nm(near_nm, -depth_nm / 2.0)?;
            Some((depth_nm, last - first))
        })
        .unzip();
    let grain_nm = if error_nm.is_finite() { LEAST_ERRORS * error_nm } else { 0.0 };
    if depth_nm < (LEAST_SIGMAS * survey.sigma_nm).max(grain_nm)
        || widths_nm.len() < stretches.div_ceil(2).max(2)
    {
        return None;
    }
    let [x_nm, y_nm] = axis.point_nm((start_nm + end_nm) / 2.0, 0.0);
    let (width_nm, depth_error_nm) = (mean(widths_nm.iter().copied()), uncertainty * error_nm);
    // Along the scan lines, so thin a mark cannot be told from a scar.
    let slant = axis.sin.abs();
    // Flattening bends a line that runs along a trench, and what could not be put back shows as an uneven floor.
    let is_bent = slant < 0.1 && levelling.repairs.flattened_terms > 0;
    let depth_error_nm = depth_error_nm.hypot(if is_bent { deviation(&depths_nm) / 2.0 } else { 0.0 });
    let is_scar = slant < 0.1 && width_nm < (FEWEST_ACROSS * bin_nm).min(NARROWEST_NM.max(0.5 * bin_nm));
    let fine = Section::of(&band, bin_nm / 2.0);
    let tip = fine
        .walls_nm(near_nm, -depth_nm / 2.0)
        .and_then(|walls_nm| walls::tip(&fine, walls_nm, depth_nm, bin_nm));
    let doubt = Doubt::of_tip(tip).or(Doubt::of(depth_nm, depth_error_nm, width_nm / bin_nm));
    // Nor can a doubtful one be told from a shadow, where it shares its lines with tall dust or a far deeper cut.
    let is_overshadowed = || {
        map.heights_nm[lines.start * map.columns..lines.end * map.columns]
            .iter()
            .any(|nm| nm.abs() > 4.0 * depth_nm)
    };
    if is_scar || (slant < 0.3 && doubt.is_some() && is_overshadowed()) {
        return None;
    }
    Some(Trench {
        depth_nm,
        depth_error_nm,
        doubt,
        surface_width_nm: walls::surface_width_nm(&whole, near_nm, depth_nm, tip),
        depth_spread_nm: deviation(&depths_nm),
        width_nm,
        width_spread_nm: deviation(&widths_nm),
        pile_up_nm: whole.highest_nm(2.0 * rough_nm),
        angle_deg: angle_deg(angle_rad),
        length_um: length_nm / 1e3,
        centre: map
            .extent
            .min
            .shifted(Point::new(x_nm / 1e3 + pixel.x_um / 2.0, y_nm / 1e3 + pixel.y_um / 2.0)),
    })
}
