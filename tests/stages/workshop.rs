//! A shipped rig file pointed at an emulator, with the simulated DAQ and the daemon's own service layer.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use nanomill::machine::Machine;
use nanomill::service::{Options, Service, Submission};
use nanomill::store::{Page, Store, alerts};
use nanomill_config::job::JobFiles;
use nanomill_config::rig::{self, DaqDriver};
use nanomill_config::{Source, shipped};
use nanomill_hal::clock::Clock;
use nanomill_hal::sim::{Pose, SimRig, SimSettings};
use nanomill_models::rig::waveform::Drive;
use nanomill_proto::v1::{Alert, Job, JobState};
use tempfile::TempDir;

use crate::emulator::{Emulator, Kind, Quirk, Wire};
use crate::lockstep::Lockstep;

/// Only so that a broken test ends.
const PATIENCE: Duration = Duration::from_secs(60);
pub const ALL: Page = Page { after: None, size: 100 };

#[derive(Default)]
pub struct Setup<'a> {
    /// In simulated time, so that no pause of the host can change the result.
    pub stepped: bool,
    pub echo: bool,
    pub quirk: Quirk,
    pub tilt_um_mm: f64,
    pub seed: Option<u64>,
    /// The share of the profile's depth that the rig falls short by.
    pub shallow: f64,
    /// Replacements in the shipped rig file.
    pub edits: &'a [(&'a str, &'a str)],
    pub faults: &'a [&'a str],
}

/// The hardware, before any service runs on it.
pub struct Hardware {
    pub emulator: Emulator,
    pub sim: SimRig,
    pub ports: Vec<String>,
    /// In simulated time, the true pose at every millisecond.
    pub poses: mpsc::Receiver<Pose>,
    pub _folder: Option<TempDir>,
}

pub fn wire_up(kind: Kind, setup: &Setup<'_>) -> (Hardware, Machine) {
    let folder = tempfile::tempdir().unwrap();
    let (name, keys): (_, &[_]) = match kind {
        Kind::PiSerial => ("pi-gcs", &["port"]),
        Kind::PiTcp => ("pi-gcs", &["address"]),
        Kind::Mdt693A | Kind::Mdt693B => ("thorlabs-mdt", &["port"]),
        Kind::Nanonis => ("nanonis", &["address", "stop_address"]),
    };
    let wire = |key: &&str| {
        if *key == "port" { Wire::terminal(&folder.path().join("stage")) } else { Wire::socket() }
    };
    let wires: Vec<Wire> = keys.iter().map(wire).collect();
    let ports: Vec<String> = wires.iter().map(|wire| wire.name.clone()).collect();

    let shipped = shipped::RIGS.iter().find(|rig| rig.path.ends_with(&format!("{name}.toml"))).unwrap();
    let is_port =
        |line: &&str| ["port ", "address ", "stop_address "].iter().any(|key| line.starts_with(key));
    let ours: String = keys.iter().zip(&ports).map(|(key, port)| format!("\n{key} = '{port}'")).collect();
    let text = shipped.text.lines().filter(|line| !is_port(line)).collect::<Vec<_>>().join("\n");
    let deadline = if setup.stepped { "\ndeadline_ms = 1500" } else { "" };
    let mut text = text.replace("\n[motion]", &format!("\n[motion]{ours}{deadline}"));
    text = text.replace("# z_up_um =", "z_up_um = 0").replace("# z_down_um =", "z_down_um = 1");
    for (from, to) in setup.edits {
        assert!(text.contains(from), "the rig file has no {from}");
        text = text.replace(from, to);
    }
    let mut rig = rig::parse(&Source::new(name, text)).unwrap();
    rig.daq_driver = DaqDriver::Simulated;

    let settings = SimSettings {
        seed: setup.seed.unwrap_or(7),
        depth_ratio: 1.0 - setup.shallow,
        tilt_um_mm: setup.tilt_um_mm,
        injections: setup.faults.iter().map(|fault| fault.parse().unwrap()).collect(),
        ..SimSettings::default()
    };
    let clock = if setup.stepped { Clock::stepped() } else { Clock::monotonic() };
    let mut machine = Machine::simulated(rig, settings, clock).unwrap();
    let sim = machine.sim.clone().unwrap();
    let emulator = Emulator::start(kind, setup.echo, setup.quirk, sim.clone(), &machine.clock, wires);
    let (sender, poses) = mpsc::channel();
    if let Some(driver) = machine.motion.take_if(|_| setup.stepped) {
        let panel = Arc::clone(&emulator.panel);
        machine.motion = Some(Box::new(Lockstep { driver, panel, sim: sim.clone(), poses: sender }));
    }
    (Hardware { emulator, sim, ports, poses, _folder: Some(folder) }, machine)
}

pub struct Workshop {
    pub service: Arc<Service>,
    pub hardware: Hardware,
}

pub fn job(setpoint_nn: f64, feed_um_s: f64, pattern: &str) -> JobFiles {
    let process = format!("setpoint_nn = {setpoint_nn}, amplitude_mv = 45, feed_um_s = {feed_um_s}");
    let text = format!(
        "name = 'test'\nprofile = 'pmma-heavy'\nprocess = {{ {process} }}\npattern = {{ {pattern} }}"
    );
    JobFiles::alone(Source::new("job", text))
}

/// At the case study's condition.
pub fn trenches(count: u32, length_um: f64) -> JobFiles {
    job(622.5, 1.85, &format!("kind = 'trenches', count = {count}, length_um = {length_um}, pitch_um = 0.25"))
}

impl Workshop {
    pub fn new(kind: Kind, setup: &Setup<'_>) -> Self {
        let (hardware, machine) = wire_up(kind, setup);
        Self::on(hardware, machine)
    }

    pub fn on(hardware: Hardware, machine: Machine) -> Self {
        Self {
            service: Service::start(machine, Store::in_memory().unwrap(), Options::default()).unwrap(),
            hardware,
        }
    }

    pub fn run(&self, files: JobFiles) -> Job {
        let job =
            self.service.submit(&Submission { files, idempotency_key: None, learn: false }, "test").unwrap();
        if job.state() == JobState::Queued {
            self.service.resume(Some(job.id), "test").unwrap();
        }
        assert!(self.service.wait_stopped(PATIENCE), "the job never stopped");
        self.service.job(job.id).unwrap()
    }

    /// The alert that ended the job.
    pub fn alert(&self, job: &Job) -> Alert {
        let alerts = self.service.read(|db| alerts::list(db, ALL, false)).unwrap();
        alerts
            .into_iter()
            .find(|alert| alert.kind == job.end_reason)
            .unwrap_or_else(|| panic!("no alert for {}", job.end_reason))
    }

    /// Asks the simulated hardware, and not the daemon. Returns whether the tip is up.
    pub fn assert_quiet(&self) -> bool {
        assert_eq!(self.hardware.sim.outputs(), Drive::default());
        self.hardware.sim.z_um() == Some(0.0)
    }
}

impl Drop for Workshop {
    fn drop(&mut self) {
        self.service.shut_down();
    }
}
