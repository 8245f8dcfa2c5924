//! A simulated two-axis fast tool servo under integral sliding-mode control.
//!
//! The paper gives the stroke, resonance and bandwidths, but neither gains nor disturbances.
//! The constants here are assumptions.

use std::f64::consts::{SQRT_2, TAU};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::lathe::Refusal;

const TICK_S: f64 = 5e-6;
const PLANT_STEPS: u32 = 2;
const DAMPING: f64 = 0.05;
/// The controller knows neither of these two.
const PIEZO_GAIN: f64 = 0.95;
const CROSS_COUPLING: f64 = 0.02;
/// Uniform, and 1 nm RMS.
const NOISE_PEAK_UM: f64 = 0.001_732;
/// The switching term's share of the stroke, which must outweigh the disturbances.
const SWITCHING_SHARE: f64 = 0.2;

/// Pairs are x, then z.
#[derive(Debug, Clone, Copy)]
pub struct Servo {
    pub stroke_um: f64,
    pub resonance_hz: f64,
    pub bandwidth_hz: [f64; 2],
}

#[derive(Debug, Clone, Copy, Default)]
struct Axis {
    position_um: f64,
    speed_um_s: f64,
    last_reading_um: f64,
    error_integral_um_s: f64,
}

impl Servo {
    pub const PUBLISHED: Self = Self { stroke_um: 8.5, resonance_hz: 3500.0, bandwidth_hz: [652.0, 530.0] };

    pub fn check(&self) -> Result<(), Refusal> {
        Refusal::unless_within("stroke_um", self.stroke_um, 0.1..=1e4)?;
        Refusal::unless_within("resonance_hz", self.resonance_hz, 200.0..=6000.0)?;
        let range = 10.0..=self.resonance_hz / 2.0;
        Refusal::unless_within("bandwidth_x_hz", self.bandwidth_hz[0], range.clone())?;
        Refusal::unless_within("bandwidth_z_hz", self.bandwidth_hz[1], range)
    }

    /// The errors at each point of a path, from rest at its first. The end stops are not simulated.
    pub fn track_nm(&self, path_um: &[[f64; 2]], interval_s: f64) -> Vec<[f64; 2]> {
        let wanted_um = |axis: usize, time_s: f64| {
            let at = time_s / interval_s;
            let [before, after] =
                [0, 1].map(|next| path_um[(at as usize + next).min(path_um.len() - 1)][axis]);
            before + at.fract() * (after - before) - path_um[0][axis]
        };
        let mut noise = Xoshiro256PlusPlus::seed_from_u64(0);
        let (mut axes, mut errors_nm, mut time_s) = ([Axis::default(); 2], Vec::new(), 0.0);
        for point in 0..path_um.len() {
            while time_s < point as f64 * interval_s {
                let drives_um = [0, 1].map(|axis| {
                    let corner_rad_s = TAU * self.bandwidth_hz[axis];
                    // The path is known, so it is sent early by the loop's own delay.
                    let command_um = wanted_um(axis, time_s + SQRT_2 / corner_rad_s);
                    let reading_um =
                        axes[axis].position_um + noise.random_range(-NOISE_PEAK_UM..NOISE_PEAK_UM);
                    self.control_um(&mut axes[axis], corner_rad_s, command_um, reading_um)
                });
                for (index, axis) in axes.iter_mut().enumerate() {
                    self.drive(axis, PIEZO_GAIN * drives_um[index] + CROSS_COUPLING * drives_um[1 - index]);
                }
                time_s += TICK_S;
            }
            errors_nm.push([0, 1].map(|axis| (axes[axis].position_um - wanted_um(axis, time_s)) * 1000.0));
        }
        errors_nm
    }

    /// On the sliding surface, the axis is a Butterworth low-pass with its corner at the bandwidth.
    fn control_um(&self, axis: &mut Axis, corner_rad_s: f64, command_um: f64, reading_um: f64) -> f64 {
        let omega = TAU * self.resonance_hz;
        let (error_um, speed_um_s) = (reading_um - command_um, (reading_um - axis.last_reading_um) / TICK_S);
        axis.last_reading_um = reading_um;
        axis.error_integral_um_s += error_um * TICK_S;
        let (damping, stiffness) = (SQRT_2 * corner_rad_s, corner_rad_s.powi(2));
        let sliding_um_s = speed_um_s + damping * reading_um + stiffness * axis.error_integral_um_s;
        let equivalent_um = reading_um
            + ((2.0 * DAMPING * omega - damping) * speed_um_s - stiffness * error_um) / omega.powi(2);
        // A boundary layer in place of the sign function keeps it from chattering.
        let most_um = SWITCHING_SHARE * self.stroke_um;
        // Within it, the surface is reached well inside a period of the resonance, if the tick allows.
        let reaching_per_s = (4.0 * omega).min(0.5 / TICK_S);
        equivalent_um - (sliding_um_s * reaching_per_s / omega.powi(2)).clamp(-most_um, most_um)
    }

    fn drive(&self, axis: &mut Axis, drive_um: f64) {
        let (omega, step_s) = (TAU * self.resonance_hz, TICK_S / f64::from(PLANT_STEPS));
        for _ in 0..PLANT_STEPS {
            axis.speed_um_s +=
                step_s * omega * (omega * (drive_um - axis.position_um) - 2.0 * DAMPING * axis.speed_um_s);
            axis.position_um += step_s * axis.speed_um_s;
        }
    }
}
