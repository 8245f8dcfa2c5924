//! The TIFFs that `image` does not read: those with a palette, with grey floats, or with grey and transparency.

use std::io::Cursor;

use image::metadata::Orientation;
use image::{DynamicImage, ImageBuffer, Rgb};
use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

const PALETTE: u16 = 3;
/// The value of `ExtraSamples` for transparency that has not been multiplied in.
const PLAIN_ALPHA: u16 = 2;

pub(super) struct RareTiff {
    decoder: Decoder<Cursor<Vec<u8>>>,
    pub dimensions: (u32, u32),
    has_palette: bool,
}

impl RareTiff {
    pub fn open(bytes: &[u8]) -> Option<Self> {
        let mut bytes = bytes.to_vec();
        let has_palette = palette_as_grey(&mut bytes).is_some();
        let mut decoder = Decoder::new(Cursor::new(bytes)).ok()?;
        Some(Self { dimensions: decoder.dimensions().ok()?, decoder, has_palette })
    }

    pub fn decode(self) -> Option<(DynamicImage, Orientation)> {
        let Self { mut decoder, dimensions: (columns, rows), has_palette } = self;
        let orientation = decoder.find_tag_unsigned(Tag::Orientation).ok()?.and_then(Orientation::from_exif);
        let has_alpha = decoder.get_tag_u16_vec(Tag::ExtraSamples).is_ok_and(|extra| extra == [PLAIN_ALPHA]);
        let picture = match (decoder.colortype().ok()?, decoder.read_image().ok()?) {
            (ColorType::Gray(bits @ (1 | 2 | 4 | 8)), DecodingResult::U8(packed)) if has_palette => {
                let (palette, bits) = (decoder.get_tag_u16_vec(Tag::ColorMap).ok()?, usize::from(bits));
                let row_bytes = (columns as usize * bits).div_ceil(8);
                (palette.len() == 3 << bits && packed.len() >= row_bytes * rows as usize).then_some(())?;
                let colour = |x: u32, y: u32| {
                    let bit = x as usize * bits;
                    let index =
                        usize::from(packed[y as usize * row_bytes + bit / 8] << (bit % 8) >> (8 - bits));
                    // Writers differ in the low byte, and white must stay white.
                    Rgb([0, 1, 2].map(|part| (palette[(part << bits) + index] >> 8) as u8))
                };
                DynamicImage::ImageRgb8(ImageBuffer::from_fn(columns, rows, colour))
            }
            (ColorType::Gray(_), DecodingResult::F32(levels)) => {
                let colours = levels.into_iter().flat_map(|level| [level; 3]).collect();
                DynamicImage::ImageRgb32F(ImageBuffer::from_raw(columns, rows, colours)?)
            }
            (ColorType::Multiband { bit_depth: 8, num_samples: 2 }, DecodingResult::U8(pairs))
                if has_alpha =>
            {
                DynamicImage::ImageLumaA8(ImageBuffer::from_raw(columns, rows, pairs)?)
            }
            (ColorType::Multiband { bit_depth: 16, num_samples: 2 }, DecodingResult::U16(pairs))
                if has_alpha =>
            {
                DynamicImage::ImageLumaA16(ImageBuffer::from_raw(columns, rows, pairs)?)
            }
            _ => return None,
        };
        Some((picture, orientation.unwrap_or(Orientation::NoTransforms)))
    }
}

/// The decoder refuses a palette, so the first picture's is relabelled as grey, and its indices are read as levels.
fn palette_as_grey(bytes: &mut [u8]) -> Option<()> {
    let is_little = bytes.starts_with(b"II");
    let word = |number: u16| if is_little { number.to_le_bytes() } else { number.to_be_bytes() };
    let offset =
        if is_little { u32::from_le_bytes } else { u32::from_be_bytes }(*bytes.get(4..)?.first_chunk()?);
    let (count, entries) = bytes.get_mut(offset as usize..)?.split_first_chunk_mut()?;
    let count = if is_little { u16::from_le_bytes } else { u16::from_be_bytes }(*count);
    let tag = word(Tag::PhotometricInterpretation.to_u16());
    let entry = entries.chunks_exact_mut(12).take(count.into()).find(|entry| entry.starts_with(&tag))?;
    (entry[8..10] == word(PALETTE)).then(|| entry[8..10].copy_from_slice(&word(1)))
}
