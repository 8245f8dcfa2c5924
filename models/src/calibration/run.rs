//! What every fit of dimensions starts from.

use crate::process::Condition;

/// One trial cut. Every value is positive.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Run {
    pub condition: Condition,
    pub depth_nm: f64,
    pub width_nm: Option<f64>,
}
