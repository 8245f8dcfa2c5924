//! What `store::samples` had in the second release, for programs that were written against it.

use nanomill_models::planning::frames::Mapping;
use nanomill_models::planning::pattern::{Placement, Point};
use nanomill_models::planning::seat::Seat;
use nanomill_proto::v1::{Extent, Sample};
use rusqlite::Connection;

use super::seats::{self, Siting};
use super::{Result, images};

/// Where a job lies, but for any turn.
#[derive(Debug, Clone, Copy, Default)]
pub struct Site {
    pub sample_id: Option<i64>,
    pub shift: Point,
    pub tip_offset: Point,
}

pub fn site(db: &Connection, job_id: i64) -> Result<Site> {
    let Siting { sample_id, moved, seat } = seats::siting(db, job_id)?;
    Ok(Site { sample_id, shift: moved.shift, tip_offset: seat.last.rigid().shift })
}

pub fn set_site(db: &Connection, job_id: i64, Site { sample_id, shift, .. }: Site) -> Result<()> {
    let moved = Placement { shift, ..Placement::default() };
    seats::set_siting(db, job_id, Siting { sample_id, moved, ..Siting::default() })
}

pub fn tip_offset(sample: &Sample) -> Point {
    Point::new(sample.tip_offset_x_um, sample.tip_offset_y_um)
}

pub fn add_tip_offset(db: &Connection, by: Point) -> Result<()> {
    seats::change(db, |seat| Seat::new(seat.standing, seat.last.moved(by), seat.before))
}

pub fn add_image(db: &Connection, name: &str, extent: Extent, gsf: &[u8]) -> Result<()> {
    let (shift, max) =
        (Point::new(extent.min_x_um, extent.min_y_um), Point::new(extent.max_x_um, extent.max_y_um));
    let on_sample = Mapping::new(Placement { shift, ..Placement::default() });
    seats::mounted(db)?
        .map_or(Ok(()), |_| images::place(db, images::add(db, name, gsf)?, max.minus(shift), Some(on_sample)))
}
