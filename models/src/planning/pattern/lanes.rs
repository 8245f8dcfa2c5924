//! Widens a path beyond the tool, by cutting it several times side by side.

use super::{Cut, Point};

/// At a sharp corner a lane reaches out no further than this many times its offset.
const MAX_MITRE: f64 = 2.0;

/// The path, moved `left_um` to its left.
fn beside(points: &[Point], left_um: f64) -> Vec<Point> {
    let (last, closed) = (points.len() - 1, points.len() > 3 && points.first() == points.last());
    let normal = |leg: usize| {
        let (sin, cos) = points[leg].heading_deg(points[leg + 1]).to_radians().sin_cos();
        Point::new(-sin, cos)
    };
    let moved = |at: usize| {
        let before = at.checked_sub(1).unwrap_or(if closed { last - 1 } else { 0 });
        let after = if at < last {
            at
        } else if closed {
            0
        } else {
            last - 1
        };
        let mean = normal(before).towards(normal(after), 0.5);
        let scale = left_um / (mean.x_um.powi(2) + mean.y_um.powi(2)).max(MAX_MITRE.powi(-2));
        points[at].shifted(Point::new(mean.x_um * scale, mean.y_um * scale))
    };
    (0..=last).map(moved).collect()
}

/// Lanes of `width_um`, at most `step_um` apart, that make a trench of `whole_um` along `path`. They go back and forth.
pub fn lanes(path: Cut, whole_um: f64, width_um: f64, step_um: f64) -> Vec<Cut> {
    let spread_um = whole_um - width_um;
    let gaps = (spread_um / step_um - 1e-6).ceil();
    if gaps < 1.0 {
        return vec![path];
    }
    let lane = |number: u32| {
        let mut lane = Cut::through(beside(path.points(), spread_um * (f64::from(number) / gaps - 0.5)))?;
        if number % 2 == 1 {
            lane.reverse();
        }
        Some(Cut { engaged: spread_um / gaps / width_um, ..lane })
    };
    (0..=gaps as u32).filter_map(lane).collect()
}
