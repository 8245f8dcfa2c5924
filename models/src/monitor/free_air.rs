//! A-B's level with the tip in free air, which is the only proof that a tip is up.
//!
//! A stage can say that Z is at its top while the sample presses on the tip, as a tilted one does at the far end of its
//! travel. The level drifts, so it is taken afresh after every lift, and an old one is given more room.

use std::time::Duration;

/// Drift is a random walk. After this long it is allowed as much room as contact is.
const DRIFT_S: f64 = 10.0;
const MOST_DRIFT: f64 = 3.0;
/// A tip is called up only within this share of the band, so that one which was stopped at the band's edge is not.
const SURE_SHARE: f64 = 0.6;

/// Where a run left the tip.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TipPosition {
    /// Z is at its top, and A-B is at its level in free air.
    Up,
    /// Z is at its top, but A-B could not be read, or no approach has yet shown where free air is.
    Retracted,
    /// Z is at its top, and A-B is still this far from its level in free air.
    Loaded { offset_v: f64 },
    /// The stage did not confirm the lift.
    Unknown,
    /// A companion AFM holds it.
    NotOurs,
}

impl TipPosition {
    /// `None` for a tip that is not ours to lift.
    pub fn is_up(self) -> Option<bool> {
        (self != Self::NotOurs).then_some(matches!(self, Self::Up | Self::Retracted))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FreeAir {
    level_v: f64,
    taken: Duration,
    /// Set by an approach that crossed a gap, which shows that the tip was free when the level was taken.
    pub proven: bool,
    /// What A-B read when the tip was found loaded with Z at its top.
    loaded_v: Option<f64>,
}

impl FreeAir {
    pub fn new(level_v: f64, taken: Duration) -> Self {
        Self { level_v, taken, proven: false, loaded_v: None }
    }

    pub fn offset_v(&self, a_b_v: f64) -> f64 {
        a_b_v - self.level_v
    }

    /// How far from the level a free tip may read.
    pub fn band_v(&self, contact_v: f64, now: Duration) -> f64 {
        contact_v * (1.0 + (now.saturating_sub(self.taken).as_secs_f64() / DRIFT_S).sqrt().min(MOST_DRIFT))
    }

    /// A load that was once seen is not explained away by drift. It stays until A-B has come most of the way back.
    pub fn is_still_loaded(&self, a_b_v: f64) -> bool {
        self.loaded_v.is_some_and(|loaded_v| (a_b_v - loaded_v).abs() < self.offset_v(a_b_v).abs())
    }

    pub fn holds(&self, a_b_v: f64, contact_v: f64, now: Duration) -> bool {
        !self.is_still_loaded(a_b_v) && self.offset_v(a_b_v).abs() <= self.band_v(contact_v, now)
    }

    /// For a reading that it [`Self::holds`].
    pub fn renew(&mut self, a_b_v: f64, now: Duration) {
        *self = Self { proven: self.proven, ..Self::new(a_b_v, now) };
    }

    /// Judges a reading that was taken with Z at its top.
    pub fn judge(&mut self, a_b_v: f64, contact_v: f64, now: Duration) -> TipPosition {
        if self.holds(a_b_v, SURE_SHARE * contact_v, now) {
            return if self.proven { TipPosition::Up } else { TipPosition::Retracted };
        }
        self.loaded_v = Some(a_b_v);
        TipPosition::Loaded { offset_v: self.offset_v(a_b_v) }
    }
}
