//! Chooses a stack's layers for the least time or cost (Kong, section 8.2.3).
//!
//! A layer takes the ground from one plane to the next, wherever the drawing is deeper than the first. Where the
//! drawing ends between the two, the load is lighter. The price of a layer depends on its two planes alone, so the best
//! set of planes is a shortest path.

use super::means::{Means, Tool};
use crate::maths::search;
use crate::planning::pattern::Region;
use crate::planning::plan::Pass;
use crate::planning::solve::Contour;
use crate::process::{Bounds, Condition};

/// Besides the drawn depths, planes are tried at this many even steps down to the deepest.
const GRID_PLANES: u32 = 24;
/// And at the even divisions between two depths into as many as this, for stacks of no more depths than this.
const DIVISIONS: u32 = 4;
const ORBITS: u32 = 8;
/// A finishing orbit that is more than this share of the clearing one is not worth a condition of its own.
const WORTH_FINISHING: f64 = 0.9;
/// The price of 1 µm² that is 1 nm out. It is so high that the drawing always comes before time and cost.
const PRICE_OF_ERROR: f64 = 1e9;
/// In a pit that is shorter than this many of its widths, the tool rides on the walls and does not reach the floor.
pub const PIT_WIDTHS: f64 = 2.3;
const SAME_NM: f64 = 1e-6;

/// One of a stack's depths, with all the ground that is at least that deep.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Level {
    pub depth_nm: f64,
    pub area_um2: f64,
    pub outline_um: f64,
    /// What of it is too fine for a change of load along the rows to draw.
    pub thin_um2: f64,
    /// Its length, if it is a pit that has little room for a tool in any direction.
    pit_nm: Option<f64>,
}

impl Level {
    pub fn new(depth_nm: f64, area_um2: f64, outline_um: f64) -> Self {
        Self { depth_nm, area_um2, outline_um, thin_um2: 0.0, pit_nm: None }
    }

    pub(super) fn of(depth_nm: f64, region: &Region, thin_um2: f64, width_nm: f64) -> Self {
        let span_nm = 1000.0 * region.extent().width_um().max(region.extent().height_um());
        // Rounded down, so that pits of about one size share their layers.
        let pit_nm = (span_nm < PIT_WIDTHS * width_nm).then(|| (span_nm / 10.0).floor() * 10.0);
        Self { thin_um2, pit_nm, ..Self::new(depth_nm, region.area_um2(), region.outline_um()) }
    }

    /// Levels that agree in this can be summed.
    pub(super) fn key(&self) -> [u64; 3] {
        [self.depth_nm.to_bits(), (self.thin_um2 > 0.0).into(), self.pit_nm.map_or(0, f64::to_bits)]
    }

    pub(super) fn add(&mut self, other: Self) {
        self.area_um2 += other.area_um2;
        self.outline_um += other.outline_um;
        self.thin_um2 += other.thin_um2;
    }
}

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Layer {
    /// The depth of the plane that it starts from.
    pub ground_nm: f64,
    /// Each holds from the level with that number on. They rise, and the last is the passes' own.
    pub thicknesses_nm: Vec<(usize, f64)>,
    pub clearing: Pass,
    /// The same as the clearing, where one orbit does both.
    pub finishing: Pass,
    /// In the goal's own unit. It has a large sum added for any depth that it leaves wrong.
    pub price: f64,
}

/// The stack that is being planned.
struct Choice<'a> {
    means: &'a Means<'a>,
    tool: &'a Tool,
    levels: &'a [Level],
    /// How many stacks the levels sum.
    stacks: u32,
}

