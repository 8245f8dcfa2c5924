//! The first lift of a run. Either end of Z may be up, and a rig file can have it wrong, so this one goes no faster than
//! an approach, and turns back if the force rises.

use std::time::Duration;

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::wiring::StageWiring;

/// An open-loop Z is read back only roughly, so the first command may move it. A-B's starting level is taken after that.
const SETTLE_S: f64 = 0.05;
/// After a pause of the host, Z does not jump to catch up.
const MAX_STEP_S: f64 = 0.01;
/// A loaded tip's force falls as it lifts, and a wrong sign makes a rise look the same. Either stops short of the limit.
const LIMIT_SHARE: f64 = 0.9;

pub(super) struct FirstLift {
    wiring: StageWiring,
    pub from_um: f64,
    at_um: f64,
    waited_s: f64,
    start_v: f64,
    /// Set once the force has risen.
    pub wrong_way: bool,
}

impl FirstLift {
    pub fn new(wiring: &StageWiring, from_um: f64) -> Self {
        Self {
            wiring: wiring.clone(),
            from_um,
            at_um: from_um,
            waited_s: 0.0,
            start_v: 0.0,
            wrong_way: false,
        }
    }

    /// With room for a link that is slower than the steps.
    pub fn duration(&self) -> Duration {
        Duration::from_secs_f64(
            2.0 * (SETTLE_S + (self.wiring.z_up_um - self.from_um).abs() / self.wiring.gains.slew_um_s),
        )
    }

    /// Z has been at the rig file's top for long enough that any rise of the force would have shown.
    pub fn is_done(&self) -> bool {
        self.at_um == self.wiring.z_up_um && self.waited_s >= 2.0 * SETTLE_S
    }

    /// Gives where Z is to be.
    pub fn step(&mut self, a_b_v: f64, step_s: f64) -> Result<f64, Fault> {
        let StageWiring { cantilever, contact_v, max_setpoint_nn, z_up_um, gains, .. } = self.wiring;
        let step_s = step_s.min(MAX_STEP_S);
        if self.waited_s < SETTLE_S {
            (self.waited_s, self.start_v) = (self.waited_s + step_s, a_b_v);
            return Ok(self.at_um);
        }
        let rise_nn = cantilever.load_nn(a_b_v - self.start_v);
        // The second is for a sensitivity that has the wrong sign too.
        if rise_nn > cantilever.load_nn(contact_v).abs() || rise_nn < -LIMIT_SHARE * max_setpoint_nn {
            self.wrong_way = true;
            let cause = "the force rose as Z went towards motion.z_up_um. Either z_up_um and z_down_um are swapped, or sensitivity_v_nm has the wrong sign";
            return Err(Fault::new(FaultKind::UnexpectedContact, cause).with(rise_nn.abs(), 0.0, "nN"));
        }
        let (left_um, most_um) = (z_up_um - self.at_um, gains.slew_um_s * step_s);
        if left_um.abs() > most_um {
            self.at_um += most_um.copysign(left_um);
        } else {
            (self.at_um, self.waited_s) = (z_up_um, self.waited_s + step_s);
        }
        Ok(self.at_um)
    }
}
