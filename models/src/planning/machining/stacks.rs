//! Sorts a drawing's pieces into stacks: those that touch, with the ground that each of their depths covers.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::layers::Level;
use super::means::{Means, Tool};
use crate::planning::pattern::{Edges, Extent, Point, Region, TooManyCuts, groups};
use crate::planning::target::{Form, Piece};

/// Rounding leaves cracks between pieces that should meet. One of twice this share of the tool's width is closed.
const CRACK: f64 = 0.01;
/// A stack with more depths has them rounded to this many.
const MOST_LEVELS: usize = 64;
/// Rows draw a shape whose parts are at least twice this many widths across.
const STOUT_WIDTHS: f64 = 0.75;

pub(super) struct Stack<'a> {
    pub features: Vec<usize>,
    pub tool: Tool,
    /// From the shallowest: a depth, and the ground that is at least that deep.
    pub steps: Vec<(f64, Cow<'a, Region>)>,
    /// In place of the steps, all its pieces, if a picture with slopes is among them.
    pub slopes: Vec<&'a Piece>,
}

/// One polygon of a piece.
struct Part<'a> {
    piece: &'a Piece,
    polygon: Cow<'a, Region>,
}

pub(super) fn of<'a>(pieces: &[&'a Piece], tools: &[Tool]) -> Vec<Stack<'a>> {
    let mut parts = Vec::with_capacity(pieces.len());
    for &piece in pieces {
        match piece.region() {
            polygon if polygon.polygon_count() == 1 => parts.push(Part { piece, polygon }),
            many => parts.extend(
                many.into_owned().into_polygons().map(|polygon| Part { piece, polygon: Cow::Owned(polygon) }),
            ),
        }
    }
    let crack_um = CRACK * tools.iter().map(|tool| tool.width_nm).fold(f64::INFINITY, f64::min) / 1000.0;
    let extents: Vec<Extent> = parts.iter().map(|part| part.polygon.extent()).collect();
    let mut stacks = Vec::new();
    for group in groups(&extents, 2.0 * crack_um) {
        let members: Vec<&Part<'a>> = group.into_iter().map(|at| &parts[at]).collect();
        if let [only] = members[..] {
            stacks.push(Stack::new(&members, only.polygon.clone(), tools, crack_um));
            continue;
        }
        let wholes: Vec<Region> =
            Region::welded(members.iter().map(|part| &*part.polygon), crack_um).into_polygons().collect();
        for (members, whole) in sorted_into(&wholes, members).into_iter().zip(wholes) {
            match members[..] {
                [] => {}
                [only] => stacks.push(Stack::new(&members, only.polygon.clone(), tools, crack_um)),
                _ => stacks.push(Stack::new(&members, Cow::Owned(whole.outset(-crack_um)), tools, crack_um)),
            }
        }
    }
    stacks
}

/// The parts that lie in each of `wholes`. Those were grown, so they hold every corner of theirs.
fn sorted_into<'a, 'b>(wholes: &[Region], parts: Vec<&'b Part<'a>>) -> Vec<Vec<&'b Part<'a>>> {
    if wholes.len() == 1 {
        return vec![parts];
    }
    let boxed = |(at, whole): (usize, &Region)| {
        GeomWithData::new(Rectangle::from_aabb(whole.extent().envelope()), at)
    };
    let boxes = RTree::bulk_load(wholes.iter().enumerate().map(boxed).collect());
    let edges: Vec<Edges> = wholes.iter().map(|whole| Edges::new(whole.sides())).collect();
    let mut sorted = vec![Vec::new(); wholes.len()];
    for part in parts {
        let holder = part.polygon.rings().flatten().find_map(|corner| {
            let near = boxes.locate_in_envelope_intersecting(Extent::around([*corner]).envelope());
            near.map(|found| found.data).find(|at| edges[*at].enclose(*corner))
        });
        holder.into_iter().for_each(|at| sorted[at].push(part));
    }
    sorted
}

