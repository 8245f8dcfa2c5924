//! The simulated rig: a seeded AFM, sample, tip and DAQ. `docs/reference/simulator.md` lists its physics.

mod axes;
mod cutting;
mod daq;
mod facets;
mod fault;
mod form;
mod noise;
mod operator;
mod orbit;
mod physics;
mod sample;
mod scatter;
mod seating;
mod sensor;
mod stage;
mod stylus;
mod surface;
mod tip;
mod tone;
mod tool;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use std::time::Duration;

use crossbeam::atomic::AtomicCell;
use crossbeam::queue::ArrayQueue;
use nanomill_models::monitor::Acquisition;
use nanomill_models::planning::pattern::{Cut, Placement, Point};
use nanomill_models::process::Condition;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::tip::Usage;
use nanomill_models::rig::effects::Effects;
use nanomill_models::rig::waveform::Drive;
use nanomill_models::rig::wiring::Head;
use rand::{RngExt, SeedableRng};

pub use daq::SimDaq;
pub use fault::{BadInjection, Injection, SimFault};
pub use physics::Physics;
pub use seating::Wander;
pub use stage::{Pose, SimStage};
pub use tone::Tone;

use crate::clock::Clock;
use form::Form;
use noise::Rng;
use sample::Sweep;
use stage::Stroke;
use tip::Tip;

#[derive(Debug, Clone, PartialEq)]
pub struct SimSettings {
    pub seed: u64,
    /// The seed picks the true force from this range of ratios to the profile's.
    pub force_ratio: (f64, f64),
    pub depth_ratio: f64,
    pub signal_gain: f64,
    pub tilt_um_mm: f64,
    pub head: Head,
    pub injections: Vec<Injection>,
}

impl Default for SimSettings {
    /// A level sample that cuts just as its profile says.
    fn default() -> Self {
        Self {
            seed: 1,
            force_ratio: (1.0, 1.0),
            depth_ratio: 1.0,
            signal_gain: 1.0,
            tilt_um_mm: 0.0,
            head: Head::default(),
            injections: Vec::new(),
        }
    }
}

/// What makes one rig's signals, and one sample's shape, differ from another's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Character {
    pub effects: Effects,
    pub curvature_per_mm: f64,
    /// Each new tip lands up to this far from where the first did.
    pub tip_offset_um: f64,
}

impl Default for Character {
    fn default() -> Self {
        Self { effects: Effects::usual(), curvature_per_mm: 0.0, tip_offset_um: 0.0 }
    }
}

/// A handle on the whole rig. Clones share it.
#[derive(Clone)]
pub struct SimRig {
    world: Arc<World>,
}

impl SimRig {
    /// `material` says how the mounted sample cuts.
    pub fn new(settings: SimSettings, material: Profile, clock: Clock) -> Self {
        Self::with_character(settings, Character::default(), material, clock)
    }

    pub fn with_character(
        settings: SimSettings,
        character: Character,
        material: Profile,
        clock: Clock,
    ) -> Self {
        let mut rng = Rng::seed_from_u64(settings.seed);
        let force_ratio = rng.random_range(settings.force_ratio.0..=settings.force_ratio.1);
        let bench = Bench {
            tip: Tip::new(&mut rng),
            tip_number: 0,
            sample: None,
            rng,
            material,
            pattern: Vec::new(),
            sweeps: Vec::new(),
            film_nm: None,
            turn: Placement::default(),
            remount: Placement::default(),
            wander: Wander::default(),
            stroke: Stroke::default(),
            z: None,
            tone: None,
            a_b_rest_v: None,
            cutting_s: 0.0,
            injections_left: settings.injections.len(),
        };
        let world = World {
            settings,
            character,
            force_ratio,
            clock,
            bench: Mutex::new(bench),
            strokes: ArrayQueue::new(256),
            z_strokes: ArrayQueue::new(256),
            tones: ArrayQueue::new(1),
            strikes: ArrayQueue::new(1),
            progress: ArrayQueue::new(1),
            sweeps: ArrayQueue::new(4096),
            jammed_at_ns: AtomicU64::new(0),
            output_bits: Default::default(),
            relief_nm: AtomicCell::default(),
        };
        Self { world: Arc::new(world) }
    }

    pub fn daq(&self) -> SimDaq {
        SimDaq { world: Arc::clone(&self.world) }
    }

    pub fn stage(&self) -> SimStage {
        SimStage { world: Arc::clone(&self.world), a_b_v: None, zero_v: 0.0 }
    }

    /// Takes effect when the DAQ is next opened, as does [`Self::change_tip`].
    pub fn mount(&self, material: Profile) {
        self.world.bench().material = material;
    }

    /// Turns the part on the stage, from how it was mounted. Its tilt belongs to the table under it, and stays.
    pub fn turn_part(&self, turn: Placement) {
        self.collect_grooves();
        self.world.bench().turn = turn;
    }

    /// Loads a pattern into the AFM's own program. A simulated operator starts it on seeing the vibration.
    pub fn load_pattern(&self, pattern: Vec<(Cut, Condition)>) {
        self.world.bench().pattern = pattern;
    }

    /// The bare physics, for an emulator that plays the DAQ itself.
    pub fn physics(&self, acquisition: Acquisition) -> Physics {
        Physics::new(Arc::clone(&self.world), acquisition)
    }

    /// Has a function generator drive the piezos from now on, in the DAQ's place.
    pub fn play(&self, tone: Tone) {
        self.world.bench().tone = Some(tone);
        self.world.tones.force_push(tone);
    }

