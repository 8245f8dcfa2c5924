//! JPK's text export: segments of rows, each under its own `#` header.

use super::cells::{self, Line};
use super::units::Cantilever;
use super::{Curve, CurveError, EXPORT_AGAIN, EXPORT_RETRACT, Options, sweep};

/// What the name of a Z column contains, best first.
const HEIGHTS: [&str; 2] = ["height", "separation"];

fn entry(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.trim_start().strip_prefix('#')?.split_once(':')?;
    Some((key.trim(), value.trim()))
}

pub(super) fn recognises(lines: &[Line]) -> bool {
    let mut entries = lines.iter().filter_map(|line| entry(line.1));
    entries.any(|(key, value)| key == "segmentIndex" || key == "columns" && value.contains("vDeflection"))
}

pub(super) fn read(lines: &[Line], options: &Options) -> Result<Vec<Curve>, CurveError> {
    let (mut header, mut curves) = (std::collections::HashMap::new(), Vec::new());
    for run in lines.chunk_by(|a, b| cells::is_comment(a.1) == cells::is_comment(b.1)) {
        if cells::is_comment(run[0].1) {
            // Later segments may leave out what has not changed.
            header.extend(run.iter().filter_map(|line| entry(line.1)));
        } else if header.get("segment").is_some_and(|name| name.to_lowercase().starts_with("retract")) {
            curves.push(segment(run, |key| header.get(key).copied().unwrap_or_default(), options)?);
        }
    }
    if curves.is_empty() {
        return Err(CurveError::new("segments", "none is a retract with data", EXPORT_RETRACT));
    }
    Ok(curves)
}

fn segment<'a>(
    rows: &[Line],
    header: impl Fn(&str) -> &'a str,
    options: &Options,
) -> Result<Curve, CurveError> {
    let place = format!("the retract from line {}", rows[0].0);
    let names = cells::split(header("columns"), ' ');
    let z = HEIGHTS.iter().find_map(|word| names.iter().position(|name| name.to_lowercase().contains(word)));
    let (Some(z), Some(force)) = (z, names.iter().position(|name| *name == "vDeflection")) else {
        return Err(CurveError::new(place, "a column is missing", "Export vDeflection and a height"));
    };
    let separator = cells::separator(rows[0].1)
        .ok_or_else(|| CurveError::at_line(rows[0].0, "it is not a row of numbers", EXPORT_AGAIN))?;
    // With values split by spaces, a missing one would shift the others into the wrong columns.
    if let Some((line, _)) = rows.iter().find(|row| cells::split(row.1, separator).len() < names.len()) {
        return Err(CurveError::at_line(*line, "the row is cut short", EXPORT_AGAIN));
    }
    cells::check_length(rows, cells::stated(header("force-settings.retract-k-length")))?;
    let units = cells::split(header("units"), ' ');
    let unit = |column: usize| units.get(column)?.parse().ok();
    let cantilever = Cantilever {
        sensitivity_nm_per_v: cells::stated(header("sensitivity")).map(|m_per_v| m_per_v * 1e9),
        spring_n_per_m: cells::stated(header("springConstant")),
    };
    let nn_per_unit = cantilever.nn_per_unit(unit(force), options, &place)?;
    sweep::curve(cells::pairs(rows, separator, [z, force])?, unit(z), nn_per_unit, &place)
}
