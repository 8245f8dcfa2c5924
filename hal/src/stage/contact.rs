//! The tip's dealings with the surface: a guarded approach, a held load, and a slow pull-off.

use nanomill_models::fault::{Fault, FaultKind};
use nanomill_models::load_loop::LoadLoop;
use nanomill_models::wiring::StageWiring;

/// A-B's level with the tip free is a mean over whole mains cycles, at both 50 and 60 Hz.
const ZEROING_S: f64 = 0.1;
/// The load must stay near the setpoint for this long before the tip counts as down.
const SETTLE_S: f64 = 0.08;
/// No stage's Z is slower than this.
const DROP_UM_S: f64 = 80.0;
const SETTLED_SHARE: f64 = 0.1;
const NOISE_NN: f64 = 20.0;
/// More than this share of the setpoint, plus `OVERLOAD_NN` for the overshoot on landing, retracts.
const OVERLOAD_SHARE: f64 = 1.5;
const OVERLOAD_NN: f64 = 250.0;
/// How long a controller's own feedback may take to find the surface.
const OWN_APPROACH_S: f64 = 10.0;
const PULL_RATE_NN_S: f64 = 400.0;
/// After a pause of the host, a longer step could jump over the dip.
const MAX_PULL_STEP_S: f64 = 0.01;
/// No tip holds on harder than this.
const MAX_PULL_NN: f64 = 1000.0;
/// A shallower dip than this is noise.
const LEAST_DIP_NN: f64 = 12.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    /// With Z fully up.
    Zeroing,
    /// Straight to just above where the surface should be.
    Dropping,
    Landing {
        settled_s: f64,
    },
    Holding,
    Pulling {
        lowest_nn: f64,
        pulled_nn: f64,
    },
    Free {
        pull_off_nn: Option<f64>,
    },
}

/// What the stage must do next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    Wait,
    /// The zero is known: hand over to the controller's own feedback, if it has any.
    Engage {
        setpoint_nn: f64,
    },
    Extend {
        um: f64,
    },
}

pub(super) struct Contact {
    wiring: StageWiring,
    setpoint_nn: f64,
    phase: Phase,
    phase_s: f64,
    zero_v: f64,
    control: LoadLoop,
    pub own_feedback: bool,
}

impl Contact {
    /// Z is fully up, and the surface should be no nearer than `extension_um`.
    pub fn new(wiring: &StageWiring, setpoint_nn: f64, extension_um: f64) -> Self {
        let control = LoadLoop::new(wiring.gains, (wiring.z_down_um - wiring.z_up_um).abs(), extension_um);
        Self {
            wiring: wiring.clone(),
            setpoint_nn,
            phase: Phase::Zeroing,
            phase_s: 0.0,
            zero_v: 0.0,
            control,
            own_feedback: false,
        }
    }

    /// Longer than the approach can take before it gives up by itself.
    pub fn approach_s(&self) -> f64 {
        let StageWiring { gains, cantilever, z_up_um, z_down_um, .. } = self.wiring;
        let speed_um_s =
            gains.slew_um_s.min(gains.integral_per_s * cantilever.deflection_um(self.setpoint_nn));
        ZEROING_S + OWN_APPROACH_S + 1.5 * (z_down_um - z_up_um).abs() / speed_um_s
    }

    /// Begins the pull-off, and says how long it can take.
    pub fn pull(&mut self) -> f64 {
        self.enter(Phase::Pulling { lowest_nn: 0.0, pulled_nn: 0.0 });
        (self.setpoint_nn + MAX_PULL_NN) / PULL_RATE_NN_S
    }

    pub fn is_settled(&self) -> bool {
        matches!(self.phase, Phase::Holding | Phase::Free { .. })
    }

    /// Where Z met the surface, once it has.
    pub fn surface_um(&self) -> Option<f64> {
        let pressed_um = self.wiring.cantilever.deflection_um(self.setpoint_nn);
        (self.is_settled() && !self.own_feedback).then_some(self.control.extension_um - pressed_um)
    }

