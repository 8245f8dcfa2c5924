//! The turn that each job's report draws.

use rusqlite::Connection;
use serde_json::json;

use super::{Result, all, execute};

/// C-D at equal steps of angle, from where the tip enters the chip.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ShownTurn {
    pub measured_v: Vec<f32>,
    pub predicted_v: Vec<f32>,
}

pub fn save(db: &Connection, job_id: i64, turn: &ShownTurn) -> Result<()> {
    let [measured, predicted] = [&turn.measured_v, &turn.predicted_v].map(|volts| json!(volts).to_string());
    execute(db, "INSERT OR REPLACE INTO turns VALUES (?, ?, ?)", (job_id, measured, predicted))
}

pub fn load(db: &Connection, job_id: i64) -> Result<Option<ShownTurn>> {
    let found = all(db, "SELECT measured_v, predicted_v FROM turns WHERE job_id = ?", [job_id], |row| {
        let volts =
            |column| row.get(column).map(|text: String| serde_json::from_str(&text).unwrap_or_default());
        Ok(ShownTurn { measured_v: volts(0)?, predicted_v: volts(1)? })
    })?;
    Ok(found.into_iter().next())
}
