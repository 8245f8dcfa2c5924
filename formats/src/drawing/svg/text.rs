//! The text of an SVG file, in the encoding that it marks or declares.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::drawing::DrawingError;

/// Illustrator uses entities for a few short strings, and never one inside another.
const MAX_ENTITY_BYTES: usize = 32 << 20;

pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, DrawingError> {
    let encoding = match bytes {
        [0x1f, 0x8b, ..] => return Err(DrawingError::new("the file is compressed", "Save it as plain SVG.")),
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ => declared(bytes).unwrap_or(UTF_8),
    };
    // A byte-order mark overrides the choice.
    let (text, encoding, damaged) = encoding.decode(bytes);
    if damaged {
        let line = text.chars().take_while(|c| *c != '\u{fffd}').filter(|c| *c == '\n').count() + 1;
        let cause = format!("line {line} is not valid {}", encoding.name());
        return Err(DrawingError::new(cause, "Check that the file is SVG, and save it as UTF-8."));
    }
    check_entities(&text)?;
    Ok(text)
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    let label = quoted(declaration.split_once("encoding")?.1)?;
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).map(Encoding::output_encoding)
}

fn quoted(text: &str) -> Option<&str> {
    let (quote, rest) = text[text.find(['"', '\''])?..].split_at(1);
    rest.split(quote).next()
}

fn check_entities(text: &str) -> Result<(), DrawingError> {
    let mut uses = None;
    for (offset, _) in text.match_indices("<!ENTITY") {
        let Some(value) = quoted(&text[offset..]) else { break };
        let uses = *uses.get_or_insert_with(|| text.matches('&').count());
        let nested = value.split('&').skip(1).any(|name| !name.starts_with('#'));
        if nested || value.len().saturating_mul(uses) > MAX_ENTITY_BYTES {
            let cause = "the DOCTYPE has entities that nest or expand to too much text";
            return Err(DrawingError::new(cause, "Save it as plain SVG."));
        }
    }
    Ok(())
}
