//! How long a rig takes over what lies between its feeds. A stage that nanomill has not driven may differ.

use nanomill_models::planning::pace::Pace;
use nanomill_models::rig::wiring::{Controller, StageWiring};

use crate::rig::{MotionDriver, Rig};

/// The simulated stage's own travel, and its approach and lift together.
const SIMULATED_TRAVEL_UM_S: f64 = 100.0;
const SIMULATED_LANDING_S: f64 = 0.07;
/// An AFM's own program usually waits 200 ms before each feed and after it.
const COMPANION_LANDING_S: f64 = 0.47;
/// The simulated operator takes this long to start a pattern, and to enter another pass. A person takes longer.
const OPERATOR_S: f64 = 0.4;
const NEW_PASS_S: f64 = 1.0;
/// On a stage that we command: taking A-B's zero, settling at the load, and the lift.
const STAGE_LANDING_S: f64 = 0.33;
/// How far above the sample an approach starts, with the cantilever's deflection.
const APPROACH_UM: f64 = 0.055;
/// A run begins with a slow lift, and its first approach starts from the top.
const FIRST_LIFT_S: f64 = 0.25;
const FIRST_APPROACH_UM: f64 = 0.25;
/// The turns after a lift in which A-B settles.
const SETTLE_TURNS: f64 = 16.0;
/// The sequencer sees the end of each move this late, on average.
const LOOK_S: f64 = 0.0005;
/// The output is topped up whenever an eighth of its lead has gone, so on average it holds this much of it.
const QUEUED_SHARE: f64 = 15.0 / 16.0;
const PULL_OFFS: f64 = 5.0;
const PULLING_S: f64 = 0.6;

/// To land and lift, and to pull off.
fn stage_s(StageWiring { controller, gains, .. }: &StageWiring) -> [f64; 2] {
    let filter_s =
        if let Controller::Thorlabs { filter_ms, .. } = controller { filter_ms / 1000.0 } else { 0.0 };
    [STAGE_LANDING_S + APPROACH_UM / gains.slew_um_s + 8.0 * filter_s, PULLING_S]
}

impl Rig {
    pub fn pace(&self) -> Pace {
        let retune_s = (QUEUED_SHARE * self.daq.lead_ms + self.vibration.ramp_ms) / 1000.0;
        let (travel_um_s, [landing_s, pulling_s], opening_s) = match &self.motion.driver {
            MotionDriver::Simulated => (SIMULATED_TRAVEL_UM_S, [SIMULATED_LANDING_S, 0.01], 0.02),
            MotionDriver::Stage(stage) => {
                (stage.travel_um_s, stage_s(stage), FIRST_LIFT_S + FIRST_APPROACH_UM / stage.gains.slew_um_s)
            }
            MotionDriver::Companion(_) => {
                let (travel_um_s, per_cut_s) = (SIMULATED_TRAVEL_UM_S, COMPANION_LANDING_S);
                return Pace {
                    travel_um_s,
                    per_cut_s,
                    per_leg_s: 0.0,
                    per_pass_s: NEW_PASS_S,
                    retune_s,
                    per_run_s: OPERATOR_S,
                    pull_off: None,
                };
            }
        };
        let landing_s = landing_s + SETTLE_TURNS / self.vibration.frequency_hz + 4.0 * LOOK_S;
        let baseline_s = match self.motion.land_still {
            true => retune_s.max(self.monitor.baseline_ms / 1000.0) + (retune_s - landing_s / 4.0).max(0.0),
            false => self.landed_baseline_ms / 1000.0,
        };
        Pace {
            travel_um_s,
            per_cut_s: landing_s + baseline_s,
            per_leg_s: LOOK_S,
            per_pass_s: 0.0,
            retune_s: if self.motion.land_still { 0.0 } else { retune_s },
            per_run_s: opening_s + retune_s,
            pull_off: self.motion.reference.map(|at| (at, PULL_OFFS * (landing_s + pulling_s))),
        }
    }
}
