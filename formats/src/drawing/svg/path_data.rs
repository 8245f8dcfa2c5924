//! Checks path data, and turns its arcs into Bézier curves finer than those of `usvg`, which stray by 0.03 %.

use std::borrow::Cow;
use std::fmt::Write;

use kurbo::{Arc, SvgArc};
use svgtypes::{PathParser, PathSegment as Segment};

use super::element::in_range;
use crate::drawing::affine::{Vec2, Xy};

/// Of the radius. Single precision keeps no more.
const ARC_ERROR_SHARE: f64 = 1e-7;

/// `None` if the data is malformed or out of range.
pub fn refine(data: &str) -> Option<Cow<'_, str>> {
    let has_arcs = data.contains(['a', 'A']);
    let (mut text, mut at, mut start) = (String::new(), Xy::ZERO, Xy::ZERO);
    for segment in PathParser::from(data) {
        let segment = segment.ok()?;
        let origin = if segment.is_abs() { Vec2::ZERO } else { at.to_vec2() };
        let point = |x, y| Xy::new(x, y) + origin;
        let (command, points): (_, &[Xy]) = match segment {
            Segment::MoveTo { x, y, .. } => ('M', &[point(x, y)]),
            Segment::LineTo { x, y, .. } | Segment::EllipticalArc { x, y, .. } => ('L', &[point(x, y)]),
            Segment::HorizontalLineTo { x, .. } => ('L', &[Xy::new(x + origin.x, at.y)]),
            Segment::VerticalLineTo { y, .. } => ('L', &[Xy::new(at.x, y + origin.y)]),
            Segment::CurveTo { x1, y1, x2, y2, x, y, .. } => {
                ('C', &[point(x1, y1), point(x2, y2), point(x, y)])
            }
            Segment::SmoothCurveTo { x2, y2, x, y, .. } => ('S', &[point(x2, y2), point(x, y)]),
            Segment::Quadratic { x1, y1, x, y, .. } => ('Q', &[point(x1, y1), point(x, y)]),
            Segment::SmoothQuadratic { x, y, .. } => ('T', &[point(x, y)]),
            Segment::ClosePath { .. } => ('Z', &[]),
        };
        let to = points.last().copied().unwrap_or(start);
        if !points.iter().all(|point| in_range(point.x) && in_range(point.y)) {
            return None;
        }
        if let Segment::EllipticalArc { rx, ry, x_axis_rotation, large_arc, sweep, .. } = segment {
            if ![rx, ry, x_axis_rotation].into_iter().all(in_range) {
                return None;
            }
            let (radii, x_rotation) = (Vec2::new(rx, ry), x_axis_rotation.to_radians());
            if let Some(arc) =
                Arc::from_svg_arc(&SvgArc { from: at, to, radii, x_rotation, large_arc, sweep })
            {
                let error = arc.radii.x.max(arc.radii.y) * ARC_ERROR_SHARE;
                arc.to_cubic_beziers(error, |a, b, c| spell(&mut text, 'C', &[a, b, c]));
            }
        }
        // After an arc this is a line of no length, which keeps a following S from mirroring the last curve.
        if has_arcs {
            spell(&mut text, command, points);
        }
        at = to;
        if command == 'M' {
            start = to;
        }
    }
    Some(if has_arcs { text.into() } else { data.into() })
}

fn spell(text: &mut String, command: char, points: &[Xy]) {
    text.push(command);
    for point in points {
        let _ = write!(text, "{} {} ", point.x as f32, point.y as f32);
    }
}
