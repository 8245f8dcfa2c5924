//! Drawings from SVG, DXF, GDSII and OASIS files.
//!
//! Each reader describes its file as a [`hierarchy::Hierarchy`] of exact curves. That is counted, and only then
//! expanded into points and sorted into paths and areas.

mod affine;
mod curve;
mod dxf;
mod error;
mod gds;
mod hierarchy;
mod holes;
mod join;
mod oasis;
mod packed;
mod ring;
mod shapes;
mod shown;
mod svg;

use std::collections::BTreeSet;

use nanomill_models::planning::drawing::{DrawingFormat, Selection, Shape};

pub use error::DrawingError;

#[derive(Debug, Clone, PartialEq)]
pub struct Drawing {
    /// In µm with y up, in the file's own coordinates.
    pub shapes: Vec<Shape>,
    /// What was left out or treated specially, as lower-case clauses.
    pub notes: Vec<String>,
}

/// A set, so that a thousand labels give one note.
type Notes = BTreeSet<String>;

/// Whether a path of some width, in µm, is to stay a line.
pub type IsLine<'a> = &'a dyn Fn(f64) -> bool;

/// Every path is its centre line, and what lies off the page is kept.
pub fn read(bytes: &[u8], selection: &Selection) -> Result<Drawing, DrawingError> {
    read_as(bytes, selection, None)
}

/// As a viewer shows it: a layout's paths have their width, and the page is the limit.
pub fn read_as_shown(
    bytes: &[u8],
    selection: &Selection,
    is_line: IsLine<'_>,
) -> Result<Drawing, DrawingError> {
    read_as(bytes, selection, Some(is_line))
}

fn read_as(
    bytes: &[u8],
    selection: &Selection,
    as_shown: Option<IsLine<'_>>,
) -> Result<Drawing, DrawingError> {
    check(selection)?;
    let bytes = &*packed::without_gzip(bytes)?;
    if bytes.is_empty() {
        return Err(DrawingError::damaged("the file is empty"));
    }
    let mut notes = Notes::new();
    let (hierarchy, page) = match selection.format {
        DrawingFormat::Svg => svg::read(bytes, selection, &mut notes)?,
        DrawingFormat::Dxf => (dxf::read(bytes, selection, &mut notes)?, None),
        DrawingFormat::Gds if bytes.starts_with(oasis::MAGIC) => (oasis::read(bytes, selection)?, None),
        DrawingFormat::Gds => (gds::read(bytes, selection)?, None),
    };
    let mut traces = hierarchy.expand(selection, &mut notes)?;
    if let Some(is_line) = as_shown.filter(|_| selection.fill != Some(false)) {
        shown::widen(&mut traces, is_line, selection.tolerance_um, &mut notes);
    }
    if traces.iter().any(|trace| trace.paint.pen.is_some()) {
        shapes::note(
            &mut notes,
            "paths are cut once along the centre, without their width or end extensions",
        );
    }
    let shapes = match selection.format {
        DrawingFormat::Dxf => shapes::by_layer(traces, selection, &mut notes),
        DrawingFormat::Svg | DrawingFormat::Gds => shapes::by_figure(traces, selection, &mut notes),
    };
    let shapes = match page.filter(|_| as_shown.is_some()) {
        Some(page) => shown::clip(shapes, page, &mut notes),
        None => shapes,
    };
    let notes = Vec::from_iter(notes);
    if shapes.is_empty() {
        let place = if selection.layers.is_empty() { "the drawing has" } else { "the chosen layers have" };
        let reasons = if notes.is_empty() { String::new() } else { format!(" ({})", notes.join("; ")) };
        return Err(DrawingError::new(
            format!("{place} nothing to cut{reasons}"),
            "Convert the pattern to visible lines or outlines, and check `layers`.",
        ));
    }
    Ok(Drawing { shapes, notes })
}

fn check(selection: &Selection) -> Result<(), DrawingError> {
    let positive = |value: f64| value.is_finite() && value > 0.0;
    if let Some(unit_um) = selection.unit_um.filter(|unit_um| !positive(*unit_um)) {
        return Err(DrawingError::new(format!("the unit is {unit_um} µm"), "Set `unit_um` above 0."));
    }
    if !positive(selection.tolerance_um) {
        let cause = format!("the tolerance for curves is {} µm", selection.tolerance_um);
        return Err(DrawingError::new(cause, "Use a tolerance above 0."));
    }
    if selection.cell.is_some() && selection.format != DrawingFormat::Gds {
        return Err(DrawingError::new("only GDSII files have cells", "Remove `cell`, or use `layers`."));
    }
    Ok(())
}
