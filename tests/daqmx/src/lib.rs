//! A stand-in for NI's `libnidaqmx.so.1`: one card that runs in real time and enforces the device's rules.
//!
//! `ao0` is Y, the last output is X, `ai0` is A-B, `ai1` is C-D and `ai2` is a gate. `bench.rs` lists the environment
//! variables that set it up. It shares only the simulated physics with nanomill's driver.

pub mod abi;
mod attributes;
mod bench;
mod clock;
mod codes;
mod device;
pub mod extras;
mod model;
mod task;
