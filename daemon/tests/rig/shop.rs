//! One job under the real service, on a simulated rig in simulated time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use nanomill::commission;
use nanomill::machine::{Machine, SimOptions};
use nanomill::service::{Options, Service, Submission};
use nanomill::store::{Store, alerts};
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_config::rig::{self, Rig};
use nanomill_hal::clock::Clock;
use nanomill_hal::sim::{Injection, SimRig};
use nanomill_models::planning::plan::Plan;
use nanomill_models::rig::effects::Effects;
use nanomill_proto::v1::{Job, JobState};

use crate::bench::CONDITIONS;

pub const PATTERNS: [&str; 5] = ["lines", "circles", "corners", "grid", "fill"];

/// `tests/campaign` asks for the whole size.
pub fn size(short: u64, whole: u64) -> u64 {
    if std::env::var_os("NANOMILL_CAMPAIGN").is_some() { whole } else { short }
}

/// The results come in the order of the seeds.
pub fn each_in_parallel<T: Send>(seeds: Range<u64>, work: impl Fn(u64) -> T + Sync) -> Vec<T> {
    let (threads, work) = (std::thread::available_parallelism().map_or(1, usize::from), &work);
    std::thread::scope(|scope| {
        let share = |first| {
            let seeds = seeds.clone().skip(first).step_by(threads);
            scope.spawn(move || seeds.map(|seed| (seed, work(seed))).collect::<Vec<_>>())
        };
        let threads: Vec<_> = (0..threads).map(share).collect();
        let by_seed: BTreeMap<u64, T> =
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect();
        by_seed.into_values().collect()
    })
}

/// A few cuts of about 0.3 s each, turned by `turn_deg`, at the condition that the seed picks.
pub fn pattern_job(pattern: &str, seed: u64, turn_deg: f64) -> String {
    let (profile, setpoint_nn, amplitude_mv, feed_um_s) = CONDITIONS[seed as usize % CONDITIONS.len()];
    let side_um: f64 = (0.3 * feed_um_s).max(0.3);
    let points = |points: &[[f64; 2]], turn_deg: f64| {
        let (sin, cos) = turn_deg.to_radians().sin_cos();
        let turned =
            |[x, y]: &[f64; 2]| [20.0 + side_um * (x * cos - y * sin), 20.0 + side_um * (x * sin + y * cos)];
        format!("{:?}", points.iter().map(turned).collect::<Vec<_>>())
    };
    let path = |path: &[[f64; 2]]| {
        format!("[[pattern]]\nkind = 'polyline'\npoints_um = {}\n", points(path, turn_deg))
    };
    let pattern: String = match pattern {
        "lines" => (0..5).map(|line| path(&[[0.0, f64::from(line)], [1.0, f64::from(line)]])).collect(),
        "circles" => format!(
            "[pattern]\nkind = 'circle'\ncentre_um = [20, 20]\nradius_um = {}\narray = {{ columns = 2, pitch_x_um = 3 }}",
            side_um / 3.0
        ),
        "corners" => {
            [0.0, 3.0].map(|x| path(&[[x, 0.0], [x + 0.6, 0.0], [x + 0.6, 0.6], [x + 1.0, 0.1]])).concat()
        }
        "grid" => {
            [0.3, 1.1].map(|at| path(&[[0.0, at], [1.4, at]]) + &path(&[[at, 0.0], [at, 1.4]])).concat()
        }
        _ => {
            let top = 0.2 / side_um;
            let corners = points(&[[0.0, 0.0], [1.0, 0.0], [1.2, top], [-0.1, top]], 0.0);
            format!("[pattern]\nkind = 'polygon'\npoints_um = {corners}")
        }
    };
    format!(
        "name = 'shop'\nprofile = '{profile}'\n\
         process = {{ setpoint_nn = {setpoint_nn}, amplitude_mv = {amplitude_mv}, feed_um_s = {feed_um_s} }}\n{pattern}"
    )
}

