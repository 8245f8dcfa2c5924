//! The whole decision: what each turn is held against, and how far and how long it may stray.
//!
//! Every row of [`RULES`] is the same test, at another size of change. A row's allowance is its ratio or the rig's own
//! scatter, whichever is wider. `docs/background/monitor.md` gives the formula.

use super::cusum::{Cusum, DEVIATIONS, ln};
use super::limits::{CutLimits, KnownChip, Tuning};
use super::usual::{Look, Reading, Usual};
use super::{Ground, Turn};
use crate::monitor::fault::{Fault, FaultKind};

/// A glitch can spoil a turn or two. With the turn in which a fault begins, four more are 2.5 ms at 2 kHz.
pub(super) const FEW: u32 = 4;
/// Debris doubles the chip for up to six turns. Two pieces, back to back, must not fill this.
const DEBRIS_RATIO: f64 = 2.0;
const LASTING: u32 = 20;
/// 60 ms at 2 kHz, which outlasts any corner or crossing.
const LONG: u32 = 120;
/// This share of the usual chip is more than any tip shows by rubbing alone.
pub(super) const PRESENT: f64 = 0.35;
/// The published model is good to about a tenth.
const MODEL_SCATTER: f64 = 0.1;
/// No allowance is wider than a factor of five, so that the tenth of a chip which a broken tip leaves is always beyond it.
const WIDEST: f64 = 1.6;
/// The even part of a round orbit's turn, over its chip. Under a third of this, the noise is too near to see it go.
const ROUND_SHAPE: f64 = 0.75;
/// A round orbit rubs by a fifth of the predicted force at the least. A turn that shows less than this may be on a line.
const LEAST_RUBBING: f64 = 0.15;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Against {
    /// The whole force against the prediction, and the chip alone. Both are times the rig's gain.
    Prediction,
    PredictedChip,
    /// The chip against the [`Usual`] one: its level, that of 40 ms ago, and the last few turns.
    Level,
    Earlier,
    Recent,
    /// The even part against that of the last few turns. Once C-D is a square wave, the same, and against a round orbit's.
    RecentShape,
    SquaredShape,
    RoundShape,
    /// The chip on A-B and on C-D against the level that was learned for this condition and direction.
    LearnedNormal,
    LearnedLateral,
}

/// How much the plan knows of a turn. A rule applies from its own upwards.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Known {
    Down,
    Feeding,
    Guarded,
}

