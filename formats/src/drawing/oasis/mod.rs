//! An OASIS layout (SEMI P39): the cells and layers of GDSII, in a denser form.

mod element;
mod geometry;
mod stream;

use std::collections::HashMap;

use flate2::read::DeflateDecoder;
use nanomill_models::planning::drawing::Selection;

use super::affine::Affine;
use super::gds::{self, Layers};
use super::hierarchy::{Cell, Figure, Hierarchy, Placement};
use super::{DrawingError, packed};
use element::{Modal, Name, Shape};
use geometry::Repetition;
use stream::{Result, Stream};

pub(super) const MAGIC: &[u8] = b"%SEMI-OASIS\r\n";
const START: u8 = 1;
const END: u8 = 2;

struct Draft {
    name: Name,
    cell: Cell,
    placed: Vec<(Name, Affine, Repetition)>,
}

#[derive(Default)]
struct Library {
    drafts: Vec<Draft>,
    names: HashMap<u64, String>,
    layers: Layers,
    modal: Modal,
    /// A cell for each shape that is repeated, under a name that no file can hold.
    repeated: Vec<(String, Cell)>,
    /// A few bytes can repeat a long list, so what is kept is counted as it is read.
    points: usize,
    max_points: usize,
    unpacked_bytes: usize,
}

pub(super) fn read(bytes: &[u8], selection: &Selection) -> Result<Hierarchy> {
    let mut stream = Stream::new(bytes, None);
    stream.take(MAGIC.len() as u64)?;
    if stream.byte()? != START {
        return Err(stream.damaged("the first record is not START"));
    }
    stream.string()?;
    let step_um = selection.unit_um.unwrap_or(1.0) / stream.real()?;
    if !(step_um.is_finite() && step_um > 0.0) {
        return Err(stream.damaged("the unit is not valid"));
    }
    // The places of the six name tables, unless they are at the end.
    for _ in 0..if stream.unsigned()? == 0 { 12 } else { 0 } {
        stream.unsigned()?;
    }
    let mut library = Library { max_points: selection.max_points, ..Library::default() };
    loop {
        match stream.byte()? {
            END => break,
            kind => library.record(&mut stream, kind)?,
        }
    }

    let Library { drafts, names, layers, repeated, .. } = library;
    let spelled = |name| match name {
        Name::Given(name) => Ok(name),
        Name::Numbered(number) => (names.get(&number).cloned())
            .ok_or_else(|| DrawingError::damaged(format!("cell number {number} has no name"))),
    };
    let mut cells = HashMap::new();
    for Draft { name, mut cell, placed } in drafts {
        let name = spelled(name)?;
        cell.place = format!("cell \"{name}\"");
        for (name, map, copies) in placed {
            place(&mut cell, &spelled(name)?, map, &copies);
        }
        if let Some(twin) = cells.insert(name, cell) {
            return Err(DrawingError::new(format!("{} is defined twice", twin.place), "Rename one of them."));
        }
    }
    let mut hierarchy = gds::hierarchy(cells, &layers, step_um, selection)?;
    hierarchy.cells.extend(repeated);
    Ok(hierarchy)
}

fn place(cell: &mut Cell, name: &str, map: Affine, Repetition { grid, offsets }: &Repetition) {
    let copy = |offset| Placement {
        cell: name.into(),
        map: map.then_translate(offset),
        repeats: *grid,
        layer: None,
    };
    cell.placements.extend(offsets.iter().copied().map(copy));
}

