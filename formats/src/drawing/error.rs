//! Why a drawing or picture was refused, and what to do about it.

use std::fmt;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DrawingError {
    /// A lower-case clause that names the place in the file, with no final full stop.
    pub cause: String,
    /// A sentence.
    pub remedy: String,
}

impl DrawingError {
    pub(crate) fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { cause: cause.into(), remedy: remedy.into() }
    }

    pub(crate) fn damaged(cause: impl Into<String>) -> Self {
        Self::new(cause, "Check that it is the right file, and export or copy it again.")
    }

    pub(super) fn too_many(place: &str, count: f64, things: &str, limit: usize) -> Self {
        let count = match count {
            ..1e12 => format!("about {count:.0}"),
            ..=f64::MAX => format!("about {count:.1e}"),
            _ => "countless".to_owned(),
        };
        Self::new(
            format!("{place} expands to {count} {things}, and the limit is {limit}"),
            "Check `unit_um`, choose a part with `layers` (or `cell`, in GDSII), or split the drawing.",
        )
    }

    pub(super) fn unknown_layer(name: &str, present: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self::new(
            format!("there is no layer \"{name}\" (the file has {})", list(present)),
            "Name only the file's layers in `layers`, or remove it to cut them all.",
        )
    }
}

impl fmt::Display for DrawingError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}. {}", self.cause, self.remedy)
    }
}

impl std::error::Error for DrawingError {}

/// Quoted names, as many as a person will read.
pub(super) fn list(names: impl IntoIterator<Item: AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(40).map(|name| format!("\"{}\"", name.as_ref())).collect();
    match names.count() {
        _ if shown.is_empty() => "none".to_owned(),
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
