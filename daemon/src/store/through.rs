//! What a job that opens a film has done on the substrate.

use nanomill_proto::v1::Through;
use rusqlite::{Connection, Row};

use super::{Result, execute};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Lengths {
    pub rubbed_um: f64,
    /// Of the cuts that had to reach the substrate: those that were shown to have, and those that were shown not to.
    pub open_um: f64,
    pub unopened_um: f64,
}

pub(crate) fn add(
    db: &Connection,
    job_id: i64,
    Lengths { rubbed_um, open_um, unopened_um }: Lengths,
) -> Result<()> {
    let sql = "UPDATE jobs SET rubbed_um = coalesce(rubbed_um, 0) + ?, open_um = open_um + ?, unopened_um = unopened_um + ? WHERE id = ?";
    execute(db, sql, (rubbed_um, open_um, unopened_um, job_id))
}

/// From a row of `jobs`.
pub(super) fn of(row: &Row<'_>, is_completed: bool) -> rusqlite::Result<Option<Through>> {
    let (open_um, unopened_um): (f64, f64) = (row.get("open_um")?, row.get("unopened_um")?);
    let reached =
        (open_um + unopened_um > 0.0 || !is_completed).then_some(is_completed && unopened_um == 0.0);
    Ok(row.get::<_, Option<f64>>("rubbed_um")?.map(|rubbed_um| Through {
        reached,
        rubbed_um: (rubbed_um * 1e6).round() / 1e6 + 0.0,
        open_um,
        unopened_um,
    }))
}
