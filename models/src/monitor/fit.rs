//! Measures a turn as so much rubbing plus so much chip. It judges nothing.
//!
//! The rubbing's template is this tip's own, from the last dwell that was seen. Until there is one it is the predicted
//! sine, which has no edges. The chip's template is what the last few turns held beyond that, so it follows the heading.

use std::f32::consts::{FRAC_PI_2, TAU};

use super::wave::{A_B, Analyser, C_D, Phasor, Wave, phasor};
use super::{Acquisition, CutLimits, Turn};
use crate::process::force::Forces;

/// The chip's template follows this many turns, which is less than the shortest leg of a curve.
const CHIP_TURNS: f32 = 3.0;
/// Where the two templates are alike, these draw the fit to the dwell's rubbing and to no chip. Each is a share of the
/// force, squared: a turn's scatter about the rubbing, and the noise.
const RIDGES: [f32; 2] = [0.03, 0.002];
/// Facets change a pulse's edges with the heading, and the rubbing can hide its first harmonic, so the chip is a geometric
/// mean of the two. The edges have this weight. The first harmonic counts as no less than that of the narrowest pulse.
const EDGES_WEIGHT: f32 = 0.6;
const LEAST_BODY: f32 = 0.1;
/// The most that a pulse's own first harmonic is, against its edges, where no filter has rounded those.
const SWOLLEN: f32 = 1.2;
/// A dwell has settled after this many like turns. Its template then covers a quarter of them, so that the plunge drops out.
const SETTLED_TURNS: u32 = 16;
/// The rubbing's size scatters by less than this from turn to turn, and a ramp of the drive changes it by more.
const STEADY: f32 = 0.2;
/// The least trace of a chip, as a share of the predicted one. A broken tip leaves a tenth of a chip, which may be a third of that.
const LEAST_TRACE: f32 = 0.02;
/// What a low-pass at 15 kHz leaves of the fifth harmonic.
const FILTERED: f32 = 0.85;
/// A drive that is 0.25 % off, as another program's may be, is then followed to within 4°.
const DRIFT_TURNS: f32 = 4.0;
/// The dwell's own noise is followed over half a cycle of the mains.
const NOISE_TURNS: f32 = 16.0;

/// The height of the pulse that would give a turn's harmonics, once the rubbing is taken out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Chip {
    pub normal_v: f64,
    pub lateral_v: f64,
    /// The part of the turn that does not reverse every half turn, in C-D's volts. An orbit that has become a line has none.
    pub even_v: f64,
    /// The part of `normal_v` that does.
    pub odd_v: f64,
    /// Where in the turn the pulse lies, as a unit vector. It turns with the cut's direction. It is 0 until there is a chip.
    pub heading: [f64; 2],
}

#[derive(Debug, Clone)]
pub(super) struct Fit {
    analyser: Analyser,
    /// How far the drive has run ahead of the sample count. `None` where the drive is ours, and so cannot.
    pub drift_rad: Option<f64>,
    /// C-D's first harmonic when the tip began what it is doing now.
    anchor: Phasor,
    turn: Wave,
    /// The height of the pulse that would give its edges, and that pulse's first harmonic.
    pub edges_v: f64,
    pulse: Phasor,
    /// Where in the turn the last chip's pulse lay.
    heading: Phasor,
    rubbing: Wave,
    chip: Wave,
    /// Whether the rubbing's template is from the present landing.
    pub has_dwelt: bool,
    /// The last turns with no chip, how many in a row have been alike, and the edges of the first of those.
    quiet: Wave,
    steady_turns: u32,
    first_edges_v: f32,
    /// The edges that noise gives, and A-B's level with its slope from turn to turn, which gives edges too.
    noise_v: f32,
    level_v: f32,
    slope_v: f32,
    predicted_v: [f32; 2],
}

impl Fit {
    pub fn new(acquisition: &Acquisition) -> Self {
        Self {
            analyser: Analyser::new(acquisition.rate_hz / acquisition.drive_hz),
            drift_rad: Some(0.0),
            anchor: Phasor::default(),
            turn: Wave::default(),
            edges_v: 0.0,
            pulse: Phasor::default(),
            heading: Phasor::default(),
            rubbing: Wave::default(),
            chip: Wave::default(),
            has_dwelt: false,
            quiet: Wave::default(),
            steady_turns: 0,
            first_edges_v: 0.0,
            noise_v: 0.0,
            level_v: 0.0,
            slope_v: 0.0,
            predicted_v: [1.0; 2],
        }
    }

