//! Finds each cut in the signal, for rigs whose tip we do not move and for recorded logs.
//!
//! The vibration never stops, so the tip is up, or down and rubbing, or cutting. A cut lasts as long as its chip does.
//! It begins at any trace of one beyond the dwell's rubbing, so that a broken tip's faint chip is judged like any other.

use std::collections::VecDeque;

use super::contact::Contact;
use super::rules::FEW;
use super::schedule::Schedule;
use super::watch::Watch;
use super::{Acquisition, CutLimits, CutStats, Ground, Turn};
use crate::monitor::fault::{Fault, FaultKind};
use crate::process::force::Forces;

/// Two dwells that agree to within this are kept by a clock, and the next will be as long.
const RHYTHM_S: f64 = 0.002;
/// The force may have been building for this long before it is noticed, so the baseline ends earlier.
const ONSET_MS: f64 = 10.0;
const LANDING_MS: f64 = 120.0;
/// A tip that sinks in as it lands can seem to be down for up to this long, and then up again.
const BOUNCE_MS: f64 = 35.0;
/// An AFM that we do not command may take this long to slow down at a cut's end.
const SLOWING_MS: f64 = 40.0;
/// A cut that seems to last this many times its plan, with a dwell on top, has been lost track of.
const OVERRUN: f64 = 3.0;
/// A cut that has no plan is over when its chip has been gone for longer than a corner or a crossing takes.
const UNPLANNED_GAP_MS: f64 = 50.0;
/// In such a pattern, a tip that is down for this long should have cut.
pub const SHORTEST_LANDING_S: f64 = 0.05;

/// The companion keys of the rig file's `[motion]`.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Companion {
    /// How long the operator may take to start a pattern.
    pub start_timeout_s: f64,
    /// How long the AFM may take between cuts.
    pub gap_timeout_s: f64,
    /// How long the tip may rub without cutting.
    pub dwell_ms: f64,
    /// How much shorter than planned a cut may be.
    pub length_tolerance_percent: f64,
}

impl Default for Companion {
    fn default() -> Self {
        Self { start_timeout_s: 600.0, gap_timeout_s: 60.0, dwell_ms: 1000.0, length_tolerance_percent: 5.0 }
    }
}

impl Companion {
    /// For this long, a cut that should take `duration_s` cannot have ended.
    pub fn certain_s(&self, duration_s: f64) -> f64 {
        (duration_s * (1.0 - self.length_tolerance_percent / 100.0) - SLOWING_MS / 1000.0).max(0.0)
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

/// How a cut's chip should come and go. Its times count from when the chip first shows.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Outline {
    /// Until this a chip that goes is a fault, unless a stretch excuses it. After it, that is the cut's end.
    pub certain_s: f64,
    /// Until this the chip may come back, after a corner or a groove.
    pub dips_until_s: f64,
    /// How long the tip feeds through old grooves, on top of its dwell.
    pub in_grooves_s: f64,
    /// It has too little fresh material to be sure of a chip, so a landing and a lift are enough.
    pub slight: bool,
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
    /// Whether the cuts may be of any length and shape.
    pub unplanned: bool,
    /// The samples of such a cut in which it has shown a chip.
    chip_samples: u64,
    /// Without an outline, the cut is one stretch of fresh material.
    expected: Option<(Expectation, Option<Outline>)>,
    cuts_ended: u64,
    began: u64,
    /// Each quiet turn's mean levels, oldest first.
    quiet: VecDeque<Forces>,
    contact: Contact,
    /// Whether the tip has been seen down during this cut, and when it landed if no cut has followed that.
    seen_down: bool,
    landed: Option<u64>,
    waiting_since: Option<u64>,
    rubbing_since: Option<u64>,
    /// Turns in a row that say that the cut has begun or ended.
    change: u64,
    /// How long the tip waited between landing and feeding, in the last two cuts.
    dwells_s: [Option<f64>; 2],
}

impl Finder {
    pub fn new(acquisition: Acquisition, settings: Companion, baseline_ms: f64, gated: bool) -> Self {
        Self {
            acquisition,
            settings,
            gate: gated.then_some(false),
            unplanned: false,
            chip_samples: 0,
            expected: None,
            cuts_ended: 0,
            began: 0,
            quiet: VecDeque::with_capacity(acquisition.turns(baseline_ms + ONSET_MS) as usize),
            contact: Contact::default(),
            seen_down: false,
            landed: None,
            waiting_since: None,
            rubbing_since: None,
            change: 0,
            dwells_s: [None; 2],
        }
    }

