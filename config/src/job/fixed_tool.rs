//! What a tool that cuts along one heading asks of a job.

use nanomill_models::planning::heading;
use nanomill_models::planning::pattern::{self, Cut, Extent, Point};
use nanomill_models::planning::plan::Plan;

use super::placing::SLACK_UM;
use super::wishes::Wishes;
use crate::section::{Result, Section};

/// A tool that vibrates takes the shortest tour, and may cut a line from either end. A trial's directions are its point.
pub(super) fn order(
    root: &Section<'_>,
    plan: &Plan,
    wishes: &Wishes,
    groups: Vec<Vec<Cut>>,
) -> Result<Vec<Cut>> {
    let Some(tool_deg) = plan.profile.process.only_heading_deg() else {
        return Ok(if wishes.trial { groups.concat() } else { pattern::order(groups) });
    };
    heading::forwards(groups.concat(), tool_deg).map_err(|Point { x_um, y_um }| {
        let cause = format!(
            "has a curve or a corner in the cut through x = {x_um:.1} µm, y = {y_um:.1} µm, and {} has a fixed tool that cuts only straight ahead",
            plan.profile.name
        );
        root.get("pattern").error(cause, "Draw separate straight lines. The job pauses for the part to be turned between their headings.")
    })
}

/// Refuses a turn that the stage cannot follow, and notes the others.
pub(super) fn check(root: &Section<'_>, plan: &mut Plan, wishes: &Wishes, travel: Point) -> Result<()> {
    if plan.profile.process.only_heading_deg().is_none() {
        return Ok(());
    }
    if wishes.mark.is_some() {
        return Err(root
            .get("alignment_mark")
            .error("has a corner, which a fixed tool cannot cut", "Remove it."));
    }
    let turns = (0..plan.cuts.len()).filter(|index| plan.turns_before(*index)).count();
    if turns > 0 && wishes.next_free {
        return Err(root
            .get("place")
            .error("cannot move a job whose part has to be turned", "Remove it, and give x_um and y_um."));
    }
    let (stage, Point { x_um, y_um }) =
        (Extent { min: Point::default(), max: travel }.padded(SLACK_UM), plan.pivot);
    for (index, cut) in plan.cuts.iter().enumerate() {
        let turn = plan.part_turn(index);
        if !stage.holds(turn.of(cut.start())) || !stage.holds(turn.of(cut.end())) {
            let cause = format!(
                "cut {} leaves the stage's travel once the part is turned by {}° about x = {x_um} µm, y = {y_um} µm",
                index + 1,
                -turn.turn_deg
            );
            return Err(root
                .get("pattern")
                .error(cause, "Move the pattern nearer to that point, or give the true one as pivot_um."));
        }
    }
    plan.notes.extend((turns > 0).then(|| {
        let times = if turns == 1 { "once".into() } else { format!("{turns} times") };
        format!("the tool cuts only forwards, so the job will pause {times} for you to turn the part about x = {x_um} µm, y = {y_um} µm")
    }));
    Ok(())
}
