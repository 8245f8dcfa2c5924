//! The device: its tasks, who holds what, and the faults that strike all of it.

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use nanomill_hal::sim::SimFault;

use crate::bench::{Bench, setting};
use crate::clock::SampleClock;
use crate::codes::*;
use crate::task::{Kind, Task, quantise};

const UNPLUGGED: Duration = Duration::from_millis(1500);
const POWER_ON_GLITCH_V: f64 = 1.5;

pub struct Device {
    pub bench: Bench,
    tasks: BTreeMap<usize, Task>,
    next_handle: usize,
    clock: Option<SampleClock>,
    back_at: Instant,
    writes: u64,
}

/// Runs `call` on the device as it is at this moment.
pub fn with<T>(call: impl FnOnce(&mut Device) -> Result<T>) -> Result<T> {
    static DEVICE: LazyLock<Mutex<Device>> = LazyLock::new(|| {
        Mutex::new(Device {
            bench: Bench::open(),
            tasks: BTreeMap::new(),
            next_handle: 1,
            clock: None,
            back_at: Instant::now(),
            writes: 0,
        })
    });
    let mut device = DEVICE.lock().unwrap_or_else(PoisonError::into_inner);
    device.advance();
    let result = call(&mut device);
    device.bench.state.tasks = device.tasks.values().map(|task| task.name.clone()).collect();
    device.bench.state.generating =
        device.tasks.values().any(|task| is_timed(task, Kind::Output) && task.error.is_none());
    device.bench.save();
    result
}

fn is_timed(task: &Task, kind: Kind) -> bool {
    task.running && task.dead.is_none() && task.kind == Some(kind) && task.rate_hz.is_some()
}

impl Device {
    /// Empty while it is unplugged.
    pub fn name(&self) -> String {
        if Instant::now() < self.back_at {
            String::new()
        } else {
            format!("Dev{}", self.bench.state.unplugged + 1)
        }
    }

    pub fn named(&mut self, name: &str) -> Result<&mut Self> {
        if !name.is_empty() && name.eq_ignore_ascii_case(&self.name()) {
            Ok(self)
        } else {
            Err(INVALID_DEVICE)
        }
    }

    fn count_down(&mut self) {
        let running = self.tasks.values().filter(|task| task.running && task.dead.is_none());
        let expired =
            running.filter(|task| task.watchdog.as_ref().is_some_and(|dog| dog.fed.elapsed() > dog.timeout));
        for line in expired.flat_map(|task| &task.channels) {
            self.bench.state.watchdog_expired = true;
            self.bench.set_line(line.number, false);
        }
    }

    pub fn reset(&mut self) {
        self.kill_tasks(DEVICE_REMOVED);
        (self.bench.state.outputs_v, self.bench.state.watchdog_expired) = ([0.0; 4], false);
        self.bench.note("reset");
    }

    fn advance(&mut self) {
        self.count_down();
        let Some(clock) = &mut self.clock else { return };
        let (mut input, mut output) = (None, None);
        for task in self.tasks.values_mut() {
            if is_timed(task, Kind::Input) {
                input = Some(task);
            } else if is_timed(task, Kind::Output) {
                output = Some(task);
            }
        }
        clock.advance(&mut self.bench, input, output);
        let fault = clock.fault();
        self.bench.state.fault_struck |= fault.is_some();
        match fault {
            Some(SimFault::ServerRestart) => self.kill_tasks(DRIVER_RESTARTED),
            Some(SimFault::DeviceRemoved) => {
                self.kill_tasks(DEVICE_REMOVED);
                self.back_at = Instant::now() + UNPLUGGED;
                self.bench.state.unplugged += 1;
                self.bench.state.outputs_v = [POWER_ON_GLITCH_V, 0.0, 0.0, POWER_ON_GLITCH_V];
            }
            _ => {}
        }
    }

    pub fn kill_tasks(&mut self, code: i32) {
        self.tasks.values_mut().for_each(|task| task.dead = Some(code));
        self.clock = None;
    }

    pub fn create(&mut self, name: &str) -> Result<usize> {
        if self.tasks.values().any(|task| task.name == name) {
            return Err(DUPLICATE_TASK);
        }
        self.next_handle += 1;
        let name =
            if name.is_empty() { format!("_unnamedTask<{}>", self.next_handle) } else { name.to_owned() };
        self.tasks.insert(self.next_handle, Task { name, ..Task::default() });
        Ok(self.next_handle)
    }

    pub fn task(&mut self, handle: usize) -> Result<&mut Task> {
        let task = self.tasks.get_mut(&handle).ok_or(INVALID_TASK)?;
        task.dead.map_or(Ok(task), Err)
    }

