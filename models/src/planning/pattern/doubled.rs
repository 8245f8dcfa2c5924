//! Drops the parts of paths that an earlier path has drawn already, as CAD files often hold a line twice.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::{Point, subtract};

/// Legs that lie on one line differ in direction by less than this, in radians.
const SAME_RAD: f64 = 1e-4;
/// So that no round number lies at the edge of a bin.
const OFF_ROUND: f64 = 0.381_966;

/// A leg, placed on its line.
struct Leg {
    line: [i64; 2],
    path: usize,
    number: usize,
    /// Where it starts and ends, along the line.
    ends_um: [f64; 2],
}

impl Leg {
    fn new(path: usize, number: usize, [from, to]: [Point; 2], tolerance_um: f64) -> Self {
        let angle_rad =
            (from.heading_deg(to).to_radians() + OFF_ROUND).rem_euclid(std::f64::consts::PI) - OFF_ROUND;
        let (sin, cos) = angle_rad.sin_cos();
        let line = [angle_rad / SAME_RAD, (from.y_um * cos - from.x_um * sin) / tolerance_um];
        let ends_um = [from, to].map(|at| at.x_um * cos + at.y_um * sin);
        Self { line: line.map(|bins| (bins + OFF_ROUND).floor() as i64), path, number, ends_um }
    }

    fn span_um(&self) -> Range<f64> {
        self.ends_um[0].min(self.ends_um[1])..self.ends_um[0].max(self.ends_um[1])
    }
}

/// The stretches of one line that are drawn, apart from each other, by where each starts.
struct Drawn {
    ends: BTreeMap<i64, i64>,
    step_um: f64,
}

impl Drawn {
    fn steps(&self, um: &Range<f64>) -> [i64; 2] {
        [um.start, um.end].map(|um| (um / self.step_um).round() as i64)
    }

    fn meeting(&self, um: &Range<f64>) -> Vec<(i64, i64)> {
        let [start, end] = self.steps(um);
        self.ends
            .range(..=end)
            .rev()
            .map(|(start, end)| (*start, *end))
            .take_while(|found| found.1 >= start)
            .collect()
    }

    fn add(&mut self, um: &Range<f64>) {
        let [mut start, mut end] = self.steps(um);
        for found in self.meeting(um) {
            self.ends.remove(&found.0);
            (start, end) = (start.min(found.0), end.max(found.1));
        }
        self.ends.insert(start, end);
    }

    /// The shares of `leg` that are not drawn yet, in its own direction. `None` if that is all of it.
    fn left_of(&self, leg: &Leg, tolerance_um: f64) -> Option<Vec<[f64; 2]>> {
        let (span_um, [from_um, to_um]) = (leg.span_um(), leg.ends_um);
        let drawn = self
            .meeting(&span_um)
            .into_iter()
            .map(|(start, end)| start as f64 * self.step_um..end as f64 * self.step_um);
        let shared_um = |um: &Range<f64>| um.end.min(span_um.end) - um.start.max(span_um.start);
        let drawn: Vec<_> = drawn
            .filter(|um| shared_um(um) > tolerance_um.min((span_um.end - span_um.start) / 2.0))
            .collect();
        let share = |um: f64| (um - from_um) / (to_um - from_um);
        (!drawn.is_empty()).then(|| {
            let left =
                subtract([span_um.clone()], drawn).into_iter().filter(|um| um.end - um.start > tolerance_um);
            match from_um < to_um {
                true => left.map(|um| [share(um.start), share(um.end)]).collect(),
                false => left.rev().map(|um| [share(um.end), share(um.start)]).collect(),
            }
        })
    }
}

/// Gives what is left of the paths, each piece with its path's number, and the length that was dropped.
/// A path may go back over itself, since that is quicker than lifting.
pub fn drop_doubled(paths: Vec<Vec<Point>>, tolerance_um: f64) -> (Vec<(usize, Vec<Point>)>, f64) {
    let legs = paths.iter().enumerate().flat_map(|(path, points)| {
        points
            .array_windows()
            .enumerate()
            .map(move |(number, ends)| Leg::new(path, number, *ends, tolerance_um))
    });
    let mut legs: Vec<Leg> = legs.collect();
    legs.sort_unstable_by_key(|leg| (leg.line, leg.path));
    let mut left = HashMap::new();
    for line in
        legs.chunk_by(|a, b| a.line == b.line).filter(|line| line[0].path != line[line.len() - 1].path)
    {
        let mut drawn = Drawn { ends: BTreeMap::new(), step_um: tolerance_um / 1000.0 };
        for own in line.chunk_by(|a, b| a.path == b.path) {
            left.extend(
                own.iter()
                    .filter_map(|leg| Some(((leg.path, leg.number), drawn.left_of(leg, tolerance_um)?))),
            );
            own.iter().for_each(|leg| drawn.add(&leg.span_um()));
        }
    }
    drop(legs);

    let (mut pieces, mut dropped_um) = (Vec::with_capacity(paths.len()), 0.0);
    for (path, points) in paths.into_iter().enumerate() {
        if left.is_empty() || (1..points.len()).all(|end| !left.contains_key(&(path, end - 1))) {
            pieces.push((path, points));
            continue;
        }
        for (number, [from, to]) in points.array_windows().enumerate() {
            let shares = left.get(&(path, number)).map_or(&[[0.0, 1.0]][..], Vec::as_slice);
            dropped_um +=
                from.distance_um(*to) * (1.0 - shares.iter().map(|[start, end]| end - start).sum::<f64>());
            for [start, end] in shares.iter().map(|shares| shares.map(|share| from.towards(*to, share))) {
                match pieces.last_mut() {
                    Some((own, piece))
                        if *own == path && piece[piece.len() - 1].distance_um(start) < tolerance_um =>
                    {
                        piece.push(end)
                    }
                    _ => pieces.push((path, vec![start, end])),
                }
            }
        }
    }
    (pieces, dropped_um)
}
