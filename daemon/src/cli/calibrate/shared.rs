//! What the fits share: opening a table, and writing figures.

use std::path::Path;

use nanomill_formats::table::{TableError, TableFile};
use nanomill_models::calibration::Unfit;
use serde_json::{Map, Value, json};

use crate::cli::failure::{Failure, Result};

impl From<TableError> for Failure {
    fn from(error: TableError) -> Self {
        Self::bad_input(error)
    }
}

pub(super) fn open(path: &Path, sheet: Option<&String>) -> Result<TableFile> {
    Ok(TableFile { sheet: sheet.cloned(), ..TableFile::open(path)? })
}

/// Skipped rows may be why there are too few, so the reader's notes come too.
pub(super) fn refusal(source: impl std::fmt::Display, unfit: &Unfit, notes: &[String]) -> Failure {
    Failure::bad_input(format!("{source}: {unfit}\n{}", note_lines(notes)).trim_end())
}

pub(super) fn note_lines(notes: &[String]) -> String {
    notes.iter().map(|note| format!("Note: {note}.\n")).collect()
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

pub(super) fn object(pairs: impl IntoIterator<Item = (&'static str, f64)>) -> Value {
    Value::Object(pairs.into_iter().map(|(key, value)| (key.into(), json!(value))).collect::<Map<_, _>>())
}

/// Four significant figures.
pub(super) fn figures(value: f64) -> String {
    let text = format!("{value:.3e}");
    match text.parse::<f64>() {
        Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => (rounded + 0.0).to_string(),
        _ => text,
    }
}

/// A share or an interval beyond this says only that the fit failed.
const MOST_PERCENT: f64 = 300.0;

pub(super) fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    if percent > MOST_PERCENT { format!("over {MOST_PERCENT} %") } else { format!("{percent:.1} %") }
}

/// An interval is itself known only roughly, so it gets two figures.
pub(super) fn interval(half_width: Option<f64>, unit: &str) -> String {
    match half_width {
        None => "none".into(),
        Some(width) if unit == "%" && width > MOST_PERCENT => format!("over ±{MOST_PERCENT} %"),
        Some(width) => format!("±{width:.*} {unit}", usize::from(width < 10.0)),
    }
}
