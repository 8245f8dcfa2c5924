//! The web console: its files, and the JSON calls that they make.

mod answer;
mod design;
mod drafts;
mod guard;
mod images;
mod live;
mod records;
mod rpc;
mod uploads;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::header;
use axum::routing::{get, post};
use axum::{Router, middleware};

pub use guard::Hosts;

use super::state::Api;

macro_rules! files {
    ($($name:literal),+) => { &[$(($name, include_str!(concat!("../../../console/", $name)))),+] };
}

const FILES: &[(&str, &str)] = files![
    "index.html",
    "icon.svg",
    "style.css",
    "alerts.js",
    "api.js",
    "calibrate.js",
    "commission.js",
    "design.js",
    "dom.js",
    "format.js",
    "gestures.js",
    "inspector.js",
    "jobs.js",
    "live.js",
    "main.js",
    "map.js",
    "measured.js",
    "new-job.js",
    "pattern.js",
    "plain.js",
    "plan.js",
    "plot.js",
    "profiles.js",
    "sample.js",
    "shapes.js",
    "tips.js"
];

pub(super) fn routes(api: Api, hosts: Hosts) -> Router {
    let uploads = Router::new()
        .route("/api/plan", post(drafts::plan))
        .route("/api/submit", post(drafts::submit))
        .route("/api/export", post(drafts::export))
        .route("/api/commission", post(drafts::commission))
        .route("/api/outline", post(design::outline))
        .route("/api/profiles", post(design::add_profile))
        .route("/api/images", post(images::add))
        .route("/api/tips/align", post(images::align))
        .route("/api/jobs/{id}/measure", post(images::measure))
        .layer(DefaultBodyLimit::max(uploads::MAX_UPLOAD_BYTES));
    let calls = uploads
        .route("/api/live", get(live::poll).with_state((api.clone(), live::Recent::follow(&api.service))))
        .route("/api/choices", get(design::choices))
        .route("/api/rpc/{method}", post(rpc::call))
        .route("/api/images/{id}", get(images::picture))
        .route("/api/jobs.csv", get(records::jobs_csv))
        .route("/api/jobs/{id}/cuts.csv", get(records::cuts_csv))
        .route("/api/jobs/{id}/toolpath", get(records::toolpath))
        .route("/api/jobs/{id}/export", get(records::export))
        .route("/api/jobs/{id}/verdict", get(records::verdict))
        .route("/api/jobs/{id}/again", post(records::again))
        .route("/api/alerts/{id}/signal", get(records::trip_signal))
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
        .iter()
        .copied()
        .fold(calls, page)
        .route_layer(middleware::from_fn_with_state(Arc::new(hosts), guard::own_pages_only))
        .with_state(api)
}
