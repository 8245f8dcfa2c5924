//! The setpoint and feed that give the planned depth, with a tip that does not cut as its profile says.

use super::plan::Operation;
use crate::maths::search;
use crate::process::depth_law::DepthLaw;
use crate::process::profile::Profile;
use crate::process::{Bounds, Condition};

/// The feed changes in steps, so that the force levels learned at one stay of use. The setpoint does the rest.
const FEED_STEP: f64 = 1.1;
/// The feed stays within this factor of the plan's, so that a job's time does too.
const FEED_FACTOR: f64 = 2.0;
/// A tip is changed for a loss of depth within these, however little or much could be made up.
const CRITERIA_PERCENT: Bounds = Bounds::new(5.0, 50.0);

/// The conditions that a correction may choose from.
pub struct Leeway<'a> {
    profile: &'a Profile,
    planned: Operation,
    setpoint_nn: Bounds,
    feed_um_s: Bounds,
}

impl<'a> Leeway<'a> {
    /// Within the profile's range, and the rig's limits. With no `max_feed_um_s`, the feed stays as planned.
    pub fn new(
        profile: &'a Profile,
        planned: Operation,
        max_setpoint_nn: f64,
        max_feed_um_s: Option<f64>,
    ) -> Self {
        let (range, Condition { setpoint_nn, feed_um_s, .. }) = (profile.range, planned.condition);
        let holding = |own: f64, min: f64, max: f64| Bounds::new(min.min(own), max.max(own));
        let feeds = |max_um_s: f64| {
            let fastest_um_s = range.feed_um_s.max.min(max_um_s).min(feed_um_s * FEED_FACTOR);
            holding(feed_um_s, range.feed_um_s.min.max(feed_um_s / FEED_FACTOR), fastest_um_s)
        };
        Self {
            profile,
            planned,
            setpoint_nn: holding(
                setpoint_nn,
                range.setpoint_nn.min,
                range.setpoint_nn.max.min(max_setpoint_nn),
            ),
            feed_um_s: max_feed_um_s.map_or(Bounds::new(feed_um_s, feed_um_s), feeds),
        }
    }

    fn depth_nm(&self, law: &DepthLaw, setpoint_nn: f64, feed_um_s: f64) -> f64 {
        let condition = Condition { setpoint_nn, feed_um_s, ..self.planned.condition };
        law.depth_nm(self.profile.process.depth_nm(condition, self.planned.frequency_hz))
    }

    /// The one that comes nearest to `wanted_nm` at this feed, to three figures.
    pub fn setpoint_nn(&self, law: &DepthLaw, wanted_nm: f64, feed_um_s: f64) -> f64 {
        let Bounds { min, max } = self.setpoint_nn;
        let exact_nn = search::boundary(min, max, |nn| self.depth_nm(law, nn, feed_um_s) <= wanted_nm);
        let step_nn = 10f64.powf(exact_nn.log10().floor() - 2.0);
        self.setpoint_nn.clamp((exact_nn / step_nn).round() * step_nn)
    }

    /// The feed is changed only as far as the setpoint cannot do the work.
    pub fn condition(&self, law: &DepthLaw) -> Condition {
        let (planned, wanted_nm) = (self.planned.condition, self.planned.trench.depth_nm);
        let at = |step: i32| {
            let feed_um_s = self.feed_um_s.clamp(planned.feed_um_s * FEED_STEP.powi(step));
            Condition { setpoint_nn: self.setpoint_nn(law, wanted_nm, feed_um_s), feed_um_s, ..planned }
        };
        let miss =
            |at: &Condition| (self.depth_nm(law, at.setpoint_nn, at.feed_um_s) / wanted_nm - 1.0).abs();
        let choices = || (0..=8).flat_map(|step| [step, -step]).map(at);
        let nearest = || choices().min_by(|a, b| miss(a).total_cmp(&miss(b)));
        choices().find(|choice| miss(choice) < 0.01).or_else(nearest).unwrap_or(planned)
    }

    /// The loss of a new tip's depth that the heaviest condition can still make up.
    pub fn criterion_percent(&self, law: &DepthLaw) -> f64 {
        let deepest_nm = |feed_um_s| self.depth_nm(law, self.setpoint_nn.max, feed_um_s) / law.share_left();
        let new_nm = deepest_nm(self.feed_um_s.min).max(deepest_nm(self.feed_um_s.max));
        CRITERIA_PERCENT.clamp((100.0 * (1.0 - self.planned.trench.depth_nm / new_nm)).round())
    }
}
