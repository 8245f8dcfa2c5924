//! How the sample sits under the tip: from an operator's numbers, from images of what is cut, or from picked points.

use nanomill_formats::scan::Position;
use nanomill_models::metrology::matching::{self, Doubt, Refusal};
use nanomill_models::planning::frames::{At, Image, Mapping, Sample, Stage};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::seat::{Seat, Standing};
use nanomill_proto::v1::Aligned;
use rusqlite::Connection;

use super::context::Context;
use super::error::{Result, ServiceError};
use super::images::Imaged;
use super::sample_grooves::{Which, grooves};
use super::{samples, siting};
use crate::store::{self, actions, seats};
use crate::text;

/// An image is looked for within this distance of where it was last known to lie.
const REACH_UM: f64 = 20.0;
/// Under a seat that is known, only drift has moved it.
const NEAR_UM: f64 = 1.0;
const MAX_OFFSET_UM: f64 = 1e4;
const MOST_IMAGES: usize = 8;

/// What an alignment rests on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Evidence {
    /// An operator goes on as if the new tip landed where the last one did.
    None,
    /// From where the last tip landed.
    Offset(Point),
    /// The mounted tip's, of what is cut.
    Images(Vec<Imaged>),
    /// Each is one feature, as the stage finds it now and as the sample's map has it.
    Points(Vec<(At<Stage>, At<Sample>)>),
    /// The tip looks for an alignment mark, up to this far from where it should be.
    Search { reach_um: Option<f64> },
}

/// What the evidence came to. It counts from no present seat, so saving it twice is the same as saving it once.
#[derive(Default)]
pub(super) struct Finding {
    pub sample_id: Option<i64>,
    pub offset: Option<Point>,
    pub seats: Vec<Mapping<Stage, Sample>>,
    pub images: Vec<Imaged>,
    pub note: String,
}

impl Evidence {
    /// A match takes a second or so, and the store is not held meanwhile. A search finds nothing until it has been made.
    pub(super) fn weigh(&self, context: &Context, with_new_tip: bool) -> Result<Finding> {
        let mounted = || context.records.read(seats::mounted)?.ok_or_else(samples::none_mounted);
        match self {
            Self::None | Self::Search { .. } => Ok(Finding::default()),
            Self::Offset(offset) if offset.distance_um(Point::default()) <= MAX_OFFSET_UM => {
                Ok(Finding { offset: Some(*offset), ..Finding::default() })
            }
            Self::Offset(_) => Err(ServiceError::BadArgument(format!(
                "an offset must be two numbers within {MAX_OFFSET_UM} µm"
            ))),
            Self::Points(pairs) => {
                let seat = Mapping::through(pairs).map_err(|misfit| {
                    ServiceError::BadArgument(format!(
                        "the points place nothing, because {misfit}. Nothing has changed"
                    ))
                })?;
                let note = if pairs.len() == 2 {
                    " Two points cannot show a mirrored image, and a third would."
                } else {
                    ""
                };
                Ok(Finding {
                    sample_id: Some(mounted()?.0),
                    seats: vec![seat],
                    note: note.into(),
                    ..Finding::default()
                })
            }
            Self::Images(images) if (1..=MOST_IMAGES).contains(&images.len()) => {
                let (sample_id, seat) = mounted()?;
                let seat = if with_new_tip { seat.with_new_tip(Standing::Unknown) } else { seat };
                Matcher { context, sample_id }.all(images, seat)
            }
            Self::Images(_) => {
                Err(ServiceError::BadArgument(format!("an alignment takes 1 to {MOST_IMAGES} images")))
            }
        }
    }
}

struct Matcher<'a> {
    context: &'a Context,
    sample_id: i64,
}

/// A seat, and the share of the image that the map explains under it.
type Matched = std::result::Result<(Mapping<Stage, Sample>, f64), Refusal>;

fn refuse(image: &Imaged, cause: &dyn std::fmt::Display, remedy: &str) -> ServiceError {
    ServiceError::BadArgument(format!(
        "{} gives no sure offset, because {cause}. Nothing has changed. {remedy}",
        image.name
    ))
}

/// Our own file may know only its place on the sample. It then says that nothing has moved.
fn on_stage(image: &Imaged, seat: &Seat) -> Result<Mapping<Image, Stage>> {
    let Position { on_stage, on_sample, .. } = image.position;
    on_stage.or_else(|| Some(on_sample?.then(&seat.last.inverse()))).ok_or_else(|| {
        refuse(
            image,
            &"its file holds no position",
            "Give the stage's position at its lower left corner with --corner-um",
        )
    })
}

