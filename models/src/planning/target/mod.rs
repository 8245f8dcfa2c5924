//! The surface that a job asks for, with a depth at every place. Where two of its pieces overlap, the deeper wins.
//!
//! A drawn edge is the wall at half its height, which is where an image shows it most surely.

mod fidelity;
mod lookup;
mod picture;

use std::borrow::Cow;
use std::sync::Arc;

pub use fidelity::{AgainstDrawing, Gap};
pub(crate) use lookup::{Lookup, painted};
pub use picture::Picture;

use super::pattern::{Area, Extent, Placement, Point, Region};
use super::surface::HeightMap;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Form {
    Area(Region),
    Line {
        points: Vec<Point>,
        width_um: f64,
    },
    /// With the way from the picture's lower left corner to the stage.
    Picture(Arc<Picture>, Box<Placement>),
}

/// One shape at one depth, or a picture that is cut to that depth where it is darkest.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    pub(crate) form: Form,
    pub depth_nm: f64,
    /// Which of the job's features it comes from.
    pub feature: usize,
}

impl Piece {
    fn new(form: Form, depth_nm: f64) -> Self {
        Self { form, depth_nm, feature: 0 }
    }

    pub fn area(area: Area, depth_nm: f64) -> Self {
        Self::new(Form::Area(area.into()), depth_nm)
    }

    pub fn line(points: Vec<Point>, width_um: f64, depth_nm: f64) -> Self {
        Self::new(Form::Line { points, width_um }, depth_nm)
    }

    pub fn picture(picture: Arc<Picture>, depth_nm: f64) -> Self {
        Self::new(Form::Picture(picture, Box::default()), depth_nm)
    }

    pub fn place(&mut self, placement: Placement) {
        match &mut self.form {
            Form::Area(region) => region.place(placement),
            Form::Line { points, .. } => points.iter_mut().for_each(|point| *point = placement.of(*point)),
            Form::Picture(_, own) => **own = own.then(placement),
        }
    }

    /// The corners of its outline, or the points of its centre line.
    pub fn points(&self) -> Box<dyn Iterator<Item = Point> + '_> {
        match &self.form {
            Form::Area(region) => Box::new(region.rings().flatten().copied()),
            Form::Line { points, .. } => Box::new(points.iter().copied()),
            Form::Picture(picture, placement) => {
                Box::new(picture.extent().corners().into_iter().map(|corner| placement.of(corner)))
            }
        }
    }

    /// The ground that it covers.
    pub(crate) fn region(&self) -> Cow<'_, Region> {
        match &self.form {
            Form::Area(region) => Cow::Borrowed(region),
            Form::Line { points, width_um } => Cow::Owned(Region::along(points, *width_um)),
            Form::Picture(picture, placement) => Cow::Owned(picture.frame(**placement)),
        }
    }

    pub fn extent(&self) -> Extent {
        match &self.form {
            Form::Area(region) => region.extent(),
            Form::Line { points, width_um } => Extent::around(points.iter().copied()).padded(width_um / 2.0),
            Form::Picture(..) => Extent::around(self.points()),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Target {
    pub pieces: Vec<Piece>,
    /// Where a substrate stops the tool.
    substrate_nm: Option<f64>,
}

impl Target {
    pub fn shift(&mut self, by: Point) {
        self.place(Placement { shift: by, ..Placement::default() });
    }

    pub fn place(&mut self, placement: Placement) {
        self.pieces.iter_mut().for_each(|piece| piece.place(placement));
    }

    /// For a job that is cut as if it were deeper than its film, in order to open that.
    pub fn stop_at(&mut self, substrate_nm: f64) {
        self.substrate_nm = Some(substrate_nm);
        let areas_and_lines = self.pieces.iter_mut().filter(|piece| !matches!(piece.form, Form::Picture(..)));
        areas_and_lines.for_each(|piece| piece.depth_nm = piece.depth_nm.min(substrate_nm));
    }

    /// What the substrate leaves of a depth.
    pub fn stopped_nm(&self, depth_nm: f64) -> f64 {
        self.substrate_nm.map_or(depth_nm, |substrate_nm| substrate_nm.min(depth_nm))
    }

    pub fn deepest_nm(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.depth_nm).fold(0.0, f64::max)
    }

    /// On the pixels of `grid`.
    pub fn surface_like(&self, grid: &HeightMap) -> HeightMap {
        painted(&self.pieces, grid)
    }
}
