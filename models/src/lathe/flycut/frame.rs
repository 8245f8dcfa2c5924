//! A pass's own axes: the side feed runs along the first, and the tool cuts along the second.

use crate::lathe::Span;
use crate::planning::pattern::{Extent, Placement, Point};

#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    /// Unit vectors on the part.
    pub feed: Point,
    pub cut: Point,
}

impl Frame {
    pub fn new(feed_deg: f64) -> Self {
        let turned = Placement { turn_deg: feed_deg, ..Placement::default() };
        Self { feed: turned.of(Point::new(1.0, 0.0)), cut: turned.of(Point::new(0.0, 1.0)) }
    }

    pub fn on_part(self, feed_um: f64, cut_um: f64) -> Point {
        let Self { feed, cut } = self;
        Point::new(feed_um * feed.x_um + cut_um * cut.x_um, feed_um * feed.y_um + cut_um * cut.y_um)
    }

    /// The inverse of `on_part`.
    pub fn of(self, place: Point) -> [f64; 2] {
        [self.feed, self.cut].map(|axis| place.x_um * axis.x_um + place.y_um * axis.y_um)
    }

    /// The part's corners in these axes, in order round it.
    pub fn outline(self, Extent { min, max }: Extent) -> [[f64; 2]; 4] {
        [min, Point::new(max.x_um, min.y_um), max, Point::new(min.x_um, max.y_um)]
            .map(|corner| self.of(corner))
    }

    /// How far along the cut the part reaches, within a strip of the feed. A strip beyond the part is moved onto it.
    pub fn across_um(self, part: Extent, strip_um: [f64; 2]) -> Span {
        let corners = self.outline(part);
        let feeds_um = Span::of(corners.map(|corner| corner[0]));
        let [low_um, high_um] = strip_um.map(|um| um.clamp(feeds_um.min, feeds_um.max));
        let within =
            corners.iter().filter(|corner| (low_um..=high_um).contains(&corner[0])).map(|corner| corner[1]);
        let crossings =
            (0..4).flat_map(|side| [(side, low_um), (side, high_um)]).filter_map(|(side, feed_um)| {
                let (from, to) = (corners[side], corners[(side + 1) % 4]);
                let share = (feed_um - from[0]) / (to[0] - from[0]);
                (0.0..=1.0).contains(&share).then(|| from[1] + share * (to[1] - from[1]))
            });
        Span::of(within.chain(crossings))
    }
}
