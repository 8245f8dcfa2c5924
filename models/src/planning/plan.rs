//! Everything that is predicted about a job before it runs.

use std::ops::Range;

use crate::monitor::{Companion, CutLimits, Tuning};
use crate::planning::course::{Course, Terrain};
use crate::planning::economy::{Bill, Costs};
use crate::planning::pattern::{Crossings, Cut, Point, subtract};
use crate::planning::solve::Goal;
use crate::process::dimensions::LEAST_DEPTH_NM;
use crate::process::force::Forces;
use crate::process::profile::Profile;
use crate::process::{Condition, Trench};

/// A stroke round an area takes the band that the strokes before it have left. Where that is narrower than this share of
/// its width, its course expects no chip.
const OUTLINE_ENGAGED: f64 = 0.15;

/// One condition, and what the profile expects of it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Operation {
    pub condition: Condition,
    pub frequency_hz: f64,
    pub trench: Trench,
    /// Whether the force is a steady level, and not a pulse in each turn.
    pub steady: bool,
    pub peak: Forces,
    pub tip_life_um: f64,
}

impl Operation {
    pub fn new(
        profile: &Profile,
        condition: Condition,
        stop_criterion_percent: f64,
        frequency_hz: f64,
    ) -> Self {
        let process = &profile.process;
        let is_control = process.vibrates() && condition.amplitude_mv == 0.0;
        let depth_nm = if is_control { LEAST_DEPTH_NM } else { process.depth_nm(condition, frequency_hz) };
        Self {
            condition,
            frequency_hz,
            trench: process.trench(depth_nm, condition.amplitude_mv),
            steady: is_control || !process.vibrates(),
            peak: if is_control { Forces::default() } else { process.peak(condition, frequency_hz) },
            tip_life_um: profile.wear.life_um(condition, stop_criterion_percent),
        }
    }

    /// Whether a tip that cuts by vibrating is only dragged, for comparison. No profile predicts its depth or its force.
    pub fn is_control(&self) -> bool {
        self.steady && self.peak == Forces::default()
    }

    /// The monitor's limits, before anything is learned.
    pub fn limits(&self, ceiling: Forces, tuning: Tuning) -> CutLimits {
        if self.is_control() {
            return CutLimits { steady: true, ..CutLimits::for_a_scan(ceiling, tuning) };
        }
        CutLimits { steady: self.steady, ..CutLimits::around(self.peak, ceiling, tuning) }
    }
}

/// The cuts that share a condition and a layer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pass {
    pub operation: Operation,
    /// From 0. Each layer cuts into the floor that the one before left.
    pub layer: u32,
    /// What was asked for, where the condition was solved.
    pub goal: Option<Goal>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    pub profile: Profile,
    /// At least one, in the order in which they are first used.
    pub passes: Vec<Pass>,
    pub stop_criterion_percent: f64,
    /// How much deeper an adaptive feed may cut.
    pub depth_tolerance_percent: f64,
    pub costs: Costs,
    /// In cutting order, repeats included.
    pub cuts: Vec<Cut>,
    /// How many cuts make one repeat of the pattern.
    pub cuts_per_pattern: usize,
    /// What was left out of the pattern, or treated specially.
    pub notes: Vec<String>,
    /// Set where the AFM's own program holds the pattern. The one cut then stands for each of its own.
    pub external: Option<External>,
    /// The place on the stage about which the part is turned, for a fixed tool.
    pub pivot: Point,
}

/// What is known of a pattern that was drawn in the AFM's own program.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct External {
    pub cuts: Option<u32>,
    pub length_um: Option<f64>,
}

impl Plan {
    pub fn operation(&self, cut: &Cut) -> &Operation {
        &self.passes[cut.pass].operation
    }

    /// The cut to make once `cuts_done` are made. `None` when the job is over, as far as the plan can tell.
    pub fn next_cut(&self, cuts_done: u32) -> Option<(usize, &Cut)> {
        let index = match self.external {
            Some(External { cuts, .. }) => cuts.is_none_or(|cuts| cuts_done < cuts).then_some(0)?,
            None => cuts_done as usize,
        };
        Some((index, self.cuts.get(index)?))
    }

    /// What one leg of a cut leaves.
    pub fn trench(&self, cut: &Cut, leg: usize) -> Trench {
        let Operation { condition, frequency_hz, trench, .. } = *self.operation(cut);
        let lighter =
            |setpoint_nn| self.profile.process.depth_nm(Condition { setpoint_nn, ..condition }, frequency_hz);
        Trench { depth_nm: cut.setpoint_nn(leg).map_or(trench.depth_nm, lighter), ..trench }
    }

    /// The least share of its pass's lateral force that a healthy cut may show.
    pub fn least_force(&self, cut: &Cut) -> f64 {
        let shallowest_nm = (0..cut.points().len() - 1)
            .map(|leg| self.trench(cut, leg).depth_nm)
            .fold(f64::INFINITY, f64::min);
        let goes_round = cut.engaged == 1.0 && cut.ground_nm().is_some();
        (if goes_round { OUTLINE_ENGAGED } else { cut.engaged } * shallowest_nm
            / self.operation(cut).trench.depth_nm)
            .powf(self.profile.process.exponents().lateral)
    }

