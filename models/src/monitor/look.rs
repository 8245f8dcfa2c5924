//! One turn beside all that it is held against: how far off it is, and how much room the rig's scatter earns it.

use super::Turn;
use super::cusum::ln;
use super::footing::{Footing, ON_SUBSTRATE};
use super::forecast::{self, Terms};
use super::limits::{CutLimits, KnownChip};
use super::rules::{Against, Known, LONG, Measure, NO_GAIN, Rule};
use super::usual::{Reading, Usual};
use crate::monitor::fault::{Fault, FaultKind};
use crate::process::force::Forces;

/// The stated rate is one false trip in 5000 cuts. A cut gives about twenty independent looks, and a normal scatter passes
/// this many standard deviations once in 100,000.
const DEVIATIONS: f64 = 4.26;
/// The level of a rough rig scatters mostly by its build-up, which is bounded. The roughest drawn rig has 0.17 of that and
/// 0.12 of normal scatter, and its rise passes this many of their joint deviation as seldom.
const RISE_DEVIATIONS: f64 = 3.4;
/// Debris that lasts for four turns comes at most once in five cuts, so once in 1000 is enough for it.
const DEBRIS_DEVIATIONS: f64 = 3.1;
/// No room is wider than a factor of five, so that the tenth of a chip which a broken tip leaves is always beyond it.
const WIDEST_ROOM: f64 = 1.6;
/// No drawn rig's chip scatters by more. A fault that sets in gently would otherwise widen its own room.
const WIDEST_SCATTER: f64 = 0.25;
/// Beside a groove or a corner the pulse narrows, and its edges then read differently by about this on drawn rigs.
const PARTIAL_SCATTER: f64 = 0.15;
/// What four harmonics of the heading leave out across a bend, for each unit by which their terms change.
const BEND_SCATTER: f64 = 0.05;
/// Chips that build up by 20 % and by 30 % fall this far when they break off. The deeper is allowed until the run has had
/// 2 s to show its own, unless the force is too light as well and scatters by under 3 % from turn to turn.
const BREAKS: [f64; 2] = [0.42, 0.65];
const BREAK_JITTERS: f64 = 24.0;
const SHOWN_TURNS: usize = 4000;
/// Until twice as many turns have taught as wait to, the scatter that a run shows is only what was presumed.
const YOUNG_TURNS: usize = 160;
/// The median shape of the drawn rigs. Under a third of this, the noise is too near to see it go.
pub(super) const ROUND_SHAPE: f64 = 0.75;
/// A round orbit rubs by a fifth of the predicted force at the least. A turn that shows less than this may be on a line.
const LEAST_RUBBING: f64 = 0.15;
/// The published model is good to about a tenth.
const MODEL_SCATTER: f64 = 0.1;

pub(super) struct Look<'a> {
    turn: &'a Turn,
    limits: &'a CutLimits,
    usual: &'a Usual,
    known: Known,
    pub reading: Reading,
    pub terms: Terms,
    /// The chip and the whole force over the expected ones. A supervised job expects no force.
    pub by_chip: f64,
    pub force: Option<f64>,
    /// For each [`Measure`]: its level at this heading, and its recent mean if there is one.
    levels: [f64; 2],
    pub recents: [Option<f64>; 2],
    learned: [Option<(f64, f64)>; 2],
    /// What C-D shows of a round orbit, over the least that one does.
    roundness: f64,
}

impl<'a> Look<'a> {
    /// `rubbing` is what C-D shows of a round orbit.
    pub fn new(
        turn: &'a Turn,
        limits: &'a CutLimits,
        usual: &'a Usual,
        known: Known,
        rubbing: Option<f64>,
    ) -> Self {
        let measures = forecast::measures(turn.chip.normal_v, turn.chip.even_v, limits.scale());
        let terms = forecast::terms(turn.chip.heading);
        let by_chip = limits.over_expected(measures[0], &terms);
        Self {
            reading: Reading { measures, heading: turn.chip.heading },
            force: limits.force(turn.force.lateral_v, by_chip),
            levels: usual.forecasts.each_ref().map(|forecast| forecast.at(&terms)),
            recents: usual.recents(&terms),
            learned: limits.learned(turn),
            roundness: rubbing.map_or(f64::INFINITY, |rubbing| rubbing / LEAST_RUBBING),
            turn,
            limits,
            usual,
            known,
            terms,
            by_chip,
        }
    }

    /// The turn over a learned level, and the band's half-width in percent, if leaving that stops the cut.
    fn learned(&self, channel: usize) -> Option<(f64, f64)> {
        let (ratio, scatter) = self.learned[channel]?;
        let (percent, stops) = KnownChip::band(scatter, self.limits.tuning.learned_tolerance_percent);
        stops.then_some((ratio, percent))
    }

    /// The logarithm of the turn over what the rule holds it against. `None` where there is no such thing.
    #[inline(always)]
    pub fn off(&self, rule: &Rule) -> Option<f64> {
        let from = |measure: Measure, held: f64| {
            (measure == Measure::Chip || held > ln(ROUND_SHAPE / 3.0))
                .then(|| self.reading.measures[measure as usize] - held)
        };
        let has_level = self.usual.taught_turns > 0;
        match rule.against {
            _ if self.known < rule.from || self.limits.is_for_a_control() => None,
            Against::Prediction => self.force,
            Against::PredictedChip if self.force.is_some() => Some(self.by_chip),
            Against::PredictedChip => from(Measure::Chip, self.levels[0]).filter(|_| has_level),
            Against::Level(measure) => from(measure, self.levels[measure as usize]).filter(|_| {
                // Only a supervised job has seen enough headings to say how the shape goes with them.
                self.limits.gain.is_some()
                    || (measure == Measure::Chip && (has_level || self.force.is_some()))
            }),
            Against::Recent(measure) => from(measure, self.recents[measure as usize]?),
            Against::Debris => from(Measure::Chip, self.recents[0]?),
            Against::RecentOrbit | Against::RoundOrbit if self.limits.gain.is_some() => None,
            Against::RecentOrbit if self.roundness < 2.0 => from(Measure::Shape, self.recents[1]?),
            Against::RoundOrbit if self.roundness < 1.0 => from(Measure::Shape, ln(ROUND_SHAPE)),
            Against::RecentOrbit | Against::RoundOrbit => Some(0.0),
            Against::Learned(channel) => self.learned(channel).map(|(ratio, _)| ln(ratio)),
        }
    }

