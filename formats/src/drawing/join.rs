//! Joins lines that meet end to end, so that the tip need not lift between them.

use std::collections::HashMap;
use std::mem::take;

use nanomill_models::planning::pattern::Point;

use super::ring::is_closed;

/// Ends looked at in one square. More only crowd there in a star, where any will do, and time stays linear.
const MAX_CANDIDATES: usize = 8;

/// Each chain keeps the direction of its first run in the file.
pub(super) fn chains(runs: Vec<Vec<Point>>, gap_um: f64) -> Vec<Vec<Point>> {
    let mut ends = Ends::new(runs, gap_um);
    let mut chains = Vec::new();
    for index in 0..ends.runs.len() {
        let mut chain = take(&mut ends.runs[index]);
        if !chain.is_empty() {
            for _ in 0..2 {
                ends.extend(&mut chain);
                chain.reverse();
            }
            chains.push(chain);
        }
    }
    chains
}

struct Ends {
    /// A run is emptied when it joins a chain.
    runs: Vec<Vec<Point>>,
    /// The run, and whether the end is its last. The earliest in the file is on top.
    squares: HashMap<(i64, i64), Vec<(usize, bool)>>,
    gap_um: f64,
}

impl Ends {
    fn new(runs: Vec<Vec<Point>>, gap_um: f64) -> Self {
        let mut squares = HashMap::<_, Vec<_>>::with_capacity(runs.len());
        for (index, run) in runs.iter().enumerate().rev().filter(|(_, run)| !is_closed(run)) {
            for (end, is_last) in [(run[run.len() - 1], true), (run[0], false)] {
                let key = (square(end.x_um, gap_um), square(end.y_um, gap_um));
                squares.entry(key).or_default().push((index, is_last));
            }
        }
        Self { runs, squares, gap_um }
    }

    fn extend(&mut self, chain: &mut Vec<Point>) {
        while !is_closed(chain) {
            let last = chain.len() - 1;
            let next = self.nearest(chain[last]);
            let home_um = chain[last].distance_um(chain[0]);
            if last >= 3 && home_um <= next.map_or(self.gap_um, |(distance_um, ..)| distance_um) {
                chain[last] = chain[0];
            } else if let Some((_, index, is_last)) = next {
                let mut run = take(&mut self.runs[index]);
                if is_last {
                    run.reverse();
                }
                chain.extend(&run[1..]);
            } else {
                return;
            }
        }
    }

    fn nearest(&mut self, to: Point) -> Option<(f64, usize, bool)> {
        let gap_um = self.gap_um;
        let around = |at_um: f64| square(at_um - gap_um, gap_um)..=square(at_um + gap_um, gap_um);
        let mut best = None;
        for key in around(to.x_um).flat_map(|column| around(to.y_um).map(move |row| (column, row))) {
            let Some(ends) = self.squares.get_mut(&key) else { continue };
            let (mut position, mut seen) = (ends.len(), 0);
            while position > 0 && seen < MAX_CANDIDATES {
                position -= 1;
                let (index, is_last) = ends[position];
                let run = &self.runs[index];
                let Some(end) = (if is_last { run.last() } else { run.first() }) else {
                    ends.remove(position);
                    continue;
                };
                seen += 1;
                let found = (end.distance_um(to), index, is_last);
                if found.0 <= gap_um && best.is_none_or(|best| found < best) {
                    best = Some(found);
                }
            }
        }
        best
    }
}

fn square(at_um: f64, gap_um: f64) -> i64 {
    (at_um / (4.0 * gap_um)).round() as i64
}
