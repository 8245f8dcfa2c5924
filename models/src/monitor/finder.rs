//! Finds each cut in the signal, for rigs whose tip we do not move and for recorded logs.
//!
//! The vibration never stops, so the tip is up, or down and rubbing, or cutting. Only cutting loads the
//! cantilever once a turn on both channels. Thresholds are amplitudes at the drive frequency, as shares
//! of the expected peaks: a healthy cut gives 0.26 to 0.9, depending on its friction.

use std::collections::VecDeque;

use super::deviation::Streak;
use super::watch::Watch;
use super::{Acquisition, CutLimits, CutStats, Turn};
use crate::fault::{Fault, FaultKind};
use crate::force::Forces;

/// Lateral and normal shares that together mean a cut.
const CUTTING: (f64, f64) = (0.2, 0.15);
/// More lateral force than rubbing gives. It means a cut even if A-B shows little.
const CUTTING_LATERAL_ALONE: f64 = 0.45;
/// Shares that mean a tip which is trying to cut.
const SCRAPING: (f64, f64) = (0.07, 0.05);
/// A cut has ended only when its amplitude is also under this share of its own mean.
const FADED: f64 = 0.55;
/// The force may have been building for this long before it is noticed, so the baseline ends earlier.
const ONSET_MS: f64 = 10.0;

/// An AFM that we do not command may take this long to slow down at a cut's end.
const SLOWING_MS: f64 = 40.0;

/// The companion keys of the rig file's `[motion]`.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Companion {
    /// How long the operator may take to start a pattern.
    pub start_timeout_s: f64,
    /// How long the AFM may take between cuts.
    pub gap_timeout_s: f64,
    /// How long the tip may scrape without cutting.
    pub dwell_ms: f64,
    /// How much shorter than planned a cut may be.
    pub length_tolerance_percent: f64,
}

impl Default for Companion {
    fn default() -> Self {
        Self { start_timeout_s: 600.0, gap_timeout_s: 60.0, dwell_ms: 500.0, length_tolerance_percent: 5.0 }
    }
}

/// The cut to look for.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Expectation {
    /// From 0. The AFM may have begun this cut already, under the last expectation.
    pub number: u64,
    pub limits: CutLimits,
    /// The model's peaks, which stand in for expected ones under hard limits only.
    pub predicted: Forces,
    pub duration_s: f64,
    /// Some of it may have been cut before, so it may seem to end at any time.
    pub partly_cut: bool,
    /// Whether a person has to start it.
    pub starts_pattern: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Finding {
    Began {
        sample: u64,
    },
    /// What began was over within the entry, as when the tip bounces on landing. It was no cut.
    FalseStart,
    Ended {
        sample: u64,
        stats: CutStats,
    },
}

#[derive(Debug, Clone)]
pub(super) struct Finder {
    acquisition: Acquisition,
    settings: Companion,
    /// The gate input's level. With a gate, the signal does not decide where cuts begin and end.
    pub gate: Option<bool>,
    expectation: Option<Expectation>,
    cuts_ended: u64,
    began: u64,
    /// Each quiet turn's mean levels, oldest first.
    quiet: VecDeque<Forces>,
    waiting_since: Option<u64>,
    scraping_since: Option<u64>,
    change: Streak,
}

impl Finder {
    pub fn new(acquisition: Acquisition, settings: Companion, baseline_ms: f64, gated: bool) -> Self {
        Self {
            acquisition,
            settings,
            gate: gated.then_some(false),
            expectation: None,
            cuts_ended: 0,
            began: 0,
            quiet: VecDeque::with_capacity(acquisition.turns(baseline_ms + ONSET_MS) as usize),
            waiting_since: None,
            scraping_since: None,
            change: Streak::default(),
        }
    }

    pub fn expect(&mut self, expectation: Expectation, watch: Option<&mut Watch>) {
        self.expectation = Some(expectation);
        if let Some(watch) = watch.filter(|_| expectation.number == self.cuts_ended) {
            watch.feed(self.began..self.certain_until(&expectation));
        }
    }

    /// Up to this sample a fade is a fault, and after it the cut's end.
    fn certain_until(&self, expectation: &Expectation) -> u64 {
        let share =
            if expectation.partly_cut { 0.0 } else { 1.0 - self.settings.length_tolerance_percent / 100.0 };
        self.began + self.acquisition.samples(expectation.duration_s * 1000.0 * share - SLOWING_MS)
    }

