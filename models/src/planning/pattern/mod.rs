//! Where the tip cuts. Coordinates are µm in the sample's frame, until a cut is placed on the stage.

mod capsule;
mod crossings;
mod doubled;
mod edges;
mod fill;
mod lanes;
mod lettering;
mod merge;
mod order;
mod placement;
mod region;
mod relief;
mod serpentine;

pub use crate::maths::point::Point;
pub use capsule::Capsule;
pub(crate) use capsule::subtract;
pub use crossings::Crossings;
pub use doubled::drop_doubled;
pub(crate) use edges::Edges;
pub use fill::{FillRule, TooManyCuts, hatch};
pub(crate) use fill::{hatch_at, rows};
pub use lanes::lanes;
pub use lettering::lettering;
pub(crate) use merge::groups;
pub use merge::{Area, edge_crossings, merge};
pub use order::{order, travel_um};
pub use placement::Placement;
pub(crate) use region::{Region, sides, straightened};
pub use relief::Greyscale;
pub use relief::Relief;
pub use serpentine::join_rows;

use std::f64::consts::TAU;

use crate::process::Condition;

/// One stretch with the tip down, in straight legs.
#[derive(Debug, Clone, PartialEq)]
pub struct Cut {
    /// At least two, and no two in a row alike.
    points: Vec<Point>,
    /// Which of the plan's passes it belongs to.
    pub pass: usize,
    /// The share of its width that is fresh material. In a fill, the cut before has taken the rest.
    pub engaged: f64,
    /// Whether it goes on with the feature of the cut before, so that a new tip would leave a seam.
    pub follows: bool,
    /// One for each leg, where the load changes along the cut.
    loads: Option<Box<[Load]>>,
    /// How deep the layers above have cut, where they are not all as thick as its own.
    ground_nm: Option<f32>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Load {
    pub setpoint_nn: f64,
    /// Whether the ground is so uneven that the tool may ride on a sliver of it, and show no chip.
    pub is_slight: bool,
    /// On a slope, the depth of the ground that bears the tool.
    pub ground_nm: Option<f32>,
}

/// Points closer than this are one.
const SAME_UM: f64 = 1e-6;

impl Cut {
    /// `None` if the points go nowhere.
    pub fn through(mut points: Vec<Point>) -> Option<Self> {
        points.dedup_by(|next, kept| next.distance_um(*kept) < SAME_UM);
        (points.len() > 1).then_some(Self {
            points,
            pass: 0,
            engaged: 1.0,
            follows: false,
            loads: None,
            ground_nm: None,
        })
    }

    /// From `start`, with each leg's end and setpoint.
    pub fn with_loads(start: Point, legs: impl IntoIterator<Item = (Point, f64)>) -> Option<Self> {
        Self::loaded(
            start,
            legs.into_iter()
                .map(|(to, setpoint_nn)| (to, Load { setpoint_nn, is_slight: false, ground_nm: None })),
        )
    }

    pub(crate) fn loaded(start: Point, legs: impl IntoIterator<Item = (Point, Load)>) -> Option<Self> {
        let (mut points, mut loads) = (vec![start], Vec::new());
        for (to, load) in legs {
            if points[points.len() - 1].distance_um(to) >= SAME_UM {
                points.push(to);
                loads.push(load);
            }
        }
        Some(Self { loads: Some(loads.into()), ..Self::through(points)? })
    }

    pub(crate) fn load(&self, leg: usize) -> Option<Load> {
        self.loads.as_ref()?.get(leg).copied()
    }

    /// The distances along it at which it may show no chip.
    pub(crate) fn slight_um(&self) -> Vec<std::ops::Range<f64>> {
        let legs = self.legs().zip(self.loads.iter().flatten()).scan(0.0, |done_um, ((from, to), load)| {
            Some((std::mem::replace(done_um, *done_um + from.distance_um(to))..*done_um, load))
        });
        legs.filter(|(_, load)| load.is_slight).map(|(um, _)| um).collect()
    }

    pub(crate) fn on_ground(self, depth_nm: f64) -> Self {
        Self { ground_nm: Some(depth_nm as f32), ..self }
    }

    pub(crate) fn ground_nm(&self) -> Option<f64> {
        self.ground_nm.map(f64::from)
    }

    /// `None` where the whole cut has its pass's setpoint.
    pub fn setpoint_nn(&self, leg: usize) -> Option<f64> {
        self.load(leg).map(|load| load.setpoint_nn)
    }

