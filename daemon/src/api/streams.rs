//! The two streams. Neither keeps a queue for each client, so a client that never reads costs next to nothing.

use std::pin::Pin;
use std::sync::Arc;

use nanomill_proto::v1::{StreamAlertsResponse, StreamTelemetryResponse};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::wrappers::errors::BroadcastStreamRecvError::Lagged;
use tokio_stream::wrappers::{BroadcastStream, ReceiverStream};
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::calls::blocking;
use crate::service::Service;
use crate::store::alerts;

const MAX_STREAMS: usize = 512;
const EVENTS_PER_READ: u32 = 64;

pub(super) type Replies<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

#[derive(Clone)]
pub(super) struct Streams(Arc<Semaphore>);

impl Default for Streams {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_STREAMS)))
    }
}

impl Streams {
    pub fn open(&self) -> usize {
        MAX_STREAMS - self.0.available_permits()
    }

    fn seat(&self) -> Result<OwnedSemaphorePermit, Status> {
        let full = |_| {
            Status::resource_exhausted(format!("{MAX_STREAMS} streams are open already. Close one first"))
        };
        Arc::clone(&self.0).try_acquire_owned().map_err(full)
    }

    pub fn telemetry(&self, service: &Service) -> Result<Replies<StreamTelemetryResponse>, Status> {
        let (seat, mut dropped) = (self.seat()?, 0);
        let frames = BroadcastStream::new(service.telemetry()).filter_map(move |frame| {
            let _held = &seat;
            match frame {
                Ok(frame) => Some(Ok(StreamTelemetryResponse {
                    frames_dropped: std::mem::take(&mut dropped),
                    ..(*frame).clone()
                })),
                Err(Lagged(frames)) => {
                    dropped += frames as i64;
                    None
                }
            }
        });
        let now =
            StreamTelemetryResponse { status: Some(service.status()), ..StreamTelemetryResponse::default() };
        Ok(Box::pin(tokio_stream::once(Ok(now)).chain(frames)))
    }

    /// Reads from the store at the client's own pace, so it has no gaps however slow that is.
    pub fn alerts(
        &self,
        service: Arc<Service>,
        after: Option<i64>,
    ) -> Result<Replies<StreamAlertsResponse>, Status> {
        let (seat, mut news) = (self.seat()?, service.alert_cursor());
        let latest = *news.borrow();
        let mut cursor = after.unwrap_or(latest);
        if !(0..=latest).contains(&cursor) {
            return Err(Status::out_of_range(format!(
                "after_cursor must be from 0 to {latest}. The store may have been replaced"
            )));
        }
        let (sender, receiver) = mpsc::channel(1);
        tokio::spawn(async move {
            let _held = seat;
            loop {
                tokio::select! {
                    () = sender.closed() => return,
                    _ = news.wait_for(|latest| *latest > cursor) => {}
                }
                let read = move |service: &Service| {
                    service.read(|db| alerts::events_after(db, cursor, EVENTS_PER_READ))
                };
                let events = match blocking(&service, read).await {
                    Ok(events) => events,
                    Err(status) => return sender.send(Err(status)).await.unwrap_or_default(),
                };
                for event in events {
                    cursor = event.cursor;
                    _ = sender.send(Ok(event)).await;
                }
            }
        });
        Ok(Box::pin(ReceiverStream::new(receiver)))
    }
}
