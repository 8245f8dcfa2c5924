//! Everything that can be said to a monitor. With the samples, a list of these gives the same run again.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Acquisition, Companion, CutLimits, Expectation, Monitor, Outline, Stretch};

/// Recordings store these by name, so no name changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    Arm {
        limits: CutLimits,
        baseline_from: u64,
    },
    Feed(Range<u64>),
    Lift {
        sample: u64,
    },
    /// Where the monitor finds the cuts, in place of the three above.
    Expect(Expectation),
    Gate(bool),
    /// In place of [`Self::Feed`], or after [`Self::Follow`].
    Stretch(Stretch),
    /// In place of [`Self::Expect`], for a cut whose stretches will be told.
    Follow(Expectation, Outline),
    /// The drive is ours, so its phase follows from the sample count.
    KnowPhase,
    /// In place of [`Self::Expect`], for cuts of which nothing is known but their condition.
    Overhear(Expectation),
}

/// What a monitor is made from.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub acquisition: Acquisition,
    pub first_sample: u64,
    /// Set where it finds the cuts itself.
    pub companion: Option<Companion>,
    pub baseline_ms: f64,
    pub gated: bool,
}

impl Setup {
    pub fn monitor(&self) -> Monitor {
        let monitor = Monitor::new(self.acquisition, self.first_sample);
        match self.companion {
            Some(companion) => monitor.finding_cuts(companion, self.baseline_ms, self.gated),
            None => monitor,
        }
    }
}

impl Monitor {
    /// After [`Command::Arm`], gives the sample at which the baseline ends.
    pub fn obey(&mut self, command: Command) -> Option<u64> {
        match command {
            Command::Arm { limits, baseline_from } => return Some(self.arm(limits, baseline_from)),
            Command::Feed(samples) => self.feed(samples),
            Command::Lift { sample } => self.lift(sample),
            Command::Expect(expectation) => self.expect(expectation),
            Command::Gate(open) => self.gate(open),
            Command::Stretch(stretch) => self.checks.schedule.push(stretch),
            Command::Follow(expectation, outline) => self.look_for(expectation, Some(outline)),
            Command::Overhear(expectation) => {
                self.expect(expectation);
                self.checks.finder.iter_mut().for_each(|finder| finder.unplanned = true);
            }
            Command::KnowPhase => self.checks.fit.drift_rad = None,
        }
        None
    }
}
