//! What every part of the service works with.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use nanomill_config::rig::Rig;
use nanomill_control::Control;
use nanomill_control::state::Ticket;
use nanomill_hal::sim::SimRig;

use super::alerts::Alerts;
use super::alerts::messages::NewAlert;
use super::live::Live;
use super::records::Records;
use super::tips::Tips;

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

/// Who asks, and when. A stop that comes after the ticket was taken keeps the request from starting anything.
#[derive(Debug, Clone)]
pub struct Caller {
    pub name: String,
    pub ticket: Ticket,
}

pub(super) struct Context {
    pub rig: Rig,
    pub sim: Option<SimRig>,
    pub options: Options,
    pub control: Control,
    pub records: Arc<Records>,
    pub alerts: Alerts,
    pub tips: Tips,
    pub live: Live,
    /// Held while a new job is given its place on the sample, so that no two get the same. The runner never takes it.
    pub siting: Mutex<()>,
    /// Set by a calibration from its first operation to its last. Meanwhile the queue does not go on by itself.
    pub calibrating: AtomicBool,
    /// An alert that the disk would not take. The runner tries it again whenever it is idle.
    pub unsaved_alert: Mutex<Option<NewAlert>>,
}
