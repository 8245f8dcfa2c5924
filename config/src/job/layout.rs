//! From a job's features to its plan: the order of cutting, the alignment mark, and repeats.

use nanomill_models::planning::pattern::{self, Cut, Extent, Placement, Point};
use nanomill_models::planning::plan::{External, Plan};
use nanomill_models::planning::target::{Piece, Target};

use super::Style;
use super::cutting::{Rounds, Shapes};
use super::feature::{self, Kind};
use super::fixed_tool;
use super::item::{Feature, Files};
use super::limits::{Budget, LENGTH_UM, MAX_CUTS, too_many};
use super::placing::{self, Frame, SLACK_UM};
use super::recipe::Recipes;
use super::surface;
use super::wishes::{Mark, Wishes};
use crate::section::{Result, Section};

/// An alignment mark is this many trench widths across, and keeps half as far from the pattern.
const MARK_WIDTHS: f64 = 16.0;
/// The first cuts of a fill that holds its depth are about this many widths long.
const BRIEF_WIDTHS: [f64; 3] = [3.0, 15.0, 45.0];

pub(super) fn lay_out<'a>(
    root: &Section<'a>,
    recipes: &Recipes<'a>,
    files: Files<'_>,
    wishes: &Wishes,
    style: Style,
) -> Result<(Plan, Target)> {
    let sections = feature::sections(root)?;
    let first = sections.first().ok_or_else(|| root.get("pattern").error("is empty", "Add a [pattern]."))?;
    let mut plan = Plan {
        depth_tolerance_percent: recipes.job.get("depth_tolerance_percent").number(0.0..=100.0)?.or(10.0),
        profile: recipes.profile.clone(),
        passes: Vec::new(),
        stop_criterion_percent: recipes.stop_criterion_percent,
        costs: recipes.costs,
        cuts: Vec::new(),
        cuts_per_pattern: 1,
        notes: Vec::new(),
        external: None,
        pivot: root.get("pivot_um").point()?.or(Point::default().towards(recipes.rig.limits.travel, 0.5)),
    };
    if sections.len() == 1 && feature::kind(first)? == Kind::External {
        recipes.experiment.apply(&recipes.job, recipes.rig, &mut plan)?;
        return Ok((external(root, first, recipes, plan)?, Target::default()));
    }
    let features = features(&sections, (recipes, style), files, wishes, &mut plan.notes)?;
    let (mut rounds, mut target) = (Rounds::default(), Target::default());
    match files.as_shown {
        Some(_) => {
            (rounds, target) =
                surface::rounds(&sections, features, recipes, (style, wishes.overcut), &mut plan.notes)?
        }
        None => rounds.add(Shapes::new(&sections, features)?.cut(style, wishes.overcut, &mut plan.notes)?),
    }
    for groups in rounds.rounds {
        let mut ordered = fixed_tool::order(root, &plan, wishes, groups)?;
        if plan.cuts.is_empty() { plan.cuts = ordered } else { plan.cuts.append(&mut ordered) }
    }
    // Passes are numbered as they are first used.
    let mut numbers = vec![None; rounds.passes.len()];
    for cut in &mut plan.cuts {
        cut.pass = *numbers[cut.pass].get_or_insert_with(|| {
            plan.passes.push(rounds.passes[cut.pass]);
            plan.passes.len() - 1
        });
    }
    check_life(recipes, &plan)?;
    recipes.experiment.apply(&recipes.job, recipes.rig, &mut plan)?;

    if wishes.hold_depth && files.as_shown.is_some() {
        begin_briefly(&mut plan);
    }

    let (travel, widest_um) = (recipes.rig.limits.travel, plan.widest_um());
    if wishes.next_free {
        let by = Point::default().minus(Extent::of(&plan.cuts).min);
        plan.shift(by);
        target.shift(by);
    }
    if let Some(mark) = wishes.mark {
        let size_um = MARK_WIDTHS * plan.width_um(&plan.cuts[0]);
        let corner = mark_corner(mark, Extent::of(&plan.cuts), size_um, travel, wishes.frame());
        let (strokes, trench) = (pattern::alignment_mark(corner, size_um), plan.passes[0].operation.trench);
        let drawn = |stroke: &Cut| {
            Piece::line(stroke.points().into(), trench.half_depth_width_nm() / 1000.0, trench.depth_nm)
        };
        target.pieces.extend(strokes.iter().filter(|_| files.as_shown.is_some()).map(drawn));
        // First, so that the first tip cuts it.
        plan.cuts.splice(..0, strokes);
        plan.notes.push(format!("the alignment mark is {size_um:.2} µm across, and is cut first"));
    }
    let Extent { min, max } = Extent::of(&plan.cuts);
    for (axis, from_um, to_um, travel_um) in
        [("x", min.x_um, max.x_um, travel.x_um), ("y", min.y_um, max.y_um, travel.y_um)]
    {
        if from_um < -SLACK_UM || to_um > travel_um + SLACK_UM {
            let remedy = "Move it, or make it smaller. On an image, check image.corner_um too.";
            return Err(root.get("pattern").error(placing::beyond(axis, from_um, to_um, travel_um), remedy));
        }
    }
    plan.cuts_per_pattern = plan.cuts.len();
    let gap_um = first.get("repeat_gap_um").number(widest_um..=1e6)?.or(1f64.max(2.0 * widest_um));
    repeat(root, &mut plan.cuts, &mut target.pieces, gap_um, travel)?;
    fixed_tool::check(root, &mut plan, wishes, travel)?;
    Ok((plan, target))
}

