//! From a job's features to its plan: the order of cutting, the alignment mark, and repeats.

use nanomill_models::planning::pattern::{self, Cut, Extent, Point};
use nanomill_models::planning::plan::{External, Pass, Plan};

use super::Style;
use super::cutting::{Batch, Cutter};
use super::feature::{self, Kind};
use super::fixed_tool;
use super::item::Files;
use super::limits::{Budget, LENGTH_UM, MAX_CUTS, MAX_PASSES, tangled, too_many};
use super::placing::{self, Frame, SLACK_UM};
use super::recipe::Recipes;
use super::wishes::{Mark, Wishes};
use crate::section::{Result, Section};

/// An alignment mark is this many trench widths across, and keeps half as far from the pattern.
const MARK_WIDTHS: f64 = 16.0;

pub(super) fn lay_out<'a>(
    root: &Section<'a>,
    recipes: &Recipes<'a>,
    files: Files<'_>,
    wishes: &Wishes,
    style: Style,
) -> Result<Plan> {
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
        return external(root, first, recipes, plan);
    }
    for (pass, groups) in passes(&sections, recipes, files, wishes, style, &mut plan.notes)? {
        check_life(recipes, &pass, &groups)?;
        let mut ordered = fixed_tool::order(root, &plan, wishes, groups)?;
        ordered.iter_mut().for_each(|cut| cut.pass = plan.passes.len());
        if plan.cuts.is_empty() {
            plan.cuts = ordered
        } else {
            plan.cuts.append(&mut ordered)
        }
        plan.passes.push(pass);
    }

    let (travel, widest_um) = (recipes.rig.limits.travel, plan.widest_um());
    if wishes.next_free {
        plan.shift(Point::default().minus(Extent::of(&plan.cuts).min));
    }
    if let Some(mark) = wishes.mark {
        let size_um = MARK_WIDTHS * plan.width_um(&plan.cuts[0]);
        let corner = mark_corner(mark, Extent::of(&plan.cuts), size_um, travel, wishes.frame());
        // First, so that the first tip cuts it.
        plan.cuts.splice(..0, pattern::alignment_mark(corner, size_um));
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
    repeat(root, &mut plan.cuts, gap_um, travel)?;
    fixed_tool::check(root, &mut plan, wishes, travel)?;
    Ok(plan)
}

/// In the order of their layers, each with its groups of cuts.
fn passes<'a>(
    sections: &[Section<'a>],
    recipes: &Recipes<'a>,
    files: Files<'_>,
    wishes: &Wishes,
    style: Style,
    notes: &mut Vec<String>,
) -> Result<Vec<(Pass, Vec<Vec<Cut>>)>> {
    let (mut batches, mut budget, mut sizes) = (Vec::<Batch>::new(), Budget::default(), Vec::new());
    for (number, section) in sections.iter().enumerate() {
        let mut feature = feature::read(section, recipes, files)?;
        placing::place(section, &mut feature, wishes.frame(), recipes.rig.limits.travel, &mut budget)?;
        notes.append(&mut feature.notes);
        sizes.push((feature.size_keys[1], feature.layers[0].0.width_um()));
        for (tooling, items) in feature.layers {
            let items = items.into_iter().map(|item| (number, item));
            match batches.iter_mut().find(|batch| batch.tooling == tooling) {
                Some(batch) => batch.items.extend(items),
                None => batches.push(Batch { tooling, items: items.collect() }),
            }
        }
        if batches.len() > MAX_PASSES {
            return Err(section
                .get("kind")
                .error(format!("makes more than {MAX_PASSES} different conditions"), "Split the job."));
        }
    }

    let mut cutter = Cutter::new(style, wishes.overcut, sections.len());
    for batch in batches {
        if let Some(feature) = batch.tangle().filter(|_| style != Style::First) {
            return Err(tangled(&sections[feature], sizes[feature].0));
        }
        cutter.cut(batch).map_err(|feature| too_many(&sections[feature], sizes[feature].0))?;
    }
    for ((section, (size_key, width_um)), (is_cut, lost)) in sections.iter().zip(sizes).zip(cutter.features) {
        if !is_cut {
            let cause = format!("has nothing that a trench {:.1} nm wide can cut", width_um * 1000.0);
            return Err(section
                .get(size_key)
                .error(cause, "Check its size and units. For thin shapes, set fill = false."));
        }
        notes.extend((lost > 0).then(|| {
            format!("{lost} shapes are narrower than the trench or have no length, and are not cut")
        }));
    }
    if cutter.doubled_um > 0.0 {
        notes.push(format!("{:.3} µm of lines are drawn twice, and are cut once. With overcut = true they would be cut twice", cutter.doubled_um));
    }
    cutter.passes.retain(|(_, groups)| groups.iter().any(|cuts| !cuts.is_empty()));
    cutter.passes.sort_by_key(|(pass, _)| pass.layer);
    Ok(cutter.passes)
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

fn check_life(recipes: &Recipes<'_>, pass: &Pass, groups: &[Vec<Cut>]) -> Result<()> {
    let (longest_um, life_um) =
        (groups.iter().flatten().map(Cut::length_um).fold(0.0, f64::max), pass.operation.tip_life_um);
    if longest_um <= life_um {
        return Ok(());
    }
    let cause = format!(
        "a tip lasts {:.1} µm at {}, less than one cut of {longest_um:.1} µm",
        life_um.max(0.0),
        pass.operation.condition
    );
    Err(recipes
        .job
        .get("stop_criterion_percent")
        .error(cause, "Allow more wear, lower the feed, or split the longest cuts."))
}

fn repeat(root: &Section<'_>, cuts: &mut Vec<Cut>, gap_um: f64, travel: Point) -> Result<()> {
    let copies = root.get("repeat").count(1..=MAX_CUTS as u32)?.or(1);
    if !Budget::default().admits(cuts.iter().map(|cut| cut.points().len()), f64::from(copies)) {
        return Err(too_many(root, "repeat"));
    }
    let (extent, originals) = (Extent::of(cuts), cuts.len());
    let place = pattern::tiling(extent, gap_um, travel.x_um);
    if extent.max.y_um + place(copies - 1).y_um > travel.y_um + SLACK_UM {
        let cause =
            format!("{copies} copies do not fit the rig's travel of {} × {} µm", travel.x_um, travel.y_um);
        return Err(root.get("repeat").error(cause, "Ask for fewer, or lower pattern.repeat_gap_um."));
    }
    for copy in 1..copies {
        cuts.extend_from_within(..originals);
        cuts.iter_mut().rev().take(originals).for_each(|cut| cut.shift(place(copy)));
    }
    Ok(())
}
