//! The nanomill daemon. `docs/background/one-job.md` follows a job through these modules.

pub mod api;
pub mod bench;
mod calibration;
pub mod cli;
pub mod commission;
pub mod delivery;
pub mod doctor;
pub mod machine;
pub mod planning;
pub mod recording;
mod released;
pub mod replay;
pub mod report;
pub mod service;
pub mod store;
pub mod text;

pub use released::{rt, sequencer, wording};