/// Each is read, and put in its place on the stage.
fn features<'a>(
    sections: &[Section<'a>],
    (recipes, style): (&Recipes<'a>, Style),
    files: Files<'_>,
    wishes: &Wishes,
    notes: &mut Vec<String>,
) -> Result<Vec<Feature>> {
    let mut budget = Budget::default();
    let placed = |section: &Section<'a>| {
        let mut feature = feature::read(section, recipes, files, style)?;
        placing::place(section, &mut feature, wishes.frame(), recipes.rig.limits.travel, &mut budget)?;
        notes.append(&mut feature.notes);
        Ok(feature)
    };
    sections.iter().map(placed).collect()
}

/// The tip can measure only between cuts, and what it has cut before that stays as it is. So a fill begins with short ones.
fn begin_briefly(plan: &mut Plan) {
    for (index, widths) in BRIEF_WIDTHS.into_iter().enumerate() {
        let fill = plan.cuts.get(index).filter(|cut| cut.engaged < 1.0 && cut.pass == 0);
        let Some(parts) = fill.and_then(|cut| cut.split_after(widths * plan.width_um(cut))) else { continue };
        plan.cuts.splice(index..=index, parts);
    }
}

fn external<'a>(
    root: &Section<'a>,
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    plan: Plan,
) -> Result<Plan> {
    if recipes.rig.companion().is_none() {
        let cause = format!(
            "an external pattern is run by the AFM's own program, and the rig {} moves the tip itself",
            recipes.rig.name
        );
        return Err(section
            .get("kind")
            .error(cause, "Give --rig a companion rig, such as simulated-companion."));
    }
    let strays = ["repeat", "place", "image", "alignment_mark"].map(|key| root.get(key));
    let strays = strays
        .into_iter()
        .chain(["x_um", "y_um", "rotate_deg", "mirror", "array"].map(|key| section.get(key)));
    if let Some(stray) = { strays }.find(|field| field.value.is_some() && field.count(1..=1).is_err()) {
        return Err(stray.error("does nothing for a pattern that the AFM's own program holds", "Remove it."));
    }
    let pass = recipes.pass(section)?;
    let external = External {
        cuts: section.get("cuts").count(1..=MAX_CUTS as u32)?.value,
        length_um: section.get("length_um").number(LENGTH_UM)?.value,
    };
    let cuts = pattern::trenches(Point::default(), 1, pass.operation.trench.width_nm / 1000.0, 0.0);
    Ok(Plan { passes: vec![pass], cuts, external: Some(external), ..plan })
}

/// Unless it is given, it lies on the first side of the pattern that has room.
fn mark_corner(mark: Mark, Extent { min, max }: Extent, size_um: f64, travel: Point, frame: Frame) -> Point {
    let (gap_um, room) =
        (size_um / 2.0, Extent { min: Point::default(), max: travel.minus(Point::new(size_um, size_um)) });
    let sides = [
        Point::new(max.x_um + gap_um, min.y_um),
        Point::new(min.x_um - gap_um - size_um, min.y_um),
        Point::new(min.x_um, max.y_um + gap_um),
        Point::new(min.x_um, min.y_um - gap_um - size_um),
    ];
    match (mark, frame) {
        (Mark::At(corner), Frame::Image(placement)) => placement.of(corner),
        (Mark::At(corner), _) => corner,
        (Mark::Beside, _) => sides.into_iter().find(|corner| room.holds(*corner)).unwrap_or(sides[0]),
    }
}

fn check_life(recipes: &Recipes<'_>, plan: &Plan) -> Result<()> {
    let too_long = plan.cuts.iter().filter(|cut| cut.length_um() > plan.operation(cut).tip_life_um);
    let Some(longest) = too_long.max_by(|a, b| a.length_um().total_cmp(&b.length_um())) else {
        return Ok(());
    };
    let (longest_um, life_um) = (longest.length_um(), plan.operation(longest).tip_life_um);
    let cause = format!(
        "a tip lasts {:.1} µm at {}, less than one cut of {longest_um:.1} µm",
        life_um.max(0.0),
        plan.operation(longest).condition
    );
    Err(recipes
        .job
        .get("stop_criterion_percent")
        .error(cause, "Allow more wear, lower the feed, or split the longest cuts."))
}

fn repeat(
    root: &Section<'_>,
    cuts: &mut Vec<Cut>,
    pieces: &mut Vec<Piece>,
    gap_um: f64,
    travel: Point,
) -> Result<()> {
    let copies = root.get("repeat").count(1..=MAX_CUTS as u32)?.or(1);
    if !Budget::default().admits(cuts.iter().map(|cut| cut.points().len()), f64::from(copies))
        || !Budget::default().admits(pieces.iter().map(|piece| piece.points().count()), f64::from(copies - 1))
    {
        return Err(too_many(root, "repeat"));
    }
    let (extent, originals) = (Extent::of(cuts), cuts.len());
    let place = pattern::tiling(extent, gap_um, travel.x_um);
    if extent.max.y_um + place(copies - 1).y_um > travel.y_um + SLACK_UM {
        let cause =
            format!("{copies} copies do not fit the rig's travel of {} × {} µm", travel.x_um, travel.y_um);
        return Err(root.get("repeat").error(cause, "Ask for fewer, or lower pattern.repeat_gap_um."));
    }
    let drawn = pieces.len();
    for copy in 1..copies {
        pieces.extend_from_within(..drawn);
        pieces
            .iter_mut()
            .rev()
            .take(drawn)
            .for_each(|piece| piece.place(Placement { shift: place(copy), ..Placement::default() }));
        cuts.extend_from_within(..originals);
        cuts.iter_mut().rev().take(originals).for_each(|cut| cut.shift(place(copy)));
    }
    Ok(())
}
