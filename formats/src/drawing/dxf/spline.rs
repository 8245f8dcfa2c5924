//! A DXF spline, which is a NURBS curve, as one rational Bézier curve for each span between knots.

use super::record::Record;
use crate::drawing::DrawingError;
use crate::drawing::affine::Xy;
use crate::drawing::curve::{Outline, Piece, Weighted};

/// The highest that AutoCAD makes.
const MAX_DEGREE: usize = 25;

pub fn outline(record: &Record) -> Result<Outline, DrawingError> {
    let (xs, ys, knots) = (record.numbers(10)?, record.numbers(20)?, record.numbers(40)?);
    let mut weights = record.numbers(41)?;
    if weights.is_empty() {
        weights.resize(xs.len(), 1.0);
    }
    let degree = record.number(71)? as usize;
    let sound = (1..=MAX_DEGREE).contains(&degree)
        && [ys.len(), weights.len()] == [xs.len(); 2]
        && knots.len() == xs.len() + degree + 1
        && knots.is_sorted()
        && weights.iter().all(|weight| *weight > 0.0)
        && knots[degree] < knots[xs.len()];
    if !sound {
        return Err(record.damaged("has a degree, knots, weights and control points that do not agree"));
    }
    let controls: Vec<_> = (0..xs.len()).map(|i| Weighted::new(Xy::new(xs[i], ys[i]), weights[i])).collect();
    let spans: Vec<_> = (degree..controls.len())
        .filter(|span| knots[*span] < knots[span + 1])
        .map(|span| bezier(&controls[span - degree..=span], &knots[span - degree..=span + degree]))
        .collect();
    let start = spans[0][0].point();
    Ok(Outline { start, pieces: spans.into_iter().map(Piece::Bezier).collect(), closed: false })
}

/// Each Bézier point is de Boor's algorithm run with a mix of the span's two ends: its blossom.
fn bezier(controls: &[Weighted], knots: &[f64]) -> Vec<Weighted> {
    let degree = controls.len() - 1;
    let blossom = |far_ends: usize| {
        let mut points = controls.to_vec();
        for round in 1..=degree {
            let at = knots[degree + usize::from(round <= far_ends)];
            for index in (round..=degree).rev() {
                let share = (at - knots[index]) / (knots[index + degree + 1 - round] - knots[index]);
                points[index] = points[index - 1].towards(points[index], share);
            }
        }
        points[degree]
    };
    (0..=degree).map(blossom).collect()
}
