//! One OASIS element. Its first byte says which fields it has, and any other is as it last was in this cell.

use std::f64::consts::TAU;

use nanomill_models::planning::drawing::FillRule;

use super::geometry::{self, Repetition};
use super::stream::{Result, Stream};
use crate::drawing::affine::{Affine, Vec2, rotation};
use crate::drawing::curve::{Arc, Outline, Piece};
use crate::drawing::hierarchy::{Paint, Pen};

const RECTANGLE: u8 = 20;
const POLYGON: u8 = 21;
const PATH: u8 = 22;
const STANDARD_TRAPEZOID: u8 = 26;
const CIRCLE: u8 = 27;
const EXTENSION: u8 = 33;

/// A name, or its number in a table that may come later in the file.
#[derive(Clone)]
pub(super) enum Name {
    Given(String),
    Numbered(u64),
}

impl Name {
    pub fn read(stream: &mut Stream, numbered: bool) -> Result<Self> {
        Ok(if numbered { Self::Numbered(stream.unsigned()?) } else { Self::Given(stream.text()?) })
    }
}

pub(super) struct Shape {
    pub layer: (u64, u64),
    /// `None` for what is left out.
    pub outline: Option<(Outline, Paint)>,
    pub remark: Option<&'static str>,
    pub copies: Repetition,
}

/// The fields as they last were. Placements, shapes and text each have their own place.
#[derive(Default)]
pub(super) struct Modal {
    pub relative: bool,
    places: [Vec2; 3],
    /// How far a path goes on beyond its first point and its last.
    ends: [f64; 2],
    cell: Option<Name>,
    repetition: Option<Repetition>,
    layer: [Option<u64>; 2],
    text_layer: [Option<u64>; 2],
    size: [Option<f64>; 2],
    polygon: Option<Vec<Vec2>>,
    path: Option<Vec<Vec2>>,
    half_width: Option<f64>,
    trapezoid: Option<u64>,
    radius: Option<f64>,
}

/// Reads the field if it is `given`, and gives what it now is.
fn field<T: Clone>(
    stream: &mut Stream,
    kept: &mut Option<T>,
    given: bool,
    read: impl FnOnce(&mut Stream) -> Result<T>,
) -> Result<T> {
    if given {
        *kept = Some(read(stream)?);
    }
    kept.clone().ok_or_else(|| incomplete(stream))
}

fn incomplete(stream: &Stream) -> crate::drawing::DrawingError {
    stream.damaged("an element is incomplete")
}

fn layer(stream: &mut Stream, [layer, datatype]: &mut [Option<u64>; 2], flags: u8) -> Result<(u64, u64)> {
    Ok((
        field(stream, layer, flags & 1 != 0, |stream| stream.unsigned())?,
        field(stream, datatype, flags & 2 != 0, |stream| stream.unsigned())?,
    ))
}

impl Modal {
    /// Every element ends with these. The lowest three `flags` say whether it has a repetition, a y and an x.
    fn place(
        &mut self,
        stream: &mut Stream,
        which: usize,
        flags: u8,
        room: usize,
    ) -> Result<(Vec2, Repetition)> {
        let Vec2 { x, y } = &mut self.places[which];
        for (value, flag) in [(x, 4), (y, 2)] {
            if flags & flag != 0 {
                *value = stream.signed()? + if self.relative { *value } else { 0.0 };
            }
        }
        if flags & 1 == 0 {
            return Ok((self.places[which], Repetition::once()));
        }
        self.repetition = geometry::repetition(stream, room)?.or(self.repetition.take());
        Ok((self.places[which], self.repetition.clone().ok_or_else(|| incomplete(stream))?))
    }

    /// One that is `scaled` may have any size and angle.
    pub fn placement(
        &mut self,
        stream: &mut Stream,
        scaled: bool,
        room: usize,
    ) -> Result<(Name, Affine, Repetition)> {
        let flags = stream.byte()?;
        let name =
            field(stream, &mut self.cell, flags & 0x80 != 0, |stream| Name::read(stream, flags & 0x40 != 0))?;
        let (scale, angle_deg) = match scaled {
            true => (
                if flags & 4 != 0 { stream.real()? } else { 1.0 },
                if flags & 2 != 0 { stream.real()? } else { 0.0 },
            ),
            false => (1.0, 90.0 * f64::from(flags >> 1 & 3)),
        };
        let (at, copies) = self.place(stream, 0, flags >> 3, room)?;
        let size = Affine::scale_non_uniform(scale, if flags & 1 == 0 { scale } else { -scale });
        Ok((name, (rotation(angle_deg) * size).then_translate(at), copies))
    }

