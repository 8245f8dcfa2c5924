//! The checks for a sudden change from the cut's own level. They need no model and nothing learned.

use super::history::{History, Measure, Reading};
use super::limits::{CutLimits, Tuning};
use super::track::Track;
use crate::monitor::fault::{Fault, FaultKind};

/// Debris doubles the chip. Four turns that are clearly beyond that are a hard spot. The limit moves with `high_ratio`.
const DEBRIS_RATIO: f64 = 2.0;
const JUMP_TURNS: usize = 4;
const LEAST_JUMP_MARGIN: f64 = 0.04;
/// Three standard deviations of a mean of four turns, with the level's own error.
const JUMP_JITTERS: f64 = 2.0;
/// A smaller step must outlast any run of debris. Two pieces of six turns, back to back, fill half of this.
pub(super) const LASTING_TURNS: u64 = 24;
/// A rise must be this many times the scatter from turn to turn.
const RISE_JITTERS: f64 = 5.0;
const PROVEN_TURNS: u32 = 300;
/// A chip that builds up by 30 % and breaks off to as much below leaves about this share.
const DEEPEST_BREAK: f64 = 0.55;

const JUMPED: [&str; 2] =
    ["the force on A-B jumped past its upper limit", "the force on C-D jumped past its upper limit"];
const CHANGED: [&str; 2] = [
    "the force on A-B changed suddenly, and stayed changed",
    "the force on C-D changed suddenly, and stayed changed",
];

#[derive(Debug, Clone, Default)]
pub(super) struct Step {
    /// The ratios of the last few turns on A-B and on C-D.
    last: [[f64; JUMP_TURNS]; 2],
    high_turns: u64,
    low_turns: u64,
}

/// The ratios to the recent level beyond which `track` has stepped.
fn band(track: &Track, limits: &CutLimits) -> (f64, f64) {
    let tolerance = 1.0 + limits.tuning.step_tolerance_percent / 100.0;
    let low = track.healthy_fall().min(limits.tuning.band_ratio.min).min(1.0 / tolerance);
    (low, (RISE_JITTERS * track.jitter()).exp().max(tolerance))
}

impl Step {
    /// For a turn in fresh material, whose lateral peak is `peak_ratio` times the expected one.
    /// Returns whether it looks wrong, though not yet for long enough.
    pub fn check(
        &mut self,
        reading: &Reading,
        peak_ratio: f64,
        history: &History,
        limits: &CutLimits,
    ) -> Result<bool, Fault> {
        let ratio =
            |measure| history.track(measure).recent().map_or(1.0, |level| reading.of(measure) / level);
        let fault = |kind, causes, measure: Measure| {
            let measured_v = reading.of(measure) * measure.unit_v(limits.scale());
            Err(Fault::new(kind, measure.by_channel(causes)).with(
                measured_v,
                measured_v / ratio(measure),
                "V",
            ))
        };

        // Rubbing can cancel part of C-D's strength and so enlarge its ratio. Its peak must be gross too.
        for (last, (measure, believed)) in self
            .last
            .iter_mut()
            .zip([(Measure::NormalChip, true), (Measure::Strength, peak_ratio > limits.tuning.high_ratio)])
        {
            last.copy_within(1.., 0);
            last[JUMP_TURNS - 1] = ratio(measure);
            let margin = LEAST_JUMP_MARGIN.max(JUMP_JITTERS * history.track(measure).jitter());
            let limit =
                DEBRIS_RATIO * (1.0 + margin) * limits.tuning.high_ratio / Tuning::default().high_ratio;
            let jumped = last.iter().all(|ratio| *ratio > 0.8 * limit)
                && last.iter().sum::<f64>() > limit * JUMP_TURNS as f64;
            if jumped && believed {
                return fault(FaultKind::ForceHigh, JUMPED, measure);
            }
        }

        let side = |measure| {
            let (low, high) = band(history.track(measure), limits);
            // Until a chip has had time to break off, a fall must pass any break and leave the model's band.
            let plain = ratio(measure).min(reading.of(Measure::NormalChip)) < DEEPEST_BREAK
                && peak_ratio < limits.tuning.band_ratio.min;
            let fell =
                ratio(measure) < low && (plain || history.track(measure).turns_followed() >= PROVEN_TURNS);
            i8::from(ratio(measure) > high) - i8::from(fell)
        };
        // On C-D, the chip must at least lean the same way as the strength.
        let (normal, strength) = (side(Measure::NormalChip), side(Measure::Strength));
        let agrees =
            f64::from(strength) * (ratio(Measure::LateralChip) / ratio(Measure::Strength).sqrt() - 1.0) > 0.0;
        let (side, measure) =
            if normal == 0 && agrees { (strength, Measure::Strength) } else { (normal, Measure::NormalChip) };
        for (turns, counts, kind) in [
            (&mut self.high_turns, side > 0, FaultKind::ForceHigh),
            (&mut self.low_turns, side < 0, FaultKind::ForceLow),
        ] {
            *turns = if counts { *turns + 1 } else { turns.saturating_sub(1) };
            if *turns >= LASTING_TURNS {
                return fault(kind, CHANGED, measure);
            }
        }
        Ok(side != 0)
    }
}
