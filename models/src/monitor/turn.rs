//! The features of one turn on one channel.

use std::f64::consts::TAU;

/// Samples summed side by side, so that the compiler can use vector registers.
const LANES: usize = 8;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Features {
    pub mean_v: f64,
    pub min_v: f64,
    pub max_v: f64,
    pub variance_v2: f64,
    /// The part at the drive frequency, as `cos_v` · cos + `sin_v` · sin from the turn's first sample.
    pub cos_v: f64,
    pub sin_v: f64,
}

impl Features {
    /// The furthest that the signal got from `baseline_v`, either way.
    pub fn peak_v(&self, baseline_v: f64) -> f64 {
        (self.max_v - baseline_v).max(baseline_v - self.min_v)
    }

    pub fn peak_to_peak_v(&self) -> f64 {
        self.max_v - self.min_v
    }

    /// The amplitude at the drive frequency. It does not depend on the phase or the offset.
    pub fn amplitude_v(&self) -> f64 {
        (self.cos_v * self.cos_v + self.sin_v * self.sin_v).sqrt()
    }

    /// The phase at the drive frequency, in 0..2π: the angle at which that part crests, on a cycle that
    /// stood at `start_rad` when the turn began.
    pub fn phase_rad(&self, start_rad: f64) -> f64 {
        (start_rad + self.sin_v.atan2(self.cos_v)).rem_euclid(TAU)
    }
}

/// A least-squares fit of an offset and a sinusoid over one turn. It is exact even when a turn is not
/// a whole number of samples.
#[derive(Debug, Clone)]
pub struct Demodulator {
    cos_weights: Vec<f32>,
    sin_weights: Vec<f32>,
}

impl Demodulator {
    pub fn new(samples_per_turn: f64) -> Self {
        let len = samples_per_turn.round() as usize;
        let centred = |wave: fn(f64) -> f64| {
            let values: Vec<f64> = (0..len).map(|i| wave(TAU * i as f64 / samples_per_turn)).collect();
            let mean = values.iter().sum::<f64>() / len as f64;
            values.into_iter().map(|value| value - mean).collect::<Vec<_>>()
        };
        let (cos, sin) = (centred(f64::cos), centred(f64::sin));
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let (cc, ss, cs) = (dot(&cos, &cos), dot(&sin, &sin), dot(&cos, &sin));
        let weights = |of_cos: f64, of_sin: f64| {
            cos.iter()
                .zip(&sin)
                .map(|(c, s)| ((of_cos * c + of_sin * s) / (cc * ss - cs * cs)) as f32)
                .collect()
        };
        Self { cos_weights: weights(ss, -cs), sin_weights: weights(-cs, cc) }
    }

    /// The samples in one turn.
    pub fn turn_len(&self) -> usize {
        self.cos_weights.len()
    }

    /// `turn` holds [`Self::turn_len`] samples. Any that is not finite makes the mean so too.
    pub fn features(&self, turn: &[f32]) -> Features {
        // Millivolts on an offset of volts would drown in single precision.
        let origin = turn[0];
        let mut sums = Sums::default();
        let (blocks, rest) = turn.as_chunks::<LANES>();
        let (cos_blocks, cos_rest) = self.cos_weights.as_chunks::<LANES>();
        let (sin_blocks, sin_rest) = self.sin_weights.as_chunks::<LANES>();
        for ((block, cos), sin) in blocks.iter().zip(cos_blocks).zip(sin_blocks) {
            for lane in 0..LANES {
                sums.add(lane, block[lane] - origin, cos[lane], sin[lane]);
            }
        }
        for (lane, ((sample, cos), sin)) in rest.iter().zip(cos_rest).zip(sin_rest).enumerate() {
            sums.add(lane, sample - origin, *cos, *sin);
        }

        let total = |lanes: [f32; LANES]| f64::from(lanes.iter().sum::<f32>());
        let (origin, len) = (f64::from(origin), turn.len() as f64);
        let mean = total(sums.level) / len;
        Features {
            mean_v: origin + mean,
            min_v: origin + f64::from(sums.min.into_iter().fold(0.0, f32::min)),
            max_v: origin + f64::from(sums.max.into_iter().fold(0.0, f32::max)),
            variance_v2: (total(sums.square) / len - mean * mean).max(0.0),
            cos_v: total(sums.cos),
            sin_v: total(sums.sin),
        }
    }
}

#[derive(Default)]
struct Sums {
    level: [f32; LANES],
    square: [f32; LANES],
    min: [f32; LANES],
    max: [f32; LANES],
    cos: [f32; LANES],
    sin: [f32; LANES],
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, lane: usize, value: f32, cos: f32, sin: f32) {
        self.level[lane] += value;
        self.square[lane] += value * value;
        self.min[lane] = if value < self.min[lane] { value } else { self.min[lane] };
        self.max[lane] = if value > self.max[lane] { value } else { self.max[lane] };
        self.cos[lane] += value * cos;
        self.sin[lane] += value * sin;
    }
}