    pub fn text(&mut self, stream: &mut Stream, room: usize) -> Result<Shape> {
        let flags = stream.byte()?;
        (flags & 0x40 != 0).then(|| Name::read(stream, flags & 0x20 != 0)).transpose()?;
        let layer = layer(stream, &mut self.text_layer, flags)?;
        let (_, copies) = self.place(stream, 1, flags >> 2, room)?;
        Ok(Shape { layer, outline: None, remark: Some("text is left out"), copies })
    }

    pub fn shape(&mut self, stream: &mut Stream, kind: u8, room: usize) -> Result<Shape> {
        let flags = stream.byte()?;
        (kind == EXTENSION).then(|| stream.unsigned()).transpose()?;
        let (layer, mut remark) = (layer(stream, &mut self.layer, flags)?, None);
        let mut paint = Paint::area(FillRule::NonZero);
        let points = match kind {
            POLYGON => field(stream, &mut self.polygon, flags & 0x20 != 0, |stream| {
                geometry::points(stream, true, room)
            })?,
            PATH => {
                let half_width =
                    field(stream, &mut self.half_width, flags & 0x40 != 0, |stream| stream.length())?;
                let ends = if flags & 0x80 != 0 { stream.unsigned()? } else { 0 };
                for (end, scheme) in self.ends.iter_mut().zip([ends >> 2, ends]) {
                    *end = match scheme & 3 {
                        0 => *end,
                        1 => 0.0,
                        2 => half_width,
                        _ => stream.signed()?,
                    };
                }
                paint = Paint::path(Pen { width: 2.0 * half_width, ends: self.ends, round: false });
                field(stream, &mut self.path, flags & 0x20 != 0, |stream| {
                    geometry::points(stream, false, room)
                })?
            }
            CIRCLE => vec![Vec2::new(
                field(stream, &mut self.radius, flags & 0x20 != 0, |stream| stream.length())?,
                0.0,
            )],
            EXTENSION => {
                remark = Some("shapes of one program's own kind are left out");
                stream.string().map(|_| Vec::new())?
            }
            _ => self.boxed(stream, kind, flags)?,
        };
        let (at, copies) = self.place(stream, 2, flags >> 2, room)?;
        let outline = points.split_first().map(|(first, rest)| {
            let rest = rest.iter().map(|offset| (at + *offset).to_point());
            let mut outline = Outline::polyline((at + *first).to_point(), rest, kind != PATH);
            let round = || Arc { centre: at.to_point(), u: *first, v: first.turn_90(), sweep_rad: TAU };
            outline.pieces.extend((kind == CIRCLE).then(|| Piece::Arc(Box::new(round()))));
            (outline, paint)
        });
        Ok(Shape { layer, outline, remark, copies })
    }

    /// The corners of a rectangle or a trapezoid.
    fn boxed(&mut self, stream: &mut Stream, kind: u8, flags: u8) -> Result<Vec<Vec2>> {
        let marked = flags & 0x80 != 0;
        let standard = (kind == STANDARD_TRAPEZOID)
            .then(|| field(stream, &mut self.trapezoid, marked, |stream| stream.unsigned()))
            .transpose()?;
        for (side, flag) in self.size.iter_mut().zip([0x40, 0x20]) {
            *side = (flags & flag != 0).then(|| stream.length()).transpose()?.or(*side);
        }
        // The last two standard shapes are the rectangle and the square.
        if let Some(number) = standard.or((kind == RECTANGLE).then_some(24 + u64::from(marked))) {
            let (size, corners) =
                geometry::standard_trapezoid(number, self.size).ok_or_else(|| incomplete(stream))?;
            self.size = size.map(Some);
            return Ok(corners);
        }
        let [Some(width), Some(height)] = self.size else { return Err(incomplete(stream)) };
        // Records 24 and 25 each leave out one of the two leans.
        let leans = [
            if kind == 25 { 0.0 } else { stream.signed()? },
            if kind == 24 { 0.0 } else { stream.signed()? },
        ];
        Ok(geometry::trapezoid([width, height], leans, marked))
    }
}
