//! A measured image, with its trenches or features numbered.

use std::fmt::Write;
use std::io;

use nanomill_models::metrology::Measurement;
use nanomill_models::metrology::comparison::Comparison;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::surface::HeightMap;

use crate::picture::{FRAME_PX, Frame, colour_range_nm, heights_png, sheet};

/// Keeps the file small.
const MOST_PIXELS: usize = 1024;
const MOST_BADGES: usize = 200;

fn thinned(map: &HeightMap) -> HeightMap {
    let (columns, rows) = (map.columns.min(MOST_PIXELS), map.rows.min(MOST_PIXELS));
    let source =
        |at: usize| at / columns * map.rows / rows * map.columns + at % columns * map.columns / columns;
    let heights_nm = (0..columns * rows).map(|at| map.heights_nm[source(at)]).collect();
    HeightMap { columns, rows, extent: map.extent, heights_nm }
}

/// The levelled map as SVG.
pub fn picture(measurement: &Measurement, title: &str) -> io::Result<String> {
    let map = thinned(&measurement.levelled);
    let frame = Frame { extent: map.extent, corner_px: (70.0, 36.0) };
    let [low_nm, high_nm] = colour_range_nm(&map);
    let mut body = frame.heights(&map, low_nm, high_nm)? + &frame.axes(title);
    for (number, trench) in (1..).zip(&measurement.trenches) {
        let (sin, cos) = trench.angle_deg.to_radians().sin_cos();
        let [(x1, y1), (x, y), (x2, y2)] = [-0.5, 0.0, 0.5].map(|share| {
            let along_um = share * trench.length_um;
            frame.px(trench.centre.shifted(Point::new(along_um * cos, along_um * sin)))
        });
        _ = write!(
            body,
            "<path d='M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}' stroke='#5fd4ff' stroke-dasharray='4 4'/>{}",
            badge((x, y), number)
        );
    }
    Ok(sheet(FRAME_PX + 190.0, frame.size_px().1.max(120.0) + 90.0, &body))
}

fn badge((x, y): (f64, f64), number: usize) -> String {
    let circle = format!("<circle cx='{x:.1}' cy='{y:.1}' r='7.5' fill='white'/>");
    format!("{circle}<text x='{x:.1}' y='{:.1}' font-size='10' text-anchor='middle'>{number}</text>", y + 3.5)
}

/// The levelled map with its features numbered, and beside it its difference from the plan, as SVG.
pub fn comparison_picture(comparison: &Comparison, title: &str) -> io::Result<String> {
    let (map, difference) = (thinned(&comparison.measurement.levelled), thinned(&comparison.difference));
    let [left, right] = [70.0, FRAME_PX + 240.0].map(|x| Frame { extent: map.extent, corner_px: (x, 36.0) });
    let [low_nm, high_nm] = colour_range_nm(&map);
    let mut body = left.heights(&map, low_nm, high_nm)? + &left.axes(title);
    body += &(right.heights(&difference, low_nm / 2.0, -low_nm / 2.0)?
        + &right.axes("Measured less planned: light is too shallow"));
    let places = (1..)
        .zip(&comparison.features)
        .map(|(number, feature)| (number, comparison.pose.to_image(feature.centre)));
    body.extend(
        places
            .filter(|(_, at)| map.extent.holds(*at))
            .take(MOST_BADGES)
            .map(|(number, at)| badge(left.px(at), number)),
    );
    Ok(sheet(2.0 * FRAME_PX + 360.0, left.size_px().1.max(120.0) + 90.0, &body))
}

/// The heights alone, with no frame, for a page to draw over.
pub fn png(map: &HeightMap) -> io::Result<Vec<u8>> {
    let map = thinned(map);
    let [low_nm, high_nm] = colour_range_nm(&map);
    heights_png(&map, low_nm, high_nm)
}
