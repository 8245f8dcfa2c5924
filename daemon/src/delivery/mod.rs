//! Carries alerts from the outbox to webhooks and mail servers.
//!
//! Each destination has a task of its own, so a dead one delays no other. A message leaves the outbox
//! only once it is accepted, so after a crash it may arrive twice, and never not at all.

mod carrier;
mod mail;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use nanomill_config::service::{Destination, Route};
use nanomill_proto::v1::DeliveryState;

use crate::service::{self, Service};
use crate::store::outbox;
use carrier::{Carrier, Failure};

const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(300);
/// A message is given up when it has been refused this many times. In an outage it never is.
const MAX_REFUSALS: u32 = 20;

#[derive(Debug, thiserror::Error)]
#[error("the destination {name} cannot be used: {cause}. Correct it in the service file")]
pub struct BadDestination {
    name: String,
    cause: String,
}

/// What a courier does after a round.
enum Next {
    AwaitNews,
    BackOff,
    KeepAway(Duration),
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
            match tokio::task::spawn_blocking(move || courier.round(&service)).await {
                Ok(Ok(Next::AwaitNews)) => {
                    backoff = FIRST_BACKOFF;
                    _ = news.changed().await;
                }
                Ok(Ok(Next::KeepAway(wait))) => tokio::time::sleep(wait.max(FIRST_BACKOFF)).await,
                _ => {
                    _ = tokio::time::timeout(backoff, news.changed()).await;
                    backoff = (backoff * 2).min(MAX_BACKOFF);
                }
            }
        }
    }

    /// Tries the waiting messages in order.
    fn round(&self, service: &Service) -> service::Result<Next> {
        let (mut outage, mut keep_away): (Option<String>, _) = (None, None);
        for (event, _) in service.read(|db| outbox::pending(db, &self.name))? {
            let sent = outage
                .clone()
                .map_or_else(|| self.carrier.send(&event), |error| Err(Failure::Unreachable(error)));
            let (state, error) = match sent {
                Ok(missed) => (DeliveryState::Delivered, missed),
                Err(Failure::Refused(error)) => {
                    let refusals = service.write(|db| outbox::count_refusal(db, event.cursor, &self.name))?;
                    (
                        if refusals >= MAX_REFUSALS {
                            DeliveryState::Abandoned
                        } else {
                            DeliveryState::Pending
                        },
                        error,
                    )
                }
                Err(Failure::Busy(error, wait)) => {
                    keep_away = Some(wait);
                    (DeliveryState::Pending, outage.insert(error).clone())
                }
                Err(Failure::Unreachable(error)) => (DeliveryState::Pending, outage.insert(error).clone()),
            };
            if !error.is_empty() {
                tracing::warn!(destination = self.name, "an alert was not delivered: {error}");
            }
            service.write(|db| outbox::record_attempt(db, event.cursor, &self.name, state, &error))?;
        }
        let none_left = service.read(|db| outbox::pending(db, &self.name))?.is_empty();
        Ok(keep_away.map_or(if none_left { Next::AwaitNews } else { Next::BackOff }, Next::KeepAway))
    }
}
