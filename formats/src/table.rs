//! Tables to and from spreadsheets: CSV, TSV and xlsx.

pub mod calibration;
mod column;
pub mod filling;
mod grid;
mod header;
mod rows;
mod xlsx;

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::path::Path;

pub use column::{Column, Quantity, Role};

use crate::text::{self, TextError};
use grid::Grid;

pub const MAX_BYTES: usize = 8 << 20;
pub const MAX_ROWS: usize = 50_000;

/// A user's text as a CSV cell that no spreadsheet will run as a formula.
pub fn text_cell(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    let text = if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text };
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    /// As the spreadsheet or the editor counts, from 1.
    pub number: usize,
    /// One for each column asked for, in that column's own unit. Factors always have one.
    pub values: Vec<Option<f64>>,
    /// The text in the [`Role::Label`] column, if there is one.
    pub label: String,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Table<R = Row> {
    pub rows: Vec<R>,
    /// What was skipped or assumed. Show them to the user.
    pub notes: Vec<String>,
}

/// Names the file, the place, the cause and the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct TableError {
    pub file: String,
    pub row: Option<usize>,
    pub column: Option<String>,
    pub cause: String,
    pub remedy: String,
}

impl TableError {
    fn new(file: &str, cause: impl Display, remedy: impl Into<String>) -> Self {
        Self { file: file.into(), row: None, column: None, cause: cause.to_string(), remedy: remedy.into() }
    }

    fn of_text(file: &str, error: &TextError) -> Self {
        Self::new(file, error, error.remedy())
    }

    fn at(self, row: usize) -> Self {
        Self { row: Some(row), ..self }
    }
}

impl Display for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = self.row.map(|row| format!(", row {row}")).unwrap_or_default();
        let column = self.column.as_ref().map(|column| format!(", column {column}")).unwrap_or_default();
        write!(f, "{}{row}{column}: {}. {}", self.file, self.cause, self.remedy)
    }
}

/// A table's file, not yet understood. Its kind is told by its content, not by its name.
#[derive(Debug, Clone)]
pub struct TableFile {
    /// What messages call it.
    pub name: String,
    pub bytes: Vec<u8>,
    /// In a workbook. `None` for the one sheet that has the columns.
    pub sheet: Option<String>,
}

impl TableFile {
    pub fn new(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), bytes: bytes.into(), sheet: None }
    }

    pub fn open(path: &Path) -> Result<Self, TableError> {
        let name = path.display().to_string();
        let bytes = text::read_bytes(path, MAX_BYTES).map_err(|error| TableError::of_text(&name, &error))?;
        Ok(Self::new(name, bytes))
    }

    /// Finds `columns` under any title, in any order and unit.
    pub fn read(&self, columns: &[Column]) -> Result<Table, TableError> {
        let grid = match self.bytes[..] {
            _ if self.bytes.len() > MAX_BYTES => {
                return Err(TableError::of_text(&self.name, &TextError::TooLarge(MAX_BYTES)));
            }
            [b'P', b'K', 3, 4, ..] => xlsx::grid(self, columns)?,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                let cause = "is an old Excel file, or has a password";
                return Err(TableError::new(&self.name, cause, "Save it as xlsx or CSV, with no password."));
            }
            _ => Grid::of_text(self, columns)?,
        };
        rows::read(&grid, columns)
    }
}

/// Writes numbers as CSV under a header row.
pub fn write_numbers<const COLUMNS: usize>(
    to: impl Write,
    header: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [f64; COLUMNS]>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(to);
    writer.write_record(header)?;
    for row in rows {
        writer
            .write_record(row.map(|value| if value.is_nan() { String::new() } else { value.to_string() }))?;
    }
    writer.flush()
}
