//! Joins the rows of a fill, so that the tip steps from each to the next without lifting.
//!
//! No row is cut before all those under it are. So each has fresh material on one side, as the monitor expects.

use std::ops::Range;

use super::{Cut, Placement, Point};

/// The step to the next row is at most this many widths long. It never runs back along a row, which would dig a pit.
const MAX_STEP_WIDTHS: f64 = 1.5;

struct Span {
    cut: Option<Cut>,
    /// In the frame where the rows are level, and follow each other upwards.
    along_um: Range<f64>,
    level_um: f64,
}

struct Rows {
    spans: Vec<Span>,
    width_um: f64,
    to_rows: Placement,
}

impl Rows {
    /// The spans beside `at` in the next row up, or else down.
    fn beside(&self, at: usize, up: bool) -> Range<usize> {
        let (Span { along_um, level_um, .. }, same_um) = (&self.spans[at], self.width_um / 1000.0);
        let from = |level_um: f64| self.spans.partition_point(|span| span.level_um < level_um);
        let nearest =
            if up { Some(from(level_um + same_um)) } else { from(level_um - same_um).checked_sub(1) };
        let near = |span: &&Span| (span.level_um - level_um).abs() < self.width_um + same_um;
        let Some(Span { level_um, .. }) = nearest.and_then(|at| self.spans.get(at)).filter(near) else {
            return 0..0;
        };
        let (first, end) = (from(level_um - same_um), from(level_um + same_um));
        let row = &self.spans[first..end];
        first + row.partition_point(|span| span.along_um.end < along_um.start - self.width_um)
            ..first + row.partition_point(|span| span.along_um.start <= along_um.end + self.width_um)
    }

    /// The span to go on to from the end of `at`, and whether it runs backwards.
    fn next(&self, at: usize, end: Point) -> Option<(usize, bool)> {
        let (ours, end) = (&self.spans[at], self.to_rows.of(end));
        let backwards = end.x_um > (ours.along_um.start + ours.along_um.end) / 2.0;
        let side_um =
            |at: usize| if backwards { self.spans[at].along_um.end } else { self.spans[at].along_um.start };
        let can_step_to = |next: &usize| {
            let (gap_um, rise_um) = (side_um(*next) - end.x_um, self.spans[*next].level_um - ours.level_um);
            // A slanted step could cut the corner of what is to be left, unless the edge goes on the same way.
            let before = self.beside(at, false).map(|under| end.x_um - side_um(under));
            let after = self.beside(*next, true).map(|over| side_um(over) - side_um(*next));
            let is_straight = before.chain(after).any(|um| (um - gap_um).abs() < rise_um / 2.0);
            self.spans[*next].cut.is_some()
                && (gap_um.abs() <= 1.001 * rise_um
                    || (is_straight && gap_um.hypot(rise_um) <= MAX_STEP_WIDTHS * self.width_um))
                && self.beside(*next, false).all(|under| self.spans[under].cut.is_none())
        };
        self.beside(at, true).find(can_step_to).map(|next| (next, backwards))
    }
}

/// `cuts` are one feature's rows, in order. No joined cut is longer than `max_um`, unless one row is.
/// Cuts that are not straight and parallel are given back as they came.
pub fn join_rows(cuts: Vec<Cut>, width_um: f64, max_um: f64) -> Vec<Cut> {
    let [first, .., last] = &cuts[..] else { return cuts };
    let level = Placement { turn_deg: -first.start().heading_deg(first.end()), ..Placement::default() };
    let downwards = level.of(last.start()).y_um < level.of(first.start()).y_um;
    let to_rows = Placement { turn_deg: level.turn_deg + if downwards { 180.0 } else { 0.0 }, ..level };
    let is_row = |cut: &Cut| {
        let level_um = to_rows.of(cut.start()).y_um;
        cut.engaged < 1.0
            && cut.points().iter().all(|point| (to_rows.of(*point).y_um - level_um).abs() < width_um / 1e4)
    };
    if !cuts.iter().all(is_row) {
        return cuts;
    }
    let span = |cut: Cut| {
        let [from, to] = [cut.start(), cut.end()].map(|point| to_rows.of(point));
        Span { along_um: from.x_um.min(to.x_um)..from.x_um.max(to.x_um), level_um: from.y_um, cut: Some(cut) }
    };
    let mut rows = Rows { spans: cuts.into_iter().map(span).collect(), width_um, to_rows };
    for row in rows.spans.chunk_by_mut(|a, b| (a.level_um - b.level_um).abs() < width_um / 1000.0) {
        row.sort_by(|a, b| a.along_um.start.total_cmp(&b.along_um.start));
    }

    let mut joined = Vec::new();
    for mut at in 0..rows.spans.len() {
        let Some(mut cut) = rows.spans[at].cut.take() else { continue };
        let mut length_um = cut.length_um();
        while let Some((next, backwards)) = rows.next(at, cut.end()) {
            let Some(mut row) = rows.spans[next]
                .cut
                .take_if(|row| length_um + row.length_um() + MAX_STEP_WIDTHS * width_um <= max_um)
            else {
                break;
            };
            if (to_rows.of(row.end()).x_um < to_rows.of(row.start()).x_um) != backwards {
                row.reverse();
            }
            length_um += cut.end().distance_um(row.start()) + row.length_um();
            cut.append(&row);
            at = next;
        }
        joined.push(cut);
    }
    joined
}