/// A job with one greyscale picture, "picture.png". `grey` takes x and y from -1 to 1.
pub fn with_picture(job: &str, [columns, rows]: [u32; 2], grey: impl Fn(f64, f64) -> f64) -> JobFiles {
    let place = |at: u32, count: u32| (2.0 * f64::from(at) + 1.0) / f64::from(count) - 1.0;
    let pixel =
        |at: u32| (255.0 * grey(place(at % columns, columns), -place(at / columns, rows))).round() as u8;
    let mut picture = Vec::new();
    let mut encoder = png::Encoder::new(&mut picture, columns, rows);
    encoder.set_color(png::ColorType::Grayscale);
    encoder
        .write_header()
        .unwrap()
        .write_image_data(&Vec::from_iter((0..columns * rows).map(pixel)))
        .unwrap();
    JobFiles {
        attachments: [("picture.png".into(), picture)].into(),
        ..JobFiles::alone(Source::new("job", job))
    }
}

pub struct Shop {
    pub service: Arc<Service>,
    pub sim: SimRig,
    pub clock: Clock,
    pub rig: Rig,
    pub effects: Effects,
    pub plan: Plan,
    pub files: JobFiles,
}

impl Shop {
    pub fn new(rig: &str, job: &str, seed: u64, injections: Vec<Injection>) -> Self {
        Self::with_files(rig, JobFiles::alone(Source::new("job", job)), seed, injections, None)
    }

    /// With a folder for `recordings`, the tip also dwells before each feed, as in `commission`.
    pub fn with_files(
        rig: &str,
        files: JobFiles,
        seed: u64,
        injections: Vec<Injection>,
        recordings: Option<PathBuf>,
    ) -> Self {
        Self::adapted(rig, files, seed, injections, recordings, |_| {})
    }

    pub fn adapted(
        rig: &str,
        files: JobFiles,
        seed: u64,
        injections: Vec<Injection>,
        recordings: Option<PathBuf>,
        adapt: impl FnOnce(&mut Machine),
    ) -> Self {
        Self::on_store(Store::in_memory().unwrap(), rig, files, seed, injections, recordings, adapt)
    }

    /// With the jobs and cuts of a store that was saved as `file`.
    pub fn after(file: &Path, rig: &str, job: &str, seed: u64, injections: Vec<Injection>) -> Self {
        let store = Store::in_memory().unwrap();
        store.db().execute("ATTACH ? AS saved", [file.to_str()]).unwrap();
        for table in ["profiles", "jobs", "tips", "cuts"] {
            store.db().execute_batch(&format!("INSERT INTO {table} SELECT * FROM saved.{table}")).unwrap();
        }
        store.db().execute_batch("DETACH saved").unwrap();
        Self::on_store(store, rig, JobFiles::alone(Source::new("job", job)), seed, injections, None, |_| {})
    }

    fn on_store(
        store: Store,
        rig: &str,
        files: JobFiles,
        seed: u64,
        injections: Vec<Injection>,
        recordings: Option<PathBuf>,
        adapt: impl FnOnce(&mut Machine),
    ) -> Self {
        let rig = rig::parse(&Source::new("rig", format!("name = 'shop'\n{rig}"))).unwrap();
        let mut machine =
            Machine::new(rig.clone(), &SimOptions { fast: true, seed: Some(seed), injections }).unwrap();
        machine.dwell = Duration::from_secs_f64(if recordings.is_some() { commission::DWELL_S } else { 0.0 });
        adapt(&mut machine);
        let options = Options { recordings, ..Options::default() };
        Self {
            sim: machine.sim.clone().unwrap(),
            clock: machine.clock.clone(),
            service: Service::start(machine, store, options).unwrap(),
            effects: rig.simulation.signals.effects(seed),
            plan: nanomill::planning::plan(&files, &rig).unwrap().plan,
            rig,
            files,
        }
    }

    pub fn submit(&self) -> i64 {
        let submission = Submission { files: self.files.clone(), idempotency_key: None, learn: false };
        self.service.submit(&submission, "test").unwrap().id
    }

    pub fn stopped(&self, id: i64) -> Job {
        assert!(self.service.wait_stopped(Duration::from_secs(600)));
        self.service.job(id).unwrap()
    }

    /// Runs the job until it ends, and changes the tip whenever it is asked to.
    pub fn machine_whole(&self) -> Job {
        let id = self.submit();
        loop {
            let job = self.stopped(id);
            if job.state() != JobState::WaitingForTip {
                return job;
            }
            self.service.change_tip("", "test").unwrap();
        }
    }

    pub fn alert_kinds(&self) -> Vec<String> {
        self.service.read(alerts::active).unwrap().into_iter().map(|alert| alert.kind).collect()
    }
}

impl Drop for Shop {
    fn drop(&mut self) {
        self.service.shut_down();
    }
}
