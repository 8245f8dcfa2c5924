//! A device that plays two outputs and samples two inputs on one clock.
//!
//! It opens as three handles, because three threads need it at once and none may wait for another.

use std::sync::Arc;
use std::time::Duration;

use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::Fault;
use nanomill_models::rig::waveform::{Drive, Envelope};
pub use nanomill_models::rig::wiring::StreamSettings;

use crate::DeviceError;

/// Samples taken together, in volts.
#[derive(Debug, Clone)]
pub struct Block {
    pub a_b: Vec<f32>,
    pub c_d: Vec<f32>,
    /// Left alone where no gate is wired.
    pub gate: Vec<f32>,
}

impl Block {
    pub fn new(samples: usize) -> Self {
        Self { a_b: vec![0.0; samples], c_d: vec![0.0; samples], gate: vec![0.0; samples] }
    }
}

pub struct Streams {
    /// What the device really does, after it has coerced the rate and chosen its ranges.
    pub acquisition: Acquisition,
    pub output_range_v: f64,
    pub input: Box<dyn Input>,
    pub output: Box<dyn Output>,
    pub cutoff: Arc<dyn Cutoff>,
}

/// How long the calls to a device take, with its inputs running.
#[derive(Debug, Clone)]
pub struct Timing {
    pub reads: Vec<Duration>,
    pub stop: Duration,
}

pub trait Daq: Send {
    /// A line for each device that the driver can see.
    fn devices(&mut self) -> Result<Vec<String>, DeviceError>;

    /// Reads the inputs for a while, and leaves the outputs alone.
    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError>;

    /// Puts 0 V on the outputs and drops the interlock, whatever an earlier process left there.
    fn zero(&mut self) -> Result<(), DeviceError>;

    /// Sets up both directions, with the outputs at 0 V and nothing running.
    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError>;

    /// Zeroes the outputs by resetting the whole device, which also ends any other program's use of it.
    fn reset(&mut self) -> Result<(), DeviceError> {
        self.zero()
    }

    /// What the device says of itself, as a name and a sentence for each thing.
    fn abilities(&mut self) -> Result<Vec<(&'static str, String)>, DeviceError> {
        Ok(Vec::new())
    }

    /// It leaves the outputs alone. `None` where no link or driver is in between.
    fn time_calls(&mut self, _settings: &StreamSettings) -> Result<Option<Timing>, DeviceError> {
        Ok(None)
    }

    /// The means of A-B, of C-D straight after it, and of C-D again. `None` unless one converter serves both.
    fn scan_twice(&mut self, _settings: &StreamSettings) -> Result<Option<[f64; 3]>, DeviceError> {
        Ok(None)
    }
}

pub trait Input: Send {
    /// Starts both directions together. The output must have been filled first.
    fn start(&mut self) -> Result<(), DeviceError>;

    /// Waits for a block, and returns how many samples came. That may be fewer, or none. A gap is a fault.
    fn read(&mut self, block: &mut Block) -> Result<usize, Fault>;

    /// Takes all that has come, as far as it fits, and does not wait for more. A device that cannot tell what has come
    /// takes nothing, and is read block by block: waiting for this much room to fill would delay a trip.
    fn drain(&mut self, _block: &mut Block) -> Result<usize, Fault> {
        Ok(0)
    }
}

pub trait Output: Send {
    /// Never waits for room. Returns how many samples were queued, and the caller goes on from there.
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault>;

    /// For a source that makes its own sines, on its own clock: how long a change may take to show.
    fn own_clock(&self) -> Option<Duration> {
        None
    }

    /// Tells such a source what it should be playing now. It is given no samples.
    fn follow(&mut self, _envelope: Envelope) -> Result<(), Fault> {
        Ok(())
    }

    /// Says that the monitor is running. The first call raises the interlock, and each toggles the heartbeat.
    fn pulse(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}

pub trait Cutoff: Send + Sync {
    /// Drops the queued waveform and the interlock, and puts 0 V on the outputs, for good.
    /// Any thread may call it, any number of times.
    fn stop(&self) -> Result<(), Fault>;

    /// The same, but it waits for no other thread that is stopping them. Closing the session reports any failure.
    fn trip(&self) {
        _ = self.stop();
    }

    /// A failure of the output that had already happened, and came to light only when it was stopped.
    fn earlier_fault(&self) -> Option<Fault> {
        None
    }
}
