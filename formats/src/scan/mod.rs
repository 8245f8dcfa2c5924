//! AFM height images: Park TIFF, Gwyddion's `.gsf` and `.gwy`, text matrices, and the rest through Gwyddion.

mod channel;
mod cursor;
mod field;
mod gsf;
mod gwy;
pub mod gwyddion;
mod matrix;
mod park;
mod picture;
mod position;

use std::fmt;
use std::path::Path;

use nanomill_models::planning::surface::HeightMap;

pub use gsf::{placed_gsf, write_gsf};
pub use picture::{comparison_picture, picture, png};
pub use position::{Position, nm_per_unit};

#[derive(Debug, Clone, PartialEq)]
pub struct Scan {
    /// Its extent starts at the file's own offset, or at zero. [`Placed`] says where the image truly lies.
    pub map: HeightMap,
    /// What was chosen or repaired on the way.
    pub notes: Vec<String>,
}

/// A scan, with what its file says of it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Placed {
    pub scan: Scan,
    pub position: Position,
    /// The title or the number of the one that was read.
    pub channel: String,
    /// Whether nanomill wrote the file, and marked its frame.
    pub is_ours: bool,
}

impl Placed {
    /// With its extent starting at its lower left corner, where that is known. The extent itself is never turned.
    pub fn placed_map(&self) -> HeightMap {
        let (map, corner) = (&self.scan.map, self.position.shown().unwrap_or_default().shift);
        HeightMap { extent: map.extent.shifted(corner.minus(map.extent.min)), ..map.clone() }
    }
}

const GAPS: &str = "pixels have no valid height";

impl Scan {
    /// The note that says so, if some heights were missing and had to be made up.
    pub fn gaps(&self) -> Option<&str> {
        self.notes.iter().find_map(|note| Some(&note[..note.find(GAPS)? + GAPS.len()]))
    }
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

pub fn read_with(bytes: &[u8], options: &Options) -> Result<Scan, ScanError> {
    read_placed(bytes, options).map(|placed| placed.scan)
}

/// The content decides the format.
pub fn read_placed(bytes: &[u8], options: &Options) -> Result<Placed, ScanError> {
    let fields = own_fields(bytes).unwrap_or_else(|| {
        let cause = "this is not a Park TIFF, a .gsf, a Gwyddion 2 .gwy file or a text matrix";
        Err(ScanError::new("byte 0", cause, "Open it in Gwyddion and save it as .gsf"))
    })?;
    channel::choose(fields, options)?.into_scan(options)
}

/// The bytes as they are if we can read them, and otherwise as Gwyddion converts them. It also says whether it did.
pub fn made_readable(bytes: Vec<u8>, path: &Path) -> Result<(Vec<u8>, bool), ScanError> {
    let is_ours = [gsf::MAGIC.as_bytes(), gwy::MAGIC].iter().any(|magic| bytes.starts_with(magic))
        || park::is_ours(&bytes);
    let own = if is_ours { return Ok((bytes, false)) } else { own_fields(&bytes) };
    if own.as_ref().is_some_and(Result::is_ok) {
        return Ok((bytes, false));
    }
    let converted = gwyddion::convert(&bytes, path, Path::new("gwyddion"), gwyddion::DEADLINE);
    // Gwyddion opens a plain picture too, but that has no heights in it.
    let is_picture = |converted: &[u8]| {
        gwy::read(converted).is_ok_and(|fields| {
            fields.iter().all(|field| field.z_unit.is_empty() && field.xy_unit.is_empty())
        })
    };
    match (converted, own) {
        (Ok(converted), _) if image::guess_format(&bytes).is_ok() && is_picture(&converted) => {
            Err(ScanError::new(
                "byte 0",
                "this is a plain picture, with no heights in it",
                "Use the file that the AFM saved, or a .gsf",
            ))
        }
        (Err(_), Some(Err(ours))) if !bytes.starts_with(park::MAGIC) => Err(ours),
        (converted, _) => {
            Ok((gwy::with_metadata(&converted?, &position::Metadata::of_header(&bytes))?, true))
        }
    }
}

/// `None` for a format that is not one of ours.
fn own_fields(bytes: &[u8]) -> Option<Result<Vec<field::Field>, ScanError>> {
    let one = |field| vec![field];
    Some(if bytes.starts_with(gsf::MAGIC.as_bytes()) {
        gsf::read(bytes).map(one)
    } else if bytes.starts_with(gwy::MAGIC) {
        gwy::read(bytes)
    } else if bytes.starts_with(park::MAGIC) {
        park::read(bytes).map(one)
    } else {
        matrix::read(&crate::text::decode(bytes).ok()?)?.map(one)
    })
}
