//! A device that plays two outputs and samples two inputs on one clock.
//!
//! It opens as three handles, because three threads need it at once and none may wait for another.

use std::sync::Arc;

use nanomill_models::fault::Fault;
use nanomill_models::monitor::Acquisition;
use nanomill_models::waveform::Drive;

use crate::DeviceError;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StreamSettings {
    /// What is wanted. The device may coerce it.
    pub acquisition: Acquisition,
    pub block_samples: usize,
    /// The most that writes will run ahead of reads.
    pub lead_samples: usize,
}

pub struct Streams {
    /// What the device really does.
    pub acquisition: Acquisition,
    pub input: Box<dyn Input>,
    pub output: Box<dyn Output>,
    pub cutoff: Arc<dyn Cutoff>,
}

pub trait Daq: Send {
    /// Puts 0 V on the outputs, whatever an earlier process left there.
    fn zero(&mut self) -> Result<(), DeviceError>;

    /// Sets up both directions, with the outputs at 0 V and nothing running.
    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError>;
}

pub trait Input: Send {
    /// Starts both directions at sample 0. The output must have been filled first.
    fn start(&mut self) -> Result<(), DeviceError>;

    /// Waits for a block, and returns how many samples came. That may be fewer, or none. A gap is a fault.
    fn read(&mut self, a_b_v: &mut [f32], c_d_v: &mut [f32]) -> Result<usize, Fault>;
}

pub trait Output: Send {
    /// Returns how many samples were queued. The caller goes on from there.
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault>;
}

pub trait Cutoff: Send + Sync {
    /// Drops the queued waveform and puts 0 V on the outputs, for good. Any thread may call it, any number of times.
    fn stop(&self) -> Result<(), Fault>;
}
