//! Puts features in an order that keeps the tip's travel short.
//!
//! They are visited along a Hilbert curve. That takes only a sort, and gives a tour about a third
//! longer than the best (Platzman and Bartholdi, *Spacefilling Curves and the Planar Travelling Salesman Problem*).

use super::{Cut, Extent, Point};

const GRID_BITS: u32 = 20;

/// The distance with the tip up, from the first cut's end to the last one's start.
pub fn travel_um<'a>(cuts: impl IntoIterator<Item = &'a Cut>) -> f64 {
    let legs = cuts.into_iter().scan(None, |at: &mut Option<Point>, cut| {
        Some(at.replace(cut.end()).map_or(0.0, |at| at.distance_um(cut.start())))
    });
    legs.sum()
}

/// Each feature's own cuts stay together and in order. A lone cut may be turned round.
/// The order given is kept if it is no worse.
pub fn order(mut features: Vec<Vec<Cut>>) -> Vec<Cut> {
    features.retain(|cuts| !cuts.is_empty());
    let middle = |cuts: &[Cut]| cuts[0].start().towards(cuts[cuts.len() - 1].end(), 0.5);
    let extent = Extent::around(features.iter().map(|cuts| middle(cuts)));
    let scale = f64::from((1 << GRID_BITS) - 1)
        / extent.width_um().max(extent.height_um()).max(f64::MIN_POSITIVE.sqrt());
    let along_curve = |Point { x_um, y_um }| {
        hilbert(((x_um - extent.min.x_um) * scale) as u32, ((y_um - extent.min.y_um) * scale) as u32)
    };
    let mut tour: Vec<(u64, usize, bool)> =
        features.iter().enumerate().map(|(index, cuts)| (along_curve(middle(cuts)), index, false)).collect();
    tour.sort_unstable();

    let (mut at, mut tour_um) = (None::<Point>, 0.0);
    for (_, index, turned) in &mut tour {
        let cuts = &features[*index];
        let (start, end) = (cuts[0].start(), cuts[cuts.len() - 1].end());
        let [to_start_um, to_end_um] = [start, end].map(|point| at.map_or(0.0, |at| at.distance_um(point)));
        *turned = cuts.len() == 1 && to_end_um < to_start_um;
        tour_um += if *turned { to_end_um } else { to_start_um + travel_um(cuts) };
        at = Some(if *turned { start } else { end });
    }
    if tour_um >= travel_um(features.iter().flatten()) {
        return features.into_iter().flatten().collect();
    }
    let mut cuts = Vec::with_capacity(features.iter().map(Vec::len).sum());
    for (_, index, turned) in tour {
        if turned {
            features[index][0].reverse();
        }
        cuts.append(&mut features[index]);
    }
    cuts
}

/// How far along the curve a cell of the grid lies.
fn hilbert(mut x: u32, mut y: u32) -> u64 {
    (0..GRID_BITS).rev().fold(0, |distance, bit| {
        let (right, top) = (x >> bit & 1, y >> bit & 1);
        if top == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
        distance << 2 | u64::from((3 * right) ^ top)
    })
}
