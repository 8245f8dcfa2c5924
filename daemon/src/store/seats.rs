//! How each sample sits under the tip, and where each job lies on its sample. A job with no sample has a seat of its own.

use nanomill_models::planning::frames::{At, Mapping, Uncertainty};
use nanomill_models::planning::pattern::{Placement, Point};
use nanomill_models::planning::seat::Seat;
use rusqlite::{Connection, Row};
use serde::{Deserialize, Serialize};

use super::{Result, all, damaged, execute, first};

/// What a seat has besides its shift.
#[derive(Serialize, Deserialize)]
struct Stored {
    standing: String,
    turn_deg: f64,
    about_um: [f64; 2],
    error_nm: f64,
    error_deg: f64,
    before_um: [f64; 2],
}

fn seat(row: &Row<'_>) -> rusqlite::Result<Seat> {
    let (shift, point) =
        (Point::new(row.get("offset_x_um")?, row.get("offset_y_um")?), |[x_um, y_um]: [f64; 2]| {
            Point::new(x_um, y_um)
        });
    let Some(json) = row.get_ref("seat")?.as_str_or_null()? else {
        let Seat { standing, last, .. } = Seat::default();
        return Ok(Seat::new(standing, last.moved(shift), shift));
    };
    let Stored { standing, turn_deg, about_um, error_nm, error_deg, before_um } =
        serde_json::from_str(json).map_err(damaged)?;
    let last = Mapping::new(Placement { turn_deg, shift, mirrored: false });
    let uncertainty = Uncertainty::new(At::new(point(about_um)), error_nm, error_deg);
    Ok(Seat::new(standing.parse().map_err(damaged)?, last.within(uncertainty), point(before_um)))
}

fn save(db: &Connection, (table, id): (&str, i64), Seat { standing, last, before, .. }: Seat) -> Result<()> {
    let (Placement { turn_deg, shift, .. }, error, pair) =
        (last.rigid(), last.uncertainty, |at: Point| [at.x_um, at.y_um]);
    let stored = Stored {
        standing: standing.to_string(),
        turn_deg,
        about_um: pair(error.about.point()),
        error_nm: error.nm,
        error_deg: error.turn_deg,
        before_um: pair(before),
    };
    let sql = format!("UPDATE {table} SET offset_x_um = ?, offset_y_um = ?, seat = ? WHERE id = ?");
    execute(db, &sql, (shift.x_um, shift.y_um, serde_json::json!(stored).to_string(), id))
}

pub fn of_sample(db: &Connection, id: i64) -> Result<Seat> {
    Ok(first(db, "SELECT * FROM samples WHERE id = ?", [id], seat)?.unwrap_or_default())
}

/// The mounted sample's id, and its seat.
pub fn mounted(db: &Connection) -> Result<Option<(i64, Seat)>> {
    first(db, "SELECT * FROM samples WHERE mounted", [], |row| Ok((row.get("id")?, seat(row)?)))
}

/// That of the mounted sample, or with none that of each unfinished job which has no sample.
pub fn change(db: &Connection, each: impl Fn(Seat) -> Seat) -> Result<()> {
    if let Some((id, seat)) = mounted(db)? {
        return save(db, ("samples", id), each(seat));
    }
    let sql = "SELECT id, offset_x_um, offset_y_um, seat FROM jobs WHERE sample_id IS NULL AND state NOT IN ('completed', 'cancelled')";
    let jobs = all(db, sql, [], |row| Ok((row.get("id")?, seat(row)?)))?;
    jobs.into_iter().try_for_each(|(id, seat)| save(db, ("jobs", id), each(seat)))
}

/// Where a job lies.
#[derive(Debug, Clone, Copy, Default)]
pub struct Siting {
    pub sample_id: Option<i64>,
    /// From where its file puts it.
    pub moved: Placement,
    pub seat: Seat,
}

pub fn siting(db: &Connection, job_id: i64) -> Result<Siting> {
    let sql = "SELECT sample_id, shift_x_um, shift_y_um, turn_deg, offset_x_um, offset_y_um, seat FROM jobs WHERE id = ?";
    let found = first(db, sql, [job_id], |row| {
        let moved =
            Placement { shift: Point::new(row.get(1)?, row.get(2)?), turn_deg: row.get(3)?, mirrored: false };
        Ok(Siting { sample_id: row.get(0)?, moved, seat: seat(row)? })
    })?;
    let own = found.unwrap_or_default();
    Ok(Siting { seat: own.sample_id.map_or(Ok(own.seat), |id| of_sample(db, id))?, ..own })
}

pub fn set_siting(db: &Connection, job_id: i64, Siting { sample_id, moved, .. }: Siting) -> Result<()> {
    let sql = "UPDATE jobs SET sample_id = ?, shift_x_um = ?, shift_y_um = ?, turn_deg = ? WHERE id = ?";
    execute(db, sql, (sample_id, moved.shift.x_um, moved.shift.y_um, moved.turn_deg, job_id))
}

/// The seat that this job is cut under.
pub fn set(db: &Connection, job_id: i64, Siting { sample_id, seat, .. }: Siting) -> Result<()> {
    save(db, sample_id.map_or(("jobs", job_id), |id| ("samples", id)), seat)
}
