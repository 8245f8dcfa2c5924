//! What the cuts of one run have shown so far. It lets evidence add up across legs and cuts.

use super::track::Track;
use super::{Chip, CutLimits};
use crate::process::force::Forces;

/// The model's pulse on C-D measures about this share of its peak. On A-B it measures the whole of it.
pub(super) const LATERAL_PULSE_SHARE: f64 = 0.7;
/// A-B tells of the chip unless it shows less than this share of what C-D does, each against its prediction.
const LEAST_NORMAL_SHARE: f64 = 0.15;

/// In a fill, the force along the cantilever can cancel most of A-B's pulse. C-D then speaks for the chip, at this
/// share of its word, unless it scatters by more than `NOISY` from turn to turn.
const LATERAL_WORD: f64 = 0.5;
const NOISY: f64 = 0.25;
/// Rubbing has harmonics of its own on C-D, so that can vouch for at most this many times what A-B shows.
const MOST_VOUCHED: f64 = 2.0;

/// The measures of a turn that are followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Measure {
    NormalChip,
    LateralChip,
    EvenChip,
    /// That over the whole of C-D's chip. It hardly depends on the chip's size or the heading.
    EvenShare,
    /// C-D's amplitude at the drive frequency: the chip and the rubbing together, with the least noise.
    Strength,
    /// A-B's peak-to-peak.
    Swing,
}

/// One value for each [`Measure`], as a share of the force that the model predicts. So a change of pass keeps them.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading([f64; 6]);

impl Reading {
    pub fn new(chip: Chip, strength_v: f64, swing_v: f64, Forces { lateral_v, normal_v }: Forces) -> Self {
        Self([
            chip.normal_v / normal_v,
            chip.lateral_v / lateral_v,
            chip.even_v / lateral_v,
            chip.even_v / chip.lateral_v.max(1e-12),
            strength_v / lateral_v,
            swing_v / normal_v,
        ])
    }

    pub fn of(&self, measure: Measure) -> f64 {
        self.0[measure as usize]
    }
}

impl Measure {
    /// The volts that a share of 1 stands for.
    pub fn unit_v(self, predicted: Forces) -> f64 {
        self.by_channel([predicted.normal_v, predicted.lateral_v])
    }

    /// The first for a measure of A-B, and the second for one of C-D.
    pub fn by_channel<T>(self, [a_b, c_d]: [T; 2]) -> T {
        if matches!(self, Self::NormalChip | Self::Swing) { a_b } else { c_d }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct History {
    tracks: [Track; 6],
    /// Turns of feeding that have shown no chip, since the last that showed one.
    pub starved_turns: u64,
    /// Turns of far too much chip, less those since that were not.
    pub heavy_turns: u64,
}

impl History {
    pub fn track(&self, measure: Measure) -> &Track {
        &self.tracks[measure as usize]
    }

    /// Starts from the chip that earlier runs showed, unless this one has its own.
    pub fn presume(&mut self, limits: &CutLimits) {
        if let Some(known) = limits.known_chip {
            let scale = limits.scale();
            self.tracks[Measure::NormalChip as usize].presume(known.level.normal_v / scale.normal_v);
            self.tracks[Measure::LateralChip as usize].presume(known.level.lateral_v / scale.lateral_v);
            self.tracks[Measure::EvenShare as usize].presume(known.even_share);
        }
    }

    pub fn start_afresh(&mut self) {
        self.tracks.iter_mut().for_each(Track::start_afresh);
    }

    pub fn add(&mut self, reading: &Reading) {
        self.tracks.iter_mut().zip(reading.0).for_each(|(track, value)| track.add(value));
    }

    pub fn glimpse(&mut self, reading: &Reading) {
        self.tracks.iter_mut().zip(reading.0).for_each(|(track, value)| track.glimpse(value));
    }

    /// The measure that tells best how much chip there is, and its usual level. A-B's hardly depends on the heading.
    pub fn usual_chip(&self) -> Option<(Measure, f64)> {
        let (normal, lateral) =
            (self.track(Measure::NormalChip).usual()?, self.track(Measure::LateralChip).usual()?);
        let by_normal = normal >= LEAST_NORMAL_SHARE * lateral;
        Some(if by_normal { (Measure::NormalChip, normal) } else { (Measure::LateralChip, lateral) })
    }

    /// C-D's chip over its usual one, unless that is mostly noise.
    pub fn lateral_ratio(&self, reading: &Reading) -> Option<f64> {
        let track = self.track(Measure::LateralChip);
        Some(reading.of(Measure::LateralChip) / track.usual().filter(|_| track.jitter() < NOISY)?)
    }

    /// A turn's chip, as a share of the usual one. Until that is known, the channel that shows more is believed.
    pub fn chip_share(&self, chip: Chip, limits: &CutLimits) -> f64 {
        match self.usual_chip() {
            Some((measure, usual)) => {
                let reading = Reading::new(chip, 0.0, 0.0, limits.scale());
                let share = reading.of(measure) / usual;
                (LATERAL_WORD * self.lateral_ratio(&reading).unwrap_or(0.0))
                    .min(MOST_VOUCHED * share)
                    .max(share)
            }
            None => {
                let whole = limits.expected.unwrap_or(limits.scale());
                (chip.normal_v / whole.normal_v).max(LATERAL_PULSE_SHARE * chip.lateral_v / whole.lateral_v)
            }
        }
    }

    /// The weakest that A-B's pulse has been over a whole stretch, or until one has been seen what it should be.
    pub fn weakest_normal_v(&self, limits: &CutLimits) -> f64 {
        let whole_v = self.normal_chip_v(limits);
        let weakest = self
            .track(Measure::NormalChip)
            .weakest()
            .filter(|_| matches!(self.usual_chip(), Some((Measure::NormalChip, _))));
        weakest.map_or(whole_v, |share| whole_v.min(share * limits.scale().normal_v))
    }

    /// What A-B's pulse should measure.
    pub fn normal_chip_v(&self, limits: &CutLimits) -> f64 {
        match self.usual_chip() {
            Some((Measure::NormalChip, usual)) => usual * limits.scale().normal_v,
            _ => limits.expected.unwrap_or(limits.scale()).normal_v,
        }
    }
}
