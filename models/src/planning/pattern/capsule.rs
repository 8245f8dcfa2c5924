//! The ground that a round tool covers along one straight leg.

use std::ops::Range;

use super::Point;

#[derive(Debug, Clone, Copy)]
pub struct Capsule {
    pub from: Point,
    pub to: Point,
    pub radius_um: f64,
}

impl Capsule {
    /// How far `point` is from the leg.
    pub fn distance_um(&self, point: Point) -> f64 {
        let along = [self.to.x_um - self.from.x_um, self.to.y_um - self.from.y_um];
        let reach = (point.x_um - self.from.x_um) * along[0] + (point.y_um - self.from.y_um) * along[1];
        let share =
            (reach / (along[0] * along[0] + along[1] * along[1]).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        let nearest = self.from.towards(self.to, share);
        ((point.x_um - nearest.x_um).powi(2) + (point.y_um - nearest.y_um).powi(2)).sqrt()
    }

    /// The stretch of x over which the line at `y_um` is inside.
    pub fn on_row(&self, y_um: f64) -> Option<Range<f64>> {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        let mut reach = |x_um: f64| (low, high) = (low.min(x_um), high.max(x_um));
        // The outline is two half circles and two sides. It is convex, so the outermost hits bound the stretch.
        for end in [self.from, self.to] {
            let half_chord_um = (self.radius_um.powi(2) - (y_um - end.y_um).powi(2)).sqrt();
            if half_chord_um > 0.0 {
                reach(end.x_um - half_chord_um);
                reach(end.x_um + half_chord_um);
            }
        }
        let (dx, dy) = (self.to.x_um - self.from.x_um, self.to.y_um - self.from.y_um);
        for side in [-1.0, 1.0] {
            let scale = side * self.radius_um / (dx * dx + dy * dy).sqrt();
            let share = (y_um - self.from.y_um - scale * dx) / dy;
            if (0.0..=1.0).contains(&share) {
                reach(self.from.x_um - scale * dy + share * dx);
            }
        }
        (low < high).then_some(low..high)
    }

    /// The distances from `start` towards `end` over which that line is inside. They may lie beyond either.
    pub fn on_line(&self, start: Point, end: Point) -> Option<Range<f64>> {
        let length_um = start.distance_um(end);
        let (cos, sin) = ((end.x_um - start.x_um) / length_um, (end.y_um - start.y_um) / length_um);
        let turned = |point: Point| {
            let (x_um, y_um) = (point.x_um - start.x_um, point.y_um - start.y_um);
            Point::new(x_um * cos + y_um * sin, y_um * cos - x_um * sin)
        };
        Self { from: turned(self.from), to: turned(self.to), ..*self }.on_row(0.0)
    }
}

/// The parts of `wholes`, which are in order and apart, that no `holes` cover.
pub(crate) fn subtract(
    wholes: impl IntoIterator<Item = Range<f64>>,
    mut holes: Vec<Range<f64>>,
) -> Vec<Range<f64>> {
    holes.sort_by(|a, b| a.start.total_cmp(&b.start));
    let (mut left, mut holes, mut covered) = (Vec::new(), holes.into_iter().peekable(), f64::NEG_INFINITY);
    for whole in wholes {
        covered = covered.max(whole.start);
        while let Some(hole) = holes.next_if(|hole| hole.start < whole.end) {
            left.extend((covered < hole.start).then_some(covered..hole.start));
            covered = covered.max(hole.end);
        }
        left.extend((covered < whole.end).then_some(covered..whole.end));
    }
    left
}
