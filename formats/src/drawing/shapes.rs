//! Decides which traces are cut along and which are cleared inside.

use std::collections::BTreeMap;

use nanomill_models::planning::drawing::{FillRule, Selection, Shape};
use nanomill_models::planning::pattern::{Extent, Point, drop_doubled};

use super::hierarchy::Trace;
use super::ring::{edges, is_closed, signed_area_um2, triangle_um2};
use super::{Notes, holes, join};

const NO_LENGTH: &str = "shapes with no length are left out";
const STAY_OPEN: &str = "shapes that enclose nothing are cut as lines, despite `fill`";

/// For formats in which a figure says how it is painted, and brings its own holes.
pub(super) fn by_figure(traces: Vec<Trace>, selection: &Selection, notes: &mut Notes) -> Vec<Shape> {
    let mut shapes = Vec::with_capacity(traces.len());
    for Trace { runs, paint, .. } in traces {
        let mut rings = Vec::new();
        for mut run in runs {
            if run.len() < 2 {
                note(notes, NO_LENGTH);
                continue;
            }
            let closed = is_closed(&run);
            let fillable = paint.fill.is_some() || (closed && selection.fill == Some(true));
            if !fillable || !encloses(&run) {
                if selection.fill == Some(true) {
                    note(notes, STAY_OPEN);
                }
                shapes.push(Shape::Path(run));
            } else if selection.fill == Some(false) {
                // With no stroke, what shows is the edge of the fill, and that goes all round.
                if !closed && !paint.stroked {
                    run.push(run[0]);
                }
                shapes.push(Shape::Path(run));
            } else {
                if closed {
                    run.pop();
                } else if paint.stroked {
                    note(
                        notes,
                        "open paths with a fill (black unless set) are cleared inside; `fill = false` cuts along them",
                    );
                }
                rings.push(run);
            }
        }
        if !rings.is_empty() {
            shapes.push(Shape::Area { rings, rule: paint.fill.unwrap_or(FillRule::EvenOdd) });
        }
    }
    shapes
}

/// For formats in which a layer is a heap of loose lines.
pub(super) fn by_layer(traces: Vec<Trace>, selection: &Selection, notes: &mut Notes) -> Vec<Shape> {
    let mut layers = BTreeMap::<usize, Vec<Vec<Point>>>::new();
    let (hatches, lines): (Vec<_>, Vec<_>) = traces.into_iter().partition(|trace| trace.paint.fill.is_some());
    for trace in lines {
        for run in trace.runs {
            if run.len() < 2 {
                note(notes, NO_LENGTH);
            } else {
                layers.entry(trace.layer).or_default().push(run);
            }
        }
    }
    let mut shapes = by_figure(hatches, selection, notes);
    for runs in layers.into_values() {
        let mut rings = Vec::new();
        for mut run in joined(runs, selection, notes) {
            if selection.fill != Some(true) {
                shapes.push(Shape::Path(run));
            } else if is_closed(&run) && encloses(&run) {
                run.pop();
                rings.push(run);
            } else {
                note(notes, STAY_OPEN);
                shapes.push(Shape::Path(run));
            }
        }
        shapes.extend(holes::nest(rings));
    }
    shapes
}

/// Without the lines that are drawn twice, unless they are the edges that filled shapes share.
fn joined(runs: Vec<Vec<Point>>, selection: &Selection, notes: &mut Notes) -> Vec<Vec<Point>> {
    let (mut rings, mut runs) = (Vec::new(), runs);
    if selection.fill == Some(true) {
        let chains = join::chains(runs.clone(), selection.tolerance_um);
        if chains.iter().all(|chain| is_closed(chain) && encloses(chain)) {
            return chains;
        }
        (rings, runs) = runs.into_iter().partition(|run| is_closed(run));
    }
    let (pieces, dropped_um) = drop_doubled(runs, selection.tolerance_um / 5.0);
    if dropped_um > 0.0 {
        note(notes, "lines that are drawn twice are cut once");
    }
    rings.extend(join::chains(pieces.into_iter().map(|(_, piece)| piece).collect(), selection.tolerance_um));
    rings
}

pub(super) fn note(notes: &mut Notes, text: &str) {
    if !notes.contains(text) {
        notes.insert(text.to_owned());
    }
}

/// Whether filling would show anything. The signed area alone would say that a bow tie is empty.
fn encloses(ring: &[Point]) -> bool {
    let extent = Extent::around(ring.iter().copied());
    let size_um = extent.width_um().max(extent.height_um());
    // Single precision bends a straight line by about this much.
    let blur_um = f64::from(f32::EPSILON) * (size_um + ring[0].x_um.abs().max(ring[0].y_um.abs()));
    let least_um2 = size_um * blur_um;
    if signed_area_um2(ring).abs() > least_um2 {
        return true;
    }
    if edges(ring).map(|(from, to)| triangle_um2(ring[0], from, to).abs()).all(|area| area <= least_um2) {
        return false;
    }
    let key = |a: Point, b: Point| [a.x_um, a.y_um, b.x_um, b.y_um].map(|value| (value + 0.0).to_bits());
    let (mut out, mut back): (Vec<_>, Vec<_>) = edges(ring).map(|(a, b)| (key(a, b), key(b, a))).unzip();
    out.sort_unstable();
    back.sort_unstable();
    out != back
}
