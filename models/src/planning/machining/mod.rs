//! From the wanted surface to the cuts that make it.
//!
//! The load sinks the tool one depth into the highest ground under its leading edge. So a stroke cuts the depth that
//! was planned only while some of that edge is on fresh ground, and every order of cutting here sees to that:
//! - Shapes that touch form a stack, which is cut in layers from the top (`stacks`, `layers`).
//! - A layer is cleared from the inside outwards, so each stroke has fresh ground on its outer side (`clearing`, `bearing`).
//! - A slope is cut row by row, under a load that allows for the ground which the layers above have left (`sculpting`).

mod bearing;
mod clearing;
mod layers;
mod lines;
mod means;
mod sculpting;
mod stacks;

use std::collections::HashMap;
use std::ops::Range;

use clearing::Clearing;
pub use layers::{Layer, Level, PIT_WIDTHS};
pub use lines::{Meeting, Neighbours};
pub use means::{Means, Tool};
use stacks::Stack;
pub use stacks::overlaps_added;

use super::pattern::{Cut, Extent, Point, Region, TooManyCuts};
use super::plan::Pass;
use super::target::Piece;

/// Each layer keeps this share of the tool's flank inside the one above, where that wall has all but met its floor.
const TERRACE_FLANKS: f64 = 0.5;
/// What is left uncut is named if it is longer than this many widths. Less is only a rounded corner.
const NAMED_WIDTHS: f64 = 1.5;
/// A layout repeats its shapes, so the cuts of this many are kept to be copied.
const MOST_SHAPES: usize = 4096;

/// The order of the passes within a layer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    Clearing,
    Finishing,
}

/// A part of the drawing that no tool fits into.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Unreached {
    pub feature: usize,
    pub extent: Extent,
    /// What the layers above have cut there.
    pub cut_nm: f64,
    /// Of the narrowest tool that cuts this layer.
    pub width_nm: f64,
}

#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Machined {
    pub passes: Vec<(Pass, Stage)>,
    /// The cuts of each stack, in the order that they must have.
    pub stacks: Vec<Vec<Cut>>,
    /// For each feature, whether any of it is cut.
    pub is_cut: Vec<bool>,
    pub unreached: Vec<Unreached>,
    pub notes: Vec<String>,
    cuts: usize,
    points: usize,
}

/// The feature that takes the job past its limits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TooLarge {
    pub feature: usize,
}

/// `tools` has one for each feature.
pub fn machine(pieces: &[&Piece], tools: &[Tool], means: &Means<'_>) -> Result<Machined, TooLarge> {
    let mut made = Machined { is_cut: vec![false; tools.len()], ..Machined::default() };
    let stacks = stacks::of(pieces, tools);
    // Stacks that are alike share their layers, so that a layout of many shapes has few conditions.
    let (mut kinds, mut numbers) = (Vec::<(Tool, Vec<Level>, u32)>::new(), HashMap::new());
    let mut kind_of = |stack: &Stack<'_>| {
        let levels: Vec<Level> = stack.levels(means);
        let key: Vec<u64> = levels.iter().flat_map(|level| level.key()).collect();
        let number = *numbers.entry((stack.tool.key(), key)).or_insert(kinds.len());
        match kinds.get_mut(number) {
            Some((_, sums, count)) => {
                sums.iter_mut().zip(levels).for_each(|(sum, level)| sum.add(level));
                *count += 1;
            }
            None => kinds.push((stack.tool, levels, 1)),
        }
        if kinds.len() > means.max_passes { Err(TooLarge { feature: stack.features[0] }) } else { Ok(number) }
    };
    let numbered = stacks.iter().map(&mut kind_of).collect::<Result<Vec<_>, _>>()?;
    let layers: Vec<Vec<Layer>> =
        kinds.iter().map(|(tool, levels, count)| means.layers(tool, levels, *count)).collect();
    for ((_, levels, _), layers) in kinds.iter().zip(&layers) {
        made.notes.extend(layers::notes(levels, layers));
    }
    let clearings: Vec<Vec<Clearing>> = (kinds.iter().zip(&layers))
        .map(|((tool, ..), layers)| layers.iter().map(|layer| Clearing::new(layer, tool, means)).collect())
        .collect();

    // The first stack of each shape, with its corner, its place among the stacks, and its parts that were not reached.
    let mut firsts = HashMap::<_, (Point, usize, Range<usize>)>::new();
    for (stack, kind) in stacks.into_iter().zip(numbered) {
        let (before, too_large) = (made.cuts, |TooManyCuts| TooLarge { feature: stack.features[0] });
        made.stacks.push(Vec::new());
        let (shape, named) =
            (stack.shape().map(|(corner, shape)| (corner, (kind, shape))), made.unreached.len());
        if let Some((corner, (first, number, unreached))) =
            shape.as_ref().and_then(|(corner, key)| Some((corner, firsts.get(key)?)))
        {
            made.copy(*number, unreached.clone(), corner.minus(*first), stack.features[0], means)
                .map_err(too_large)?;
        } else if stack.slopes.is_empty() {
            made.cut_stack(&stack, &layers[kind], &clearings[kind], means).map_err(too_large)?;
            let first = shape.filter(|_| firsts.len() < MOST_SHAPES);
            firsts
                .extend(first.map(|(corner, key)| {
                    (key, (corner, made.stacks.len() - 1, named..made.unreached.len()))
                }));
        } else {
            let (layers, note) = sculpting::sculpt(&stack.slopes, &stack.tool, means).map_err(too_large)?;
            made.notes.extend(note);
            for (pass, cuts) in layers {
                made.add(pass, Stage::Clearing, cuts, means).map_err(too_large)?;
            }
        }
        made.stacks.last_mut().into_iter().flatten().take(1).for_each(|first| first.follows = false);
        stack.features.iter().for_each(|feature| made.is_cut[*feature] |= made.cuts > before);
    }
    Ok(made)
}

