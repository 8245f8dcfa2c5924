//! How the console's calls are answered, or refused.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use nanomill_config::ConfigError;
use serde_json::{Value, json};
use tonic::{Code, Status};

use crate::api::state::Api;
use crate::service::{self, Service, ServiceError};

pub(super) type Answer<T = Json<Value>> = Result<T, Refusal>;

/// A gRPC status as HTTP, with the place in a settings file that it is about.
pub(super) struct Refusal {
    status: Status,
    bad_file: Option<Box<ConfigError>>,
}

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        Self { status, bad_file: None }
    }
}

impl From<ServiceError> for Refusal {
    fn from(error: ServiceError) -> Self {
        let bad_file = if let ServiceError::BadFile(error) = &error {
            Some(Box::new(ConfigError::clone(error)))
        } else {
            None
        };
        Self { status: error.into(), bad_file }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let code = match self.status.code() {
            Code::InvalidArgument | Code::OutOfRange => StatusCode::BAD_REQUEST,
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::Aborted | Code::AlreadyExists | Code::FailedPrecondition => StatusCode::CONFLICT,
            Code::ResourceExhausted | Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let (file, line, key) =
            self.bad_file.map(|error| (Some(error.file), error.line, error.key)).unwrap_or_default();
        (code, Json(json!({ "error": self.status.message(), "file": file, "line": line, "key": key })))
            .into_response()
    }
}

/// For heavy work. It keeps a bad file's line and key, which a gRPC status would lose.
pub(super) async fn json(
    api: &Api,
    work: impl FnOnce(&Service) -> service::Result<Value> + Send + 'static,
) -> Answer {
    Ok(Json(api.in_line(|service| Ok(work(service))).await??))
}

pub(super) async fn file(
    api: &Api,
    kind: &'static str,
    work: impl FnOnce(&Service) -> service::Result<Vec<u8>> + Send + 'static,
) -> Answer<Response> {
    Ok(([(header::CONTENT_TYPE, kind)], api.in_line(work).await?).into_response())
}

/// For a picture or an archive that is made in memory.
pub(super) fn unmade(error: impl std::fmt::Display) -> ServiceError {
    ServiceError::WrongState(format!("it could not be made: {error}"))
}
