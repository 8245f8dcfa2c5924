//! One simulated rig and one state folder, which outlive any number of daemons.
//!
//! A crash cuts a daemon off: from then on its commits are rolled back, and its moves do not reach the stage.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nanomill::machine::{Machine, SimOptions};
use nanomill::service::{Alignment, Calibration, Caller, Options, Service, Submission};
use nanomill::store::{Page, Store, alerts, jobs};
use nanomill_config::job::JobFiles;
use nanomill_config::{Source, profile, rig};
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::Move;
use nanomill_hal::sim::{SimFault, SimRig};
use nanomill_models::monitor::free_air::TipPosition;
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{AlertChange, RigState, ScanRequest};
use tempfile::TempDir;

use super::ledger::{CUT_UM, CUTS, Leave, Ledger, PITCH_UM};
use crate::spy::spy_on;

/// Quick to simulate, with every monitor on.
const RIG: &str = "name = 'world'\ndaq = { rate_hz = 20_000, lead_ms = 20, stall_ms = 10 }\nmonitor.baseline_ms = 10\nvibration.ramp_ms = 5";
/// Z sticks only under more load than this, which is well above what A-B's drift can hide.
const STICKING_NN: f64 = 300.0;
const PAUSER: &str = "pauser";
const ALL: Page = Page { after: None, size: 1000 };

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Act {
    Submit,
    Resume,
    Scan,
    Commission,
    /// These two take long, so an abort must lie in wait for them.
    FindMark,
    Calibrate,
    /// Every kind of start, asked for before an abort and carried out after it.
    Overtaken,
    /// A viewer's request that lasts until the rig is at rest again.
    SlowRead,
    Pause,
    Cancel,
    Abort,
    Reset,
    Lift,
    TipChange,
    RetireTip,
    Fault(SimFault),
    /// Z stays down, though the stage says that it has lifted.
    StickZ,
    FreeZ,
    /// Within a write, this loses the write.
    Crash,
    CrashAfterWrite,
}

const STARTS: [Act; 6] =
    [Act::Submit, Act::Resume, Act::Scan, Act::Commission, Act::FindMark, Act::Calibrate];

/// How many are still to pass first.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Moment {
    Tick(u32),
    Write(u32),
}

struct Scene {
    sim: SimRig,
    clock: Clock,
    ledger: Mutex<Ledger>,
    ambush: Mutex<Vec<(Moment, Act)>>,
    z_sticks: AtomicBool,
    pausers: Mutex<Vec<JoinHandle<()>>>,
    /// Each reads until its sender is dropped.
    readers: Mutex<Vec<(mpsc::Sender<()>, JoinHandle<()>)>>,
}

/// One process, as its hooks see it.
struct Daemon {
    scene: Arc<Scene>,
    service: OnceLock<Weak<Service>>,
    dead: AtomicBool,
}

