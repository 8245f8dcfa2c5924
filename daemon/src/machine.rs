//! A rig file turned into devices.

use std::f64::consts::TAU;
use std::time::Duration;

use nanomill_config::rig::{DaqDriver, MotionDriver, Rig, Simulation};
use nanomill_config::{ConfigError, profile, shipped};
use nanomill_hal::clock::Clock;
use nanomill_hal::daq::Daq;
use nanomill_hal::daqmx::NiDaq;
use nanomill_hal::keysight::Keysight;
use nanomill_hal::motion::Motion;
use nanomill_hal::sim::{Character, Injection, SimRig, SimSettings, Wander};
use nanomill_hal::stage::Stage;
use nanomill_models::planning::pattern::{self, Cut, Placement, Point};
use nanomill_models::planning::plan::{External, Plan};
use nanomill_models::process::Condition;

pub use nanomill_control::instrument::Pulse;
use nanomill_control::instrument::{Devices, Settings};
use nanomill_control::rt::{Instrument, StartRecording, WATCHER_PRIORITY, priority};
use nanomill_models::monitor::free_air::FreeAir;

use crate::recording::Recorder;

/// What the command line can ask of the simulated rig.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SimOptions {
    pub fast: bool,
    pub seed: Option<u64>,
    pub injections: Vec<Injection>,
}

pub struct Machine {
    pub rig: Rig,
    pub clock: Clock,
    pub daq: Box<dyn Daq>,
    /// `None` on a companion rig.
    pub motion: Option<Box<dyn Motion>>,
    /// The simulation behind the devices, if that is what they are.
    pub sim: Option<SimRig>,
    pub pulse: Pulse,
    /// The count of the next session's first sample.
    pub sample_count: u64,
    /// How long the tip waits before each landing and each feed, so that `commission` can see it in the air and rubbing.
    pub dwell: Duration,
    free_air: Option<FreeAir>,
}

impl Machine {
    /// No device is touched yet.
    pub fn new(rig: Rig, options: &SimOptions) -> Result<Self, ConfigError> {
        let DaqDriver::Ni(route, wiring) = &rig.daq_driver else {
            let error = rig.simulation.model_error_percent / 100.0;
            let settings = SimSettings {
                seed: options.seed.unwrap_or(rig.simulation.seed.into()),
                force_ratio: (1.0 - error, 1.0 + error),
                depth_ratio: rig.simulation.depth_ratio,
                signal_gain: rig.simulation.signal_gain,
                tilt_um_mm: rig.simulation.tilt_um_mm,
                head: rig.simulation.head,
                injections: options.injections.clone(),
            };
            return Self::simulated(
                rig,
                settings,
                if options.fast { Clock::stepped() } else { Clock::monotonic() },
            );
        };
        if *options != SimOptions::default() {
            let remedy = "Leave out --fast, --seed and --fault, which are for the simulated rig.";
            return Err(ConfigError::of_file(format!("rig {}", rig.name), "is real hardware", remedy));
        }
        let daq = NiDaq::new(route.clone(), (**wiring).clone(), || _ = priority::raise(WATCHER_PRIORITY));
        let daq = if rig.generator.is_some() { daq.listening_only() } else { daq };
        Ok(Self::assemble(rig, Clock::monotonic(), Box::new(daq), None))
    }

    pub fn simulated(rig: Rig, settings: SimSettings, clock: Clock) -> Result<Self, ConfigError> {
        let Simulation { signals, curvature_per_mm, tip_offset_um, .. } = &rig.simulation;
        let character = Character {
            effects: signals.effects(settings.seed),
            curvature_per_mm: *curvature_per_mm,
            tip_offset_um: *tip_offset_um,
        };
        // Any sample will do until a job mounts its own.
        let material = profile::parse(&shipped::PROFILES[0].source())?;
        let sim = SimRig::with_character(settings, character, material, clock.clone());
        sim.set_film_nm(rig.simulation.film_nm);
        let mut wander = Wander::default();
        (wander.remount_deg, wander.drift_nm_min) = (rig.simulation.remount_deg, rig.simulation.drift_nm_min);
        sim.set_wander(wander);
        Ok(Self::assemble(rig, clock, Box::new(sim.daq()), Some(sim)))
    }

