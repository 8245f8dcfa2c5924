//! Tip life, the cut-off force and the loss of depth, from tips that were worn out on purpose.

use super::wear_curves::{Basis, Decay, StageLines, WornDepth};
use super::worn_tip::{MAX_TIPS, WornTip};
use super::{ANY, Unfit, range_of};
use crate::maths::fit;
use crate::maths::statistics::median;
use crate::process::Orbital;
use crate::process::Range;
use crate::process::profile::Profile;
use crate::process::wear::{LifeRow, WearLaw, WearModel};

/// Distances measured at, over all tips, for pull-off and for depth each.
pub const MAX_POINTS: usize = 3000;
/// A tip counts as no longer cutting once it has lost this much of its depth.
pub const CUT_OFF_LOSS_PERCENT: f64 = 75.0;
/// Close enough for a straight line between rows to follow the curve.
const CRITERIA_PERCENT: [f64; 12] = [1.0, 2.0, 3.0, 5.0, 7.5, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0];

#[derive(Debug, Clone, PartialEq)]
pub struct WearFit {
    pub range: Range,
    pub lines: StageLines,
    /// Where the initial line starts: the median of the tips' own.
    pub intercept_nn: f64,
    pub decay: Decay,
    pub worn_depth: WornDepth,
    pub cut_off_nn: WearLaw,
    /// Each tip's own decay, with the shape that all share.
    pub own_decays: Vec<Decay>,
    pub life_interval_percent: Option<f64>,
    pub depth_rms_nm: f64,
    /// Predicted and measured depths, each tip by a fit to the others. Empty with one tip.
    pub held_out_nm: Vec<(f64, f64)>,
    pub notes: Vec<String>,
}

impl WearFit {
    pub fn new(tips: &[WornTip]) -> Result<Self, Unfit> {
        Unfit::at_most(tips.len(), MAX_TIPS, "tips")?;
        Unfit::at_most(tips.iter().map(|tip| tip.pull_off_nn.len()).sum(), MAX_POINTS, "pull-off distances")?;
        Unfit::at_most(tips.iter().map(|tip| tip.depth_nm.len()).sum(), MAX_POINTS, "depth distances")?;
        tips.iter().try_for_each(WornTip::check)?;
        if !tips.iter().any(WornTip::wore_out) {
            let remedy = "Add patterns until a tip stops cutting, and measure pull-off and depth after each.";
            return Err(Unfit::new("no tip has lost half of its depth, so its life is unknown", remedy));
        }
        let (basis, lines, decay) = (Basis::new(tips), StageLines::new(tips), Decay::new(tips, None));
        let intercept_nn = median(tips.iter().map(|tip| lines.through(tip)(0.0))).unwrap_or(0.0);
        let worn = |tips: &[WornTip]| WornDepth::new(tips, lines.initial_nn_um);
        let worn_depth = worn(tips);
        let own_decays: Vec<Decay> = tips.chunks(1).map(|tip| Decay::new(tip, Some(decay.shape))).collect();
        let ends = tips.iter().zip(&own_decays);
        let life_logs: Vec<f64> =
            ends.map(|(tip, own)| (own.end_um.scale / decay.end_um.at(tip.condition)).ln()).collect();
        let held_out = (tips.len() > 1).then(|| fit::leave_one_out(tips, worn, WornDepth::compare).concat());
        Ok(Self {
            range: Range { amplitude_mv: ANY, ..range_of(tips.iter().map(|tip| tip.condition)) },
            lines,
            intercept_nn,
            decay,
            worn_depth,
            cut_off_nn: WearLaw { offset: intercept_nn, ..cut_off_rise(tips, basis, lines, decay) },
            own_decays,
            life_interval_percent: fit::interval_percent(&life_logs, basis.parameters()),
            depth_rms_nm: fit::rms(
                tips.iter().flat_map(|tip| worn_depth.compare(tip)).map(|pair| pair.0 - pair.1),
            ),
            held_out_nm: held_out.unwrap_or_default(),
            notes: notes(tips, basis, lines),
        })
    }

    pub fn loo_depth_rms_nm(&self) -> Option<f64> {
        (!self.held_out_nm.is_empty()).then(|| fit::rms(self.held_out_nm.iter().map(|pair| pair.0 - pair.1)))
    }

    /// Its life table has the usual stop criteria, and `criterion_percent`.
    pub fn model(&self, criterion_percent: f64) -> WearModel {
        let mut criteria = [&CRITERIA_PERCENT[..], &[criterion_percent]].concat();
        criteria.sort_by(f64::total_cmp);
        criteria.dedup();
        let row = |percent| LifeRow { stop_criterion_percent: percent, life_um: self.decay.life_um(percent) };
        WearModel {
            life: criteria.into_iter().map(row).collect(),
            transition_um: self.lines.crossing_um,
            cut_off_nn: self.cut_off_nn,
            depth_loss: Some(self.worn_depth.loss),
        }
    }

    pub fn apply(&self, criterion_percent: f64, profile: &mut Profile<Orbital>) {
        profile.wear = self.model(criterion_percent);
        profile.intervals.life_percent = self.life_interval_percent;
        profile.claim("wear", Some(self.range));
    }
}

/// How far the lines have risen where the decay says that the tip no longer cuts.
fn cut_off_rise(tips: &[WornTip], basis: Basis, lines: StageLines, decay: Decay) -> WearLaw {
    let dead_um = decay.life_um(CUT_OFF_LOSS_PERCENT);
    let rise_nn = |tip: &WornTip| lines.rise(tip.condition)(dead_um.at(tip.condition));
    let typical_nn = median(tips.iter().map(rise_nn)).unwrap_or(1.0);
    let law = |p: &[f64; 3]| basis.law(typical_nn, p[0], [p[1], p[2]]);
    let misses =
        |p: &[f64; 3]| tips.iter().map(|tip| (law(p).at(tip.condition) / rise_nn(tip)).ln()).collect();
    law(&fit::nonlinear([0.0; 3], misses))
}

fn notes(tips: &[WornTip], basis: Basis, lines: StageLines) -> Vec<String> {
    let dropped =
        ["setpoint", "feed"].into_iter().zip(basis.identified).filter(|(_, identified)| !identified);
    let mut notes: Vec<String> = dropped
        .map(|(name, _)| {
            format!(
                "the {name} does not vary by itself, so its exponents are 0. Wear a tip at another {name}"
            )
        })
        .collect();
    if tips.len() <= basis.parameters() {
        notes.push("there are too few tips to show how much tips differ, so life has no interval".into());
    }
    for tip in tips {
        let [initial, failure, crossing_um] =
            [lines.initial_nn_um, lines.failure_nn_um, lines.crossing_um].map(|law| law.at(tip.condition));
        if failure <= initial || tip.pull_off_at(crossing_um).is_none() {
            notes.push(format!(
                "the pull-off force at {} shows no steeper second stage, so its crossing means little",
                tip.name()
            ));
        }
    }
    notes
}
