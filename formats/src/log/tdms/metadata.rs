//! The fields of a segment's metadata. No read passes its end.

use super::damaged;
use super::value::{Kind, Value};
use crate::log::source::Window;
use crate::log::{Result, decode};

const MAX_TEXT_BYTES: u64 = 1 << 24;
const MAX_SCALERS: u32 = 256;
const DAQMX_ANALOG: u32 = 0x1269;
const DAQMX_DIGITAL: u32 = 0x126a;

/// What one object holds in each chunk of raw data.
pub struct Index {
    pub count: u64,
    pub storage: Storage,
}

pub enum Storage {
    Plain { kind: Kind, bytes: u64 },
    Daqmx { scalers: Vec<Scaler>, row_bytes: Vec<u32> },
}

pub struct Scaler {
    pub id: u32,
    pub kind: Kind,
    pub buffer: usize,
    pub offset: u64,
}

pub struct Fields<'a> {
    pub window: &'a mut Window,
    pub at: u64,
    pub end: u64,
    pub big_endian: bool,
}

impl Fields<'_> {
    fn take(&mut self, count: u64) -> Result<&[u8]> {
        if count > (self.end - self.at).min(MAX_TEXT_BYTES) {
            return Err(damaged(self.at, format!("a field of {count} bytes does not fit in the metadata")));
        }
        self.at += count;
        Ok(self.window.bytes(self.at - count, count as usize)?)
    }

    fn unsigned(&mut self, bytes: u64) -> Result<u64> {
        let big_endian = self.big_endian;
        let bytes = self.take(bytes)?.iter();
        let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        Ok(if big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
    }

    pub fn u32(&mut self) -> Result<u32> {
        Ok(self.unsigned(4)? as u32)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.unsigned(8)
    }

    pub fn text(&mut self) -> Result<std::borrow::Cow<'_, str>> {
        let length = self.u32()?;
        Ok(decode(self.take(length.into())?))
    }

    fn kind(&mut self, code: u32, of: fn(u32) -> Option<Kind>) -> Result<Kind> {
        of(code).ok_or_else(|| damaged(self.at, format!("the data type {code:#x} is not supported")))
    }

    /// `None` for a value that is neither text nor a number.
    pub fn value(&mut self) -> Result<Option<Value>> {
        let (code, big_endian) = (self.u32()?, self.big_endian);
        let kind = self.kind(code, Kind::of)?;
        if kind == Kind::Text {
            return Ok(Some(Value::Text(self.text()?.into())));
        }
        let mut number = Vec::new();
        kind.decode(self.take(kind.bytes())?, kind.bytes() as usize, big_endian, &mut number);
        Ok(number.pop().map(Value::Number))
    }

    pub fn index(&mut self, header: u32) -> Result<Index> {
        let (code, dimensions, count) = (self.u32()?, self.u32()?, self.u64()?);
        if dimensions != 1 {
            return Err(damaged(self.at, format!("a channel claims {dimensions} dimensions")));
        }
        if matches!(header, DAQMX_ANALOG | DAQMX_DIGITAL) {
            let scalers = self.list(|fields| fields.scaler(header == DAQMX_DIGITAL))?;
            return Ok(Index {
                count,
                storage: Storage::Daqmx { scalers, row_bytes: self.list(Self::u32)? },
            });
        }
        let kind = self.kind(code, Kind::of)?;
        let bytes = if kind == Kind::Text { self.u64()? } else { count.saturating_mul(kind.bytes()) };
        Ok(Index { count, storage: Storage::Plain { kind, bytes } })
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        match self.u32()? {
            count @ 1..=MAX_SCALERS => (0..count).map(|_| item(self)).collect(),
            count => Err(damaged(self.at, format!("a DAQmx channel claims {count} scalers or buffers"))),
        }
    }

    fn scaler(&mut self, digital: bool) -> Result<Scaler> {
        let (code, buffer, offset) = (self.u32()?, self.u32()? as usize, u64::from(self.u32()?));
        let kind = self.kind(code, Kind::of_daqmx)?;
        self.take(if digital { 1 } else { 4 })?;
        let low_byte = if self.big_endian { kind.bytes() - 1 } else { 0 };
        let (kind, offset) =
            if digital { (Kind::Bit((offset % 8) as u8), offset / 8 + low_byte) } else { (kind, offset) };
        Ok(Scaler { id: self.u32()?, kind, buffer, offset })
    }
}
