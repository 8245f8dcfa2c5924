//! The tip's dealings with the surface: a guarded approach, a held load, and a slow pull-off.

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::probing::guard_nn;
use nanomill_models::rig::load_loop::LoadLoop;
use nanomill_models::rig::wiring::StageWiring;

/// A-B's level with the tip free is a mean over whole mains cycles, at both 50 and 60 Hz.
const ZEROING_S: f64 = 0.1;
/// The load must stay near the setpoint for this long before the tip counts as down.
const SETTLE_S: f64 = 0.12;
/// No stage's Z is slower than this.
const DROP_UM_S: f64 = 80.0;
const SETTLED_SHARE: f64 = 0.1;
const NOISE_NN: f64 = 20.0;
/// How long a controller's own feedback may take to find the surface.
const OWN_APPROACH_S: f64 = 10.0;
/// With less room than this under the tip, it was touching when its zero was taken.
const LEAST_GAP_UM: f64 = 0.003;
const PULL_RATE_NN_S: f64 = 400.0;
/// After a pause of the host, a longer step could jump over the dip.
const MAX_PULL_STEP_S: f64 = 0.01;
/// No tip holds on harder than this.
const MAX_PULL_NN: f64 = 1000.0;
/// A shallower dip than this is noise.
const LEAST_DIP_NN: f64 = 12.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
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
    /// The zero is known: hand over to the controller's own feedback, if it has any. That knows nothing of the zero,
    /// so this setpoint counts from A-B's 0 V.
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
    /// The most that has been asked for since the landing. The load takes a moment to follow a lower setpoint.
    heaviest_nn: f64,
    state: State,
    state_s: f64,
    zero_v: f64,
    control: LoadLoop,
    pub own_feedback: bool,
    /// The latest load, until it is taken.
    pub load_nn: Option<f64>,
}

impl Contact {
    /// Z is fully up, and the surface should be no nearer than `extension_um`.
    pub fn new(wiring: &StageWiring, setpoint_nn: f64, extension_um: f64) -> Self {
        let control = LoadLoop::new(wiring.gains, (wiring.z_down_um - wiring.z_up_um).abs(), extension_um);
        Self {
            wiring: wiring.clone(),
            setpoint_nn,
            heaviest_nn: setpoint_nn,
            state: State::Zeroing,
            state_s: 0.0,
            zero_v: 0.0,
            control,
            own_feedback: false,
            load_nn: None,
        }
    }

    /// Longer than the approach can take before it gives up by itself.
    pub fn approach_s(&self) -> f64 {
        let StageWiring { gains, cantilever, z_up_um, z_down_um, .. } = self.wiring;
        let speed_um_s =
            gains.slew_um_s.min(gains.integral_per_s * cantilever.deflection_um(self.setpoint_nn));
        ZEROING_S + OWN_APPROACH_S + 1.5 * (z_down_um - z_up_um).abs() / speed_um_s
    }

    /// Changes the setpoint. Gives the one for the controller's own feedback, if that holds the load.
    pub fn hold(&mut self, setpoint_nn: f64) -> Option<f64> {
        (self.setpoint_nn, self.heaviest_nn) = (setpoint_nn, self.heaviest_nn.max(setpoint_nn));
        self.own_feedback.then(|| setpoint_nn + self.wiring.cantilever.load_nn(self.zero_v))
    }

    /// Begins the pull-off, and says how long it can take.
    pub fn pull(&mut self) -> f64 {
        self.enter(State::Pulling { lowest_nn: 0.0, pulled_nn: 0.0 });
        (self.setpoint_nn + MAX_PULL_NN) / PULL_RATE_NN_S
    }

    pub fn is_settled(&self) -> bool {
        matches!(self.state, State::Holding | State::Free { .. })
    }

