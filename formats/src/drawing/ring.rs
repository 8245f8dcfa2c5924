//! The geometry of a closed run of points.

use nanomill_models::planning::pattern::Point;

pub(super) fn is_closed(run: &[Point]) -> bool {
    run.first() == run.last()
}

pub(super) fn edges(ring: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// Positive if the corners go anticlockwise.
pub(super) fn triangle_um2(a: Point, b: Point, c: Point) -> f64 {
    ((b.x_um - a.x_um) * (c.y_um - a.y_um) - (b.y_um - a.y_um) * (c.x_um - a.x_um)) / 2.0
}

pub(super) fn signed_area_um2(ring: &[Point]) -> f64 {
    edges(ring).map(|(from, to)| triangle_um2(ring[0], from, to)).sum()
}