    /// How far `off` lies beyond the rule's `ratio` or the room, whichever is wider. One counts as a whole turn.
    pub fn excess(&self, rule: &Rule, ratio: f64, off: f64) -> f64 {
        let (usual, jitter, rises) = (self.usual, self.usual.jitter(), ratio > 0.0);
        // Scatter from turn to turn averages out over a rule's turns.
        let averaged = |variance: f64| {
            (variance - jitter * jitter * (1.0 - 1.0 / f64::from(rule.turns))).max(variance / 10.0).sqrt()
        };
        let bend = |measure: Measure| {
            let turned = usual.turned(&self.terms);
            usual.forecasts[measure as usize].doubt(&turned) + BEND_SCATTER.powi(2) * turned.norm_squared()
        };
        let recent =
            |measure: Measure| usual.recent_scatters[measure as usize].towards(rises) + bend(measure);
        let room = match rule.against {
            Against::Level(measure) => {
                let forecast = &usual.forecasts[measure as usize];
                let partial = if self.known == Known::Guarded { 0.0 } else { PARTIAL_SCATTER.powi(2) };
                let shown = forecast.scatter.towards(rises).min(WIDEST_SCATTER.powi(2)) + jitter * jitter;
                let deviations = if rises { RISE_DEVIATIONS } else { DEVIATIONS };
                (deviations * averaged(shown + partial))
                    .hypot(DEVIATIONS * forecast.doubt(&self.terms).sqrt())
            }
            Against::Recent(Measure::Chip) if rises => DEVIATIONS * recent(Measure::Chip).sqrt(),
            Against::Recent(Measure::Chip) => {
                self.break_room().hypot(DEVIATIONS * bend(Measure::Chip).sqrt())
            }
            Against::Recent(measure) => DEVIATIONS * averaged(recent(measure)),
            Against::Debris => ratio + DEBRIS_DEVIATIONS * averaged(recent(Measure::Chip)),
            Against::Learned(channel) => {
                self.learned(channel).map_or(0.0, |(_, percent)| ln(1.0 + percent / 100.0))
            }
            Against::Prediction | Against::PredictedChip | Against::RecentOrbit | Against::RoundOrbit => 0.0,
        };
        let unit = match rule.against {
            // The jitter is not known yet while the chip forms, and the quick rule must act then too.
            Against::Prediction if rule.turns < LONG => MODEL_SCATTER / 4.0,
            Against::Prediction => MODEL_SCATTER,
            _ => jitter,
        };
        (ratio.signum() * off - ratio.abs().max(room.min(WIDEST_ROOM))) / unit
    }

    /// A chip that breaks off goes from the top of its scatter to the bottom, so a fall is allowed all of that.
    fn break_room(&self) -> f64 {
        let (usual, [shallow, deep]) = (self.usual, BREAKS);
        let is_light = self.has_no_gain() && self.force < Some(ln(self.limits.tuning.band_ratio.min));
        let shown = DEVIATIONS
            * usual.forecasts[0].scatter.variance().sqrt().min(WIDEST_SCATTER).hypot(usual.jitter());
        match usual.taught_turns {
            SHOWN_TURNS.. => shown,
            turns if is_light => (BREAK_JITTERS * usual.jitter())
                .clamp(shallow, deep)
                .max(if turns < YOUNG_TURNS { 0.0 } else { shown }),
            _ => deep.max(shown),
        }
    }

    fn has_no_gain(&self) -> bool {
        self.force.is_some() && self.limits.known_chip.is_none()
    }

    pub fn fault(&self, rule: &Rule, off: f64) -> Fault {
        let (Turn { force, chip, .. }, rises) = (self.turn, off > 0.0);
        let (measured_v, by_prediction) = match rule.against {
            Against::Prediction if self.limits.gain.is_none() => (force.lateral_v, true),
            Against::Prediction | Against::PredictedChip => (chip.normal_v, true),
            Against::Level(Measure::Shape)
            | Against::Recent(Measure::Shape)
            | Against::RecentOrbit
            | Against::RoundOrbit => (chip.even_v, false),
            Against::Learned(1) => (chip.lateral_v, false),
            _ => (chip.normal_v, self.usual.taught_turns == 0),
        };
        let expected_v = match self.limits.expected {
            Some(expected) if rule.against == Against::Prediction && self.limits.gain.is_none() => {
                expected.lateral_v
            }
            _ => measured_v / off.exp(),
        };
        let footing = self.limits.footing_of(Forces { lateral_v: chip.lateral_v, normal_v: chip.normal_v });
        let cause = match footing {
            Footing::Substrate if !rises && !self.limits.steady => ON_SUBSTRATE,
            _ if by_prediction && self.has_no_gain() => NO_GAIN[usize::from(rises)],
            _ => rule.cause,
        };
        Fault::new(if rises { FaultKind::ForceHigh } else { FaultKind::ForceLow }, cause)
            .with(measured_v, expected_v, "V")
    }
}
