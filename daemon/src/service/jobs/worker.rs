//! The job runner's thread. It runs one job at a time, and between jobs it watches the disk.

use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError};

use super::context::Context;
use super::ending::{self, Ending};
use super::job_runner;
use super::start::Assignment;
use crate::service::alerts::{self, Notice, messages};

/// An idle rig still sends telemetry this often, so that clients can tell quiet from dead.
const IDLE_TICK: Duration = Duration::from_millis(500);

pub(in crate::service) enum Task {
    Run(Box<Assignment>),
    Quit,
}

pub(in crate::service) fn work(context: &Context, inbox: &Receiver<Task>) {
    // An ending that the disk would not take is tried again on every tick.
    let mut unsaved: Option<Ending> = None;
    loop {
        match inbox.recv_timeout(IDLE_TICK) {
            Ok(Task::Run(assignment)) => unsaved = Some(job_runner::run(context, *assignment)),
            Ok(Task::Quit) | Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => check_storage(context),
        }
        while let Some(ending) = &unsaved {
            match ending::conclude(context, ending) {
                Ok(next) => unsaved = next.map(|assignment| job_runner::run(context, assignment)),
                Err(error) => {
                    context.live.latest().storage_error = error.to_string();
                    break;
                }
            }
        }
        context.live.publish(|| None);
    }
}

/// Notices a full disk while idle, and its end.
fn check_storage(context: &Context) {
    let mut store = context.records.hold();
    let error = store.ensure_reserve().err().map(|error| error.to_string());
    let flagged = alerts::is_active(store.db(), Notice::StorageFailed.into()).unwrap_or(false);
    if flagged != error.is_some() {
        _ = context.records.commit(&mut store, |db| match &error {
            Some(error) => context.alerts.raise_once(db, &messages::storage(error), None),
            None => alerts::clear_kinds(db, |kind| kind == Notice::StorageFailed.into()),
        });
    }
    context.live.latest().storage_error = error.unwrap_or_default();
}
