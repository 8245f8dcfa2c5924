//! Gwyddion Simple Field: a text header, then f32 with the top row first.

use std::io::{self, Write};
use std::str::FromStr;

use nanomill_models::planning::surface::HeightMap;

use super::ScanError;
use super::cursor::Cursor;
use super::field::Field;
use super::position::{Metadata, Position};

pub(super) const MAGIC: &str = "Gwyddion Simple Field 1.0";

fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let mut pairs = header.lines().filter_map(|line| line.split_once('='));
    pairs.find(|(name, _)| name.trim() == key).map(|(_, value)| value.trim())
}

fn number<T: FromStr>(header: &str, key: &str, default: Option<T>) -> Result<T, ScanError> {
    match entry(header, key) {
        Some(text) => text.parse().map_err(|_| format!("{key} cannot be {text:?}")),
        None => default.ok_or_else(|| format!("{key} is missing")),
    }
    .map_err(|cause| ScanError::damaged("the header", cause))
}

pub(super) fn read(bytes: &[u8]) -> Result<Field, ScanError> {
    let mut cursor = Cursor::new(bytes);
    let header = &cursor.text()?;
    let used = bytes.len() - cursor.rest().len();
    cursor.take(used.next_multiple_of(4) - used)?;
    let (columns, rows): (usize, usize) = (number(header, "XRes", None)?, number(header, "YRes", None)?);
    let data = cursor.take(columns.saturating_mul(rows).saturating_mul(4))?.rest();
    let text = |key| entry(header, key).unwrap_or_default().to_owned();
    let offset = [number(header, "XOffset", Some(0.0))?, number(header, "YOffset", Some(0.0))?];
    let mut metadata = Metadata::default();
    // In this format the offset is that of a corner.
    let others = header
        .lines()
        .filter(|line| !matches!(line.split('=').next().map(str::trim), Some("XOffset" | "YOffset")));
    others.for_each(|line| metadata.add_lines(line));
    Ok(Field {
        title: text("Title"),
        columns,
        rows,
        size: [number(header, "XReal", None)?, number(header, "YReal", None)?],
        offset: entry(header, "XOffset").or(entry(header, "YOffset")).map(|_| offset),
        metadata,
        xy_unit: text("XYUnits"),
        z_unit: text("ZUnits"),
        top_row_first: true,
        values: data.as_chunks().0.iter().map(|value| f32::from_le_bytes(*value).into()).collect(),
        ..Field::default()
    })
}

/// Its offset is that of the map's extent, and it does not say whose frame that is in.
pub fn write_gsf(map: &HeightMap, title: &str, out: impl Write) -> io::Result<()> {
    let [x_m, y_m] = [map.extent.min.x_um, map.extent.min.y_um].map(|um| um / 1e6);
    write(map, title, &format!("XOffset = {x_m:e}\nYOffset = {y_m:e}\n"), out)
}

/// It reads back with the same position. Of the map's extent, only the size counts.
pub fn placed_gsf(map: &HeightMap, title: &str, position: &Position) -> Vec<u8> {
    let mut bytes = Vec::new();
    // Memory takes every write.
    _ = write(map, title, &position.header(), &mut bytes);
    bytes
}

/// In metres, since Gwyddion expects units with no prefix.
fn write(map: &HeightMap, title: &str, position: &str, mut out: impl Write) -> io::Result<()> {
    let HeightMap { columns, rows, extent, .. } = map;
    let [width_m, height_m] = [extent.width_um(), extent.height_um()].map(|um| um / 1e6);
    let title = title.replace(char::is_control, " ");
    let header = format!(
        "{MAGIC}\nXRes = {columns}\nYRes = {rows}\nXReal = {width_m:e}\nYReal = {height_m:e}\n\
         {position}XYUnits = m\nZUnits = m\nTitle = {title}\n"
    );
    out.write_all(header.as_bytes())?;
    out.write_all(&[0; 4][header.len() % 4..])?;
    for row in map.heights_nm.chunks((*columns).max(1)).rev() {
        out.write_all(&row.iter().flat_map(|nm| ((nm / 1e9) as f32).to_le_bytes()).collect::<Vec<u8>>())?;
    }
    out.flush()
}
