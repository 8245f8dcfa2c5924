//! DAQmx through NI's C library. It is loaded at run time, so nanomill starts without it.
#![allow(unsafe_code, reason = "this is the edge of NI's C interface")]

use std::ffi::{CStr, CString, c_char, c_void};
use std::path::Path;
use std::ptr::{null, null_mut};
use std::time::Duration;

use nanomill_models::monitor::fault::{Fault, FaultKind};

use super::calls::{self, Calls, Handle, Query, Rate, Result, Step};
use super::status::{Status, check};
use super::symbols::{Extras, Symbols};
use crate::DeviceError;

const TEXT_BYTES: usize = 16 << 10;
const MAX_RANGE_ENDS: usize = 64;
/// NI's code for a feature that is not supported. It is given for a function that the library lacks.
const NOT_SUPPORTED: i32 = -200197;
/// For a write that goes straight to a terminal.
const WRITE_NOW_TIMEOUT_S: f64 = 1.0;

pub(super) struct Library(Symbols, Extras);

impl Library {
    pub fn load(path: &Path) -> std::result::Result<Self, DeviceError> {
        // SAFETY: the rig file names NI's library. It is never unloaded, since it runs threads of its own.
        let symbols = unsafe {
            libloading::Library::new(path)
                .map(|library| &*Box::leak(Box::new(library)))
                .and_then(|library| Ok(Self(Symbols::load(library)?, Extras::load(library))))
        };
        symbols.map_err(|error| DeviceError {
            fault: Fault::new(FaultKind::DriverMissing, "NI-DAQmx could not be loaded"),
            detail: std::error::Error::source(&error)
                .map_or_else(|| format!("{}: {error}", path.display()), ToString::to_string),
        })
    }
}

/// The rig file admits no NUL. If one came, the driver would refuse the empty name.
fn c_text(text: &str) -> CString {
    CString::new(text).unwrap_or_default()
}

fn text(fill: impl FnOnce(*mut c_char, u32) -> i32) -> Result<String> {
    let mut bytes = vec![0u8; TEXT_BYTES + 1];
    check(fill(bytes.as_mut_ptr().cast(), TEXT_BYTES as u32), 0)?;
    Ok(CStr::from_bytes_until_nul(&bytes).unwrap_or_default().to_string_lossy().into_owned())
}

fn pointer(task: &Handle) -> *mut c_void {
    std::ptr::with_exposed_provenance_mut(task.address)
}

impl Calls for Library {
    fn device_names(&self) -> Result<String> {
        // SAFETY: `text` gives a buffer of that size.
        text(|buffer, size| unsafe { (self.0.DAQmxGetSysDevNames)(buffer, size) })
    }

    fn product(&self, device: &str) -> Result<String> {
        // SAFETY: as above, and the name outlives the call.
        text(|buffer, size| unsafe { (self.0.DAQmxGetDevProductType)(c_text(device).as_ptr(), buffer, size) })
    }

    fn serial(&self, device: &str) -> Result<u32> {
        let mut serial = 0;
        // SAFETY: both pointers outlive the call.
        check(unsafe { (self.0.DAQmxGetDevSerialNum)(c_text(device).as_ptr(), &mut serial) }, 0)?;
        Ok(serial)
    }

    fn names(&self, device: &str, query: Query) -> Option<String> {
        let get = match query {
            Query::InputChannels => self.1.DAQmxGetDevAIPhysicalChans,
            Query::OutputChannels => self.1.DAQmxGetDevAOPhysicalChans,
            _ => self.1.DAQmxGetDevDOLines,
        }?;
        // SAFETY: `text` gives a buffer of that size, and the name outlives the call.
        text(|buffer, size| unsafe { get(c_text(device).as_ptr(), buffer, size) }).ok()
    }

