//! The way of one turn through the monitor: its signal is checked, it is measured, and then it is judged.

use super::crosstalk::{self, Crosstalk};
use super::finder::Finder;
use super::fit::Fit;
use super::footing::PRESENT;
use super::judge::Judge;
use super::schedule::{RESTART_MS, Schedule};
use super::signal::{self, SignalCheck};
use super::watch::Watch;
use super::{Acquisition, CutLimits, Demodulator, Finding, Ground, Turn};
use crate::monitor::fault::Fault;

/// Before a feed the usual chip is taken as no less than this share of the peak, because the worst plunge shows a third of that.
const PLUNGE_SHARE: f64 = 0.8;

#[derive(Debug, Clone)]
pub(super) struct Checks {
    pub acquisition: Acquisition,
    pub demodulator: Demodulator,
    a_b: SignalCheck,
    c_d: SignalCheck,
    crosstalk: Crosstalk,
    pub fit: Fit,
    pub judge: Judge,
    pub schedule: Schedule,
    pub watch: Option<Watch>,
    pub finder: Option<Finder>,
}

impl Checks {
    pub fn new(acquisition: Acquisition) -> Self {
        Self {
            acquisition,
            demodulator: Demodulator::new(acquisition.rate_hz / acquisition.drive_hz),
            a_b: SignalCheck::new(signal::A_B, acquisition.a_b_range_v),
            c_d: SignalCheck::new(signal::C_D, acquisition.c_d_range_v),
            crosstalk: Crosstalk::default(),
            fit: Fit::new(&acquisition),
            judge: Judge::new(),
            schedule: Schedule::new(acquisition.samples(RESTART_MS)),
            watch: None,
            finder: None,
        }
    }

    /// Fills in all of `turn` but its features.
    pub fn turn(
        &mut self,
        turn: &mut Turn,
        samples: [&[f32]; 2],
        finding: &mut Option<Finding>,
    ) -> Result<(), Fault> {
        self.a_b.check(&turn.a_b)?;
        self.c_d.check(&turn.c_d)?;
        let down = self.watch.as_ref().filter(|watch| watch.is_down(&turn.samples));
        let (mut is_down, has_fed) = (down.is_some(), down.is_some_and(|watch| watch.has_fed));
        let limits =
            down.map(|watch| &watch.limits).or(self.finder.as_ref().and_then(Finder::limits)).copied();
        let (present, trace) =
            limits.map_or((false, false), |limits| self.measure(turn, samples, &limits, has_fed));
        if !trace && !self.watch.as_ref().is_some_and(|watch| watch.covers(&turn.samples)) {
            self.crosstalk.add(turn, self.acquisition.turns(crosstalk::MEMORY_MS));
        }
        if let Some(finder) = &mut self.finder {
            *finding = finder.follow(turn, &mut self.watch, present, trace)?;
            is_down = finder.is_down();
            if let (Some(Finding::Began { .. }), Some(watch)) = (*finding, &self.watch) {
                self.judge.begin(&watch.limits);
            }
        }
        self.fit.has_dwelt &= is_down || has_fed;
        if limits.is_some() && !has_fed && !trace {
            self.fit.follow_quiet(
                turn,
                is_down,
                is_down && self.finder.as_ref().is_none_or(Finder::is_dwelling),
            );
        }

        let Some(watch) = &mut self.watch else { return Ok(()) };
        if !watch.covers(&turn.samples) {
            watch.wait(turn);
            return Ok(());
        }
        if !has_fed {
            watch.leak = self.crosstalk.leak(watch.limits.scale().normal_v);
        }
        let ground = match &self.finder {
            Some(finder) => finder.ground(turn, trace, &mut self.schedule),
            None => self.schedule.ground(0, turn.samples.clone()),
        };
        let ground = watch.measure(turn, samples, ground);
        watch.check_hard_limits(turn)?;
        if watch.limits.steady {
            turn.chip_share = turn.chip.normal_v / self.judge.usual_v(&watch.limits);
            self.judge.check(turn, ground, &watch.limits, None)?;
        } else {
            self.fit.follow_feed(
                &mut turn.chip.heading,
                turn.chip_share >= PRESENT,
                ground == Some(Ground::Fresh),
                has_fed,
                watch.limits.straight,
            );
            self.judge.check(turn, ground, &watch.limits, self.fit.round_rubbing(&watch.limits))?;
        }
        watch.count(turn);
        Ok(())
    }

    /// Returns whether the turn holds a chip that no rubbing could give, and whether it holds any trace of one.
    fn measure(
        &mut self,
        turn: &mut Turn,
        samples: [&[f32]; 2],
        limits: &CutLimits,
        has_fed: bool,
    ) -> (bool, bool) {
        let (predicted, usual_v) = (limits.scale(), self.judge.usual_v(limits));
        let leak = self.crosstalk.leak(predicted.normal_v);
        turn.chip =
            self.fit.measure(samples, self.acquisition.drive_rad(turn.samples.start), predicted, leak);
        turn.chip_share = turn.chip.normal_v / usual_v;
        let whole_v = if has_fed {
            usual_v
        } else {
            usual_v.max(PLUNGE_SHARE * limits.expected.unwrap_or(predicted).normal_v)
        };
        let present = self.fit.edges_v >= PRESENT * whole_v && (!has_fed || turn.chip_share >= PRESENT);
        let may_feed = has_fed || self.finder.as_ref().is_none_or(Finder::is_dwelling);
        (present, present || (may_feed && self.fit.has_a_trace()))
    }
}
