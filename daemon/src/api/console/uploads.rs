//! Files from a browser. They come as bytes, so that every encoding is read as on the command line.

use axum::extract::{FromRequest, Request};
use axum::http::header;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use nanomill_config::job::MAX_ATTACHED_BYTES;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tonic::Status;

use super::answer::Refusal;
use crate::service::{self, ServiceError, views};

/// Base64 makes files a third larger.
pub(super) const MAX_UPLOAD_BYTES: usize =
    (MAX_ATTACHED_BYTES + 3 * nanomill_config::MAX_SETTINGS_BYTES) / 3 * 4;

#[derive(Deserialize)]
pub(super) struct Upload {
    name: String,
    base64: String,
}

impl Upload {
    pub fn decode(&self) -> service::Result<(String, Vec<u8>)> {
        let name = views::file_name(&self.name, "the file");
        let bytes = STANDARD
            .decode(&self.base64)
            .map_err(|error| ServiceError::BadArgument(format!("{name}: {error}")))?;
        Ok((name, bytes))
    }
}

/// A JSON body with files in it. One that says it is too long is refused before it is read.
pub(super) struct WithFiles<T>(pub T);

impl<S: Sync + Send, T: DeserializeOwned> FromRequest<S> for WithFiles<T> {
    type Rejection = Refusal;

    async fn from_request(request: Request, state: &S) -> Result<Self, Refusal> {
        let stated =
            request.headers().get(header::CONTENT_LENGTH).and_then(|text| text.to_str().ok()?.parse().ok());
        if stated.is_some_and(|bytes: usize| bytes > MAX_UPLOAD_BYTES) {
            let words = format!("the upload passes {} MiB. Send a smaller file", MAX_ATTACHED_BYTES >> 20);
            return Err(Status::out_of_range(words).into());
        }
        let read = axum::Json::from_request(request, state).await;
        read.map(|json| Self(json.0)).map_err(|error| Status::invalid_argument(error.body_text()).into())
    }
}
