//! What the couriers need of a way to send a message.

use std::time::Duration;

use nanomill_proto::v1::StreamAlertsResponse;

pub(super) const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(super) enum Failure {
    /// It is down, so later messages would fail too.
    Unreachable(String),
    /// It has asked to be left alone for this long.
    Busy(String, Duration),
    /// It answered, and would not take this message.
    Refused(String),
}

pub(super) trait Carrier: Send + Sync {
    /// Gives words on anyone whom the message did not reach, if it reached others.
    fn send(&self, event: &StreamAlertsResponse) -> Result<String, Failure>;
}
