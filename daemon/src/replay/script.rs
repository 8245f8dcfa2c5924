//! Works out how a log is to be replayed: which channels, at what rate, and under which limits.

use std::collections::HashMap;

use nanomill_config::rig::Rig;
use nanomill_formats::log::{Channel, Log};
use nanomill_models::monitor::{
    Acquisition, Command, Companion, CutLimits, Expectation, MIN_SAMPLES_PER_TURN, SHORTEST_LANDING_S, Setup,
};
use nanomill_models::planning::course::Dispatch;
use nanomill_models::planning::pattern::Crossings;
use nanomill_models::planning::plan::Plan;
use nanomill_models::process::force::Forces;

use crate::recording::{FORMAT, names};

const WIDEST_RANGE_V: f64 = 10.0;
const MAX_SAMPLES_PER_TURN: f64 = 1e5;
/// Past any real count, and far from overflow.
const MAX_SAMPLE: u64 = 1 << 53;

/// What the user has said.
pub struct Choices<'a> {
    pub rig: &'a Rig,
    pub plan: &'a Plan,
    pub job_text: &'a str,
    /// The names of A-B and C-D.
    pub channels: [Option<&'a str>; 2],
    pub rate_hz: Option<f64>,
    pub expected_v: [Option<f64>; 2],
    /// Whether any limit was overridden, by a rig file or an option.
    pub overridden: bool,
}

pub struct Script<'a> {
    pub setup: Setup,
    /// Each with the volts in its unit.
    pub channels: [(usize, f64); 2],
    /// The count that times are given from.
    pub origin: u64,
    pub(super) skip_samples: u64,
    pub(super) ranges_known: bool,
    /// What the live monitor was told. Empty where the cuts are to be found afresh.
    pub(super) commands: Vec<(u64, Command)>,
    /// Where a recording's first gap is, and its length.
    pub(super) gap: Option<(u64, u64)>,
    /// The live limits of the cut that a trip's excerpt shows.
    last_limits: Option<CutLimits>,
    pub(crate) first_cut: usize,
    crossings: Crossings,
    choices: Choices<'a>,
}

fn limits_of(command: &mut Command) -> Option<&mut CutLimits> {
    match command {
        Command::Arm { limits, .. } => Some(limits),
        Command::Expect(expectation) | Command::Follow(expectation, _) | Command::Overhear(expectation) => {
            Some(&mut expectation.limits)
        }
        _ => None,
    }
}