    pub fn pull_off_nn(&self) -> Option<f64> {
        if let Phase::Free { pull_off_nn } = self.phase { pull_off_nn } else { None }
    }

    fn enter(&mut self, phase: Phase) {
        (self.phase, self.phase_s) = (phase, 0.0);
    }

    pub fn step(&mut self, a_b_v: f64, step_s: f64) -> Result<Action, Fault> {
        self.phase_s += step_s;
        let (cantilever, setpoint_nn) = (self.wiring.cantilever, self.setpoint_nn);
        let load_nn = cantilever.load_nn(a_b_v - self.zero_v);
        let um = |nn: f64| cantilever.deflection_um(nn);
        // Either way, so that a sensitivity with the wrong sign cannot drive the tip into the sample.
        let pressing = matches!(self.phase, Phase::Dropping | Phase::Landing { .. } | Phase::Holding);
        if pressing && load_nn.abs() > OVERLOAD_SHARE * setpoint_nn + OVERLOAD_NN {
            return Err(Fault::new(FaultKind::ForceHigh, "the load on the tip passed its guard").with(
                load_nn,
                setpoint_nn,
                "nN",
            ));
        }
        match &mut self.phase {
            Phase::Zeroing => {
                self.zero_v += (a_b_v - self.zero_v) * step_s / self.phase_s.max(1e-9);
                if self.phase_s < ZEROING_S {
                    return Ok(Action::Wait);
                }
                self.enter(Phase::Dropping);
                return Ok(Action::Extend { um: self.control.extension_um });
            }
            Phase::Dropping if self.phase_s < self.control.extension_um / DROP_UM_S => {
                return Ok(Action::Wait);
            }
            Phase::Dropping => {
                self.enter(Phase::Landing { settled_s: 0.0 });
                return Ok(Action::Engage { setpoint_nn });
            }
            Phase::Landing { settled_s } => {
                let near = (load_nn - setpoint_nn).abs() < SETTLED_SHARE * setpoint_nn + NOISE_NN;
                *settled_s = if near { *settled_s + step_s } else { 0.0 };
                let exhausted = if self.own_feedback {
                    self.phase_s > OWN_APPROACH_S
                } else {
                    self.control.is_fully_down()
                };
                if *settled_s >= SETTLE_S {
                    self.enter(Phase::Holding);
                } else if exhausted {
                    return Err(Fault::new(FaultKind::NoSurface, "the approach found no surface").with(
                        load_nn,
                        setpoint_nn,
                        "nN",
                    ));
                }
            }
            Phase::Holding if !self.own_feedback && self.control.is_fully_down() => {
                return Err(Fault::new(FaultKind::NoSurface, "the sample slopes away beyond Z's reach"));
            }
            Phase::Holding if self.wiring.hold_load => {}
            Phase::Holding | Phase::Free { .. } => return Ok(Action::Wait),
            Phase::Pulling { lowest_nn, pulled_nn } => {
                let pull_nn = PULL_RATE_NN_S * step_s.min(MAX_PULL_STEP_S);
                (*lowest_nn, *pulled_nn) = (lowest_nn.min(load_nn), *pulled_nn + pull_nn);
                let let_go = *lowest_nn < -LEAST_DIP_NN && load_nn > 0.3 * *lowest_nn;
                if let_go || *pulled_nn > setpoint_nn + MAX_PULL_NN {
                    self.phase = Phase::Free { pull_off_nn: let_go.then_some(-*lowest_nn) };
                }
                self.control.extension_um = (self.control.extension_um - um(pull_nn)).max(0.0);
                return Ok(Action::Extend { um: self.control.extension_um });
            }
        }
        Ok(if self.own_feedback {
            Action::Wait
        } else {
            Action::Extend { um: self.control.step(um(setpoint_nn - load_nn), step_s) }
        })
    }
}