impl Daemon {
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.scene.ledger.lock().unwrap()
    }

    fn service(&self) -> Option<Arc<Service>> {
        self.service.get()?.upgrade().filter(|_| !self.dead.load(Ordering::SeqCst))
    }

    fn due(&self, writing: bool) -> Vec<Act> {
        let mut due = Vec::new();
        self.scene.ambush.lock().unwrap().retain_mut(|(moment, act)| match (moment, writing) {
            (Moment::Tick(0), false) | (Moment::Write(0), true) => {
                due.push(*act);
                false
            }
            (Moment::Tick(left), false) | (Moment::Write(left), true) => {
                *left -= 1;
                true
            }
            _ => true,
        });
        due
    }

    /// Returns whether the write is lost.
    fn on_write(&self) -> bool {
        let dead = self.dead.load(Ordering::SeqCst);
        if dead || self.service().is_none() || thread::current().name() == Some(PAUSER) {
            return dead;
        }
        let due = self.due(true);
        due.iter().for_each(|act| self.act(*act, "within a write"));
        if self.dead.load(Ordering::SeqCst) {
            self.ledger().note("a crash within a write");
        }
        due.contains(&Act::Crash)
    }

    fn on_motion(&self, step: Option<Move>) -> Option<Move> {
        let (service, pose) = (self.service()?, self.scene.sim.pose());
        let Some(step) = step else {
            if service.status().progress.is_some() {
                self.due(false).into_iter().for_each(|act| self.act(act, "at a tick"));
            }
            return None;
        };
        self.ledger().moves(step, pose, service.status().progress.map_or(0, |progress| progress.job_id));
        let sticks =
            step == Move::Lift && pose.load_nn > STICKING_NN && self.scene.z_sticks.load(Ordering::SeqCst);
        Some(if sticks { Move::Feed { to: pose.at, feed_um_s: 1.0 } } else { step })
    }

    fn act(&self, act: Act, when: &str) {
        let Some(service) = self.service() else { return };
        let (status, scene) = (service.status(), &self.scene);
        let running = status.progress.as_ref().map(|progress| progress.job_id);
        self.ledger().story.push(format!(
            "{:?}: {act:?} {when}, {:?}, job {running:?}",
            scene.clock.now(),
            status.state()
        ));
        if running.is_none() && (act == Act::TipChange || STARTS.contains(&act)) {
            self.ledger().leave = Leave::Any;
        }
        match act {
            Act::Submit | Act::Resume | Act::Scan | Act::Commission | Act::FindMark | Act::Calibrate => {
                self.ledger().asked = match act {
                    Act::Scan => Some("a scan"),
                    Act::Commission => Some("a commissioning trial"),
                    Act::FindMark => Some("a search for the mark"),
                    Act::Calibrate => Some("a calibration"),
                    _ => None,
                };
                start(&service, act, &service.caller("test"));
            }
            Act::SlowRead => {
                let ((begun, has_begun), (done, is_done)) = (mpsc::channel(), mpsc::channel::<()>());
                let reader = thread::spawn(move || {
                    _ = service.read(|db| jobs::list(db, ALL).map(|_| (begun.send(()), is_done.recv())));
                });
                _ = has_begun.recv();
                scene.readers.lock().unwrap().push((done, reader));
                self.ledger().note("a slow request");
            }
            Act::Overtaken => {
                let caller = service.caller("test");
                service.abort("test");
                STARTS.into_iter().for_each(|act| start(&service, act, &caller));
            }
            Act::Pause => self.pause(service, running, when),
            Act::Cancel => _ = service.cancel(running.unwrap_or(1), "test"),
            Act::Abort => {
                let (stopped, mut ledger) = (service.abort("test"), self.ledger());
                if running.is_some() && !ledger.has_moved {
                    ledger.note("an abort while a job was starting");
                }
                (ledger.leave, ledger.tripped) = (Leave::None, ledger.tripped || stopped.is_some());
            }
            Act::Reset => {
                if service.reset("test").is_ok() {
                    let mut ledger = self.ledger();
                    (ledger.tripped, ledger.first_cause) = (false, None);
                }
            }
            Act::Lift => {
                let (outcome, mut ledger) = (service.lift("test").unwrap(), self.ledger());
                ledger.is_told(outcome.tip == TipPosition::Up, scene.sim.pose().load_nn);
                ledger.tripped |= outcome.fault.is_some();
            }
            Act::TipChange => _ = service.change_tip("", "test"),
            Act::RetireTip => _ = service.retire_tip("test"),
            Act::Fault(fault) => scene.sim.strike(fault, scene.clock.now()),
            Act::StickZ | Act::FreeZ => scene.z_sticks.store(act == Act::StickZ, Ordering::SeqCst),
            Act::Crash | Act::CrashAfterWrite => {
                let (mut ledger, down) = (self.ledger(), scene.sim.pose().load_nn > 0.0);
                if running.is_some() && down {
                    ledger.note("a crash with the tip down");
                }
                ledger.tripped = match running {
                    Some(_) if when == "at a tick" || ledger.is_feeding() => true,
                    // A job that was stopped before it was ever on disk as running has left nothing to look over.
                    Some(_) => ledger.has_moved && status.state() == RigState::Tripped,
                    None => ledger.tripped,
                };
                self.dead.store(true, Ordering::SeqCst);
                // Only so that its threads end soon.
                service.abort("test");
            }
        }
    }

    /// On a thread of its own, because it goes on to wait for the store.
    fn pause(&self, service: Arc<Service>, running: Option<i64>, when: &str) {
        let (before, pauser) = (service.caller("").ticket, Arc::clone(&service));
        let thread = thread::Builder::new().name(PAUSER.into()).spawn(move || _ = pauser.pause("test"));
        while service.caller("").ticket == before {
            thread::yield_now();
        }
        self.scene.pausers.lock().unwrap().push(thread.unwrap());
        let mut ledger = self.ledger();
        if running.is_some_and(|id| ledger.has_cut_all_of(id)) && when == "within a write" {
            ledger.note("a pause as a job was ending");
        }
        if ledger.leave == Leave::Any {
            ledger.leave = running.filter(|_| !ledger.is_feeding()).map_or(Leave::None, Leave::OneCutOf);
        }
    }
}