impl<'a> Stack<'a> {
    fn new(parts: &[&Part<'a>], whole: Cow<'a, Region>, tools: &[Tool], crack_um: f64) -> Self {
        let mut features: Vec<usize> = parts.iter().map(|part| part.piece.feature).collect();
        features.sort_unstable();
        features.dedup();
        let tool = features[1..].iter().fold(tools[features[0]], |tool, feature| tool.with(tools[*feature]));
        if parts.iter().any(|part| matches!(part.piece.form, Form::Picture(..))) {
            return Self {
                features,
                tool,
                steps: Vec::new(),
                slopes: parts.iter().map(|part| part.piece).collect(),
            };
        }
        let mut depths_nm: Vec<f64> = parts.iter().map(|part| part.piece.depth_nm).collect();
        depths_nm.sort_by(f64::total_cmp);
        depths_nm.dedup();
        if let Some(&deepest_nm) = depths_nm.last().filter(|_| depths_nm.len() > MOST_LEVELS) {
            depths_nm.dedup_by_key(|nm| (*nm / deepest_nm * MOST_LEVELS as f64).ceil() as u32);
        }
        let mut steps = vec![(depths_nm[0], whole)];
        for &depth_nm in &depths_nm[1..] {
            let deep: Vec<_> = parts.iter().filter(|part| part.piece.depth_nm >= depth_nm).collect();
            let region = match deep[..] {
                [only] => only.polygon.clone(),
                _ => Cow::Owned(
                    Region::welded(deep.iter().map(|part| &*part.polygon), crack_um).outset(-crack_um),
                ),
            };
            // A depth that the deeper ones cover is not there to be cut.
            steps.pop_if(|(_, above)| {
                above.area_um2() - region.area_um2() < 2.0 * crack_um * region.outline_um()
                    && above.without(&region.grown(2.0 * crack_um)).is_empty()
            });
            steps.push((depth_nm, region));
        }
        Self { features, tool, steps, slopes: Vec::new() }
    }

    /// Its first corner, and all its corners from there to a tenth of a nm. `None` if it has slopes.
    pub fn shape(&self) -> Option<(Point, Vec<[i64; 2]>)> {
        let corner = *self.steps.first()?.1.rings().flatten().next()?;
        let from_there =
            |at: &Point| [at.x_um - corner.x_um, at.y_um - corner.y_um].map(|um| (1e4 * um).round() as i64);
        let ring = |(step, ring): (usize, &[Point])| {
            Vec::from_iter([[step as i64, ring.len() as i64]].into_iter().chain(ring.iter().map(from_there)))
        };
        let rings = self
            .steps
            .iter()
            .enumerate()
            .flat_map(|(step, (_, region))| region.rings().map(move |ring| (step, ring)));
        Some((corner, rings.flat_map(ring).collect()))
    }

    pub fn levels(&self, means: &Means<'_>) -> Vec<Level> {
        let width_um = self.tool.width_nm / 1000.0;
        let level = |(at, (depth_nm, region)): (usize, &(f64, Cow<'_, Region>))| {
            // The finishing orbit draws what lies along the stack's own outline.
            let thin = |above: &Region| {
                let thin =
                    region.without(&region.inset(STOUT_WIDTHS * width_um).outset(STOUT_WIDTHS * width_um));
                let is_small = thin.area_um2() < width_um.powi(2).min(region.area_um2() / 2.0);
                if is_small { 0.0 } else { thin.within(&above.inset(STOUT_WIDTHS * width_um)).area_um2() }
            };
            let thin_um2 = if at > 0 && means.varies_load { thin(&self.steps[0].1) } else { 0.0 };
            // The tips of sharp corners are thin too, and no tool would draw them.
            let thin_um2 =
                if thin_um2 > width_um.powi(2).min(region.area_um2()) / 2.0 { thin_um2 } else { 0.0 };
            Level::of(*depth_nm, region, thin_um2, self.tool.width_nm)
        };
        self.steps.iter().enumerate().map(level).collect()
    }
}

/// Further pieces, which make the depths of different features add wherever their areas overlap.
pub fn overlaps_added(pieces: &[Piece]) -> Result<Vec<Piece>, TooManyCuts> {
    let areas: Vec<&Piece> = pieces.iter().filter(|piece| matches!(piece.form, Form::Area(_))).collect();
    let mut added = Vec::new();
    for mut group in groups(&Vec::from_iter(areas.iter().map(|piece| piece.extent())), 0.0) {
        group.sort_by_key(|at| areas[*at].feature);
        // The ground that the features so far take to each depth, by that depth in pm.
        let mut sums = BTreeMap::<u64, Region>::new();
        for own in group
            .chunk_by(|a, b| areas[*a].feature == areas[*b].feature)
            .filter(|own| own.len() < group.len())
        {
            let mut new = BTreeMap::<u64, Vec<Region>>::new();
            for piece in own.iter().map(|at| areas[*at]) {
                let (depth_pm, region) = ((1000.0 * piece.depth_nm).round() as u64, piece.region());
                for (above_pm, both) in sums.iter().map(|(pm, above)| (pm, above.within(&region))) {
                    if !both.is_empty() {
                        let depth_nm = (above_pm + depth_pm) as f64 / 1000.0;
                        added.push(Piece {
                            form: Form::Area(both.clone()),
                            depth_nm,
                            feature: piece.feature,
                        });
                        new.entry(above_pm + depth_pm).or_default().push(both);
                    }
                }
                new.entry(depth_pm).or_default().push(region.into_owned());
            }
            for (depth_pm, regions) in new {
                let sum = sums.entry(depth_pm).or_default();
                *sum = Region::welded(regions.iter().chain([&*sum]), 0.0);
            }
            if sums.len() > MOST_LEVELS {
                return Err(TooManyCuts);
            }
        }
    }
    Ok(added)
}
