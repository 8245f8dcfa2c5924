//! nanomill's mathematics: process models, planning, the drive waveform and the force monitor.
//!
//! Nothing here touches a file, a clock or a thread. `docs/background/models.md` gives the sources and limits.

pub mod calibration;
pub mod lathe;
pub mod maths;
pub mod metrology;
pub mod monitor;
pub mod planning;
pub mod process;
mod released;
pub mod rig;

pub use released::*;
