//! The force monitor: samples in, one verdict for each turn out.
//!
//! It cuts the stream into turns by count, fits each as rubbing plus chip, and holds that against what is expected. It needs
//! neither the drive's phase nor anything learned, but uses both where it has them. After [`Monitor::new`] nothing here allocates.

mod checks;
mod command;
pub mod commission;
mod contact;
mod crosstalk;
mod cusum;
pub mod fault;
mod finder;
mod fit;
mod footing;
mod forecast;
pub mod free_air;
mod gauge;
mod judge;
pub mod learning;
mod limits;
mod look;
mod rules;
mod schedule;
mod signal;
mod stats;
mod turn;
mod usual;
mod watch;
mod wave;

use std::f64::consts::TAU;
use std::ops::Range;

pub use command::{Command, Setup};
pub use finder::{Companion, Expectation, Finding, Outline, SHORTEST_LANDING_S};
pub use fit::Chip;
pub use footing::Footing;
pub use forecast::Gain;
pub use limits::{CutLimits, KnownChip, Tuning};
pub use schedule::{Ground, RESTART_MS, STRETCHES_AHEAD, Stretch};
pub use stats::CutStats;
pub use turn::{Demodulator, Features};

/// The first release's name for it.
pub use CutStage as Stage;

use crate::monitor::fault::Trip;
use crate::process::force::Forces;
use checks::Checks;
use finder::Finder;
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

    /// The drive's phase at `sample`.
    pub fn drive_rad(&self, sample: u64) -> f64 {
        TAU * (sample as f64 * self.drive_hz / self.rate_hz).fract()
    }

    /// The phases of A-B and C-D at the drive frequency, against the sample count and corrected for skew.
    pub fn phases_rad(&self, turn: &Turn) -> (f64, f64) {
        let start_rad = self.drive_rad(turn.samples.start);
        (turn.a_b.phase_rad(start_rad), turn.c_d.phase_rad(start_rad + TAU * self.drive_hz * self.skew_s))
    }
}

/// Where in a cut a turn falls, which decides the limits that apply.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum CutStage {
    /// No cut: only the signal is checked.
    #[default]
    Idle,
    Baseline,
    /// The tip is down, and no guarded stretch has begun.
    Entry,
    /// A guarded stretch.
    Steady,
    /// Between guarded stretches, or after the last.
    Exit,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Turn {
    pub samples: Range<u64>,
    pub stage: CutStage,
    pub a_b: Features,
    pub c_d: Features,
    /// The levels just before the cut. Between cuts, the turn's own means.
    pub baseline: Forces,
    /// The peak forces, which the hard limits hold. C-D's is less what A-B leaks into it.
    pub force: Forces,
    /// C-D's amplitude at the drive frequency, or with no vibration its level.
    pub strength_v: f64,
    pub chip: Chip,
    /// The chip over the one that is usual on this rig, or until that is known the model's.
    pub chip_share: f64,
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
    /// Whether [`Self::feed`] has been called for the armed cut.
    has_fed: bool,
    next_turn: u64,
}

impl Monitor {
    /// The rate must give at least [`MIN_SAMPLES_PER_TURN`]. The first sample will have the count `first_sample`.
    pub fn new(acquisition: Acquisition, first_sample: u64) -> Self {
        let checks = Checks::new(acquisition);
        let [partial_a_b, partial_c_d] = [(); 2].map(|()| Vec::with_capacity(checks.demodulator.turn_len()));
        Self { checks, partial_a_b, partial_c_d, has_fed: false, next_turn: first_sample }
    }

    /// Makes the monitor find cuts by itself, in the signal or on a gate. Use [`Self::expect`] in place of [`Self::arm`].
    pub fn finding_cuts(mut self, settings: Companion, baseline_ms: f64, gated: bool) -> Self {
        self.checks.finder = Some(Finder::new(self.checks.acquisition, settings, baseline_ms, gated));
        self
    }

    /// Says what to look for. It holds for later cuts too, until it is replaced.
    pub fn expect(&mut self, expectation: Expectation) {
        self.look_for(expectation, None);
    }

