//! Holds the tip's load by moving Z, for rigs with no feedback of their own (after Herrera-Granados et al.).

/// How A-B turns into force.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cantilever {
    /// Negative where A-B falls under load.
    pub sensitivity_v_nm: f64,
    /// The same as nN per nm.
    pub spring_n_m: f64,
}

impl Cantilever {
    pub fn deflection_um(&self, load_nn: f64) -> f64 {
        load_nn / self.spring_n_m / 1000.0
    }

    pub fn load_nn(&self, deflection_v: f64) -> f64 {
        deflection_v / self.sensitivity_v_nm * self.spring_n_m
    }
}

/// The gains act on the error in deflection, so they do not depend on the cantilever.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gains {
    pub proportional: f64,
    pub integral_per_s: f64,
    /// It is also the speed of the approach.
    pub slew_um_s: f64,
}

/// A longer gap between readings counts as this long, so that a pause of the host cannot cause a lunge.
const MAX_STEP_S: f64 = 0.02;

/// A PI controller in velocity form. Its only state is the output, so a limit cannot wind it up.
#[derive(Debug, Clone)]
pub struct LoadLoop {
    gains: Gains,
    travel_um: f64,
    /// How far Z is from fully up.
    pub extension_um: f64,
    last_error_um: Option<f64>,
}

impl LoadLoop {
    pub fn new(gains: Gains, travel_um: f64, extension_um: f64) -> Self {
        Self { gains, travel_um, extension_um, last_error_um: None }
    }

    /// `error_um` is the deflection that is still wanted.
    pub fn step(&mut self, error_um: f64, step_s: f64) -> f64 {
        let (Gains { proportional, integral_per_s, slew_um_s }, step_s) =
            (self.gains, step_s.min(MAX_STEP_S));
        let change_um = error_um - self.last_error_um.replace(error_um).unwrap_or(error_um);
        let wanted_um = proportional * change_um + integral_per_s * error_um * step_s;
        self.extension_um = (self.extension_um + wanted_um.clamp(-slew_um_s * step_s, slew_um_s * step_s))
            .clamp(0.0, self.travel_um);
        self.extension_um
    }

    pub fn is_fully_down(&self) -> bool {
        self.extension_um >= self.travel_um
    }
}
