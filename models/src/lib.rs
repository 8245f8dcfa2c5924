//! nanomill's mathematics: process models, planning, the drive waveform and the force monitor.
//!
//! Nothing here touches a file, a clock or a thread. `docs/models.md` gives the sources and limits.

pub mod adaptive;
pub mod calibration;
pub mod commission;
pub mod contact;
pub mod course;
pub mod dimensions;
pub mod drawing;
pub mod economy;
pub mod effects;
pub mod fault;
pub mod fit;
pub mod flycut;
pub mod force;
pub mod lathe;
pub mod learning;
pub mod load_loop;
pub mod metrology;
pub mod monitor;
pub mod pattern;
pub mod plan;
pub mod process;
pub mod profile;
pub mod pull_off;
pub mod removal;
pub mod search;
pub mod solve;
pub mod statistics;
pub mod surface;
pub mod tip;
pub mod turning;
pub mod voxel;
pub mod waveform;
pub mod wear;
pub mod wiring;
