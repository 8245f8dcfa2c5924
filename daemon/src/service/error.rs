//! Why the service refused, or failed.

use nanomill_config::ConfigError;
use nanomill_control::state::Refusal;
use nanomill_hal::DeviceError;

use crate::store::StoreError;

pub type Result<T> = std::result::Result<T, ServiceError>;

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error(transparent)]
    BadFile(#[from] ConfigError),
    #[error("{0}")]
    BadArgument(String),
    #[error("there is no {0} {1}")]
    NotFound(&'static str, i64),
    #[error("the idempotency key belongs to job {0}, which differs. Use a new key for a new job")]
    KeyReused(i64),
    #[error("{0}")]
    WrongState(String),
    /// Or any other operation that its caller was waiting for.
    #[error("{0}")]
    ScanStopped(String),
    #[error("the queue already holds {0} jobs. Run or cancel some first")]
    QueueFull(usize),
    #[error("job {0} cannot start: {1}")]
    NoRoom(i64, String),
    #[error("nanomill is stopping")]
    Stopping,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("{kind}: {0}. {remedy}", kind = .0.fault.kind, remedy = .0.fault.kind.remedy())]
    Device(#[from] DeviceError),
    #[error("a thread could not start: {0}")]
    Thread(#[from] std::io::Error),
}

impl From<Refusal> for ServiceError {
    fn from(refusal: Refusal) -> Self {
        if refusal == Refusal::ShuttingDown { Self::Stopping } else { Self::WrongState(refusal.to_string()) }
    }
}

/// Checks a short piece of a user's text.
pub(super) fn one_line(field: &str, text: &str) -> Result<()> {
    if text.len() > 200 || text.contains(char::is_control) {
        return Err(ServiceError::BadArgument(format!("{field} must be one line of up to 200 bytes")));
    }
    Ok(())
}
