//! What a measure should be at a heading, and how surely that is known. It is in logarithms, as a share of the prediction.
//!
//! Facets make the chip a smooth function of the heading, and the film makes it wander about that. A Kalman filter follows
//! both. It starts from the rig's [`Gain`], or from the bare prediction, and says itself how new a heading is.

use nalgebra::{SMatrix, SVector};

use super::CutStats;
use super::cusum::{Scatter, ln};
use crate::process::force::Forces;

/// A level, and a cosine and a sine for each of four harmonics of the heading, because a tip has at most four sides.
const TERMS: usize = 9;
/// Those terms at one heading, and a last one for the wander, which no forecast counts on.
pub(super) type Terms = SVector<f64, { TERMS + 1 }>;

/// Standard deviations of the level and of each other term. With no gain they are those from one drawn rig to another.
const UNKNOWN: [f64; 2] = [0.3, 0.08];
/// With one, they are the published model's error between conditions, and a guess at how tips from one box differ.
const COMMISSIONED: [f64; 2] = [0.07, 0.025];
/// A run with no gain starts as if it had seen 100 turns of a rough rig, and one with a gain as if it had seen that trial's.
const ROUGH_SCATTER: f64 = 0.15;
const PRESUMED_BLOCKS: [u32; 2] = [12, 300];
/// A block of turns keeps this share of the last one's wander, at 40 turns to the film's grain.
const KEPT: f64 = 0.8;
/// A chip that breaks off moves one block by more than any wander does. This much noise keeps that from passing for a facet.
const BLOCK_NOISE: f64 = 0.1;
/// A gain that is less sure than this, over all headings, is no better than the bare prediction.
const MOST_DOUBT: f64 = 0.1;
/// Measured friction scatters by this much from line to line.
const CUT_SCATTER: f64 = 0.06;

pub(super) fn terms([cos, sin]: [f64; 2]) -> Terms {
    let (mut terms, mut multiple) = (Terms::zeros(), [1.0, 0.0]);
    terms[0] = 1.0;
    for harmonic in 1..=TERMS / 2 {
        multiple = [multiple[0] * cos - multiple[1] * sin, multiple[1] * cos + multiple[0] * sin];
        [terms[2 * harmonic - 1], terms[2 * harmonic]] = multiple;
    }
    terms
}

/// One measure around the compass, and the standard deviation of a cut about that.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
struct Curve {
    weights: [f32; TERMS],
    scatter: f32,
}

/// The chip and its shape at every heading, as a supervised job showed them.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Gain([Curve; 2]);

impl Gain {
    /// Each cut comes with its predicted peaks. `None` unless the straight ones run in enough directions to show all.
    pub fn of(cuts: &[(CutStats, Forces)]) -> Option<Self> {
        let straight = || cuts.iter().filter(|(cut, _)| cut.is_straight() && cut.chip.normal_v > 0.0);
        let count = straight().count();
        let curve = |which: usize| {
            let seen = || {
                straight().map(|(cut, predicted)| {
                    let measures = measures(cut.chip.normal_v, cut.chip_even_v, *predicted);
                    (
                        terms(cut.heading.map(|part| part / cut.heading[0].hypot(cut.heading[1]))),
                        measures[which],
                    )
                })
            };
            let mut fit = Forecast::new(0.0, UNKNOWN, Scatter::presuming(0.0, 1));
            seen().for_each(|(terms, value)| fit.observe(&terms, value, CUT_SCATTER.powi(2)));
            let squares: f64 = seen().map(|(terms, value)| (value - fit.at(&terms)).powi(2)).sum();
            let along: f64 = straight().map(|(cut, _)| cut.chip_scatter.normal_v.powi(2)).sum();
            let variance =
                squares / (count - TERMS) as f64 + if which == 0 { along / count as f64 } else { 0.0 };
            // Over all headings each term but the level has a mean square of a half.
            let doubt = (fit.covariance.trace() + fit.covariance[0]) / 2.0;
            (doubt < MOST_DOUBT.powi(2)).then(|| Curve {
                weights: std::array::from_fn(|term| fit.mean[term] as f32),
                scatter: variance.sqrt() as f32,
            })
        };
        (count > TERMS).then(|| Some(Self([curve(0)?, curve(1)?])))?
    }

    /// The chip at a heading.
    pub(super) fn chip(&self, terms: &Terms) -> f64 {
        self.0[0].weights.iter().zip(terms).map(|(weight, term)| f64::from(*weight) * term).sum()
    }
}

/// The chip, and its shape: the part of the turn that does not reverse every half turn, over the chip.
pub(super) fn measures(chip_v: f64, even_v: f64, predicted: Forces) -> [f64; 2] {
    let chip = chip_v / predicted.normal_v;
    [ln(chip), ln(even_v / predicted.lateral_v / chip)]
}

#[derive(Debug, Clone)]
pub(super) struct Forecast {
    mean: Terms,
    covariance: SMatrix<f64, { TERMS + 1 }, { TERMS + 1 }>,
    /// Of the wander.
    pub scatter: Scatter,
}

impl Forecast {
    fn new(level: f64, [of_level, of_term]: [f64; 2], scatter: Scatter) -> Self {
        let mut variances = Terms::repeat(of_term * of_term);
        (variances[0], variances[TERMS]) = (of_level * of_level, scatter.variance());
        let mut mean = Terms::zeros();
        mean[0] = level;
        Self { mean, covariance: SMatrix::from_diagonal(&variances), scatter }
    }

    /// For the chip and for its shape. Without a `gain` they start at `levels`, with the scatter of a rough rig.
    pub fn starting(gain: Option<Gain>, levels: [f64; 2]) -> [Self; 2] {
        [0, 1].map(|which| match gain.map(|gain| gain.0[which]) {
            None => Self::new(levels[which], UNKNOWN, Scatter::presuming(ROUGH_SCATTER, PRESUMED_BLOCKS[0])),
            Some(Curve { weights, scatter }) => Self {
                mean: Terms::from_fn(|term, _| weights.get(term).map_or(0.0, |weight| f64::from(*weight))),
                ..Self::new(0.0, COMMISSIONED, Scatter::presuming(scatter.into(), PRESUMED_BLOCKS[1]))
            },
        })
    }

    pub fn at(&self, terms: &Terms) -> f64 {
        self.mean.dot(terms)
    }

    /// The variance of [`Self::at`] about the truth.
    pub fn doubt(&self, terms: &Terms) -> f64 {
        (self.covariance * terms).dot(terms)
    }

    /// Takes in the next block of turns.
    pub fn learn(&mut self, terms: &Terms, value: f64) {
        let wander = self.scatter.variance();
        // At a new heading much of a departure is the heading's own.
        self.scatter.add((value - self.at(terms)) * (wander / (wander + self.doubt(terms))).sqrt());
        self.mean[TERMS] *= KEPT;
        self.covariance.row_mut(TERMS).scale_mut(KEPT);
        self.covariance.column_mut(TERMS).scale_mut(KEPT);
        self.covariance[(TERMS, TERMS)] += (1.0 - KEPT * KEPT) * wander;
        let mut wandering = *terms;
        wandering[TERMS] = 1.0;
        self.observe(&wandering, value, BLOCK_NOISE.powi(2));
    }

    fn observe(&mut self, terms: &Terms, value: f64, noise: f64) {
        let shared = self.covariance * terms;
        let variance = shared.dot(terms) + noise;
        self.mean += shared * ((value - self.at(terms)) / variance);
        self.covariance.ger(-1.0 / variance, &shared, &shared, 1.0);
    }
}
