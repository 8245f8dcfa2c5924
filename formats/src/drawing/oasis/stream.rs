//! The numbers, strings and offsets that OASIS records are made of.

use crate::drawing::DrawingError;
use crate::drawing::affine::Vec2;

pub(super) type Result<T> = std::result::Result<T, DrawingError>;

/// East, north, west and south, and then the diagonals from the north-east.
const DIRECTIONS: [(f64, f64); 8] =
    [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)];

pub(super) struct Stream<'a> {
    bytes: &'a [u8],
    pub offset: usize,
    /// Where in the file the compressed block begins that these bytes came from.
    pub block: Option<usize>,
}

impl<'a> Stream<'a> {
    pub fn new(bytes: &'a [u8], block: Option<usize>) -> Self {
        Self { bytes, offset: 0, block }
    }

    pub fn is_empty(&self) -> bool {
        self.offset == self.bytes.len()
    }

    pub fn damaged(&self, cause: &str) -> DrawingError {
        DrawingError::damaged(match self.block {
            Some(offset) => format!("{cause}, in the compressed block at byte {offset}"),
            None => format!("{cause}, at byte {}", self.offset),
        })
    }

    pub fn take(&mut self, count: u64) -> Result<&'a [u8]> {
        let taken = usize::try_from(count).ok().and_then(|count| self.bytes[self.offset..].get(..count));
        let taken = taken.ok_or_else(|| self.damaged("the file ends early"))?;
        self.offset += taken.len();
        Ok(taken)
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// Seven bits to a byte, the lowest first.
    pub fn unsigned(&mut self) -> Result<u64> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            let bits = u64::from(byte & 0x7f);
            if bits << shift >> shift != bits {
                break;
            }
            number |= bits << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(self.damaged("a number is too large"))
    }

    pub fn length(&mut self) -> Result<f64> {
        Ok(self.unsigned()? as f64)
    }

    pub fn signed(&mut self) -> Result<f64> {
        self.unsigned().map(with_sign)
    }

    pub fn real(&mut self) -> Result<f64> {
        let form = self.unsigned()?;
        self.real_of(form)
    }

    pub fn real_of(&mut self, form: u64) -> Result<f64> {
        let sign = if form % 2 == 1 { -1.0 } else { 1.0 };
        Ok(match form {
            0 | 1 => sign * self.length()?,
            2 | 3 => sign / self.length()?,
            4 | 5 => sign * self.length()? / self.length()?,
            6 => f32::from_le_bytes(self.take(4)?.as_chunks().0[0]).into(),
            7 => f64::from_le_bytes(self.take(8)?.as_chunks().0[0]),
            _ => return Err(self.damaged("a number is of no known form")),
        })
    }

    pub fn string(&mut self) -> Result<&'a [u8]> {
        let count = self.unsigned()?;
        self.take(count)
    }

    pub fn text(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.string()?).into_owned())
    }

    /// An offset whose lowest `bits` give its direction.
    pub fn compass_step(&mut self, bits: u32) -> Result<Vec2> {
        Ok(compass(self.unsigned()?, bits))
    }

    /// An offset in any direction.
    pub fn step(&mut self) -> Result<Vec2> {
        let first = self.unsigned()?;
        Ok(if first % 2 == 0 {
            compass(first / 2, 3)
        } else {
            Vec2::new(with_sign(first / 2), self.signed()?)
        })
    }
}

fn with_sign(number: u64) -> f64 {
    (if number % 2 == 1 { -1.0 } else { 1.0 }) * (number / 2) as f64
}

fn compass(number: u64, bits: u32) -> Vec2 {
    Vec2::from(DIRECTIONS[(number % (1 << bits)) as usize]) * (number >> bits) as f64
}
