//! Tips, what they have cut, and their pull-off readings.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use nanomill_config::{Source, profile};
use nanomill_models::maths::statistics::median;
use nanomill_models::process::Condition;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::tip::Usage;
use nanomill_proto::v1::{PullOff, Tip};
use rusqlite::{Connection, Row};

use super::{Page, Result, all, condition, damaged, execute, first, now_ms, time};

/// Only what the `tips` table holds. The service adds the wear.
fn tip(row: &Row<'_>) -> rusqlite::Result<Tip> {
    Ok(Tip {
        id: row.get("id")?,
        label: row.get("label")?,
        install_time: time(row, "install_ms")?,
        retire_time: time(row, "retire_ms")?,
        ..Tip::default()
    })
}

pub fn list(db: &Connection, page: Page) -> Result<Vec<Tip>> {
    all(db, "SELECT * FROM tips WHERE id < ? ORDER BY id DESC LIMIT ?", page.descending(), tip)
}

/// The tip that was installed last, whether or not it is retired.
pub fn latest(db: &Connection) -> Result<Option<Tip>> {
    first(db, "SELECT * FROM tips ORDER BY id DESC LIMIT 1", [], tip)
}

pub fn mounted(db: &Connection) -> Result<Option<Tip>> {
    Ok(latest(db)?.filter(|tip| tip.retire_time.is_none()))
}

pub fn retire(db: &Connection) -> Result<()> {
    execute(db, "UPDATE tips SET retire_ms = ? WHERE retire_ms IS NULL", [now_ms()])
}

pub fn install(db: &Connection, label: &str) -> Result<()> {
    retire(db)?;
    execute(db, "INSERT INTO tips (label, install_ms) VALUES (?, ?)", (label, now_ms()))
}

/// Whom a cut's wear is charged to, and under what.
#[derive(Debug, Clone, Copy)]
pub struct Account {
    pub tip_id: i64,
    pub profile_id: i64,
    pub condition: Condition,
    pub stop_criterion_percent: f64,
}

/// `cut_um` is negative to give back what was not cut.
pub fn charge(db: &Connection, account: Account, cut_id: i64, cut_um: f64) -> Result<()> {
    let Account { tip_id, profile_id, condition, stop_criterion_percent } = account;
    let Condition { setpoint_nn, amplitude_mv, feed_um_s } = condition;
    execute(
        db,
        "INSERT INTO tip_usage VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
             cut_um = max(0, cut_um + excluded.cut_um), stop_criterion_percent = excluded.stop_criterion_percent,
             last_cut_id = excluded.last_cut_id",
        (tip_id, profile_id, setpoint_nn, amplitude_mv, feed_um_s, cut_um, stop_criterion_percent, cut_id),
    )
}

/// Each stored profile with its wear law, parsed once. A stored profile never changes.
#[derive(Debug, Default)]
pub struct WearLaws(Mutex<HashMap<i64, Arc<Profile>>>);

impl WearLaws {
    /// The runner asks too, so the lock is not held while the disk is read.
    fn profile(&self, db: &Connection, id: i64) -> Result<Arc<Profile>> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(profile) = known().get(&id) {
            return Ok(Arc::clone(profile));
        }
        let profile =
            Arc::new(db.query_row("SELECT text FROM profiles WHERE id = ?", [id], stored_profile)?);
        known().insert(id, Arc::clone(&profile));
        Ok(profile)
    }

    /// The profile of the tip's last cut.
    pub(crate) fn last_profile(&self, db: &Connection, tip_id: i64) -> Result<Option<Arc<Profile>>> {
        let sql = "SELECT profile_id FROM tip_usage WHERE tip_id = ? ORDER BY last_cut_id DESC LIMIT 1";
        first(db, sql, [tip_id], |row| row.get(0))?.map(|id| self.profile(db, id)).transpose()
    }

    /// What the tip has cut, each with its last stop criterion, the most recent last.
    pub fn usage(&self, db: &Connection, tip_id: i64) -> Result<Vec<(Usage, f64)>> {
        let rows =
            all(db, "SELECT * FROM tip_usage WHERE tip_id = ? ORDER BY last_cut_id", [tip_id], |row| {
                Ok((
                    row.get("profile_id")?,
                    condition(row)?,
                    row.get("cut_um")?,
                    row.get("stop_criterion_percent")?,
                ))
            })?;
        let usage = |(profile_id, condition, cut_um, percent)| {
            Ok((Usage { wear: self.profile(db, profile_id)?.wear.clone(), condition, cut_um }, percent))
        };
        rows.into_iter().map(usage).collect()
    }
}

pub fn usage(db: &Connection, tip_id: i64) -> Result<Vec<(Usage, f64)>> {
    WearLaws::default().usage(db, tip_id)
}

/// The profile of the tip's last cut.
pub fn last_profile(db: &Connection, tip_id: i64) -> Result<Option<Profile>> {
    Ok(WearLaws::default().last_profile(db, tip_id)?.map(Arc::unwrap_or_clone))
}

fn stored_profile(row: &Row<'_>) -> rusqlite::Result<Profile> {
    profile::parse(&Source::new("a stored profile", row.get::<_, String>("text")?)).map_err(damaged)
}

pub fn add_pull_off(
    db: &Connection,
    tip_id: i64,
    readings_nn: &[f64],
    humidity_percent: Option<f64>,
    source: &str,
) -> Result<()> {
    execute(
        db,
        "INSERT INTO pull_offs (tip_id, time_ms, cut_um, readings_nn, humidity_percent, source)
         VALUES (?1, ?2, (SELECT total(cut_um) FROM tip_usage WHERE tip_id = ?1), ?3, ?4, ?5)",
        (tip_id, now_ms(), serde_json::json!(readings_nn).to_string(), humidity_percent, source),
    )
}

/// Oldest first.
pub fn pull_offs(db: &Connection, tip_id: i64) -> Result<Vec<PullOff>> {
    all(db, "SELECT * FROM pull_offs WHERE tip_id = ? ORDER BY id", [tip_id], |row| {
        let readings_nn: Vec<f64> =
            serde_json::from_str(row.get_ref("readings_nn")?.as_str()?).map_err(damaged)?;
        Ok(PullOff {
            time: time(row, "time_ms")?,
            cut_um: row.get("cut_um")?,
            median_nn: median(readings_nn.iter().copied()).unwrap_or_default(),
            readings_nn,
            humidity_percent: row.get("humidity_percent")?,
            source: row.get("source")?,
        })
    })
}