    /// The product that the fit is least squares in: A-B's edges and all of C-D, each in shares of its prediction.
    fn dot(&self, a: &Wave, b: &Wave) -> f32 {
        let [on_a_b, on_c_d] = a.products_v2(b);
        on_a_b / self.predicted_v[A_B].powi(2) + on_c_d / self.predicted_v[C_D].powi(2)
    }

    /// `start_rad` is the drive's phase by the sample count. `leak` is C-D's volts for each of A-B's.
    pub fn measure(&mut self, samples: [&[f32]; 2], start_rad: f64, predicted: Forces, leak: f64) -> Chip {
        self.predicted_v = [predicted.normal_v as f32, predicted.lateral_v as f32];
        self.turn = self.analyser.wave(samples).turned(phasor(-start_rad - self.drift_rad.unwrap_or(0.0)));
        let (turn, rubbing, chip) = (&self.turn, &self.rubbing, &self.chip);
        let [rr, zr] = [rubbing, turn].map(|wave| self.dot(wave, rubbing) + RIDGES[0]);
        let cc = self.dot(chip, chip) + RIDGES[1];
        let (rc, zc) = (self.dot(rubbing, chip), self.dot(turn, chip));
        let rub = ((zr * cc - zc * rc) / (rr * cc - rc * rc)).max(0.0);

        let mut left = turn.plus(-rub, rubbing);
        left.0[C_D] =
            std::array::from_fn(|harmonic| left.0[C_D][harmonic] - left.0[A_B][harmonic] * leak as f32);
        let even_v2 =
            |channel| turn.edges_v2(turn, channel, [2, 4].into_iter()) / self.predicted_v[channel].powi(2);
        let (first, edges_v) = (left.0[A_B][0], left.edges_v() / self.analyser.pulse_v);
        let share = |number: usize| {
            number as f32 * FRAC_PI_2 * left.0[A_B][number - 1].norm_sqr().sqrt()
                / (edges_v + f32::MIN_POSITIVE)
        };
        // With no template the rubbing can hide or swell the first harmonic. Only a narrow pulse lacks the third too.
        let body = if self.rubbing == Wave::default() {
            share(1).max(share(3).powi(3).min(1.0)).min(SWOLLEN)
        } else {
            share(1)
        };
        self.edges_v = f64::from(edges_v);
        self.pulse = first;
        Chip {
            normal_v: f64::from(edges_v * body.max(LEAST_BODY).powf(1.0 - EDGES_WEIGHT)),
            // C-D is a tenth of A-B's size, so its higher harmonics are mostly noise.
            lateral_v: f64::from(FRAC_PI_2 * left.edges_v2(&left, C_D, 2..=3).sqrt()),
            even_v: f64::from(FRAC_PI_2 * (even_v2(A_B) + even_v2(C_D)).sqrt()) * predicted.lateral_v,
            odd_v: f64::from(left.edges_v2(&left, A_B, [3, 5, 7].into_iter()).sqrt() / self.analyser.pulse_v),
            heading: [self.heading.re, self.heading.im].map(f64::from),
        }
    }

    /// For a turn of a cut. The drive can be followed only where that is `guarded`, and so steady.
    pub fn follow_feed(
        &mut self,
        heading: &mut [f64; 2],
        has_chip: bool,
        guarded: bool,
        has_fed: bool,
        straight: bool,
    ) {
        if has_chip {
            self.chip.follow(&self.turn.plus(-1.0, &self.rubbing), 1.0 / CHIP_TURNS);
        }
        // Without the drive's phase the heading is taken against C-D's, which holds still only if friction sets it.
        // Even then a larger chip turns it a little, so on a straight cut a hard spot would pass for a new facet.
        let pulse = match self.drift_rad {
            None => self.pulse,
            Some(_) if guarded && (straight || !self.has_dwelt) => self.heading,
            Some(_) => self.pulse * self.turn.0[C_D][0].conj(),
        };
        if has_chip {
            self.heading = pulse / (pulse.norm_sqr().sqrt() + f32::MIN_POSITIVE);
        }
        *heading = [self.heading.re, self.heading.im].map(f64::from);
        if has_fed {
            self.steady_turns = 0;
            self.follow_drive(guarded);
        }
    }

    /// The edges beyond which a turn is not the dwell's.
    fn trace_v(&self) -> f32 {
        (LEAST_TRACE * self.analyser.pulse_v * self.predicted_v[A_B]).max(2.0 * self.noise_v)
            + self.slope_v.abs()
    }

