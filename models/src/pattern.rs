//! Where the tip cuts. Coordinates are µm in the stage's frame.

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

    /// The point `share` of the way to `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        Self::new(self.x_um + (other.x_um - self.x_um) * share, self.y_um + (other.y_um - self.y_um) * share)
    }

    pub fn shifted(self, by: Self) -> Self {
        Self::new(self.x_um + by.x_um, self.y_um + by.y_um)
    }
}

/// One straight feed with the tip down.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cut {
    pub from: Point,
    pub to: Point,
}

impl Cut {
    pub fn length_um(&self) -> f64 {
        self.from.distance_um(self.to)
    }

    /// Anticlockwise from +x, in 0..360.
    pub fn direction_deg(&self) -> f64 {
        (self.to.y_um - self.from.y_um).atan2(self.to.x_um - self.from.x_um).to_degrees().rem_euclid(360.0)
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
        Self::around(cuts.iter().flat_map(|cut| [cut.from, cut.to]))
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
        .map(|from| Cut { from, to: from.shifted(Point::new(length_um, 0.0)) })
        .collect()
}

/// Lays `copies` of a pattern on fresh sample: side by side up to `max_x_um`, then in further rows.
pub fn tile(cuts: &[Cut], copies: u32, gap_um: f64, max_x_um: f64) -> Vec<Cut> {
    let extent = Extent::of(cuts);
    let (step_x_um, step_y_um) = (extent.width_um() + gap_um, extent.height_um() + gap_um);
    let columns = ((max_x_um - extent.max.x_um) / step_x_um).floor().max(0.0) + 1.0;
    (0..copies)
        .map(f64::from)
        .map(|copy| Point::new(copy % columns * step_x_um, (copy / columns).floor() * step_y_um))
        .flat_map(|by| cuts.iter().map(move |cut| Cut { from: cut.from.shifted(by), to: cut.to.shifted(by) }))
        .collect()
}
