//! Jobs and the queue.

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_proto::Named;
use nanomill_proto::v1::{Job, JobState, Plan};
use prost::Message;
use rusqlite::{Connection, Row, params};

use super::{Page, Result, all, damaged, execute, first, message, named, now_ms, time};

const SELECT: &str = "SELECT *, iif(state = 'queued',
    (SELECT count(*) FROM jobs ahead WHERE ahead.state = 'queued' AND ahead.queue_order <= jobs.queue_order), 0)
    AS queue_position FROM jobs";

pub struct NewJob<'a> {
    pub name: &'a str,
    pub files: &'a JobFiles,
    pub profile_text: &'a str,
    pub plan: &'a Plan,
    pub idempotency_key: Option<&'a str>,
    pub learn: bool,
    pub simulated: bool,
    pub actor: &'a str,
}

/// What is needed to run a job from where it stopped.
pub struct Stored {
    pub files: JobFiles,
    pub profile_id: i64,
    pub resume_um: f64,
    pub recut: bool,
}

fn job(row: &Row<'_>) -> rusqlite::Result<Job> {
    let (plan, cutting_s): (Plan, f64) = (message(row, "plan")?, row.get("cutting_s")?);
    Ok(Job {
        id: row.get("id")?,
        name: row.get("name")?,
        state: named::<JobState>(row, "state")?,
        end_reason: row.get("end_reason")?,
        end_detail: row.get("end_detail")?,
        cuts_done: row.get("cuts_done")?,
        cut_um: (row.get::<_, f64>("cut_um")? * 1e6).round() / 1e6,
        cutting_s,
        cycles: (cutting_s * plan.frequency_hz).round() as i64,
        plan: Some(plan),
        samples_lost: row.get("samples_lost")?,
        queue_position: row.get("queue_position")?,
        learn: row.get("learn")?,
        simulated: row.get("simulated")?,
        submitted_by: row.get("submitted_by")?,
        submit_time: time(row, "submit_ms")?,
        start_time: time(row, "start_ms")?,
        end_time: time(row, "end_ms")?,
        recordings: serde_json::from_str(row.get_ref("recordings")?.as_str()?).map_err(damaged)?,
    })
}

pub fn insert(db: &Connection, new: &NewJob<'_>) -> Result<i64> {
    execute(db, "INSERT OR IGNORE INTO profiles (text) VALUES (?)", [new.profile_text])?;
    execute(
        db,
        "INSERT INTO jobs (idempotency_key, name, file_name, file_text, profile_id, plan, learn, simulated, state,
                           queue_order, submitted_by, submit_ms)
         VALUES (?, ?, ?, ?, (SELECT id FROM profiles WHERE text = ?), ?, ?, ?, 'queued',
                 (SELECT coalesce(max(queue_order), 0) + 1 FROM jobs WHERE state = 'queued'), ?, ?)",
        params![
            new.idempotency_key,
            new.name,
            new.files.job.name,
            new.files.job.text,
            new.profile_text,
            new.plan.encode_to_vec(),
            new.learn,
            new.simulated,
            new.actor,
            now_ms()
        ],
    )?;
    let id = db.last_insert_rowid();
    for (name, bytes) in &new.files.attachments {
        execute(db, "INSERT INTO attachments VALUES (?, ?, ?)", (id, name, bytes))?;
    }
    Ok(id)
}

pub fn get(db: &Connection, id: i64) -> Result<Option<Job>> {
    first(db, &format!("{SELECT} WHERE id = ?"), [id], job)
}

pub fn with_key(db: &Connection, idempotency_key: &str) -> Result<Option<Job>> {
    first(db, &format!("{SELECT} WHERE idempotency_key = ?"), [idempotency_key], job)
}

pub fn list(db: &Connection, page: Page) -> Result<Vec<Job>> {
    all(db, &format!("{SELECT} WHERE id < ? ORDER BY id DESC LIMIT ?"), page.descending(), job)
}

