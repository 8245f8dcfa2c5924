//! The steps of a run, in the order in which the rig sees them.

use std::time::Duration;

use nanomill_hal::motion::Move;
use nanomill_models::planning::course::Course;
use nanomill_models::planning::pattern::Point;

use super::cut_tracker::{CutTracker, Leg};
use super::orders::{CutOrder, Phase};
use super::run::{Run, Tripped};
use crate::rt::{DriveCommand, WatchCommand};

/// Light enough not to wear the tip, and well clear of the noise.
const PULL_OFF_LOAD_NN: f64 = 200.0;
/// The force is given this long to answer a change of feed. None is made this near the end of a leg either.
const FEED_HOLD_MS: f64 = 50.0;

impl Run<'_> {
    /// Nothing moves until the monitor has samples, and the first move is a lift wherever the tip was left.
    pub(super) fn prepare(&mut self) -> Result<(), Tripped> {
        self.wait(|run| Ok((run.session.monitored() > *run.devices.sample_count).then_some(())))?;
        if self.devices.motion.is_some() {
            let veto = self.veto();
            self.ask(|motion| motion.prepare(veto))?;
            self.first_lift()?;
        }
        self.supervisor.opened(self.session.acquisition(), self.session.output_range_v);
        Ok(())
    }

    pub(super) fn cut(&mut self, order: &CutOrder) -> Result<(), Tripped> {
        let (CutOrder { cut, condition, limits, .. }, course) = (order, self.course(order));
        let dwell = self.devices.settings.dwell.max(self.supervisor.dwell());
        let floor_um = self.supervisor.terrain(order).floor_um;
        self.tracker = Some(CutTracker::new(order, self.session.acquisition().rate_hz));
        // A change of amplitude takes a whole lead to reach the piezos, so the vibration is left on between cuts.
        let landed_ms = self.devices.settings.landed_baseline_ms;
        let between_mv = if landed_ms.is_some() { condition.amplitude_mv } else { 0.0 };
        self.set_amplitude(between_mv, 0);
        self.go(Phase::Travel, Move::Travel { to: cut.start() })?;
        self.wait_settled()?;
        self.pause(dwell)?;
        self.approach(cut.setpoint_nn(0).unwrap_or(condition.setpoint_nn))?;

        self.devices.motion.iter_mut().for_each(|motion| motion.sunk_by(floor_um));
        self.phase = Phase::Baseline;
        let (acquisition, mut limits) = (self.session.acquisition(), *limits);
        limits.tuning.baseline_ms = landed_ms.filter(|_| !limits.steady).unwrap_or(limits.tuning.baseline_ms);
        // A vibration that is still to start cannot do so within one lead, so the baseline is put off until just before.
        let ahead = if between_mv == condition.amplitude_mv { 0 } else { self.session.lead_samples() };
        let idle_samples = ahead.saturating_sub(acquisition.samples(limits.tuning.baseline_ms));
        self.session
            .watch(WatchCommand::Arm { limits, baseline_from: self.session.sample_now() + idle_samples });
        let baseline_end = self.wait(|run| Ok(run.baseline_end.take()))?;
        self.set_amplitude(condition.amplitude_mv, baseline_end);
        self.wait(|run| Ok((run.session.sample_now() >= baseline_end).then_some(())))?;
        self.wait_settled()?;
        self.pause(dwell)?;

        self.phase = Phase::Cut;
        let (mut done_um, mut feed_um_s) = (0.0, condition.feed_um_s);
        for (leg, (mut from, to)) in cut.legs().enumerate() {
            if let Some(setpoint_nn) = cut.setpoint_nn(leg) {
                self.check()?;
                self.ask(|motion| motion.set_load(setpoint_nn))?;
            }
            while let Some(revised_um_s) = self.feed(order, &course, from, to, done_um, feed_um_s)? {
                let (at, sample) = (self.ask(|motion| motion.position())?, self.session.sample_now());
                self.tracker.iter_mut().for_each(|tracker| tracker.split_leg(at, sample));
                (done_um, from, feed_um_s) = (done_um + from.distance_um(at), at, revised_um_s);
            }
            self.tracker.iter_mut().for_each(CutTracker::end_leg);
            done_um += from.distance_um(to);
        }

        let settling = self.ask(|motion| Ok(motion.settling()))?;
        self.pause(settling)?;
        self.session.watch(WatchCommand::Lift { sample: self.session.sample_now() });
        self.set_amplitude(between_mv, 0);
        self.lift()?;
        self.wait(|run| Ok(run.stats.map(drop)))?;
        self.report(u64::MAX);
        Ok(())
    }

    pub(super) fn course(&self, order: &CutOrder) -> Course {
        let (terrain, companion) = (self.supervisor.terrain(order), self.devices.settings.companion);
        Course::new(&order.cut, &terrain, order.condition.feed_um_s, order.limits.tuning, companion)
    }

    fn pause(&mut self, span: Duration) -> Result<(), Tripped> {
        let until = self.devices.clock.now() + span;
        self.wait(|run| Ok((run.devices.clock.now() >= until).then_some(())))
    }

    /// One straight leg, which begins `done_um` along the cut. Returns early with a new feed, if one is called for.
    fn feed(
        &mut self,
        order: &CutOrder,
        course: &Course,
        from: Point,
        to: Point,
        done_um: f64,
        feed_um_s: f64,
    ) -> Result<Option<f64>, Tripped> {
        // The feed began between these two readings.
        let earliest = self.session.sample_now();
        let expected = self.start(Move::Feed { to, feed_um_s })?;
        let latest = self.session.sample_now();
        let (length_um, samples) =
            (from.distance_um(to), self.session.acquisition().samples(expected.as_secs_f64() * 1000.0));
        if let Some(tracker) = &mut self.tracker {
            tracker.leg = Some(Leg { from, length_um, samples: latest..latest + samples });
        }

        let mut stretches = course.leg(done_um..done_um + length_um, earliest..latest, samples);
        self.session.dispatch(&mut stretches, 0);
        self.wait_arrival(expected, |session| {
            session.dispatch(&mut stretches, 0);
            let (now, hold) = (session.monitored(), session.acquisition().samples(FEED_HOLD_MS));
            let adaptive =
                order.adaptive.filter(|_| stretches.guards(now.saturating_sub(hold)..now + hold))?;
            adaptive.revise(feed_um_s, session.force_ratio(&order.limits)?)
        })
    }

    pub(super) fn measure_pull_off(&mut self, curves: usize) -> Result<(), Tripped> {
        let Some(reference) = self.devices.settings.reference else { return Ok(()) };
        self.set_amplitude(0.0, 0);
        self.go(Phase::Travel, Move::Travel { to: reference })?;
        self.wait_settled()?;
        let mut readings_nn = Vec::new();
        for _ in 0..curves {
            self.approach(PULL_OFF_LOAD_NN.min(self.devices.settings.max_setpoint_nn))?;
            self.go(Phase::Lift, Move::PullOff)?;
            readings_nn.extend(self.ask(|motion| Ok(motion.pull_off_nn()))?);
            self.lift()?;
        }
        self.supervisor.pull_off_measured(&readings_nn);
        Ok(())
    }

    /// Ramps the offsets down too, so that stopping the outputs does not step the piezos.
    pub(super) fn park(&mut self) -> Result<(), Tripped> {
        self.phase = Phase::Idle;
        self.wait_settled()?;
        self.drive(DriveCommand::Park);
        self.wait_settled()
    }
}
