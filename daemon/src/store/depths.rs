//! How deep cuts were expected to be, and how deep they were measured.

use nanomill_models::process::Condition;
use nanomill_models::process::depth_law::{Moment, Reading};
use rusqlite::Connection;

use super::{Result, all, execute, first};

/// Older readings than these have no weight left.
const MAX_READINGS: u32 = 300;

pub fn expect(
    db: &Connection,
    cut_id: i64,
    modelled_loss: f64,
    planned_nm: f64,
    expected_nm: f64,
) -> Result<()> {
    let sql = "UPDATE cuts SET modelled_loss = ?, planned_depth_nm = ?, expected_depth_nm = ? WHERE id = ?";
    execute(db, sql, (modelled_loss, planned_nm, expected_nm, cut_id))
}

pub fn add(db: &Connection, cut_id: i64, depth_nm: f64, error_nm: f64, source: &str) -> Result<()> {
    let sql = "INSERT INTO depths (cut_id, depth_nm, error_nm, source) VALUES (?, ?, ?, ?)";
    execute(db, sql, (cut_id, depth_nm, error_nm, source))
}

/// The row of a job's cut, if that was made in one go, and no image has measured it yet.
pub fn unimaged_cut(db: &Connection, job_id: i64, index: u32) -> Result<Option<i64>> {
    let sql = "SELECT id FROM cuts WHERE job_id = ? AND cut_index = ? AND complete AND from_um = 0
               AND NOT EXISTS (SELECT 1 FROM depths WHERE cut_id = cuts.id AND source = 'image')";
    first(db, sql, (job_id, index), |row| row.get(0))
}

/// On one rig and profile, in the order of their cuts, up to those of `tip_id`. `model_nm` is the present profile's.
pub fn readings(
    db: &Connection,
    setup: &str,
    tip_id: i64,
    model_nm: impl Fn(Condition) -> f64,
) -> Result<Vec<Reading>> {
    // The search starts at that tip's last cut, so that an old tip costs no more than a new one.
    let sql = "SELECT tip_id, job_id, modelled_loss, setpoint_nn, amplitude_mv, feed_um_s, depth_nm, error_nm
               FROM depths CROSS JOIN cuts ON cuts.id = cut_id WHERE setup_key = ?1 AND tip_id <= ?2
               AND cut_id <= (SELECT last_cut_id FROM tip_usage WHERE tip_id <= ?2 ORDER BY tip_id DESC, last_cut_id DESC LIMIT 1)
               ORDER BY cut_id DESC, depths.id DESC LIMIT ?3";
    let rows = all(db, sql, (setup, tip_id, MAX_READINGS), |row| {
        let moment = Moment { tip_id: row.get(0)?, job_id: row.get(1)?, modelled_loss: row.get(2)? };
        let condition =
            Condition { setpoint_nn: row.get(3)?, amplitude_mv: row.get(4)?, feed_um_s: row.get(5)? };
        Ok((moment, condition, row.get(6)?, row.get(7)?))
    })?;
    let reading = |(moment, condition, depth_nm, error_nm)| Reading {
        moment,
        model_nm: model_nm(condition),
        depth_nm,
        error_nm,
    };
    Ok(rows.into_iter().rev().map(reading).collect())
}

/// The setup and the job of the tip's last cut.
pub fn last_setup(db: &Connection, tip_id: i64) -> Result<Option<(String, i64)>> {
    let sql = "SELECT setup_key, job_id FROM cuts WHERE id <= (SELECT max(last_cut_id) FROM tip_usage WHERE tip_id = ?)
               ORDER BY id DESC LIMIT 1";
    first(db, sql, [tip_id], |row| row.try_into())
}
