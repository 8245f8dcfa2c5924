//! One cut, from its baseline to the lift: it measures each turn's force, holds that to the hard limits, and keeps the means.

use std::ops::Range;

use super::cusum::Mean;
use super::gauge::{Crest, Gauge};
use super::rules::FEW;
use super::{Acquisition, Chip, CutLimits, CutStage, CutStats, Ground, KnownChip, Turn};
use crate::monitor::fault::{Fault, FaultKind};
use crate::process::force::Forces;

/// How long the gauge trusts the baseline: a whole number of mains cycles at both 50 and 60 Hz.
const GAUGE_MS: f64 = 100.0;
/// An AFM that we do not command may take this long to reach its feed.
const BUILD_UP_MS: f64 = 150.0;
/// Its chip has formed when this many turns hold less than `GROWTH` times those before them.
const GROWTH_TURNS: u32 = 10;
const GROWTH: f64 = 1.03;
/// The chip's wander is that of a mean of this many turns, which debris hardly moves.
const WANDER_TURNS: u32 = 24;

/// The start of a found cut, while its chip still grows.
#[derive(Debug, Clone)]
struct BuildUp {
    until: u64,
    turns: u32,
    /// The least chip of this block of turns and of the last. Debris cannot move the least.
    least_v: [f64; 2],
}

impl BuildUp {
    fn is_over(&mut self, turn: &Turn) -> bool {
        let (least_v, before_v) = (self.least_v[0].min(turn.chip.normal_v), self.least_v[1]);
        self.turns += 1;
        let is_whole = self.turns.is_multiple_of(GROWTH_TURNS);
        self.least_v = if is_whole { [f64::MAX, least_v] } else { [least_v, before_v] };
        is_whole && (least_v < GROWTH * before_v || turn.samples.end >= self.until)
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
    /// Turns in a row beyond the hard limit, on C-D and on A-B.
    beyond: [u32; 2],
    stats: CutStats,
    /// For A-B and C-D: the chip's recent level, and the means of that and of its square.
    wander: [[Mean; 3]; 2],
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
            beyond: [0; 2],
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
        let build_up = Some(BuildUp { until, turns: 0, least_v: [f64::MAX, 0.0] });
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
        let [normal_v, lateral_v] = self.wander.map(|[_, mean, square]| {
            if mean.value > 0.0 { (square.value / mean.value.powi(2) - 1.0).max(0.0).sqrt() } else { 0.0 }
        });
        let chip_scatter = Forces { lateral_v, normal_v };
        let Forces { lateral_v, normal_v } = self.stats.chip;
        let mean = Turn {
            chip: Chip { lateral_v, normal_v, ..Chip::default() },
            strength_v: self.stats.lateral_amplitude_v,
            ..Turn::default()
        };
        let strayed = self.limits.learned(&mean).into_iter().flatten().find(|(ratio, scatter)| {
            let (percent, stops) = KnownChip::band(*scatter, self.limits.tuning.learned_tolerance_percent);
            !stops
                && self.stats.turns >= u64::from(WANDER_TURNS)
                && ratio.max(1.0 / ratio) > 1.0 + percent / 100.0
        });
        CutStats { chip_scatter, strayed: strayed.map(|(ratio, _)| ratio), ..self.stats }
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

    /// Fills in the turn's stage, baseline and force. Returns the ground, which is not fresh while the chip still grows.
    pub fn measure(
        &mut self,
        turn: &mut Turn,
        samples: [&[f32]; 2],
        mut ground: Option<Ground>,
    ) -> Option<Ground> {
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
            self.measure_level(turn);
        } else {
            self.measure_pulse(turn, samples);
        }
        ground
    }

    pub fn check_hard_limits(&mut self, Turn { force, .. }: &Turn) -> Result<(), Fault> {
        let ceiling = self.limits.ceiling;
        for (turns, (force_v, limit_v, cause)) in self.beyond.iter_mut().zip([
            (force.lateral_v, ceiling.lateral_v, "the force on C-D passed the rig's hard limit"),
            (force.normal_v, ceiling.normal_v, "the force on A-B passed the rig's hard limit"),
        ]) {
            *turns = if force_v > limit_v { *turns + 1 } else { 0 };
            if *turns >= FEW {
                return Err(Fault::new(FaultKind::ForceHigh, cause).with(force_v, limit_v, "V"));
            }
        }
        Ok(())
    }

    /// For a turn that has passed.
    pub fn count(&mut self, turn: &Turn) {
        if turn.stage != CutStage::Steady {
            return;
        }
        self.stats.add(turn, self.limits.steady);
        for ([recent, mean, square], volts) in
            self.wander.iter_mut().zip([turn.chip.normal_v, turn.chip.lateral_v])
        {
            recent.add(volts, WANDER_TURNS);
            if recent.count == WANDER_TURNS {
                mean.add(recent.value, u32::MAX - 1);
                square.add(recent.value.powi(2), u32::MAX - 1);
            }
        }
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
    fn measure_level(&mut self, turn: &mut Turn) {
        let lateral_v = (turn.c_d.mean_v - self.baseline.lateral_v).abs();
        let scale = self.limits.scale();
        let normal_v = lateral_v * scale.normal_v / scale.lateral_v;
        turn.force = Forces { lateral_v, normal_v: turn.a_b.peak_v(self.baseline.normal_v) };
        (turn.strength_v, turn.chip) = (lateral_v, Chip { lateral_v, normal_v, ..Chip::default() });
    }
}
