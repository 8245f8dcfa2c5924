//! The keys of `[process]` that step outside what a profile knows: no vibration, another frequency, and more passes.

use nanomill_models::monitor::MIN_SAMPLES_PER_TURN;
use nanomill_models::planning::pattern::Cut;
use nanomill_models::planning::plan::Plan;
use nanomill_models::process::profile::Profile;

use super::limits::{Budget, too_many};
use crate::rig::{FREQUENCY_HZ, Rig};
use crate::section::{Result, Section};

pub(super) const KEYS: [&str; 2] = ["frequency_hz", "passes"];
pub const MAX_REPEATED_PASSES: u32 = 100;

#[derive(Debug, Clone, Copy)]
pub(super) struct Experiment {
    /// Whether the tip of a process that vibrates is only dragged.
    pub is_control: bool,
    pub frequency_hz: f64,
    passes: u32,
}

impl Experiment {
    pub fn read(job: &Section<'_>, profile: &Profile, rig: &Rig) -> Result<Self> {
        let (vibrates, frequency) = (profile.process.vibrates(), job.get("frequency_hz"));
        let is_control =
            vibrates && job.get("amplitude_mv").number(0.0..=0.0).is_ok_and(|mv| mv.value.is_some());
        let given_hz = frequency.number(FREQUENCY_HZ)?.value;
        let (frequency_hz, most_hz) =
            (given_hz.unwrap_or(rig.vibration.frequency_hz), rig.daq.rate_hz / MIN_SAMPLES_PER_TURN);
        if given_hz.is_some() && (is_control || !vibrates) {
            return Err(frequency.error("is given for a tip that does not vibrate", "Remove it."));
        }
        if frequency_hz != rig.vibration.frequency_hz && rig.generator.is_some() {
            let cause =
                format!("differs from that of the rig {}, whose function generator is set once", rig.name);
            return Err(frequency.error(cause, "Change vibration.frequency_hz in the rig file."));
        }
        if given_hz.is_some_and(|hz| hz > most_hz) {
            let cause = format!("gives the monitor fewer than {MIN_SAMPLES_PER_TURN} samples a turn");
            return Err(frequency
                .error(cause, format!("Ask for at most {most_hz} Hz, or raise the rig's daq.rate_hz.")));
        }
        Ok(Self { is_control, frequency_hz, passes: job.get("passes").count(1..=MAX_REPEATED_PASSES)?.or(1) })
    }

    /// Repeats each cut at once, from the same end, and says what is not predicted.
    pub fn apply(&self, job: &Section<'_>, rig: &Rig, plan: &mut Plan) -> Result<()> {
        if self.is_control {
            plan.notes.push("with no vibration, neither depth nor force is predicted, and only the rig's hard limits guard the tip".into());
        }
        if self.passes == 1 {
            return Ok(());
        }
        let passes = job.get("passes");
        if rig.companion().is_some() {
            let cause =
                "repeats each cut in its own groove, where a companion rig cannot find it by its chip";
            return Err(passes.error(cause, "Use a rig with full control."));
        }
        if plan.cuts.iter().any(|cut| plan.least_force(cut) < 1.0) {
            let cause = "is for lines, and this job clears an area, whose floor would sink with each pass";
            return Err(passes.error(cause, "Give [target] the whole depth, with multipass = true."));
        }
        if !Budget::default().admits(plan.cuts.iter().map(|cut| cut.points().len()), f64::from(self.passes)) {
            return Err(too_many(job, "passes"));
        }
        let again = |cut: &Cut, pass: u32| {
            let mut copy = cut.clone();
            copy.follows |= pass > 0;
            copy
        };
        plan.cuts =
            plan.cuts.iter().flat_map(|cut| (0..self.passes).map(move |pass| again(cut, pass))).collect();
        plan.notes.push(format!(
            "each cut is made {} times. The depth and the force are those of the first, since the profile knows no others",
            self.passes
        ));
        Ok(())
    }
}
