//! The typed functions of NI's header. `tests/daqmx-signatures` holds them against it.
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

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::time::{Duration, Instant};

use crate::bench::setting;
use crate::codes::*;
use crate::device::{Device, with};
use crate::model::model;
use crate::task::Kind;

pub type Task = *mut c_void;
pub type Text = *const c_char;

const VOLTS: i32 = 10348;
const TERMINAL_MODES: [i32; 4] = [-1, 10106, 10083, 10078];
const BY_CHANNEL: u32 = 0;
const POLL: Duration = Duration::from_micros(250);

thread_local!(static LAST_ERROR: Cell<i32> = const { Cell::new(0) });

pub(crate) fn status(result: Result<i32>) -> i32 {
    result.unwrap_or_else(|code| {
        LAST_ERROR.set(code);
        code
    })
}

pub(crate) fn call(call: impl FnOnce(&mut Device) -> Result<()>) -> i32 {
    status(with(call).map(|()| 0))
}

pub(crate) unsafe fn text<'a>(pointer: Text) -> &'a str {
    if pointer.is_null() { "" } else { CStr::from_ptr(pointer).to_str().unwrap_or_default() }
}

/// Given no room, it answers with the size that is needed.
pub(crate) unsafe fn give(value: &str, buffer: *mut c_char, size: u32) -> Result<i32> {
    match size as usize {
        0 => Ok(value.len() as i32 + 1),
        size if size <= value.len() => Err(BUFFER_TOO_SMALL_FOR_STRING),
        _ => {
            std::ptr::copy_nonoverlapping(value.as_ptr(), buffer.cast(), value.len());
            *buffer.add(value.len()) = 0;
            Ok(0)
        }
    }
}

fn require(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(INVALID_ATTRIBUTE_VALUE) }
}

pub(crate) fn add(task: Task, kind: Kind, names: [&str; 2], limits_v: (f64, f64), valid: bool) -> i32 {
    call(|device| {
        let name = device.name();
        require(valid)?;
        device.idle(task.addr())?.add(&name, kind, names, limits_v)
    })
}

macro_rules! export {
    ($($name:ident($($argument:tt: $type:ty),*) $body:block)+) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $type),*) -> i32 $body
    )+};
}
pub(crate) use export;

