//! Decides which checks apply to a turn, and holds the upper limits, which apply whenever the tip is down.
//!
//! A turn that any check finds suspect is kept out of the history, so that no fault can become the usual level.

use super::band::Bands;
use super::deviation::Streak;
use super::history::{History, LATERAL_PULSE_SHARE, Measure, Reading};
use super::limits::CutLimits;
use super::lost::{self, LostChip};
use super::step::{LASTING_TURNS, Step};
use super::{Acquisition, Ground, Turn};
use crate::monitor::fault::{Fault, FaultKind};

/// Feeding for this long with no chip trips, however many legs and cuts it is spread over.
pub(super) const STARVED_MS: f64 = 60.0;
/// Debris on top of the model's error. Before the rig has shown its own level, four turns beyond this trip.
const BEYOND_DEBRIS: f64 = 2.3;
/// The upper limit grows by this many times the scatter along a cut.
const HIGH_SPREADS: f64 = 2.0;
/// No healthy cut scatters by more. A hard spot that sets in gently would otherwise widen its own limit.
const WIDEST_SPREAD: f64 = 0.2;
/// A pulse that only narrows measures higher, so A-B's swing must have grown by this much too.
const SWING_RATIO: f64 = 1.5;

const HEAVY_A_B: &str = "the force on A-B passed its upper limit";
const HEAVY_C_D: &str = "the force on C-D passed its upper limit";

#[derive(Debug, Clone)]
pub(super) struct Judge {
    limits: CutLimits,
    starved_turns: u64,
    ceilings: [Streak; 2],
    beyond_debris: Streak,
    lost: LostChip,
    step: Step,
    pub bands: Bands,
}

fn high(cause: &'static str, measured_v: f64, expected_v: f64) -> Fault {
    Fault::new(FaultKind::ForceHigh, cause).with(measured_v, expected_v, "V")
}

impl Judge {
    pub fn new(limits: CutLimits, acquisition: &Acquisition) -> Self {
        Self {
            limits,
            starved_turns: acquisition.turns(STARVED_MS.max(limits.tuning.entry_ms)),
            ceilings: Default::default(),
            beyond_debris: Streak::default(),
            lost: LostChip::default(),
            step: Step::default(),
            bands: Bands::new(&limits),
        }
    }

    /// `ground` is `None` while the stage may be standing still. While the chip is `forming`, it teaches nothing.
    pub fn check(
        &mut self,
        turn: &Turn,
        ground: Option<Ground>,
        forming: bool,
        history: &mut History,
    ) -> Result<(), Fault> {
        let limits = self.limits;
        let swing_v = if limits.steady { turn.chip.normal_v } else { turn.a_b.peak_to_peak_v() };
        let reading = Reading::new(turn.chip, turn.strength_v, swing_v, limits.scale());
        self.check_ceilings(turn)?;
        let heavy = self.check_heavy(turn, &reading, ground.is_some(), history)?;
        let Some(ground) = ground else { return Ok(()) };
        if ground != Ground::Fresh {
            history.start_afresh();
            self.step = Step::default();
        }
        if ground == Ground::Groove || limits.recut {
            return Ok(());
        }

        let starved = self.check_starved(turn, history)?;
        if ground == Ground::Partial {
            if starved.is_none() && !heavy && !forming {
                history.glimpse(&reading);
            }
            return Ok(());
        }
        let whole_v = limits.expected.unwrap_or(limits.scale()).lateral_v;
        let lost = self.lost.check(&reading, starved, history, &limits)?;
        let stepped = self.step.check(&reading, turn.force.lateral_v / whole_v, history, &limits)?;
        if !(heavy || lost || stepped) {
            history.add(&reading);
        }
        self.bands.check(turn, history, &limits)
    }

