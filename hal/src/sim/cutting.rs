//! The tip in the sample: from the orbit and the stage's pose to force and wear.
//!
//! The sample's profile stands in for its material. The chip's size comes from the height field, and the force is a
//! vector: the chip's along the tip's path and outwards, and friction's against the path. The cantilever lies along y,
//! so it twists with the force along x and bends with that along y. Nothing here knows the plan or the drive's phase.

use std::f64::consts::{PI, TAU};

use nanomill_models::maths::search;
use nanomill_models::monitor::Acquisition;
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::force::Forces;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::{AnyProcess, Condition, Exponents, Trench};
use nanomill_models::rig::effects::Effects;
use nanomill_models::rig::waveform::Drive;
use nanomill_models::rig::wiring::Head;
use rand::SeedableRng;

use super::facets::Facets;
use super::form::Form;
use super::noise::{Rng, direction};
use super::orbit::{Bearing, Orbit};
use super::sample::Sweep;
use super::scatter::Scatter;
use super::stage::Pose;
use super::stylus::Stylus;
use super::tip::Tip;
use super::tool::{Lanes, Tool, section_nm2};

/// The chip follows the stage's speed with this time constant.
const CHIP_LAG_S: f64 = 0.0005;
/// A smaller orbit than this neither cuts nor slides.
const MIN_ORBIT_NM: f64 = 0.1;
/// The tip's flank meets the chip before its outermost point does.
const CHIP_LEAD_RAD: f64 = 0.15;
/// The AFM's Z feedback trails a slope by this long.
pub(super) const FEEDBACK_LAG_S: f64 = 0.02;
/// With nothing but a spring behind the tip, its mean deflection is the load, pulses and all.
const BARE_SPRING_HZ: f64 = 50.0;
/// The share of the recovered polymer's push that lifts the tip. It is a guess, which gives the rubbing a third harmonic of
/// up to 2 mV on A-B on most rigs, and 6 mV on the worst.
const RECOVERY_BEARING: f64 = 0.35;
/// The substrate wears the tip this many times as fast as the film, for the share of the load that it bears. It is a guess.
const SUBSTRATE_WEAR: f64 = 20.0;
/// Friction is scaled for this feed, until the tip has fed.
const FIRST_FEED_UM_S: f64 = 1.5;

/// How the true process differs from its profile.
#[derive(Debug, Clone, Copy)]
pub(super) struct Truth {
    pub seed: u64,
    pub force_ratio: f64,
    pub depth_ratio: f64,
    pub film_nm: Option<f64>,
    pub form: Form,
    pub head: Head,
    pub effects: Effects,
}

/// What injected faults multiply.
#[derive(Debug, Clone, Copy)]
pub(super) struct Factors {
    pub chip: f64,
    pub rub: f64,
    pub wear: f64,
}

#[derive(Debug)]
pub(super) struct Cutting {
    material: Profile,
    truth: Truth,
    exponents: Exponents,
    /// `None` where the tool does not vibrate.
    orbit_nm_mv: Option<f64>,
    /// The chip's tangential force, over the peak that a cut along x shows with its rubbing.
    chip_gain: f64,
    facets: Facets,
    /// The drive's angle at which the sample is highest, as a unit vector.
    shaken: [f64; 2],
    drive_hz: f64,
    sample_s: f64,
    pub orbit: Orbit,
    pub tool: Tool,
    stylus: Option<Stylus>,
    /// Whether the tip has come near the sample with no vibration, and so feels it.
    pub sliding: bool,
    scatter: Scatter,
    /// The last feed, and the share of it that the chip has reached.
    feed_um_s: f64,
    speed_share: f64,
    /// How long the tip has been down and vibrating.
    down_s: Option<f64>,
    contact: Contact,
    was_leading: bool,
    /// Whether Z is commanded directly, with no feedback in the AFM.
    pub bare_z: bool,
    /// What the feedback takes out of A-B, and the share of the rest that it takes at each sample.
    held_v: f64,
    holding: f64,
    pub factors: Factors,
}

