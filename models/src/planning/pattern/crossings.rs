//! Finds where a cut runs into an earlier groove. The force falls there, and that is no fault.

use std::ops::Range;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::capsule::{Capsule, subtract};
use super::{Cut, Point};

/// A path's own last leg always lies this near, in widths. Only a sharp turn stays beside it for longer.
const OWN_WAKE: f64 = 1.5;

/// Each leg's box, with the numbers of its cut and of itself.
type Leg = GeomWithData<Rectangle<[f64; 2]>, (u32, u32)>;

pub struct Crossings(RTree<Leg>);

fn corners(from: Point, to: Point, margin_um: f64) -> ([f64; 2], [f64; 2]) {
    (
        [from.x_um.min(to.x_um) - margin_um, from.y_um.min(to.y_um) - margin_um],
        [from.x_um.max(to.x_um) + margin_um, from.y_um.max(to.y_um) + margin_um],
    )
}

/// Whether `other` is about parallel to the line through `from`, and not on it.
fn runs_beside(from: Point, [cos, sin]: [f64; 2], other: &Capsule) -> bool {
    let [start_um, end_um] =
        [other.from, other.to].map(|at| (at.y_um - from.y_um) * cos - (at.x_um - from.x_um) * sin);
    (end_um - start_um).abs() < 0.35 * other.from.distance_um(other.to)
        && (start_um + end_um).abs() > 0.02 * other.radius_um
}

impl Crossings {
    pub fn new(cuts: &[Cut]) -> Self {
        let legs = (0..).zip(cuts).flat_map(|(index, cut)| {
            (0..).zip(cut.legs()).map(move |(leg, (from, to))| {
                let (low, high) = corners(from, to, 0.0);
                Leg::new(Rectangle::from_corners(low, high), (index, leg))
            })
        });
        Self(RTree::bulk_load(legs.collect()))
    }

    /// The stretches of `cuts[index]`, as distances along it, that lie in fresh material. `touches` gives the
    /// distance within which it meets an earlier cut's groove, at most `max_um`, or `None` if it never does.
    pub fn fresh_um(
        &self,
        cuts: &[Cut],
        index: usize,
        max_um: f64,
        touches: impl Fn(&Cut) -> Option<f64>,
    ) -> Vec<Range<f64>> {
        self.clear_um(cuts, index, [0.0; 2], max_um, touches)
    }

    /// The same for a point that rides `offset_um` ahead of the tool's centre and to its left.
    pub fn clear_um(
        &self,
        cuts: &[Cut],
        index: usize,
        [ahead_um, left_um]: [f64; 2],
        max_um: f64,
        touches: impl Fn(&Cut) -> Option<f64>,
    ) -> Vec<Range<f64>> {
        let (mut grooves, mut ends_um, mut start_um) = (Vec::new(), Vec::new(), 0.0);
        for (leg, (from, to)) in cuts[index].legs().enumerate() {
            let length_um = from.distance_um(to);
            let (cos, sin) = ((to.x_um - from.x_um) / length_um, (to.y_um - from.y_um) / length_um);
            let by = Point::new(ahead_um * cos - left_um * sin, ahead_um * sin + left_um * cos);
            let (from, to) = (from.shifted(by), to.shifted(by));
            let (low, high) = corners(from, to, max_um);
            for near in self.0.locate_in_envelope_intersecting(rstar::AABB::from_corners(low, high)) {
                let (other, other_leg) = (near.data.0 as usize, near.data.1 as usize);
                let Some(radius_um) = touches(&cuts[other]).filter(|_| (other, other_leg) < (index, leg))
                else {
                    continue;
                };
                let points = cuts[other].points();
                let capsule = Capsule { from: points[other_leg], to: points[other_leg + 1], radius_um };
                // A fill's own overlap is allowed for by its engaged share.
                let rows = ahead_um == 0.0 && cuts[index].engaged < 1.0 && cuts[other].engaged < 1.0;
                if rows && runs_beside(from, [cos, sin], &capsule) {
                    continue;
                }
                let Some(hit) = capsule.on_line(from, to) else { continue };
                let hit = start_um + hit.start.max(0.0)..start_um + hit.end.min(length_um);
                let in_wake =
                    other == index && ahead_um == 0.0 && hit.end <= ends_um[other_leg] + OWN_WAKE * radius_um;
                if !hit.is_empty() && !in_wake {
                    grooves.push(hit);
                }
            }
            start_um += length_um;
            ends_um.push(start_um);
        }
        subtract(std::iter::once(0.0..start_um), grooves)
    }
}
