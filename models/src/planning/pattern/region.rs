//! A part of the plane, and the ways to grow, shrink and combine such parts.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use i_overlay::core::fill_rule::FillRule as Rule;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::float::simplify::SimplifyShape;
use i_overlay::float::single::SingleFloatOverlay;
use i_overlay::i_float::float::compatible::FloatPointCompatible;
use i_overlay::mesh::float::outline::offset::OutlineOffset;
use i_overlay::mesh::float::stroke::offset::StrokeOffset;
use i_overlay::mesh::float::style::{LineCap, LineJoin, OutlineStyle, StrokeStyle};

use super::{Area, Capsule, Extent, FillRule, Placement, Point};

/// A corner that is sharper than this is blunted when it is moved outwards.
const SHARPEST_MITRE_RAD: f64 = 1.4;
/// The chords of an arc this coarse stay within 2 % of its radius.
const ARC_RAD: f64 = 0.4;
/// Details of an outline that are smaller than this share of a margin do not shape it.
const FINE: f64 = 0.005;
const OVERLAP: f64 = 0.02;
/// A convex polygon of up to this many corners is shrunk by clipping, which is quicker than the general way.
const FEW_CORNERS: usize = 64;

impl FloatPointCompatible for Point {
    type Scalar = f64;

    fn from_xy(x_um: f64, y_um: f64) -> Self {
        Self { x_um, y_um }
    }

    fn x(&self) -> f64 {
        self.x_um
    }

    fn y(&self) -> f64 {
        self.y_um
    }
}

/// Polygons that do not overlap. Each is an outline and then its holes, and the inside lies to the left of every edge.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Region(Vec<Vec<Vec<Point>>>);

pub(crate) fn sides(ring: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(from, to)| [*from, *to])
}

/// Twice the area of the triangle, and positive if `at` lies to the left of the side.
fn leftness_um2([from, to]: [Point; 2], at: Point) -> f64 {
    (to.x_um - from.x_um) * (at.y_um - from.y_um) - (to.y_um - from.y_um) * (at.x_um - from.x_um)
}

fn signed_area_um2(ring: &[Point]) -> f64 {
    sides(ring).map(|side| leftness_um2(side, ring[0])).sum::<f64>() / 2.0
}

fn is_convex(ring: &[Point]) -> bool {
    let holds_the_rest = |side: [Point; 2]| {
        side[0] != side[1] && ring.iter().all(|at| leftness_um2(side, *at) >= 0.0 || side.contains(at))
    };
    (3..=FEW_CORNERS).contains(&ring.len()) && sides(ring).all(holds_the_rest)
}

impl From<Area> for Region {
    fn from(Area { mut rings, rule }: Area) -> Self {
        if let [ring] = &mut rings[..] {
            ring.dedup();
            if ring.first() == ring.last() {
                ring.pop();
            }
            let area_um2 = signed_area_um2(ring);
            if area_um2 < 0.0 {
                ring.reverse();
            }
            // An outline that goes round twice has every corner twice.
            if area_um2 != 0.0 && is_convex(ring) && !ring[1..].contains(&ring[0]) {
                return Self(vec![rings]);
            }
        }
        Self(rings.simplify_shape(if rule == FillRule::EvenOdd { Rule::EvenOdd } else { Rule::NonZero }))
    }
}

impl Region {
    /// The ground within half of `width_um` of a path.
    pub fn along(path: &[Point], width_um: f64) -> Self {
        let style = StrokeStyle::new(width_um).line_join(LineJoin::Round(ARC_RAD));
        Self(path.stroke(style.start_cap(LineCap::Round(ARC_RAD)).end_cap(LineCap::Round(ARC_RAD)), false))
    }

