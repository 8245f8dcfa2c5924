//! The DAQmx calls that nanomill makes, whatever carries them. Samples are interleaved by scan.

use std::time::Duration;

use nanomill_models::rig::wiring::Terminal;

use super::status::Status;

pub(super) const VOLTS: i32 = 10348;
pub(super) const RISING: i32 = 10280;
pub(super) const CONTINUOUS: i32 = 10123;
pub(super) const BY_SCAN: i32 = 1;
pub(super) const NO_REGENERATION: i32 = 10158;
pub(super) const CHANNEL_PER_LINE: i32 = 0;

pub(super) const SAMPLE_CLOCK: i32 = 12487;
pub(super) const LOW: i32 = 10214;
pub(super) const RESET_TIMER: i32 = 0;
pub(super) const CLEAR_EXPIRATION: i32 = 1;
/// In place of a number of scans.
pub(super) const ALL_AVAILABLE: i32 = -1;

pub(super) fn terminal_config(terminal: Terminal) -> i32 {
    match terminal {
        Terminal::Differential => 10106,
        Terminal::Rse => 10083,
        Terminal::Nrse => 10078,
    }
}

pub(super) type Result<T> = std::result::Result<T, Status>;

/// The server knows a task by its name, and the library by its address.
#[derive(Debug, Clone)]
pub(super) struct Handle {
    pub name: String,
    pub address: usize,
}

/// One step in setting a task up or running it.
#[derive(Debug, Clone, Copy)]
pub(super) enum Step<'a> {
    AddInput {
        channel: &'a str,
        /// Empty, unless the channel is in the task already.
        alias: &'a str,
        terminal: Terminal,
        range_v: f64,
    },
    AddOutput {
        channel: &'a str,
        range_v: f64,
    },
    AddLine {
        line: &'a str,
    },
    /// Continuous, on the device's own clock.
    Clock {
        rate_hz: f64,
        buffer_samples: u32,
    },
    StartOn {
        trigger: &'a str,
    },
    InputBuffer {
        samples: u32,
    },
    OutputBuffer {
        samples: u32,
    },
    ForbidRegeneration,
    ExportClock {
        terminal: &'a str,
    },
    /// For a watchdog's task, as is the next.
    DropOnExpiry {
        line: &'a str,
    },
    Watchdog {
        action: i32,
    },
    Start,
    Stop,
    Clear,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Rate {
    Sample,
    /// From one channel to the next, within a scan.
    Convert,
}

/// What a device can be asked about itself, by NI's attribute numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Query {
    InputChannels = 0x231E,
    OutputChannels = 0x231F,
    Lines = 0x2322,
    InputRanges = 0x2990,
    OutputRanges = 0x299B,
    MaxInputRate = 0x298D,
    MaxOutputRate = 0x2997,
    Simultaneous = 0x298F,
    Category = 0x29A9,
}

pub(super) trait Calls: Send + Sync {
    fn device_names(&self) -> Result<String>;
    fn product(&self, device: &str) -> Result<String>;
    fn serial(&self, device: &str) -> Result<u32>;

    /// These two give `None` where the driver cannot say. A flag or a category comes as one number.
    fn names(&self, device: &str, query: Query) -> Option<String>;
    fn numbers(&self, device: &str, query: Query) -> Option<Vec<f64>>;
    fn reset(&self, device: &str) -> Result<()>;
    fn create_watchdog(&self, device: &str, name: &str, timeout: Duration) -> Result<Handle>;

    /// Clears a task of this name that a dead process left behind, if there is one.
    fn clear_stale(&self, name: &str);
    fn create_task(&self, name: &str) -> Result<Handle>;
    fn apply(&self, task: &Handle, step: Step<'_>) -> Result<()>;
    fn rate_hz(&self, task: &Handle, rate: Rate) -> Result<f64>;

    /// These return the number of scans moved. So does the status, when a timeout cuts them short.
    fn read(&self, task: &Handle, scans: i32, timeout: Duration, volts: &mut [f64]) -> Result<usize>;
    /// With `now`, a single scan goes straight to the outputs. Otherwise it queues what there is room for.
    fn write(&self, task: &Handle, scans: usize, now: bool, volts: &[f64]) -> Result<usize>;
    fn write_line(&self, task: &Handle, high: bool) -> Result<()>;

    /// The driver's words for a status that this thread has just been given.
    fn explain(&self, status: &Status) -> String;
}
