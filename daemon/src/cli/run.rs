//! `run`: one job on the same service layer that the daemon uses, with this terminal as its operator.

use std::fs::File;
use std::io::{BufWriter, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nanomill_config::job::JobFiles;
use nanomill_formats::{preview, scan};
use nanomill_hal::sim::SimRig;
use nanomill_proto::v1::{Alert, AlertChange, Job, JobState};
use serde_json::json;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use tokio::sync::broadcast::error::TryRecvError;

use super::args::RunArgs;
use super::live::Live;
use super::{Common, Exit, Failure, RECORDINGS, Result, print, show};
use crate::machine::Machine;
use crate::report::{self, Image};
use crate::service::{Options, Service, Submission};
use crate::store::{Page, Store, alerts, cuts};
use crate::wording::{progress, quantity};

const ACTOR: &str = "nanomill run";
const REFRESH: Duration = Duration::from_millis(10);

pub(super) fn run(args: &RunArgs, common: &Common) -> Result<Exit> {
    let files = JobFiles::read(&args.job)?;
    let mut rig = common.rig_for(&files)?;
    rig.recording.raw |= args.raw;
    // Bad input is refused before the store or the rig is touched.
    let extent = preview::extent(&crate::planning::plan(&files, &rig)?.plan);
    if args.surface.is_some() && !rig.simulated() {
        return Err(Failure::bad_input(
            "--surface is for the simulated rig. Image a real sample with the AFM",
        ));
    }
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
        signal_hook::flag::register(signal, Arc::clone(&interrupted))?;
    }
    let machine = Machine::new(rig, &args.sim.options())?;
    let sim = machine.sim.clone();
    let state_dir = (common.state_dir.is_some() || sim.is_none())
        .then(|| common.state_dir_or_default(sim.is_some()))
        .transpose()?;
    let store = state_dir.as_deref().map_or_else(Store::in_memory, Store::open)?;
    let here = args.raw.then(|| RECORDINGS.into());
    let recordings =
        args.record.clone().or(state_dir.as_ref().map(|folder| folder.join(RECORDINGS))).or(here);
    let service = Service::start(machine, store, Options { recordings, ..Options::default() })?;
    let mut attendant = Attendant { service: &service, interrupted: &interrupted, alerts: Vec::new() };
    let ended = attendant.attend(&Submission { files, idempotency_key: None, learn: args.learn }, common);
    service.shut_down();
    let (job, mut image) = (ended?, None);
    if let Some((path, sim)) = args.surface.as_ref().zip(sim.as_ref()) {
        let Image { title, map } =
            image.insert(Image { title: "Topography (simulated)".into(), map: sim.scan(extent) });
        let write = |file| scan::write_gsf(map, title, BufWriter::new(file));
        File::create(path).and_then(write).map_err(|error| Failure::writing(path, &error))?;
    }
    // How the job ended matters more than its report, so a failure here changes no exit status.
    let written = service.dossier(job.id).map_err(std::io::Error::other).and_then(|dossier| {
        let html = report::html(&dossier, image.as_ref());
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
    summarise(&service, &job, &attendant.alerts, sim.as_ref(), report, common)
}

struct Attendant<'a> {
    service: &'a Service,
    interrupted: &'a AtomicBool,
    alerts: Vec<Alert>,
}

impl Attendant<'_> {
    fn attend(&mut self, submission: &Submission, common: &Common) -> Result<Job> {
        let service = self.service;
        service.ready()?;
        let (mut frames, mut cursor) = (service.telemetry(), *service.alert_cursor().borrow());
        let job = service.submit(submission, ACTOR)?;
        if job.state() == JobState::Queued {
            service.resume(Some(job.id), ACTOR)?;
        }
        if !common.json {
            print(&show::plan(&job.name, &job.plan.clone().unwrap_or_default()));
        }
        let mut live = Live::new(common.json);
        let ctrl_c = if service.rig().companion().is_some() {
            "Ctrl-C stops the vibration, but not the AFM."
        } else {
            "Ctrl-C stops safely."
        };
        live.say(&format!("\nMachining on rig {}. {ctrl_c}", service.rig().name));

        loop {
            if self.interrupted.load(Ordering::SeqCst) {
                service.abort(ACTOR);
            }
            let stopped = service.wait_stopped(REFRESH) || !service.status().storage_error.is_empty();
            loop {
                match frames.try_recv() {
                    Ok(frame) => live.show(&frame),
                    Err(TryRecvError::Lagged(_)) => {}
                    Err(_) => break,
                }
            }
            if *service.alert_cursor().borrow() > cursor {
                for event in service.read(|db| alerts::events_after(db, cursor, u32::MAX))? {
                    cursor = event.cursor;
                    if let (AlertChange::Raised | AlertChange::Repeated, Some(alert)) =
                        (event.change(), event.alert)
                    {
                        live.say(&show::alert(&alert));
                        self.alerts.push(alert);
                    }
                }
            }
            if stopped {
                let job = service.job(job.id)?;
                if job.state() != JobState::WaitingForTip || !self.new_tip_mounted(&live) {
                    return Ok(job);
                }
                service.change_tip("", ACTOR)?;
            }
        }
    }

    /// The simulated rig swaps its own tip. On a real one, a person must.
    fn new_tip_mounted(&self, live: &Live) -> bool {
        if self.service.simulated() {
            live.say("The simulated rig has swapped its tip.");
            return !self.interrupted.load(Ordering::SeqCst);
        }
        if !std::io::stdin().is_terminal() {
            return false;
        }
        live.say("Mount a new tip, then press Enter. Ctrl-C gives up.");
        let typing = std::thread::spawn(|| {
            std::io::stdin().read_line(&mut String::new()).is_ok_and(|bytes| bytes > 0)
        });
        while !typing.is_finished() && !self.interrupted.load(Ordering::SeqCst) {
            std::thread::sleep(REFRESH);
        }
        typing.is_finished() && typing.join().unwrap_or(false)
    }
}

