//! Cantilever signals written apart from the simulated rig: other shapes, signs, phases and rates.

use std::f64::consts::{PI, TAU};

use nanomill_models::monitor::fault::Trip;
use nanomill_models::monitor::{Acquisition, CutLimits, CutStats, Monitor, Tuning};
use nanomill_models::process::force::Forces;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

pub const FEED_START_S: f64 = 0.12;
pub const FEED_END_S: f64 = 1.12;

pub struct Signal {
    rng: Xoshiro256PlusPlus,
    pub rate_hz: f64,
    pub predicted: Forces,
    /// True force over predicted force.
    pub model_ratio: f64,
    /// Whether a change of force changes the friction too.
    pub friction_scales: bool,
    frequency_hz: f64,
    phase_turns: f64,
    shape: usize,
    sign: f64,
    friction: f64,
    mains_hz: f64,
    hum_v: f64,
    noise_v: f64,
    offset_v: f64,
    drift_v_s: f64,
}

impl Signal {
    pub fn new(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            rate_hz: [40_000.0, 50_000.0, 100_000.0, 125_000.0][rng.random_range(0..4)],
            predicted: Forces { lateral_v: rng.random_range(0.0045..0.012), normal_v: 0.1 },
            model_ratio: [0.85, 1.15, rng.random_range(0.85..1.15)][rng.random_range(0..3)],
            friction_scales: rng.random(),
            frequency_hz: rng.random_range(1995.0..2005.0),
            phase_turns: rng.random(),
            shape: rng.random_range(0..4),
            sign: if rng.random() { 1.0 } else { -1.0 },
            friction: rng.random_range(-0.3..0.3),
            mains_hz: if rng.random() { 50.0 } else { 60.0 },
            hum_v: rng.random_range(0.0..0.001),
            noise_v: rng.random_range(0.00005..0.0003),
            offset_v: rng.random_range(-0.5..0.5),
            drift_v_s: rng.random_range(-0.002..0.002),
            rng,
        }
    }

    pub fn limits(&self) -> CutLimits {
        CutLimits::around(self.predicted, Forces { lateral_v: 1.0, normal_v: 1.0 }, Tuning::default())
    }

    /// Force through the cutting half, with a peak of 1.
    fn chip(&self, angle: f64) -> f64 {
        match self.shape {
            0 => angle.sin().powf(0.3093),
            1 => angle.sin(),
            2 => 1.0,
            _ => (PI * (angle / PI).powf(0.7)).sin().max(0.0).sqrt(),
        }
    }

    /// Runs one cut. `gain` scales the true force at each moment, and `spoil` may overwrite A-B and C-D.
    pub fn run(
        &mut self,
        limits: CutLimits,
        gain: impl Fn(f64) -> f64,
        spoil: impl Fn(f64, &mut f32, &mut f32),
    ) -> Result<CutStats, Trip> {
        let rate_hz = self.rate_hz;
        let acquisition =
            Acquisition { rate_hz, drive_hz: 2000.0, a_b_range_v: 2.0, c_d_range_v: 1.0, skew_s: 0.0 };
        let mut monitor = Monitor::new(acquisition, 0);
        monitor.arm(limits, 0);
        monitor.feed((FEED_START_S * rate_hz) as u64..(FEED_END_S * rate_hz) as u64);

        let mut wander_v = 0.0;
        let (mut a_b, mut c_d) = (Vec::new(), Vec::new());
        for sample in 0..((FEED_END_S + 0.05) * rate_hz) as u64 {
            let time_s = sample as f64 / rate_hz;
            let angle = TAU * (self.frequency_hz * time_s + self.phase_turns).fract();
            let engaged =
                ((time_s - FEED_START_S) / 0.005).min((FEED_END_S - time_s) / 0.003).clamp(0.0, 1.0);
            let scale = engaged * self.model_ratio;
            let sliding = scale * self.friction * if self.friction_scales { gain(time_s) } else { 1.0 };
            let (lateral, normal) = match angle < PI {
                true => (scale * gain(time_s) * self.chip(angle), scale * gain(time_s)),
                false => (sliding, sliding.abs()),
            };
            let mut noise = || self.rng.sample::<f64, _>(StandardNormal);
            wander_v += 0.0003 * noise() / rate_hz.sqrt();
            let hum_v = self.hum_v * (TAU * self.mains_hz * time_s).sin();
            let floor_v = self.offset_v + self.drift_v_s * time_s + wander_v + hum_v;
            let mut a = (floor_v + normal * self.predicted.normal_v + 0.001 * noise()) as f32;
            let mut c =
                (floor_v + self.sign * lateral * self.predicted.lateral_v + self.noise_v * noise()) as f32;
            spoil(time_s, &mut a, &mut c);
            a_b.push(a);
            c_d.push(c);
        }
        let block = self.rng.random_range(1..700);
        for (a_b, c_d) in a_b.chunks(block).zip(c_d.chunks(block)) {
            monitor.process(a_b, c_d, |_| {})?;
        }
        Ok(monitor.release())
    }

    /// A moment in the steady part of the cut, at any phase of the turn.
    pub fn moment_s(&mut self) -> f64 {
        self.rng.random_range(FEED_START_S + 0.03..FEED_END_S - 0.3)
    }
}

/// Doubles the force for one turn or two, every 31.3 ms.
pub fn debris(time_s: f64) -> f64 {
    let (event, since_s) = ((time_s / 0.0313) as u64, time_s % 0.0313);
    if since_s < 0.0005 * (1 + event % 2) as f64 { 2.0 } else { 1.0 }
}
