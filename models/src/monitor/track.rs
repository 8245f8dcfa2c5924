//! One measure of the cut, followed from turn to turn: its level, and the scatter that this rig gives it.

/// The level is first taken from this many turns. Debris can fill six of them, so the third smallest is used.
const SEED_TURNS: usize = 9;
const SEED_RANK: usize = 2;
/// How many turns each running mean covers.
const RECENT_TURNS: u32 = 12;
const STRETCH_TURNS: u32 = 400;
const USUAL_TURNS: u32 = 4000;
/// The usual level is trusted after this many turns.
const USUAL_MIN_TURNS: u32 = 16;
/// A sawtooth falls by 3.5 of its standard deviations. The noise of single turns comes on top.
const FALL_SPREADS: f64 = 3.5;
const FALL_JITTERS: f64 = 3.0;
const YOUNG_TURNS: f64 = 300.0;
/// The distance between the quartiles of a normal scatter, in standard deviations.
const QUARTILE_SPAN: f64 = 1.35;

/// A mean of everything so far, until it covers `most` values. From then on it forgets the oldest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mean {
    pub value: f64,
    pub count: u32,
}

impl Mean {
    pub fn add(&mut self, value: f64, most: u32) {
        self.count = (self.count + 1).min(most);
        self.value += (value - self.value) / f64::from(self.count);
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Track {
    seed: [f64; SEED_TURNS],
    seeded: usize,
    /// These two start afresh after a corner, a groove or a lift. The rest last as long as the run.
    recent: Mean,
    stretch: Mean,
    usual: Mean,
    weakest: Option<f64>,
    /// The squares of each turn's departure from `recent`, and of that one's from `stretch`, as shares.
    jitter: Mean,
    spread: Mean,
}

impl Track {
    pub fn start_afresh(&mut self) {
        self.seeded = 0;
    }

    /// The level of the last few turns, once there have been enough.
    pub fn recent(&self) -> Option<f64> {
        (self.seeded == SEED_TURNS).then_some(self.recent.value)
    }

    /// What a fall is measured from. A chip that has built up is soon to break off, so its rise is not counted.
    pub fn floor(&self) -> Option<f64> {
        self.recent().map(|recent| recent.min(self.stretch.value))
    }

    pub fn usual(&self) -> Option<f64> {
        (self.usual.count >= USUAL_MIN_TURNS).then_some(self.usual.value)
    }

    /// The least that `stretch` has been, once it was half full.
    pub fn weakest(&self) -> Option<f64> {
        self.weakest
    }

    /// The scatter from turn to turn, as a share.
    pub fn jitter(&self) -> f64 {
        self.jitter.value.sqrt()
    }

    /// The scatter along a cut, as a share.
    pub fn spread(&self) -> f64 {
        self.spread.value.sqrt()
    }

    /// The share of the force that may be left when a chip breaks off, on a rig with this scatter.
    pub fn healthy_fall(&self) -> f64 {
        // A short stretch has shown only a part of the chip's building up.
        let spread = self.spread() * (1.0 + YOUNG_TURNS / f64::from(self.spread.count.max(1)));
        (-FALL_SPREADS * spread - FALL_JITTERS * self.jitter()).exp()
    }

    pub fn turns_followed(&self) -> u32 {
        self.spread.count
    }

    /// Starts from a level that earlier cuts showed, unless this run has its own.
    pub fn presume(&mut self, level: f64) {
        if self.usual.count == 0 {
            self.usual = Mean { value: level, count: STRETCH_TURNS };
        }
    }

    /// Takes a hint of the usual level from a turn that may not be a whole chip, while little else is known.
    pub fn glimpse(&mut self, value: f64) {
        if self.usual.count < STRETCH_TURNS / 2 {
            self.usual.add(value, USUAL_TURNS);
        }
    }

    pub fn add(&mut self, value: f64) {
        let value = value.max(1e-12);
        self.usual.add(value, USUAL_TURNS);
        if self.seeded < SEED_TURNS {
            return self.sow(value);
        }
        self.jitter.add((value / self.recent.value - 1.0).min(1.0).powi(2), STRETCH_TURNS);
        self.recent.add(value, RECENT_TURNS);
        self.stretch.add(value, STRETCH_TURNS);
        if self.stretch.count >= STRETCH_TURNS / 2 {
            self.weakest = Some(self.stretch.value.min(self.weakest.unwrap_or(f64::INFINITY)));
        }
        self.spread.add((self.recent.value / self.stretch.value - 1.0).powi(2), USUAL_TURNS);
    }

    fn sow(&mut self, value: f64) {
        self.seed[self.seeded] = value;
        self.seeded += 1;
        if self.seeded < SEED_TURNS {
            return;
        }
        self.seed.sort_unstable_by(f64::total_cmp);
        let (low, high) = (self.seed[SEED_RANK], self.seed[SEED_TURNS - 1 - SEED_RANK]);
        [self.recent, self.stretch] = [Mean { value: low, count: 2 }; 2];
        if self.jitter.count == 0 {
            self.jitter = Mean { value: ((high / low - 1.0) / QUARTILE_SPAN).min(1.0).powi(2), count: 4 };
        }
    }
}
