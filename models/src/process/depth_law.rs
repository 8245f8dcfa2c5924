//! How deep the mounted tip really cuts, as a share of what its profile says.
//!
//! With no reading it is the wear model's answer. Readings correct it through a Kalman filter on logarithms, whose
//! states are the share now, the share when the tip was new, how fast it wears against the model, and how the share
//! changes with the load. The filter is run afresh from the stored readings each time, so a restart loses nothing.

use nalgebra::{Matrix4, Vector4};

const NOW: usize = 0;
const NEW: usize = 1;
const RATE: usize = 2;
const SLOPE: usize = 3;
/// Standard deviations. A profile may be far out, and one tip or one day's sample differs less from the next.
const PROFILE_SPREAD: f64 = 0.3;
const TIP_SPREAD: f64 = 0.07;
const JOB_SPREAD: f64 = 0.015;
const RATE_SPREAD: f64 = 0.5;
const SLOPE_SPREAD: f64 = 0.15;
/// The variances that the share and the rate gain for each unit of modelled wear.
const SHARE_WANDER: f64 = 0.005;
const RATE_WANDER: f64 = 2.0;
/// A reading that is further than this many standard deviations from what was expected waits for a second.
const WILD_DEVIATIONS: f64 = 3.5;
/// A trench that was not found counts as this share of its depth.
const LEAST_SHARE: f64 = 0.05;

/// When a cut is made, as far as the depth goes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    pub tip_id: i64,
    pub job_id: i64,
    /// The share of its depth that the wear model says the tip has lost.
    pub modelled_loss: f64,
}

