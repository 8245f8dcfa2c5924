//! A file's cells, before any has a meaning.

use super::{Column, MAX_ROWS, TableError, TableFile};
use crate::text;

/// A header lies within this many rows that are not empty.
const MAX_TITLE_ROWS: usize = 100;
/// Header cells are sought this far to the right.
pub(super) const MAX_COLUMNS: usize = 256;
const MAX_CELLS: usize = 2_000_000;
/// No number or header is longer, and messages quote cells.
const MAX_CELL_CHARS: usize = 80;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Cell {
    /// Trimmed, and perhaps empty.
    Text(String),
    /// A workbook's, which has no decimal mark to doubt.
    Number(f64),
}

impl Cell {
    pub fn of_text(text: &str) -> Self {
        // Spreadsheets keep a number as text by writing '5.3 or ="5.3".
        let text = text.trim().trim_start_matches(['\'', '=']).trim_matches('"').trim();
        let plain = |c: char| match c {
            // The full-width forms that an East Asian keyboard types.
            '！'..='～' => char::from((u32::from(c) - 0xfee0) as u8),
            _ if c.is_control() => ' ',
            _ => c,
        };
        Self::Text(text.chars().take(MAX_CELL_CHARS).map(plain).collect())
    }

    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => number.to_string(),
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Text(text) if text.is_empty())
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Line {
    pub number: usize,
    pub cells: Vec<Cell>,
}

impl Line {
    pub fn text(&self, at: usize) -> String {
        self.cells.get(at).map(Cell::text).unwrap_or_default()
    }

    /// The places of the cells that name `column`.
    pub fn naming(&self, column: &Column) -> Vec<usize> {
        let names = |cell: &Cell| matches!(cell, Cell::Text(text) if text.contains(char::is_alphabetic) && column.recognise(text).is_some());
        self.cells
            .iter()
            .take(MAX_COLUMNS)
            .enumerate()
            .filter(|(_, cell)| names(cell))
            .map(|(at, _)| at)
            .collect()
    }

    /// How many of the required columns it names.
    pub fn score(&self, columns: &[Column]) -> usize {
        columns.iter().filter(|column| column.is_required() && !self.naming(column).is_empty()).count()
    }
}

#[derive(Debug, Clone)]
pub(super) struct Grid {
    pub name: String,
    /// `None` for a workbook.
    pub delimiter: Option<u8>,
    /// None is empty.
    pub lines: Vec<Line>,
    cells: usize,
}

impl Grid {
    pub fn new(name: String, delimiter: Option<u8>) -> Self {
        Self { name, delimiter, lines: Vec::new(), cells: 0 }
    }

    /// The delimiter is the one that a `sep=` line gives, or else the one that best splits a header.
    pub fn of_text(file: &TableFile, columns: &[Column]) -> Result<Self, TableError> {
        let text = text::decode(&file.bytes).map_err(|error| TableError::of_text(&file.name, &error))?;
        let first = text.lines().next().unwrap_or_default().trim_matches('"').to_ascii_lowercase();
        let mut best = (0, b',');
        if let Some(&[declared]) = first.strip_prefix("sep=").map(str::as_bytes) {
            best.1 = declared;
        } else {
            for delimiter in *b",\t;| " {
                let head = Self::split(&file.name, &text, delimiter, MAX_TITLE_ROWS);
                let score = head.ok().and_then(|head| head.header(columns)).map_or(0, |header| header.1);
                // Spaces also part the words of a header, so they must find every column.
                let credible = delimiter != b' '
                    || score == columns.iter().filter(|column| column.is_required()).count();
                best = if credible && score > best.0 { (score, delimiter) } else { best };
            }
        }
        Self::split(&file.name, &text, best.1, usize::MAX)
    }

    fn split(name: &str, text: &str, delimiter: u8, most_lines: usize) -> Result<Self, TableError> {
        let mut grid = Self::new(name.into(), Some(delimiter));
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut record = csv::StringRecord::new();
        while grid.lines.len() < most_lines
            && reader.read_record(&mut record).map_err(|error| grid.error(error, "Save it again as CSV."))?
        {
            // The reader's position is before the blank lines that it skipped.
            let (line, byte) =
                record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
            let number = line + text.bytes().skip(byte).take_while(|byte| *byte == b'\n').count();
            let raw = text.get(byte..reader.position().byte() as usize).unwrap_or_default();
            // A trial split goes on, since it may only have the wrong delimiter.
            if most_lines == usize::MAX && raw.matches('"').count() % 2 == 1 && raw.trim().contains('\n') {
                return Err(grid
                    .error("a quote is never closed, and hides the rows after it", "Remove it.")
                    .at(number));
            }
            let fields = record.iter().filter(|field| delimiter != b' ' || !field.is_empty());
            for (at, field) in fields.enumerate() {
                grid.put(number, at, Cell::of_text(field))?;
            }
        }
        Ok(grid)
    }

    /// Cells must come row by row.
    pub fn put(&mut self, number: usize, at: usize, cell: Cell) -> Result<(), TableError> {
        if cell.is_empty() {
            return Ok(());
        }
        if self.lines.last().is_none_or(|line| line.number != number) {
            self.lines.push(Line { number, cells: Vec::new() });
        }
        let last = self.lines.len() - 1;
        self.cells += at.saturating_add(1).saturating_sub(self.lines[last].cells.len()).min(MAX_CELLS + 1);
        if last >= MAX_ROWS || self.cells > MAX_CELLS {
            let cause = format!("has more than {MAX_ROWS} rows or {MAX_CELLS} cells");
            return Err(self.error(cause, "Check that it is the right file."));
        }
        let cells = &mut self.lines[last].cells;
        cells.resize(cells.len().max(at + 1), Cell::Text(String::new()));
        cells[at] = cell;
        Ok(())
    }

    /// The index of the first line that names the most required columns, and how many it names.
    pub fn header(&self, columns: &[Column]) -> Option<(usize, usize)> {
        let scores = self.lines.iter().take(MAX_TITLE_ROWS).map(|line| line.score(columns)).enumerate();
        scores.min_by_key(|(_, score)| std::cmp::Reverse(*score))
    }

    pub fn error(&self, cause: impl std::fmt::Display, remedy: impl Into<String>) -> TableError {
        TableError::new(&self.name, cause, remedy)
    }
}
