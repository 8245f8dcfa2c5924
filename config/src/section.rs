//! Reads typed values out of TOML, and knows the line of each.
//!
//! Keys and choices match in any letter case, because people write `setpoint_nN`.

use std::fmt::Display;
use std::ops::RangeInclusive;

use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Bounds;
use strum::IntoEnumIterator;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::ConfigError;
use crate::source::Source;

/// The version of the rig, profile and job formats. A file without a `format` key has version 1.
pub const FORMAT: u32 = 1;

/// Each kind of file, and keys that no other kind has.
const KINDS: [(&str, &[&str]); 4] = [
    ("job", &["pattern", "profile", "target"]),
    ("profile", &["range", "wear"]),
    ("rig", &["daq", "motion", "vibration", "limits", "simulation"]),
    ("service", &["listen", "token", "webhook", "mail"]),
];

/// Keys that are often typed in the wrong place, as at the end of a file, where they join its last section.
const HOMES: [(&[&str], &str); 2] = [
    (
        &["overcut", "place", "alignment_mark", "repeat"],
        "at the top of a job file, above its first [section]",
    ),
    (&["hold_depth", "optimize", "multipass"], "under a job's [target]"),
];

pub(crate) type Result<T> = std::result::Result<T, ConfigError>;

pub(crate) struct Document<'a> {
    source: &'a Source,
    root: DeTable<'a>,
}

impl<'a> Document<'a> {
    pub fn parse(source: &'a Source) -> Result<Self> {
        let root = DeTable::parse(&source.text).map_err(|error| syntax_error(source, &error))?;
        Ok(Self { source, root: root.into_inner() })
    }

    pub fn root(&self, keys: &[&str]) -> Result<Section<'_>> {
        let root =
            Section { source: self.source, path: String::new(), offset: None, table: Some(&self.root) };
        // First, so that a newer file is not blamed for its newer keys.
        let format = root
            .get("format")
            .count(1..=u32::MAX)
            .map_err(|error| ConfigError { remedy: format!("Write format = {FORMAT}."), ..error })?
            .or(FORMAT);
        if format > FORMAT {
            let cause = format!("the file has format {format}, and this nanomill reads up to {FORMAT}");
            return Err(root.get("format").error(cause, "Upgrade nanomill."));
        }
        let has = |key: &&str| root.get(key).value.is_some();
        let own = KINDS.iter().find(|(_, telling)| keys.contains(&telling[0]));
        let seen = KINDS.iter().find(|(_, telling)| telling.iter().any(has));
        if let Some(((wanted, telling), (kind, _))) = own.zip(seen)
            && !telling.iter().any(has)
        {
            let remedy = format!("Give a {wanted} file here.");
            return Err(ConfigError::of_file(&self.source.name, format!("looks like a {kind} file"), remedy));
        }
        root.allow(&[keys, &["format"]].concat())?;
        Ok(root)
    }
}

fn syntax_error(source: &Source, error: &toml::de::Error) -> ConfigError {
    let line = error.span().map(|span| source.line_at(span.start));
    let text = line.and_then(|line| source.text.lines().nth(line - 1)).unwrap_or_default();
    let (key, value) = text.split('#').next().and_then(|code| code.split_once('=')).unwrap_or_default();
    let (key, value) = (key.trim(), value.trim());
    let numeric = value.starts_with(|c: char| c.is_ascii_digit() || "+-−.".contains(c));
    let remedy = if error.message().contains("duplicate") {
        "Keep one of the two."
    } else if text.contains(['“', '”', '‘', '’']) {
        "Use straight quotes, not curly ones."
    } else if numeric && value.contains(',') {
        "Write numbers with a decimal point and no commas, as in 0.25 or 1500."
    } else if numeric || value.eq_ignore_ascii_case("nan") {
        "Write a plain number, as in 0.25. The unit is in the key."
    } else if value.contains('\\') {
        "Put a path that has backslashes in single quotes."
    } else {
        "Write each line as key = value, with text in \"quotes\" and notes after a #."
    };
    ConfigError {
        line,
        key: (!key.is_empty()).then(|| key.chars().take(60).collect()),
        ..ConfigError::of_file(&source.name, format!("not valid TOML ({})", error.message().trim()), remedy)
    }
}

/// A table, which may be absent: then every key in it is absent too.
#[derive(Clone)]
pub(crate) struct Section<'a> {
    source: &'a Source,
    path: String,
    offset: Option<usize>,
    table: Option<&'a DeTable<'a>>,
}

