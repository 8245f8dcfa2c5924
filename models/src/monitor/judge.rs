//! Puts each turn to every one of the [`RULES`], and lets those that pass refine what is usual.

use super::cusum::{Cusum, ln};
use super::footing::PRESENT;
use super::limits::{CutLimits, Tuning};
use super::look::{Look, ROUND_SHAPE};
use super::rules::{Against, Known, LONG, RULES};
use super::usual::Usual;
use super::{Ground, Turn};
use crate::monitor::fault::Fault;

/// It lasts as long as the run, so that evidence adds up across legs and cuts.
#[derive(Debug, Clone)]
pub(super) struct Judge {
    /// The logarithm of each rule's ratio, for the present cut.
    ratios: [f64; RULES.len()],
    sums: [Cusum; RULES.len()],
    usual: Usual,
    /// Turns of feeding since the last guarded one. A job of short cuts has none, so its other turns must teach.
    unguarded_turns: u32,
    /// Those that are left of [`CutLimits::first_leg`].
    whole_turns: u32,
}

fn ratios(tuning: &Tuning) -> [f64; RULES.len()] {
    RULES.each_ref().map(|rule| (rule.ratio)(tuning).ln())
}

impl Judge {
    pub fn new() -> Self {
        Self {
            ratios: [0.0; RULES.len()],
            sums: Default::default(),
            usual: Usual::new(),
            unguarded_turns: 0,
            whole_turns: 0,
        }
    }

    pub fn begin(&mut self, limits: &CutLimits) {
        let mut tuning = limits.tuning;
        (self.whole_turns, tuning.band_ratio.min) = limits.first_leg.unwrap_or((0, tuning.band_ratio.min));
        self.ratios = ratios(&tuning);
        let chip = limits.expected_chip_v() / limits.scale().normal_v;
        self.usual.begin(limits, [chip, ROUND_SHAPE].map(ln));
    }

    /// The chip that this run has shown, or until it has shown one the expected chip.
    pub fn usual_v(&self, limits: &CutLimits) -> f64 {
        self.usual
            .last_level
            .map_or_else(|| limits.expected_chip_v(), |share| share * limits.scale().normal_v)
    }

    /// `ground` is `None` while the stage may be standing still. `rubbing` is what C-D shows of a round orbit.
    pub fn check(
        &mut self,
        turn: &Turn,
        ground: Option<Ground>,
        limits: &CutLimits,
        rubbing: Option<f64>,
    ) -> Result<(), Fault> {
        let known = match ground {
            Some(Ground::Fresh) if !limits.recut => Known::Guarded,
            Some(Ground::Partial) if !limits.recut => Known::Feeding,
            _ => Known::Down,
        };
        if ground.is_some() && known != Known::Guarded {
            self.usual.start_afresh();
        }
        if ground.is_some() && self.whole_turns > 0 {
            self.whole_turns -= 1;
            if self.whole_turns == 0 {
                self.ratios = ratios(&limits.tuning);
            }
        }
        let (look, mut suspect) = (Look::new(turn, limits, &self.usual, known, rubbing), false);
        for ((rule, ratio), sum) in RULES.iter().zip(self.ratios).zip(&mut self.sums) {
            // Nearly every turn is within every ratio, and then there is nothing to work out.
            let Some(off) =
                look.off(rule).filter(|off| !sum.is_empty() || ratio.signum() * off > ratio.abs())
            else {
                continue;
            };
            let excess = look.excess(rule, ratio, off);
            suspect |= excess > 0.0
                && !matches!(rule.against, Against::Prediction | Against::RoundOrbit | Against::Learned(_));
            // A dwell is no evidence that the cuts are light enough.
            if (excess >= 0.0 || ground.is_some()) && sum.fills(excess, rule.turns) {
                return Err(look.fault(rule, off));
            }
        }

        let Look { reading, by_chip, force, recents, .. } = look;
        let (has_chip, guarded) =
            (known > Known::Down && turn.chip_share >= PRESENT, known == Known::Guarded);
        if has_chip {
            self.usual.follow_jitter(reading.measures[0], guarded);
        }
        self.unguarded_turns =
            if guarded { 0 } else { self.unguarded_turns.saturating_add(u32::from(known == Known::Feeding)) };
        if (guarded && recents[0].is_some()) || (has_chip && self.unguarded_turns > LONG) {
            // A chip that is far below the prediction never becomes the level, and nor does any shortfall where it may be partial.
            let (mut taught, least) = (reading, if guarded { PRESENT.ln() } else { 0.0 });
            taught.measures[0] += force.map_or(0.0, |_| (least - by_chip).max(0.0));
            self.usual.teach(taught);
        }
        self.usual.follow_recent((guarded && !suspect).then_some(reading));
        Ok(())
    }
}
