//! What the fits share: opening a table, and refusing one.

use std::path::Path;

use nanomill_formats::table::{TableError, TableFile};
use nanomill_models::calibration::Unfit;

use crate::calibration::figures::note_lines;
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

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}
