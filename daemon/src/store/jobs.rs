//! Jobs and the queue.

use std::path::Path;

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_proto::v1::{Job, JobState, Plan};
use prost::Message;
use rusqlite::{Connection, Row, params};

use super::{Page, Result, all, damaged, execute, first, message, named, now_ms, time};

const SELECT: &str = "SELECT *, iif(state = 'queued',
    (SELECT count(*) FROM jobs ahead WHERE ahead.state = 'queued' AND ahead.queue_order <= jobs.queue_order), 0)
    AS queue_position, coalesce((SELECT name FROM samples WHERE samples.id = sample_id), '') AS sample FROM jobs";

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum State {
    Queued,
    Running,
    Paused,
    WaitingForTip,
    Interrupted,
    Completed,
    Aborted,
    Cancelled,
}

impl State {
    /// Whether nothing more of the job will ever be cut.
    pub fn is_over(self) -> bool {
        matches!(self, Self::Completed | Self::Cancelled)
    }
}

/// A state as the queue or a client has it.
pub trait StateName {
    fn stored(&self) -> String;
}

impl StateName for State {
    fn stored(&self) -> String {
        self.to_string()
    }
}

impl StateName for JobState {
    fn stored(&self) -> String {
        nanomill_proto::Named::name(self)
    }
}

/// A job as the queue sees it. [`get`] gives it as a client does.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub id: i64,
    pub name: String,
    pub state: State,
    pub learn: bool,
    pub place: Place,
}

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
        sample: row.get("sample")?,
        finish_time: None,
        through: super::through::of(row, named::<JobState>(row, "state")? == JobState::Completed as i32)?,
    })
}

fn entry_from(row: &Row<'_>) -> rusqlite::Result<Entry> {
    Ok(Entry {
        id: row.get("id")?,
        name: row.get("name")?,
        state: row.get_ref("state")?.as_str()?.parse().map_err(damaged)?,
        learn: row.get("learn")?,
        place: Place {
            cuts_done: row.get("cuts_done")?,
            resume_um: row.get("resume_um")?,
            recut: row.get("recut")?,
            cut_um: row.get("cut_um")?,
            cutting_s: row.get("cutting_s")?,
        },
    })
}

/// A recording within the state folder is stored by its path from there, so that the folder can be moved.
fn located(db: &Connection, mut job: Job) -> Job {
    if let Some(folder) = folder_of(db) {
        job.recordings.iter_mut().for_each(|path| *path = folder.join(&path).to_string_lossy().into());
    }
    job
}

fn folder_of(db: &Connection) -> Option<&Path> {
    Path::new(db.path()?).parent()
}

/// The first schema stored absolute paths. Those whose file is in this folder's `recordings` now count from here.
pub(super) fn adopt_recordings(db: &Connection) -> Result<()> {
    let Some(folder) = folder_of(db) else { return Ok(()) };
    let lists: Vec<(i64, String)> = all(db, "SELECT id, recordings FROM jobs", [], |row| row.try_into())?;
    for (id, list) in lists {
        let mut paths: Vec<String> = serde_json::from_str(&list).map_err(damaged)?;
        for path in &mut paths {
            let local = path.rsplit_once("/recordings/").map(|(_, name)| format!("recordings/{name}"));
            *path = local.filter(|local| folder.join(local).is_file()).unwrap_or(path.clone());
        }
        execute(
            db,
            "UPDATE jobs SET recordings = ? WHERE id = ?",
            (serde_json::json!(paths).to_string(), id),
        )?;
    }
    Ok(())
}

pub fn entry(db: &Connection, id: i64) -> Result<Option<Entry>> {
    first(db, "SELECT * FROM jobs WHERE id = ?", [id], entry_from)
}

/// The newest job whose file had this text.
pub fn latest_from(db: &Connection, file_text: &str) -> Result<Option<Entry>> {
    first(db, "SELECT * FROM jobs WHERE file_text = ? ORDER BY id DESC LIMIT 1", [file_text], entry_from)
}

