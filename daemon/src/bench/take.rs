//! A stretch of the simulator's signals, made beforehand so that its physics is not timed.

use std::time::Duration;

use nanomill_config::job::JobFiles;
use nanomill_config::rig::{self, Rig};
use nanomill_config::{ConfigError, Source, shipped};
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::{Motion, Move};
use nanomill_hal::sim::{SimRig, SimSettings};
use nanomill_models::monitor::{Acquisition, CutLimits};
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::force::Forces;
use nanomill_models::rig::waveform::{Drive, Oscillator};

/// The device's full rate, on each of two channels.
const RATE_HZ: f64 = 500_000.0;
const QUIET_MS: (f64, f64) = (100.0, 200.0);
const CUT_MS: (f64, f64) = (300.0, 1300.0);

/// Each holds A-B and C-D, in whole turns, so that it can be looped.
pub struct Take {
    pub rig: Rig,
    pub acquisition: Acquisition,
    pub amplitude_mv: f64,
    pub limits: CutLimits,
    /// With the tip down, and no vibration.
    pub quiet: [Vec<f32>; 2],
    pub cut: [Vec<f32>; 2],
}

impl Take {
    /// Of the case study's cut.
    pub fn new(block_ms: f64) -> Result<Self, ConfigError> {
        let rig = rig::parse(&Source::new(
            "bench",
            format!("name = 'bench'\ndaq.rate_hz = {RATE_HZ}\ndaq.block_ms = {block_ms}"),
        ))?;
        let plan = JobFiles::alone(shipped::JOBS[0].source()).plan(&rig)?.plan;
        let (operation, clock) = (plan.passes[0].operation, Clock::stepped());
        let (condition, acquisition) =
            (operation.condition, rig.daq.acquisition(Forces { lateral_v: 0.1, normal_v: 0.1 }));
        let sim = SimRig::new(SimSettings::default(), plan.profile, clock.clone());
        let (mut physics, mut stage) = (sim.physics(acquisition), sim.stage());
        _ = stage.start(Move::Approach { setpoint_nn: condition.setpoint_nn });
        clock.sleep(Duration::from_secs_f64(QUIET_MS.1 / 1000.0));
        _ = stage.start(Move::Feed { to: Point::new(10.0, 0.0), feed_um_s: condition.feed_um_s });

        let mut oscillator = Oscillator::new(rig.vibration, RATE_HZ, 0);
        oscillator.ramp_to(condition.amplitude_mv, acquisition.samples(QUIET_MS.1));
        let mut drives = vec![Drive::default(); acquisition.samples(CUT_MS.1) as usize];
        oscillator.fill(&mut drives);
        let samples: Vec<[f32; 2]> = drives.into_iter().map(|drive| physics.sample(drive)).collect();
        let part = |(from_ms, to_ms)| {
            let part = &samples[acquisition.samples(from_ms) as usize..acquisition.samples(to_ms) as usize];
            [0, 1].map(|channel| part.iter().map(|pair| pair[channel]).collect())
        };
        let limits = operation.limits(rig.limits.ceiling, rig.monitor);
        Ok(Self {
            rig,
            acquisition,
            amplitude_mv: condition.amplitude_mv,
            limits,
            quiet: part(QUIET_MS),
            cut: part(CUT_MS),
        })
    }
}
