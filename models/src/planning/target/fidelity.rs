//! Holds a surface, predicted or imaged, against the drawing.
//!
//! It is sampled at points that are spread over the drawing's own shapes, so a small shape in a wide layout is read as
//! finely as a large one. A large job is estimated from some of its shapes.

use std::f64::consts::TAU;

use rstar::RTree;
use rstar::primitives::Rectangle;

use super::{Form, Lookup, Piece, Target};
use crate::planning::pattern::{Extent, Point, sides};
use crate::planning::plan::Plan;
use crate::planning::sample_map::SampleMap;

const MOST_PIECES: usize = 200;
const MOST_FLOOR_POINTS: f64 = 4000.0;
const MOST_EDGE_POINTS: f64 = 1500.0;
/// Its multiples spread evenly, and fall in step with no array of shapes.
const GOLDEN: f64 = 0.618_033_988_749_895;
/// A point is on an area's floor when no edge is within this many of the tool's widths. A line has its own.
const AREA_CLEARANCE: f64 = 0.5;
const LINE_CLEARANCE: f64 = 0.3;
/// The drawing is read this many widths to either side of an edge. A narrower crack is only rounding.
const ASTRIDE: f64 = 0.025;
/// A smaller step than this share of the depth is a slope, or is lost in an image's noise.
const LEAST_STEP: f64 = 0.15;
/// What a picture shows of less than this share of its depth cannot be missed.
const FAINT: f64 = 0.05;
/// An edge is sought this many widths from where it was drawn, and no error is given as larger.
const FURTHEST: f64 = 8.0;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct AgainstDrawing {
    /// Of the depth, on the floors. The walls are judged as edges.
    pub rms_nm: f64,
    /// Of the same. It is negative where the cut is too shallow.
    pub mean_nm: f64,
    pub edge_rms_nm: f64,
    /// Corners count too.
    pub worst_edge_nm: f64,
    pub worst_edge_at: Option<Point>,
    /// The share of the drawn area that has less than half its depth.
    pub missed_percent: f64,
    /// Of the narrow gaps between two shapes, the one that widens most.
    pub gap: Option<Gap>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    pub at: Point,
    pub drawn_nm: f64,
    pub cut_nm: f64,
}

fn step(from: Point, way: Point, um: f64) -> Point {
    Point::new(from.x_um + um * way.x_um, from.y_um + um * way.y_um)
}

/// To the left of a leg, and of length 1.
fn normal([from, to]: [Point; 2]) -> Point {
    let length_um = from.distance_um(to).max(f64::MIN_POSITIVE);
    Point::new((from.y_um - to.y_um) / length_um, (to.x_um - from.x_um) / length_um)
}

fn compass(ways: u32) -> impl Iterator<Item = Point> {
    (0..ways)
        .map(move |way| (TAU * f64::from(way) / f64::from(ways)).sin_cos())
        .map(|(sin, cos)| Point::new(cos, sin))
}

/// Points `spacing_um` apart along some legs, each with the way to its left.
fn along(legs: impl Iterator<Item = [Point; 2]>, spacing_um: f64, phase: f64) -> Vec<[Point; 2]> {
    let (mut next_um, mut points) = (phase * spacing_um, Vec::new());
    for [from, to] in legs {
        let length_um = from.distance_um(to);
        while next_um < length_um {
            points.push([from.towards(to, next_um / length_um), normal([from, to])]);
            next_um += spacing_um;
        }
        next_um -= length_um;
    }
    points
}

/// The pieces that are sampled, among those that lie near them.
struct Sampling<'a> {
    drawn: Lookup<'a>,
    chosen: Vec<usize>,
    near: RTree<Rectangle<[f64; 2]>>,
    window: Extent,
    width_um: f64,
}

