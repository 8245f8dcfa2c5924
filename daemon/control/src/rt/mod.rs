//! The real-time path.
//!
//! ```text
//! generator ─▶ DAQ ─▶ reader ─▶ rings ─▶ watcher ─▶ latch ─▶ outputs to 0 V, then the lift
//! ```
//!
//! Once running, these three never allocate, lock, log or touch the disk, though a DAQ's driver may.
//! Time is the sample count.

mod engine;
mod generator;
mod handover;
mod latch;
mod lateness;
mod levels;
mod panic;
pub mod priority;
mod reader;
mod recording;
mod session;
mod shared;
mod silence;
mod snapshot;
mod sync;
mod tap;
mod watcher;

pub use engine::WATCHER_PRIORITY;
pub use latch::{Cause, Latch};
pub use nanomill_models::monitor::Command as WatchCommand;
pub use panic::guard;
pub use recording::{Instrument, Recording, RecordingRequest, Shortfall, StartRecording};
pub use session::{Closed, Session};
pub use shared::{Answer, DriveCommand};
pub use snapshot::Snapshot;
pub use tap::{Note, Tap, Tapped, tap};
