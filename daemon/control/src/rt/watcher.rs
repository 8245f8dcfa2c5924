//! Runs the force monitor over the rings, and trips the latch.
//!
//! Deadline: one block. It also keeps the deadline on the DAQ, because a reader that is stuck in the
//! driver cannot report its own silence.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nanomill_models::monitor::Monitor;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use ringbuf::HeapCons;
use ringbuf::traits::Consumer;

use super::handover::Intake;
use super::lateness::Lateness;
use super::levels::Levels;
use super::shared::{Answer, Shared};
use super::silence::Silence;
use super::snapshot::{Digest, Snapshot};
use super::{Tap, WatchCommand};

/// With no block to wake it, the watcher looks this often.
pub(super) const POLL: Duration = Duration::from_millis(5);
/// A device may take this long over its first block. Nothing moves until it comes.
const START_DEADLINE: Duration = Duration::from_secs(2);

pub(super) struct Watcher {
    shared: Arc<Shared>,
    a_b: HeapCons<f32>,
    c_d: HeapCons<f32>,
    monitor: Monitor,
    pub tap: Option<Tap>,
    digest: Digest,
    levels: Levels,
    silence: Silence,
    stall: Duration,
    lateness: Lateness,
    /// While a cut is armed, the sample at which it ends.
    release_at: Option<u64>,
    next_gate_edge: Option<(u64, bool)>,
}

impl Intake for Watcher {
    fn waiting(&self) -> usize {
        self.a_b.as_slices().0.len().min(self.c_d.as_slices().0.len())
    }

    fn obey_commands(&mut self) {
        while let Some(command) = self.shared.watch_commands.pop() {
            self.obey(command);
        }
    }
}

impl Watcher {
    pub fn new(
        shared: Arc<Shared>,
        [a_b, c_d]: [HeapCons<f32>; 2],
        monitor: Monitor,
        block: Duration,
        stall: Duration,
        max_lag_ms: f64,
    ) -> Self {
        Self {
            a_b,
            c_d,
            monitor,
            tap: None,
            levels: Levels::default(),
            next_gate_edge: None,
            digest: Digest::new(shared.acquisition),
            silence: Silence::new(block.max(2 * POLL), shared.clock.now()),
            stall,
            lateness: Lateness::new(max_lag_ms),
            release_at: None,
            shared,
        }
    }

    pub fn step(&mut self) {
        self.shared.passes.fetch_add(1, Ordering::Relaxed);
        self.check_lag();
        while self.judge() {}
        self.check_silence();
        self.shared.a_b_v.store(self.levels.a_b_v.unwrap_or(0.0));
        self.shared.lateral.store(self.levels.lateral());
        let position = self.monitor.position();
        self.shared.monitored.store(position, Ordering::Release);
        if self.release_at.take_if(|end| *end <= position || self.shared.latch.is_tripped()).is_some() {
            self.shared.answers.force_push(Answer::Released(self.monitor.release()));
        }
    }

    /// Judges the next run of samples where they lie in the rings. Returns whether there were any.
    fn judge(&mut self) -> bool {
        let waiting = self.admit();
        let (position, tripped) = (self.monitor.position(), self.shared.latch.is_tripped());
        let len = loop {
            self.next_gate_edge = self.next_gate_edge.or_else(|| self.shared.gate_edges.pop());
            match self.next_gate_edge {
                Some((sample, open)) if sample <= position || tripped => self.obey(WatchCommand::Gate(open)),
                Some((sample, _)) => break waiting.min((sample - position) as usize),
                None => break waiting,
            }
            self.next_gate_edge = None;
        };
        let (a_b, c_d) = (&self.a_b.as_slices().0[..len], &self.c_d.as_slices().0[..len]);
        if !tripped {
            let mut newest = None;
            let verdict = self.monitor.process(a_b, c_d, |view| {
                if let Some(tap) = &mut self.tap {
                    tap.turn(view.turn);
                }
                self.levels.add(view.turn);
                if let Some(finding) = view.finding {
                    self.shared.answers.force_push(Answer::Found(finding));
                }
                if let Some(older) = self.digest.add(view).and_then(|snapshot| newest.replace(snapshot)) {
                    self.shared.snapshots.force_push(older);
                }
            });
            if let Err(trip) = verdict {
                self.shared.latch.trip(trip.fault, Some(trip.sample));
            }
            if let Some(snapshot) = newest {
                self.shared.snapshots.force_push(Snapshot { rubbing: self.monitor.rubbing_v(), ..snapshot });
            }
            if verdict.is_err() {
                self.shared.snapshots.force_push(self.digest.last_turn());
            }
        }
        if let Some(tap) = self.tap.as_mut().filter(|_| len > 0) {
            tap.samples([a_b, c_d], self.shared.latch.is_tripped());
        }
        self.a_b.skip(len);
        self.c_d.skip(len);
        len > 0
    }

    fn obey(&mut self, command: WatchCommand) {
        match command {
            WatchCommand::Arm { .. }
            | WatchCommand::Expect(_)
            | WatchCommand::Follow(..)
            | WatchCommand::Overhear(_) => self.release_at = Some(u64::MAX),
            WatchCommand::Lift { sample } => self.release_at = self.release_at.map(|_| sample),
            WatchCommand::Feed(_)
            | WatchCommand::Gate(_)
            | WatchCommand::Stretch(_)
            | WatchCommand::KnowPhase => {}
        }
        if let Some(tap) = &mut self.tap {
            tap.command(&command);
        }
        if let Some(baseline_end) = self.monitor.obey(command) {
            self.shared.answers.force_push(Answer::Armed { baseline_end });
        }
    }

    /// The lag is the age of the oldest sample that is about to be judged.
    fn check_lag(&mut self) {
        if self.waiting() == 0 || self.shared.latch.is_tripped() {
            return;
        }
        let behind = self.shared.sample_now().saturating_sub(self.monitor.position());
        let lag_ms = 1000.0 * behind as f64 / self.shared.acquisition.rate_hz;
        self.digest.note_lag(lag_ms);
        self.shared.lag_max_ms.store(self.shared.lag_max_ms.load().max(lag_ms));
        if self.lateness.persists(lag_ms, self.shared.clock.now()) {
            let fault = Fault::new(
                FaultKind::SignalLate,
                "the samples keep coming too late for a trip to be in time",
            );
            self.shared.report(fault.with(lag_ms, self.lateness.max_lag_ms, "ms"));
        }
    }

    fn check_silence(&mut self) {
        let position = self.monitor.position();
        let quiet = self.silence.watch(position, self.shared.clock.now());
        let deadline = if position == self.shared.first_sample { START_DEADLINE } else { self.stall };
        if quiet >= deadline {
            let [quiet_ms, deadline_ms] = [quiet, deadline].map(|span| span.as_secs_f64() * 1000.0);
            let fault = Fault::new(FaultKind::SignalLost, "the DAQ stopped sending samples");
            self.shared.report(fault.with(quiet_ms, deadline_ms, "ms"));
        }
    }
}
