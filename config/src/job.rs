//! Job files. A job is planned and checked whole against the rig here, before anything can move.

use std::path::Path;

use nanomill_models::economy::Costs;
use nanomill_models::pattern::Cut;
use nanomill_models::plan::{Operation, Plan};
use nanomill_models::process::Condition;
use nanomill_models::profile::Profile;
use nanomill_models::solve::{Contour, Goal};

use crate::profile::{AMPLITUDE_MV, FEED_UM_S, SETPOINT_NN};
use crate::rig::Rig;
use crate::section::{self, Document, Result, Section};
use crate::source::Source;
use crate::{pattern, profile, shipped};

const KEYS: &[&str] = &["name", "profile", "repeat", "target", "process", "pattern", "costs"];
const DEFAULT_STOP_CRITERION_PERCENT: f64 = 10.0;

/// A job and its profile as text: all that is needed to plan it again, on any machine.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobFiles {
    pub job: Source,
    /// `None` where the job names a shipped profile.
    pub profile: Option<Source>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    pub name: String,
    pub plan: Plan,
}

impl JobFiles {
    /// Reads a job, and the profile that it names by a path from its own folder.
    pub fn read(path: &Path) -> Result<Self> {
        let job = Source::read(path)?;
        let name = Document::parse(&job)?.root(KEYS)?.get("profile").text()?.required()?;
        let profile_path = path.with_file_name("").join(&name);
        let own = shipped::find(shipped::PROFILES, &name).is_none() && profile_path.is_file();
        Ok(Self { profile: own.then(|| Source::read(&profile_path)).transpose()?, job })
    }

    /// The profile's text, shipped or not.
    pub fn profile_source(&self) -> Result<Source> {
        let document = Document::parse(&self.job)?;
        let field = document.root(KEYS)?.get("profile");
        let name = field.text()?.required()?;
        self.profile.clone().or_else(|| shipped::find(shipped::PROFILES, &name)).ok_or_else(|| {
            let names = shipped::names(shipped::PROFILES);
            let remedy =
                format!("Did you mean {}? Shipped: {}.", section::nearest(&name, &names), names.join(", "));
            field.error(format!("{name} is neither a shipped profile nor a file beside the job"), remedy)
        })
    }

    /// It opens no file, so a daemon can plan what a client sent.
    pub fn plan(&self, rig: &Rig) -> Result<Job> {
        let profile = profile::parse(&self.profile_source()?)?;
        let document = Document::parse(&self.job)?;
        let root = document.root(KEYS)?;
        let name = root.get("name").text()?.required()?;
        let costs = costs(&root)?;

        let request = Request::read(&root, &profile, &costs)?;
        let operation = Operation::new(
            &profile,
            request.condition,
            request.stop_criterion_percent,
            rig.vibration.frequency_hz,
        );
        request.check(&operation, rig)?;

        let layout = pattern::read(&root, rig.limits.travel, operation.width_nm)?;
        let longest_um = layout.cuts.iter().map(Cut::length_um).fold(0.0, f64::max);
        if longest_um > operation.tip_life_um {
            let cause = format!(
                "a tip lasts {:.1} µm at {}, less than one cut of {longest_um} µm",
                operation.tip_life_um.max(0.0),
                operation.condition
            );
            let remedy = "Allow more wear, lower the feed, or shorten the cuts.";
            return Err(request.section.get("stop_criterion_percent").error(cause, remedy));
        }
        let plan = Plan {
            profile,
            operation,
            stop_criterion_percent: request.stop_criterion_percent,
            costs,
            cuts: layout.cuts,
            cuts_per_pattern: layout.cuts_per_pattern,
        };
        Ok(Job { name, plan })
    }
}

