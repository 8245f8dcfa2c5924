//! Where each wanted column lies in a grid, and the size of its unit.

use super::TableError;
use super::column::{Column, Quantity, Role, Unit};
use super::grid::{Grid, Line};

#[derive(Debug, Clone)]
pub(super) struct Place<'a> {
    pub column: &'a Column,
    /// Among the columns asked for.
    pub index: usize,
    /// Among the grid's.
    pub at: usize,
    pub factor: f64,
}

pub(super) struct Header<'a> {
    pub grid: &'a Grid,
    pub line: &'a Line,
    pub places: Vec<Place<'a>>,
    /// The lines under the header and its row of units.
    pub body: &'a [Line],
    pub notes: Vec<String>,
}

impl<'a> Header<'a> {
    pub fn find(grid: &'a Grid, columns: &'a [Column]) -> Result<Self, TableError> {
        let Some((index, score)) = grid.header(columns) else {
            return Err(grid.error("is empty", "Check that it is the right file."));
        };
        let line = &grid.lines[index];
        let mut header =
            Self { grid, line, places: Vec::new(), body: &grid.lines[index + 1..], notes: Vec::new() };
        let absent = columns.iter().filter(|column| column.is_required() && line.naming(column).is_empty());
        let absent: Vec<String> = absent.map(Column::example).collect();
        if score == 0 {
            return Err(grid.error("has no header row", format!("Add one, with {}.", absent.join(", "))));
        }
        if !absent.is_empty() {
            let seen: Vec<String> = line.cells.iter().take(12).map(|cell| cell.text()).collect();
            let cause = format!("a column is missing from the header ({})", seen.join(" | "));
            return Err(grid
                .error(cause, format!("Add or rename one as {}.", absent.join(", and one as ")))
                .at(line.number));
        }
        for (index, column) in columns.iter().enumerate() {
            match line.naming(column)[..] {
                [] => {}
                [at] => header.places.push(Place { column, index, at, factor: 1.0 }),
                [first, second, ..] => {
                    let cause = format!(
                        "column {} also gives the {}",
                        letters(first),
                        column.names[0].to_lowercase()
                    );
                    return Err(header.error(
                        line,
                        second,
                        cause,
                        "Rename one of the two, or give each repeat a row.",
                    ));
                }
            }
        }
        header.read_units()?;
        Ok(header)
    }

    fn read_units(&mut self) -> Result<(), TableError> {
        let has_unit = |line: &Line, place: &Place<'_>| place.column.quantity.factor(&line.text(place.at));
        let is_unit = |line: &Line, place: &Place<'_>| {
            has_unit(line, place).is_some() || line.text(place.at).starts_with(['(', '['])
        };
        let unit_row = self.body.first().filter(|line| {
            let starts_with_digit =
                |place: &Place<'_>| line.text(place.at).starts_with(|c: char| c.is_ascii_digit());
            self.places.iter().any(|place| is_unit(line, place)) && !self.places.iter().any(starts_with_digit)
        });
        self.body = &self.body[usize::from(unit_row.is_some())..];
        for mut place in std::mem::take(&mut self.places) {
            let (column, written) = (place.column, self.line.text(place.at));
            let below = unit_row.filter(|line| !line.text(place.at).is_empty());
            let units: Vec<&str> = column.quantity.units().iter().map(|unit| unit.0).collect();
            let remedy = format!(
                "Write one of {}, as in {}. A u may stand for µ.",
                units.join(", "),
                column.example()
            );
            let refuse = |line: &Line, cause: &str| Err(self.error(line, place.at, cause, &remedy));
            place.factor =
                match (column.recognise(&written), below.map(|line| (line, has_unit(line, &place)))) {
                    _ if column.role == Role::Label => 1.0,
                    (Some(Unit::Unknown), _) => return refuse(self.line, "its unit is unknown"),
                    (_, Some((line, None))) => return refuse(line, "its unit is unknown"),
                    (Some(Unit::Known(above)), Some((line, Some(below)))) if above != below => {
                        return refuse(line, "its unit is not the header's");
                    }
                    (Some(Unit::Known(factor)), _) | (_, Some((_, Some(factor)))) => factor,
                    _ if matches!(column.quantity, Quantity::Volts | Quantity::Stated(_)) => {
                        return refuse(self.line, "it has no unit");
                    }
                    _ => {
                        let unit = column.quantity.unit();
                        self.notes.push(format!(
                            "{}: \"{written}\" has no unit, and is read as {unit}",
                            self.grid.name
                        ));
                        1.0
                    }
                };
            self.places.push(place);
        }
        Ok(())
    }

    pub fn error(&self, line: &Line, at: usize, cause: impl std::fmt::Display, remedy: &str) -> TableError {
        let column = match self.line.text(at) {
            name if name.is_empty() => letters(at),
            name => format!("{} ({name})", letters(at)),
        };
        TableError { column: Some(column), ..self.grid.error(cause, remedy).at(line.number) }
    }
}

/// As a spreadsheet names the column `at`, counted from 0.
fn letters(at: usize) -> String {
    let last = char::from(b'A' + (at % 26) as u8);
    if at < 26 { last.into() } else { format!("{}{last}", letters(at / 26 - 1)) }
}
