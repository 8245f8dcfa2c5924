//! The paths that the first release gave these modules. Programs may rely on them.

pub use crate::lathe::{flycut, turning};
pub use crate::maths::{fit, search, statistics};
pub use crate::metrology::pull_off;
pub use crate::monitor::{fault, learning};
pub use crate::planning::{adaptive, drawing, economy, pattern, plan, solve, surface};
pub use crate::process::{contact, dimensions, force, profile, removal, tip, voxel, wear};
pub use crate::rig::{load_loop, waveform, wiring};
