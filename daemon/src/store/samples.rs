//! Samples, their images, and the jobs that lie on them.

use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{Extent, JobState, Plan, Sample, SampleImage, SampleJob, Toolpath};
use prost::Message;
use rusqlite::{Connection, Row};

use super::{Page, Result, all, damaged, execute, first, message, named, now_ms, time};

fn sample(row: &Row<'_>) -> rusqlite::Result<Sample> {
    Ok(Sample {
        id: row.get("id")?,
        name: row.get("name")?,
        mounted: row.get("mounted")?,
        create_time: time(row, "create_ms")?,
        notes: serde_json::from_str(row.get_ref("notes")?.as_str()?).map_err(damaged)?,
        tip_offset_x_um: row.get("offset_x_um")?,
        tip_offset_y_um: row.get("offset_y_um")?,
        film_nm: row.get("film_nm")?,
        substrate: row.get("substrate")?,
        ..Sample::default()
    })
}

/// These three give only what the `samples` table holds.
pub fn mounted(db: &Connection) -> Result<Option<Sample>> {
    first(db, "SELECT * FROM samples WHERE mounted", [], sample)
}

pub fn called(db: &Connection, name: &str) -> Result<Option<Sample>> {
    first(db, "SELECT * FROM samples WHERE name = ?", [name], sample)
}

pub fn list(db: &Connection, page: Page) -> Result<Vec<Sample>> {
    all(db, "SELECT * FROM samples WHERE id < ? ORDER BY id DESC LIMIT ?", page.descending(), sample)
}

/// It is made if it is not on record. An empty name leaves none mounted.
pub fn mount(db: &Connection, name: &str) -> Result<()> {
    execute(
        db,
        "INSERT OR IGNORE INTO samples (name, create_ms) SELECT ?1, ?2 WHERE ?1 != ''",
        (name, now_ms()),
    )?;
    execute(db, "UPDATE samples SET mounted = (name = ?)", [name])
}

pub(crate) fn set_film(db: &Connection, thickness_nm: f64, substrate: &str) -> Result<()> {
    execute(db, "UPDATE samples SET film_nm = ?, substrate = ? WHERE mounted", (thickness_nm, substrate))
}

pub fn add_note(db: &Connection, note: &str) -> Result<()> {
    execute(
        db,
        "UPDATE samples SET notes = json_insert(notes, '$[#]', ?1) WHERE mounted AND ?1 != ''",
        [note],
    )
}

pub fn add_image(db: &Connection, name: &str, extent: Extent, gsf: &[u8]) -> Result<()> {
    let sql = "INSERT INTO sample_images (sample_id, name, time_ms, extent, gsf) SELECT id, ?, ?, ?, ? FROM samples WHERE mounted";
    execute(db, sql, (name, now_ms(), extent.encode_to_vec(), gsf))
}

pub fn images(db: &Connection, sample_id: i64) -> Result<Vec<SampleImage>> {
    all(
        db,
        "SELECT id, name, time_ms, extent FROM sample_images WHERE sample_id = ? ORDER BY id",
        [sample_id],
        |row| {
            Ok(SampleImage {
                id: row.get("id")?,
                name: row.get("name")?,
                time: time(row, "time_ms")?,
                extent: Some(message(row, "extent")?),
            })
        },
    )
}

pub fn image(db: &Connection, id: i64) -> Result<Option<Vec<u8>>> {
    first(db, "SELECT gsf FROM sample_images WHERE id = ?", [id], |row| row.get(0))
}

/// A job on a sample, and what may be cut of the cut after its `cuts_done`.
pub struct Tenant {
    pub job: SampleJob,
    pub resume_um: f64,
    pub recut: bool,
}

/// Without those that were cancelled before they cut anything.
pub fn tenants(db: &Connection, sample_id: i64) -> Result<Vec<Tenant>> {
    let sql = "SELECT * FROM jobs WHERE sample_id = ? AND (state != 'cancelled' OR cut_um > 0 OR recut) ORDER BY id";
    all(db, sql, [sample_id], |row| {
        let Plan { cuts, extent, .. } = message(row, "plan")?;
        let job = SampleJob {
            id: row.get("id")?,
            name: row.get("name")?,
            state: named::<JobState>(row, "state")?,
            cuts_done: row.get("cuts_done")?,
            cuts,
            cut_um: row.get("cut_um")?,
            extent,
            toolpath: None,
        };
        Ok(Tenant { job, resume_um: row.get("resume_um")?, recut: row.get("recut")? })
    })
}

pub fn toolpath(db: &Connection, job_id: i64) -> Result<Toolpath> {
    let found = first(db, "SELECT toolpath FROM toolpaths WHERE job_id = ?", [job_id], |row| {
        message(row, "toolpath")
    })?;
    Ok(found.unwrap_or_default())
}

pub fn set_toolpath(db: &Connection, job_id: i64, toolpath: &Toolpath) -> Result<()> {
    execute(db, "REPLACE INTO toolpaths VALUES (?, ?)", (job_id, toolpath.encode_to_vec()))
}

/// Where a job lies.
#[derive(Debug, Clone, Copy, Default)]
pub struct Site {
    pub sample_id: Option<i64>,
    /// From where its file puts it.
    pub shift: Point,
    /// Where the mounted tip lands, from where the stage is sent.
    pub tip_offset: Point,
}

pub fn site(db: &Connection, job_id: i64) -> Result<Site> {
    let sql = "SELECT sample_id, shift_x_um, shift_y_um, coalesce(samples.offset_x_um, jobs.offset_x_um),
               coalesce(samples.offset_y_um, jobs.offset_y_um) FROM jobs LEFT JOIN samples ON samples.id = sample_id WHERE jobs.id = ?";
    let found = first(db, sql, [job_id], |row| {
        Ok(Site {
            sample_id: row.get(0)?,
            shift: Point::new(row.get(1)?, row.get(2)?),
            tip_offset: Point::new(row.get(3)?, row.get(4)?),
        })
    })?;
    Ok(found.unwrap_or_default())
}

pub fn set_site(db: &Connection, job_id: i64, Site { sample_id, shift, .. }: Site) -> Result<()> {
    execute(
        db,
        "UPDATE jobs SET sample_id = ?, shift_x_um = ?, shift_y_um = ? WHERE id = ?",
        (sample_id, shift.x_um, shift.y_um, job_id),
    )
}

pub fn tip_offset(sample: &Sample) -> Point {
    Point::new(sample.tip_offset_x_um, sample.tip_offset_y_um)
}

/// For the mounted sample, and for each unfinished job that has no sample.
pub fn add_tip_offset(db: &Connection, Point { x_um, y_um }: Point) -> Result<()> {
    let add = "SET offset_x_um = offset_x_um + ?, offset_y_um = offset_y_um + ?";
    execute(db, &format!("UPDATE samples {add} WHERE mounted"), (x_um, y_um))?;
    execute(
        db,
        &format!("UPDATE jobs {add} WHERE sample_id IS NULL AND state NOT IN ('completed', 'cancelled')"),
        (x_um, y_um),
    )
}
