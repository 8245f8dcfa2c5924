//! Runs the simulated rig forward, one sample for each pair of output voltages. It never locks or allocates.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nanomill_models::monitor::Acquisition;
use nanomill_models::waveform::Drive;
use rand::{RngExt, SeedableRng};

use super::axes::Spring;
use super::cutting::{Cutting, Truth};
use super::fault::{Injection, SimFault};
use super::noise::Rng;
use super::operator::Operator;
use super::sensor::{Sensor, quantise};
use super::stage::{Pose, Stroke};
use super::surface::Groove;
use super::tip::Tip;
use super::{Progress, World};

/// Pose, depth, wear and slow noise move on at about this interval.
const SLOW_STEP_S: f64 = 250e-6;
const OUTPUT_RANGE_V: f64 = 5.0;
const HARD_SPOT_FACTOR: f64 = 2.5;

pub struct Physics {
    world: Arc<World>,
    rate_hz: f64,
    rng: Rng,
    cutting: Cutting,
    sensor: Sensor,
    tip: Tip,
    stroke: Stroke,
    next_stroke: Option<Stroke>,
    operator: Operator,
    spring: Spring,
    pose: Pose,
    feeding: bool,
    /// The groove that the present stroke is making.
    groove: Option<Groove>,
    cutting_s: f64,
    /// Still to strike, the soonest last.
    injections: Vec<Injection>,
    next_strike: Option<(SimFault, Duration)>,
    /// A fault that has struck the DAQ. Acting on it is for whoever plays the device.
    pub device_fault: Option<SimFault>,
    started: Duration,
    position: u64,
    slow_step: u64,
    last: [f32; 2],
}

impl Physics {
    pub(super) fn new(world: Arc<World>, acquisition: Acquisition) -> Self {
        let mut bench = world.bench();
        bench.refresh_tip(&world);
        while world.strokes.pop().is_some() || world.z_strokes.pop().is_some() {}
        world.jammed_at_ns.store(0, Ordering::Release);
        let mut rng = Rng::seed_from_u64(bench.rng.random());
        let settings = &world.settings;
        let truth = Truth {
            force_ratio: world.force_ratio,
            depth_ratio: settings.depth_ratio,
            tilt_um_mm: settings.tilt_um_mm,
            head: settings.head,
        };
        let mut injections = settings.injections.clone();
        injections.sort_by(|a, b| b.at_s.total_cmp(&a.at_s));
        injections.truncate(bench.injections_left);
        let mains_hz = if settings.seed.is_multiple_of(2) { 50.0 } else { 60.0 };
        Self {
            rate_hz: acquisition.rate_hz,
            cutting: Cutting::new(bench.material.clone(), truth, acquisition),
            sensor: Sensor::new(
                acquisition,
                settings.head.resonance_hz,
                settings.signal_gain,
                mains_hz,
                &mut rng,
            ),
            rng,
            tip: bench.tip,
            stroke: bench.stroke,
            next_stroke: None,
            operator: Operator::new(&bench.pattern),
            spring: Spring::new(bench.z),
            pose: Pose::default(),
            feeding: false,
            groove: None,
            cutting_s: bench.cutting_s,
            injections,
            next_strike: None,
            device_fault: None,
            started: world.clock.now(),
            position: 0,
            slow_step: (SLOW_STEP_S * acquisition.rate_hz).ceil() as u64,
            last: [0.0; 2],
            world: Arc::clone(&world),
        }
    }

    /// Makes now the time of sample 0.
    pub fn start(&mut self) {
        self.started = self.world.clock.now();
    }

    /// When the sample `ahead` of the next is taken.
    pub fn due(&self, ahead: usize) -> Duration {
        self.started + Duration::from_secs_f64((self.position + ahead as u64) as f64 / self.rate_hz)
    }

    /// Whether the stage is feeding with the tip down, as an AFM's gate output would say.
    pub fn feeding(&self) -> bool {
        self.feeding
    }

