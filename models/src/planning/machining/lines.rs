//! Lines that run into areas. Where they do, they become part of the area's stack, so that the deeper of the two wins.

use std::ops::Range;

use crate::planning::pattern::{Cut, Extent, Point, subtract};
use crate::planning::target::{Form, Lookup, Piece};

/// A line is part of the stack for this many of its widths beyond where it touches, which gives the finishing orbit room.
const STUB_WIDTHS: f64 = 1.0;
/// The rest stops this many widths short of the stub's own end. It would sink if it ran on into the groove.
const SHORT_WIDTHS: f64 = 0.4;

/// A drawing's areas, for lines to be held against.
pub struct Neighbours<'a>(Lookup<'a>);

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Meeting {
    /// The stretches that are to be cut with the areas.
    pub stubs: Vec<Vec<Point>>,
    /// Those that are still plain trenches. They are cut after the areas.
    pub free: Vec<Vec<Point>>,
}

impl<'a> Neighbours<'a> {
    pub fn new(pieces: &'a [Piece]) -> Self {
        Self(Lookup::new(pieces.iter().filter(|piece| !matches!(piece.form, Form::Line { .. })).collect()))
    }

    /// `None` for a line that touches no area.
    pub fn meet(&self, points: &[Point], width_um: f64) -> Option<Meeting> {
        let (mut touching_um, mut length_um) = (Vec::<Range<f64>>::new(), 0.0);
        for &[from, to] in points.array_windows().filter(|[from, to]| from != to) {
            for [area, _] in self.0.near(Extent::around([from, to]).padded(width_um / 2.0)) {
                let clear_um = self.0.edges(area).clear_um([from, to], false, |_| width_um / 2.0);
                let met_um = subtract(std::iter::once(0.0..from.distance_um(to)), clear_um).into_iter();
                touching_um.extend(met_um.map(|um| {
                    length_um + um.start - STUB_WIDTHS * width_um..length_um + um.end + STUB_WIDTHS * width_um
                }));
            }
            length_um += from.distance_um(to);
        }
        let (path, whole) = (Cut::through(points.into()).filter(|_| !touching_um.is_empty())?, || {
            std::iter::once(0.0..length_um)
        });
        let mut free_um = subtract(whole(), touching_um);
        free_um.retain(|um| um.end - um.start > 2.0 * width_um);
        let short = |um: &Range<f64>| {
            let by_um = |at_an_end: bool| if at_an_end { 0.0 } else { SHORT_WIDTHS * width_um };
            um.start + by_um(um.start == 0.0)..um.end - by_um(um.end == length_um)
        };
        let stretch = |um: Range<f64>| Some(path.between(um)?.points().to_vec());
        Some(Meeting {
            free: free_um.iter().map(short).filter_map(stretch).collect(),
            stubs: subtract(whole(), free_um).into_iter().filter_map(stretch).collect(),
        })
    }
}