    /// `condition` with this cut's mean load, if that changes along it. It is rounded up to a twentieth of the condition's own,
    /// so that a tip's record has few conditions.
    pub fn mean_of(&self, condition: Condition) -> Condition {
        let Some(loads) = &self.loads else { return condition };
        let work: f64 =
            self.legs().zip(loads).map(|((from, to), load)| from.distance_um(to) * load.setpoint_nn).sum();
        let share = (20.0 * work / self.length_um() / condition.setpoint_nn).ceil() / 20.0;
        Condition { setpoint_nn: share.min(1.0) * condition.setpoint_nn, ..condition }
    }

    /// Changes each leg's own setpoint, where it has one.
    pub fn map_setpoints(&mut self, each: impl Fn(f64) -> f64) {
        self.loads.iter_mut().flatten().for_each(|load| load.setpoint_nn = each(load.setpoint_nn));
    }

    /// Steps straight to the start of `next` and goes on along it, without lifting.
    pub(crate) fn append(&mut self, next: &Self) {
        self.points.extend(&next.points);
        if let Some((ours, theirs)) = self.loads.as_mut().zip(next.loads.as_ref()) {
            *ours = [ours, &theirs[..1], theirs].concat().into();
        }
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn start(&self) -> Point {
        self.points[0]
    }

    pub fn end(&self) -> Point {
        self.points[self.points.len() - 1]
    }

    pub fn legs(&self) -> impl Iterator<Item = (Point, Point)> {
        self.points.windows(2).map(|pair| (pair[0], pair[1]))
    }

    /// How far the path turns at each point between its legs, either way.
    pub fn bends_deg(&self) -> impl Iterator<Item = f64> {
        self.points.windows(3).map(|points| {
            let [before, after] = [0, 1].map(|leg| points[leg].heading_deg(points[leg + 1]));
            ((after - before + 180.0).rem_euclid(360.0) - 180.0).abs()
        })
    }

    pub fn length_um(&self) -> f64 {
        self.legs().map(|(from, to)| from.distance_um(to)).sum()
    }

    /// Anticlockwise from +x, in 0..360. `None` if it turns.
    pub fn direction_deg(&self) -> Option<f64> {
        let [from, to] = self.points[..] else { return None };
        Some(from.heading_deg(to))
    }

    pub fn reverse(&mut self) {
        self.points.reverse();
        self.loads.iter_mut().for_each(|loads| loads.reverse());
    }

    pub fn shift(&mut self, by: Point) {
        self.points.iter_mut().for_each(|point| *point = point.shifted(by));
    }

    pub fn place(&mut self, placement: Placement) {
        self.points.iter_mut().for_each(|point| *point = placement.of(*point));
    }

    /// The point that is `along_um` from its start, or else its end.
    pub fn point_at(&self, along_um: f64) -> Point {
        self.after(along_um).map_or(self.end(), |rest| rest.start())
    }

    /// The path of a stretch of it, with no loads of its own.
    pub(crate) fn between(&self, along_um: std::ops::Range<f64>) -> Option<Self> {
        let (mut points, mut done_um) = (Vec::new(), 0.0);
        for (from, to) in self.legs() {
            let length_um = from.distance_um(to);
            let at = |um: f64| {
                if um - done_um < length_um {
                    from.towards(to, (um - done_um).max(0.0) / length_um)
                } else {
                    to
                }
            };
            if done_um < along_um.end && done_um + length_um > along_um.start {
                points.extend(points.is_empty().then(|| at(along_um.start)));
                points.push(at(along_um.end));
            }
            done_um += length_um;
        }
        Self::through(points)
    }

    /// In two at the first bend past `along_um`, if there is one. The second part follows the first.
    pub fn split_after(&self, along_um: f64) -> Option<[Self; 2]> {
        let mut ends_um = self.legs().scan(0.0, |done_um, (from, to)| {
            *done_um += from.distance_um(to);
            Some(*done_um)
        });
        let bend = ends_um
            .position(|um| um >= along_um)
            .map(|leg| leg + 1)
            .filter(|bend| bend + 1 < self.points.len())?;
        let part = |points: std::ops::RangeInclusive<usize>, follows| Self {
            loads: self.loads.as_ref().map(|loads| loads[*points.start()..*points.end()].into()),
            points: self.points[points].into(),
            follows,
            ..*self
        };
        Some([part(0..=bend, self.follows), part(bend..=self.points.len() - 1, true)])
    }

    /// What is left once `done_um` has been cut. `None` if nothing is.
    pub fn after(&self, mut done_um: f64) -> Option<Self> {
        for (leg, (from, to)) in self.legs().enumerate() {
            let length_um = from.distance_um(to);
            if done_um < length_um {
                let rest = Self::through(
                    [&[from.towards(to, done_um / length_um)], &self.points[leg + 1..]].concat(),
                )?;
                let gone = self.points.len() - rest.points.len();
                let loads = self.loads.as_ref().map(|loads| loads[gone..].into());
                return Some(Self { points: rest.points, loads, ..*self });
            }
            done_um -= length_um;
        }
        None
    }
}

/// The smallest upright rectangle around some points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Extent {
    pub min: Point,
    pub max: Point,
}

impl Extent {
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
        let empty = Self { min: Point::new(high, high), max: Point::new(low, low) };
        points.into_iter().fold(empty, |extent, point| Self {
            min: Point::new(extent.min.x_um.min(point.x_um), extent.min.y_um.min(point.y_um)),
            max: Point::new(extent.max.x_um.max(point.x_um), extent.max.y_um.max(point.y_um)),
        })
    }

