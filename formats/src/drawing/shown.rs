//! Makes shapes what a viewer shows: a layout's path has its width, and nothing lies off the page.

use kurbo::{BezPath, Cap, Join, PathEl, Stroke, StrokeOpts};
use nanomill_models::planning::drawing::{FillRule, Shape};
use nanomill_models::planning::pattern::{Extent, Point};

use super::Notes;
use super::hierarchy::{Paint, Pen, Trace};
use super::ring::edges;
use super::shapes::note;

/// Turns each path that has a width into the area that it covers, unless `is_line` says so of that width in µm.
pub(super) fn widen(
    traces: &mut [Trace],
    is_line: &dyn Fn(f64) -> bool,
    tolerance_um: f64,
    notes: &mut Notes,
) {
    for trace in traces {
        let Some(pen) = trace.paint.pen.take() else { continue };
        if is_line(pen.width) {
            note(notes, "paths that are no wider than one trench are cut once along the centre");
            continue;
        }
        trace.runs = trace
            .runs
            .iter()
            .filter(|run| run.len() > 1)
            .flat_map(|run| outline(run, pen, tolerance_um))
            .collect();
        trace.paint = Paint::area(FillRule::NonZero);
    }
}

fn outline(run: &[Point], Pen { width, ends, round }: Pen, tolerance_um: f64) -> Vec<Vec<Point>> {
    let (mut points, last) = (run.to_vec(), run.len() - 1);
    for ((end, next), by_um) in [(0, 1), (last, last - 1)].into_iter().zip(ends) {
        points[end] =
            run[end].towards(run[next], -by_um / run[end].distance_um(run[next]).max(f64::MIN_POSITIVE));
    }
    let mut points = points.into_iter().map(|at| kurbo::Point::new(at.x_um, at.y_um));
    let path: BezPath =
        points.next().map(PathEl::MoveTo).into_iter().chain(points.map(PathEl::LineTo)).collect();
    let style =
        Stroke::new(width).with_join(Join::Miter).with_caps(if round { Cap::Round } else { Cap::Butt });
    // However wide the path, an end takes only a few dozen points.
    let (tolerance_um, mut rings) = (tolerance_um.max(width / 1000.0), Vec::<Vec<Point>>::new());
    kurbo::flatten(
        kurbo::stroke(path, &style, &StrokeOpts::default(), tolerance_um),
        tolerance_um,
        |element| match (element, rings.last_mut()) {
            (PathEl::MoveTo(at), _) => rings.push(vec![Point::new(at.x, at.y)]),
            (PathEl::LineTo(at), Some(ring)) => ring.push(Point::new(at.x, at.y)),
            _ => {}
        },
    );
    rings
}

/// How far a point lies inside each side of the page.
fn inside_um(page: Extent, at: Point) -> [f64; 4] {
    [at.x_um - page.min.x_um, page.max.x_um - at.x_um, at.y_um - page.min.y_um, page.max.y_um - at.y_um]
}

fn clipped_ring(ring: Vec<Point>, page: Extent) -> Vec<Point> {
    (0..4).fold(ring, |ring, side| {
        let kept = edges(&ring).flat_map(|(from, to)| {
            let [first_um, second_um] = [from, to].map(|at| inside_um(page, at)[side]);
            let crossing =
                (first_um * second_um < 0.0).then(|| from.towards(to, first_um / (first_um - second_um)));
            (first_um >= 0.0).then_some(from).into_iter().chain(crossing)
        });
        kept.collect()
    })
}

fn clipped_path(path: &[Point], page: Extent) -> Vec<Vec<Point>> {
    let mut pieces = Vec::<Vec<Point>>::new();
    for &[from, to] in path.array_windows() {
        let (mut start, mut end) = (0f64, 1f64);
        for (first_um, second_um) in inside_um(page, from).into_iter().zip(inside_um(page, to)) {
            match (first_um < 0.0, second_um < 0.0) {
                (true, true) => end = 0.0,
                (true, false) => start = start.max(first_um / (first_um - second_um)),
                (false, true) => end = end.min(first_um / (first_um - second_um)),
                (false, false) => {}
            }
        }
        let [start_at, end_at] =
            [from.towards(to, start), if end < 1.0 { from.towards(to, end) } else { to }];
        match pieces.last_mut() {
            _ if start >= end => {}
            Some(piece) if piece.last() == Some(&start_at) => piece.push(end_at),
            _ => pieces.push(vec![start_at, end_at]),
        }
    }
    pieces
}

pub(super) fn clip(shapes: Vec<Shape>, page: Extent, notes: &mut Notes) -> Vec<Shape> {
    // A shape along the page's edge may be rounded to just beyond it.
    let (forgiving, mut shown) =
        (page.padded(page.width_um().max(page.height_um()) / 1e4), Vec::with_capacity(shapes.len()));
    for shape in shapes {
        let is_on = |points: &Vec<Point>| points.iter().all(|at| forgiving.holds(*at));
        match shape {
            Shape::Path(path) if !is_on(&path) => {
                shown.extend(clipped_path(&path, page).into_iter().map(Shape::Path))
            }
            Shape::Area { rings, rule } if !rings.iter().all(is_on) => {
                let rings: Vec<_> = rings
                    .into_iter()
                    .map(|ring| clipped_ring(ring, page))
                    .filter(|ring| ring.len() > 2)
                    .collect();
                shown.extend((!rings.is_empty()).then_some(Shape::Area { rings, rule }));
            }
            whole => {
                shown.push(whole);
                continue;
            }
        }
        note(notes, "what lies off the page is left out");
    }
    shown
}
