//! Following an AFM that moves by its own program: the vibration stays on, and the monitor finds each cut.

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::{Expectation, Finding, SHORTEST_LANDING_S};

use super::cut_tracker::{CutTracker, Leg};
use super::orders::{CutOrder, Phase};
use super::run::{Run, Tripped};
use crate::rt::WatchCommand;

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
        self.await_cut(condition.amplitude_mv, |run| {
            if let Some(leg) = run.tracker.as_ref().and_then(|tracker| tracker.leg.as_ref()) {
                run.session.dispatch(&mut stretches, leg.samples.start);
            }
            false
        })
    }

    /// Follows a cut of which only the condition is known. Unless it is `due`, a long quiet means that none is coming.
    pub(super) fn overhear(&mut self, order: &CutOrder, due: bool) -> Result<(), Tripped> {
        let CutOrder { condition, limits, predicted, starts_pattern, .. } = *order;
        let (acquisition, number) = (self.session.acquisition(), self.cuts_followed);
        self.tracker = Some(CutTracker::unplanned(order, acquisition.rate_hz));
        let expectation = Expectation {
            number,
            limits,
            predicted,
            duration_s: SHORTEST_LANDING_S,
            partly_cut: false,
            starts_pattern,
        };
        self.session.watch(WatchCommand::Overhear(expectation));
        // The monitor itself keeps the deadline on the first.
        let patience = self.devices.settings.companion.filter(|_| number > 0);
        let until = patience.map(|companion| {
            self.session.monitored() + acquisition.samples(1000.0 * companion.gap_timeout_s)
        });
        self.await_cut(condition.amplitude_mv, |run| {
            let is_over =
                run.phase == Phase::Armed && until.is_some_and(|sample| run.session.monitored() > sample);
            if is_over && due {
                run.latch
                    .trip(Fault::new(FaultKind::CutMissing, "the pattern's next cut was never seen"), None);
            }
            is_over
        })
    }

    /// Waits for a cut to end, or until `meanwhile` gives up on it.
    fn await_cut(
        &mut self,
        amplitude_mv: f64,
        mut meanwhile: impl FnMut(&mut Self) -> bool,
    ) -> Result<(), Tripped> {
        self.set_amplitude(amplitude_mv, 0);
        self.wait_settled()?;
        self.phase = Phase::Armed;
        self.wait(|run| Ok((run.catch_up() || meanwhile(run)).then_some(())))?;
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
                    tracker.leg.get_or_insert(unseen);
                    tracker.end_at(sample);
                    self.stats = Some(stats);
                }
                None => break,
            }
        }
        tracker.is_done()
    }
}
