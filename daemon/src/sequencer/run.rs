//! The sequencer's hold on the rig: guarded moves, waits that end on a trip, and the way out.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::{Motion, Move, Veto};
use nanomill_models::fault::{Fault, FaultKind};
use nanomill_models::monitor::{CutStats, Finding};

use super::underway::Underway;
use super::{CutReport, Outcome, Phase, Supervisor, View};
use crate::machine::Machine;
use crate::rt::{DriveCommand, Event, Latch, Session};

/// A move may take this much longer than it should, on top of a tenth of its time.
const MOVE_GRACE: Duration = Duration::from_millis(500);
/// A link that has just failed may be out of step, and each attempt opens it afresh.
const LIFT_ATTEMPTS: u32 = 3;
const LIFT_POLL: Duration = Duration::from_millis(1);
const RECONNECT_DEADLINE: Duration = Duration::from_secs(5);
const RECONNECT_POLL: Duration = Duration::from_millis(200);

/// The latch holds the cause.
pub(super) struct Tripped;

pub(super) struct Run<'a> {
    pub machine: &'a mut Machine,
    pub session: Session,
    latch: &'a Arc<Latch>,
    pub supervisor: &'a mut dyn Supervisor,
    pub phase: Phase,
    pub underway: Option<Underway>,
    /// Answers from the real-time threads. A `settles` of `None` is still awaited.
    pub settles: Option<u64>,
    pub baseline_end: Option<u64>,
    pub stats: Option<CutStats>,
    pub findings: VecDeque<Finding>,
    /// On a companion rig: the cuts followed so far, and the amplitude that is playing.
    pub cuts_followed: u64,
    pub amplitude_mv: f64,
    detail: String,
    /// A failure of the link that was already under way when something else tripped.
    silent_stage: Option<DeviceError>,
}

impl<'a> Run<'a> {
    pub fn new(
        machine: &'a mut Machine,
        session: Session,
        latch: &'a Arc<Latch>,
        supervisor: &'a mut dyn Supervisor,
    ) -> Self {
        Self {
            machine,
            session,
            latch,
            supervisor,
            phase: Phase::Idle,
            underway: None,
            settles: Some(0),
            baseline_end: None,
            stats: None,
            findings: VecDeque::new(),
            cuts_followed: 0,
            amplitude_mv: 0.0,
            detail: String::new(),
            silent_stage: None,
        }
    }

    pub fn check(&self) -> Result<(), Tripped> {
        if self.latch.is_tripped() { Err(Tripped) } else { Ok(()) }
    }

    pub fn veto(&self) -> Veto {
        let latch = Arc::clone(self.latch);
        Veto(Arc::new(move || latch.is_tripped()))
    }

    /// Calls the motion driver, and trips on its error. Where there is none, the answer is the default.
    pub fn ask<T: Default>(
        &mut self,
        call: impl FnOnce(&mut dyn Motion) -> Result<T, DeviceError>,
    ) -> Result<T, Tripped> {
        let Some(motion) = &mut self.machine.motion else { return Ok(T::default()) };
        call(motion.as_mut()).map_err(|error| {
            if self.latch.trip(error.fault, None) {
                self.detail = error.detail;
            } else if matches!(error.fault.kind, FaultKind::StageLost | FaultKind::StageGarbled) {
                self.silent_stage = Some(error);
            }
            Tripped
        })
    }

    /// Keeps telemetry flowing until `ready` gives a value.
    pub fn wait<T>(
        &mut self,
        mut ready: impl FnMut(&mut Self) -> Result<Option<T>, Tripped>,
    ) -> Result<T, Tripped> {
        loop {
            self.collect();
            self.check()?;
            let a_b_v = self.session.fresh_a_b_v();
            self.ask(|motion| motion.tick(a_b_v))?;
            if let Some(value) = ready(self)? {
                return Ok(value);
            }
            if self.session.tick() {
                self.machine.pulse.beat();
            }
        }
    }

    fn collect(&mut self) {
        self.collect_events();
        while let Some(snapshot) = self.session.snapshot() {
            let cut_um = self
                .underway
                .as_ref()
                .map_or(0.0, |underway| underway.progress(snapshot.turn.samples.end, None).cut_um);
            self.supervisor.observe(View { phase: self.phase, cut_um, snapshot: &snapshot });
        }
    }

    fn collect_events(&mut self) {
        while let Some(event) = self.session.event() {
            match event {
                Event::Settles { sample } => self.settles = Some(sample),
                Event::Armed { baseline_end } => self.baseline_end = Some(baseline_end),
                Event::Released(stats) => self.stats = Some(stats),
                Event::Found(finding) => self.findings.push_back(finding),
            }
        }
    }

    pub fn drive(&mut self, command: DriveCommand) {
        self.settles = None;
        self.session.drive(command);
    }