/// What holds for the next few samples.
#[derive(Debug, Clone, Copy, Default)]
struct Contact {
    /// The direction in which the chip is thickest.
    facing: [f64; 2],
    /// The forces of a whole chip at its thickest, and the share of them that each lane gives.
    thickest: Forces,
    lanes: Lanes,
    /// The share of them that sinking in gives, all round the orbit.
    plunge: f64,
    /// How much of the tip's bobbing the substrate cuts off.
    pinned_v: f64,
    /// The rubbing, as it shows on C-D, and the part of A-B that the recovered polymer bears.
    rub_v: f64,
    recovery_v: f64,
    shake_v: f64,
    deflection_v: f64,
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

/// The gain at which a cut along x peaks at 1, rubbing and all.
fn chip_gain(Effects { rub, thrust, one_sided, .. }: Effects, exponent: f64) -> f64 {
    let peak = |gain: f64| {
        let along_x = |degree: i32| {
            let (sin, cos) = f64::from(degree).to_radians().sin_cos();
            (gain * cos.powf(exponent) * (sin - thrust * cos) + rub * sin).abs()
        };
        (-89..90).map(along_x).fold(0.0, f64::max)
    };
    if one_sided { 1.0 } else { search::boundary(0.0, 4.0, |gain| peak(gain) <= 1.0) }
}

impl Cutting {
    pub fn new(material: Profile, truth: Truth, acquisition: Acquisition, tool: Tool) -> Self {
        let (exponents, Acquisition { rate_hz, drive_hz, .. }) = (material.process.exponents(), acquisition);
        // These belong to the rig, so they come from its seed and outlast each opening of the DAQ.
        let mut rng = Rng::seed_from_u64(truth.seed.rotate_left(16));
        Self {
            exponents,
            orbit_nm_mv: material.process.orbit_nm_mv(),
            chip_gain: chip_gain(truth.effects, exponents.lateral),
            facets: Facets::new(&truth.effects, &mut rng),
            shaken: direction(&mut rng),
            drive_hz,
            sample_s: 1.0 / rate_hz,
            orbit: Orbit::new(rate_hz, truth.head.resonance_hz, &truth.effects),
            tool,
            stylus: Stylus::new(&material, drive_hz, truth.seed),
            sliding: false,
            scatter: Scatter::new(truth.effects, drive_hz),
            feed_um_s: material.range.feed_um_s.clamp(FIRST_FEED_UM_S),
            speed_share: 0.0,
            down_s: None,
            contact: Contact::default(),
            was_leading: false,
            bare_z: false,
            held_v: 0.0,
            holding: 0.0,
            factors: Factors { chip: 1.0, rub: 1.0, wear: 1.0 },
            material,
            truth,
        }
    }

    fn load_nn(&self, pose: Pose) -> f64 {
        if pose.load_nn <= 0.0 || self.bare_z {
            return pose.load_nn;
        }
        let climb_nm_s = self.truth.form.slope_nm_um(pose.at, pose.heading) * pose.speed_um_s;
        (pose.load_nn + self.truth.head.cantilever.spring_n_m * FEEDBACK_LAG_S * climb_nm_s).max(0.0)
    }

    /// The forces at the thickest part of a chip that has the section of `trench`.
    fn chip_forces(&self, condition: Condition, trench: &Trench, depth_share: f64) -> Forces {
        if let AnyProcess::Orbital(process) = self.material.process {
            return process.force.at(PI * 1000.0 * condition.feed_um_s * section_nm2(trench));
        }
        // The other processes give their signals for a load, and have no law for a removal rate.
        let (whole, Exponents { lateral, normal }) =
            (self.material.process.peak(condition, self.drive_hz), self.exponents);
        Forces {
            lateral_v: whole.lateral_v * depth_share.powf(lateral),
            normal_v: whole.normal_v * depth_share.powf(normal),
        }
    }

