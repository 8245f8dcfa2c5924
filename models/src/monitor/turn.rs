//! The features of one turn on one channel.

use std::f64::consts::TAU;

/// Samples summed side by side, in one vector register.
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
    len: usize,
    sample_share: f64,
    /// One for each whole block of a turn.
    blocks: Vec<Weights>,
    /// For a block that ends with the turn, and so overlaps the one before.
    last: Weights,
    /// 0 in that block's lanes that were counted already, and 1 in the others.
    last_mask: Lanes,
}

#[derive(Debug, Clone)]
struct Weights {
    cos: Lanes,
    sin: Lanes,
}

impl Demodulator {
    /// There must be at least [`super::MIN_SAMPLES_PER_TURN`].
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
        let weights = |start: usize, mask: Lanes| {
            let lanes = |of_cos: f64, of_sin: f64| {
                std::array::from_fn(|lane| {
                    mask[lane]
                        * ((of_cos * cos[start + lane] + of_sin * sin[start + lane]) / (cc * ss - cs * cs))
                            as f32
                })
            };
            Weights { cos: lanes(ss, -cs), sin: lanes(-cs, cc) }
        };
        let last_mask = std::array::from_fn(|lane| f32::from(lane >= LANES - len % LANES));
        let blocks = (0..len / LANES).map(|block| weights(block * LANES, WHOLE)).collect();
        Self { len, sample_share: 1.0 / len as f64, blocks, last: weights(len - LANES, last_mask), last_mask }
    }

    /// The samples in one turn.
    pub fn turn_len(&self) -> usize {
        self.len
    }

    /// `turn` holds [`Self::turn_len`] samples. Any that is not finite makes the mean so too.
    pub fn features(&self, turn: &[f32]) -> Features {
        // Millivolts on an offset of volts would drown in single precision.
        let origin = turn[0];
        let [level, square, min, max, cos_v, sin_v] = sums(self, turn, origin).map(f64::from);
        let (origin, share) = (f64::from(origin), self.sample_share);
        let mean = level * share;
        Features {
            mean_v: origin + mean,
            min_v: origin + min,
            max_v: origin + max,
            variance_v2: (square * share - mean * mean).max(0.0),
            cos_v,
            sin_v,
        }
    }
}

type Lanes = [f32; LANES];
const WHOLE: Lanes = [1.0; LANES];

/// The level, square, least, most, cosine and sine of `turn` less `origin`. It is compiled for each kind of
/// processor and chosen at run time. Every version adds in the same order, so all give the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn sums(demodulator: &Demodulator, turn: &[f32], origin: f32) -> [f32; 6] {
    let mut sums = Sums::default();
    for (block, weights) in turn.as_chunks().0.iter().zip(&demodulator.blocks) {
        sums.add(block, origin, weights, &WHOLE);
    }
    if let Some(last) = turn.last_chunk() {
        sums.add(last, origin, &demodulator.last, &demodulator.last_mask);
    }
    // Otherwise the compiler shapes the loop around what follows, and splits its registers.
    let Sums { level, square, min, max, cos, sin } = std::hint::black_box(sums);
    [fold(level, add), fold(square, add), fold(min, least), fold(max, most), fold(cos, add), fold(sin, add)]
}

#[derive(Default)]
struct Sums {
    level: Lanes,
    square: Lanes,
    min: Lanes,
    max: Lanes,
    cos: Lanes,
    sin: Lanes,
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, block: &Lanes, origin: f32, Weights { cos, sin }: &Weights, mask: &Lanes) {
        for lane in 0..LANES {
            let value = (block[lane] - origin) * mask[lane];
            self.level[lane] += value;
            self.square[lane] += value * value;
            self.min[lane] = least(self.min[lane], value);
            self.max[lane] = most(self.max[lane], value);
            self.cos[lane] += value * cos[lane];
            self.sin[lane] += value * sin[lane];
        }
    }
}

/// By halves, so that the steps do not wait for each other.
#[inline(always)]
fn fold(lanes: Lanes, join: impl Fn(f32, f32) -> f32) -> f32 {
    let half: [f32; 4] = std::array::from_fn(|lane| join(lanes[lane], lanes[lane + 4]));
    join(join(half[0], half[2]), join(half[1], half[3]))
}

fn add(a: f32, b: f32) -> f32 {
    a + b
}

/// Unlike `f32::min`, this is one instruction.
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

fn most(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}
