//! `run`: one job with no daemon, and its summary.

use std::path::PathBuf;

use nanomill_formats::{preview, scan};
use nanomill_hal::sim::SimRig;
use nanomill_models::metrology;
use nanomill_models::monitor::free_air::TipPosition;
use nanomill_models::planning::frames::Mapping;
use nanomill_models::planning::pattern::Placement;
use nanomill_proto::Named;
use nanomill_proto::v1::{Alert, Job, JobState};
use serde_json::json;

use super::attended::Attended;
use super::common::Common;
use super::common::SimArgs;
use super::failure::{Exit, Failure, Result};
use super::show;
use crate::machine::Machine;
use crate::report::{self, Image};
use crate::service::{Service, Submission};
use crate::store::{Page, cuts};
use crate::text::{progress, quantity, tip_position};

#[derive(Debug, clap::Args)]
pub struct RunArgs {
    /// The job file
    pub job: PathBuf,
    /// Learn this rig's force level afresh, with no limits from the model. Stay and watch
    #[arg(long)]
    pub learn: bool,
    /// Cut all of it, even if the state folder has it as unfinished
    #[arg(long)]
    pub from_start: bool,
    /// Record into this folder [default: the state folder's recordings/]
    #[arg(long, value_name = "FOLDER")]
    pub record: Option<PathBuf>,
    /// Record every sample, and not only each turn's features
    #[arg(long)]
    pub raw: bool,
    /// Write the report here [default: under reports/, in the state folder or else this one]
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write the surface that the simulated rig cut, as a Gwyddion .gsf
    #[arg(long, value_name = "FILE")]
    pub surface: Option<PathBuf>,
    #[command(flatten)]
    pub sim: SimArgs,
}

pub(super) fn run(args: &RunArgs, common: &Common) -> Result<Exit> {
    let files = super::job_file::read(&args.job)?;
    let mut rig = common.rig_to_move(&args.sim, Some(&files))?;
    rig.recording.raw |= args.raw;
    // Bad input is refused before the store or the rig is touched.
    crate::planning::plan(&files, &rig)?;
    if args.surface.is_some() && !rig.simulated() {
        return Err(Failure::bad_input(
            "--surface is for the simulated rig. Image a real sample with the AFM",
        ));
    }
    let machine = Machine::new(rig, &args.sim.options())?;
    let (sim, submission) =
        (machine.sim.clone(), Submission { files, idempotency_key: None, learn: args.learn });
    let Attended { service, job, alerts, state_dir } =
        Attended::run(machine, &submission, args.from_start, args.record.clone(), common)?;
    let (mut image, mut notes) = (None, Vec::new());
    if let Some((path, sim)) = args.surface.as_ref().zip(sim.as_ref()) {
        let extent = sim.cut_extent().filter(|_| job.plan.as_ref().is_some_and(|plan| plan.external));
        let plan = service.jobs.stored_plan(job.id)?;
        let extent = extent.unwrap_or(preview::extent(&plan));
        let Image { title, map } =
            image.insert(Image { title: "Topography (simulated)".into(), map: sim.scan(extent) });
        notes.extend(metrology::too_coarse(map, &plan));
        let on_sample = Mapping::new(Placement { shift: map.extent.min, ..Placement::default() });
        std::fs::write(path, scan::placed_gsf(map, title, &scan::Position::new(None, Some(on_sample))))
            .map_err(|error| Failure::writing(path, &error))?;
    }
    // How the job ended matters more than its report, so a failure here changes no exit status.
    let written = service.jobs.record(job.id).map_err(std::io::Error::other).and_then(|record| {
        let html = report::html(&record, image.as_ref());
        match &args.report {
            Some(path) => std::fs::write(path, html).map(|()| path.clone()),
            None => super::report::file(&html, &state_dir.unwrap_or_default(), &args.job),
        }
    });
    let report = written
        .inspect_err(|error| {
            eprintln!("warning: no report was written: {error}. Give --report a file that can be")
        })
        .ok();
    summarise(&service, &job, &alerts, sim.as_ref(), report, &notes, common)
}

