//! Turns shapes into cuts, one tooling at a time. A line is traced along its centre.
//!
//! Areas come here only for a fixed tool, and in a job that an earlier release began. They are filled with rows.

use nanomill_models::planning::machining::Unreached;
use nanomill_models::planning::pattern::{self, Area, Cut, Point, TooManyCuts};
use nanomill_models::planning::plan::Pass;

use super::Style;
use super::item::{Feature, Item, Tooling};
use super::limits::{Budget, MAX_CROSSINGS, MAX_PASSES, tangled, too_many, too_many_passes};
use crate::section::{self, Section};

pub(super) const NOTHING_TO_CUT: &str = "has nothing that a trench";

/// Two lines are one when they are nearer than this share of the trench's width.
const DOUBLED: f64 = 0.01;

/// In the order of their layers, each with its groups of cuts. A group is made in one go, in its own order.
pub(super) type Passes = Vec<(Pass, Vec<Vec<Cut>>)>;

/// A job's cuts, in rounds that follow one another. A round's groups may be made in any order.
#[derive(Default)]
pub(super) struct Rounds {
    pub passes: Vec<Pass>,
    pub rounds: Vec<Vec<Vec<Cut>>>,
}

impl Rounds {
    /// Gives each pass a round of its own.
    pub fn add(&mut self, passes: Passes) {
        for (pass, mut groups) in passes {
            groups.iter_mut().flatten().for_each(|cut| cut.pass = self.passes.len());
            self.passes.push(pass);
            self.rounds.push(groups);
        }
    }
}

/// A job's shapes, in batches.
pub(super) struct Shapes<'a, 'b> {
    sections: &'b [Section<'a>],
    batches: Vec<Batch>,
    /// For each feature, the key that gives its size, and the width of its narrowest tool.
    sizes: Vec<(&'static str, f64)>,
    is_cut: Vec<bool>,
}

