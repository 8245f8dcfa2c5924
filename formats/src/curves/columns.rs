//! One table under a header: the exports of XEI, Bruker and AFM Workshop, and plain columns.

use super::cells::{self, Line};
use super::units::Cantilever;
use super::{Curve, CurveError, EXPORT_RETRACT, Options, Unit, sweep};

const APPROACH: [&str; 7] = ["ex", "ext", "extend", "approach", "trace", "forward", "fwd"];
const RETRACT: [&str; 7] = ["rt", "ret", "retract", "retraction", "retrace", "backward", "bwd"];
const SIDEWAYS: [&str; 4] = ["lateral", "horizontal", "friction", "error"];
const FORCE: [&str; 9] = ["force", "f", "defl", "deflection", "vdeflection", "vertical", "b", "load", "y"];
/// Best first: Park's Z Detector can be constant.
const Z: [&str; 11] = [
    "scan",
    "ramp",
    "z",
    "height",
    "piezo",
    "distance",
    "displacement",
    "position",
    "separation",
    "sep",
    "x",
];

#[derive(Default)]
struct Column {
    words: Vec<String>,
    unit: Option<Unit>,
}

impl Column {
    fn new(name: &str) -> Self {
        let words = name.split(|c: char| c.is_whitespace() || "_-()[]（）,:".contains(c));
        let words: Vec<_> = words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect();
        let unit = |word: &String| word.rsplit('/').next().filter(|_| !word.starts_with("n/"))?.parse().ok();
        // Two words that could be units, as in `n N`, settle nothing.
        let mut units = words.iter().filter_map(unit);
        let unit = units.next().filter(|_| units.next().is_none());
        // Asylum runs its words together, as in `Image0001ZSnsr_Ret`.
        let after_number = name.rsplit_once(|c: char| c.is_ascii_digit()).map_or("", |(_, rest)| rest);
        let joined = ["Force", "Defl", "Z"]
            .into_iter()
            .find(|word| after_number.starts_with(word))
            .map(str::to_lowercase);
        Self {
            words: words.iter().flat_map(|word| word.split('/')).map(Into::into).chain(joined).collect(),
            unit,
        }
    }

    fn has(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }
}

pub(super) fn read(lines: &[Line], options: &Options) -> Result<Curve, CurveError> {
    let starts = |(index, pair): (usize, &[Line])| {
        cells::separator(pair[0].1).filter(|_| cells::separator(pair[1].1).is_some()).map(|it| (index, it))
    };
    let (start, separator) = lines.windows(2).enumerate().find_map(starts).ok_or_else(|| {
        let remedy = "Give a Park TIFF, a text export of a force curve, or columns of Z and force";
        CurveError::new("content", "it has no rows of numbers", remedy)
    })?;
    let (header, rows) = lines.split_at(start);
    let place = format!("the table from line {}", rows[0].0);
    let width =
        cells::split(rows[0].1, separator).iter().rposition(|it| !it.is_empty()).map_or(0, |at| at + 1);
    let mut columns = name_columns(header, separator);
    columns.resize_with(width, Column::default);
    let [z, force] = choose(&columns, &place)?;
    let value = |keys: &[&str]| entry(header, keys);
    let unit = |column: usize, key| {
        let stated = || value(&[key])?.trim_matches([',', ';', '\t', ' ', '"']).parse().ok();
        columns[column].unit.or_else(stated)
    };
    let in_unit = |keys: &[&str], unit| value(keys).filter(|it| it.contains(unit)).and_then(cells::stated);
    let cantilever = Cantilever {
        sensitivity_nm_per_v: in_unit(&["@sens. deflsens", "@sens. deflection", "sensitivity"], "nm/V"),
        spring_n_per_m: (value(&["spring constant"]).filter(|it| !it.contains('/')).and_then(cells::stated))
            .or_else(|| in_unit(&["spring constant", "force constant"], " N/m")),
    };
    let nn_per_unit = cantilever.nn_per_unit(unit(force, "y unit"), options, &place)?;
    cells::check_length(rows, value(&["samps/line, retrace"]).and_then(cells::stated))?;
    let pairs = cells::pairs(rows, separator, [z, force])?;
    let twin = |it: &Column| it.has(&APPROACH) && it.has(&Z) && it.unit == columns[z].unit;
    if let Some(approach) = columns.iter().position(twin) {
        sweep::check_overlap(&cells::pairs(rows, separator, [approach; 2])?, &pairs, &place)?;
    }
    sweep::curve(pairs, unit(z, "x unit"), nn_per_unit, &place)
}

