//! One turn of both channels as harmonics, which are sines at once, twice and more times the drive frequency.

use std::f64::consts::TAU;

use nalgebra::{Complex, DMatrix};

/// A low-pass at 5 kHz, the lowest that a rig is likely to have, leaves little above the seventh.
pub(super) const HARMONICS: usize = 7;
/// The cosines and the sines fill two vector registers.
const LANES: usize = 8;
/// A turn of this many samples is summed in groups first. That is quicker, and leaves five to the last harmonic's cycle.
const GROUPED_FROM: usize = 140;
const GROUP: usize = 4;
pub(super) const A_B: usize = 0;
pub(super) const C_D: usize = 1;

pub(super) type Phasor = Complex<f32>;

pub(super) fn phasor(angle_rad: f64) -> Phasor {
    let (sin, cos) = (angle_rad as f32).sin_cos();
    Phasor::new(cos, sin)
}

/// For A-B and C-D, the volts of each harmonic from the first. Their phases are against the drive's.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Wave(pub [[Phasor; HARMONICS]; 2]);

impl Wave {
    pub fn plus(mut self, times: f32, other: &Self) -> Self {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(ours, theirs)| *ours += theirs * times);
        self
    }

    /// Moves `share` of the way to `other`, as a running mean does.
    pub fn follow(&mut self, other: &Self, share: f32) {
        *self = self.plus(share, &other.plus(-1.0, self));
    }

    /// The same wave, earlier by the angle of `by`.
    pub fn turned(mut self, by: Phasor) -> Self {
        let mut multiple = by;
        for harmonic in 0..HARMONICS {
            self.0.iter_mut().for_each(|channel| channel[harmonic] *= multiple);
            multiple *= by;
        }
        self
    }

    /// A pulse's harmonics fall as one over their number, so each is weighted by that number. The first is left out,
    /// because rubbing, shake and pickup are mostly there. What remains measures the pulse's edges, whatever its width.
    #[inline(always)]
    pub fn edges_v2(&self, other: &Self, channel: usize, harmonics: impl Iterator<Item = usize>) -> f32 {
        let product = |number: usize| self.0[channel][number - 1] * other.0[channel][number - 1].conj();
        harmonics.map(|number| (number as f32).powi(2) * product(number).re).sum()
    }

    /// The products of A-B's edges, and of all of C-D. The cosines and the sines are summed side by side, which is quicker.
    pub fn products_v2(&self, other: &Self) -> [f32; 2] {
        let mut sums = [[0.0; 2]; 2];
        for harmonic in 0..HARMONICS {
            let weights = [if harmonic == 0 { 0.0 } else { (harmonic as f32 + 1.0).powi(2) }, 1.0];
            for channel in [A_B, C_D] {
                let (ours, theirs) = (self.0[channel][harmonic], other.0[channel][harmonic]);
                sums[channel][0] += weights[channel] * ours.re * theirs.re;
                sums[channel][1] += weights[channel] * ours.im * theirs.im;
            }
        }
        sums.map(|[cosines, sines]| cosines + sines)
    }

    /// The size of those of A-B's edges that `other` does not have, at any size up to a quarter more than its own.
    pub fn edges_beyond_v(&self, other: &Self) -> f32 {
        let times =
            self.edges_v2(other, A_B, 2..HARMONICS + 1) / (other.edges_v().powi(2) + f32::MIN_POSITIVE);
        self.plus(-times.clamp(0.0, 1.25), other).edges_v()
    }

    /// The size of A-B's edges.
    pub fn edges_v(&self) -> f32 {
        self.edges_v2(self, A_B, 2..HARMONICS + 1).sqrt()
    }
}

/// A least-squares fit of an offset and the harmonics. It is exact even when a turn is not a whole number of samples.
#[derive(Debug, Clone)]
pub(super) struct Analyser {
    /// For each sample or group, its weight in each harmonic's cosine, and then in each one's sine.
    weights: Vec<[f32; 2 * LANES]>,
    /// The edges of a pulse that is 1 V high and half a turn wide. Each odd harmonic's weighted size is 2/π.
    pub pulse_v: f32,
}

impl Analyser {
    pub fn new(samples_per_turn: f64) -> Self {
        let group = if samples_per_turn.round() as usize >= GROUPED_FROM { GROUP } else { 1 };
        let len = samples_per_turn.round() as usize / group;
        // With fewer than three samples to its cycle, a harmonic is mostly the alias of a higher one.
        let count = HARMONICS.min(len / 3);
        let basis = DMatrix::from_fn(len, 2 * count + 1, |row, column| {
            let angle = |sample: usize| TAU * column.div_ceil(2) as f64 * sample as f64 / samples_per_turn;
            let wave = |sample| {
                if column == 0 || column % 2 == 1 { angle(sample).cos() } else { -angle(sample).sin() }
            };
            (group * row..group * (row + 1)).map(wave).sum::<f64>()
        });
        let fit = (basis.transpose() * &basis).try_inverse().map(|inverse| inverse * basis.transpose());
        let weight = |sample: usize, lane: usize| match &fit {
            Some(fit) if lane % LANES < count => fit[(1 + 2 * (lane % LANES) + lane / LANES, sample)] as f32,
            _ => 0.0,
        };
        Self {
            weights: (0..len).map(|sample| std::array::from_fn(|lane| weight(sample, lane))).collect(),
            pulse_v: std::f32::consts::FRAC_2_PI * ((count.max(3) - 1) as f32 / 2.0).floor().sqrt(),
        }
    }

    /// Its phases are from the turn's first sample.
    pub fn wave(&self, [a_b, c_d]: [&[f32]; 2]) -> Wave {
        let sums = if a_b.len() >= GROUPED_FROM {
            weighted_sums::<GROUP>(&self.weights, a_b, c_d)
        } else {
            weighted_sums::<1>(&self.weights, a_b, c_d)
        };
        Wave(
            sums.map(|sums| {
                std::array::from_fn(|harmonic| Phasor::new(sums[harmonic], sums[LANES + harmonic]))
            }),
        )
    }
}

/// It is compiled for each kind of processor. Every version adds in the same order, so all give the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn weighted_sums<const GROUP: usize>(
    weights: &[[f32; 2 * LANES]],
    a_b: &[f32],
    c_d: &[f32],
) -> [[f32; 2 * LANES]; 2] {
    // Millivolts on an offset of volts would drown in single precision.
    let (mut sums, origins_v) = ([[0.0; 2 * LANES]; 2], [a_b[0], c_d[0]].map(|volts| GROUP as f32 * volts));
    for (weights, groups) in weights.iter().zip(a_b.as_chunks::<GROUP>().0.iter().zip(c_d.as_chunks().0)) {
        for (channel, group) in [groups.0, groups.1].into_iter().enumerate() {
            let volts = group.iter().sum::<f32>() - origins_v[channel];
            (0..2 * LANES).for_each(|lane| sums[channel][lane] += volts * weights[lane]);
        }
    }
    std::hint::black_box(sums)
}
