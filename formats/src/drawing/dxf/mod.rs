//! A DXF file: its unit, layers, blocks and model space.
//!
//! The `dxf` crate skips entities that it does not know, so it could not say what was left out.

mod curves;
mod entity;
mod hatch;
mod layers;
mod record;
mod spline;
mod text;

use std::collections::{HashMap, HashSet};

use nanomill_models::planning::drawing::Selection;

use super::affine::{Affine, Xy};
use super::hierarchy::{Cell, Hierarchy};
use super::shapes::note;
use super::{DrawingError, Notes};
use layers::{Layers, key};
use record::{Record, Records};

const LAYER_FROZEN: i32 = 1;
const BLOCK_EXTERNAL: i32 = 4;
/// The size of each $INSUNITS code from 1: inch, foot, mile, mm, cm, m, km, µin, mil, yard, Å, nm, µm, dm.
const UNITS_UM: [f64; 14] =
    [25_400.0, 304_800.0, 1.609_344e9, 1e3, 1e4, 1e6, 1e9, 0.0254, 25.4, 914_400.0, 1e-4, 1e-3, 1.0, 1e5];

pub(super) fn read(
    bytes: &[u8],
    selection: &Selection,
    notes: &mut Notes,
) -> Result<Hierarchy, DrawingError> {
    let text = text::decode(bytes)?;
    let mut file = File {
        unit_um: None,
        layers: Layers::new(),
        used_layers: HashSet::new(),
        blocks: HashMap::new(),
        model: Cell { place: "the drawing".to_owned(), ..Cell::default() },
        notes,
    };
    file.read(&text).map_err(|mut error| {
        if bytes.starts_with(text::BINARY_MARK) {
            error.cause += " (counting lines as in text DXF)";
        }
        error
    })?;
    let unit_um = selection.unit_um.or(file.unit_um).ok_or_else(|| {
        let remedy = "Set `unit_um` to the size of one drawing unit: 1 for µm, or 0.001 for nm.";
        DrawingError::new("the header gives no usable unit in $INSUNITS", remedy)
    })?;
    let wanted_layers = file.layers.wanted(&selection.layers, |index| {
        if file.used_layers.contains(&index) {
            let name = &file.layers.entries[index].name;
            file.notes.insert(format!("layer \"{name}\" is off or frozen, and is left out"));
        }
    })?;
    Ok(Hierarchy { top: file.model, cells: file.blocks, wanted_layers, to_um: Affine::scale(unit_um) })
}

struct File<'n> {
    unit_um: Option<f64>,
    layers: Layers,
    used_layers: HashSet<usize>,
    blocks: HashMap<String, Cell>,
    model: Cell,
    notes: &'n mut Notes,
}

impl File<'_> {
    fn read(&mut self, text: &str) -> Result<(), DrawingError> {
        let mut records = Records::new(text)?;
        let mut section = "";
        while records.next_kind() != "EOF" {
            let record = records.take()?;
            match (section, record.kind) {
                (_, "SECTION") => {
                    section = record.text(2).unwrap_or_default();
                    if let Some([_, (_, code)]) =
                        record.groups.array_windows().find(|[name, _]| *name == (9, "$INSUNITS"))
                    {
                        self.unit_um = UNITS_UM.get((record.parse(code)? as usize).wrapping_sub(1)).copied();
                    }
                }
                (_, "ENDSEC") => section = "",
                ("TABLES", "LAYER") => {
                    let index = self.layers.index(record.text(2).unwrap_or("0"));
                    self.layers.entries[index].off = record.flags(62)? < 0;
                    self.layers.entries[index].frozen = record.flags(70)? & LAYER_FROZEN != 0;
                }
                ("BLOCKS", "BLOCK") => self.block(&record, &mut records)?,
                ("ENTITIES", _) => self.entity(&record, &mut records, None)?,
                ("OBJECTS", "SPATIAL_FILTER") => {
                    note(self.notes, "clips are ignored, so blocks are cut whole")
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn block(&mut self, start: &Record, records: &mut Records) -> Result<(), DrawingError> {
        let name = start.text(2).ok_or_else(|| start.damaged("has no name"))?;
        let mut cell = Cell { place: format!("block \"{name}\""), ..Cell::default() };
        while records.next_kind() != "ENDBLK" {
            if matches!(records.next_kind(), "ENDSEC" | "BLOCK") {
                return Err(start.damaged("has no end"));
            }
            self.entity(&records.take()?, records, Some(&mut cell))?;
        }
        if start.flags(70)? & BLOCK_EXTERNAL != 0 {
            cell.remarks.push((None, format!("{} is in another file, and is left out", cell.place)));
        }
        let from_base = Affine::translate(Xy::ZERO - start.point_or_origin(10)?);
        let placed = cell.placements.iter_mut().map(|placement| &mut placement.map);
        for map in cell.figures.iter_mut().map(|figure| &mut figure.map).chain(placed) {
            *map = from_base * *map;
        }
        self.blocks.insert(key(name), cell);
        Ok(())
    }

    fn entity(
        &mut self,
        record: &Record,
        records: &mut Records,
        block: Option<&mut Cell>,
    ) -> Result<(), DrawingError> {
        let mut vertices = Vec::new();
        while records.next_kind() == "VERTEX" {
            vertices.push(records.take()?);
        }
        if matches!(record.kind, "SEQEND" | "VIEWPORT") {
            return Ok(());
        }
        let index = self.layers.index(record.text(8).unwrap_or("0"));
        // In a block, layer 0 stands for the layer of the INSERT.
        let layer = Some(index).filter(|index| *index != 0 || block.is_none());
        self.used_layers.extend(layer);
        let hidden = layer.map(|index| &self.layers.entries[index]);
        let on_paper = block.is_none() && record.flags(67)? == 1;
        let cell = block.unwrap_or(&mut self.model);
        if on_paper {
            cell.remarks.push((layer, "paper space is left out".to_owned()));
        } else if record.flags(60)? == 1 {
            cell.remarks.push((layer, "invisible entities are left out".to_owned()));
        } else if record.kind != "INSERT" {
            entity::add(record, &vertices, layer, cell)?;
        } else if !hidden.is_some_and(|layer| layer.frozen) {
            // Freezing hides a whole block, but switching off hides only what inherits the layer.
            cell.placements.push(entity::insert(record, layer)?);
        }
        Ok(())
    }
}
