//! Whether a rig can scan with its cutting tip, and how.

use nanomill_models::planning::probing::Probe;
use nanomill_models::rig::load_loop::Cantilever;
use nanomill_models::rig::wiring::Controller;

use crate::rig::{MotionDriver, Rig};

/// How quickly a controller's own feedback is taken to answer. A tip that fails to follow is slowed further.
const OWN_RESPONSE_PER_S: f64 = 50.0;

impl Rig {
    /// The error says why it cannot.
    pub fn probe(&self) -> Result<Probe, &'static str> {
        let (cantilever, response_per_s) = match &self.motion.driver {
            MotionDriver::Companion(_) => return Err("the AFM's own program moves its tip"),
            MotionDriver::Simulated => {
                let own = self.simulation.head.cantilever;
                let sensitivity_v_nm = own.sensitivity_v_nm * self.simulation.signal_gain;
                (Cantilever { sensitivity_v_nm, ..own }, OWN_RESPONSE_PER_S)
            }
            MotionDriver::Stage(stage) => match stage.controller {
                Controller::Thorlabs { .. } => {
                    return Err(
                        "its stage has no sensor, and an open-loop piezo's hysteresis and creep would be read as depth",
                    );
                }
                Controller::Nanonis { .. } => (stage.cantilever, OWN_RESPONSE_PER_S),
                _ if !stage.hold_load => return Err("its load loop is turned off by motion.hold_load"),
                _ => {
                    let slewing_per_s =
                        stage.gains.slew_um_s / stage.cantilever.deflection_um(self.motion.scan_load_nn);
                    (stage.cantilever, stage.gains.integral_per_s.min(slewing_per_s / 2.0))
                }
            },
        };
        Ok(Probe {
            load_nn: self.motion.scan_load_nn,
            cantilever,
            response_per_s,
            block_s: self.daq.block_ms / 1000.0,
        })
    }
}
