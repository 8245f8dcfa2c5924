//! Cuts for a fixed tool, which goes straight and only forwards. The part is turned for those that lie another way.

use crate::planning::pattern::{Cut, Placement, Point};
use crate::planning::plan::Plan;

/// A leg may stray this far from its cut's heading. The part is turned by whole degrees.
const OBLIQUE_DEG: f64 = 0.5;

/// How far clockwise the part must be turned for a tool to run along `cut`, from 0 to 359.
fn turn_deg(cut: &Cut, tool_deg: f64) -> f64 {
    (cut.start().heading_deg(cut.end()) - tool_deg).round().rem_euclid(360.0).abs()
}

/// In the order given, but with all that need the same turn together. A cut that points backwards is made from its
/// other end. The error is a place at which one bends.
pub fn forwards(mut cuts: Vec<Cut>, tool_deg: f64) -> Result<Vec<Cut>, Point> {
    for cut in &mut cuts {
        let heading_deg = cut.start().heading_deg(cut.end());
        let strays = |(from, to): &(Point, Point)| {
            ((from.heading_deg(*to) - heading_deg + 180.0).rem_euclid(360.0) - 180.0).abs() > OBLIQUE_DEG
        };
        if let Some((from, _)) = cut.legs().find(strays) {
            return Err(from);
        }
        if turn_deg(cut, tool_deg) >= 180.0 {
            cut.reverse();
        }
    }
    cuts.sort_by(|a, b| turn_deg(a, tool_deg).total_cmp(&turn_deg(b, tool_deg)));
    Ok(cuts)
}

impl Plan {
    /// From the part as it was mounted to the stage, while cut `index` is made. Past the last cut it is as mounted.
    pub fn part_turn(&self, index: usize) -> Placement {
        let tool = self.profile.process.only_heading_deg().zip(self.cuts.get(index));
        let turn_deg = tool.map_or(0.0, |(tool_deg, cut)| -turn_deg(cut, tool_deg));
        let turn = Placement { turn_deg, ..Placement::default() };
        Placement { shift: self.pivot.minus(turn.of(self.pivot)), ..turn }
    }

    /// Whether the part must be turned before cut `index`, or turned back after the last.
    pub fn turns_before(&self, index: usize) -> bool {
        self.part_turn(index).turn_deg
            != index.checked_sub(1).map_or(0.0, |last| self.part_turn(last).turn_deg)
    }
}
