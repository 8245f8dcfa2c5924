//! What a session needs of a recorder, whose file format is no business of this crate.

use std::io::{self, Write};
use std::time::Duration;

use nanomill_models::monitor::Setup;

use super::latch::Cause;
use super::tap::Tap;
use crate::instrument::Devices;

/// Where a run is to be recorded, and what to say of it.
pub struct RecordingRequest {
    pub file: Box<dyn Write + Send>,
    pub raw: bool,
    pub max_bytes: u64,
    pub properties: Vec<(&'static str, String)>,
}

/// What is wrong with a recording, in words. Empty if nothing is.
pub type Shortfall = String;

pub trait Recording {
    /// On simulated time, this is where it writes.
    fn tick(&mut self, now: Duration);

    /// Called once the tap has been dropped.
    fn finish(self: Box<Self>, cause: Option<Cause>) -> Shortfall;
}

/// The flag says whether time is simulated.
pub type StartRecording = fn(RecordingRequest, Setup, bool) -> io::Result<(Tap, Box<dyn Recording>)>;

/// Whatever owns a rig's devices, and knows how to record them.
pub trait Instrument {
    const START_RECORDING: StartRecording;

    fn devices(&mut self) -> Devices<'_>;
}
