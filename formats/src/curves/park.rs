//! Park's spectroscopy TIFF, whose curves lie in private tags.

use super::units::Cantilever;
use super::{Curve, CurveError, EXPORT_AGAIN, Options, Unit, sweep};

const MAGIC_TAG: u16 = 50432;
const HEADER_TAG: u16 = 50438;
const DATA_TAG: u16 = 50439;
const MAX_CHANNELS: usize = 8;
const CHANNEL_BYTES: usize = 96;

type Decode = fn(&[u8]) -> Option<f64>;

struct Channel {
    index: usize,
    name: String,
    unit: Option<Unit>,
    gain: f64,
}

pub(super) fn read(bytes: &[u8], options: &Options) -> Result<Vec<Curve>, CurveError> {
    let (Some(header), Some(data)) = (tag(bytes, HEADER_TAG)?, tag(bytes, DATA_TAG)?) else {
        let (cause, remedy) = match tag(bytes, MAGIC_TAG)? {
            Some(_) => ("this Park file holds no force curves", "For an image, use `nanomill measure image`"),
            None => ("this is a picture with no Park data", "Give the file that the instrument saved"),
        };
        return Err(CurveError::new("TIFF directory", cause, remedy));
    };
    let bad = |cause: &str| CurveError::new("spectroscopy header", cause, EXPORT_AGAIN);
    let count = |at| word(header, at).ok_or_else(|| bad("it is cut short"));
    let (channels, samples, points) = (count(768)?, count(776)?, count(780)?);
    // An older, shorter header has no data type.
    let (size, decode): (usize, Decode) = match word(header, 1108).unwrap_or(0) {
        0 => (2, |raw| Some(i16::from_le_bytes(array(raw, 0)?).into())),
        1 => (4, |raw| Some(i32::from_le_bytes(array(raw, 0)?).into())),
        2 => (4, |raw| Some(f32::from_le_bytes(array(raw, 0)?).into())),
        other => return Err(bad(&format!("data type {other} is unknown"))),
    };
    let claimed = [channels, samples, points].into_iter().try_fold(size, usize::checked_mul);
    if channels > MAX_CHANNELS || !claimed.is_some_and(|claimed| (1..=data.len()).contains(&claimed)) {
        return Err(bad(&format!(
            "it claims {points} curves of {samples} samples in {channels} channels, but the data are {} bytes",
            data.len()
        )));
    }
    let real = |at| array(header, at).map(f64::from_le_bytes);
    let channel = |index| {
        let record = header.get(index * CHANNEL_BYTES..)?;
        let (name, unit) = (utf_16(record.get(..64)?).to_lowercase(), utf_16(record.get(64..80)?));
        Some(Channel { index, name, unit: unit.parse().ok(), gain: real(index * CHANNEL_BYTES + 80)? })
    };
    let listed: Vec<_> = (0..channels).filter_map(channel).collect();
    let named = |names: &[&str], missing: &str| {
        let found = names.iter().find_map(|name| listed.iter().find(|it| it.name.contains(name)));
        found.ok_or_else(|| CurveError::new("channels", missing, "Record Force against Z Scan"))
    };
    // Z Detector can be constant, so it comes last.
    let z = named(&["z scan", "z height", "height", "z detector"], "none is Z")?;
    let force = named(&["force", "a-b", "vertical"], "none is a force or a deflection")?;
    let cantilever = Cantilever {
        spring_n_per_m: real(976),
        sensitivity_nm_per_v: real(984).map(|v_per_um| 1e3 / v_per_um),
    };
    let nn_per_unit = cantilever.nn_per_unit(force.unit, options, &format!("channel {:?}", force.name))?;
    let curve = |(point, block): (usize, &[u8])| {
        let retract = |channel: &Channel| -> Vec<f64> {
            let raw = block.chunks_exact(size).skip(channel.index * samples).take(samples).skip(samples / 2);
            let offset = real(808 + 8 * channel.index).unwrap_or(0.0);
            raw.filter_map(decode).map(|raw| channel.gain * raw + offset).collect()
        };
        let pairs = retract(z).into_iter().zip(retract(force)).map(<[f64; 2]>::from);
        sweep::curve(pairs, z.unit, nn_per_unit, &format!("curve {}", point + 1))
    };
    data.chunks_exact(size * samples * channels).take(points).enumerate().map(curve).collect()
}

/// The bytes of a tag in the first directory.
fn tag(bytes: &[u8], wanted: u16) -> Result<Option<&[u8]>, CurveError> {
    let short = |place: &str| CurveError::new(place, "the file is cut short or damaged", EXPORT_AGAIN);
    let directory = || {
        let rest = bytes.get(word(bytes, 4)?..)?;
        rest.get(2..2 + 12 * usize::from(u16::from_le_bytes(array(rest, 0)?)))
    };
    let mut entries = directory().ok_or_else(|| short("TIFF directory"))?.chunks_exact(12);
    let Some(entry) = entries.find(|entry| entry.starts_with(&wanted.to_le_bytes())) else { return Ok(None) };
    let value = || {
        let size = match entry[2] {
            3 | 8 => 2,
            4 | 9 | 11 => 4,
            5 | 10 | 12 => 8,
            _ => 1,
        };
        let length = word(entry, 4)?.checked_mul(size)?;
        if length <= 4 { entry.get(8..8 + length) } else { bytes.get(word(entry, 8)?..)?.get(..length) }
    };
    value().map(Some).ok_or_else(|| short(&format!("TIFF tag {wanted}")))
}

fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn word(bytes: &[u8], at: usize) -> Option<usize> {
    u32::from_le_bytes(array(bytes, at)?).try_into().ok()
}

fn utf_16(bytes: &[u8]) -> String {
    let text = encoding_rs::UTF_16LE.decode_without_bom_handling(bytes).0;
    text.split('\0').next().unwrap_or_default().to_owned()
}