    pub fn expect(&mut self, mut expectation: Expectation, outline: Option<Outline>) {
        expectation.limits.predicted = expectation.predicted;
        self.expected = Some((expectation, outline));
    }

    pub fn limits(&self) -> Option<&CutLimits> {
        self.expected.as_ref().map(|(expectation, _)| &expectation.limits)
    }

    pub fn is_down(&self) -> bool {
        self.contact.down
    }

    /// Whether the tip has landed, and has not cut since.
    pub fn is_dwelling(&self) -> bool {
        self.landed.is_some()
    }

    fn is_sure(&mut self, changed: bool) -> bool {
        self.change = if changed { self.change + 1 } else { 0 };
        self.change >= u64::from(FEW)
    }

    fn seconds(&self, from: u64, to: u64) -> f64 {
        to.saturating_sub(from) as f64 / self.acquisition.rate_hz
    }

    /// Of the cut that is under way, or is next.
    fn outline(&self, expectation: &Expectation, given: Option<Outline>) -> Outline {
        let certain_s = self.settings.certain_s(expectation.duration_s);
        let plain = Outline { certain_s, dips_until_s: 0.0, in_grooves_s: 0.0, slight: false };
        let unknown = Outline { certain_s: 0.0, dips_until_s: expectation.duration_s, ..plain };
        match given {
            _ if expectation.number < self.cuts_ended => unknown,
            _ if expectation.partly_cut => {
                Outline { in_grooves_s: expectation.duration_s, slight: true, ..unknown }
            }
            given => given.unwrap_or(plain),
        }
    }

    /// What lies under the tip in a turn of the cut that is under way.
    pub fn ground(&self, turn: &Turn, trace: bool, schedule: &mut Schedule) -> Option<Ground> {
        let (expectation, given) = self.expected.as_ref()?;
        let (into_s, tuning) = (self.seconds(self.began, turn.samples.end), expectation.limits.tuning);
        match given {
            _ if self.unplanned => Some(if trace { Ground::Partial } else { Ground::Groove }),
            // The cut may be over by now, but any trace of a chip shows that it is not.
            _ if into_s + tuning.exit_ms / 1000.0 > self.outline(expectation, *given).certain_s => {
                (trace && into_s <= expectation.duration_s).then_some(Ground::Partial)
            }
            Some(_) => schedule
                .ground(self.cuts_ended, turn.samples.start - self.began..turn.samples.end - self.began),
            None => Some(if 1000.0 * into_s > tuning.entry_ms { Ground::Fresh } else { Ground::Partial }),
        }
    }

