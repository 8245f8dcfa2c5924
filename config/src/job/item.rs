//! What a feature is made of: its shapes, how each layer is cut, and the files that it may name.

use std::collections::BTreeMap;

use nanomill_models::planning::pattern::{Area, Cut, Placement, Point};
use nanomill_models::planning::plan::Pass;
use nanomill_models::planning::target::Piece;

use super::{AsShown, Importers, Unreadable};
use crate::section::{Result, Section};

#[derive(Clone, Copy)]
pub(super) struct Files<'a> {
    pub attachments: &'a BTreeMap<String, Vec<u8>>,
    pub importers: Importers,
    /// Given where the job is planned from one surface. `None` has each shape planned alone, as earlier releases did.
    pub as_shown: Option<AsShown>,
}

impl Files<'_> {
    pub fn import<T>(
        &self,
        section: &Section<'_>,
        read: impl FnOnce(&[u8]) -> std::result::Result<T, Unreadable>,
    ) -> Result<T> {
        let field = section.get("file");
        let name = field.text()?.required()?;
        let bytes = self
            .attachments
            .get(&name)
            .ok_or_else(|| field.error(format!("{name} was not sent with the job"), "Attach it."))?;
        read(bytes).map_err(|Unreadable { cause, remedy }| field.error(format!("{name}: {cause}"), remedy))
    }
}

#[derive(Debug, Clone)]
pub(super) enum Item {
    /// Made in one go, in their own order.
    Cuts(Vec<Cut>),
    Path(Vec<Point>),
    Area(Area),
    /// A part of a relief, with a depth of its own.
    Piece(Piece, Purpose),
}

/// A relief that is cut in terraces is still held against its picture.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Shown,
    Cut,
    Both,
}

impl Item {
    pub fn points(&self) -> Box<dyn Iterator<Item = Point> + '_> {
        match self {
            Self::Cuts(cuts) => Box::new(cuts.iter().flat_map(Cut::points).copied()),
            Self::Path(points) => Box::new(points.iter().copied()),
            Self::Area(area) => Box::new(area.rings.iter().flatten().copied()),
            Self::Piece(piece, _) => piece.points(),
        }
    }

    pub fn is_line(&self) -> bool {
        matches!(self, Self::Cuts(_) | Self::Path(_))
    }

    pub fn lines(&self) -> impl Iterator<Item = &[Point]> {
        let (cuts, path) = match self {
            Self::Cuts(cuts) => (&cuts[..], None),
            Self::Path(points) => (&[][..], Some(&points[..])),
            Self::Area(_) | Self::Piece(..) => (&[][..], None),
        };
        cuts.iter().map(Cut::points).chain(path)
    }

    pub fn place(&mut self, placement: Placement) {
        let mut place = |point: &mut Point| *point = placement.of(*point);
        match self {
            Self::Cuts(cuts) => cuts.iter_mut().for_each(|cut| cut.place(placement)),
            Self::Path(points) => points.iter_mut().for_each(&mut place),
            Self::Area(area) => area.rings.iter_mut().flatten().for_each(&mut place),
            Self::Piece(piece, _) => piece.place(placement),
        }
    }
}

/// How one layer of a feature is cut.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Tooling {
    pub pass: Pass,
    /// From one row of a fill to the next, at most.
    pub step_um: f64,
    /// How wide a path is cut, in as many lanes as that takes.
    pub path_um: f64,
}

impl Tooling {
    pub fn new(pass: Pass, step_share: f64) -> Self {
        let path_um = pass.operation.trench.width_nm / 1000.0;
        Self { pass, step_um: step_share * path_um, path_um }
    }

    pub fn width_um(&self) -> f64 {
        self.pass.operation.trench.width_nm / 1000.0
    }
}

/// What one table asks for.
pub(super) struct Feature {
    pub layers: Vec<(Tooling, Vec<Item>)>,
    pub notes: Vec<String>,
    /// The keys to blame if it reaches too far in x, and in y.
    pub size_keys: [&'static str; 2],
    /// Whether each of its depths is to be a layer of its own.
    pub stepwise: bool,
}

impl Feature {
    pub fn areas(&self) -> impl Iterator<Item = &Area> {
        self.layers[0].1.iter().filter_map(|item| if let Item::Area(area) = item { Some(area) } else { None })
    }
}