fn summarise(
    service: &Service,
    job: &Job,
    alerts: &[Alert],
    sim: Option<&SimRig>,
    report: Option<PathBuf>,
    common: &Common,
) -> Result<Exit> {
    let completed = job.state() == JobState::Completed;
    let outcome = if completed { "completed" } else { "aborted" };
    let plan = job.plan.clone().unwrap_or_default();
    let (outputs_zeroed, tip_up) =
        service.last_outcome().map_or((true, None), |end| (end.outputs_zeroed, end.tip_up));
    let tip = service.tips(Page { after: None, size: 1 })?.pop().unwrap_or_default();
    let cuts = service.read(|db| cuts::list(db, job.id, Page { after: None, size: u32::MAX }))?;
    let turns: f64 = cuts.iter().map(|(_, cut)| cut.turns as f64).sum();
    let lateral_v = (turns > 0.0)
        .then(|| cuts.iter().map(|(_, cut)| cut.lateral_peak_v * cut.turns as f64).sum::<f64>() / turns);

    let predicted_v =
        cuts.iter().map(|(_, cut)| cut.predicted_lateral_v * cut.turns as f64).sum::<f64>() / turns;

    let value = json!({
        "outcome": outcome,
        "end_reason": job.end_reason,
        "name": job.name,
        "simulated": job.simulated,
        "cuts_done": job.cuts_done,
        "cut_um": job.cut_um,
        "cutting_s": job.cutting_s,
        "cycles": job.cycles,
        "samples_lost": job.samples_lost,
        "lateral_peak_v": lateral_v,
        "outputs_zeroed": outputs_zeroed,
        "tip_up": tip_up,
        "simulated_readback": sim.map(|sim| json!({ "x_v": sim.outputs().x_v, "y_v": sim.outputs().y_v, "load_nn": tip_up.map(|_| sim.pose().load_nn) })),
        "alerts": alerts,
        "recordings": job.recordings,
        "report": report,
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
            ("Turns", format!("{}, with {} samples lost", job.cycles, job.samples_lost)),
            ("Lateral peak", force.unwrap_or_else(|| "not measured".into())),
            (
                "Tip",
                format!("{:.0} % of its life used, {:.0} µm left", tip.life_used_percent, tip.life_left_um()),
            ),
            ("Alerts", if kinds.is_empty() { "none".into() } else { kinds.join(", ") }),
            ("Outputs", if outputs_zeroed { "0 V" } else { "MAY STILL BE LIVE" }.into()),
            (
                "Tip position",
                tip_up.map_or("as the AFM has it", |up| if up { "up" } else { "MAY STILL BE DOWN" }).into(),
            ),
        ]);
        let recorded: String = job.recordings.iter().map(|path| format!("Recorded in {path}\n")).collect();
        let report = report.as_ref().map(|path| format!("Report: {}\n", path.display())).unwrap_or_default();
        format!("\n{} {outcome}{}\n{facts}{recorded}{report}", job.name, show::simulated(job.simulated))
    });
    Ok(if completed { Exit::Done } else { Exit::Aborted })
}
