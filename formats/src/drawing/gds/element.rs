//! One GDSII element, as a figure or a placement.

use std::collections::BTreeMap;

use nanomill_models::planning::drawing::FillRule;

use super::record::{self, Record, Records};
use crate::drawing::DrawingError;
use crate::drawing::affine::{Affine, Vec2, rotation};
use crate::drawing::curve::Outline;
use crate::drawing::hierarchy::{Cell, Figure, Paint, Pen, Placement};

const REFLECTED: u16 = 0x8000;
const ABSOLUTE: u16 = 0x0006;
const ROUND_ENDS: u16 = 1;
const SQUARE_ENDS: u16 = 2;
const OWN_ENDS: u16 = 4;

/// From layer and datatype to the hierarchy's index, in which 0 is kept for the top.
pub type Layers = BTreeMap<(u64, u64), usize>;

pub fn add(
    start: &Record,
    records: &mut Records,
    layers: &mut Layers,
    cell: &mut Cell,
) -> Result<(), DrawingError> {
    let (mut layer, mut datatype, mut points) = (None, 0, Vec::new());
    let (mut width, mut ending, mut extensions) = (0.0, 0, [0.0; 2]);
    let (mut name, mut counts, mut flags, mut scale, mut angle_deg) = (None, [0, 0], 0, 1.0, 0.0);
    loop {
        let field = records.take()?;
        match field.kind {
            record::LAYER => layer = Some(field.word(0)?),
            record::DATATYPE | record::BOXTYPE | record::TEXTTYPE | record::NODETYPE => {
                datatype = field.word(0)?
            }
            // A negative width is one that no magnification changes, which is not followed.
            record::WIDTH => width = field.length().abs(),
            record::PATHTYPE => ending = field.word(0).unwrap_or(0),
            record::BGNEXTN => extensions[0] = field.length(),
            record::ENDEXTN => extensions[1] = field.length(),
            // Long polygons come in several records.
            record::XY => points.extend(field.points()?),
            record::SNAME => name = Some(field.text()),
            record::COLROW => counts = [field.word(0)?, field.word(1)?],
            record::STRANS => flags = field.word(0)?,
            record::MAG => scale = field.real(0)?,
            record::ANGLE => angle_deg = field.real(0)?,
            record::ENDEL => break,
            record::UNITS..=record::TEXT | record::NODE | record::BOX => return Err(field.damaged()),
            _ => {}
        }
    }
    let place = || format!("the element at byte {} in {}", start.offset, cell.place);
    let incomplete = || DrawingError::damaged(format!("{} is incomplete", place()));
    let (&origin, rest) = points.split_first().ok_or_else(incomplete)?;

    if matches!(start.kind, record::SREF | record::AREF) {
        if flags & ABSOLUTE != 0 {
            let cause = format!("{} has an absolute magnification or angle", place());
            return Err(DrawingError::new(cause, "Flatten that cell in the layout editor."));
        }
        let repeats = match (start.kind, rest) {
            (record::SREF, []) => [(1, Vec2::ZERO); 2],
            (record::AREF, [_, _]) if !counts.contains(&0) => {
                [0, 1].map(|axis| (u32::from(counts[axis]), (rest[axis] - origin) / f64::from(counts[axis])))
            }
            _ => return Err(incomplete()),
        };
        let size = Affine::scale_non_uniform(scale, if flags & REFLECTED == 0 { scale } else { -scale });
        let map = (rotation(angle_deg) * size).then_translate(origin.to_vec2());
        let name = name.ok_or_else(incomplete)?;
        cell.placements.push(Placement { cell: name, map, repeats, layer: None });
        return Ok(());
    }

    let unused = layers.len() + 1;
    let layer =
        Some(*layers.entry((layer.ok_or_else(incomplete)?.into(), datatype.into())).or_insert(unused));
    let mut remark = |text: &str| cell.remarks.push((layer, text.to_owned()));
    let paint = match start.kind {
        record::BOUNDARY | record::BOX => Paint::area(FillRule::NonZero),
        record::PATH => {
            let ends = match ending {
                SQUARE_ENDS => [width / 2.0; 2],
                OWN_ENDS => extensions,
                _ => [0.0; 2],
            };
            Paint::path(Pen { width, ends, round: ending == ROUND_ENDS })
        }
        kind => {
            remark(if kind == record::TEXT { "text is left out" } else { "nodes are left out" });
            return Ok(());
        }
    };
    let outlines = vec![Outline::polyline(origin, rest.iter().copied(), false)];
    cell.figures.push(Figure { outlines, map: Affine::IDENTITY, paint, layer });
    Ok(())
}