    /// Lets the force of `cut` fall as far as the plan expects. No row lies beside a job's first leg, so that keeps its whole force.
    pub fn eased(&self, limits: CutLimits, cut: &Cut) -> CutLimits {
        let (operation, is_first) = (self.operation(cut), self.cuts.first() == Some(cut));
        let first_leg =
            cut.legs().next().filter(|_| is_first && cut.engaged < 1.0 && cut.setpoint_nn(0).is_none());
        let turns = |(from, to): (Point, Point)| {
            (from.distance_um(to) / operation.condition.feed_um_s * operation.frequency_hz).max(1.0) as u32
        };
        CutLimits {
            first_leg: first_leg.map(|leg| (turns(leg), limits.tuning.band_ratio.min)),
            // A companion's limits serve a whole pattern.
            straight: self.external.is_none() && self.pattern().iter().all(|cut| cut.points().len() == 2),
            ..limits.allowing_down_to(self.least_force(cut))
        }
    }

    pub fn shift(&mut self, by: Point) {
        self.cuts.iter_mut().for_each(|cut| cut.shift(by));
    }

    pub fn cut_um(&self) -> f64 {
        self.pass_totals().iter().map(|(_, um)| um).sum()
    }

    /// Each pass's number of cuts and their length.
    pub fn pass_totals(&self) -> Vec<(u32, f64)> {
        if let Some(External { cuts, length_um }) = self.external {
            return vec![(cuts.unwrap_or(0), length_um.unwrap_or(0.0))];
        }
        let mut totals = vec![(0, 0.0); self.passes.len()];
        for cut in &self.cuts {
            totals[cut.pass].0 += 1;
            totals[cut.pass].1 += cut.length_um();
        }
        totals
    }

    pub fn bill(&self) -> Bill {
        // What the lighter loads of each pass spare the tip, as a length at its own.
        let mut spared_um = vec![0.0; self.passes.len()];
        for cut in self.cuts.iter().filter(|cut| cut.setpoint_nn(0).is_some()) {
            spared_um[cut.pass] +=
                cut.length_um() * (1.0 - self.operation(cut).tip_life_um / self.life_um(cut));
        }
        let bill = |((pass, (_, cut_um)), spared_um): ((&Pass, (u32, f64)), f64)| {
            let longer = if spared_um == 0.0 { 1.0 } else { cut_um / (cut_um - spared_um) };
            self.costs.bill(cut_um, pass.operation.condition.feed_um_s, longer * pass.operation.tip_life_um)
        };
        self.passes.iter().zip(self.pass_totals()).zip(spared_um).map(bill).fold(
            Bill::default(),
            |sum, bill| Bill {
                tips: sum.tips + bill.tips,
                cutting_s: sum.cutting_s + bill.cutting_s,
                time_s: sum.time_s + bill.time_s,
                cost: sum.cost + bill.cost,
            },
        )
    }

    /// How far a tip would go at a cut's mean load.
    fn life_um(&self, cut: &Cut) -> f64 {
        let Operation { condition, tip_life_um, .. } = *self.operation(cut);
        cut.setpoint_nn(0).map_or(tip_life_um, |_| {
            self.profile.wear.life_um(cut.mean_of(condition), self.stop_criterion_percent)
        })
    }

    /// The share of a tip's life that these cuts take.
    pub fn life_share(&self, cuts: Range<usize>) -> f64 {
        self.cuts[cuts].iter().map(|cut| cut.length_um() / self.life_um(cut)).sum()
    }

    /// The cuts from `index` on that one tip should make: the feature that starts there, if a new tip would last it.
    pub fn for_one_tip(&self, index: usize) -> Range<usize> {
        let (mut feature, mut share) = (index..index + 1, self.life_share(index..index + 1));
        while !self.cuts[index].follows
            && share <= 1.0
            && self.cuts.get(feature.end).is_some_and(|cut| cut.follows)
        {
            share += self.life_share(feature.end..feature.end + 1);
            feature.end += 1;
        }
        if share <= 1.0 { feature } else { index..index + 1 }
    }

    /// Those of `cuts` before which a new tip is needed, starting from a fresh one.
    fn changes_within(&self, cuts: Range<usize>) -> impl Iterator<Item = usize> {
        let mut life_used = 0.0;
        cuts.filter(move |index| {
            let due = life_used + self.life_share(self.for_one_tip(*index)) > 1.0;
            life_used = if due { 0.0 } else { life_used } + self.life_share(*index..index + 1);
            due
        })
    }

    /// The cuts before which a new tip is needed, starting from a fresh one.
    pub fn tip_changes(&self) -> Vec<usize> {
        self.changes_within(0..self.cuts.len()).collect()
    }

