//! Which column a header names, and in which unit.

use std::ops::RangeInclusive;

/// Words before a name that do not change what it means.
const QUALIFIERS: &[&str] =
    &["", "measured", "mean", "average", "avg", "trench", "feature", "machined", "peak"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    Nanonewtons,
    Millivolts,
    /// A photodiode's. It has no usual unit, so one must be written.
    Volts,
    MicrometresPerSecond,
    Nanometres,
    Micrometres,
    /// In one of these units, which must be written.
    Stated(&'static [(&'static str, f64)]),
    Text,
}

impl Quantity {
    /// Each with its size in the first.
    pub(super) fn units(self) -> &'static [(&'static str, f64)] {
        match self {
            Self::Nanonewtons => &[("nN", 1.0), ("µN", 1e3), ("mN", 1e6), ("N", 1e9), ("pN", 1e-3)],
            Self::Millivolts => &[("mV", 1.0), ("V", 1e3), ("µV", 1e-3), ("mVpp", 0.5), ("Vpp", 500.0)],
            Self::Volts => &[("V", 1.0), ("mV", 1e-3), ("µV", 1e-6)],
            Self::MicrometresPerSecond => &[
                ("µm/s", 1.0),
                ("nm/s", 1e-3),
                ("mm/s", 1e3),
                ("m/s", 1e6),
                ("µm/min", 1.0 / 60.0),
                ("mm/min", 1e3 / 60.0),
            ],
            Self::Nanometres => {
                &[("nm", 1.0), ("µm", 1e3), ("mm", 1e6), ("m", 1e9), ("Å", 0.1), ("pm", 1e-3)]
            }
            Self::Micrometres => &[("µm", 1.0), ("nm", 1e-3), ("mm", 1e3), ("cm", 1e4), ("m", 1e6)],
            Self::Stated(units) => units,
            Self::Text => &[],
        }
    }

    pub(super) fn unit(self) -> &'static str {
        self.units().first().map_or("", |unit| unit.0)
    }

    /// The size of the unit `written`.
    pub(super) fn factor(self, written: &str) -> Option<f64> {
        let spelled =
            [("microns", "um"), ("micron", "um"), ("per", ""), ("sec", "s"), ("s1", "s"), ("s⁻¹", "s")];
        let written = spelled.iter().fold(squash(written), |text, (long, short)| text.replace(long, short));
        let written = written.strip_prefix("in").unwrap_or(&written);
        self.units().iter().find(|(unit, _)| squash(unit) == written).map(|unit| unit.1)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Every row that was measured has one.
    Factor,
    /// A row without one is a run that is not yet filled in, and is skipped.
    Measurement,
    /// The column may be absent, and any cell empty.
    Optional,
    /// Optional text.
    Label,
}

#[derive(Debug, Clone)]
pub struct Column {
    /// What a header may call it. Messages offer the first.
    pub names: &'static [&'static str],
    pub quantity: Quantity,
    pub role: Role,
    pub allowed: RangeInclusive<f64>,
}

/// What a header says of its unit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Known(f64),
    Absent,
    Unknown,
}

impl Column {
    pub(super) fn is_required(&self) -> bool {
        matches!(self.role, Role::Factor | Role::Measurement)
    }

    pub(super) fn example(&self) -> String {
        format!("\"{} ({})\"", self.names[0], self.quantity.unit())
    }

    /// `None` if `header` is that of another column, as "Depth error (nm)" is.
    pub(super) fn recognise(&self, header: &str) -> Option<Unit> {
        let names: Vec<String> = self.names.iter().map(|name| squash(name)).collect();
        let tails = |text: &str| -> Vec<String> {
            let text = squash(text);
            let bare = QUALIFIERS.iter().filter_map(|qualifier| text.strip_prefix(qualifier));
            bare.flat_map(|bare| {
                names.iter().filter_map(|name| bare.strip_prefix(name.as_str()).map(String::from))
            })
            .collect()
        };
        let whole = tails(header);
        if let Some(factor) = whole.iter().find_map(|tail| self.quantity.factor(tail)) {
            return Some(Unit::Known(factor));
        }
        if whole.iter().any(String::is_empty) {
            return Some(Unit::Absent);
        }
        let (name, _) = header.split_once(['(', '['])?;
        (self.role != Role::Label && tails(name).iter().any(String::is_empty)).then_some(Unit::Unknown)
    }
}

/// Lower case, without spaces or punctuation. Any other sign stays: were a damaged µ dropped, µm would pass for m.
pub(super) fn squash(text: &str) -> String {
    let kept = text.chars().filter(|c| !c.is_whitespace() && !"_-‐‑–−/\\()[]{},.:;#*·^\"'".contains(*c));
    kept.flat_map(char::to_lowercase).map(|c| if matches!(c, 'µ' | 'μ') { 'u' } else { c }).collect()
}
