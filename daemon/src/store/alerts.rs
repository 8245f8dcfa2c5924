//! Alerts, and the log of every change to them that streams and deliveries are served from.

use nanomill_proto::Named;
use nanomill_proto::v1::{Alert, AlertChange, Severity, StreamAlertsResponse};
use prost::Message;
use rusqlite::{Connection, Row};

use super::outbox::{self, event};
use super::{Page, Result, all, execute, first, message, now_ms, timestamp};

fn alert(row: &Row<'_>) -> rusqlite::Result<Alert> {
    message(row, "alert")
}

/// Saves an alert as it now is, logs the change, and returns its cursor.
fn save(db: &Connection, alert: &Alert, change: AlertChange) -> Result<i64> {
    let (acknowledged, cleared) = (!alert.acknowledged_by.is_empty(), alert.clear_time.is_some());
    let sql = "INSERT INTO alerts VALUES (?1, ?2, ?3, ?4, ?5)
               ON CONFLICT DO UPDATE SET acknowledged = ?3, cleared = ?4, alert = ?5";
    let bytes = Alert { deliveries: Vec::new(), ..alert.clone() }.encode_to_vec();
    execute(db, sql, (alert.id, &alert.kind, acknowledged, cleared, &bytes))?;
    execute(
        db,
        "INSERT INTO alert_events (alert_id, change, alert) VALUES (?, ?, ?)",
        (alert.id, change.name(), &bytes),
    )?;
    Ok(db.last_insert_rowid())
}

/// Raises `news`, or counts it on the active alert of its kind, and posts it to `destinations`.
/// A warning that repeats before anyone has acknowledged it is not posted again.
pub fn raise(db: &Connection, news: &Alert, destinations: &[String]) -> Result<i64> {
    let now = Some(timestamp(now_ms()));
    let earlier = active(db)?.into_iter().find(|alert| alert.kind == news.kind);
    let (id, count, first_time) = match &earlier {
        Some(earlier) => (earlier.id, earlier.count + 1, earlier.first_time),
        None => (
            first(db, "SELECT coalesce(max(id), 0) + 1 FROM alerts", [], |row| row.get(0))?.unwrap_or(1),
            1,
            now,
        ),
    };
    let change = if earlier.is_some() { AlertChange::Repeated } else { AlertChange::Raised };
    let cursor = save(db, &Alert { id, count, first_time, last_time: now, ..news.clone() }, change)?;
    if news.severity() == Severity::Critical
        || earlier.is_none_or(|earlier| !earlier.acknowledged_by.is_empty())
    {
        destinations.iter().try_for_each(|destination| outbox::post(db, cursor, destination))?;
    }
    Ok(id)
}

pub fn acknowledge(db: &Connection, alert: &Alert, actor: &str) -> Result<()> {
    if alert.acknowledged_by.is_empty() {
        save(db, &Alert { acknowledged_by: actor.to_owned(), ..alert.clone() }, AlertChange::Acknowledged)?;
    }
    Ok(())
}

/// Clears each active alert whose cause is `gone`.
pub fn clear(db: &Connection, gone: impl Fn(&Alert) -> bool) -> Result<()> {
    for alert in active(db)?.into_iter().filter(gone) {
        save(db, &Alert { clear_time: Some(timestamp(now_ms())), ..alert }, AlertChange::Cleared)?;
    }
    Ok(())
}

/// Those not yet cleared: at most one of each kind.
pub fn active(db: &Connection) -> Result<Vec<Alert>> {
    all(db, "SELECT alert FROM alerts WHERE cleared = 0", [], alert)
}

fn with_deliveries(db: &Connection, alert: Alert) -> Result<Alert> {
    Ok(Alert { deliveries: outbox::deliveries(db, alert.id)?, ..alert })
}

pub fn get(db: &Connection, id: i64) -> Result<Option<Alert>> {
    first(db, "SELECT alert FROM alerts WHERE id = ?", [id], alert)?
        .map(|alert| with_deliveries(db, alert))
        .transpose()
}

pub fn list(db: &Connection, page: Page, open_only: bool) -> Result<Vec<Alert>> {
    let sql = "SELECT alert FROM alerts WHERE NOT (? AND acknowledged AND cleared) AND id < ? ORDER BY id DESC LIMIT ?";
    let (before, size) = page.descending();
    all(db, sql, (open_only, before, size), alert)?
        .into_iter()
        .map(|alert| with_deliveries(db, alert))
        .collect()
}

pub fn cursor(db: &Connection) -> Result<i64> {
    Ok(first(db, "SELECT coalesce(max(cursor), 0) FROM alert_events", [], |row| row.get(0))?.unwrap_or(0))
}

pub fn events_after(db: &Connection, cursor: i64, limit: u32) -> Result<Vec<StreamAlertsResponse>> {
    all(db, "SELECT * FROM alert_events WHERE cursor > ? ORDER BY cursor LIMIT ?", (cursor, limit), event)
}
