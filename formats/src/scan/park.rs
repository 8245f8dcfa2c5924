//! Park Systems' TIFF. The picture is only a preview: the heights are in private tags.

use super::ScanError;
use super::cursor::Cursor;
use super::field::Field;
use super::position::Metadata;

pub(super) const MAGIC: &[u8] = b"II*\0";
const MAGIC_TAG: u16 = 50432;
const VERSION_TAG: u16 = 50433;
const DATA_TAG: u16 = 50434;
const HEADER_TAG: u16 = 50435;
const PARK_MAGIC: usize = 0x0E03_1301;
const VERSION_1: usize = 0x0100_0001;
const VERSION_2: usize = 0x0100_0002;

/// A tag's bytes, from the first directory.
fn tag(file: Cursor<'_>, wanted: u16) -> Result<Option<Cursor<'_>>, ScanError> {
    let mut directory = file.after(file.after(4)?.count()?)?;
    for _ in 0..u16::from_le_bytes(directory.array()?) {
        let mut entry = directory.take(12)?;
        if u16::from_le_bytes(entry.array()?) == wanted {
            let item_bytes = match u16::from_le_bytes(entry.array()?) {
                3 | 8 => 2,
                4 | 9 | 11 => 4,
                5 | 10 | 12 => 8,
                _ => 1,
            };
            let size = entry.count()?.saturating_mul(item_bytes);
            let mut start = if size <= 4 { entry } else { file.after(entry.count()?)? };
            return start.take(size).map(Some);
        }
    }
    Ok(None)
}

/// Other makers write TIFFs too. One that is too damaged to tell counts as Park's.
pub(super) fn is_ours(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) && !matches!(tag(Cursor::new(bytes), MAGIC_TAG), Ok(None))
}

pub(super) fn read(bytes: &[u8]) -> Result<Field, ScanError> {
    let file = Cursor::new(bytes);
    if tag(file, MAGIC_TAG)?.and_then(|mut magic| magic.count().ok()) != Some(PARK_MAGIC) {
        let cause = "this TIFF is a plain picture, with no Park height data";
        return Err(ScanError::new(
            format!("tag {MAGIC_TAG}"),
            cause,
            "Use the file that the AFM saved, or a .gsf",
        ));
    }
    let needed = |id| tag(file, id)?.ok_or_else(|| ScanError::damaged(format!("tag {id}"), "it is missing"));
    let (version, header) = (needed(VERSION_TAG)?.count()?, needed(HEADER_TAG)?);
    let count = |at| header.after(at)?.count();
    let real = |at| header.after(at)?.f64();
    let text = |at, characters: usize| {
        let pairs = header.after(at)?.take(2 * characters)?.rest().as_chunks().0;
        let units: Vec<u16> =
            pairs.iter().map(|pair| u16::from_le_bytes(*pair)).take_while(|unit| *unit != 0).collect();
        Ok::<_, ScanError>(String::from_utf16_lossy(&units).trim().to_owned())
    };
    if count(0)? != 0 {
        let cause = "it holds spectroscopy or a line profile, not an image";
        return Err(ScanError::new(
            "the Park header",
            cause,
            "For force curves, use `nanomill measure pull-off`",
        ));
    }
    let unknown = |cause| ScanError::new("the Park header", cause, "Open it in Gwyddion and save it as .gsf");
    let kind = match version {
        VERSION_1 => 0,
        VERSION_2 => count(348)?,
        _ => return Err(unknown(format!("version {version:#x} is not known"))),
    };
    let (item_bytes, decode): (usize, fn(&[u8]) -> f64) = match kind {
        0 => (2, |raw| i16::from_le_bytes([raw[0], raw[1]]).into()),
        1 => (4, |raw| i32::from_le_bytes([raw[0], raw[1], raw[2], raw[3]]).into()),
        2 => (4, |raw| f32::from_le_bytes([raw[0], raw[1], raw[2], raw[3]]).into()),
        _ => return Err(unknown(format!("data type {kind} is not known"))),
    };
    let (columns, rows) = (count(100)?, count(104)?);
    let data = needed(DATA_TAG)?.take(columns.saturating_mul(rows).saturating_mul(item_bytes))?.rest();
    // The gain is negative in real files. Without its sign, trenches would be ridges.
    let (gain, scale, offset) = (real(220)?, real(228)?, real(236)?);
    let scale = if scale == 0.0 { 1.0 } else { scale };
    let swapped =
        (count(136)? != 0).then(|| "The fast scan axis was y. The image is taken as stored".to_owned());
    let mut metadata = Metadata::default();
    metadata.add_lines(&format!(
        "X offset = {} um\nY offset = {} um\nAngle = {}",
        real(156)?,
        real(164)?,
        real(108)?
    ));
    Ok(Field {
        title: text(4, 32)?,
        columns,
        rows,
        size: [real(140)?, real(148)?],
        offset: Some([real(156)?, real(164)?]),
        metadata,
        xy_unit: "um".into(),
        z_unit: text(244, 8)?,
        values: data.chunks_exact(item_bytes).map(|raw| gain * (scale * decode(raw) + offset)).collect(),
        notes: swapped.into_iter().collect(),
        ..Field::default()
    })
}
