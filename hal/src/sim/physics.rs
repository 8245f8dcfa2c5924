//! Runs the simulated rig forward, one sample for each pair of output voltages. It never locks or allocates.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nanomill_models::monitor::Acquisition;
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::waveform::Drive;
use nanomill_models::rig::wiring::Head;
use rand::{RngExt, SeedableRng};

use super::axes::Spring;
use super::cutting::{Cutting, FEEDBACK_LAG_S, Truth};
use super::fault::{Injection, SimFault};
use super::noise::Rng;
use super::operator::Operator;
use super::sample::{Sample, Sweep};
use super::sensor::{Sensor, quantise};
use super::stage::{Pose, Stroke};
use super::tip::{Damage, Tip};
use super::tone::Tone;
use super::tool::Tool;
use super::{Progress, World};

/// Pose, depth, wear and slow noise move on at about this interval.
const SLOW_STEP_S: f64 = 250e-6;
/// No roughness or drift reaches a tip that is further than this above the sample's form.
const NEAR_NM: f64 = 15.0;
const OUTPUT_RANGE_V: f64 = 5.0;
const HARD_SPOT_FACTOR: f64 = 2.5;
/// A guess: an edge of 10 to 40 nm, at 0.5 nm a turn.
const EDGE_TURNS: Range<f64> = 20.0..80.0;
const FAST_WEAR_FACTOR: f64 = 10.0;
const SUBSTRATE_RUB_FACTOR: f64 = 2.0;

pub struct Physics {
    world: Arc<World>,
    rate_hz: f64,
    drive_hz: f64,
    rng: Rng,
    cutting: Cutting,
    sensor: Sensor,
    tip: Tip,
    /// Where the tip lands when the clock starts, how fast that drifts, and where it lands now.
    first_offset: Point,
    drift_um_s: Point,
    tip_offset: Point,
    stroke: Stroke,
    next_stroke: Option<Stroke>,
    operator: Operator,
    spring: Spring,
    tone: Option<Tone>,
    pose: Pose,
    feeding: bool,
    has_vibrated: bool,
    /// The count of the stroke's last sample, which may fall between two slow steps.
    stroke_ends: u64,
    cutting_s: f64,
    /// Still to strike, the soonest last.
    injections: Vec<Injection>,
    next_strike: Option<(SimFault, Duration)>,
    /// How fast the chip's factor rises while the tip feeds into a hard spot's edge.
    hardening_per_s: f64,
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
        bench.collect_sweeps(&world);
        while world.strokes.pop().is_some() || world.z_strokes.pop().is_some() {}
        world.jammed_at_ns.store(0, Ordering::Release);
        let mut rng = Rng::seed_from_u64(bench.rng.random());
        let settings = &world.settings;
        let truth = Truth {
            seed: settings.seed,
            force_ratio: world.force_ratio,
            depth_ratio: settings.depth_ratio,
            film_nm: bench.film_nm,
            form: world.form(),
            effects: world.character.effects,
            head: settings.head,
        };
        let mut injections = settings.injections.clone();
        injections.sort_by(|a, b| b.at_s.total_cmp(&a.at_s));
        injections.truncate(bench.injections_left);
        let tool = Tool::new(Sample::new(&Vec::from_iter(
            bench.sweeps.iter().map(|sweep| sweep.placed(bench.to_stage())),
        )));
        let cutting = Cutting::new(bench.material.clone(), truth, acquisition, tool);
        let mut sensor = Sensor::new(acquisition, settings, &truth.effects, &mut rng);
        sensor.a_b.rest_at(*bench.a_b_rest_v.get_or_insert(sensor.a_b.rest_v()));
        Self {
            rate_hz: acquisition.rate_hz,
            drive_hz: acquisition.drive_hz,
            cutting,
            sensor,
            rng,
            tip: bench.tip,
            first_offset: world.tip_offset(bench.tip_number),
            drift_um_s: world.drift_um_s(bench.wander),
            tip_offset: Point::default(),
            stroke: bench.stroke,
            next_stroke: None,
            operator: Operator::new(&bench.pattern, &truth.effects),
            spring: Spring::new(bench.z),
            tone: bench.tone,
            pose: Pose::default(),
            feeding: false,
            has_vibrated: false,
            stroke_ends: 0,
            cutting_s: bench.cutting_s,
            injections,
            next_strike: None,
            hardening_per_s: 0.0,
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

    /// Whether the stage is feeding with the tip down, as an AFM's gate output would say. It stays on at a corner.
    pub fn feeding(&self) -> bool {
        self.feeding || (self.operator.in_mid_cut && self.pose.load_nn > 0.0)
    }

    pub(super) fn hears_a_generator(&self) -> bool {
        self.tone.is_some()
    }

    /// A-B and C-D at the next sample.
    pub fn sample(&mut self, drive: Drive) -> [f32; 2] {
        if self.position.is_multiple_of(self.slow_step) {
            self.advance();
        }
        self.position += 1;
        if self.feeding && self.position <= self.stroke_ends {
            self.cutting_s += 1.0 / self.rate_hz;
            while let Some(injection) = self.injections.pop_if(|next| next.at_s < self.cutting_s) {
                self.strike(injection.fault);
            }
        }
        let drive =
            Drive { x_v: quantise(drive.x_v, OUTPUT_RANGE_V), y_v: quantise(drive.y_v, OUTPUT_RANGE_V) };
        let clock = 1.0 + 1e-6 * self.world.character.effects.clock_ppm;
        let drive = self.tone.map_or(drive, |tone| tone.at(clock * self.position as f64 / self.rate_hz));
        let mut force = self.cutting.force(drive, &mut self.rng);
        match self.device_fault {
            Some(SimFault::DaqFreeze) => return self.last,
            Some(SimFault::NonFinite) => return [self.last[0], f32::NAN],
            Some(SimFault::Saturate) => force.lateral_v += 1000.0,
            _ => {}
        }
        self.last = self.sensor.sample(force, self.cutting.orbit.swing_v(), &mut self.rng);
        self.last
    }

    fn advance(&mut self) {
        let (now, step_s) = (self.due(0), self.slow_step as f64 / self.rate_hz);
        self.tip_offset = self.first_offset.shifted(self.drift_um_s.times(now.as_secs_f64()));
        self.tone = self.world.tones.pop().or(self.tone);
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
            let ended = self.cutting.tool.end_sweep(stroke.pose(stroke.start).at.shifted(self.tip_offset));
            self.keep(ended);
        }
        let mut pose = self.stroke.pose(now);
        if self.world.jammed_at_ns.load(Ordering::Acquire) != 0 {
            pose.speed_um_s = 0.0;
        }
        pose.load_nn = self.load_nn(pose, now, step_s);
        self.pose = Pose { at: pose.at.shifted(self.tip_offset), ..pose };
        self.feeding = pose.load_nn > 0.0 && pose.speed_um_s > 0.0;
        self.stroke_ends =
            (self.stroke.end.saturating_sub(self.started).as_secs_f64() * self.rate_hz).round() as u64;
        if self.feeding && self.hardening_per_s > 0.0 {
            let chip = &mut self.cutting.factors.chip;
            *chip = (*chip + self.hardening_per_s * step_s).min(HARD_SPOT_FACTOR);
        }
        self.cut(step_s);
        self.sensor.advance(step_s, &mut self.rng);
    }