impl Means<'_> {
    /// For `stacks` stacks whose `levels`, summed, are these. They must be in order from the shallowest.
    pub fn layers(&self, tool: &Tool, levels: &[Level], stacks: u32) -> Vec<Layer> {
        if let (Some(pass), [level]) = (tool.named, levels) {
            return vec![Layer {
                ground_nm: 0.0,
                thicknesses_nm: vec![(0, level.depth_nm)],
                clearing: pass,
                finishing: pass,
                price: 0.0,
            }];
        }
        let choice = Choice { means: self, tool, levels, stacks };
        let planes_nm = choice.planes_nm();
        // For each plane, the least price of reaching it and the plane before.
        let mut best = vec![(0.0, 0)];
        for (plane, floor_nm) in planes_nm.iter().enumerate().skip(1) {
            let from = |above: usize| {
                let layer = Some(above)
                    .filter(|_| best[above].0 < f64::INFINITY)
                    .and_then(|_| choice.layer(planes_nm[above], *floor_nm, 0, false))?;
                Some((best[above].0 + layer.price, above))
            };
            let starts = if tool.stepwise { plane - 1..plane } else { 0..plane };
            best.push(
                starts.filter_map(from).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, 0)),
            );
        }
        let whole = |plane: &usize| best[*plane].0 + choice.price_of_stopping(planes_nm[*plane]);
        let last = (0..planes_nm.len()).min_by(|a, b| whole(a).total_cmp(&whole(b)));
        let mut chosen: Vec<usize> =
            std::iter::successors(last, |plane| (*plane > 0).then(|| best[*plane].1)).collect();
        chosen.reverse();
        let pairs = (0..).zip(chosen.array_windows());
        pairs
            .filter_map(|(number, [above, below])| {
                choice.layer(planes_nm[*above], planes_nm[*below], number, true)
            })
            .collect()
    }

    /// The layer between two planes, if one pass can cut it.
    pub fn layer(&self, tool: &Tool, levels: &[Level], ground_nm: f64, floor_nm: f64) -> Option<Layer> {
        Choice { means: self, tool, levels, stacks: 1 }.layer(ground_nm, floor_nm, 0, true)
    }
}

