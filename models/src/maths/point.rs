//! A place in a plane.

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Point {
    pub x_um: f64,
    pub y_um: f64,
}

impl Point {
    pub const fn new(x_um: f64, y_um: f64) -> Self {
        Self { x_um, y_um }
    }

    pub fn distance_um(self, other: Self) -> f64 {
        (other.x_um - self.x_um).hypot(other.y_um - self.y_um)
    }

    /// The way to `other`, anticlockwise from +x, in 0..360.
    pub fn heading_deg(self, other: Self) -> f64 {
        (other.y_um - self.y_um).atan2(other.x_um - self.x_um).to_degrees().rem_euclid(360.0)
    }

    /// The point `share` of the way to `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        Self::new(self.x_um + (other.x_um - self.x_um) * share, self.y_um + (other.y_um - self.y_um) * share)
    }

    pub fn shifted(self, by: Self) -> Self {
        Self::new(self.x_um + by.x_um, self.y_um + by.y_um)
    }

    pub fn minus(self, other: Self) -> Self {
        Self::new(self.x_um - other.x_um, self.y_um - other.y_um)
    }

    /// These four take it as a step from the origin.
    pub fn times(self, factor: f64) -> Self {
        Self::new(self.x_um * factor, self.y_um * factor)
    }

    pub(crate) fn dot(self, other: Self) -> f64 {
        self.x_um * other.x_um + self.y_um * other.y_um
    }

    pub(crate) fn cross(self, other: Self) -> f64 {
        self.x_um * other.y_um - self.y_um * other.x_um
    }

    /// Turned anticlockwise by a right angle.
    pub(crate) fn leftwards(self) -> Self {
        Self::new(-self.y_um, self.x_um)
    }
}
