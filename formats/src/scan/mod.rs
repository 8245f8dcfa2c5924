//! AFM height images: Park TIFF, and Gwyddion's `.gsf` and `.gwy`.

mod cursor;
mod field;
mod gsf;
mod gwy;
mod park;
mod picture;

use std::fmt;

use nanomill_models::planning::surface::HeightMap;

pub use field::nm_per_unit;
pub use gsf::write_gsf;
pub use picture::picture;

#[derive(Debug, Clone, PartialEq)]
pub struct Scan {
    pub map: HeightMap,
    /// What was chosen or repaired on the way.
    pub notes: Vec<String>,
}

/// The units apply only where the file names none.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// A title or a number.
    pub channel: Option<String>,
    pub xy_unit: Option<String>,
    pub z_unit: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScanError {
    pub place: String,
    pub cause: String,
    pub remedy: &'static str,
}

impl ScanError {
    fn new(place: impl Into<String>, cause: impl Into<String>, remedy: &'static str) -> Self {
        Self { place: place.into(), cause: cause.into(), remedy }
    }

    fn damaged(place: impl Into<String>, cause: impl Into<String>) -> Self {
        Self::new(place, cause, "Copy or export the file again")
    }
}

impl fmt::Display for ScanError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}. {}", self.place, self.cause, self.remedy)
    }
}

impl std::error::Error for ScanError {}

pub fn read(bytes: &[u8]) -> Result<Scan, ScanError> {
    read_with(bytes, &Options::default())
}

pub fn open(bytes: &[u8], options: &Options) -> Result<Scan, ScanError> {
    read_with(bytes, options)
}

/// The content decides the format.
pub fn read_with(bytes: &[u8], options: &Options) -> Result<Scan, ScanError> {
    let fields = if bytes.starts_with(gsf::MAGIC.as_bytes()) {
        vec![gsf::read(bytes)?]
    } else if bytes.starts_with(gwy::MAGIC) {
        gwy::read(bytes)?
    } else if bytes.starts_with(park::MAGIC) {
        vec![park::read(bytes)?]
    } else {
        return Err(ScanError::new(
            "byte 0",
            "this is not a Park TIFF, a .gsf or a Gwyddion 2 .gwy file",
            "Open it in Gwyddion and save it as .gsf",
        ));
    };
    field::choose(fields, options)?.into_scan(options)
}
