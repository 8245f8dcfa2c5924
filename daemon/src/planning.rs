//! Plans a job with every reader that the binary has.

use nanomill_config::ConfigError;
use nanomill_config::job::{AsShown, Design, Importers, Job, JobFiles, OnImage, Style, Unreadable, Wishes};
use nanomill_config::rig::Rig;
use nanomill_formats::drawing::{self, DrawingError};
use nanomill_formats::{greyscale, scan};
use nanomill_models::planning::pattern::Extent;
use nanomill_models::planning::surface::HeightMap;

const IMPORTERS: Importers = Importers {
    drawing: |bytes, selection| {
        drawing::read(bytes, selection).map(|read| (read.shapes, read.notes)).map_err(unreadable)
    },
    picture: |bytes| greyscale::read(bytes).map_err(unreadable),
};

const AS_SHOWN: AsShown = AsShown::new(
    |bytes, selection, is_line| {
        drawing::read_as_shown(bytes, selection, is_line)
            .map(|read| (read.shapes, read.notes))
            .map_err(unreadable)
    },
    |bytes, inverted| greyscale::read_on(bytes, inverted).map_err(unreadable),
    |bytes, choice| placed(bytes, choice).map(|placed| placed.position.shown()),
);

fn unreadable(DrawingError { cause, remedy }: DrawingError) -> Unreadable {
    Unreadable { cause, remedy }
}

/// The AFM image that a job is placed on.
pub fn image(bytes: &[u8], choice: &OnImage) -> Result<HeightMap, Unreadable> {
    placed(bytes, choice).map(|placed| placed.scan.map)
}

pub(crate) fn placed(
    bytes: &[u8],
    OnImage { channel, xy_unit, z_unit, .. }: &OnImage,
) -> Result<scan::Placed, Unreadable> {
    let options =
        scan::Options { channel: channel.clone(), xy_unit: xy_unit.clone(), z_unit: z_unit.clone() };
    scan::read_placed(bytes, &options).map_err(|error| {
        // The remedies name the command line's options.
        let remedy = error.remedy.replace("-unit", "_unit").replace("--", "image.");
        Unreadable { cause: format!("{}: {}", error.place, error.cause), remedy: remedy + "." }
    })
}

/// Has Gwyddion convert the image that a job is placed on, if need be. The error is for the user.
pub(crate) fn with_readable_image(mut files: JobFiles) -> Result<JobFiles, ConfigError> {
    if let Some((name, bytes)) = files.image_name()?.and_then(|name| files.attachments.remove_entry(&name)) {
        let (bytes, _) = scan::made_readable(bytes, name.as_ref()).map_err(|error| {
            ConfigError::of_file(
                name.clone(),
                format!("{}: {}", error.place, error.cause),
                format!("{}.", error.remedy),
            )
        })?;
        files.attachments.insert(name, bytes);
    }
    Ok(files)
}

/// A companion AFM makes its own moves between rows, so they are joined only on a rig under full control.
pub fn style(rig: &Rig) -> Style {
    if rig.capabilities().paced { Style::Joined } else { Style::Merged }
}

fn image_extent(bytes: &[u8], choice: &OnImage) -> Result<Extent, Unreadable> {
    image(bytes, choice).map(|map| map.extent)
}

/// From the one surface that the job draws.
pub fn design(files: &JobFiles, rig: &Rig, style: Style) -> Result<Design, ConfigError> {
    files.design(rig, (IMPORTERS, Some(AS_SHOWN)), image_extent, style)
}

/// Every way in which this release or an earlier one may have planned a job, from the newest.
pub(crate) fn designs(
    files: &JobFiles,
    rig: &Rig,
    style: Style,
) -> impl Iterator<Item = Result<Design, ConfigError>> {
    let by_shape = move |style| files.design(rig, (IMPORTERS, None), image_extent, style);
    std::iter::once_with(move || design(files, rig, style))
        .chain([style, Style::First].into_iter().map(by_shape))
}

/// Shape by shape, as earlier releases planned it.
pub fn lay_out(files: &JobFiles, rig: &Rig, style: Style) -> Result<(Job, Wishes), ConfigError> {
    files.lay_out(rig, IMPORTERS, image_extent, style)
}

pub fn plan(files: &JobFiles, rig: &Rig) -> Result<Job, ConfigError> {
    design(files, rig, style(rig)).map(|design| design.job)
}
