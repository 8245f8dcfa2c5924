//! What the console needs in order to design a job: the profiles, and the outlines of drawings and text.

use axum::extract::State;
use nanomill_config::{Source, profile, shipped};
use nanomill_formats::drawing;
use nanomill_models::planning::drawing::{DrawingFormat, Selection, Shape};
use nanomill_models::planning::pattern::{self, Extent, Point};
use serde::Deserialize;
use serde_json::{Value, json};

use super::answer::{self, Answer};
use super::guard::Operator;
use super::uploads::{Upload, WithFiles};
use crate::api::calls::blocking;
use crate::api::state::Api;
use crate::service::{self, Service, ServiceError};
use crate::store::jobs;

const MAX_PROFILES: u32 = 50;
const MAX_READ_POINTS: usize = 5_000_000;
/// An outline is only to take hold of, so a larger one is thinned.
const MAX_LINES: usize = 3000;
const MAX_LINE_POINTS: usize = 200;
const MAX_TEXT_BYTES: usize = 2000;

/// The shipped profiles' names, and the newest of each name among the lab's own.
fn offered(service: &Service) -> service::Result<Value> {
    let (rig, mut own) = (service.rig(), Vec::<Value>::new());
    for text in service.read(|db| jobs::profiles(db, MAX_PROFILES))? {
        let Ok(parsed) = profile::parse(&Source::new("a stored profile", text.as_str())) else { continue };
        if shipped::PROFILES.iter().all(|known| known.text != text)
            && own.iter().all(|newer| newer["name"] != parsed.name)
        {
            own.push(json!({ "name": parsed.name, "text": text }));
        }
    }
    Ok(json!({
        "profiles": shipped::PROFILES.iter().map(|profile| profile.name).collect::<Vec<_>>(),
        "own_profiles": own,
        "travel_um": [rig.limits.travel.x_um, rig.limits.travel.y_um],
        "can_scan": rig.probe().is_ok(),
    }))
}

pub(super) async fn choices(State(api): State<Api>) -> Answer {
    Ok(axum::Json(blocking(&api.service, offered).await?))
}

pub(super) async fn add_profile(
    State(api): State<Api>,
    Operator(caller): Operator,
    WithFiles(upload): WithFiles<Upload>,
) -> Answer {
    answer::json(&api, move |service| {
        let (name, bytes) = upload.decode()?;
        let source = Source::decode(name, &bytes)?;
        let name = service.jobs.add_profile(&source, &caller.name)?;
        Ok(json!({ "name": name, "text": source.text }))
    })
    .await
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Subject {
    Text(String),
    Svg(Upload),
    Dxf(Upload),
    Gds(Upload),
}

/// In the drawing's own units, or in letter heights. `unit_um` is the size of that unit, if the file says.
pub(super) async fn outline(State(api): State<Api>, WithFiles(subject): WithFiles<Subject>) -> Answer {
    answer::json(&api, move |_| {
        let (lines, unit_um) = match subject {
            Subject::Text(text) => (letters(&text)?, None),
            Subject::Svg(file) => drawn(&file, DrawingFormat::Svg)?,
            Subject::Dxf(file) => drawn(&file, DrawingFormat::Dxf)?,
            Subject::Gds(file) => drawn(&file, DrawingFormat::Gds)?,
        };
        if lines.is_empty() {
            return Err(ServiceError::BadArgument("there is nothing in it to cut".into()));
        }
        let Extent { min, max } = Extent::around(lines.iter().flatten().copied());
        let thinned = |line: &Vec<Point>| {
            let points = line.iter().step_by(line.len().div_ceil(MAX_LINE_POINTS)).chain(line.last());
            points.map(|point| [point.x_um, point.y_um]).collect::<Vec<_>>()
        };
        let shown: Vec<_> = lines.iter().step_by(lines.len().div_ceil(MAX_LINES)).map(thinned).collect();
        Ok(json!({ "lines": shown, "box": [min.x_um, min.y_um, max.x_um, max.y_um], "unit_um": unit_um }))
    })
    .await
}

fn letters(text: &str) -> service::Result<Vec<Vec<Point>>> {
    let refuse = |words: String| ServiceError::BadArgument(words);
    if text.len() > MAX_TEXT_BYTES {
        return Err(refuse(format!("the text is longer than {MAX_TEXT_BYTES} letters. Shorten it")));
    }
    let letters = pattern::lettering(&[text.to_owned()], 1.0).map_err(|letter| {
        refuse(format!("the font has no {letter:?}. Keep to English letters, digits and common signs"))
    })?;
    Ok(letters.into_iter().flatten().collect())
}

fn drawn(file: &Upload, format: DrawingFormat) -> service::Result<(Vec<Vec<Point>>, Option<f64>)> {
    let (name, bytes) = file.decode()?;
    let read = |unit_um: Option<f64>, tolerance_um: f64| {
        let selection = Selection {
            format,
            unit_um,
            layers: Vec::new(),
            cell: None,
            fill: None,
            tolerance_um,
            max_points: MAX_READ_POINTS,
        };
        let shapes = drawing::read(&bytes, &selection)
            .map_err(|error| ServiceError::BadArgument(format!("{name}: {}. {}", error.cause, error.remedy)))?
            .shapes;
        let lines = shapes.into_iter().flat_map(|shape| match shape {
            Shape::Path(points) => vec![points],
            Shape::Area { rings, .. } => {
                rings.into_iter().map(|ring| [&ring[..], &ring[..1]].concat()).collect()
            }
        });
        Ok::<_, ServiceError>(lines.collect::<Vec<_>>())
    };
    let size = |lines: &[Vec<Point>]| {
        let extent = Extent::around(lines.iter().flatten().copied());
        extent.width_um().max(extent.height_um())
    };
    // Its size must be known before it can be said how finely to follow its curves.
    let rough = size(&read(Some(1.0), 0.05)?);
    let lines = read(Some(1.0), (rough / 2000.0).max(1e-9))?;
    let unit_um = read(None, 0.05).ok().map(|own| size(&own) / rough).filter(|um| um.is_normal());
    Ok((lines, unit_um))
}
