//! Raising alerts, and what operators do with them.

use nanomill_proto::v1::{Alert, Job};
use rusqlite::Connection;

use super::{Result, Service, ServiceError, notices};
use crate::store::{self, actions, alerts};

impl Service {
    /// Adds the rig and the job to an alert, and stores it with its messages. Returns its id.
    pub(super) fn raise(&self, db: &Connection, alert: Alert, job: Option<&Job>) -> store::Result<i64> {
        let (job_id, job_name, at_s) =
            job.map(|job| (job.id, job.name.clone(), job.cutting_s)).unwrap_or_default();
        let alert = Alert {
            job_id,
            job_name,
            at_s,
            rig: self.rig.name.clone(),
            simulated: self.simulated(),
            ..alert
        };
        tracing::warn!(kind = alert.kind, job = job_id, "alert: {}", alert.message);
        alerts::raise(db, &alert, &self.options.destinations)
    }

    /// For a state that is found again and again, as opposed to an event.
    pub(super) fn raise_once(&self, db: &Connection, alert: Alert, job: Option<&Job>) -> store::Result<()> {
        if alerts::active(db)?.iter().all(|active| active.kind != alert.kind) {
            self.raise(db, alert, job)?;
        }
        Ok(())
    }

    pub fn alert(&self, id: i64) -> Result<Alert> {
        self.read(|db| alerts::get(db, id))?.ok_or(ServiceError::NotFound("alert", id))
    }

    pub fn acknowledge_alert(&self, id: i64, actor: &str) -> Result<Alert> {
        self.write(|db| {
            let Some(alert) = alerts::get(db, id)? else { return Ok(()) };
            alerts::acknowledge(db, &alert, actor)?;
            actions::record(db, actor, &format!("acknowledged alert {id}"))
        })?;
        self.alert(id)
    }

    pub fn clear_alert(&self, id: i64, actor: &str) -> Result<Alert> {
        self.alert(id)?;
        self.write(|db| {
            alerts::clear(db, |alert| alert.id == id)?;
            actions::record(db, actor, &format!("cleared alert {id}"))
        })?;
        self.alert(id)
    }

    /// Posts an alert that needs nothing done, and returns its id.
    pub fn test_alert(&self, actor: &str) -> Result<i64> {
        self.write(|db| {
            let id = self.raise(db, notices::test(actor), None)?;
            alerts::clear(db, |alert| alert.id == id)?;
            alerts::get(db, id)?.map_or(Ok(()), |alert| alerts::acknowledge(db, &alert, actor))?;
            actions::record(db, actor, "sent a test alert")?;
            Ok(id)
        })
    }
}
