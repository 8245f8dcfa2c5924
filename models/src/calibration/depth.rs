//! Fits one depth model, and finds how well it predicts runs that it has not seen.

use super::run::Run;
use super::{HeldOut, factors};
use crate::maths::fit;
use crate::process::contact::{ContactArea, Sphere};
use crate::process::dimensions::{DepthKind, DepthModel, Linear, PowerLaw, Unsolvable};
use crate::process::{Bounds, Condition, Range};

/// As the contact area's exponent nears 0 its law becomes a logarithm, and its coefficient and offset grow
/// without end while the fit hardly changes.
const CONTACT_EXPONENT: Bounds = Bounds::new(0.05, 3.0);

#[derive(Debug, Clone, PartialEq)]
pub struct DepthFit {
    pub model: DepthModel,
    /// Of depth in nm, whatever scale the model was fitted in.
    pub r_squared: f64,
    pub relative_rms: f64,
    pub interval_percent: Option<f64>,
    /// One for each run.
    pub held_out: Vec<HeldOut>,
    /// Why it cannot drive a plan across the range of the runs.
    pub unsolvable: Option<Unsolvable>,
}

impl DepthFit {
    pub fn new(kind: DepthKind, runs: &[Run], range: Range, sphere: Sphere) -> Self {
        let fitted = |runs: &[Run]| {
            let (model, parameters) = match kind {
                DepthKind::PowerLaw => power_law(runs),
                DepthKind::Linear => linear(runs),
                DepthKind::ContactArea => (contact_area(runs, sphere), 4),
            };
            let logs: Vec<f64> =
                runs.iter().map(|run| (run.depth_nm / model.depth_nm(run.condition)).ln()).collect();
            (model, fit::interval_percent(&logs, parameters))
        };
        let (model, interval_percent) = fitted(runs);
        let pairs = runs.iter().map(|run| (model.depth_nm(run.condition), run.depth_nm));
        Self {
            model,
            r_squared: fit::r_squared(pairs.clone()),
            relative_rms: fit::rms(pairs.map(|(predicted, measured)| predicted / measured - 1.0)),
            interval_percent,
            held_out: fit::leave_one_out(runs, fitted, |(model, interval), run| {
                HeldOut::by_ratio(run.depth_nm, model.depth_nm(run.condition), *interval)
            }),
            unsolvable: model.check(range).err(),
        }
    }

    pub fn loo_relative_rms(&self) -> f64 {
        HeldOut::relative_rms(&self.held_out)
    }
}

/// Columns: the constant, then the logarithms of setpoint, amplitude and feed.
pub(super) fn in_logs(runs: &[Run]) -> fit::LinearFit {
    fit::linear(runs.iter().map(|run| {
        let [setpoint, amplitude, feed] = factors(run.condition).map(f64::ln);
        ([1.0, setpoint, amplitude, feed], run.depth_nm.ln())
    }))
}

fn power_law(runs: &[Run]) -> (DepthModel, usize) {
    let fit = in_logs(runs);
    let model = PowerLaw {
        coefficient: fit.coefficients[0].exp(),
        setpoint_exponent: fit.coefficients[1],
        amplitude_exponent: fit.coefficients[2],
        feed_exponent: -fit.coefficients[3],
    };
    (DepthModel::PowerLaw(model), fit.rank())
}

fn linear(runs: &[Run]) -> (DepthModel, usize) {
    let centre_setpoint_nn = fit::mean(runs.iter().map(|run| run.condition.setpoint_nn));
    let centre_feed_um_s = fit::mean(runs.iter().map(|run| run.condition.feed_um_s));
    // With five runs the interaction would use up the last degree of freedom.
    let room = f64::from(runs.len() > 5);
    let fit = fit::linear(runs.iter().map(|run| {
        let [setpoint, amplitude, feed] = factors(run.condition);
        let both = (setpoint - centre_setpoint_nn) * (feed - centre_feed_um_s);
        ([1.0, setpoint, amplitude, feed, room * both], run.depth_nm)
    }));
    let model = Linear {
        intercept_nm: fit.coefficients[0],
        setpoint_slope: fit.coefficients[1],
        amplitude_slope: fit.coefficients[2],
        feed_slope: fit.coefficients[3],
        interaction: fit.coefficients[4],
        centre_setpoint_nn,
        centre_feed_um_s,
    };
    (DepthModel::Linear(model), fit.rank())
}

/// Fitted as area = typical · (level + (e^(m·z) − 1) / m), where z is linear in the centred logarithms of
/// setpoint and amplitude. That Box-Cox form stays well conditioned as m passes through 0.
fn contact_area(runs: &[Run], sphere: Sphere) -> DepthModel {
    let centre = [0, 1].map(|at| fit::mean(runs.iter().map(|run| factors(run.condition)[at].ln())));
    let logs = |condition: Condition| [0, 1].map(|at| factors(condition)[at].ln() - centre[at]);
    let seed = fit::linear(runs.iter().map(|run| {
        let [setpoint, amplitude] = logs(run.condition);
        ([1.0, setpoint, amplitude], sphere.area_nm2(run.depth_nm, run.condition).ln())
    }));
    let (typical_nm2, slope) = (seed.coefficients[0].exp(), seed.coefficients[1].max(0.1));
    let errors = |[level, gain, ratio, exponent]: [f64; 4]| {
        let error = |run: &Run| {
            let [setpoint, amplitude] = logs(run.condition);
            let load = (exponent * (setpoint - ratio * amplitude)).exp_m1() / exponent;
            sphere.depth_nm(typical_nm2 * (level + gain * load), run.condition) / run.depth_nm - 1.0
        };
        runs.iter().map(error).collect()
    };
    let start = [1.0, slope, -seed.coefficients[2] / slope, CONTACT_EXPONENT.clamp(slope)];
    let [mut level, mut gain, mut ratio, free] = fit::nonlinear(start, |all| errors(*all));
    let exponent = CONTACT_EXPONENT.clamp(free);
    if exponent != free {
        [level, gain, ratio] = fit::nonlinear([level, gain, ratio], |&[level, gain, ratio]| {
            errors([level, gain, ratio, exponent])
        });
    }
    DepthModel::ContactArea(ContactArea {
        coefficient: typical_nm2 * gain / exponent * (exponent * (ratio * centre[1] - centre[0])).exp(),
        setpoint_exponent: exponent,
        amplitude_exponent: exponent * ratio,
        offset_nm2: typical_nm2 * (level - gain / exponent),
        sphere,
    })
}
