//! Depth and width from trial cuts.

use strum::IntoEnumIterator;

use super::anova::{Anova, anova};
use super::depth::{self, DepthFit};
pub use super::run::Run;
use super::{HeldOut, Unfit, factors, range_of, span, varies};
use crate::maths::fit;
use crate::maths::statistics::median;
use crate::process::Orbital;
use crate::process::contact::{Sphere, TIP_RADIUS_NM};
use crate::process::dimensions::{DepthKind, WidthLine};
use crate::process::profile::Profile;
use crate::process::{Flank, Range, Trench};

/// Four coefficients, one run to leave out, and one to judge the scatter by.
pub const MIN_RUNS: usize = 6;
pub const MAX_RUNS: usize = 1000;
const MIN_WIDTHS: usize = 4;
const FACTORS: [(&str, &str); 3] = [("setpoint", "nN"), ("amplitude", "mV"), ("feed", "µm/s")];

/// Takes a width at half depth to the surface, at an amplitude. Only the tip's flanks narrow, and the floor is the orbit.
/// `halves` are amplitudes and such widths. They give the orbit's size if they can, and otherwise `floor_nm_mv` does.
pub fn surface_width(halves: &[(f64, f64)], floor_nm_mv: f64) -> impl Fn(f64, f64) -> f64 + use<> {
    let can_tell = halves.len() >= MIN_WIDTHS && varies(span(halves.iter().map(|half| half.0)));
    let floor_nm_mv = if can_tell {
        fit::linear(halves.iter().map(|(mv, nm)| ([1.0, *mv], *nm))).coefficients[1]
    } else {
        floor_nm_mv
    };
    let flank =
        Trench { depth_nm: 1.0, width_nm: 1.0, floor_nm: 0.0, flank: Flank::Elliptic }.half_depth_width_nm();
    move |amplitude_mv, half_nm| {
        half_nm + (half_nm - floor_nm_mv * amplitude_mv).max(0.0) * (1.0 / flank - 1.0)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct WidthFit {
    pub line: WidthLine,
    pub r_squared: f64,
    pub interval_nm: Option<f64>,
    /// One for each run that has a width.
    pub held_out: Vec<HeldOut>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct DimensionsFit {
    pub range: Range,
    /// In the order of [`DepthKind`].
    depths: Vec<DepthFit>,
    /// `None` where there are too few widths.
    pub width: Option<WidthFit>,
    pub anova: Anova,
    pub notes: Vec<String>,
}

impl DimensionsFit {
    /// `known_width` gives the orbit's size where the runs have no widths to give it.
    pub fn new(runs: &[Run], known_width: WidthLine, frequency_hz: f64) -> Result<Self, Unfit> {
        Unfit::at_most(runs.len(), MAX_RUNS, "runs")?;
        check_design(runs)?;
        let range = range_of(runs.iter().map(|run| run.condition));
        let mut notes = Vec::new();
        let width = WidthFit::new(runs);
        match &width {
            None if runs.iter().any(|run| run.width_nm.is_some()) => notes.push(format!(
                "the width line is not fitted: it needs {MIN_WIDTHS} widths, at two amplitudes or more"
            )),
            Some(width) if !width.is_physical() => notes
                .push("the width line is not used: it must start above 0 and rise with the amplitude".into()),
            _ => {}
        }
        let line = width.as_ref().filter(|width| width.is_physical()).map_or(known_width, |width| width.line);
        let sphere =
            Sphere { tip_radius_nm: TIP_RADIUS_NM, orbit_nm_mv: line.orbit_radius_nm(1.0), frequency_hz };
        let depths = DepthKind::iter().map(|kind| DepthFit::new(kind, runs, range, sphere)).collect();
        Ok(Self { range, depths, width, anova: anova(runs), notes })
    }

    pub fn depths(&self) -> &[DepthFit] {
        &self.depths
    }

    pub fn depth(&self, kind: DepthKind) -> &DepthFit {
        &self.depths[kind as usize]
    }

    /// The `wanted` model, or else the one with the least leave-one-out error of those that can drive a plan.
    pub fn choose(&self, wanted: Option<DepthKind>) -> Result<&DepthFit, Unfit> {
        let usable = self.depths.iter().filter(|fit| fit.unsolvable.is_none());
        let best = usable.min_by(|a, b| a.loo_relative_rms().total_cmp(&b.loo_relative_rms()));
        let chosen = wanted.map(|kind| self.depth(kind)).or(best).unwrap_or(self.depth(DepthKind::PowerLaw));
        let Some(unsolvable) = chosen.unsolvable else { return Ok(chosen) };
        let remedy = match best {
            Some(best) => format!("Use the {} model, or add runs there.", best.model.kind()),
            None => "Check the columns, and add runs over a wider range of setpoints.".into(),
        };
        Err(Unfit::new(
            format!("the {} model cannot drive a plan: {unsolvable}", chosen.model.kind()),
            remedy,
        ))
    }

    /// Puts `depth`, the width line and the range into `profile`, and leaves its other models.
    pub fn apply(&self, depth: &DepthFit, profile: &mut Profile<Orbital>) {
        profile.range = self.range;
        (profile.process.depth, profile.intervals.depth_percent) = (depth.model, depth.interval_percent);
        profile.claim("depth", None);
        if let Some(width) = self.width.as_ref().filter(|width| width.is_physical()) {
            (profile.process.width, profile.intervals.width_nm) = (width.line, width.interval_nm);
            profile.claim("width", None);
        }
    }
}

impl WidthFit {
    fn new(runs: &[Run]) -> Option<Self> {
        let points: Vec<(f64, f64)> =
            runs.iter().filter_map(|run| Some((run.condition.amplitude_mv, run.width_nm?))).collect();
        if points.len() < MIN_WIDTHS || !varies(span(points.iter().map(|point| point.0))) {
            return None;
        }
        let fitted = |points: &[(f64, f64)]| {
            let fit = fit::linear(points.iter().map(|(mv, nm)| ([1.0, *mv], *nm)));
            let line = WidthLine { intercept_nm: fit.coefficients[0], slope_nm_mv: fit.coefficients[1] };
            (line, fit::half_width(&fit.residuals, fit.rank()))
        };
        let (line, interval_nm) = fitted(&points);
        let held_out = fit::leave_one_out(&points, fitted, |(line, interval_nm), &(mv, measured)| {
            let predicted = line.width_nm(mv);
            let covered = interval_nm.is_some_and(|nm| (predicted - measured).abs() <= nm + 1e-9);
            HeldOut { measured, predicted, covered }
        });
        let r_squared = fit::r_squared(points.iter().map(|(mv, nm)| (line.width_nm(*mv), *nm)));
        Some(Self { line, r_squared, interval_nm, held_out })
    }

    /// The intercept is the tip and the slope is the orbit, so both must be positive.
    pub fn is_physical(&self) -> bool {
        self.line.intercept_nm >= 0.1 && self.line.slope_nm_mv >= 1e-4
    }
}

/// Refuses runs that cannot tell the three factors apart, and names runs that would.
fn check_design(runs: &[Run]) -> Result<(), Unfit> {
    let column = |at: usize| runs.iter().map(move |run| factors(run.condition)[at]);
    let [Some(setpoint), Some(amplitude), Some(feed)] = [0, 1, 2].map(|at| median(column(at))) else {
        let remedy =
            format!("Fill in the depth of {MIN_RUNS} runs or more, in which all three factors vary.");
        return Err(Unfit::new("no run has a depth", remedy));
    };
    let fixed: Vec<usize> = (0..3).filter(|at| !varies(span(column(*at)))).collect();
    let kept = depth::in_logs(runs).kept;
    let tied: Vec<usize> = (0..3).filter(|at| !kept[at + 1] && !fixed.contains(at)).collect();
    let missing = MIN_RUNS.saturating_sub(runs.len());
    let names = |which: &[usize]| which.iter().map(|at| FACTORS[*at].0).collect::<Vec<_>>().join(" and the ");
    let mut causes = Vec::new();
    if missing > 0 {
        causes.push(format!("too few runs: {} of the {MIN_RUNS} needed", runs.len()));
    }
    if !fixed.is_empty() {
        causes.push(format!(
            "the {} never {}",
            names(&fixed),
            if fixed.len() > 1 { "vary" } else { "varies" }
        ));
    }
    if !tied.is_empty() {
        causes.push(format!("the {} only ever changed in step with another factor", names(&tied)));
    }
    if causes.is_empty() {
        return Ok(());
    }
    // Two runs that differ in one factor alone separate it from the others.
    let pair = |at: usize| {
        let bounds = span(column(at));
        let levels =
            if varies(bounds) { [bounds.min, bounds.max] } else { [0.75 * bounds.min, 1.25 * bounds.max] };
        levels.map(|level| {
            let mut run = [setpoint, amplitude, feed];
            run[at] = level;
            [0, 1, 2].map(|at| format!("{} {}", (run[at] * 1e4).round() / 1e4, FACTORS[at].1)).join(", ")
        })
    };
    let needed = [fixed, tied].concat();
    let order = needed.iter().copied().chain((0..3).filter(|at| !needed.contains(at)));
    let advice: Vec<String> = order.flat_map(pair).take(missing.max(2 * needed.len())).collect();
    Err(Unfit::new(causes.join(", and "), format!("Add runs at: {}.", advice.join("; "))))
}
