//! How far a tip cuts before it must be changed (Kong, chapters 6 and 7).

use crate::process::{Bounds, Condition};

/// The published tips collapse after about this many of their lives.
const FAILURE_LIVES: f64 = 4.0;

/// `scale` · (F / 1000 nN)^`setpoint_exponent` · v^`feed_exponent` + `offset`, the form of every wear model.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WearLaw {
    pub scale: f64,
    pub setpoint_exponent: f64,
    pub feed_exponent: f64,
    pub offset: f64,
}

impl WearLaw {
    /// By the names that files and reports give them.
    pub fn coefficients(&self) -> [(&'static str, f64); 4] {
        [
            ("scale", self.scale),
            ("setpoint_exponent", self.setpoint_exponent),
            ("feed_exponent", self.feed_exponent),
            ("offset", self.offset),
        ]
    }

    pub fn at(&self, condition: Condition) -> f64 {
        self.scale
            * (condition.setpoint_nn / 1000.0).powf(self.setpoint_exponent)
            * condition.feed_um_s.powf(self.feed_exponent)
            + self.offset
    }
}

/// Tip life for one allowed loss of depth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LifeRow {
    pub stop_criterion_percent: f64,
    pub life_um: WearLaw,
}

#[derive(Debug, Clone, PartialEq)]
pub struct WearModel {
    /// At least one row, in rising order of criterion.
    pub life: Vec<LifeRow>,
    /// The distance at which depth collapses.
    pub transition_um: WearLaw,
    /// The pull-off force at which a tip no longer cuts.
    pub cut_off_nn: WearLaw,
    pub depth_loss: Option<DepthLoss>,
}

/// The share of a new tip's depth that is lost: so much for each µm cut, and so much for each nN
/// by which the pull-off force has risen.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct DepthLoss {
    pub per_um: WearLaw,
    pub per_nn: WearLaw,
    pub new_pull_off_nn: f64,
    /// How fast the pull-off force is taken to rise between readings.
    pub rise_nn_um: WearLaw,
}

impl DepthLoss {
    /// The share of depth that is left, after `distance_loss` has gone to the distance cut.
    pub fn share_left(&self, condition: Condition, distance_loss: f64, pull_off_nn: f64) -> f64 {
        let pull_off_loss = self.per_nn.at(condition) * (pull_off_nn - self.new_pull_off_nn);
        (1.0 - distance_loss - pull_off_loss).clamp(0.0, 1.0)
    }
}

impl WearModel {
    /// For a tool of which only a rough life is known. It has no cut-off, and its wear is taken as 1 % of the depth.
    pub fn fixed(life_um: f64) -> Self {
        let constant = |offset| WearLaw { scale: 0.0, setpoint_exponent: 0.0, feed_exponent: 0.0, offset };
        Self {
            life: vec![LifeRow { stop_criterion_percent: 1.0, life_um: constant(life_um) }],
            transition_um: constant(FAILURE_LIVES * life_um),
            cut_off_nn: constant(f64::INFINITY),
            depth_loss: None,
        }
    }
    /// The stop criteria that the life table covers.
    pub fn criteria_percent(&self) -> Bounds {
        let percent = |row: Option<&LifeRow>| row.map_or(0.0, |row| row.stop_criterion_percent);
        Bounds::new(percent(self.life.first()), percent(self.life.last()))
    }

    /// Linear between the table's rows, and held at its ends. Far outside the fitted range it can be negative.
    pub fn life_um(&self, condition: Condition, stop_criterion_percent: f64) -> f64 {
        let above = self.life.partition_point(|row| row.stop_criterion_percent < stop_criterion_percent);
        match (self.life[..above].last(), self.life.get(above)) {
            (Some(low), Some(high)) => {
                let share = (stop_criterion_percent - low.stop_criterion_percent)
                    / (high.stop_criterion_percent - low.stop_criterion_percent);
                low.life_um.at(condition) * (1.0 - share) + high.life_um.at(condition) * share
            }
            (Some(only), None) | (None, Some(only)) => only.life_um.at(condition),
            (None, None) => 0.0,
        }
    }
}
