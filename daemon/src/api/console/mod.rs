//! The web console: its files, and the JSON calls that they make.

mod drafts;
mod guard;
mod live;
mod rpc;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use nanomill_config::job::MAX_ATTACHED_BYTES;
use serde_json::{Value, json};
use tonic::{Code, Status};

pub use guard::Hosts;

use super::calls::blocking;
use super::grpc::Api;
use crate::report::csv;
use crate::service::ServiceError;
use crate::store::{Page, jobs};

macro_rules! files {
    ($($name:literal),+) => { [$(($name, include_str!(concat!("../../../console/", $name)))),+] };
}

const FILES: [(&str, &str); 15] = files![
    "index.html",
    "icon.svg",
    "style.css",
    "alerts.js",
    "api.js",
    "dom.js",
    "format.js",
    "jobs.js",
    "live.js",
    "main.js",
    "new-job.js",
    "pattern.js",
    "plan.js",
    "plot.js",
    "tips.js"
];
/// Base64 makes files a third larger.
const MAX_UPLOAD_BYTES: usize = MAX_ATTACHED_BYTES / 3 * 4 + (4 << 20);

pub(super) fn routes(api: Api, hosts: Hosts) -> Router {
    let uploads = Router::new()
        .route("/api/plan", post(drafts::plan))
        .route("/api/submit", post(drafts::submit))
        .layer(DefaultBodyLimit::max(MAX_UPLOAD_BYTES));
    let calls = uploads
        .route("/api/live", get(live::poll).with_state((api.clone(), live::Recent::follow(&api.service))))
        .route("/api/choices", get(drafts::choices))
        .route("/api/rpc/{method}", post(rpc::call))
        .route("/api/jobs.csv", get(jobs_csv))
        .route("/api/jobs/{id}/toolpath", get(toolpath))
        .route("/api/alerts/{id}/signal", get(trip_signal))
        .route_layer(middleware::from_fn_with_state(api.clone(), guard::viewers_only));
    let page = |router: Router<Api>, (name, text): (&str, &'static str)| {
        let kind = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript",
        };
        let path = format!("/{}", name.trim_end_matches("index.html"));
        router.route(&path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    };
    FILES
        .into_iter()
        .fold(calls, page)
        .route_layer(middleware::from_fn_with_state(Arc::new(hosts), guard::own_pages_only))
        .with_state(api)
}

type Answer<T = Json<Value>> = Result<T, Refusal>;

/// A gRPC status as HTTP, with the key of the job file that it is about.
struct Refusal {
    status: Status,
    key: Option<String>,
}

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        Self { status, key: None }
    }
}

impl From<ServiceError> for Refusal {
    fn from(error: ServiceError) -> Self {
        let key = if let ServiceError::BadFile(error) = &error { error.key.clone() } else { None };
        Self { status: error.into(), key }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let code = match self.status.code() {
            Code::InvalidArgument | Code::OutOfRange => StatusCode::BAD_REQUEST,
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::AlreadyExists | Code::FailedPrecondition => StatusCode::CONFLICT,
            Code::ResourceExhausted | Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        (code, Json(json!({ "error": self.status.message(), "key": self.key }))).into_response()
    }
}

async fn jobs_csv(State(api): State<Api>) -> Answer<impl IntoResponse> {
    let all = Page { after: None, size: u32::MAX };
    let text = blocking(&api.service, move |service| Ok(csv::jobs(&service.read(|db| jobs::list(db, all))?)))
        .await?;
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], text))
}

async fn toolpath(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    Ok(Json(
        blocking(&api.service, move |service| Ok(drafts::toolpath(&service.jobs.stored_plan(id)?))).await?,
    ))
}

async fn trip_signal(State(api): State<Api>, Path(id): Path<i64>) -> Answer {
    Ok(Json(json!(
        blocking(&api.service, move |service| service.jobs.trip_signal(&service.alerts.get(id)?)).await?
    )))
}
