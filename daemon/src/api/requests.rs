//! The parts of requests, as the service takes them.

use nanomill_config::{Source, job, profile, shipped};
use nanomill_formats::scan;
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{self, File, Image, JobFiles};

use crate::report;
use crate::service::{Alignment, Calibration, Result, Service, ServiceError, views};

pub(super) fn source(file: File, otherwise: &str) -> Result<Source> {
    Ok(Source::decode(views::file_name(&file.name, otherwise), file.text.as_bytes())?)
}

pub(super) fn point(x_um: Option<f64>, y_um: Option<f64>) -> Option<Point> {
    x_um.or(y_um).map(|_| Point::new(x_um.unwrap_or(0.0), y_um.unwrap_or(0.0)))
}

pub(super) fn calibration(request: v1::CalibrateRequest) -> Result<Calibration> {
    let given = request.profile.unwrap_or(File { name: "pmma-medium".into(), text: String::new() });
    // With no text it can only be a shipped one's name. The daemon opens no path that a client gives.
    let base = match shipped::find(shipped::PROFILES, &given.name).filter(|_| given.text.is_empty()) {
        Some(_) => profile::base(given.name.as_ref())?,
        None => profile::for_calibration(&profile::parse(&source(given, "the profile")?)?)?,
    };
    Ok(Calibration {
        base,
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
    Ok(job::JobFiles {
        job: source(job, "the job")?,
        profile: profile.map(|file| source(file, "the profile")).transpose()?,
        attachments: attachments.into_iter().collect(),
    })
}

pub(super) fn image(Image { name, content, channel, xy_unit, z_unit }: Image) -> Result<report::Image> {
    let title = views::file_name(&name, "the image");
    let read = scan::read_with(&content, &scan::Options { channel, xy_unit, z_unit });
    Ok(report::Image {
        map: read.map_err(|error| ServiceError::BadArgument(format!("{title}, {error}")))?.map,
        title,
    })
}

pub(super) fn stored_image(service: &Service, id: i64) -> Result<report::Image> {
    image(Image { name: format!("image {id}"), content: service.samples.image(id)?, ..Image::default() })
}

pub(super) fn alignment(given: Option<v1::Alignment>) -> Result<Alignment> {
    let v1::Alignment { offset_x_um, offset_y_um, image: attached, corner_x_um, corner_y_um, scan_reach_um } =
        given.unwrap_or_default();
    match (point(offset_x_um, offset_y_um), attached, point(corner_x_um, corner_y_um)) {
        (None, None, None) => {
            Ok(scan_reach_um.map_or(Alignment::Unknown, |reach_um| Alignment::Scan { reach_um }))
        }
        _ if scan_reach_um.is_some() => {
            Err(ServiceError::BadArgument("an alignment that scans takes no offset, image or corner".into()))
        }
        (Some(offset), None, None) => Ok(Alignment::Offset(offset)),
        (None, Some(attached), corner)
            if corner.is_none_or(|corner| corner.distance_um(Point::default()) <= 1e9) =>
        {
            let report::Image { title, mut map } = image(attached)?;
            map.extent =
                map.extent.shifted(corner.map_or_else(Point::default, |corner| corner.minus(map.extent.min)));
            Ok(Alignment::Image { name: title, map })
        }
        _ => Err(ServiceError::BadArgument(
            "an alignment has either an offset, or an image with or without its corner".into(),
        )),
    }
}
