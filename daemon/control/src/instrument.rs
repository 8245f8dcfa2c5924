//! A rig's devices, as the sequencer borrows them for one run.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use nanomill_hal::clock::Clock;
use nanomill_hal::daq::{Daq, StreamSettings};
use nanomill_hal::motion::Motion;
use nanomill_hal::sim::SimRig;
use nanomill_models::monitor::Companion;
use nanomill_models::monitor::free_air::FreeAir;
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::waveform::Vibration;

/// Counts signs of life from the sequencer's thread, for the watchdog.
#[derive(Debug, Clone, Default)]
pub struct Pulse(Arc<AtomicU64>);

impl Pulse {
    pub fn beat(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    pub fn count(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// What a run needs of the rig file.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub daq: StreamSettings,
    pub max_lag_ms: f64,
    pub vibration: Vibration,
    pub companion: Option<Companion>,
    pub baseline_ms: f64,
    /// The baseline of a tip that lands with the vibration on. `None` where that is stopped for each landing.
    pub landed_baseline_ms: Option<f64>,
    pub max_setpoint_nn: f64,
    /// With the tip up, a change of A-B this large means that it touches something.
    pub contact_v: f64,
    /// Where pull-off is measured.
    pub reference: Option<Point>,
    /// How long the tip vibrates in place before each feed.
    pub dwell: Duration,
}

pub struct Devices<'a> {
    pub settings: Settings,
    pub clock: &'a Clock,
    pub daq: &'a mut dyn Daq,
    /// `None` on a companion rig.
    pub motion: Option<&'a mut Box<dyn Motion>>,
    pub sim: Option<&'a SimRig>,
    pub pulse: &'a Pulse,
    /// The count of the next session's first sample.
    pub sample_count: &'a mut u64,
    pub free_air: &'a mut Option<FreeAir>,
}
