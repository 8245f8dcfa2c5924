//! The arcs and bulging polylines that entities and hatches are both made of.

use std::f64::consts::TAU;

use super::record::Record;
use crate::drawing::DrawingError;
use crate::drawing::affine::{Vec2, Xy};
use crate::drawing::curve::{Arc, Outline, Piece};

pub(super) fn arc(centre: Xy, u: Vec2, v: Vec2, [from_rad, to_rad]: [f64; 2]) -> Outline {
    // Files round 2π to a few digits, either way.
    let closed = ((to_rad - from_rad).abs() - TAU).abs() < 1e-4;
    let sweep_rad = if closed { TAU } else { (to_rad - from_rad).rem_euclid(TAU) };
    let (sin, cos) = from_rad.sin_cos();
    let (u, v) = (u * cos + v * sin, v * cos - u * sin);
    Outline { start: centre + u, pieces: vec![Piece::Arc(Box::new(Arc { centre, u, v, sweep_rad }))], closed }
}

/// A point, and the bulge of the edge that leaves it: the tangent of a quarter of its turn.
pub(super) type Corner = (Xy, f64);

pub(super) fn light_corners(record: &Record) -> Result<Vec<Corner>, DrawingError> {
    let mut corners = Vec::<Corner>::new();
    for (code, value) in &record.groups {
        match (code, corners.last_mut()) {
            (10, _) => corners.push((Xy::new(record.parse(value)?, f64::NAN), 0.0)),
            (20, Some(corner)) => corner.0.y = record.parse(value)?,
            (42, Some(corner)) => corner.1 = record.parse(value)?,
            _ => {}
        }
    }
    if corners.iter().any(|corner| corner.0.is_nan()) {
        Err(record.damaged("lacks group 20"))
    } else {
        Ok(corners)
    }
}

pub(super) fn bulging(corners: &[Corner], closed: bool) -> Outline {
    let ends = corners.iter().skip(1).chain(corners.first().filter(|_| closed));
    let pieces = corners.iter().zip(ends).map(|(&(from, bulge), &(to, _))| {
        // Any flatter, and the far-off centre would cost more precision than the bulge is worth.
        if bulge.abs() < 1e-7 {
            return Piece::Line(to);
        }
        let centre = from.midpoint(to) + (to - from).turn_90() * ((1.0 / bulge - bulge) / 4.0);
        let u = from - centre;
        Piece::Arc(Box::new(Arc { centre, u, v: u.turn_90(), sweep_rad: 4.0 * bulge.atan() }))
    });
    Outline { start: corners.first().map_or(Xy::ZERO, |corner| corner.0), pieces: pieces.collect(), closed }
}
