//! The tip in the sample: from the voltages on the piezos and the stage's pose to force and wear.
//!
//! The sample's profile stands in for its material. Everything else is worked out here, sample by
//! sample, from where the orbit really is. Nothing here knows the plan or the drive's phase.

use nanomill_models::force::Forces;
use nanomill_models::monitor::Acquisition;
use nanomill_models::process::{Condition, Exponents, Trench};
use nanomill_models::profile::Profile;
use nanomill_models::waveform::Drive;
use nanomill_models::wiring::Head;
use rand::RngExt;

use super::noise::{Rng, Wander};
use super::stage::Pose;
use super::tip::Tip;

/// In periods of the cantilever's resonance.
const PIEZO_LAG: f64 = 0.38;
/// The two piezos are not quite alike.
const X_PIEZO_GAIN: f64 = 1.015;
/// The orbit's centre and radius are means over this long.
const ORBIT_MEMORY_S: f64 = 0.003;
/// The stage reaches its speed, and the chip its thickness, with this time constant.
const CHIP_LAG_S: f64 = 0.001;
/// A smaller orbit than this only rubs.
const MIN_ORBIT_NM: f64 = 0.1;
/// The tip's flank meets the chip before its outermost point does.
const CHIP_LEAD_RAD: f64 = 0.15;
const TYPICAL_NM3_S: f64 = 2.5e6;
/// The AFM's Z feedback trails a slope by this long.
const FEEDBACK_LAG_S: f64 = 0.02;
/// Debris takes at least this many turns to pile up again, and on average `DEBRIS_MEAN_TURNS` more.
const DEBRIS_MIN_TURNS: u32 = 40;
const DEBRIS_MEAN_TURNS: f64 = 600.0;

/// How the true process differs from its profile.
#[derive(Debug, Clone, Copy)]
pub(super) struct Truth {
    pub force_ratio: f64,
    pub depth_ratio: f64,
    pub tilt_um_mm: f64,
    pub head: Head,
}

#[derive(Debug, Clone)]
pub(super) struct Cutting {
    material: Profile,
    truth: Truth,
    /// `None` where the tool does not vibrate.
    orbit_nm_mv: Option<f64>,
    exponents: Exponents,
    /// The forces of a middling cut, which set the scale of friction.
    typical: Forces,
    drive_hz: f64,
    sample_s: f64,
    piezo_nm: [f64; 2],
    centre_nm: [f64; 2],
    radius_squared_nm2: f64,
    speed_um_s: f64,
    /// The film's hardness varies along the cut.
    grain: Wander,
    debris: Debris,
    chip: Chip,
    was_cutting: bool,
    /// Whether Z is commanded directly, with no feedback in the AFM.
    pub bare_z: bool,
    mean_pulse_v: f64,
    /// What is being cut just now.
    pub trench: Option<Trench>,
    /// From injected faults.
    pub force_factor: f64,
    pub wear_factor: f64,
}

/// What holds for the next few samples.
#[derive(Debug, Clone, Copy, Default)]
struct Chip {
    /// Dotted with the place in the orbit, this gives the chip's thickness as a share of its thickest.
    facing_per_nm: [f64; 2],
    thickest: Forces,
    friction: Forces,
    deflection_v: f64,
}

impl Cutting {
    pub fn new(material: Profile, truth: Truth, Acquisition { rate_hz, drive_hz, .. }: Acquisition) -> Self {
        let (range, process) = (material.range, material.process);
        let middling = Condition {
            setpoint_nn: range.setpoint_nn.max / 2.0,
            amplitude_mv: range.amplitude_mv.max,
            feed_um_s: range.feed_um_s.min,
        };
        Self {
            orbit_nm_mv: process.orbit_nm_mv(),
            exponents: process.exponents(),
            typical: material
                .orbital()
                .map_or(process.peak(middling, drive_hz), |profile| profile.process.force.at(TYPICAL_NM3_S)),
            drive_hz,
            material,
            truth,
            sample_s: 1.0 / rate_hz,
            piezo_nm: [0.0; 2],
            centre_nm: [0.0; 2],
            radius_squared_nm2: 0.0,
            speed_um_s: 0.0,
            grain: Wander::new(0.012, 0.3),
            debris: Debris { turns_left: DEBRIS_MIN_TURNS, factor: 1.0 },
            chip: Chip::default(),
            was_cutting: false,
            bare_z: false,
            mean_pulse_v: 0.0,
            trench: None,
            force_factor: 1.0,
            wear_factor: 1.0,
        }
    }

