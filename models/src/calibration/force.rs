//! The force coefficients, from measured peaks.

use std::f64::consts::FRAC_PI_2;

use super::{HeldOut, Unfit, range_of, span};
use crate::maths::fit;
use crate::process::Orbital;
use crate::process::dimensions::LEAST_DEPTH_NM;
use crate::process::force::ForceLaw;
use crate::process::profile::Profile;
use crate::process::{Bounds, Condition, Range};

pub const MIN_PEAKS: usize = 3;
pub const MAX_PEAKS: usize = 10_000;
/// Over a narrower ratio of removal rates, force moves by too little beside its scatter to give an exponent.
pub const LEAST_RATE_SPREAD: f64 = 2.0;
const EXPONENT: Bounds = Bounds::new(0.0, 2.0);

/// The peaks of one cut. Both are positive.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Peaks {
    pub condition: Condition,
    pub lateral_v: Option<f64>,
    pub normal_v: Option<f64>,
}

/// Why only the coefficient was fitted.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum ExponentKept {
    #[error("the removal rate varies by a factor of only {0:.2}. Add cuts at half or twice the feed")]
    NarrowSpread(f64),
    #[error("the peaks give it as {0:.2}, which is outside {EXPONENT}. Check them")]
    Implausible(f64),
}

#[derive(Debug, Clone, PartialEq)]
pub struct LawFit {
    pub law: ForceLaw,
    pub exponent_kept: Option<ExponentKept>,
    pub rms_v: f64,
    pub interval_percent: Option<f64>,
    /// Each peak's removal rate in nm³/s, and its force in V.
    pub points: Vec<(f64, f64)>,
    pub held_out: Vec<HeldOut>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ForceFit {
    pub range: Range,
    pub lateral: LawFit,
    /// `None` where there are too few normal peaks.
    pub normal: Option<LawFit>,
}

impl ForceFit {
    /// Removal rates come from `profile`'s depth and width, as they will when a job is planned.
    pub fn new(peaks: &[Peaks], profile: &Profile<Orbital>, frequency_hz: f64) -> Result<Self, Unfit> {
        Unfit::at_most(peaks.len(), MAX_PEAKS, "cuts")?;
        if let Some(cut) =
            peaks.iter().find(|cut| profile.process.depth.depth_nm(cut.condition) <= LEAST_DEPTH_NM)
        {
            let cause = format!("the profile {} cuts nothing at {}", profile.name, cut.condition);
            return Err(Unfit::new(cause, "Calibrate its dimensions over these conditions first."));
        }
        let rate =
            |cut: &Peaks| profile.process.chip(cut.condition, frequency_hz).thin_chip_rate_nm3_s(FRAC_PI_2);
        let fitted = |force_v: fn(&Peaks) -> Option<f64>, known: ForceLaw| {
            let points: Vec<_> = peaks.iter().filter_map(|cut| Some((rate(cut), force_v(cut)?))).collect();
            (points.len() >= MIN_PEAKS).then(|| LawFit::new(points, known.exponent))
        };
        let lateral = fitted(|cut| cut.lateral_v, profile.process.force.lateral).ok_or_else(|| {
            let cause = format!("too few lateral peaks: {MIN_PEAKS} are needed");
            Unfit::new(cause, "Add cuts, at the lowest and the highest setpoint and feed that you use.")
        })?;
        let normal = fitted(|cut| cut.normal_v, profile.process.force.normal);
        Ok(Self { range: range_of(peaks.iter().map(|cut| cut.condition)), lateral, normal })
    }

    pub fn apply(&self, profile: &mut Profile<Orbital>) {
        profile.process.force.lateral = self.lateral.law;
        profile.process.force.normal =
            self.normal.as_ref().map_or(profile.process.force.normal, |normal| normal.law);
        profile.intervals.lateral_percent = self.lateral.interval_percent;
        profile.claim("force", Some(self.range));
    }
}

impl LawFit {
    fn new(points: Vec<(f64, f64)>, known_exponent: f64) -> Self {
        let fitted = |points: &[(f64, f64)]| in_logs(points, known_exponent);
        let (law, exponent_kept, interval_percent) = fitted(&points);
        let held_out = fit::leave_one_out(&points, fitted, |(law, _, interval), &(rate, force_v)| {
            HeldOut::by_ratio(force_v, law.force_v(rate), *interval)
        });
        let rms_v = fit::rms(points.iter().map(|(rate, force_v)| law.force_v(*rate) - force_v));
        Self { law, exponent_kept, rms_v, interval_percent, points, held_out }
    }
}

fn in_logs(points: &[(f64, f64)], known_exponent: f64) -> (ForceLaw, Option<ExponentKept>, Option<f64>) {
    let logs = || points.iter().map(|(rate, force_v)| (rate.ln(), force_v.ln()));
    let rates = span(points.iter().map(|point| point.0));
    let free = fit::linear(logs().map(|(rate, force)| ([1.0, rate], force)));
    let kept = match free.coefficients[1] {
        _ if rates.max < LEAST_RATE_SPREAD * rates.min => {
            Some(ExponentKept::NarrowSpread(rates.max / rates.min))
        }
        exponent if !(EXPONENT.min..=EXPONENT.max).contains(&exponent) => {
            Some(ExponentKept::Implausible(exponent))
        }
        _ => None,
    };
    let (exponent, fit) = match kept {
        None => (free.coefficients[1], free),
        Some(_) => {
            (known_exponent, fit::linear(logs().map(|(rate, force)| ([1.0], force - known_exponent * rate))))
        }
    };
    let law = ForceLaw { coefficient_v: fit.coefficients[0].exp(), exponent };
    (law, kept, fit::interval_percent(&fit.residuals, fit.rank()))
}