    /// What A-B reads with the tip free, once the DAQ has been opened.
    pub fn a_b_rest_v(&self) -> f64 {
        let mut bench = self.world.bench();
        bench.refresh_tip(&self.world);
        bench
            .a_b_rest_v
            .map_or(0.0, |[offset_v, drift_v]| self.world.settings.signal_gain * (offset_v + drift_v))
    }

    /// Has a fault strike at a time on the clock, whatever the rig is then doing.
    pub fn strike(&self, fault: SimFault, at: Duration) {
        self.world.strikes.force_push((fault, at));
    }

    pub fn change_tip(&self) {
        let mut bench = self.world.bench();
        bench.refresh_tip(&self.world);
        bench.tip = Tip::new(&mut bench.rng);
        (bench.a_b_rest_v, bench.tip_number) = (None, bench.tip_number + 1);
    }

    /// Where the mounted tip truly lands, from where the first did. With `later`, a tip that is still to come.
    pub fn tip_offset(&self, later: u64) -> Point {
        self.world.tip_offset(self.world.bench().tip_number + later)
    }

    /// Wears the tip as if it had made these cuts, for a tip that an earlier process used.
    pub fn wear_tip(&self, usage: &Usage) {
        self.world.bench().tip.wear(&usage.wear, usage.condition, usage.cut_um);
    }

    /// How long the tip has fed since the rig was made, as of the last block that was read.
    pub fn fed_s(&self) -> f64 {
        let mut bench = self.world.bench();
        bench.refresh_tip(&self.world);
        bench.cutting_s
    }

    pub fn seed(&self) -> u64 {
        self.world.settings.seed
    }

    /// The true force over the profile's, as the seed picked it.
    pub fn force_ratio(&self) -> f64 {
        self.world.force_ratio
    }

    /// What a voltmeter on the outputs reads.
    pub fn outputs(&self) -> Drive {
        let [x_v, y_v] =
            self.world.output_bits.each_ref().map(|bits| f64::from_bits(bits.load(Ordering::SeqCst)));
        Drive { x_v, y_v }
    }

    pub fn pose(&self) -> Pose {
        let pose = self.world.pose();
        let pressed_nn = self.z_um().map(|z_um| self.world.compression_nn(z_um, pose.at).max(0.0));
        Pose { load_nn: pressed_nn.unwrap_or(pose.load_nn), ..pose }
    }
}

/// The physics runs on the reader's thread, so it talks to the rest only through queues and atomics.
struct World {
    settings: SimSettings,
    character: Character,
    force_ratio: f64,
    clock: Clock,
    bench: Mutex<Bench>,
    strokes: ArrayQueue<Stroke>,
    z_strokes: ArrayQueue<axes::ZStroke>,
    tones: ArrayQueue<Tone>,
    strikes: ArrayQueue<(SimFault, Duration)>,
    progress: ArrayQueue<Progress>,
    sweeps: ArrayQueue<Sweep>,
    /// 0 while the stage is free.
    jammed_at_ns: AtomicU64,
    output_bits: [AtomicU64; 2],
    /// What a still tip feels of the sample, from its form. Under the AFM's own feedback, as far as Z has followed it.
    relief_nm: AtomicCell<f64>,
}

impl World {
    fn bench(&self) -> MutexGuard<'_, Bench> {
        self.bench.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn form(&self) -> Form {
        Form { tilt_um_mm: self.settings.tilt_um_mm, curvature_per_mm: self.character.curvature_per_mm }
    }

    fn hold_outputs(&self, drive: Drive) {
        self.output_bits[0].store(drive.x_v.to_bits(), Ordering::SeqCst);
        self.output_bits[1].store(drive.y_v.to_bits(), Ordering::SeqCst);
    }
}

/// What outlasts one opening of the DAQ.
struct Bench {
    rng: Rng,
    material: Profile,
    pattern: Vec<(Cut, Condition)>,
    /// On the part as it was mounted, from which `turn` and then `remount` lead to the stage.
    sweeps: Vec<Sweep>,
    film_nm: Option<f64>,
    turn: Placement,
    remount: Placement,
    wander: Wander,
    /// The named sample that is mounted.
    sample: Option<i64>,
    tip: Tip,
    tip_number: u64,
    stroke: Stroke,
    /// Set once something commands Z directly.
    z: Option<axes::ZStroke>,
    /// Set once a function generator drives the piezos.
    tone: Option<Tone>,
    /// `None` until the DAQ has read it. A new tip has the laser aligned afresh.
    a_b_rest_v: Option<[f64; 2]>,
    cutting_s: f64,
    injections_left: usize,
}

struct Progress {
    a_b_rest_v: [f64; 2],
    tip: Tip,
    cutting_s: f64,
    injections_left: usize,
}

impl Bench {
    fn to_stage(&self) -> Placement {
        self.turn.then(self.remount)
    }

    fn collect_sweeps(&mut self, world: &World) {
        let turn = self.to_stage();
        self.sweeps
            .extend(std::iter::from_fn(|| world.sweeps.pop()).map(|sweep| sweep.placed(turn.inverse())));
    }

    fn refresh_tip(&mut self, world: &World) {
        if let Some(Progress { tip, cutting_s, injections_left, a_b_rest_v }) = world.progress.pop() {
            self.a_b_rest_v = Some(a_b_rest_v);
            (self.tip, self.cutting_s, self.injections_left) = (tip, cutting_s, injections_left);
        }
    }
}
