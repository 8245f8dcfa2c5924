//! How much chip one turn holds, apart from rubbing and pickup.
//!
//! Rubbing, pickup and shake are sines at the drive frequency, and a chip is a pulse. So the second and third harmonics
//! belong to the chip alone. Each is weighted by its number, which gives about the pulse's height whatever its width.

use std::f64::consts::{FRAC_PI_2, TAU};

use nalgebra::{Complex, DMatrix};

/// Samples summed side by side, in one vector register.
const LANES: usize = 8;
/// The rubbing is a mean over this many turns, and over more once the tip has settled on the sample. A quick mean would
/// follow a broken tip's faint chip as it sets in, and so hide it.
const RUBBING_TURNS: u32 = 32;
const SETTLED_RUBBING_TURNS: u32 = 600;

/// The second and third harmonics of one channel, in volts, with their phases from the turn's first sample.
pub(super) type Harmonics = [Complex<f64>; 2];

/// The height of the pulse that would give a turn's harmonics.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Chip {
    pub normal_v: f64,
    pub lateral_v: f64,
    /// The part of `lateral_v` that does not reverse every half turn. An orbit that has become a line has none.
    pub even_v: f64,
    /// The part of `normal_v` that does. Not even a lopsided tip gives any by rubbing.
    pub odd_v: f64,
}

impl Chip {
    /// `leak` is what each volt of A-B's harmonics puts on C-D's.
    pub(super) fn of([a_b, c_d]: [Harmonics; 2], leak: Harmonics) -> Self {
        let c_d = [0, 1].map(|harmonic| c_d[harmonic] - leak[harmonic] * a_b[harmonic]);
        let squares = |[second, third]: Harmonics| [4.0 * second.norm_sqr(), 9.0 * third.norm_sqr()];
        let ([a_even, a_odd], [c_even, c_odd]) = (squares(a_b), squares(c_d));
        let [normal_v, lateral_v, even_v, odd_v] =
            [a_even + a_odd, c_even + c_odd, c_even, a_odd].map(|square| FRAC_PI_2 * square.sqrt());
        Self { normal_v, lateral_v, even_v, odd_v }
    }
}

/// A least-squares fit of an offset and three harmonics, so that a large sine leaks into neither of the other two even
/// when a turn is not a whole number of samples.
#[derive(Debug, Clone)]
pub(super) struct HarmonicFit {
    /// For each sample, its weight in the cosine and the sine of the second harmonic and of the third.
    weights: [Vec<f32>; 4],
}

impl HarmonicFit {
    pub fn new(samples_per_turn: f64) -> Self {
        let len = samples_per_turn.round() as usize;
        let basis = DMatrix::from_fn(len, 7, |sample, column| {
            let angle = TAU * column.div_ceil(2) as f64 * sample as f64 / samples_per_turn;
            if column == 0 || column % 2 == 1 { angle.cos() } else { angle.sin() }
        });
        let inverse = (basis.transpose() * &basis).try_inverse().unwrap_or_else(|| DMatrix::zeros(7, 7));
        let fit = inverse * basis.transpose();
        Self { weights: [3, 4, 5, 6].map(|row| fit.row(row).iter().map(|weight| *weight as f32).collect()) }
    }

    pub fn harmonics(&self, turn: &[f32]) -> Harmonics {
        let [cos_2, sin_2, cos_3, sin_3] = weighted_sums(&self.weights, turn).map(f64::from);
        [Complex::new(cos_2, -sin_2), Complex::new(cos_3, -sin_3)]
    }
}

/// It is compiled for each kind of processor. Every version adds in the same order, so all give the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn weighted_sums(weights: &[Vec<f32>; 4], turn: &[f32]) -> [f32; 4] {
    // Millivolts on an offset of volts would drown in single precision.
    let (origin, (blocks, rest)) = (turn[0], turn.as_chunks::<LANES>());
    let mut totals = [0.0; 4];
    for (total, weights) in totals.iter_mut().zip(weights) {
        let ((weight_blocks, weight_rest), mut sums) = (weights.as_chunks::<LANES>(), [0.0; LANES]);
        for (block, weights) in blocks.iter().zip(weight_blocks) {
            for lane in 0..LANES {
                sums[lane] += (block[lane] - origin) * weights[lane];
            }
        }
        let tail = rest.iter().zip(weight_rest).map(|(sample, weight)| (sample - origin) * weight);
        *total = std::hint::black_box(sums).into_iter().chain(tail).sum();
    }
    totals
}

/// What the tip shows when it rubs and does not cut. A lopsided tip, or a drive that is not quite a sine, gives that
/// some harmonics too. They keep their phase against the drive, so where we know that phase they can be taken out.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rubbing {
    against_drive: [Harmonics; 2],
    turns: u32,
}

impl Rubbing {
    /// `start` is the drive's phase at the turn's first sample, as a unit number.
    pub fn learn(&mut self, seen: [Harmonics; 2], start: Complex<f64>, settled: bool) {
        self.turns = if settled { SETTLED_RUBBING_TURNS } else { (self.turns + 1).min(RUBBING_TURNS) };
        let seen = turned(seen, start.conj());
        for (mean, seen) in self.against_drive.as_flattened_mut().iter_mut().zip(seen.as_flattened()) {
            *mean += (seen - *mean) / f64::from(self.turns);
        }
    }

    /// On C-D the rubbing's own harmonics can turn with the heading, so they are taken out only where that leaves less.
    pub fn taken_from(&self, [a_b, c_d]: [Harmonics; 2], start: Complex<f64>) -> [Harmonics; 2] {
        let [on_a_b, on_c_d] = turned(self.against_drive, start);
        let lesser = |seen: Complex<f64>, left: Complex<f64>| {
            if left.norm_sqr() < seen.norm_sqr() { left } else { seen }
        };
        [[0, 1].map(|at| a_b[at] - on_a_b[at]), [0, 1].map(|at| lesser(c_d[at], c_d[at] - on_c_d[at]))]
    }
}

fn turned(channels: [Harmonics; 2], by: Complex<f64>) -> [Harmonics; 2] {
    channels.map(|[second, third]| [second * by * by, third * by * by * by])
}
