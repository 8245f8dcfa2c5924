//! What the test sets up, and what it can see afterwards.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `STANDIN_DIR` | Holds `state.json`, and `output.f32` with every (Y, X) sample that was played |
//! | `STANDIN_SERIAL` | In hex |
//! | `STANDIN_JOB` | A job whose pattern the simulated operator runs |
//! | `STANDIN_FAULT` | `KIND@SECONDS`. It strikes once for each folder |
//! | `STANDIN_PARTIAL_WRITES` | If set, every third buffered write takes only part |
//! | `STANDIN_LOOPBACK` | The outputs are cabled to the inputs, with this delay in samples |
//! | `STANDIN_SLOW_OUTPUTS` | If set, the first input is converted before a new step of the outputs has settled |
//! | `STANDIN_GHOSTING` | The share of the last conversion that is left in the next |
//! | `STANDIN_MODEL` | 6259, 6321 or 6356 |
//! | `STANDIN_STOP_MS` | How long stopping a task takes |
//! | `STANDIN_SIGNAL_GAIN` | Scales both inputs, noise included |

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig, shipped};
use nanomill_hal::clock::Clock;
use nanomill_hal::sim::{Injection, SimRig, SimSettings};
use serde::{Deserialize, Serialize};

const STATE_BYTES: usize = 8192;
const MAX_EVENTS: usize = 60;

pub fn setting<T: std::str::FromStr>(name: &str) -> Option<T> {
    std::env::var(format!("STANDIN_{name}")).ok()?.parse().ok()
}

/// What belongs to the hardware, and so outlives the process that loaded the driver.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct State {
    /// How often it has been unplugged. It comes back under the next name.
    pub unplugged: u32,
    pub outputs_v: [f64; 4],
    /// Each line's level, and how often it has changed.
    pub lines: BTreeMap<u32, (bool, u64)>,
    pub generating: bool,
    pub tasks: Vec<String>,
    pub input_ranges_v: Vec<f64>,
    pub rate_hz: f64,
    pub regenerating: bool,
    pub triggered: bool,
    pub fault_struck: bool,
    /// The latest, in order.
    pub events: Vec<String>,
    /// How long after the fault each event first came.
    pub after_fault_ms: BTreeMap<String, f64>,
    pub watchdog_expired: bool,
    /// Where the outputs' sample clock was last exported.
    pub clock_on: String,
}

pub struct Bench {
    pub state: State,
    pub played: File,
    pub struck_at: Option<Instant>,
    file: File,
}

impl Bench {
    pub fn open() -> Self {
        let folder: PathBuf = setting("DIR").expect("STANDIN_DIR must be set");
        let state =
            fs::read(folder.join("state.json")).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let open = |name, append| {
            File::options().create(true).write(true).truncate(false).append(append).open(folder.join(name))
        };
        let (file, played) = open("state.json", false)
            .and_then(|file| Ok((file, open("output.f32", true)?)))
            .expect("STANDIN_DIR must be writable");
        Self { state: state.unwrap_or_default(), played, struck_at: None, file }
    }

    pub fn set_line(&mut self, number: usize, high: bool) {
        let line = self.state.lines.entry(number as u32).or_default();
        if line.0 != high {
            *line = (high, line.1 + 1);
            // A heartbeat would crowd out everything else.
            if line.1 <= 2 {
                self.note(format!("line {number} {}", if high { "high" } else { "low" }));
            }
        }
    }

    pub fn note(&mut self, event: impl Into<String>) {
        let event = event.into();
        if let Some(struck_at) = self.struck_at {
            self.state
                .after_fault_ms
                .entry(event.clone())
                .or_insert(1000.0 * struck_at.elapsed().as_secs_f64());
        }
        self.state.events.push(event);
        self.state.events.drain(..self.state.events.len().saturating_sub(MAX_EVENTS));
    }

    /// In one write of a fixed size, so that a kill cannot tear it.
    pub fn save(&self) {
        let mut bytes = serde_json::to_vec(&self.state).unwrap_or_default();
        bytes.resize(STATE_BYTES, b' ');
        _ = self.file.write_all_at(&bytes, 0);
    }

    pub fn fault(&self) -> Option<Injection> {
        setting("FAULT").filter(|_| !self.state.fault_struck)
    }

    pub fn rig(&self) -> SimRig {
        let job = setting::<PathBuf>("JOB");
        let idle = || JobFiles::alone(Source::new("idle", shipped::JOBS[0].text));
        let files = job
            .as_deref()
            .map(Path::new)
            .map_or_else(idle, |path| JobFiles::read(path).expect("STANDIN_JOB must be a job"));
        let plan = rig::load(None).and_then(|rig| files.plan(&rig)).expect("STANDIN_JOB must plan").plan;
        let settings = SimSettings {
            seed: 4,
            force_ratio: (0.9, 1.1),
            depth_ratio: 1.0,
            signal_gain: setting("SIGNAL_GAIN").unwrap_or(1.0),
            tilt_um_mm: 2.0,
            head: Default::default(),
            injections: self.fault().into_iter().collect(),
        };
        let rig = SimRig::new(settings, plan.profile.clone(), Clock::stepped());
        if job.is_some() {
            rig.load_pattern(
                plan.cuts.iter().map(|cut| (cut.clone(), plan.operation(cut).condition)).collect(),
            );
        }
        rig
    }
}
