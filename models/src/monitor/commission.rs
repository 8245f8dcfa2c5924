//! What a rig's own signals can reveal.
//!
//! It takes recorded turns of rubbing and of cutting, makes each fault out of them, and lets the real monitor judge
//! the result. So the answer holds this rig's noise, scatter and rubbing, and no model of them.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::monitor::{Acquisition, Command, CutLimits, Monitor};
use crate::process::force::Forces;

/// A lost chip must trip within this, and any other change within the rest of the cut.
pub const LOST_CHIP_MS: f64 = 5.0;
/// A mean turn is kept as this many harmonics, where the sample rate allows.
const HARMONICS: usize = 12;
/// At each end of a line the tip still turns, which leaves up to this share of what does not reverse every half turn.
const UNMIRRORED: f64 = 0.25;
/// The sudden changes of the chip that are tried, mildest first.
const RISES: [f64; 5] = [1.3, 1.4, 1.6, 1.8, 2.0];
const FALLS: [f64; 4] = [0.6, 0.5, 0.4, 0.3];

/// Samples of A-B and C-D, in whole turns that need not follow each other.
#[derive(Debug, Clone, Default)]
pub struct Take {
    /// The count of each sample, which gives the drive's phase.
    pub samples: Vec<u64>,
    pub volts: [Vec<f32>; 2],
}

impl Take {
    pub fn add(&mut self, first_sample: u64, channels: [&[f32]; 2]) {
        self.samples.extend((first_sample..).take(channels[0].len()));
        self.volts.iter_mut().zip(channels).for_each(|(volts, more)| volts.extend_from_slice(more));
    }

    pub fn is_empty(&self) -> bool {
        self.samples.is_empty()
    }

    /// The mean turn of A-B and of C-D.
    pub fn waves(&self, acquisition: &Acquisition) -> [Wave; 2] {
        let harmonics = HARMONICS.min(((acquisition.rate_hz / acquisition.drive_hz - 1.0) / 2.0) as usize);
        let count = self.samples.len().max(1) as f64;
        self.volts.each_ref().map(|volts| {
            let level_v = volts.iter().map(|volts| f64::from(*volts)).sum::<f64>() / count;
            let mut harmonics_v = vec![[0.0; 2]; harmonics];
            for (sample, volts) in self.samples.iter().zip(volts) {
                let share_v = 2.0 * (f64::from(*volts) - level_v) / count;
                for ([cos_v, sin_v], [cos, sin]) in
                    harmonics_v.iter_mut().zip(multiples(acquisition.drive_rad(*sample)))
                {
                    (*cos_v, *sin_v) = (*cos_v + share_v * cos, *sin_v + share_v * sin);
                }
            }
            Wave { level_v, harmonics_v }
        })
    }
}

/// The cosine and the sine of once `angle_rad`, twice it, and so on.
fn multiples(angle_rad: f64) -> impl Iterator<Item = [f64; 2]> {
    let (step_sin, step_cos) = angle_rad.sin_cos();
    let next =
        move |[cos, sin]: &[f64; 2]| Some([cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin]);
    std::iter::successors(Some([step_cos, step_sin]), next)
}

/// One mean turn, against the drive's phase.
#[derive(Debug, Clone, PartialEq)]
pub struct Wave {
    pub level_v: f64,
    /// The cosine and the sine of each harmonic, from the first.
    harmonics_v: Vec<[f64; 2]>,
}

impl Wave {
    /// About its level.
    pub fn swing_v(&self, drive_rad: f64) -> f64 {
        let parts = self.harmonics_v.iter().zip(multiples(drive_rad));
        parts.map(|([cos_v, sin_v], [cos, sin])| cos_v * cos + sin_v * sin).sum()
    }

    /// At the drive frequency.
    pub fn amplitude_v(&self) -> f64 {
        self.harmonics_v.first().map_or(0.0, |[cos_v, sin_v]| cos_v.hypot(*sin_v))
    }
}

