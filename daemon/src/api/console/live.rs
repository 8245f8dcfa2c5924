//! The last minute of telemetry, for pages to poll.
//!
//! A browser opens only six connections to a host. If each page held one for a stream, Stop could be left waiting.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use axum::Json;
use axum::extract::{Query, State};
use axum::http::HeaderMap;
use nanomill_config::service::Role;
use nanomill_proto::v1::Force;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::broadcast::error::RecvError;

use crate::api::state::Api;
use crate::service::Service;

const POINTS: usize = 1200;

#[derive(Serialize)]
struct Point {
    time_s: f64,
    peak_v: f64,
    expected_v: f64,
    low_v: f64,
    high_v: f64,
    chip_percent: f64,
    low_percent: f64,
    high_percent: f64,
    steady: bool,
}

pub(super) struct Recent {
    started: Instant,
    heard: Instant,
    force: Option<Force>,
    points: VecDeque<Point>,
}

type Shared = Arc<Mutex<Recent>>;

impl Recent {
    pub fn follow(service: &Service) -> Shared {
        let now = Instant::now();
        let shared =
            Arc::new(Mutex::new(Self { started: now, heard: now, force: None, points: VecDeque::new() }));
        let (recent, mut frames) = (Arc::clone(&shared), service.telemetry());
        tokio::spawn(async move {
            loop {
                match frames.recv().await {
                    Ok(frame) => {
                        recent.lock().unwrap_or_else(PoisonError::into_inner).hear(frame.force.as_ref())
                    }
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return,
                }
            }
        });
        shared
    }

    fn hear(&mut self, force: Option<&Force>) {
        self.heard = Instant::now();
        self.force = force.cloned();
        let Some(force) = force.filter(|force| force.stage != "idle") else { return };
        if self.points.len() == POINTS {
            self.points.pop_front();
        }
        self.points.push_back(Point {
            time_s: (self.heard - self.started).as_secs_f64(),
            peak_v: force.lateral_peak_v,
            expected_v: force.expected_lateral_v,
            low_v: force.lateral_low_limit_v,
            high_v: force.lateral_high_limit_v,
            chip_percent: force.chip_percent,
            low_percent: force.chip_low_limit_percent,
            high_percent: force.chip_high_limit_percent,
            steady: force.stage == "steady",
        });
    }
}

#[derive(Deserialize)]
pub(super) struct Since {
    #[serde(default)]
    after_s: f64,
}

pub(super) async fn poll(
    State((api, recent)): State<(Api, Shared)>,
    Query(since): Query<Since>,
    headers: HeaderMap,
) -> Json<Value> {
    let (status, alert_cursor) = (api.service.status(), *api.service.alert_cursor().borrow());
    let recent = recent.lock().unwrap_or_else(PoisonError::into_inner);
    let new = recent.points.range(recent.points.partition_point(|point| point.time_s <= since.after_s)..);
    Json(json!({
        "process": std::process::id(),
        "operator": api.access.check_headers(&headers, Role::Operator).is_ok(),
        "time_s": recent.started.elapsed().as_secs_f64(),
        // A daemon that answers while its control loop is stuck must look stale too.
        "age_s": recent.heard.elapsed().as_secs_f64(),
        "status": status,
        "force": recent.force,
        "points": new.collect::<Vec<_>>(),
        "alert_cursor": alert_cursor,
    }))
}
