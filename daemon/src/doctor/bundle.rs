//! All that a bug report needs, as one JSON value.
//!
//! It holds the rig as it was understood and not the file's text, whose comments could hold anything. The service file,
//! the environment and the contents of key files are never read.

use std::fs;
use std::path::Path;

use nanomill_config::rig::Rig;
use serde_json::{Value, json};

use super::check::Check;
use crate::store::{self, Page, alerts};

const ALERTS: Page = Page { after: None, size: 20 };

pub fn bundle(rig: &Rig, checks: &[Check], state_dir: Option<&Path>) -> Value {
    let read = |path: &str| fs::read_to_string(path).ok().map(|text| text.trim().to_owned());
    let line = |path, start: &str| Some(read(path)?.lines().find(|line| line.starts_with(start))?.to_owned());
    let recent =
        state_dir.and_then(|folder| alerts::list(&store::open_read_only(folder).ok()?, ALERTS, false).ok());
    // Not their deliveries, whose errors can quote a webhook's address.
    let recent = recent.unwrap_or_default().into_iter().map(|alert| {
        json!({
            "kind": alert.kind, "message": alert.message, "count": alert.count, "at_s": alert.at_s,
            "measured": alert.measured, "expected": alert.expected, "unit": alert.unit,
            "time": alert.last_time.map(|time| time.to_string()),
        })
    });
    json!({
        "format": 1,
        "version": env!("CARGO_PKG_VERSION"),
        "time": jiff::Timestamp::now(),
        "host": {
            "system": line("/etc/os-release", "PRETTY_NAME"),
            "kernel": read("/proc/sys/kernel/osrelease"),
            "processor": line("/proc/cpuinfo", "model name"),
            "processors": std::thread::available_parallelism().ok(),
            "idle_driver": read("/sys/devices/system/cpu/cpuidle/current_driver"),
            "load": read("/proc/loadavg"),
            "limits": [line("/proc/self/limits", "Max realtime priority"), line("/proc/self/limits", "Max locked memory")],
        },
        "rig": format!("{rig:#?}").lines().collect::<Vec<_>>(),
        "checks": checks,
        "alerts": recent.collect::<Vec<_>>(),
    })
}