    /// Where Z met the surface, once it has.
    pub fn surface_um(&self) -> Option<f64> {
        let pressed_um = self.wiring.cantilever.deflection_um(self.setpoint_nn);
        (self.is_settled() && !self.own_feedback).then_some(self.control.extension_um - pressed_um)
    }

    pub fn pull_off_nn(&self) -> Option<f64> {
        if let State::Free { pull_off_nn } = self.state { pull_off_nn } else { None }
    }

    fn enter(&mut self, state: State) {
        (self.state, self.state_s) = (state, 0.0);
    }

    pub fn step(&mut self, a_b_v: f64, step_s: f64) -> Result<Action, Fault> {
        self.state_s += step_s;
        let (cantilever, setpoint_nn) = (self.wiring.cantilever, self.setpoint_nn);
        let load_nn = cantilever.load_nn(a_b_v - self.zero_v);
        self.load_nn = Some(load_nn);
        let um = |nn: f64| cantilever.deflection_um(nn);
        // Either way, so that a sensitivity with the wrong sign cannot drive the tip into the sample.
        let pressing = matches!(self.state, State::Dropping | State::Landing { .. } | State::Holding);
        if pressing && load_nn.abs() > guard_nn(self.heaviest_nn) {
            return Err(Fault::new(FaultKind::ForceHigh, "the load on the tip passed its guard").with(
                load_nn,
                setpoint_nn,
                "nN",
            ));
        }
        match &mut self.state {
            State::Zeroing => {
                self.zero_v += (a_b_v - self.zero_v) * step_s / self.state_s.max(1e-9);
                if self.state_s < ZEROING_S {
                    return Ok(Action::Wait);
                }
                self.enter(State::Dropping);
                return Ok(Action::Extend { um: self.control.extension_um });
            }
            State::Dropping if self.state_s < self.control.extension_um / DROP_UM_S => {
                return Ok(Action::Wait);
            }
            State::Dropping => {
                self.enter(State::Landing { settled_s: 0.0 });
                return Ok(Action::Engage { setpoint_nn: setpoint_nn + cantilever.load_nn(self.zero_v) });
            }
            State::Landing { settled_s } => {
                let near = (load_nn - setpoint_nn).abs() < SETTLED_SHARE * setpoint_nn + NOISE_NN;
                *settled_s = if near { *settled_s + step_s } else { 0.0 };
                let exhausted = if self.own_feedback {
                    self.state_s > OWN_APPROACH_S
                } else {
                    self.control.is_fully_down()
                };
                let gap_um = self.control.extension_um - um(load_nn);
                if near && !self.own_feedback && gap_um < LEAST_GAP_UM {
                    return Err(Fault::new(
                        FaultKind::UnexpectedContact,
                        "the sample reaches the tip even with Z fully up",
                    ));
                } else if *settled_s >= SETTLE_S {
                    self.enter(State::Holding);
                } else if exhausted {
                    return Err(Fault::new(FaultKind::NoSurface, "the approach found no surface").with(
                        load_nn,
                        setpoint_nn,
                        "nN",
                    ));
                }
            }
            State::Holding if !self.own_feedback && self.control.is_fully_down() => {
                return Err(Fault::new(FaultKind::NoSurface, "the sample slopes away beyond Z's reach"));
            }
            State::Holding if self.wiring.hold_load => {}
            State::Holding | State::Free { .. } => return Ok(Action::Wait),
            State::Pulling { lowest_nn, pulled_nn } => {
                let pull_nn = PULL_RATE_NN_S * step_s.min(MAX_PULL_STEP_S);
                (*lowest_nn, *pulled_nn) = (lowest_nn.min(load_nn), *pulled_nn + pull_nn);
                let let_go = *lowest_nn < -LEAST_DIP_NN && load_nn > 0.3 * *lowest_nn;
                if let_go || *pulled_nn > setpoint_nn + MAX_PULL_NN {
                    self.state = State::Free { pull_off_nn: let_go.then_some(-*lowest_nn) };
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
