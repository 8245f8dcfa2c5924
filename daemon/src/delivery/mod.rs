//! Carries alerts from the outbox to webhooks and mail servers.
//!
//! Each destination has a task of its own, so a dead one delays no other. A message leaves the outbox
//! only once it is accepted, so after a crash it may arrive twice, and never not at all.

mod mail;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use nanomill_config::service::{Destination, Route};
use nanomill_proto::v1::{DeliveryState, StreamAlertsResponse};

use crate::service::{self, Service};
use crate::store::outbox;

const TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(300);
/// A message is given up when it is refused at this attempt or later. In an outage it never is.
const MAX_REFUSALS: u32 = 20;

#[derive(Debug, thiserror::Error)]
#[error("the destination {name} cannot be used: {cause}. Correct it in the service file")]
pub struct BadDestination {
    name: String,
    cause: String,
}

#[derive(Debug)]
enum Failure {
    /// It is down, so later messages would fail too.
    Unreachable(String),
    /// It answered, and would not take this message.
    Refused(String),
}

trait Carrier: Send + Sync {
    fn send(&self, event: &StreamAlertsResponse) -> Result<(), Failure>;
}

pub struct Courier {
    name: String,
    carrier: Box<dyn Carrier>,
}

impl Courier {
    pub fn new(destination: &Destination) -> Result<Self, BadDestination> {
        let carrier: Result<Box<dyn Carrier>, String> = match &destination.route {
            Route::Webhook { url, form, token } => {
                webhook::Webhook::new(url, *form, token.clone()).map(|hook| Box::new(hook) as _)
            }
            Route::Mail(settings) => mail::Mailer::new(settings).map(|mailer| Box::new(mailer) as _),
        };
        let name = destination.name.clone();
        Ok(Self { carrier: carrier.map_err(|cause| BadDestination { name: name.clone(), cause })?, name })
    }

    /// Delivers for ever. A new alert cuts a back-off short, since the destination may be up again.
    pub async fn run(self, service: Arc<Service>) {
        let (courier, mut news, mut backoff) = (Arc::new(self), service.alert_cursor(), FIRST_BACKOFF);
        loop {
            news.mark_unchanged();
            let (courier, service) = (Arc::clone(&courier), Arc::clone(&service));
            if let Ok(Ok(true)) = tokio::task::spawn_blocking(move || courier.round(&service)).await {
                backoff = FIRST_BACKOFF;
                _ = news.changed().await;
            } else {
                _ = tokio::time::timeout(backoff, news.changed()).await;
                backoff = (backoff * 2).min(MAX_BACKOFF);
            }
        }
    }

    /// Tries the waiting messages in order. Returns whether none is left.
    fn round(&self, service: &Service) -> service::Result<bool> {
        let mut outage: Option<String> = None;
        for (event, attempts) in service.read(|db| outbox::pending(db, &self.name))? {
            let sent = outage
                .clone()
                .map_or_else(|| self.carrier.send(&event), |error| Err(Failure::Unreachable(error)));
            let (state, error) = match sent {
                Ok(()) => (DeliveryState::Delivered, String::new()),
                Err(Failure::Refused(error)) if attempts + 1 >= MAX_REFUSALS => {
                    (DeliveryState::Abandoned, error)
                }
                Err(Failure::Refused(error)) => (DeliveryState::Pending, error),
                Err(Failure::Unreachable(error)) => (DeliveryState::Pending, outage.insert(error).clone()),
            };
            if !error.is_empty() {
                tracing::warn!(destination = self.name, "an alert was not delivered: {error}");
            }
            service.write(|db| outbox::record_attempt(db, event.cursor, &self.name, state, &error))?;
        }
        Ok(service.read(|db| outbox::pending(db, &self.name))?.is_empty())
    }
}
