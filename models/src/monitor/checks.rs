//! The way of one turn through the monitor: its signal is checked, its chip is measured, and its cut judges it.

use std::f64::consts::TAU;

use nalgebra::Complex;

use super::chip::{HarmonicFit, Harmonics, Rubbing};
use super::crosstalk::{self, Crosstalk};
use super::finder::{self, Finder};
use super::history::History;
use super::schedule::{RESTART_MS, Schedule};
use super::signal::{self, SignalCheck};
use super::watch::Watch;
use super::{Acquisition, Chip, CutLimits, Demodulator, Finding, Turn, TurnView};
use crate::monitor::fault::{Fault, Trip};
use crate::process::force::Forces;

#[derive(Debug, Clone)]
pub(super) struct Checks {
    pub acquisition: Acquisition,
    pub demodulator: Demodulator,
    fit: HarmonicFit,
    a_b: SignalCheck,
    c_d: SignalCheck,
    crosstalk: Crosstalk,
    /// C-D is sampled after A-B, so a leak shows at another phase there.
    skew: Harmonics,
    /// `None` unless the drive's phase is known.
    pub rubbing: Option<Rubbing>,
    pub schedule: Schedule,
    pub history: History,
    pub watch: Option<Watch>,
    pub finder: Option<Finder>,
    pub next_turn: u64,
}

fn unit(angle_rad: f64) -> Complex<f64> {
    let (sin, cos) = angle_rad.sin_cos();
    Complex::new(cos, sin)
}

impl Checks {
    pub fn new(acquisition: Acquisition, first_sample: u64) -> Self {
        let samples_per_turn = acquisition.rate_hz / acquisition.drive_hz;
        Self {
            acquisition,
            demodulator: Demodulator::new(samples_per_turn),
            fit: HarmonicFit::new(samples_per_turn),
            a_b: SignalCheck::new(signal::A_B, acquisition.a_b_range_v),
            c_d: SignalCheck::new(signal::C_D, acquisition.c_d_range_v),
            crosstalk: Crosstalk::default(),
            skew: [2.0, 3.0].map(|harmonic| unit(harmonic * TAU * acquisition.drive_hz * acquisition.skew_s)),
            rubbing: None,
            schedule: Schedule::new(acquisition.samples(RESTART_MS)),
            history: History::default(),
            watch: None,
            finder: None,
            next_turn: first_sample,
        }
    }

    pub fn turn(
        &mut self,
        a_b: &[f32],
        c_d: &[f32],
        observe: &mut impl FnMut(TurnView<'_>),
    ) -> Result<(), Trip> {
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
        let verdict = self.judge(&mut turn, [a_b, c_d], &mut finding);
        observe(TurnView { turn: &turn, a_b, c_d, finding });
        verdict.map_err(|fault| Trip { fault, sample: turn.samples.end })
    }

    fn judge(
        &mut self,
        turn: &mut Turn,
        samples: [&[f32]; 2],
        finding: &mut Option<Finding>,
    ) -> Result<(), Fault> {
        self.a_b.check(&turn.a_b)?;
        self.c_d.check(&turn.c_d)?;
        let covered = self.watch.as_ref().filter(|watch| watch.is_down(&turn.samples));
        let fed = covered.is_some_and(|watch| watch.has_fed);
        let limits =
            covered.map(|watch| &watch.limits).or(self.finder.as_ref().and_then(Finder::limits)).copied();
        let trace = limits.is_some_and(|limits| self.measure_chip(turn, samples, &limits, fed));
        let judged = self.watch.as_ref().is_some_and(|watch| watch.covers(&turn.samples));
        if !trace && !judged {
            self.crosstalk.add(turn, self.acquisition.turns(crosstalk::MEMORY_MS));
        }
        if let Some(finder) = &mut self.finder {
            *finding = finder.follow(turn, &mut self.watch, &self.history, trace)?;
        }

        let Some(watch) = &mut self.watch else { return Ok(()) };
        if !watch.covers(&turn.samples) {
            watch.wait(turn);
            return Ok(());
        }
        if !fed {
            watch.leak = self.crosstalk.leak(watch.limits.scale().normal_v);
            self.history.start_afresh();
        }
        let ground = match &self.finder {
            Some(finder) => finder.ground(turn, &mut self.schedule),
            None => self.schedule.ground(0, turn.samples.clone()),
        };
        watch.check(turn, samples, ground, &mut self.history)
    }

    /// Returns whether the turn holds any chip. Those that hold none, before a feed, show what rubbing looks like.
    fn measure_chip(&mut self, turn: &mut Turn, samples: [&[f32]; 2], limits: &CutLimits, fed: bool) -> bool {
        let seen = samples.map(|channel| self.fit.harmonics(channel));
        let leak = self.crosstalk.leak(limits.scale().normal_v);
        let leak = self.skew.map(|skew| skew * leak);
        let start = self.rubbing.map(|_| unit(self.acquisition.drive_rad(turn.samples.start)));
        let cutting =
            self.rubbing.zip(start).map_or(seen, |(rubbing, start)| rubbing.taken_from(seen, start));
        turn.chip = Chip::of(cutting, leak);
        turn.chip_share = self.history.chip_share(turn.chip, limits);
        let trace = finder::has_a_trace(turn.chip, &self.history, limits, start.is_some());
        if let Some((rubbing, start)) = self.rubbing.as_mut().zip(start).filter(|_| !fed && !trace) {
            rubbing.learn(seen, start, self.finder.as_ref().is_some_and(Finder::has_settled));
        }
        trace
    }
}
