//! Cells that hold figures and copies of other cells. They are counted first, and expanded only if they fit.

mod count;

use std::collections::HashMap;

use nanomill_models::planning::drawing::{FillRule, Selection};
use nanomill_models::planning::pattern::Point;

use super::affine::{Affine, Vec2, stretch};
use super::curve::Outline;
use super::{DrawingError, Notes};
use count::{Counter, Wanted};

/// Deeper than any real design, and shallow enough for a thread's stack.
pub(super) const MAX_DEPTH: usize = 64;
/// A kilometre.
const MAX_COORDINATE_UM: f64 = 1e9;

/// An index into [`Hierarchy::wanted_layers`]. `None` takes the layer of the placement above.
pub(super) type Layer = Option<usize>;

pub(super) struct Hierarchy {
    pub top: Cell,
    pub cells: HashMap<String, Cell>,
    /// The top cell is on layer 0.
    pub wanted_layers: Vec<bool>,
    pub to_um: Affine,
}

#[derive(Default)]
pub(super) struct Cell {
    /// What messages call it.
    pub place: String,
    pub figures: Vec<Figure>,
    pub placements: Vec<Placement>,
    /// Notes that matter only if this cell and that layer are cut.
    pub remarks: Vec<(Layer, String)>,
}

pub(super) struct Figure {
    pub outlines: Vec<Outline>,
    pub map: Affine,
    pub paint: Paint,
    pub layer: Layer,
}

#[derive(Clone, Copy)]
pub(super) struct Paint {
    pub fill: Option<FillRule>,
    pub stroked: bool,
    pub pen: Option<Pen>,
}

/// What gives a layout's path its width. In a figure it counts in that figure's units, and in a trace in µm.
#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub width: f64,
    /// How far it goes on beyond its first point and its last.
    pub ends: [f64; 2],
    pub round: bool,
}

impl Paint {
    pub const LINE: Self = Self { fill: None, stroked: true, pen: None };

    pub fn area(rule: FillRule) -> Self {
        Self { fill: Some(rule), stroked: false, pen: None }
    }

    pub fn path(pen: Pen) -> Self {
        Self { pen: Some(pen).filter(|pen| pen.width > 0.0), ..Self::LINE }
    }
}

pub(super) struct Placement {
    /// A key of [`Hierarchy::cells`].
    pub cell: String,
    pub map: Affine,
    /// The count and step of the columns and of the rows, in the parent's coordinates.
    pub repeats: [(u32, Vec2); 2],
    pub layer: Layer,
}

/// One copy of a figure, as points.
pub(super) struct Trace {
    /// A closed one repeats its first point.
    pub runs: Vec<Vec<Point>>,
    pub paint: Paint,
    pub layer: usize,
}

impl Hierarchy {
    pub fn expand(&self, selection: &Selection, notes: &mut Notes) -> Result<Vec<Trace>, DrawingError> {
        let top = Counter::new(self, notes).count(&self.top, self.wanted_layers[0])?;
        let points = top.points((stretch(self.to_um) / selection.tolerance_um).sqrt());
        if points.is_nan() || points > selection.max_points as f64 {
            return Err(DrawingError::too_many(&self.top.place, points, "points", selection.max_points));
        }
        let mut traces = Vec::new();
        place(&top, self.to_um, 0, selection.tolerance_um, &mut traces)?;
        Ok(traces)
    }
}

fn place(
    cell: &Wanted,
    to_um: Affine,
    layer: usize,
    tolerance_um: f64,
    traces: &mut Vec<Trace>,
) -> Result<(), DrawingError> {
    for figure in &cell.figures {
        let runs = figure.outlines.iter().map(|outline| flatten(outline, to_um * figure.map, tolerance_um));
        let runs = runs.collect::<Option<_>>().ok_or_else(|| {
            let cause = format!("{} has a point that is not within a kilometre of the origin", cell.place);
            DrawingError::new(cause, "Check `unit_um`, and remove stray objects.")
        })?;
        let scaled = |pen: Pen| {
            let um = stretch(to_um * figure.map);
            Pen { width: pen.width * um, ends: pen.ends.map(|end| end * um), ..pen }
        };
        let paint = Paint { pen: figure.paint.pen.map(scaled), ..figure.paint };
        traces.push(Trace { runs, paint, layer: figure.layer.unwrap_or(layer) });
    }
    for (placement, child) in &cell.placements {
        let [(columns, column_step), (rows, row_step)] = placement.repeats;
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
            let shift = column_step * f64::from(column) + row_step * f64::from(row);
            let to_um = to_um * placement.map.then_translate(shift);
            place(child, to_um, placement.layer.unwrap_or(layer), tolerance_um, traces)?;
        }
    }
    Ok(())
}

/// `None` if a point is absurdly far away, or not a number.
fn flatten(outline: &Outline, to_um: Affine, tolerance_um: f64) -> Option<Vec<Point>> {
    let fineness = (stretch(to_um) / tolerance_um).sqrt();
    if !fineness.is_finite() {
        return None;
    }
    let mut points = Vec::with_capacity(outline.pieces.len() + 1 + usize::from(outline.closed));
    outline.flatten(fineness, |point| {
        let point = to_um * point;
        points.push(Point::new(point.x, point.y));
    });
    if !points.iter().all(|point| point.x_um.abs() + point.y_um.abs() <= MAX_COORDINATE_UM) {
        return None;
    }
    // Rounding must not add a cut of next to no length, nor leave a loop open.
    let meet = |a: Point, b: Point| (a.x_um - b.x_um).abs() + (a.y_um - b.y_um).abs() < tolerance_um / 1e3;
    points.dedup_by(|a, b| meet(*a, *b));
    let (first, last) = (points[0], points.len() - 1);
    if meet(first, points[last]) {
        points[last] = first;
    } else if outline.closed {
        points.push(first);
    }
    Some(points)
}
