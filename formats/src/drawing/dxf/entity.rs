//! The geometry of DXF entities.

use std::f64::consts::TAU;

use nanomill_models::planning::drawing::FillRule;

use super::curves::{Corner, arc, bulging, light_corners};
use super::layers::key;
use super::record::Record;
use super::{hatch, spline};
use crate::drawing::DrawingError;
use crate::drawing::affine::{Affine, Vec2, Xy, rotation};
use crate::drawing::curve::Outline;
use crate::drawing::hierarchy::{Cell, Figure, Layer, Paint, Placement};

const CLOSED: i32 = 1;
const POLYLINE_3D: i32 = 8;
const POLYLINE_MESH: i32 = 16 | 64;
/// A vertex that steers a smoothed polyline, and is not on it.
const VERTEX_FRAME: i32 = 16;

/// `vertices` are the records that follow a POLYLINE.
pub fn add(record: &Record, vertices: &[Record], layer: Layer, cell: &mut Cell) -> Result<(), DrawingError> {
    let flags = || record.flags(70);
    let mut remark = |text: &str| {
        if cell.remarks.last().is_none_or(|last| (last.0, last.1.as_str()) != (layer, text)) {
            cell.remarks.push((layer, text.to_owned()));
        }
    };
    let drawn = match record.kind {
        "HATCH" => {
            let paint = Paint::area(FillRule::EvenOdd);
            cell.figures.push(Figure {
                outlines: hatch::outlines(record)?,
                map: plane(record)?,
                paint,
                layer,
            });
            return Ok(());
        }
        "LINE" => Ok((Outline::polyline(record.point(10)?, [record.point(11)?], false), Affine::IDENTITY)),
        "CIRCLE" | "ARC" => Ok((circular(record)?, plane(record)?)),
        "ELLIPSE" => Ok((ellipse(record)?, Affine::IDENTITY)),
        "LWPOLYLINE" => Ok((bulging(&light_corners(record)?, flags()? & CLOSED != 0), plane(record)?)),
        "POLYLINE" if flags()? & POLYLINE_MESH != 0 => Err("meshes are left out".to_owned()),
        "POLYLINE" => {
            let map = if flags()? & POLYLINE_3D == 0 { plane(record)? } else { Affine::IDENTITY };
            Ok((bulging(&corners(vertices)?, flags()? & CLOSED != 0), map))
        }
        "SPLINE" => Ok((spline::outline(record)?, Affine::IDENTITY)),
        kind => Err(format!("{kind:.40} entities are left out")),
    };
    match drawn {
        Err(reason) => remark(&reason),
        Ok((outline, map)) => {
            let any_nonzero = |codes| vertices.iter().chain([record]).any(|part| part.any_nonzero(codes));
            if record.kind.ends_with("POLYLINE") && any_nonzero(&[40, 41, 43]) {
                remark("polylines are cut once along the centre, without their width");
            }
            if any_nonzero(&[30, 31, 38]) {
                remark("z coordinates are ignored");
            }
            cell.figures.push(Figure { outlines: vec![outline], map, paint: Paint::LINE, layer });
        }
    }
    Ok(())
}

pub fn insert(record: &Record, layer: Layer) -> Result<Placement, DrawingError> {
    let name = record.text(2).ok_or_else(|| record.damaged("names no block"))?;
    let (plane, turn) = (plane(record)?, rotation(record.number_or(50, 0.0)?));
    let size = Affine::scale_non_uniform(record.number_or(41, 1.0)?, record.number_or(42, 1.0)?);
    // An array turns with its block, but its spacing is not scaled.
    let repeat = |count_code, step_code, axis: Xy| {
        let step = (plane * turn * axis).to_vec2() * record.number_or(step_code, 0.0)?;
        Ok::<_, DrawingError>((record.number_or(count_code, 1.0)?.max(1.0) as u32, step))
    };
    Ok(Placement {
        cell: key(name),
        map: plane * (turn * size).then_translate(record.point_or_origin(10)?.to_vec2()),
        repeats: [repeat(70, 44, Xy::new(1.0, 0.0))?, repeat(71, 45, Xy::new(0.0, 1.0))?],
        layer,
    })
}

/// From the entity's own plane to the world's. Mirroring in CAD turns that plane face down.
fn plane(record: &Record) -> Result<Affine, DrawingError> {
    let up = record.number_or(230, 1.0)?;
    if record.point_or_origin(210)?.to_vec2().hypot() > 1e-6 * up.abs() {
        let cause = format!("{} is tilted out of the XY plane", record.place());
        return Err(DrawingError::new(cause, "Flatten the drawing onto the XY plane."));
    }
    Ok(if up < 0.0 { Affine::FLIP_X } else { Affine::IDENTITY })
}

fn circular(record: &Record) -> Result<Outline, DrawingError> {
    let radius = record.number(40)?;
    if radius < 0.0 {
        return Err(record.damaged("has a negative radius"));
    }
    let range_deg =
        if record.kind == "ARC" { [record.number(50)?, record.number(51)?] } else { [0.0, 360.0] };
    let (u, v) = (Vec2::new(radius, 0.0), Vec2::new(0.0, radius));
    Ok(arc(record.point(10)?, u, v, range_deg.map(f64::to_radians)))
}

/// Unlike a circle, it is given in world coordinates, and its plane only sets which way it turns.
fn ellipse(record: &Record) -> Result<Outline, DrawingError> {
    let major = record.point(11)?.to_vec2();
    let minor = major.turn_90() * record.number(40)? * plane(record)?.determinant();
    Ok(arc(record.point(10)?, major, minor, [record.number_or(41, 0.0)?, record.number_or(42, TAU)?]))
}

fn corners(vertices: &[Record]) -> Result<Vec<Corner>, DrawingError> {
    let mut corners = Vec::with_capacity(vertices.len());
    for vertex in vertices {
        if vertex.flags(70)? & VERTEX_FRAME == 0 {
            corners.push((vertex.point(10)?, vertex.number_or(42, 0.0)?));
        }
    }
    Ok(corners)
}
