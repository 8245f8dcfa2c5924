//! One line of the doctor's answer.

use std::collections::BTreeMap;

use nanomill_hal::DeviceError;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Verdict {
    Ok,
    Warning,
    #[strum(to_string = "FAILED")]
    Failed,
}

#[derive(Debug, Clone, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub verdict: Verdict,
    pub detail: String,
    /// Empty where all is well.
    pub remedy: String,
    /// Keys of the rig file, with the values that suit what was measured.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub proposed: BTreeMap<&'static str, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured: Option<Loopback>,
}

impl Check {
    pub(super) fn new(name: &'static str, verdict: Verdict, detail: impl ToString, remedy: &str) -> Self {
        let remedy = if verdict == Verdict::Ok { String::new() } else { remedy.to_owned() };
        Self { name, verdict, detail: detail.to_string(), remedy, proposed: BTreeMap::new(), measured: None }
    }

    pub(super) fn ok(name: &'static str, detail: impl ToString) -> Self {
        Self::new(name, Verdict::Ok, detail, "")
    }

    pub(super) fn failed(name: &'static str, error: &DeviceError) -> Self {
        Self::new(name, Verdict::Failed, format!("{}: {error}", error.fault.kind), error.fault.kind.remedy())
    }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Loopback {
    /// What came back over what was sent.
    pub y_gain: f64,
    pub x_gain: f64,
    /// By which X leads Y, less what the order of the conversions accounts for.
    pub phase_deg: f64,
    /// From Y's output to A-B's input.
    pub delay_us: f64,
    /// From the order to stop until the outputs were at 0 V.
    pub stop_ms: f64,
}
