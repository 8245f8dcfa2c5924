//! Finds the table in a CSV file: its separator, decimal mark, header and columns.

use super::heading::{is_time, is_unit, name_and_unit, seconds_in, unbracketed};
use super::lines::{Lines, cells, number, unknown};
use super::rows::is_comment;
use super::{Column, Table, settings};
use crate::log::{LogError, Result};
use crate::text::number::{Decimal, Number};

const SAMPLE_LINES: usize = 400;
const SAMPLE_BYTES: usize = 1 << 20;

type Row<'a> = Vec<&'a str>;

pub(super) fn table(mut lines: Lines, notes: &mut Vec<String>) -> Result<Table> {
    let (mut sample, mut bytes) = (Vec::new(), 0);
    while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
        bytes += lines.line.len();
        // A row that is commented out is no sample, and no heading either.
        let bare = uncommented(&lines.line);
        if bare.len() == lines.line.len()
            || !bare.starts_with(|first: char| first.is_ascii_digit() || first == '-')
        {
            sample.push((lines.number, lines.line.clone()));
        }
        if !lines.advance()? {
            break;
        }
    }
    if sample.is_empty() {
        return Err(unknown(1, "every line is a comment"));
    }
    // A line break as the separator leaves one column.
    let found = ['\t', ';', '|', ',', ' ', '\n'].into_iter().find_map(|separator| {
        let rows: Vec<Row> =
            sample.iter().map(|(_, line)| cells(uncommented(line), separator).collect()).collect();
        let first = first_data_row(&rows, if separator == '\n' { 1 } else { 2 })?;
        Some((separator, rows, first))
    });
    let (separator, rows, first) =
        found.ok_or_else(|| unknown(1, "no header with a name for each column of numbers was found"))?;
    let data = &rows[first..];
    let width = data.iter().map(filled).max().unwrap_or(0);
    let is_unit_or_count = |cell: &&str| cell.is_empty() || is_unit(unbracketed(cell)) || is_count(cell);
    // A remark, or a setting's value, may stand among the units.
    let has_numbers = |at: usize| census(data, at).0 > 0;
    let has_units = first > 1
        && rows[first - 2].len() >= filled(&rows[first - 1])
        && rows[first - 1].iter().enumerate().all(|(at, cell)| !has_numbers(at) || is_unit_or_count(cell))
        && !is_setting_row(&rows[first - 2], &rows[first - 1]);
    let header_at = first - 1 - usize::from(has_units);
    let place = format!("line {}", sample[header_at].0);
    let (header, below) =
        (headings(&rows[header_at], separator), if has_units { &rows[first - 1][..] } else { &[] });
    let is_setting = |at: usize| !has_numbers(at) && settings::is_setting(&header[at]);
    let under = (0..header.len().min(below.len()))
        .filter(|at| is_setting(*at))
        .find_map(|at| settings::step_s(&header[at], below[at]));
    let named =
        (0..header.len()).rposition(|at| !header[at].is_empty() && !is_setting(at)).map_or(0, |at| at + 1);
    let header = &header[..named.max(width).min(header.len())];
    let cells_in_rows = data.iter().map(Vec::len).max().unwrap_or(0);
    if header.len() > cells_in_rows || (separator == ' ' && header.len() != width) {
        let cause = format!(
            "the header has {} names and the rows have {width} columns, so it is not clear which is which",
            header.len()
        );
        return Err(LogError::new(
            place,
            cause,
            "Give each column one name, with no space in it if spaces part the columns",
        ));
    }
    let above = || {
        sample[..first].iter().find_map(|(_, line)| {
            ['\n', separator].into_iter().find_map(|separator| {
                settings::stated_in(&cells(uncommented(line), separator).collect::<Row>())
            })
        })
    };
    let stated_s = under.or_else(above);
    let mut table = Table {
        separator,
        decimal: decimal(data, separator, sample[first].0)?,
        first_line: sample[first].0,
        header: header.into(),
        ..Table::default()
    };
    let mut time = None;
    for (at, heading) in header.iter().enumerate() {
        let (name, mut unit) = name_and_unit(&heading.replace("\"\"", "\""));
        unit = below
            .get(at)
            .map(|cell| unbracketed(cell))
            .filter(|unit| !unit.is_empty())
            .map_or(unit, Into::into);
        let (numbers, words) = census(data, at);
        // An oscilloscope calls its first column X, or nothing, whether that holds times or counts the rows.
        let is_axis =
            at == 0 && width > 1 && ["", "x", "x-axis", "x axis"].contains(&name.to_lowercase().as_str());
        let is_timed =
            is_time(&name) || (at == 0 && width > 1 && !unit.is_empty() && seconds_in(&unit).is_some());
        if is_setting(at) || is_count(&unit) || (is_axis && !is_timed && stated_s.is_some()) {
            continue;
        } else if words > numbers || (name.is_empty() && !is_timed) {
            if is_time(&name) {
                notes.push(format!("{heading:?} holds no plain numbers, so it gives no rate."));
            } else if numbers + words > 0 {
                notes.push(format!(
                    "Column {} ({heading:?}) has no name or no numbers, and was left out.",
                    at + 1
                ));
            }
        } else if time.is_none() && is_timed {
            let cause = format!("the unit of {heading:?} is not one of time");
            table.time_unit_s =
                seconds_in(&unit).ok_or_else(|| LogError::new(&place, cause, "Use s, ms or µs"))?;
            notes.extend(
                unit.is_empty().then(|| format!("{heading:?} has no unit, and was read as seconds.")),
            );
            time = Some(at);
        } else {
            table.columns.push(Column { at, name, unit, ..Column::default() });
        }
    }
    let stated_s = stated_s.filter(|_| time.is_none());
    table.columns.iter_mut().for_each(|column| (column.time_at, column.step_and_doubt_s) = (time, stated_s));
    Ok(table)
}

fn uncommented(line: &str) -> &str {
    if is_comment(line) || line.starts_with('%') { line.trim_start_matches(['#', '%', ' ']) } else { line }
}

fn is_count(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("sequence")
}

/// Whether `row` is the last of a block of settings, so that `next` holds names that only look like units, as `h` does.
fn is_setting_row(row: &Row, next: &Row) -> bool {
    filled(row) < filled(next)
        || row.iter().take(filled(next)).any(|cell| cell.contains(['.', ':']) && is_number(cell))
}

/// Where spaces part the columns, a unit in brackets belongs to the name before it.
fn headings(row: &Row, separator: char) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in row {
        match names.last_mut() {
            Some(name) if separator == ' ' && cell.starts_with(['(', '[']) => {
                *name = format!("{name} {cell}")
            }
            _ => names.push(cell.to_string()),
        }
    }
    names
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
    let has_figures =
        |row: &Row| row.iter().take(width).any(|cell| is_number(cell) && cell.parse::<u8>().is_err());
    // Channels may go by their numbers.
    let is_header = |row: &Row| {
        row.len() >= width.max(least_columns) && (2 * numbers(row) <= numeric.len() || !has_figures(row))
    };
    // A setting has its name where a row has its first number.
    let is_named = |row: &Row| {
        numeric.first() == Some(&0)
            && row.first().is_some_and(|cell| cell.starts_with(char::is_alphabetic) && !is_number(cell))
    };
    let is_data = |row: &Row| {
        (2 * numbers(row) > numeric.len() && !is_named(row))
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
