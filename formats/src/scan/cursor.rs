//! Little-endian reading that never passes the end.

use super::ScanError;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    rest: &'a [u8],
    /// From the start of the file, for messages.
    offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, offset: 0 }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn damaged(&self, cause: impl Into<String>) -> ScanError {
        ScanError::damaged(format!("byte {}", self.offset), cause)
    }

    pub fn take(&mut self, count: usize) -> Result<Self, ScanError> {
        let (taken, rest) = self.rest.split_at_checked(count).ok_or_else(|| {
            let left = self.rest.len();
            self.damaged(format!("it is cut short or damaged: {count} bytes are needed and {left} are left"))
        })?;
        let part = Self { rest: taken, offset: self.offset };
        *self = Self { rest, offset: self.offset + count };
        Ok(part)
    }

    pub fn after(mut self, count: usize) -> Result<Self, ScanError> {
        self.take(count)?;
        Ok(self)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], ScanError> {
        let part = self.take(N)?;
        Ok(std::array::from_fn(|at| part.rest[at]))
    }

    pub fn count(&mut self) -> Result<usize, ScanError> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    pub fn f64(&mut self) -> Result<f64, ScanError> {
        Ok(f64::from_le_bytes(self.array()?))
    }

    /// Up to a NUL, in UTF-8 or else Latin-1.
    pub fn text(&mut self) -> Result<String, ScanError> {
        let length = self.rest.iter().position(|byte| *byte == 0);
        let length = length.ok_or_else(|| self.damaged("it is cut short in the middle of some text"))?;
        let bytes = &self.take(length + 1)?.rest[..length];
        Ok(str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), String::from))
    }
}