    fn numbers(&self, device: &str, query: Query) -> Option<Vec<f64>> {
        let (ni, name, mut numbers, mut whole) = (&self.1, c_text(device), [f64::NAN; MAX_RANGE_ENDS], 0);
        let (name, into, size) = (name.as_ptr(), numbers.as_mut_ptr(), MAX_RANGE_ENDS as u32);
        // SAFETY: every pointer outlives the call, and an array's size goes with it.
        let code = unsafe {
            match query {
                Query::InputRanges => ni.DAQmxGetDevAIVoltageRngs?(name, into, size),
                Query::OutputRanges => ni.DAQmxGetDevAOVoltageRngs?(name, into, size),
                Query::MaxInputRate => ni.DAQmxGetDevAIMaxMultiChanRate?(name, into),
                Query::MaxOutputRate => ni.DAQmxGetDevAOMaxRate?(name, into),
                Query::Simultaneous => ni.DAQmxGetDevAISimultaneousSamplingSupported?(name, &mut whole),
                _ => ni.DAQmxGetDevProductCategory?(name, (&raw mut whole).cast()),
            }
        };
        if matches!(query, Query::Simultaneous | Query::Category) {
            numbers[0] = whole.into();
        }
        (code >= 0).then(|| numbers.into_iter().filter(|number| number.is_finite()).collect())
    }

    fn reset(&self, device: &str) -> Result<()> {
        // SAFETY: the name outlives the call.
        let code = self.1.DAQmxResetDevice.map(|reset| unsafe { reset(c_text(device).as_ptr()) });
        check(code.unwrap_or(NOT_SUPPORTED), 0).map(drop)
    }

    fn create_watchdog(&self, device: &str, name: &str, timeout: Duration) -> Result<Handle> {
        let (mut task, create) = (null_mut(), self.1.DAQmxCreateWatchdogTimerTaskEx);
        // SAFETY: every pointer outlives the call.
        let code = create.map(|create| unsafe {
            create(c_text(device).as_ptr(), c_text(name).as_ptr(), &mut task, timeout.as_secs_f64())
        });
        check(code.unwrap_or(NOT_SUPPORTED), 0)?;
        Ok(Handle { name: name.to_owned(), address: task.expose_provenance() })
    }

    /// The library's tasks die with their process.
    fn clear_stale(&self, _: &str) {}

    fn create_task(&self, name: &str) -> Result<Handle> {
        let mut task = null_mut();
        // SAFETY: both pointers outlive the call.
        check(unsafe { (self.0.DAQmxCreateTask)(c_text(name).as_ptr(), &mut task) }, 0)?;
        Ok(Handle { name: name.to_owned(), address: task.expose_provenance() })
    }

    fn apply(&self, task: &Handle, step: Step<'_>) -> Result<()> {
        let (ni, task, none) = (&self.0, pointer(task), c"".as_ptr());
        // SAFETY: `Task` keeps the handle from being used once cleared, and each string outlives its call.
        let code = unsafe {
            match step {
                Step::AddInput { channel, alias, terminal, range_v } => {
                    let terminal = calls::terminal_config(terminal);
                    (ni.DAQmxCreateAIVoltageChan)(
                        task,
                        c_text(channel).as_ptr(),
                        c_text(alias).as_ptr(),
                        terminal,
                        -range_v,
                        range_v,
                        calls::VOLTS,
                        null(),
                    )
                }
                Step::AddOutput { channel, range_v } => (ni.DAQmxCreateAOVoltageChan)(
                    task,
                    c_text(channel).as_ptr(),
                    none,
                    -range_v,
                    range_v,
                    calls::VOLTS,
                    null(),
                ),
                Step::AddLine { line } => {
                    (ni.DAQmxCreateDOChan)(task, c_text(line).as_ptr(), none, calls::CHANNEL_PER_LINE)
                }
                Step::Clock { rate_hz, buffer_samples } => (ni.DAQmxCfgSampClkTiming)(
                    task,
                    none,
                    rate_hz,
                    calls::RISING,
                    calls::CONTINUOUS,
                    buffer_samples.into(),
                ),
                Step::StartOn { trigger } => {
                    (ni.DAQmxCfgDigEdgeStartTrig)(task, c_text(trigger).as_ptr(), calls::RISING)
                }
                Step::InputBuffer { samples } => (ni.DAQmxCfgInputBuffer)(task, samples),
                Step::OutputBuffer { samples } => (ni.DAQmxCfgOutputBuffer)(task, samples),
                Step::ForbidRegeneration => (ni.DAQmxSetWriteRegenMode)(task, calls::NO_REGENERATION),
                Step::ExportClock { terminal } => (self.1.DAQmxExportSignal)
                    .map_or(NOT_SUPPORTED, |export| {
                        export(task, calls::SAMPLE_CLOCK, c_text(terminal).as_ptr())
                    }),
                Step::DropOnExpiry { line } => (self.1.DAQmxCfgWatchdogDOExpirStates)
                    .map_or(NOT_SUPPORTED, |set| set(task, c_text(line).as_ptr(), &calls::LOW, 1)),
                Step::Watchdog { action } => {
                    self.1.DAQmxControlWatchdogTask.map_or(NOT_SUPPORTED, |control| control(task, action))
                }
                Step::Start => (ni.DAQmxStartTask)(task),
                Step::Stop => (ni.DAQmxStopTask)(task),
                Step::Clear => (ni.DAQmxClearTask)(task),
            }
        };
        check(code, 0).map(drop)
    }