    /// A task whose settings may be changed.
    pub fn idle(&mut self, handle: usize) -> Result<&mut Task> {
        self.task(handle).and_then(|task| if task.running { Err(NOT_WHILE_RUNNING) } else { Ok(task) })
    }

    pub fn verified(&mut self, handle: usize) -> Result<&mut Task> {
        let name = self.name();
        self.task(handle).and_then(|task| task.verify(&name).map(|()| task))
    }

    fn reserve(&mut self, handle: usize) -> Result<&mut Task> {
        self.verified(handle)?;
        let foreign = self.bench.fault().is_some_and(|injection| injection.fault == SimFault::DeviceReserved);
        if foreign
            || self.tasks.iter().any(|(other, task)| {
                *other != handle && task.reserves() && task.clashes(&self.tasks[&handle])
            })
        {
            return Err(RESOURCE_RESERVED);
        }
        self.task(handle)
    }

    pub fn start(&mut self, handle: usize) -> Result<()> {
        self.idle(handle)?;
        let task = self.reserve(handle)?;
        if task.kind == Some(Kind::Output) && task.rate_hz.is_some() && task.buffer_v.is_empty() {
            return Err(OUTPUT_BUFFER_EMPTY);
        }
        task.running = true;
        task.watchdog.iter_mut().for_each(|watchdog| watchdog.fed = Instant::now());
        let (task, state) = (&self.tasks[&handle], &mut self.bench.state);
        if is_timed(task, Kind::Input) {
            (state.rate_hz, state.input_ranges_v) =
                (task.rate_hz.unwrap_or(0.0), task.channels.iter().map(|channel| channel.range_v).collect());
            self.clock = Some(SampleClock::start(task, &self.bench, true));
        } else if is_timed(task, Kind::Output) {
            (state.regenerating, state.triggered) = (!task.no_regeneration, task.trigger.is_some());
            // With a trigger it waits for an input to start. If one has already, it has missed its edge.
            match (&task.trigger, &self.clock) {
                (None, None) => self.clock = Some(SampleClock::start(task, &self.bench, false)),
                (Some(_), Some(_)) => self.task(handle)?.running = false,
                _ => {}
            }
        }
        Ok(())
    }

    /// The outputs keep their last values.
    pub fn stop(&mut self, handle: usize) -> Result<()> {
        let task = self.task(handle)?;
        let was_generating = is_timed(task, Kind::Output);
        task.running = false;
        task.buffer_v.clear();
        let error = task.error.take();
        if was_generating {
            self.bench.note("output stopped");
        }
        if !self.tasks.values().any(|task| task.running && task.rate_hz.is_some()) {
            self.clock = None;
        }
        error.map_or(Ok(()), Err)
    }

    pub fn clear(&mut self, handle: usize) -> Result<()> {
        _ = self.stop(handle);
        self.tasks.remove(&handle).map(drop).ok_or(INVALID_TASK)
    }

    pub fn stalls_silently(&self) -> bool {
        self.clock.as_ref().and_then(SampleClock::fault) == Some(SimFault::DaqStall)
    }

    /// `volts` is interleaved by scan. Returns the scans taken, which may be fewer.
    pub fn write(&mut self, handle: usize, volts: &[f64]) -> Result<usize> {
        self.writes += 1;
        let halved = setting::<String>("PARTIAL_WRITES").is_some() && self.writes.is_multiple_of(3);
        let task = self.reserve(handle)?;
        task.error.map_or(Ok(()), Err)?;
        let channels = task.channels.clone();
        if !volts
            .iter()
            .zip(channels.iter().cycle())
            .all(|(volts, channel)| (channel.limits_v.0..=channel.limits_v.1).contains(volts))
        {
            return Err(INVALID_OUTPUT_DATA);
        }
        let scans = volts.len() / channels.len();
        if task.rate_hz.is_none() {
            for (channel, volts) in channels.iter().cycle().zip(volts) {
                self.bench.state.outputs_v[channel.number] = quantise(*volts, channel.range_v);
            }
            self.bench.note(format!("wrote {volts:?}"));
            return Ok(scans);
        }
        let room = task.buffer_scans.saturating_sub(task.buffer_v.len() / channels.len());
        let taken = room.min(if halved { scans.div_ceil(2) } else { scans });
        task.buffer_v.extend(&volts[..taken * channels.len()]);
        task.committed = true;
        Ok(taken)
    }

    pub fn write_lines(&mut self, handle: usize, levels: &[u8]) -> Result<()> {
        if self.bench.state.watchdog_expired {
            return Err(WATCHDOG_EXPIRED);
        }
        for (channel, level) in self.reserve(handle)?.channels.clone().iter().zip(levels) {
            self.bench.set_line(channel.number, *level != 0);
        }
        Ok(())
    }
}
