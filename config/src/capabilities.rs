//! What each motion driver can do. Planning and operations ask this, and never the driver's name.
//!
//! `probe.rs` says likewise whether it can scan, and `pace.rs` how long its moves take.

use crate::rig::{MotionDriver, Rig};

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Capabilities {
    /// It is sent each leg as that falls due. Otherwise the device runs a whole path by itself, at its own feed, and
    /// makes its own moves between cuts.
    pub paced: bool,
    /// Where a feed is made of steps, the time from one to the next.
    pub step_interval_s: Option<f64>,
    /// nanomill sets the load, so that may change at any place. Otherwise it is entered once for a pattern.
    pub sets_load: bool,
    pub lifts: bool,
}

impl Rig {
    pub fn capabilities(&self) -> Capabilities {
        let commanded = Capabilities { paced: true, step_interval_s: None, sets_load: true, lifts: true };
        match &self.motion.driver {
            MotionDriver::Simulated => commanded,
            MotionDriver::Stage(stage) => {
                Capabilities { step_interval_s: stage.controller.step_interval_s(), ..commanded }
            }
            MotionDriver::Companion(_) => {
                Capabilities { paced: false, step_interval_s: None, sets_load: false, lifts: false }
            }
        }
    }
}
