//! What a function generator puts on the piezos. It keeps its own time, so its phase drifts against the DAQ's.

use std::f64::consts::TAU;

use nanomill_models::rig::waveform::{Drive, Envelope};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tone {
    pub envelope: Envelope,
    pub frequency_hz: f64,
    /// Of X's sine and of Y's.
    pub phases_deg: [f64; 2],
}

impl Tone {
    pub(super) fn at(&self, time_s: f64) -> Drive {
        let Envelope { amplitude, offset } = self.envelope;
        let [x, y] =
            self.phases_deg.map(|deg| (TAU * (self.frequency_hz * time_s).fract() + deg.to_radians()).sin());
        Drive { x_v: offset.x_v + amplitude.x_v * x, y_v: offset.y_v + amplitude.y_v * y }
    }
}
