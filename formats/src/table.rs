//! Tables for spreadsheets.

use std::io::{self, Write};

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
