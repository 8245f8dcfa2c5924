//! The sample interval, where an oscilloscope states it above its table or beside the columns' names.

use super::clock::rounding;
use super::lines::number;
use crate::text::number::Decimal;

const STEPS: &str = "increment tinc xinc xincrement dt deltat sampleinterval samplinginterval sampleperiod samplingperiod timeinterval timestep";
const RATES: &str = "samplerate samplingrate samplingfrequency samplefrequency fs";
const STARTS: &str = "start t0 xzero xorigin";
const PREFIXES: [(&str, f64); 8] =
    [("G", 1e9), ("M", 1e6), ("k", 1e3), ("m", 1e-3), ("u", 1e-6), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12)];

/// A key's name in lower-case letters and digits, and the unit that it has in brackets.
fn key(text: &str) -> (String, &str) {
    let (name, unit) = text.split_once(['(', '[']).unwrap_or((text, ""));
    (
        name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect(),
        unit.trim_matches([')', ']', ' ']),
    )
}

fn is_among(keys: &str, name: &str) -> bool {
    keys.split_whitespace().any(|key| key == name)
}

/// Whether a heading names one of these settings, and not a column.
pub(super) fn is_setting(heading: &str) -> bool {
    let (name, _) = key(heading.split('=').next().unwrap_or(heading));
    heading.contains('=') || [STEPS, RATES, STARTS].iter().any(|keys| is_among(keys, &name))
}

/// The step in seconds that a key and its value state, and how far their rounding may have moved it.
pub(super) fn step_s(name: &str, value: &str) -> Option<(f64, f64)> {
    let ((name, bracketed), value) = (key(name), value.trim());
    let (is_rate, digits) =
        (is_among(RATES, &name), value.trim_end_matches(|letter: char| !letter.is_ascii_digit()));
    let unit = Some(value[digits.len()..].trim_matches(['.', ' ']))
        .filter(|unit| !unit.is_empty())
        .unwrap_or(bracketed);
    let bases: &[&str] = if is_rate { &["Hz", "Sa/s", "S/s"] } else { &["s", "S", "sec"] };
    let prefix = bases.iter().find_map(|base| unit.strip_suffix(base)).unwrap_or(unit);
    let factor = PREFIXES
        .iter()
        .find(|known| known.0 == prefix)
        .map(|known| known.1)
        .or(prefix.is_empty().then_some(1.0))?;
    // A lone comma could mark decimals or thousands.
    let stated = number(digits, Decimal::Point)
        .filter(|_| !digits.contains(','))
        .or_else(|| number(digits, Decimal::Comma).filter(|_| number(digits, Decimal::Point).is_none()))?;
    let step_s = if is_rate { 1.0 / (factor * stated) } else { factor * stated };
    let doubt_s = if is_rate { 0.0 } else { factor * rounding(digits) };
    Some((step_s, doubt_s))
        .filter(|_| step_s.is_normal() && step_s > 0.0 && (is_rate || is_among(STEPS, &name)))
}

/// From cells such as `Sample Interval,1e-5`, `Sample rate: 100 kHz` or `tInc = 2e-9`.
pub(super) fn stated_in(cells: &[&str]) -> Option<(f64, f64)> {
    let within = cells
        .iter()
        .find_map(|cell| cell.split_once([':', '=']).and_then(|(name, value)| step_s(name, value)));
    within.or_else(|| cells.array_windows().find_map(|[name, value]| step_s(name, value)))
}
