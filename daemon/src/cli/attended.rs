//! One job on the same service layer that the daemon uses, with this terminal as its operator.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nanomill_proto::v1::{Alert, AlertChange, Job, JobState};
use tokio::sync::broadcast::error::TryRecvError;

use super::common::{Common, print};
use super::failure::Result;
use super::live::Live;
use super::{show, signals};
use crate::machine::Machine;

use crate::service::{Caller, Evidence, Notice, Options, Service, Submission};
use crate::store::{RECORDINGS, Store, alerts};

const ACTOR: &str = "nanomill run";
const REFRESH: Duration = Duration::from_millis(10);

/// What a job waits for between two cuts.
#[derive(Clone, Copy)]
struct Chore {
    request: &'static str,
    simulated: &'static str,
}

const NEW_TIP: Chore = Chore {
    request: "Mount a new tip, then press Enter. To give its offset, press Ctrl-C, run `nanomill tip change`, and run this again.",
    simulated: "The simulated rig has swapped its tip.",
};
const TURNED_PART: Chore = Chore {
    request: "Turn the part, then press Enter.",
    simulated: "The simulated rig has turned the part.",
};

/// A job that has ended. Its service has shut down, but still answers from the records.
pub(super) struct Attended {
    pub service: Arc<Service>,
    pub job: Job,
    pub alerts: Vec<Alert>,
    /// `None` where a simulated run keeps no records.
    pub state_dir: Option<PathBuf>,
}

impl Attended {
    /// It records into the folder `record`, or else the state folder. Raw signals are recorded even with neither.
    /// A job from the same files that is on record as unfinished goes on, unless it is to be cut `from_start`.
    pub fn run(
        machine: Machine,
        submission: &Submission,
        from_start: bool,
        record: Option<PathBuf>,
        common: &Common,
    ) -> Result<Self> {
        let mut attendant = Attendant::open(machine, record, common)?;
        let job = attendant.attend(submission, from_start, common)?;
        let (service, alerts) = (Arc::clone(&attendant.service), std::mem::take(&mut attendant.alerts));
        Ok(Self { job, alerts, service, state_dir: attendant.state_dir.take() })
    }
}

/// A service of this terminal's own, which shuts down when this is dropped.
pub(super) struct Attendant {
    pub service: Arc<Service>,
    pub caller: Caller,
    interrupted: Arc<AtomicBool>,
    alerts: Vec<Alert>,
    state_dir: Option<PathBuf>,
}

impl Drop for Attendant {
    fn drop(&mut self) {
        self.service.shut_down();
    }
}

impl Attendant {
    pub fn open(machine: Machine, record: Option<PathBuf>, common: &Common) -> Result<Self> {
        let caught = signals::catch()?;
        let simulated = machine.sim.is_some();
        let state_dir = (common.state_dir.is_some() || !simulated)
            .then(|| common.state_dir_or_default(simulated))
            .transpose()?;
        let store = state_dir.as_deref().map_or_else(Store::in_memory, Store::open)?;
        let here = machine.rig.recording.raw.then(|| RECORDINGS.into());
        let recordings = record.or(state_dir.as_ref().map(|folder| folder.join(RECORDINGS))).or(here);
        let service = Service::start(machine, store, Options { recordings, ..Options::default() })?;
        // One ticket serves the whole command, so that nothing starts after a signal.
        let caller = service.caller(ACTOR);
        let interrupted = signals::answer(caught, Arc::clone(&service), ACTOR)?;
        Ok(Self { service, caller, interrupted, alerts: Vec::new(), state_dir })
    }

    fn start(&self, submission: &Submission, from_start: bool) -> Result<Job> {
        if let Some(job) = self.service.jobs.unfinished(&submission.files)?.filter(|_| !from_start) {
            let (id, cut) = (job.id, job.place.cuts_done + 1);
            let note = format!(
                "This is unfinished job {id}, so it goes on from cut {cut}. --from-start cuts all of it."
            );
            _ = writeln!(std::io::stderr(), "{note}");
        }
        Ok(self.service.jobs.take_up(submission, from_start, &self.caller)?)
    }

    fn attend(&mut self, submission: &Submission, from_start: bool, common: &Common) -> Result<Job> {
        let service = Arc::clone(&self.service);
        service.ready()?;
        let (mut frames, mut cursor) = (service.telemetry(), *service.alert_cursor().borrow());
        let job = self.start(submission, from_start)?;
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
                let job = service.jobs.get(job.id)?;
                match job.state() {
                    JobState::WaitingForTip if self.is_done(&live, NEW_TIP) => {
                        live.say(&service.jobs.with_new_tip("", &Evidence::None, &self.caller)?.1.note);
                    }
                    JobState::Paused
                        if job.end_reason == <&str>::from(Notice::TurnPart)
                            && self.is_done(&live, TURNED_PART) =>
                    {
                        service.jobs.resume(Some(job.id), &self.caller)?;
                    }
                    _ => return Ok(job),
                }
            }
        }
    }

    /// The simulated rig does its own chores. On a real one, a person must.
    fn is_done(&self, live: &Live, chore: Chore) -> bool {
        if self.service.simulated() {
            live.say(chore.simulated);
            return !self.interrupted.load(Ordering::SeqCst);
        }
        if !std::io::stdin().is_terminal() {
            return false;
        }
        live.say(chore.request);
        let typing = std::thread::spawn(|| {
            std::io::stdin().read_line(&mut String::new()).is_ok_and(|bytes| bytes > 0)
        });
        while !typing.is_finished() && !self.interrupted.load(Ordering::SeqCst) {
            std::thread::sleep(REFRESH);
        }
        typing.is_finished() && typing.join().unwrap_or(false)
    }
}
