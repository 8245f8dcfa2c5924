//! How enums and times are spelt outside protobuf.

use prost_types::Timestamp;
use serde::{Serialize, Serializer};

use crate::v1::{AlertChange, DeliveryState, JobState, RigState, Severity};

/// An enum with short names, such as `waiting_for_tip`.
pub trait Named: Sized + Default + TryFrom<i32> {
    fn name(&self) -> String;

    fn from_name(name: &str) -> Option<Self>;
}

macro_rules! named {
    ($($enum:ty: $prefix:literal),+) => {$(
        impl Named for $enum {
            fn name(&self) -> String {
                self.as_str_name()[$prefix.len()..].to_lowercase()
            }

            fn from_name(name: &str) -> Option<Self> {
                Self::from_str_name(&format!("{}{}", $prefix, name.to_uppercase()))
            }
        }
    )+};
}

named!(
    JobState: "JOB_STATE_",
    RigState: "RIG_STATE_",
    Severity: "SEVERITY_",
    DeliveryState: "DELIVERY_STATE_",
    AlertChange: "ALERT_CHANGE_"
);

pub(crate) fn name<E: Named, S: Serializer>(number: &i32, serializer: S) -> Result<S::Ok, S::Error> {
    E::try_from(*number).unwrap_or_default().name().serialize(serializer)
}

/// RFC 3339, in UTC.
pub(crate) fn time<S: Serializer>(time: &Option<Timestamp>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| time.to_string()).serialize(serializer)
}
