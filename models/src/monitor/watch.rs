//! One cut, from its baseline to the lift: it measures each turn's force and has the turn judged.

use std::ops::Range;

use super::gauge::{Crest, Gauge};
use super::history::{History, Measure};
use super::judge::Judge;
use super::track::Mean;
use super::{Acquisition, Chip, CutLimits, CutStage, CutStats, Ground, Turn};
use crate::monitor::fault::Fault;
use crate::process::force::Forces;

/// How long the gauge trusts the baseline: a whole number of mains cycles at both 50 and 60 Hz.
const GAUGE_MS: f64 = 100.0;
/// An AFM that we do not command may take this long to reach its feed.
const BUILD_UP_MS: f64 = 150.0;
/// Its chip has formed when this many turns hold less than `GROWTH` times those before them.
const GROWTH_TURNS: u32 = 10;
const GROWTH: f64 = 1.03;
/// A chip is there when it is this share of the usual one.
pub(super) const PRESENT: f64 = 0.35;

/// The start of a found cut, while its chip still grows.
#[derive(Debug, Clone)]
struct BuildUp {
    until: u64,
    block: Mean,
    last_block: f64,
}

impl BuildUp {
    fn is_over(&mut self, turn: &Turn) -> bool {
        self.block.add(turn.chip_share, GROWTH_TURNS);
        if self.block.count < GROWTH_TURNS {
            return false;
        }
        let share = std::mem::take(&mut self.block).value;
        let before = std::mem::replace(&mut self.last_block, share);
        (share >= PRESENT && share < GROWTH * before) || turn.samples.end >= self.until
    }
}

#[derive(Debug, Clone)]
pub(super) struct Watch {
    pub limits: CutLimits,
    baseline_samples: Range<u64>,
    baseline: Forces,
    baseline_turns: u32,
    /// C-D's volts for each of A-B's.
    pub leak: f64,
    pub lift_sample: u64,
    /// Whether any turn has been fed.
    pub has_fed: bool,
    build_up: Option<BuildUp>,
    gauge_turns: u64,
    gauge: Gauge,
    judge: Judge,
    stats: CutStats,
    /// Of the chip's recent level on A-B and on C-D: the means of it and of its square.
    wander: [[Mean; 2]; 2],
}

impl Watch {
    pub fn new(limits: CutLimits, baseline_samples: Range<u64>, acquisition: &Acquisition) -> Self {
        Self {
            limits,
            baseline_samples,
            baseline: Forces::default(),
            baseline_turns: 0,
            leak: 0.0,
            lift_sample: u64::MAX,
            has_fed: false,
            build_up: None,
            gauge_turns: acquisition.turns(GAUGE_MS),
            gauge: Gauge::default(),
            judge: Judge::new(limits, acquisition),
            stats: CutStats::default(),
            wander: Default::default(),
        }
    }

    /// A cut that is already under way at `turn`, with the baseline that was seen before it, if any was.
    pub fn found(
        limits: CutLimits,
        baseline: Option<Forces>,
        turn: &Turn,
        acquisition: &Acquisition,
    ) -> Self {
        let until = turn.samples.start + acquisition.samples(BUILD_UP_MS);
        let build_up = Some(BuildUp { until, block: Mean::default(), last_block: 0.0 });
        let watch = Self { build_up, has_fed: true, ..Self::new(limits, 0..0, acquisition) };
        match baseline {
            Some(baseline) => Self { baseline, ..watch },
            None => {
                let baseline = Forces { lateral_v: turn.c_d.mean_v, normal_v: turn.a_b.min_v };
                Self { baseline, gauge: Gauge::assumed(), ..watch }
            }
        }
    }

    pub fn stats(&self) -> CutStats {
        let [normal_v, lateral_v] = self.wander.map(|[mean, square]| {
            if mean.value > 0.0 { (square.value / mean.value.powi(2) - 1.0).max(0.0).sqrt() } else { 0.0 }
        });
        let chip_scatter = Forces { lateral_v, normal_v };
        CutStats { chip_scatter, strayed: self.judge.bands.strayed, ..self.stats }
    }

    /// Whether force is judged in `turn`.
    pub fn covers(&self, turn: &Range<u64>) -> bool {
        turn.end > self.baseline_samples.end && turn.end <= self.lift_sample
    }

