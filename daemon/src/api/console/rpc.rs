//! gRPC's own methods over JSON, so that the console cannot differ from them in rights or effect.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, header};
use nanomill_proto::v1::nanomill_service_server::NanomillService;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tonic::metadata::MetadataMap;
use tonic::{Extensions, Request, Status};

use super::answer::Answer;
use crate::api::state::Api;

fn request<T: DeserializeOwned>(
    mut headers: HeaderMap,
    extensions: Extensions,
    body: Value,
) -> Result<Request<T>, Status> {
    // The guard has seen that it is our own.
    headers.remove(header::ORIGIN);
    let message =
        serde_json::from_value(body).map_err(|error| Status::invalid_argument(error.to_string()))?;
    Ok(Request::from_parts(MetadataMap::from_headers(headers), extensions, message))
}

pub(super) async fn call(
    State(api): State<Api>,
    Path(method): Path<String>,
    headers: HeaderMap,
    extensions: Extensions,
    Json(body): Json<Value>,
) -> Answer {
    macro_rules! dispatch {
        ($($name:ident)+) => {
            match method.as_str() {
                $(stringify!($name) => json!(api.$name(request(headers, extensions, body)?).await?.into_inner()),)+
                _ => return Err(Status::not_found("there is no such method").into()),
            }
        };
    }
    Ok(Json(dispatch! {
        abort lift reset get_job get_report list_jobs move_job cancel_job pause_job resume_job
        list_alerts acknowledge_alert clear_alert list_tips change_tip align_tip add_pull_off
        mount_sample get_sample list_samples add_to_sample change_sample_image measure_job scan list_levels forget_level calibrate
    }))
}
