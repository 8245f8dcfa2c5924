//! Who did what.

use nanomill_proto::v1::Action;
use rusqlite::Connection;

use super::{Page, Result, all, execute, now_ms, time};

pub fn record(db: &Connection, actor: &str, action: &str) -> Result<()> {
    execute(db, "INSERT INTO actions (time_ms, actor, action) VALUES (?, ?, ?)", (now_ms(), actor, action))?;
    tracing::info!(actor, "{action}");
    Ok(())
}

pub fn list(db: &Connection, page: Page) -> Result<Vec<Action>> {
    all(db, "SELECT * FROM actions WHERE id < ? ORDER BY id DESC LIMIT ?", page.descending(), |row| {
        Ok(Action {
            id: row.get("id")?,
            time: time(row, "time_ms")?,
            actor: row.get("actor")?,
            action: row.get("action")?,
        })
    })
}
