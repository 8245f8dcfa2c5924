//! The sides of a region, indexed by where they lie.

use std::ops::Range;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::{Capsule, Extent, Point, subtract};

/// A long line is looked up in pieces of about this length, since its own box would hold far too much.
const PIECE_UM: f64 = 2.0;

pub(crate) struct Edges(RTree<GeomWithData<Rectangle<[f64; 2]>, [Point; 2]>>);

impl Edges {
    pub fn new(edges: impl Iterator<Item = [Point; 2]>) -> Self {
        let boxed = |ends| GeomWithData::new(Rectangle::from_aabb(Extent::around(ends).envelope()), ends);
        Self(RTree::bulk_load(edges.map(boxed).collect()))
    }

    fn meeting(&self, extent: Extent) -> impl Iterator<Item = [Point; 2]> {
        self.0.locate_in_envelope_intersecting(extent.envelope()).map(|found| found.data)
    }

    /// Where the edges cross the level line through `point`, from the left as far as that point.
    fn crossings_um(&self, point: Point) -> impl Iterator<Item = f64> {
        let y_um = point.y_um;
        self.meeting(Extent { min: Point::new(f64::MIN, y_um), max: point })
            .filter(move |[from, to]| (from.y_um <= y_um) != (to.y_um <= y_um))
            .map(move |[from, to]| from.towards(to, (y_um - from.y_um) / (to.y_um - from.y_um)).x_um)
            .filter(move |x_um| *x_um <= point.x_um)
    }

    pub fn enclose(&self, point: Point) -> bool {
        self.crossings_um(point).count() % 2 == 1
    }

    /// The stretches of x that lie inside.
    pub fn on_row(&self, y_um: f64) -> Vec<Range<f64>> {
        let mut xs_um: Vec<f64> = self.crossings_um(Point::new(f64::MAX, y_um)).collect();
        xs_um.sort_by(f64::total_cmp);
        xs_um.as_chunks().0.iter().map(|[start, end]| *start..*end).collect()
    }

    /// The distances along a leg that lie inside, or else outside, and that keep clear of every edge. `margin_um` is
    /// given the cosine of an edge's angle to the leg, and is greatest for 0.
    pub fn clear_um(
        &self,
        [from, to]: [Point; 2],
        inside: bool,
        margin_um: impl Fn(f64) -> f64,
    ) -> Vec<Range<f64>> {
        let (length_um, way, mut near_um) = (from.distance_um(to), to.minus(from), Vec::new());
        let pieces = (way.x_um.abs().min(way.y_um.abs()) / PIECE_UM).ceil().clamp(1.0, 1e3);
        for piece in 0..pieces as u32 {
            let ends = [piece, piece + 1].map(|end| from.towards(to, f64::from(end) / pieces));
            near_um.extend(self.meeting(Extent::around(ends).padded(margin_um(0.0))).filter_map(
                |[start, end]| {
                    let along_um2 = way.x_um * (end.x_um - start.x_um) + way.y_um * (end.y_um - start.y_um);
                    let cosine = (along_um2 / (length_um * start.distance_um(end))).abs().min(1.0);
                    Capsule { from: start, to: end, radius_um: margin_um(cosine) }.on_line(from, to)
                },
            ));
        }
        let mut clear_um = subtract(std::iter::once(0.0..length_um), near_um);
        clear_um.retain(|um| self.enclose(from.towards(to, (um.start + um.end) / 2.0 / length_um)) == inside);
        clear_um
    }
}
