//! Raising alerts, and what operators do with them.

mod kind;
pub(super) mod messages;

use std::sync::Arc;

use nanomill_proto::v1;
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

pub use kind::{AlertKind, Notice};
use messages::{NewAlert, Severity};

use super::error::{Result, ServiceError};
use super::records::Records;
use crate::store::jobs::Entry;
use crate::store::{self, actions, alerts};

/// Whose alerts these are, and where they go. It is stored, for a command that finds a crash before any daemon does.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sender {
    pub rig: String,
    pub simulated: bool,
    pub destinations: Vec<String>,
}

#[derive(Clone)]
pub struct Alerts {
    pub(super) records: Arc<Records>,
    pub(super) sender: Sender,
}

impl Alerts {
    /// Stores an alert with its messages, and returns its id.
    pub(super) fn raise(&self, db: &Connection, new: &NewAlert, job: Option<&Entry>) -> store::Result<i64> {
        let severity = match new.severity {
            Severity::Info => v1::Severity::Info,
            Severity::Warning => v1::Severity::Warning,
            Severity::Critical => v1::Severity::Critical,
        };
        let alert = v1::Alert {
            kind: new.kind.to_string(),
            severity: severity.into(),
            message: new.message.clone(),
            remedy: new.remedy.clone(),
            measured: new.evidence.map(|evidence| evidence.measured),
            expected: new.evidence.map(|evidence| evidence.expected),
            unit: new.evidence.map_or("", |evidence| evidence.unit).into(),
            sample: new.sample.map(|sample| sample as i64),
            x_um: new.at.map(|at| at.x_um),
            y_um: new.at.map(|at| at.y_um),
            job_id: job.map_or(0, |job| job.id),
            job_name: job.map_or("", |job| &job.name).into(),
            at_s: job.map_or(0.0, |job| job.place.cutting_s),
            rig: self.sender.rig.clone(),
            simulated: self.sender.simulated,
            ..Default::default()
        };
        tracing::warn!(kind = alert.kind, job = alert.job_id, "alert: {}", alert.message);
        alerts::raise(db, &alert, &self.sender.destinations)
    }

    /// For a state that is found again and again, as opposed to an event.
    pub(super) fn raise_once(
        &self,
        db: &Connection,
        new: &NewAlert,
        job: Option<&Entry>,
    ) -> store::Result<()> {
        if !is_active(db, new.kind)? {
            self.raise(db, new, job)?;
        }
        Ok(())
    }

    pub fn get(&self, id: i64) -> Result<v1::Alert> {
        self.records.read(|db| alerts::get(db, id))?.ok_or(ServiceError::NotFound("alert", id))
    }

    pub fn acknowledge(&self, id: i64, actor: &str) -> Result<v1::Alert> {
        self.records.write(|db| {
            let Some(alert) = alerts::get(db, id)? else { return Ok(()) };
            alerts::acknowledge(db, &alert, actor)?;
            actions::record(db, actor, &format!("acknowledged alert {id}"))
        })?;
        self.get(id)
    }

    pub fn clear(&self, id: i64, actor: &str) -> Result<v1::Alert> {
        self.get(id)?;
        self.records.write(|db| {
            alerts::clear(db, |alert| alert.id == id)?;
            actions::record(db, actor, &format!("cleared alert {id}"))
        })?;
        self.get(id)
    }

    /// Posts an alert that needs nothing done, and returns its id.
    pub fn test(&self, actor: &str) -> Result<i64> {
        self.records.write(|db| {
            let id = self.raise(db, &messages::test(actor), None)?;
            alerts::clear(db, |alert| alert.id == id)?;
            alerts::get(db, id)?.map_or(Ok(()), |alert| alerts::acknowledge(db, &alert, actor))?;
            actions::record(db, actor, "sent a test alert")?;
            Ok(id)
        })
    }
}

pub(super) fn is_active(db: &Connection, kind: AlertKind) -> store::Result<bool> {
    Ok(alerts::active(db)?.iter().any(|alert| AlertKind::named(&alert.kind) == Some(kind)))
}

/// Clears each active alert whose cause is `gone`.
pub(super) fn clear_kinds(db: &Connection, gone: impl Fn(AlertKind) -> bool) -> store::Result<()> {
    alerts::clear(db, |alert| AlertKind::named(&alert.kind).is_some_and(&gone))
}