    /// Moves on the parts that change little within `step_s`, and wears the tip. Returns a sweep that has ended.
    pub fn advance(&mut self, step_s: f64, pose: Pose, tip: &mut Tip, rng: &mut Rng) -> Option<Sweep> {
        let (effects, load_nn, amplitude_mv) =
            (self.truth.effects, self.load_nn(pose), self.orbit.amplitude_mv());
        let feedback_hz = if self.bare_z { BARE_SPRING_HZ } else { effects.feedback_hz };
        self.holding = 1.0 - (-TAU * feedback_hz * self.sample_s).exp();
        self.contact =
            Contact { deflection_v: load_nn / self.truth.head.cantilever.load_nn(1.0), ..Contact::default() };
        if load_nn == 0.0 {
            // Z's feedback acts through the sample, so it leaves no trace on a tip that is in the air.
            self.held_v = 0.0;
        }
        if load_nn <= 0.0 || self.is_still() || (self.sliding && self.stylus.is_some()) {
            (self.down_s, self.speed_share) = (None, 0.0);
            let dragged = self.stylus.as_ref().filter(|_| self.sliding && pose.speed_um_s > 0.0);
            if let Some(mark) = dragged.and_then(|stylus| stylus.mark(load_nn)) {
                let condition = Condition { setpoint_nn: load_nn, amplitude_mv, feed_um_s: pose.speed_um_s };
                tip.wear(&self.material.wear, condition, pose.speed_um_s * step_s);
                return self.tool.feed(pose.at, pose.heading, mark);
            }
            self.tool.lift();
            return self.stop_sweep();
        }
        if self.down_s.is_none() {
            self.scatter.land(rng);
        }
        let down_s = *self.down_s.insert(self.down_s.map_or(0.0, |before_s| before_s + step_s));
        let (feeding, travelled_um) = (pose.speed_um_s > 0.0, pose.speed_um_s * step_s);
        self.feed_um_s = if feeding { pose.speed_um_s } else { self.feed_um_s };
        self.speed_share += (f64::from(feeding) - self.speed_share) * (step_s / CHIP_LAG_S).min(1.0);
        self.scatter.advance(travelled_um, rng);

        let condition = Condition { setpoint_nn: load_nn, amplitude_mv, feed_um_s: self.feed_um_s };
        let (process, depth_share) = (&self.material.process, tip.depth_factor() * self.truth.depth_ratio);
        let new_depth_nm = process.depth_nm(condition, self.drive_hz);
        let sunk = process.trench(new_depth_nm * depth_share, amplitude_mv);
        let left_nm =
            self.truth.film_nm.map_or(f64::INFINITY, |film_nm| (film_nm + self.tool.ground_nm()).max(0.0));
        // The substrate takes no chip, and bears the load that would have sunk the tool further.
        let (trench, in_film) =
            (Trench { depth_nm: sunk.depth_nm.min(left_nm), ..sunk }, (left_nm / sunk.depth_nm).min(1.0));
        let unstopped = self.chip_forces(condition, &sunk, depth_share);
        let whole = if in_film < 1.0 {
            self.chip_forces(condition, &trench, depth_share * in_film)
        } else {
            unstopped
        };
        let film = self.truth.force_ratio * self.scatter.film();
        let chip = film * self.scatter.build_up() * self.factors.chip * tip.chip_factor();
        // Friction does not fall as the tip blunts.
        let sharp_v = unstopped.lateral_v / depth_share.max(1e-9).powf(self.exponents.lateral);

        let mut ended = None;
        if feeding {
            tip.wear(
                &self.material.wear,
                condition,
                travelled_um * self.factors.wear * (1.0 + SUBSTRATE_WEAR * (1.0 - in_film)),
            );
            let depth_nm = trench.depth_nm * tip.chip_factor();
            ended = self.tool.feed(pose.at, pose.heading, Trench { depth_nm, ..trench });
        }
        let ([along_x, along_y], (lead_sin, lead_cos)) = (pose.heading, CHIP_LEAD_RAD.sin_cos());
        let (speed_share, exponent) = (self.speed_share, self.exponents.lateral);
        let share = |engaged: f64| match engaged * speed_share {
            thickness if thickness > 0.999 && thickness < 1.001 => 1.0,
            thickness if thickness > 0.01 => thickness.powf(exponent),
            _ => 0.0,
        };
        let rub = effects.rub * film * self.factors.rub * tip.rub_factor();
        self.contact = Contact {
            facing: [along_x * lead_cos + along_y * lead_sin, along_y * lead_cos - along_x * lead_sin],
            thickest: Forces { lateral_v: chip * whole.lateral_v, normal_v: chip * whole.normal_v },
            lanes: self.tool.lanes.map(share),
            plunge: Some((-1000.0 * down_s / effects.plunge_ms).exp())
                .filter(|share| *share > 1e-3)
                .unwrap_or(0.0),
            pinned_v: (sunk.depth_nm - trench.depth_nm) * self.truth.head.cantilever.sensitivity_v_nm.abs(),
            rub_v: rub * sharp_v,
            recovery_v: RECOVERY_BEARING * effects.recovery_percent / 100.0 * rub * whole.normal_v,
            shake_v: effects.shake_mv / 1000.0,
            ..self.contact
        };
        ended
    }

