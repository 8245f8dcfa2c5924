//! The two drive signals that make the sample orbit.
//!
//! Phase is a function of the sample count alone, so it cannot jump when the amplitude changes or
//! a write is split, and it does not drift over a night.

use std::f64::consts::{PI, TAU};

/// The volts on both outputs at one instant.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Drive {
    pub x_v: f64,
    pub y_v: f64,
}

/// The envelope of the drive, for a source that makes its own sines.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Envelope {
    pub amplitude: Drive,
    pub offset: Drive,
}

/// Corrections for one piezo.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AxisTrim {
    pub gain: f64,
    pub offset_mv: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Vibration {
    pub frequency_hz: f64,
    pub x: AxisTrim,
    pub y: AxisTrim,
    /// Added to the 90° by which X leads Y.
    pub phase_trim_deg: f64,
    pub ramp_ms: f64,
    /// No axis swings further than this from its offset, whatever is asked.
    pub max_amplitude_mv: f64,
}

impl Default for Vibration {
    fn default() -> Self {
        let matched = AxisTrim { gain: 1.0, offset_mv: 0.0 };
        Self {
            frequency_hz: 2000.0,
            x: matched,
            y: matched,
            phase_trim_deg: 0.0,
            ramp_ms: 20.0,
            max_amplitude_mv: 100.0,
        }
    }
}

impl Vibration {
    /// The furthest that either output can get from 0 V.
    pub fn reach_v(&self) -> f64 {
        (self.max_amplitude_mv + self.x.offset_mv.abs().max(self.y.offset_mv.abs())) / 1000.0
    }

    /// The largest amplitude that a job may ask for, once the gains are applied.
    pub fn usable_amplitude_mv(&self) -> f64 {
        self.max_amplitude_mv / self.x.gain.max(self.y.gain)
    }
}

/// A raised-cosine change of level, which has no corner to ring the piezos.
#[derive(Debug, Clone, Copy, Default)]
struct Ramp {
    from: f64,
    to: f64,
    start: u64,
    end: u64,
}

impl Ramp {
    fn at(&self, sample: u64) -> f64 {
        if sample >= self.end {
            return self.to;
        }
        let share = sample.saturating_sub(self.start) as f64 / (self.end - self.start) as f64;
        self.from + (self.to - self.from) * (1.0 - (PI * share).cos()) / 2.0
    }
}

#[derive(Debug, Clone)]
pub struct Oscillator {
    vibration: Vibration,
    /// Phase per sample, in 2⁻⁶⁴ turns.
    phase_step: u64,
    ramp_samples: u64,
    amplitude_v: Ramp,
    /// The share of the offsets that is applied. They too rise from 0 V.
    bias: Ramp,
    position: u64,
}

impl Oscillator {
    /// The first sample will have the count `first_sample`.
    pub fn new(vibration: Vibration, rate_hz: f64, first_sample: u64) -> Self {
        let ramp_samples = (vibration.ramp_ms / 1000.0 * rate_hz).ceil() as u64;
        Self {
            vibration,
            phase_step: (vibration.frequency_hz / rate_hz * 2f64.powi(64)) as u64,
            ramp_samples,
            amplitude_v: Ramp::default(),
            bias: Ramp { from: 0.0, to: 1.0, start: first_sample, end: first_sample + ramp_samples },
            position: first_sample,
        }
    }

    /// The count of the next sample.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Ramps to `amplitude_mv`, starting no sooner than sample `not_before`. Returns the sample at which it is reached.
    pub fn ramp_to(&mut self, amplitude_mv: f64, not_before: u64) -> u64 {
        let asked_mv = if amplitude_mv.is_finite() { amplitude_mv } else { 0.0 };
        let to_v = asked_mv.clamp(0.0, self.vibration.usable_amplitude_mv()) / 1000.0;
        self.amplitude_v = self.ramp(self.amplitude_v, to_v, not_before);
        self.amplitude_v.end
    }

    /// Ramps the amplitude and the offsets to 0 V. Returns the sample at which they get there.
    pub fn park(&mut self) -> u64 {
        self.bias = self.ramp(self.bias, 0.0, 0);
        self.ramp_to(0.0, 0)
    }

    fn ramp(&self, current: Ramp, to: f64, not_before: u64) -> Ramp {
        let start = self.position.max(not_before);
        Ramp { from: current.at(self.position), to, start, end: start + self.ramp_samples }
    }

    /// For a sample that is no earlier than the last ramp but one.
    pub fn envelope(&self, sample: u64) -> Envelope {
        let (Vibration { x, y, .. }, amplitude_v, bias) =
            (self.vibration, self.amplitude_v.at(sample), self.bias.at(sample));
        Envelope {
            amplitude: Drive { x_v: amplitude_v * x.gain, y_v: amplitude_v * y.gain },
            offset: Drive { x_v: bias * x.offset_mv / 1000.0, y_v: bias * y.offset_mv / 1000.0 },
        }
    }

    pub fn fill(&mut self, block: &mut [Drive]) {
        let Vibration { x, y, phase_trim_deg, .. } = self.vibration;
        let radians = |phase: u64| phase as f64 / 2f64.powi(64) * TAU;
        let (step_sin, step_cos) = radians(self.phase_step).sin_cos();
        let (trim_sin, trim_cos) = phase_trim_deg.to_radians().sin_cos();
        // Within a block the phasor is rotated; each block starts afresh from the count.
        let (mut sin, mut cos) = radians(self.phase_step.wrapping_mul(self.position)).sin_cos();
        for drive in block {
            let (amplitude_v, bias) = (self.amplitude_v.at(self.position), self.bias.at(self.position));
            *drive = Drive {
                x_v: amplitude_v * x.gain * (cos * trim_cos - sin * trim_sin) + bias * x.offset_mv / 1000.0,
                y_v: amplitude_v * y.gain * sin + bias * y.offset_mv / 1000.0,
            };
            (sin, cos) = (sin * step_cos + cos * step_sin, cos * step_cos - sin * step_sin);
            self.position += 1;
        }
    }
}