impl<'a> Section<'a> {
    pub fn exists(&self) -> bool {
        self.table.is_some()
    }

    pub fn get(&self, key: &str) -> Field<'a, &'a Spanned<DeValue<'a>>> {
        let entry = self
            .table
            .and_then(|table| table.iter().find(|(name, _)| name.get_ref().eq_ignore_ascii_case(key)));
        let path = if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) };
        let offset = entry.map(|(name, _)| name.span().start).or(self.offset);
        Field { source: self.source, path, offset, value: entry.map(|(_, value)| value) }
    }

    /// Refuses any other key, and offers the nearest known one.
    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        let mut seen = Vec::new();
        for (name, _) in self.table.into_iter().flatten() {
            let (written, lower) = (name.get_ref(), name.get_ref().to_lowercase());
            if seen.contains(&lower) {
                return Err(self
                    .get(written)
                    .error("is given twice, in different letter case", "Keep one of the two."));
            }
            if !keys.contains(&lower.as_str()) {
                let home = HOMES.iter().find(|(homed, _)| homed.contains(&lower.as_str()));
                let hint =
                    home.map_or_else(|| suggestion(&lower, keys), |(_, home)| format!("It belongs {home}. "));
                let remedy = format!("{hint}The keys here are {}.", keys.join(", "));
                return Err(self.get(written).error("unknown key", remedy));
            }
            seen.push(lower);
        }
        Ok(())
    }

    pub fn section(&self, key: &str, keys: &[&str]) -> Result<Section<'a>> {
        self.get(key).table(keys)
    }

    /// The tables of `[[key]]`.
    pub fn sections(&self, key: &str, keys: &[&str]) -> Result<Vec<Section<'a>>> {
        self.get(key).items()?.iter().map(|item| item.table(keys)).collect()
    }
}

/// A question that offers the known name nearest to `word`, or nothing if none is near.
///
/// Near means a slip of the fingers, which changes at most a third of the letters, or a unit that is missing or wrong.
pub(crate) fn suggestion(word: &str, known: &[&str]) -> String {
    let word = word.chars().take(64).collect::<String>().to_lowercase();
    let likeness = |name: &str| strsim::normalized_damerau_levenshtein(&word, name);
    let stem = |name: &str| name.split(['_', '-']).next().map(str::to_owned);
    let near = known.iter().filter(|name| likeness(name) >= 0.66 || stem(name) == stem(&word));
    let nearest = near.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    nearest.map(|name| format!("Did you mean {name}? ")).unwrap_or_default()
}

/// A key's place in the file, and its value if it has one.
#[derive(Clone)]
pub(crate) struct Field<'a, T> {
    source: &'a Source,
    path: String,
    offset: Option<usize>,
    pub value: Option<T>,
}

impl<'a, T> Field<'a, T> {
    pub fn error(&self, cause: impl Display, remedy: impl Into<String>) -> ConfigError {
        ConfigError {
            line: self.offset.map(|offset| self.source.line_at(offset)),
            key: Some(self.path.clone()),
            ..ConfigError::of_file(&self.source.name, cause, remedy)
        }
    }

    pub fn or(self, default: T) -> T {
        self.value.unwrap_or(default)
    }

    pub fn required(mut self) -> Result<T> {
        self.value.take().ok_or_else(|| self.error("is missing", "Add it."))
    }

    fn holding<U>(&self, value: Option<U>) -> Field<'a, U> {
        Field { source: self.source, path: self.path.clone(), offset: self.offset, value }
    }
}

