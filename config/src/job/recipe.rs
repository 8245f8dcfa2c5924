//! From `[target]` or `[process]`, and a feature's own keys, to a condition that the rig can run.

use std::ops::RangeInclusive;

use nanomill_models::maths::search;
use nanomill_models::planning::economy::Costs;
use nanomill_models::planning::film::Film;
use nanomill_models::planning::machining::{Means, PIT_WIDTHS, Tool};
use nanomill_models::planning::multipass::Multipass;
use nanomill_models::planning::plan::{Operation, Pass};
use nanomill_models::planning::solve::{Contour, Goal, Unreachable};
use nanomill_models::process::Condition;
use nanomill_models::process::dimensions::LEAST_DEPTH_NM;
use nanomill_models::process::profile::Profile;

use super::experiment::{self, Experiment};
use super::item::{Feature, Tooling};
use super::limits::{MAX_CUTS, MAX_PASSES, MAX_POINTS};
use super::{Style, film};
use crate::error::ConfigError;
use crate::profile::{AMPLITUDE_MV, FEED_UM_S, SETPOINT_NN};
use crate::rig::Rig;
use crate::section::{Field, Result, Section};

pub(super) const TARGET_KEYS: [&str; 2] = ["depth_nm", "width_nm"];
pub(super) const PROCESS_KEYS: [&str; 3] = ["setpoint_nn", "amplitude_mv", "feed_um_s"];
pub(super) const SIZE_NM: RangeInclusive<f64> = 0.01..=1e9;
/// A longer step, as a share of the trench's width, would leave its walls scalloped.
const MAX_STEP_WIDTHS: f64 = 0.25;
/// A guess at how long an operator takes to enter a condition in a companion AFM's program, and to start it.
const PROMPT_S: f64 = 60.0;
/// A job that holds its depth can make up for a rig that cuts 30 % shallow.
const HEADROOM: f64 = 1.0 / 0.7;
const DEFAULT_STOP_CRITERION_PERCENT: f64 = 10.0;

fn amplitudes_mv(vibrates: bool) -> RangeInclusive<f64> {
    if vibrates { AMPLITUDE_MV } else { 0.0..=0.0 }
}

pub(super) struct Recipes<'a> {
    pub profile: &'a Profile,
    pub rig: &'a Rig,
    pub costs: Costs,
    pub goal: Goal,
    pub stop_criterion_percent: f64,
    /// `[target]` or `[process]`.
    pub job: Section<'a>,
    /// Whether time and cost count what happens between the feeds.
    pub counts_overhead: bool,
    pub film: Option<Film>,
    pub experiment: Experiment,
    by_target: bool,
}

impl<'a> Recipes<'a> {
    pub fn read(
        root: &Section<'a>,
        profile: &'a Profile,
        rig: &'a Rig,
        (costs, counts_overhead): (Costs, bool),
    ) -> Result<Self> {
        let target = root.section(
            "target",
            &[
                &TARGET_KEYS[..],
                &[
                    "optimize",
                    "multipass",
                    "through",
                    "hold_depth",
                    "stop_criterion_percent",
                    "depth_tolerance_percent",
                ],
            ]
            .concat(),
        )?;
        let process = root.section(
            "process",
            &[
                &PROCESS_KEYS[..],
                &experiment::KEYS,
                &["trial", "wear_out", "stop_criterion_percent", "depth_tolerance_percent"],
            ]
            .concat(),
        )?;
        let by_target = target.exists();
        if by_target == process.exists() {
            let cause = if by_target { "is given beside [process]" } else { "is missing" };
            let remedy = "Give either [target], with depth_nm and width_nm, or [process], with setpoint_nn, \
                          amplitude_mv and feed_um_s.";
            return Err(root.get("target").error(cause, remedy));
        }
        let job = if by_target { target } else { process };
        let experiment = Experiment::read(&job, profile, rig)?;
        let vibrates = profile.process.vibrates() && !experiment.is_control;
        // Even a value that every feature overrides must make sense.
        for (key, range) in [
            ("depth_nm", SIZE_NM),
            ("width_nm", SIZE_NM),
            ("setpoint_nn", SETPOINT_NN),
            ("amplitude_mv", amplitudes_mv(vibrates)),
            ("feed_um_s", FEED_UM_S),
        ] {
            job.get(key).number(range)?;
        }
        let criteria = profile.wear.criteria_percent();
        let criterion = job.get("stop_criterion_percent");
        if criteria.min == criteria.max
            && criterion.number(0.0..=100.0)?.value.is_some_and(|percent| percent != criteria.min)
        {
            return Err(criterion.error(
                format!("{} knows the tip's life at {} % only", profile.name, criteria.min),
                "Leave it out.",
            ));
        }
        let stop_criterion_percent = job
            .get("stop_criterion_percent")
            .number(criteria.min..=criteria.max)?
            .or(criteria.clamp(DEFAULT_STOP_CRITERION_PERCENT));
        Ok(Self {
            profile,
            rig,
            costs,
            goal: job.get("optimize").choice()?.or(Goal::Time),
            stop_criterion_percent,
            film: film::read(root, &job, vibrates)?,
            experiment,
            job,
            counts_overhead,
            by_target,
        })
    }

