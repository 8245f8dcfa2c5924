//! What the trial showed, in figures, in plain words and in plots.

use nanomill_config::rig::Rig;
use nanomill_formats::plot::{Chart, Mark, Series};
use nanomill_models::maths::statistics::median;
use nanomill_models::monitor::commission::{self, LOST_CHIP_MS, Trial, Trouble};
use nanomill_models::monitor::learning::Level;
use nanomill_models::monitor::{Acquisition, Chip, CutLimits, KnownChip};
use nanomill_models::planning::plan::Plan;
use nanomill_models::process::force::Forces;
use serde::Serialize;
use strum::IntoEnumIterator;

use super::sorting::Sorted;
use crate::text::quantity;

/// Debris doubles the force, and must not reach a hard limit.
const DEBRIS_RATIO: f64 = 2.0;

#[derive(Debug, Clone, Serialize)]
pub struct Finding {
    pub fault: String,
    /// Whether it would stop a cut in time.
    pub revealed: bool,
    pub slowest_ms: Option<f64>,
    pub words: String,
}

#[derive(Debug, Clone, Serialize)]
pub struct Verdict {
    /// Whether a dead tip, a broken tip and a lost piezo all trip in time.
    pub guards_lost_chips: bool,
    pub pickup_v: Option<f64>,
    pub rubbing_v: Option<f64>,
    pub lateral_peak_v: f64,
    pub normal_peak_v: f64,
    /// The rubbing over the lateral peak.
    pub rub: Option<f64>,
    pub scatter_percent: Option<f64>,
    pub faults: Vec<Finding>,
    pub notes: Vec<String>,
}

fn finding(trouble: Trouble, slowest_ms: Option<f64>) -> Finding {
    let name = match trouble {
        Trouble::DeadTip => "A tip that only rubs",
        Trouble::BrokenTip => "A broken tip",
        Trouble::LostPiezo => "A failed piezo",
        Trouble::HardSpot => "A hard spot",
    };
    let revealed = slowest_ms.is_some_and(|ms| ms <= LOST_CHIP_MS || trouble == Trouble::HardSpot);
    let words = match slowest_ms {
        Some(ms) if revealed => format!("{name} stops the cut within {ms:.1} ms."),
        Some(ms) => format!("{name} took up to {ms:.0} ms to show, and the aim is {LOST_CHIP_MS} ms."),
        None => format!("{name} can go unseen."),
    };
    Finding { fault: trouble.to_string(), revealed, slowest_ms, words }
}

fn unseen(fault: &str, words: impl Into<String>) -> Finding {
    Finding { fault: fault.into(), revealed: false, slowest_ms: None, words: words.into() }
}

fn step(fault: &str, way: &str, ratio: Option<f64>) -> Finding {
    match ratio.map(|ratio| 100.0 * (ratio - 1.0).abs()) {
        Some(percent) => Finding {
            revealed: true,
            ..unseen(fault, format!("A sudden {way} of the chip by {percent:.0} % or more stops the cut."))
        },
        None => {
            unseen(fault, format!("A sudden {way} of the chip is lost in the scatter, unless it is gross."))
        }
    }
}

