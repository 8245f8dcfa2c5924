//! The text of a lab's file, however it was encoded, and the numbers in it.

pub mod number;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error("cannot be read: {0}")]
    Unreadable(#[from] io::Error),
    #[error("is larger than {} MiB", .0 >> 20)]
    TooLarge(usize),
    #[error("is not text, or is cut off inside a character")]
    NotText,
}

impl TextError {
    pub fn remedy(&self) -> &'static str {
        match self {
            Self::Unreadable(_) => "Check the path.",
            Self::TooLarge(_) => "Check that it is the right file.",
            Self::NotText => "Save it again as CSV in UTF-8.",
        }
    }
}

/// It reads no further than the limit, so an endless file is refused too.
pub fn read_bytes(path: &Path, max_bytes: usize) -> Result<Vec<u8>, TextError> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > max_bytes { Err(TextError::TooLarge(max_bytes)) } else { Ok(bytes) }
}

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and anything else as Windows-1252.
/// That is right for digits in any code page, but a caller must not trust the other letters to be.
/// Every line comes out ending in `\n` alone.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf_32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] => utf_32(bytes, u32::from_be_bytes)?,
        _ => match encoding(bytes).decode(bytes) {
            (text, _, false) => text.into_owned(),
            _ => return Err(TextError::NotText),
        },
    };
    // Joined files have a mark in the middle, and old programs pad the end.
    let text = text.trim_end_matches(['\u{1a}', '\0']).replace(['\u{feff}', '\u{200b}'], "");
    if text.contains('\0') {
        return Err(TextError::NotText);
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

fn encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(256)];
    let mostly_zero =
        |from| 4 * head.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count() > head.len();
    match (Encoding::for_bom(bytes), mostly_zero(0), mostly_zero(1)) {
        (Some((marked, _)), ..) => marked,
        (None, false, true) => UTF_16LE,
        (None, true, false) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

fn utf_32(bytes: &[u8], code: fn([u8; 4]) -> u32) -> Result<String, TextError> {
    let character = |unit: &[u8]| char::from_u32(code(unit.try_into().ok()?));
    bytes.chunks(4).map(character).collect::<Option<_>>().ok_or(TextError::NotText)
}