fn letters(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

fn label(channel: &Channel) -> String {
    if channel.group.is_empty() {
        channel.name.clone()
    } else {
        format!("{}/{}", channel.group, channel.name)
    }
}

/// A channel by the name given, or else by its usual ones.
fn choose(
    channels: &[Channel],
    group: Option<&str>,
    given: Option<&str>,
    usual: [&str; 2],
    option: &str,
) -> Result<(usize, f64), String> {
    let matches = |channel: &Channel| {
        let name = letters(&channel.name);
        let spellings = [name.clone(), letters(&label(channel)), name.clone() + &letters(&channel.unit)];
        match given {
            Some(given) => spellings.contains(&letters(given)),
            None => usual.iter().any(|usual| {
                name.strip_prefix(usual)
                    .is_some_and(|rest| ["", "v", "mv", "force", "signal"].contains(&rest))
            }),
        }
    };
    let found: Vec<usize> = (0..channels.len())
        .filter(|index| {
            group.is_none_or(|group| channels[*index].group == group) && matches(&channels[*index])
        })
        .collect();
    let [index] = found[..] else {
        let listed: Vec<String> = channels.iter().take(20).map(label).collect();
        return Err(format!(
            "{} matches {option}. Give it one of: {}",
            if found.is_empty() { "no channel" } else { "more than one channel" },
            listed.join(", ")
        ));
    };
    let Channel { name, unit, .. } = &channels[index];
    let suffix = name
        .rsplit_once('_')
        .map(|(_, suffix)| suffix)
        .filter(|suffix| unit.is_empty() && suffix.eq_ignore_ascii_case("mv"));
    match suffix.unwrap_or(unit).to_lowercase().as_str() {
        "" | "v" | "volt" | "volts" => Ok((index, 1.0)),
        "mv" => Ok((index, 1e-3)),
        "µv" | "μv" | "uv" => Ok((index, 1e-6)),
        _ => Err(format!(
            "channel {name} is in {unit}, and the monitor needs the photodiode's volts. Choose another with {option}"
        )),
    }
}

impl<'a> Script<'a> {
    /// The error is a cause and its remedy, in words.
    pub fn new(log: &Log, choices: Choices<'a>) -> Result<Self, String> {
        let details: HashMap<String, String> = log.text_properties("").into_iter().collect();
        if details
            .get(names::FORMAT)
            .is_some_and(|format| format.parse().is_ok_and(|format: u32| format > FORMAT))
        {
            return Err("a newer nanomill recorded it. Upgrade nanomill".into());
        }
        let damaged = |error: serde_json::Error| {
            format!("its details are damaged ({error}). Export it to CSV, and replay that")
        };
        let recorded: Option<Setup> =
            details.get(names::SETUP).map(|text| serde_json::from_str(text)).transpose().map_err(damaged)?;
        let recorded = recorded
            .filter(|setup| setup.first_sample < MAX_SAMPLE && (0.0..=2000.0).contains(&setup.baseline_ms));
        let has = |group: &&str| log.channels().iter().any(|channel| channel.group == *group);
        let nothing_raw = "it holds each turn's features but no raw signal. Record with --raw";
        let group = recorded
            .map(|_| [names::RAW, names::TRIP].into_iter().find(has).ok_or(nothing_raw))
            .transpose()?;

        let channels = [
            choose(log.channels(), group, choices.channels[0], ["ab", "normal"], "--a-b")?,
            choose(log.channels(), group, choices.channels[1], ["cd", "lateral"], "--c-d")?,
        ];
        let [a_b, c_d] = channels.map(|(index, _)| &log.channels()[index]);
        if channels[0].0 == channels[1].0
            || a_b.rate_hz.zip(c_d.rate_hz).is_some_and(|(a, c)| (a / c - 1.0).abs() > 1e-6)
        {
            return Err(
                "A-B and C-D must be two channels at one rate. Choose them with --a-b and --c-d".into()
            );
        }
        let rate_hz = choices
            .rate_hz
            .or(a_b.rate_hz)
            .ok_or("it does not say how fast it was sampled. Give --rate-hz")?;
        let range_v = |set: Option<f64>| set.unwrap_or(WIDEST_RANGE_V);
        let (daq, drive_hz) = (choices.rig.daq, choices.rig.vibration.frequency_hz);
        let assumed = Acquisition {
            rate_hz,
            drive_hz,
            a_b_range_v: range_v(daq.a_b_range_v),
            c_d_range_v: range_v(daq.c_d_range_v),
            skew_s: 0.0,
        };
        let acquisition = recorded.map_or(assumed, |setup| setup.acquisition);
        let samples_per_turn = acquisition.rate_hz / acquisition.drive_hz;
        if !((100.0..=50_000.0).contains(&acquisition.drive_hz)
            && (MIN_SAMPLES_PER_TURN * 0.999..=MAX_SAMPLES_PER_TURN).contains(&samples_per_turn))
        {
            return Err(format!(
                "{rate_hz} S/s gives {samples_per_turn:.1} samples a turn, and the monitor needs {MIN_SAMPLES_PER_TURN} or more. Check --rate-hz and the rig's frequency"
            ));
        }

        // A log may begin and end at any time, so no cut is ever overdue.
        let companion = Companion {
            start_timeout_s: f64::INFINITY,
            gap_timeout_s: f64::INFINITY,
            ..choices.rig.companion().unwrap_or_default()
        };
        let origin = recorded.map_or(0, |setup| setup.first_sample);
        let mut script = Self {
            setup: Setup {
                acquisition,
                first_sample: origin,
                companion: Some(companion),
                baseline_ms: choices.rig.monitor.baseline_ms,
                gated: false,
            },
            channels,
            origin,
            skip_samples: 0,
            ranges_known: recorded.is_some(),
            commands: Vec::new(),
            gap: None,
            last_limits: None,
            first_cut: details.get("first_cut").and_then(|text| text.parse().ok()).unwrap_or(0),
            crossings: Crossings::new(choices.plan.pattern()),
            choices,
        };
        if let Some(recorded) = recorded {
            let as_recorded = !script.choices.overridden
                && details.get(names::JOB_FILE).is_some_and(|text| text == script.choices.job_text);
            script.follow(log, recorded, a_b, as_recorded).map_err(damaged)?;
        }
        Ok(script)
    }

    /// Takes what one of our own recordings can tell.
    fn follow(
        &mut self,
        log: &Log,
        recorded: Setup,
        channel: &Channel,
        as_recorded: bool,
    ) -> serde_json::Result<()> {
        let commands =
            log.text_properties(names::COMMANDS).into_iter().map(|(_, text)| serde_json::from_str(&text));
        let mut commands: Vec<(u64, Command)> = commands.collect::<serde_json::Result<_>>()?;
        if log.text_properties("").iter().any(|(name, format)| name == names::FORMAT && format == "1") {
            commands
                .iter_mut()
                .filter_map(|(_, command)| limits_of(command))
                .for_each(|limits| limits.known_chip = None);
        }
        let (origin, acquisition) = (self.origin, self.setup.acquisition);
        let sample = |seconds: f64| origin + acquisition.samples(seconds * 1000.0).min(MAX_SAMPLE);
        if channel.group == names::RAW {
            let gaps = log
                .text_properties(names::GAPS)
                .into_iter()
                .filter_map(|(_, text)| serde_json::from_str::<serde_json::Value>(&text).ok());
            let raw = gaps
                .filter(|gap| gap["group"] == names::RAW)
                .map(|gap| ["from_s", "to_s"].map(|key| sample(gap[key].as_f64().unwrap_or(0.0))));
            self.gap = raw.map(|[from, to]| (from, to.saturating_sub(from))).min();
            if as_recorded {
                (self.setup, self.commands) = (recorded, commands);
            }
            return Ok(());
        }
        // The excerpt may open on the end of an earlier cut, which must not be taken for the start of one.
        let ended = log
            .text_properties(names::TRIP)
            .into_iter()
            .find(|(name, _)| name == names::CUT_ENDED)
            .and_then(|(_, text)| text.parse().ok());
        self.setup.first_sample = sample(channel.start_s).max(ended.unwrap_or(0).min(MAX_SAMPLE));
        self.skip_samples = self.setup.first_sample - sample(channel.start_s);
        let limits: Vec<CutLimits> =
            commands.iter_mut().filter_map(|(_, command)| limits_of(command).copied()).collect();
        self.first_cut = self.first_cut.saturating_add(limits.len().saturating_sub(1));
        self.last_limits = limits.last().copied().filter(|_| as_recorded);
        Ok(())
    }

    /// Whether the live run's own timing and limits are used.
    pub fn is_exact(&self) -> bool {
        !self.commands.is_empty()
    }

    /// A log with more cuts than its job goes round the job again.
    fn cut_index(&self, cuts_found: u64) -> usize {
        let cuts = self.choices.plan.cuts.len();
        (self.first_cut % cuts + cuts_found as usize) % cuts
    }

    pub(super) fn feed_um_s(&self, cuts_found: u64) -> f64 {
        let plan = self.choices.plan;
        plan.operation(&plan.cuts[self.cut_index(cuts_found)]).condition.feed_um_s
    }

    /// What tells the monitor of the next cut. `None` where the live run's own commands do.
    pub(super) fn expectation(&self, cuts_found: u64) -> Option<(Command, Dispatch)> {
        let companion = self.setup.companion.filter(|_| !self.is_exact())?;
        let (Choices { plan, rig, expected_v: [normal_v, lateral_v], .. }, index) =
            (&self.choices, self.cut_index(cuts_found));
        let (cut, operation) = (&plan.cuts[index], plan.operation(&plan.cuts[index]));
        let predicted = Forces {
            lateral_v: lateral_v.unwrap_or(operation.peak.lateral_v),
            normal_v: normal_v.unwrap_or(operation.peak.normal_v),
        };
        let model = plan.eased(CutLimits::around(predicted, rig.limits.ceiling, rig.monitor), cut);
        let limits = self.last_limits.map_or(model, |limits| CutLimits { first_leg: None, ..limits });
        let duration_s = cut.length_um() / operation.condition.feed_um_s;
        let expectation = Expectation {
            number: cuts_found,
            limits,
            predicted,
            duration_s,
            partly_cut: false,
            starts_pattern: false,
        };
        if plan.external.is_some() {
            return Some((
                Command::Overhear(Expectation { duration_s: SHORTEST_LANDING_S, ..expectation }),
                Dispatch::default(),
            ));
        }
        let course = plan.course(&self.crossings, index, limits.tuning, Some(companion));
        Some((
            Command::Follow(expectation, course.outline?),
            course.found(cuts_found, &self.setup.acquisition),
        ))
    }
}
