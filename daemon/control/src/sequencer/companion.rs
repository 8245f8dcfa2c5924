//! Following an AFM that moves by its own program: the vibration stays on, and the monitor finds each cut.

use nanomill_models::monitor::{Expectation, Finding};

use super::cut_tracker::{CutTracker, Leg};
use super::orders::{CutOrder, Phase};
use super::run::{Run, Tripped};
use crate::rt::{DriveCommand, WatchCommand};

impl Run<'_> {
    pub(super) fn follow(&mut self, order: &CutOrder) -> Result<(), Tripped> {
        let CutOrder { condition, limits, predicted, starts_pattern, .. } = *order;
        let duration_s =
            self.tracker.insert(CutTracker::new(order, self.session.acquisition().rate_hz)).duration_s;
        // Before the vibration starts, since the AFM may have been started early.
        let expectation = Expectation {
            number: self.cuts_followed,
            limits,
            predicted,
            duration_s,
            partly_cut: limits.recut,
            starts_pattern,
        };
        let course = self.course(order);
        let mut stretches = course.found(self.cuts_followed, &self.session.acquisition());
        self.session.dispatch(&mut stretches, u64::MAX);
        self.session.watch(match course.outline {
            Some(outline) => WatchCommand::Follow(expectation, outline),
            None => WatchCommand::Expect(expectation),
        });
        if std::mem::replace(&mut self.amplitude_mv, condition.amplitude_mv) != condition.amplitude_mv {
            self.drive(DriveCommand::Ramp { amplitude_mv: condition.amplitude_mv, not_before: 0 });
            self.wait_settled()?;
        }
        self.phase = Phase::Armed;
        self.wait(|run| {
            if let Some(leg) = run.tracker.as_ref().and_then(|tracker| tracker.leg.as_ref()) {
                run.session.dispatch(&mut stretches, leg.samples.start);
            }
            Ok(run.catch_up().then_some(()))
        })?;
        self.cuts_followed += 1;
        self.phase = Phase::Idle;
        self.report(u64::MAX);
        Ok(())
    }

    /// Applies what the monitor has found to the cut under way. Returns whether that has ended.
    pub(super) fn catch_up(&mut self) -> bool {
        let acquisition = self.session.acquisition();
        let Some(tracker) = &mut self.tracker else { return false };
        while !tracker.is_done() {
            match self.findings.pop_front() {
                Some(Finding::Began { sample }) => {
                    let samples = sample..sample + acquisition.samples(tracker.duration_s * 1000.0);
                    tracker.leg =
                        Some(Leg { from: Default::default(), length_um: tracker.length_um, samples });
                    self.phase = Phase::Cut;
                }
                Some(Finding::FalseStart) => (tracker.leg, self.phase) = (None, Phase::Armed),
                Some(Finding::Ended { sample, stats }) => {
                    // A slight cut may have shown no chip at all.
                    let unseen = Leg {
                        from: Default::default(),
                        length_um: tracker.length_um,
                        samples: sample..sample,
                    };
                    tracker.leg.get_or_insert(unseen).samples.end = sample;
                    tracker.end_leg();
                    self.stats = Some(stats);
                }
                None => break,
            }
        }
        tracker.is_done()
    }
}
