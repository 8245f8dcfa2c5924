//! Finds the table in a CSV file: its separator, decimal mark, header and columns.

use super::heading::{is_time, is_unit, name_and_unit, seconds_in, unbracketed};
use super::lines::{Lines, cells, number, unknown};
use super::{Column, Table};
use crate::log::{LogError, Result};
use crate::text::number::{Decimal, Number};

const SAMPLE_LINES: usize = 400;
const SAMPLE_BYTES: usize = 1 << 20;

type Row<'a> = Vec<&'a str>;

pub(super) fn table(mut lines: Lines, notes: &mut Vec<String>) -> Result<Table> {
    let (mut sample, mut bytes) = (Vec::new(), 0);
    while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
        bytes += lines.line.len();
        sample.push((lines.number, lines.line.clone()));
        if !lines.advance()? {
            break;
        }
    }
    // A line break as the separator leaves one column.
    let found = ['\t', ';', '|', ',', ' ', '\n'].into_iter().find_map(|separator| {
        let rows: Vec<Row> = sample.iter().map(|(_, line)| cells(line, separator).collect()).collect();
        let first = first_data_row(&rows, if separator == '\n' { 1 } else { 2 })?;
        Some((separator, rows, first))
    });
    let (separator, rows, first) =
        found.ok_or_else(|| unknown(1, "no header with rows of numbers below it was found"))?;
    let data = &rows[first..];
    let has_units = first > 1
        && rows[first - 2].len() >= filled(&rows[first - 1])
        && rows[first - 1].iter().all(|cell| cell.is_empty() || is_unit(unbracketed(cell)));
    let header_at = first - 1 - usize::from(has_units);
    let header = &rows[header_at];
    let mut table = Table {
        separator,
        decimal: decimal(data, separator, sample[first].0)?,
        first_line: sample[first].0,
        header: header.iter().map(|cell| cell.to_string()).collect(),
        ..Table::default()
    };
    let mut time = None;
    for (at, heading) in header.iter().enumerate() {
        let (name, mut unit) = name_and_unit(&heading.trim_start_matches(['#', ' ']).replace("\"\"", "\""));
        if has_units {
            unit = rows[first - 1].get(at).map_or(unit, |cell| unbracketed(cell).into());
        }
        let (numbers, words) = census(data, at);
        if words > numbers || name.is_empty() {
            if is_time(&name) {
                notes.push(format!("{heading:?} holds no plain numbers, so it gives no rate."));
            } else if numbers + words > 0 {
                notes.push(format!(
                    "Column {} ({heading:?}) has no name or no numbers, and was left out.",
                    at + 1
                ));
            }
        } else if time.is_none() && is_time(&name) {
            let place = format!("line {}", sample[header_at].0);
            let cause = format!("the unit of {heading:?} is not one of time");
            table.time_unit_s =
                seconds_in(&unit).ok_or_else(|| LogError::new(place, cause, "Use s, ms or µs"))?;
            notes.extend(
                unit.is_empty().then(|| format!("{heading:?} has no unit, and was read as seconds.")),
            );
            time = Some(at);
        } else {
            table.columns.push(Column { at, name, unit, ..Column::default() });
        }
    }
    table.columns.iter_mut().for_each(|column| column.time_at = time);
    Ok(table)
}

fn is_number(cell: &str) -> bool {
    number(cell, Decimal::Point).or_else(|| number(cell, Decimal::Comma)).is_some()
}

fn filled(row: &Row) -> usize {
    row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// How many of a column's cells are numbers, and how many are something else.
fn census(rows: &[Row], at: usize) -> (usize, usize) {
    let cells = rows.iter().filter_map(|row| row.get(at)).filter(|cell| !cell.is_empty());
    cells.fold(
        (0, 0),
        |(numbers, words), cell| if is_number(cell) { (numbers + 1, words) } else { (numbers, words + 1) },
    )
}

/// Titles may hold numbers too, so the last rows say which columns to look at.
fn first_data_row(rows: &[Row], least_columns: usize) -> Option<usize> {
    let tail = &rows[(rows.len() / 2).max(rows.len().saturating_sub(20))..];
    let mut widths: Vec<usize> = tail.iter().map(filled).collect();
    widths.sort_unstable();
    let width = widths[widths.len() / 2];
    let numeric: Vec<usize> = (0..width)
        .filter(|at| matches!(census(tail, *at), (numbers, words) if numbers > 0 && numbers >= words))
        .collect();
    let numbers =
        |row: &Row| numeric.iter().filter(|at| row.get(**at).is_some_and(|cell| is_number(cell))).count();
    let is_header = |row: &Row| row.len() >= width.max(least_columns) && 2 * numbers(row) <= numeric.len();
    let is_data = |row: &Row| {
        2 * numbers(row) > numeric.len()
            || (numeric
                .first()
                .and_then(|at| row.get(*at))
                .is_some_and(|cell| is_number(cell) || cell.is_empty())
                && numbers(row) > 0)
    };
    let first = (1..rows.len())
        .find(|at| is_data(&rows[*at]) && rows[at - 1].len() >= width && !is_data(&rows[at - 1]))?;
    // Rows of numbers above the header would be lost without a word.
    let lost = rows[..first].iter().any(|row| width > 1 && is_data(row) && numbers(row) == numeric.len());
    (is_header(&rows[first - 1]) && !lost).then_some(first)
}

fn decimal(data: &[Row], separator: char, line: u64) -> Result<Decimal> {
    let (mut points, mut commas, mut unclear) = (0, 0, None);
    for cell in data.iter().flatten() {
        match Number::read(cell) {
            Some(Number::Marked(_, Decimal::Point)) => points += 1,
            Some(Number::Marked(_, Decimal::Comma)) => commas += 1,
            Some(Number::Ambiguous { .. }) if cell.contains(',') => unclear = Some(cell),
            _ => {}
        }
    }
    match unclear {
        Some(cell) if points + commas == 0 && separator != ';' => Err(LogError::new(
            format!("from line {line}"),
            format!("the comma in {cell:?} may mark decimals or thousands"),
            "Save the file with decimal points and no thousands marks",
        )),
        Some(_) if points == 0 => Ok(Decimal::Comma),
        _ => Ok(if commas > points { Decimal::Comma } else { Decimal::Point }),
    }
}