    /// Looks at a turn before it is judged, and begins or ends `watch`. `trace` is whether the turn holds any chip.
    pub fn follow(
        &mut self,
        turn: &Turn,
        watch: &mut Option<Watch>,
        present: bool,
        trace: bool,
    ) -> Result<Option<Finding>, Fault> {
        let Some((expectation, given)) = self.expected else {
            self.note_quiet(turn);
            return Ok(None);
        };
        let (outline, was_down) = (self.outline(&expectation, given), self.contact.down);
        let had_stayed = self.contact.turns_down >= self.acquisition.turns(BOUNCE_MS);
        self.contact.follow(turn, expectation.limits.scale());

        let Some(cut) = watch else {
            // With nothing expected, or in an old groove, a faint chip proves nothing.
            let begins =
                present || (trace && !expectation.partly_cut && expectation.limits.expected.is_some());
            if self.gate.unwrap_or_else(|| self.is_sure(begins)) {
                return Ok(Some(self.begin(turn, &expectation, &outline, watch)));
            }
            self.note_quiet(turn);
            if self.contact.down && !was_down {
                self.landed = Some(turn.samples.start);
            }
            if let Some(landed) = self.landed.take_if(|_| !self.contact.down).filter(|_| self.gate.is_none())
            {
                let down_s = self.seconds(landed, turn.samples.end);
                if outline.slight && had_stayed {
                    return Ok(Some(self.end(turn.samples.end, CutStats::default())));
                }
                // Before a pattern starts, a person may land the tip for reasons of their own.
                if had_stayed
                    && self.cuts_ended > 0
                    && !expectation.starts_pattern
                    && down_s >= expectation.duration_s
                {
                    return Err(Fault::new(
                        FaultKind::ForceLow,
                        "the tip landed, rubbed and lifted, but did not cut",
                    ));
                }
            }
            return self.check_wait(turn, &expectation, &outline).map(|()| None);
        };
        if self.unplanned {
            let stats = cut.stats();
            let ended = self.overhear(turn, trace).map(|sample| self.end(sample, stats));
            watch.take_if(|_| ended.is_some());
            return Ok(ended);
        }
        self.seen_down |= self.contact.down;
        let (into_s, tuning) = (self.seconds(self.began, turn.samples.end), expectation.limits.tuning);
        let (due, stats) = (into_s + tuning.exit_ms / 1000.0 > outline.certain_s, || cut.stats());
        let longest_s = OVERRUN * (expectation.duration_s + self.settings.dwell_ms / 1000.0);
        if given.is_some() && expectation.number == self.cuts_ended && into_s > longest_s {
            let fault = Fault::new(FaultKind::CutMissing, "a cut began, but its end was never seen");
            return Err(fault.with(into_s, expectation.duration_s, "s"));
        }
        let ended = match self.gate {
            Some(open) if !open && !due => {
                let fault =
                    Fault::new(FaultKind::ForceLow, "the gate closed well before the cut's planned end");
                return Err(fault.with(into_s, expectation.duration_s, "s"));
            }
            Some(open) => !open,
            // A slight cut's chip comes and goes, and would be counted each time. So it ends with its lift, if that shows.
            None if outline.slight && !expectation.partly_cut => {
                let gone = self.is_sure(!present);
                let overdue = 1000.0 * (into_s - expectation.duration_s) > LANDING_MS;
                !self.contact.down && (had_stayed || (gone && overdue))
            }
            None => {
                let (gone, lifted) =
                    (self.is_sure(!present && (due || !trace)), self.seen_down && !self.contact.down);
                let for_good = lifted || into_s >= outline.dips_until_s;
                if gone && for_good && !due && 1000.0 * into_s <= tuning.entry_ms {
                    (*watch, self.change) = (None, 0);
                    return Ok(Some(Finding::FalseStart));
                }
                // Before it is due, a chip that goes is for the lower limits to name.
                gone && for_good && due
            }
        };
        if !ended {
            return Ok(None);
        }
        let finding = self.end(self.changed_at(turn), stats());
        *watch = None;
        Ok(Some(finding))
    }

    /// Once a cut that has no plan is over, gives where it would have ended with no gap in it.
    fn overhear(&mut self, turn: &Turn, trace: bool) -> Option<u64> {
        let feeding = self.gate.unwrap_or(trace);
        self.chip_samples += if feeding { turn.samples.end - turn.samples.start } else { 0 };
        self.is_sure(!feeding);
        (self.change >= self.acquisition.turns(UNPLANNED_GAP_MS)).then_some(self.began + self.chip_samples)
    }

