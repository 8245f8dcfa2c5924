//! The first run on a rig: the cuts that it makes, and what their recording says.

mod sorting;
mod verdict;

use std::fs::File;
use std::path::Path;

use nanomill_config::job::{Draft, Figure, JobFiles};
use nanomill_config::rig::Rig;
use nanomill_config::{ConfigError, Source, shipped};
use nanomill_formats::log::Log;
use nanomill_formats::plot::Chart;
use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::learning::Level;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::plan::Plan;

pub use verdict::{Finding, Verdict};

use crate::replay::{self, Choices, Script};
use crate::{planning, text};
use sorting::{Sorted, Sorter};

/// Each cut feeds for this long, and the tip rubs in place for `DWELL_S` before it.
const CUT_S: f64 = 0.6;
pub const DWELL_S: f64 = 0.25;
/// Back and forth along each axis, which makes three in each direction.
const CUTS_PER_AXIS: u32 = 6;
/// Then once back and forth at each of these, so that the gain is known at every 30° of heading.
const SLANTS_DEG: [f64; 4] = [30.0, 60.0, 120.0, 150.0];
/// In trench widths: the pitch, and the shortest cut.
const PITCH_WIDTHS: f64 = 4.0;
const LEAST_WIDTHS: f64 = 8.0;

/// The error says why this rig or process cannot be commissioned.
pub fn check(rig: &Rig, plan: &Plan) -> Result<(), &'static str> {
    if !plan.profile.process.vibrates() {
        Err(
            "this job's tool does not vibrate, so there is no rubbing to tell from a chip. Use `run --learn` for its first run",
        )
    } else if rig.generator.is_some() {
        Err(
            "commissioning averages turns against the drive's phase, and a function generator's drifts. Use `run --learn` for this rig's first run",
        )
    } else {
        Ok(())
    }
}

/// The trial's job, at the first condition of `model` and with its lower left corner `at`.
pub fn job(model: &JobFiles, plan: &Plan, at: Point) -> JobFiles {
    let operation = plan.passes[0].operation;
    let (condition, width_um) = (operation.condition, operation.trench.width_nm / 1000.0);
    let (length_um, pitch_um) =
        ((CUT_S * condition.feed_um_s).max(LEAST_WIDTHS * width_um), PITCH_WIDTHS * width_um);
    let profile = model.profile.as_ref().map_or(&plan.profile.name, |own| &own.name);
    let along_an_axis = (0..2 * CUTS_PER_AXIS).map(|cut| {
        let across_um = f64::from(cut % CUTS_PER_AXIS) * pitch_um;
        [0.0, length_um].map(|along_um| match cut < CUTS_PER_AXIS {
            true => Point::new(along_um, across_um),
            false => Point::new(length_um + pitch_um + across_um, along_um),
        })
    });
    // They lie in a row beside the others, in the order of their slant, so that none crosses the next.
    let mut left_um = length_um + f64::from(CUTS_PER_AXIS + 1) * pitch_um;
    let slanted = SLANTS_DEG.into_iter().flat_map(|slant_deg: f64| {
        let (sin, cos) = slant_deg.to_radians().sin_cos();
        let (run_um, step_um) = (length_um * cos, pitch_um / sin);
        let foot_um = left_um - run_um.min(0.0);
        left_um += run_um.abs() + 2.0 * step_um;
        [foot_um, foot_um + step_um]
            .map(|x_um| [Point::new(x_um, 0.0), Point::new(x_um + run_um, length_um * sin)])
    });
    let line = |(cut, [start, end]): (usize, [Point; 2])| {
        let [from, to] =
            if cut % 2 == 0 { [start, end] } else { [end, start] }.map(|point| at.shifted(point));
        (Figure::Line { from, to }, condition)
    };
    let mut draft =
        Draft::new("commission", profile, along_an_axis.chain(slanted).enumerate().map(line).collect());
    draft.trial = true;
    let job = Source::new("the commissioning job", draft.to_toml());
    JobFiles { profile: model.profile.clone(), ..JobFiles::alone(job) }
}