export! {
    DAQmxCreateTask(name: Text, task: *mut Task) {
        call(|device| device.create(text(name)).map(|handle| *task = std::ptr::without_provenance_mut(handle)))
    }
    DAQmxStartTask(task: Task) { call(|device| device.start(task.addr())) }
    DAQmxStopTask(task: Task) {
        std::thread::sleep(Duration::from_millis(setting("STOP_MS").unwrap_or(0)));
        call(|device| device.stop(task.addr()))
    }
    DAQmxClearTask(task: Task) { call(|device| device.clear(task.addr())) }
    DAQmxCreateAIVoltageChan(task: Task, names: Text, alias: Text, terminal: i32, min_v: f64, max_v: f64, units: i32, _: Text) {
        add(task, Kind::Input, [text(names), text(alias)], (min_v, max_v), units == VOLTS && TERMINAL_MODES.contains(&terminal))
    }
    DAQmxCreateAOVoltageChan(task: Task, names: Text, _: Text, min_v: f64, max_v: f64, units: i32, _: Text) {
        add(task, Kind::Output, [text(names), ""], (min_v, max_v), units == VOLTS)
    }
    DAQmxCreateDOChan(task: Task, names: Text, _: Text, grouping: i32) {
        add(task, Kind::Line, [text(names), ""], (0.0, 5.0), matches!(grouping, 0 | 1))
    }
    DAQmxCfgSampClkTiming(task: Task, _: Text, rate_hz: f64, edge: i32, mode: i32, scans: u64) {
        call(|device| require(edge == 10280 && mode == 10123).and(device.idle(task.addr()))?.set_clock(rate_hz, scans))
    }
    DAQmxCfgDigEdgeStartTrig(task: Task, source: Text, edge: i32) {
        call(|device| require(edge == 10280).and(device.idle(task.addr())).map(|task| task.trigger = Some(text(source).into())))
    }
    DAQmxCfgInputBuffer(task: Task, scans: u32) {
        call(|device| device.idle(task.addr()).map(|task| task.buffer_scans = scans as usize))
    }
    DAQmxCfgOutputBuffer(task: Task, scans: u32) { DAQmxCfgInputBuffer(task, scans) }
    DAQmxSetWriteRegenMode(task: Task, mode: i32) {
        call(|device| require(matches!(mode, 10097 | 10158)).and(device.idle(task.addr())).map(|task| task.no_regeneration = mode == 10158))
    }
    DAQmxGetSampClkRate(task: Task, rate_hz: *mut f64) {
        call(|device| device.verified(task.addr()).map(|task| *rate_hz = task.rate_hz.unwrap_or(0.0)))
    }
    DAQmxGetAIConvRate(task: Task, rate_hz: *mut f64) {
        if model().simultaneous {
            return status(Err(NOT_FOR_THIS_DEVICE));
        }
        call(|device| device.verified(task.addr()).map(|task| *rate_hz = task.convert_hz()))
    }
    DAQmxGetSysDevNames(buffer: *mut c_char, size: u32) { status(with(|device| give(&device.name(), buffer, size))) }
    DAQmxGetDevProductType(name: Text, buffer: *mut c_char, size: u32) {
        status(with(|device| device.named(text(name)).and_then(|_| give(model().product, buffer, size))))
    }
    DAQmxGetDevSerialNum(name: Text, serial: *mut u32) {
        let own = setting::<String>("SERIAL").and_then(|hex| u32::from_str_radix(&hex, 16).ok());
        call(|device| device.named(text(name)).map(|_| *serial = own.unwrap_or(0x0162_5900)))
    }
    DAQmxGetExtendedErrorInfo(buffer: *mut c_char, size: u32) {
        give(&format!("The stand-in refused the call.\n\nStatus Code: {}", LAST_ERROR.get()), buffer, size).unwrap_or_else(|code| code)
    }
    DAQmxReadAnalogF64(task: Task, scans: i32, timeout_s: f64, layout: u32, volts: *mut f64, size: u32, read: *mut i32, _: *mut u32) {
        *read = 0;
        status(read_scans(task.addr(), usize::try_from(scans).ok(), timeout_s, layout, std::slice::from_raw_parts_mut(volts, size as usize), &mut *read))
    }
    DAQmxWriteAnalogF64(task: Task, scans: i32, _: u32, timeout_s: f64, layout: u32, volts: *const f64, written: *mut i32, _: *mut u32) {
        *written = 0;
        let channels = with(|device| Ok(device.task(task.addr())?.channels.len()));
        status(channels.and_then(|channels| {
            let (scans, volts) = (scans as usize, std::slice::from_raw_parts(volts, scans as usize * channels));
            let at = |i: usize| volts[if layout == BY_CHANNEL { i % channels * scans + i / channels } else { i }];
            write_scans(task.addr(), &(0..volts.len()).map(at).collect::<Vec<_>>(), channels, timeout_s, &mut *written)
        }))
    }
    DAQmxWriteDigitalLines(task: Task, _: i32, _: u32, _: f64, _: u32, levels: *const u8, written: *mut i32, _: *mut u32) {
        call(|device| {
            let lines = device.task(task.addr())?.channels.len();
            device.write_lines(task.addr(), std::slice::from_raw_parts(levels, lines)).map(|()| *written = 1)
        })
    }
}

/// The device is free for other threads while this waits. With no number of scans, it takes what has come.
fn read_scans(
    handle: usize,
    scans: Option<usize>,
    timeout_s: f64,
    layout: u32,
    volts: &mut [f64],
    read: &mut i32,
) -> Result<i32> {
    let start = Instant::now();
    loop {
        let expired = timeout_s >= 0.0 && start.elapsed().as_secs_f64() >= timeout_s;
        let wait = with(|device| {
            let (silent, task) = (device.stalls_silently(), device.task(handle)?);
            task.error.map_or(Ok(()), Err)?;
            let channels = task.channels.len().max(1);
            let scans = scans.unwrap_or(task.buffer_v.len().min(volts.len()) / channels);
            if volts.len() < scans * channels {
                return Err(READ_BUFFER_TOO_SMALL);
            }
            let ready = scans.min(task.buffer_v.len() / channels);
            if ready < scans && !expired {
                return Ok(Some(Duration::from_secs_f64(
                    ((scans - ready) as f64 / task.rate_hz.unwrap_or(1000.0)).min(0.01),
                )));
            }
            for (i, sample_v) in task.buffer_v.drain(..ready * channels).enumerate() {
                volts[if layout == BY_CHANNEL { i % channels * scans + i / channels } else { i }] = sample_v;
            }
            *read = ready as i32;
            if ready == scans || silent { Ok(None) } else { Err(SAMPLES_NOT_YET_AVAILABLE) }
        })?;
        let Some(wait) = wait else { return Ok(0) };
        std::thread::sleep(wait.max(POLL));
    }
}

fn write_scans(
    handle: usize,
    volts: &[f64],
    channels: usize,
    timeout_s: f64,
    written: &mut i32,
) -> Result<i32> {
    let start = Instant::now();
    loop {
        *written += with(|device| device.write(handle, &volts[*written as usize * channels..]))? as i32;
        if *written as usize * channels == volts.len() {
            return Ok(0);
        } else if timeout_s >= 0.0 && start.elapsed().as_secs_f64() >= timeout_s {
            return Err(SAMPLES_CANNOT_YET_BE_WRITTEN);
        }
        std::thread::sleep(POLL);
    }
}