impl Moment {
    fn wear(&self) -> f64 {
        -(1.0 - self.modelled_loss.min(0.95)).ln()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reading {
    pub moment: Moment,
    /// What the profile gives a new tip at that cut's condition.
    pub model_nm: f64,
    pub depth_nm: f64,
    pub error_nm: f64,
}

impl Reading {
    fn log_share(&self) -> f64 {
        (self.depth_nm / self.model_nm).max(LEAST_SHARE).ln()
    }

    fn variance(&self) -> f64 {
        (self.error_nm / self.depth_nm.max(LEAST_SHARE * self.model_nm)).powi(2)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct DepthLaw {
    state: Vector4<f64>,
    covariance: Matrix4<f64>,
    moment: Option<Moment>,
    /// The profile's depth at which the share is stated: that of the first reading.
    reference_nm: Option<f64>,
    /// A wild reading, until the next bears it out or not.
    suspect: Option<Reading>,
    /// How many readings of this tip were taken in, and how many of those in this job.
    pub of_tip: usize,
    pub of_job: usize,
}

impl DepthLaw {
    /// `readings` are in the order of their cuts.
    pub fn at(moment: Moment, readings: &[Reading]) -> Self {
        let mut law = Self {
            state: Vector4::new(0.0, 0.0, 1.0, 0.0),
            covariance: Matrix4::from_diagonal(
                &Vector4::new(0.0, 0.0, RATE_SPREAD, SLOPE_SPREAD).map(|sd| sd * sd),
            ),
            moment: None,
            reference_nm: None,
            suspect: None,
            of_tip: 0,
            of_job: 0,
        };
        law.loosen(PROFILE_SPREAD.powi(2));
        for reading in readings {
            law.move_to(reading.moment);
            law.weigh(*reading);
        }
        law.move_to(moment);
        law
    }

    /// Doubts the tip's whole law, and so says nothing of its wear.
    fn loosen(&mut self, variance: f64) {
        self.covariance.fixed_view_mut::<2, 2>(NOW, NOW).add_scalar_mut(variance);
    }

    fn transform(&mut self, by: Matrix4<f64>) {
        (self.state, self.covariance) = (by * self.state, by * self.covariance * by.transpose());
    }

    fn move_to(&mut self, moment: Moment) {
        let before = self.moment.replace(moment).unwrap_or(Moment { modelled_loss: 0.0, ..moment });
        let mut worn = (moment.wear() - before.wear()).max(0.0);
        if moment.job_id != before.job_id {
            self.loosen(JOB_SPREAD.powi(2));
            self.of_job = 0;
        }
        if moment.tip_id != before.tip_id {
            let mut afresh = Matrix4::identity();
            (afresh[(NOW, NOW)], afresh[(NOW, NEW)], afresh[(RATE, RATE)]) = (0.0, 1.0, 0.0);
            self.transform(afresh);
            self.loosen(TIP_SPREAD.powi(2));
            (self.state[RATE], self.covariance[(RATE, RATE)]) = (1.0, RATE_SPREAD.powi(2));
            (self.suspect, self.of_tip, self.of_job, worn) = (None, 0, 0, moment.wear());
        }
        let mut wearing = Matrix4::identity();
        wearing[(NOW, RATE)] = -worn;
        self.transform(wearing);
        self.covariance[(NOW, NOW)] += SHARE_WANDER * worn;
        self.covariance[(RATE, RATE)] += RATE_WANDER * worn;
    }

    /// What takes the state to the logarithm of the share, where the profile gives `model_nm`.
    fn view(&self, model_nm: f64) -> Vector4<f64> {
        Vector4::new(1.0, 0.0, 0.0, (model_nm / self.reference_nm.unwrap_or(model_nm)).ln())
    }

    fn weigh(&mut self, reading: Reading) {
        let surprise = |reading: &Reading| reading.log_share() - self.view(reading.model_nm).dot(&self.state);
        let allowed = |variance: f64| WILD_DEVIATIONS * (variance + reading.variance()).sqrt();
        let (off, agreeing) = (surprise(&reading), |earlier: &Reading| {
            (surprise(earlier) - surprise(&reading)).abs()
                <= allowed(earlier.variance() + TIP_SPREAD.powi(2) / 4.0)
        });
        if off.abs() > allowed(self.spread(reading.model_nm).powi(2)) {
            let Some(earlier) = self.suspect.filter(agreeing) else { return self.suspect = Some(reading) };
            // Two agree, so it is the law that has jumped. Late in a tip's life that is wear.
            match self.of_job < 2 {
                true => self.loosen(off * off),
                false => self.covariance[(NOW, NOW)] += off * off,
            }
            self.take_in(earlier);
        }
        self.take_in(reading);
    }

    fn take_in(&mut self, reading: Reading) {
        self.reference_nm.get_or_insert(reading.model_nm);
        let view = self.view(reading.model_nm);
        let linked = self.covariance * view;
        let gain = linked / (view.dot(&linked) + reading.variance());
        self.state += gain * (reading.log_share() - view.dot(&self.state));
        self.covariance -= gain * linked.transpose();
        (self.suspect, self.of_tip, self.of_job) = (None, self.of_tip + 1, self.of_job + 1);
    }

    /// What the tip cuts now, where its profile gives `model_nm`.
    pub fn depth_nm(&self, model_nm: f64) -> f64 {
        let slope = self.state[SLOPE].clamp(-0.5, 0.5);
        model_nm * (self.state[NOW] + slope * self.view(model_nm)[SLOPE]).exp()
    }

    /// The standard deviation of that, as a share of it.
    pub fn spread(&self, model_nm: f64) -> f64 {
        let view = self.view(model_nm);
        view.dot(&(self.covariance * view)).max(0.0).sqrt()
    }

    /// The share of a new tip's depth that is left.
    pub fn share_left(&self) -> f64 {
        (self.state[NOW] - self.state[NEW]).exp().min(1.0)
    }

    /// How many times as fast as the wear model the tip loses depth.
    pub fn wear_rate(&self) -> f64 {
        self.state[RATE]
    }

    /// Whether the last reading was wild, and was left out.
    pub fn is_in_doubt(&self) -> bool {
        self.suspect.is_some()
    }
}
