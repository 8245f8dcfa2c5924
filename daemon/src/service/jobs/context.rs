//! What the queue and the job runner both work with.

use std::path::PathBuf;
use std::sync::Arc;

use nanomill_config::rig::Rig;
use nanomill_control::Control;
use nanomill_hal::sim::SimRig;

use super::live::Live;
use crate::service::alerts::Alerts;
use crate::service::records::Records;
use crate::service::tips::Tips;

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

pub(in crate::service) struct Context {
    pub rig: Rig,
    pub sim: Option<SimRig>,
    pub options: Options,
    pub control: Control,
    pub records: Arc<Records>,
    pub alerts: Alerts,
    pub tips: Tips,
    pub live: Live,
}
