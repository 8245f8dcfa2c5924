//! Rows of numbers, whatever separates them.

use super::{CurveError, EXPORT_AGAIN};
use crate::text::number::{Decimal, Number, decimal_mark};

/// A line's number and text.
pub(super) type Line<'a> = (usize, &'a str);

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c))
}

pub(super) fn is_comment(line: &str) -> bool {
    line.trim_start().trim_start_matches('"').starts_with(['#', '\\'])
}

fn is_missing(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("nan")
}

/// A space stands for any run of white space.
pub(super) fn split(line: &str, separator: char) -> Vec<&str> {
    let mut quoted = false;
    let parts = line.split(|c: char| {
        quoted ^= c == '"';
        !quoted && (c == separator || separator == ' ' && c.is_whitespace())
    });
    let cells = parts.map(|cell| cell.trim().trim_matches('"').trim());
    cells.filter(|cell| separator != ' ' || !cell.is_empty()).collect()
}

/// The separator that makes this line a row of numbers, if any does.
pub(super) fn separator(line: &str) -> Option<char> {
    let fits = |separator: &char| {
        let cells = split(line, *separator);
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        let numbers = cells.iter().filter(|cell| Number::read(cell).is_some() || is_missing(cell)).count();
        match separator {
            ' ' => numbers >= 2 && numbers == filled && !line.contains(", "),
            _ => numbers >= 2 && 2 * numbers > filled,
        }
    };
    ['\t', ';', ' ', ',', '|'].into_iter().find(fits).filter(|_| !is_comment(line))
}

/// Two columns' numbers. Both may be empty in a row, as where one half of a curve is the shorter, and either may be NaN.
pub(super) fn pairs(
    rows: &[Line],
    separator: char,
    columns: [usize; 2],
) -> Result<Vec<[f64; 2]>, CurveError> {
    let mut numbers = Vec::new();
    for &(line, text) in rows.iter().filter(|(_, text)| !is_comment(text)) {
        let cells = split(text, separator);
        let [Some(z), Some(force)] = columns.map(|column| cells.get(column).copied()) else {
            return Err(CurveError::at_line(line, "the row is cut short", EXPORT_AGAIN));
        };
        let number = |cell: &str| {
            let cause = || format!("{:?} is not a number", cell.chars().take(40).collect::<String>());
            Number::read(cell).ok_or_else(|| CurveError::at_line(line, cause(), "Correct or remove the row"))
        };
        if !((z.is_empty() && force.is_empty()) || is_missing(z) || is_missing(force)) {
            numbers.push((line, [number(z)?, number(force)?]));
        }
    }
    let fallback = matches!(separator, ',' | ' ' | '\t').then_some(Decimal::Point);
    let commas = separator != ',' && rows.iter().any(|(_, text)| text.contains(','));
    let mark = decimal_mark(numbers.iter().flat_map(|row| row.1), fallback.filter(|_| !commas));
    let mark = mark.or((!commas && separator == ';').then_some(Decimal::Point));
    let values = |(line, pair): (usize, [Number; 2])| match pair.map(|number| number.value(mark)) {
        [Some(z), Some(force)] => Ok([z, force]),
        _ => Err(CurveError::at_line(
            line,
            "it is unclear whether the mark in a number is decimal or groups thousands",
            "Save the file with decimal points and no grouping",
        )),
    };
    numbers.into_iter().map(values).collect()
}

/// The number that opens a header's value. Instruments never group thousands.
pub(super) fn stated(value: &str) -> Option<f64> {
    let mut words = value.split(|c: char| c.is_whitespace() || "\";".contains(c));
    words.find_map(|word| word.trim_matches(',').replace(',', ".").parse().ok())
}

/// Refuses a curve that is far shorter than its header says. Exports often drop a few samples.
pub(super) fn check_length(rows: &[Line], claimed: Option<f64>) -> Result<(), CurveError> {
    match (rows.last(), claimed) {
        (Some((line, _)), Some(claimed)) if (rows.len() as f64) < 0.9 * claimed => {
            let cause = format!("the curve is cut short, at {} of {claimed} samples", rows.len());
            Err(CurveError::at_line(*line, cause, EXPORT_AGAIN))
        }
        _ => Ok(()),
    }
}
