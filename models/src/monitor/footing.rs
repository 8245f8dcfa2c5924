//! What the tip stands on. In the film it bobs by some 10 nm in each turn, and that is the pulse on A-B. A hard substrate
//! cuts off the bottom of that motion, while the film ahead still gives its chip on C-D.

use super::{CutLimits, CutStats};
use crate::process::force::Forces;

/// This share of the usual chip is more than any drawn rig's tip shows by rubbing alone.
pub(super) const PRESENT: f64 = 0.35;
/// Of the predicted peak. Rubbing and noise give C-D less of a chip than this, and a fill's rows give more.
const LATERAL_PRESENT: f64 = 0.3;

pub(super) const ON_SUBSTRATE: &str = "the chip has gone from A-B but not from C-D, as it does when the tip meets the substrate. The film may be thinner than this cut is deep";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Footing {
    Film,
    Substrate,
    /// Neither channel has a chip. No film is left, or the tip does not cut.
    Nothing,
}

impl CutLimits {
    pub(super) fn footing_of(&self, chip: Forces) -> Footing {
        match (
            chip.normal_v >= PRESENT * self.expected_chip_v(),
            chip.lateral_v >= LATERAL_PRESENT * self.scale().lateral_v,
        ) {
            (true, _) => Footing::Film,
            (false, true) => Footing::Substrate,
            (false, false) => Footing::Nothing,
        }
    }

    /// `None` for a cut that had too little fresh ground to tell.
    pub fn footing(&self, cut: &CutStats) -> Option<Footing> {
        (cut.turns >= u64::from(super::rules::LONG) && !self.steady).then(|| self.footing_of(cut.chip))
    }
}