/// The value of a `key: value` line.
fn entry<'a>(header: &[Line<'a>], keys: &[&str]) -> Option<&'a str> {
    header.iter().find_map(|(_, line)| {
        let (key, value) = line.split_once(':')?;
        keys.contains(&key.trim_matches(['"', '\\', '#', ' ']).to_lowercase().as_str()).then_some(value)
    })
}

/// From the line above the rows, or the two above if the nearer holds only units.
fn name_columns(header: &[Line], separator: char) -> Vec<Column> {
    let mut above = header.iter().rev().map(|(_, line)| {
        let line = line.trim_start_matches(['#', ' ']);
        let names = match separator {
            ' ' if line.contains('\t') => cells::split(line, '\t'),
            ' ' if line.contains([')', ']']) => line.trim_end().split_inclusive([')', ']']).collect(),
            _ => cells::split(line, separator),
        };
        names.into_iter().map(Column::new).collect::<Vec<_>>()
    });
    let Some(nearest) = above.find(|names| names.len() >= 2) else { return Vec::new() };
    if nearest.iter().any(|it| it.words.len() > 1) || nearest.iter().all(|it| it.unit.is_none()) {
        return nearest;
    }
    let mut names = above.next().unwrap_or_default();
    names.truncate(names.iter().rposition(|it| !it.words.is_empty()).map_or(0, |at| at + 1));
    // The index has no unit, and may have no cell for one, so count from the right.
    let units = nearest.iter().rev().skip_while(|it| it.words.is_empty());
    if names.len() < units.clone().count() {
        return nearest;
    }
    names.iter_mut().rev().zip(units).for_each(|(name, below)| name.unit = below.unit);
    names
}

/// The retract's Z and force.
fn choose(columns: &[Column], place: &str) -> Result<[usize; 2], CurveError> {
    let usable = || columns.iter().enumerate().filter(|(_, it)| !it.has(&APPROACH) && !it.has(&SIDEWAYS));
    if columns.iter().any(|it| it.has(&APPROACH)) && usable().all(|(_, it)| !it.has(&RETRACT)) {
        return Err(CurveError::new(place, "it holds only the approach", EXPORT_RETRACT));
    }
    let is_force = |it: &Column| matches!(it.unit, Some(Unit::Nanonewtons(_)));
    // A force needs no calibration, and a deflection less than volts do.
    let rank =
        |it: &Column| (!it.has(&RETRACT), !is_force(it), !matches!(it.unit, Some(Unit::Nanometres(_))));
    let forces = || usable().filter(|(_, it)| is_force(it) || it.has(&FORCE));
    let force = forces().min_by_key(|(_, it)| rank(it)).map(|(index, _)| index);
    let z = Z.iter().find_map(|word| usable().find(|(at, it)| Some(*at) != force && it.has(&[word])));
    let rivals = |chosen: usize| {
        let twin = |it: &Column| is_force(it) && rank(it) == rank(&columns[chosen]);
        forces().filter(|(_, it)| twin(it)).count() > 1
    };
    match (z.map(|(index, _)| index), force, columns.len()) {
        (_, Some(force), _) if rivals(force) => {
            Err(CurveError::new(place, "several columns are forces", "Export one curve to each file"))
        }
        (Some(z), Some(force), _) => Ok([z, force]),
        (_, Some(0), 2) | (Some(1), _, 2) => Ok([1, 0]),
        (_, _, 2) => Ok([0, 1]),
        _ => Err(CurveError::new(
            place,
            "it is unclear which columns are Z and force",
            "Name them in the line above, as in `z (nm)` and `force (nN)`",
        )),
    }
}
