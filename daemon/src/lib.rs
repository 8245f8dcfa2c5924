//! The nanomill daemon. `docs/one-job.md` follows a job through these modules.

pub mod machine;
pub mod rt;
pub mod sequencer;