impl Verdict {
    /// `level` is what the first direction taught. `None` if the recording has no guarded turn.
    pub(super) fn new(
        sorted: &Sorted,
        level: Option<Level>,
        acquisition: Acquisition,
        rig: &Rig,
        plan: &Plan,
    ) -> Option<Self> {
        let middle =
            |volts: fn(&Forces) -> f64| median(sorted.turns.iter().flatten().map(|turn| volts(&turn.force)));
        let peak =
            Forces { lateral_v: middle(|force| force.lateral_v)?, normal_v: middle(|force| force.normal_v)? };
        let limits =
            CutLimits { expected: None, ..plan.passes[0].operation.limits(rig.limits.ceiling, rig.monitor) };
        let (mut faults, mut notes) = (Vec::new(), Vec::new());
        if let Some(trial) = Trial::new(acquisition, limits, &sorted.cuts) {
            faults.extend(Trouble::iter().map(|trouble| finding(trouble, trial.slowest_ms(trouble))));
            let (rise, fall) = trial.finest_steps();
            faults.extend([step("sudden_rise", "rise", rise), step("sudden_fall", "fall", fall)]);
        } else {
            let words = "No fault could be tried, because the tip was never seen rubbing in place. \
                         Let the AFM wait 100 ms after it lands, and run this again.";
            faults.push(unseen("untried", words));
        }
        let rubbed = sorted.cuts.iter().filter(|cut| !cut.rubbing.is_empty());
        let rubbing_v = median(rubbed.map(|cut| cut.rubbing.waves(&acquisition)[1].amplitude_v()));
        let guards_lost_chips = faults.iter().take(3).all(|fault| fault.revealed);

        let scatter = level.and_then(|level| Some(level.chip?.scatter?.normal_v));
        faults.push(match scatter.map(|scatter| KnownChip::band(scatter, rig.monitor.learned_tolerance_percent)) {
            Some((percent, true)) => Finding {
                revealed: true,
                ..unseen("slow_change", format!("A lasting change of more than {percent:.0} % from the learned level stops the cut."))
            },
            Some((percent, false)) => unseen(
                "slow_change",
                format!("The force scatters too much to stop on a slow change. One of more than {percent:.0} % raises a warning."),
            ),
            None => unseen("slow_change", "The first cuts disagreed, so a slow change has no level to be seen against."),
        });
        faults.push(unseen(
            "cut_through",
            "A film that is cut through changes only the rubbing, and stops nothing.",
        ));
        if rig.companion().is_some() {
            let words = "A tip that stops cutting between two cuts looks like a dwell. Without the gate, it is caught in time only after two like dwells.";
            faults.push(unseen("between_cuts", words));
        }
        let ceiling = rig.limits.ceiling;
        for (key, peak_v, limit_v) in [
            ("max_lateral_v", peak.lateral_v, ceiling.lateral_v),
            ("max_normal_v", peak.normal_v, ceiling.normal_v),
        ] {
            if DEBRIS_RATIO * peak_v > limit_v {
                notes.push(format!(
                    "Debris could reach the hard limit limits.{key}, which is {}. Raise it above {} if the tip can bear that.",
                    quantity(limit_v, "V"),
                    quantity(DEBRIS_RATIO * peak_v, "V")
                ));
            }
        }
        Some(Self {
            guards_lost_chips,
            pickup_v: (!sorted.tip_up.is_empty()).then(|| sorted.tip_up.waves(&acquisition)[1].amplitude_v()),
            rubbing_v,
            lateral_peak_v: peak.lateral_v,
            normal_peak_v: peak.normal_v,
            rub: rubbing_v.map(|volts| volts / peak.lateral_v),
            scatter_percent: scatter.map(|scatter| 100.0 * scatter),
            faults,
            notes,
        })
    }
}

impl Sorted {
    /// `label` ends each title.
    pub fn charts(&self, acquisition: &Acquisition, plan: &Plan, label: &str) -> Vec<Chart> {
        let heading =
            |index: usize| plan.cuts.get(index)?.direction_deg().map(|degrees| degrees.round() as u32 % 360);
        // Twelve headings would crowd the plot, so it shows those along the axes.
        let firsts = (0..self.cuts.len())
            .filter(|index| heading(*index).is_none_or(|degrees| degrees % 90 == 0))
            .filter(|index| (0..*index).all(|earlier| heading(earlier) != heading(*index)));
        let mv = |(degrees, volts): (f64, f64)| (degrees, 1000.0 * volts);
        let turn = |channel: usize, name: &str| {
            let still = self.cuts.first().map(|cut| ("Rubbing", &cut.rubbing));
            let still =
                [("Tip up", &self.tip_up)].into_iter().chain(still).filter(|(_, take)| !take.is_empty());
            let still = still.map(|(state, take)| {
                let wave = &take.waves(acquisition)[channel];
                Series::new(state, Mark::Dashed, commission::traced(wave, wave.level_v).map(mv))
            });
            let cutting = firsts.clone().map(|index| {
                let [rubbing, cutting] = [&self.cuts[index].rubbing, &self.cuts[index].cutting];
                let wave = &cutting.waves(acquisition)[channel];
                let level_v = if rubbing.is_empty() {
                    wave.level_v
                } else {
                    rubbing.waves(acquisition)[channel].level_v
                };
                let label = format!("Cutting at {}°", heading(index).unwrap_or(0));
                Series::new(label, Mark::Line, commission::traced(wave, level_v).map(mv))
            });
            Chart::new(
                format!("One turn of {name}{label}"),
                "The drive's phase, °",
                &format!("{name}, mV"),
                cutting.chain(still).collect(),
            )
        };
        let chip = |name: &str, volts: fn(&Chip) -> f64| {
            let points = (0..).zip(&self.turns).flat_map(|(cut, turns)| {
                let along = move |at: usize| f64::from(cut) + 0.5 + at as f64 / turns.len() as f64;
                turns
                    .iter()
                    .enumerate()
                    .step_by(10)
                    .map(move |(at, turn)| (along(at), 1000.0 * volts(&turn.chip)))
            });
            let series = vec![Series::new("", Mark::Line, points), Series::new("", Mark::Line, [(1.0, 0.0)])];
            Chart::new(format!("The chip on {name}{label}"), "Cut", "Chip, mV", series)
        };
        vec![
            turn(1, "C-D"),
            turn(0, "A-B"),
            chip("C-D", |chip| chip.lateral_v),
            chip("A-B", |chip| chip.normal_v),
        ]
    }
}
