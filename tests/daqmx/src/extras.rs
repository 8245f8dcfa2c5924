//! The calls that ask a device what it can do, reset it, route its clock and work its watchdog.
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

use std::ffi::c_char;
use std::time::{Duration, Instant};

use crate::abi::*;
use crate::codes::*;
use crate::device::with;
use crate::model::model;
use crate::task::{Kind, Watchdog};

const SAMPLE_CLOCK: i32 = 12487;
const LOW: i32 = 10214;

unsafe fn ask(name: Text, answer: impl FnOnce() -> Result<i32>) -> i32 {
    status(with(|device| device.named(text(name)).map(drop)).and_then(|()| answer()))
}

unsafe fn put<T>(name: Text, into: *mut T, value: T) -> i32 {
    ask(name, || Ok(0).inspect(|_| *into = value))
}

unsafe fn list(name: Text, stem: &str, count: usize, buffer: *mut c_char, size: u32) -> i32 {
    let names: Vec<String> = (0..count).map(|number| format!("{}/{stem}{number}", text(name))).collect();
    ask(name, || give(&names.join(", "), buffer, size))
}

/// As pairs of a low and a high end. Given no room, it answers with the size that is needed.
unsafe fn ranges(name: Text, ranges_v: &[f64], into: *mut f64, size: u32) -> i32 {
    let ends_v: Vec<f64> = ranges_v.iter().flat_map(|range_v| [-range_v, *range_v]).collect();
    ask(name, || match size as usize {
        0 => Ok(ends_v.len() as i32),
        size if size < ends_v.len() => Err(READ_BUFFER_TOO_SMALL),
        _ => Ok(0).inspect(|_| std::ptr::copy_nonoverlapping(ends_v.as_ptr(), into, ends_v.len())),
    })
}

export! {
    DAQmxGetDevAIPhysicalChans(name: Text, buffer: *mut c_char, size: u32) { list(name, "ai", model().inputs, buffer, size) }
    DAQmxGetDevAOPhysicalChans(name: Text, buffer: *mut c_char, size: u32) { list(name, "ao", model().outputs, buffer, size) }
    DAQmxGetDevDOLines(name: Text, buffer: *mut c_char, size: u32) { list(name, "port0/line", 32, buffer, size) }
    DAQmxGetDevAIVoltageRngs(name: Text, into: *mut f64, size: u32) { ranges(name, model().input_ranges_v, into, size) }
    DAQmxGetDevAOVoltageRngs(name: Text, into: *mut f64, size: u32) { ranges(name, model().output_ranges_v, into, size) }
    DAQmxGetDevAIMaxMultiChanRate(name: Text, into: *mut f64) { put(name, into, model().conversions_hz) }
    DAQmxGetDevAOMaxRate(name: Text, into: *mut f64) { put(name, into, model().updates_hz) }
    DAQmxGetDevAISimultaneousSamplingSupported(name: Text, into: *mut u32) { put(name, into, model().simultaneous.into()) }
    DAQmxGetDevProductCategory(name: Text, into: *mut i32) { put(name, into, if model().is_x_series { 15858 } else { 14643 }) }
    DAQmxResetDevice(name: Text) { call(|device| device.named(text(name)).map(|device| device.reset())) }
    DAQmxExportSignal(task: Task, signal: i32, terminal: Text) {
        call(|device| {
            let is_pfi = text(terminal).starts_with(&format!("/{}/PFI", device.name()));
            if !(is_pfi && signal == SAMPLE_CLOCK && device.idle(task.addr())?.kind == Some(Kind::Output)) {
                return Err(INVALID_ROUTE);
            }
            device.bench.state.clock_on = text(terminal).into();
            Ok(())
        })
    }
    DAQmxCreateWatchdogTimerTaskEx(device_name: Text, name: Text, task: *mut Task, timeout_s: f64) {
        call(|device| {
            if !model().is_x_series {
                return Err(NO_WATCHDOG);
            }
            let handle = device.named(text(device_name))?.create(text(name))?;
            device.task(handle)?.watchdog = Some(Watchdog { timeout: Duration::from_secs_f64(timeout_s), fed: Instant::now() });
            *task = std::ptr::without_provenance_mut(handle);
            // The hardware keeps counting when nobody calls.
            std::thread::spawn(move || while with(|device| device.task(handle).map(drop)).is_ok() {
                std::thread::sleep(Duration::from_millis(20));
            });
            Ok(())
        })
    }
    DAQmxCfgWatchdogDOExpirStates(task: Task, lines: Text, states: *const i32, count: u32) {
        add(task, Kind::Guarded, [text(lines), ""], (0.0, 5.0), count == 1 && *states == LOW)
    }
    DAQmxControlWatchdogTask(task: Task, action: i32) {
        call(|device| {
            let expired = device.bench.state.watchdog_expired;
            let watchdog = device.task(task.addr())?.watchdog.as_mut().ok_or(INVALID_TASK)?;
            match action {
                0 if expired => return Err(WATCHDOG_NOT_RESET),
                0 => watchdog.fed = Instant::now(),
                _ => device.bench.state.watchdog_expired = false,
            }
            Ok(())
        })
    }
}
