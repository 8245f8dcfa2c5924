use std::io::Cursor;

use image::{DynamicImage, GrayImage, ImageBuffer, ImageFormat, Luma, RgbaImage};
use nanomill_formats::greyscale::read;

use super::assert_refused;

fn saved(picture: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    picture.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn codes(bytes: &[u8], white: f32) -> Vec<u16> {
    read(bytes).unwrap().levels.iter().map(|level| (level * white).round() as u16).collect()
}

#[test]
fn the_bottom_row_comes_first() {
    for format in [ImageFormat::Png, ImageFormat::Bmp, ImageFormat::Tiff] {
        let bytes = saved(GrayImage::from_raw(2, 2, vec![0, 51, 102, 255]).unwrap(), format);
        assert_eq!(codes(&bytes, 255.0), [102, 255, 0, 51]);
        assert_refused(read(&bytes[..bytes.len() / 2]), "the picture");
    }
}

#[test]
fn sixteen_bits_are_kept() {
    for format in [ImageFormat::Png, ImageFormat::Tiff] {
        let picture = ImageBuffer::<Luma<u16>, _>::from_raw(2, 1, vec![1, 40_001]).unwrap();
        assert_eq!(codes(&saved(picture, format), 65_535.0), [1, 40_001]);
    }
}

#[test]
fn transparent_is_white() {
    let picture = RgbaImage::from_raw(3, 1, vec![0, 0, 0, 0, 0, 0, 0, 51, 90, 90, 90, 255]).unwrap();
    assert_eq!(codes(&saved(picture, ImageFormat::Png), 255.0), [255, 204, 90]);
}

#[test]
fn a_photograph_is_turned_upright_and_must_be_whole() {
    let bytes = include_bytes!("files/pillow-turned.jpg");
    let picture = read(bytes).unwrap();
    assert_eq!((picture.columns, picture.rows), (8, 16));
    assert_eq!(codes(bytes, 1.0), [[1; 64], [0; 64]].concat());
    assert_refused(read(&bytes[..bytes.len() - 4]), "ends before");
}

#[test]
fn size_is_checked_from_the_header() {
    let mut bytes = saved(GrayImage::new(1, 1), ImageFormat::Bmp);
    bytes[18..26].copy_from_slice(&[5000u32.to_le_bytes(); 2].concat());
    assert_refused(read(&bytes), "5000 × 5000");
    assert_refused(read(b"GIF89a"), "not a PNG");
}

#[test]
fn a_tiff_with_a_palette_or_floats_or_transparency_reads_as_the_grey_one() {
    let read = |bytes| nanomill_formats::greyscale::read(bytes).unwrap();
    let grey = read(include_bytes!("files/pillow-grey.tif").as_slice());
    assert!(grey.levels[0] < 0.2 && grey.levels[4] > 0.8);
    for file in [
        &include_bytes!("files/pillow-palette.tif")[..],
        include_bytes!("files/pillow-float.tif"),
        include_bytes!("files/pillow-alpha.tif"),
    ] {
        let other = read(file);
        assert_eq!((other.columns, other.rows), (5, 2));
        assert!(other.levels.iter().zip(&grey.levels).all(|(a, b)| (a - b).abs() < 1e-3), "{other:?}");
    }
}
