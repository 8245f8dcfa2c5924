//! All that the real-time threads and the sequencer share. Nothing in it locks or allocates once made.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use crossbeam::atomic::AtomicCell;
use crossbeam::queue::ArrayQueue;
use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::{Acquisition, CutStats, Finding};

use super::{Latch, Snapshot, WatchCommand};

/// The sequencer waits for each answer before it asks again, but an AFM goes on cutting while the disk is slow.
const QUEUE_LEN: usize = 256;
const SNAPSHOT_QUEUE_LEN: usize = 16;
/// The most by which the DAQ's crystal may run slower than the host's.
const MAX_CLOCK_DRIFT: f64 = 500e-6;

#[derive(Debug, Clone, Copy)]
pub enum DriveCommand {
    /// Answered by [`Answer::Settles`].
    Ramp { amplitude_mv: f64, not_before: u64 },
    /// Amplitude and offsets to 0 V. Answered by [`Answer::Settles`].
    Park,
}

#[derive(Debug, Clone, Copy)]
pub enum Answer {
    Settles {
        sample: u64,
    },
    /// Answers [`WatchCommand::Arm`].
    Armed {
        baseline_end: u64,
    },
    /// Answers [`WatchCommand::Lift`], once the monitor has seen that sample. Also sent on a trip, for the part that was cut.
    Released(CutStats),
    Found(Finding),
}

/// Both are 0 outside steady cutting.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(8))]
pub struct Lateral {
    pub peak_v: f32,
    pub chip_v: f32,
}

const _: () = assert!(AtomicCell::<Lateral>::is_lock_free() && AtomicCell::<f64>::is_lock_free());

pub(super) struct Shared {
    pub latch: Arc<Latch>,
    pub clock: Clock,
    pub acquisition: Acquisition,
    pub drive_commands: ArrayQueue<DriveCommand>,
    pub watch_commands: ArrayQueue<WatchCommand>,
    pub answers: ArrayQueue<Answer>,
    /// Telemetry. The oldest gives way when nobody collects it.
    pub snapshots: ArrayQueue<Snapshot>,
    /// The sample at which the gate input changed, and its new level.
    pub gate_edges: ArrayQueue<(u64, bool)>,
    /// The count goes on from one session to the next.
    pub first_sample: u64,
    /// The count of the next sample that the monitor will judge.
    pub monitored: AtomicU64,
    /// Passes of the monitor's loop, with or without samples.
    pub passes: AtomicU64,
    /// The last few milliseconds of A-B's mean, and of the lateral force while it is steady, for the sequencer.
    pub a_b_v: AtomicCell<f64>,
    pub lateral: AtomicCell<Lateral>,
    pub samples_lost: AtomicU64,
    pub lag_max_ms: AtomicCell<f64>,
    pub closing: AtomicBool,
    /// The host's time at the first sample.
    origin_ns: AtomicU64,
}

impl Shared {
    pub fn new(latch: Arc<Latch>, clock: Clock, acquisition: Acquisition, first_sample: u64) -> Self {
        Self {
            latch,
            clock,
            acquisition,
            drive_commands: ArrayQueue::new(QUEUE_LEN),
            watch_commands: ArrayQueue::new(QUEUE_LEN),
            answers: ArrayQueue::new(QUEUE_LEN),
            snapshots: ArrayQueue::new(SNAPSHOT_QUEUE_LEN),
            gate_edges: ArrayQueue::new(QUEUE_LEN),
            first_sample,
            monitored: AtomicU64::new(first_sample),
            passes: AtomicU64::new(0),
            a_b_v: AtomicCell::default(),
            lateral: AtomicCell::default(),
            samples_lost: AtomicU64::new(0),
            lag_max_ms: AtomicCell::default(),
            closing: AtomicBool::new(false),
            origin_ns: AtomicU64::new(u64::MAX),
        }
    }

    pub fn is_closing(&self) -> bool {
        self.closing.load(Ordering::SeqCst)
    }

    /// Trips on a fault of the stream. Errors that follow a stop are its doing, and are not faults.
    pub fn report(&self, fault: Fault) {
        if self.is_closing() || !self.latch.trip(fault, Some(self.sample_now())) {
            return;
        }
        if fault.kind == FaultKind::SamplesLost {
            self.samples_lost.store(fault.evidence.map_or(1, |lost| lost.measured as u64), Ordering::Relaxed);
        }
    }

    /// Notes that `total` samples have come by now, `fresh` of them just now. Blocks come late but never
    /// early, so the earliest arrival is the best guess at when the samples were taken.
    pub fn note_arrival(&self, total: u64, fresh: usize) {
        let ns = |samples: f64| (samples / self.acquisition.rate_hz * 1e9).round() as u64;
        let seen_ns = (self.clock.now().as_nanos() as u64).saturating_sub(ns(total as f64));
        let drifted_ns =
            self.origin_ns.load(Ordering::Relaxed).saturating_add(ns(fresh as f64 * MAX_CLOCK_DRIFT));
        self.origin_ns.store(seen_ns.min(drifted_ns), Ordering::Relaxed);
    }

    /// The sample that the DAQ is taking now, which may not have been read yet.
    pub fn sample_now(&self) -> u64 {
        let origin = Duration::from_nanos(self.origin_ns.load(Ordering::Relaxed));
        self.first_sample
            + (self.clock.now().saturating_sub(origin).as_secs_f64() * self.acquisition.rate_hz).round()
                as u64
    }
}