/// One cut: the tip rubbing in place, and then its guarded stretch.
#[derive(Debug, Clone, Default)]
pub struct TrialCut {
    pub rubbing: Take,
    pub cutting: Take,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Change {
    /// The chip and the rubbing are multiplied by these.
    Scale { chip: f64, rub: f64 },
    /// The orbit becomes a line, so every half turn mirrors the last.
    Collapse,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Trouble {
    DeadTip,
    BrokenTip,
    LostPiezo,
    HardSpot,
}

impl Trouble {
    fn change(self) -> Change {
        match self {
            Self::DeadTip => Change::Scale { chip: 0.0, rub: 1.0 },
            Self::BrokenTip => Change::Scale { chip: 0.1, rub: 2.0 },
            Self::LostPiezo => Change::Collapse,
            Self::HardSpot => Change::Scale { chip: 2.5, rub: 1.0 },
        }
    }
}

/// One channel of a cut, beside what it would have shown if the tip had only rubbed.
struct Channel {
    level_v: f64,
    /// These two begin with a lead-in, before the cut does.
    rubbing_v: Vec<f64>,
    noise_v: Vec<f64>,
    cut_v: Vec<f64>,
}

impl Channel {
    /// The lead-in, and then the cut with `change` from its middle on.
    fn changed(&self, change: Change, half_turn: f64) -> Vec<f32> {
        let (Self { level_v, rubbing_v, noise_v, cut_v }, lead_in) =
            (self, self.rubbing_v.len() - self.cut_v.len());
        let sample_v = |at: usize| match (at.checked_sub(lead_in), change) {
            (None, _) => rubbing_v[at] + noise_v[at],
            (Some(into), _) if into < cut_v.len() / 2 => cut_v[into],
            (Some(into), Change::Scale { chip, rub }) => {
                let lost_noise_v = (1.0 - chip * chip).max(0.0).sqrt() * noise_v[at];
                rub * rubbing_v[at] + chip * (cut_v[into] - rubbing_v[at]) + lost_noise_v
            }
            (Some(into), Change::Collapse) => {
                let before = into as f64 - half_turn;
                let [earlier_v, later_v] = [0, 1].map(|next| cut_v[before as usize + next]);
                let mirrored_v = (cut_v[into] - earlier_v - (later_v - earlier_v) * before.fract()) / 2.0;
                mirrored_v + UNMIRRORED * (cut_v[into] - mirrored_v) + noise_v[at]
            }
        };
        (0..rubbing_v.len()).map(|at| (level_v + sample_v(at)) as f32).collect()
    }
}

pub struct Trial {
    acquisition: Acquisition,
    limits: CutLimits,
    one_sided: bool,
    /// The samples of each, and its A-B and C-D.
    cuts: Vec<(Range<u64>, [Channel; 2])>,
}

/// A true lateral force pushes the other way when the cut runs the other way, which turns its second harmonic over.
fn is_one_sided(cuts: &[TrialCut], acquisition: &Acquisition) -> bool {
    let second_v = |cut: &TrialCut| cut.cutting.waves(acquisition)[1].harmonics_v[1];
    let agreement = |pair: &[TrialCut; 2]| {
        let [there, back] = pair.each_ref().map(second_v);
        there[0] * back[0] + there[1] * back[1]
    };
    cuts.as_chunks().0.iter().map(agreement).sum::<f64>() > 0.0
}

impl Trial {
    /// `cuts` run back and forth in turn. `limits` are those of a cut with nothing learned. `None` unless some cut has both rubbing and cutting.
    pub fn new(acquisition: Acquisition, limits: CutLimits, cuts: &[TrialCut]) -> Option<Self> {
        let prepare = |TrialCut { rubbing, cutting }: &TrialCut| {
            let start = *cutting.samples.first().filter(|_| !rubbing.is_empty())?;
            let samples = start..start + cutting.samples.len() as u64;
            let played =
                start.saturating_sub(acquisition.samples(2.0 * limits.tuning.baseline_ms))..samples.end;
            let waves = rubbing.waves(&acquisition);
            let channels = [0, 1].map(|channel| {
                let (wave, level_v) = (&waves[channel], waves[channel].level_v);
                let swing_v = |sample: u64| wave.swing_v(acquisition.drive_rad(sample));
                let seen = rubbing.samples.iter().zip(&rubbing.volts[channel]);
                let noise_v: Vec<f64> =
                    seen.map(|(sample, volts)| f64::from(*volts) - level_v - swing_v(*sample)).collect();
                Channel {
                    level_v,
                    rubbing_v: played.clone().map(swing_v).collect(),
                    noise_v: noise_v.into_iter().cycle().take(played.clone().count()).collect(),
                    cut_v: cutting.volts[channel].iter().map(|volts| f64::from(*volts) - level_v).collect(),
                }
            });
            Some((samples, channels))
        };
        // Neither the hard limits nor the input's range may take the credit.
        let trial = Self {
            acquisition: Acquisition { a_b_range_v: f64::MAX, c_d_range_v: f64::MAX, ..acquisition },
            limits: CutLimits { ceiling: Forces { lateral_v: f64::MAX, normal_v: f64::MAX }, ..limits },
            one_sided: is_one_sided(cuts, &acquisition),
            cuts: cuts.iter().filter_map(prepare).collect(),
        };
        (!trial.cuts.is_empty()).then_some(trial)
    }

    /// The longest time to trip, in ms. `None` if any cut missed it.
    pub fn slowest_ms(&self, trouble: Trouble) -> Option<f64> {
        // What a collapsed orbit does to a one-sided pulse cannot be worked out from a healthy one.
        self.slowest(trouble.change()).filter(|_| !(self.one_sided && trouble == Trouble::LostPiezo))
    }

    /// The mildest sudden rise and fall of the chip that every cut tripped on, as ratios.
    pub fn finest_steps(&self) -> (Option<f64>, Option<f64>) {
        let caught = |chip: &f64| self.slowest(Change::Scale { chip: *chip, rub: 1.0 }).is_some();
        (RISES.into_iter().find(caught), FALLS.into_iter().find(caught))
    }

    fn slowest(&self, change: Change) -> Option<f64> {
        let Acquisition { rate_hz, drive_hz, .. } = self.acquisition;
        self.cuts.iter().try_fold(0.0, |slowest: f64, (samples, channels)| {
            let [a_b, c_d] =
                channels.each_ref().map(|channel| channel.changed(change, rate_hz / drive_hz / 2.0));
            let first = samples.end - a_b.len() as u64;
            let mut monitor = Monitor::new(self.acquisition, first);
            monitor.obey(Command::KnowPhase);
            monitor.arm(self.limits, first);
            monitor.feed(samples.clone());
            let trip = monitor.process(&a_b, &c_d, |_| {}).err()?;
            Some(
                slowest.max(
                    1000.0 * trip.sample.checked_sub(samples.start.midpoint(samples.end))? as f64 / rate_hz,
                ),
            )
        })
    }
}

/// `wave` at every few degrees of the drive, as degrees and volts about `level_v`.
pub fn traced(wave: &Wave, level_v: f64) -> impl Iterator<Item = (f64, f64)> {
    (0..=120)
        .map(move |step| f64::from(step) / 120.0)
        .map(move |turns| (360.0 * turns, wave.level_v - level_v + wave.swing_v(TAU * turns)))
}
