//! Rig, profile and job files: their typed loaders, and the copies that ship in the binary.

mod capabilities;
mod daq;
mod error;
pub mod job;
mod motion;
mod pace;
mod probe;
pub mod profile;
pub mod rig;
mod section;
pub mod service;
pub mod shipped;
mod source;

pub use capabilities::Capabilities;
pub use error::ConfigError;
pub use section::FORMAT;
pub use source::{MAX_BYTES as MAX_SETTINGS_BYTES, Source};
