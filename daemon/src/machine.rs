//! A rig file turned into devices.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use nanomill_config::rig::Rig;
use nanomill_config::{ConfigError, profile, shipped};
use nanomill_hal::clock::Clock;
use nanomill_hal::daq::Daq;
use nanomill_hal::motion::Motion;
use nanomill_hal::sim::{Injection, SimRig, SimSettings};

/// What the command line can ask of the simulated rig.
#[derive(Debug, Clone, Default)]
pub struct SimOptions {
    pub fast: bool,
    pub seed: Option<u64>,
    pub injections: Vec<Injection>,
}

/// Counts signs of life from the control loop, for the watchdog.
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

pub struct Machine {
    pub rig: Rig,
    pub clock: Clock,
    pub daq: Box<dyn Daq>,
    pub motion: Box<dyn Motion>,
    /// The simulation behind the devices, if that is what they are.
    pub sim: Option<SimRig>,
    pub pulse: Pulse,
}

impl Machine {
    pub fn new(rig: Rig, options: &SimOptions) -> Result<Self, ConfigError> {
        let error = rig.simulation.model_error_percent / 100.0;
        let settings = SimSettings {
            seed: options.seed.unwrap_or(rig.simulation.seed.into()),
            force_ratio: (1.0 - error, 1.0 + error),
            signal_gain: rig.simulation.signal_gain,
            tilt_um_mm: rig.simulation.tilt_um_mm,
            injections: options.injections.clone(),
        };
        Self::simulated(rig, settings, if options.fast { Clock::stepped() } else { Clock::monotonic() })
    }

    pub fn simulated(rig: Rig, settings: SimSettings, clock: Clock) -> Result<Self, ConfigError> {
        // Any sample will do until a job mounts its own.
        let sim = SimRig::new(settings, profile::parse(&shipped::PROFILES[0].source())?, clock.clone());
        Ok(Self {
            rig,
            clock,
            daq: Box::new(sim.daq()),
            motion: Box::new(sim.stage()),
            sim: Some(sim),
            pulse: Pulse::default(),
        })
    }
}
