//! What a job asks about its place on the sample.

use nanomill_models::planning::pattern::{Cut, Extent, Placement, Point};

use super::Unreadable;
use super::item::Files;
use super::placing::{self, Frame, SLACK_UM};
use super::recipe::Recipes;
use crate::section::{Result, Section};

const IMAGE_KEYS: &[&str] = &["file", "corner_um", "rotate_deg", "mirror", "channel", "xy_unit", "z_unit"];

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Wishes {
    /// Whether it may cut where other jobs do.
    pub overcut: bool,
    /// Whether it is to be moved to the next free place on the sample.
    pub next_free: bool,
    pub image: Option<OnImage>,
    pub mark: Option<Mark>,
    /// Whether its time and cost count what happens between the feeds.
    pub counts_overhead: bool,
    /// Whether the setpoint and feed are corrected to keep the planned depth.
    pub hold_depth: bool,
    /// Whether the tip is to cut on past its life, in order to measure that.
    pub wear_out: bool,
    /// Whether it is a commissioning trial, which rubs in place before each feed and records every sample.
    pub trial: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    Beside,
    At(Point),
}

/// The AFM image from whose lower left corner the job's coordinates count.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct OnImage {
    /// Among the job's attachments.
    pub file: String,
    pub channel: Option<String>,
    pub xy_unit: Option<String>,
    pub z_unit: Option<String>,
    /// From that corner to the stage.
    pub placement: Placement,
    /// Its width and height.
    pub size: Point,
}

impl OnImage {
    /// The plan's note where its [`Corner`] is unknown.
    pub fn unplaced(&self) -> String {
        format!(
            "{} holds no position, so these places count from its corner. Give image.corner_um before it is cut",
            self.file
        )
    }

    /// A note for the plan, if the image does not show the ground under every cut.
    pub(super) fn off_its_edge(&self, cuts: &[Cut]) -> Option<String> {
        let (shown, to_image) =
            (Extent { min: Point::default(), max: self.size }.padded(SLACK_UM), self.placement.inverse());
        let off = cuts
            .iter()
            .filter(|cut| cut.points().iter().any(|point| !shown.holds(to_image.of(*point))))
            .count();
        (off > 0).then(|| {
            format!(
                "{} does not show all of the ground under {off} of the {} cuts. It is {:.2} by {:.2} µm, and x_um and y_um count from its lower left corner",
                self.file, cuts.len(), self.size.x_um, self.size.y_um
            )
        })
    }
}

/// Whose word says where the image that a job is placed on lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Corner {
    Given,
    Filed,
    /// Nobody's. The plan then counts from the image's corner, and cannot be cut as it is.
    Unknown,
}

/// From an image's lower left corner to where its file puts it, if it does.
pub(super) type PlaceReader = fn(&[u8], &OnImage) -> std::result::Result<Option<Placement>, Unreadable>;

/// Gives the part of the stage that an image says it covers.
pub type ImageReader = fn(&[u8], &OnImage) -> std::result::Result<Extent, Unreadable>;

#[derive(Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
enum Place {
    AsWritten,
    NextFree,
}

pub(super) fn image_section<'a>(root: &Section<'a>) -> Result<Section<'a>> {
    root.section("image", IMAGE_KEYS)
}

impl Wishes {
    pub(super) fn read(
        root: &Section<'_>,
        files: Files<'_>,
        readers: (ImageReader, Option<PlaceReader>),
        recipes: &Recipes<'_>,
    ) -> Result<(Self, Option<Corner>)> {
        let hold_depth = recipes.job.get("hold_depth").flag()?.or(false);
        if hold_depth && !recipes.profile.process.vibrates() {
            let cause = format!(
                "{} cuts with a fixed tool, which cannot measure its own groove",
                recipes.profile.name
            );
            return Err(recipes.job.get("hold_depth").error(cause, "Remove it."));
        }
        let (section, mark) = (image_section(root)?, root.get("alignment_mark"));
        if recipes.experiment.is_control && (mark.is_list() || mark.flag()?.or(false)) {
            return Err(mark.error(
                "could not be found again, since this job has no vibration to cut it with",
                "Remove it.",
            ));
        }
        let next_free = root.get("place").choice()?.value == Some(Place::NextFree);
        if next_free && (section.exists() || mark.is_list()) {
            let cause = "the job also says where it goes, by an [image] or by its mark's corner";
            return Err(root.get("place").error(cause, "Remove one of the two."));
        }
        let (image, corner) =
            section.exists().then(|| on_image(&section, files, readers)).transpose()?.unzip();
        let wishes = Self {
            overcut: root.get("overcut").flag()?.or(false),
            next_free,
            image,
            mark: if mark.is_list() {
                mark.point()?.value.map(Mark::At)
            } else {
                mark.flag()?.or(false).then_some(Mark::Beside)
            },
            counts_overhead: recipes.counts_overhead,
            hold_depth,
            trial: recipes.job.get("trial").flag()?.or(false),
            wear_out: recipes.job.get("wear_out").flag()?.or(false),
        };
        Ok((wishes, corner))
    }

    pub(super) fn frame(&self) -> Frame {
        match &self.image {
            Some(image) => Frame::Image(image.placement),
            None if self.next_free => Frame::Anywhere,
            None => Frame::Stage,
        }
    }
}

fn on_image(
    section: &Section<'_>,
    files: Files<'_>,
    (reader, place): (ImageReader, Option<PlaceReader>),
) -> Result<(OnImage, Corner)> {
    let text = |key| Ok(section.get(key).text()?.value);
    let number =
        section.get("channel").count(0..=u32::MAX).ok().and_then(|number| Some(number.value?.to_string()));
    let image = OnImage {
        file: section.get("file").text()?.required()?,
        channel: if number.is_some() { number } else { text("channel")? },
        xy_unit: text("xy_unit")?,
        z_unit: text("z_unit")?,
        placement: placing::turned(section)?,
        size: Point::default(),
    };
    let extent = files.import(section, |bytes| reader(bytes, &image))?;
    let (size, upright) =
        (extent.max.minus(extent.min), Placement { shift: extent.min, ..Placement::default() });
    let filed =
        place.map_or(Ok(Some(upright)), |place| files.import(section, |bytes| place(bytes, &image)))?;
    let turn_deg =
        section.get("rotate_deg").number(-360.0..=360.0)?.or(filed.map_or(0.0, |own| own.turn_deg));
    // A mirrored image covers the same ground, so the corner that it shows at the left lies at the right.
    let usual =
        filed.unwrap_or_default().of(Point::new(if image.placement.mirrored { size.x_um } else { 0.0 }, 0.0));
    let given = section.get("corner_um").point()?.value;
    let corner = given.map_or(filed.map_or(Corner::Unknown, |_| Corner::Filed), |_| Corner::Given);
    Ok((
        OnImage {
            placement: Placement { shift: given.unwrap_or(usual), turn_deg, ..image.placement },
            size,
            ..image
        },
        corner,
    ))
}