    /// The same, or whether it is in the baseline, where a tip that vibrates already shows how it rubs.
    pub fn is_down(&self, turn: &Range<u64>) -> bool {
        turn.start >= self.baseline_samples.start && turn.end <= self.lift_sample
    }

    /// For a turn that it does not cover.
    pub fn wait(&mut self, turn: &mut Turn) {
        if turn.samples.start >= self.baseline_samples.start && turn.samples.end <= self.baseline_samples.end
        {
            self.baseline_turns += 1;
            let turns = f64::from(self.baseline_turns);
            self.baseline.lateral_v += (turn.c_d.mean_v - self.baseline.lateral_v) / turns;
            self.baseline.normal_v += (turn.a_b.mean_v - self.baseline.normal_v) / turns;
            (turn.stage, turn.baseline) = (CutStage::Baseline, self.baseline);
        }
    }

    /// Fills in the turn's stage, baseline and force, and judges it.
    pub fn check(
        &mut self,
        turn: &mut Turn,
        samples: [&[f32]; 2],
        mut ground: Option<Ground>,
        history: &mut History,
    ) -> Result<(), Fault> {
        self.build_up.take_if(|build_up| build_up.is_over(turn));
        if self.build_up.is_some() && ground == Some(Ground::Fresh) {
            ground = Some(Ground::Partial);
        }
        self.has_fed |= ground.is_some();
        turn.baseline = self.baseline;
        turn.stage = match ground {
            Some(Ground::Fresh) => CutStage::Steady,
            _ if self.stats.turns == 0 => CutStage::Entry,
            _ => CutStage::Exit,
        };
        if self.limits.steady {
            self.measure_level(turn, history);
        } else {
            self.measure_pulse(turn, samples);
        }
        self.judge.check(turn, ground, self.build_up.is_some(), history)?;
        if turn.stage == CutStage::Steady {
            self.stats.add(turn, self.limits.steady);
            for ([mean, square], measure) in
                self.wander.iter_mut().zip([Measure::NormalChip, Measure::LateralChip])
            {
                if let Some(level) = history.track(measure).recent() {
                    mean.add(level, u32::MAX - 1);
                    square.add(level * level, u32::MAX - 1);
                }
            }
        }
        Ok(())
    }

    fn measure_pulse(&mut self, turn: &mut Turn, [a_b, c_d]: [&[f32]; 2]) {
        let (cos_v, sin_v) =
            (turn.c_d.cos_v - self.leak * turn.a_b.cos_v, turn.c_d.sin_v - self.leak * turn.a_b.sin_v);
        turn.strength_v = (cos_v * cos_v + sin_v * sin_v).sqrt();
        let measuring = turn.stage == CutStage::Steady && self.gauge.turns < self.gauge_turns;
        let mut lateral_v = self.gauge.peak_v(turn.strength_v);
        if !self.gauge.assumed && (measuring || self.gauge.turns == 0) {
            let crest = Crest::of([a_b, c_d], self.leak, self.baseline);
            lateral_v = crest.peak_v();
            if measuring {
                self.gauge.measure(crest, turn.strength_v);
            }
        }
        // Feedback that holds the mean deflection pulls the whole wave down, but leaves its swing.
        let normal_v = turn.a_b.peak_v(self.baseline.normal_v).max(turn.a_b.peak_to_peak_v());
        turn.force = Forces { lateral_v, normal_v };
    }

    /// With no vibration the chip is C-D's level. The load loop holds A-B, so only the hard limit watches that.
    fn measure_level(&mut self, turn: &mut Turn, history: &History) {
        let lateral_v = (turn.c_d.mean_v - self.baseline.lateral_v).abs();
        let scale = self.limits.scale();
        let normal_v = lateral_v * scale.normal_v / scale.lateral_v;
        turn.force = Forces { lateral_v, normal_v: turn.a_b.peak_v(self.baseline.normal_v) };
        (turn.strength_v, turn.chip) = (lateral_v, Chip { lateral_v, normal_v, ..Chip::default() });
        turn.chip_share = history.chip_share(turn.chip, &self.limits);
    }
}
