//! The records of a GDSII stream: a length, a kind, and big-endian data.

use crate::drawing::DrawingError;
use crate::drawing::affine::Xy;

pub const UNITS: u8 = 0x03;
pub const ENDLIB: u8 = 0x04;
pub const STRNAME: u8 = 0x06;
pub const ENDSTR: u8 = 0x07;
pub const BOUNDARY: u8 = 0x08;
pub const PATH: u8 = 0x09;
pub const SREF: u8 = 0x0a;
pub const AREF: u8 = 0x0b;
pub const TEXT: u8 = 0x0c;
pub const LAYER: u8 = 0x0d;
pub const DATATYPE: u8 = 0x0e;
pub const WIDTH: u8 = 0x0f;
pub const XY: u8 = 0x10;
pub const ENDEL: u8 = 0x11;
pub const SNAME: u8 = 0x12;
pub const COLROW: u8 = 0x13;
pub const NODE: u8 = 0x15;
pub const TEXTTYPE: u8 = 0x16;
pub const STRANS: u8 = 0x1a;
pub const MAG: u8 = 0x1b;
pub const ANGLE: u8 = 0x1c;
pub const PATHTYPE: u8 = 0x21;
pub const NODETYPE: u8 = 0x2a;
pub const BOX: u8 = 0x2d;
pub const BOXTYPE: u8 = 0x2e;
pub const BGNEXTN: u8 = 0x30;
pub const ENDEXTN: u8 = 0x31;

pub struct Record<'a> {
    pub kind: u8,
    pub offset: usize,
    data: &'a [u8],
}

pub struct Records<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl<'a> Records<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, DrawingError> {
        if !bytes.starts_with(&[0, 6, 0, 2]) {
            let remedy = "Export it as GDSII or OASIS.";
            return Err(DrawingError::new("the file does not start with a GDSII header", remedy));
        }
        Ok(Self { bytes, offset: 0 })
    }

    /// Reading stops at ENDLIB, so running out is an error.
    pub fn take(&mut self) -> Result<Record<'a>, DrawingError> {
        let offset = self.offset;
        let early = || DrawingError::damaged(format!("the file ends early, in the record at byte {offset}"));
        let [high, low, kind, _] = *self.bytes[offset..].first_chunk().ok_or_else(early)?;
        let length = usize::from(u16::from_be_bytes([high, low]));
        if length < 4 {
            return Err(DrawingError::damaged(format!(
                "the record at byte {offset} has a length of {length}"
            )));
        }
        let data = self.bytes.get(offset + 4..offset + length).ok_or_else(early)?;
        self.offset += length;
        Ok(Record { kind, offset, data })
    }
}

impl Record<'_> {
    pub fn damaged(&self) -> DrawingError {
        DrawingError::damaged(format!("the record at byte {} is damaged or out of place", self.offset))
    }

    fn item<const N: usize>(&self, index: usize) -> Result<[u8; N], DrawingError> {
        self.data.as_chunks().0.get(index).copied().ok_or_else(|| self.damaged())
    }

    pub fn word(&self, index: usize) -> Result<u16, DrawingError> {
        self.item(index).map(u16::from_be_bytes)
    }

    /// In the file's steps. A record that is too short for one has none.
    pub fn length(&self) -> f64 {
        self.item(0).map_or(0.0, |bytes| f64::from(i32::from_be_bytes(bytes)))
    }

    /// A sign, a power of 16 in excess 64, and a 56-bit fraction.
    pub fn real(&self, index: usize) -> Result<f64, DrawingError> {
        let bits = u64::from_be_bytes(self.item(index)?);
        let power = 4 * (((bits >> 56) & 0x7f) as i32 - 64) - 56;
        let size = (bits & ((1 << 56) - 1)) as f64 * 2f64.powi(power);
        Ok(if bits >> 63 == 1 { -size } else { size })
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.data).trim_end_matches('\0').to_owned()
    }

    pub fn points(&self) -> Result<impl Iterator<Item = Xy>, DrawingError> {
        if !self.data.len().is_multiple_of(8) {
            return Err(self.damaged());
        }
        let number = |bytes: &[u8; 4]| f64::from(i32::from_be_bytes(*bytes));
        Ok(self.data.as_chunks().0.as_chunks().0.iter().map(move |[x, y]| Xy::new(number(x), number(y))))
    }
}
