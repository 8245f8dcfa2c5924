//! The cells of a workbook.

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::grid::{Cell, Grid};
use super::{Column, TableError, TableFile};

/// A small archive can unpack to gigabytes.
const MAX_UNPACKED_BYTES: u64 = 64 << 20;
const MAX_SHEETS: usize = 64;

/// The sheet that was asked for, or else the one whose header has the most of `columns`.
pub(super) fn grid(file: &TableFile, columns: &[Column]) -> Result<Grid, TableError> {
    check_size(file)?;
    let mut workbook = Xlsx::new(Cursor::new(&file.bytes[..])).map_err(|error| damaged(file, error))?;
    let names = workbook.sheet_names();
    let wanted = |name: &&String| file.sheet.as_ref().is_none_or(|sheet| sheet.eq_ignore_ascii_case(name));
    if names.iter().filter(wanted).count() > MAX_SHEETS {
        return Err(TableError::new(
            &file.name,
            format!("has more than {MAX_SHEETS} sheets"),
            "Give --sheet.",
        ));
    }
    let (mut best, mut rivals): (Option<(usize, Grid)>, Vec<&str>) = (None, Vec::new());
    for name in names.iter().filter(wanted) {
        let mut grid = Grid::new(format!("{}, sheet {name:.40}", file.name), None);
        // Cell by cell, because one stray cell far away would make a dense range enormous.
        let mut cells = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(|error| damaged(file, error))?,
        };
        while let Some(cell) = cells.next_cell().map_err(|error| damaged(file, error))? {
            let (row, column) = cell.get_position();
            grid.put(row as usize + 1, column as usize, convert(cell.get_value()))?;
        }
        let score = grid.header(columns).map_or(0, |header| header.1);
        match &best {
            Some((most, _)) if score < *most => {}
            Some((most, _)) if score == *most => rivals.push(name),
            _ => (best, rivals) = (Some((score, grid)), vec![name.as_str()]),
        }
    }
    match best {
        Some((score, _))
            if rivals.len() > 1 && score == columns.iter().filter(|one| one.is_required()).count() =>
        {
            let cause = format!("the sheets {} each have such a table", rivals.join(" and "));
            Err(TableError::new(&file.name, cause, "Pick one with --sheet."))
        }
        Some((_, grid)) => Ok(grid),
        None => Err(TableError::new(
            &file.name,
            "has no such sheet",
            format!("Its sheets are {}.", names.join(", ")),
        )),
    }
}

fn convert(value: &DataRef<'_>) -> Cell {
    match value {
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::String(text) => Cell::of_text(text),
        DataRef::SharedString(text) => Cell::of_text(text),
        DataRef::Bool(flag) => Cell::of_text(&flag.to_string()),
        // A spreadsheet turns 1.4 into the first of April, whose serial number must not pass for a value.
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => Cell::of_text("a date"),
        DataRef::Error(error) => Cell::of_text(&error.to_string()),
        DataRef::Empty => Cell::of_text(""),
    }
}

/// By unpacking it, since the sizes that an archive declares can be wrong.
fn check_size(file: &TableFile) -> Result<(), TableError> {
    let mut archive =
        zip::ZipArchive::new(Cursor::new(&file.bytes[..])).map_err(|error| damaged(file, error))?;
    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|error| damaged(file, error))?;
        let size =
            io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(|error| damaged(file, error))?;
        left = left.checked_sub(size).ok_or_else(|| {
            let cause = format!("unpacks to more than {} MiB", MAX_UNPACKED_BYTES >> 20);
            TableError::new(&file.name, cause, "Save the table by itself.")
        })?;
    }
    Ok(())
}

fn damaged(file: &TableFile, error: impl Display) -> TableError {
    TableError::new(
        &file.name,
        format!("is not a whole xlsx workbook ({error})"),
        "Save it again as xlsx or CSV.",
    )
}
