//! One stretch of streaming, from opening the DAQ to leaving its outputs at 0 V.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::daq::{Cutoff, Streams};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::{Acquisition, CutLimits, Setup};
use nanomill_models::planning::course::Dispatch;
use nanomill_models::rig::waveform::Oscillator;
use ringbuf::HeapRb;
use ringbuf::traits::Split;

use super::engine::{Engine, Workers, no_thread};
use super::generator::{Generator, WRITES_PER_LEAD};
use super::reader::Reader;
use super::recording::{Instrument, Recording, RecordingRequest, Shortfall, StartRecording};
use super::shared::{Answer, DriveCommand, Shared};
use super::silence::Silence;
use super::tap::AFTER_TRIP_MS;
use super::watcher::{self, Watcher};
use super::{Latch, Snapshot, WatchCommand};
use crate::instrument::Devices;

/// The rings hold this many leads: the output runs dry well before they fill.
const RING_LEADS: usize = 4;
/// How often a function generator is told its amplitude during a ramp.
const ENVELOPE_STEP: Duration = Duration::from_millis(3);
/// A healthy peak may be this many times the model's, by the model's error and the cut's heading.
const MODEL_ERROR: f64 = 1.45;
/// A healthy chip may be this many standard deviations above its learned level.
const HEALTHY_DEVIATIONS: f64 = 3.0;

/// Dropping it, by a panic too, stops the outputs.
pub struct Session {
    shared: Arc<Shared>,
    engine: Engine,
    recorder: Option<Box<dyn Recording>>,
    cutoff: Arc<dyn Cutoff>,
    pub output_range_v: f64,
    lead_samples: u64,
    a_b_taken_at: u64,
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

/// A page's first use waits for the kernel, so a `real_time` ring has all of its pages used now.
fn ring(samples: usize, real_time: bool) -> HeapRb<f32> {
    let mut ring = HeapRb::new(samples);
    if real_time {
        // Zeros could be left to the kernel to write.
        ring.push_iter(std::iter::repeat(f32::NAN));
        ring.clear();
    }
    ring
}

impl Session {
    pub fn open<I: Instrument>(
        instrument: &mut I,
        latch: &Arc<Latch>,
        recording: Option<RecordingRequest>,
    ) -> Result<Self, DeviceError> {
        Self::on(
            &mut instrument.devices(),
            latch,
            recording.map(|request| (request, I::START_RECORDING)),
            true,
        )
    }

    /// Unless it `drives`, the interlock stays low.
    pub(crate) fn on(
        devices: &mut Devices<'_>,
        latch: &Arc<Latch>,
        recording: Option<(RecordingRequest, StartRecording)>,
        drives: bool,
    ) -> Result<Self, DeviceError> {
        let (rig, clock, daq, sample_count) =
            (devices.settings, devices.clock, &mut devices.daq, &*devices.sample_count);
        let Streams { acquisition, output_range_v, input, output, cutoff } = daq.open(&rig.daq)?;
        latch.wire(Arc::clone(&cutoff));

        let shared = Arc::new(Shared::new(Arc::clone(latch), clock.clone(), acquisition, *sample_count));
        let [block, lead, stall] = [rig.daq.block_ms, rig.daq.lead_ms, rig.daq.stall_ms]
            .map(|ms| Duration::from_secs_f64(ms / 1000.0));
        let lead_samples = rig.daq.samples(rig.daq.lead_ms);
        let [(a_b_in, a_b_out), (c_d_in, c_d_out)] =
            [(); 2].map(|()| ring(RING_LEADS * lead_samples, !clock.is_stepped()).split());
        let (own_clock, write_interval) = (output.own_clock().is_some(), lead / WRITES_PER_LEAD / 2);
        let write_interval = if own_clock { ENVELOPE_STEP } else { write_interval };
        let oscillator = Oscillator::new(rig.vibration, acquisition.rate_hz, *sample_count);
        let (companion, baseline_ms, gated) = (rig.companion, rig.baseline_ms, rig.daq.gated);
        let setup = Setup { acquisition, first_sample: *sample_count, companion, baseline_ms, gated };
        let mut workers = Workers {
            generator: Generator::new(Arc::clone(&shared), output, oscillator, lead_samples, drives),
            reader: Reader::new(Arc::clone(&shared), input, [a_b_in, c_d_in], &rig.daq),
            watcher: Watcher::new(
                Arc::clone(&shared),
                [a_b_out, c_d_out],
                setup.monitor(),
                block,
                stall,
                rig.max_lag_ms,
            ),
        };
        // Made before the start, so that every failure from here on stops the outputs.
        let mut session = Self {
            engine: Engine::Threads(Vec::new()),
            recorder: None,
            cutoff,
            output_range_v,
            lead_samples: lead_samples as u64,
            a_b_taken_at: *sample_count,
            monitor_silence: Silence::new(2 * watcher::POLL, clock.now()),
            stall,
            shared,
        };
        let started = recording.map(|(request, start)| start(request, setup, clock.is_stepped())).transpose();
        (workers.watcher.tap, session.recorder) = started.map_err(no_thread)?.unzip();
        if !own_clock {
            session.watch(WatchCommand::KnowPhase);
        }
        workers.generator.step();
        if !latch.is_tripped() {
            session.engine = Engine::start(&session.shared, workers, write_interval)?;
        }
        Ok(session)
    }

