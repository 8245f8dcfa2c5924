//! From one frame of coordinates to another.

use super::Point;

/// A point is mirrored first, by changing the sign of its x. It is then turned about the origin, and then shifted.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Placement {
    pub mirrored: bool,
    /// Anticlockwise.
    pub turn_deg: f64,
    pub shift: Point,
}

impl Placement {
    pub fn of(self, point: Point) -> Point {
        // Exact at right angles, so that a level edge stays level.
        let exact = |share: f64| if self.turn_deg % 90.0 == 0.0 { share.round() } else { share };
        let (sin, cos) = self.turn_deg.to_radians().sin_cos();
        let (sin, cos, x_um) = (exact(sin), exact(cos), if self.mirrored { -point.x_um } else { point.x_um });
        Point::new(x_um * cos - point.y_um * sin, x_um * sin + point.y_um * cos).shifted(self.shift)
    }

    /// This one, and then `outer`.
    pub fn then(self, outer: Self) -> Self {
        Self {
            mirrored: self.mirrored != outer.mirrored,
            turn_deg: outer.turn_deg + if outer.mirrored { -self.turn_deg } else { self.turn_deg },
            shift: outer.of(self.shift),
        }
    }

    pub fn inverse(self) -> Self {
        let turn_deg = if self.mirrored { self.turn_deg } else { -self.turn_deg };
        let back = Self { turn_deg, shift: Point::default(), ..self };
        Self { shift: back.of(Point::default().minus(self.shift)), ..back }
    }
}
