//! The tip as a probe: what it feels while it does not vibrate, and the mark that it leaves if it presses too hard.
//!
//! It rests where any part of it first meets the sample, so a groove looks narrower than it is. The film is rough, and
//! the frame drifts. A vibrating tip cuts its own floor, and feels none of this.

use std::f64::consts::{FRAC_PI_2, TAU};

use nanomill_models::planning::pattern::Point;
use nanomill_models::process::profile::Profile;
use nanomill_models::process::{Condition, Flank, Trench};

use super::sample::Sample;

/// The tip's footprint is searched along so many radii, in steps that end up halved this often.
const SPOKES: u32 = 16;
const STEPS: u32 = 6;
const HALVINGS: u32 = 5;
const RIM_HALVINGS: u32 = 8;
/// It is searched again after this far. Deep in a groove the tip's flank is nearly upright, so there it is searched
/// up to a hundred times as often. Otherwise it would leap by nanometres at any speed.
const REFRESH_UM: f64 = 0.0002;
const LEAST_REFRESH_SHARE: f64 = 0.01;
/// The film's RMS roughness, and the size of its grain.
const ROUGHNESS_NM: f64 = 0.25;
const GRAIN_UM: f64 = 0.02;
/// Thermal drift swings this far each way, on every axis, with these periods.
const DRIFT_NM: f64 = 4.0;
const DRIFT_PERIODS_S: [f64; 3] = [1900.0, 2300.0, 1500.0];
/// A still tip marks the sample above this load, or a quarter of the lightest that cuts. It sinks a quarter as deep
/// as a vibrating one. These are assumptions: no measurement of them is published for this process.
const YIELD_NN: f64 = 150.0;
const STILL_SHARE: f64 = 0.25;

#[derive(Debug, Clone)]
pub(super) struct Stylus {
    /// Half an ellipsoid: the same that cuts the profile's deepest trench.
    radius_nm: f64,
    length_nm: f64,
    yield_nn: f64,
    marking_nm_nn: f64,
    seed: u64,
    felt: Option<(Point, f64)>,
}

/// Evenly spread, with unit variance, and always the same for one cell.
fn grain(seed: u64, [column, row]: [f64; 2]) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let bits = mix(mix(mix(mix(seed + 1) ^ (column as i64 as u64)) ^ (row as i64 as u64)));
    ((bits >> 11) as f64 / (1u64 << 53) as f64 - 0.5) * 12f64.sqrt()
}

impl Stylus {
    /// `None` for a tool that cuts without vibrating, which is no probe.
    pub fn new(material: &Profile, drive_hz: f64, seed: u64) -> Option<Self> {
        let (range, process) = (material.range, &material.process);
        let (setpoint_nn, amplitude_mv) = (range.setpoint_nn.max, range.amplitude_mv.max);
        let depth_nm =
            |feed_um_s| process.depth_nm(Condition { setpoint_nn, amplitude_mv, feed_um_s }, drive_hz);
        let deepest =
            process.trench(depth_nm(range.feed_um_s.min).max(depth_nm(range.feed_um_s.max)), amplitude_mv);
        process.vibrates().then(|| Self {
            radius_nm: (deepest.width_nm - deepest.floor_nm) / 2.0,
            length_nm: deepest.depth_nm,
            yield_nn: YIELD_NN.max(STILL_SHARE * range.setpoint_nn.min),
            marking_nm_nn: STILL_SHARE * depth_nm(range.feed_um_s.max) / setpoint_nn,
            seed,
            felt: None,
        })
    }

