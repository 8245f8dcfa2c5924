//! The parts of requests, as the service takes them.

use nanomill_config::{Source, job, profile, shipped};
use nanomill_formats::scan;
use nanomill_models::planning::frames::At;
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Orbital;
use nanomill_models::process::profile::Profile;
use nanomill_proto::v1::{self, File, Image, JobFiles};

use crate::service::{Calibration, Evidence, Imaged, Result, Service, ServiceError, Sweep, views};
use crate::{planning, report};

pub(super) fn source(file: File, otherwise: &str) -> Result<Source> {
    Ok(Source::decode(views::file_name(&file.name, otherwise), file.text.as_bytes())?)
}

pub(super) fn point(x_um: Option<f64>, y_um: Option<f64>) -> Option<Point> {
    x_um.or(y_um).map(|_| Point::new(x_um.unwrap_or(0.0), y_um.unwrap_or(0.0)))
}

fn base(given: Option<File>) -> Result<Profile<Orbital>> {
    let given = given.unwrap_or(File { name: "pmma-medium".into(), text: String::new() });
    // With no text it can only be a shipped one's name. The daemon opens no path that a client gives.
    Ok(match shipped::find(shipped::PROFILES, &given.name).filter(|_| given.text.is_empty()) {
        Some(_) => profile::base(given.name.as_ref())?,
        None => profile::for_calibration(&profile::parse(&source(given, "the profile")?)?)?,
    })
}

pub(super) fn sweep(request: v1::SweepRequest) -> Result<Sweep> {
    Ok(Sweep {
        base: base(request.profile)?,
        levels: [request.setpoints_nn, request.amplitudes_mv, request.feeds_um_s],
        frequencies_hz: request.frequencies_hz,
        passes: request.passes,
        corner: point(request.x_um, request.y_um),
        from_start: request.from_start,
    })
}

pub(super) fn calibration(request: v1::CalibrateRequest) -> Result<Calibration> {
    Ok(Calibration {
        base: base(request.profile)?,
        levels: [request.setpoints_nn, request.amplitudes_mv, request.feeds_um_s],
        corner: point(request.x_um, request.y_um),
        wear_out: request.wear_out,
        from_start: request.from_start,
    })
}

pub(super) fn job_files(files: Option<JobFiles>) -> Result<job::JobFiles> {
    let JobFiles { job, profile, attachments } = files.unwrap_or_default();
    let job = job
        .ok_or_else(|| ServiceError::BadArgument("files.job is missing. Send the job file's text".into()))?;
    Ok(planning::with_readable_image(job::JobFiles {
        job: source(job, "the job")?,
        profile: profile.map(|file| source(file, "the profile")).transpose()?,
        attachments: attachments.into_iter().collect(),
    })?)
}

/// `corner` is where the stage was at its lower left corner, if the file does not have that right.
pub(super) fn imaged(
    Image { name, content, channel, xy_unit, z_unit }: Image,
    corner: Option<Point>,
) -> Result<Imaged> {
    let title = views::file_name(&name, "the image");
    let read = scan::made_readable(content, name.as_ref())
        .and_then(|(content, _)| scan::read_placed(&content, &scan::Options { channel, xy_unit, z_unit }))
        .map_err(|error| ServiceError::BadArgument(format!("{title}, {error}")))?;
    let image = Imaged::new(&title, read.placed_map(), read.position);
    match corner {
        Some(corner) if corner.distance_um(Point::default()) <= 1e9 => Ok(image.with_corner(corner)),
        Some(_) => Err(ServiceError::BadArgument("an image's corner must be two numbers, in µm".into())),
        None => Ok(image),
    }
}

pub(super) fn image(attached: Image) -> Result<report::Image> {
    imaged(attached, None).map(|Imaged { name, map, .. }| report::Image { title: name, map })
}

pub(super) fn stored_image(service: &Service, id: i64) -> Result<report::Image> {
    image(Image { name: format!("image {id}"), content: service.samples.image(id)?, ..Image::default() })
}

pub(super) fn evidence(service: &Service, given: Option<v1::Alignment>) -> Result<Evidence> {
    let (given, refuse) =
        (given.unwrap_or_default(), |words: &str| Err(ServiceError::BadArgument(words.into())));
    let (offset, corner) =
        (point(given.offset_x_um, given.offset_y_um), point(given.corner_x_um, given.corner_y_um));
    let ways =
        [offset.is_some(), given.scan_reach_um.is_some(), given.image.is_some() || !given.points.is_empty()];
    let is_astray = (given.image.is_none() && (corner.is_some() || !given.more_images.is_empty()))
        || if given.points.is_empty() { given.points_image_id != 0 } else { !given.more_images.is_empty() };
    if ways.into_iter().filter(|way| *way).count() > 1 || is_astray {
        return refuse(
            "an alignment has an offset, or images with or without the first one's corner, or points, or a search",
        );
    }
    let first = given.image.map(|image| imaged(image, corner)).transpose()?;
    if given.points.is_empty() {
        let others = given.more_images.into_iter().map(|image| imaged(image, None));
        let images = first.into_iter().map(Ok).chain(others).collect::<Result<Vec<_>>>()?;
        return Ok(match (offset, given.scan_reach_um) {
            (Some(offset), _) => Evidence::Offset(offset),
            (_, Some(um)) => Evidence::Search { reach_um: (um != 0.0).then_some(um) },
            _ if images.is_empty() => Evidence::None,
            _ => Evidence::Images(images),
        });
    }
    let earlier =
        (given.points_image_id != 0).then(|| service.samples.imaged(given.points_image_id)).transpose()?;
    let (on_stage, on_sample) =
        (first.map(|image| image.position.on_stage), earlier.map(|image| image.position.on_sample));
    if on_stage == Some(None) || on_sample == Some(None) {
        return refuse(
            "an image that the points were picked in has no position. Give --corner-um, or use `sample move-image`",
        );
    }
    let pair = |pair: &v1::PointPair| {
        let (now, then) =
            (Point::new(pair.stage_x_um, pair.stage_y_um), Point::new(pair.sample_x_um, pair.sample_y_um));
        let is_sound = [now, then].iter().all(|at| at.distance_um(Point::default()) <= 1e6);
        is_sound.then(|| {
            (
                on_stage.flatten().map_or(At::new(now), |own| own.of(At::new(now))),
                on_sample.flatten().map_or(At::new(then), |own| own.of(At::new(then))),
            )
        })
    };
    given
        .points
        .iter()
        .map(pair)
        .collect::<Option<_>>()
        .map_or_else(|| refuse("each point must be two numbers, in µm"), |pairs| Ok(Evidence::Points(pairs)))
}