    pub fn vibrates(&self) -> bool {
        self.profile.process.vibrates() && !self.experiment.is_control
    }

    /// The feature's own value, or else the job's.
    pub fn number(
        &self,
        feature: &Section<'a>,
        key: &str,
        range: RangeInclusive<f64>,
    ) -> Result<(f64, Field<'a, f64>)> {
        self.number_or(feature, key, range, None)
    }

    fn number_or(
        &self,
        feature: &Section<'a>,
        key: &str,
        range: RangeInclusive<f64>,
        default: Option<f64>,
    ) -> Result<(f64, Field<'a, f64>)> {
        let inherited = feature.get(key).value.is_none() && self.by_target == TARGET_KEYS.contains(&key);
        let field = if inherited { &self.job } else { feature }.get(key).number(range)?;
        if let Some(film) = self.film.as_ref().filter(|film| film.through && key == "depth_nm") {
            match field.value {
                // A correction's depths allow for a rig that cuts shallow.
                Some(_) if film.is_thinned && !inherited => {}
                Some(nm) if nm > film.thickness_nm * (1.0 + 1e-6) => {
                    let cause = format!("is beyond the film, which is {} nm thick", film.thickness_nm);
                    return Err(field.error(
                        cause,
                        "Leave it out. With through = true, what has no depth of its own is cut through.",
                    ));
                }
                Some(nm) if nm < film.thickness_nm && !inherited => {}
                Some(nm) if nm < film.thickness_nm => {
                    return Err(field.error(
                        "is given beside through = true",
                        "Leave it out, or give it only to the features that stay in the film.",
                    ));
                }
                _ => return Ok((self.through_nm(feature, film)?, field)),
            }
        }
        Ok((field.value.or(default).map_or_else(|| field.clone().required(), Ok)?, field))
    }

    /// One pass is better than two if it will do, since a narrow trench has no room for a second.
    fn through_nm(&self, feature: &Section<'a>, film: &Film) -> Result<f64> {
        let ([least_nm, sure_nm], (width_nm, _)) =
            (film.through_nm(), self.number(feature, "width_nm", SIZE_NM)?);
        Ok(match self.contour(sure_nm, width_nm) {
            Err(out) if out.key == "depth_nm" && out.nearest_nm >= least_nm => out.nearest_nm,
            _ => sure_nm,
        })
    }

    /// A film is opened in as many passes as that takes.
    fn is_multipass(&self) -> Result<bool> {
        Ok(self.job.get("multipass").flag()?.or(self.film.as_ref().is_some_and(|film| film.through)))
    }

