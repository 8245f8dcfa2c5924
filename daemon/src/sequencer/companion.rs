//! Following an AFM that moves by its own program: the vibration stays on, and the monitor finds each cut.

use nanomill_models::monitor::{Expectation, Finding};

use super::run::{Run, Tripped, Underway};
use super::{CutOrder, Phase};
use crate::rt::{DriveCommand, WatchCommand};

impl Run<'_> {
    pub(super) fn follow(&mut self, order: CutOrder) -> Result<(), Tripped> {
        let CutOrder { condition, limits, predicted, starts_pattern, .. } = order;
        let duration_s = self.underway.insert(Underway::new(&order)).duration_s;
        // Before the vibration starts, since the AFM may have been started early.
        let expectation =
            Expectation { number: self.cuts_followed, limits, predicted, duration_s, starts_pattern };
        self.session.watch(WatchCommand::Expect(expectation));
        if std::mem::replace(&mut self.amplitude_mv, condition.amplitude_mv) != condition.amplitude_mv {
            self.drive(DriveCommand::Ramp { amplitude_mv: condition.amplitude_mv, not_before: 0 });
            self.wait_settled()?;
        }
        self.phase = Phase::Armed;
        self.wait(|run| Ok(run.catch_up().then_some(())))?;
        self.cuts_followed += 1;
        self.phase = Phase::Idle;
        self.report(u64::MAX);
        Ok(())
    }

    /// Applies what the monitor has found to the cut under way. Returns whether that has ended.
    pub(super) fn catch_up(&mut self) -> bool {
        let acquisition = self.session.acquisition();
        let Some(underway) = &mut self.underway else { return false };
        while !underway.arrived {
            match self.findings.pop_front() {
                Some(Finding::Began { sample }) => {
                    underway.feed_samples =
                        Some(sample..sample + acquisition.samples(underway.duration_s * 1000.0));
                    self.phase = Phase::Cut;
                }
                Some(Finding::FalseStart) => (underway.feed_samples, self.phase) = (None, Phase::Armed),
                Some(Finding::Ended { sample, stats }) => {
                    underway.feed_samples = underway.feed_samples.take().map(|feed| feed.start..sample);
                    (underway.arrived, self.stats) = (true, Some(stats));
                }
                None => break,
            }
        }
        underway.arrived
    }
}
