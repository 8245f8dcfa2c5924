//! A running NI device, as the three real-time threads hold it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::waveform::Drive;

use super::calls::{ALL_AVAILABLE, RESET_TIMER, Step};
use super::status::{READ_TIMEOUT, Status, WRITE_TIMEOUT, allow_timeout};
use super::task::Task;
use crate::DeviceError;
use crate::daq::{Block, Cutoff, Input, Output};

/// How long a second caller waits for the first to finish stopping the outputs.
const STOP_DEADLINE: Duration = Duration::from_secs(3);

/// Every task that drives a terminal.
#[derive(Default)]
pub(super) struct Outputs {
    /// `None`, as is the next, where the DAQ only listens.
    pub waveform: Option<Task>,
    /// The same two channels with no clock, made ahead so that a trip has only to write.
    pub zero: Option<Task>,
    pub interlock: Option<Task>,
    pub heartbeat: Option<Task>,
    pub watchdog: Option<Task>,
    pub earlier_fault: OnceLock<Fault>,
    pub stopping: AtomicBool,
    pub stopped: OnceLock<Result<(), Fault>>,
}

pub(super) fn write_zero(task: &Task) -> Result<(), Status> {
    task.call(|calls, handle| calls.write(handle, 1, true, &[0.0, 0.0])).transpose().map(drop)
}

impl Outputs {
    pub fn feed_watchdog(&self) -> Result<(), Fault> {
        let feed = |task: &Task| {
            task.call(|calls, handle| calls.apply(handle, Step::Watchdog { action: RESET_TIMER }))
        };
        self.watchdog.as_ref().and_then(feed).unwrap_or(Ok(())).map_err(|status| status.fault())
    }

    /// Each step is tried whatever became of the one before, unless nobody is there to answer.
    fn shut_off(&self) -> Result<(), Status> {
        let all = || {
            [&self.waveform, &self.zero, &self.interlock, &self.heartbeat, &self.watchdog]
                .into_iter()
                .flatten()
        };
        let answered = |result: Result<(), Status>| match result {
            Err(unanswered @ Status { code: None, .. }) => {
                all().for_each(Task::abandon);
                Err(unanswered)
            }
            answer => Ok(answer),
        };
        // First, because it takes one write, while stopping a task can take tens of milliseconds.
        let dropped = answered(self.interlock.as_ref().map_or(Ok(()), Task::drop_line))?;
        // The vibration ends here, but the outputs hold their last values until 0 V is written. A code
        // only repeats the task's own earlier error, such as an underflow: it has stopped all the same.
        if let Err(earlier) = answered(self.waveform.as_ref().map_or(Ok(()), Task::stop))? {
            _ = self.earlier_fault.set(earlier.fault());
        }
        // A task that has been written keeps its channels until it is cleared.
        self.waveform.iter().for_each(Task::clear);
        let zeroed = self.zero.iter().try_for_each(write_zero);
        _ = self.heartbeat.as_ref().map(Task::drop_line);
        // Now, and not on the last drop: the latch may outlive the run, and the next needs the lines.
        all().for_each(Task::clear);
        zeroed.and(dropped)
    }
}

impl Cutoff for Outputs {
    fn earlier_fault(&self) -> Option<Fault> {
        self.earlier_fault.get().copied()
    }

    fn trip(&self) {
        if !self.stopping.swap(true, Ordering::SeqCst) {
            _ = self.stopped.set(self.shut_off().map_err(|status| status.fault()));
        }
    }

    fn stop(&self) -> Result<(), Fault> {
        self.trip();
        let deadline = Instant::now() + STOP_DEADLINE;
        while self.stopped.get().is_none() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
        *self
            .stopped
            .get()
            .unwrap_or(&Err(Fault::new(FaultKind::DeviceError, "the driver hung while stopping the outputs")))
    }
}

pub(super) struct NiOutput {
    pub outputs: Arc<Outputs>,
    pub scans_v: Vec<f64>,
    pub pulses: u64,
}

impl Output for NiOutput {
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault> {
        let scans = block.len().min(self.scans_v.len() / 2);
        for (scan, drive) in self.scans_v.chunks_exact_mut(2).zip(block) {
            scan.copy_from_slice(&[drive.y_v, drive.x_v]);
        }
        let Some(waveform) = &self.outputs.waveform else { return Ok(scans) };
        let written =
            waveform.call(|calls, handle| calls.write(handle, scans, false, &self.scans_v[..2 * scans]));
        Ok(allow_timeout(written.unwrap_or(Ok(0)), WRITE_TIMEOUT)?.min(scans))
    }

    fn pulse(&mut self) -> Result<(), Fault> {
        self.pulses += 1;
        let set = |line: &Option<Task>, high| {
            let written =
                line.as_ref().and_then(|line| line.call(|calls, handle| calls.write_line(handle, high)));
            written.unwrap_or(Ok(())).map_err(|status| status.fault())
        };
        self.outputs.feed_watchdog()?;
        if self.pulses == 1 {
            set(&self.outputs.interlock, true)?;
        }
        set(&self.outputs.heartbeat, self.pulses % 2 == 1)
    }
}

pub(super) struct NiInput {
    pub task: Task,
    /// Waits for the input's start trigger. `None` when only listening.
    pub outputs: Option<Arc<Outputs>>,
    pub channels: usize,
    pub scans_v: Vec<f64>,
    pub timeout: Duration,
}

impl Input for NiInput {
    fn start(&mut self) -> Result<(), DeviceError> {
        let tasks = self.outputs.iter().flat_map(|outputs| &outputs.waveform).chain([&self.task]);
        tasks.into_iter().try_for_each(|task| task.set_up(|calls, handle| calls.apply(handle, Step::Start)))
    }

    fn read(&mut self, block: &mut Block) -> Result<usize, Fault> {
        self.fetch(block, false)
    }

    fn drain(&mut self, block: &mut Block) -> Result<usize, Fault> {
        self.fetch(block, true)
    }
}

impl NiInput {
    fn fetch(&mut self, block: &mut Block, draining: bool) -> Result<usize, Fault> {
        let wanted = block.a_b.len().min(self.scans_v.len() / self.channels);
        let scans_v = &mut self.scans_v[..wanted * self.channels];
        let asked = if draining { ALL_AVAILABLE } else { wanted as i32 };
        let read = self.task.call(|calls, handle| calls.read(handle, asked, self.timeout, scans_v));
        let scans = allow_timeout(read.unwrap_or(Ok(0)), READ_TIMEOUT)?.min(wanted);
        for (channel, samples) in
            [&mut block.a_b, &mut block.c_d, &mut block.gate].into_iter().take(self.channels).enumerate()
        {
            for (sample, scan) in samples[..scans].iter_mut().zip(scans_v.chunks_exact(self.channels)) {
                *sample = scan[channel] as f32;
            }
        }
        Ok(scans)
    }
}
