//! One stretch of streaming, from opening the DAQ to leaving its outputs at 0 V.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::daq::{Cutoff, Streams};
use nanomill_models::fault::{Fault, FaultKind};
use nanomill_models::monitor::{Acquisition, Monitor};
use nanomill_models::waveform::Oscillator;
use ringbuf::HeapRb;
use ringbuf::traits::Split;

use super::engine::{Engine, Stages};
use super::generator::{Generator, WRITES_PER_LEAD};
use super::link::{DriveCommand, Event, Link, WatchCommand};
use super::reader::Reader;
use super::silence::Silence;
use super::watcher::{self, Watcher};
use super::{Latch, Snapshot};
use crate::machine::Machine;

/// The rings hold this many leads: the output runs dry well before they fill.
const RING_LEADS: usize = 4;

/// Dropping it, by a panic too, stops the outputs.
pub struct Session {
    link: Arc<Link>,
    engine: Engine,
    cutoff: Arc<dyn Cutoff>,
    pub output_range_v: f64,
    lead_samples: u64,
    monitor_silence: Silence,
    stall: Duration,
}

/// How a session ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Closed {
    pub outputs_zeroed: bool,
    /// A thread is stuck in the driver, and only a restart will free the device.
    pub wedged: bool,
    pub samples_lost: u64,
    pub earlier_fault: Option<Fault>,
}

impl Session {
    pub fn open(machine: &mut Machine, latch: &Arc<Latch>) -> Result<Self, DeviceError> {
        let Machine { rig, clock, daq, sample_count, .. } = machine;
        let Streams { acquisition, output_range_v, input, output, cutoff } = daq.open(&rig.daq)?;
        latch.wire(Arc::clone(&cutoff));

        let link = Arc::new(Link::new(Arc::clone(latch), clock.clone(), acquisition, *sample_count));
        let [block, lead, stall] = [rig.daq.block_ms, rig.daq.lead_ms, rig.daq.stall_ms]
            .map(|ms| Duration::from_secs_f64(ms / 1000.0));
        let lead_samples = rig.daq.samples(rig.daq.lead_ms);
        let [(a_b_in, a_b_out), (c_d_in, c_d_out)] =
            [(); 2].map(|()| HeapRb::new(RING_LEADS * lead_samples).split());
        let oscillator = Oscillator::new(rig.vibration, acquisition.rate_hz, *sample_count);
        let mut monitor = Monitor::new(acquisition, *sample_count);
        if let Some(companion) = rig.companion() {
            monitor = monitor.finding_cuts(companion, rig.monitor.baseline_ms, rig.daq.gated);
        }
        let mut stages = Stages {
            generator: Generator::new(Arc::clone(&link), output, oscillator, lead_samples),
            reader: Reader::new(Arc::clone(&link), input, [a_b_in, c_d_in], &rig.daq),
            watcher: Watcher::new(Arc::clone(&link), [a_b_out, c_d_out], monitor, block, stall),
        };
        // Made before the start, so that every failure from here on stops the outputs.
        let mut session = Self {
            engine: Engine::Threads(Vec::new()),
            cutoff,
            output_range_v,
            lead_samples: lead_samples as u64,
            monitor_silence: Silence::new(2 * watcher::POLL, clock.now()),
            stall,
            link,
        };
        stages.generator.step();
        if !latch.is_tripped() {
            stages.reader.start()?;
            session.engine =
                Engine::start(&session.link, stages, lead / WRITES_PER_LEAD / 2).map_err(|error| {
                    let fault = Fault::new(FaultKind::InternalError, "a real-time thread could not start");
                    DeviceError { fault, detail: error.to_string() }
                })?;
        }
        Ok(session)
    }

    /// Lets a little time pass, and checks that the monitor still runs. Returns whether it has run since the last tick.
    pub fn tick(&mut self) -> bool {
        self.engine.tick(&self.link);
        let quiet =
            self.monitor_silence.watch(self.link.passes.load(Ordering::Relaxed), self.link.clock.now());
        if quiet >= 2 * self.stall {
            self.link.report(Fault::new(FaultKind::InternalError, "the monitor's thread stopped running"));
        }
        quiet.is_zero()
    }

    pub fn drive(&self, command: DriveCommand) {
        self.sent(self.link.drive_commands.push(command).is_ok());
    }

    pub fn watch(&self, command: WatchCommand) {
        self.sent(self.link.watch_commands.push(command).is_ok());
    }

    fn sent(&self, queued: bool) {
        if !queued {
            self.link
                .report(Fault::new(FaultKind::InternalError, "a real-time thread stopped taking commands"));
        }
        self.engine.wake();
    }

    pub fn event(&self) -> Option<Event> {
        self.link.events.pop()
    }

    pub fn snapshot(&self) -> Option<Snapshot> {
        self.link.snapshots.pop()
    }

    pub fn acquisition(&self) -> Acquisition {
        self.link.acquisition
    }

    pub fn sample_now(&self) -> u64 {
        self.link.sample_now()
    }

    /// The count of the next sample that the monitor will judge.
    pub fn monitored(&self) -> u64 {
        self.link.monitored.load(Ordering::Acquire)
    }

    /// A change of amplitude can take this long to reach the outputs.
    pub fn lead_samples(&self) -> u64 {
        self.lead_samples
    }

    pub fn close(&mut self) -> Closed {
        self.link.closing.store(true, Ordering::SeqCst);
        let outputs_zeroed = self.cutoff.stop().is_ok();
        let wedged = !self.engine.stop();
        Closed {
            outputs_zeroed,
            wedged,
            earlier_fault: self.cutoff.earlier_fault(),
            samples_lost: self.link.samples_lost.load(Ordering::Relaxed),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.link.is_closing() {
            self.close();
        }
    }
}
