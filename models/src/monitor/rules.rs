//! The whole decision, as a table: what each turn is held against, and how far and how long it may stray.
//!
//! Every row is the same test, at another size of change. A row's allowance is its ratio or the rig's own scatter,
//! whichever is wider. `docs/background/monitor.md` gives the formula.

use super::cusum::DEVIATIONS;
use super::limits::Tuning;
use super::usual::Look;

/// A glitch can spoil a turn or two. With the turn in which a fault begins, four more are 2.5 ms at 2 kHz.
pub(super) const FEW: u32 = 4;
/// Debris doubles the chip for up to six turns. Two pieces, back to back, must not fill this.
const DEBRIS_RATIO: f64 = 2.0;
const LASTING: u32 = 20;
/// 60 ms at 2 kHz, which outlasts any corner or crossing.
pub(super) const LONG: u32 = 120;
/// The published model is good to about a tenth.
const MODEL_SCATTER: f64 = 0.1;
/// No allowance is wider than a factor of five, so that the tenth of a chip which a broken tip leaves is always beyond it.
const WIDEST: f64 = 1.6;
/// A chip that builds up is bounded above, so its scatter overstates its tail. A normal one passes this once in 4000 looks.
const EARLIER_DEVIATIONS: f64 = 3.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Against {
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
pub(super) enum Known {
    Down,
    Feeding,
    Guarded,
}

/// What it holds the turn against, where it applies, the turns that fill it, the least ratio that counts, and its cause.
pub(super) struct Rule(pub Against, pub Known, pub u32, pub fn(&Tuning) -> f64, pub &'static str);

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
pub(super) const RULES: [Rule; 18] = { use {Against::*, Known::*}; [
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

/// Whether the whole `force` is near enough to the first row's limit or the third's to back up a sudden change.
/// A fall needs no such help where the rig `has_gain`, because its level is then known from the first turn.
pub(super) fn is_far(force: f64, ratios: &[f64; RULES.len()], has_gain: bool) -> bool {
    force > ratios[0] - MODEL_SCATTER || (!has_gain && force < ratios[2] + 1.5 * MODEL_SCATTER)
}

impl Rule {
    /// How far a turn lies beyond this rule's allowance, where 1 counts as a whole turn. `ratio` is a logarithm.
    pub fn excess(&self, Look { off, variances }: Look, ratio: f64, jitter: f64) -> f64 {
        let (&Self(against, _, turns, ..), rises) = (self, ratio > 0.0);
        // Scatter from turn to turn averages out over a rule's turns, but the recent chip is itself a mean of few.
        let averaged =
            if against == Against::Recent && turns > FEW { 0.0 } else { 1.0 - 1.0 / f64::from(turns) };
        let variance = variances[usize::from(rises)];
        let deviation = (variance - averaged * jitter * jitter).max(variance / 10.0).sqrt();
        let allowance = match against {
            // Debris is near this ratio, so the scatter comes on top of it.
            Against::Recent if rises && turns == FEW => ratio + DEVIATIONS * deviation,
            Against::Earlier => ratio.max(EARLIER_DEVIATIONS * deviation),
            _ => ratio.abs().max((DEVIATIONS * deviation).min(WIDEST)),
        };
        let unit = match against {
            // The jitter is not known yet while the chip forms, and this rule must act then too.
            Against::Prediction if turns < LONG => MODEL_SCATTER / 4.0,
            Against::Prediction => MODEL_SCATTER,
            _ => jitter,
        };
        (ratio.signum() * off - allowance) / unit
    }

    /// Whether it holds a turn against the run's own turns, which a suspect turn must not join.
    pub fn is_relative(&self) -> bool {
        use Against::*;
        !matches!(self.0, Prediction | RoundShape | LearnedNormal | LearnedLateral)
    }

    /// On a rig with `no_gain`, a force that only the prediction speaks against may be no fault at all.
    pub fn cause(&self, rises: bool, no_gain: bool, has_level: bool) -> &'static str {
        let by_prediction = matches!(self.0, Against::Prediction | Against::PredictedChip) || !has_level;
        if no_gain && by_prediction && self.4 != COLLAPSED { NO_GAIN[usize::from(rises)] } else { self.4 }
    }
}
