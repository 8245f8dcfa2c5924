//! The attribute calls, which NI's Python package and gRPC server use in place of the typed ones.
//!
//! They are variadic in C. On 64-bit Linux, pointers and integers are passed the same either way.
#![allow(
    unsafe_code,
    non_snake_case,
    clippy::missing_safety_doc,
    reason = "this is NI's C interface, with its names and contracts"
)]
#![allow(
    unsafe_op_in_unsafe_fn,
    reason = "every pointer here is the caller's to vouch for, as with the real library"
)]

use std::ffi::c_void;

use crate::abi::*;
use crate::codes::*;
use crate::device::with;
use crate::extras::*;
use crate::task::Kind;

export! {
    DAQmxGetSystemInfoAttribute(attribute: i32, value: *mut c_void, size: u32) {
        match attribute {
            0x193B => DAQmxGetSysDevNames(value.cast(), size),
            // The driver's major, minor and update versions.
            0x1272 | 0x1923 | 0x2F22 => status(Ok(0).inspect(|_| *value.cast() = if attribute == 0x1272 { 26u32 } else { 0 })),
            _ => status(Err(INVALID_ATTRIBUTE)),
        }
    }
    DAQmxGetDeviceAttribute(name: Text, attribute: i32, value: *mut c_void, size: u32) {
        match attribute {
            0x0631 => DAQmxGetDevProductType(name, value.cast(), size),
            0x0632 => DAQmxGetDevSerialNum(name, value.cast()),
            0x231E => DAQmxGetDevAIPhysicalChans(name, value.cast(), size),
            0x231F => DAQmxGetDevAOPhysicalChans(name, value.cast(), size),
            0x2322 => DAQmxGetDevDOLines(name, value.cast(), size),
            0x2990 => DAQmxGetDevAIVoltageRngs(name, value.cast(), size),
            0x299B => DAQmxGetDevAOVoltageRngs(name, value.cast(), size),
            0x298D => DAQmxGetDevAIMaxMultiChanRate(name, value.cast()),
            0x2997 => DAQmxGetDevAOMaxRate(name, value.cast()),
            0x298F => DAQmxGetDevAISimultaneousSamplingSupported(name, value.cast()),
            0x29A9 => DAQmxGetDevProductCategory(name, value.cast()),
            _ => status(Err(INVALID_ATTRIBUTE)),
        }
    }
    DAQmxGetTimingAttribute(task: Task, attribute: i32, value: *mut c_void) {
        match attribute {
            0x1344 => DAQmxGetSampClkRate(task, value.cast()),
            0x1848 => DAQmxGetAIConvRate(task, value.cast()),
            _ => status(Err(INVALID_ATTRIBUTE)),
        }
    }
    DAQmxSetWriteAttribute(task: Task, attribute: i32, value: i32) {
        if attribute == 0x1453 { DAQmxSetWriteRegenMode(task, value) } else { status(Err(INVALID_ATTRIBUTE)) }
    }
    DAQmxGetTaskAttribute(task: Task, attribute: i32, value: *mut c_void, size: u32) {
        status(with(|device| {
            let task = device.task(task.addr())?;
            let channels: Vec<&str> = task.channels.iter().map(|channel| channel.name.as_str()).collect();
            match attribute {
                0x1276 => give(&task.name, value.cast(), size),
                0x1273 => give(&channels.join(", "), value.cast(), size),
                0x2181 => Ok(0).inspect(|_| *value.cast() = channels.len() as u32),
                _ => Err(INVALID_ATTRIBUTE),
            }
        }))
    }
    DAQmxGetReadAttribute(task: Task, attribute: i32, value: *mut c_void, size: u32) {
        if attribute == 0x1823 { DAQmxGetTaskAttribute(task, 0x1273, value, size) } else { status(Err(INVALID_ATTRIBUTE)) }
    }
    DAQmxGetWriteAttribute(task: Task, attribute: i32, value: *mut c_void) {
        // The number of channels, and the lines in each.
        match attribute {
            0x217E => DAQmxGetTaskAttribute(task, 0x2181, value, 0),
            0x217F => status(Ok(0).inspect(|_| *value.cast() = 1u32)),
            _ => status(Err(INVALID_ATTRIBUTE)),
        }
    }
    DAQmxGetChanAttribute(task: Task, _: Text, attribute: i32, value: *mut c_void) {
        // The channel's type, and what an input measures.
        let answer = with(|device| match (attribute, device.task(task.addr())?.kind) {
            (0x187F, Some(Kind::Input)) => Ok(10100),
            (0x187F, Some(Kind::Output)) => Ok(10102),
            (0x187F, Some(Kind::Line)) => Ok(10153),
            (0x0695, _) => Ok(10322),
            _ => Err(INVALID_ATTRIBUTE),
        });
        status(answer.map(|answer: i32| *value.cast() = answer).map(|()| 0))
    }
    DAQmxSetRuntimeEnvironment(_: Text, _: Text, _: Text, _: Text) { 0 }
}