impl<'a, 'b> Shapes<'a, 'b> {
    pub fn new(sections: &'b [Section<'a>], features: Vec<Feature>) -> section::Result<Self> {
        let (mut batches, mut sizes) = (Vec::<Batch>::new(), Vec::new());
        for (number, feature) in features.into_iter().enumerate() {
            sizes.push((feature.size_keys[1], feature.layers[0].0.width_um()));
            for (tooling, items) in feature.layers {
                let items = items.into_iter().map(|item| (number, item));
                match batches.iter_mut().find(|batch| batch.tooling == tooling) {
                    Some(batch) => batch.items.extend(items),
                    None => batches.push(Batch { tooling, items: items.collect() }),
                }
            }
            if batches.len() > MAX_PASSES {
                return Err(too_many_passes(&sections[number]));
            }
        }
        Ok(Self { sections, batches, is_cut: vec![false; sizes.len()], sizes })
    }

    /// Takes note of what has become of the areas that were taken out.
    pub fn cut_elsewhere(&mut self, is_cut: &[bool], unreached: &[Unreached]) {
        self.is_cut = is_cut.into();
        unreached.iter().for_each(|part| self.sizes[part.feature].1 = part.width_nm / 1000.0);
    }

    /// It refuses a feature of which nothing is cut.
    pub fn cut(self, style: Style, overcut: bool, notes: &mut Vec<String>) -> section::Result<Passes> {
        let Self { sections, batches, sizes, is_cut } = self;
        let features = is_cut.into_iter().map(|is_cut| (is_cut, 0)).collect();
        let mut cutter = Cutter {
            style,
            overcut,
            budget: Budget::default(),
            features,
            doubled_um: 0.0,
            passes: Vec::new(),
        };
        for batch in batches {
            if let Some(feature) = batch.tangle().filter(|_| style != Style::First) {
                return Err(tangled(&sections[feature], sizes[feature].0));
            }
            cutter.cut(batch).map_err(|feature| too_many(&sections[feature], sizes[feature].0))?;
        }
        for ((section, (size_key, width_um)), (is_cut, lost)) in
            sections.iter().zip(sizes).zip(cutter.features)
        {
            if !is_cut {
                let cause = format!("{NOTHING_TO_CUT} {:.1} nm wide can cut", width_um * 1000.0);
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
}

/// All that is cut with one tooling. Each thing has the number of its feature.
struct Batch {
    tooling: Tooling,
    items: Vec<(usize, Item)>,
}

impl Batch {
    /// If its areas are too tangled to merge, the number of the feature that has most of their points.
    fn tangle(&self) -> Option<usize> {
        let areas = self
            .items
            .iter()
            .filter_map(|(_, item)| if let Item::Area(area) = item { Some(area) } else { None });
        let points =
            |same: &&[(usize, Item)]| same.iter().map(|(_, item)| item.points().count()).sum::<usize>();
        (pattern::edge_crossings(areas) > MAX_CROSSINGS)
            .then(|| Some(self.items.chunk_by(|a, b| a.0 == b.0).max_by_key(points)?[0].0))?
    }
}

struct Cutter {
    style: Style,
    /// Whether a line that is drawn twice is to be cut twice.
    overcut: bool,
    budget: Budget,
    /// For each feature, whether any of it is cut, and how many of its shapes are too thin to be.
    features: Vec<(bool, usize)>,
    doubled_um: f64,
    passes: Passes,
}

impl Cutter {
    /// The error is the number of the feature that took the job past its limits.
    fn cut(&mut self, Batch { tooling, items }: Batch) -> Result<(), usize> {
        // Each group has the place of its first item, so that the order in the file is kept.
        let (mut groups, mut paths, mut areas) =
            (Vec::new(), (Vec::new(), Vec::new()), (Vec::new(), Vec::new()));
        for (place, (feature, item)) in items.into_iter().enumerate() {
            match item {
                Item::Cuts(cuts) => groups.push((place, self.admit(cuts, &[feature])?)),
                Item::Path(points) => paths.extend([((place, feature), points)]),
                Item::Area(area) => areas.extend([((place, feature), area)]),
                Item::Piece(..) => {}
            }
        }
        self.trace(tooling, paths, &mut groups)?;
        self.fill(tooling, areas, &mut groups)?;
        groups.sort_by_key(|(place, _)| *place);

        let operation = tooling.pass.operation;
        let longest_um = operation.longest_um();
        let joins = self.style == Style::Joined && !operation.steady;
        let groups =
            groups.into_iter().map(|(_, cuts)| match joins && cuts.len() > 1 && cuts[0].engaged < 1.0 {
                true => as_one_feature(pattern::join_rows(cuts, tooling.width_um(), longest_um)),
                false => cuts,
            });
        match self.passes.iter_mut().find(|(pass, _)| *pass == tooling.pass) {
            Some((_, earlier)) => earlier.extend(groups),
            None => self.passes.push((tooling.pass, groups.collect())),
        }
        Ok(())
    }

    fn admit(&mut self, cuts: Vec<Cut>, features: &[usize]) -> Result<Vec<Cut>, usize> {
        for feature in features {
            let (is_cut, lost) = &mut self.features[*feature];
            (*is_cut, *lost) = (*is_cut || !cuts.is_empty(), *lost + usize::from(cuts.is_empty()));
        }
        if self.budget.admits(cuts.iter().map(|cut| cut.points().len()), 1.0) {
            Ok(cuts)
        } else {
            Err(features[0])
        }
    }

    fn trace(
        &mut self,
        tooling: Tooling,
        (owners, paths): (Vec<(usize, usize)>, Vec<Vec<Point>>),
        groups: &mut Vec<(usize, Vec<Cut>)>,
    ) -> Result<(), usize> {
        let (pieces, doubled_um) = match self.style == Style::First || self.overcut {
            true => (paths.into_iter().enumerate().collect(), 0.0),
            false => pattern::drop_doubled(paths, DOUBLED * tooling.width_um()),
        };
        self.doubled_um += doubled_um;
        // A path that is gone altogether is cut by its twin.
        let gone =
            (0..owners.len()).filter(|path| pieces.binary_search_by_key(path, |piece| piece.0).is_err());
        gone.for_each(|path| self.features[owners[path].1].0 = true);
        for (path, points) in pieces {
            let lanes = |path| pattern::lanes(path, tooling.path_um, tooling.width_um(), tooling.step_um);
            let (cuts, (place, feature)) =
                (Cut::through(points).map(lanes).unwrap_or_default(), owners[path]);
            groups.push((place, self.admit(as_one_feature(cuts), &[feature])?));
        }
        Ok(())
    }

    fn fill(
        &mut self,
        tooling: Tooling,
        (owners, areas): (Vec<(usize, usize)>, Vec<Area>),
        groups: &mut Vec<(usize, Vec<Cut>)>,
    ) -> Result<(), usize> {
        let merged: Box<dyn Iterator<Item = (Vec<usize>, Vec<Area>)>> = match self.style {
            Style::First => {
                Box::new(areas.iter().enumerate().map(|(at, area)| (vec![at], vec![area.clone()])))
            }
            _ => Box::new(pattern::merge(&areas, tooling.width_um())),
        };
        for (members, wholes) in merged {
            let (place, first) = owners[members[0]];
            if wholes.is_empty() {
                self.admit(Vec::new(), &[first])?;
            }
            let mut any_cut = false;
            for Area { rings, rule } in wholes {
                let rows = pattern::hatch(
                    &rings,
                    rule,
                    tooling.width_um(),
                    tooling.step_um,
                    self.budget.cuts_left(),
                );
                let rows = self.admit(as_one_feature(rows.map_err(|TooManyCuts| first)?), &[first])?;
                any_cut |= !rows.is_empty();
                groups.push((place, rows));
            }
            members.iter().for_each(|member| self.features[owners[*member].1].0 |= any_cut);
        }
        Ok(())
    }
}

fn as_one_feature(mut cuts: Vec<Cut>) -> Vec<Cut> {
    cuts.iter_mut().enumerate().for_each(|(at, cut)| cut.follows = at > 0);
    cuts
}
