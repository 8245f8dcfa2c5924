//! A film on a substrate that takes no chip.

use super::pattern::Cut;
use super::plan::Plan;

/// A rig may cut this much shallower or deeper than its profile, and a through-cut is planned for both.
const RIG_ERROR: f64 = 0.2;
/// A further allowance for the tip: it may be 5 % blunter than the next, and loses 10 % before it is changed.
const TIP_ERROR: f64 = 0.14;
/// A spun film's thickness is known to about this.
const THICKNESS_ERROR: f64 = 0.07;

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Film {
    pub thickness_nm: f64,
    /// Its name, for the record. Every substrate is taken to be hard.
    pub substrate: String,
    /// Whether the job is to open it.
    pub through: bool,
    /// Whether the job cuts on what was cut before, so that any cut of it may be the one that opens the film.
    pub is_thinned: bool,
}

impl Film {
    pub fn new(thickness_nm: f64, substrate: String, through: bool) -> Self {
        Self { thickness_nm, substrate, through, is_thinned: false }
    }

    /// The depths to plan a through-cut for: the least that opens it on a shallow rig, and the one that is sure to.
    pub fn through_nm(&self) -> [f64; 2] {
        let least_nm = self.thickness_nm / (1.0 - RIG_ERROR);
        [least_nm, least_nm / (1.0 - TIP_ERROR)]
    }

    /// Whether a floor that was measured at this depth is the substrate's. A deeper one shows a thicker film.
    pub fn ends_at(&self, depth_nm: f64, error_nm: f64) -> bool {
        (depth_nm - self.thickness_nm).abs() <= (THICKNESS_ERROR * self.thickness_nm).hypot(2.0 * error_nm)
    }

    /// Whether a cut of a job that opens the film may rightly come to rest on the substrate.
    pub fn may_meet(&self, plan: &Plan, cut: &Cut) -> bool {
        let deepest_nm = plan.floor_nm(cut) * (1.0 + RIG_ERROR) * (1.0 + TIP_ERROR / 2.0);
        self.through && (self.is_thinned || deepest_nm >= self.thickness_nm)
    }

    /// The share of a cut's length that is meant to lie on the substrate.
    pub fn meeting_share(&self, plan: &Plan, cut: &Cut) -> f64 {
        f64::from(self.through) * plan.deeper_um(cut, self.through_nm()[0] * (1.0 - 1e-3)) / cut.length_um()
    }

    /// Whether all of it is.
    pub fn must_meet(&self, plan: &Plan, cut: &Cut) -> bool {
        self.meeting_share(plan, cut) > 1.0 - 1e-9
    }
}
