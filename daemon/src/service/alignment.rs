//! Where a tip lands: from an operator's numbers, or from an image of what is already cut.

use nanomill_models::metrology::matching;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::Aligned;
use rusqlite::Connection;

use super::context::Caller;
use super::error::{Result, ServiceError};
use super::records::Records;
use super::sample_grooves::{Which, grooves};
use super::samples;
use super::scans::Scans;
use crate::store::{self, actions};

/// An image is looked for within this distance of where the last tip would have taken it.
const REACH_UM: f64 = 15.0;
const MAX_OFFSET_UM: f64 = 1e4;

#[derive(Debug, Clone)]
pub enum Alignment {
    Unknown,
    /// From where the last tip landed.
    Offset(Point),
    /// In the stage's coordinates, as this tip saw it.
    Image {
        name: String,
        map: HeightMap,
    },
    /// The tip looks for the sample's alignment mark, up to this far from where it should be.
    Scan {
        reach_um: f64,
    },
}

impl Alignment {
    /// Makes the scan, if that is what it asks for.
    pub(super) fn scanned(&self, scans: &Scans, caller: &Caller) -> Result<Self> {
        let Self::Scan { reach_um } = self else { return Ok(self.clone()) };
        Ok(Self::Image {
            name: "the scan of the alignment mark".into(),
            map: scans.image_of_mark(*reach_um, caller)?,
        })
    }

    /// A match takes a second or so, and the store is not held meanwhile.
    pub(super) fn find(&self, records: &Records) -> Result<Aligned> {
        let (Point { x_um, y_um }, note) = match self {
            Self::Unknown | Self::Scan { .. } => {
                let warning = "The new tip's offset is not known, so it is taken to land where the last one did. A real one lands \
                               micrometres away. If later cuts must meet earlier ones, pause and run `nanomill tip align`.";
                (Point::default(), warning.into())
            }
            Self::Offset(offset) if offset.distance_um(Point::default()) <= MAX_OFFSET_UM => {
                (*offset, String::new())
            }
            Self::Offset(_) => {
                return Err(ServiceError::BadArgument(format!(
                    "an offset must be two numbers within {MAX_OFFSET_UM} µm"
                )));
            }
            Self::Image { name, map } => by_image(records, name, map)?,
        };
        let known = format!(
            "The tip lands ({x_um:.3}, {y_um:.3}) µm from where it was last known to, and every cut allows for that.{note}"
        );
        Ok(Aligned {
            offset_x_um: x_um,
            offset_y_um: y_um,
            note: if matches!(self, Self::Unknown) { note } else { known },
        })
    }

    pub(super) fn save(&self, db: &Connection, found: &Aligned, actor: &str) -> store::Result<()> {
        let Aligned { offset_x_um, offset_y_um, .. } = *found;
        store::samples::add_tip_offset(db, Point::new(offset_x_um, offset_y_um))?;
        match self {
            Self::Unknown | Self::Scan { .. } => return Ok(()),
            Self::Image { name, map } => _ = samples::keep_image(db, name, map)?,
            Self::Offset(_) => {}
        }
        actions::record(
            db,
            actor,
            &format!("gave the tip an offset of ({offset_x_um:.3}, {offset_y_um:.3}) µm"),
        )
    }
}

fn by_image(records: &Records, name: &str, image: &HeightMap) -> Result<(Point, String)> {
    let sample = records.read(store::samples::mounted)?.ok_or_else(samples::none_mounted)?;
    let last = store::samples::tip_offset(&sample);
    let within = image.extent.shifted(last).padded(REACH_UM);
    let map = SampleMap::new(records.read(|db| grooves(db, sample.id, Which::Made, Some(within), 0))?);
    let refuse = |cause: &dyn std::fmt::Display, remedy: &str| {
        ServiceError::BadArgument(format!(
            "{name} gives no sure offset, because {cause}. Nothing has changed. {remedy}"
        ))
    };
    if map.grooves().is_empty() {
        let cause = format!("nothing is cut within {REACH_UM} µm of it");
        return Err(refuse(
            &cause,
            "If the file does not hold the stage's position, give it with --corner-um",
        ));
    }
    let found = matching::locate_on(image, &map).map_err(|doubt| {
        let remedy = "Image a corner of the pattern or its alignment mark, or give --offset-um. To have a mark cut, \
                      put alignment_mark = true in the job";
        refuse(&doubt, remedy)
    })?;
    Ok((found.shift.minus(last), format!(" The map explains {:.0} % of the image.", 100.0 * found.explained)))
}