    /// Where the run of turns that ends with this one began.
    fn changed_at(&self, turn: &Turn) -> u64 {
        turn.samples.end - self.change.max(1) * (turn.samples.end - turn.samples.start)
    }

    fn begin(
        &mut self,
        turn: &Turn,
        expectation: &Expectation,
        outline: &Outline,
        watch: &mut Option<Watch>,
    ) -> Finding {
        self.began = self.changed_at(turn);
        self.chip_samples = turn.samples.end - self.began;
        let dwell_s = self
            .landed
            .filter(|_| outline.in_grooves_s == 0.0)
            .map(|landed| self.seconds(landed, self.began));
        self.dwells_s = [dwell_s, self.dwells_s[0].filter(|_| !expectation.starts_pattern)];
        let onset_turns = (self.acquisition.turns(ONSET_MS) as usize).min(self.quiet.len() / 2);
        let turns = self.quiet.len() - onset_turns;
        let mean =
            |level: fn(&Forces) -> f64| self.quiet.iter().take(turns).map(level).sum::<f64>() / turns as f64;
        let baseline = (turns >= self.acquisition.turns(ONSET_MS) as usize).then(|| Forces {
            lateral_v: mean(|level| level.lateral_v),
            normal_v: mean(|level| level.normal_v),
        });
        *watch = Some(Watch::found(expectation.limits, baseline, turn, &self.acquisition));
        (self.change, self.seen_down) = (0, false);
        Finding::Began { sample: self.began }
    }

    fn end(&mut self, sample: u64, stats: CutStats) -> Finding {
        (self.cuts_ended, self.change) = (self.cuts_ended + 1, 0);
        (self.waiting_since, self.rubbing_since, self.landed) = (None, None, None);
        self.quiet.clear();
        Finding::Ended { sample, stats }
    }

    fn note_quiet(&mut self, turn: &Turn) {
        if self.quiet.len() == self.quiet.capacity() {
            self.quiet.pop_front();
        }
        self.quiet.push_back(Forces { lateral_v: turn.c_d.mean_v, normal_v: turn.a_b.mean_v });
    }

    fn check_wait(&mut self, turn: &Turn, expectation: &Expectation, outline: &Outline) -> Result<(), Fault> {
        let (now, rubbing) =
            (turn.samples.end, self.contact.down && self.contact.rubbing && self.gate.is_none());
        self.rubbing_since = rubbing.then(|| self.rubbing_since.unwrap_or(now));
        // A slight cut may show nothing between its two dwells.
        let dwells = if outline.slight { 2.0 } else { 1.0 };
        let mut allowed_s = dwells * self.settings.dwell_ms / 1000.0;
        if let ([Some(last_s), Some(before_s)], Some(_)) = (self.dwells_s, self.landed)
            && (last_s - before_s).abs() <= RHYTHM_S
            && !(outline.slight || expectation.starts_pattern || self.unplanned)
        {
            allowed_s = allowed_s.min(last_s + expectation.limits.tuning.entry_ms / 1000.0);
        }
        if self
            .rubbing_since
            .is_some_and(|sample| self.seconds(sample, now) > allowed_s + outline.in_grooves_s)
        {
            return Err(Fault::new(FaultKind::ForceLow, "the tip is down and rubbing, but does not cut"));
        }
        let (patience_s, cause) = match expectation.starts_pattern && !(self.unplanned && self.cuts_ended > 0)
        {
            // Whoever asked for such cuts decides when the last has come.
            false if self.unplanned => return Ok(()),
            true => (self.settings.start_timeout_s, "the pattern's first cut was never seen"),
            false => (self.settings.gap_timeout_s, "the pattern's next cut was never seen"),
        };
        let since = *self.waiting_since.get_or_insert(now);
        let waited_s = self.seconds(since, now);
        if waited_s > patience_s + outline.in_grooves_s {
            return Err(Fault::new(FaultKind::CutMissing, cause).with(waited_s, patience_s, "s"));
        }
        Ok(())
    }
}
