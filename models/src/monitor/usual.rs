//! What chip is usual at this place, and how surely that is known. It is in logarithms, as a share of the prediction.
//!
//! It starts from the prediction, and the run's own turns refine it. They do so late, and the level then freezes, so that
//! neither a hard spot's edge nor a slow change becomes usual.

use std::collections::VecDeque;

use super::cusum::{DEVIATIONS, Mean, SCATTER_TURNS, Scatter};

/// A turn teaches the level this many turns late, which is the longest edge of a hard spot.
const LATE_TURNS: usize = 80;
/// The chip of that time is a mean of this many turns. The film's grain keeps this share of its departure from the level.
const EARLIER_TURNS: u32 = 32;
const PERSISTENCE: f64 = 0.4;
/// The recent chip is a mean of twice the longest debris, and counts once it holds more turns than that debris.
const RECENT_TURNS: u32 = 12;
const SEED_TURNS: u32 = 8;
/// Until then a turn this far above the others is debris. It is a little over half of a doubling.
const DEBRIS: f64 = 0.4;
/// The level is kept for each 30° of heading, and one is half trusted after this many turns.
const HEADINGS: usize = 12;
const TRUST_TURNS: f64 = 20.0;
/// Standard deviations over drawn rigs: of the chip from rig to rig, and from one heading to another on a rig.
const RIG_SCATTER: f64 = 0.3;
const HEADING_SCATTER: f64 = 0.26;
/// Across one bend, which is 30° at the most.
const BEND_SCATTER: f64 = 0.22;
/// The most that facets change the chip for each whole turn of the heading, as a standard deviation.
const PER_TURN_OF_HEADING: f64 = 3.0;
/// A chip that builds up by 30 % and breaks off to as much below falls this far.
const DEEPEST_BREAK: f64 = 0.65;
/// One that builds up by 20 % falls this far. That is all that is allowed where the jitter is under 1.75 %.
const QUIET_BREAK: f64 = 0.42;
const QUIET_BREAK_JITTERS: f64 = 24.0;
/// No healthy rig's chip scatters by more. A fault that sets in gently would otherwise widen its own allowance.
const WIDEST_SCATTER: f64 = 0.25;

/// How far a turn is from something that it is held against, and the variance of that below and above.
#[derive(Debug, Clone, Copy)]
pub(super) struct Look {
    pub off: f64,
    pub variances: [f64; 2],
}

/// One turn, as it is judged. The heading is in turns, from -0.5 to 0.5.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    pub chip: f64,
    /// The part of the turn that does not reverse every half turn, over the chip.
    pub shape: f64,
    pub heading: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Usual {
    pub level: Mean,
    by_heading: [Mean; HEADINGS],
    /// The turns that are still to teach, each with its departures from the level and from the earlier chip.
    waiting: VecDeque<(Reading, [f64; 2])>,
    earlier: Mean,
    earlier_heading: f64,
    /// The chip, the shape and the heading. They start afresh after a corner, a groove or a lift.
    recent: [Mean; 3],
    held: Option<Reading>,
    /// About the level, the earlier chip, the recent chip and the recent shape.
    scatters: [Scatter; 4],
    /// The standard deviation from one turn to the next, and the last turn's chip.
    pub jitter: Mean,
    last: f64,
}

fn bin(heading: f64) -> usize {
    ((heading + 0.5) * HEADINGS as f64) as usize % HEADINGS
}

fn swing(from: f64, to: f64) -> f64 {
    let apart = to - from;
    apart - f64::from(apart > 0.5) + f64::from(apart < -0.5)
}

impl Usual {
    pub fn new() -> Self {
        Self {
            level: Mean::default(),
            by_heading: Default::default(),
            waiting: VecDeque::with_capacity(LATE_TURNS + 1),
            earlier: Mean::default(),
            earlier_heading: 0.0,
            recent: Default::default(),
            held: None,
            // Each is that of a rough rig, for as many turns as it takes to show: a chip's life, or a few turns.
            scatters: [(0.15, 100), (0.12, 100), (0.08, 2), (0.15, 8)]
                .map(|(scatter, turns)| Scatter::presuming(scatter, turns)),
            jitter: Mean { value: 0.05, count: 2 },
            last: 0.0,
        }
    }

    /// The level at `heading`, and how far that heading's own turns are trusted.
    fn at(&self, heading: f64) -> (f64, f64) {
        let Mean { value, count } = self.by_heading[bin(heading)];
        let trust = f64::from(count) / (f64::from(count) + TRUST_TURNS);
        (self.level.value + trust * (value - self.level.value), trust)
    }

    /// The variances about the level and about the earlier chip, as far as they are believed.
    fn variances(&self, which: usize) -> [f64; 2] {
        self.scatters[which].variances().map(|variance| variance.min(WIDEST_SCATTER * WIDEST_SCATTER))
    }

