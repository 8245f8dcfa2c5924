//! A picture as grey levels, the way a viewer shows it.

mod rare_tiff;

use std::io::Cursor;

use image::{DynamicImage, ImageBuffer, ImageDecoder, ImageError, ImageFormat, ImageReader, Luma};
use nanomill_models::planning::drawing::Greyscale;

use crate::drawing::DrawingError;
use rare_tiff::RareTiff;

pub const MAX_PIXELS: u64 = 4096 * 4096;

pub fn read(bytes: &[u8]) -> Result<Greyscale, DrawingError> {
    read_on(bytes, false)
}

/// What is transparent shows black or white.
pub fn read_on(bytes: &[u8], black: bool) -> Result<Greyscale, DrawingError> {
    let format = match image::guess_format(bytes) {
        Ok(format @ (ImageFormat::Png | ImageFormat::Bmp | ImageFormat::Jpeg | ImageFormat::Tiff)) => format,
        _ => return Err(DrawingError::new("the file is not a PNG, BMP, JPEG or TIFF picture", SAVE_AS_PNG)),
    };
    if format == ImageFormat::Jpeg && !jpeg_is_whole(bytes) {
        return Err(DrawingError::damaged("the picture ends before its last row"));
    }
    let (mut picture, orientation) = match ImageReader::with_format(Cursor::new(bytes), format).into_decoder()
    {
        Ok(mut decoder) => {
            check_size(decoder.dimensions())?;
            let orientation = decoder.orientation().map_err(explain)?;
            (DynamicImage::from_decoder(decoder).map_err(explain)?, orientation)
        }
        Err(error) => {
            let rare = RareTiff::open(bytes).filter(|_| matches!(error, ImageError::Unsupported(_)));
            rare.as_ref().map(|tiff| check_size(tiff.dimensions)).transpose()?;
            rare.and_then(RareTiff::decode).ok_or_else(|| explain(error))?
        }
    };
    // Rounding them to 16 bits would clip a height map without a word.
    let floats = picture.as_flat_samples_f32();
    if floats.is_some_and(|flat| flat.samples.iter().any(|level| !(0.0..=1.0).contains(level))) {
        return Err(DrawingError::new("the picture has levels outside 0 to 1", SAVE_AS_PNG));
    }
    picture.apply_orientation(orientation);
    let picture = picture.into_luma_alpha16();
    let (columns, rows) = (picture.width() as usize, picture.height() as usize);
    let share = |code: u16| f32::from(code) / f32::from(u16::MAX);
    let mut levels = Vec::with_capacity(columns * rows);
    for row in picture.rows().rev() {
        levels.extend(row.map(|pixel| {
            let (grey, opacity) = (share(pixel[0]), share(pixel[1]));
            if black { grey * opacity } else { 1.0 - (1.0 - grey) * opacity }
        }));
    }
    Ok(Greyscale { columns, rows, levels })
}

/// With 16 bits of grey.
pub fn png(Greyscale { columns, rows, levels }: &Greyscale) -> std::io::Result<Vec<u8>> {
    let pixel = |column: u32, row: u32| {
        Luma([(levels[(rows - 1 - row as usize) * columns + column as usize] * f32::from(u16::MAX)).round()
            as u16])
    };
    let mut bytes = Cursor::new(Vec::new());
    ImageBuffer::from_fn(*columns as u32, *rows as u32, pixel)
        .write_to(&mut bytes, ImageFormat::Png)
        .map_err(std::io::Error::other)?;
    Ok(bytes.into_inner())
}

fn check_size((columns, rows): (u32, u32)) -> Result<(), DrawingError> {
    if !(1..=MAX_PIXELS).contains(&(u64::from(columns) * u64::from(rows))) {
        let cause = format!("the picture is {columns} × {rows} pixels, and the limit is 16 megapixels");
        return Err(DrawingError::new(cause, SCALE_DOWN));
    }
    Ok(())
}

const SAVE_AS_PNG: &str = "Save it as an 8-bit or 16-bit PNG.";
const SCALE_DOWN: &str = "Scale it down to about one pixel for each trench width.";

fn explain(error: ImageError) -> DrawingError {
    let detail = error.to_string();
    let detail = detail.trim().trim_end_matches('.');
    match error {
        ImageError::Limits(_) => DrawingError::new("the picture is too large to read", SCALE_DOWN),
        ImageError::Unsupported(_) => {
            DrawingError::new(format!("the picture is of a kind that cannot be read ({detail})"), SAVE_AS_PNG)
        }
        _ => DrawingError::damaged(format!("the picture is damaged or incomplete ({detail})")),
    }
}

/// The decoder paints missing rows grey, and they would be cut.
fn jpeg_is_whole(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(2..).unwrap_or_default();
    loop {
        // Segments are skipped whole, since a thumbnail in one has an end marker of its own.
        let skip = match rest {
            [0xff, 0xda, scan @ ..] => return scan.windows(2).any(|pair| pair == [0xff, 0xd9]),
            [0xff, 0xc0..=0xfe, high, low, ..] => 2 + usize::from(u16::from_be_bytes([*high, *low])),
            [_, ..] => 1,
            [] => return false,
        };
        rest = rest.get(skip..).unwrap_or_default();
    }
}
