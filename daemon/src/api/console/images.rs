//! AFM images that a browser sends or shows.

use axum::extract::{Path, State};
use axum::response::Response;
use nanomill_formats::scan;
use nanomill_models::metrology;
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1;
use serde::Deserialize;
use serde_json::json;

use super::answer::{self, Answer, unmade};
use super::guard::Operator;
use super::uploads::{Upload, WithFiles};
use crate::api::requests;
use crate::api::state::Api;
use crate::service::{self, Evidence, Imaged};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Scan {
    file: Upload,
    /// Where the stage was at its lower left corner, if the file does not say.
    corner_um: Option<[f64; 2]>,
    /// Set where the image is of a tip that is still to be recorded.
    new_tip_label: Option<String>,
}

impl Scan {
    fn image(&self) -> service::Result<v1::Image> {
        let (name, content) = self.file.decode()?;
        Ok(v1::Image { name, content, ..v1::Image::default() })
    }

    fn placed(&self) -> service::Result<Imaged> {
        requests::imaged(self.image()?, self.corner_um.map(|[x_um, y_um]| Point::new(x_um, y_um)))
    }
}

pub(super) async fn add(
    State(api): State<Api>,
    Operator(caller): Operator,
    WithFiles(scan): WithFiles<Scan>,
) -> Answer {
    answer::json(&api, move |service| {
        Ok(json!({ "sample": service.samples.keep("", Some(&scan.placed()?), &caller.name)? }))
    })
    .await
}

pub(super) async fn align(
    State(api): State<Api>,
    Operator(caller): Operator,
    WithFiles(scan): WithFiles<Scan>,
) -> Answer {
    answer::json(&api, move |service| {
        let evidence = Evidence::Images(vec![scan.placed()?]);
        let Some(label) = &scan.new_tip_label else {
            return Ok(json!({ "aligned": service.jobs.align(&evidence, &caller)? }));
        };
        let (tip, aligned, resumed) = service.jobs.with_new_tip(label, &evidence, &caller)?;
        Ok(json!({ "tip": tip, "aligned": aligned, "resumed_job_id": resumed }))
    })
    .await
}

pub(super) async fn measure(
    State(api): State<Api>,
    Path(id): Path<i64>,
    WithFiles(scan): WithFiles<Scan>,
) -> Answer {
    answer::json(&api, move |service| {
        let image = requests::image(scan.image()?)?;
        Ok(json!(service.jobs.measure(id, &image.title, &image.map)?))
    })
    .await
}

/// Levelled, as a PNG.
pub(super) async fn picture(State(api): State<Api>, Path(id): Path<i64>) -> Answer<Response> {
    answer::file(&api, "image/png", move |service| {
        scan::png(&metrology::measure(&requests::stored_image(service, id)?.map).levelled).map_err(unmade)
    })
    .await
}
