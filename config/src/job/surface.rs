//! Gathers all of a job's features into one wanted surface, and has that cut.
//!
//! Lines that touch no area are plain trenches, and are cut along their centres.

use nanomill_models::planning::machining::{self, Machined, Neighbours, Stage, Tool, Unreached};
use nanomill_models::planning::pattern::{self, Cut, Point};
use nanomill_models::planning::plan::Pass;
use nanomill_models::planning::target::{Piece, Target};

use super::Style;
use super::cutting::{Passes, Rounds, Shapes};
use super::item::{Feature, Item, Purpose, Tooling};
use super::limits::{MAX_CROSSINGS, MAX_PASSES, tangled, too_many, too_many_passes};
use super::recipe::Recipes;
use crate::section::{Result, Section};

/// The plan names this many of the parts that cannot be cut, and this many ways of dividing a depth.
const NAMED: usize = 5;

/// The drawing, sorted by how it is cut.
#[derive(Default)]
struct Sorted {
    /// What the user drew, less the lines.
    drawn: Vec<Piece>,
    /// The numbers of those that something in `helping` is cut in place of.
    stood_for: Vec<usize>,
    helping: Vec<Piece>,
}

fn of_feature(mut piece: Piece, feature: usize) -> Piece {
    piece.feature = feature;
    piece
}

/// A line as it is drawn, and as the tools of `layers` leave it.
fn line(points: Vec<Point>, layers: &[Tooling]) -> Piece {
    let middle = layers[(layers.len() - 1) / 2];
    let trench = middle.pass.operation.trench;
    Piece::line(
        points,
        middle.path_um - (trench.width_nm - trench.half_depth_width_nm()) / 1000.0,
        depth_nm(layers),
    )
}

fn depth_nm(layers: &[Tooling]) -> f64 {
    // Two ways of solving for one depth must give one level.
    (layers.iter().map(|layer| layer.pass.operation.trench.depth_nm).sum::<f64>() * 1e6).round() / 1e6
}

fn toolings(feature: &Feature) -> Vec<Tooling> {
    feature.layers.iter().map(|(tooling, _)| *tooling).collect()
}

/// Takes the areas out of the features, and leaves the lines.
fn take_areas(features: &mut [Feature]) -> Sorted {
    let mut sorted = Sorted::default();
    for (number, feature) in features.iter_mut().enumerate() {
        let depth_nm = depth_nm(&toolings(feature));
        for item in feature.layers[0].1.extract_if(.., |item| !item.is_line()) {
            let (piece, purpose) = match item {
                Item::Area(area) => (Piece::area(area, depth_nm), Purpose::Both),
                Item::Piece(piece, purpose) => (piece, purpose),
                Item::Cuts(_) | Item::Path(_) => continue,
            };
            sorted.stood_for.extend((purpose == Purpose::Shown).then_some(sorted.drawn.len()));
            let list = if purpose == Purpose::Cut { &mut sorted.helping } else { &mut sorted.drawn };
            list.push(of_feature(piece, number));
        }
        feature.layers.iter_mut().for_each(|(_, items)| items.retain(Item::is_line));
    }
    sorted
}

/// Hands the stretches of a feature's lines that run into areas over to those. Returns whether any did.
fn meet(feature: &mut Feature, number: usize, areas: &Neighbours<'_>, helping: &mut Vec<Piece>) -> bool {
    let (layers, before) = (toolings(feature), helping.len());
    let (width_um, is_plain) =
        (layers[0].path_um, layers.len() == 1 && layers[0].path_um <= layers[0].width_um());
    let mut left = Vec::new();
    for item in std::mem::take(&mut feature.layers[0].1) {
        let meetings: Vec<_> = item.lines().map(|points| areas.meet(points, width_um)).collect();
        if meetings.iter().all(Option::is_none) {
            left.push(item);
            continue;
        }
        for (points, meeting) in item.lines().zip(meetings) {
            // A line of several passes has no one groove for the area's tool to stop short of.
            let (stubs, free) = match meeting {
                Some(meeting) if is_plain => (meeting.stubs, meeting.free),
                Some(_) => (vec![points.to_vec()], Vec::new()),
                None => (Vec::new(), vec![points.to_vec()]),
            };
            helping.extend(
                stubs
                    .into_iter()
                    .map(|stub| of_feature(Piece::line(stub, width_um, depth_nm(&layers)), number)),
            );
            left.extend(free.into_iter().map(Item::Path));
        }
    }
    let has_met = helping.len() > before;
    feature.layers[1..].iter_mut().filter(|_| has_met).for_each(|(_, items)| items.clone_from(&left));
    feature.layers[0].1 = left;
    has_met
}