    /// All of `parts` as one. Each is grown by `by_um` first, so that rounding leaves no crack between two that meet.
    pub fn welded<'a>(parts: impl IntoIterator<Item = &'a Self>, by_um: f64) -> Self {
        let polygons: Vec<_> = parts.into_iter().flat_map(|part| part.0.iter().cloned()).collect();
        // Many tiles are quicker to unite first, while their edges still coincide.
        Self(if polygons.len() > FEW_CORNERS { polygons.simplify_shape(Rule::NonZero) } else { polygons })
            .outset(by_um)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn polygon_count(&self) -> usize {
        self.0.len()
    }

    pub fn into_polygons(self) -> impl Iterator<Item = Self> {
        self.0.into_iter().map(|polygon| Self(vec![polygon]))
    }

    pub fn polygons(&self) -> impl Iterator<Item = &[Vec<Point>]> {
        self.0.iter().map(Vec::as_slice)
    }

    pub fn rings(&self) -> impl Iterator<Item = &[Point]> {
        self.0.iter().flatten().map(Vec::as_slice)
    }

    pub fn sides(&self) -> impl Iterator<Item = [Point; 2]> {
        self.rings().flat_map(sides)
    }

    pub fn extent(&self) -> Extent {
        Extent::around(self.rings().flatten().copied())
    }

    pub fn area_um2(&self) -> f64 {
        self.rings().map(signed_area_um2).sum()
    }

    pub fn outline_um(&self) -> f64 {
        self.sides().map(|[from, to]| from.distance_um(to)).sum()
    }

    /// Its one ring, if it is a small convex polygon.
    pub fn convex(&self) -> Option<&[Point]> {
        let [polygon] = &self.0[..] else { return None };
        let [ring] = &polygon[..] else { return None };
        is_convex(ring).then_some(ring)
    }

    pub fn place(&mut self, placement: Placement) {
        for ring in self.0.iter_mut().flatten() {
            ring.iter_mut().for_each(|point| *point = placement.of(*point));
            if placement.mirrored {
                ring.reverse();
            }
        }
    }

    /// With every edge moved outwards, and its corners kept. It may be moved back by as much, and no further.
    pub fn outset(&self, by_um: f64) -> Self {
        Self(self.0.outline(&OutlineStyle::new(by_um).line_join(LineJoin::Miter(SHARPEST_MITRE_RAD))))
    }

    /// What lies further than `by_um` from its outline.
    pub fn inset(&self, by_um: f64) -> Self {
        let Some(ring) = self.convex() else { return self.with_margin(by_um, OverlayRule::Difference) };
        let (mut left, mut before) = (ring.to_vec(), Vec::with_capacity(ring.len() + 1));
        for side in sides(ring) {
            let length_um = side[0].distance_um(side[1]);
            std::mem::swap(&mut left, &mut before);
            left.clear();
            for [from, to] in sides(&before) {
                let [first_um, second_um] = [from, to].map(|at| leftness_um2(side, at) / length_um - by_um);
                left.extend((first_um >= 0.0).then_some(from));
                left.extend(
                    (first_um * second_um < 0.0).then(|| from.towards(to, first_um / (first_um - second_um))),
                );
            }
        }
        Self(if left.len() > 2 { vec![vec![left]] } else { Vec::new() })
    }

    /// With all that lies within `by_um` of it.
    pub fn grown(&self, by_um: f64) -> Self {
        self.with_margin(-by_um, OverlayRule::Union)
    }

    /// Combines it with all that lies within `left_um` to the left of its outline. That is made of convex pieces, since
    /// moving short edges sideways can leave loops, and the tool would follow them out of the drawing.
    fn with_margin(&self, left_um: f64, rule: OverlayRule) -> Self {
        // Where every edge is longer than the margin is wide, moving them is several times as quick, and is easily checked.
        if self
            .sides()
            .take(FEW_CORNERS + 1)
            .filter(|[from, to]| from.distance_um(*to) > left_um.abs())
            .count()
            == self.sides().count()
        {
            let moved =
                Self(self.0.outline(&OutlineStyle::new(-left_um).line_join(LineJoin::Round(ARC_RAD))));
            let is_clear = |at: &Point| {
                self.sides().all(|[from, to]| {
                    Capsule { from, to, radius_um: 0.0 }.distance_um(*at)
                        > (1.0 - 2.0 * OVERLAP) * left_um.abs()
                })
            };
            if moved.rings().flatten().all(is_clear) {
                return moved;
            }
        }
        let beside = |at: Point, rad: f64, um: f64| at.shifted(Point::new(-um * rad.sin(), um * rad.cos()));
        let mut pieces = Vec::<Vec<Point>>::new();
        for ring in self.rings() {
            let path = straightened(&[ring, &ring[..1]].concat(), FINE * left_um.abs());
            let legs: Vec<_> = path
                .array_windows()
                .map(|&[from, to]| (from, to, from.heading_deg(to).to_radians()))
                .collect();
            for (&(from, to, rad), (.., next_rad)) in legs.iter().zip(legs.iter().cycle().skip(1)) {
                // Each piece reaches a little over the outline and its neighbours, so that rounding leaves no crack.
                let (over_um, bend_rad) = (-OVERLAP * left_um, (next_rad - rad + PI).rem_euclid(TAU) - PI);
                let [start, end] = [(from, 1.0), (to, -1.0)]
                    .map(|(at, way)| beside(at, rad + FRAC_PI_2, way * over_um.abs()));
                pieces.push(
                    [(start, over_um), (end, over_um), (end, left_um), (start, left_um)]
                        .map(|(at, um)| beside(at, rad, um))
                        .into(),
                );
                // The margin gapes where the outline bends away from it.
                if bend_rad * left_um < 0.0 || bend_rad.abs() > PI - FINE {
                    let bend_rad = -bend_rad.abs() * left_um.signum();
                    let chords = (bend_rad.abs() / ARC_RAD).ceil();
                    let arc = (0..=chords as u32)
                        .map(|end| beside(to, rad + bend_rad * f64::from(end) / chords, left_um));
                    pieces.push(arc.chain([beside(to, rad + bend_rad / 2.0, over_um)]).collect());
                }
            }
        }
        pieces.iter_mut().filter(|piece| signed_area_um2(piece) < 0.0).for_each(|piece| piece.reverse());
        Self(self.0.overlay(&pieces, rule, Rule::NonZero))
    }

    pub fn without(&self, other: &Self) -> Self {
        Self(self.0.overlay(&other.0, OverlayRule::Difference, Rule::NonZero))
    }

    pub fn within(&self, other: &Self) -> Self {
        Self(self.0.overlay(&other.0, OverlayRule::Intersect, Rule::NonZero))
    }

    /// With fewer corners, and no edge moved by more than `tolerance_um`.
    pub fn smoothed(&self, tolerance_um: f64) -> Self {
        let rings = self.rings().map(|ring| {
            let mut kept = straightened(&[ring, &ring[..1]].concat(), tolerance_um);
            kept.pop();
            kept
        });
        Area { rings: rings.collect(), rule: FillRule::NonZero }.into()
    }
}

/// The points that keep a path within `tolerance_um` of itself (Douglas and Peucker, *Algorithms for the Reduction of
/// the Number of Points Required to Represent a Digitized Line or its Caricature*).
pub(crate) fn straightened(path: &[Point], tolerance_um: f64) -> Vec<Point> {
    let (mut kept, mut from, mut ends) = (Vec::with_capacity(path.len()), 0, vec![path.len() - 1]);
    kept.push(path[0]);
    while let Some(&to) = ends.last() {
        let chord = Capsule { from: path[from], to: path[to], radius_um: 0.0 };
        match (from + 1..to).map(|at| (at, chord.distance_um(path[at]))).max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((furthest, um)) if um > tolerance_um => ends.push(furthest),
            _ => {
                kept.push(path[to]);
                from = to;
                ends.pop();
            }
        }
    }
    kept
}
