//! Puts a job's features on the stage: offsets, arrays, the order of cutting, and repeats.
//!
//! Every copy is counted, and checked against the travel, before it is made.

use nanomill_models::planning::pattern::{self, Cut, Extent, Point};
use nanomill_models::planning::plan::{Pass, Plan};

use super::feature::{self, Feature, Files, LENGTH_UM};
use super::recipe::Recipes;
use crate::error::ConfigError;
use crate::section::{Result, Section};

/// Over a week of cutting, at the shortest cut that the sequencer can make.
pub(super) const MAX_CUTS: usize = 2_000_000;
pub(super) const MAX_POINTS: usize = 5_000_000;
const MAX_PASSES: usize = 1000;
/// Rounding may put a point this far outside the travel.
const SLACK_UM: f64 = 1e-6;

pub(super) fn too_many(section: &Section<'_>, key: &str) -> ConfigError {
    section.get(key).error(
        format!("makes more than {MAX_CUTS} cuts or {MAX_POINTS} points"),
        "Check its size and units, or split the job.",
    )
}

#[derive(Default)]
struct Budget {
    cuts: f64,
    points: f64,
}

impl Budget {
    fn admits<'a>(&mut self, cuts: impl Iterator<Item = &'a Cut>, copies: f64) -> bool {
        for cut in cuts {
            self.cuts += copies;
            self.points += copies * cut.points().len() as f64;
        }
        self.cuts <= MAX_CUTS as f64 && self.points <= MAX_POINTS as f64
    }
}

pub(super) fn lay_out<'a>(root: &Section<'a>, recipes: &Recipes<'a>, files: Files<'_>) -> Result<Plan> {
    let sections = feature::sections(root)?;
    let first = sections.first().ok_or_else(|| root.get("pattern").error("is empty", "Add a [pattern]."))?;
    let (mut passes, mut notes, mut budget) =
        (Vec::<(Pass, Vec<Vec<Cut>>)>::new(), Vec::new(), Budget::default());
    for section in &sections {
        let mut feature = feature::read(section, recipes, files)?;
        place(section, &mut feature, recipes.rig.limits.travel, &mut budget)?;
        notes.append(&mut feature.notes);
        for (pass, mut groups) in feature.layers {
            check_life(recipes, &pass, &groups)?;
            match passes.iter_mut().find(|(other, _)| *other == pass) {
                Some((_, earlier)) => earlier.append(&mut groups),
                None => passes.push((pass, groups)),
            }
        }
        if passes.len() > MAX_PASSES {
            return Err(section
                .get("kind")
                .error(format!("makes more than {MAX_PASSES} different conditions"), "Split the job."));
        }
    }

    passes.sort_by_key(|(pass, _)| pass.layer);
    let mut cuts: Vec<Cut> = Vec::new();
    for (pass, (_, groups)) in passes.iter_mut().enumerate() {
        let mut ordered = pattern::order(std::mem::take(groups));
        ordered.iter_mut().for_each(|cut| cut.pass = pass);
        if cuts.is_empty() { cuts = ordered } else { cuts.append(&mut ordered) }
    }
    let passes: Vec<Pass> = passes.into_iter().map(|(pass, _)| pass).collect();
    let (cuts_per_pattern, widest_um) =
        (cuts.len(), passes.iter().map(|pass| pass.operation.trench.width_nm / 1000.0).fold(0.0, f64::max));
    let gap_um = first.get("repeat_gap_um").number(widest_um..=1e6)?.or(1f64.max(2.0 * widest_um));
    repeat(root, &mut cuts, gap_um, recipes.rig.limits.travel)?;
    let Recipes { profile, stop_criterion_percent, costs, .. } = *recipes;
    let depth_tolerance_percent = recipes.job.get("depth_tolerance_percent").number(0.0..=100.0)?.or(10.0);
    Ok(Plan {
        depth_tolerance_percent,
        profile: profile.clone(),
        passes,
        stop_criterion_percent,
        costs,
        cuts,
        cuts_per_pattern,
        notes,
    })
}

/// Shifts a feature to its place, and makes its array.
fn place(section: &Section<'_>, feature: &mut Feature, travel: Point, budget: &mut Budget) -> Result<()> {
    let origin = Point::new(
        section.get("x_um").number(-1e9..=1e9)?.or(0.0),
        section.get("y_um").number(-1e9..=1e9)?.or(0.0),
    );
    let array = section.section("array", &["columns", "rows", "pitch_x_um", "pitch_y_um"])?;
    let axis = |count_key, pitch_key| {
        let count = array.get(count_key).count(1..=u32::MAX)?.or(1);
        Ok::<_, ConfigError>((
            count,
            if count > 1 { array.get(pitch_key).number(LENGTH_UM)?.required()? } else { 0.0 },
        ))
    };
    let ((columns, pitch_x_um), (rows, pitch_y_um)) =
        (axis("columns", "pitch_x_um")?, axis("rows", "pitch_y_um")?);
    let cuts = || feature.layers.iter().flat_map(|(_, groups)| groups.iter().flatten());
    if !budget.admits(cuts(), f64::from(columns) * f64::from(rows)) {
        return Err(too_many(section, if array.exists() { "array" } else { feature.size_keys[1] }));
    }

    let own = Extent::around(cuts().flat_map(Cut::points).copied());
    for (name, offset_key, size_key, low_um, high_um, spread_um, offset_um, travel_um) in [
        (
            "x",
            "x_um",
            feature.size_keys[0],
            own.min.x_um,
            own.max.x_um,
            f64::from(columns - 1) * pitch_x_um,
            origin.x_um,
            travel.x_um,
        ),
        (
            "y",
            "y_um",
            feature.size_keys[1],
            own.min.y_um,
            own.max.y_um,
            f64::from(rows - 1) * pitch_y_um,
            origin.y_um,
            travel.y_um,
        ),
    ] {
        let (from_um, to_um) = (low_um + offset_um, high_um + spread_um + offset_um);
        if from_um >= -SLACK_UM && to_um <= travel_um + SLACK_UM {
            continue;
        }
        let tidy = |um: f64| (um * 1e4).round() / 1e4 + 0.0;
        let cause = format!(
            "the pattern spans {name} = {} to {} µm, beyond the rig's travel of {travel_um} µm from 0",
            tidy(from_um),
            tidy(to_um)
        );
        return Err(if to_um - from_um <= travel_um {
            let (least_um, most_um) =
                ((-low_um * 1e3).ceil() / 1e3 + 0.0, ((travel_um - high_um - spread_um) * 1e3).floor() / 1e3);
            section.get(offset_key).error(cause, format!("Set it from {least_um} to {most_um}."))
        } else {
            section
                .get(if high_um - low_um > travel_um { size_key } else { "array" })
                .error(cause, "Make it smaller, and check its units.")
        });
    }

    for (_, groups) in &mut feature.layers {
        groups.iter_mut().flatten().for_each(|cut| cut.shift(origin));
        let originals = groups.len();
        for copy in 1..columns * rows {
            groups.extend_from_within(..originals);
            let by =
                Point::new(f64::from(copy % columns) * pitch_x_um, f64::from(copy / columns) * pitch_y_um);
            groups.iter_mut().rev().take(originals).flatten().for_each(|cut| cut.shift(by));
        }
    }
    Ok(())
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
    if !Budget::default().admits(cuts.iter(), f64::from(copies)) {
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
