//! The images that are kept with samples.

use nanomill_models::planning::frames::{Image, Mapping, Sample};
use nanomill_models::planning::pattern::{Placement, Point};
use nanomill_proto::v1::Extent;
use prost::Message;
use prost_types::Timestamp;
use rusqlite::{Connection, Row};

use super::{Result, all, execute, first, message, now_ms, time};

const COLUMNS: &str =
    "SELECT id, name, time_ms, extent, turn_deg, hidden FROM sample_images WHERE NOT removed";

pub struct Kept {
    pub id: i64,
    pub name: String,
    pub time: Option<Timestamp>,
    pub size: Point,
    pub on_sample: Option<Mapping<Image, Sample>>,
    pub hidden: bool,
}

fn kept(row: &Row<'_>) -> rusqlite::Result<Kept> {
    let Extent { min_x_um, min_y_um, max_x_um, max_y_um } = message(row, "extent")?;
    let (shift, turn_deg) = (Point::new(min_x_um, min_y_um), row.get::<_, Option<f64>>("turn_deg")?);
    Ok(Kept {
        id: row.get("id")?,
        name: row.get("name")?,
        time: time(row, "time_ms")?,
        size: Point::new(max_x_um, max_y_um).minus(shift),
        on_sample: turn_deg.map(|turn_deg| Mapping::new(Placement { turn_deg, shift, mirrored: false })),
        hidden: row.get("hidden")?,
    })
}

/// To the mounted sample, with no place yet. Gives its id.
pub fn add(db: &Connection, name: &str, gsf: &[u8]) -> Result<i64> {
    let sql = "INSERT INTO sample_images (sample_id, name, time_ms, extent, gsf) SELECT id, ?, ?, x'', ? FROM samples WHERE mounted";
    execute(db, sql, (name, now_ms(), gsf)).map(|()| db.last_insert_rowid())
}

pub fn place(db: &Connection, id: i64, size: Point, on_sample: Option<Mapping<Image, Sample>>) -> Result<()> {
    let rigid = on_sample.map(|own| own.rigid());
    let min = rigid.unwrap_or_default().shift;
    let max = min.shifted(size);
    let extent = Extent { min_x_um: min.x_um, min_y_um: min.y_um, max_x_um: max.x_um, max_y_um: max.y_um };
    let sql = "UPDATE sample_images SET extent = ?, turn_deg = ? WHERE id = ?";
    execute(db, sql, (extent.encode_to_vec(), rigid.map(|own| own.turn_deg), id))
}

pub fn hide(db: &Connection, id: i64, hidden: bool) -> Result<()> {
    execute(db, "UPDATE sample_images SET hidden = ? WHERE id = ?", (hidden, id))
}

pub fn remove(db: &Connection, id: i64) -> Result<()> {
    execute(db, "UPDATE sample_images SET removed = 1, gsf = x'' WHERE id = ?", [id])
}

pub fn of_sample(db: &Connection, sample_id: i64) -> Result<Vec<Kept>> {
    all(db, &format!("{COLUMNS} AND sample_id = ? ORDER BY id"), [sample_id], kept)
}

pub fn get(db: &Connection, id: i64) -> Result<Option<Kept>> {
    first(db, &format!("{COLUMNS} AND id = ?"), [id], kept)
}

/// As it was first kept. The record says where it lies now.
pub fn gsf(db: &Connection, id: i64) -> Result<Option<Vec<u8>>> {
    first(db, "SELECT gsf FROM sample_images WHERE id = ? AND NOT removed", [id], |row| row.get(0))
}
