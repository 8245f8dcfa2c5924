//! The coefficients of one tip, sample and rig.

use crate::process::wear::WearModel;
use crate::process::{AnyProcess, Condition, Orbital, Range};

#[derive(Debug, Clone, PartialEq)]
pub struct Profile<P = AnyProcess> {
    pub name: String,
    /// Where the coefficients come from.
    pub origin: String,
    pub range: Range,
    /// What in it is a guess. Every plan repeats this.
    pub assumed: Option<String>,
    pub process: P,
    pub wear: WearModel,
    pub intervals: Intervals,
    /// In the order of [`MODELS`].
    pub loans: Vec<Loan>,
    /// Models of its own that were fitted over another range than `range`, in the order of [`MODELS`].
    pub fitted_over: Vec<(&'static str, Range)>,
}

/// The parts of a profile that are fitted, and can be borrowed, one by one.
pub const MODELS: [&str; 4] = ["depth", "width", "force", "wear"];

/// The half-widths of 95 % prediction intervals, where the fit gave one. A percentage p spans
/// x / (1 + p/100) to x · (1 + p/100), since these errors multiply.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Intervals {
    pub depth_percent: Option<f64>,
    pub width_nm: Option<f64>,
    pub lateral_percent: Option<f64>,
    pub life_percent: Option<f64>,
}

/// A model that was fitted for another profile.
#[derive(Debug, Clone, PartialEq)]
pub struct Loan {
    pub model: &'static str,
    pub lender: String,
    /// The range that the lender fitted it over.
    pub range: Range,
}

impl Profile<Orbital> {
    /// The same coefficients, for another profile to build on: all that were its own are now on loan from it.
    pub fn lent(mut self) -> Self {
        let loan = |model| {
            let earlier = self.loans.iter().find(|loan| loan.model == model).cloned();
            earlier.unwrap_or_else(|| Loan { model, lender: self.name.clone(), range: self.range })
        };
        self.loans = MODELS.map(loan).into();
        self.fitted_over.clear();
        self.origin.clear();
        self
    }

    /// Records that `model` was fitted afresh, over `range` if that is not the profile's own.
    pub fn claim(&mut self, model: &'static str, range: Option<Range>) {
        self.loans.retain(|loan| loan.model != model);
        self.fitted_over.retain(|(other, _)| *other != model);
        self.fitted_over.extend(range.map(|range| (model, range)));
        self.fitted_over.sort_by_key(|(model, _)| MODELS.iter().position(|known| known == model));
    }
}

impl<P> Profile<P> {
    pub fn with<Q>(self, process: Q) -> Profile<Q> {
        let Self { name, origin, range, assumed, wear, intervals, loans, fitted_over, .. } = self;
        Profile { name, origin, range, assumed, process, wear, intervals, loans, fitted_over }
    }
}

impl Profile {
    /// The profile as calibration knows it.
    pub fn orbital(&self) -> Option<Profile<Orbital>> {
        if let AnyProcess::Orbital(process) = self.process { Some(self.clone().with(process)) } else { None }
    }

    /// Why a prediction at `condition` deserves less trust than the profile's own fit.
    pub fn caveats(&self, condition: Condition, frequency_hz: f64) -> Vec<Caveat> {
        let extrapolated = self.range.exceeded_by(condition).map(|(key, value, bounds)| Caveat {
            kind: CaveatKind::Extrapolated,
            message: format!("{key} = {value} is outside the range of {}, {bounds}", self.name),
        });
        let borrowed = self.loans.iter().map(|loan| {
            let mut message = format!("the {} coefficients were fitted for {}", loan.model, loan.lender);
            let ranges: Vec<String> = loan
                .range
                .exceeded_by(condition)
                .map(|(key, _, bounds)| format!("{key} from {bounds}"))
                .collect();
            if !ranges.is_empty() {
                message += &format!(". This job is outside their range of {}", ranges.join(" and "));
            }
            Caveat { kind: CaveatKind::Borrowed, message }
        });
        let narrower = self.fitted_over.iter().flat_map(|(model, range)| {
            range.exceeded_by(condition).map(move |(key, _, bounds)| Caveat {
                kind: CaveatKind::Extrapolated,
                message: format!(
                    "{key} is outside the {bounds} that the {model} coefficients were fitted over"
                ),
            })
        });
        let assumed = self.assumed.clone().map(|message| Caveat { kind: CaveatKind::Assumed, message });
        let warnings = self
            .process
            .warnings(condition, frequency_hz)
            .into_iter()
            .map(|message| Caveat { kind: CaveatKind::Process, message });
        warnings.chain(extrapolated).chain(narrower).chain(borrowed).chain(assumed).collect()
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Caveat {
    pub kind: CaveatKind,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum CaveatKind {
    Extrapolated,
    Borrowed,
    Assumed,
    Process,
}
