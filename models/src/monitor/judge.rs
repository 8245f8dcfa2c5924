//! Holds each turn's force against the limits of the cut.

use super::deviation::{Deviation, Side, Streak};
use super::limits::CutLimits;
use crate::fault::{Fault, FaultKind};
use crate::force::Forces;

/// Accumulated deviation that trips, in turns × ratio. At 1.6 or 0.5 times the prediction it fills
/// within 30 turns; debris adds at most 0.75.
const DEVIATION_LIMIT: f64 = 4.0;
/// The same for the learned band, which a change of 20 % fills in 100 turns.
const LEARNED_DEVIATION_LIMIT: f64 = 10.0;
/// The cut's own level is a running mean over this many turns, and is trusted after `LEVEL_MIN_TURNS`.
const LEVEL_TURNS: u64 = 400;
const LEVEL_MIN_TURNS: u64 = 80;
/// A-B's swing includes the cantilever's ringing, which the lateral gauge leaves out.
const NORMAL_RINGING: f64 = 1.1;

/// What the judge needs to know of one turn.
#[derive(Debug, Clone, Copy)]
pub(super) struct Load {
    pub peak: Forces,
    pub lateral_amplitude_v: f64,
    pub normal_swing_v: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Judge {
    limits: CutLimits,
    lateral_ceiling: Streak,
    normal_ceiling: Streak,
    lateral_high: Streak,
    normal_high: Streak,
    lateral_low: Streak,
    from_expected: Deviation,
    from_learned: Deviation,
    from_level: Deviation,
    level_v: f64,
    steady_turns: u64,
}

impl Judge {
    pub fn new(limits: CutLimits) -> Self {
        let tuning = limits.tuning;
        Self {
            limits,
            lateral_ceiling: Streak::default(),
            normal_ceiling: Streak::default(),
            lateral_high: Streak::default(),
            normal_high: Streak::default(),
            lateral_low: Streak::default(),
            from_expected: Deviation::new(tuning.band_ratio, DEVIATION_LIMIT),
            from_learned: Deviation::within(tuning.learned_tolerance_percent, LEARNED_DEVIATION_LIMIT),
            from_level: Deviation::within(tuning.step_tolerance_percent, DEVIATION_LIMIT),
            level_v: 0.0,
            steady_turns: 0,
        }
    }

    /// The limits that hold whenever the tip is down.
    pub fn check_upper(&mut self, Load { peak, normal_swing_v, .. }: Load) -> Result<(), Fault> {
        let high = |cause, measured, expected| {
            Err(Fault::new(FaultKind::ForceHigh, cause).with(measured, expected, "V"))
        };
        let ceiling = self.limits.ceiling;
        if let Some(expected) = self.limits.expected {
            let ratio = self.limits.tuning.high_ratio;
            if self.lateral_high.trips(peak.lateral_v > ratio * expected.lateral_v) {
                return high("the lateral force passed its upper limit", peak.lateral_v, expected.lateral_v);
            }
            // A-B's level also carries the setpoint and the AFM's feedback, so only its swing tells of the cut.
            if self.normal_high.trips(normal_swing_v > NORMAL_RINGING * ratio * expected.normal_v) {
                return high("the normal force passed its upper limit", normal_swing_v, expected.normal_v);
            }
        }
        if self.lateral_ceiling.trips(peak.lateral_v > ceiling.lateral_v) {
            return high("the lateral force passed the rig's hard limit", peak.lateral_v, ceiling.lateral_v);
        }
        if self.normal_ceiling.trips(peak.normal_v > ceiling.normal_v) {
            return high("the normal force passed the rig's hard limit", peak.normal_v, ceiling.normal_v);
        }
        Ok(())
    }

    /// The limits that hold after entry. While the tip is `leaving`, the force may fall but not rise.
    pub fn check_steady(&mut self, load: Load, leaving: bool) -> Result<(), Fault> {
        let Some(expected) = self.limits.expected else { return Ok(()) };
        let (peak_v, expected_v, recut) = (load.peak.lateral_v, expected.lateral_v, self.limits.recut);
        let verdict = |side: Option<Side>, cause, reference_v| match side {
            Some(Side::High) => Err(Fault::new(FaultKind::ForceHigh, cause).with(peak_v, reference_v, "V")),
            Some(Side::Low) if !recut && !leaving => {
                Err(Fault::new(FaultKind::ForceLow, cause).with(peak_v, reference_v, "V"))
            }
            _ => Ok(()),
        };

        let idle = self.lateral_low.trips(peak_v < self.limits.tuning.low_ratio * expected_v);
        verdict(idle.then_some(Side::Low), "the tip is not cutting", expected_v)?;
        let side = self.from_expected.add(peak_v / expected_v);
        verdict(side, "the lateral force stayed away from the prediction", expected_v)?;

        // Ratios of amplitudes from here on, which owe nothing to the baseline.
        let amplitude_v = load.lateral_amplitude_v;
        if let Some(learned_v) = self.limits.learned_amplitude_v {
            let ratio = amplitude_v / learned_v;
            verdict(self.from_learned.add(ratio), "the lateral force left its learned band", peak_v / ratio)?;
        }
        // A model that reads high hides a rise, so the cut is also held against its own recent level.
        if self.steady_turns >= LEVEL_MIN_TURNS && !recut {
            let ratio = amplitude_v / self.level_v;
            verdict(self.from_level.add(ratio), "the lateral force changed suddenly", peak_v / ratio)?;
        }
        if !leaving {
            self.steady_turns += 1;
            self.level_v += (amplitude_v - self.level_v) / self.steady_turns.min(LEVEL_TURNS) as f64;
        }
        Ok(())
    }
}
