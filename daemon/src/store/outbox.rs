//! Messages that wait to be delivered. They are posted in the same transaction as their alert.

use nanomill_proto::Named;
use nanomill_proto::v1::{AlertChange, Delivery, DeliveryState, StreamAlertsResponse};
use rusqlite::{Connection, Row};

use super::{Result, all, execute, first, message, named};

/// A row of `alert_events`.
pub(super) fn event(row: &Row<'_>) -> rusqlite::Result<StreamAlertsResponse> {
    let change = named::<AlertChange>(row, "change")?;
    Ok(StreamAlertsResponse { cursor: row.get("cursor")?, change, alert: Some(message(row, "alert")?) })
}

pub(super) fn post(db: &Connection, cursor: i64, destination: &str) -> Result<()> {
    execute(db, "INSERT INTO outbox (cursor, destination) VALUES (?, ?)", (cursor, destination))
}

/// Oldest first, each with the attempts made so far.
pub fn pending(db: &Connection, destination: &str) -> Result<Vec<(StreamAlertsResponse, u32)>> {
    let sql =
        "SELECT * FROM outbox JOIN alert_events USING (cursor) WHERE state = 'pending' AND destination = ?
               ORDER BY cursor LIMIT 100";
    all(db, sql, [destination], |row| Ok((event(row)?, row.get("attempts")?)))
}

pub fn record_attempt(
    db: &Connection,
    cursor: i64,
    destination: &str,
    state: DeliveryState,
    error: &str,
) -> Result<()> {
    let sql = "UPDATE outbox SET state = ?, attempts = attempts + 1, last_error = ? WHERE cursor = ? AND destination = ?";
    execute(db, sql, (state.name(), error, cursor, destination))
}

/// Counts one more refusal, and gives how many there have been.
pub fn count_refusal(db: &Connection, cursor: i64, destination: &str) -> Result<u32> {
    let sql =
        "UPDATE outbox SET refusals = refusals + 1 WHERE cursor = ? AND destination = ? RETURNING refusals";
    Ok(first(db, sql, (cursor, destination), |row| row.get(0))?.unwrap_or(0))
}

/// Gives up on messages to any destination but these.
pub fn abandon_others(db: &Connection, destinations: &[String]) -> Result<()> {
    let sql = "UPDATE outbox SET state = 'abandoned', last_error = 'the destination is no longer configured'
               WHERE state = 'pending' AND destination NOT IN (SELECT value FROM json_each(?))";
    execute(db, sql, [serde_json::json!(destinations).to_string()])
}

/// How many messages wait, and how many of those have failed at least once.
pub fn backlog(db: &Connection) -> Result<(i64, i64)> {
    let sql = "SELECT count(*), count(*) FILTER (WHERE attempts > 0) FROM outbox WHERE state = 'pending'";
    Ok(first(db, sql, [], |row| row.try_into())?.unwrap_or_default())
}

pub(super) fn deliveries(db: &Connection, alert_id: i64) -> Result<Vec<Delivery>> {
    let sql = "SELECT outbox.* FROM outbox JOIN alert_events USING (cursor) WHERE alert_id = ? ORDER BY cursor, destination";
    all(db, sql, [alert_id], |row| {
        Ok(Delivery {
            destination: row.get("destination")?,
            state: named::<DeliveryState>(row, "state")?,
            attempts: row.get("attempts")?,
            last_error: row.get("last_error")?,
        })
    })
}
