//! Unites areas that touch or overlap. A fill keeps clear of every edge, so one that two areas share would leave a wall.

use i_overlay::core::fill_rule::FillRule as Rule;
use i_overlay::float::simplify::SimplifyShape;
use i_overlay::mesh::float::outline::offset::OutlineOffset;
use i_overlay::mesh::float::style::{LineJoin, OutlineStyle};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::{Extent, FillRule, Point};

/// Rounding leaves slivers between pieces that should meet. A gap of twice this share of the trench's width is closed.
const SLIVER: f64 = 0.02;
/// A corner that is sharper than this is blunted, by less than a sliver.
const SHARPEST_RAD: f64 = 0.1;

type Polygon = Vec<Vec<[f64; 2]>>;

#[derive(Debug, Clone, PartialEq)]
pub struct Area {
    pub rings: Vec<Vec<Point>>,
    pub rule: FillRule,
}

impl Area {
    pub fn extent(&self) -> Extent {
        Extent::around(self.rings.iter().flatten().copied())
    }

    /// Whether some of its edges may lie inside it, as the seam of a GDSII hole does.
    fn may_have_seams(&self) -> bool {
        let [ring] = &self.rings[..] else { return true };
        let turns = || (0..ring.len()).map(|at| [0, 1, 2].map(|next| ring[(at + next) % ring.len()]));
        let bend_deg = |[a, b, c]: [Point; 3]| {
            ((b.heading_deg(c) - a.heading_deg(b) + 180.0).rem_euclid(360.0) - 180.0).abs()
        };
        // Only a convex outline bends by no more than one turn in all.
        ring.len() > 4 && turns().map(bend_deg).sum::<f64>() > 360.001
    }

    fn polygons(&self) -> Vec<Polygon> {
        let rings: Polygon =
            self.rings.iter().map(|ring| ring.iter().map(|at| [at.x_um, at.y_um]).collect()).collect();
        rings.simplify_shape(if self.rule == FillRule::EvenOdd { Rule::EvenOdd } else { Rule::NonZero })
    }
}

/// About how often the edges of `areas` cross one another. Merging takes time and memory for each crossing, and counting
/// them all would cost as much, so a fair sample of the edges is held against all the rest.
pub fn edge_crossings<'a>(areas: impl Iterator<Item = &'a Area>) -> f64 {
    const SAMPLES: usize = 128;
    // Its multiples fall in step with no array of shapes.
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let rings: Vec<&Vec<Point>> = areas.flat_map(|area| &area.rings).collect();
    let edges: Vec<(Point, Point)> = rings
        .iter()
        .flat_map(|ring| ring.iter().copied().zip(ring.iter().copied().cycle().skip(1)))
        .collect();
    let side = |(from, to): (Point, Point), at: Point| {
        (to.x_um - from.x_um) * (at.y_um - from.y_um) - (to.y_um - from.y_um) * (at.x_um - from.x_um)
    };
    let parts = |edge, (from, to): (Point, Point)| side(edge, from) * side(edge, to) < 0.0;
    let samples = SAMPLES.min(edges.len());
    let met = (0..samples).map(|nth| {
        let edge = edges[((nth as f64 * GOLDEN).fract() * edges.len() as f64) as usize];
        edges.iter().filter(|other| parts(edge, **other) && parts(**other, edge)).count()
    });
    met.sum::<usize>() as f64 / samples.max(1) as f64 * edges.len() as f64 / 2.0
}

/// The numbers of the boxes that lie within `gap_um` of one another, group by group, in the order given.
pub(crate) fn groups(areas: &[Extent], gap_um: f64) -> Vec<Vec<usize>> {
    let boxes = areas
        .iter()
        .enumerate()
        .map(|(at, area)| GeomWithData::new(Rectangle::from_aabb(area.envelope()), at));
    let (mut left, mut taken, mut groups) =
        (RTree::bulk_load(boxes.collect()), vec![false; areas.len()], Vec::new());
    for first in 0..areas.len() {
        if std::mem::replace(&mut taken[first], true) {
            continue;
        }
        let (mut group, mut next) = (vec![first], 0);
        while let Some(&member) = group.get(next) {
            // Each leaves the tree when it is found, so a heap of overlapping areas costs no more than a row of them.
            let near = left.drain_in_envelope_intersecting(areas[member].padded(gap_um).envelope());
            group.extend(near.map(|found| found.data).filter(|at| !std::mem::replace(&mut taken[*at], true)));
            next += 1;
        }
        groups.push(group);
    }
    groups
}

/// Gives each group of `areas` that may touch, by their numbers, with the separate areas that it makes.
pub fn merge(areas: &[Area], width_um: f64) -> impl Iterator<Item = (Vec<usize>, Vec<Area>)> {
    // The library's own rounding is far finer. Rounding it away makes a level edge level again.
    let (sliver_um, steps_per_um) = (SLIVER * width_um, 10f64.powf(3.0 - width_um.log10().floor()));
    let point = move |at: &[f64; 2]| {
        let [x_um, y_um] = at.map(|um| (um * steps_per_um).round() / steps_per_um);
        Point::new(x_um, y_um)
    };
    let grown = |polygons: &Vec<Polygon>, by_um: f64| {
        polygons.outline(&OutlineStyle::new(by_um).line_join(LineJoin::Miter(SHARPEST_RAD)))
    };
    groups(&Vec::from_iter(areas.iter().map(Area::extent)), 2.0 * sliver_um).into_iter().map(move |group| {
        let polygons = match group[..] {
            [only] if !areas[only].may_have_seams() => return (group, vec![areas[only].clone()]),
            [only] => areas[only].polygons(),
            _ => {
                let rings: Polygon = group.iter().flat_map(|at| areas[*at].polygons()).flatten().collect();
                let united = rings.simplify_shape(Rule::NonZero);
                // Shrinking can leave a notch where two points nearly coincide, so the union is laid over it again.
                let closed = grown(&grown(&united, sliver_um), -sliver_um);
                [closed, united].concat().simplify_shape(Rule::NonZero)
            }
        };
        let area = |rings: &Polygon| Area {
            rings: rings.iter().map(|ring| ring.iter().map(point).collect()).collect(),
            rule: FillRule::EvenOdd,
        };
        (group, polygons.iter().map(area).collect())
    })
}
