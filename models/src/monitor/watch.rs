//! One cut, from its baseline through entry, steady cutting and exit.

use std::ops::Range;

use super::gauge::{Crest, Gauge};
use super::judge::{Judge, Load};
use super::{Acquisition, CutLimits, CutStats, Stage, Turn};
use crate::fault::Fault;
use crate::force::Forces;

/// How long the gauge trusts the baseline: a whole number of mains cycles at both 50 and 60 Hz.
const GAUGE_MS: f64 = 100.0;

/// An AFM that we do not command may take this long to reach its feed.
const BUILD_UP_MS: f64 = 150.0;

#[derive(Debug, Clone)]
pub(super) struct Watch {
    baseline_samples: Range<u64>,
    baseline: Forces,
    baseline_turns: u32,
    feed_samples: Option<Range<u64>>,
    pub lift_sample: u64,
    entry_turns: u64,
    gauge_turns: u64,
    exit_samples: u64,
    reentry_samples: u64,
    steady_from: u64,
    /// A found cut is steady as soon as its force has built up to this, if that is before `steady_from`.
    building_to_v: f64,
    steady_force: bool,
    gauge: Gauge,
    judge: Judge,
    pub stats: CutStats,
}

impl Watch {
    pub fn new(limits: CutLimits, baseline_samples: Range<u64>, acquisition: &Acquisition) -> Self {
        Self {
            baseline_samples,
            baseline: Forces::default(),
            baseline_turns: 0,
            feed_samples: None,
            lift_sample: u64::MAX,
            entry_turns: acquisition.turns(limits.tuning.entry_ms),
            gauge_turns: acquisition.turns(GAUGE_MS.max(limits.tuning.entry_ms)),
            exit_samples: acquisition.samples(limits.tuning.exit_ms),
            reentry_samples: acquisition.samples(limits.tuning.entry_ms / 2.0),
            steady_from: 0,
            building_to_v: f64::INFINITY,
            steady_force: limits.steady,
            gauge: Gauge::default(),
            judge: Judge::new(limits),
            stats: CutStats::default(),
        }
    }

    /// A cut that is already under way at `turn`, with the baseline that was seen before it, if any was.
    pub fn found(
        limits: CutLimits,
        baseline: Option<Forces>,
        turn: &Turn,
        acquisition: &Acquisition,
    ) -> Self {
        let (low_v, until) = (
            limits.expected.map_or(0.0, |expected| expected.lateral_v) * limits.tuning.band_ratio.min,
            turn.samples.start + acquisition.samples(BUILD_UP_MS),
        );
        let watch = Self { building_to_v: low_v, steady_from: until, ..Self::new(limits, 0..0, acquisition) };
        match baseline {
            Some(baseline) => Self { baseline, ..watch },
            None => {
                let baseline = Forces { lateral_v: turn.c_d.mean_v, normal_v: turn.a_b.min_v };
                Self { baseline, gauge: Gauge::assumed(), ..watch }
            }
        }
    }

    pub fn is_entering(&self) -> bool {
        self.gauge.turns < self.entry_turns
    }

    /// Whether the feed may be over by the end of `turn`.
    pub fn is_leaving(&self, turn: &Range<u64>) -> bool {
        self.feed_samples.as_ref().is_some_and(|feed| turn.end + self.exit_samples > feed.end)
    }

    /// After a corner or a groove, the chip forms again for half as long as at the entry.
    pub fn feed_again(&mut self, samples: Range<u64>) {
        self.steady_from = if self.feed_samples.is_some() { samples.start + self.reentry_samples } else { 0 };
        self.feed(samples);
    }

    pub fn feed(&mut self, samples: Range<u64>) {
        self.feed_samples = Some(samples);
    }

    fn stage(&self, turn: &Range<u64>) -> Stage {
        match &self.feed_samples {
            _ if turn.start < self.baseline_samples.start || turn.end > self.lift_sample => Stage::Idle,
            _ if turn.end <= self.baseline_samples.end => Stage::Baseline,
            _ if self.is_leaving(turn) => Stage::Exit,
            Some(_) if !self.is_entering() && turn.start >= self.steady_from => Stage::Steady,
            _ => Stage::Entry,
        }
    }

    /// Fills in the turn's stage, baseline and force, and judges it.
    pub fn check(&mut self, turn: &mut Turn, c_d: &[f32]) -> Result<(), Fault> {
        turn.stage = self.stage(&turn.samples);
        if turn.stage == Stage::Baseline {
            self.baseline_turns += 1;
            let turns = f64::from(self.baseline_turns);
            self.baseline.lateral_v += (turn.c_d.mean_v - self.baseline.lateral_v) / turns;
            self.baseline.normal_v += (turn.a_b.mean_v - self.baseline.normal_v) / turns;
        }
        if turn.stage != Stage::Idle {
            turn.baseline = self.baseline;
        }
        if matches!(turn.stage, Stage::Idle | Stage::Baseline) {
            return Ok(());
        }

        let load = if self.steady_force { self.level(turn) } else { self.pulse(turn, c_d) };
        (turn.force, turn.strength_v) = (load.peak, load.lateral_amplitude_v);
        if turn.force.lateral_v >= self.building_to_v && !self.is_entering() {
            self.steady_from = 0;
        }
        self.judge.check_upper(load)?;
        if !self.is_entering() {
            self.judge.check_steady(load, turn.stage != Stage::Steady)?;
        }
        if turn.stage == Stage::Steady {
            self.stats.add(turn, self.steady_force);
        }
        Ok(())
    }

    fn pulse(&mut self, turn: &Turn, c_d: &[f32]) -> Load {
        let (lateral_amplitude_v, normal_swing_v) = (turn.c_d.amplitude_v(), turn.a_b.peak_to_peak_v());
        let peak = Forces {
            lateral_v: self.lateral_peak_v(turn, c_d, lateral_amplitude_v),
            // Feedback that holds the mean deflection pulls the whole wave down, but leaves its swing.
            normal_v: turn.a_b.peak_v(self.baseline.normal_v).max(normal_swing_v),
        };
        Load { peak, lateral_amplitude_v, normal_swing_v }
    }

    /// The load loop holds A-B, so only the hard limit watches it.
    fn level(&mut self, turn: &Turn) -> Load {
        self.gauge.turns += u64::from(self.is_feeding(turn));
        let lateral_v = (turn.c_d.mean_v - self.baseline.lateral_v).abs();
        let peak = Forces { lateral_v, normal_v: turn.a_b.peak_v(self.baseline.normal_v) };
        Load { peak, lateral_amplitude_v: lateral_v, normal_swing_v: 0.0 }
    }

    fn is_feeding(&self, turn: &Turn) -> bool {
        self.feed_samples.as_ref().is_some_and(|feed| turn.samples.start >= feed.start)
    }

    fn lateral_peak_v(&mut self, turn: &Turn, c_d: &[f32], amplitude_v: f64) -> f64 {
        if self.gauge.turns < self.gauge_turns {
            let crest = Crest::of(c_d, self.baseline.lateral_v);
            if self.is_feeding(turn) && (turn.stage != Stage::Exit || self.is_entering()) {
                self.gauge.measure(crest, amplitude_v);
            }
            if self.is_entering() && !self.gauge.assumed {
                return crest.peak_v();
            }
        }
        self.gauge.peak_v(amplitude_v)
    }
}
