//! The force monitor: samples in, one verdict for each turn out.
//!
//! It cuts the stream into turns by count alone and never learns the vibration's phase. After
//! [`Monitor::new`] nothing here allocates.

mod command;
mod deviation;
mod finder;
mod gauge;
mod judge;
mod limits;
mod signal;
mod stats;
mod turn;
mod watch;

use std::f64::consts::TAU;
use std::ops::Range;

pub use command::{Command, Setup};
pub use finder::{Companion, Expectation, Finding};
pub use limits::{CutLimits, Tuning};
pub use stats::CutStats;
pub use turn::{Demodulator, Features};

use crate::fault::{Fault, Trip};
use crate::force::Forces;
use finder::Finder;
use signal::SignalCheck;
use watch::Watch;

/// Fewer samples than this cannot show a turn's peak.
pub const MIN_SAMPLES_PER_TURN: f64 = 10.0;

/// How the signals are sampled.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Acquisition {
    pub rate_hz: f64,
    pub drive_hz: f64,
    pub a_b_range_v: f64,
    pub c_d_range_v: f64,
    /// How long after A-B the converter samples C-D.
    pub skew_s: f64,
}

impl Acquisition {
    pub fn samples(&self, ms: f64) -> u64 {
        (ms / 1000.0 * self.rate_hz).round() as u64
    }

    /// At least one.
    pub fn turns(&self, ms: f64) -> u64 {
        ((ms / 1000.0 * self.drive_hz).round() as u64).max(1)
    }

    /// The phases of A-B and C-D at the drive frequency, against the sample count and corrected for skew.
    pub fn phases_rad(&self, turn: &Turn) -> (f64, f64) {
        let start_rad = TAU * (turn.samples.start as f64 * self.drive_hz / self.rate_hz).fract();
        (turn.a_b.phase_rad(start_rad), turn.c_d.phase_rad(start_rad + TAU * self.drive_hz * self.skew_s))
    }
}

/// Where in a cut a turn falls, which decides the limits that apply.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Stage {
    /// No cut: only the signal is checked.
    #[default]
    Idle,
    Baseline,
    Entry,
    Steady,
    Exit,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Turn {
    pub samples: Range<u64>,
    pub stage: Stage,
    pub a_b: Features,
    pub c_d: Features,
    /// The levels just before the cut. Between cuts, the turn's own means.
    pub baseline: Forces,
    /// The peak forces that were held against the limits.
    pub force: Forces,
    /// What cuts are compared by: C-D's amplitude at the drive frequency, or with no vibration its level.
    pub strength_v: f64,
}

/// A turn with its raw samples, as an observer sees it.
#[derive(Debug, Clone, Copy)]
pub struct TurnView<'a> {
    pub turn: &'a Turn,
    pub a_b: &'a [f32],
    pub c_d: &'a [f32],
    pub finding: Option<Finding>,
}

#[derive(Debug, Clone)]
pub struct Monitor {
    checks: Checks,
    /// The start of a turn that the last block left unfinished.
    partial_a_b: Vec<f32>,
    partial_c_d: Vec<f32>,
}

impl Monitor {
    /// The rate must give at least [`MIN_SAMPLES_PER_TURN`]. The first sample will have the count `first_sample`.
    pub fn new(acquisition: Acquisition, first_sample: u64) -> Self {
        let demodulator = Demodulator::new(acquisition.rate_hz / acquisition.drive_hz);
        Self {
            partial_a_b: Vec::with_capacity(demodulator.turn_len()),
            partial_c_d: Vec::with_capacity(demodulator.turn_len()),
            checks: Checks {
                acquisition,
                demodulator,
                a_b: SignalCheck::new(signal::A_B, acquisition.a_b_range_v),
                c_d: SignalCheck::new(signal::C_D, acquisition.c_d_range_v),
                watch: None,
                finder: None,
                next_turn: first_sample,
            },
        }
    }

    /// Makes the monitor find cuts by itself, in the signal or on a gate. Use [`Self::expect`] in place of [`Self::arm`].
    pub fn finding_cuts(mut self, settings: Companion, baseline_ms: f64, gated: bool) -> Self {
        self.checks.finder = Some(Finder::new(self.checks.acquisition, settings, baseline_ms, gated));
        self
    }

    /// Says what to look for. It holds for later cuts too, until it is replaced.
    pub fn expect(&mut self, expectation: Expectation) {
        if let Some(finder) = &mut self.checks.finder {
            finder.expect(expectation, self.checks.watch.as_mut());
        }
    }

    /// Gives the gate's level from the next turn on.
    pub fn gate(&mut self, open: bool) {
        if let Some(finder) = &mut self.checks.finder {
            finder.gate = finder.gate.map(|_| open);
        }
    }

