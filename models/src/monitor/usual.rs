//! What is usual at this place, by the run's own turns: their level at this heading, and the last few of them.
//!
//! They teach the level late, so that a hard spot's edge does not become usual.

use std::collections::VecDeque;

use super::CutLimits;
use super::cusum::{Mean, Scatter, ln};
use super::forecast::{Forecast, Terms, terms};

/// A turn teaches the level this many turns late, which is the longest edge of a hard spot.
const LATE_TURNS: usize = 80;
/// They teach in blocks that outlast the longest debris, each by its median.
const BLOCK_TURNS: usize = 8;
/// The cosine of 10°. The measured heading sways by a few degrees with the chip's own size, and that must not pass for a facet.
const SAME_HEADING: f64 = 0.985;
/// As many as can all be that far apart.
const HEADINGS: usize = 37;
/// The recent chip is a mean of twice the longest debris.
const RECENT_TURNS: u32 = 12;
/// Until it holds a block, a turn this far from the others is debris. It is a little over half of a doubling.
const DEBRIS: f64 = 0.4;
/// This many turns give the jitter to 5 %. None is taken as less than the least, so that a signal with no noise has a unit.
const JITTER_TURNS: u32 = 400;
const LEAST_JITTER: f64 = 0.01;
/// Standard deviations that a run starts from, for about a turn: its jitter, and a chip and a shape about the recent ones.
const FIRST_SCATTERS: [f64; 3] = [0.05, 0.03, 0.15];

/// One turn, as it is judged.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    /// See [`super::forecast::measures`].
    pub measures: [f64; 2],
    pub heading: [f64; 2],
}

#[derive(Debug, Clone)]
pub(super) struct Usual {
    /// These are for the chip and for its shape.
    pub forecasts: [Forecast; 2],
    recent: [Mean; 2],
    pub recent_scatters: [Scatter; 2],
    recent_terms: Terms,
    held: Option<Reading>,
    waiting: VecDeque<Reading>,
    pub taught_turns: usize,
    taught_heading: [f64; 2],
    /// Each that has taught. Hundreds of rows would otherwise teach their sway, and feign a sure level across them.
    headings: Vec<[f64; 2]>,
    /// The chip's level at the heading that taught last, as a share.
    pub last_level: Option<f64>,
    jitter: Mean,
    last_chip: f64,
}

impl Usual {
    pub fn new() -> Self {
        Self {
            forecasts: Forecast::starting(None, [0.0; 2]),
            recent: Default::default(),
            recent_scatters: [
                Scatter::presuming(FIRST_SCATTERS[1], 2),
                Scatter::presuming(FIRST_SCATTERS[2], 8),
            ],
            recent_terms: Terms::zeros(),
            held: None,
            waiting: VecDeque::with_capacity(LATE_TURNS + BLOCK_TURNS),
            taught_turns: 0,
            taught_heading: [0.0; 2],
            headings: Vec::with_capacity(HEADINGS),
            jitter: Mean { value: FIRST_SCATTERS[0], count: 2 },
            last_level: None,
            last_chip: 0.0,
        }
    }

    /// For each cut. Until the run has taught anything, it starts from the `levels` that the cut expects.
    pub fn begin(&mut self, limits: &CutLimits, [chip, shape]: [f64; 2]) {
        self.start_afresh();
        // A supervised job is there to show what each heading is like, so the others foretell only its rough size.
        if self.taught_turns == 0 || (limits.expected.is_none() && !limits.is_for_a_scan()) {
            let fresh = Forecast::starting(limits.gain, [self.last_level.map_or(chip, ln), shape]);
            let earlier = std::mem::replace(&mut self.forecasts, fresh);
            // The scatter is the rig's own at every heading, and one cut is too short to show it.
            if self.taught_turns > 0 {
                self.forecasts.iter_mut().zip(earlier).for_each(|(new, old)| new.scatter = old.scatter);
            }
        }
    }

    /// After a corner, a groove or a lift, the recent turns say nothing of the next.
    pub fn start_afresh(&mut self) {
        (self.recent, self.held) = Default::default();
    }

    /// How the terms have changed since the recent turns.
    pub fn turned(&self, terms: &Terms) -> Terms {
        terms - self.recent_terms
    }

    /// The recent chip and shape, as they would be at this heading. `None` until there are enough turns.
    pub fn recents(&self, terms: &Terms) -> [Option<f64>; 2] {
        let turned = self.turned(terms);
        [0, 1].map(|which| {
            let Mean { value, count } = self.recent[which];
            (count as usize >= BLOCK_TURNS).then(|| value + self.forecasts[which].at(&turned))
        })
    }

    /// The standard deviation from one turn to the next.
    pub fn jitter(&self) -> f64 {
        self.jitter.value.max(LEAST_JITTER)
    }

    /// For any turn with a chip in it. The mean step between two turns is 2/√π standard deviations.
    pub fn follow_jitter(&mut self, chip: f64, guarded: bool) {
        let step = 0.886 * (chip - std::mem::replace(&mut self.last_chip, chip)).abs();
        let memory = if guarded || self.taught_turns > 0 { JITTER_TURNS } else { RECENT_TURNS };
        self.jitter.add(step.min(3.0 * self.jitter.value + LEAST_JITTER), memory);
    }

    /// Takes `None` for a suspect turn. A fault may have begun within the turn before it, so that is left out too.
    pub fn follow_recent(&mut self, turn: Option<Reading>) {
        let Some((Reading { measures, heading }, _)) = std::mem::replace(&mut self.held, turn).zip(turn)
        else {
            return;
        };
        let (terms, off) = (terms(heading), measures[0] - self.recent[0].value);
        match self.recents(&terms) {
            [Some(chip), Some(shape)] => {
                self.recent_scatters[0].add(measures[0] - chip);
                self.recent_scatters[1].add(measures[1] - shape);
            }
            _ if off < -DEBRIS => self.recent = Default::default(),
            _ if off > DEBRIS && self.recent[0].count > 0 => return,
            _ => {}
        }
        self.recent.iter_mut().zip(measures).for_each(|(mean, value)| mean.add(value, RECENT_TURNS));
        self.recent_terms += (terms - self.recent_terms) / f64::from(self.recent[0].count);
    }

    /// For a turn that should hold a whole chip.
    pub fn teach(&mut self, reading: Reading) {
        self.waiting.push_back(reading);
        if self.waiting.len() < BLOCK_TURNS + LATE_TURNS.min(self.taught_turns) {
            return;
        }
        let mut block = [(); BLOCK_TURNS].map(|()| self.waiting.pop_front().unwrap_or_default());
        let by_chip = |a: &Reading, b: &Reading| a.measures[0].total_cmp(&b.measures[0]);
        let Reading { measures, heading } = *block.select_nth_unstable_by((BLOCK_TURNS - 1) / 2, by_chip).1;
        let is_same = |old: &[f64; 2]| heading[0] * old[0] + heading[1] * old[1] >= SAME_HEADING;
        if !is_same(&self.taught_heading) {
            let known = self.headings.iter().copied().find(is_same);
            self.headings.extend(
                Some(heading).filter(|_| known.is_none()).into_iter().take(HEADINGS - self.headings.len()),
            );
            self.taught_heading = known.unwrap_or(heading);
        }
        let terms = terms(self.taught_heading);
        self.forecasts.iter_mut().zip(measures).for_each(|(forecast, value)| forecast.learn(&terms, value));
        self.last_level = Some(self.forecasts[0].at(&terms).exp());
        self.taught_turns += BLOCK_TURNS;
    }
}
