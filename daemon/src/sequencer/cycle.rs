//! The steps of a run, in the order in which the rig sees them.

use nanomill_hal::motion::Move;

use super::run::{Run, Tripped, Underway};
use super::{CutOrder, Phase};
use crate::rt::{DriveCommand, WatchCommand};

impl Run<'_> {
    /// Nothing moves until the monitor has samples, and the first move is a lift wherever the tip was left.
    pub(super) fn prepare(&mut self) -> Result<(), Tripped> {
        self.wait(|run| Ok((run.session.monitored() > 0).then_some(())))?;
        self.go(Phase::Lift, Move::Lift)
    }

    pub(super) fn cut(&mut self, CutOrder { cut, condition, limits }: CutOrder) -> Result<(), Tripped> {
        self.underway = Some(Underway { cut, feed_samples: None, arrived: false });
        self.go(Phase::Travel, Move::Travel { to: cut.from })?;
        // Landing on a sample that still vibrates would dig a pit.
        self.wait_settled()?;
        self.go(Phase::Approach, Move::Approach { setpoint_nn: condition.setpoint_nn })?;

        // The vibration cannot start within one lead, so the baseline is put off until just before it can.
        self.phase = Phase::Baseline;
        let acquisition = self.session.acquisition();
        let idle_samples =
            self.session.lead_samples().saturating_sub(acquisition.samples(limits.tuning.baseline_ms));
        self.session
            .watch(WatchCommand::Arm { limits, baseline_from: self.session.sample_now() + idle_samples });
        let baseline_end = self.wait(|run| Ok(run.baseline_end.take()))?;
        self.drive(DriveCommand::Ramp { amplitude_mv: condition.amplitude_mv, not_before: baseline_end });
        self.wait_settled()?;

        // The feed began between these two readings, so the monitor is told of the part that is certain.
        self.phase = Phase::Cut;
        let earliest = self.session.sample_now();
        let expected = self.start(Move::Feed { to: cut.to, feed_um_s: condition.feed_um_s })?;
        let feed_samples =
            self.session.sample_now()..earliest + acquisition.samples(expected.as_secs_f64() * 1000.0);
        self.session.watch(WatchCommand::Feed(feed_samples.clone()));
        self.underway = Some(Underway { cut, feed_samples: Some(feed_samples.clone()), arrived: false });
        self.wait_arrival(expected)?;
        self.underway = Some(Underway { cut, feed_samples: Some(feed_samples), arrived: true });

        self.session.watch(WatchCommand::Lift { sample: self.session.sample_now() });
        self.drive(DriveCommand::Ramp { amplitude_mv: 0.0, not_before: 0 });
        self.go(Phase::Lift, Move::Lift)?;
        self.wait(|run| Ok(run.stats.map(drop)))?;
        self.report(u64::MAX);
        Ok(())
    }

    pub(super) fn measure_pull_off(&mut self, curves: usize) -> Result<(), Tripped> {
        self.wait_settled()?;
        let mut readings_nn = Vec::new();
        for _ in 0..curves {
            self.check()?;
            let reading = self.machine.motion.pull_off_nn();
            readings_nn.extend(self.trip_on(reading)?);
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
