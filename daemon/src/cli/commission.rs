//! `commission`: the supervised first run on a rig.

use std::fs;
use std::path::{Path, PathBuf};

use nanomill_config::job::JobFiles;
use nanomill_config::shipped;
use nanomill_formats::plot;
use nanomill_models::monitor::learning::Level;
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::JobState;
use serde_json::json;

use super::attended::Attended;
use super::common::Common;
use super::common::SimArgs;
use super::failure::{Exit, Failure, Result};
use super::show;
use super::values::{svg_path, within};
use crate::commission::{self, Verdict};
use crate::machine::Machine;
use crate::planning;
use crate::service::Submission;
use crate::store::cuts;
use crate::text::quantity;

#[derive(Debug, clap::Args)]
pub struct CommissionArgs {
    /// A job whose profile and first condition are to be tried. Its pattern is not cut [default: the case study]
    job: Option<PathBuf>,
    /// The lower left corner of a spare patch of the sample. A real stage needs it
    #[arg(long, num_args = 2, value_names = ["X", "Y"], value_parser = within(0.0..=1e6))]
    at_um: Option<Vec<f64>>,
    /// Where to plot the signals
    #[arg(long, value_name = "FILE", default_value = "commission.svg", value_parser = svg_path)]
    plot: PathBuf,
    /// Only write the trial's job file, so that `plan --export` can draw it for a companion AFM
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    sim: SimArgs,
}

pub(super) fn commission(args: &CommissionArgs, common: &Common) -> Result<Exit> {
    let model = args
        .job
        .as_deref()
        .map_or_else(|| Ok(JobFiles::alone(shipped::JOBS[0].source())), super::job_file::read)?;
    let mut rig = common.rig_for(&model)?;
    rig.recording.raw = true;
    let model_plan = planning::plan(&model, &rig)?.plan;
    commission::check(&rig, &model_plan).map_err(Failure::bad_input)?;
    let at = match args.at_um.as_deref() {
        Some([x_um, y_um]) => Point::new(*x_um, *y_um),
        _ if rig.simulated() || rig.companion().is_some() => Point::default(),
        _ => {
            let message = "commissioning cuts twenty short trenches. Say where the sample can spare them, with --at-um X Y";
            return Err(Failure::bad_input(message));
        }
    };
    let files = commission::job(&model, &model_plan, at);
    let plan = planning::plan(&files, &rig)
        .map_err(|error| {
            Failure::bad_input(format!("the trial does not fit at that place. Give another --at-um. {error}"))
        })?
        .plan;
    if let Some(path) = &args.out {
        fs::write(path, &files.job.text).map_err(|error| Failure::writing(path, &error))?;
        return Ok(common.answer(&json!({ "job": path }), || format!("Wrote {}.", path.display())));
    }

    let machine = Machine::new(rig.clone(), &args.sim.options())?;
    let run = Attended::run(
        machine,
        &Submission { files: files.clone(), idempotency_key: None, learn: true },
        true,
        None,
        common,
    )?;
    let (job, label) = (&run.job, show::simulated(run.job.simulated));
    let mut value = json!({
        "outcome": if job.state() == JobState::Completed { "completed" } else { "aborted" },
        "end_reason": job.end_reason,
        "simulated": job.simulated,
        "kept": run.state_dir.is_some(),
        "alerts": run.alerts,
        "recordings": job.recordings,
    });
    let Some(recording) = job.recordings.last().filter(|_| job.state() == JobState::Completed) else {
        common.answer(&value, || {
            format!("\nCommissioning stopped early{label}. Mend the cause, and run it again.")
        });
        return Ok(Exit::Aborted);
    };

    let level = Level::of(&run.service.read(|db| cuts::first_of_job(db, job.id))?);
    let (verdict, charts) = commission::assess(Path::new(recording), &rig, &plan, &files, level)
        .map_err(|cause| Failure::failed(format!("{recording}: {cause}. Run `commission` again")))?;
    let svg = plot::svg(&charts, 2).map_err(Failure::failed)?;
    fs::write(&args.plot, svg).map_err(|error| Failure::writing(&args.plot, &error))?;
    value["plot"] = json!(args.plot);
    value
        .as_object_mut()
        .into_iter()
        .for_each(|all| all.extend(json!(verdict).as_object().cloned().unwrap_or_default()));
    Ok(common.answer(&value, || {
        let kept = match &run.state_dir {
            Some(folder) => format!("What was learned is kept in {}.", folder.display()),
            None => "Give --state-dir to keep what was learned.".into(),
        };
        format!(
            "\nRig {} is commissioned{label}.\n{}\n{kept}\nPlots: {}",
            rig.name,
            text(&verdict),
            args.plot.display()
        )
    }))
}

fn text(verdict: &Verdict) -> String {
    let volts = |volts: Option<f64>| volts.map_or("not seen".into(), |volts| quantity(volts, "V"));
    let rub = verdict.rub.map(|rub| format!(", which is {rub:.2} of the cutting peak")).unwrap_or_default();
    let mut text = show::facts([
        ("C-D, tip up", volts(verdict.pickup_v)),
        ("C-D, rubbing", volts(verdict.rubbing_v) + &rub),
        ("C-D, cutting", volts(Some(verdict.lateral_peak_v))),
        ("A-B, cutting", volts(Some(verdict.normal_peak_v))),
        (
            "Scatter",
            verdict
                .scatter_percent
                .map_or("not known".into(), |percent| format!("{percent:.0} % of the chip")),
        ),
    ]);
    for (revealed, heading) in [(true, "What this rig can reveal"), (false, "What it cannot")] {
        let found = verdict.faults.iter().filter(|fault| fault.revealed == revealed);
        let lines: String = found.map(|fault| format!("  {}\n", fault.words)).collect();
        if !lines.is_empty() {
            text += &format!("\n{heading}:\n{lines}");
        }
    }
    if !verdict.guards_lost_chips {
        text += "\nThis rig does not reveal every lost chip in time, so do not leave it to cut unwatched.\n";
    }
    text.extend(verdict.notes.iter().map(|note| format!("Note: {note}\n")));
    text
}
