//! Judges a measured image of a fly-cut part, as To, Zhu and Zeng did: a filter parts the form from the pyramids, and
//! the form is laid on its design.

pub mod filter;
mod pyramids;
mod registration;

pub use pyramids::{Pyramids, Scatter};
pub use registration::Seat;

use super::{Primary, Refusal, Span};
use crate::maths::fit;
use crate::planning::surface::HeightMap;

/// A longer side than this would take minutes to filter.
const MOST_PIXELS: usize = 4096;
/// A shorter cut-off leaves too few pixels to fit a quadratic to.
const FEWEST_PIXELS: f64 = 8.0;

#[derive(Debug, Clone)]
pub struct Evaluation {
    pub seat: Seat,
    /// The image less the design, with the pyramids filtered out and a mean of zero.
    pub error: HeightMap,
    /// These two leave out a rim of half a cut-off, where the filter sees only part of each pyramid.
    pub error_rms_nm: f64,
    pub error_peak_to_valley_nm: f64,
    /// What the filter took out.
    pub texture: HeightMap,
    /// `None` where no pitch was given, or too few were found.
    pub pyramids: Option<Pyramids>,
}

/// `guess` is roughly where the image lies on the design, and `pitch_um` roughly how far apart the pyramids are.
pub fn evaluate(
    image: &HeightMap,
    design: &Primary,
    guess: Seat,
    cutoff_um: f64,
    pitch_um: Option<f64>,
) -> Result<Evaluation, Refusal> {
    if image.columns.max(image.rows) > MOST_PIXELS {
        return Err(Refusal::new(
            "image",
            format!("it has more than {MOST_PIXELS} pixels a side"),
            "Crop or bin it",
        ));
    }
    let (pixel, extent) = (image.pixel_um(), image.extent);
    let cutoffs_um = FEWEST_PIXELS * pixel.x_um.max(pixel.y_um)..=extent.width_um().min(extent.height_um());
    Refusal::unless_within("cutoff_um", cutoff_um, cutoffs_um).map_err(|refusal| Refusal {
        remedy: format!("{}: from {FEWEST_PIXELS} pixels to the image's shorter side", refusal.remedy),
        ..refusal
    })?;
    let inner = extent.padded(-(cutoff_um / 2.0).min(extent.width_um().min(extent.height_um()) / 4.0));
    // The design is taken off before the filtering, so that its own creases and tight curves count as no error.
    let part = |seat: Seat| {
        let (departure, upright) = seat.departure(image, design)?;
        let error = filter::robust(&departure, cutoff_um);
        Ok((less(&departure, &error), error, upright))
    };
    let rough = Seat::fit(&filter::linear(image, cutoff_um), inner, design, guess)?;
    let seat = Seat::fit(&less(image, &part(rough)?.0), inner, design, rough)?;
    let (texture, mut error, upright) = part(seat)?;
    let is_inner = |at: &usize| inner.holds(image.centre(at % image.columns, at / image.columns));
    let inner_nm =
        Vec::from_iter((0..error.heights_nm.len()).filter(is_inner).map(|at| error.heights_nm[at]));
    let mean_nm = fit::mean(inner_nm.iter().copied());
    error.heights_nm.iter_mut().for_each(|nm| *nm -= mean_nm);
    Ok(Evaluation {
        seat,
        error_rms_nm: fit::rms(inner_nm.iter().map(|nm| nm - mean_nm)),
        error_peak_to_valley_nm: Span::of(inner_nm).size(),
        pyramids: pitch_um.and_then(|um| Pyramids::find(&texture, image, &upright, um)),
        error,
        texture,
    })
}

fn less(map: &HeightMap, part: &HeightMap) -> HeightMap {
    HeightMap {
        heights_nm: map.heights_nm.iter().zip(&part.heights_nm).map(|(all, part)| all - part).collect(),
        ..*map
    }
}
