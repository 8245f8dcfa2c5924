//! NI-DAQmx devices, such as the USB-6259.
//!
//! [`NiDaq`] holds the logic, over the thin [`calls::Calls`] layer. That has two transports: NI's C library
//! loaded into this process, and NI's gRPC device server. Neither has been tried on a real device.

mod abilities;
mod calls;
mod device;
mod found;
mod library;
mod server;
mod status;
mod streams;
pub mod symbols;
mod task;

pub use device::NiDaq;