    /// Looks at a turn before it is judged, and begins or ends `watch`.
    pub fn follow(&mut self, turn: &Turn, watch: &mut Option<Watch>) -> Result<Option<Finding>, Fault> {
        let Some(expectation) = self.expectation else {
            self.note_quiet(turn);
            return Ok(None);
        };
        let scale = expectation.limits.expected.unwrap_or(expectation.predicted);
        let (lateral, normal) =
            (turn.c_d.amplitude_v() / scale.lateral_v, turn.a_b.amplitude_v() / scale.normal_v);
        let exceeds = |shares: (f64, f64)| lateral >= shares.0 && normal >= shares.1;
        let cutting =
            exceeds(CUTTING) || (lateral >= CUTTING_LATERAL_ALONE && expectation.limits.expected.is_some());

        let Some(cut) = watch else {
            if self.gate.unwrap_or_else(|| self.change.trips(cutting)) {
                return Ok(Some(self.begin(turn, &expectation, watch)));
            }
            self.note_quiet(turn);
            return self
                .check_wait(turn, &expectation, exceeds(SCRAPING) && self.gate.is_none())
                .map(|()| None);
        };
        if cut.is_entering() && self.gate.is_none() {
            let bounced = self.change.trips(!cutting);
            if bounced {
                (*watch, self.change) = (None, Streak::default());
            }
            return Ok(bounced.then_some(Finding::FalseStart));
        }
        let due = cut.is_leaving(&turn.samples);
        let own_v = cut.stats.lateral_amplitude_v;
        let faded = !cutting && (own_v == 0.0 || turn.c_d.amplitude_v() < FADED * own_v);
        // Before it is due, a fade is for the monitor's own lower limits to name.
        if !self.gate.map_or_else(|| self.change.trips(faded && due), |open| !open) {
            return Ok(None);
        }
        if !due {
            let lasted_s = (turn.samples.start - self.began) as f64 / self.acquisition.rate_hz;
            let fault = Fault::new(FaultKind::ForceLow, "the gate closed well before the cut's planned end");
            return Err(fault.with(lasted_s, expectation.duration_s, "s"));
        }
        let ended = Finding::Ended { sample: self.changed_at(turn), stats: cut.stats };
        (*watch, self.cuts_ended, self.change) = (None, self.cuts_ended + 1, Streak::default());
        (self.waiting_since, self.scraping_since) = (None, None);
        self.quiet.clear();
        Ok(Some(ended))
    }

    /// Where the run of turns that ends with this one began.
    fn changed_at(&self, turn: &Turn) -> u64 {
        turn.samples.end - u64::from(self.change.len().max(1)) * (turn.samples.end - turn.samples.start)
    }

    fn begin(&mut self, turn: &Turn, expectation: &Expectation, watch: &mut Option<Watch>) -> Finding {
        self.began = self.changed_at(turn);
        let onset_turns = (self.acquisition.turns(ONSET_MS) as usize).min(self.quiet.len() / 2);
        let turns = self.quiet.len() - onset_turns;
        let mean =
            |level: fn(&Forces) -> f64| self.quiet.iter().take(turns).map(level).sum::<f64>() / turns as f64;
        let baseline = (turns >= self.acquisition.turns(ONSET_MS) as usize).then(|| Forces {
            lateral_v: mean(|level| level.lateral_v),
            normal_v: mean(|level| level.normal_v),
        });
        let cut = watch.insert(Watch::found(expectation.limits, baseline, turn, &self.acquisition));
        cut.feed(self.began..self.certain_until(expectation));
        self.change = Streak::default();
        Finding::Began { sample: self.began }
    }

    fn note_quiet(&mut self, turn: &Turn) {
        if self.quiet.len() == self.quiet.capacity() {
            self.quiet.pop_front();
        }
        self.quiet.push_back(Forces { lateral_v: turn.c_d.mean_v, normal_v: turn.a_b.mean_v });
    }

    fn check_wait(&mut self, turn: &Turn, expectation: &Expectation, scraping: bool) -> Result<(), Fault> {
        let now = turn.samples.end;
        let since_s = |sample: u64| (now - sample) as f64 / self.acquisition.rate_hz;
        self.scraping_since = scraping.then(|| self.scraping_since.unwrap_or(now));
        if self.scraping_since.is_some_and(|sample| since_s(sample) * 1000.0 > self.settings.dwell_ms) {
            return Err(Fault::new(FaultKind::ForceLow, "the tip is down and scraping, but does not cut"));
        }
        let (patience_s, cause) = match expectation.starts_pattern {
            true => (self.settings.start_timeout_s, "the pattern's first cut was never seen"),
            false => (self.settings.gap_timeout_s, "the pattern's next cut was never seen"),
        };
        let waited_s = since_s(*self.waiting_since.get_or_insert(now));
        if waited_s > patience_s {
            return Err(Fault::new(FaultKind::CutMissing, cause).with(waited_s, patience_s, "s"));
        }
        Ok(())
    }
}
