//! A picture of depths, and the outlines of its steps where it is made of a few.

use std::collections::{BTreeMap, HashMap};

use super::{Form, Piece};
use crate::planning::pattern::{Area, Extent, FillRule, Greyscale, Placement, Point, Region, TooManyCuts};

/// A picture with more flat greys than this is a slope.
const MOST_STEPS: usize = 16;
/// Soft edges and the noise of compression leave at least this share of a stepped picture flat.
const FLAT_SHARE: f64 = 0.6;
/// Compression leaves greys this faint around what is drawn.
const FAINT: f32 = 0.03;
/// Pixels are skipped until there are no more than this many to the tool's width.
const PIXELS_PER_WIDTH: f64 = 16.0;
/// An outline may leave the pixels' own staircase by one pixel, and by no more than this share of the tool's width.
const SMOOTHING_WIDTHS: f64 = 0.15;
/// Of rectangles in one step. A picture with more is noise.
const MOST_RECTANGLES: usize = 500_000;

/// Its lower left corner is the origin, and its pixels are square.
#[derive(Debug, Clone, PartialEq)]
pub struct Picture {
    /// Each is a share of the deepest depth.
    shares: Greyscale,
    pixel_um: f64,
}

impl Picture {
    /// Black is deepest and white is not cut, unless `inverted`.
    pub fn new(mut greys: Greyscale, inverted: bool, size_x_um: f64) -> Self {
        greys.levels.iter_mut().filter(|_| !inverted).for_each(|level| *level = 1.0 - *level);
        Self { pixel_um: size_x_um / greys.columns as f64, shares: greys }
    }

    pub fn extent(&self) -> Extent {
        let Greyscale { columns, rows, .. } = self.shares;
        Extent {
            min: Point::default(),
            max: Point::new(columns as f64 * self.pixel_um, rows as f64 * self.pixel_um),
        }
    }

    pub(super) fn share(&self, point: Point) -> f64 {
        let ([column, row], Greyscale { columns, rows, levels }) =
            ([point.x_um, point.y_um].map(|um| um / self.pixel_um), &self.shares);
        let is_on = (0.0..*columns as f64).contains(&column) && (0.0..*rows as f64).contains(&row);
        if is_on { f64::from(levels[row as usize * columns + column as usize]) } else { 0.0 }
    }

    pub fn shares(&self) -> &[f32] {
        &self.shares.levels
    }

    /// The shares of its steps, rising, unless it is a slope.
    pub fn steps(&self) -> Option<Vec<f64>> {
        let Greyscale { columns, levels, .. } = &self.shares;
        let (mut all, mut flat, mut drawn) = (BTreeMap::new(), BTreeMap::new(), 0);
        for (at, share) in levels.iter().enumerate().filter(|(_, share)| **share > FAINT) {
            let neighbours = [at.wrapping_sub(1), at + 1, at.wrapping_sub(*columns), at + columns];
            let is_flat =
                neighbours.iter().all(|other| levels.get(*other).is_none_or(|other| other == share));
            for (counts, _) in
                [(&mut all, true), (&mut flat, is_flat)].into_iter().filter(|(_, counted)| *counted)
            {
                if counts.len() <= MOST_STEPS {
                    *counts.entry(share.to_bits()).or_insert(0usize) += 1;
                }
            }
            drawn += 1;
        }
        let mostly_flat = flat.values().sum::<usize>() as f64 >= FLAT_SHARE * f64::from(drawn);
        // A step that is only a pixel or two wide has no flat pixel, so a picture of few greys keeps them all.
        let steps = if all.len() <= MOST_STEPS { all } else { Some(flat).filter(|_| mostly_flat)? };
        (steps.len() <= MOST_STEPS)
            .then(|| steps.into_keys().map(|bits| f64::from(f32::from_bits(bits))).collect())
    }

    /// An area for each of `steps`, which holds the pixels that are nearer to it, or to a deeper one, than to any above.
    pub fn outlined(&self, steps: &[f64], depth_nm: f64, width_um: f64) -> Result<Vec<Piece>, TooManyCuts> {
        let stride = ((width_um / PIXELS_PER_WIDTH / self.pixel_um) as usize).max(1);
        let tolerance_um = (stride as f64 * self.pixel_um * 0.99).min(SMOOTHING_WIDTHS * width_um);
        let piece = |(above, step): (&f64, &f64)| {
            let region = self.deeper_than(((above + step) / 2.0) as f32, stride)?.smoothed(tolerance_um);
            Ok(Piece::new(Form::Area(region), step * depth_nm))
        };
        let pieces = [0.0].iter().chain(steps).zip(steps).map(piece);
        pieces.filter(|piece| piece.as_ref().map_or(true, |piece| piece.points().next().is_some())).collect()
    }

    fn deeper_than(&self, share: f32, stride: usize) -> Result<Region, TooManyCuts> {
        let Greyscale { columns, rows, levels } = &self.shares;
        // Each run of pixels that goes on from the row below, with the row in which it began.
        let (mut open, mut rings) = (HashMap::<[usize; 2], usize>::new(), Vec::new());
        for row in (0..*rows).step_by(stride).chain([*rows]) {
            let pixels = levels.iter().skip(row * columns).take(*columns).step_by(stride);
            let (is_deep, mut runs, mut column): (Vec<bool>, _, _) =
                (pixels.map(|own| *own >= share).collect(), HashMap::new(), 0);
            for run in is_deep.chunk_by(|a, b| a == b) {
                let ends = [column, (column + run.len() * stride).min(*columns)];
                runs.extend(run[0].then(|| (ends, open.remove(&ends).unwrap_or(row))));
                column = ends[1];
            }
            rings.extend(
                std::mem::replace(&mut open, runs).into_iter().map(|([left, right], bottom)| {
                    [[left, bottom], [right, bottom], [right, row], [left, row]]
                }),
            );
            if rings.len() > MOST_RECTANGLES {
                return Err(TooManyCuts);
            }
        }
        rings.sort_unstable();
        let corner = |at: [usize; 2]| Point::new(at[0] as f64 * self.pixel_um, at[1] as f64 * self.pixel_um);
        let rings = rings.into_iter().map(|corners| corners.map(corner).into()).collect();
        Ok(Area { rings, rule: FillRule::NonZero }.into())
    }

    pub(crate) fn frame(&self, placement: Placement) -> Region {
        let corners = self.extent().corners().map(|corner| placement.of(corner));
        Area { rings: vec![corners.into()], rule: FillRule::NonZero }.into()
    }
}
