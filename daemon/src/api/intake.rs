//! What happens to every request as soon as its headers have come, before any of its body is read.
//!
//! It takes its ticket then, so that a stop which comes while it is still arriving keeps it from starting anything.
//!
//! Memory is budgeted by two lines. One large body is taken in at a time, and one heavy request is worked on at a time.
//! An abort, a status and every other small request joins neither.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use futures_util::stream;
use nanomill_config::service::Role;
use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, timeout_at};
use tokio_stream::StreamExt;
use tonic::Status;

use super::state::Api;

/// A body is large past this.
const SMALL_BYTES: usize = 1 << 20;
/// A sender that is this slow, or silent for this long, loses its turn.
const LONGEST_UPLOAD: Duration = Duration::from_secs(600);
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

pub(super) async fn intake(State(api): State<Api>, request: Request, next: Next) -> Response {
    let (mut parts, body) = request.into_parts();
    parts.extensions.insert(api.service.caller("").ticket);
    // The turn and its deadline. It is held here too, so that it lasts until the request has been answered.
    let turn = Arc::new(OnceLock::<(OwnedMutexGuard<()>, Instant)>::new());
    let sender = (api, parts.headers.clone(), parts.extensions.clone());
    let start = (body.into_data_stream(), 0, Arc::clone(&turn), sender);
    let chunks = stream::try_unfold(start, async |(mut chunks, bytes, turn, sender)| {
        let (api, headers, extensions) = &sender;
        if bytes > SMALL_BYTES && turn.get().is_none() {
            api.access.check_parts(headers, extensions, Role::Viewer)?;
            _ = turn.set((api.uploads.turn().await, Instant::now() + LONGEST_UPLOAD));
        }
        let chunk = match turn.get() {
            Some((_, deadline)) => {
                timeout_at((Instant::now() + LONGEST_SILENCE).min(*deadline), chunks.next()).await.map_err(
                    |_| Status::deadline_exceeded("the upload stalled. Check the link, and send it again"),
                )?
            }
            None => chunks.next().await,
        };
        let chunk = chunk.transpose().map_err(|error| Status::from_error(error.into_inner()))?;
        Ok::<_, Status>(chunk.map(|chunk| (chunk.clone(), (chunks, bytes + chunk.len(), turn, sender))))
    });
    next.run(Request::from_parts(parts, Body::from_stream(chunks))).await
}