impl Library {
    /// The standard numbers its records, and most come in a form with a number of their own and one without.
    fn record(&mut self, stream: &mut Stream, kind: u8) -> Result<()> {
        match kind {
            // Padding, and the last property again.
            0 | 29 => {}
            3 | 4 => {
                let name = stream.text()?;
                let number = if kind == 4 { stream.unsigned()? } else { self.names.len() as u64 };
                self.count(1)?;
                self.names.insert(number, name);
            }
            // Other names, and a program's own data.
            5..=10 | 30..=32 => {
                (kind >= 30).then(|| stream.unsigned()).transpose()?;
                stream.string()?;
                matches!(kind, 6 | 8 | 10 | 31).then(|| stream.unsigned()).transpose()?;
            }
            11 | 12 => skip_layer_name(stream)?,
            13 | 14 => {
                let name = Name::read(stream, kind == 13)?;
                self.count(1)?;
                self.drafts.push(Draft { name, cell: Cell::default(), placed: Vec::new() });
                self.modal = Modal::default();
            }
            15 | 16 => self.modal.relative = kind == 16,
            17 | 18 => {
                let placed = self.modal.placement(stream, kind == 18, self.max_points)?;
                self.count(placed.2.offsets.len())?;
                self.drafts.last_mut().ok_or_else(|| outside(stream))?.placed.push(placed);
            }
            19 => self.modal.text(stream, self.max_points).and_then(|text| self.add(stream, text))?,
            20..=27 | 33 => {
                self.modal.shape(stream, kind, self.max_points).and_then(|shape| self.add(stream, shape))?
            }
            28 => skip_property(stream)?,
            34 if stream.block.is_none() => self.compressed_block(stream)?,
            _ => return Err(stream.damaged("a record is damaged or out of place")),
        }
        Ok(())
    }

    fn count(&mut self, points: usize) -> Result<()> {
        self.points += points;
        if self.points > self.max_points {
            let cause = format!("the file holds more than {} points", self.max_points);
            return Err(DrawingError::new(cause, "Export only the cell and the layers to cut."));
        }
        Ok(())
    }

    fn add(&mut self, stream: &Stream, Shape { layer, outline, remark, copies }: Shape) -> Result<()> {
        self.count(copies.offsets.len() + outline.as_ref().map_or(0, |(outline, _)| outline.pieces.len()))?;
        let (cell, unused) =
            (&mut self.drafts.last_mut().ok_or_else(|| outside(stream))?.cell, self.layers.len() + 1);
        let layer = Some(*self.layers.entry(layer).or_insert(unused));
        cell.remarks.extend(remark.map(|remark| (layer, remark.to_owned())));
        let Some((outline, paint)) = outline else { return Ok(()) };
        let figure = Figure { outlines: vec![outline], map: Affine::IDENTITY, paint, layer };
        if copies.offsets.len() == 1 && copies.grid[0].0 == 1 {
            cell.figures.push(figure);
        } else {
            let name = format!("\0{}", self.repeated.len());
            place(cell, &name, Affine::IDENTITY, &copies);
            self.repeated.push((
                name,
                Cell { place: "a repeated shape".into(), figures: vec![figure], ..Cell::default() },
            ));
        }
        Ok(())
    }

    fn compressed_block(&mut self, stream: &mut Stream) -> Result<()> {
        let (offset, method, size) = (stream.offset - 1, stream.unsigned()?, stream.unsigned()?);
        let bytes = packed::unpack(DeflateDecoder::new(stream.string()?), self.unpacked_bytes)?;
        self.unpacked_bytes += bytes.len();
        let mut block = Stream::new(&bytes, Some(offset));
        if method != 0 || bytes.len() as u64 != size {
            return Err(block.damaged("the data is damaged"));
        }
        while !block.is_empty() {
            let kind = block.byte()?;
            self.record(&mut block, kind)?;
        }
        Ok(())
    }
}

fn outside(stream: &Stream) -> DrawingError {
    stream.damaged("an element lies outside any cell")
}

/// A name, and the ranges of the layers and the datatypes that it is for.
fn skip_layer_name(stream: &mut Stream) -> Result<()> {
    stream.string()?;
    for _ in 0..2 {
        let bounds = match stream.unsigned()? {
            0 => 0,
            1..=3 => 1,
            _ => 2,
        };
        (0..bounds).try_for_each(|_| stream.unsigned().map(drop))?;
    }
    Ok(())
}

fn skip_property(stream: &mut Stream) -> Result<()> {
    let flags = stream.byte()?;
    (flags & 4 != 0).then(|| Name::read(stream, flags & 2 != 0)).transpose()?;
    let values = match flags >> 4 {
        _ if flags & 8 != 0 => 0,
        15 => stream.unsigned()?,
        few => few.into(),
    };
    (0..values).try_for_each(|_| match stream.unsigned()? {
        8 | 9 | 13..=15 => stream.unsigned().map(drop),
        10..=12 => stream.string().map(drop),
        form => stream.real_of(form).map(drop),
    })
}