impl<'a> Sampling<'a> {
    fn new(target: &'a Target, window: Extent, width_um: f64) -> Self {
        let shown: Vec<(&Piece, Extent)> = target
            .pieces
            .iter()
            .map(|piece| (piece, piece.extent()))
            .filter(|(_, own)| own.meets(&window))
            .collect();
        let mut is_chosen = vec![shown.len() <= MOST_PIECES; shown.len()];
        for nth in (0..MOST_PIECES).filter(|_| !shown.is_empty()) {
            is_chosen[((nth as f64 * GOLDEN).fract() * shown.len() as f64) as usize] = true;
        }
        let surroundings = shown.iter().zip(&is_chosen).filter(|(_, is_chosen)| **is_chosen);
        let surroundings =
            surroundings.map(|((_, own), _)| own.padded((FURTHEST + 1.0) * width_um).envelope());
        let near = RTree::bulk_load(surroundings.map(Rectangle::from_aabb).collect());
        let is_near = |own: &Extent| near.locate_in_envelope_intersecting(own.envelope()).next().is_some();
        let (pieces, is_chosen): (Vec<_>, Vec<_>) = (shown.iter().zip(is_chosen))
            .filter(|((_, own), _)| is_near(own))
            .map(|((piece, _), is_chosen)| (*piece, is_chosen))
            .unzip();
        let chosen = (0..pieces.len()).filter(|at| is_chosen[*at]).collect();
        Self { drawn: Lookup::new(pieces), chosen, near, window, width_um }
    }

    /// A piece's area and the length of its outline, as far as the window may hold them.
    fn size(&self, piece: usize) -> [f64; 2] {
        let piece = self.drawn.pieces[piece];
        let (own, shown) = (piece.extent(), piece.extent().within(self.window));
        let share = shown.width_um() * shown.height_um() / (own.width_um() * own.height_um());
        let whole = match &piece.form {
            Form::Line { points, width_um } => {
                let length_um: f64 = points.array_windows().map(|[from, to]| from.distance_um(*to)).sum();
                [length_um * width_um, 2.0 * length_um]
            }
            _ => [piece.region().area_um2(), piece.region().outline_um()],
        };
        // However little the window holds, the rest of the piece has to be walked.
        whole.map(|size| size * share.clamp(0.01, 1.0))
    }

    /// One for each square of `spacing_um` in a piece.
    fn floor_points(&self, piece: usize, spacing_um: f64) -> Vec<Point> {
        let spread = |nth: usize| ((nth + piece + 1) as f64 * GOLDEN).fract();
        if let Form::Line { points, width_um } = &self.drawn.pieces[piece].form {
            let middles = along(points.array_windows().copied(), spacing_um.powi(2) / width_um, spread(1));
            let across =
                |(nth, [at, left]): (usize, [Point; 2])| step(at, left, (spread(nth) - 0.5) * width_um);
            return middles.into_iter().enumerate().map(across).collect();
        }
        let Extent { min, max } = self.drawn.pieces[piece].extent().within(self.window);
        let rows = (0..)
            .map(|row| min.y_um + (row as f64 + spread(row)) * spacing_um)
            .take_while(|um| *um < max.y_um);
        let spans = rows.flat_map(|y_um| {
            let spans_um = self.drawn.edges(piece).on_row(y_um).into_iter();
            spans_um.map(move |um| {
                [um.start, um.end].map(|x_um| Point::new(x_um.clamp(min.x_um, max.x_um), y_um))
            })
        });
        along(spans, spacing_um, spread(1)).into_iter().map(|[at, _]| at).collect()
    }

    /// Each with the way inwards.
    fn edge_points(&self, piece: usize, spacing_um: f64) -> Vec<[Point; 2]> {
        let phase = ((piece + 1) as f64 * GOLDEN).fract();
        match &self.drawn.pieces[piece].form {
            Form::Area(region) => along(region.sides(), spacing_um, phase),
            Form::Line { points, width_um } => {
                let both_ways = points.array_windows().flat_map(|&[from, to]| [[from, to], [to, from]]);
                let beside = |[at, left]: [Point; 2]| [step(at, left, -width_um / 2.0), left];
                along(both_ways, spacing_um, phase).into_iter().map(beside).collect()
            }
            Form::Picture(..) => Vec::new(),
        }
    }

    /// The sharpest outer corners, each with the way inwards.
    fn corners(&self) -> Vec<(usize, [Point; 2])> {
        let mut corners = Vec::new();
        for &piece in &self.chosen {
            let Form::Area(region) = &self.drawn.pieces[piece].form else { continue };
            for (before, after) in
                region.rings().flat_map(|ring| sides(ring).zip(sides(ring).skip(1).chain(sides(ring))))
            {
                let (first, second) = (normal(before), normal(after));
                let (sum, turns_left) =
                    (first.shifted(second), first.x_um * second.y_um > first.y_um * second.x_um);
                let bluntness = sum.distance_um(Point::default());
                if turns_left && bluntness > 1e-6 && self.window.holds(after[0]) {
                    corners.push((
                        bluntness,
                        piece,
                        [after[0], step(Point::default(), sum, 1.0 / bluntness)],
                    ));
                }
            }
        }
        corners.sort_by(|a, b| a.0.total_cmp(&b.0));
        corners.into_iter().take(MOST_PIECES).map(|(_, piece, corner)| (piece, corner)).collect()
    }

