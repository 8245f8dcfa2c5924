//! `/metrics`, in Prometheus's text format. Every label value is one of our own fixed names.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use nanomill_config::service::Role;
use nanomill_proto::v1::RigState;

use super::calls::blocking;
use super::state::Api;
use crate::service::{self, Service};
use crate::store::{Page, alerts, jobs, outbox};

pub(super) async fn serve(State(api): State<Api>, headers: HeaderMap) -> Response {
    if let Err(refusal) = api.access.check_headers(&headers, Role::Viewer) {
        return (
            StatusCode::UNAUTHORIZED,
            [(header::WWW_AUTHENTICATE, "Bearer")],
            refusal.message().to_owned(),
        )
            .into_response();
    }
    let streams = api.streams.open();
    match blocking(&api.service, move |service| render(service, streams)).await {
        Ok(text) => {
            ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response()
        }
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.message().to_owned()).into_response(),
    }
}

fn render(service: &Service, streams: usize) -> service::Result<String> {
    let status = service.status();
    let progress = status.progress.clone().unwrap_or_default();
    let (waiting, failing) = service.read(outbox::backlog)?;
    let tip = service.tips.list(Page { after: None, size: 1 })?.pop().unwrap_or_default();
    let flag = |set: bool| f64::from(u8::from(set));

    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        text += &format!("# HELP nanomill_{name} {help}\n# TYPE nanomill_{name} {kind}\n");
        text.extend(samples.iter().map(|(labels, value)| format!("nanomill_{name}{labels} {value}\n")));
    };
    for (name, help, value) in [
        ("simulated", "1 if the rig is simulated.", flag(status.simulated)),
        ("running", "1 while a job runs.", flag(status.state() == RigState::Running)),
        ("tripped", "1 while a trip waits for a reset.", flag(status.state() == RigState::Tripped)),
        ("storage_failed", "1 while the store cannot be written.", flag(!status.storage_error.is_empty())),
        (
            "job_progress_ratio",
            "The share of the running job that is cut.",
            progress.cut_um / progress.planned_um.max(1e-9),
        ),
        (
            "tip_life_used_ratio",
            "The share of the last tip's life that is used.",
            tip.life_used_percent / 100.0,
        ),
        ("lag_seconds", "How far the monitor is behind the DAQ.", progress.lag_ms / 1000.0),
        ("deliveries_waiting", "Messages in the outbox.", waiting as f64),
        ("deliveries_failing", "Messages in the outbox that have failed at least once.", failing as f64),
        ("streams", "Open telemetry and alert streams.", streams as f64),
        ("loop_beats_total", "Signs of life from the control loop.", service.pulse().count() as f64),
        ("samples_lost_total", "Samples lost in all jobs.", service.read(jobs::samples_lost)? as f64),
    ] {
        family(name, help, vec![(String::new(), value)]);
    }
    let states = service.read(jobs::count_by_state)?.into_iter();
    family(
        "jobs",
        "Jobs in each state.",
        states.map(|(state, count)| (format!("{{state=\"{state}\"}}"), count as f64)).collect(),
    );
    let active = service.read(alerts::active)?.into_iter();
    let repeats =
        active.map(|alert| (format!("{{kind=\"{}\"}}", alert.kind), f64::from(alert.count))).collect();
    family("alert_repeats", "How often each alert that is not cleared has happened.", repeats);
    Ok(text)
}