    pub fn of(cuts: &[Cut]) -> Self {
        Self::around(cuts.iter().flat_map(Cut::points).copied())
    }

    pub fn corners(&self) -> [Point; 4] {
        let Self { min, max } = *self;
        [min, Point::new(max.x_um, min.y_um), max, Point::new(min.x_um, max.y_um)]
    }

    pub fn shifted(self, by: Point) -> Self {
        Self { min: self.min.shifted(by), max: self.max.shifted(by) }
    }

    pub fn meets(&self, other: &Self) -> bool {
        let reaches = |a: &Self, b: &Self| a.max.x_um >= b.min.x_um && a.max.y_um >= b.min.y_um;
        reaches(self, other) && reaches(other, self)
    }

    /// The part that lies in `other`, which it must meet.
    pub(crate) fn within(self, other: Self) -> Self {
        Self {
            min: Point::new(self.min.x_um.max(other.min.x_um), self.min.y_um.max(other.min.y_um)),
            max: Point::new(self.max.x_um.min(other.max.x_um), self.max.y_um.min(other.max.y_um)),
        }
    }

    pub fn holds(&self, point: Point) -> bool {
        self.meets(&Self { min: point, max: point })
    }

    pub(crate) fn envelope(&self) -> rstar::AABB<[f64; 2]> {
        rstar::AABB::from_corners([self.min.x_um, self.min.y_um], [self.max.x_um, self.max.y_um])
    }

    pub fn width_um(&self) -> f64 {
        self.max.x_um - self.min.x_um
    }

    pub fn height_um(&self) -> f64 {
        self.max.y_um - self.min.y_um
    }
}

/// Parallel trenches along +x. All are cut in one direction, so that each twists the cantilever alike.
pub fn trenches(origin: Point, count: u32, length_um: f64, pitch_um: f64) -> Vec<Cut> {
    (0..count)
        .map(|trench| origin.shifted(Point::new(0.0, f64::from(trench) * pitch_um)))
        .filter_map(|from| Cut::through(vec![from, from.shifted(Point::new(length_um, 0.0))]))
        .collect()
}

/// A closed ring whose chords stray no further than `tolerance_um` from the circle.
pub fn circle(centre: Point, radius_um: f64, tolerance_um: f64) -> Vec<Point> {
    let sides = (TAU / 2.0 / (1.0 - tolerance_um / radius_um).max(0.0).acos()).ceil().max(8.0) as u32;
    let corner = |side: u32| {
        let (sin, cos) = (TAU * f64::from(side % sides) / f64::from(sides)).sin_cos();
        centre.shifted(Point::new(radius_um * cos, radius_um * sin))
    };
    (0..=sides).map(corner).collect()
}

/// A mark to find a new tip's offset by. No shift, turn or mirroring lays it on itself.
pub fn alignment_mark(corner: Point, size_um: f64) -> Vec<Cut> {
    let strokes: [&[[f64; 2]]; 2] = [&[[0.0, 0.7], [0.0, 0.0], [1.0, 0.0]], &[[0.3, 0.3], [0.8, 1.0]]];
    let point = |[x, y]: &[f64; 2]| corner.shifted(Point::new(x * size_um, y * size_um));
    strokes.into_iter().filter_map(|stroke| Cut::through(stroke.iter().map(point).collect())).collect()
}

/// Where copies of a pattern go on fresh sample: side by side up to `max_x_um`, then in further rows.
pub fn tiling(extent: Extent, gap_um: f64, max_x_um: f64) -> impl Fn(u32) -> Point {
    let (step_x_um, step_y_um) = (extent.width_um() + gap_um, extent.height_um() + gap_um);
    let columns = ((max_x_um - extent.max.x_um) / step_x_um).floor().max(0.0) + 1.0;
    move |copy| {
        Point::new(f64::from(copy) % columns * step_x_um, (f64::from(copy) / columns).floor() * step_y_um)
    }
}
