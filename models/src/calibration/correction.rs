//! Holds measured trenches against the plan that cut them, and corrects the profile by the difference.

use crate::maths::search;
use crate::maths::statistics::median;
use crate::planning::pattern::{Capsule, Point};
use crate::planning::plan::{Operation, Plan};
use crate::process::Orbital;
use crate::process::contact::ContactArea;
use crate::process::dimensions::{DepthModel, Linear, PowerLaw};
use crate::process::profile::Profile;

/// A width is measured only to about a pixel, so a smaller difference than this share is left alone.
const WIDTH_NOISE: f64 = 0.05;

/// A trench in an image.
#[derive(Debug, Clone, Copy)]
pub struct Seen {
    pub centre: Point,
    pub depth_nm: f64,
    pub half_depth_width_nm: f64,
}

/// The medians over one pass's trenches.
#[derive(Debug, Clone, Copy)]
pub struct Comparison {
    pub pass: usize,
    pub planned: Operation,
    pub trenches: usize,
    pub depth_nm: f64,
    /// At the surface, as profiles give it.
    pub width_nm: f64,
}

/// `None` if the trenches cannot be told apart by pass. An image may be in the stage's frame or be shifted from it.
pub fn compare(plan: &Plan, seen: &[Seen]) -> Option<Vec<Comparison>> {
    let mean = |points: &mut dyn Iterator<Item = Point>| {
        (1..).zip(points).fold(Point::default(), |mean, (n, point)| mean.towards(point, 1.0 / f64::from(n)))
    };
    let planned = mean(&mut plan.cuts.iter().map(|cut| cut.start().towards(cut.end(), 0.5)));
    let imaged = mean(&mut seen.iter().map(|trench| trench.centre));
    let pass_at = |point: Point| {
        let reach_um = |cut| 2.0 * plan.operation(cut).trench.width_nm / 1000.0;
        let on = plan.cuts.iter().find(|cut| {
            cut.legs()
                .any(|(from, to)| Capsule { from, to, radius_um: 0.0 }.distance_um(point) < reach_um(cut))
        });
        on.map(|cut| cut.pass)
    };
    let passes_with = |shift: Point| {
        seen.iter().map(|trench| pass_at(trench.centre.shifted(shift))).collect::<Option<Vec<usize>>>()
    };
    let passes = match plan.passes.len() {
        1 => vec![0; seen.len()],
        // Centring is sound only if the image shows every cut.
        _ => (seen.len() == plan.cuts.len())
            .then(|| passes_with(Point::new(planned.x_um - imaged.x_um, planned.y_um - imaged.y_um)))
            .flatten()
            .or_else(|| passes_with(Point::default()))?,
    };
    let compare_pass = |(pass, planned): (usize, Operation)| {
        let own = || seen.iter().zip(&passes).filter(|(_, of)| **of == pass).map(|(trench, _)| trench);
        let flanks_nm = planned.trench.width_nm - planned.trench.half_depth_width_nm();
        let width_nm = median(own().map(|trench| trench.half_depth_width_nm))? + flanks_nm;
        Some(Comparison {
            pass,
            planned,
            trenches: own().count(),
            depth_nm: median(own().map(|trench| trench.depth_nm))?,
            width_nm,
        })
    };
    Some(plan.passes.iter().map(|pass| pass.operation).enumerate().filter_map(compare_pass).collect())
}

/// Scales the depth model and shifts the width line, so that on average they give what was measured.
/// Their exponents and slope stay: those take a factorial trial.
pub fn correct(profile: &Profile<Orbital>, comparisons: &[Comparison]) -> Profile<Orbital> {
    let too_shallow = |factor| {
        let model = scaled(profile.process.depth, factor);
        comparisons.iter().map(|row| (model.depth_nm(row.planned.condition) / row.depth_nm).ln()).sum::<f64>()
            < 0.0
    };
    let wider_nm = comparisons.iter().map(|row| row.width_nm - row.planned.trench.width_nm).sum::<f64>()
        / comparisons.len() as f64;
    let mut corrected = profile.clone();
    corrected.process.depth = scaled(profile.process.depth, search::boundary(0.01, 100.0, too_shallow));
    corrected.loans.retain(|loan| loan.model != "depth");
    if comparisons.iter().any(|row| wider_nm.abs() > WIDTH_NOISE * row.planned.trench.width_nm) {
        corrected.process.width.intercept_nm += wider_nm;
        corrected.loans.retain(|loan| loan.model != "width");
    }
    corrected
}

fn scaled(model: DepthModel, by: f64) -> DepthModel {
    match model {
        DepthModel::PowerLaw(law) => {
            DepthModel::PowerLaw(PowerLaw { coefficient: by * law.coefficient, ..law })
        }
        DepthModel::Linear(line) => DepthModel::Linear(Linear {
            intercept_nm: by * line.intercept_nm,
            setpoint_slope: by * line.setpoint_slope,
            amplitude_slope: by * line.amplitude_slope,
            feed_slope: by * line.feed_slope,
            interaction: by * line.interaction,
            ..line
        }),
        DepthModel::ContactArea(area) => DepthModel::ContactArea(ContactArea {
            coefficient: by * area.coefficient,
            offset_nm2: by * area.offset_nm2,
            ..area
        }),
    }
}