    /// What a companion AFM runs in one go: each pass of each repeat, split wherever it would outlast a tip.
    pub fn parts(&self) -> Vec<Range<usize>> {
        let (mut starts, mut next) = (Vec::new(), 0);
        while next < self.cuts.len() {
            let stretch = self.stretch_around(next);
            starts.push(std::mem::replace(&mut next, stretch.end));
            starts.extend(self.changes_within(stretch));
        }
        starts.push(next);
        starts.array_windows().map(|[start, end]| *start..*end).collect()
    }

    /// One repeat's cuts.
    pub fn pattern(&self) -> &[Cut] {
        &self.cuts[..self.cuts_per_pattern.min(self.cuts.len())]
    }

    /// The run of cuts about `index` that have its pass, within its repeat.
    pub fn stretch_around(&self, index: usize) -> Range<usize> {
        let (at, pattern) = (index % self.cuts_per_pattern, self.pattern());
        let is_alike = |cut: &&Cut| cut.pass == pattern[at].pass;
        index - pattern[..at].iter().rev().take_while(is_alike).count()
            ..index + pattern[at..].iter().take_while(is_alike).count()
    }

    /// The stretches of cut `index` that lie in fresh material. `crossings` must be of [`Self::pattern`].
    pub fn fresh_um(&self, crossings: &Crossings, index: usize) -> Vec<Range<f64>> {
        let cut = &self.cuts[index];
        crossings.fresh_um(self.pattern(), index % self.cuts_per_pattern, self.widest_um(), |other| {
            // Grooves that only touch do not cross.
            self.share_a_layer(cut, other).then(|| 0.999 * (self.width_um(cut) + self.width_um(other)) / 2.0)
        })
    }

    /// What cut `index` meets. `crossings` must be of [`Self::pattern`].
    pub fn terrain(&self, crossings: &Crossings, index: usize) -> Terrain {
        let (cut, fresh_um) = (&self.cuts[index], self.fresh_um(crossings, index));
        let (width_um, whole) = (self.width_um(cut), || std::iter::once(0.0..cut.length_um()));
        // Each shoulder of the tool's front edge, a little beyond it.
        let [left, right] = [1.0, -1.0].map(|side| {
            let shoulder_um = [0.4 * width_um, side * 0.35 * width_um];
            crossings.clear_um(
                self.pattern(),
                index % self.cuts_per_pattern,
                shoulder_um,
                self.widest_um(),
                |other| self.share_a_layer(cut, other).then(|| self.width_um(other) / 2.0),
            )
        });
        let cutting_um = subtract(whole(), subtract(whole(), [left, right, fresh_um.clone()].concat()));
        let [fresh_um, cutting_um] = [fresh_um, cutting_um].map(|um| subtract(um, cut.slight_um()));
        Terrain { fresh_um, cutting_um, width_um, floor_um: self.floor_nm(cut) / 1000.0 }
    }

    /// How far the deepest floor of a cut lies below the uncut surface.
    pub fn floor_nm(&self, cut: &Cut) -> f64 {
        let depth_nm = self.operation(cut).trench.depth_nm;
        let legs = (0..cut.points().len()).filter_map(|leg| cut.load(leg)?.ground_nm).map(f64::from);
        let ground_nm = legs.chain(cut.ground_nm()).reduce(f64::max);
        ground_nm.unwrap_or(f64::from(self.passes[cut.pass].layer) * depth_nm) + depth_nm
    }

    /// The length of a cut whose floor lies at least `depth_nm` below the uncut surface.
    pub(crate) fn deeper_um(&self, cut: &Cut, depth_nm: f64) -> f64 {
        let own_nm = cut.ground_nm().unwrap_or(self.floor_nm(cut) - self.operation(cut).trench.depth_nm);
        let floor_nm = |leg| {
            cut.load(leg).and_then(|load| load.ground_nm).map_or(own_nm, f64::from)
                + self.trench(cut, leg).depth_nm
        };
        let deeper = cut.legs().enumerate().filter(|(leg, _)| floor_nm(*leg) >= depth_nm);
        deeper.fold(0.0, |um, (_, (from, to))| um + from.distance_um(to))
    }

    fn share_a_layer(&self, cut: &Cut, other: &Cut) -> bool {
        self.passes[other.pass].layer == self.passes[cut.pass].layer
    }

    pub fn width_um(&self, cut: &Cut) -> f64 {
        self.operation(cut).trench.width_nm / 1000.0
    }

    pub fn widest_um(&self) -> f64 {
        self.passes.iter().map(|pass| pass.operation.trench.width_nm / 1000.0).fold(0.0, f64::max)
    }

    /// `crossings` must be of [`Self::pattern`].
    pub fn course(
        &self,
        crossings: &Crossings,
        index: usize,
        tuning: Tuning,
        companion: Option<Companion>,
    ) -> Course {
        let cut = &self.cuts[index];
        Course::new(
            cut,
            &self.terrain(crossings, index),
            self.operation(cut).condition.feed_um_s,
            tuning,
            companion,
        )
    }
}
