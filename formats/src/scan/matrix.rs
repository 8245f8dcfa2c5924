//! An image as text: a row of numbers for each line, top line first, under a few lines that give its size.

use super::ScanError;
use super::field::Field;
use super::position::nm_per_unit;
use crate::text::number::{self, Decimal};

/// As Gwyddion writes them, in its commonest languages.
const WIDTH: [&str; 5] = ["width", "breite", "largeur", "ancho", "larghezza"];
const HEIGHT: [&str; 5] = ["height", "höhe", "hauteur", "alto", "altezza"];
const TITLE: [&str; 4] = ["channel", "kanal", "canal", "canale"];
/// Anything smaller is more likely a table, unless it gives its size.
const FEWEST: usize = 8;

fn cells(line: &str) -> impl Iterator<Item = &str> {
    let is_separator = if line.contains([';', '\t']) || (line.trim().contains(' ') && !line.contains(", ")) {
        is_gap
    } else {
        is_comma
    };
    line.split(is_separator).map(|cell| cell.trim_matches([' ', '"'])).filter(|cell| !cell.is_empty())
}

fn is_gap(letter: char) -> bool {
    letter == ';' || letter.is_whitespace()
}

fn is_comma(letter: char) -> bool {
    letter == ','
}

/// Programs do not group thousands here, so a comma is a decimal mark.
fn value(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| number::parse(cell, Decimal::Comma))
}

fn is_row(line: &str) -> bool {
    cells(line).take(FEWEST).filter_map(value).count() == FEWEST
}

/// `None` if the text is no such image.
pub(super) fn read(text: &str) -> Option<Result<Field, ScanError>> {
    let lines: Vec<(usize, &str)> =
        (1..).zip(text.lines()).filter(|(_, line)| cells(line).next().is_some()).collect();
    let (header, rows) = lines.split_at(lines.iter().position(|(_, line)| is_row(line))?);
    let is_sized = header
        .iter()
        .any(|(_, line)| WIDTH.iter().any(|word| line.to_lowercase().contains(&format!("{word}:"))));
    // One line is a strip whose two sides are alike.
    let rows = if rows.len() == 1 { &rows.repeat(2) } else { rows };
    (rows.len() >= FEWEST || is_sized).then(|| field(header, rows))
}

fn field(header: &[(usize, &str)], rows: &[(usize, &str)]) -> Result<Field, ScanError> {
    let entries = header.iter().filter_map(|(_, line)| line.split_once([':', '='])).map(|(key, value)| {
        (key.trim_matches(['#', ' ', '"']).to_lowercase(), value.trim_matches([' ', '\t', ',', ';', '"']))
    });
    let entries: Vec<(String, &str)> = entries.collect();
    let entry =
        |keys: &[&str]| entries.iter().find(|(key, _)| keys.contains(&key.as_str())).map(|(_, value)| *value);
    let length_nm = |keys: &[&str]| {
        let text = entry(keys)?;
        let digits = text.trim_end_matches(|letter: char| !letter.is_ascii_digit());
        Some(value(digits.trim())? * nm_per_unit(&text[digits.len()..].to_lowercase())?)
    };
    let size = length_nm(&WIDTH).zip(length_nm(&HEIGHT)).ok_or_else(|| {
        let remedy =
            "Add three lines above them, such as `# Width: 10 um`, `# Height: 10 um` and `# Value units: m`";
        ScanError::new(format!("line {}", rows[0].0), "the rows of numbers come with no size", remedy)
    })?;
    let (columns, mut values) = (cells(rows[0].1).count(), Vec::new());
    for (count, (line, text)) in (1..).zip(rows) {
        let refuse = |cause: String| ScanError::damaged(format!("line {line}"), cause);
        for cell in cells(text) {
            values.push(value(cell).ok_or_else(|| {
                refuse(format!("{:?} is not a number", cell.chars().take(40).collect::<String>()))
            })?);
        }
        if values.len() != count * columns {
            return Err(refuse(format!(
                "it has {} values, and the first row has {columns}",
                cells(text).count()
            )));
        }
    }
    let is_unit = |key: &str| ["unit", "einheit", "unid"].iter().any(|word| key.contains(word));
    Ok(Field {
        title: entry(&TITLE).unwrap_or_default().into(),
        columns,
        rows: rows.len(),
        size: size.into(),
        xy_unit: "nm".into(),
        z_unit: entries.iter().find(|(key, _)| is_unit(key)).map_or("", |(_, unit)| unit).into(),
        top_row_first: true,
        values,
        ..Field::default()
    })
}