/// `head` and `process` are further keys.
fn submission(head: &str, process: &str) -> Submission {
    let text = format!(
        "name = 'job'\nprofile = 'pmma-heavy'\novercut = true\n{head}\n\
         process = {{ {process} setpoint_nn = 622.5, amplitude_mv = 45, feed_um_s = 1.85 }}\n\
         pattern = {{ kind = 'trenches', count = {CUTS}, length_um = {CUT_UM}, pitch_um = {PITCH_UM} }}"
    );
    Submission { files: JobFiles::alone(Source::new("job", text)), idempotency_key: None, learn: false }
}

fn start(service: &Service, act: Act, caller: &Caller) {
    let line = ScanRequest {
        from_y_um: 9.0,
        to_x_um: 0.05,
        to_y_um: 9.0,
        line: true,
        speed_um_s: 0.5,
        ..Default::default()
    };
    match act {
        Act::Submit => _ = service.jobs.submit(&submission("", ""), caller),
        Act::Resume => {
            _ = service.jobs.resume(None, caller).or_else(|_| service.jobs.resume(Some(1), caller))
        }
        Act::Scan => _ = service.scans.image(&line, caller),
        Act::Commission => _ = service.commission(submission("", "trial = true,").files, None, false, caller),
        Act::FindMark => _ = service.jobs.align_tip(&Alignment::Scan { reach_um: 0.1 }, caller),
        _ => {
            let levels = [vec![500.0, 700.0], vec![40.0, 45.0], vec![2.5, 3.0]];
            let mut asked = Calibration::new(profile::base("pmma-heavy".as_ref()).unwrap(), levels);
            asked.corner = Some(Point::new(20.0, 20.0));
            _ = service.calibrate(&asked, caller, &|_| {});
        }
    }
}

fn machine(seed: u64) -> Machine {
    let mut rig = rig::parse(&Source::new("rig", RIG)).unwrap();
    rig.motion.reference = None;
    Machine::new(rig, &SimOptions { fast: true, seed: Some(seed), injections: Vec::new() }).unwrap()
}

pub struct World {
    seed: u64,
    auto_start: bool,
    folder: TempDir,
    daemon: Arc<Daemon>,
    service: Arc<Service>,
    /// Of the last alert that has been read.
    cursor: i64,
}

impl World {
    pub fn new(seed: u64, auto_start: bool) -> Self {
        let (machine, folder) =
            (machine(seed), tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap());
        // A sparse file of the reserve's size, which saves writing it for every sequence.
        std::fs::File::create(folder.path().join("reserve")).unwrap().set_len(2 << 20).unwrap();
        let scene = Scene {
            sim: machine.sim.clone().unwrap(),
            clock: machine.clock.clone(),
            ledger: Mutex::default(),
            ambush: Mutex::default(),
            z_sticks: false.into(),
            pausers: Mutex::default(),
            readers: Mutex::default(),
        };
        let (daemon, service) = Self::boot(Arc::new(scene), machine, &folder, auto_start);
        Self { seed, auto_start, folder, daemon, service, cursor: 0 }
    }

