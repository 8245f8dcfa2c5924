//! The streams. None keeps a queue for each client, so a client that never reads costs next to nothing.

use std::pin::Pin;
use std::sync::Arc;

use nanomill_proto::v1::{BackupResponse, StreamAlertsResponse, StreamTelemetryResponse};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_stream::wrappers::errors::BroadcastStreamRecvError::Lagged;
use tokio_stream::wrappers::{BroadcastStream, ReceiverStream};
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::calls::blocking;
use crate::service::Service;
use crate::store::alerts;
use crate::store::backup::{self, Piece};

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

    /// On a thread of its own, because it goes at the client's pace, and a backup can be gigabytes.
    pub fn backup(&self, service: &Service) -> Result<Replies<BackupResponse>, Status> {
        let folder =
            service.state_dir().ok_or_else(|| Status::failed_precondition("this rig keeps no records"))?;
        let (seat, folder, (sender, receiver)) =
            (self.seat()?, std::path::absolute(folder)?, mpsc::channel(1));
        std::thread::Builder::new().name("backup".into()).spawn(move || {
            let (_held, state_dir) = (seat, folder.display().to_string());
            let sent =
                backup::read(&folder, &std::env::temp_dir(), |Piece { recording, content, modified }| {
                    let piece = BackupResponse {
                        state_dir: state_dir.clone(),
                        recording,
                        content,
                        modify_time: Some(modified.into()),
                    };
                    sender.blocking_send(Ok(piece)).map_err(|_| std::io::ErrorKind::BrokenPipe.into())
                });
            if let Err(error) = sent {
                let words = format!(
                    "the backup is not whole. On the daemon's computer, {error}. Check the disk there"
                );
                _ = sender.blocking_send(Err(Status::internal(words)));
            }
        })?;
        Ok(Box::pin(ReceiverStream::new(receiver)))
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
