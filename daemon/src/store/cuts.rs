//! Each pass at a cut, with its force statistics.

use nanomill_models::monitor::CutStats;
use nanomill_models::monitor::learning::{Basis, CUTS, Knowledge, SCATTER_CUTS};
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Condition;
use nanomill_models::process::force::Forces;
use nanomill_proto::v1::Cut;
use rusqlite::{Connection, params};

use super::levels::{self, Asker, stats};
use super::{Page, Result, all, execute};
use nanomill_control::sequencer::CutReport;

pub use super::levels::LevelKey;

pub struct NewCut<'a> {
    pub job_id: i64,
    pub index: u32,
    pub tip_id: i64,
    pub from_um: f64,
    pub condition: Condition,
    pub key: &'a LevelKey,
    pub predicted: Forces,
    pub expected_lateral_v: f64,
    pub basis: Basis,
}

/// What a cut may teach.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Grade {
    Nothing = 0,
    Good = 1,
    GoodAndFresh = 2,
    /// By a fresh tip, but it turns or overlaps. It teaches the rig's gain, and no level.
    UnevenAndFresh = 3,
}

pub fn begin(db: &Connection, new: &NewCut<'_>) -> Result<i64> {
    execute(
        db,
        "INSERT INTO cuts (job_id, cut_index, tip_id, from_um, setup_key, condition_key, predicted_lateral_v,
                           predicted_normal_v, expected_lateral_v, basis, setpoint_nn, amplitude_mv, feed_um_s)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            new.job_id,
            new.index,
            new.tip_id,
            new.from_um,
            new.key.setup,
            new.key.condition,
            new.predicted.lateral_v,
            new.predicted.normal_v,
            new.expected_lateral_v,
            new.basis.to_string(),
            new.condition.setpoint_nn,
            new.condition.amplitude_mv,
            new.condition.feed_um_s
        ],
    )?;
    Ok(db.last_insert_rowid())
}

pub fn place(db: &Connection, id: i64, start: Point, end: Point) -> Result<()> {
    let sql = "UPDATE cuts SET start_x_um = ?, start_y_um = ?, end_x_um = ?, end_y_um = ? WHERE id = ?";
    execute(db, sql, (start.x_um, start.y_um, end.x_um, end.y_um, id))
}

/// For a cut that was looked for, and never came.
pub fn discard(db: &Connection, id: i64) -> Result<()> {
    execute(db, "DELETE FROM cuts WHERE id = ?", [id])
}

pub fn end(db: &Connection, id: i64, report: &CutReport, grade: Grade) -> Result<()> {
    let stats = report.stats;
    execute(
        db,
        "UPDATE cuts SET cut_um = ?, complete = ?, grade = ?, turns = ?, lateral_peak_v = ?, lateral_peak_max_v = ?,
             lateral_amplitude_v = ?, lateral_peak_to_peak_v = ?, lateral_variance_v2 = ?, normal_peak_v = ?,
             chip_lateral_v = ?, fitted_chip_v = ?, chip_even_v = ?, scatter_lateral = ?, scatter_normal = ?,
             heading_cos = ?, heading_sin = ? WHERE id = ?",
        params![
            report.cut_um,
            report.complete,
            grade as u8,
            stats.turns as i64,
            stats.lateral_peak_v,
            stats.lateral_peak_max_v,
            stats.lateral_amplitude_v,
            stats.lateral_peak_to_peak_v,
            stats.lateral_variance_v2,
            stats.normal_peak_v,
            stats.chip.lateral_v,
            stats.chip.normal_v,
            stats.chip_even_v,
            stats.chip_scatter.lateral_v,
            stats.chip_scatter.normal_v,
            stats.heading[0],
            stats.heading[1],
            id
        ],
    )
}

