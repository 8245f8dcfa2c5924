//! From force on the tip to a converter's code: the cantilever, the photodiode and the ADC.

use std::f64::consts::{PI, TAU};

use nanomill_models::monitor::Acquisition;
use nanomill_models::process::force::Forces;
use nanomill_models::rig::effects::Effects;
use nanomill_models::rig::wiring::Head;

use super::SimSettings;
use super::noise::{Background, Rng, direction};

const TORSION_RATIO: f64 = 27.0 / 19.0;
/// A guess, for a mount that rings for a few cycles.
const MOUNT_QUALITY: f64 = 5.0;
/// The drive at which the pickup has its stated size.
const PICKUP_DRIVE_V: f64 = 0.05;

/// A lightly damped mode of the cantilever, with unit gain at rest.
#[derive(Debug, Clone)]
struct Mode {
    feedback: [f64; 2],
    history: [f64; 2],
}

impl Mode {
    fn new(frequency_hz: f64, quality: f64, rate_hz: f64) -> Self {
        let cycles_per_sample = (frequency_hz / rate_hz).min(0.4);
        let decay = (-PI * cycles_per_sample / quality).exp();
        Self { feedback: [2.0 * decay * (TAU * cycles_per_sample).cos(), -decay * decay], history: [0.0; 2] }
    }

    fn respond(&mut self, force_v: f64) -> f64 {
        let [last, before] = self.history;
        let next = force_v + self.feedback[0] * (last - force_v) + self.feedback[1] * (before - force_v);
        // Without the floor, a mode at rest decays into denormals, which are slow.
        self.history = [if next.abs() < 1e-15 { 0.0 } else { next }, last];
        next
    }
}

/// What lies between the cantilever and the converter on one channel: the mount, and the amplifier's low-pass.
#[derive(Debug, Clone)]
struct Path {
    mount: Option<Mode>,
    /// The share of the way to its input that each pole goes in one sample, and where it has got to.
    follow: f64,
    poles: usize,
    levels_v: [f64; 2],
}

impl Path {
    /// A head that is `speed` times as fast as the usual one has a mount and an amplifier to match.
    fn new(effects: &Effects, speed: f64, rate_hz: f64) -> Self {
        let (mount_khz, low_pass_khz, poles) =
            (speed * effects.mount_khz, speed * effects.low_pass_khz, effects.poles);
        Self {
            mount: (mount_khz > 0.0).then(|| Mode::new(1000.0 * mount_khz, MOUNT_QUALITY, rate_hz)),
            follow: 1.0 - (-TAU * 1000.0 * low_pass_khz / rate_hz).exp(),
            poles: if low_pass_khz > 0.0 { poles.round() as usize } else { 0 },
            levels_v: [0.0; 2],
        }
    }

    fn pass(&mut self, volts: f64) -> f64 {
        let shaken_v = self.mount.as_mut().map_or(volts, |mount| mount.respond(volts));
        self.levels_v.iter_mut().take(self.poles).fold(shaken_v, |input_v, level_v| {
            // The floor keeps a pole at rest clear of denormals.
            *level_v += (input_v + 1e-15 - *level_v) * self.follow;
            *level_v
        })
    }
}

#[derive(Debug, Clone)]
pub(super) struct Sensor {
    acquisition: Acquisition,
    bending: Mode,
    torsion: Mode,
    /// For A-B and C-D.
    paths: [Path; 2],
    pub a_b: Background,
    c_d: Background,
    gain: f64,
    crosstalk: f64,
    /// For A-B and C-D, the volts picked up from each volt on x and on y.
    pickup: [[f64; 2]; 2],
}

impl Sensor {
    pub fn new(acquisition: Acquisition, settings: &SimSettings, effects: &Effects, rng: &mut Rng) -> Self {
        let resonance_hz = settings.head.resonance_hz;
        let mains_hz = if settings.seed.is_multiple_of(2) { 50.0 } else { 60.0 };
        let pickup =
            [(); 2].map(|()| direction(rng).map(|share| share * effects.pickup_mv / 1000.0 / PICKUP_DRIVE_V));
        Self {
            acquisition,
            bending: Mode::new(resonance_hz, 0.8, acquisition.rate_hz),
            torsion: Mode::new(TORSION_RATIO * resonance_hz, 3.0, acquisition.rate_hz),
            paths: [(); 2].map(|()| {
                Path::new(effects, resonance_hz / Head::default().resonance_hz, acquisition.rate_hz)
            }),
            a_b: Background::new(0.0004, mains_hz, rng),
            c_d: Background::new(0.00015, mains_hz, rng),
            gain: settings.signal_gain,
            crosstalk: effects.crosstalk_percent / 100.0,
            pickup,
        }
    }

    pub fn advance(&mut self, step_s: f64, rng: &mut Rng) {
        self.a_b.advance(step_s, rng);
        self.c_d.advance(step_s, rng);
    }

    /// A-B and C-D. One converter serves both, so A-B is the older by the skew.
    pub fn sample(&mut self, force: Forces, [x_v, y_v]: [f64; 2], rng: &mut Rng) -> [f32; 2] {
        let Acquisition { rate_hz, skew_s, a_b_range_v, c_d_range_v, .. } = self.acquisition;
        let earlier_v = self.bending.history[0];
        let bending_v = self.bending.respond(self.paths[0].pass(force.normal_v));
        let [on_a_b_v, on_c_d_v] = self.pickup.map(|[of_x, of_y]| of_x * x_v + of_y * y_v);
        let a_b_v =
            bending_v + (earlier_v - bending_v) * skew_s * rate_hz + on_a_b_v + self.a_b.sample_v(rng);
        let torsion_v = self.torsion.respond(self.paths[1].pass(force.lateral_v));
        let c_d_v = torsion_v + self.crosstalk * bending_v + on_c_d_v + self.c_d.sample_v(rng);
        [quantise(self.gain * a_b_v, a_b_range_v) as f32, quantise(self.gain * c_d_v, c_d_range_v) as f32]
    }
}

/// The nearest code of a 16-bit converter that spans ±`range_v`.
pub(super) fn quantise(volts: f64, range_v: f64) -> f64 {
    let step_v = range_v / 32768.0;
    f64::from((volts / step_v + 32768.5) as u16) * step_v - range_v
}
