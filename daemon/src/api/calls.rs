//! How a request reaches the service, and how a refusal comes back.

use std::sync::Arc;

use tonic::{Code, Status};

use crate::service::{self, Service, ServiceError};
use crate::store::StoreError;

impl From<ServiceError> for Status {
    fn from(error: ServiceError) -> Self {
        let code = match error {
            ServiceError::BadFile(_) | ServiceError::BadArgument(_) => Code::InvalidArgument,
            ServiceError::NotFound(..) => Code::NotFound,
            ServiceError::KeyReused(_) => Code::AlreadyExists,
            ServiceError::WrongState(_) | ServiceError::Device(_) => Code::FailedPrecondition,
            ServiceError::QueueFull(_) | ServiceError::NoRoom(..) | ServiceError::Store(StoreError::Full) => {
                Code::ResourceExhausted
            }
            ServiceError::ScanStopped(_) => Code::Aborted,
            ServiceError::Stopping => Code::Unavailable,
            ServiceError::Store(_) | ServiceError::Thread(_) => Code::Internal,
        };
        Self::new(code, error.to_string())
    }
}

/// Runs work that may wait for the disk away from the threads that must answer an abort.
pub(super) async fn blocking<T: Send + 'static>(
    service: &Arc<Service>,
    work: impl FnOnce(&Service) -> service::Result<T> + Send + 'static,
) -> Result<T, Status> {
    let service = Arc::clone(service);
    let done = tokio::task::spawn_blocking(move || work(&service)).await;
    Ok(done.map_err(|error| Status::internal(format!("the request failed: {error}")))??)
}
