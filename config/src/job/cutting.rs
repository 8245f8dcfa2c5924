//! Turns the shapes of a whole job into cuts: those that touch are merged, areas are filled, and rows are joined.

use nanomill_models::planning::pattern::{self, Area, Cut, Point, TooManyCuts};
use nanomill_models::planning::plan::Pass;

use super::Style;
use super::item::{Item, Tooling};
use super::limits::{Budget, MAX_CROSSINGS};

/// Two lines are one when they are nearer than this share of the trench's width.
const DOUBLED: f64 = 0.01;
/// A pause or a new tip has to wait for a cut's end, and a crash has all of it cut again. So joined rows are kept
/// within this time, and within this share of a tip's life.
const JOINED_S: f64 = 10.0;
const JOINED_LIFE: f64 = 0.05;

/// All that is cut with one tooling. Each thing has the number of its feature.
pub(super) struct Batch {
    pub tooling: Tooling,
    pub items: Vec<(usize, Item)>,
}

impl Batch {
    /// If its areas are too tangled to merge, the number of the feature that has most of their points.
    pub fn tangle(&self) -> Option<usize> {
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

pub(super) struct Cutter {
    style: Style,
    /// Whether a line that is drawn twice is to be cut twice.
    overcut: bool,
    budget: Budget,
    /// For each feature, whether any of it is cut, and how many of its shapes are too thin to be.
    pub features: Vec<(bool, usize)>,
    pub doubled_um: f64,
    /// Each pass has its groups of cuts. A group is made in one go, in its own order.
    pub passes: Vec<(Pass, Vec<Vec<Cut>>)>,
}

impl Cutter {
    pub fn new(style: Style, overcut: bool, features: usize) -> Self {
        Self {
            style,
            overcut,
            budget: Budget::default(),
            features: vec![(false, 0); features],
            doubled_um: 0.0,
            passes: Vec::new(),
        }
    }

    /// The error is the number of the feature that took the job past its limits.
    pub fn cut(&mut self, Batch { tooling, items }: Batch) -> Result<(), usize> {
        // Each group has the place of its first item, so that the order in the file is kept.
        let (mut groups, mut paths, mut areas) =
            (Vec::new(), (Vec::new(), Vec::new()), (Vec::new(), Vec::new()));
        for (place, (feature, item)) in items.into_iter().enumerate() {
            match item {
                Item::Cuts(cuts) => groups.push((place, self.admit(cuts, &[feature])?)),
                Item::Path(points) => paths.extend([((place, feature), points)]),
                Item::Area(area) => areas.extend([((place, feature), area)]),
            }
        }
        self.trace(tooling, paths, &mut groups)?;
        self.fill(tooling, areas, &mut groups)?;
        groups.sort_by_key(|(place, _)| *place);

        let operation = tooling.pass.operation;
        let longest_um = (JOINED_S * operation.condition.feed_um_s).min(JOINED_LIFE * operation.tip_life_um);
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