/// What it holds the turn against, where it applies, the turns that fill it, the least ratio that counts, and its cause.
struct Rule(Against, Known, u32, fn(&Tuning) -> f64, &'static str);

const HEAVY: &str = "the force on C-D is far above the expected one";
const LIGHT: &str = "the force on C-D is far below the expected one";
const NO_CHIP: &str = "the tip is not cutting: A-B shows too little of a chip";
const HARD: &str = "the chip on A-B rose past its upper limit";
const STEPPED: &str = "the chip on A-B changed suddenly, and stayed changed";
const COLLAPSED: &str = "A-B and C-D show an orbit that is a line, as they do when one piezo stops";
const LEFT_BAND: [&str; 2] =
    ["the force on A-B left its learned band", "the force on C-D left its learned band"];
const NO_GAIN: [&str; 2] = [
    "the force on C-D and A-B is far below the prediction. Either the tip, the sample or the drive is at fault, or this rig needs `nanomill commission`",
    "the force on C-D and A-B is far above the prediction. Either the tip, the sample or the drive is at fault, or this rig needs `nanomill commission`",
];

#[rustfmt::skip]
const RULES: [Rule; 18] = { use {Against::*, Known::*}; [
    // Debris doubles a force that is at the top of the band. Headings differ by 30 % on C-D, hence the other two margins.
    Rule(Prediction,     Down,    7,        |keys| 1.28 * keys.high_ratio,                    HEAVY),
    Rule(Prediction,     Down,    LONG,     |keys| 1.25 * keys.band_ratio.max,                HEAVY),
    Rule(Prediction,     Guarded, 2 * LONG, |keys| keys.band_ratio.min / 1.1,                 LIGHT),
    // The chip at one heading can be half of the mean, or less than half of that at another.
    Rule(PredictedChip,  Feeding, LONG,     |keys| keys.low_ratio / 1.8,                      NO_CHIP),
    Rule(Level,          Guarded, FEW,      |keys| keys.low_ratio / 2.2,                      NO_CHIP),
    Rule(Level,          Down,    LASTING,  |keys| keys.high_ratio,                           HARD),
    Rule(Earlier,        Down,    LASTING,  |keys| keys.high_ratio,                           HARD),
    Rule(Recent,         Guarded, FEW,      |keys| keys.low_ratio,                            "the tip is not cutting: the chip has gone from A-B"),
    Rule(Recent,         Guarded, FEW,      |keys| DEBRIS_RATIO / 1.8 * keys.high_ratio,      "the chip on A-B jumped past its upper limit"),
    Rule(Recent,         Guarded, LASTING,  Tuning::step_ratio,                               STEPPED),
    Rule(Recent,         Guarded, LASTING,  |keys| keys.band_ratio.min.min(1.0 / keys.step_ratio()), STEPPED),
    Rule(RecentShape,    Guarded, FEW,      |keys| 0.8 * keys.low_ratio,                      COLLAPSED),
    Rule(SquaredShape,   Guarded, FEW,      |keys| 1.3 * keys.low_ratio,                      COLLAPSED),
    Rule(RoundShape,     Guarded, LONG,     |keys| keys.low_ratio,                            COLLAPSED),
    Rule(LearnedNormal,  Guarded, LONG,     |keys| 1.0 + keys.learned_tolerance_percent / 100.0, LEFT_BAND[0]),
    Rule(LearnedNormal,  Guarded, LONG,     |keys| 1.0 - keys.learned_tolerance_percent.min(90.0) / 100.0, LEFT_BAND[0]),
    Rule(LearnedLateral, Guarded, LONG,     |keys| 1.0 + keys.learned_tolerance_percent / 100.0, LEFT_BAND[1]),
    Rule(LearnedLateral, Guarded, LONG,     |keys| 1.0 - keys.learned_tolerance_percent.min(90.0) / 100.0, LEFT_BAND[1]),
] };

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
        let is_far = force.is_some_and(|force| {
            force < self.ratios[2] + 1.5 * MODEL_SCATTER || force > self.ratios[0] - MODEL_SCATTER
        });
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
        let (jitter, mut suspect) = (self.usual.jitter.value.max(0.01), false);
        for (index, Rule(against, from, turns, _, cause)) in RULES.iter().enumerate() {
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
            let Some(Look { off, variances }) = look else { continue };
            let (ratio, rises) = (self.ratios[index], self.ratios[index] > 0.0);
            let variance = variances[usize::from(rises)];
            // Scatter from turn to turn averages out over a rule's turns, but the recent chip is itself a mean of few.
            let averaged =
                if *against == Against::Recent && *turns > FEW { 0.0 } else { 1.0 - 1.0 / f64::from(*turns) };
            let deviation = (variance - averaged * jitter * jitter).max(variance / 10.0).sqrt();
            let allowance = match against {
                // Debris is near this ratio, so the scatter comes on top of it. It is rare, so half as much is enough.
                Against::Recent if rises && *turns == FEW => ratio + DEVIATIONS / 2.0 * deviation,
                // A chip that builds up is bounded above, and overstates its own tail. This gives one look in 4000.
                Against::Earlier => ratio.max(3.5 * deviation),
                _ => ratio.abs().max((DEVIATIONS * deviation).min(WIDEST)),
            };
            let excess = if rises { off } else { -off } - allowance;
            // A dwell is no evidence that the cuts are light enough.
            if excess < 0.0 && ground.is_none() {
                continue;
            }
            let is_absolute = matches!(
                against,
                Against::Prediction | Against::RoundShape | Against::LearnedNormal | Against::LearnedLateral
            );
            let unit = if *against == Against::Prediction {
                MODEL_SCATTER / if *turns < LONG { 4.0 } else { 1.0 }
            } else {
                jitter
            };
            if self.sums[index].add(excess, unit) > f64::from(*turns) - 0.9 {
                let kind = if rises { FaultKind::ForceHigh } else { FaultKind::ForceLow };
                let by_model = force.is_some() && limits.known_chip.is_none() && (index < 4 || !has_level);
                let fault = Fault::new(
                    kind,
                    if by_model && *cause != COLLAPSED { NO_GAIN[usize::from(rises)] } else { cause },
                );
                return Err(match (against, limits.expected) {
                    (Against::Prediction, Some(expected)) => {
                        fault.with(turn.force.lateral_v, expected.lateral_v, "V")
                    }
                    (Against::RecentShape | Against::SquaredShape | Against::RoundShape, _) => {
                        fault.with(turn.chip.even_v, turn.chip.even_v / off.exp(), "V")
                    }
                    (Against::LearnedLateral, _) => {
                        fault.with(turn.chip.lateral_v, turn.chip.lateral_v / off.exp(), "V")
                    }
                    _ => fault.with(chip_v, chip_v / off.exp(), "V"),
                });
            }
            suspect |= excess > 0.0 && !is_absolute;
        }

        let has_chip = turn.chip_share >= PRESENT;
        if known > Known::Down && has_chip {
            self.usual.follow_jitter(reading.chip, known == Known::Guarded);
        }
        self.unguarded_turns = if known == Known::Guarded {
            0
        } else {
            self.unguarded_turns.saturating_add(u32::from(known == Known::Feeding))
        };
        // A chip that is far below the prediction never becomes the level, and nor does any shortfall where it may be partial.
        if (known == Known::Guarded && recent.is_some())
            || (known == Known::Feeding && has_chip && self.unguarded_turns > LONG)
        {
            let least = if force.is_some() {
                reading.chip - to_chip + if known == Known::Guarded { ln(PRESENT) } else { 0.0 }
            } else {
                f64::MIN
            };
            self.usual.teach(Reading { chip: reading.chip.max(least), ..reading }, [level.off, earlier.off]);
        }
        self.usual.follow_recent((known == Known::Guarded && !suspect).then_some(reading));
        Ok(())
    }
}
