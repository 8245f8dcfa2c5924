//! Trenches and roughness, measured from a height image. `docs/how-to/measure-image.md` gives the method.

pub mod comparison;
mod correlation;
mod doubt;
mod feature;
mod fit;
mod grating;
mod guess;
mod hollows;
mod level;
mod lines;
pub mod matching;
mod overlay;
mod planned;
pub mod pull_off;
mod registration;
pub mod remainder;
mod roughness;
pub mod search;
mod section;
mod shape;
pub mod sighting;
pub mod sounding;
mod strip;
pub mod trace;
mod trench;
mod walls;
mod wide;

pub use doubt::{Doubt, too_coarse};
pub use level::Repairs;

use crate::planning::pattern::{Placement, Point};
use crate::planning::surface::HeightMap;
use grating::Grating;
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
    /// As profiles give it, and allowing for the imaging tip where that shows. `None` where the walls cannot be followed so far up.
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
    /// Set where the trenches leave no ground between them. Their depths are then from crest to floor.
    pub dense_pitch_um: Option<f64>,
    pub sa_nm: f64,
    pub sq_nm: f64,
    pub sz_nm: f64,
    /// The part that was scanned, with the uncut ground at zero.
    pub levelled: HeightMap,
}

pub fn measure(map: &HeightMap) -> Measurement {
    if map.heights_nm.is_empty() {
        return Measurement::of(Vec::new(), map.clone());
    } else if map.rows <= strip::MOST_ROWS {
        let (trenches, levelled) = strip::trenches(map);
        return Measurement::of(trenches, levelled);
    }
    let plain = summarise(&Levelling::new(map));
    let upwards = || {
        let Grating { pitch_um, grooves, levelled } = grating::find(&map.transposed())?;
        Some(Grating {
            pitch_um,
            grooves: grooves.into_iter().map(Trench::transposed).collect(),
            levelled: levelled.transposed(),
        })
    };
    let sure = plain.trenches.iter().filter(|trench| trench.doubt.is_none()).count();
    match grating::find(map).or_else(upwards).filter(|grating| grating.grooves.len() > (2 * sure).max(3)) {
        Some(Grating { pitch_um, grooves, levelled }) => {
            Measurement { dense_pitch_um: Some(pitch_um), ..Measurement::of(grooves, levelled) }
        }
        None => plain,
    }
}

impl Trench {
    fn transposed(self) -> Self {
        Self { centre: lines::swapped(self.centre), angle_deg: 90.0 - self.angle_deg, ..self }
    }

    /// For an image that lies turned about `corner`, and whose extent starts there.
    pub fn turned(self, corner: Point, turn_deg: f64) -> Self {
        let centre = Placement { turn_deg, shift: corner, mirrored: false }.of(self.centre.minus(corner));
        Self { centre, angle_deg: trench::angle_deg((self.angle_deg + turn_deg).to_radians()), ..self }
    }
}

impl Measurement {
    fn of(mut trenches: Vec<Trench>, levelled: HeightMap) -> Self {
        let longest = trenches.iter().max_by(|a, b| a.length_um.total_cmp(&b.length_um));
        let (sin, cos) = longest.map_or(0.0, |trench| trench.angle_deg).to_radians().sin_cos();
        let sign = if sin > cos { -1.0 } else { 1.0 };
        let across_um = |trench: &Trench| sign * (trench.centre.y_um * cos - trench.centre.x_um * sin);
        trenches.sort_by(|a, b| across_um(a).total_cmp(&across_um(b)));

        let heights_nm = || levelled.heights_nm.iter().copied();
        let mean_nm = fit::mean(heights_nm());
        Self {
            trenches,
            other_hollows: 0,
            bridged_rows: 0,
            repairs: Repairs::default(),
            dense_pitch_um: None,
            sa_nm: fit::mean(heights_nm().map(|nm| (nm - mean_nm).abs())),
            sq_nm: fit::mean(heights_nm().map(|nm| (nm - mean_nm).powi(2))).sqrt(),
            sz_nm: heights_nm().fold(mean_nm, f64::max) - heights_nm().fold(mean_nm, f64::min),
            levelled,
        }
    }
}

fn summarise(levelling: &Levelling) -> Measurement {
    let Levelling { survey, repairs, bridged, .. } = levelling;
    let upright = if repairs.lines_run_down { Trench::transposed } else { std::convert::identity };
    let trenches: Vec<Trench> =
        survey.hollows.iter().filter_map(|hollow| trench::gauge(levelling, hollow)).map(upright).collect();
    Measurement {
        other_hollows: survey.hollows.len() - trenches.len(),
        bridged_rows: bridged.iter().filter(|bridged| **bridged).count(),
        repairs: *repairs,
        ..Measurement::of(trenches, levelling.upright(levelling.map.clone()))
    }
}
