//! The steps of a run, in the order in which the rig sees them.

use nanomill_hal::motion::Move;

use super::run::{Run, Tripped, Underway};
use super::{CutOrder, Phase};
use crate::rt::{DriveCommand, WatchCommand};

impl Run<'_> {
    /// Nothing moves until the monitor has samples, and the first move is a lift wherever the tip was left.
    pub(super) fn prepare(&mut self) -> Result<(), Tripped> {
        self.wait(|run| Ok((run.session.monitored() > run.machine.sample_count).then_some(())))?;
        if self.machine.motion.is_some() {
            self.go(Phase::Lift, Move::Lift)?;
        }
        self.supervisor.opened(self.session.acquisition(), self.session.output_range_v);
        Ok(())
    }

    pub(super) fn cut(&mut self, order: CutOrder) -> Result<(), Tripped> {
        let CutOrder { cut, condition, limits, .. } = order;
        self.underway = Some(Underway::new(&order));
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
        self.underway = Some(Underway { feed_samples: Some(feed_samples.clone()), ..Underway::new(&order) });
        self.wait_arrival(expected)?;
        self.underway =
            Some(Underway { feed_samples: Some(feed_samples), arrived: true, ..Underway::new(&order) });

        self.session.watch(WatchCommand::Lift { sample: self.session.sample_now() });
        self.drive(DriveCommand::Ramp { amplitude_mv: 0.0, not_before: 0 });
        self.go(Phase::Lift, Move::Lift)?;
        self.wait(|run| Ok(run.stats.map(drop)))?;
        self.report(u64::MAX);
        Ok(())
    }

    pub(super) fn measure_pull_off(&mut self, curves: usize) -> Result<(), Tripped> {
        if self.machine.motion.is_none() {
            return Ok(());
        }
        self.wait_settled()?;
        let mut readings_nn = Vec::new();
        for _ in 0..curves {
            self.check()?;
            readings_nn.extend(self.ask(|motion| motion.pull_off_nn())?);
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
