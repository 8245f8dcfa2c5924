//! An operation is anything that uses the rig. It says what to do next and hears what came of it.
//!
//! `runner.rs` does the rest for all of them: the ticket, the guard against panics, the latch, the alert, the log and
//! the recovery after a crash.

use std::time::Duration;

use nanomill_control::rt::RecordingRequest;
use nanomill_control::sequencer::{Order, Outcome};
use nanomill_control::state::HeldTrip;
use nanomill_control::{Control, Event, Guide};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use rusqlite::Connection;

use super::alerts::messages::{self, NewAlert};
use crate::store;
use crate::store::jobs::Entry;

/// It is checked whole before it is made, and holds all that it needs. Every method runs on the runner's thread.
pub(super) trait Operation: Send {
    /// Its kind in one word, such as "scan".
    fn noun(&self) -> &'static str;

    /// How the log names it as it starts.
    fn describe(&self) -> String;

    /// The job that its records belong to.
    fn job(&self) -> Option<&Entry> {
        None
    }

    /// Before anything moves.
    fn open(&mut self) -> Opening {
        Opening::default()
    }

    /// The tip is up, and waits for this.
    fn next(&mut self) -> (Order, Option<Guide>);

    fn observe(&mut self, event: Event);

    /// The alert that it ends with, given the one for its fault.
    fn alert(&self, _outcome: &Outcome, of_fault: Option<NewAlert>) -> Option<NewAlert> {
        of_fault
    }

    /// Its own part of the transaction that records its end. It is called again if the disk refuses.
    fn conclude(&self, _db: &Connection, _end: &End) -> store::Result<()> {
        Ok(())
    }

    /// Whether the queue may go on by itself after it.
    fn hands_over(&self, _end: &End) -> bool {
        false
    }

    /// Tells whoever waits for it. By now the rig is free, unless the disk has refused the end.
    fn answer(&mut self, _end: &End) {}
}

#[derive(Default)]
pub(super) struct Opening {
    pub recording: Option<RecordingRequest>,
    /// How long the tip waits before each landing and each feed.
    pub dwell: Duration,
    /// `None` for the rig's own.
    pub frequency_hz: Option<f64>,
}

/// How an operation left the rig.
pub(super) struct End {
    pub outcome: Outcome,
    pub fault: Option<Fault>,
    pub aborted_by: Option<String>,
    pub alert: Option<NewAlert>,
}

/// A restart holds the queue by itself, so an orderly shutdown needs no reset.
pub(super) fn latches(fault: &Fault) -> bool {
    fault.kind != FaultKind::Shutdown
}

impl End {
    pub fn new(outcome: Outcome, aborted_by: Option<String>) -> Self {
        // An abort that was accepted counts, even if the run ended by itself in the same instant.
        let fault = outcome.fault.or(aborted_by.as_ref().map(|_| Control::ABORT)).or(outcome.unsafe_end());
        Self { alert: fault.map(|fault| messages::trip(fault, &outcome)), outcome, fault, aborted_by }
    }

    pub fn trip(&self) -> Option<HeldTrip> {
        let (fault, alert) = self.fault.filter(latches).zip(self.alert.as_ref())?;
        Some(HeldTrip { kind: fault.kind, detail: alert.message.clone() })
    }
}