fn costs(root: &Section<'_>) -> Result<Costs> {
    let section =
        root.section("costs", &["tip_price", "rate_per_h", "tip_change_min", "bill_tip_changes"])?;
    let default = Costs::default();
    Ok(Costs {
        tip_price: section.get("tip_price").number(0.0..=1e9)?.or(default.tip_price),
        rate_per_h: section.get("rate_per_h").number(0.0..=1e9)?.or(default.rate_per_h),
        tip_change_min: section.get("tip_change_min").number(0.0..=1e4)?.or(default.tip_change_min),
        bill_tip_changes: section.get("bill_tip_changes").flag()?.or(default.bill_tip_changes),
    })
}

/// The condition that `[target]` or `[process]` asks for.
struct Request<'a> {
    section: Section<'a>,
    condition: Condition,
    stop_criterion_percent: f64,
    /// The keys that answer for the setpoint, the amplitude and the feed.
    blame: [&'static str; 3],
}

impl<'a> Request<'a> {
    fn read(root: &Section<'a>, profile: &Profile, costs: &Costs) -> Result<Self> {
        let target =
            root.section("target", &["depth_nm", "width_nm", "optimize", "stop_criterion_percent"])?;
        let process =
            root.section("process", &["setpoint_nn", "amplitude_mv", "feed_um_s", "stop_criterion_percent"])?;
        if target.exists() == process.exists() {
            let cause = if target.exists() { "is given beside [process]" } else { "is missing" };
            let remedy = "Give either [target], with depth_nm and width_nm, or [process], with setpoint_nn, \
                          amplitude_mv and feed_um_s.";
            return Err(root.get("target").error(cause, remedy));
        }
        let section = if target.exists() { &target } else { &process }.clone();
        let criteria = profile.wear.criteria_percent();
        let stop_criterion_percent =
            (section.get("stop_criterion_percent").number(criteria.min..=criteria.max)?)
                .or(criteria.clamp(DEFAULT_STOP_CRITERION_PERCENT));

        if process.exists() {
            let condition = Condition {
                setpoint_nn: section.get("setpoint_nn").number(SETPOINT_NN)?.required()?,
                amplitude_mv: section.get("amplitude_mv").number(AMPLITUDE_MV)?.required()?,
                feed_um_s: section.get("feed_um_s").number(FEED_UM_S)?.required()?,
            };
            let blame = ["setpoint_nn", "amplitude_mv", "feed_um_s"];
            return Ok(Self { section, condition, stop_criterion_percent, blame });
        }
        let depth_nm = section.get("depth_nm").number(0.01..=1e9)?.required()?;
        let width_nm = section.get("width_nm").number(0.01..=1e9)?.required()?;
        let goal = section.get("optimize").choice()?.or(Goal::Time);
        let contour = Contour::new(profile, depth_nm, width_nm).map_err(|unreachable| {
            let remedy = format!(
                "The nearest that {} reaches is {} nm. Ask for that, use another profile, or extrapolate with [process].",
                profile.name, unreachable.nearest_nm
            );
            section.get(unreachable.key).error(&unreachable, remedy)
        })?;
        let condition = contour.optimum(goal, stop_criterion_percent, costs);
        Ok(Self { section, condition, stop_criterion_percent, blame: ["depth_nm", "width_nm", "optimize"] })
    }

    fn check(&self, operation: &Operation, rig: &Rig) -> Result<()> {
        let (condition, peak, limits) = (self.condition, operation.peak, rig.limits);
        let [setpoint, amplitude, feed] = self.blame;
        let usable_mv = rig.vibration.usable_amplitude_mv();
        let needs = [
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
        ];
        for (key, needed, limit, unit, rig_key) in needs {
            if needed > limit * (1.0 + 1e-9) {
                let [needed, limit] = [needed, limit].map(|value| (value * 1e4).round() / 1e4);
                let cause =
                    format!("needs {needed} {unit}, and the rig {} allows {limit} ({rig_key})", rig.name);
                return Err(self
                    .section
                    .get(key)
                    .error(cause, "Ask for less, or raise the limit if the rig can bear it."));
            }
        }
        Ok(())
    }
}
