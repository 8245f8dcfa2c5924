//! Calculators for the processes that have a model in closed form. Nothing moves.

mod answer;
mod groove;
mod scratch;

pub use groove::{GrooveArgs, groove};
pub use scratch::{ScratchArgs, scratch};
