//! Puts each turn to every one of the [`RULES`], and lets those that pass refine what is usual.

use super::cusum::{Cusum, DEVIATIONS, ln};
use super::limits::{CutLimits, KnownChip};
use super::rules::{self, Against, Known, LONG, RULES, Rule};
use super::usual::{Look, Reading, Usual};
use super::{Ground, Turn};
use crate::monitor::fault::{Fault, FaultKind};

/// This share of the usual chip is more than any tip shows by rubbing alone.
pub(super) const PRESENT: f64 = 0.35;
/// The even part of a round orbit's turn, over its chip. Under a third of this, the noise is too near to see it go.
const ROUND_SHAPE: f64 = 0.75;
/// A round orbit rubs by a fifth of the predicted force at the least. A turn that shows less than this may be on a line.
const LEAST_RUBBING: f64 = 0.15;
/// No jitter is taken as less, so that a signal with no noise at all still has a unit.
const LEAST_JITTER: f64 = 0.01;

/// It lasts as long as the run, so that evidence adds up across legs and cuts.
#[derive(Debug, Clone)]
pub(super) struct Judge {
    /// The logarithm of each rule's ratio, for the present cut.
    ratios: [f64; RULES.len()],
    sums: [Cusum; RULES.len()],
    usual: Usual,
    /// Turns of feeding since the last guarded one. A job of short cuts has none, so its other turns must teach.
    unguarded_turns: u32,
}

impl Judge {
    pub fn new() -> Self {
        Self { ratios: [0.0; RULES.len()], sums: Default::default(), usual: Usual::new(), unguarded_turns: 0 }
    }

    pub fn begin(&mut self, limits: &CutLimits) {
        self.ratios = RULES.each_ref().map(|Rule(.., ratio, _)| ratio(&limits.tuning).ln());
        self.usual.start_afresh();
        if self.usual.level.count == 0 {
            self.usual.level.value = ln(limits.expected_chip_v() / limits.scale().normal_v);
        }
    }

    /// The chip that this run has shown, or until it has shown one the expected chip.
    pub fn usual_v(&self, limits: &CutLimits) -> f64 {
        let level = self.usual.level;
        if level.count == 0 {
            limits.expected_chip_v()
        } else {
            f64::from((level.value as f32).exp()) * limits.scale().normal_v
        }
    }