    /// Waits until the last change of amplitude has reached the piezos.
    pub fn wait_settled(&mut self) -> Result<(), Tripped> {
        self.wait(|run| Ok(run.settles.filter(|sample| run.session.sample_now() >= *sample).map(drop)))
    }

    /// The only place where a move starts, bar the last lift. None starts after a trip.
    pub fn start(&mut self, step: Move) -> Result<Duration, Tripped> {
        self.check()?;
        self.ask(|motion| motion.start(step))
    }

    /// Calls `meanwhile` at each look, and stops waiting if that gives a value.
    pub fn wait_arrival<T>(
        &mut self,
        expected: Duration,
        mut meanwhile: impl FnMut(&Session) -> Option<T>,
    ) -> Result<Option<T>, Tripped> {
        let deadline = deadline(&self.machine.clock, expected);
        self.wait(|run| {
            if let Some(value) = meanwhile(&run.session) {
                return Ok(Some(Some(value)));
            }
            // Read first: a pause after the question must not count against the stage.
            let late = run.machine.clock.now() > deadline;
            run.ask(|motion| match motion.arrived()? {
                false if late => {
                    Err(Fault::new(FaultKind::MotionFailed, "a move did not arrive in time").into())
                }
                arrived => Ok(arrived.then_some(None)),
            })
        })
    }

    pub fn go(&mut self, phase: Phase, step: Move) -> Result<(), Tripped> {
        self.phase = phase;
        let expected = self.start(step)?;
        self.wait_arrival(expected, |_| None::<()>).map(drop)
    }

    /// Tells the supervisor of the cut underway, which stopped at `sample`.
    pub fn report(&mut self, sample: u64) {
        let Some(underway) = self.underway.take() else { return };
        let stopped_at =
            underway.leg.as_ref().and(self.machine.motion.as_mut()).and_then(|motion| motion.position().ok());
        let stats = self.stats.take().unwrap_or_default();
        self.machine.sim.iter().for_each(|sim| sim.collect_grooves());
        self.supervisor.cut_ended(CutReport { stats, ..underway.progress(sample, stopped_at) });
    }

    /// The outputs are already stopped if there was a trip. The tip comes up before anything slow is done.
    pub fn finish(mut self) -> Outcome {
        let now = self.session.sample_now();
        let tip_up = if self.latch.is_tripped() {
            lift(self.machine)
        } else {
            self.machine.motion.as_ref().map(|_| true)
        };
        self.session.linger();
        let closed = self.session.close();
        let first_sample = std::mem::replace(&mut self.machine.sample_count, self.session.monitored());
        // The device may be back under another name, or on a server that has restarted.
        let outputs_zeroed = closed.outputs_zeroed || (!closed.wedged && zero_again(self.machine));
        self.collect_events();
        self.catch_up();
        let cause = self.latch.cause();
        self.report(cause.and_then(|cause| cause.sample).unwrap_or(now));
        // When the vibration or a stepped feed fails, the force is gone before its driver can say why.
        let mut fault = cause.map(|cause| cause.fault);
        if fault.is_some_and(|fault| fault.kind == FaultKind::ForceLow)
            && let Some(root) = closed.earlier_fault.map(DeviceError::from).or(self.silent_stage)
        {
            (fault, self.detail) = (Some(root.fault), root.detail);
        }
        Outcome {
            fault,
            sample: cause.and_then(|cause| cause.sample).map(|sample| sample - first_sample),
            recording_shortfall: self.session.finish_recording(),
            detail: self.detail,
            outputs_zeroed,
            tip_up,
            wedged: closed.wedged,
            samples_lost: closed.samples_lost,
        }
    }
}

fn deadline(clock: &Clock, expected: Duration) -> Duration {
    clock.now() + expected + expected / 10 + MOVE_GRACE
}

/// Lifts the tip whatever the state of the latch. Returns whether it is known to be up, if it is ours to lift.
pub(super) fn lift(Machine { motion, clock, .. }: &mut Machine) -> Option<bool> {
    let motion = motion.as_mut()?;
    let attempt = |_| {
        let Ok(expected) = motion.start(Move::Lift) else { return false };
        let deadline = deadline(clock, expected);
        loop {
            let late = clock.now() > deadline;
            match motion.arrived() {
                Ok(false) if !late => clock.sleep(LIFT_POLL),
                answer => return answer == Ok(true),
            }
        }
    };
    Some((0..LIFT_ATTEMPTS).any(attempt))
}

/// Keeps trying for a few seconds. An idle daemon goes on trying after that.
fn zero_again(machine: &mut Machine) -> bool {
    let deadline = machine.clock.now() + RECONNECT_DEADLINE;
    while machine.daq.zero().is_err() {
        if machine.clock.now() > deadline {
            return false;
        }
        machine.pulse.beat();
        machine.clock.sleep(RECONNECT_POLL);
    }
    true
}
