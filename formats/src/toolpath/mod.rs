//! Toolpaths for a diamond lathe, written a point at a time.

mod picture;
mod program;

use std::io::{self, Write};

pub use picture::pyramids;
pub use program::{Dialect, Program};

/// A CSV table whose columns each have a name and a number of decimals.
#[derive(Debug)]
pub struct Table<W, const COLUMNS: usize> {
    out: W,
    decimals: [usize; COLUMNS],
}

impl<W: Write, const COLUMNS: usize> Table<W, COLUMNS> {
    pub fn begin(mut out: W, columns: [(&str, usize); COLUMNS]) -> io::Result<Self> {
        writeln!(out, "{}", columns.map(|column| column.0).join(","))?;
        Ok(Self { out, decimals: columns.map(|column| column.1) })
    }

    pub fn row(&mut self, values: [f64; COLUMNS]) -> io::Result<()> {
        for (column, (value, decimals)) in values.into_iter().zip(self.decimals).enumerate() {
            write!(self.out, "{value:.decimals$}{}", if column + 1 < COLUMNS { ',' } else { '\n' })?;
        }
        Ok(())
    }
}
