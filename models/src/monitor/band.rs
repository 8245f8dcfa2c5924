//! The finer limits: bands around the learned level and the model's prediction.
//!
//! Scatter has long tails, so a narrow band stops a cut only on a rig that is quiet enough. Elsewhere it warns.

use super::Turn;
use super::deviation::{Deviation, Side};
use super::history::{History, Measure};
use super::limits::{CutLimits, KnownChip, STOP_DEVIATIONS, Tuning};
use super::track::Mean;
use crate::monitor::fault::{Fault, FaultKind};
use crate::process::Bounds;
use crate::process::force::Forces;

/// Accumulated deviation that trips, in turns × ratio. At 1.6 or 0.5 times the prediction it fills within 30 turns.
const MODEL_LIMIT: f64 = 4.0;
/// The same for a learned band. A change of a tenth beyond the band fills it in 100 turns.
const LEARNED_LIMIT: f64 = 10.0;
/// The model's band stops a cut only after this many turns have scattered by less than this along the cut.
const QUIET_TURNS: u32 = 200;
const QUIET_SPREAD: f64 = 0.015;
/// The warning names the mean of this many turns.
const STRAY_TURNS: u32 = 100;

const LEFT_BAND: [&str; 2] =
    ["the force on A-B left its learned band", "the force on C-D left its learned band"];

#[derive(Debug, Clone)]
pub(super) struct Bands {
    from_model: Deviation,
    /// For A-B's chip and C-D's.
    learned: [Option<Learned>; 2],
    /// The ratio to the learned level at which a band that only warns was last left.
    pub strayed: Option<f64>,
}

#[derive(Debug, Clone)]
struct Learned {
    level_v: f64,
    stop: Deviation,
    warn: Option<Deviation>,
    ratio: Mean,
}

impl Learned {
    fn new(level_v: f64, scatter: f64, tuning: &Tuning) -> Self {
        let (percent, stops) = KnownChip::band(scatter, tuning.learned_tolerance_percent);
        let (fine, widest) = (Deviation::within(percent, LEARNED_LIMIT), (STOP_DEVIATIONS * scatter).exp());
        let gross = Bounds::new(tuning.low_ratio.min(1.0 / widest), tuning.high_ratio.max(widest));
        // Wide scatter goes by ratios: a force is as likely to halve as to double.
        let wide =
            Deviation::new(Bounds::new(100.0 / (100.0 + percent), 1.0 + percent / 100.0), LEARNED_LIMIT);
        let (stop, warn) =
            if stops { (fine, None) } else { (Deviation::new(gross, LEARNED_LIMIT), Some(wide)) };
        Self { level_v, stop, warn, ratio: Mean::default() }
    }
}

fn fault(side: Side, cause: &'static str, measured_v: f64, expected_v: f64) -> Fault {
    let kind = if side == Side::High { FaultKind::ForceHigh } else { FaultKind::ForceLow };
    Fault::new(kind, cause).with(measured_v, expected_v, "V")
}

impl Bands {
    pub fn new(limits: &CutLimits) -> Self {
        let learned = |level_v, scatter| Some(Learned::new(level_v, scatter, &limits.tuning));
        let learned = match limits.known_chip {
            Some(KnownChip { level, scatter: Some(scatter), .. }) => {
                [learned(level.normal_v, scatter.normal_v), learned(level.lateral_v, scatter.lateral_v)]
            }
            _ => [None, limits.learned_amplitude_v.and_then(|level_v| learned(level_v, 0.0))],
        };
        Self { from_model: Deviation::new(limits.tuning.band_ratio, MODEL_LIMIT), learned, strayed: None }
    }

    /// For a turn in fresh material.
    pub fn check(&mut self, turn: &Turn, history: &History, limits: &CutLimits) -> Result<(), Fault> {
        let lateral_v = if limits.known_chip.is_some() { turn.chip.lateral_v } else { turn.strength_v };
        let measured = [turn.chip.normal_v, lateral_v].into_iter().zip(LEFT_BAND);
        for (learned, (measured_v, cause)) in self.learned.iter_mut().zip(measured) {
            let Some(Learned { level_v, stop, warn, ratio }) = learned else { continue };
            ratio.add(measured_v / *level_v, STRAY_TURNS);
            if let Some(side) = stop.add(measured_v / *level_v) {
                return Err(fault(side, cause, measured_v, *level_v));
            }
            if warn.as_mut().is_some_and(|warn| warn.add(measured_v / *level_v).is_some()) {
                self.strayed.get_or_insert(ratio.value);
            }
        }
        let (Some(Forces { lateral_v, normal_v }), None) = (limits.expected, limits.known_chip) else {
            return Ok(());
        };
        let track = history.track(history.usual_chip().map_or(Measure::NormalChip, |(measure, _)| measure));
        if track.turns_followed() < QUIET_TURNS || track.spread() > QUIET_SPREAD {
            return Ok(());
        }
        // Either channel alone can be far from the model on a healthy rig, so the nearer one counts.
        let ratios = [turn.force.lateral_v / lateral_v, turn.chip.normal_v / normal_v];
        let nearer = 1f64.clamp(ratios[0].min(ratios[1]), ratios[0].max(ratios[1]));
        self.from_model.add(nearer).map_or(Ok(()), |side| {
            Err(fault(
                side,
                "the force on C-D stayed away from the prediction",
                turn.force.lateral_v,
                lateral_v,
            ))
        })
    }
}
