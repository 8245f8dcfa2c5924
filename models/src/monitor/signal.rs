//! Faults of the signal itself. They are checked before force, so that a dead input is never blamed on the tip.

use super::turn::Features;
use crate::monitor::fault::{Fault, FaultKind};

/// Fewer than the force limits wait for, so that a frozen input trips under its own name.
const FROZEN_TURNS: u32 = 3;
/// A converter's last codes fall just short of its nominal range.
const RAIL_SHARE: f64 = 0.999;

#[derive(Debug, Clone, Copy)]
pub(super) struct Causes {
    non_finite: &'static str,
    saturated: &'static str,
    frozen: &'static str,
}

pub(super) const A_B: Causes = Causes {
    non_finite: "A-B gave a value that is not a number",
    saturated: "A-B reached the end of its input range",
    frozen: "A-B stopped changing",
};

pub(super) const C_D: Causes = Causes {
    non_finite: "C-D gave a value that is not a number",
    saturated: "C-D reached the end of its input range",
    frozen: "C-D stopped changing",
};

#[derive(Debug, Clone)]
pub(super) struct SignalCheck {
    causes: Causes,
    range_v: f64,
    flat_turns: u32,
}

impl SignalCheck {
    pub fn new(causes: Causes, range_v: f64) -> Self {
        Self { causes, range_v, flat_turns: 0 }
    }

    pub fn check(&mut self, turn: &Features) -> Result<(), Fault> {
        if !turn.mean_v.is_finite() {
            return Err(Fault::new(FaultKind::SignalNonFinite, self.causes.non_finite));
        }
        let reach_v = turn.peak_v(0.0);
        if reach_v >= self.range_v * RAIL_SHARE {
            return Err(Fault::new(FaultKind::SignalSaturated, self.causes.saturated).with(
                reach_v,
                self.range_v,
                "V",
            ));
        }
        self.flat_turns = if turn.peak_to_peak_v() == 0.0 { self.flat_turns + 1 } else { 0 };
        if self.flat_turns >= FROZEN_TURNS {
            return Err(Fault::new(FaultKind::SignalFrozen, self.causes.frozen));
        }
        Ok(())
    }
}
