//! All that can move the rig. It knows nothing of job files, disks or clients.
//!
//! ```text
//! job runner ─▶ Control ─▶ state machine: Idle | Starting | Running | Stopping | Tripped | Lifting
//!      ▲           └─▶ sequencer ─▶ motion
//!      └── events ◀──────┴─▶ generator ─▶ DAQ ─▶ reader ─▶ rings ─▶ watcher ─▶ latch
//! ```

mod events;
mod handle;
pub mod instrument;
pub mod rt;
pub mod sequencer;
mod sequencer_thread;
pub mod state;

pub use events::{Event, Events, Guide};
pub use handle::Control;
