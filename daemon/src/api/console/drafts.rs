//! Jobs that a browser uploads. They come as bytes, so that every encoding is read as on the command line.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use nanomill_config::job::JobFiles;
use nanomill_config::service::Role;
use nanomill_config::{Source, shipped};
use nanomill_formats::preview;
use nanomill_models::planning::plan::Plan;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Answer, Api, blocking};
use crate::service::{self, Service, ServiceError, Submission, views};

/// A larger toolpath is thinned to about this many points.
const MAX_POINTS: usize = 20_000;
const SHAPE_POINTS: u32 = 72;

#[derive(Deserialize)]
struct Upload {
    name: String,
    base64: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Draft {
    job: Upload,
    /// The profile and drawings that the job names.
    #[serde(default)]
    others: Vec<Upload>,
    #[serde(default)]
    learn: bool,
    idempotency_key: Option<String>,
}

impl Draft {
    fn files(&self) -> service::Result<JobFiles> {
        let decode = |Upload { name, base64 }: &Upload| {
            let name = views::file_name(name, "the job");
            let bytes = STANDARD
                .decode(base64)
                .map_err(|error| ServiceError::BadArgument(format!("{name}: {error}")))?;
            Ok::<_, ServiceError>((name, bytes))
        };
        let ((name, bytes), others) =
            (decode(&self.job)?, self.others.iter().map(decode).collect::<Result<Vec<_>, _>>()?);
        Ok(JobFiles::uploaded(Source::decode(name, &bytes)?, &others)?)
    }
}

/// Keeps a bad file's key, which a gRPC status would lose.
async fn keyed(api: &Api, work: impl FnOnce(&Service) -> service::Result<Value> + Send + 'static) -> Answer {
    Ok(Json(blocking(&api.service, |service| Ok(work(service))).await??))
}

pub(super) async fn choices() -> Json<Value> {
    Json(json!({ "profiles": shipped::PROFILES.iter().map(|profile| profile.name).collect::<Vec<_>>() }))
}

pub(super) async fn plan(State(api): State<Api>, Json(draft): Json<Draft>) -> Answer {
    keyed(&api, move |service| {
        let (job, view) = service.jobs.lay_out(&draft.files()?)?;
        let preview = preview::svg(&job.name, &job.plan, preview::SCREEN_PIXELS).ok();
        Ok(json!({ "name": job.name, "plan": view, "toolpath": toolpath(&job.plan), "preview_svg": preview }))
    })
    .await
}

pub(super) async fn submit(State(api): State<Api>, headers: HeaderMap, Json(draft): Json<Draft>) -> Answer {
    let caller = api.service.caller(&api.access.check_headers(&headers, Role::Operator)?);
    keyed(&api, move |service| {
        let submission =
            Submission { files: draft.files()?, learn: draft.learn, idempotency_key: draft.idempotency_key };
        Ok(json!({ "job": service.jobs.submit(&submission, &caller)? }))
    })
    .await
}

/// The cuts, each with the distance at which it starts, and the lateral force through a turn as a share of its peak.
pub(super) fn toolpath(plan: &Plan) -> Value {
    let stride = plan.cuts.iter().map(|cut| cut.points().len()).sum::<usize>().div_ceil(MAX_POINTS);
    let starts_um = plan
        .cuts
        .iter()
        .scan(0.0, |done_um, cut| Some(std::mem::replace(done_um, *done_um + cut.length_um())));
    let shown = plan.cuts.iter().zip(starts_um).step_by(stride.min(plan.cuts.len().div_ceil(1000))).map(
        |(cut, start_um)| {
            let inner =
                cut.points()[..cut.points().len() - 1].iter().step_by(cut.points().len().div_ceil(1000));
            let points_um: Vec<_> =
                inner.chain([&cut.end()]).map(|point| [point.x_um as f32, point.y_um as f32]).collect();
            json!({ "start_um": start_um, "length_um": cut.length_um(), "points_um": points_um })
        },
    );
    let share = |step: u32| {
        plan.profile.process.lateral_share(std::f64::consts::TAU * f64::from(step) / f64::from(SHAPE_POINTS))
    };
    json!({ "cuts": shown.collect::<Vec<_>>(), "of": plan.cuts.len(), "shape": (0..=SHAPE_POINTS).map(share).collect::<Vec<_>>() })
}
