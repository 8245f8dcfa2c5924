//! Maps of the plane, and the few sums on them that `kurbo` lacks.

pub(super) use kurbo::{Affine, Point as Xy, Vec2};

/// The most that the map lengthens any line: its larger singular value.
pub(super) fn stretch(map: Affine) -> f64 {
    let [a, b, c, d, ..] = map.as_coeffs();
    ((a + d).hypot(b - c) + (a - d).hypot(b + c)) / 2.0
}

/// Anticlockwise, and exact at right angles, so that upright edges stay upright.
pub(super) fn rotation(angle_deg: f64) -> Affine {
    let (mut sin, mut cos) = (angle_deg % 360.0).to_radians().sin_cos();
    if angle_deg % 90.0 == 0.0 {
        (sin, cos) = (sin.round(), cos.round());
    }
    Affine::new([cos, sin, -sin, cos, 0.0, 0.0])
}
