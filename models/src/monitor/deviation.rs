//! The two ways in which a force earns a trip: far out for a few turns, or a little out for many.

use crate::process::Bounds;

/// Noise or a glitch can spoil a turn or two. With the turn in which a fault begins, four more are 2.5 ms at 2 kHz.
const STREAK_TURNS: u32 = 4;
/// No turn adds more than this to an accumulated deviation, so a spike cannot fill it.
const MAX_STEP: f64 = 0.25;

/// Counts turns in a row beyond a limit.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Streak(u32);

impl Streak {
    pub fn trips(&mut self, beyond: bool) -> bool {
        self.0 = if beyond { self.0.saturating_add(1) } else { 0 };
        self.0 >= STREAK_TURNS
    }

    pub fn len(self) -> u32 {
        self.0
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    High,
    Low,
}

/// A two-sided cumulative sum (Page, *Continuous Inspection Schemes*) of how far a ratio lies outside a band.
#[derive(Debug, Clone, Copy)]
pub(super) struct Deviation {
    band: Bounds,
    limit: f64,
    high: f64,
    low: f64,
}

impl Deviation {
    pub fn new(band: Bounds, limit: f64) -> Self {
        Self { band, limit, high: 0.0, low: 0.0 }
    }

    pub fn within(tolerance_percent: f64, limit: f64) -> Self {
        Self::new(Bounds::new(1.0 - tolerance_percent / 100.0, 1.0 + tolerance_percent / 100.0), limit)
    }

    pub fn add(&mut self, ratio: f64) -> Option<Side> {
        let step = |excess: f64| excess.clamp(-MAX_STEP, MAX_STEP);
        self.high = (self.high + step(ratio - self.band.max)).max(0.0);
        self.low = (self.low + step(self.band.min - ratio)).max(0.0);
        if self.high > self.limit { Some(Side::High) } else { (self.low > self.limit).then_some(Side::Low) }
    }
}
