//! From a file's pairs of Z and force to a retract curve.

use nanomill_models::metrology::pull_off::{MIN_SAMPLES, Sample};

use super::{Curve, CurveError, EXPORT_AGAIN, EXPORT_RETRACT, Unit};

/// Far beyond any instrument, and small enough that sums of squares stay finite.
const LARGEST: f64 = 1e30;

/// The samples may be a retract in either order, or an approach that runs into one.
pub(super) fn curve(
    pairs: impl IntoIterator<Item = [f64; 2]>,
    z_unit: Option<Unit>,
    nn_per_unit: f64,
    place: &str,
) -> Result<Curve, CurveError> {
    let nm_per_unit = if let Some(Unit::Nanometres(nm)) = z_unit { Some(nm) } else { None };
    let scale =
        |[z, force]: [f64; 2]| Sample { z: z * nm_per_unit.unwrap_or(1.0), force_nn: force * nn_per_unit };
    let mut retract: Vec<_> = pairs.into_iter().map(scale).collect();
    if !retract.iter().all(|at| at.z.abs() < LARGEST && at.force_nn.abs() < LARGEST) {
        return Err(CurveError::new(place, "a value is too large, or not a number", EXPORT_AGAIN));
    }
    // Park pads each half by repeating its last sample.
    retract.dedup();
    let turned = turn(&retract);
    retract.drain(..turned.unwrap_or(0));
    if retract.len() < MIN_SAMPLES {
        let cause = format!("the retract has {} samples, and {MIN_SAMPLES} are needed", retract.len());
        return Err(CurveError::new(place, cause, EXPORT_RETRACT));
    }
    if turn(&retract).is_some() {
        return Err(CurveError::new(place, "Z turns back more than once", "Export one curve to each file"));
    }
    // The force changes far less where the tip is free than where it touches.
    let change_nn = |part: &[Sample]| span(part.iter().map(|at| at.force_nn));
    let fifth = retract.len() / 5;
    let reversed =
        turned.is_none() && change_nn(&retract[retract.len() - fifth..]) > 2.0 * change_nn(&retract[..fifth]);
    if reversed {
        retract.reverse();
    }
    Ok(Curve { retract, z_in_nm: nm_per_unit.is_some(), reversed })
}

/// Where Z turns back, if it then returns by more than a sensor's noise or a snap could explain.
fn turn(samples: &[Sample]) -> Option<usize> {
    let travel = |at: &Sample| (at.z - samples[0].z).abs();
    let reach = samples.iter().map(travel).fold(0.0, f64::max);
    let mut furthest = 0;
    for (index, sample) in samples.iter().enumerate() {
        let peak = &samples[furthest];
        let onwards = (sample.z - peak.z) * (peak.z - samples[0].z) >= 0.0;
        if onwards || travel(peak) <= 0.2 * reach {
            furthest = index;
        } else if (sample.z - peak.z).abs() > 0.2 * reach {
            return Some(furthest);
        }
    }
    None
}

/// Halves stored side by side start at opposite ends, so a file that is cut off loses their common ground.
pub(super) fn check_overlap(
    approach: &[[f64; 2]],
    retract: &[[f64; 2]],
    place: &str,
) -> Result<(), CurveError> {
    let [a, b] = [approach, retract].map(|half| span(half.iter().map(|pair| pair[0])));
    let overlap = a + b - span(approach.iter().chain(retract).map(|pair| pair[0]));
    if overlap < 0.75 * a.min(b) {
        let cause = "the approach and the retract cover different Z, so the file seems cut short";
        return Err(CurveError::new(place, cause, EXPORT_AGAIN));
    }
    Ok(())
}

fn span(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
}
