//! The whole decision, as a table: what each turn is held against, and how far and how long it may stray.
//!
//! Every row is the same test, at another size of change. `docs/background/monitor.md` gives the formula.

use super::limits::Tuning;

/// A glitch can spoil a turn or two. With the turn in which a fault begins, four more are 2.5 ms at 2 kHz.
pub(super) const FEW: u32 = 4;
/// Debris lasts for up to six turns. Two pieces, back to back, must not fill the second of these.
pub(super) const PAST_DEBRIS: u32 = 7;
const LASTING: u32 = 20;
/// 60 ms at 2 kHz, which outlasts any corner or crossing.
pub(super) const LONG: u32 = 120;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Chip,
    /// The part of the turn that does not reverse every half turn, over the chip. An orbit that has become a line has none.
    Shape,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Against {
    /// The force, and the chip alone, against the prediction times the rig's gain. No cut moves these.
    Prediction,
    PredictedChip,
    /// The same as the run has refined it, and the last few turns.
    Level(Measure),
    Recent(Measure),
    /// Debris on top of the last few turns' chip.
    Debris,
    /// Friction on a line is a square wave. Once C-D is nearly that, the shape against the recent one with no room for
    /// scatter, and once it is quite that, against a round orbit's. They stand in for a gain.
    RecentOrbit,
    RoundOrbit,
    /// The chip on A-B (0) or C-D (1) against the level that was learned for this condition and direction.
    Learned(usize),
}

/// How much the plan knows of a turn. A rule applies from its own upwards.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Known {
    Down,
    Feeding,
    Guarded,
}

pub(super) struct Rule {
    pub against: Against,
    pub from: Known,
    /// The fewest turns in which it can trip.
    pub turns: u32,
    /// The least change that counts. The rig's scatter may widen it.
    pub ratio: fn(&Tuning) -> f64,
    pub cause: &'static str,
}

const fn rule(
    against: Against,
    from: Known,
    turns: u32,
    ratio: fn(&Tuning) -> f64,
    cause: &'static str,
) -> Rule {
    Rule { against, from, turns, ratio, cause }
}

const HEAVY: &str = "the force on C-D and A-B is far above the expected one";
const LIGHT: &str = "the force on C-D and A-B is far below the expected one";
const NO_CHIP: &str = "the tip is not cutting: A-B shows too little of a chip";
const GONE: &str = "the tip is not cutting: the chip has gone from A-B";
const HARD: &str = "the chip on A-B rose past its upper limit";
const JUMPED: &str = "the chip on A-B jumped past its upper limit";
const STEPPED: &str = "the chip on A-B changed suddenly, and stayed changed";
const COLLAPSED: &str = "A-B and C-D show an orbit that is a line, as they do when one piezo stops";
const LEFT_BAND: [&str; 2] =
    ["the force on A-B left its learned band", "the force on C-D left its learned band"];
/// For a fall and a rise that only the bare prediction speaks against.
pub(super) const NO_GAIN: [&str; 2] = [
    "the force on C-D and A-B is far below the prediction. Either the tip, the sample or the drive is at fault, or this rig needs `nanomill commission`",
    "the force on C-D and A-B is far above the prediction. Either the tip, the sample or the drive is at fault, or this rig needs `nanomill commission`",
];

#[rustfmt::skip]
pub(super) const RULES: [Rule; 18] = { use {Against::*, Known::*, Measure::*}; [
    // Debris doubles a force that the model's 15 % has raised, to 2.3. The next two are 1.63 and 0.6 with the default keys:
    // halfway, in logarithms, from that 15 % to the 2.4 and 0.45 times that must stop a cut.
    rule(Prediction,    Down,    PAST_DEBRIS, |keys| 1.28 * keys.high_ratio,     HEAVY),
    rule(Prediction,    Down,    LONG,        |keys| 1.25 * keys.band_ratio.max, HEAVY),
    rule(Prediction,    Guarded, 2 * LONG,    |keys| keys.band_ratio.min / 1.1,  LIGHT),
    // At a corner or a new heading a healthy chip can be little more than half of the one that is expected.
    rule(PredictedChip, Feeding, LONG,        |keys| keys.low_ratio / 1.8,       NO_CHIP),
    rule(Level(Chip),   Guarded, FEW,         |keys| keys.low_ratio / 1.8,       NO_CHIP),
    rule(Level(Chip),   Down,    LASTING,     |keys| keys.high_ratio,            HARD),
    rule(Recent(Chip),  Guarded, FEW,         |keys| keys.low_ratio,             GONE),
    // Debris doubles the chip, and the default key is 1.8.
    rule(Debris,        Guarded, FEW,         |keys| keys.high_ratio * 2.0 / 1.8, JUMPED),
    rule(Recent(Chip),  Guarded, LASTING,     Tuning::step_rise,                 STEPPED),
    rule(Recent(Chip),  Guarded, LASTING,     Tuning::step_fall,                 STEPPED),
    // A line keeps up to 0.6 of the shape on the default rig, and a fill's rows as little as half of a trial's on drawn ones.
    // The first two do without `low_ratio`, because a fill lowers that.
    rule(Level(Shape),  Guarded, FEW,         |keys| 0.85 / keys.high_ratio,     COLLAPSED),
    rule(Recent(Shape), Guarded, FEW,         |keys| 1.0 / keys.high_ratio,      COLLAPSED),
    rule(RecentOrbit,   Guarded, FEW,         |keys| 1.3 * keys.low_ratio,       COLLAPSED),
    rule(RoundOrbit,    Guarded, LONG,        |keys| keys.low_ratio,             COLLAPSED),
    rule(Learned(0),    Guarded, LONG,        Tuning::learned_rise,              LEFT_BAND[0]),
    rule(Learned(0),    Guarded, LONG,        Tuning::learned_fall,              LEFT_BAND[0]),
    rule(Learned(1),    Guarded, LONG,        Tuning::learned_rise,              LEFT_BAND[1]),
    rule(Learned(1),    Guarded, LONG,        Tuning::learned_fall,              LEFT_BAND[1]),
] };
