//! Puts measured cuts into a table of trial runs: in the rows that wait for them, or else in new ones.

use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Condition;

use super::calibration::{AMPLITUDE, DEPTH, FEED, SETPOINT, WIDTH};
use super::column::squash;
use super::grid::{Grid, Line};
use super::header::Header;
use super::{TableError, TableFile, text_cell};
use crate::text::number::{Decimal, Number, decimal_mark};
use nanomill_models::maths::statistics::median;

pub const NEW_HEADER: &str = "setpoint_nN,amplitude_mV,feed_um_s,depth_nm,width_nm\n";
/// A table's conditions may have been rounded by this share.
const SAME: f64 = 2e-3;

#[derive(Debug, Clone, Copy)]
pub struct Measured {
    pub condition: Condition,
    /// Where the cut starts.
    pub start: Point,
    pub depth_nm: f64,
    /// At the surface.
    pub width_nm: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Filled {
    /// As CSV with commas, whatever separated it before.
    pub text: String,
    pub filled_rows: usize,
    pub added_rows: usize,
    /// The numbers of the rows that had a depth already, and keep it.
    pub kept_rows: Vec<usize>,
}

/// `file` may be empty. Every cell that has anything in it stays.
pub fn fill(file: &TableFile, measured: &[Measured]) -> Result<Filled, TableError> {
    if file.bytes.starts_with(b"PK") {
        return Err(TableError::new(
            &file.name,
            "is a workbook, and only a text table can be filled in",
            "Save it as CSV.",
        ));
    }
    let file =
        if file.bytes.trim_ascii().is_empty() { &TableFile::new(&file.name, NEW_HEADER) } else { file };
    let columns = [SETPOINT, AMPLITUDE, FEED, DEPTH, WIDTH];
    let grid = Grid::of_text(file, &columns)?;
    let header = Header::find(&grid, &columns)?;
    let place = |index: usize| {
        header.places.iter().find(|place| place.index == index).map(|place| (place.at, place.factor))
    };
    let numbers =
        header.body.iter().flat_map(|line| &line.cells).filter_map(|cell| Number::read(&cell.text()));
    let mark = decimal_mark(numbers, None);
    let number = |line: &Line, at: usize| Number::read(&line.text(at))?.value(mark.or(Some(Decimal::Point)));
    let value =
        |line: &Line, index: usize| place(index).and_then(|(at, factor)| Some(number(line, at)? * factor));
    let [x_at, y_at] =
        ["xum", "yum"].map(|name| header.line.cells.iter().position(|cell| squash(&cell.text()) == name));
    let corner = |line: &Line| Some(Point::new(number(line, x_at?)?, number(line, y_at?)?));
    let factors =
        |cut: &Measured| [cut.condition.setpoint_nn, cut.condition.amplitude_mv, cut.condition.feed_um_s];
    let is_of = |line: &Line, cut: &Measured| {
        (0..3).all(|index| {
            value(line, index).is_some_and(|ours| (ours / factors(cut)[index] - 1.0).abs() < SAME)
        })
    };

    // A run of a design starts at its row's corner. Without corners, a row takes cuts only while it has no depth.
    let row_of = |cut: &Measured| {
        let rows = header
            .body
            .iter()
            .filter(|line| is_of(line, cut) && (corner(line).is_some() || value(line, 3).is_none()));
        let away_um = |line: &Line| corner(line).map_or(0.0, |corner| corner.distance_um(cut.start));
        rows.min_by(|a, b| away_um(a).total_cmp(&away_um(b))).map(|line| line.number)
    };
    let mut groups: Vec<(Option<usize>, Vec<&Measured>)> = Vec::new();
    for (cut, row) in measured.iter().map(|cut| (cut, row_of(cut))) {
        match groups.iter_mut().find(|(theirs, cuts)| *theirs == row && factors(cuts[0]) == factors(cut)) {
            Some((_, cuts)) => cuts.push(cut),
            None => groups.push((row, vec![cut])),
        }
    }

    let (mut filled, mut lines): (_, Vec<(usize, Vec<String>)>) = (Filled::default(), Vec::new());
    for line in &grid.lines {
        let cell = |at: usize| match Number::read(&line.text(at)).and_then(|number| number.value(mark)) {
            Some(value) if mark == Some(Decimal::Comma) => value.to_string(),
            Some(_) if !line.text(at).contains(',') => line.text(at),
            _ => text_cell(&line.text(at)),
        };
        lines.push((line.number, (0..line.cells.len().max(header.line.cells.len())).map(cell).collect()));
    }
    for (row, cuts) in groups {
        let [depth_nm, width_nm] =
            [median(cuts.iter().map(|cut| cut.depth_nm)), median(cuts.iter().map(|cut| cut.width_nm))];
        let [setpoint_nn, amplitude_mv, feed_um_s] = factors(cuts[0]);
        let values = [
            (setpoint_nn, 2),
            (amplitude_mv, 2),
            (feed_um_s, 4),
            (depth_nm.unwrap_or(0.0), 2),
            (width_nm.unwrap_or(0.0), 2),
        ];
        let mut new = vec![String::new(); header.line.cells.len()];
        for ((at, factor), (value, decimals)) in
            (0..5).filter_map(|index| Some((place(index)?, values[index])))
        {
            new[at] =
                if factor == 1.0 { format!("{value:.decimals$}") } else { format!("{:.4e}", value / factor) };
        }
        let depth_at = place(3).map_or(0, |(at, _)| at);
        match lines
            .iter()
            .position(|(number, cells)| Some(*number) == row || (row.is_none() && *cells == new))
        {
            Some(at) if lines[at].1[depth_at].is_empty() => {
                lines[at]
                    .1
                    .iter_mut()
                    .zip(new)
                    .filter(|(old, _)| old.is_empty())
                    .for_each(|(old, new)| *old = new);
                filled.filled_rows += 1;
            }
            Some(at) => filled.kept_rows.push(lines[at].0),
            None => {
                lines.push((lines.last().map_or(1, |last| last.0 + 1), new));
                filled.added_rows += 1;
            }
        }
    }
    filled.text = lines.iter().map(|(_, cells)| cells.join(",") + "\n").collect();
    Ok(filled)
}