impl Machined {
    fn add(
        &mut self,
        pass: Pass,
        stage: Stage,
        mut cuts: Vec<Cut>,
        means: &Means<'_>,
    ) -> Result<(), TooManyCuts> {
        if cuts.is_empty() {
            return Ok(());
        }
        let number =
            self.passes.iter().position(|known| *known == (pass, stage)).unwrap_or(self.passes.len());
        self.passes.extend((number == self.passes.len()).then_some((pass, stage)));
        cuts.iter_mut().for_each(|cut| (cut.pass, cut.follows) = (number, true));
        self.keep(cuts, means)
    }

    /// Gives the newest stack the cuts of an earlier one.
    fn copy(
        &mut self,
        stack: usize,
        unreached: Range<usize>,
        by: Point,
        feature: usize,
        means: &Means<'_>,
    ) -> Result<(), TooManyCuts> {
        for part in unreached {
            self.unreached.push(Unreached {
                feature,
                extent: self.unreached[part].extent.shifted(by),
                ..self.unreached[part]
            });
        }
        let mut cuts = self.stacks[stack].clone();
        cuts.iter_mut().for_each(|cut| cut.shift(by));
        self.keep(cuts, means)
    }

    fn keep(&mut self, mut cuts: Vec<Cut>, means: &Means<'_>) -> Result<(), TooManyCuts> {
        self.cuts += cuts.len();
        self.points += cuts.iter().map(|cut| cut.points().len()).sum::<usize>();
        self.stacks.last_mut().into_iter().for_each(|stack| {
            stack.reserve_exact(cuts.len());
            stack.append(&mut cuts);
        });
        if self.cuts > means.max_cuts || self.points > means.max_points { Err(TooManyCuts) } else { Ok(()) }
    }

    fn cut_stack(
        &mut self,
        stack: &Stack<'_>,
        layers: &[Layer],
        clearings: &[Clearing],
        means: &Means<'_>,
    ) -> Result<(), TooManyCuts> {
        // Where the layer above has left a flat floor at its full thickness, and the level that it stands for.
        let (mut floor, mut terraces_um) = (None::<(Region, usize)>, 0.0);
        for (number, (layer, clearing)) in layers.iter().zip(clearings).enumerate() {
            let region_of = |(level, _): &(usize, f64)| &*stack.steps[*level].1;
            let (first, drawn) = (layer.thicknesses_nm[0].0, region_of(&layer.thicknesses_nm[0]));
            let below = floor.map(|(floor, level)| if level == first { floor } else { floor.within(drawn) });
            let region = below.as_ref().unwrap_or(drawn);
            let heavier: Vec<&Region> = layer.thicknesses_nm[1..].iter().map(region_of).collect();
            let strokes = clearing.strokes(region, &heavier, means.max_cuts.saturating_sub(self.cuts))?;

            let tool = layer.finishing.operation.trench;
            let reach_um = tool.width_nm / 1000.0 + terraces_um;
            let left = match &strokes.finishing_line {
                line if line.is_empty() => drawn.clone(),
                line if drawn.convex().is_some() && line.convex().is_some() => Region::default(),
                line => drawn.without(&line.grown(reach_um)),
            };
            let is_named = |extent: &Extent| {
                strokes.finishing_line.is_empty()
                    || extent.min.distance_um(extent.max) > NAMED_WIDTHS * tool.width_nm / 1000.0
            };
            let extents =
                left.polygons().map(|rings| Extent::around(rings[0].iter().copied())).filter(is_named);
            self.unreached.extend(extents.map(|extent| Unreached {
                feature: stack.features[0],
                extent,
                cut_nm: layer.ground_nm,
                width_nm: tool.width_nm,
            }));

            self.add(layer.clearing, Stage::Clearing, strokes.clearing, means)?;
            self.add(layer.finishing, Stage::Finishing, strokes.finishing, means)?;
            if strokes.finishing_line.is_empty() || number + 1 == layers.len() {
                break;
            }
            let terrace_um = TERRACE_FLANKS * (tool.width_nm - tool.floor_nm) / 2000.0;
            let full = heavier.last().map(|heaviest| region.within(heaviest));
            let deepest = layer.thicknesses_nm[heavier.len()].0;
            floor = Some((full.as_ref().unwrap_or(region).inset(terrace_um), deepest));
            terraces_um += terrace_um;
        }
        Ok(())
    }
}