    /// How far along `way` the sign of `excess` changes.
    fn crossing_um(
        &self,
        from: Point,
        way: Point,
        most_um: f64,
        excess: impl Fn(Point) -> Option<f64>,
    ) -> Option<f64> {
        let (mut um, mut before) = (0.0, excess(from)?);
        while um < most_um {
            let stride_um = (self.width_um / 32.0).max(um / 16.0);
            let now = excess(step(from, way, um + stride_um))?;
            if (now >= 0.0) != (before >= 0.0) {
                return Some(um + stride_um * before / (before - now));
            }
            (um, before) = (um + stride_um, now);
        }
        None
    }

    /// How far the wall lies inside a point of the outline, or outside if negative. `None` where no edge shows there.
    fn edge_um(
        &self,
        piece: usize,
        [at, inwards]: [Point; 2],
        cut_nm: &impl Fn(Point) -> Option<f64>,
    ) -> Option<f64> {
        let (owner, inner_nm) = self.drawn.deepest(step(at, inwards, ASTRIDE * self.width_um))?;
        let outer_nm = self.drawn.depth_nm(step(at, inwards, -ASTRIDE * self.width_um));
        if owner != piece || inner_nm - outer_nm < LEAST_STEP * inner_nm {
            return None;
        }
        let excess = |point| Some(cut_nm(point)? - (inner_nm + outer_nm) / 2.0);
        let (sign, furthest_um) = (if excess(at)? < 0.0 { 1.0 } else { -1.0 }, FURTHEST * self.width_um);
        let way = step(Point::default(), inwards, sign);
        // An image that ends before the wall is met says nothing of it.
        excess(step(at, way, self.width_um))?;
        let straight_um = self.crossing_um(at, way, furthest_um, excess).unwrap_or(furthest_um);
        let others = compass(16).filter(|_| straight_um > self.width_um / 2.0);
        Some(
            sign * others.fold(straight_um, |um, way| {
                self.crossing_um(at, way, um, excess).map_or(um, |own| own.min(um))
            }),
        )
    }

    /// Beyond a corner whose wall lies `inside_um` within it.
    fn gap(
        &self,
        [at, inwards]: [Point; 2],
        inside_um: f64,
        cut_nm: &impl Fn(Point) -> Option<f64>,
    ) -> Option<Gap> {
        let (outwards, astride_um) = (Point::default().minus(inwards), ASTRIDE * self.width_um);
        let start = step(at, outwards, astride_um);
        let is_drawn = |point| Some(if self.drawn.depth_nm(point) > 0.0 { 1.0 } else { -1.0 });
        let drawn_um = astride_um + self.crossing_um(start, outwards, 2.0 * self.width_um, is_drawn)?;
        let beyond_nm = self.drawn.depth_nm(step(at, outwards, 1.1 * drawn_um + astride_um));
        let excess = |point| Some(cut_nm(point)? - beyond_nm / 2.0);
        let cut_um =
            inside_um + astride_um + self.crossing_um(start, outwards, FURTHEST * self.width_um, excess)?;
        (self.drawn.depth_nm(start) == 0.0 && cut_um - drawn_um > self.width_um / 2.0).then_some(Gap {
            at: step(at, outwards, drawn_um / 2.0),
            drawn_nm: 1e3 * drawn_um,
            cut_nm: 1e3 * cut_um,
        })
    }

    fn is_floor(&self, piece: usize, at: Point, wanted_nm: f64) -> bool {
        let own = self.drawn.pieces[piece];
        let clearance_um = match own.form {
            Form::Line { width_um, .. } => LINE_CLEARANCE * width_um.min(self.width_um),
            _ => AREA_CLEARANCE * self.width_um,
        };
        let level_nm = if matches!(own.form, Form::Picture(..)) { LEAST_STEP * own.depth_nm } else { 0.0 };
        compass(8).all(|way| (self.drawn.depth_nm(step(at, way, clearance_um)) - wanted_nm).abs() <= level_nm)
    }