pub(super) fn rounds<'a>(
    sections: &[Section<'a>],
    mut features: Vec<Feature>,
    recipes: &Recipes<'a>,
    (style, overcut): (Style, bool),
    notes: &mut Vec<String>,
) -> Result<(Rounds, Target)> {
    let size_keys: Vec<&str> = features.iter().map(|feature| feature.size_keys[1]).collect();
    if pattern::edge_crossings(features.iter().flat_map(Feature::areas)) > MAX_CROSSINGS {
        let points =
            |at: &usize| features[*at].areas().flat_map(|area| &area.rings).map(Vec::len).sum::<usize>();
        let largest = (0..features.len()).max_by_key(points).unwrap_or(0);
        return Err(tangled(&sections[largest], size_keys[largest]));
    }
    let tools = sections.iter().zip(&features).map(|(section, feature)| recipes.tool(section, feature));
    let tools: Vec<Tool> = tools.collect::<Result<_>>()?;
    let Sorted { mut drawn, stood_for, mut helping } = take_areas(&mut features);
    if overcut {
        let too_many = |_| too_many_passes(&sections[0]);
        drawn.extend(machining::overlaps_added(&drawn).map_err(too_many)?);
    }

    let (mut lines, mut have_met) = (Vec::new(), false);
    for (number, feature) in features.iter().enumerate() {
        let (layers, paths) = (toolings(feature), feature.layers[0].1.iter().flat_map(Item::lines));
        lines.extend(paths.map(|points| of_feature(line(points.to_vec(), &layers), number)));
    }
    if !(overcut || drawn.is_empty() || lines.is_empty()) {
        let areas = Neighbours::new(&drawn);
        for (number, feature) in features.iter_mut().enumerate() {
            have_met |= meet(feature, number, &areas, &mut helping);
        }
    }

    let to_cut = drawn.iter().enumerate().filter(|(at, _)| stood_for.binary_search(at).is_err());
    let to_cut: Vec<&Piece> = to_cut.map(|(_, piece)| piece).chain(&helping).collect();
    let profile = recipes.within_the_rig();
    let Machined { passes: of_areas, stacks, is_cut, unreached, notes: layering, .. } =
        machining::machine(&to_cut, &tools, &recipes.means(&profile, style))
            .map_err(|large| too_many(&sections[large.feature], size_keys[large.feature]))?;
    for (pass, ..) in of_areas.iter().filter(|(pass, ..)| pass.goal.is_some()) {
        recipes.check(pass)?;
    }

    let mut shapes = Shapes::new(sections, features)?;
    shapes.cut_elsewhere(&is_cut, &unreached);
    let of_lines = shapes.cut(style, overcut, notes)?;
    notes.extend(layering.into_iter().take(NAMED));
    notes.extend(named(&unreached));
    let rounds = match style {
        Style::Joined => stack_by_stack(&of_areas, stacks, of_lines),
        _ => pass_by_pass(&of_areas, stacks, of_lines, have_met),
    };
    if rounds.passes.len() > MAX_PASSES {
        return Err(too_many_passes(&sections[0]));
    }
    let mut target = Target::default();
    target.pieces = if drawn.is_empty() { lines } else { drawn.into_iter().chain(lines).collect() };
    Ok((rounds, target))
}

