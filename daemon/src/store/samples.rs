//! Samples, their images, and the jobs that lie on them.

use nanomill_models::planning::pattern::{self, Point};
use nanomill_proto::v1::{Extent, JobState, Plan, Sample, SampleImage, SampleJob, Toolpath};
use prost::Message;
use rusqlite::{Connection, Row};

use super::images::Kept;
pub use super::images::gsf as image;
pub use super::released::*;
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

/// How often it has been put back.
pub(crate) fn remounts(db: &Connection, sample_id: i64) -> Result<u32> {
    Ok(first(db, "SELECT remounts FROM samples WHERE id = ?", [sample_id], |row| row.get(0))?.unwrap_or(0))
}

pub(crate) fn count_remount(db: &Connection) -> Result<()> {
    execute(db, "UPDATE samples SET remounts = remounts + 1 WHERE mounted", [])
}

pub fn images(db: &Connection, sample_id: i64) -> Result<Vec<SampleImage>> {
    let view = |Kept { id, name, time, size, on_sample, hidden }: Kept| {
        let (rigid, whole) =
            (on_sample.map(|own| own.rigid()), pattern::Extent { min: Point::default(), max: size });
        let extent = on_sample.map(|own| own.around(whole));
        SampleImage {
            id,
            name,
            time,
            extent: extent.map(|at| Extent {
                min_x_um: at.min.x_um,
                min_y_um: at.min.y_um,
                max_x_um: at.max.x_um,
                max_y_um: at.max.y_um,
            }),
            corner_x_um: rigid.map(|own| own.shift.x_um),
            corner_y_um: rigid.map(|own| own.shift.y_um),
            turn_deg: rigid.unwrap_or_default().turn_deg,
            width_um: size.x_um,
            height_um: size.y_um,
            hidden,
        }
    };
    Ok(super::images::of_sample(db, sample_id)?.into_iter().map(view).collect())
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
