//! The rows of numbers below a table's header.

use super::Table;
use super::lines::{Lines, cells, number};
use super::lvm::starts;
use crate::log::source::Source;
use crate::log::{LogError, Result};

pub(super) struct Rows<'a> {
    table: &'a Table,
    lines: Lines,
    wanted: Vec<bool>,
    /// By column. `None` for an empty cell.
    pub values: Vec<Option<f64>>,
}

impl<'a> Rows<'a> {
    pub fn new(source: &Source, table: &'a Table, columns: impl Iterator<Item = usize>) -> Result<Self> {
        let mut wanted = vec![false; table.header.len()];
        columns.for_each(|at| wanted[at] = true);
        Ok(Self { table, lines: Lines::new(source)?, values: vec![None; wanted.len()], wanted })
    }

    pub fn advance(&mut self) -> Result<bool> {
        // The end of an LVM block that holds no samples.
        let mut until = None;
        while self.lines.advance()? {
            let line = &self.lines.line;
            if self.lines.number < self.table.first_line || is_comment(line) {
                continue;
            }
            if let Some(end) = until {
                until = until.filter(|_| !starts(line, end));
            } else if self.table.lvm && starts(line, "***Start_Special") {
                until = Some("***End_Special");
            } else if self.table.lvm && SEGMENT_KEYS.iter().any(|key| starts(line, key)) {
                until = Some("***End_of_Header");
            } else if self.read_cells()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_cells(&mut self) -> Result<bool> {
        let Table { separator, decimal, header, lvm, .. } = self.table;
        let row = || cells(&self.lines.line, *separator);
        self.values.fill(None);
        let mut width = 0;
        for (at, cell) in row().enumerate() {
            width = at + 1;
            match self.wanted.get(at) {
                _ if cell.is_empty() => {}
                None if !lvm => return Err(self.fault("the row has more cells than the header")),
                Some(true) => match number(cell, *decimal) {
                    Some(value) => self.values[at] = Some(value),
                    // Joined files and LVM segments repeat their header.
                    None if row().zip(header).all(|(cell, heading)| cell == heading) => return Ok(false),
                    None => {
                        let cell: String = cell.chars().take(40).collect();
                        return Err(self.fault(&format!("{cell:?} under {:?} is not a number", header[at])));
                    }
                },
                _ => {}
            }
        }
        if !self.lines.whole && self.wanted.iter().skip(width).any(|wanted| *wanted) {
            return Err(self.fault("the file is cut short inside this row"));
        }
        Ok(true)
    }

    pub fn fault(&self, cause: &str) -> LogError {
        LogError::new(format!("line {}", self.lines.number), cause, "Correct or remove the row")
    }
}

const SEGMENT_KEYS: [&str; 6] = ["Channels", "Notes", "Test_", "UUT_", "Samples", "LabVIEW Measurement"];

/// A row that starts with a spreadsheet's error is still a sample.
pub(super) fn is_comment(line: &str) -> bool {
    let errors = ["#N/A", "#DIV/", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#####"];
    line.starts_with('#') && !errors.iter().any(|error| line.starts_with(error))
}
