//! Images, and where each lies on its sample.

use nanomill_formats::scan::{self, Options, Position};
use nanomill_models::planning::frames::{Image, Mapping, Sample};
use nanomill_models::planning::pattern::{Placement, Point};
use nanomill_models::planning::seat::Seat;
use nanomill_models::planning::surface::HeightMap;
use rusqlite::Connection;

use super::error::{Result, ServiceError};
use crate::store::{self, images, seats};

/// An image with its position. Of its map's extent, only the size counts.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Imaged {
    pub name: String,
    pub map: HeightMap,
    pub position: Position,
}

impl Imaged {
    pub fn new(name: &str, map: HeightMap, position: Position) -> Self {
        Self { name: name.into(), map, position }
    }

    /// For a map whose extent is where the stage was.
    pub fn on_stage(name: &str, map: &HeightMap) -> Self {
        Self::new(name, map.clone(), Position::default()).with_corner(map.extent.min)
    }

    /// With the stage at its lower left corner as given, and at the angle that its file has.
    pub fn with_corner(self, shift: Point) -> Self {
        let turn_deg = self.position.on_stage.map_or(0.0, |own| own.rigid().turn_deg);
        let on_stage = Mapping::new(Placement { shift, turn_deg, mirrored: false });
        Self { position: Position::new(Some(on_stage), None), ..self }
    }

    pub(super) fn size(&self) -> Point {
        self.map.extent.max.minus(self.map.extent.min)
    }

    /// An image that knows only its place on the stage is taken to be the mounted tip's.
    pub(super) fn on_sample(&self, seat: &Seat) -> Option<Mapping<Image, Sample>> {
        self.position.on_sample.or_else(|| Some(self.position.on_stage?.then(&seat.usable()?)))
    }

    /// Gives its id, if a sample is mounted.
    pub(super) fn keep(&self, db: &Connection) -> store::Result<Option<i64>> {
        let Some((_, seat)) = seats::mounted(db)? else { return Ok(None) };
        let position = Position::new(self.position.on_stage, self.on_sample(&seat));
        let id = images::add(db, &self.name, &scan::placed_gsf(&self.map, &self.name, &position))?;
        images::place(db, id, self.size(), position.on_sample).map(|()| Some(id))
    }

    /// Where the record has it now.
    pub(super) fn stored(db: &Connection, id: i64) -> Result<Self> {
        let (kept, gsf) =
            images::get(db, id)?.zip(images::gsf(db, id)?).ok_or(ServiceError::NotFound("image", id))?;
        let read = scan::read_placed(&gsf, &Options { channel: Some("0".into()), ..Options::default() })
            .map_err(|error| ServiceError::BadArgument(format!("image {id}, {error}")))?;
        // Earlier releases wrote the sample's coordinates, and did not say so.
        let is_marked = read.position.on_sample.is_some() || read.is_ours;
        Ok(Self::new(
            &kept.name,
            read.scan.map,
            Position::new(read.position.on_stage.filter(|_| is_marked), kept.on_sample),
        ))
    }
}

/// Where the record of a sample has this very image, if it does.
pub(super) fn recorded(
    db: &Connection,
    sample_id: i64,
    map: &HeightMap,
) -> Result<Option<Mapping<Image, Sample>>> {
    let size = map.extent.max.minus(map.extent.min);
    for kept in
        images::of_sample(db, sample_id)?.into_iter().rev().filter(|kept| kept.size.distance_um(size) < 1e-6)
    {
        let heights_nm = Imaged::stored(db, kept.id)?.map.heights_nm;
        let is_alike = |(ours, theirs): (&f64, &f64)| (ours - theirs).abs() <= 1e-6 * ours.abs();
        // An image with no relief could be of anywhere.
        let has_relief = heights_nm.iter().any(|nm| *nm != heights_nm[0]);
        if has_relief
            && heights_nm.len() == map.heights_nm.len()
            && heights_nm.iter().zip(&map.heights_nm).all(is_alike)
        {
            return Ok(kept.on_sample);
        }
    }
    Ok(None)
}
