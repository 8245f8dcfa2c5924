//! A GDSII library: its unit, its cells and its layers.

mod element;
mod record;

use std::collections::{BTreeSet, HashMap};

use nanomill_models::planning::drawing::Selection;

use super::DrawingError;
use super::affine::{Affine, Vec2};
use super::error::list;
use super::hierarchy::{Cell, Hierarchy, Placement};
pub(super) use element::Layers;
use record::Records;

/// KLayout keeps its own bookkeeping in this cell, which may place any other.
const CONTEXT_CELL: &str = "$$$CONTEXT_INFO$$$";

pub(super) fn read(bytes: &[u8], selection: &Selection) -> Result<Hierarchy, DrawingError> {
    let mut records = Records::new(bytes)?;
    let (mut cells, mut layers) = (HashMap::new(), Layers::new());
    let (mut open, mut step_um) = (None::<(String, Cell)>, None);
    loop {
        let record = records.take()?;
        match (record.kind, &mut open) {
            (record::UNITS, _) => {
                let (step_in_units, step_m) = (record.real(0)?, record.real(1)?);
                step_um = Some(selection.unit_um.map_or(step_m * 1e6, |unit_um| unit_um * step_in_units));
            }
            (record::STRNAME, None) => {
                let name = record.text();
                let place = format!("cell \"{name}\"");
                if cells.contains_key(&name) {
                    return Err(DrawingError::new(
                        format!("{place} is defined twice"),
                        "Rename one of them.",
                    ));
                }
                open = Some((name, Cell { place, ..Cell::default() }));
            }
            (record::BOUNDARY..=record::TEXT | record::NODE | record::BOX, Some((_, cell))) => {
                element::add(&record, &mut records, &mut layers, cell)?;
            }
            (record::ENDSTR, Some(_)) => cells.extend(open.take()),
            (record::ENDLIB, None) => break,
            (record::ENDLIB | record::STRNAME..=record::ENDEL | record::BOX, _) => {
                return Err(record.damaged());
            }
            _ => {}
        }
    }
    let step_um = step_um.filter(|step_um| *step_um > 0.0);
    let step_um = step_um.ok_or_else(|| DrawingError::damaged("the library has no valid UNITS record"))?;
    hierarchy(cells, &layers, step_um, selection)
}

/// The chosen cell and layers of a library whose coordinates count in `step_um`.
pub(super) fn hierarchy(
    mut cells: HashMap<String, Cell>,
    layers: &Layers,
    step_um: f64,
    selection: &Selection,
) -> Result<Hierarchy, DrawingError> {
    cells.remove(CONTEXT_CELL);
    let name = top_cell(&cells, selection.cell.as_deref())?;
    let place = cells[&name].place.clone();
    let once = Placement { cell: name, map: Affine::IDENTITY, repeats: [(1, Vec2::ZERO); 2], layer: None };
    Ok(Hierarchy {
        top: Cell { place, placements: vec![once], ..Cell::default() },
        cells,
        wanted_layers: wanted(layers, &selection.layers)?,
        to_um: Affine::scale(step_um),
    })
}

fn top_cell(cells: &HashMap<String, Cell>, chosen: Option<&str>) -> Result<String, DrawingError> {
    let mut names: BTreeSet<_> = cells.keys().collect();
    let remedy = "Set `cell` to the one to cut.";
    if let Some(name) = chosen {
        if cells.contains_key(name) {
            return Ok(name.to_owned());
        }
        let cause = format!("there is no cell \"{name}\" (the file has {})", list(names));
        return Err(DrawingError::new(cause, remedy));
    }
    for placement in cells.values().flat_map(|cell| &cell.placements) {
        names.remove(&placement.cell);
    }
    match names.first() {
        Some(name) if names.len() == 1 => Ok((*name).clone()),
        Some(_) => Err(DrawingError::new(format!("there are several top cells: {}", list(names)), remedy)),
        None if cells.is_empty() => Err(DrawingError::damaged("the library has no cells")),
        None => Err(DrawingError::new(
            "there is no top cell, because a cell contains itself",
            "Remove the circular reference.",
        )),
    }
}

fn wanted(layers: &Layers, names: &[String]) -> Result<Vec<bool>, DrawingError> {
    let mut wanted = vec![names.is_empty(); layers.len() + 1];
    for name in names {
        let numbers: Vec<_> = name.split('/').map(|part| part.trim().parse::<u64>().ok()).collect();
        let mut found = false;
        for (&(layer, datatype), &index) in layers {
            if [Some(layer), Some(datatype)].starts_with(&numbers) {
                (wanted[index], found) = (true, true);
            }
        }
        if !found {
            let present = layers.keys().map(|(layer, datatype)| format!("{layer}/{datatype}"));
            return Err(DrawingError::unknown_layer(name, present));
        }
    }
    Ok(wanted)
}
