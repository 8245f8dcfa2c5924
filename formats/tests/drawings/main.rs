//! The drawing and picture readers, against geometry worked out by hand.

mod dxf;
mod gds;
mod greyscale;
mod oasis;
mod svg;

use nanomill_formats::drawing::{Drawing, DrawingError};
use nanomill_models::planning::drawing::{DrawingFormat, Selection, Shape};
use nanomill_models::planning::pattern::Point;

const TOLERANCE_UM: f64 = 0.001;

fn selection(format: DrawingFormat, unit_um: Option<f64>) -> Selection {
    let (layers, cell, fill) = (Vec::new(), None, None);
    Selection { format, unit_um, layers, cell, fill, tolerance_um: TOLERANCE_UM, max_points: 2_000_000 }
}

fn on_layer(layer: &str, selection: Selection) -> Selection {
    Selection { layers: vec![layer.to_owned()], ..selection }
}

fn filled(fill: bool, selection: Selection) -> Selection {
    Selection { fill: Some(fill), ..selection }
}

/// The shapes as short text, to 0.1 nm.
fn spelled(drawing: &Drawing) -> Vec<String> {
    let round = |value_um: f64| (value_um * 1e4).round() / 1e4 + 0.0;
    let run = |points: &Vec<Point>| {
        Vec::from_iter(points.iter().map(|point| format!("{},{}", round(point.x_um), round(point.y_um))))
            .join(" ")
    };
    let spell = |shape: &Shape| match shape {
        Shape::Path(points) => run(points),
        Shape::Area { rings, rule } => {
            format!("{rule:?} {}", Vec::from_iter(rings.iter().map(run)).join(" | "))
        }
    };
    drawing.shapes.iter().map(spell).collect()
}

#[track_caller]
fn only_path(drawing: &Drawing) -> &[Point] {
    match &drawing.shapes[..] {
        [Shape::Path(points)] => points,
        other => panic!("expected one path, found {other:?}"),
    }
}

/// Both the corners and the middles of the chords must be within the tolerance.
#[track_caller]
fn assert_on_circle(points: &[Point], centre: Point, radius_um: f64) {
    for [from, to] in points.array_windows() {
        for point in [*from, from.towards(*to, 0.5), *to] {
            let error_um = (point.distance_um(centre) - radius_um).abs();
            assert!(error_um <= TOLERANCE_UM * 1.02, "{point:?} is off by {error_um} µm");
        }
    }
}

#[track_caller]
fn assert_noted(drawing: &Drawing, words: &str) {
    assert!(drawing.notes.iter().any(|note| note.contains(words)), "{:?}", drawing.notes);
}

#[track_caller]
fn assert_refused<T>(result: Result<T, DrawingError>, words: &str) {
    let error = result.err().expect("it should be refused");
    assert!(error.to_string().contains(words), "{error}");
    assert!(error.cause.starts_with(char::is_lowercase) && !error.cause.ends_with('.'), "{error}");
    assert!(error.remedy.ends_with('.'), "{error}");
}