impl Matcher<'_> {
    /// Among the grooves of `within`, which is on the sample.
    fn among(&self, image: &Imaged, seat: &Seat, within: Extent) -> Result<Matched> {
        let on_stage = on_stage(image, seat)?;
        let map = SampleMap::new(
            self.context.records.read(|db| grooves(db, self.sample_id, Which::Made, Some(within), 0))?,
        );
        let found = matching::place(&image.map, &map, on_stage.then(&seat.last).rigid().turn_deg);
        Ok(found.map(|(on_sample, explained)| {
            (on_stage.inverse().then(&on_sample).within(on_sample.uncertainty), explained)
        }))
    }

    /// What the image should cover, with `um` around it.
    fn around(image: &Imaged, seat: &Seat, um: f64) -> Result<Extent> {
        Ok(on_stage(image, seat)?
            .then(&seat.last)
            .around(Extent { min: Point::default(), max: image.size() })
            .padded(um))
    }

    fn near(&self, image: &Imaged, seat: &Seat) -> Result<Matched> {
        let error_um = seat.last.uncertainty.at_nm(At::new(Self::around(image, seat, 0.0)?.min)) / 1000.0;
        self.among(image, seat, Self::around(image, seat, (NEAR_UM + 4.0 * error_um).min(REACH_UM))?)
    }

    /// Marks are all alike. Where an image fits several, what is known already or the next image may tell which it is.
    fn first(&self, image: &Imaged, next: Option<&Imaged>, seat: &Seat) -> Result<Matched> {
        let found = self.among(image, seat, Self::around(image, seat, REACH_UM)?)?;
        if !matches!(found, Err(Refusal::Doubt(Doubt::Repeats(_)))) {
            return Ok(found);
        }
        let Some(next) = next else {
            return Ok(if seat.standing == Standing::Known {
                self.near(image, seat)?.or(found)
            } else {
                found
            });
        };
        let mut borne_out = Vec::new();
        for mark in siting::marks(self.context, self.sample_id)? {
            let Ok(own) =
                self.among(image, seat, mark.extent().padded(image.size().distance_um(Point::default())))?
            else {
                continue;
            };
            if self.near(next, &seat.after(&own.0))?.is_ok() {
                borne_out.push(own);
            }
        }
        Ok(if let [only] = borne_out[..] { Ok(only) } else { found })
    }

    fn all(&self, images: &[Imaged], mut seat: Seat) -> Result<Finding> {
        let (mut finding, mut least, before) =
            (Finding { sample_id: Some(self.sample_id), ..Finding::default() }, 1.0f64, seat);
        for (index, image) in images.iter().enumerate() {
            let image = Imaged::new(
                &image.name,
                image.map.clone(),
                Position::new(Some(on_stage(image, &before)?), None),
            );
            let found =
                if index == 0 { self.first(&image, images.get(1), &seat) } else { self.near(&image, &seat) };
            let (own, explained) = found?.map_err(|refusal| {
                let remedy = match refusal {
                    Refusal::Mirrored => "Check which way the AFM's program saved it",
                    _ => "Check its position, or give that with --corner-um. Image a corner of the pattern or its alignment mark, \
                          or give --offset-um. To have a mark cut, put alignment_mark = true in the job",
                };
                refuse(&image, &refusal, remedy)
            })?;
            // An image that only bears out where its own file has it brings no news.
            let about = own.uncertainty.about;
            let moved_nm = 1000.0 * seat.last.of(own.inverse().of(about)).point().distance_um(about.point());
            let is_news = images[index].position.on_sample.is_none()
                || seat.standing != Standing::Known
                || moved_nm > 4.0 * own.uncertainty.nm;
            if is_news {
                seat = seat.after(&own);
                finding.seats.push(own);
            }
            if !seat.knows_turn() && is_news {
                return Err(refuse(
                    &image,
                    &"it does not show how the sample is turned",
                    "Image straight cuts, such as the alignment mark",
                ));
            }
            least = least.min(explained);
            finding.images.extend(images[index].position.on_sample.is_none().then_some(image));
        }
        Ok(Finding { note: format!(" The map explains {:.0} % of the image.", 100.0 * least), ..finding })
    }
}

impl Finding {
    /// The caller holds the store from here until it is saved.
    pub fn check(&self, db: &Connection) -> Result<()> {
        if self.sample_id.is_some() && self.sample_id != seats::mounted(db)?.map(|(id, _)| id) {
            return Err(ServiceError::WrongState(
                "another sample was mounted meanwhile. Align it afresh".into(),
            ));
        }
        Ok(())
    }

    pub fn save(&self, db: &Connection, actor: &str) -> store::Result<Aligned> {
        let before = seats::mounted(db)?;
        seats::change(db, |seat| {
            self.seats
                .iter()
                .fold(self.offset.map_or(seat, |by| seat.offset_by(by)), |seat, found| seat.after(found))
        })?;
        self.images.iter().try_for_each(|image| image.keep(db).map(drop))?;
        let now = seats::mounted(db)?.map(|(_, seat)| seat);
        let moved = before.zip(now).zip(self.seats.last()).map(|(((_, before), now), found)| {
            let at = found.inverse().uncertainty.about;
            now.last.of(at).point().minus(before.last.of(at).point())
        });
        let Point { x_um, y_um } = self.offset.or(moved).unwrap_or_default();
        let (placement, whence) = (
            now.as_ref().map(samples::placement),
            if self.offset.is_some() { "the last one did" } else { "it was last known to" },
        );
        let note = if self.offset.is_none() && self.sample_id.is_none() {
            "The new tip's offset is not known, so it is taken to land where the last one did. A real one lands micrometres \
             away. If later cuts must meet earlier ones, pause and run `nanomill tip align`.".into()
        } else {
            actions::record(db, actor, &format!("gave the tip an offset of ({x_um:.3}, {y_um:.3}) µm"))?;
            let turn = placement
                .as_ref()
                .and_then(text::turn)
                .map(|words| format!(" The sample is {words}."))
                .unwrap_or_default();
            format!(
                "The tip lands ({x_um:.3}, {y_um:.3}) µm from where {whence}, and every cut allows for that.{turn}{}",
                self.note
            )
        };
        Ok(Aligned { offset_x_um: x_um, offset_y_um: y_um, note, placement })
    }
}
