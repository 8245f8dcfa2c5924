//! Sorts a recording's turns into those with the tip up, those that only rub, and those that cut.

use std::collections::VecDeque;

use nanomill_models::monitor::commission::{Take, TrialCut};
use nanomill_models::monitor::{Acquisition, CutStage, Turn, TurnView};

/// No more than this much is kept from between two cuts.
const BETWEEN_MS: f64 = 2500.0;
/// A shorter break in the guarded stretch is still the same cut.
const BREAK_MS: f64 = 50.0;
/// The rubbing is taken from this long before the feed, and there must be at least this much of it.
const RUBBING_MS: (f64, f64) = (100.0, 10.0);
/// A turn with less of a chip than this has none.
const NO_CHIP: f64 = 0.2;
/// The tip is up, or down, when A-B's level is within this share of the way between the two.
const LEVEL_SHARE: f64 = 0.15;

#[derive(Debug, Default)]
pub(super) struct Sorted {
    /// With the vibration on, so it shows the pickup.
    pub tip_up: Take,
    pub cuts: Vec<TrialCut>,
    /// For each cut, its guarded turns.
    pub turns: Vec<Vec<Turn>>,
}

impl Sorted {
    /// These are the last of `total` cuts. An `earlier` run, which began with cut `first`, gives those before them.
    /// If that one `tripped`, its last cut shows the fault, and is left out.
    pub fn put_before(&mut self, mut earlier: Self, first: usize, total: usize, tripped: bool) {
        let (whole, wanted) = (
            earlier.cuts.len().saturating_sub(tripped.into()),
            total.saturating_sub(self.cuts.len() + first),
        );
        let has_more_of_our_first =
            whole > wanted && self.turns.first().is_some_and(|ours| earlier.turns[wanted].len() > ours.len());
        let replaced = usize::from(has_more_of_our_first);
        earlier.cuts.truncate(whole.min(wanted + replaced));
        earlier.turns.truncate(earlier.cuts.len());
        self.cuts.splice(..replaced, earlier.cuts);
        self.turns.splice(..replaced, earlier.turns);
        if self.tip_up.is_empty() {
            self.tip_up = earlier.tip_up;
        }
    }
}

struct Kept {
    turn: Turn,
    volts: [Vec<f32>; 2],
}

impl Kept {
    fn add_to(&self, take: &mut Take) {
        take.add(self.turn.samples.start, [&self.volts[0], &self.volts[1]]);
    }
}

pub(super) struct Sorter {
    acquisition: Acquisition,
    /// The cut before which the tip vibrates in the air. One that lands still does that only after its first.
    aloft_before: usize,
    between: VecDeque<Kept>,
    pub sorted: Sorted,
}

impl Sorter {
    pub fn new(acquisition: Acquisition, lands_still: bool) -> Self {
        Self {
            acquisition,
            aloft_before: usize::from(lands_still),
            between: VecDeque::new(),
            sorted: Sorted::default(),
        }
    }

    fn turns(&self, ms: f64) -> usize {
        self.acquisition.turns(ms) as usize
    }

    pub fn see(&mut self, TurnView { turn, a_b, c_d, .. }: TurnView<'_>) {
        if turn.stage != CutStage::Steady {
            if self.between.len() == self.turns(BETWEEN_MS) {
                self.between.pop_front();
            }
            return self.between.push_back(Kept { turn: turn.clone(), volts: [a_b.to_vec(), c_d.to_vec()] });
        }
        if self.sorted.cuts.is_empty() || self.between.len() > self.turns(BREAK_MS) {
            self.begin_cut();
        }
        self.between.clear();
        if let Some((cut, turns)) = self.sorted.cuts.last_mut().zip(self.sorted.turns.last_mut()) {
            cut.cutting.add(turn.samples.start, [a_b, c_d]);
            turns.push(turn.clone());
        }
    }

    fn begin_cut(&mut self) {
        // Newest first. The first few turns without a chip may still hold the start of one.
        let before = || {
            self.between.iter().rev().skip_while(|kept| kept.turn.chip_share > NO_CHIP).skip(self.turns(2.0))
        };
        let level_v = |kept: &Kept| kept.turn.a_b.mean_v;
        let down_v = before().next().map_or(0.0, level_v);
        let chipless = || before().filter(|kept| kept.turn.chip_share <= NO_CHIP);
        let span_v = chipless().map(|kept| (level_v(kept) - down_v).abs()).fold(0.0, f64::max);
        let lifted = |kept: &&Kept| (level_v(kept) - down_v).abs() / span_v;

        let mut rubbing = Take::default();
        let down: Vec<&Kept> =
            before().take_while(|kept| lifted(kept) < LEVEL_SHARE).take(self.turns(RUBBING_MS.0)).collect();
        if down.len() >= self.turns(RUBBING_MS.1) {
            down.iter().for_each(|kept| kept.add_to(&mut rubbing));
        }
        // The vibration may have been off for some of the time that the tip was up, and the loudest turns are landings.
        let mut up: Vec<&Kept> = chipless().filter(|kept| lifted(kept) > 1.0 - LEVEL_SHARE).collect();
        up.sort_by(|a, b| b.turn.c_d.amplitude_v().total_cmp(&a.turn.c_d.amplitude_v()));
        let mut tip_up = Take::default();
        up.iter().skip(up.len() / 8).take(up.len() / 4).for_each(|kept| kept.add_to(&mut tip_up));
        if self.sorted.cuts.len() == self.aloft_before {
            self.sorted.tip_up = tip_up;
        }
        self.sorted.cuts.push(TrialCut { rubbing, cutting: Take::default() });
        self.sorted.turns.push(Vec::new());
    }
}
