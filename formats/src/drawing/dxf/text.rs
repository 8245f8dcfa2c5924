//! The text of a DXF file, whatever its encoding. A binary file is spelled out as text.

use std::borrow::Cow;
use std::fmt::Write;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::drawing::DrawingError;

pub const BINARY_MARK: &[u8] = b"AutoCAD Binary DXF\r\n\x1a\0";

pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, DrawingError> {
    if bytes.starts_with(b"AC10") {
        return Err(DrawingError::new("the file is DWG, not DXF", "Export it as DXF."));
    }
    if let Some(mut rest) = bytes.strip_prefix(BINARY_MARK) {
        let (encoding, mut text) = (code_page(bytes), String::new());
        // Up to R12, a group code is one byte.
        let narrow = rest.get(1) != Some(&0);
        while !rest.is_empty() && !text.ends_with("\n0\nEOF\n") {
            let offset = bytes.len() - rest.len();
            spell_group(&mut rest, narrow, encoding, &mut text)
                .ok_or_else(|| DrawingError::damaged(format!("the file ends early, at byte {offset}")))?;
        }
        return Ok(text.into());
    }
    let encoding = match bytes {
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => code_page(bytes),
    };
    // A byte-order mark overrides the choice.
    let text = encoding.decode(bytes).0;
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n").into() })
}

/// What $DWGCODEPAGE declares. Only names depend on it.
fn code_page(bytes: &[u8]) -> &'static Encoding {
    let header = String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]).to_ascii_uppercase();
    let number =
        header.split_once("ANSI_").and_then(|(_, rest)| rest.split(|c: char| !c.is_ascii_digit()).next());
    match number.unwrap_or_default() {
        "932" => encoding_rs::SHIFT_JIS,
        "936" => encoding_rs::GBK,
        "949" => encoding_rs::EUC_KR,
        "950" => encoding_rs::BIG5,
        number => Encoding::for_label(format!("windows-{number}").as_bytes()).unwrap_or(WINDOWS_1252),
    }
}

fn spell_group(rest: &mut &[u8], narrow: bool, encoding: &'static Encoding, text: &mut String) -> Option<()> {
    let code = match if narrow { Some(take::<1>(rest)?) } else { None } {
        None | Some([255]) => u16::from_le_bytes(take(rest)?),
        Some([code]) => u16::from(code),
    };
    let value = match code {
        10..=59 | 110..=149 | 210..=239 | 460..=469 | 1010..=1059 => {
            format!("{:e}", f64::from_le_bytes(take(rest)?))
        }
        60..=79 | 170..=179 | 270..=289 | 370..=389 | 400..=409 | 1060..=1070 => {
            i16::from_le_bytes(take(rest)?).to_string()
        }
        90..=99 | 420..=429 | 440..=459 | 1071 => i32::from_le_bytes(take(rest)?).to_string(),
        160..=169 => i64::from_le_bytes(take(rest)?).to_string(),
        290..=299 => u8::from_le_bytes(take(rest)?).to_string(),
        310..=319 | 1004 => {
            let [length] = take(rest)?;
            rest.split_off(..usize::from(length)).map(|_| String::new())?
        }
        _ => {
            let length = rest.iter().position(|byte| *byte == 0)?;
            let bytes = &rest.split_off(..=length)?[..length];
            str::from_utf8(bytes).map_or_else(|_| encoding.decode(bytes).0, Cow::from).replace('\n', " ")
        }
    };
    writeln!(text, "{code}\n{value}").ok()
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

/// Older files write a character outside their code page as `\U+00B5`.
pub fn unescape(name: &str) -> String {
    let mut parts = name.split("\\U+");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.get(..4).and_then(|digits| u32::from_str_radix(digits, 16).ok()).and_then(char::from_u32) {
            Some(character) => plain.extend([character].into_iter().chain(part[4..].chars())),
            None => plain.extend(["\\U+", part]),
        }
    }
    plain
}
