//! Force curves, from Park's spectroscopy TIFF or from text. The content tells the format.

mod cells;
mod columns;
mod jpk;
mod park;
mod sweep;
mod units;

use std::fmt::Display;

use nanomill_models::metrology::pull_off::Sample;
pub use units::Unit;

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// For a force column that does not name its unit.
    pub force_unit: Option<Unit>,
    /// These two replace the file's own, for a curve that is not yet a force.
    pub sensitivity_nm_per_v: Option<f64>,
    pub spring_n_per_m: Option<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    /// From contact outwards, finite, and long enough to measure.
    pub retract: Vec<Sample>,
    /// Otherwise Z is as the file has it.
    pub z_in_nm: bool,
    /// It was stored from the far end inwards, as an approach would be.
    pub reversed: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}. {remedy}")]
pub struct CurveError {
    pub place: String,
    pub cause: String,
    pub remedy: &'static str,
}

const EXPORT_AGAIN: &str = "Copy or export the file again";
const EXPORT_RETRACT: &str = "Export the whole curve, with its retract";

impl CurveError {
    fn new(place: impl Display, cause: impl Display, remedy: &'static str) -> Self {
        Self { place: place.to_string(), cause: cause.to_string(), remedy }
    }

    fn at_line(line: usize, cause: impl Display, remedy: &'static str) -> Self {
        Self::new(format!("line {line}"), cause, remedy)
    }
}

/// Gives at least one curve.
pub fn read(bytes: &[u8], options: &Options) -> Result<Vec<Curve>, CurveError> {
    if bytes.starts_with(b"II*\0") {
        return park::read(bytes, options);
    }
    if bytes.starts_with(b"PK") && bytes.windows(17).any(|name| name == b"header.properties") {
        let remedy =
            "In JPK's Data Processing program, export the curve as text, with vDeflection and a height";
        return Err(CurveError::new("content", "it is JPK's own packed format, which is not read", remedy));
    }
    let text = crate::text::decode(bytes).map_err(|_| {
        let remedy = "Export the curve as text from the instrument's program";
        CurveError::new("content", "it is neither a Park TIFF nor whole text", remedy)
    })?;
    let lines: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| !cells::is_blank(line)).collect();
    if jpk::recognises(&lines) {
        jpk::read(&lines, options)
    } else {
        Ok(vec![columns::read(&lines, options)?])
    }
}