    pub(crate) fn assemble(rig: Rig, clock: Clock, daq: Box<dyn Daq>, sim: Option<SimRig>) -> Self {
        let daq = match rig.generator.clone() {
            Some(wiring) => Box::new(Keysight::new(daq, wiring, rig.vibration)),
            None => daq,
        };
        let motion = match &rig.motion.driver {
            MotionDriver::Stage(wiring) => {
                Stage::new((**wiring).clone(), clock.clone(), sim.clone()).map(|stage| Box::new(stage) as _)
            }
            MotionDriver::Simulated => sim.as_ref().map(|sim| Box::new(sim.stage()) as _),
            MotionDriver::Companion(_) => None,
        };
        Self {
            rig,
            clock,
            daq,
            motion,
            sim,
            pulse: Pulse::default(),
            sample_count: 0,
            dwell: Duration::ZERO,
            free_air: None,
        }
    }

    /// Puts a fresh sample on the simulated rig, unless the job has begun. See [`load`] for the rest.
    pub fn mount(&self, plan: &Plan, cuts_done: usize) {
        if let Some(sim) = &self.sim {
            if cuts_done == 0 {
                sim.move_to_fresh_sample();
            }
            load(sim, &self.rig, plan, cuts_done, Placement::default(), |index| {
                plan.operation(&plan.cuts[index]).condition
            });
        }
    }
}

/// Tells the simulated rig how a job's sample cuts, and puts the job's remaining cuts into a companion AFM's program,
/// each at the condition that is `entered` for it.
pub(crate) fn load(
    sim: &SimRig,
    rig: &Rig,
    plan: &Plan,
    cuts_done: usize,
    to_stage: Placement,
    entered: impl Fn(usize) -> Condition,
) {
    sim.mount(rig.simulation.material.as_ref().unwrap_or(&plan.profile).clone());
    sim.turn_part(plan.part_turn(cuts_done));
    if rig.companion().is_none() {
        return;
    }
    let mut left = Vec::new();
    if let Some(external) = plan.external {
        left.extend(drawn_by_hand(external).skip(cuts_done).map(|cut| (cut, entered(0))));
    }
    // The simulated operator takes a moment over each new pass, and each part is one to them.
    for (number, part) in plan.parts().into_iter().enumerate().filter(|_| plan.external.is_none()) {
        for mut cut in plan.cuts[part.start.max(cuts_done).min(part.end)..part.end].iter().cloned() {
            cut.pass = number;
            cut.place(to_stage);
            left.push((cut, entered(part.start)));
        }
    }
    sim.load_pattern(left);
}

/// What the simulated operator draws for an external job: lines and circles in turn, of the length that it states.
fn drawn_by_hand(External { cuts, length_um }: External) -> impl Iterator<Item = Cut> {
    let cuts = cuts.unwrap_or(8);
    let each_um = length_um.map_or(1.0, |um| um / f64::from(cuts));
    (0..cuts).filter_map(move |number| {
        let at = Point::new(
            each_um * (1.0 + 1.5 * f64::from(number % 10)),
            each_um * (1.0 + 0.5 * f64::from(number / 10)),
        );
        let line = vec![at, at.shifted(Point::new(each_um, 0.0))];
        Cut::through(if number % 2 == 0 { line } else { pattern::circle(at, each_um / TAU, each_um / 1e4) })
    })
}

impl Instrument for Machine {
    const START_RECORDING: StartRecording = |request, setup, stepped| {
        let (tap, recorder) = Recorder::start(request, setup, stepped)?;
        Ok((tap, Box::new(recorder)))
    };

    fn devices(&mut self) -> Devices<'_> {
        let rig = &self.rig;
        Devices {
            settings: Settings {
                daq: rig.daq,
                max_lag_ms: rig.max_lag_ms,
                vibration: rig.vibration,
                companion: rig.companion(),
                baseline_ms: rig.monitor.baseline_ms,
                landed_baseline_ms: (!rig.motion.land_still).then_some(rig.landed_baseline_ms),
                max_setpoint_nn: rig.limits.max_setpoint_nn,
                contact_v: rig.contact_v,
                reference: rig.motion.reference,
                dwell: self.dwell,
            },
            clock: &self.clock,
            daq: self.daq.as_mut(),
            motion: self.motion.as_mut(),
            sim: self.sim.as_ref(),
            pulse: &self.pulse,
            sample_count: &mut self.sample_count,
            free_air: &mut self.free_air,
        }
    }
}