    fn judge(&self, cut_nm: impl Fn(Point) -> Option<f64>) -> Option<AgainstDrawing> {
        let [area_um2, outline_um] = self
            .chosen
            .iter()
            .map(|piece| self.size(*piece))
            .fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
        let floor_spacing_um = (area_um2 / MOST_FLOOR_POINTS).sqrt().max(self.width_um / 8.0);
        let edge_spacing_um = (outline_um / MOST_EDGE_POINTS).max(self.width_um / 4.0);
        let (mut all_nm, mut floors_nm, mut missed, mut edges_nm) = (Vec::new(), Vec::new(), 0, Vec::new());
        let mut found = AgainstDrawing::default();
        let mut worst = |at: Point, um: f64| {
            if 1e3 * um.abs() > found.worst_edge_nm {
                (found.worst_edge_nm, found.worst_edge_at) = (1e3 * um.abs(), Some(at));
            }
        };
        for &piece in &self.chosen {
            for at in self.floor_points(piece, floor_spacing_um) {
                let own = self.drawn.deepest(at).filter(|(owner, _)| *owner == piece);
                let Some(((_, wanted_nm), nm)) = own.zip(cut_nm(at)) else { continue };
                all_nm.push(nm - wanted_nm);
                floors_nm.extend(self.is_floor(piece, at, wanted_nm).then_some(nm - wanted_nm));
                missed +=
                    u32::from(nm < wanted_nm / 2.0 && wanted_nm > FAINT * self.drawn.pieces[piece].depth_nm);
            }
            for point in self.edge_points(piece, edge_spacing_um) {
                let Some(um) = self.edge_um(piece, point, &cut_nm) else { continue };
                edges_nm.push(1e3 * um);
                worst(point[0], um);
            }
        }
        let mut gaps = Vec::new();
        for (piece, corner) in self.corners() {
            let Some(um) = self.edge_um(piece, corner, &cut_nm) else { continue };
            worst(corner[0], um);
            gaps.extend(self.gap(corner, um, &cut_nm));
        }
        let mean = |values: &[f64], power| {
            values.iter().map(|nm| nm.powi(power)).sum::<f64>() / values.len().max(1) as f64
        };
        // A drawing that is all edges has no floor to stand for it.
        let floors_nm = if floors_nm.is_empty() { &all_nm } else { &floors_nm };
        (!all_nm.is_empty()).then(|| AgainstDrawing {
            rms_nm: mean(floors_nm, 2).sqrt(),
            mean_nm: mean(floors_nm, 1),
            edge_rms_nm: mean(&edges_nm, 2).sqrt(),
            missed_percent: 100.0 * f64::from(missed) / all_nm.len() as f64,
            gap: gaps.into_iter().max_by(|a, b| (a.cut_nm - a.drawn_nm).total_cmp(&(b.cut_nm - b.drawn_nm))),
            ..found
        })
    }
}

impl Target {
    /// For the surface that `plan` should leave.
    pub fn against_plan(&self, plan: &Plan) -> Option<AgainstDrawing> {
        let everywhere = Extent { min: Point::new(f64::MIN, f64::MIN), max: Point::new(f64::MAX, f64::MAX) };
        let sampling = Sampling::new(self, everywhere, plan.widest_um());
        let is_near = |extent: Extent| {
            sampling.near.locate_in_envelope_intersecting(extent.envelope()).next().is_some()
        };
        let cuts = plan.cuts.iter().filter(|cut| is_near(Extent::around(cut.points().iter().copied())));
        let predicted = SampleMap::new(cuts.flat_map(|cut| plan.grooves(cut)).collect());
        sampling.judge(|point| Some(self.stopped_nm(predicted.depth_nm(point))))
    }

    /// For a surface that `cut_nm` knows somewhere within `window`, and that a tool of `width_um` has cut.
    /// `None` if it knows nothing that is drawn.
    pub(crate) fn against(
        &self,
        window: Extent,
        width_um: f64,
        cut_nm: impl Fn(Point) -> Option<f64>,
    ) -> Option<AgainstDrawing> {
        Sampling::new(self, window, width_um).judge(cut_nm)
    }
}