    /// The height of its apex, from the uncut form. A tip that cuts only `depth_share` as deep is as much blunter.
    pub fn height_nm(&mut self, sample: &mut Sample, at: Point, depth_share: f64, now_s: f64) -> f64 {
        let [x_nm, y_nm, z_nm] = DRIFT_PERIODS_S.map(|period_s| DRIFT_NM * (TAU * now_s / period_s).sin());
        let at = at.shifted(Point::new(x_nm / 1000.0, y_nm / 1000.0));
        let share = |height_nm: f64| {
            (1.0 + height_nm / (self.length_nm * depth_share)).clamp(LEAST_REFRESH_SHARE, 1.0)
        };
        let recent =
            self.felt.filter(|(before, height_nm)| before.distance_um(at) < REFRESH_UM * share(*height_nm));
        let felt =
            recent.unwrap_or_else(|| (at, self.resting_nm(sample, at, depth_share) + self.rough_nm(at)));
        self.felt.insert(felt).1 + z_nm
    }

    fn resting_nm(&self, sample: &mut Sample, at: Point, depth_share: f64) -> f64 {
        sample.look_around(at, 2.0 * self.radius_nm / 1000.0);
        let under_nm = sample.height_nm(at);
        let along_spoke = |spoke: u32| {
            let (sin, cos) = (TAU * f64::from(spoke) / f64::from(SPOKES)).sin_cos();
            // `out` goes by the angle from the apex, so that its steps stay small where the flank is upright.
            let ground_nm = |out: f64| {
                let um = (out * FRAC_PI_2).sin() * self.radius_nm / 1000.0;
                sample.height_nm(at.shifted(Point::new(um * cos, um * sin)))
            };
            let flank_nm = |out: f64| self.length_nm * depth_share * (1.0 - (out * FRAC_PI_2).cos());
            let resting_nm = |out: f64| (ground_nm(out) - flank_nm(out), out);
            let higher = |a: (f64, f64), b: (f64, f64)| if b.0 > a.0 { b } else { a };
            let mut step = 1.0 / f64::from(STEPS);
            let mut best = (1..=STEPS)
                .map(|at| resting_nm((f64::from(at) * step).min(1.0)))
                .fold((under_nm, 0.0), higher);
            for _ in 0..HALVINGS {
                step /= 2.0;
                best = [-step, step]
                    .map(|by| resting_nm((best.1 + by).clamp(0.0, 1.0)))
                    .into_iter()
                    .fold(best, higher);
            }
            // A rim is a sharp peak that those steps can pass over, so it is found by itself.
            let mut steps = (1..=STEPS).map(|at| f64::from(at) / f64::from(STEPS));
            let rim = steps.find(|out| ground_nm(*out) == 0.0).map(|beyond| {
                (1..=RIM_HALVINGS).fold(beyond, |beyond, halvings| {
                    let nearer = beyond - 1.0 / f64::from(STEPS << halvings);
                    if ground_nm(nearer) == 0.0 { nearer } else { beyond }
                })
            });
            rim.map_or(best.0, |rim| best.0.max(-flank_nm(rim)))
        };
        if under_nm == 0.0 { 0.0 } else { (0..SPOKES).map(along_spoke).fold(under_nm, f64::max) }
    }

    fn rough_nm(&self, at: Point) -> f64 {
        let [x, y] = [at.x_um, at.y_um].map(|um| um / GRAIN_UM);
        let corner = |[right, up]: [f64; 2]| {
            let cell = [x.floor() + right, y.floor() + up];
            grain(self.seed, cell) * (1.0 - (x - cell[0]).abs()) * (1.0 - (y - cell[1]).abs())
        };
        // Blending four corners leaves two thirds of their spread.
        1.5 * ROUGHNESS_NM * [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(corner).iter().sum::<f64>()
    }

    /// What sliding under `load_nn` leaves, if anything.
    pub fn mark(&self, load_nn: f64) -> Option<Trench> {
        let depth_nm = (load_nn - self.yield_nn) * self.marking_nm_nn;
        (depth_nm > 0.0).then_some(Trench {
            depth_nm,
            width_nm: 2.0 * self.radius_nm,
            floor_nm: 0.0,
            flank: Flank::Elliptic,
        })
    }
}
