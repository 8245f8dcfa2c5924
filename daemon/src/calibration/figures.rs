//! How the figures of a fit are written.

use serde_json::{Map, Value, json};

pub(crate) fn note_lines(notes: &[String]) -> String {
    notes.iter().map(|note| format!("Note: {note}.\n")).collect()
}

pub(crate) fn object(pairs: impl IntoIterator<Item = (&'static str, f64)>) -> Value {
    Value::Object(pairs.into_iter().map(|(key, value)| (key.into(), json!(value))).collect::<Map<_, _>>())
}

/// Four significant figures.
pub(crate) fn figures(value: f64) -> String {
    let text = format!("{value:.3e}");
    match text.parse::<f64>() {
        Ok(rounded) if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => (rounded + 0.0).to_string(),
        _ => text,
    }
}

/// A share or an interval beyond this says only that the fit failed.
const MOST_PERCENT: f64 = 300.0;

pub(crate) fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    if percent > MOST_PERCENT { format!("over {MOST_PERCENT} %") } else { format!("{percent:.1} %") }
}

/// An interval is itself known only roughly, so it gets two figures.
pub(crate) fn interval(half_width: Option<f64>, unit: &str) -> String {
    match half_width {
        None => "none".into(),
        Some(width) if unit == "%" && width > MOST_PERCENT => format!("over ±{MOST_PERCENT} %"),
        Some(width) => format!("±{width:.*} {unit}", usize::from(width < 10.0)),
    }
}