    /// Whether the last turn holds more than this landing's dwell can explain.
    pub fn has_a_trace(&self) -> bool {
        self.has_dwelt && self.turn.edges_beyond_v(&self.rubbing) > self.trace_v()
    }

    /// For a turn with no chip in it. Once such turns are steady while the tip `dwells` before a feed, they are the rubbing's template.
    pub fn follow_quiet(&mut self, turn: &Turn, down: bool, dwells: bool) {
        let size =
            self.dot(&self.turn, &self.quiet) / (self.dot(&self.quiet, &self.quiet) + f32::MIN_POSITIVE);
        let apart_v = self.turn.edges_beyond_v(&self.quiet);
        // A chip that sets in slowly is steady from turn to turn too, but its edges go on growing.
        let (edges_v, trace_v) = (self.quiet.edges_v(), self.trace_v());
        self.first_edges_v = if self.steady_turns == 0 { edges_v } else { self.first_edges_v };
        let grows = !self.has_dwelt
            && edges_v > (1.0 + STEADY) * self.first_edges_v + LEAST_TRACE * self.predicted_v[A_B];
        let is_steady = dwells && (size - 1.0).abs() < STEADY && apart_v < trace_v && !grows;
        self.steady_turns = if is_steady { self.steady_turns.saturating_add(1) } else { 0 };
        self.noise_v += (apart_v.min(trace_v) - self.noise_v) / NOISE_TURNS;
        let step_v = turn.a_b.mean_v as f32 - std::mem::replace(&mut self.level_v, turn.a_b.mean_v as f32);
        self.slope_v += (step_v - self.slope_v) / NOISE_TURNS;
        self.quiet
            .follow(&self.turn, 4.0 / self.steady_turns.clamp(SETTLED_TURNS / 2, 16 * SETTLED_TURNS) as f32);
        self.has_dwelt = dwells && (self.has_dwelt || self.steady_turns >= SETTLED_TURNS);
        if self.steady_turns >= SETTLED_TURNS {
            self.rubbing = self.quiet;
        } else if !down && self.drift_rad.is_some() {
            // With the tip up nothing shows the phase, so the template cannot be kept.
            self.rubbing = Wave::default();
        }
        self.follow_drive(self.steady_turns > 0);
    }

    /// Friction is against the tip's path, so C-D keeps the drive's phase for as long as the tip does the same thing.
    fn follow_drive(&mut self, is_steady: bool) {
        let first = self.turn.0[C_D][0];
        match &mut self.drift_rad {
            Some(drift_rad) if is_steady => {
                *drift_rad += f64::from((first * self.anchor.conj()).arg() / DRIFT_TURNS)
            }
            _ => self.anchor = first,
        }
    }

    /// See [`super::Monitor::rubbing_v`].
    pub fn rubbing_v<const POINTS: usize>(&self) -> ([f32; POINTS], f64) {
        let start = -self.turn.0[A_B][0].arg() / TAU - 0.25;
        let at = |point: usize| {
            self.rubbing.turned(phasor(f64::from(TAU * (start + point as f32 / POINTS as f32))))
        };
        let volts = std::array::from_fn(|point| at(point).0[C_D].iter().map(|harmonic| harmonic.re).sum());
        (volts, f64::from((-self.pulse.arg() / TAU - start).rem_euclid(1.0)))
    }

    /// How much of a round orbit's sine C-D shows, now or in the dwell, as a share of the expected force. On a line the force only reverses.
    /// That is a square wave, whose third and fifth harmonics are a third and a fifth of its first, less what the filters
    /// take. The model's own pulse is nearly square too, so this needs a dwell to have shown that the tip rubs.
    pub fn round_rubbing(&self, limits: &CutLimits) -> Option<f64> {
        let round_v = |wave: &Wave| {
            let [first, _, third, _, fifth, ..] = wave.0[C_D];
            let size_v = first.norm_sqr().sqrt();
            let unit = first.conj() / (size_v + f32::MIN_POSITIVE);
            size_v
                - (-3.0 * (third * unit.powu(3)).re).min(5.0 * (fifth * unit.powu(5)).re).max(0.0) / FILTERED
        };
        let expected_v = limits.expected.unwrap_or(limits.scale()).lateral_v;
        self.has_dwelt.then(|| f64::from(round_v(&self.turn).min(round_v(&self.rubbing))) / expected_v)
    }
}
