//! Errors as the shell sees them: a message and an exit status.

use std::fmt::Display;
use std::io;
use std::path::Path;

use nanomill_config::ConfigError;
use tonic::Code;

use crate::api::ListenError;
use crate::delivery::BadDestination;
use crate::service::ServiceError;
use crate::store::StoreError;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    Aborted = 3,
}

#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
}

impl Failure {
    pub fn failed(message: impl Display) -> Self {
        Self { exit: Exit::Failed, message: message.to_string() }
    }

    pub fn bad_input(message: impl Display) -> Self {
        Self { exit: Exit::BadInput, message: message.to_string() }
    }

    pub fn writing(path: &Path, error: &io::Error) -> Self {
        Self::failed(format!(
            "{} cannot be written: {error}. Check the folder and its rights",
            path.display()
        ))
    }
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        match status.code() {
            Code::InvalidArgument | Code::NotFound | Code::AlreadyExists | Code::OutOfRange => {
                Self::bad_input(status.message())
            }
            Code::Aborted => Self { exit: Exit::Aborted, message: status.message().into() },
            _ if std::error::Error::source(&status).is_some() => Self::failed(format!(
                "the link to the daemon failed ({}). Check that it runs, and give --ca if it uses TLS",
                status.message()
            )),
            _ => Self::failed(status.message()),
        }
    }
}

impl From<ServiceError> for Failure {
    fn from(error: ServiceError) -> Self {
        tonic::Status::from(error).into()
    }
}

impl From<ListenError> for Failure {
    fn from(error: ListenError) -> Self {
        if matches!(error, ListenError::Busy(..)) { Self::failed(error) } else { Self::bad_input(error) }
    }
}

macro_rules! convert {
    ($($error:ty => $failure:ident),+) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::$failure(error)
            }
        }
    )+};
}

convert!(ConfigError => bad_input, BadDestination => bad_input, StoreError => failed, io::Error => failed);
