//! The curves that describe a set of worn tips. Each is one robust fit to all of them, whose
//! coefficients are power laws in setpoint and feed: a tip alone is too noisy to place a knee.

use super::worn_tip::WornTip;
use super::{range_of, span, varies};
use crate::maths::fit;
use crate::maths::statistics::median;
use crate::process::Condition;
use crate::process::wear::{DepthLoss, WearLaw};

/// A term that the data do not need shrinks to nothing, and its exponents must not wander off meanwhile.
const MAX_EXPONENT: f64 = 5.0;

/// Turns three parameters into a [`WearLaw`], with 0 for an exponent that the tips cannot identify.
#[derive(Debug, Clone, Copy)]
pub(super) struct Basis {
    /// For the setpoint and the feed.
    pub identified: [bool; 2],
    centre: [f64; 2],
}

fn logs(condition: Condition) -> [f64; 2] {
    [(condition.setpoint_nn / 1000.0).ln(), condition.feed_um_s.ln()]
}

impl Basis {
    pub fn new(tips: &[WornTip]) -> Self {
        let range = range_of(tips.iter().map(|tip| tip.condition));
        let spread = [varies(range.setpoint_nn), varies(range.feed_um_s)];
        let kept = fit::linear(tips.iter().map(|tip| {
            let [setpoint, feed] = logs(tip.condition);
            ([1.0, setpoint * f64::from(spread[0]), feed * f64::from(spread[1])], 0.0)
        }))
        .kept;
        let centre = [0, 1].map(|at| fit::mean(tips.iter().map(|tip| logs(tip.condition)[at])));
        Self { identified: [kept[1], kept[2]], centre }
    }

    pub fn parameters(&self) -> usize {
        1 + self.identified.iter().filter(|identified| **identified).count()
    }

    /// At the centre of the tips' conditions it is `typical` · e^`level`.
    pub fn law(&self, typical: f64, level: f64, exponents: [f64; 2]) -> WearLaw {
        let [setpoint_exponent, feed_exponent] = [0, 1].map(|at| {
            if self.identified[at] { exponents[at].clamp(-MAX_EXPONENT, MAX_EXPONENT) } else { 0.0 }
        });
        let shift = setpoint_exponent * self.centre[0] + feed_exponent * self.centre[1];
        let scale = typical * (level.clamp(-12.0, 12.0) - shift).exp();
        WearLaw { scale, setpoint_exponent, feed_exponent, offset: 0.0 }
    }
}

/// The median over tips of one value of each, as a scale for parameters.
fn typical(tips: &[WornTip], value: impl Fn(&WornTip) -> Option<f64>) -> f64 {
    median(tips.iter().filter_map(value)).unwrap_or(1.0).max(1e-3)
}

fn early_depth_nm(tip: &WornTip) -> Option<f64> {
    median(tip.depth_nm.iter().take(3).map(|point| point.1))
}

fn reach_um(tip: &WornTip) -> Option<f64> {
    tip.pull_off_nn.last().map(|point| point.0)
}

fn first_pull_off_nn(tip: &WornTip) -> Option<f64> {
    tip.pull_off_nn.first().map(|point| point.1)
}

fn middle_pull_off_nn(tip: &WornTip) -> f64 {
    median(tip.pull_off_nn.iter().map(|point| point.1)).unwrap_or(1.0)
}

/// Pull-off force against distance: a line for the initial stage, and one for failure, that cross.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StageLines {
    pub initial_nn_um: WearLaw,
    pub failure_nn_um: WearLaw,
    pub crossing_um: WearLaw,
}

impl StageLines {
    pub(super) fn new(tips: &[WornTip]) -> Self {
        let (basis, far_um) = (Basis::new(tips), typical(tips, reach_um));
        let slope =
            typical(tips, |tip| Some(2.0 * (middle_pull_off_nn(tip) - first_pull_off_nn(tip)?))) / far_um;
        let lines = |p: &[f64; 9]| Self {
            initial_nn_um: basis.law(slope, p[0], [p[1], p[2]]),
            failure_nn_um: basis.law(slope, p[3], [p[4], p[5]]),
            crossing_um: basis.law(far_um, p[6], [p[7], p[8]]),
        };
        // Relative to each tip's level, or the heavily loaded tips would settle the fit alone.
        let misses = |p: &[f64; 9]| -> Vec<f64> {
            let curves =
                tips.iter().map(|tip| (&tip.pull_off_nn, lines(p).through(tip), middle_pull_off_nn(tip)));
            curves
                .flat_map(|(points, line, level_nn)| {
                    points.iter().map(move |(um, nn)| (line(*um) - nn) / level_nn)
                })
                .collect()
        };
        // A knee has local minima, so it is started at several places.
        let fits = [0.3, 0.45, 0.6, 0.75f64].map(|share| {
            let best = fit::robust([-0.3, 0.0, 0.0, 0.7, 0.0, 0.0, share.ln(), 0.0, 0.0], misses);
            (lines(&best), fit::mean(misses(&best).into_iter().map(f64::abs)))
        });
        fits.iter().fold(fits[0], |best, fit| if fit.1 < best.1 { *fit } else { best }).0
    }