fn summarise(
    service: &Service,
    job: &Job,
    alerts: &[Alert],
    sim: Option<&SimRig>,
    report: Option<PathBuf>,
    notes: &[String],
    common: &Common,
) -> Result<Exit> {
    let completed = job.state() == JobState::Completed;
    // Scripts rely on these two words. `state` has the finer one that the report and `jobs` use.
    let outcome = if completed { "completed" } else { "aborted" };
    let plan = job.plan.clone().unwrap_or_default();
    let end = service.last_outcome();
    let lag_max_ms = end.as_ref().map_or(0.0, |end| end.lag_max_ms);
    let (outputs_zeroed, position) = end.map_or((true, None), |end| (end.outputs_zeroed, Some(end.tip)));
    let tip_up = position.and_then(TipPosition::is_up);
    let tip = service.tips.list(Page { after: None, size: 1 })?.pop().unwrap_or_default();
    let cuts = service.read(|db| cuts::list(db, job.id, Page { after: None, size: u32::MAX }))?;
    let turns: f64 = cuts.iter().map(|(_, cut)| cut.turns as f64).sum();
    let lateral_v = (turns > 0.0)
        .then(|| cuts.iter().map(|(_, cut)| cut.lateral_peak_v * cut.turns as f64).sum::<f64>() / turns);

    let predicted_v =
        cuts.iter().map(|(_, cut)| cut.predicted_lateral_v * cut.turns as f64).sum::<f64>() / turns;

    let value = json!({
        "outcome": outcome,
        "state": job.state().name(),
        "end_reason": job.end_reason,
        "name": job.name,
        "simulated": job.simulated,
        "cuts_done": job.cuts_done,
        "cut_um": job.cut_um,
        "cutting_s": job.cutting_s,
        "cycles": job.cycles,
        "through": job.through,
        "samples_lost": job.samples_lost,
        "lag_max_ms": lag_max_ms,
        "lateral_peak_v": lateral_v,
        "outputs_zeroed": outputs_zeroed,
        "tip_up": tip_up,
        "tip_up_measured": position == Some(TipPosition::Up),
        "simulated_readback": sim.map(|sim| json!({ "x_v": sim.outputs().x_v, "y_v": sim.outputs().y_v, "load_nn": tip_up.map(|_| sim.pose().load_nn) })),
        "alerts": alerts,
        "recordings": job.recordings,
        "report": report,
        "notes": notes,
        "plan": plan,
        "tip": tip,
    });
    common.answer(&value, || {
        let kinds: Vec<&str> = alerts.iter().map(|alert| alert.kind.as_str()).collect();
        let force = lateral_v.map(|volts| {
            format!("{}, {:.0} % of the prediction", quantity(volts, "V"), 100.0 * volts / predicted_v)
        });
        let facts = show::facts([
            ("Cut", progress(job)),
            ("Substrate", crate::text::through(job)),
            ("Turns", format!("{}, with {} samples lost", job.cycles, job.samples_lost)),
            ("Lag", format!("the monitor was at most {lag_max_ms:.0} ms behind the DAQ")),
            ("Lateral peak", force.unwrap_or_else(|| "not measured".into())),
            (
                "Tip",
                format!(
                    "{:.0} % of its life used, {:.0} µm left at the last setpoint and feed",
                    tip.life_used_percent,
                    tip.life_left_um()
                ),
            ),
            ("Alerts", if kinds.is_empty() { "none".into() } else { kinds.join(", ") }),
            ("Outputs", if outputs_zeroed { "0 V" } else { "MAY STILL BE LIVE" }.into()),
            (
                "Tip position",
                match position {
                    None => "not moved".into(),
                    Some(TipPosition::NotOurs) => "as the AFM has it".into(),
                    Some(TipPosition::Up) => "up".into(),
                    Some(other) => tip_position(other),
                },
            ),
        ]);
        let recorded: String = job.recordings.iter().map(|path| format!("Recorded in {path}\n")).collect();
        let report = report.as_ref().map(|path| format!("Report: {}\n", path.display())).unwrap_or_default();
        let notes: String = notes.iter().map(|note| format!("Note: {note}.\n")).collect();
        format!(
            "\n{} {}{}\n{facts}{notes}{recorded}{report}",
            job.name,
            job.state().name().replace('_', " "),
            show::simulated(job.simulated)
        )
    });
    Ok(if completed { Exit::Done } else { Exit::Aborted })
}
