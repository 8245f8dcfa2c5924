//! Everything that is predicted about a job before it runs.

use std::f64::consts::FRAC_PI_2;

use crate::economy::{Bill, Costs};
use crate::force::Forces;
use crate::pattern::Cut;
use crate::process::Condition;
use crate::profile::Profile;
use crate::removal::Engagement;

/// One condition, and what the profile expects of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Operation {
    pub condition: Condition,
    pub engagement: Engagement,
    pub width_nm: f64,
    /// Peak forces, from the thin-chip removal rate.
    pub peak: Forces,
    pub tip_life_um: f64,
}

impl Operation {
    pub fn new(
        profile: &Profile,
        condition: Condition,
        stop_criterion_percent: f64,
        frequency_hz: f64,
    ) -> Self {
        let engagement = profile.engagement(condition, frequency_hz);
        Self {
            condition,
            engagement,
            width_nm: profile.width.width_nm(condition.amplitude_mv),
            peak: profile.force.at(engagement.thin_chip_rate_nm3_s(FRAC_PI_2)),
            tip_life_um: profile.wear.life_um(condition, stop_criterion_percent),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    pub profile: Profile,
    pub operation: Operation,
    pub stop_criterion_percent: f64,
    pub costs: Costs,
    /// In cutting order, repeats included.
    pub cuts: Vec<Cut>,
    /// How many cuts make one repeat of the pattern.
    pub cuts_per_pattern: usize,
}

impl Plan {
    pub fn cut_um(&self) -> f64 {
        self.cuts.iter().map(Cut::length_um).sum()
    }

    pub fn bill(&self) -> Bill {
        self.costs.bill(self.cut_um(), self.operation.condition.feed_um_s, self.operation.tip_life_um)
    }
}
