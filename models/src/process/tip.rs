//! What is left of a tip, and when it must be changed.

use crate::maths::search;
use crate::maths::statistics::median;
use crate::process::Condition;
use crate::process::depth_law::DepthLaw;
use crate::process::wear::WearModel;

/// A median of fewer readings does not survive one wild one.
pub const MIN_PULL_OFF_REPEATS: usize = 3;
/// The operator is warned at this share of the life, or of the cut-off force.
pub const WARN_SHARE: f64 = 0.8;
/// The published tips begin to lose depth quickly at about this share of the distance to their cross-point.
const TRANSITION_SHARE: f64 = 0.7;
/// However well a tip has kept its depth so far, it is expected to go on wearing at this share of the modelled rate.
const LEAST_WEAR_RATE: f64 = 0.5;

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

    /// The share of its depth that the tip has lost by the life table: the criterion at which it would just be spent.
    /// Beyond the table's ends, the loss is in proportion to the distance.
    pub fn modelled_loss(&self) -> f64 {
        let Some(criteria) = self.usage.last().map(|usage| usage.wear.criteria_percent()) else { return 0.0 };
        let used = |percent| self.used(|usage| usage.wear.life_um(usage.condition, percent));
        let percent = match (used(criteria.min), used(criteria.max)) {
            (share, _) if share <= 1.0 => share * criteria.min,
            (_, share) if share >= 1.0 => share * criteria.max,
            _ => search::boundary(criteria.min, criteria.max, |percent| used(percent) >= 1.0),
        };
        (percent / 100.0).min(1.0)
    }

    /// Each condition uses up its own share of a life, and the shares add (Miner's rule).
    fn used(&self, life_um: impl Fn(&Usage) -> f64) -> f64 {
        self.usage.iter().fold(0.0, |sum, usage| sum + usage.cut_um / life_um(usage).max(1.0))
    }

    /// The share of a new tip's depth that this one would cut at `condition`, by the pull-off force, where `wear` models
    /// that. The readings were taken when it had cut `read_at_um`.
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

    /// By the life table.
    pub fn health(&self, wear: &WearModel, condition: Condition, stop_criterion_percent: f64) -> TipHealth {
        let life_used = self.used(|usage| usage.wear.life_um(usage.condition, stop_criterion_percent));
        self.health_at(wear, condition, life_used, wear.life_um(condition, stop_criterion_percent))
    }

    /// By the depth that the tip was measured to have lost, once it has been measured. However well it has kept its
    /// depth, its life ends where the published tips began to collapse.
    pub fn health_under(
        &self,
        law: &DepthLaw,
        wear: &WearModel,
        condition: Condition,
        stop_criterion_percent: f64,
    ) -> TipHealth {
        if law.of_tip == 0 {
            return self.health(wear, condition, stop_criterion_percent);
        }
        let tabled_percent = wear.criteria_percent().clamp(stop_criterion_percent);
        let modelled_um = wear.life_um(condition, tabled_percent) * stop_criterion_percent / tabled_percent;
        let by_depth = (
            100.0 * (1.0 - law.share_left()) / stop_criterion_percent,
            modelled_um / law.wear_rate().max(LEAST_WEAR_RATE),
        );
        let by_collapse =
            (self.to_collapse() / TRANSITION_SHARE, TRANSITION_SHARE * wear.transition_um.at(condition));
        let left_um = |(used, life_um): (f64, f64)| (1.0 - used) * life_um;
        let (life_used, life_um) =
            if left_um(by_depth) < left_um(by_collapse) { by_depth } else { by_collapse };
        self.health_at(wear, condition, life_used, life_um)
    }

    fn to_collapse(&self) -> f64 {
        self.used(|usage| usage.wear.transition_um.at(usage.condition))
    }

    fn health_at(&self, wear: &WearModel, condition: Condition, life_used: f64, life_um: f64) -> TipHealth {
        let (pull_off_nn, cut_off_nn) = (self.median_pull_off_nn(), wear.cut_off_nn.at(condition));
        let [to_transition_um, to_failure_um] = [TRANSITION_SHARE, 1.0]
            .map(|share| (share - self.to_collapse()) * wear.transition_um.at(condition));
        let stage = if self.to_collapse() >= 1.0 || pull_off_nn.is_some_and(|nn| nn >= cut_off_nn) {
            WearStage::Failure
        } else if self.to_collapse() >= TRANSITION_SHARE || life_used >= WARN_SHARE {
            WearStage::Transition
        } else {
            WearStage::Initial
        };
        let to_stages_um = [to_transition_um.min((WARN_SHARE - life_used) * life_um), to_failure_um];
        TipHealth { life_used, life_um, pull_off_nn, cut_off_nn, stage, to_stages_um }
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