impl<'a> Field<'a, &'a Spanned<DeValue<'a>>> {
    fn convert<U>(
        &self,
        wanted: impl Display,
        read: impl Fn(&'a DeValue<'a>) -> Option<U>,
    ) -> Result<Field<'a, U>> {
        let Some(value) = self.value else { return Ok(self.holding(None)) };
        let converted = read(value.get_ref()).ok_or_else(|| {
            let written =
                self.source.text.get(value.span()).and_then(|text| text.lines().next()).unwrap_or_default();
            let quoted_number =
                value.get_ref().as_str().is_some_and(|text| text.trim().parse::<f64>().is_ok());
            let cause = if quoted_number { "is text, because of its quotes" } else { "is not allowed" };
            self.error(format!("{written:.60} {cause}"), format!("Give {wanted}."))
        })?;
        Ok(self.holding(Some(converted)))
    }

    /// NaN and infinity lie in no range, so they are refused too.
    pub fn number(&self, range: RangeInclusive<f64>) -> Result<Field<'a, f64>> {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        self.convert(wanted, |value| number(value).filter(|number| range.contains(number)))
    }

    pub fn count(&self, range: RangeInclusive<u32>) -> Result<Field<'a, u32>> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        let whole = |number: f64| (f64::from(number as u32) == number).then_some(number as u32);
        self.convert(wanted, |value| number(value).and_then(whole).filter(|count| range.contains(count)))
    }

    pub fn bounds(&self, range: RangeInclusive<f64>) -> Result<Field<'a, Bounds>> {
        let wanted = format!("[lowest, highest], both from {} to {}", range.start(), range.end());
        self.convert(wanted, |value| match &value.as_array()?[..] {
            [min, max] => {
                Some(Bounds::new(number(min.get_ref())?, number(max.get_ref())?)).filter(|bounds| {
                    range.contains(&bounds.min) && range.contains(&bounds.max) && bounds.min <= bounds.max
                })
            }
            _ => None,
        })
    }

    pub fn point(&self) -> Result<Field<'a, Point>> {
        let um = |value: &Spanned<DeValue<'_>>| number(value.get_ref()).filter(|um| um.abs() <= 1e9);
        self.convert("[x, y], as two numbers in µm", |value| match &value.as_array()?[..] {
            [x, y] => Some(Point::new(um(x)?, um(y)?)),
            _ => None,
        })
    }

    pub fn points(&self, fewest: usize) -> Result<Vec<Point>> {
        let points: Vec<Point> =
            self.items()?.iter().map(|item| item.point()?.required()).collect::<Result<_>>()?;
        if points.len() < fewest {
            return Err(self.error(
                format!("has {} points", points.len()),
                format!("Give at least {fewest}, as in [[0, 0], [1, 0], [1, 1]]."),
            ));
        }
        Ok(points)
    }

    pub fn is_list(&self) -> bool {
        self.value.is_some_and(|value| value.get_ref().is_array())
    }

    pub fn flag(&self) -> Result<Field<'a, bool>> {
        self.convert("true or false", DeValue::as_bool)
    }

    /// One line of text, so that it is safe in a terminal, a log and a mail header.
    pub fn text(&self) -> Result<Field<'a, String>> {
        let fits =
            |text: &&str| !text.is_empty() && text.chars().count() <= 500 && !text.contains(char::is_control);
        let wanted = "one line of text in quotes, of up to 500 characters";
        self.convert(wanted, |value| value.as_str().map(str::trim).filter(fits).map(str::to_owned))
    }

    pub fn is_blank(&self) -> bool {
        self.value.and_then(|value| value.get_ref().as_str()).is_some_and(|text| text.trim().is_empty())
    }

    pub fn choice<U: IntoEnumIterator + Display>(&self) -> Result<Field<'a, U>> {
        let choices: Vec<String> = U::iter().map(|choice| format!("\"{choice}\"")).collect();
        self.convert(choices.join(" or "), |value| {
            let written = value.as_str()?.trim();
            U::iter().find(|choice| choice.to_string().eq_ignore_ascii_case(written))
        })
    }

    /// The elements of an array. None if the key is absent.
    pub fn items(&self) -> Result<Vec<Self>> {
        let array = self.convert("a list", DeValue::as_array)?.value;
        let item = |value: &'a Spanned<DeValue<'a>>| Field {
            offset: Some(value.span().start),
            ..self.holding(Some(value))
        };
        Ok(array.map(|array| array.iter().map(item).collect()).unwrap_or_default())
    }

    pub fn table(&self, keys: &[&str]) -> Result<Section<'a>> {
        let table = self.convert(format!("a section, [{}]", self.path), DeValue::as_table)?.value;
        let section = Section { source: self.source, path: self.path.clone(), offset: self.offset, table };
        section.allow(keys)?;
        Ok(section)
    }
}

fn number(value: &DeValue<'_>) -> Option<f64> {
    match value {
        DeValue::Integer(integer) => {
            i64::from_str_radix(integer.as_str(), integer.radix()).ok().map(|n| n as f64)
        }
        DeValue::Float(float) => float.as_str().parse().ok(),
        _ => None,
    }
}
