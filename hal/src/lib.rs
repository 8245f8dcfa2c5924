//! Small traits for the DAQ and for motion, their drivers, and the simulated rig.

pub mod clock;
pub mod daq;
pub mod daqmx;
pub mod keysight;
pub mod motion;
pub mod sim;
pub mod stage;

use std::fmt;

use nanomill_models::monitor::fault::Fault;

/// A fault from a call that is free to allocate, with the device's own account of it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]

pub struct DeviceError {
    pub fault: Fault,
    pub detail: String,
}

impl fmt::Display for DeviceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.fault.cause)?;
        if let Some(code) = self.fault.code {
            write!(f, " (error {code})")?;
        }
        if self.detail.is_empty() { Ok(()) } else { write!(f, ": {}", self.detail.trim_end_matches('.')) }
    }
}

impl From<Fault> for DeviceError {
    fn from(fault: Fault) -> Self {
        Self { fault, detail: String::new() }
    }
}
