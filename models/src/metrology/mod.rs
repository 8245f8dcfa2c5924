//! Trenches and roughness, measured from a height image. `docs/measure-image.md` gives the method.

mod fit;
mod hollows;
mod level;
pub mod matching;
pub mod pull_off;
mod section;
mod trench;

use crate::planning::pattern::Point;
use crate::planning::surface::HeightMap;

/// The mask and the levelling each improve the other.
const ROUNDS: usize = 2;

#[derive(Debug, Clone, PartialEq)]
pub struct Trench {
    /// From the ground beside it, not from the pile-up.
    pub depth_nm: f64,
    /// The standard deviation along the trench.
    pub depth_spread_nm: f64,
    /// At half depth.
    pub width_nm: f64,
    pub width_spread_nm: f64,
    /// The higher of its two banks.
    pub pile_up_nm: f64,
    /// Anticlockwise from +x, between -45 and 135, so that neither axis lies at the wrap.
    pub angle_deg: f64,
    pub length_um: f64,
    pub centre: Point,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Measurement {
    /// In order across the longest one: upwards, or from the left.
    pub trenches: Vec<Trench>,
    /// Deep places that are not one straight trench: pits, pockets, curves and crossings.
    pub other_hollows: usize,
    /// Scan lines with no uncut ground, whose own offsets cannot be known.
    pub bridged_rows: usize,
    pub sa_nm: f64,
    pub sq_nm: f64,
    pub sz_nm: f64,
    /// With the uncut ground at zero.
    pub levelled: HeightMap,
}

pub fn measure(map: &HeightMap) -> Measurement {
    let mut levelled = map.clone();
    let (mut trenches, mut other_hollows, mut bridged_rows) = (Vec::new(), 0, 0);
    if !map.heights_nm.is_empty() {
        level::roughly(&mut levelled);
        let mut survey = hollows::survey(&levelled, None, &[]);
        for _ in 0..ROUNDS {
            levelled.heights_nm.copy_from_slice(&map.heights_nm);
            let doubts_nm = level::on_ground(&mut levelled, &survey.ground);
            bridged_rows = doubts_nm.iter().flatten().count();
            survey = hollows::survey(&levelled, Some(&survey.ground), &doubts_nm);
        }
        trenches.extend(survey.hollows.iter().filter_map(|hollow| trench::gauge(&levelled, &survey, hollow)));
        other_hollows = survey.hollows.len() - trenches.len();
    }
    let longest = trenches.iter().max_by(|a, b| a.length_um.total_cmp(&b.length_um));
    let (sin, cos) = longest.map_or(0.0, |trench| trench.angle_deg).to_radians().sin_cos();
    let sign = if sin > cos { -1.0 } else { 1.0 };
    let across_um = |trench: &Trench| sign * (trench.centre.y_um * cos - trench.centre.x_um * sin);
    trenches.sort_by(|a, b| across_um(a).total_cmp(&across_um(b)));

    let heights_nm = || levelled.heights_nm.iter().copied();
    let mean_nm = fit::mean(heights_nm());
    Measurement {
        trenches,
        other_hollows,
        bridged_rows,
        sa_nm: fit::mean(heights_nm().map(|nm| (nm - mean_nm).abs())),
        sq_nm: fit::mean(heights_nm().map(|nm| (nm - mean_nm).powi(2))).sqrt(),
        sz_nm: heights_nm().fold(mean_nm, f64::max) - heights_nm().fold(mean_nm, f64::min),
        levelled,
    }
}
