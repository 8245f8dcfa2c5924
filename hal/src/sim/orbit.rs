//! From the voltages on the piezos to the tip's place and direction in its orbit.

use nanomill_models::rig::effects::Effects;
use nanomill_models::rig::waveform::Drive;

/// In periods of the cantilever's resonance.
const PIEZO_LAG: f64 = 0.38;
/// The two piezos are not quite alike.
const X_PIEZO_GAIN: f64 = 1.015;
/// The orbit's centre and radius are means over this long.
const MEMORY_S: f64 = 0.003;
/// A piezo that has stopped is still shaken by the other, by this share.
const LOST_GAIN: f64 = 0.02;

/// Unit vectors at one instant.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bearing {
    /// Where the drive puts the tip.
    pub driven: [f64; 2],
    /// Square to the tip's path, and outwards.
    pub outward: [f64; 2],
}

#[derive(Debug, Clone)]
pub(super) struct Orbit {
    follow: f64,
    forget: f64,
    piezo_v: [f64; 2],
    centre_v: [f64; 2],
    radius_squared_v2: f64,
    gains: [f64; 2],
    /// The sine and the cosine of the y piezo's lag.
    lag: (f64, f64),
    distortion: f64,
}

impl Orbit {
    pub fn new(rate_hz: f64, resonance_hz: f64, effects: &Effects) -> Self {
        Self {
            follow: (resonance_hz / rate_hz / PIEZO_LAG).min(1.0),
            forget: 1.0 / (rate_hz * MEMORY_S),
            piezo_v: [0.0; 2],
            centre_v: [0.0; 2],
            radius_squared_v2: 0.0,
            gains: [1.0, 1.0 + effects.ellipse_percent / 100.0],
            lag: effects.lag_deg.to_radians().sin_cos(),
            distortion: effects.distortion_percent / 100.0,
        }
    }

    /// 0 is x, and 1 is y.
    pub fn lose_piezo(&mut self, axis: usize) {
        self.gains[axis] = LOST_GAIN;
    }

    pub fn amplitude_mv(&self) -> f64 {
        1000.0 * self.radius_squared_v2.sqrt()
    }

    /// The drive, less its offsets.
    pub fn swing_v(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.piezo_v[axis] - self.centre_v[axis])
    }

    pub fn follow(&mut self, drive: Drive) {
        for (axis, volts) in [drive.x_v * X_PIEZO_GAIN, drive.y_v].into_iter().enumerate() {
            // The piezos never quite rest, which also keeps these filters clear of denormals.
            self.piezo_v[axis] += (volts + 1e-12 - self.piezo_v[axis]) * self.follow;
            self.centre_v[axis] += (self.piezo_v[axis] - self.centre_v[axis]) * self.forget;
        }
        let [x_v, y_v] = self.swing_v();
        self.radius_squared_v2 += (x_v * x_v + y_v * y_v + 1e-24 - self.radius_squared_v2) * self.forget;
    }

    pub fn bearing(&self) -> Bearing {
        let unit = |[x, y]: [f64; 2]| {
            let scale = 1.0 / (x * x + y * y + 1e-30).sqrt();
            [x * scale, y * scale]
        };
        let driven = unit(self.swing_v());
        // With the drive at θ, the piezos stand at cos θ and sin(θ - lag). Their speeds have three times the distortion.
        let ([cos, sin], (lag_sin, lag_cos)) = (driven, self.lag);
        let lagging_cos = cos * lag_cos + sin * lag_sin;
        let bent = |wave: f64| wave + 3.0 * self.distortion * wave * (3.0 - 4.0 * wave * wave);
        let [speed_x, speed_y] = [-self.gains[0] * bent(sin), self.gains[1] * bent(lagging_cos)];
        Bearing { driven, outward: unit([speed_y, -speed_x]) }
    }
}