    /// `ground` is `None` while the stage may be standing still. `rubbing` is what C-D shows of a round orbit.
    pub fn check(
        &mut self,
        turn: &Turn,
        ground: Option<Ground>,
        limits: &CutLimits,
        heading: f64,
        rubbing: Option<f64>,
    ) -> Result<(), Fault> {
        let (scale, chip_v) = (limits.scale(), turn.chip.normal_v);
        let even = turn.chip.even_v / scale.lateral_v * scale.normal_v / chip_v;
        let reading = Reading { chip: ln(chip_v / scale.normal_v), shape: ln(even), heading };
        let known = match ground {
            Some(Ground::Fresh) if !limits.recut => Known::Guarded,
            Some(Ground::Partial) if !limits.recut => Known::Feeding,
            _ => Known::Down,
        };
        if ground.is_some() && known != Known::Guarded {
            self.usual.start_afresh();
        }

        let sure = |off: f64| Look { off, variances: [0.0; 2] };
        let [level, earlier] = self.usual.lasting_looks(reading);
        let (to_chip, force) =
            (ln(chip_v / limits.expected_chip_v()), limits.force(turn.force.lateral_v, chip_v));
        let is_far =
            force.is_some_and(|force| rules::is_far(force, &self.ratios, limits.known_chip.is_some()));
        let (recent, has_level) = (self.usual.recent_looks(reading, is_far), self.usual.level.count > 0);
        let learned = limits.learned(turn).map(|learned| {
            let (ratio, scatter) = learned?;
            let (percent, stops) = KnownChip::band(scatter, limits.tuning.learned_tolerance_percent);
            stops.then(|| Look {
                off: ln(ratio),
                variances: [(ln(1.0 + percent / 100.0) / DEVIATIONS).powi(2); 2],
            })
        });
        let shape = recent.filter(|(_, shape)| *shape > ln(ROUND_SHAPE / 3.0)).map(|(looks, _)| looks[1]);
        let is_square = |times: f64| rubbing.is_some_and(|rubbing| rubbing < times * LEAST_RUBBING);
        let (jitter, mut suspect) = (self.usual.jitter.value.max(LEAST_JITTER), false);
        for ((rule @ Rule(against, from, turns, ..), ratio), sum) in
            RULES.iter().zip(self.ratios).zip(&mut self.sums)
        {
            let look = match against {
                _ if known < *from => None,
                Against::Prediction => force.map(sure),
                Against::PredictedChip if force.is_some() => Some(sure(to_chip)),
                Against::PredictedChip => has_level.then_some(sure(level.off)),
                Against::Level => (has_level || force.is_some()).then_some(level),
                Against::Earlier => has_level.then_some(earlier),
                Against::Recent => recent.map(|(looks, _)| looks[0]),
                Against::RecentShape => shape,
                Against::SquaredShape => shape.map(|look| sure(if is_square(2.0) { look.off } else { 0.0 })),
                Against::RoundShape => {
                    Some(sure(if is_square(1.0) { reading.shape - ln(ROUND_SHAPE) } else { 0.0 }))
                }
                Against::LearnedNormal => learned[0],
                Against::LearnedLateral => learned[1],
            };
            // Nearly every turn is within every ratio, and then there is nothing to work out.
            let Some(look) = look.filter(|look| !sum.is_empty() || ratio.signum() * look.off > ratio.abs())
            else {
                continue;
            };
            let excess = rule.excess(look, ratio, jitter);
            suspect |= excess > 0.0 && rule.is_relative();
            // A dwell is no evidence that the cuts are light enough.
            if (excess >= 0.0 || ground.is_some()) && sum.fills(excess, *turns) {
                let kind = if ratio > 0.0 { FaultKind::ForceHigh } else { FaultKind::ForceLow };
                let cause =
                    rule.cause(ratio > 0.0, force.is_some() && limits.known_chip.is_none(), has_level);
                let (measured_v, expected_v) = evidence(*against, look, turn, limits);
                return Err(Fault::new(kind, cause).with(measured_v, expected_v, "V"));
            }
        }

        let (has_chip, guarded) =
            (known > Known::Down && turn.chip_share >= PRESENT, known == Known::Guarded);
        if has_chip {
            self.usual.follow_jitter(reading.chip, guarded);
        }
        self.unguarded_turns =
            if guarded { 0 } else { self.unguarded_turns.saturating_add(u32::from(known == Known::Feeding)) };
        if (guarded && recent.is_some()) || (has_chip && self.unguarded_turns > LONG) {
            // A chip that is far below the prediction never becomes the level, and nor does any shortfall where it may be partial.
            let least =
                force.map_or(f64::MIN, |_| reading.chip - to_chip + if guarded { PRESENT.ln() } else { 0.0 });
            self.usual.teach(Reading { chip: reading.chip.max(least), ..reading }, [level.off, earlier.off]);
        }
        self.usual.follow_recent((guarded && !suspect).then_some(reading));
        Ok(())
    }
}

/// The volts that were measured, and those that they were held against.
fn evidence(against: Against, look: Look, Turn { force, chip, .. }: &Turn, limits: &CutLimits) -> (f64, f64) {
    let measured_v = match against {
        Against::Prediction => return (force.lateral_v, limits.expected.unwrap_or_default().lateral_v),
        Against::RecentShape | Against::SquaredShape | Against::RoundShape => chip.even_v,
        Against::LearnedLateral => chip.lateral_v,
        _ => chip.normal_v,
    };
    (measured_v, measured_v / look.off.exp())
}