/// In queue order.
pub fn ids_in(db: &Connection, state: JobState) -> Result<Vec<i64>> {
    all(db, "SELECT id FROM jobs WHERE state = ? ORDER BY queue_order, id", [state.name()], |row| row.get(0))
}

/// The job to go on with: the one that stopped last, or else the head of the queue.
pub fn next(db: &Connection) -> Result<Option<Job>> {
    let order = "WHERE state IN ('queued', 'paused', 'waiting_for_tip', 'interrupted')
                 ORDER BY state = 'queued', iif(state = 'queued', queue_order, -id) LIMIT 1";
    first(db, &format!("{SELECT} {order}"), [], job)
}

pub fn count_by_state(db: &Connection) -> Result<Vec<(String, i64)>> {
    all(db, "SELECT state, count(*) FROM jobs GROUP BY state", [], |row| row.try_into())
}

pub fn samples_lost(db: &Connection) -> Result<i64> {
    Ok(first(db, "SELECT coalesce(sum(samples_lost), 0) FROM jobs", [], |row| row.get(0))?.unwrap_or(0))
}

pub fn stored(db: &Connection, id: i64) -> Result<Option<Stored>> {
    let attached: Vec<(String, Vec<u8>)> =
        all(db, "SELECT name, bytes FROM attachments WHERE job_id = ?", [id], |row| row.try_into())?;
    let stored = first(
        db,
        "SELECT * FROM jobs JOIN profiles ON profiles.id = profile_id WHERE jobs.id = ?",
        [id],
        |row| {
            Ok(Stored {
                files: JobFiles {
                    job: Source { name: row.get("file_name")?, text: row.get("file_text")? },
                    profile: Some(Source::new("the job's profile", row.get::<_, String>("text")?)),
                    attachments: Default::default(),
                },
                profile_id: row.get("profile_id")?,
                resume_um: row.get("resume_um")?,
                recut: row.get("recut")?,
            })
        },
    )?;
    Ok(stored.map(|stored| Stored {
        files: JobFiles { attachments: attached.into_iter().collect(), ..stored.files },
        ..stored
    }))
}

pub fn set_queue(db: &Connection, ids: &[i64]) -> Result<()> {
    (1..)
        .zip(ids)
        .try_for_each(|(order, id)| execute(db, "UPDATE jobs SET queue_order = ? WHERE id = ?", (order, id)))
}

pub fn mark_running(db: &Connection, id: i64) -> Result<()> {
    let sql = "UPDATE jobs SET state = 'running', end_reason = '', end_detail = '', end_ms = NULL,
               start_ms = coalesce(start_ms, ?) WHERE id = ?";
    execute(db, sql, (now_ms(), id))
}

pub fn mark_stopped(db: &Connection, id: i64, state: JobState, reason: &str, detail: &str) -> Result<()> {
    let sql = "UPDATE jobs SET state = ?, end_reason = ?, end_detail = ?, end_ms = ? WHERE id = ?";
    execute(db, sql, (state.name(), reason, detail, now_ms(), id))
}

pub fn add_recording(db: &Connection, id: i64, path: &str) -> Result<()> {
    execute(db, "UPDATE jobs SET recordings = json_insert(recordings, '$[#]', ?) WHERE id = ?", (path, id))
}

pub fn add_samples_lost(db: &Connection, id: i64, samples: u64) -> Result<()> {
    execute(db, "UPDATE jobs SET samples_lost = samples_lost + ? WHERE id = ?", (samples as i64, id))
}

/// Where a job stands between cuts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Place {
    pub cuts_done: u32,
    /// How much of the next cut is known to be made.
    pub resume_um: f64,
    /// Whether more of it may be.
    pub recut: bool,
    pub cut_um: f64,
    pub cutting_s: f64,
}

pub fn set_place(db: &Connection, id: i64, place: Place) -> Result<()> {
    let sql =
        "UPDATE jobs SET cuts_done = ?, resume_um = ?, recut = ?, cut_um = ?, cutting_s = ? WHERE id = ?";
    execute(db, sql, (place.cuts_done, place.resume_um, place.recut, place.cut_um, place.cutting_s, id))
}