impl Choice<'_> {
    /// From 0, downwards.
    fn planes_nm(&self) -> Vec<f64> {
        let drawn_nm: Vec<f64> =
            [0.0].into_iter().chain(self.levels.iter().map(|level| level.depth_nm)).collect();
        let (mut planes_nm, deepest_nm) = (drawn_nm.clone(), drawn_nm[self.levels.len()]);
        if !self.tool.stepwise && (self.tool.multipass || self.levels.len() > 1) {
            let mut divide = |from_nm: f64, to_nm: f64, parts: u32| {
                let between =
                    (1..parts).map(|part| from_nm + (to_nm - from_nm) * f64::from(part) / f64::from(parts));
                let new: Vec<f64> =
                    between.filter(|nm| planes_nm.iter().all(|old| (old - nm).abs() > SAME_NM)).collect();
                planes_nm.extend(new);
            };
            divide(0.0, deepest_nm, GRID_PLANES);
            for [from_nm, to_nm] in
                drawn_nm.array_windows().filter(|_| self.levels.len() <= DIVISIONS as usize)
            {
                (2..=DIVISIONS).for_each(|parts| divide(*from_nm, *to_nm, parts));
            }
        }
        planes_nm.sort_by(f64::total_cmp);
        planes_nm
    }

    /// Of leaving level `at` so far from its depth.
    fn price_of_error(&self, at: usize, error_nm: f64) -> f64 {
        let own_um2 =
            self.levels[at].area_um2 - self.levels.get(at + 1).map_or(0.0, |deeper| deeper.area_um2);
        // The tolerance is for the steps on the way down. The deepest is what was asked for.
        let tolerance_nm = self.tool.tolerance_nm.filter(|_| at + 1 < self.levels.len());
        PRICE_OF_ERROR * own_um2 * (error_nm.abs() - tolerance_nm.unwrap_or(SAME_NM)).max(0.0).powi(2)
    }

    fn price_of_stopping(&self, floor_nm: f64) -> f64 {
        let short_nm = self.levels.iter().map(|level| (level.depth_nm - floor_nm).max(0.0));
        short_nm.enumerate().map(|(at, nm)| self.price_of_error(at, nm)).sum()
    }

    /// The conditions that cut `thickness_nm` at a width, and the thinnest that a lighter load can cut with one of them.
    fn orbit(&self, thickness_nm: f64, width_nm: f64) -> Option<(Contour<'_>, f64)> {
        let (means, contour) = (self.means, self.means.contour(thickness_nm, width_nm)?);
        let lightest_nm = |feed_um_s| {
            means.depth_nm(Condition {
                setpoint_nn: means.profile.range.setpoint_nn.min,
                amplitude_mv: contour.amplitude_mv(),
                feed_um_s,
            })
        };
        let least_nm = lightest_nm(contour.feed_um_s.min).min(lightest_nm(contour.feed_um_s.max));
        Some((contour, if means.varies_load { least_nm.min(thickness_nm) } else { thickness_nm }))
    }

    /// The cheapest on `contour` whose lightest load cuts no more than `thinnest_nm`, and whose feed is among `feeds_um_s` if it can be.
    /// Its loads average `share` of its own.
    fn condition(
        &self,
        (contour, feeds_um_s): (&Contour<'_>, Bounds),
        [thinnest_nm, share]: [f64; 2],
        exactly: bool,
    ) -> (Condition, f64) {
        let setpoint_nn = self.means.profile.range.setpoint_nn.min;
        let allows = |feed_um_s| {
            self.means.depth_nm(Condition { setpoint_nn, amplitude_mv: contour.amplitude_mv(), feed_um_s })
                <= thinnest_nm + SAME_NM
        };
        let Bounds { min, max } = contour.feed_um_s;
        let (min, max) = match (allows(min), allows(max)) {
            (true, false) => (min, search::boundary(min, max, allows)),
            (false, true) => (search::boundary(max, min, allows), max),
            _ => (min, max),
        };
        let [min, max] = [feeds_um_s.min, feeds_um_s.max].map(|feed_um_s| feed_um_s.max(min).min(max));
        let priced = |feed_um_s| {
            let condition = contour.at(feed_um_s);
            (
                condition,
                self.means
                    .price_per_um(Condition { setpoint_nn: share * condition.setpoint_nn, ..condition }),
            )
        };
        if exactly && min < max {
            return priced(search::minimum(min, max, 64, |feed_um_s| priced(feed_um_s).1));
        }
        // The price is flat about its least, so a few feeds rank the layers well enough.
        let tried = [0.0, 1.0, 2.0, 3.0].map(|step| priced(min * (max / min).powf(step / 3.0)));
        tried.into_iter().fold(tried[0], |best, other| if other.1 < best.1 { other } else { best })
    }

    fn layer(&self, ground_nm: f64, floor_nm: f64, number: u32, exactly: bool) -> Option<Layer> {
        let (means, thickness_nm) = (self.means, floor_nm - ground_nm);
        let range_mv = means.profile.range.amplitude_mv;
        let [narrowest_nm, widest_nm] =
            [range_mv.min, range_mv.max].map(|mv| means.profile.process.trench(thickness_nm, mv).width_nm);
        let above = self
            .levels
            .iter()
            .find(|level| level.depth_nm >= ground_nm - SAME_NM)
            .filter(|_| ground_nm > 0.0);
        let widest_nm = above
            .and_then(|level| level.pit_nm)
            .map_or(widest_nm, |pit_nm| widest_nm.min(pit_nm / PIT_WIDTHS));
        if widest_nm < narrowest_nm {
            return None;
        }
        let asked_nm = self.tool.width_nm.clamp(narrowest_nm, widest_nm);
        let towards = |end_nm: f64| {
            (0..=ORBITS).map(move |step| asked_nm + (end_nm - asked_nm) * f64::from(step) / f64::from(ORBITS))
        };
        // Where the job's own orbit cannot cut the layer, one end of the range can, or none.
        let end_nm = [asked_nm, narrowest_nm, widest_nm]
            .into_iter()
            .find(|nm| means.contour(thickness_nm, *nm).is_some());
        let mut widths_nm = towards(narrowest_nm)
            .chain(towards(widest_nm))
            .filter(|_| end_nm.is_some() || exactly || self.levels.len() == 1);
        let (width_nm, (contour, least_nm)) =
            widths_nm.find_map(|nm| Some((nm, self.orbit(thickness_nm, nm)?)))?;

        let (mut thicknesses_nm, mut price) = (Vec::<(usize, f64)>::new(), 0.0);
        for (at, level) in
            self.levels.iter().enumerate().filter(|(_, level)| level.depth_nm > ground_nm + SAME_NM)
        {
            let wanted_nm = (level.depth_nm - ground_nm).min(thickness_nm);
            let is_spared = wanted_nm < least_nm / 2.0
                || (wanted_nm < thickness_nm
                    && self.price_of_error(at, wanted_nm) == 0.0
                    && thicknesses_nm.is_empty());
            let nm = if is_spared { 0.0 } else { wanted_nm.max(least_nm) };
            price += self.price_of_error(at, nm - wanted_nm);
            let lighter_nm = thicknesses_nm.last().map(|(_, nm)| *nm);
            if nm > lighter_nm.unwrap_or(0.0) + SAME_NM {
                price += lighter_nm
                    .map_or(0.0, |lighter_nm| PRICE_OF_ERROR * level.thin_um2 * (nm - lighter_nm).powi(2));
                thicknesses_nm.push((at, nm));
            }
        }
        let (first, thinnest_nm) = *thicknesses_nm.first()?;
        // The wear goes by the mean load, which is about as the mean thickness.
        let added = |(nth, (at, nm)): (usize, &(usize, f64))| {
            self.levels[*at].area_um2
                * (nm - nth.checked_sub(1).map_or(0.0, |lighter| thicknesses_nm[lighter].1))
        };
        let loads = [
            thinnest_nm,
            thicknesses_nm.iter().enumerate().map(added).sum::<f64>()
                / self.levels[first].area_um2
                / thickness_nm,
        ];
        let (clearing, per_um) = self.condition((&contour, contour.feed_um_s), loads, exactly);
        let narrow = towards(narrowest_nm)
            .rev()
            .take_while(|nm| *nm <= WORTH_FINISHING * width_nm && self.tool.named.is_none());
        let finishing = { narrow }.find_map(|nm| {
            let (contour, _) =
                self.orbit(thickness_nm, nm).filter(|(_, least_nm)| *least_nm <= thinnest_nm + SAME_NM)?;
            Some(self.condition(
                (&contour, means.contour(means.headroom * thickness_nm, nm)?.feed_um_s),
                loads,
                exactly,
            ))
        });

        let Level { area_um2, outline_um, .. } = self.levels[first];
        let step_um = self.tool.step_um(&means.profile.process.trench(thickness_nm, clearing.amplitude_mv));
        let (passes, stacks) = (if finishing.is_some() { 2.0 } else { 1.0 }, f64::from(self.stacks));
        let landings =
            stacks * (1.0 + passes) + if means.joins_rows { 0.0 } else { outline_um / 4.0 / step_um };
        price += per_um * area_um2 / step_um
            + finishing.map_or(0.0, |(_, per_um)| per_um * outline_um)
            + means.price_of_waiting(passes * means.per_pass_s + landings * means.per_cut_s);
        let [clearing, finishing] = [clearing, finishing.map_or(clearing, |(condition, _)| condition)]
            .map(|condition| means.pass(condition, number));
        Some(Layer { ground_nm, thicknesses_nm, clearing, finishing, price })
    }
}