    /// What the tip bears. From the time that it vibrates until it is next clear of the sample, it feels no relief.
    fn load_nn(&mut self, pose: Pose, now: Duration, step_s: f64) -> f64 {
        let (z_um, world) = (self.spring.z_um(&self.world, now), &self.world);
        let (Head { cantilever, gap_um, .. }, followed_nm) = (world.settings.head, world.relief_nm.load());
        let is_near = z_um.map_or(pose.load_nn > 0.0, |z_um| {
            1000.0 * (z_um - gap_um) + world.form().height_nm(pose.at) > -NEAR_NM
        });
        let was_sliding = self.cutting.sliding;
        self.has_vibrated = is_near && (self.has_vibrated || self.cutting.is_swinging());
        (self.cutting.bare_z, self.cutting.sliding) = (z_um.is_some(), is_near && !self.has_vibrated);
        let felt_nm = self.cutting.feel_nm(pose.at.shifted(self.tip_offset), &self.tip, now.as_secs_f64());
        let mut load_nn = pose.load_nn;
        world.relief_nm.store(match felt_nm {
            Some(felt_nm) if z_um.is_none() && was_sliding => {
                load_nn = (load_nn + cantilever.spring_n_m * (felt_nm - followed_nm)).max(0.0);
                followed_nm + (load_nn - pose.load_nn) / cantilever.spring_n_m * step_s / FEEDBACK_LAG_S
            }
            Some(felt_nm) => felt_nm,
            None if is_near => followed_nm,
            None => 0.0,
        });
        z_um.map_or(load_nn, |z_um| self.spring.load_nn(world.compression_nn(z_um, pose.at), &self.tip))
    }

    fn cut(&mut self, step_s: f64) {
        let ended = self.cutting.advance(step_s, self.pose, &mut self.tip, &mut self.rng);
        self.keep(ended);
    }

    /// Hands a sweep to the rest of the rig, where it outlasts this opening of the DAQ.
    fn keep(&self, sweep: Option<Sweep>) {
        if let Some(sweep) = sweep {
            self.world.sweeps.force_push(sweep);
        }
    }

    fn strike(&mut self, fault: SimFault) {
        let factors = &mut self.cutting.factors;
        match fault {
            SimFault::HardSpot => factors.chip = HARD_SPOT_FACTOR,
            SimFault::GradualHardSpot => {
                self.hardening_per_s =
                    (HARD_SPOT_FACTOR - 1.0) * self.drive_hz / self.rng.random_range(EDGE_TURNS)
            }
            SimFault::Force(factor) => (factors.chip, factors.rub) = (factor, factor),
            SimFault::TipBreak => {
                self.tip.damage = Some(Damage::Broken { rub_factor: self.rng.random_range(1.0..2.0) })
            }
            SimFault::DeadTip => self.tip.damage = Some(Damage::Dead),
            SimFault::PiezoXLost => self.cutting.orbit.lose_piezo(0),
            SimFault::PiezoYLost => self.cutting.orbit.lose_piezo(1),
            SimFault::CutThrough => (factors.rub, factors.wear) = (SUBSTRATE_RUB_FACTOR, FAST_WEAR_FACTOR),
            SimFault::FastWear => factors.wear = FAST_WEAR_FACTOR,
            SimFault::StageStall => {
                self.world.jammed_at_ns.store(self.due(0).as_nanos().max(1) as u64, Ordering::Release)
            }
            _ => self.device_fault = Some(fault),
        }
        // So that the fault shows in this very sample.
        self.cut(0.0);
    }

    /// Tells the rest of the rig how the tip has fared. Call it after each block.
    pub fn publish(&self) {
        let progress = Progress {
            tip: self.tip,
            cutting_s: self.cutting_s,
            injections_left: self.injections.len(),
            a_b_rest_v: self.sensor.a_b.rest_v(),
        };
        self.world.progress.force_push(progress);
    }
}

/// A cut that was stopped leaves its groove too.
impl Drop for Physics {
    fn drop(&mut self) {
        let ended = self.cutting.stop_sweep();
        self.keep(ended);
    }
}
