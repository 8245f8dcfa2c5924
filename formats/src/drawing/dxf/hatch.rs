//! The boundary of a DXF hatch. Whatever pattern it is drawn with, all of its inside is cleared.

use super::record::Record;
use super::{curves, spline};
use crate::drawing::DrawingError;
use crate::drawing::affine::Vec2;
use crate::drawing::curve::{Outline, Piece};

const IS_POLYLINE: i32 = 2;

/// Each stretch of `groups` that starts with the group `code`.
fn parts<'a>(record: &Record<'a>, code: i32) -> Vec<Record<'a>> {
    let parts = record.groups.chunk_by(move |_, next| next.0 != code).filter(|part| part[0].0 == code);
    parts.map(|part| record.part(part.iter().copied())).collect()
}

pub fn outlines(record: &Record) -> Result<Vec<Outline>, DrawingError> {
    // The style ends the boundaries. The seed points after it use the same codes as their corners.
    let boundaries = record.part(record.groups.iter().copied().take_while(|group| group.0 != 75));
    let outline = |path: &Record| {
        if path.flags(92)? & IS_POLYLINE != 0 {
            return Ok(curves::bulging(&curves::light_corners(path)?, true));
        }
        let mut edges = parts(path, 72).into_iter().map(|part| edge(&part));
        let mut whole = edges.next().ok_or_else(|| record.damaged("has a boundary with no edge"))??;
        for next in edges {
            let Outline { start, pieces, .. } = next?;
            whole.pieces.extend([Piece::Line(start)].into_iter().chain(pieces));
        }
        Ok(Outline { closed: true, ..whole })
    };
    parts(&boundaries, 92).iter().map(outline).collect()
}

fn edge(part: &Record) -> Result<Outline, DrawingError> {
    // A clockwise edge gives its angles clockwise too.
    let sense = if part.number_or(73, 1.0)? == 0.0 { -1.0 } else { 1.0 };
    let range_rad = |squash: f64| {
        let angle_rad = |code| Ok::<_, DrawingError>(part.number(code)?.to_radians());
        // An ellipse's angles are true ones here, and not its parameter.
        let parameter = |rad: f64| {
            rad + (rad.sin() * rad.cos() * (1.0 - squash))
                .atan2(squash * rad.cos().powi(2) + rad.sin().powi(2))
        };
        Ok::<_, DrawingError>([angle_rad(50)?, angle_rad(51)?].map(parameter))
    };
    let curved = |major: Vec2, squash: f64| {
        Ok(curves::arc(part.point(10)?, major, major.turn_90() * squash * sense, range_rad(squash)?))
    };
    match part.flags(72)? {
        1 => Ok(Outline::polyline(part.point(10)?, [part.point(11)?], false)),
        2 => curved(Vec2::new(part.number(40)?, 0.0), 1.0),
        3 => curved(part.point(11)?.to_vec2(), part.number(40)?),
        4 => {
            let as_in_a_spline = |(code, value)| {
                (
                    match code {
                        94 => 71,
                        42 => 41,
                        code => code,
                    },
                    value,
                )
            };
            spline::outline(&part.part(part.groups.iter().copied().map(as_in_a_spline)))
        }
        _ => Err(part.damaged("has an edge of no known kind")),
    }
}
