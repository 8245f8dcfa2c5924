//! The stage, the sample and an image each have a frame, and a point says which it is in.
//!
//! Plans, grooves and the sample's map are in the sample's frame. An image's frame counts from its lower left corner.
//! The only way from one frame to another is a [`Mapping`], so mixing them does not compile:
//!
//! ```compile_fail
//! use nanomill_models::planning::frames::{At, Mapping, Sample, Stage};
//! fn to_sample(seat: Mapping<Stage, Sample>, already: At<Sample>) -> At<Sample> {
//!     seat.of(already)
//! }
//! ```

use std::marker::PhantomData;

use super::pattern::{Extent, Placement, Point};

/// Where the stage is sent.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Stage;

/// Fixed to the sample. It is the stage's, as the sample's first tip met it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Sample;

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Image;

/// A point in frame `F`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct At<F>(Point, PhantomData<F>);

impl<F> At<F> {
    pub fn new(point: Point) -> Self {
        Self(point, PhantomData)
    }

    pub fn point(self) -> Point {
        self.0
    }
}

/// One standard deviation. A place is surest at `about`, and the error of the turn adds to that further out.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty<F> {
    pub about: At<F>,
    pub nm: f64,
    pub turn_deg: f64,
}

impl<F: Copy> Uncertainty<F> {
    pub fn new(about: At<F>, nm: f64, turn_deg: f64) -> Self {
        Self { about, nm, turn_deg }
    }

    pub fn at_nm(&self, at: At<F>) -> f64 {
        self.nm.hypot(1000.0 * self.turn_deg.to_radians() * at.0.distance_um(self.about.0))
    }
}

/// How frame `F` lies in frame `T`. Where that is not known there is no mapping, and never one of zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mapping<F, T> {
    rigid: Placement,
    pub uncertainty: Uncertainty<T>,
    from: PhantomData<F>,
}

/// Why pairs of points give no mapping.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Misfit {
    #[error(
        "they lie too close together to give the turn. Pick two that are at least {LEAST_APART_UM} µm apart"
    )]
    Crowded,
    #[error("they fit only if one of the two images is mirrored. Check which way each was saved")]
    Mirrored,
    #[error(
        "they differ by {0:.0} nm after any shift and turn. Check that each pair is one feature, and that both images are in scale"
    )]
    Distorted(f64),
}

const LEAST_APART_UM: f64 = 0.5;
/// How well a person picks a point, and how far two scanners may differ in scale.
const PICKED_NM: f64 = 10.0;
const SCALE_SHARE: f64 = 0.01;

impl<F: Copy, T: Copy> Mapping<F, T> {
    /// Taken as exact.
    pub fn new(rigid: Placement) -> Self {
        Self { rigid, uncertainty: Uncertainty::new(At::new(rigid.shift), 0.0, 0.0), from: PhantomData }
    }

    /// The one that takes `from` to `to`, and turns anticlockwise.
    pub fn tying(from: At<F>, to: At<T>, turn_deg: f64) -> Self {
        let turn = Placement { turn_deg, ..Placement::default() };
        Self::new(Placement { shift: to.0.minus(turn.of(from.0)), ..turn })
    }

    pub fn within(self, uncertainty: Uncertainty<T>) -> Self {
        Self { uncertainty, ..self }
    }

    /// The one that fits two or more pairs best. Two cannot show that one frame is mirrored.
    pub fn through(pairs: &[(At<F>, At<T>)]) -> Result<Self, Misfit> {
        let count = pairs.len() as f64;
        let middle = |points: Vec<Point>| {
            let sum = points.into_iter().fold(Point::default(), Point::shifted);
            Point::default().towards(sum, 1.0 / count)
        };
        let (from, to) = (
            middle(pairs.iter().map(|pair| pair.0.0).collect()),
            middle(pairs.iter().map(|pair| pair.1.0).collect()),
        );
        let spread_um =
            (pairs.iter().map(|pair| pair.1.0.distance_um(to).powi(2)).sum::<f64>() / count).sqrt();
        if pairs.len() < 2 || spread_um < LEAST_APART_UM / 2.0 {
            return Err(Misfit::Crowded);
        }
        let [(turn_deg, rms_nm), (_, mirrored_nm)] = [false, true].map(|mirrored| {
            let flip = Placement { mirrored, ..Placement::default() };
            let steps = || pairs.iter().map(|(a, b)| (flip.of(a.0.minus(from)), b.0.minus(to)));
            let (sin, cos) =
                steps().fold((0.0, 0.0), |(sin, cos), (a, b)| (sin + a.cross(b), cos + a.dot(b)));
            let turn = Placement { turn_deg: f64::atan2(sin, cos).to_degrees(), ..Placement::default() };
            let squares_um2: f64 = steps().map(|(a, b)| turn.of(a).distance_um(b).powi(2)).sum();
            (turn.turn_deg, 1000.0 * (squares_um2 / count).sqrt())
        });
        let allowed_nm = 3.0 * PICKED_NM + 1000.0 * SCALE_SHARE * spread_um;
        if rms_nm > allowed_nm {
            return Err(if mirrored_nm <= allowed_nm { Misfit::Mirrored } else { Misfit::Distorted(rms_nm) });
        }
        let nm = rms_nm.max(PICKED_NM) / count.sqrt();
        let uncertainty = Uncertainty::new(At::new(to), nm, (nm / 1000.0 / spread_um).to_degrees());
        Ok(Self::tying(At::new(from), At::new(to), turn_deg).within(uncertainty))
    }

    pub fn of(&self, at: At<F>) -> At<T> {
        At::new(self.rigid.of(at.0))
    }

    /// For whole cuts and surfaces, whose points do not say their frame.
    pub fn rigid(&self) -> Placement {
        self.rigid
    }

    /// The upright box around an extent of frame `F`.
    pub fn around(&self, extent: Extent) -> Extent {
        Extent::around(extent.corners().map(|corner| self.rigid.of(corner)))
    }

    pub fn inverse(&self) -> Mapping<T, F> {
        let (back, Uncertainty { about, nm, turn_deg }) =
            (Mapping::new(self.rigid.inverse()), self.uncertainty);
        back.within(Uncertainty::new(back.of(about), nm, turn_deg))
    }

    /// This one, and then `outer`.
    pub fn then<U: Copy>(&self, outer: &Mapping<T, U>) -> Mapping<F, U> {
        let own = self.uncertainty;
        let about = outer.of(own.about);
        Mapping::new(self.rigid.then(outer.rigid)).within(Uncertainty::new(
            about,
            own.nm.hypot(outer.uncertainty.at_nm(about)),
            own.turn_deg.hypot(outer.uncertainty.turn_deg),
        ))
    }

    /// Everything lands further on by this step in frame `T`.
    pub fn moved(&self, by: Point) -> Self {
        Self { rigid: Placement { shift: self.rigid.shift.shifted(by), ..self.rigid }, ..*self }
    }
}