pub fn set_plan(db: &Connection, id: i64, plan: &Plan) -> Result<()> {
    execute(
        db,
        "UPDATE jobs SET plan = ?, wall_s = ? WHERE id = ?",
        (plan.encode_to_vec(), plan.wall_s(), id),
    )
}

/// The time on the clock that the first `count` queued jobs will take.
pub fn queued_s(db: &Connection, count: u32) -> Result<f64> {
    let sql = "SELECT total(wall_s) FROM (SELECT wall_s FROM jobs WHERE state = 'queued' ORDER BY queue_order, id LIMIT ?)";
    Ok(first(db, sql, [count], |row| row.get(0))?.unwrap_or(0.0))
}

pub fn add_profile(db: &Connection, text: &str) -> Result<()> {
    execute(db, "INSERT OR IGNORE INTO profiles (text) VALUES (?)", [text])
}

/// The text of each that was uploaded or that a job has used, newest first.
pub fn profiles(db: &Connection, count: u32) -> Result<Vec<String>> {
    all(db, "SELECT text FROM profiles ORDER BY id DESC LIMIT ?", [count], |row| row.get(0))
}

pub fn insert(db: &Connection, new: &NewJob<'_>) -> Result<i64> {
    add_profile(db, new.profile_text)?;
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
    set_plan(db, id, new.plan)?;
    for (name, bytes) in &new.files.attachments {
        execute(db, "INSERT INTO attachments VALUES (?, ?, ?)", (id, name, bytes))?;
    }
    Ok(id)
}

pub fn get(db: &Connection, id: i64) -> Result<Option<Job>> {
    Ok(first(db, &format!("{SELECT} WHERE id = ?"), [id], job)?.map(|job| located(db, job)))
}

pub fn with_key(db: &Connection, idempotency_key: &str) -> Result<Option<Job>> {
    Ok(first(db, &format!("{SELECT} WHERE idempotency_key = ?"), [idempotency_key], job)?
        .map(|job| located(db, job)))
}

pub fn list(db: &Connection, page: Page) -> Result<Vec<Job>> {
    let jobs = all(db, &format!("{SELECT} WHERE id < ? ORDER BY id DESC LIMIT ?"), page.descending(), job)?;
    Ok(jobs.into_iter().map(|job| located(db, job)).collect())
}

/// In queue order.
pub fn ids_in(db: &Connection, state: impl StateName) -> Result<Vec<i64>> {
    all(db, "SELECT id FROM jobs WHERE state = ? ORDER BY queue_order, id", [state.stored()], |row| {
        row.get(0)
    })
}

/// The job to go on with: the one that stopped last, or else the head of the queue.
pub fn next_entry(db: &Connection) -> Result<Option<Entry>> {
    let order = "WHERE state IN ('queued', 'paused', 'waiting_for_tip', 'interrupted')
                 ORDER BY state = 'queued', iif(state = 'queued', queue_order, -id) LIMIT 1";
    first(db, &format!("SELECT * FROM jobs {order}"), [], entry_from)
}

pub fn next(db: &Connection) -> Result<Option<Job>> {
    next_entry(db)?.map_or(Ok(None), |entry| get(db, entry.id))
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

pub fn mark_stopped(
    db: &Connection,
    id: i64,
    state: impl StateName,
    reason: &str,
    detail: &str,
) -> Result<()> {
    let sql = "UPDATE jobs SET state = ?, end_reason = ?, end_detail = ?, end_ms = ? WHERE id = ?";
    execute(db, sql, (state.stored(), reason, detail, now_ms(), id))
}

pub fn add_recording(db: &Connection, id: i64, path: &str) -> Result<()> {
    let within = folder_of(db).and_then(|folder| Path::new(path).strip_prefix(folder).ok()?.to_str());
    let path = within.unwrap_or(path);
    execute(db, "UPDATE jobs SET recordings = json_insert(recordings, '$[#]', ?) WHERE id = ?", (path, id))
}

pub fn add_samples_lost(db: &Connection, id: i64, samples: u64) -> Result<()> {
    execute(db, "UPDATE jobs SET samples_lost = samples_lost + ? WHERE id = ?", (samples as i64, id))
}

/// Where a job stands between cuts.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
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
