//! The one service layer under `run`, gRPC and everything else: the queue, tips and alerts of one rig.
//!
//! Methods block on the disk, except [`Service::abort`] and [`Service::status`]. Where both locks are
//! needed the store's is taken first, and the control lock is never held across I/O.

mod alerts;
mod control;
mod dossier;
mod ending;
mod foreman;
mod notices;
mod queue;
mod recordings;
mod tips;
pub mod views;
mod worker;

use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use crossbeam::channel::{self, Sender};
use nanomill_config::ConfigError;
use nanomill_config::rig::Rig;
use nanomill_hal::DeviceError;
use nanomill_hal::sim::SimRig;
use nanomill_proto::v1::StreamTelemetryResponse;
use rusqlite::Connection;
use tokio::sync::{broadcast, watch};

use crate::machine::{Machine, Pulse};
use crate::store::{self, Store, StoreError};
use control::Control;
pub use dossier::Dossier;
pub use queue::Submission;
use worker::Task;

/// Frames kept for clients that read slowly: a few seconds' worth, shared by all of them.
const TELEMETRY_BACKLOG: usize = 128;

pub type Result<T> = std::result::Result<T, ServiceError>;

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error(transparent)]
    BadFile(#[from] ConfigError),
    #[error("{0}")]
    BadArgument(String),
    #[error("there is no {0} {1}")]
    NotFound(&'static str, i64),
    #[error("the idempotency key belongs to job {0}, which differs. Use a new key for a new job")]
    KeyReused(i64),
    #[error("{0}")]
    WrongState(String),
    #[error("the queue already holds {0} jobs. Run or cancel some first")]
    QueueFull(usize),
    #[error("job {0} cannot start: {1}")]
    NoRoom(i64, String),
    #[error("nanomill is stopping")]
    Stopping,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("{kind}: {0}. {remedy}", kind = .0.fault.kind, remedy = .0.fault.kind.remedy())]
    Device(#[from] DeviceError),
    #[error("a thread could not start: {0}")]
    Thread(#[from] std::io::Error),
}

#[derive(Debug, Clone, Default)]
pub struct Options {
    /// Whether the next job starts when one completes.
    pub auto_start: bool,
    /// The names that alerts are posted to.
    pub destinations: Vec<String>,
    /// Whether to start with an alert, and not fail, when the DAQ cannot be reached.
    pub wait_for_device: bool,
    /// The folder for recordings. `None` records nothing.
    pub recordings: Option<PathBuf>,
}

pub struct Service {
    rig: Rig,
    sim: Option<SimRig>,
    options: Options,
    store: Mutex<Store>,
    control: Mutex<Control>,
    /// Signalled when a job has stopped and that is on disk.
    stopped: Condvar,
    tasks: Sender<Task>,
    worker: Mutex<Option<JoinHandle<()>>>,
    pulse: Pulse,
    telemetry: broadcast::Sender<Arc<StreamTelemetryResponse>>,
    /// The cursor of the last change to an alert.
    alert_cursor: watch::Sender<i64>,
}

impl Service {
    /// Zeroes the outputs, settles what an earlier process left unfinished, and waits for orders. Nothing starts.
    pub fn start(mut machine: Machine, store: Store, options: Options) -> Result<Arc<Self>> {
        let zeroed = machine.daq.zero();
        let (tasks, inbox) = channel::unbounded();
        let mut service = Self::new(machine.rig.clone(), store, options, tasks)?;
        (service.sim, service.pulse) = (machine.sim.clone(), machine.pulse.clone());
        service.claim_store()?;
        service.recover(zeroed.is_ok())?;
        match zeroed {
            Ok(()) => {}
            Err(error) if service.options.wait_for_device => {
                service.write(|db| service.raise_once(db, notices::device(&error), None))?;
                service.control().device_error = ServiceError::from(error).to_string();
            }
            Err(error) => return Err(error.into()),
        }
        service.wear_simulated_tip()?;

        let service = Arc::new(service);
        let shared = Arc::clone(&service);
        let thread = std::thread::Builder::new().name("sequencer".into());
        *lock(&service.worker) = Some(thread.spawn(move || worker::work(&shared, machine, &inbox))?);
        Ok(service)
    }

    /// The records alone, for when no daemon runs. It can start no job.
    pub fn offline(rig: Rig, store: Store) -> Result<Arc<Self>> {
        let service = Self::new(rig, store, Options::default(), channel::unbounded().0)?;
        service.control().offline = true;
        Ok(Arc::new(service))
    }

    fn new(rig: Rig, store: Store, options: Options, tasks: Sender<Task>) -> Result<Self> {
        Ok(Self {
            rig,
            sim: None,
            options,
            control: Mutex::new(Control::load(store.db())?),
            alert_cursor: watch::Sender::new(store::alerts::cursor(store.db())?),
            store: Mutex::new(store),
            stopped: Condvar::new(),
            tasks,
            worker: Mutex::default(),
            pulse: Pulse::default(),
            telemetry: broadcast::Sender::new(TELEMETRY_BACKLOG),
        })
    }

    /// A simulated tip's wear and force levels must never be taken for a real one's.
    fn claim_store(&self) -> Result<()> {
        let kind = if self.simulated() { "simulated" } else { "real" };
        match self.read(|db| store::setting(db, "rig_kind"))? {
            None => self.write(|db| store::set_setting(db, "rig_kind", Some(kind))),
            Some(stored) if stored == kind => Ok(()),
            Some(stored) => Err(ServiceError::BadArgument(format!(
                "the state folder holds the records of a {stored} rig, and this one is {kind}. Give it its own --state-dir"
            ))),
        }
    }

    pub fn rig(&self) -> &Rig {
        &self.rig
    }

    pub fn pulse(&self) -> &Pulse {
        &self.pulse
    }

    pub fn telemetry(&self) -> broadcast::Receiver<Arc<StreamTelemetryResponse>> {
        self.telemetry.subscribe()
    }

    pub fn alert_cursor(&self) -> watch::Receiver<i64> {
        self.alert_cursor.subscribe()
    }

    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> store::Result<T>) -> Result<T> {
        Ok(query(self.store().db())?)
    }

    pub fn write<T>(&self, change: impl Fn(&Connection) -> store::Result<T>) -> Result<T> {
        self.commit(&mut self.store(), change)
    }

    /// Writes one transaction, and only then tells the streams of any alert in it.
    fn commit<T>(&self, store: &mut Store, change: impl Fn(&Connection) -> store::Result<T>) -> Result<T> {
        let value = store.write(change)?;
        let cursor = store::alerts::cursor(store.db())?;
        self.alert_cursor.send_if_modified(|last| std::mem::replace(last, cursor) != cursor);
        Ok(value)
    }

    fn store(&self) -> MutexGuard<'_, Store> {
        lock(&self.store)
    }

    fn control(&self) -> MutexGuard<'_, Control> {
        lock(&self.control)
    }
}

/// A panic elsewhere must not keep anyone from stopping the rig.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Checks a short piece of a user's text.
fn one_line(field: &str, text: &str) -> Result<()> {
    if text.len() > 200 || text.contains(char::is_control) {
        return Err(ServiceError::BadArgument(format!("{field} must be one line of up to 200 bytes")));
    }
    Ok(())
}