    fn check_ceilings(&mut self, Turn { force, .. }: &Turn) -> Result<(), Fault> {
        let ceiling = self.limits.ceiling;
        if self.ceilings[0].trips(force.lateral_v > ceiling.lateral_v) {
            return Err(high(
                "the force on C-D passed the rig's hard limit",
                force.lateral_v,
                ceiling.lateral_v,
            ));
        }
        if self.ceilings[1].trips(force.normal_v > ceiling.normal_v) {
            return Err(high(
                "the force on A-B passed the rig's hard limit",
                force.normal_v,
                ceiling.normal_v,
            ));
        }
        Ok(())
    }

    /// Holds the chip against what is expected and what is usual. Returns whether it is far above either.
    fn check_heavy(
        &mut self,
        turn: &Turn,
        reading: &Reading,
        feeding: bool,
        history: &mut History,
    ) -> Result<bool, Fault> {
        let (limits, usual) = (&self.limits, history.usual_chip());
        // Either channel alone can be far above the model on a healthy rig, so the lower one counts.
        let to_model = limits.expected.filter(|_| limits.known_chip.is_none()).map(|expected| {
            // A recut's peak may have been gauged in its groove, where the tip mostly rubs. So its chip speaks for it.
            let chip_v = turn.chip.lateral_v / if limits.recut { LATERAL_PULSE_SHARE } else { 1.0 };
            let lateral = turn.force.lateral_v.max(chip_v) / expected.lateral_v;
            let ratio = lateral.min(turn.chip.normal_v / expected.normal_v);
            (ratio, high(HEAVY_C_D, turn.force.lateral_v, expected.lateral_v))
        });
        let unproven = history.track(Measure::Swing).turns_followed() == 0;
        let gross =
            to_model.filter(|(ratio, _)| unproven && *ratio > BEYOND_DEBRIS.max(limits.tuning.high_ratio));
        if self.beyond_debris.trips(gross.is_some())
            && let Some((_, fault)) = gross
        {
            return Err(fault);
        }

        let swung = history
            .track(Measure::Swing)
            .usual()
            .is_none_or(|usual| reading.of(Measure::Swing) > SWING_RATIO * usual);
        let to_usual =
            usual.filter(|(measure, _)| swung || *measure != Measure::NormalChip).map(|(measure, usual)| {
                let unit_v = measure.unit_v(limits.scale());
                let ratio = reading.of(measure) / usual;
                let both = (ratio * history.lateral_ratio(reading).unwrap_or(ratio)).sqrt();
                let cause = measure.by_channel([HEAVY_A_B, HEAVY_C_D]);
                (both, high(cause, reading.of(measure) * unit_v, usual * unit_v))
            });
        let spread = usual.map_or(0.0, |(measure, _)| history.track(measure).spread().min(WIDEST_SPREAD));
        let limit = limits.tuning.high_ratio * (1.0 + HIGH_SPREADS * spread);
        let Some((_, fault)) = to_usual.into_iter().chain(to_model).find(|(ratio, _)| *ratio > limit) else {
            history.heavy_turns = history.heavy_turns.saturating_sub(u64::from(feeding));
            return Ok(false);
        };
        history.heavy_turns += 1;
        if history.heavy_turns >= LASTING_TURNS { Err(fault) } else { Ok(true) }
    }

    /// Returns the fault that this turn points to, if it has no chip.
    fn check_starved(&self, turn: &Turn, history: &mut History) -> Result<Option<Fault>, Fault> {
        // A supervised run on an unknown rig does not know yet how large a chip is.
        let known = self.limits.expected.is_some() || history.usual_chip().is_some();
        if !known || !lost::is_starved(turn.chip_share, &self.limits) {
            history.starved_turns = 0;
            return Ok(None);
        }
        let whole_v = history.normal_chip_v(&self.limits);
        let fault = Fault::new(FaultKind::ForceLow, "the tip is not cutting: A-B shows too little of a chip")
            .with(turn.chip_share * whole_v, whole_v, "V");
        history.starved_turns += 1;
        if history.starved_turns >= self.starved_turns { Err(fault) } else { Ok(Some(fault)) }
    }
}