    /// Ends the groove where the tool last cut.
    pub fn stop_sweep(&mut self) -> Option<Sweep> {
        self.tool.end_sweep(self.tool.reached()?)
    }

    fn is_still(&self) -> bool {
        self.orbit_nm_mv.is_some_and(|nm_mv| nm_mv * self.orbit.amplitude_mv() < MIN_ORBIT_NM)
    }

    /// At this instant. The orbit's mean size takes a while to forget a vibration that has stopped.
    pub fn is_swinging(&self) -> bool {
        let [x_v, y_v] = self.orbit.swing_v();
        self.orbit_nm_mv.is_some_and(|nm_mv| nm_mv * 1000.0 * x_v.hypot(y_v) >= 10.0 * MIN_ORBIT_NM)
    }

    /// The height of the sample under a sliding tip, from its form.
    pub fn feel_nm(&mut self, at: Point, tip: &Tip, now_s: f64) -> Option<f64> {
        let (stylus, depth_share) = (self.stylus.as_mut()?, tip.depth_factor() * self.truth.depth_ratio);
        self.sliding.then(|| stylus.height_nm(&mut self.tool.sample, at, depth_share, now_s))
    }

    pub fn vibrating(&self) -> bool {
        self.orbit_nm_mv.is_some_and(|nm_mv| nm_mv * self.orbit.amplitude_mv() >= 10.0 * MIN_ORBIT_NM)
    }

    /// The forces at one instant, with `drive` on the piezos.
    pub fn force(&mut self, drive: Drive, rng: &mut Rng) -> Forces {
        self.orbit.follow(drive);
        let Contact { thickest, lanes, deflection_v, .. } = self.contact;
        let force = match self.orbit_nm_mv {
            None => Forces { lateral_v: thickest.lateral_v * lanes.mean(), normal_v: 0.0 },
            Some(_) if self.down_s.is_none() => Forces::default(),
            Some(_) => self.in_orbit(self.orbit.bearing(), rng),
        };
        self.held_v += (force.normal_v + 1e-12 - self.held_v) * self.holding;
        Forces { normal_v: force.normal_v - self.held_v + deflection_v, ..force }
    }

    fn in_orbit(&mut self, Bearing { driven, outward }: Bearing, rng: &mut Rng) -> Forces {
        let Contact { facing, thickest, lanes, plunge, pinned_v, rub_v, recovery_v, shake_v, .. } =
            self.contact;
        let effects = &self.truth.effects;
        let (thickness, leftwards) = (dot(outward, facing), dot(outward, [-facing[1], facing[0]]));
        let leading = thickness > 0.0;
        if leading && !self.was_leading {
            self.scatter.next_turn(rng);
        }
        self.was_leading = leading;

        let half = if leading { 1.0 } else { effects.trailing_percent / 100.0 };
        let size = half * lanes.at(leftwards) * self.scatter.this_turn;
        let log_thickness = if size > 0.0 { (thickness.abs() + 1e-12).ln() } else { 0.0 };
        let share = |exponent: f64| if size > 0.0 { size * (exponent * log_thickness).exp() } else { 0.0 };
        let path = [-outward[1], outward[0]];
        let area = self.facets.area(path);
        let chip_v = self.chip_gain * thickest.lateral_v * area * share(self.exponents.lateral).max(plunge);
        // A tip that sinks in is borne by all its facets at once.
        let pulse_v =
            (thickest.normal_v * (area * share(self.exponents.normal)).max(plunge) - pinned_v).max(0.0);

        let rub_v = rub_v * self.facets.drag(path) * (1.0 + effects.recovery_percent / 100.0 * (area - 1.0));
        let along = |axis: usize| -(chip_v + rub_v) * path[axis] - effects.thrust * chip_v * outward[axis];
        let one_sided_v = if leading { chip_v.max(rub_v * thickness) } else { chip_v + rub_v * thickness };
        Forces {
            lateral_v: if effects.one_sided { one_sided_v } else { along(0) },
            normal_v: pulse_v
                + recovery_v * (area - 1.0)
                + effects.moment * along(1)
                + shake_v * dot(driven, self.shaken),
        }
    }
}
