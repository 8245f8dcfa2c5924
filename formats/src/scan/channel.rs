//! Which of a file's channels holds the heights.

use super::field::Field;
use super::position::nm_per_unit;
use super::{Options, ScanError};

/// These can be in metres too, and are no heights.
const SIGNALS: [&str; 9] = [
    "deflection",
    "amplitude",
    "phase",
    "friction",
    "lateral",
    "deformation",
    "indentation",
    "force",
    "adhesion",
];

/// From the best to the worst.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    /// Z as a sensor measured it.
    Sensor,
    /// It may be only the piezo's drive, which creeps, and is some percent out.
    Height,
    Unnamed,
    Signal,
}

fn likeness(field: &Field) -> Likeness {
    let title = field.title.to_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| title.contains(word));
    let is_z = title.split(|letter: char| !letter.is_alphabetic()).any(|word| word == "z") || has(&["zsens"]);
    let is_height = is_z || has(&["height", "topo"]);
    match () {
        // Our own titles are the user's names.
        () if field.metadata.is_ours() => Likeness::Height,
        () if has(&["error"]) || (!is_height && has(&SIGNALS)) => Likeness::Signal,
        () if is_height && has(&["sens", "measured", "detector", "z height"]) => Likeness::Sensor,
        () if is_height => Likeness::Height,
        () => Likeness::Unnamed,
    }
}

/// The channel asked for, or else the first of those that look most like a calibrated height.
pub(super) fn choose(mut fields: Vec<Field>, options: &Options) -> Result<Field, ScanError> {
    let names: Vec<String> = fields.iter().take(32).map(Field::name).collect();
    let (names, is_length) = (names.join(", "), |field: &Field| nm_per_unit(&field.z_unit).is_some());
    let rank = |field: &Field| (likeness(field) == Likeness::Signal, !is_length(field), likeness(field));
    let at = match &options.channel {
        Some(wanted) => (fields.iter())
            .position(|field| field.title.eq_ignore_ascii_case(wanted) || wanted.parse() == Ok(field.number))
            .ok_or_else(|| {
                let cause = format!("there is no such channel among {names}");
                ScanError::new(format!("channel {wanted:?}"), cause, "Give --channel a number or a title")
            })?,
        None => (0..fields.len()).min_by_key(|at| rank(&fields[*at])).unwrap_or(0),
    };
    let mut field = fields.swap_remove(at);
    if options.channel.is_none() && likeness(&field) == Likeness::Signal && is_length(&field) {
        return Err(ScanError::new(
            format!("channel {}", field.name()),
            format!(
                "it is not a height map: the file has only {names}, which the feedback keeps nearly level"
            ),
            "Use the height channel's file. If this is one, name it with --channel",
        ));
    }
    if !fields.is_empty() && options.channel.is_none() {
        field.notes.push(format!("Channel {} was read, of {names}. --channel picks another", field.name()));
    }
    Ok(field)
}
