//! Height maps as pictures.

use std::fmt::Write;
use std::io::{self, Cursor};

use base64::Engine;
use image::{ImageFormat, Rgb, RgbImage};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;

/// From low to high. It lightens all the way, so it reads in grey too.
const RAMP: [[f64; 3]; 4] =
    [[38.0, 22.0, 20.0], [140.0, 62.0, 24.0], [222.0, 150.0, 60.0], [252.0, 243.0, 220.0]];
pub const FRAME_PX: f64 = 520.0;

/// A speck of dust must not take the whole colour scale.
pub fn colour_range_nm(map: &HeightMap) -> [f64; 2] {
    let mut sorted_nm: Vec<f64> =
        map.heights_nm.iter().copied().step_by((map.heights_nm.len() >> 20) | 1).collect();
    sorted_nm.sort_unstable_by(f64::total_cmp);
    let spare = sorted_nm.len() / 1000;
    [sorted_nm[spare], sorted_nm[sorted_nm.len() - 1 - spare]]
}

/// White where there is no height.
fn colour(share: f64) -> Rgb<u8> {
    if share.is_nan() {
        return Rgb([255; 3]);
    }
    let along = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let stop = (along as usize).min(RAMP.len() - 2);
    Rgb([0, 1, 2].map(|part| {
        (RAMP[stop][part] + (RAMP[stop + 1][part] - RAMP[stop][part]) * (along - stop as f64)) as u8
    }))
}

fn encode(map: &HeightMap, format: ImageFormat, paint: impl Fn(f64) -> Rgb<u8>) -> io::Result<Vec<u8>> {
    let pixel =
        |x: u32, y: u32| paint(map.heights_nm[(map.rows - 1 - y as usize) * map.columns + x as usize]);
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_fn(map.columns as u32, map.rows as u32, pixel)
        .write_to(&mut bytes, format)
        .map_err(io::Error::other)?;
    Ok(bytes.into_inner())
}

/// A 24-bit BMP: black where anything is cut, and white elsewhere.
pub fn mask_bmp(map: &HeightMap) -> io::Result<Vec<u8>> {
    encode(map, ImageFormat::Bmp, |height_nm| Rgb([if height_nm < 0.0 { 0 } else { 255 }; 3]))
}

/// Users' text, made safe for XML and HTML.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A standalone SVG on white.
pub fn sheet(width_px: f64, height_px: f64, body: &str) -> String {
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width_px}' height='{height_px:.0}' viewBox='0 0 {width_px} {height_px:.0}' \
         font-family='sans-serif' font-size='13'><rect width='100%' height='100%' fill='white'/>{body}</svg>\n"
    )
}

/// A part of the sample, drawn to scale with its top left corner at `corner_px`.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub extent: Extent,
    pub corner_px: (f64, f64),
}

impl Frame {
    pub fn px_per_um(&self) -> f64 {
        FRAME_PX / self.extent.width_um().max(self.extent.height_um())
    }

    pub fn size_px(&self) -> (f64, f64) {
        (self.extent.width_um() * self.px_per_um(), self.extent.height_um() * self.px_per_um())
    }

    pub fn px(&self, point: Point) -> (f64, f64) {
        let scale = self.px_per_um();
        (
            self.corner_px.0 + (point.x_um - self.extent.min.x_um) * scale,
            self.corner_px.1 + (self.extent.max.y_um - point.y_um) * scale,
        )
    }

    /// The border, its title, and ticks in µm.
    pub fn axes(&self, title: &str) -> String {
        let ((left, top), (width, height), Extent { min, max }) =
            (self.corner_px, self.size_px(), self.extent);
        let mut svg = format!(
            "<rect x='{left}' y='{top}' width='{width:.1}' height='{height:.1}' fill='none' stroke='#555'/>\
             <text x='{left}' y='{}' font-size='15'>{}</text>\
             <text x='{:.1}' y='{:.1}' text-anchor='middle'>x, µm</text>\
             <text transform='translate({} {:.1}) rotate(-90)' text-anchor='middle'>y, µm</text>",
            top - 10.0,
            escape(title),
            left + width / 2.0,
            top + height + 36.0,
            left - 44.0,
            top + height / 2.0
        );
        let rough_um = 60.0 / self.px_per_um();
        let decade_um = 10f64.powf(rough_um.log10().floor());
        let step_um = [1.0, 2.0, 5.0]
            .map(|n| n * decade_um)
            .into_iter()
            .find(|um| *um >= rough_um)
            .unwrap_or(10.0 * decade_um);
        let ticks = |low: f64, high: f64| {
            ((low / step_um).ceil() as i64..=(high / step_um).floor() as i64)
                .map(|n| (n as f64 * step_um * 1e6).round() / 1e6)
        };
        for x_um in ticks(min.x_um, max.x_um) {
            let (x, y) = self.px(Point::new(x_um, min.y_um));
            _ = write!(
                svg,
                "<path d='M{x:.1} {y:.1}v5' stroke='#555'/><text x='{x:.1}' y='{:.1}' text-anchor='middle'>{x_um}</text>",
                y + 19.0
            );
        }
        for y_um in ticks(min.y_um, max.y_um) {
            let (x, y) = self.px(Point::new(min.x_um, y_um));
            _ = write!(
                svg,
                "<path d='M{x:.1} {y:.1}h-5' stroke='#555'/><text x='{:.1}' y='{:.1}' text-anchor='end'>{y_um}</text>",
                x - 8.0,
                y + 4.0
            );
        }
        svg
    }

    /// The map in colour, with its scale to the right.
    pub fn heights(&self, map: &HeightMap, low_nm: f64, high_nm: f64) -> io::Result<String> {
        let png = heights_png(map, low_nm, high_nm)?;
        let ((left, top), (width, height)) = (self.corner_px, self.size_px());
        let (bar_x, bar_px) = (left + width + 14.0, height.max(120.0));
        let mut svg = format!(
            "<image x='{left}' y='{top}' width='{width:.1}' height='{height:.1}' preserveAspectRatio='none' href='data:image/png;base64,{}'/>",
            base64::engine::general_purpose::STANDARD.encode(png)
        );
        for band in 0..40 {
            let (Rgb([red, green, blue]), y) =
                (colour(1.0 - f64::from(band) / 39.0), top + bar_px * f64::from(band) / 40.0);
            _ = write!(
                svg,
                "<rect x='{bar_x:.1}' y='{y:.1}' width='14' height='{:.1}' fill='rgb({red},{green},{blue})'/>",
                bar_px / 40.0 + 0.6
            );
        }
        for share in [0.0, 0.5, 1.0] {
            let (y, nm) = (top + 4.0 + bar_px * share, high_nm + (low_nm - high_nm) * share);
            _ = write!(svg, "<text x='{:.1}' y='{y:.1}'>{nm:.1} nm</text>", bar_x + 19.0);
        }
        Ok(svg)
    }
}

pub(crate) fn heights_png(map: &HeightMap, low_nm: f64, high_nm: f64) -> io::Result<Vec<u8>> {
    encode(map, ImageFormat::Png, |height_nm| colour((height_nm - low_nm) / (high_nm - low_nm).max(1e-12)))
}
