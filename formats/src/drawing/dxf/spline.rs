//! A DXF spline, which is a NURBS curve, as one rational Bézier curve for each span between knots.

use super::record::Record;
use crate::drawing::DrawingError;
use crate::drawing::affine::{Vec2, Xy};
use crate::drawing::curve::{Outline, Piece, Weighted};

/// The highest that AutoCAD makes.
const MAX_DEGREE: usize = 25;

pub fn outline(record: &Record) -> Result<Outline, DrawingError> {
    if record.text(10).is_none() {
        return through_fit_points(record);
    }
    let (xs, ys, knots) = (record.numbers(10)?, record.numbers(20)?, record.numbers(40)?);
    let mut weights = record.numbers(41)?;
    // Some exporters write -1 for "no weight".
    if weights.iter().all(|weight| *weight == -1.0) {
        weights = vec![1.0; xs.len()];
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

/// As CAD programs draw it: a cubic with no jump in curvature, whose parameter follows the chords.
fn through_fit_points(record: &Record) -> Result<Outline, DrawingError> {
    let (xs, ys, closed) = (record.numbers(11)?, record.numbers(21)?, record.flags(70)? & 1 != 0);
    let mut points: Vec<Xy> = xs.iter().zip(&ys).map(|(x, y)| Xy::new(*x, *y)).collect();
    points.extend(points.first().copied().filter(|_| closed));
    points.dedup();
    if xs.len() != ys.len() || points.len() < 2 {
        return Err(record.damaged("has neither control points nor two points to pass through"));
    }
    let (spans, chord) = (points.len() - 1, |span: usize| points[span + 1] - points[span]);
    let direction = |code| {
        Ok::<_, DrawingError>(
            Some(record.point_or_origin(code)?.to_vec2())
                .filter(|way| way.hypot() > 0.0)
                .map(Vec2::normalize),
        )
    };
    let (first, last, mut tangents) = (direction(12)?, direction(13)?, vec![Vec2::ZERO; spans + 1]);
    // Each equation is dominated by its own tangent, so every sweep at least halves the error.
    for at in (0..=spans).cycle().take(40 * (spans + 1)) {
        let before = at.checked_sub(1).or(closed.then_some(spans - 1));
        let after = if at < spans { Some(at) } else { closed.then_some(0) };
        let sides = before.map(|span| (span, span)).into_iter().chain(after.map(|span| (span, span + 1)));
        let (sum, weight) = sides.fold((Vec2::ZERO, 0.0), |(sum, weight), (span, other)| {
            let length = chord(span).hypot();
            (sum + (chord(span) * (3.0 / length) - tangents[other]) / length, weight + 2.0 / length)
        });
        tangents[at] = first.filter(|_| at == 0).or(last.filter(|_| at == spans)).unwrap_or(sum / weight);
    }
    let piece = |span: usize| {
        let (from, to, third) = (points[span], points[span + 1], chord(span).hypot() / 3.0);
        Piece::Bezier(
            [from, from + tangents[span] * third, to - tangents[span + 1] * third, to]
                .map(|point| Weighted::new(point, 1.0))
                .into(),
        )
    };
    Ok(Outline { start: points[0], pieces: (0..spans).map(piece).collect(), closed })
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
