//! What every request is served with.

use std::sync::Arc;

use nanomill_config::service::Role;
use nanomill_control::state::Ticket;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tonic::{Extensions, Request, Response, Status};

use super::access::Access;
use super::calls::blocking;
use super::streams::Streams;
use crate::service::{self, Caller, Service};

pub(super) type Reply<T> = Result<Response<T>, Status>;
type Work<Q, A> = fn(&Service, Q, &Caller) -> service::Result<A>;

/// First come, first served.
#[derive(Clone, Default)]
pub(super) struct Line(Arc<Mutex<()>>);

impl Line {
    pub async fn turn(&self) -> OwnedMutexGuard<()> {
        Arc::clone(&self.0).lock_owned().await
    }
}

#[derive(Clone)]
pub(super) struct Api {
    pub service: Arc<Service>,
    pub access: Arc<Access>,
    pub streams: Streams,
    /// `intake.rs` says why there are these two.
    pub uploads: Line,
    pub heavy: Line,
}

impl Api {
    /// With the ticket that the request took when it arrived.
    pub fn caller(&self, name: String, extensions: &Extensions) -> Result<Caller, Status> {
        let ticket =
            extensions.get::<Ticket>().ok_or_else(|| Status::internal("the request has no ticket"))?;
        Ok(Caller { name, ticket: *ticket })
    }

    /// For work that plans, or holds an image. It keeps its turn to its end, even if its client has gone.
    pub async fn in_line<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Service) -> service::Result<T> + Send + 'static,
    ) -> Result<T, Status> {
        let turn = self.heavy.turn().await;
        blocking(&self.service, move |service| (work(service), turn).0).await
    }

    pub async fn call<Q: Send + 'static, A: Send + 'static>(
        &self,
        request: Request<Q>,
        role: Role,
        work: Work<Q, A>,
    ) -> Reply<A> {
        let caller = self.caller(self.access.check(&request, role)?, request.extensions())?;
        blocking(&self.service, move |service| work(service, request.into_inner(), &caller))
            .await
            .map(Response::new)
    }

    pub async fn call_in_line<Q: Send + 'static, A: Send + 'static>(
        &self,
        request: Request<Q>,
        role: Role,
        work: Work<Q, A>,
    ) -> Reply<A> {
        let caller = self.caller(self.access.check(&request, role)?, request.extensions())?;
        self.in_line(move |service| work(service, request.into_inner(), &caller)).await.map(Response::new)
    }
}
