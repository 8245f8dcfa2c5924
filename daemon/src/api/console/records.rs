//! What the console shows of past jobs and alerts, beyond gRPC's own methods.

use axum::Json;
use axum::extract::{Path, State};
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use super::answer::{self, Answer};
use super::drafts;
use super::guard::Operator;
use crate::api::calls::blocking;
use crate::api::state::Api;
use crate::report::csv;
use crate::store::{Page, jobs};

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
    answer::file(&api, drafts::ZIP, move |service| drafts::zipped(&service.jobs.plan_for_an_afm(id)?)).await
}

#[derive(Deserialize)]
pub(super) struct Again {
    idempotency_key: Option<String>,
}

pub(super) async fn again(
    State(api): State<Api>,
    Path(id): Path<i64>,
    Operator(caller): Operator,
    Json(again): Json<Again>,
) -> Answer {
    answer::json(&api, move |service| {
        Ok(json!({ "job": service.jobs.repeat(id, again.idempotency_key, &caller)? }))
    })
    .await
}

/// Of a commissioning trial.
pub(super) async fn verdict(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    answer::json(&api, move |service| {
        let (verdict, plots_svg) = service.verdict(id)?;
        Ok(json!({ "verdict": verdict, "plots_svg": plots_svg }))
    })
    .await
}

pub(super) async fn trip_signal(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    Ok(Json(json!(
        blocking(&api.service, move |service| service.jobs.trip_signal(&service.alerts.get(id)?)).await?
    )))
}
