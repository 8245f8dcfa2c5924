//! The visible paths of a `usvg` tree, as figures.

use std::collections::HashSet;
use std::f64::consts::FRAC_PI_2;

use nanomill_models::planning::drawing::FillRule;
use usvg::tiny_skia_path::{self, PathSegment};
use usvg::{Color, Group, Node};

use crate::drawing::Notes;
use crate::drawing::affine::{Affine, Xy, stretch};
use crate::drawing::curve::{Arc, Outline, Piece, Weighted};
use crate::drawing::hierarchy::{Figure, Paint};
use crate::drawing::shapes::note;

/// How far along its tangents the usual Bézier stand-in for a quarter ellipse has its control points.
const QUARTER_ARM: f64 = 0.552_284_749_830_793_4;
const HIDDEN: &str = "shapes that are hidden or have no paint are left out";

pub struct Collector<'a> {
    pub chosen: &'a HashSet<String>,
    pub notes: &'a mut Notes,
    pub figures: Vec<Figure>,
    /// The largest number that went through single precision, in the page's units.
    pub reach: f64,
}

impl Collector<'_> {
    pub fn group(&mut self, group: &Group, above: Affine, wanted: bool) {
        let wanted = wanted || self.chosen.contains(group.id());
        if group.opacity().get() == 0.0 {
            return note(self.notes, HIDDEN);
        }
        if wanted && group.clip_path().is_some() {
            note(self.notes, super::CLIPS);
        }
        // Composed here, in double precision.
        let own = group.transform();
        let map = above * Affine::new([own.sx, own.ky, own.kx, own.sy, own.tx, own.ty].map(f64::from));
        for child in group.children() {
            match child {
                Node::Group(group) => self.group(group, map, wanted),
                Node::Path(path) if wanted => self.path(path, map),
                _ => {}
            }
        }
    }

    fn path(&mut self, path: &usvg::Path, map: Affine) {
        let fill = path.fill().filter(|fill| fill.opacity().get() > 0.0);
        let stroke = path.stroke().filter(|stroke| stroke.opacity().get() > 0.0);
        if !path.is_visible() || (fill.is_none() && stroke.is_none()) {
            return note(self.notes, HIDDEN);
        }
        if fill.is_some_and(
            |fill| matches!(fill.paint(), usvg::Paint::Color(colour) if *colour == Color::white()),
        ) {
            note(self.notes, "white shapes are cut like any others, and erase nothing");
        }
        if stroke.is_some_and(|stroke| stroke.dasharray().is_some()) {
            note(self.notes, "dashed strokes are cut solid");
        }
        let rule = fill.map(|fill| match fill.rule() {
            usvg::FillRule::EvenOdd => FillRule::EvenOdd,
            usvg::FillRule::NonZero => FillRule::NonZero,
        });
        let largest =
            path.data().points().iter().map(|point| point.x.abs().max(point.y.abs())).fold(0.0, f32::max);
        self.reach = self.reach.max(f64::from(largest) * stretch(map)).max(map.translation().hypot());
        let paint = Paint { fill: rule, stroked: stroke.is_some(), pen: None };
        self.figures.push(Figure { outlines: outlines(path.data()), map, paint, layer: None });
    }
}

fn outlines(data: &tiny_skia_path::Path) -> Vec<Outline> {
    let wide = |point: tiny_skia_path::Point| Xy::new(point.x.into(), point.y.into());
    let (mut outlines, mut at) = (Vec::with_capacity(1), Xy::ZERO);
    for segment in data.segments() {
        let (piece, to) = match segment {
            PathSegment::MoveTo(to) => {
                at = wide(to);
                outlines.push(Outline::polyline(at, [], false));
                continue;
            }
            PathSegment::Close => {
                outlines.last_mut().into_iter().for_each(|outline| outline.closed = true);
                continue;
            }
            PathSegment::LineTo(to) => (Piece::Line(wide(to)), to),
            PathSegment::QuadTo(a, to) => (bezier(&[at, wide(a), wide(to)]), to),
            PathSegment::CubicTo(a, b, to) => (cubic([at, wide(a), wide(b), wide(to)]), to),
        };
        if let Some(outline) = outlines.last_mut() {
            outline.pieces.push(piece);
        }
        at = wide(to);
    }
    outlines
}

fn bezier(controls: &[Xy]) -> Piece {
    Piece::Bezier(controls.iter().map(|point| Weighted::new(*point, 1.0)).collect())
}

/// `usvg` draws circles, ellipses and round corners as quarters that bulge by 0.03 %. This takes that back.
fn cubic(controls @ [from, a, b, to]: [Xy; 4]) -> Piece {
    let centre = (to - (a - from) / QUARTER_ARM).midpoint(from - (b - to) / QUARTER_ARM);
    let (u, v) = (from - centre, to - centre);
    let misfit = a.distance(from + v * QUARTER_ARM);
    if misfit <= 4.0 * f64::from(f32::EPSILON) * (from.to_vec2().hypot() + from.distance(to)) {
        Piece::Arc(Box::new(Arc { centre, u, v, sweep_rad: FRAC_PI_2 }))
    } else {
        bezier(&controls)
    }
}
