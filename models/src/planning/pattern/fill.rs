//! Clears an area with parallel cuts that stay half a trench inside its outline.

use super::capsule::{Capsule, subtract};
use super::{Cut, Extent, Point};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FillRule {
    EvenOdd,
    NonZero,
}

/// Lets a row that lies exactly half a trench from a level edge be cut.
const GRAZE: f64 = 1.0 - 1e-6;
/// Edges met for each cut that is allowed. It bounds the work on an outline that zigzags without end.
const VISITS_PER_CUT: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TooManyCuts;

/// Rows at most `step_um` apart that span `low..=high` evenly.
pub(crate) fn rows(
    low_um: f64,
    high_um: f64,
    step_um: f64,
    max_rows: usize,
) -> Result<Vec<f64>, TooManyCuts> {
    let gaps = ((high_um - low_um) / step_um - 1e-9).ceil().max(0.0);
    if gaps >= max_rows as f64 {
        return Err(TooManyCuts);
    }
    Ok((0..=gaps as u32).map(|row| low_um + (high_um - low_um) * f64::from(row) / gaps.max(1.0)).collect())
}

/// Adds one row's cuts. Rows alternate in direction, so that the tip has little way to travel between them.
pub(super) fn add_row(
    cuts: &mut Vec<Cut>,
    row: usize,
    y_um: f64,
    spans: impl Iterator<Item = std::ops::Range<f64>>,
    engaged: f64,
) {
    let first = cuts.len();
    let made =
        spans.filter_map(|span| Cut::through(vec![Point::new(span.start, y_um), Point::new(span.end, y_um)]));
    cuts.extend(made.map(|cut| Cut { engaged, ..cut }));
    if row % 2 == 1 {
        cuts[first..].reverse();
        cuts[first..].iter_mut().for_each(Cut::reverse);
    }
}

/// Gives no cut where the area is narrower than the trench.
pub fn hatch(
    rings: &[Vec<Point>],
    rule: FillRule,
    width_um: f64,
    step_um: f64,
    max_cuts: usize,
) -> Result<Vec<Cut>, TooManyCuts> {
    let (extent, half_um) = (Extent::around(rings.iter().flatten().copied()), width_um / 2.0);
    if extent.height_um() < width_um * GRAZE {
        return Ok(Vec::new());
    }
    let ys_um = rows(extent.min.y_um + half_um, extent.max.y_um - half_um, step_um, max_cuts)?;
    hatch_at(rings, rule, half_um, &ys_um, step_um / width_um, max_cuts)
}

/// The rows at `ys_um`, which rise, as far as they keep `half_um` inside the outline.
pub(crate) fn hatch_at(
    rings: &[Vec<Point>],
    rule: FillRule,
    half_um: f64,
    ys_um: &[f64],
    engaged: f64,
    max_cuts: usize,
) -> Result<Vec<Cut>, TooManyCuts> {
    let ring_edges = |ring: &Vec<Point>| -> Vec<Capsule> {
        let ends = ring.iter().zip(ring.iter().cycle().skip(1));
        ends.map(|(from, to)| Capsule { from: *from, to: *to, radius_um: half_um * GRAZE }).collect()
    };
    let bottom = |edge: &Capsule| edge.from.y_um.min(edge.to.y_um);
    let mut edges: Vec<Capsule> = rings.iter().flat_map(ring_edges).collect();
    edges.sort_by(|a, b| bottom(b).total_cmp(&bottom(a)));

    let (mut near, mut cuts, mut visits) = (Vec::new(), Vec::new(), 0);
    for (row, &y_um) in ys_um.iter().enumerate() {
        near.extend(std::iter::from_fn(|| edges.pop_if(|edge| bottom(edge) <= y_um + half_um)));
        near.retain(|edge: &Capsule| edge.from.y_um.max(edge.to.y_um) >= y_um - half_um);
        visits += near.len();
        let margins = near.iter().filter_map(|edge| edge.on_row(y_um)).collect();
        add_row(&mut cuts, row, y_um, subtract(inside(&near, y_um, rule), margins).into_iter(), engaged);
        if cuts.len() > max_cuts || visits > VISITS_PER_CUT.saturating_mul(max_cuts) {
            return Err(TooManyCuts);
        }
    }
    Ok(cuts)
}

/// The stretches of the line at `y_um` that the rule counts as inside.
fn inside(edges: &[Capsule], y_um: f64, rule: FillRule) -> Vec<std::ops::Range<f64>> {
    let crossing = |Capsule { from, to, .. }: &Capsule| {
        let x_um = from.towards(*to, (y_um - from.y_um) / (to.y_um - from.y_um)).x_um;
        ((from.y_um <= y_um) != (to.y_um <= y_um)).then_some((x_um, if to.y_um > from.y_um { 1 } else { -1 }))
    };
    let mut crossings: Vec<(f64, i64)> = edges.iter().filter_map(crossing).collect();
    crossings.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut winding = 0;
    let spans = crossings.windows(2).filter_map(|pair| {
        winding += pair[0].1;
        (if rule == FillRule::EvenOdd { winding % 2 != 0 } else { winding != 0 })
            .then_some(pair[0].0..pair[1].0)
    });
    spans.collect()
}
