//! Kong's process: an AFM tip in a polymer, with fitted models of depth, width and force.

use std::f64::consts::FRAC_PI_2;

use super::{Condition, Exponents, Flank, Process, Trench};
use crate::process::dimensions::{DepthModel, WidthLine};
use crate::process::force::{ForceModel, Forces};
use crate::process::removal::Engagement;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Orbital {
    pub depth: DepthModel,
    pub width: WidthLine,
    pub force: ForceModel,
}

impl Orbital {
    pub fn chip(&self, condition: Condition, frequency_hz: f64) -> Engagement {
        Engagement {
            depth_nm: self.depth.depth_nm(condition),
            orbit_radius_nm: self.width.orbit_radius_nm(condition.amplitude_mv),
            tip_radius_nm: self.width.tip_radius_nm(),
            feed_nm_s: condition.feed_um_s * 1000.0,
            frequency_hz,
        }
    }
}

impl Process for Orbital {
    fn depth_nm(&self, condition: Condition, _: f64) -> f64 {
        self.depth.depth_nm(condition)
    }

    fn trench(&self, depth_nm: f64, amplitude_mv: f64) -> Trench {
        let floor_nm = 2.0 * self.width.orbit_radius_nm(amplitude_mv);
        Trench { depth_nm, width_nm: self.width.width_nm(amplitude_mv), floor_nm, flank: Flank::Elliptic }
    }

    /// From the thin-chip removal rate.
    fn peak(&self, condition: Condition, frequency_hz: f64) -> Forces {
        self.force.at(self.chip(condition, frequency_hz).thin_chip_rate_nm3_s(FRAC_PI_2))
    }

    fn exponents(&self) -> Exponents {
        Exponents { lateral: self.force.lateral.exponent, normal: self.force.normal.exponent }
    }

    fn orbit_nm_mv(&self) -> Option<f64> {
        Some(self.width.orbit_radius_nm(1.0))
    }

    fn engagement(&self, condition: Condition, frequency_hz: f64) -> Option<Engagement> {
        Some(self.chip(condition, frequency_hz))
    }
}
