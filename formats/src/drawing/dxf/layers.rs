//! The layers of a DXF file, whose names match in any case.

use std::collections::HashMap;

use super::text::unescape;
use crate::drawing::DrawingError;

pub struct Entry {
    pub name: String,
    pub off: bool,
    pub frozen: bool,
}

pub struct Layers {
    /// Layer "0" is first.
    pub entries: Vec<Entry>,
    by_key: HashMap<String, usize>,
}

/// Also for the names of blocks.
pub fn key(name: &str) -> String {
    unescape(name.trim()).to_uppercase()
}

impl Layers {
    pub fn new() -> Self {
        let mut layers = Self { entries: Vec::new(), by_key: HashMap::new() };
        layers.index("0");
        layers
    }

    /// An entity may name a layer that the table lacks.
    pub fn index(&mut self, name: &str) -> usize {
        *self.by_key.entry(key(name)).or_insert_with(|| {
            self.entries.push(Entry { name: unescape(name), off: false, frozen: false });
            self.entries.len() - 1
        })
    }

    /// Which are cut. `hidden` is told of each that would be, were it showing.
    pub fn wanted(&self, names: &[String], mut hidden: impl FnMut(usize)) -> Result<Vec<bool>, DrawingError> {
        let mut wanted = vec![names.is_empty(); self.entries.len()];
        for name in names {
            let unknown = || DrawingError::unknown_layer(name, self.entries.iter().map(|entry| &entry.name));
            wanted[*self.by_key.get(&key(name)).ok_or_else(unknown)?] = true;
        }
        for (index, entry) in self.entries.iter().enumerate() {
            if (entry.off || entry.frozen) && std::mem::take(&mut wanted[index]) {
                hidden(index);
            }
        }
        Ok(wanted)
    }
}
