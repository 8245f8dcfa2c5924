//! The first run on a rig: the cuts that it makes, and what their recording says.

mod sorting;
mod verdict;

use std::fs::File;
use std::path::Path;

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_config::rig::Rig;
use nanomill_formats::log::Log;
use nanomill_formats::plot::Chart;
use nanomill_models::monitor::learning::Level;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::plan::Plan;

pub use verdict::{Finding, Verdict};

use crate::replay::{self, Choices, Script};
use sorting::Sorter;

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
    let mut text = format!(
        "format = 1\nname = \"commission\"\nprofile = {}\n\n[process]\nsetpoint_nn = {}\namplitude_mv = {}\nfeed_um_s = {}\ntrial = true\n",
        serde_json::json!(profile),
        condition.setpoint_nn,
        condition.amplitude_mv,
        condition.feed_um_s
    );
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
    for (cut, [start, end]) in along_an_axis.chain(slanted).enumerate() {
        let [from, to] =
            if cut % 2 == 0 { [start, end] } else { [end, start] }.map(|point| at.shifted(point));
        text += &format!(
            "\n[[pattern]]\nkind = \"line\"\nfrom_um = [{:.4}, {:.4}]\nto_um = [{:.4}, {:.4}]\n",
            from.x_um, from.y_um, to.x_um, to.y_um
        );
    }
    JobFiles { profile: model.profile.clone(), ..JobFiles::alone(Source::new("the commissioning job", text)) }
}

/// Reads the raw recording of the trial `files`. `level` is what its first direction taught. The error is a cause.
pub fn assess(
    recording: &Path,
    rig: &Rig,
    plan: &Plan,
    files: &JobFiles,
    level: Option<Level>,
) -> Result<(Verdict, Vec<Chart>), String> {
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
    if let Some(trip) = report.trip {
        return Err(trip.fault.cause.into());
    }
    let verdict =
        Verdict::new(&sorter.sorted, level, acquisition, rig, plan).ok_or("no turn of it was guarded")?;
    Ok((verdict, sorter.sorted.charts(&acquisition, plan, if rig.simulated() { " (simulated)" } else { "" })))
}
