//! Exact outlines in a file's own units, and the chords that stand in for them.
//!
//! A chord over a step h of the parameter strays by at most h² |C″| / 8. So the number of chords is known before
//! any is made, and grows with the square root of scale over tolerance.

use std::f64::consts::FRAC_PI_4;

use super::affine::{Affine, Vec2, Xy, stretch};

pub(super) struct Outline {
    pub start: Xy,
    pub pieces: Vec<Piece>,
    pub closed: bool,
}

/// Each goes on from the end of the last.
pub(super) enum Piece {
    Line(Xy),
    Arc(Box<Arc>),
    /// A rational Bézier curve, with its first point.
    Bezier(Vec<Weighted>),
}

/// The points `centre + u cos t + v sin t`, for t from 0 to `sweep_rad`.
pub(super) struct Arc {
    pub centre: Xy,
    pub u: Vec2,
    pub v: Vec2,
    pub sweep_rad: f64,
}

/// A control point in homogeneous form.
#[derive(Clone, Copy)]
pub(super) struct Weighted {
    scaled: Vec2,
    weight: f64,
}

impl Weighted {
    pub fn new(point: Xy, weight: f64) -> Self {
        Self { scaled: point.to_vec2() * weight, weight }
    }

    pub fn point(self) -> Xy {
        (self.scaled / self.weight).to_point()
    }

    pub fn towards(self, other: Self, share: f64) -> Self {
        Self {
            scaled: self.scaled * (1.0 - share) + other.scaled * share,
            weight: self.weight * (1.0 - share) + other.weight * share,
        }
    }
}

impl Piece {
    /// The fewest chords, which keep a tiny circle round.
    pub fn least_chords(&self) -> f64 {
        match self {
            Self::Arc(arc) => (arc.sweep_rad.abs() / FRAC_PI_4).ceil().max(1.0),
            Self::Line(_) | Self::Bezier(_) => 1.0,
        }
    }

    /// The chords needed for a tolerance of one unit.
    pub fn chords_per_unit(&self) -> f64 {
        match self {
            Self::Line(_) => 0.0,
            Self::Arc(arc) => {
                let radius = stretch(Affine::new([arc.u.x, arc.u.y, arc.v.x, arc.v.y, 0.0, 0.0]));
                arc.sweep_rad.abs() * (radius / 8.0).sqrt()
            }
            Self::Bezier(controls) => (bend(controls) / 8.0).sqrt(),
        }
    }
}

/// A bound on |C″|. Uneven weights add a term that grows with the curve's size.
fn bend(controls: &[Weighted]) -> f64 {
    let origin = controls[0].point();
    let reach = controls.iter().map(|control| control.point().distance(origin)).fold(0.0, f64::max);
    let lightest = controls.iter().map(|control| control.weight).fold(f64::INFINITY, f64::min);
    let differences = controls.array_windows().map(|[a, b, c]| {
        let weight = a.weight - 2.0 * b.weight + c.weight;
        (a.scaled - 2.0 * b.scaled + c.scaled - origin.to_vec2() * weight).hypot() + reach * weight.abs()
    });
    let degree = (controls.len() - 1) as f64;
    degree * (degree - 1.0) * differences.fold(0.0, f64::max) / lightest
}

impl Outline {
    pub fn polyline(start: Xy, rest: impl IntoIterator<Item = Xy>, closed: bool) -> Self {
        Self { start, pieces: rest.into_iter().map(Piece::Line).collect(), closed }
    }

    /// `fineness` is the square root of one unit's size over the tolerance.
    pub fn flatten(&self, fineness: f64, mut emit: impl FnMut(Xy)) {
        emit(self.start);
        let mut scratch = Vec::new();
        for piece in &self.pieces {
            let chords = (piece.chords_per_unit() * fineness).ceil().max(piece.least_chords());
            let shares = (1..=chords as usize).map(|chord| chord as f64 / chords);
            match piece {
                Piece::Line(to) => emit(*to),
                Piece::Arc(arc) => shares.for_each(|share| {
                    let (sin, cos) = (arc.sweep_rad * share).sin_cos();
                    emit(arc.centre + arc.u * cos + arc.v * sin);
                }),
                Piece::Bezier(controls) => shares.for_each(|share| {
                    scratch.clone_from(controls);
                    for index in (1..controls.len()).rev().flat_map(|count| 0..count) {
                        scratch[index] = scratch[index].towards(scratch[index + 1], share);
                    }
                    emit(scratch[0].point());
                }),
            }
        }
    }
}
