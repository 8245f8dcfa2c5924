//! TDMS's data types.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F32,
    F64,
    /// One digital line of a byte.
    Bit(u8),
    Text,
    /// A time stamp, or a complex, extended or fixed-point number. None is read, so only its size in bytes matters.
    Other(u8),
}

impl Kind {
    pub fn of(code: u32) -> Option<Self> {
        use Kind::*;
        Some(match code {
            0 => Other(0),
            1..=8 => [I8, I16, I32, I64, U8, U16, U32, U64][code as usize - 1],
            9 | 0x19 => F32,
            10 | 0x1a => F64,
            0x20 => Text,
            0x21 => U8,
            0x0b | 0x1b | 0x44 | 0x10_000d => Other(16),
            0x4f | 0x08_000c => Other(8),
            _ => return None,
        })
    }

    pub fn of_daqmx(code: u32) -> Option<Self> {
        use Kind::*;
        let numeric = [U8, I8, U16, I16, U32, I32, U64, I64, F32, F64].get(code as usize).copied();
        numeric.or((code == u32::MAX).then_some(Other(16)))
    }

    pub fn numeric(self) -> bool {
        !matches!(self, Self::Text | Self::Other(_))
    }

    pub fn bytes(self) -> u64 {
        use Kind::*;
        match self {
            Text => 0,
            I8 | U8 | Bit(_) => 1,
            I16 | U16 => 2,
            I32 | U32 | F32 => 4,
            I64 | U64 | F64 => 8,
            Other(bytes) => bytes.into(),
        }
    }

    /// Appends the values that start every `stride` bytes.
    pub fn decode(self, bytes: &[u8], stride: usize, big_endian: bool, into: &mut Vec<f64>) {
        macro_rules! read {
            ($type:ty) => {
                if big_endian {
                    gather(bytes, stride, into, |raw| <$type>::from_be_bytes(raw) as f64)
                } else {
                    gather(bytes, stride, into, |raw| <$type>::from_le_bytes(raw) as f64)
                }
            };
        }
        match self {
            Self::I8 => read!(i8),
            Self::I16 => read!(i16),
            Self::I32 => read!(i32),
            Self::I64 => read!(i64),
            Self::U8 => read!(u8),
            Self::U16 => read!(u16),
            Self::U32 => read!(u32),
            Self::U64 => read!(u64),
            Self::F32 => read!(f32),
            Self::F64 => read!(f64),
            Self::Bit(bit) => gather(bytes, stride, into, |[byte]| f64::from(byte >> bit & 1)),
            Self::Text | Self::Other(_) => {}
        }
    }
}

fn gather<const N: usize>(bytes: &[u8], stride: usize, into: &mut Vec<f64>, value: impl Fn([u8; N]) -> f64) {
    if stride == N {
        into.extend(bytes.as_chunks().0.iter().map(|raw| value(*raw)));
    } else {
        into.extend(bytes.chunks(stride).map(|row| row.first_chunk().map_or(f64::NAN, |raw| value(*raw))));
    }
}

#[derive(Debug, Clone)]
pub enum Value {
    Number(f64),
    Text(String),
}
