//! The lateral peak force of each turn, free of hum and drift.
//!
//! The model predicts only the peak above the baseline, but a baseline goes stale within a cut. The
//! amplitude at the drive frequency ignores offsets, but its ratio to the peak depends on friction and
//! on the waveform's shape, which we do not know. So the gauge measures that ratio at the start of each
//! cut, while the baseline is fresh, and from then on scales the amplitude by it.

use std::ops::Range;

use crate::process::force::Forces;

/// The crest is averaged over this share of a turn. That keeps 98 % of the model's peak, and drops the
/// noise and ringing that would inflate a bare maximum.
const CREST_SHARE: f64 = 0.2;
/// Peak over amplitude is 1 for a sine and 2 for half of one. Beyond these bounds the baseline has moved.
const SHAPE_BOUNDS: (f64, f64) = (1.0, 4.0);

/// The model's waveform gives 1.73, and opposing friction brings that down to about 1.35.
const TYPICAL_SHAPE: f64 = 1.55;

/// The smoothed extremes of one turn, from the baseline. Either may be the cut: C-D's sign depends on the wiring.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Crest {
    above_v: f64,
    below_v: f64,
}

impl Crest {
    /// Of C-D, with `leak` times A-B taken out.
    pub fn of([a_b, c_d]: [&[f32]; 2], leak: f64, baseline: Forces) -> Self {
        let (len, leak_f32) = (c_d.len(), leak as f32);
        let span = ((len as f64 * CREST_SHARE).round() as usize).max(1);
        let volts = |at: Range<usize>| {
            a_b[at.clone()].iter().zip(&c_d[at]).map(move |(a_b, c_d)| c_d - leak_f32 * a_b)
        };
        // Only changes of the window's sum are followed, so single precision will do.
        let (mut change, mut low, mut high) = (0f32, 0f32, 0f32);
        // The window wraps, because the crest may straddle the turn's ends.
        for (leaving, entering) in [(0..len - span, span..len), (len - span..len, 0..span)] {
            for (leaving_v, entering_v) in volts(leaving).zip(volts(entering)) {
                change += entering_v - leaving_v;
                // Samples that are not finite have tripped already, so plain comparisons will do, and are quicker.
                low = if change < low { change } else { low };
                high = if change > high { change } else { high };
            }
        }
        let first: f64 = volts(0..span).map(f64::from).sum();
        let from_baseline = |change: f32| {
            (first + f64::from(change)) / span as f64 - (baseline.lateral_v - leak * baseline.normal_v)
        };
        Self { above_v: from_baseline(high), below_v: -from_baseline(low) }
    }

    pub fn peak_v(&self) -> f64 {
        self.above_v.max(self.below_v)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Gauge {
    /// Sums over the turns measured so far. Summing before choosing a side lets hum cancel.
    crest: Crest,
    amplitude_v: f64,
    pub turns: u64,
    shape: f64,
    /// There was no baseline, as when a log starts in mid-cut, so the shape is not measured.
    pub assumed: bool,
}

impl Gauge {
    pub fn assumed() -> Self {
        Self { shape: TYPICAL_SHAPE, assumed: true, ..Self::default() }
    }

    pub fn measure(&mut self, crest: Crest, amplitude_v: f64) {
        self.crest.above_v += crest.above_v;
        self.crest.below_v += crest.below_v;
        self.amplitude_v += amplitude_v;
        self.turns += 1;
        self.shape = (self.crest.peak_v() / self.amplitude_v).max(SHAPE_BOUNDS.0).min(SHAPE_BOUNDS.1);
    }

    pub fn peak_v(&self, amplitude_v: f64) -> f64 {
        self.shape * amplitude_v
    }
}