    pub fn contour(&self, depth_nm: f64, width_nm: f64) -> std::result::Result<Contour<'a>, Unreachable> {
        Contour::new(self.profile, self.experiment.frequency_hz, depth_nm, width_nm)
    }

    /// One, unless one pass cannot reach the feature's size and the job allows several.
    pub fn layers(&self, feature: &Section<'a>, is_fill: bool, step_share: f64) -> Result<Vec<Tooling>> {
        let (allowed, mut refusal) = match (self.is_multipass()?, self.pass(feature)) {
            (_, Ok(pass)) => return Ok(vec![Tooling::new(pass, step_share)]),
            (allowed, Err(refusal)) => (allowed, refusal),
        };
        let [Ok((depth_nm, depth)), Ok((width_nm, width))] =
            TARGET_KEYS.map(|key| self.number(feature, key, SIZE_NM))
        else {
            return Err(refusal);
        };
        let by_size = PROCESS_KEYS.iter().all(|key| feature.get(key).value.is_none());
        if !(by_size && self.profile.process.vibrates() && self.contour(depth_nm, width_nm).is_err()) {
            return Err(refusal);
        }
        let found = Multipass::new(self.profile, self.experiment.frequency_hz, depth_nm, width_nm, is_fill);
        let Some(multipass) = found.filter(|_| allowed) else {
            refusal.remedy += match found {
                Some(_) => " With multipass = true under [target], several passes would reach it.",
                None if allowed => {
                    " Several passes cannot reach it either. Each layer needs room inside the walls of the one above."
                }
                None => "",
            };
            return Err(refusal);
        };
        let contour = self.contour(multipass.depth_nm, multipass.width_nm).map_err(|_| refusal)?;
        let condition = contour.optimum(self.goal, self.stop_criterion_percent, &self.costs);
        let pass = self.checked(condition, Some(self.goal), [&depth, &width, &depth])?;
        let layer = |layer: u32| Tooling {
            path_um: multipass.layer_width_nm(layer) / 1000.0,
            ..Tooling::new(Pass { layer, ..pass }, step_share)
        };
        Ok((0..multipass.layers).map(layer).collect())
    }

    pub fn pass(&self, feature: &Section<'a>) -> Result<Pass> {
        let given = |keys: &[&'static str]| keys.iter().copied().find(|key| feature.get(key).value.is_some());
        match (given(&TARGET_KEYS), given(&PROCESS_KEYS)) {
            (Some(size), Some(parameter)) => Err(feature.get(parameter).error(
                format!("is given beside {size}"),
                "Give a feature its size or its parameters, not both.",
            )),
            (Some(size), None) if self.experiment.is_control => Err(feature.get(size).error(
                "asks for a size, and this job has no vibration to cut one with",
                "Put this feature into a job of its own.",
            )),
            (size, None) if size.is_some() || self.by_target => {
                let (depth_nm, _) = self.number(feature, "depth_nm", SIZE_NM)?;
                self.solved(feature, depth_nm)
            }
            _ => {
                let (setpoint_nn, setpoint) = self.number(feature, "setpoint_nn", SETPOINT_NN)?;
                let still_mv = (!self.profile.process.vibrates()).then_some(0.0);
                let (amplitude_mv, amplitude) =
                    self.number_or(feature, "amplitude_mv", amplitudes_mv(self.vibrates()), still_mv)?;
                let (feed_um_s, feed) = self.number(feature, "feed_um_s", FEED_UM_S)?;
                self.checked(
                    Condition { setpoint_nn, amplitude_mv, feed_um_s },
                    None,
                    [&setpoint, &amplitude, &feed],
                )
            }
        }
    }

    /// The best condition for `depth_nm` at the feature's width.
    pub fn solved(&self, feature: &Section<'a>, depth_nm: f64) -> Result<Pass> {
        self.chosen(feature, depth_nm, |contour| {
            contour.optimum(self.goal, self.stop_criterion_percent, &self.costs)
        })
    }

    /// Of the conditions for that size, the one with the heaviest load.
    pub fn heaviest(&self, feature: &Section<'a>, depth_nm: f64) -> Result<Pass> {
        self.chosen(feature, depth_nm, |contour| {
            let [slow, fast] =
                [contour.feed_um_s.min, contour.feed_um_s.max].map(|feed_um_s| contour.at(feed_um_s));
            if slow.setpoint_nn > fast.setpoint_nn { slow } else { fast }
        })
    }

    fn chosen(
        &self,
        feature: &Section<'a>,
        depth_nm: f64,
        choose: impl Fn(Contour<'a>) -> Condition,
    ) -> Result<Pass> {
        let (process, (_, depth)) = (&self.profile.process, self.number(feature, "depth_nm", SIZE_NM)?);
        let tools_own_nm = (!process.vibrates()).then(|| process.trench(depth_nm, 0.0).width_nm);
        let (width_nm, width) = self.number_or(feature, "width_nm", SIZE_NM, tools_own_nm)?;
        let contour = self.contour(depth_nm, width_nm).map_err(|unreachable| {
            self.out_of_reach(if unreachable.key == "depth_nm" { &depth } else { &width }, &unreachable)
        })?;
        self.checked(choose(contour), Some(self.goal), [&depth, &width, &depth])
    }

    /// Refuses a dot that needs several layers, and is too small for a tool to reach the floor of the first.
    pub fn check_dots(&self, feature: &Section<'a>, layers: &[Tooling]) -> Result<()> {
        let (process, range, width_nm) =
            (&self.profile.process, self.profile.range.amplitude_mv, 1000.0 * layers[0].path_um);
        let [narrowest_nm, widest_nm] = [range.min, range.max]
            .map(|mv| process.trench(layers[0].pass.operation.trench.depth_nm, mv).width_nm);
        let least_nm = (PIT_WIDTHS * narrowest_nm / 10.0).ceil() * 10.0;
        if layers.len() == 1 || width_nm > least_nm {
            return Ok(());
        }
        let (depth_nm, depth) = self.number(feature, "depth_nm", SIZE_NM)?;
        let deepest_nm =
            self.contour(depth_nm, width_nm.min(widest_nm)).err().map_or(depth_nm, |out| out.nearest_nm);
        Err(depth.error(
            format!("a dot {width_nm:.0} nm wide cannot be cut in layers, because the tool would ride on the walls of the first"),
            format!("The deepest that it can be is {deepest_nm} nm. Ask for that, or make it more than {least_nm} nm wide."),
        ))
    }

    /// The narrowest area that a feature with these layers can be cut in.
    pub fn narrowest_nm(&self, layers: &[Tooling]) -> f64 {
        let (Pass { operation, goal, .. }, profile) = (layers[0].pass, self.profile);
        let (depth_nm, own_nm) = (operation.trench.depth_nm, operation.trench.width_nm);
        let least_nm = profile.process.trench(depth_nm, profile.range.amplitude_mv.min).width_nm;
        // The planner tries only a few orbits, so the one that it finds may be a little wider than this.
        let reaches = || 1.05 * search::boundary(own_nm, least_nm, |nm| self.contour(depth_nm, nm).is_ok());
        if goal.is_some() && layers.len() == 1 { reaches().min(own_nm) } else { layers[0].path_um * 1000.0 }
    }

    /// How a feature's areas are to be cut.
    pub fn tool(&self, section: &Section<'a>, feature: &Feature) -> Result<Tool> {
        let (first, is_relief) = (feature.layers[0].0.pass, section.get("size_x_um").value.is_some());
        let mut tool = Tool::new((first.operation.trench.width_nm * 1e6).round() / 1e6);
        tool.step_share =
            section.get("step_over_percent").number(10.0..=100.0)?.value.map(|percent| percent / 100.0);
        tool.named = first.goal.is_none().then_some(first);
        tool.multipass = is_relief || feature.layers.len() > 1 || self.job.get("multipass").flag()?.or(false);
        tool.stepwise = feature.stepwise;
        tool.tolerance_nm = section.get("tolerance_nm").number(SIZE_NM)?.value.filter(|_| !feature.stepwise);
        Ok(tool)
    }

    /// A pattern that is handed to an AFM's own program has one load for each pass.
    pub fn varies_load(&self, style: Style) -> bool {
        style == Style::Joined && self.rig.capabilities().sets_load
    }

    /// The profile, with no more of its range than the rig can run.
    pub fn within_the_rig(&self) -> Profile {
        let (mut profile, limits) = (self.profile.clone(), self.rig.limits);
        let narrowest_um = profile.process.trench(1.0, profile.range.amplitude_mv.min).width_nm / 1000.0;
        let stepped_um_s = self
            .rig
            .capabilities()
            .step_interval_s
            .map_or(f64::INFINITY, |step_s| MAX_STEP_WIDTHS * narrowest_um / step_s);
        for (bounds, most) in [
            (&mut profile.range.setpoint_nn, limits.max_setpoint_nn),
            (&mut profile.range.amplitude_mv, self.rig.vibration.usable_amplitude_mv()),
            (&mut profile.range.feed_um_s, limits.max_feed_um_s.min(stepped_um_s)),
        ] {
            bounds.max = bounds.clamp(most);
        }
        profile
    }

    pub fn means<'b>(&self, profile: &'b Profile, style: Style) -> Means<'b> {
        let mut means = Means::new(profile, self.experiment.frequency_hz, self.stop_criterion_percent);
        (means.goal, means.costs) = (self.goal, self.costs);
        (means.varies_load, means.joins_rows) = (self.varies_load(style), style == Style::Joined);
        means.per_pass_s = if means.varies_load { 0.0 } else { PROMPT_S };
        means.headroom =
            if self.job.get("hold_depth").flag().is_ok_and(|held| held.or(false)) { HEADROOM } else { 1.0 };
        means.per_cut_s = if self.counts_overhead { self.rig.pace().per_cut_s } else { 0.0 };
        (means.max_cuts, means.max_points, means.max_passes) = (MAX_CUTS, MAX_POINTS, MAX_PASSES);
        means
    }

    /// Refuses a condition that the planner has chosen, if the rig cannot run it.
    pub fn check(&self, pass: &Pass) -> Result<()> {
        let [depth, width] = TARGET_KEYS.map(|key| self.job.get(key).number(SIZE_NM));
        let (depth, width) = (depth?, width?);
        self.checked(pass.operation.condition, pass.goal, [&depth, &width, &depth]).map(drop)
    }

    fn out_of_reach(&self, field: &Field<'a, f64>, unreachable: &Unreachable) -> ConfigError {
        let (name, nearest_nm) = (&self.profile.name, unreachable.nearest_nm);
        field.error(
            unreachable,
            format!("The nearest that {name} reaches is {nearest_nm} nm. Ask for that, use another profile, or extrapolate with [process]."),
        )
    }

    /// `blame` holds the keys that answer for the setpoint, the amplitude and the feed.
    fn checked(&self, condition: Condition, goal: Option<Goal>, blame: [&Field<'a, f64>; 3]) -> Result<Pass> {
        let Self { rig, profile, .. } = self;
        let operation =
            Operation::new(profile, condition, self.stop_criterion_percent, self.experiment.frequency_hz);
        let ([setpoint, amplitude, feed], peak, limits) = (blame, operation.peak, rig.limits);
        let usable_mv = rig.vibration.usable_amplitude_mv();
        for (field, needed, limit, unit, rig_key) in [
            (setpoint, condition.setpoint_nn, limits.max_setpoint_nn, "nN", "limits.max_setpoint_nn"),
            (
                amplitude,
                condition.amplitude_mv,
                usable_mv,
                "mV",
                "vibration.max_amplitude_mv, after the gains",
            ),
            (feed, condition.feed_um_s, limits.max_feed_um_s, "µm/s", "limits.max_feed_um_s"),
            (
                setpoint,
                peak.lateral_v,
                limits.ceiling.lateral_v,
                "V of lateral force",
                "limits.max_lateral_v",
            ),
            (setpoint, peak.normal_v, limits.ceiling.normal_v, "V of normal force", "limits.max_normal_v"),
        ] {
            if needed > limit * (1.0 + 1e-9) {
                let (needed, limit) = told_apart(needed, limit);
                let cause =
                    format!("needs {needed} {unit}, and the rig {} allows {limit} ({rig_key})", rig.name);
                return Err(field.error(cause, "Ask for less, choose a rig that is made for this process, or raise the limit if this one can bear it."));
            }
        }
        if let Some(interval_s) = rig.capabilities().step_interval_s {
            let (step_nm, allowed_nm) =
                (1000.0 * condition.feed_um_s * interval_s, MAX_STEP_WIDTHS * operation.trench.width_nm);
            if step_nm > allowed_nm {
                let cause = format!(
                    "at {:.2} µm/s the stage would step {step_nm:.1} nm at a time, and this trench allows {allowed_nm:.1}",
                    condition.feed_um_s
                );
                return Err(feed.error(
                    cause,
                    format!(
                        "Give [process] a feed of at most {:.2} µm/s.",
                        (allowed_nm / interval_s / 10.0).floor() / 100.0
                    ),
                ));
            }
        }
        if operation.steady && rig.companion().is_some() {
            let what = if operation.is_control() { "this job" } else { &profile.name };
            let cause =
                format!("{what} cuts with no vibration, and a companion rig finds its cuts by the vibration");
            return Err(setpoint.error(cause, "Use a rig with full control."));
        }
        if operation.trench.depth_nm <= LEAST_DEPTH_NM && !operation.is_control() {
            return Err(setpoint
                .error(format!("{} predicts no cut at {condition}", profile.name), "Raise the setpoint."));
        }
        Ok(Pass { operation, layer: 0, goal })
    }
}

/// Both to three significant figures, or to as many more as it takes for them to differ.
fn told_apart(first: f64, second: f64) -> (f64, f64) {
    let rounded = |value: f64, decimals: usize| format!("{value:.decimals$e}").parse().unwrap_or(value);
    (2..12)
        .map(|decimals| (rounded(first, decimals), rounded(second, decimals)))
        .find(|(first, second)| first != second)
        .unwrap_or((first, second))
}
