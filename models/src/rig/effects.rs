//! How the signals of a simulated rig depart from the force model's one clean pulse.
//!
//! No record of this process is public, so each effect has a usual size and a range. `docs/reference/simulator.md` explains them.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The share of drawn rigs whose C-D is a one-sided pulse.
const ONE_SIDED_SHARE: f64 = 0.15;
/// The share of doubtful rigs that have each of the doubtful effects.
const DOUBT_SHARE: f64 = 0.5;

/// The default has none of them, and a C-D that follows the force as a vector.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Effects {
    /// C-D shows the size of the force and not its part along x, as the force model has it.
    pub one_sided: bool,
    /// The sliding peak over the cutting peak.
    pub rub: f64,
    /// The outward force over the tangential one.
    pub thrust: f64,
    pub slow_percent: f64,
    pub cut_percent: f64,
    pub turn_percent: f64,
    pub build_up_percent: f64,
    /// The share of debris that stays for three to six turns.
    pub long_debris_percent: f64,
    /// A-B leaking into C-D.
    pub crosstalk_percent: f64,
    /// A-B's volts over C-D's, for one force in the plane.
    pub moment: f64,
    pub shake_mv: f64,
    pub pickup_mv: f64,
    pub feedback_hz: f64,
    pub plunge_ms: f64,
    /// This and the next are a companion AFM's own.
    pub dwell_ms: f64,
    pub corner_ms: f64,
    pub lopsided_percent: f64,
    pub trailing_percent: f64,
    /// How much further the y piezo swings than the x piezo, and how far it lags behind its quarter turn.
    pub ellipse_percent: f64,
    pub lag_deg: f64,
    /// The third harmonic of each piezo's swing.
    pub distortion_percent: f64,
    /// Of the tip's pyramid. It is rounded to a whole number.
    pub sides: f64,
    /// From the least area that the tip turns to the material to the most, as a share of the mean.
    pub facet_percent: f64,
    /// The share of the rubbing that comes from recovered polymer, which presses on the facets.
    pub recovery_percent: f64,
    /// On both signals. 0 is none. The poles are rounded to a whole number.
    pub low_pass_khz: f64,
    pub poles: f64,
    /// A function generator's clock against the DAQ's.
    pub clock_ppm: f64,
    /// How often in a second the chip falls away for a few turns.
    pub dropouts_hz: f64,
    /// Where the cantilever's mount rings. 0 is a stiff mount.
    pub mount_khz: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Effect {
    /// In the rig file.
    pub key: &'static str,
    pub usual: f64,
    /// What a rig is drawn from.
    pub range: (f64, f64),
    /// What a rig file may ask for.
    pub allowed: (f64, f64),
    pub size: fn(&mut Effects) -> &mut f64,
}

macro_rules! effect {
    ($field:ident, $usual:expr, $range:expr, $allowed:expr) => {
        Effect {
            key: stringify!($field),
            usual: $usual,
            range: $range,
            allowed: $allowed,
            size: |effects| &mut effects.$field,
        }
    };
}

