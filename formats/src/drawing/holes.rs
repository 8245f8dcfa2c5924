//! Finds which closed outlines are holes in others. Outlines that only overlap stay separate areas.

use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};

use nanomill_models::planning::drawing::{FillRule, Shape};
use nanomill_models::planning::pattern::{Extent, Point};

use super::ring::{edges, signed_area_um2};

struct Ring {
    points: Vec<Point>,
    extent: Extent,
    signed_area_um2: f64,
    /// The edges that reach into each horizontal band, so that a test need not walk them all.
    bands: OnceCell<Vec<Vec<(Point, Point)>>>,
}

/// The powers of two, in µm, that are the width and height of a grid's boxes.
type Grid = (i32, i32);

pub(super) fn nest(rings: Vec<Vec<Point>>) -> Vec<Shape> {
    let mut rings: Vec<_> = rings.into_iter().map(Ring::new).collect();
    let order = |ring: &Ring| [-ring.signed_area_um2.abs(), ring.extent.min.y_um, ring.extent.min.x_um];
    rings.sort_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
    // A hole drawn twice would cancel itself.
    rings.dedup_by(|a, b| a.points == b.points);

    // Each ring is filed in a grid of about its own size, where it touches at most four boxes.
    let mut grids = BTreeSet::<Grid>::new();
    let mut boxes = HashMap::<_, Vec<usize>>::new();
    let mut hole_in: Vec<Option<usize>> = Vec::with_capacity(rings.len());
    for (index, ring) in rings.iter().enumerate() {
        let parents = grids.iter().filter_map(|grid| {
            let near = boxes.get(&(*grid, box_of(ring.points[0], *grid)))?;
            near.iter().rev().copied().find(|other| rings[*other].surrounds(ring))
        });
        // The smallest parent decides, and what lies in a hole is an island.
        hole_in.push(parents.max().filter(|parent| hole_in[*parent].is_none()));

        let power = |size_um: f64| size_um.log2().ceil().max(-30.0) as i32;
        let grid = (power(ring.extent.width_um()), power(ring.extent.height_um()));
        let (low, high) = (box_of(ring.extent.min, grid), box_of(ring.extent.max, grid));
        grids.insert(grid);
        for key in (low.0..=high.0).flat_map(|column| (low.1..=high.1).map(move |row| (column, row))) {
            boxes.entry((grid, key)).or_default().push(index);
        }
    }

    let mut areas = vec![Vec::new(); rings.len()];
    for (index, ring) in rings.into_iter().enumerate() {
        areas[hole_in[index].unwrap_or(index)].push(ring.points);
    }
    areas.retain(|rings| !rings.is_empty());
    areas.into_iter().map(|rings| Shape::Area { rings, rule: FillRule::EvenOdd }).collect()
}

fn box_of(point: Point, grid: Grid) -> (i64, i64) {
    let index = |at_um: f64, power: i32| (at_um / 2f64.powi(power)).floor() as i64;
    (index(point.x_um, grid.0), index(point.y_um, grid.1))
}

impl Ring {
    fn new(points: Vec<Point>) -> Self {
        let extent = Extent::around(points.iter().copied());
        Self { extent, signed_area_um2: signed_area_um2(&points), points, bands: OnceCell::new() }
    }

    fn surrounds(&self, other: &Self) -> bool {
        let (outer, inner) = (self.extent, other.extent);
        let inward = 1e-6 * other.signed_area_um2.signum();
        // The probes lie just inside the other ring, so that a hole may touch its outline.
        let probes = |(from, to): (Point, Point)| {
            let nudge = Point::new((from.y_um - to.y_um) * inward, (to.x_um - from.x_um) * inward);
            [0.001, 0.5, 0.999].map(|share| from.towards(to, share).shifted(nudge))
        };
        other.signed_area_um2.abs() < self.signed_area_um2.abs() * (1.0 - 1e-9)
            && outer.min.x_um <= inner.min.x_um
            && outer.min.y_um <= inner.min.y_um
            && outer.max.x_um >= inner.max.x_um
            && outer.max.y_um >= inner.max.y_um
            && edges(&other.points).flat_map(probes).all(|probe| self.holds(probe))
    }

    fn holds(&self, point: Point) -> bool {
        let bands = self.bands.get_or_init(|| {
            // Fewer bands for an outline that zigzags, so that they hold only a few times its edges.
            let climb_um: f64 = edges(&self.points).map(|(from, to)| (to.y_um - from.y_um).abs()).sum();
            let count = (self.points.len() as f64 * self.extent.height_um() / climb_um) as usize + 1;
            let mut bands = vec![Vec::new(); count];
            for (from, to) in edges(&self.points) {
                let (a, b) = (self.band(from, count), self.band(to, count));
                bands[a.min(b)..=a.max(b)].iter_mut().for_each(|band| band.push((from, to)));
            }
            bands
        });
        let crossings = bands[self.band(point, bands.len())].iter().filter(|(from, to)| {
            (from.y_um > point.y_um) != (to.y_um > point.y_um)
                && from.towards(*to, (point.y_um - from.y_um) / (to.y_um - from.y_um)).x_um > point.x_um
        });
        crossings.count() % 2 == 1
    }

    fn band(&self, point: Point, count: usize) -> usize {
        let share = (point.y_um - self.extent.min.y_um) / self.extent.height_um();
        ((share * count as f64) as usize).min(count - 1)
    }
}
