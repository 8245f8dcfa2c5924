//! How far a cut has got, from when it is ordered until it is reported.

use std::ops::Range;

use nanomill_models::planning::pattern::Point;

use super::orders::{CutOrder, CutReport};

/// A cut that stopped this near its end is done.
const END_TOLERANCE_UM: f64 = 0.001;
const ENDLESS_S: f64 = 1e6;

/// The straight feed that is in progress.
pub(super) struct Leg {
    pub from: Point,
    pub length_um: f64,
    pub samples: Range<u64>,
}

pub(super) struct CutTracker {
    pub length_um: f64,
    pub duration_s: f64,
    pub leg: Option<Leg>,
    pub slowed: bool,
    unplanned: bool,
    rate_hz: f64,
    /// In the legs that have ended.
    done_um: f64,
    done_samples: u64,
}

impl CutTracker {
    pub fn new(order: &CutOrder, rate_hz: f64) -> Self {
        let length_um = order.cut.length_um();
        Self {
            length_um,
            duration_s: length_um / order.condition.feed_um_s,
            leg: None,
            slowed: false,
            unplanned: false,
            rate_hz,
            done_um: 0.0,
            done_samples: 0,
        }
    }

    /// For a cut that is as long as it turns out to be.
    pub fn unplanned(order: &CutOrder, rate_hz: f64) -> Self {
        let length_um = ENDLESS_S * order.condition.feed_um_s;
        Self { length_um, duration_s: ENDLESS_S, unplanned: true, ..Self::new(order, rate_hz) }
    }

    /// Ends a cut that was found in the signal.
    pub fn end_at(&mut self, sample: u64) {
        if self.unplanned {
            self.length_um = self.progress(sample, None).cut_um;
        }
        if let Some(leg) = &mut self.leg {
            (leg.length_um, leg.samples.end) = (self.length_um, sample);
        }
        self.end_leg();
    }

    pub fn end_leg(&mut self) {
        if let Some(leg) = self.leg.take() {
            self.done_um += leg.length_um;
            self.done_samples += leg.samples.end.saturating_sub(leg.samples.start);
        }
    }

    /// Ends the leg early, for another at a new feed to take over.
    pub fn split_leg(&mut self, at: Point, sample: u64) {
        if let Some(leg) = &mut self.leg {
            (leg.length_um, leg.samples.end) = (leg.from.distance_um(at), sample);
        }
        self.slowed = true;
        self.end_leg();
    }

    pub fn is_done(&self) -> bool {
        self.done_um >= self.length_um
    }

    /// At `sample`. The distance goes by where the stage `stopped_at`, if that is known, and else by the clock.
    pub fn progress(&self, sample: u64, stopped_at: Option<Point>) -> CutReport {
        let (leg_um, leg_samples) = self.leg.as_ref().map_or((0.0, 0), |Leg { from, length_um, samples }| {
            let planned = samples.end.saturating_sub(samples.start).max(1);
            let fed = sample.saturating_sub(samples.start).min(planned);
            (
                stopped_at.map_or(length_um * fed as f64 / planned as f64, |at| {
                    from.distance_um(at).min(*length_um)
                }),
                fed,
            )
        });
        let cut_um = self.done_um + leg_um;
        CutReport {
            complete: cut_um > 0.0 && cut_um >= self.length_um - END_TOLERANCE_UM,
            cut_um,
            slowed: self.slowed,
            cutting_s: (self.done_samples + leg_samples) as f64 / self.rate_hz,
            ..CutReport::default()
        }
    }
}