    /// The count of the next sample.
    pub fn position(&self) -> u64 {
        self.checks.next_turn + self.partial_a_b.len() as u64
    }

    /// Begins a cut, with its baseline from sample `from` or as soon after as can be. Returns the sample at
    /// which the baseline ends: the tip must not cut before then.
    pub fn arm(&mut self, limits: CutLimits, from: u64) -> u64 {
        let Checks { acquisition, demodulator, next_turn, .. } = &self.checks;
        let turn_len = demodulator.turn_len() as u64;
        let start = next_turn + from.saturating_sub(*next_turn).next_multiple_of(turn_len);
        let end = start + acquisition.samples(limits.tuning.baseline_ms).max(turn_len);
        self.checks.watch = Some(Watch::new(limits, start..end, acquisition));
        end
    }

    /// Says over which samples the armed cut next feeds through fresh material.
    pub fn feed(&mut self, samples: Range<u64>) {
        if let Some(watch) = &mut self.checks.watch {
            watch.feed_again(samples);
        }
    }

    /// Says when the tip leaves the surface. Force is not judged from then on.
    pub fn lift(&mut self, sample: u64) {
        if let Some(watch) = &mut self.checks.watch {
            watch.lift_sample = sample;
        }
    }

    /// Ends the cut.
    pub fn release(&mut self) -> CutStats {
        self.checks.watch.take().map(|watch| watch.stats).unwrap_or_default()
    }

    /// Takes in a block of any length, the same on both channels, and shows each whole turn to `observe`.
    /// It stops at the first trip, and drops the rest of the block.
    pub fn process(
        &mut self,
        mut a_b: &[f32],
        mut c_d: &[f32],
        mut observe: impl FnMut(TurnView<'_>),
    ) -> Result<(), Trip> {
        let turn_len = self.checks.demodulator.turn_len();
        if !self.partial_a_b.is_empty() {
            let taken = (turn_len - self.partial_a_b.len()).min(a_b.len());
            self.partial_a_b.extend_from_slice(&a_b[..taken]);
            self.partial_c_d.extend_from_slice(&c_d[..taken]);
            (a_b, c_d) = (&a_b[taken..], &c_d[taken..]);
            if self.partial_a_b.len() < turn_len {
                return Ok(());
            }
            let verdict = self.checks.turn(&self.partial_a_b, &self.partial_c_d, &mut observe);
            self.partial_a_b.clear();
            self.partial_c_d.clear();
            verdict?;
        }
        let (mut a_b, mut c_d) = (a_b.chunks_exact(turn_len), c_d.chunks_exact(turn_len));
        for (a_b, c_d) in a_b.by_ref().zip(c_d.by_ref()) {
            self.checks.turn(a_b, c_d, &mut observe)?;
        }
        self.partial_a_b.extend_from_slice(a_b.remainder());
        self.partial_c_d.extend_from_slice(c_d.remainder());
        Ok(())
    }
}

#[derive(Debug, Clone)]
struct Checks {
    acquisition: Acquisition,
    demodulator: Demodulator,
    a_b: SignalCheck,
    c_d: SignalCheck,
    watch: Option<Watch>,
    finder: Option<Finder>,
    next_turn: u64,
}

impl Checks {
    fn turn(&mut self, a_b: &[f32], c_d: &[f32], observe: &mut impl FnMut(TurnView<'_>)) -> Result<(), Trip> {
        let (a_b_features, c_d_features) = (self.demodulator.features(a_b), self.demodulator.features(c_d));
        let mut turn = Turn {
            samples: self.next_turn..self.next_turn + a_b.len() as u64,
            a_b: a_b_features,
            c_d: c_d_features,
            baseline: Forces { lateral_v: c_d_features.mean_v, normal_v: a_b_features.mean_v },
            ..Turn::default()
        };
        self.next_turn = turn.samples.end;
        let mut finding = None;
        let verdict = self.judge(&mut turn, c_d, &mut finding);
        observe(TurnView { turn: &turn, a_b, c_d, finding });
        verdict.map_err(|fault| Trip { fault, sample: turn.samples.end })
    }

    fn judge(&mut self, turn: &mut Turn, c_d: &[f32], finding: &mut Option<Finding>) -> Result<(), Fault> {
        self.a_b.check(&turn.a_b)?;
        self.c_d.check(&turn.c_d)?;
        if let Some(finder) = &mut self.finder {
            *finding = finder.follow(turn, &mut self.watch)?;
        }
        self.watch.as_mut().map_or(Ok(()), |watch| watch.check(turn, c_d))
    }
}