    /// Against the level at this heading, and against what the earlier chip foretells of this place.
    pub fn lasting_looks(&self, Reading { chip, heading, .. }: Reading) -> [Look; 2] {
        let (level, trust) = self.at(heading);
        let unproven = RIG_SCATTER.powi(2) / (1.0 + f64::from(self.level.count) / f64::from(SEED_TURNS / 2));
        let departure =
            if self.earlier.count > 0 { self.earlier.value - self.at(self.earlier_heading).0 } else { 0.0 };
        let turned =
            (PER_TURN_OF_HEADING / 1.5 * swing(self.earlier_heading, heading).abs()).min(HEADING_SCATTER);
        [(0, level, HEADING_SCATTER), (1, level + PERSISTENCE * departure, turned)].map(
            |(which, expected, unseen)| Look {
                off: chip - expected,
                variances: self
                    .variances(which)
                    .map(|variance| variance + unproven + unseen * unseen * (1.0 - trust)),
            },
        )
    }

    /// Against the recent chip and the recent shape, with that shape. `None` until there are enough turns.
    /// Where the force `is_far` from the prediction too, less room is left for scatter that this rig has not shown.
    pub fn recent_looks(
        &self,
        Reading { chip, shape, heading }: Reading,
        is_far: bool,
    ) -> Option<([Look; 2], f64)> {
        let ([recent, recent_shape, recent_heading], jitter) =
            (self.recent.map(|mean| mean.value), self.jitter.value);
        let bend = (PER_TURN_OF_HEADING * swing(recent_heading, heading).abs()).min(BEND_SCATTER).powi(2);
        // A break takes the chip from the top of its scatter to the bottom, so a fall is allowed all of that.
        let ([below, above], turns) = (self.variances(0), self.level.count as usize);
        let shown = if is_far && turns < 2 * LATE_TURNS { 0.0 } else { below.midpoint(above) };
        // A chip that is the same from turn to turn is less likely to be one that breaks off.
        let unseen = match turns < SCATTER_TURNS as usize {
            true if is_far => (QUIET_BREAK_JITTERS * jitter).clamp(QUIET_BREAK, DEEPEST_BREAK),
            true => DEEPEST_BREAK,
            false => 0.0,
        };
        let rise = self.variances(2)[1] + bend;
        let variances = [
            shown.max((unseen / DEVIATIONS).powi(2)) + bend,
            if is_far { rise.min(1.5 * jitter * jitter) } else { rise },
        ];
        let looks = [
            Look { off: chip - recent, variances },
            Look { off: shape - recent_shape, variances: self.variances(3) },
        ];
        (self.recent[0].count >= SEED_TURNS).then_some((looks, recent_shape))
    }

    pub fn start_afresh(&mut self) {
        (self.recent, self.held) = Default::default();
    }

    /// For any turn with a chip in it. The mean step between two turns is 2/√π standard deviations.
    pub fn follow_jitter(&mut self, chip: f64, guarded: bool) {
        let step = 0.886 * (chip - std::mem::replace(&mut self.last, chip)).abs();
        let memory = if guarded || self.level.count > 0 { SCATTER_TURNS / 10 } else { RECENT_TURNS };
        self.jitter.add(step.min(3.0 * self.jitter.value + 0.01), memory);
    }

    /// Takes `None` for a suspect turn. A fault may have begun within the turn before it, so that is left out too.
    pub fn follow_recent(&mut self, turn: Option<Reading>) {
        let Some((reading, _)) = std::mem::replace(&mut self.held, turn).zip(turn) else { return };
        let off = reading.chip - self.recent[0].value;
        match self.recent_looks(reading, false) {
            Some((looks, _)) => {
                self.scatters[2..].iter_mut().zip(looks).for_each(|(scatter, look)| scatter.add(look.off))
            }
            None if off < -DEBRIS => self.start_afresh(),
            None if off > DEBRIS && self.recent[0].count > 0 => return,
            None => {}
        }
        let heading = self.recent[2].value + swing(self.recent[2].value, reading.heading);
        self.recent
            .iter_mut()
            .zip([reading.chip, reading.shape, heading])
            .for_each(|(mean, value)| mean.add(value, RECENT_TURNS));
        self.recent[2].value = swing(0.0, self.recent[2].value);
    }

    /// For a turn that should hold a whole chip. `offs` are from its [`Self::lasting_looks`].
    pub fn teach(&mut self, reading: Reading, offs: [f64; 2]) {
        // At a new heading much of a departure is the heading's own.
        let trust = self.at(reading.heading).1.max(0.5);
        self.waiting.push_back((reading, offs.map(|off| trust * off)));
        let is_due = self.waiting.len() > LATE_TURNS.min(self.level.count as usize);
        let Some((Reading { chip, heading, .. }, offs)) = self.waiting.pop_front_if(|_| is_due) else {
            return;
        };
        if self.level.count > SEED_TURNS {
            self.scatters.iter_mut().zip(offs).for_each(|(scatter, off)| scatter.add(off));
        }
        self.earlier.add(chip, EARLIER_TURNS);
        self.earlier_heading = heading;
        for level in [&mut self.level, &mut self.by_heading[bin(heading)]]
            .into_iter()
            .filter(|level| level.count < SCATTER_TURNS)
        {
            level.add(chip, SCATTER_TURNS);
        }
    }
}
