//! Counts the points in a hierarchy without expanding it, visiting each cell at most twice.

use std::collections::HashMap;
use std::rc::Rc;

use super::{Cell, Figure, Hierarchy, Layer, MAX_DEPTH, Placement};
use crate::drawing::affine::stretch;
use crate::drawing::{DrawingError, Notes};

/// The part of a cell that is cut. Dropping the rest here keeps a huge array of nothing from taking time.
#[derive(Default)]
pub(super) struct Wanted<'a> {
    pub place: &'a str,
    pub figures: Vec<&'a Figure>,
    pub placements: Vec<(&'a Placement, Rc<Wanted<'a>>)>,
    fixed_points: f64,
    points_per_fineness: f64,
    depth: usize,
}

impl Wanted<'_> {
    /// An upper bound.
    pub fn points(&self, fineness: f64) -> f64 {
        self.fixed_points + self.points_per_fineness * fineness
    }
}

pub(super) struct Counter<'a, 'n> {
    hierarchy: &'a Hierarchy,
    notes: &'n mut Notes,
    /// By name, and by whether the inherited layer is wanted.
    counted: HashMap<(&'a str, bool), Rc<Wanted<'a>>>,
    open: Vec<&'a str>,
}

impl<'a, 'n> Counter<'a, 'n> {
    pub fn new(hierarchy: &'a Hierarchy, notes: &'n mut Notes) -> Self {
        Self { hierarchy, notes, counted: HashMap::new(), open: Vec::new() }
    }

    pub fn count(&mut self, cell: &'a Cell, inherited: bool) -> Result<Wanted<'a>, DrawingError> {
        let layers = &self.hierarchy.wanted_layers;
        let is_wanted = |layer: Layer| layer.map_or(inherited, |index| layers[index]);
        let remarks = cell.remarks.iter().filter(|(layer, _)| is_wanted(*layer));
        self.notes.extend(remarks.map(|(_, remark)| remark.clone()));

        let mut wanted = Wanted { place: &cell.place, ..Wanted::default() };
        for figure in cell.figures.iter().filter(|figure| is_wanted(figure.layer)) {
            let fineness = stretch(figure.map).sqrt();
            for outline in &figure.outlines {
                wanted.fixed_points += if outline.closed { 2.0 } else { 1.0 };
                for piece in &outline.pieces {
                    wanted.fixed_points += piece.least_chords();
                    wanted.points_per_fineness += piece.chords_per_unit() * fineness;
                }
            }
            wanted.figures.push(figure);
        }
        for placement in &cell.placements {
            let child = self.child(cell, &placement.cell, is_wanted(placement.layer))?;
            let copies = f64::from(placement.repeats[0].0) * f64::from(placement.repeats[1].0);
            if copies * child.fixed_points > 0.0 {
                wanted.depth = wanted.depth.max(child.depth + 1);
                wanted.fixed_points += copies * child.fixed_points;
                wanted.points_per_fineness +=
                    copies * child.points_per_fineness * stretch(placement.map).sqrt();
                wanted.placements.push((placement, child));
            }
        }
        if wanted.depth > MAX_DEPTH { Err(too_deep(cell)) } else { Ok(wanted) }
    }

    fn child(
        &mut self,
        parent: &Cell,
        name: &'a str,
        inherited: bool,
    ) -> Result<Rc<Wanted<'a>>, DrawingError> {
        if let Some(counted) = self.counted.get(&(name, inherited)) {
            return Ok(Rc::clone(counted));
        }
        let cell = self.hierarchy.cells.get(name).ok_or_else(|| {
            let cause = format!("{} places \"{name}\", which the file does not define", parent.place);
            DrawingError::new(cause, "Export the drawing with everything that it refers to.")
        })?;
        if self.open.contains(&name) {
            let cause = format!("{} contains itself", cell.place);
            return Err(DrawingError::new(cause, "Remove the circular reference."));
        }
        if self.open.len() >= MAX_DEPTH {
            return Err(too_deep(cell));
        }
        self.open.push(name);
        let counted = Rc::new(self.count(cell, inherited)?);
        self.open.pop();
        self.counted.insert((name, inherited), Rc::clone(&counted));
        Ok(counted)
    }
}

fn too_deep(cell: &Cell) -> DrawingError {
    let cause = format!("the nesting at {} is more than {MAX_DEPTH} levels deep", cell.place);
    DrawingError::new(cause, "Flatten the drawing.")
}