    /// A-B and C-D at the next sample.
    pub fn sample(&mut self, drive: Drive) -> [f32; 2] {
        if self.position.is_multiple_of(self.slow_step) {
            self.advance();
        }
        self.position += 1;
        if self.feeding {
            self.cutting_s += 1.0 / self.rate_hz;
            while let Some(injection) = self.injections.pop_if(|next| next.at_s < self.cutting_s) {
                self.strike(injection.fault);
            }
        }
        let drive =
            Drive { x_v: quantise(drive.x_v, OUTPUT_RANGE_V), y_v: quantise(drive.y_v, OUTPUT_RANGE_V) };
        let mut force = self.cutting.force(drive, &mut self.rng);
        match self.device_fault {
            Some(SimFault::DaqFreeze) => return self.last,
            Some(SimFault::NonFinite) => return [self.last[0], f32::NAN],
            Some(SimFault::Saturate) => force.lateral_v += 1000.0,
            _ => {}
        }
        self.last = self.sensor.sample(force, &mut self.rng);
        self.last
    }

    fn advance(&mut self) {
        let (now, step_s) = (self.due(0), self.slow_step as f64 / self.rate_hz);
        self.next_strike = self.next_strike.or_else(|| self.world.strikes.pop());
        if let Some((fault, _)) = self.next_strike.take_if(|(_, at)| *at <= now) {
            self.strike(fault);
        }
        if self.next_stroke.is_none() && now >= self.stroke.end {
            self.next_stroke = self.operator.next(self.stroke.pose(now), now, self.cutting.vibrating());
        }
        loop {
            self.next_stroke = self.next_stroke.or_else(|| self.world.strokes.pop());
            let Some(stroke) = self.next_stroke.take_if(|next| next.start <= now) else { break };
            self.stroke = stroke;
            self.end_groove();
        }
        let mut pose = self.stroke.pose(now);
        if self.world.jammed_at_ns.load(Ordering::Acquire) != 0 {
            pose.speed_um_s = 0.0;
        }
        if let Some(load_nn) = self.spring.load_nn(&self.world, now, pose.at, &self.tip) {
            (pose.load_nn, self.cutting.bare_z) = (load_nn, true);
        }
        self.pose = pose;
        self.feeding = pose.load_nn > 0.0 && pose.speed_um_s > 0.0;
        self.cutting.advance(step_s, pose, &mut self.tip, &mut self.rng);
        self.sensor.advance(step_s, &mut self.rng);
        match self.cutting.trench.filter(|_| self.feeding) {
            Some(trench) => self.groove.get_or_insert(Groove::at(pose.at, trench)).extend(pose.at, trench),
            None => self.end_groove(),
        }
    }

    fn end_groove(&mut self) {
        if let Some(groove) = self.groove.take() {
            self.world.grooves.force_push(groove);
        }
    }

    fn strike(&mut self, fault: SimFault) {
        match fault {
            SimFault::HardSpot => self.cutting.force_factor = HARD_SPOT_FACTOR,
            SimFault::Force(factor) => self.cutting.force_factor = factor,
            SimFault::TipBreak => self.tip.broken = true,
            SimFault::FastWear => self.cutting.wear_factor = 10.0,
            SimFault::StageStall => {
                self.world.jammed_at_ns.store(self.due(0).as_nanos().max(1) as u64, Ordering::Release)
            }
            _ => self.device_fault = Some(fault),
        }
        // So that the fault shows in this very sample.
        self.cutting.advance(0.0, self.pose, &mut self.tip, &mut self.rng);
    }

    /// Tells the rest of the rig how the tip has fared. Call it after each block.
    pub fn publish(&self) {
        let progress =
            Progress { tip: self.tip, cutting_s: self.cutting_s, injections_left: self.injections.len() };
        self.world.progress.force_push(progress);
    }
}