pub const EFFECTS: [Effect; 28] = [
    effect!(rub, 0.4, (0.2, 0.65), (0.0, 0.95)),
    effect!(thrust, 0.5, (0.3, 1.0), (0.0, 2.0)),
    effect!(slow_percent, 5.0, (0.0, 10.0), (0.0, 25.0)),
    effect!(cut_percent, 4.0, (0.0, 6.0), (0.0, 25.0)),
    effect!(turn_percent, 3.0, (0.0, 10.0), (0.0, 25.0)),
    effect!(build_up_percent, 10.0, (0.0, 30.0), (0.0, 60.0)),
    effect!(long_debris_percent, 3.0, (0.0, 5.0), (0.0, 100.0)),
    effect!(crosstalk_percent, 2.0, (-10.0, 10.0), (-30.0, 30.0)),
    effect!(moment, 2.5, (0.0, 6.0), (0.0, 20.0)),
    effect!(shake_mv, 10.0, (0.0, 40.0), (0.0, 200.0)),
    effect!(pickup_mv, 0.3, (0.0, 2.0), (0.0, 20.0)),
    effect!(feedback_hz, 300.0, (0.0, 3000.0), (0.0, 10_000.0)),
    effect!(plunge_ms, 10.0, (3.0, 30.0), (0.0, 200.0)),
    effect!(dwell_ms, 200.0, (0.0, 600.0), (0.0, 10_000.0)),
    effect!(corner_ms, 0.0, (0.0, 10.0), (0.0, 1000.0)),
    effect!(lopsided_percent, 10.0, (0.0, 20.0), (0.0, 50.0)),
    effect!(trailing_percent, 20.0, (0.0, 30.0), (0.0, 90.0)),
    effect!(ellipse_percent, 8.0, (-15.0, 15.0), (-50.0, 100.0)),
    effect!(lag_deg, 5.0, (-10.0, 10.0), (-45.0, 45.0)),
    effect!(distortion_percent, 1.0, (0.5, 2.0), (0.0, 10.0)),
    effect!(sides, 3.0, (3.0, 4.0), (3.0, 8.0)),
    effect!(facet_percent, 40.0, (20.0, 80.0), (0.0, 150.0)),
    effect!(recovery_percent, 35.0, (20.0, 50.0), (0.0, 100.0)),
    effect!(low_pass_khz, 15.0, (5.0, 30.0), (0.0, 1000.0)),
    effect!(poles, 1.0, (1.0, 2.0), (1.0, 2.0)),
    effect!(clock_ppm, 20.0, (-50.0, 50.0), (-1000.0, 1000.0)),
    effect!(dropouts_hz, 0.0, (0.0, 0.0), (0.0, 200.0)),
    effect!(mount_khz, 0.0, (0.0, 0.0), (0.0, 1000.0)),
];

impl Effects {
    pub fn usual() -> Self {
        let mut effects = Self::default();
        EFFECTS.iter().for_each(|effect| *(effect.size)(&mut effects) = effect.usual);
        effects
    }

    /// A whole rig, with each size taken evenly from its range.
    pub fn drawn(seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(!seed);
        let mut effects = Self { one_sided: rng.random_bool(ONE_SIDED_SHARE), ..Self::default() };
        for Effect { range: (least, most), size, .. } in EFFECTS {
            *size(&mut effects) = rng.random_range(least..=most);
        }
        effects
    }

    /// A drawn rig that may also have each of the effects for which there is no ground but a guess.
    fn doubtful(seed: u64) -> Self {
        let (mut effects, mut rng) = (Self::drawn(seed), Xoshiro256PlusPlus::seed_from_u64(seed));
        let mut maybe = |sizes: &mut [(&mut f64, f64, f64)]| {
            if rng.random_bool(DOUBT_SHARE) {
                sizes.iter_mut().for_each(|(size, least, most)| **size = rng.random_range(*least..=*most));
            }
        };
        maybe(&mut [(&mut effects.low_pass_khz, 1.5, 3.0)]);
        maybe(&mut [
            (&mut effects.trailing_percent, 30.0, 60.0),
            (&mut effects.recovery_percent, 50.0, 80.0),
        ]);
        maybe(&mut [(&mut effects.rub, 0.65, 0.8)]);
        maybe(&mut [(&mut effects.dropouts_hz, 5.0, 40.0)]);
        maybe(&mut [(&mut effects.mount_khz, 5.0, 15.0)]);
        effects
    }

    /// The force model's own pulse, with a little friction.
    pub fn ideal() -> Self {
        Self { one_sided: true, rub: 0.2, slow_percent: 0.5, dwell_ms: 120.0, ..Self::default() }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Preset {
    #[default]
    Usual,
    Drawn,
    Ideal,
    Doubtful,
}

/// A rig file's `[simulation.signals]`: a preset, and the sizes that were set by name.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Choice {
    pub preset: Preset,
    pub one_sided: Option<bool>,
    /// In the order of [`EFFECTS`].
    pub sizes: [Option<f64>; EFFECTS.len()],
}

impl Choice {
    pub fn effects(&self, seed: u64) -> Effects {
        let mut effects = match self.preset {
            Preset::Usual => Effects::usual(),
            Preset::Drawn => Effects::drawn(seed),
            Preset::Ideal => Effects::ideal(),
            Preset::Doubtful => Effects::doubtful(seed),
        };
        effects.one_sided = self.one_sided.unwrap_or(effects.one_sided);
        for (effect, size) in EFFECTS.iter().zip(self.sizes) {
            if let Some(size) = size {
                *(effect.size)(&mut effects) = size;
            }
        }
        effects
    }
}
