//! Small traits for the DAQ and for motion, their drivers, and the simulated rig.

pub mod clock;
pub mod daq;
pub mod motion;
pub mod sim;

use nanomill_models::fault::Fault;

/// A fault from a call that is free to allocate, with the device's own account of it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}{}{detail}", fault.cause, if detail.is_empty() { "" } else { ": " })]
pub struct DeviceError {
    pub fault: Fault,
    pub detail: String,
}

impl From<Fault> for DeviceError {
    fn from(fault: Fault) -> Self {
        Self { fault, detail: String::new() }
    }
}
