//! What is left of a tip, and when it must be changed.

use crate::maths::statistics::median;
use crate::process::Condition;
use crate::process::wear::WearModel;

/// A median of fewer readings does not survive one wild one.
pub const MIN_PULL_OFF_REPEATS: usize = 3;
/// The operator is warned at this share of the life, or of the cut-off force.
pub const WARN_SHARE: f64 = 0.8;
/// The published tips begin to lose depth quickly at about this share of the distance to their cross-point.
const TRANSITION_SHARE: f64 = 0.7;

/// Distance cut at one condition.
#[derive(Debug, Clone, PartialEq)]
pub struct Usage {
    pub wear: WearModel,
    pub condition: Condition,
    pub cut_um: f64,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct TipHistory {
    pub usage: Vec<Usage>,
    /// The latest set of readings that is large enough to trust, or none.
    pub pull_off_nn: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum WearStage {
    Initial,
    Transition,
    Failure,
}

/// A tip as it stands for one condition and stop criterion.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TipHealth {
    /// 1 at the stop criterion.
    pub life_used: f64,
    /// A new tip's life at this condition.
    pub life_um: f64,
    pub pull_off_nn: Option<f64>,
    pub cut_off_nn: f64,
    pub stage: WearStage,
    /// How much further it can cut at this condition before the transition, and before failure. Negative once past.
    pub to_stages_um: [f64; 2],
}

/// Why a tip may not make the next cut.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Spent {
    /// Distances are their equal at the present condition.
    Life {
        after_cut_um: f64,
        life_um: f64,
    },
    PullOff {
        median_nn: f64,
        cut_off_nn: f64,
    },
}

impl TipHistory {
    pub fn cut_um(&self) -> f64 {
        self.usage.iter().fold(0.0, |sum, usage| sum + usage.cut_um)
    }

    /// The share of a new tip's depth that this one would cut at `condition`, where `wear` models it.
    /// The pull-off readings were taken when it had cut `read_at_um`.
    pub fn depth_share(&self, wear: &WearModel, condition: Condition, read_at_um: f64) -> Option<f64> {
        let loss = wear.depth_loss?;
        let by_distance =
            |usage: &Usage| usage.cut_um * usage.wear.depth_loss.unwrap_or(loss).per_um.at(usage.condition);
        let (known_nn, known_at_um) =
            self.median_pull_off_nn().map_or((loss.new_pull_off_nn, 0.0), |nn| (nn, read_at_um));
        let pull_off_nn = known_nn + loss.rise_nn_um.at(condition) * (self.cut_um() - known_at_um).max(0.0);
        Some(loss.share_left(condition, self.usage.iter().map(by_distance).sum(), pull_off_nn))
    }

    fn median_pull_off_nn(&self) -> Option<f64> {
        median(self.pull_off_nn.iter().copied()).filter(|_| self.pull_off_nn.len() >= MIN_PULL_OFF_REPEATS)
    }

    /// Each condition uses up its own share of the life, and the shares add (Miner's rule).
    pub fn health(&self, wear: &WearModel, condition: Condition, stop_criterion_percent: f64) -> TipHealth {
        let used = |life_um: &dyn Fn(&Usage) -> f64| {
            self.usage.iter().fold(0.0, |sum, usage| sum + usage.cut_um / life_um(usage).max(1.0))
        };
        let to_transition = used(&|usage| usage.wear.transition_um.at(usage.condition));
        let pull_off_nn = self.median_pull_off_nn();
        let cut_off_nn = wear.cut_off_nn.at(condition);
        let stage = if to_transition >= 1.0 || pull_off_nn.is_some_and(|nn| nn >= cut_off_nn) {
            WearStage::Failure
        } else if to_transition >= TRANSITION_SHARE {
            WearStage::Transition
        } else {
            WearStage::Initial
        };
        TipHealth {
            life_used: used(&|usage| usage.wear.life_um(usage.condition, stop_criterion_percent)),
            life_um: wear.life_um(condition, stop_criterion_percent),
            pull_off_nn,
            cut_off_nn,
            stage,
            to_stages_um: [TRANSITION_SHARE, 1.0]
                .map(|share| (share - to_transition) * wear.transition_um.at(condition)),
        }
    }
}

impl TipHealth {
    pub fn life_left_um(&self) -> f64 {
        if self.past_cut_off().is_some() { 0.0 } else { (1.0 - self.life_used).max(0.0) * self.life_um }
    }

    pub fn past_cut_off(&self) -> Option<Spent> {
        let median_nn = self.pull_off_nn.filter(|nn| *nn >= self.cut_off_nn)?;
        Some(Spent::PullOff { median_nn, cut_off_nn: self.cut_off_nn })
    }

    /// A cut is refused if it would pass the limit, not once it has.
    pub fn spent_before(&self, cut_um: f64) -> Option<Spent> {
        let after_cut_um = self.life_used * self.life_um + cut_um;
        let by_life =
            (after_cut_um > self.life_um).then_some(Spent::Life { after_cut_um, life_um: self.life_um });
        self.past_cut_off().or(by_life)
    }

    pub fn deserves_warning(&self) -> bool {
        self.life_used >= WARN_SHARE || self.pull_off_nn.is_some_and(|nn| nn >= WARN_SHARE * self.cut_off_nn)
    }
}