    /// The rise of the pull-off force in nN, as a function of µm.
    pub fn rise(&self, condition: Condition) -> impl Fn(f64) -> f64 + use<> {
        let [initial, failure, crossing_um] =
            [self.initial_nn_um, self.failure_nn_um, self.crossing_um].map(|law| law.at(condition));
        move |um| initial * um.min(crossing_um) + failure * (um - crossing_um).max(0.0)
    }

    /// The same from the tip's own intercept, since no two tips start alike. That is the mean of the middle
    /// half of what its readings give, which resists wild ones and is smoother than a median.
    pub fn through(&self, tip: &WornTip) -> impl Fn(f64) -> f64 + use<> {
        let rise = self.rise(tip.condition);
        let mut starts_nn: Vec<f64> = tip.pull_off_nn.iter().map(|(um, nn)| nn - rise(*um)).collect();
        starts_nn.sort_by(f64::total_cmp);
        let quarter = starts_nn.len() / 4;
        let intercept_nn = fit::mean(starts_nn[quarter..starts_nn.len() - quarter].iter().copied());
        move |um| intercept_nn + rise(um)
    }
}

/// Depth against distance alone: `new_depth_nm` · (1 − (distance / `end_um`)^`shape`), and 0 past the end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Decay {
    pub new_depth_nm: WearLaw,
    pub end_um: WearLaw,
    pub shape: f64,
}

impl Decay {
    /// It fits the shape too, unless one is given.
    pub(super) fn new(tips: &[WornTip], shape: Option<f64>) -> Self {
        let (basis, early_nm) = (Basis::new(tips), typical(tips, early_depth_nm));
        let far_um = typical(tips, |tip| {
            Some(span(tip.depth_nm.iter().map(|point| point.0)).max).filter(|um| *um > 0.0)
        });
        let decay = |p: &[f64; 7]| Self {
            new_depth_nm: basis.law(early_nm, p[0], [p[1], p[2]]),
            end_um: basis.law(far_um, p[3], [p[4], p[5]]),
            shape: shape.unwrap_or(p[6].clamp(-1.5, 3.0).exp()),
        };
        let misses = |p: &[f64; 7]| {
            let curves = tips.iter().map(|tip| (tip, decay(p).at(tip.condition)));
            curves.flat_map(|(tip, curve)| tip.depth_nm.iter().map(move |(um, nm)| curve(*um) - nm)).collect()
        };
        decay(&fit::robust([0.0; 7], misses))
    }

    /// The depth in nm, as a function of µm.
    pub fn at(&self, condition: Condition) -> impl Fn(f64) -> f64 + use<> {
        let (new_nm, end_um, shape) =
            (self.new_depth_nm.at(condition), self.end_um.at(condition), self.shape);
        move |um| new_nm * (1.0 - (um / end_um).powf(shape)).max(0.0)
    }

    /// The distance by which `loss_percent` of the depth has gone.
    pub fn life_um(&self, loss_percent: f64) -> WearLaw {
        WearLaw { scale: self.end_um.scale * (loss_percent / 100.0).powf(1.0 / self.shape), ..self.end_um }
    }
}

/// Depth from distance and pull-off force together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WornDepth {
    pub new_depth_nm: WearLaw,
    pub loss: DepthLoss,
}

impl WornDepth {
    /// `rise_nn_um` plays no part in the fit.
    pub(super) fn new(tips: &[WornTip], rise_nn_um: WearLaw) -> Self {
        let (basis, early_nm, far_um) =
            (Basis::new(tips), typical(tips, early_depth_nm), typical(tips, reach_um));
        let new_pull_off_nn = typical(tips, first_pull_off_nn);
        let high_nn = typical(tips, |tip| median(tip.pull_off_nn.iter().rev().take(3).map(|point| point.1)));
        let model = |p: &[f64; 7]| Self {
            new_depth_nm: basis.law(early_nm, p[0], [p[1], p[2]]),
            loss: DepthLoss {
                per_um: basis.law(0.5 / far_um, p[3], [p[4], 0.0]),
                per_nn: basis.law(0.5 / high_nn, p[5], [p[6], 0.0]),
                new_pull_off_nn,
                rise_nn_um,
            },
        };
        let misses = |p: &[f64; 7]| {
            let model = model(p);
            tips.iter()
                .flat_map(|tip| model.compare(tip))
                .map(|(predicted, measured)| predicted - measured)
                .collect()
        };
        model(&fit::robust([0.0; 7], misses))
    }

    /// The predicted and the measured depth, wherever the tip's pull-off force is known.
    pub fn compare(&self, tip: &WornTip) -> Vec<(f64, f64)> {
        let (new_nm, per_um) = (self.new_depth_nm.at(tip.condition), self.loss.per_um.at(tip.condition));
        let pair = |&(um, measured): &(f64, f64)| {
            Some((new_nm * self.loss.share_left(tip.condition, per_um * um, tip.pull_off_at(um)?), measured))
        };
        tip.depth_nm.iter().filter_map(pair).collect()
    }
}
