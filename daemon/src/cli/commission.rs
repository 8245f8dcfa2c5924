//! `commission`: the supervised first run on a rig.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use nanomill_config::job::JobFiles;
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{
    Alert, CommissionRequest, GetJobRequest, GetStatusRequest, GetVerdictRequest, Job, JobState,
    ListAlertsRequest, RigState, Verdict,
};
use serde_json::json;

use super::attended::Attended;
use super::client::{self, Remote};
use super::common::{Common, SimArgs};
use super::failure::{Exit, Failure, Result};
use super::values::{svg_path, within};
use super::{job_file, show};
use crate::commission;
use crate::machine::Machine;
use crate::service::{Submission, views};
use crate::text::quantity;

const LOOK_INTERVAL: Duration = Duration::from_millis(200);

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
    /// Cut all of it anew, even if a trial at this place was stopped half way
    #[arg(long)]
    from_start: bool,
    #[command(flatten)]
    sim: SimArgs,
    #[command(flatten)]
    remote: Remote,
}

/// A trial that has stopped.
struct Tried {
    rig: String,
    job: Job,
    alerts: Vec<Alert>,
    /// With its plots, if the trial completed.
    verdict: Option<(Verdict, String)>,
    /// Where what was learned is kept.
    kept: Option<String>,
}

pub(super) fn commission(args: &CommissionArgs, common: &Common) -> Result<Exit> {
    let model = args.job.as_deref().map(job_file::read).transpose()?;
    let at = args.at_um.as_ref().map(|um| Point::new(um[0], um[1]));
    if let Some(path) = &args.out {
        let rig = model.as_ref().map_or_else(|| common.load_rig(), |model| common.rig_for(model))?;
        fs::write(path, commission::trial(model, &rig, at)?.job.text)
            .map_err(|error| Failure::writing(path, &error))?;
        return Ok(common.answer(&json!({ "job": path }), || format!("Wrote {}.", path.display())));
    }
    let Tried { rig, job, alerts, verdict, kept } = match client::takes_over(&args.remote, &args.sim, common)?
    {
        true => client::block_on(through_daemon(model, at, args, common))?,
        false => here(model, at, args, common)?,
    };
    let (label, mut value) = (
        show::simulated(job.simulated),
        json!({
            "outcome": if verdict.is_some() { "completed" } else { "aborted" },
            "end_reason": job.end_reason,
            "simulated": job.simulated,
            "kept": kept.is_some(),
            "alerts": alerts,
            "recordings": job.recordings,
        }),
    );
    let Some((verdict, svg)) = verdict else {
        common.answer(&value, || {
            format!(
                "\nCommissioning stopped early{label}. {} After `nanomill reset`, run it again and it goes on from there.",
                job.end_detail
            )
        });
        return Ok(Exit::Aborted);
    };
    fs::write(&args.plot, svg).map_err(|error| Failure::writing(&args.plot, &error))?;
    value["plot"] = json!(args.plot);
    for (key, found) in json!(verdict).as_object().into_iter().flatten() {
        value[key] = found.clone();
    }
    Ok(common.answer(&value, || {
        let kept = kept.map_or("Give --state-dir to keep what was learned.".into(), |place| {
            format!("What was learned is kept in {place}.")
        });
        format!(
            "\nRig {rig} is commissioned{label}.\n{}\n{kept}\nPlots: {}",
            text(&verdict),
            args.plot.display()
        )
    }))
}

fn here(model: Option<JobFiles>, at: Option<Point>, args: &CommissionArgs, common: &Common) -> Result<Tried> {
    let mut rig = common.rig_to_move(&args.sim, model.as_ref())?;
    rig.recording.raw = true;
    let submission =
        Submission { files: commission::trial(model, &rig, at)?, idempotency_key: None, learn: true };
    let Attended { service, job, alerts, state_dir } =
        Attended::run(Machine::new(rig, &args.sim.options())?, &submission, args.from_start, None, common)?;
    let verdict = (job.state() == JobState::Completed).then(|| service.verdict(job.id)).transpose()?;
    Ok(Tried {
        rig: service.rig().name.clone(),
        job,
        alerts,
        verdict: verdict.map(|(verdict, svg)| (views::verdict(verdict), svg)),
        kept: state_dir.map(|folder| folder.display().to_string()),
    })
}

async fn through_daemon(
    model: Option<JobFiles>,
    at: Option<Point>,
    args: &CommissionArgs,
    common: &Common,
) -> Result<Tried> {
    let mut client = client::connect_patiently(&args.remote, common).await?;
    let status = client.get_status(GetStatusRequest {}).await?.into_inner().status.unwrap_or_default();
    // A trial never starts by itself, so in the queue it would hold up the jobs behind it.
    let busy = match status.state() {
        RigState::Tripped => Some("has tripped. Look it over, and run `nanomill reset`"),
        RigState::Running => Some("is busy. Run this again when it is free"),
        _ => None,
    };
    if let Some(words) = busy {
        return Err(Failure::failed(format!("the trial could not start, because the rig {words}")));
    }
    let rig = status.rig;
    let request = CommissionRequest {
        files: model.map(job_file::message),
        x_um: at.map(|at| at.x_um),
        y_um: at.map(|at| at.y_um),
        from_start: args.from_start,
        ..Default::default()
    };
    let mut job = client.commission(request).await?.into_inner().job.unwrap_or_default();
    if ![JobState::Running, JobState::Completed].contains(&job.state()) {
        let remedy = "`nanomill status` says why. It holds the queue until you run this again or cancel it";
        return Err(Failure::failed(format!(
            "the trial is job {}, and it could not start. {remedy}",
            job.id
        )));
    }
    common.say(&format!("The trial is job {}. `nanomill abort` stops it, and Ctrl-C here does not.", job.id));
    while job.state() == JobState::Running {
        tokio::time::sleep(LOOK_INTERVAL).await;
        job = client.get_job(GetJobRequest { id: job.id }).await?.into_inner().job.unwrap_or_default();
    }
    let mut alerts = client.list_alerts(ListAlertsRequest::default()).await?.into_inner().alerts;
    alerts.retain(|alert| alert.job_id == job.id);
    let mut verdict = None;
    if job.state() == JobState::Completed {
        let answer = client.get_verdict(GetVerdictRequest { job_id: job.id }).await?.into_inner();
        verdict = answer.verdict.map(|verdict| (verdict, answer.plots_svg));
    }
    Ok(Tried { rig, job, alerts, verdict, kept: Some("the daemon's records".into()) })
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
