//! Trenches and roughness, measured from a height image. `docs/how-to/measure-image.md` gives the method.

pub mod comparison;
mod doubt;
mod feature;
mod fit;
mod guess;
mod hollows;
mod level;
mod lines;
pub mod matching;
mod planned;
pub mod pull_off;
mod registration;
pub mod remainder;
mod roughness;
mod section;
mod shape;
pub mod sighting;
pub mod trace;
mod trench;
mod wide;

pub use doubt::{Doubt, too_coarse};
pub use level::Repairs;

use crate::planning::pattern::Point;
use crate::planning::surface::HeightMap;
use level::Levelling;

#[derive(Debug, Clone, PartialEq)]
pub struct Trench {
    /// From the ground beside it, not from the pile-up.
    pub depth_nm: f64,
    /// The depth's standard error, from the ground's roughness and the levelling.
    pub depth_error_nm: f64,
    pub doubt: Option<Doubt>,
    /// The standard deviation along the trench.
    pub depth_spread_nm: f64,
    /// At half depth.
    pub width_nm: f64,
    pub width_spread_nm: f64,
    /// As profiles give it. `None` where the walls cannot be followed so far up.
    pub surface_width_nm: Option<f64>,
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
    pub repairs: Repairs,
    pub sa_nm: f64,
    pub sq_nm: f64,
    pub sz_nm: f64,
    /// The part that was scanned, with the uncut ground at zero.
    pub levelled: HeightMap,
}

pub fn measure(map: &HeightMap) -> Measurement {
    if map.heights_nm.is_empty() {
        let (levelled, trenches, repairs) = (map.clone(), Vec::new(), Repairs::default());
        return Measurement {
            trenches,
            other_hollows: 0,
            bridged_rows: 0,
            repairs,
            sa_nm: 0.0,
            sq_nm: 0.0,
            sz_nm: 0.0,
            levelled,
        };
    }
    summarise(&Levelling::new(map))
}

fn summarise(levelling: &Levelling) -> Measurement {
    let Levelling { survey, repairs, bridged, .. } = levelling;
    let mut trenches: Vec<Trench> =
        survey.hollows.iter().filter_map(|hollow| trench::gauge(levelling, hollow)).collect();
    for trench in trenches.iter_mut().filter(|_| repairs.lines_run_down) {
        (trench.centre, trench.angle_deg) = (lines::swapped(trench.centre), 90.0 - trench.angle_deg);
    }
    let levelled = levelling.upright(levelling.map.clone());
    let longest = trenches.iter().max_by(|a, b| a.length_um.total_cmp(&b.length_um));
    let (sin, cos) = longest.map_or(0.0, |trench| trench.angle_deg).to_radians().sin_cos();
    let sign = if sin > cos { -1.0 } else { 1.0 };
    let across_um = |trench: &Trench| sign * (trench.centre.y_um * cos - trench.centre.x_um * sin);
    trenches.sort_by(|a, b| across_um(a).total_cmp(&across_um(b)));

    let heights_nm = || levelled.heights_nm.iter().copied();
    let mean_nm = fit::mean(heights_nm());
    Measurement {
        other_hollows: survey.hollows.len() - trenches.len(),
        trenches,
        bridged_rows: bridged.iter().filter(|bridged| **bridged).count(),
        repairs: *repairs,
        sa_nm: fit::mean(heights_nm().map(|nm| (nm - mean_nm).abs())),
        sq_nm: fit::mean(heights_nm().map(|nm| (nm - mean_nm).powi(2))).sqrt(),
        sz_nm: heights_nm().fold(mean_nm, f64::max) - heights_nm().fold(mean_nm, f64::min),
        levelled,
    }
}
