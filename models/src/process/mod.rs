//! What the planner, the sequencer and the monitor need to know of a way of cutting.

mod condition;
pub mod contact;
pub mod depth_law;
pub mod dimensions;
pub mod force;
pub mod groove;
mod orbital;
pub mod profile;
pub mod removal;
pub mod scratching;
pub mod tip;
mod trench;
pub mod turn_force;
pub mod voxel;
pub mod wear;

use std::ops::Deref;

pub use condition::{Bounds, Condition, Range};
pub use orbital::Orbital;
pub use trench::{Flank, Trench};

use crate::process::force::Forces;
use crate::process::removal::Engagement;

pub trait Process {
    /// Depth rises with the setpoint.
    fn depth_nm(&self, condition: Condition, frequency_hz: f64) -> f64;

    /// Its width is linear in the amplitude.
    fn trench(&self, depth_nm: f64, amplitude_mv: f64) -> Trench;

    fn peak(&self, condition: Condition, frequency_hz: f64) -> Forces;

    /// Each force goes as the chip's thickness to its power here.
    fn exponents(&self) -> Exponents;

    /// The orbit's radius for each mV of drive. `None` where the tool does not vibrate.
    fn orbit_nm_mv(&self) -> Option<f64>;

    /// What is known to go wrong at this condition.
    fn warnings(&self, _condition: Condition, _frequency_hz: f64) -> Vec<String> {
        Vec::new()
    }

    /// The geometry from which a removal rate follows, where the forces rest on one.
    fn engagement(&self, _condition: Condition, _frequency_hz: f64) -> Option<Engagement> {
        None
    }

    /// The one heading along which a fixed tool cuts, anticlockwise from +x. `None` where any will do.
    fn only_heading_deg(&self) -> Option<f64> {
        None
    }

    fn vibrates(&self) -> bool {
        self.orbit_nm_mv().is_some()
    }

    /// The lateral force at an angle from the chip's entry, as a share of its peak.
    fn lateral_share(&self, angle_rad: f64) -> f64 {
        match angle_rad.sin() {
            _ if !self.vibrates() => 1.0,
            thickness if thickness > 1e-9 => thickness.powf(self.exponents().lateral),
            _ => 0.0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Exponents {
    pub lateral: f64,
    pub normal: f64,
}

/// The sensors' volts for each µN of load, for processes whose models give forces and not signals.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    pub lateral_v_un: f64,
    pub normal_v_un: f64,
}

impl Signal {
    fn of(&self, load_nn: f64) -> Forces {
        Forces {
            lateral_v: self.lateral_v_un * load_nn / 1000.0,
            normal_v: self.normal_v_un * load_nn / 1000.0,
        }
    }
}

/// Whichever process a profile names.
#[derive(Debug, Clone, Copy, PartialEq, strum::EnumDiscriminants)]
#[strum_discriminants(
    name(ProcessKind),
    derive(strum::Display, strum::EnumIter),
    strum(serialize_all = "snake_case")
)]
pub enum AnyProcess {
    Orbital(Orbital),
    Scratching(scratching::Scratching),
    Groove(groove::Groove),
}

impl Deref for AnyProcess {
    type Target = dyn Process;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Orbital(process) => process,
            Self::Scratching(process) => process,
            Self::Groove(process) => process,
        }
    }
}