    fn rate_hz(&self, task: &Handle, rate: Rate) -> Result<f64> {
        let get = match rate {
            Rate::Sample => self.0.DAQmxGetSampClkRate,
            Rate::Convert => self.0.DAQmxGetAIConvRate,
        };
        let mut rate_hz = 0.0;
        // SAFETY: the handle is live, and the pointer outlives the call.
        check(unsafe { get(pointer(task), &mut rate_hz) }, 0)?;
        Ok(rate_hz)
    }

    fn read(&self, task: &Handle, scans: i32, timeout: Duration, volts: &mut [f64]) -> Result<usize> {
        let (mut read, layout, size) = (0, calls::BY_SCAN as u32, volts.len() as u32);
        // SAFETY: the driver is told the buffer's size, and writes no further.
        let code = unsafe {
            (self.0.DAQmxReadAnalogF64)(
                pointer(task),
                scans,
                timeout.as_secs_f64(),
                layout,
                volts.as_mut_ptr(),
                size,
                &mut read,
                null_mut(),
            )
        };
        check(code, read)
    }

    fn write(&self, task: &Handle, scans: usize, now: bool, volts: &[f64]) -> Result<usize> {
        assert!(volts.len() >= 2 * scans, "every output task has two channels");
        let (mut written, layout, timeout_s) =
            (0, calls::BY_SCAN as u32, if now { WRITE_NOW_TIMEOUT_S } else { 0.0 });
        // SAFETY: the driver reads two values for each scan, and that many are there.
        let code = unsafe {
            (self.0.DAQmxWriteAnalogF64)(
                pointer(task),
                scans as i32,
                now.into(),
                timeout_s,
                layout,
                volts.as_ptr(),
                &mut written,
                null_mut(),
            )
        };
        check(code, written)
    }

    fn write_line(&self, task: &Handle, high: bool) -> Result<()> {
        let (mut written, layout, level) = (0, calls::BY_SCAN as u32, u8::from(high));
        // SAFETY: the task has one line, so the driver reads one byte.
        let code = unsafe {
            (self.0.DAQmxWriteDigitalLines)(
                pointer(task),
                1,
                1,
                WRITE_NOW_TIMEOUT_S,
                layout,
                &level,
                &mut written,
                null_mut(),
            )
        };
        check(code, written).map(drop)
    }

    fn explain(&self, _: &Status) -> String {
        // SAFETY: `text` gives a buffer of that size.
        text(|buffer, size| unsafe { (self.0.DAQmxGetExtendedErrorInfo)(buffer, size) }).unwrap_or_default()
    }
}