/// The same, checked whole against the rig. A stage that is real needs `at`. With no model it is the case study's.
pub(crate) fn trial(model: Option<JobFiles>, rig: &Rig, at: Option<Point>) -> Result<JobFiles, ConfigError> {
    let model = model.unwrap_or_else(|| JobFiles::alone(shipped::JOBS[0].source()));
    let refuse = |cause: &str, remedy: String| ConfigError::of_file("the trial", cause, remedy);
    let plan = planning::plan(&model, rig)?.plan;
    check(rig, &plan).map_err(|words| {
        let (cause, remedy) = words.split_once(". ").unwrap_or((words, ""));
        refuse(cause, remedy.into())
    })?;
    let at = at.or((rig.simulated() || rig.companion().is_some()).then(Point::default)).ok_or_else(|| {
        refuse(
            "it cuts twenty short trenches",
            "Say where the sample can spare them, with --at-um X Y.".into(),
        )
    })?;
    let files = job(&model, &plan, at);
    planning::plan(&files, rig).map(|_| files).map_err(|error| {
        refuse(&format!("it does not fit at that place ({})", error.cause), "Give another --at-um.".into())
    })
}

/// Reads the raw recording of the trial `files`. `level` is what its first direction taught. The error is a cause.
pub fn assess(
    recording: &Path,
    rig: &Rig,
    plan: &Plan,
    files: &JobFiles,
    level: Option<Level>,
) -> Result<(Verdict, Vec<Chart>), String> {
    assess_runs(&[recording], rig, plan, files, level)
}

/// The same, for a trial that was stopped and taken up again. Of a cut that was made in two goes, the longer counts.
pub(crate) fn assess_runs(
    recordings: &[impl AsRef<Path>],
    rig: &Rig,
    plan: &Plan,
    files: &JobFiles,
    level: Option<Level>,
) -> Result<(Verdict, Vec<Chart>), String> {
    let (last, earlier) = recordings.split_last().ok_or("it was not recorded")?;
    let Run { mut sorted, acquisition, trip, .. } = Run::read(last.as_ref(), rig, plan, files)?;
    trip.map_or(Ok(()), Err)?;
    // A run that ended in a crash may not be readable. It is missed only if no other run has its cuts.
    for run in earlier.iter().rev().filter_map(|path| Run::read(path.as_ref(), rig, plan, files).ok()) {
        sorted.put_before(run.sorted, run.first_cut, plan.cuts.len(), run.trip.is_some());
    }
    if !earlier.is_empty() && sorted.cuts.len() < plan.cuts.len() {
        return Err("some of its cuts are in no recording".into());
    }
    let verdict = Verdict::new(&sorted, level, acquisition, rig, plan).ok_or("no turn of it was guarded")?;
    Ok((verdict, sorted.charts(&acquisition, plan, text::simulated(rig.simulated()))))
}

/// One recording of the trial.
struct Run {
    sorted: Sorted,
    first_cut: usize,
    acquisition: Acquisition,
    trip: Option<&'static str>,
}

impl Run {
    fn read(recording: &Path, rig: &Rig, plan: &Plan, files: &JobFiles) -> Result<Self, String> {
        let file = File::open(recording).map_err(|error| error.to_string())?;
        let mut log = Log::open(file).map_err(|error| error.to_string())?;
        let choices = Choices {
            rig,
            plan,
            job_text: &files.job.text,
            channels: [None; 2],
            rate_hz: None,
            expected_v: [None; 2],
            overridden: false,
        };
        let script = Script::new(&log, choices)?;
        let acquisition = script.setup.acquisition;
        let mut sorter = Sorter::new(acquisition, rig.companion().is_none() && rig.motion.land_still);
        let report = replay::replay_observed(&mut log, &script, |view| sorter.see(view))
            .map_err(|error| error.to_string())?;
        let trip = report.trip.map(|trip| trip.fault.cause);
        Ok(Self { sorted: sorter.sorted, first_cut: script.first_cut, acquisition, trip })
    }
}
