//! The tip as a rounded, tilted pyramid. How it meets the material depends on the way that it moves.

use nanomill_models::rig::effects::Effects;

use super::noise::{Rng, direction};

#[derive(Debug, Clone, Copy)]
pub(super) struct Facets {
    sides: u32,
    /// Half the span of the area, as a share of its mean.
    swing: f64,
    lean: f64,
    /// Unit vectors: how the pyramid is turned, at `sides` times its angle, and the way in which it leans.
    turned: [f64; 2],
    leaning: [f64; 2],
}

impl Facets {
    pub fn new(effects: &Effects, rng: &mut Rng) -> Self {
        Self {
            sides: effects.sides.round() as u32,
            swing: effects.facet_percent / 200.0,
            lean: effects.lopsided_percent / 100.0,
            turned: direction(rng),
            leaning: direction(rng),
        }
    }

    /// The area that leads when the tip moves along the unit vector `path`, over the mean area.
    pub fn area(&self, [x, y]: [f64; 2]) -> f64 {
        let [cos, _] =
            (0..self.sides).fold(self.turned, |[cos, sin], _| [cos * x - sin * y, sin * x + cos * y]);
        1.0 + self.swing * cos
    }

    /// How hard it rubs along `path`, over its mean.
    pub fn drag(&self, [x, y]: [f64; 2]) -> f64 {
        1.0 + self.lean * (x * self.leaning[0] + y * self.leaning[1])
    }
}
