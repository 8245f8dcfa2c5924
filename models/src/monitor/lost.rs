//! The checks for a lost chip: a tip that rubs on and does not cut, a broken tip, or an orbit that has collapsed.

use super::deviation::Streak;
use super::history::{History, Measure, Reading};
use super::limits::CutLimits;
use crate::monitor::fault::{Fault, FaultKind};

/// Against the usual level, which may be another cut's, the lower limit is this share of `low_ratio`.
const ACROSS_CUTS: f64 = 0.6;
/// A limit lies at least this many standard deviations below the level. Four turns in a row must pass it.
const DEVIATIONS: f64 = 3.0;
/// A measure whose limit would be lower than this is mostly noise.
const LEAST_LIMIT: f64 = 0.2;
/// The even part of C-D is believed only where it is this share of C-D's chip. In a one-sided pulse it is small,
/// and friction can cancel it.
const LEAST_EVEN_SHARE: f64 = 0.68;
/// C-D is no witness where its chip is under this share of what A-B's leads one to expect. Rubbing then masks most of it.
const LEAST_LATERAL: f64 = 0.35;

const COLLAPSED: &str = "C-D has lost the chip's shape, as it does when one piezo stops";
const WITNESSES: [(Measure, &str); 4] = [
    (Measure::NormalChip, "the tip is not cutting: the chip has gone from A-B"),
    (Measure::LateralChip, "the tip is not cutting: the chip has gone from C-D"),
    (Measure::EvenChip, COLLAPSED),
    (Measure::EvenShare, COLLAPSED),
];

/// Whether a chip of this share of the usual one counts as none.
pub(super) fn is_starved(chip_share: f64, limits: &CutLimits) -> bool {
    chip_share < ACROSS_CUTS * limits.tuning.low_ratio
}

/// Each measure is asked apart, because some faults show in only one.
#[derive(Debug, Clone, Default)]
pub(super) struct LostChip(Streak);

impl LostChip {
    /// For a turn in fresh material. Returns whether it looks wrong, though not yet for long enough.
    pub fn check(
        &mut self,
        reading: &Reading,
        starved: Option<Fault>,
        history: &History,
        limits: &CutLimits,
    ) -> Result<bool, Fault> {
        let testify = |(measure, cause): (Measure, &'static str)| {
            let (level, limit) = lower_limit(measure, history, limits.tuning.low_ratio)?;
            let of_chip = if measure == Measure::EvenShare { reading.of(Measure::LateralChip) } else { 1.0 };
            let unit_v = measure.unit_v(limits.scale()) * of_chip;
            (reading.of(measure) < limit * level).then(|| {
                Fault::new(FaultKind::ForceLow, cause).with(reading.of(measure) * unit_v, level * unit_v, "V")
            })
        };
        let fault = starved.or_else(|| WITNESSES.into_iter().find_map(testify));
        match (self.0.trips(fault.is_some()), fault) {
            (true, Some(fault)) => Err(fault),
            _ => Ok(fault.is_some()),
        }
    }
}

/// A level, and the share of it below which `measure` says that the chip is lost. `None` where it cannot tell.
fn lower_limit(measure: Measure, history: &History, low_ratio: f64) -> Option<(f64, f64)> {
    let track = history.track(measure);
    let limit = low_ratio.min(1.0 - DEVIATIONS * track.jitter());
    let even_share = history.track(Measure::EvenShare).usual().filter(|share| *share >= LEAST_EVEN_SHARE);
    let chips = history.track(Measure::LateralChip).usual().zip(history.track(Measure::NormalChip).usual());
    let is_masked = chips.is_some_and(|(lateral, normal)| lateral < LEAST_LATERAL * normal.min(1.0));
    match measure {
        _ if is_masked && measure != Measure::NormalChip => None,
        _ if limit < LEAST_LIMIT.min(low_ratio) => None,
        // The chip's shape holds from cut to cut, and when it breaks off. Its size does not.
        Measure::EvenShare => Some((even_share?, limit)),
        Measure::EvenChip if even_share.is_none() => None,
        _ => Some((track.floor()?, limit.min(track.healthy_fall().max(ACROSS_CUTS * low_ratio)))),
    }
}
