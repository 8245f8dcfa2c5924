//! Gwyddion's own files: a tree of named components.

use std::collections::BTreeMap;

use super::ScanError;
use super::cursor::Cursor;
use super::field::Field;
use super::position::Metadata;

pub(super) const MAGIC: &[u8] = b"GWYP";
/// Ours: what the maker's own header said of the position, before Gwyddion converted it.
const HEADER: &str = "/nanomill/header";

/// Objects are opened only when wanted, so deep nesting costs no stack.
enum Value<'a> {
    Count(usize),
    Real(f64),
    Text(String),
    Reals(&'a [u8]),
    Object(String, Cursor<'a>),
    Other,
}

fn value<'a>(cursor: &mut Cursor<'a>, kind: u8) -> Result<Value<'a>, ScanError> {
    let mut array = |item_bytes: usize| {
        let count = cursor.count()?;
        cursor.take(count.saturating_mul(item_bytes))
    };
    Ok(match kind {
        b'C' => array(1).map(|_| Value::Other)?,
        b'I' => array(4).map(|_| Value::Other)?,
        b'Q' => array(8).map(|_| Value::Other)?,
        b'D' => Value::Reals(array(8)?.rest()),
        b'b' | b'c' => cursor.take(1).map(|_| Value::Other)?,
        b'q' => cursor.take(8).map(|_| Value::Other)?,
        b'i' => Value::Count(cursor.count()?),
        b'd' => Value::Real(cursor.f64()?),
        b's' => Value::Text(cursor.text()?),
        b'o' => {
            let (class, size) = (cursor.text()?, cursor.count()?);
            Value::Object(class, cursor.take(size)?)
        }
        b'S' | b'O' => {
            for _ in 0..cursor.count()? {
                value(cursor, kind.to_ascii_lowercase())?;
            }
            Value::Other
        }
        _ => return Err(cursor.damaged(format!("a component has the unknown type {kind:#04x}"))),
    })
}

fn components(mut body: Cursor<'_>) -> Result<BTreeMap<String, Value<'_>>, ScanError> {
    let mut parts = BTreeMap::new();
    while !body.rest().is_empty() {
        let (name, [kind]) = (body.text()?, body.array()?);
        parts.insert(name, value(&mut body, kind)?);
    }
    Ok(parts)
}

fn text(value: Option<&Value>) -> String {
    if let Some(Value::Text(text)) = value { text.trim().to_owned() } else { String::new() }
}

fn field(body: Cursor) -> Result<Field, ScanError> {
    let parts = components(body)?;
    let count = |name| if let Some(Value::Count(count)) = parts.get(name) { *count } else { 0 };
    let real = |name| if let Some(Value::Real(real)) = parts.get(name) { *real } else { 0.0 };
    let unit = |name| match parts.get(name) {
        Some(Value::Object(_, unit)) => components(*unit).map(|unit| text(unit.get("unitstr"))),
        _ => Ok(String::new()),
    };
    let Some(Value::Reals(data)) = parts.get("data") else {
        return Err(body.damaged("an image has no data"));
    };
    Ok(Field {
        columns: count("xres"),
        rows: count("yres"),
        size: [real("xreal"), real("yreal")],
        // Gwyddion writes no offset that is zero.
        offset: Some([real("xoff"), real("yoff")]).filter(|offset| *offset != [0.0; 2]),
        xy_unit: unit("si_unit_xy")?,
        z_unit: unit("si_unit_z")?,
        top_row_first: true,
        values: data.as_chunks().0.iter().map(|value| f64::from_le_bytes(*value)).collect(),
        ..Field::default()
    })
}

/// At least one image, in order of number.
pub(super) fn read(bytes: &[u8]) -> Result<Vec<Field>, ScanError> {
    let mut cursor = Cursor::new(bytes).after(MAGIC.len())?;
    let (_class, size) = (cursor.text()?, cursor.count()?);
    let parts = components(cursor.take(size)?)?;
    let mut fields = Vec::new();
    for (name, part) in &parts {
        let number = name.strip_prefix('/').and_then(|name| name.strip_suffix("/data")?.parse().ok());
        if let (Some(number), Value::Object(class, body)) = (number, part)
            && class == "GwyDataField"
        {
            let object = |kind: &str| match parts.get(&format!("/{number}/{kind}")) {
                Some(Value::Object(_, body)) => Some(*body),
                _ => None,
            };
            let mut metadata = Metadata::default();
            metadata.add_lines(&text(parts.get(HEADER)));
            for (key, value) in object("meta").map(components).transpose()?.unwrap_or_default() {
                // Some readers put the section's name first.
                metadata.add(key.rsplit("::").next().unwrap_or_default(), &text(Some(&value)));
            }
            let mask = object("mask")
                .map(field)
                .transpose()?
                .unwrap_or_default()
                .values
                .iter()
                .map(|value| *value > 0.5)
                .collect();
            fields.push(Field {
                number,
                title: text(parts.get(&format!("{name}/title"))),
                metadata,
                mask,
                ..field(*body)?
            });
        }
    }
    if fields.is_empty() {
        return Err(ScanError::new(
            "the container",
            "it holds no image",
            "Save a height channel from Gwyddion",
        ));
    }
    fields.sort_by_key(|field| field.number);
    Ok(fields)
}

/// A file that Gwyddion has just written, with `metadata` in place of its log. That has the time in it, and the same image
/// must give the same bytes.
pub(super) fn with_metadata(bytes: &[u8], metadata: &Metadata) -> Result<Vec<u8>, ScanError> {
    let mut cursor = Cursor::new(bytes).after(MAGIC.len())?;
    let (class, size) = (cursor.text()?, cursor.count()?);
    let (mut body, mut parts) =
        (cursor.take(size)?, vec![format!("{HEADER}\0s{}\0", metadata.lines()).into_bytes()]);
    while let whole @ [_, ..] = body.rest() {
        let (name, [kind]) = (body.text()?, body.array()?);
        value(&mut body, kind)?;
        parts.extend(
            (!name.ends_with("/log") && name != "/filename")
                .then(|| whole[..whole.len() - body.rest().len()].to_vec()),
        );
    }
    parts.sort();
    let body = parts.concat();
    Ok([MAGIC, class.as_bytes(), &[0], &(body.len() as u32).to_le_bytes(), &body].concat())
}
