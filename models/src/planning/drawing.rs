//! Geometry as a person or a CAD file gives it, before it becomes cuts. Coordinates are µm, with y up.

use crate::planning::pattern::Point;
pub use crate::planning::pattern::{FillRule, Greyscale};

#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    /// Cut along its centre. A closed one repeats its first point.
    Path(Vec<Point>),
    /// Cleared inside. Each ring closes by itself, and holes follow from the rule.
    Area { rings: Vec<Vec<Point>>, rule: FillRule },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum DrawingFormat {
    Svg,
    Dxf,
    Gds,
}

/// What to take from a drawing file.
#[derive(Debug, Clone, PartialEq)]
pub struct Selection {
    pub format: DrawingFormat,
    /// The size of one of the file's units. It overrides the file's own, and is needed where that has none.
    pub unit_um: Option<f64>,
    /// Empty for all.
    pub layers: Vec<String>,
    /// The GDSII cell, where there is more than one at the top.
    pub cell: Option<String>,
    /// Whether closed shapes are cleared inside. `None` follows the file.
    pub fill: Option<bool>,
    /// How far a chord may stray from its curve.
    pub tolerance_um: f64,
    /// More points than this are refused, before they are made.
    pub max_points: usize,
}
