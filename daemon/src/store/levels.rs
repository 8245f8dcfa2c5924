//! What past cuts have taught of a rig's force, and who may rely on it.
//!
//! Only a job that an operator supervised sets what later jobs expect. Any other job refines that for itself, and leaves
//! its cuts as a record of the tip's wear. So a fault that went unnoticed cannot become the next job's normal.

use nanomill_models::monitor::learning::{self, CUTS, GAIN_CUTS, Knowledge, Level};
use nanomill_models::monitor::{CutStats, Gain};
use nanomill_models::process::Condition;
use nanomill_models::process::force::Forces;
use rusqlite::{Connection, Row};

use super::{Page, Result, all, condition, execute};

/// Cuts are comparable when these match.
#[derive(Debug, Clone, PartialEq)]
pub struct LevelKey {
    /// The rig and the profile.
    pub setup: String,
    /// The parameters and the direction.
    pub condition: String,
}

/// The job that asks what to expect.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Asker {
    pub job_id: i64,
    pub tip_id: i64,
    /// Such a job starts afresh, and relies on nothing but itself.
    pub learns: bool,
}

/// What one job taught.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Taught {
    pub job_id: i64,
    pub job_name: String,
    pub setup: String,
    pub cuts: u32,
    /// The mean lateral peak over the predicted one.
    pub lateral_ratio: f64,
    pub sets_gain: bool,
}

pub(super) fn stats(row: &Row<'_>) -> rusqlite::Result<CutStats> {
    let chip = Forces { lateral_v: row.get("chip_lateral_v")?, normal_v: row.get("fitted_chip_v")? };
    Ok(CutStats {
        turns: row.get::<_, i64>("turns")? as u64,
        lateral_peak_v: row.get("lateral_peak_v")?,
        lateral_peak_max_v: row.get("lateral_peak_max_v")?,
        lateral_amplitude_v: row.get("lateral_amplitude_v")?,
        lateral_peak_to_peak_v: row.get("lateral_peak_to_peak_v")?,
        lateral_variance_v2: row.get("lateral_variance_v2")?,
        normal_peak_v: row.get("normal_peak_v")?,
        chip: if chip.normal_v > 0.0 { chip } else { Forces::default() },
        chip_even_v: row.get("chip_even_v")?,
        chip_scatter: Forces { lateral_v: row.get("scatter_lateral")?, normal_v: row.get("scatter_normal")? },
        heading: [row.get("heading_cos")?, row.get("heading_sin")?],
        ..CutStats::default()
    })
}

/// The last supervised job that made enough good cuts, or 0.
fn confirming_job(db: &Connection, setup: &str) -> Result<i64> {
    let sql = "SELECT id FROM jobs WHERE learn
               AND (SELECT count(*) FROM cuts WHERE job_id = jobs.id AND grade >= 2 AND setup_key = ?) >= ? ORDER BY id DESC LIMIT 1";
    Ok(all(db, sql, (setup, CUTS as u32), |row| row.get(0))?.pop().unwrap_or(0))
}

/// A job's first cuts of one kind by a fresh tip. With no `tip_id`, by any.
pub(crate) fn first_cuts(
    db: &Connection,
    job_id: i64,
    tip_id: Option<i64>,
    key: &LevelKey,
) -> Result<Vec<CutStats>> {
    let sql = "SELECT * FROM cuts WHERE grade = 2 AND job_id = ? AND tip_id = coalesce(?, tip_id)
               AND setup_key = ? AND condition_key = ? ORDER BY id LIMIT ?";
    all(db, sql, (job_id, tip_id, &key.setup, &key.condition, CUTS as u32), stats)
}

/// `predict` gives the peaks for a past cut's condition, and is told those that were predicted then.
pub(crate) fn knowledge(
    db: &Connection,
    Asker { job_id, tip_id, learns }: Asker,
    key: &LevelKey,
    predict: impl Fn(Condition, Forces) -> Forces,
) -> Result<Knowledge> {
    let confirming = if learns { job_id } else { confirming_job(db, &key.setup)? };
    let level = |job_id, tip_id| first_cuts(db, job_id, tip_id, key).map(|cuts| Level::of(&cuts));
    let sql = "SELECT * FROM cuts WHERE job_id = ? AND grade >= 2 AND setup_key = ? ORDER BY id LIMIT ?";
    let confirmed = all(db, sql, (confirming, &key.setup, GAIN_CUTS as u32), |row| {
        let then =
            Forces { lateral_v: row.get("predicted_lateral_v")?, normal_v: row.get("predicted_normal_v")? };
        Ok((stats(row)?, condition(row)?, then))
    })?;
    let confirmed: Vec<_> =
        confirmed.into_iter().map(|(cut, condition, then)| (cut, predict(condition, then))).collect();
    Ok(Knowledge {
        gain: learning::gain(&confirmed, |cut| Forces {
            lateral_v: cut.lateral_peak_v,
            normal_v: cut.normal_peak_v,
        }),
        chip_gain: learning::gain(&confirmed, |cut| cut.chip),
        by_heading: Gain::of(&confirmed),
        even_share: learning::even_share(confirmed.iter().map(|(cut, _)| cut)),
        rig: level(confirming, None)?,
        tip: level(confirming, Some(tip_id))?.or(level(job_id, Some(tip_id))?),
    })
}

/// Once a supervised job has ended well, all that came before it is out of date.
pub(crate) fn supersede(db: &Connection, job_id: i64) -> Result<()> {
    let sql = "UPDATE cuts SET grade = 0 WHERE grade > 0 AND job_id != ?1 AND setup_key IN
               (SELECT setup_key FROM cuts WHERE job_id = ?1 AND grade >= 2 GROUP BY setup_key HAVING count(*) >= ?2)";
    execute(db, sql, (job_id, CUTS as u32))
}

/// The job's cuts teach nothing from now on. Their statistics stay. Returns how many there were.
pub(crate) fn forget(db: &Connection, job_id: i64) -> Result<usize> {
    Ok(db.execute("UPDATE cuts SET grade = 0 WHERE job_id = ? AND grade > 0", [job_id])?)
}

/// Newest first.
pub(crate) fn list(db: &Connection, page: Page) -> Result<Vec<Taught>> {
    let sql = "SELECT job_id, name, setup_key, count(*), avg(lateral_peak_v / predicted_lateral_v)
               FROM cuts JOIN jobs ON jobs.id = job_id WHERE grade > 0 AND job_id < ? GROUP BY job_id ORDER BY job_id DESC LIMIT ?";
    let mut taught = all(db, sql, (page.after.unwrap_or(i64::MAX), page.size), |row| {
        Ok(Taught {
            job_id: row.get(0)?,
            job_name: row.get(1)?,
            setup: row.get(2)?,
            cuts: row.get(3)?,
            lateral_ratio: row.get::<_, Option<f64>>(4)?.unwrap_or(0.0),
            sets_gain: false,
        })
    })?;
    for each in &mut taught {
        each.sets_gain = confirming_job(db, &each.setup)? == each.job_id;
    }
    Ok(taught)
}
