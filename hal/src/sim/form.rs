//! The shape of the uncut sample.

use nanomill_models::planning::pattern::Point;

#[derive(Debug, Clone, Copy)]
pub(super) struct Form {
    /// Along x.
    pub tilt_um_mm: f64,
    /// One over the radius of a bowl whose lowest point is the origin. A dome's is negative.
    pub curvature_per_mm: f64,
}

impl Form {
    pub fn height_nm(&self, Point { x_um, y_um }: Point) -> f64 {
        self.tilt_um_mm * x_um + self.curvature_per_mm * (x_um * x_um + y_um * y_um) / 2.0
    }

    pub fn slope_nm_um(&self, at: Point, [along_x, along_y]: [f64; 2]) -> f64 {
        self.tilt_um_mm * along_x + self.curvature_per_mm * (at.x_um * along_x + at.y_um * along_y)
    }
}