    /// Lets a little time pass, and checks that the monitor still runs. Returns whether it has run since the last tick.
    pub fn tick(&mut self) -> bool {
        self.engine.tick(&self.shared);
        if let Some(recorder) = &mut self.recorder {
            recorder.tick(self.shared.clock.now());
        }
        let quiet =
            self.monitor_silence.watch(self.shared.passes.load(Ordering::Relaxed), self.shared.clock.now());
        if quiet >= 2 * self.stall {
            self.shared.report(Fault::new(FaultKind::InternalError, "the monitor's thread stopped running"));
        }
        quiet.is_zero()
    }

    pub fn drive(&self, command: DriveCommand) {
        self.sent(self.shared.drive_commands.push(command).is_ok());
    }

    pub fn watch(&self, command: WatchCommand) {
        self.sent(self.shared.watch_commands.push(command).is_ok());
    }

    /// Sends the stretches that are due. Their samples count from `origin`.
    pub fn dispatch(&self, stretches: &mut Dispatch, origin: u64) {
        for stretch in stretches.due(self.monitored().saturating_sub(origin)) {
            self.watch(WatchCommand::Stretch(stretch.clone()));
        }
    }

    fn sent(&self, queued: bool) {
        if !queued {
            self.shared
                .report(Fault::new(FaultKind::InternalError, "a real-time thread stopped taking commands"));
        }
        self.engine.wake();
    }

    pub fn event(&self) -> Option<Answer> {
        self.shared.answers.pop()
    }

    pub fn snapshot(&self) -> Option<Snapshot> {
        self.shared.snapshots.pop()
    }

    /// The mean of A-B, unless no sample has been judged since the last call.
    pub fn fresh_a_b_v(&mut self) -> Option<f64> {
        let monitored = self.monitored();
        (std::mem::replace(&mut self.a_b_taken_at, monitored) != monitored).then(|| self.shared.a_b_v.load())
    }

    /// The lateral force over the most that a healthy cut would show under `limits`. `None` unless it is steady.
    pub fn force_ratio(&self, limits: &CutLimits) -> Option<f64> {
        let lateral = Some(self.shared.lateral.load()).filter(|lateral| lateral.peak_v > 0.0)?;
        let by_model =
            limits.expected.map(|expected| f64::from(lateral.peak_v) / (MODEL_ERROR * expected.lateral_v));
        let learned = limits.known_chip.and_then(|known| {
            let most_v = known.level.lateral_v * (1.0 + HEALTHY_DEVIATIONS * known.scatter?.lateral_v);
            Some(f64::from(lateral.chip_v) / most_v)
        });
        learned.or(by_model)
    }

    pub fn acquisition(&self) -> Acquisition {
        self.shared.acquisition
    }

    pub fn sample_now(&self) -> u64 {
        self.shared.sample_now()
    }

    /// The count of the next sample that the monitor will judge.
    pub fn monitored(&self) -> u64 {
        self.shared.monitored.load(Ordering::Acquire)
    }

    /// The most by which the monitor has been behind the DAQ.
    pub fn lag_max_ms(&self) -> f64 {
        self.shared.lag_max_ms.load()
    }

    /// A change of amplitude can take this long to reach the outputs.
    pub fn lead_samples(&self) -> u64 {
        self.lead_samples
    }

    /// After a trip and its lift, lets the recording run on a little.
    pub fn linger(&mut self) {
        let until = self.shared.clock.now() + Duration::from_secs_f64(AFTER_TRIP_MS / 1000.0);
        while self.recorder.is_some() && self.shared.latch.is_tripped() && self.shared.clock.now() < until {
            let before = self.shared.clock.now();
            self.tick();
            // A stream that has failed no longer moves simulated time.
            self.shared.clock.sleep_until(before + Duration::from_micros(100));
        }
    }

    /// Call it after [`Self::close`].
    pub fn finish_recording(&mut self) -> Shortfall {
        self.recorder.take().map(|recorder| recorder.finish(self.shared.latch.cause())).unwrap_or_default()
    }

    pub fn close(&mut self) -> Closed {
        self.shared.closing.store(true, Ordering::SeqCst);
        let outputs_zeroed = self.cutoff.stop().is_ok();
        let wedged = !self.engine.stop();
        Closed {
            outputs_zeroed,
            wedged,
            earlier_fault: self.cutoff.earlier_fault(),
            samples_lost: self.shared.samples_lost.load(Ordering::Relaxed),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if !self.shared.is_closing() {
            self.close();
        }
    }
}
