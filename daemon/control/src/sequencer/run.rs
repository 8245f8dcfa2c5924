//! The sequencer's hold on the rig: guarded moves, and waits that end on a trip.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::{Motion, Move, Veto};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::{CutStats, Finding};

use super::cut_tracker::CutTracker;
use super::orders::{CutReport, Phase, Supervisor, View};
use crate::instrument::Devices;
use crate::rt::{Answer, DriveCommand, Latch, Session};

/// A move may take this much longer than it should, on top of a tenth of its time.
const MOVE_GRACE: Duration = Duration::from_millis(500);

/// The latch holds the cause.
pub(super) struct Tripped;

pub(super) struct Run<'a> {
    pub devices: Devices<'a>,
    pub session: Session,
    pub latch: &'a Arc<Latch>,
    pub supervisor: &'a mut dyn Supervisor,
    pub phase: Phase,
    pub tracker: Option<CutTracker>,
    /// Answers from the real-time threads. A `settles` of `None` is still awaited.
    pub settles: Option<u64>,
    pub baseline_end: Option<u64>,
    pub stats: Option<CutStats>,
    pub findings: VecDeque<Finding>,
    /// On a companion rig, the cuts followed so far.
    pub cuts_followed: u64,
    amplitude_mv: f64,
    /// A-B's latest mean.
    pub a_b_v: f64,
    /// Set while the tip should be in the air, or on its way there: the load that it may still bear, as A-B's offset.
    pub leeway_v: Option<f64>,
    /// A-B's offset, if the tip has touched the sample with Z fully up.
    pub touched_v: Option<f64>,
    pub detail: String,
    /// A failure of the link that was already under way when something else tripped.
    pub silent_stage: Option<DeviceError>,
}

impl<'a> Run<'a> {
    pub fn new(
        devices: Devices<'a>,
        session: Session,
        latch: &'a Arc<Latch>,
        supervisor: &'a mut dyn Supervisor,
    ) -> Self {
        Self {
            devices,
            a_b_v: 0.0,
            leeway_v: None,
            touched_v: None,
            session,
            latch,
            supervisor,
            phase: Phase::Idle,
            tracker: None,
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
        let Some(motion) = &mut self.devices.motion else { return Ok(T::default()) };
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
            if let Some(a_b_v) = a_b_v {
                self.a_b_v = a_b_v;
                self.guard_against_contact()?;
            }
            self.ask(|motion| motion.tick(a_b_v))?;
            if let Some(value) = ready(self)? {
                return Ok(value);
            }
            if self.session.tick() {
                self.devices.pulse.beat();
            }
        }
    }

    /// The force may fall away, and a tip that sticks may pull, but nothing may press harder than the leeway.
    fn guard_against_contact(&mut self) -> Result<(), Tripped> {
        let Some((leeway_v, free_air)) = self.leeway_v.zip(*self.devices.free_air) else { return Ok(()) };
        let band_v = free_air.band_v(self.devices.settings.contact_v, self.devices.clock.now());
        let offset_v = free_air.offset_v(self.a_b_v);
        let pressing_v = if leeway_v == 0.0 { offset_v.abs() } else { offset_v * leeway_v.signum() };
        if pressing_v > leeway_v.abs() + band_v {
            let cause = if leeway_v == 0.0 {
                self.touched_v = Some(offset_v);
                "the tip touched the sample with Z fully up"
            } else {
                "the force rose during a lift"
            };
            self.latch.trip(Fault::new(FaultKind::UnexpectedContact, cause).with(offset_v, 0.0, "V"), None);
        }
        self.check()
    }

    pub fn collect(&mut self) {
        self.collect_answers();
        while let Some(snapshot) = self.session.snapshot() {
            let cut_um = self
                .tracker
                .as_ref()
                .map_or(0.0, |tracker| tracker.progress(snapshot.turn.samples.end, None).cut_um);
            self.supervisor.observe(View { phase: self.phase, cut_um, snapshot: &snapshot });
        }
    }

    fn collect_answers(&mut self) {
        while let Some(event) = self.session.event() {
            match event {
                Answer::Settles { sample } => self.settles = Some(sample),
                Answer::Armed { baseline_end } => self.baseline_end = Some(baseline_end),
                Answer::Released(stats) => self.stats = Some(stats),
                Answer::Found(finding) => self.findings.push_back(finding),
            }
        }
    }

    pub fn drive(&mut self, command: DriveCommand) {
        self.settles = None;
        self.session.drive(command);
    }

    /// The last change must have settled.
    pub fn set_amplitude(&mut self, amplitude_mv: f64, not_before: u64) {
        if std::mem::replace(&mut self.amplitude_mv, amplitude_mv) != amplitude_mv {
            self.drive(DriveCommand::Ramp { amplitude_mv, not_before });
        }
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
        let deadline = deadline(self.devices.clock, expected);
        self.wait(|run| {
            if let Some(value) = meanwhile(&run.session) {
                return Ok(Some(Some(value)));
            }
            Ok(run.has_arrived(deadline)?.then_some(None))
        })
    }

    pub fn has_arrived(&mut self, deadline: Duration) -> Result<bool, Tripped> {
        // Read first: a pause after the question must not count against the stage.
        let late = self.devices.clock.now() > deadline;
        self.ask(|motion| match motion.arrived()? {
            false if late => Err(Fault::new(FaultKind::MotionFailed, "a move did not arrive in time").into()),
            arrived => Ok(arrived),
        })
    }

    pub fn go(&mut self, phase: Phase, step: Move) -> Result<(), Tripped> {
        self.phase = phase;
        let expected = self.start(step)?;
        self.wait_arrival(expected, |_| None::<()>).map(drop)
    }

    /// Tells the supervisor of the present cut, which stopped at `sample`.
    pub fn report(&mut self, sample: u64) {
        let Some(tracker) = self.tracker.take() else { return };
        let stopped_at =
            tracker.leg.as_ref().and(self.devices.motion.as_mut()).and_then(|motion| motion.position().ok());
        let stats = self.stats.take().unwrap_or_default();
        self.devices.sim.iter().for_each(|sim| sim.collect_grooves());
        self.supervisor.cut_ended(CutReport { stats, ..tracker.progress(sample, stopped_at) });
    }
}

pub(super) fn deadline(clock: &Clock, expected: Duration) -> Duration {
    clock.now() + expected + expected / 10 + MOVE_GRACE
}
