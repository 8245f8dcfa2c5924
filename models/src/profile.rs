//! The coefficients of one tip, sample and rig.

use crate::dimensions::{PowerLaw, WidthLine};
use crate::force::ForceModel;
use crate::process::{Condition, Range};
use crate::removal::Engagement;
use crate::wear::WearModel;

#[derive(Debug, Clone, PartialEq)]
pub struct Profile {
    pub name: String,
    /// Where the coefficients come from.
    pub origin: String,
    pub range: Range,
    pub depth: PowerLaw,
    pub width: WidthLine,
    pub force: ForceModel,
    pub wear: WearModel,
    pub intervals: Intervals,
    pub loans: Vec<Loan>,
}

/// The half-widths of 95 % prediction intervals, where the fit gave one. A percentage p spans
/// x / (1 + p/100) to x · (1 + p/100), since these errors multiply.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Intervals {
    pub depth_percent: Option<f64>,
    pub width_nm: Option<f64>,
    pub lateral_percent: Option<f64>,
    pub life_percent: Option<f64>,
}

/// A model that was fitted for another profile.
#[derive(Debug, Clone, PartialEq)]
pub struct Loan {
    pub model: &'static str,
    pub lender: String,
    /// The range that the lender fitted it over.
    pub range: Range,
}

impl Profile {
    pub fn engagement(&self, condition: Condition, frequency_hz: f64) -> Engagement {
        Engagement {
            depth_nm: self.depth.depth_nm(condition),
            orbit_radius_nm: self.width.orbit_radius_nm(condition.amplitude_mv),
            tip_radius_nm: self.width.tip_radius_nm(),
            feed_nm_s: condition.feed_um_s * 1000.0,
            frequency_hz,
        }
    }

    /// Why a prediction at `condition` deserves less trust than the profile's own fit.
    pub fn caveats(&self, condition: Condition) -> Vec<Caveat> {
        let extrapolated = self.range.exceeded_by(condition).map(|(key, value, bounds)| Caveat {
            kind: CaveatKind::Extrapolated,
            message: format!("{key} = {value} is outside the range of {}, {bounds}", self.name),
        });
        let borrowed = self.loans.iter().map(|loan| {
            let mut message = format!("the {} coefficients were fitted for {}", loan.model, loan.lender);
            for (key, _, bounds) in loan.range.exceeded_by(condition) {
                message += &format!("; {key} is outside its {bounds}");
            }
            Caveat { kind: CaveatKind::Borrowed, message }
        });
        extrapolated.chain(borrowed).collect()
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Caveat {
    pub kind: CaveatKind,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum CaveatKind {
    Extrapolated,
    Borrowed,
}