    fn boot(
        scene: Arc<Scene>,
        mut machine: Machine,
        folder: &TempDir,
        auto_start: bool,
    ) -> (Arc<Daemon>, Arc<Service>) {
        machine.daq = Box::new(scene.sim.daq());
        machine.motion = Some(Box::new(scene.sim.stage()));
        (machine.sim, machine.clock) = (Some(scene.sim.clone()), scene.clock.clone());
        let daemon = Arc::new(Daemon { scene, service: OnceLock::new(), dead: false.into() });
        let (on_motion, on_write, mut store) =
            (daemon.clone(), daemon.clone(), Store::open(folder.path()).unwrap());
        spy_on(&mut machine, move |step| on_motion.on_motion(step));
        store.db_mut().commit_hook(Some(move || on_write.on_write())).unwrap();
        let service = Service::start(machine, store, Options { auto_start, ..Options::default() }).unwrap();
        daemon.service.set(Arc::downgrade(&service)).unwrap();
        (daemon, service)
    }

    /// Before the onlooker comes, a sample is named and its mark is cut.
    pub fn cut_a_mark(&mut self) {
        self.service.samples.mount("marked", true, "", "test").unwrap();
        self.daemon.ledger().leave = Leave::Any;
        let mut marked = submission("alignment_mark = [5, 5]", "");
        marked.files.job.text = marked.files.job.text.replace("'job'", "'marked'");
        self.service.submit(&marked, "test").unwrap();
        assert!(self.service.wait_stopped(Duration::from_secs(60)));
        *self.daemon.ledger() = Ledger::default();
    }

    pub fn is_tripped(&self) -> bool {
        self.service.status().state() == RigState::Tripped
    }

    pub fn step(&mut self, act: Act, ambush: Vec<(Moment, Act)>) {
        let (scene, deadline) = (Arc::clone(&self.daemon.scene), Instant::now() + Duration::from_secs(60));
        *scene.ambush.lock().unwrap() = ambush;
        self.daemon.act(act, "at rest");
        let is_dead = || self.daemon.dead.load(Ordering::SeqCst);
        while !is_dead() && !self.service.wait_stopped(Duration::from_micros(500)) {
            assert!(
                Instant::now() < deadline,
                "seed {} hangs:\n{}",
                self.seed,
                self.daemon.ledger().story.join("\n")
            );
        }
        std::mem::take(&mut *scene.pausers.lock().unwrap())
            .into_iter()
            .for_each(|pauser| pauser.join().unwrap());
        for (done, reader) in std::mem::take(&mut *scene.readers.lock().unwrap()) {
            drop(done);
            reader.join().unwrap();
        }
        scene.ambush.lock().unwrap().clear();
        let crashed = is_dead();
        if crashed {
            self.restart();
        }

        let events = self.service.read(|db| alerts::events_after(db, self.cursor, u32::MAX)).unwrap();
        let mut ledger = self.daemon.ledger();
        for event in events {
            self.cursor = event.cursor;
            let (news, message) = (
                matches!(event.change(), AlertChange::Raised | AlertChange::Repeated),
                event.alert.unwrap().message,
            );
            if news && (message.contains("the tip is up") || (!crashed && message.contains("at 0 V, and"))) {
                ledger.is_told(message.contains("the tip is up"), scene.sim.pose().load_nn);
            }
            ledger.story.push(format!("    {message}"));
        }
        ledger.sees_at_rest(&self.service.status());
        ledger.assert_sound(self.seed);
    }

    fn restart(&mut self) {
        let scene = Arc::clone(&self.daemon.scene);
        self.service.shut_down();
        // A stage ends the move that it was given.
        scene.clock.sleep(Duration::from_secs(1));
        self.daemon.ledger().stops_at(scene.sim.pose());
        let machine = machine(self.seed);
        // The old one must let go of the folder first.
        self.service = Service::offline(machine.rig.clone(), Store::in_memory().unwrap()).unwrap();
        (self.daemon, self.service) = Self::boot(scene, machine, &self.folder, self.auto_start);
    }

    pub fn end(self) -> BTreeMap<&'static str, u32> {
        let (jobs, events) = self
            .service
            .read(|db| Ok((jobs::list(db, ALL)?, alerts::events_after(db, 0, u32::MAX)?)))
            .unwrap();
        let mut ledger = self.daemon.ledger();
        ledger.audit(&jobs, &events.into_iter().filter_map(|event| event.alert).collect::<Vec<_>>());
        ledger.assert_sound(self.seed);
        self.service.shut_down();
        std::mem::take(&mut ledger.seen)
    }
}