/// For the plan: how a stack is divided, and which of its depths cannot be met.
pub(super) fn notes(levels: &[Level], layers: &[Layer]) -> Vec<String> {
    let cut_nm = |at: usize| -> f64 {
        layers
            .iter()
            .filter_map(|layer| layer.thicknesses_nm.iter().rfind(|(first, _)| *first <= at))
            .map(|(_, nm)| nm)
            .sum()
    };
    let rounded = (levels.iter().map(|level| level.depth_nm).enumerate())
        .map(|(at, wanted_nm)| (wanted_nm, cut_nm(at) + 0.0))
        .max_by(|a, b| (a.0 - a.1).abs().total_cmp(&(b.0 - b.1).abs()))
        .filter(|(wanted_nm, nm)| (wanted_nm - nm).abs() > 0.02 * wanted_nm)
        .map(|(wanted_nm, nm)| format!("what is drawn {wanted_nm:.1} nm deep is cut {nm:.1} nm deep, which is the nearest that the layers come"));
    let thicknesses: Vec<String> =
        layers.iter().map(|layer| format!("{:.1}", layer.clearing.operation.trench.depth_nm)).collect();
    let divided = levels.last().filter(|_| layers.len() > 1).map(|deepest| {
        format!(
            "{:.1} nm is reached in {} layers, of {} nm",
            deepest.depth_nm,
            layers.len(),
            thicknesses.join(" + ")
        )
    });
    divided.into_iter().chain(rounded).collect()
}