    fn look_for(&mut self, expectation: Expectation, outline: Option<Outline>) {
        if let Some(finder) = &mut self.checks.finder {
            finder.expect(expectation, outline);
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
        self.next_turn + self.partial_a_b.len() as u64
    }

    /// Begins a cut, with its baseline from sample `from` or as soon after as can be. Returns the sample at
    /// which the baseline ends: the tip must not cut before then.
    pub fn arm(&mut self, limits: CutLimits, from: u64) -> u64 {
        let (Checks { acquisition, demodulator, .. }, next_turn) = (&self.checks, self.next_turn);
        let turn_len = demodulator.turn_len() as u64;
        let start = next_turn + from.saturating_sub(next_turn).next_multiple_of(turn_len);
        let end = start + acquisition.samples(limits.tuning.baseline_ms).max(turn_len);
        self.checks.watch = Some(Watch::new(limits, start..end, acquisition));
        self.checks.schedule.clear();
        self.checks.judge.begin(&limits);
        self.has_fed = false;
        end
    }

    /// Says over which samples the armed cut next feeds through fresh material, with an entry and an exit.
    /// After a corner or a groove, the chip forms again for half as long.
    pub fn feed(&mut self, samples: Range<u64>) {
        let Some(Tuning { entry_ms, exit_ms, .. }) =
            self.checks.watch.as_ref().map(|watch| watch.limits.tuning)
        else {
            return;
        };
        let entry_ms = if std::mem::replace(&mut self.has_fed, true) { entry_ms / 2.0 } else { entry_ms };
        let [entry, exit] = [entry_ms, exit_ms].map(|ms| self.checks.acquisition.samples(ms));
        let until = samples.end.saturating_sub(exit).max(samples.start);
        let from = samples.start.saturating_add(entry).min(until);
        for (samples, ground) in [
            (samples.start..from, Ground::Partial),
            (from..until, Ground::Fresh),
            (until..samples.end, Ground::Groove),
        ] {
            self.checks.schedule.push(Stretch { cut: 0, samples, ground });
        }
    }

    /// Says when the tip leaves the surface. Force is not judged from then on.
    pub fn lift(&mut self, sample: u64) {
        if let Some(watch) = &mut self.checks.watch {
            watch.lift_sample = sample;
        }
    }

    /// The dwell's rubbing on C-D through one turn, and where in that turn the chip is thickest, from 0 to 1. The turn
    /// starts a quarter before A-B's first harmonic crests.
    pub fn rubbing_v<const POINTS: usize>(&self) -> ([f32; POINTS], f64) {
        self.checks.fit.rubbing_v()
    }

    /// Ends the cut.
    pub fn release(&mut self) -> CutStats {
        self.checks.watch.take().map(|watch| watch.stats()).unwrap_or_default()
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
        let mut take = |a_b: &[f32], c_d: &[f32]| {
            let samples = self.next_turn..self.next_turn + turn_len as u64;
            let [a_b_features, c_d_features] =
                [a_b, c_d].map(|volts| self.checks.demodulator.features(volts));
            let baseline = Forces { lateral_v: c_d_features.mean_v, normal_v: a_b_features.mean_v };
            let mut turn =
                Turn { samples, a_b: a_b_features, c_d: c_d_features, baseline, ..Turn::default() };
            self.next_turn = turn.samples.end;
            let mut finding = None;
            let verdict = self.checks.turn(&mut turn, [a_b, c_d], &mut finding);
            observe(TurnView { turn: &turn, a_b, c_d, finding });
            verdict.map_err(|fault| Trip { fault, sample: turn.samples.end })
        };
        if !self.partial_a_b.is_empty() {
            let taken = (turn_len - self.partial_a_b.len()).min(a_b.len());
            self.partial_a_b.extend_from_slice(&a_b[..taken]);
            self.partial_c_d.extend_from_slice(&c_d[..taken]);
            (a_b, c_d) = (&a_b[taken..], &c_d[taken..]);
            if self.partial_a_b.len() < turn_len {
                return Ok(());
            }
            let verdict = take(&self.partial_a_b, &self.partial_c_d);
            self.partial_a_b.clear();
            self.partial_c_d.clear();
            verdict?;
        }
        let (mut a_b, mut c_d) = (a_b.chunks_exact(turn_len), c_d.chunks_exact(turn_len));
        a_b.by_ref().zip(c_d.by_ref()).try_for_each(|(a_b, c_d)| take(a_b, c_d))?;
        self.partial_a_b.extend_from_slice(a_b.remainder());
        self.partial_c_d.extend_from_slice(c_d.remainder());
        Ok(())
    }
}