/// Each with its row id, oldest first.
pub fn list(db: &Connection, job_id: i64, page: Page) -> Result<Vec<(i64, Cut)>> {
    let sql =
        "SELECT *, (SELECT depth_nm FROM depths WHERE cut_id = cuts.id ORDER BY id DESC) AS measured_depth_nm
               FROM cuts WHERE job_id = ? AND id > ? ORDER BY id LIMIT ?";
    all(db, sql, (job_id, page.after.unwrap_or(0), page.size), |row| {
        let stats = stats(row)?;
        let cut = Cut {
            index: row.get("cut_index")?,
            tip_id: row.get("tip_id")?,
            from_um: row.get("from_um")?,
            cut_um: row.get("cut_um")?,
            complete: row.get("complete")?,
            turns: stats.turns as i64,
            lateral_peak_v: stats.lateral_peak_v,
            lateral_peak_max_v: stats.lateral_peak_max_v,
            lateral_amplitude_v: stats.lateral_amplitude_v,
            lateral_peak_to_peak_v: stats.lateral_peak_to_peak_v,
            lateral_variance_v2: stats.lateral_variance_v2,
            normal_peak_v: stats.normal_peak_v,
            expected_lateral_v: row.get("expected_lateral_v")?,
            basis: row.get("basis")?,
            predicted_lateral_v: row.get("predicted_lateral_v")?,
            setpoint_nn: row.get("setpoint_nn")?,
            amplitude_mv: row.get("amplitude_mv")?,
            feed_um_s: row.get("feed_um_s")?,
            planned_depth_nm: row.get("planned_depth_nm")?,
            expected_depth_nm: row.get("expected_depth_nm")?,
            measured_depth_nm: row.get("measured_depth_nm")?,
            start_x_um: row.get("start_x_um")?,
            start_y_um: row.get("start_y_um")?,
            end_x_um: row.get("end_x_um")?,
            end_y_um: row.get("end_y_um")?,
            exemplary: row.get::<_, u8>("grade")? == Grade::GoodAndFresh as u8,
        };
        Ok((row.get("id")?, cut))
    })
}

/// The first cuts of this kind that the tip made while fresh.
pub fn first_fresh(db: &Connection, tip_id: i64, key: &LevelKey) -> Result<Vec<CutStats>> {
    let sql = "SELECT * FROM cuts WHERE grade > 0 AND grade = 2 AND tip_id = ? AND setup_key = ? AND condition_key = ?
               ORDER BY id LIMIT ?";
    all(db, sql, (tip_id, &key.setup, &key.condition, CUTS as u32), stats)
}

/// A job's first cuts of the kind that it began with.
pub fn first_of_job(db: &Connection, job_id: i64) -> Result<Vec<CutStats>> {
    let sql = "SELECT * FROM cuts WHERE job_id = ?1 AND complete
               AND condition_key = (SELECT condition_key FROM cuts WHERE job_id = ?1 ORDER BY id LIMIT 1) ORDER BY id LIMIT ?2";
    all(db, sql, (job_id, CUTS as u32), stats)
}

/// The tip's last good, even cuts of this kind, newest first.
pub fn last_good(db: &Connection, tip_id: i64, key: &LevelKey) -> Result<Vec<CutStats>> {
    let sql = "SELECT * FROM cuts WHERE grade > 0 AND grade < 3 AND tip_id = ? AND setup_key = ? AND condition_key = ?
               ORDER BY id DESC LIMIT ?";
    all(db, sql, (tip_id, &key.setup, &key.condition, SCATTER_CUTS as u32), stats)
}

/// What a new job would expect. The gain is taken against what was predicted when each cut was made.
pub fn knowledge(db: &Connection, tip_id: i64, key: &LevelKey) -> Result<Knowledge> {
    knowledge_under(db, tip_id, key, |_, predicted| predicted)
}

/// `predict` gives the peaks for a past cut's condition, and is told those that were predicted then.
pub fn knowledge_under(
    db: &Connection,
    tip_id: i64,
    key: &LevelKey,
    predict: impl Fn(Condition, Forces) -> Forces,
) -> Result<Knowledge> {
    levels::knowledge(db, Asker { job_id: 0, tip_id, learns: false }, key, predict)
}

/// Makes a setup learn afresh. The statistics stay.
pub fn forget(db: &Connection, setup: &str) -> Result<()> {
    execute(db, "UPDATE cuts SET grade = 0 WHERE grade > 0 AND setup_key = ?", [setup])
}

/// How far the tip that made this cut had gone by the end of it.
pub(crate) fn tip_um_until(db: &Connection, cut_id: i64) -> Result<f64> {
    let sql =
        "SELECT TOTAL(cut_um) FROM cuts WHERE id <= ?1 AND tip_id = (SELECT tip_id FROM cuts WHERE id = ?1)";
    Ok(db.prepare_cached(sql)?.query_row([cut_id], |row| row.get(0))?)
}
