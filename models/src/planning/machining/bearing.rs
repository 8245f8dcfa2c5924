//! Keeps a stroke to the stretches in which fresh ground bears the tool.
//!
//! Elsewhere the tool would sink a second depth into the floor. Earlier strokes have then taken all but a sliver.

use std::ops::Range;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::planning::pattern::{Capsule, Cut, Extent, Point, subtract};

/// Where the outer shoulder of the tool's leading edge lies, in widths ahead and to the right.
const SHOULDER: [f64; 2] = [0.28, 0.435];
/// The tool has no time to sink within this many widths.
const BRIEF_WIDTHS: f64 = 0.04;
/// No stroke is shorter than this many widths. The monitor can judge a tip only while it feeds.
pub(super) const LEAST_WIDTHS: f64 = 0.2;
/// Fewer legs than this are quicker to look through than to index.
const FEW_LEGS: usize = 48;

type Boxed = GeomWithData<Rectangle<[f64; 2]>, Capsule>;

/// What one layer's strokes have swept so far.
#[derive(Default)]
pub(super) struct Swept {
    newest: Vec<Capsule>,
    /// Each holds the legs of one earlier spell, and is larger than the next.
    indexed: Vec<RTree<Boxed>>,
}

impl Swept {
    pub fn add(&mut self, cuts: &[Cut], width_um: f64) {
        self.extend(cuts.iter().flat_map(Cut::legs).map(|(from, to)| Capsule {
            from,
            to,
            radius_um: width_um / 2.0,
        }));
    }

    fn extend(&mut self, legs: impl Iterator<Item = Capsule>) {
        self.newest.extend(legs);
        if self.newest.len() < FEW_LEGS {
            return;
        }
        let boxed = |leg: Capsule| {
            Boxed::new(
                Rectangle::from_aabb(Extent::around([leg.from, leg.to]).padded(leg.radius_um).envelope()),
                leg,
            )
        };
        let mut all: Vec<Boxed> = self.newest.drain(..).map(boxed).collect();
        while let Some(tree) = self.indexed.pop_if(|tree| tree.size() <= all.len()) {
            all.extend(tree);
        }
        self.indexed.push(RTree::bulk_load(all));
    }

    /// The distances along a line at which it is on fresh ground.
    fn fresh_um(&self, [from, to]: [Point; 2]) -> Vec<Range<f64>> {
        let extent = Extent::around([from, to]);
        let indexed =
            self.indexed.iter().flat_map(|tree| tree.locate_in_envelope_intersecting(extent.envelope()));
        let near = self
            .newest
            .iter()
            .filter(|leg| Extent::around([leg.from, leg.to]).padded(leg.radius_um).meets(&extent));
        let swept_um = indexed.map(|found| &found.data).chain(near).filter_map(|leg| leg.on_line(from, to));
        subtract(std::iter::once(0.0..from.distance_um(to)), swept_um.collect())
    }

    /// The stretches of `path` to cut, with the fresh ground to its right. They count as swept from then on.
    pub fn borne_um(&mut self, path: &Cut, width_um: f64) -> Vec<Range<f64>> {
        let (mut borne_um, mut done_um) = (Vec::<Range<f64>>::new(), 0.0);
        for (from, to) in path.legs() {
            let (length_um, way) = (from.distance_um(to), to.minus(from));
            let [ahead, right] = SHOULDER.map(|widths| widths * width_um / length_um);
            let by = Point::new(ahead * way.x_um + right * way.y_um, ahead * way.y_um - right * way.x_um);
            let fresh_um = self.fresh_um([from.shifted(by), to.shifted(by)]);
            let at = |um: f64| from.towards(to, um / length_um);
            self.extend(fresh_um.iter().map(|um| Capsule {
                from: at(um.start),
                to: at(um.end),
                radius_um: width_um / 2.0,
            }));
            for um in fresh_um {
                let goes_on = borne_um.pop_if(|last| done_um + um.start - last.end < BRIEF_WIDTHS * width_um);
                borne_um.push(goes_on.map_or(done_um + um.start, |last| last.start)..done_um + um.end);
            }
            done_um += length_um;
        }
        borne_um.retain(|um| um.end - um.start >= LEAST_WIDTHS * width_um * (1.0 - 1e-6));
        borne_um
    }
}
