//! What the console shows of past jobs and alerts, beyond gRPC's own methods.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::Response;
use nanomill_config::service::Role;
use nanomill_formats::plot;
use nanomill_models::monitor::learning::Level;
use nanomill_proto::v1::JobState;
use serde::Deserialize;
use serde_json::json;

use super::answer::{self, Answer, unmade};
use super::drafts;
use crate::api::grpc::Api;
use crate::commission;
use crate::report::csv;
use crate::service::{ServiceError, Submission};
use crate::store::{Page, cuts, jobs};

const ALL: Page = Page { after: None, size: u32::MAX };
const CSV: &str = "text/csv; charset=utf-8";

pub(super) async fn jobs_csv(State(api): State<Api>) -> Answer<Response> {
    answer::file(&api, CSV, |service| Ok(csv::jobs(&service.read(|db| jobs::list(db, ALL))?).into())).await
}

pub(super) async fn cuts_csv(State(api): State<Api>, Path(id): Path<i64>) -> Answer<Response> {
    answer::file(&api, CSV, move |service| {
        let record = service.jobs.record(id)?;
        Ok(csv::cuts(&record.cuts, record.job.simulated).into())
    })
    .await
}

pub(super) async fn toolpath(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    answer::json(&api, move |service| Ok(drafts::toolpath(&service.jobs.stored_plan(id)?))).await
}

pub(super) async fn export(State(api): State<Api>, Path(id): Path<i64>) -> Answer<Response> {
    answer::file(&api, drafts::ZIP, move |service| drafts::zipped(&service.jobs.stored_plan(id)?)).await
}

#[derive(Deserialize)]
pub(super) struct Again {
    idempotency_key: Option<String>,
}

pub(super) async fn again(
    State(api): State<Api>,
    Path(id): Path<i64>,
    headers: HeaderMap,
    Json(again): Json<Again>,
) -> Answer {
    let caller = api.service.caller(&api.access.check_headers(&headers, Role::Operator)?);
    answer::json(&api, move |service| {
        let (files, Again { idempotency_key }) = (service.jobs.files_to_repeat(id)?, again);
        Ok(json!({ "job": service.jobs.submit(&Submission { files, idempotency_key, learn: false }, &caller)? }))
    })
    .await
}

/// Of a commissioning trial.
pub(super) async fn verdict(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    answer::json(&api, move |service| {
        let (job, refuse) = (service.jobs.get(id)?, |cause: &str| {
            ServiceError::WrongState(format!(
                "job {id} gives no verdict, because {cause}. Commission the rig again"
            ))
        });
        let ([recording], JobState::Completed) = (&job.recordings[..], job.state()) else {
            return Err(refuse("it was not cut and recorded in one go"));
        };
        let (plan, files) = (service.jobs.stored_plan(id)?, service.jobs.files(id)?);
        let level = Level::of(&service.read(|db| cuts::first_of_job(db, id))?);
        let (verdict, charts) = commission::assess(recording.as_ref(), service.rig(), &plan, &files, level)
            .map_err(|cause| refuse(&cause))?;
        Ok(json!({ "verdict": verdict, "plots_svg": plot::svg(&charts, 2).map_err(unmade)? }))
    })
    .await
}

pub(super) async fn trip_signal(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    answer::json(&api, move |service| Ok(json!(service.jobs.trip_signal(&service.alerts.get(id)?)?))).await
}