    /// Moves on the parts that change little within `step_s`, and wears the tip.
    pub fn advance(&mut self, step_s: f64, pose: Pose, tip: &mut Tip, rng: &mut Rng) {
        let [along_x, along_y] = pose.heading;
        let fed_um_s = if pose.load_nn > 0.0 { pose.speed_um_s } else { 0.0 };
        self.speed_um_s += (fed_um_s - self.speed_um_s) * (step_s / CHIP_LAG_S).min(1.0);
        let climb_nm_s = self.truth.tilt_um_mm * self.speed_um_s * along_x;
        let cantilever = self.truth.head.cantilever;
        let tilt_nn = cantilever.spring_n_m * FEEDBACK_LAG_S * climb_nm_s;
        let load_nn =
            if pose.load_nn > 0.0 && !self.bare_z { (pose.load_nn + tilt_nn).max(0.0) } else { pose.load_nn };
        self.chip = Chip { deflection_v: load_nn / cantilever.load_nn(1.0), ..Chip::default() };
        self.trench = None;
        let orbit_nm = self.radius_squared_nm2.sqrt();
        if load_nn <= 0.0 || (self.orbit_nm_mv.is_some() && orbit_nm < MIN_ORBIT_NM) {
            return;
        }

        let travelled_um = self.speed_um_s * step_s;
        let hardness = 1.0 + self.grain.advance(travelled_um, rng);
        let scale = self.truth.force_ratio * hardness * self.force_factor * tip.force_factor();
        // Torsion feels less of a force that runs along the cantilever.
        let twist = 1.0 - 0.08 * along_y * along_y;
        let scaled = |force: Forces, lateral: f64, normal: f64| Forces {
            lateral_v: force.lateral_v * lateral * scale * twist,
            normal_v: force.normal_v * normal * scale,
        };
        // Sliding friction follows the contact area, which by Hertz grows as load^(2/3).
        let contact = (load_nn / self.material.range.setpoint_nn.max).powf(2.0 / 3.0).min(1.5);
        self.chip.friction = scaled(self.typical, 0.3 * contact, 0.3 * contact);
        let (lead_sin, lead_cos) = CHIP_LEAD_RAD.sin_cos();
        self.chip.facing_per_nm =
            [along_x * lead_cos + along_y * lead_sin, along_y * lead_cos - along_x * lead_sin]
                .map(|c| c / orbit_nm);
        if self.speed_um_s < 1e-4 {
            return;
        }

        let amplitude_mv = self.orbit_nm_mv.map_or(0.0, |nm_mv| orbit_nm / nm_mv);
        let feed_um_s = pose.speed_um_s.max(self.speed_um_s);
        let condition = Condition { setpoint_nn: load_nn, amplitude_mv, feed_um_s };
        let (process, depth_share) = (&self.material.process, tip.depth_factor() * self.truth.depth_ratio);
        self.trench =
            Some(process.trench(process.depth_nm(condition, self.drive_hz) * depth_share, amplitude_mv));
        // A blunt tip, or a stage that is still gathering speed, takes a thinner chip.
        let (chip_share, Exponents { lateral, normal }) =
            (depth_share * self.speed_um_s / feed_um_s, self.exponents);
        self.chip.thickest =
            scaled(process.peak(condition, self.drive_hz), chip_share.powf(lateral), chip_share.powf(normal));
        tip.wear(&self.material.wear, condition, travelled_um * self.wear_factor);
    }

    pub fn vibrating(&self) -> bool {
        self.radius_squared_nm2.sqrt() >= 10.0 * MIN_ORBIT_NM
    }

    /// The forces at one instant, with `drive` on the piezos.
    pub fn force(&mut self, drive: Drive, rng: &mut Rng) -> Forces {
        let Some(nm_per_v) = self.orbit_nm_mv.map(|nm_mv| 1000.0 * nm_mv) else {
            return Forces { lateral_v: self.chip.thickest.lateral_v, normal_v: self.chip.deflection_v };
        };
        let commanded_nm = [drive.x_v * nm_per_v * X_PIEZO_GAIN, drive.y_v * nm_per_v];
        let (follow, forget) = (
            (self.sample_s * self.truth.head.resonance_hz / PIEZO_LAG).min(1.0),
            self.sample_s / ORBIT_MEMORY_S,
        );
        let place_nm = [0, 1].map(|axis| {
            // The piezos never quite rest, which also keeps these filters clear of denormals.
            self.piezo_nm[axis] += (commanded_nm[axis] + 1e-9 - self.piezo_nm[axis]) * follow;
            self.centre_nm[axis] += (self.piezo_nm[axis] - self.centre_nm[axis]) * forget;
            self.piezo_nm[axis] - self.centre_nm[axis]
        });
        let squared_nm2 = place_nm[0] * place_nm[0] + place_nm[1] * place_nm[1] + 1e-18;
        self.radius_squared_nm2 += (squared_nm2 - self.radius_squared_nm2) * forget;

        let Chip { facing_per_nm, thickest, friction, deflection_v } = self.chip;
        let thickness = (place_nm[0] * facing_per_nm[0] + place_nm[1] * facing_per_nm[1]).clamp(-1.1, 1.1);
        let cutting = thickness > 0.0 && thickest.lateral_v > 0.0;
        if cutting && !self.was_cutting {
            self.debris.next_turn(rng);
        }
        self.was_cutting = cutting;

        let mut force = Forces { lateral_v: friction.lateral_v * thickness, normal_v: friction.normal_v };
        if cutting {
            let log_thickness = thickness.ln();
            let share = |exponent: f64| self.debris.factor * (exponent * log_thickness).exp();
            force.lateral_v = force.lateral_v.max(thickest.lateral_v * share(self.exponents.lateral));
            force.normal_v = force.normal_v.max(thickest.normal_v * share(self.exponents.normal));
        }
        // With nothing but a spring behind the tip, its mean deflection is the load, pulses and all.
        if self.bare_z {
            self.mean_pulse_v += (force.normal_v + 1e-12 - self.mean_pulse_v) * forget;
        }
        Forces { normal_v: force.normal_v - self.mean_pulse_v + deflection_v, ..force }
    }
}

/// Loose chips that catch under the tip, and double the force for a turn or two.
#[derive(Debug, Clone)]
struct Debris {
    turns_left: u32,
    factor: f64,
}

impl Debris {
    fn next_turn(&mut self, rng: &mut Rng) {
        if self.turns_left == 0 {
            *self = if self.factor == 1.0 {
                Self { turns_left: rng.random_range(1..=2), factor: 2.0 }
            } else {
                let wait_turns = rng.sample::<f64, _>(rand_distr::Exp1) * DEBRIS_MEAN_TURNS;
                Self { turns_left: DEBRIS_MIN_TURNS + wait_turns as u32, factor: 1.0 }
            };
        }
        self.turns_left -= 1;
    }
}
