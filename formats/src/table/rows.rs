//! The numbers under a header.

use super::column::{Column, Role, squash};
use super::grid::{Cell, Grid, Line};
use super::header::{Header, Place};
use super::{Row, Table, TableError};
use crate::text::number::{Decimal, Number, decimal_mark};

/// What people write where they have no value, once squashed. A dash squashes to nothing.
const NO_VALUE: &[&str] = &["", "na", "nan", "null", "none", "nd", "—", "?"];
/// What the first cell of a row says when the row sums up the others.
const SUMMARIES: &[&str] =
    &["total", "totals", "sum", "mean", "average", "avg", "median", "sd", "stdev", "min", "max"];

#[derive(Debug, Clone, Copy)]
enum Content {
    Nothing,
    /// With the size of its unit.
    Number(Number, f64),
    Other,
}

fn content(line: &Line, place: &Place<'_>) -> Content {
    let text = match line.cells.get(place.at) {
        None => return Content::Nothing,
        Some(Cell::Number(number)) => return Content::Number(Number::Plain(*number), place.factor),
        Some(Cell::Text(text)) => text,
    };
    if let Some(number) = Number::read(text) {
        return Content::Number(number, place.factor);
    }
    // A unit in the cell, as in "5.3 nm", overrules the header's.
    let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(0));
    match Number::read(digits).zip(place.column.quantity.factor(unit)) {
        Some((number, factor)) => Content::Number(number, factor),
        None if NO_VALUE.contains(&squash(text).as_str()) => Content::Nothing,
        None => Content::Other,
    }
}

pub(super) fn read(grid: &Grid, columns: &[Column]) -> Result<Table, TableError> {
    let header = Header::find(grid, columns)?;
    let (labels, places): (Vec<_>, Vec<_>) =
        header.places.iter().partition(|place| place.column.role == Role::Label);
    let (mut data, mut remarks, mut unfilled) = (Vec::new(), Vec::new(), Vec::new());
    for line in header.body.iter().filter(|line| line.cells != header.line.cells) {
        let contents: Vec<Content> = places.iter().map(|place| content(line, place)).collect();
        let first = line.cells.iter().find(|cell| !cell.is_empty()).map(Cell::text).unwrap_or_default();
        let commented =
            first.starts_with("# ") || (first.starts_with('#') && places.iter().any(|place| place.at == 0));
        if commented || SUMMARIES.contains(&squash(&first).as_str()) {
            remarks.push(line.number);
        } else if contents.iter().any(|content| matches!(content, Content::Number(..))) {
            data.push((line, contents));
        } else if line.cells.len() > 1 && line.score(columns) > 1 {
            let remedy = "Keep one header, with every row in its order and units.";
            return Err(grid.error("a second header differs from the first", remedy).at(line.number));
        } else {
            remarks.push(line.number);
        }
    }
    let mark = mark(grid, &places, &data);
    let mut rows = Vec::new();
    for (line, contents) in &data {
        if grid.delimiter.is_some() && line.cells.len() > header.line.cells.len() {
            check_overhang(&header, line)?;
        }
        let mut pairs = places.iter().zip(contents);
        if pairs.any(|(place, content)| {
            place.column.role == Role::Measurement && matches!(content, Content::Nothing)
        }) {
            unfilled.push(line.number);
            continue;
        }
        let mut values = vec![None; columns.len()];
        for (place, content) in places.iter().zip(contents) {
            values[place.index] = value(&header, line, place, *content, mark)?;
        }
        let label = labels.first().map(|place| line.text(place.at)).unwrap_or_default();
        rows.push(Row { number: line.number, values, label });
    }
    let mut notes = header.notes.clone();
    notes.extend(skipped(grid, &unfilled, "not filled in"));
    notes.extend(skipped(grid, &remarks, "not measurements"));
    Ok(Table { rows, notes })
}

/// A remark may hang past the header's end. A number there means that a cell was split, and the rest shifted.
fn check_overhang(header: &Header<'_>, line: &Line) -> Result<(), TableError> {
    let is_number = |at: &usize| Number::read(&line.text(*at)).is_some();
    let Some(at) = (header.line.cells.len()..line.cells.len()).find(is_number) else { return Ok(()) };
    let remedy =
        "If commas mark decimals or thousands, separate the cells with semicolons. If not, name the column.";
    Err(header.error(line, at, "the row has more numbers than the header has names", remedy))
}

/// Where no number settles it, a point is a decimal point if commas part the cells, or if every number has one.
fn mark(grid: &Grid, places: &[&Place<'_>], data: &[(&Line, Vec<Content>)]) -> Option<Decimal> {
    let numbers = || {
        let cells = data
            .iter()
            .flat_map(|(line, contents)| places.iter().zip(contents).map(move |cell| (*line, cell)));
        cells.filter_map(|(line, (place, content))| match content {
            Content::Number(number, _) => Some((*number, line.text(place.at))),
            _ => None,
        })
    };
    let by_commas = grid.delimiter == Some(b',') && numbers().all(|(_, text)| !text.contains(','));
    let pointed = by_commas || numbers().all(|(_, text)| text.contains('.'));
    decimal_mark(numbers().map(|(number, _)| number), pointed.then_some(Decimal::Point))
}

fn value(
    header: &Header<'_>,
    line: &Line,
    place: &Place<'_>,
    content: Content,
    mark: Option<Decimal>,
) -> Result<Option<f64>, TableError> {
    let (column, text) = (place.column, line.text(place.at));
    let refuse = |cause: String, remedy: &str| Err(header.error(line, place.at, cause, remedy));
    let (number, factor) = match content {
        Content::Number(number, factor) => (number, factor),
        Content::Nothing if !column.is_required() => return Ok(None),
        Content::Nothing => {
            return refuse("has no value".into(), "Fill it in on every row, and unmerge any cells.");
        }
        Content::Other => {
            return refuse(
                format!("\"{text}\" is not a number"),
                if column.role == Role::Factor {
                    "Write a plain number."
                } else {
                    "Write a plain number, or leave an unmeasured run empty."
                },
            );
        }
    };
    let Some(written) = number.value(mark) else {
        let cause = format!("\"{text}\" may have a decimal mark or a thousands separator");
        return refuse(cause, "Save the table with one kind of decimal mark, and no thousands separators.");
    };
    // Twelve figures undo the rounding of the conversion, so that 0.035 V and 35 mV are one level.
    let value = format!("{:.11e}", written * factor).parse().unwrap_or(f64::NAN) + 0.0;
    if !column.allowed.contains(&value) {
        let (unit, least, most) = (column.quantity.unit(), column.allowed.start(), column.allowed.end());
        let cause = format!("{text} is outside {least} to {most} {unit}");
        return refuse(cause, "Check its sign and the header's unit. Leave a failed run empty.");
    }
    Ok(Some(value))
}

fn skipped(grid: &Grid, numbers: &[usize], why: &str) -> Option<String> {
    let listed: Vec<String> = numbers.iter().take(10).map(usize::to_string).collect();
    let more = if numbers.len() > listed.len() {
        format!(" and {} more", numbers.len() - listed.len())
    } else {
        String::new()
    };
    (!numbers.is_empty())
        .then(|| format!("{}: rows skipped as {why}: {}{more}", grid.name, listed.join(", ")))
}