/// Each stack is finished before the next is begun, so that one tip makes it and the stage has no time to drift.
fn stack_by_stack(of_areas: &[(Pass, Stage)], stacks: Vec<Vec<Cut>>, of_lines: Passes) -> Rounds {
    let mut rounds =
        Rounds { passes: of_areas.iter().map(|(pass, _)| *pass).collect(), rounds: vec![stacks] };
    rounds.add(of_lines);
    let Rounds { passes, rounds: all } = &mut rounds;
    let shared = |(at, pass): (usize, &Pass)| {
        passes[..of_areas.len().min(at)].iter().position(|other| is_same(other, pass)).unwrap_or(at)
    };
    let numbers: Vec<usize> = passes.iter().enumerate().map(shared).collect();
    all.iter_mut().flatten().flatten().for_each(|cut| cut.pass = numbers[cut.pass]);
    rounds
}

/// For an operator who enters each condition. Layer by layer, the clearing comes first and then the finishing. Lines
/// come last if any have to stop short of a finished area.
fn pass_by_pass(
    of_areas: &[(Pass, Stage)],
    stacks: Vec<Vec<Cut>>,
    of_lines: Passes,
    lines_last: bool,
) -> Rounds {
    let mut all: Vec<_> = of_areas
        .iter()
        .map(|(pass, stage)| (u8::from(*stage == Stage::Finishing), *pass, Vec::new()))
        .collect();
    for cuts in stacks.iter().flat_map(|cuts| cuts.chunk_by(|a, b| a.pass == b.pass)) {
        let mut group = cuts.to_vec();
        group[0].follows = false;
        all[cuts[0].pass].2.push(group);
    }
    all.extend(of_lines.into_iter().map(|(pass, groups)| (2 * u8::from(lines_last), pass, groups)));
    all.sort_by_key(|(rank, pass, _)| (pass.layer, *rank));
    let mut passes = Vec::<(u8, Pass, Vec<Vec<Cut>>)>::new();
    for (rank, pass, groups) in all {
        // Lines may share the pass just before theirs, but no finishing may share one that clears.
        let last = passes.len().wrapping_sub(1);
        let may_share = |at: &usize| passes[*at].0 == rank || (rank == 2 && *at == last);
        match (0..passes.len()).filter(may_share).find(|at| is_same(&passes[*at].1, &pass)) {
            Some(at) => passes[at].2.extend(groups),
            None => passes.push((rank, pass, groups)),
        }
    }
    let mut rounds = Rounds::default();
    rounds.add(passes.into_iter().map(|(_, pass, groups)| (pass, groups)).collect());
    rounds
}

/// To the figures that an operator would enter.
fn is_same(first: &Pass, second: &Pass) -> bool {
    let [a, b] = [first, second].map(|pass| pass.operation.condition);
    first.layer == second.layer
        && [(a.setpoint_nn, b.setpoint_nn), (a.amplitude_mv, b.amplitude_mv), (a.feed_um_s, b.feed_um_s)]
            .iter()
            .all(|(a, b)| (a - b).abs() <= 1e-4 * a.abs())
}

/// The largest of the parts that no tool fits into, each with its place.
fn named(unreached: &[Unreached]) -> Vec<String> {
    let span_um = |part: &Unreached| part.extent.min.distance_um(part.extent.max);
    let mut parts: Vec<&Unreached> = unreached.iter().collect();
    parts.sort_by(|a, b| span_um(b).total_cmp(&span_um(a)));
    let note = |Unreached { extent, cut_nm, width_nm, .. }: &&Unreached| {
        let [from, to] = [extent.min, extent.max].map(|at| format!("({:.3}, {:.3})", at.x_um, at.y_um));
        let outcome =
            if *cut_nm > 0.0 { format!("is cut only {cut_nm:.1} nm deep") } else { "is not cut".into() };
        format!(
            "the part from {from} to {to} µm is narrower than a trench of {width_nm:.1} nm allows, and {outcome}"
        )
    };
    let rest = (parts.len() > NAMED)
        .then(|| format!("{} more parts are too narrow to be cut as they are drawn", parts.len() - NAMED));
    parts.iter().take(NAMED).map(note).chain(rest).collect()
}
