//! Vibration-assisted scratching of silicon with a diamond cube corner (Wang et al.).
//!
//! The paper's geometry says that its vibration cuts the contact area 25-fold, yet the same load cut only 1.4 times as
//! deep as with none. So the load is anchored to the measured depths at both ends, and the geometry says only how far a
//! path lies between them.
//!
//! The turn's angle is 0 where the tip crosses the groove's wall moving forward, so it cuts from 0 to π.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use super::{Condition, Exponents, Flank, Process, Signal, Trench};
use crate::maths::search;
use crate::process::force::Forces;

const ANGLES: u32 = 48;
const RAYS: u32 = 16;
/// Roughness rises sharply from here, with cracks.
const BRITTLE_HZ: f64 = 10_000.0;
const BRITTLE_DEPTH_NM: f64 = 100.0;
const TESTED_HZ: (f64, f64) = (1000.0, 25_000.0);
/// A thin chip's area goes as √sin, whose peak is this many times its RMS.
const CREST_FACTOR: f64 = 1.2533;

/// The published trials: 10 µN on this tip at 3 µm/s, still and then on this path, at 20 kHz.
const TRIAL_TIP: Tip = Tip { face_angle_deg: 35.26, radius_nm: 200.0 };
const TRIAL_PATH: Path = Path { amplitude_nm: 20.0, feed_per_turn_nm: 0.15, step_over_nm: None };
/// The depths that they left, for each [`Direction`].
const TRIAL_DEPTHS_NM: [[f64; 2]; 3] = [[54.2, 75.3], [63.1, 81.1], [52.4, 74.3]];
/// The trials' contact radius side first with vibration, and the logarithm of the factor by which that cut the area.
static TRIAL_RELIEF: LazyLock<(f64, f64)> = LazyLock::new(|| {
    let contact_nm = TRIAL_TIP.contact_radius_nm(TRIAL_DEPTHS_NM[0][1]);
    (contact_nm, TRIAL_PATH.relief(contact_nm))
});
/// What each end's area counts for, beside that of a vibrating tip that goes side first. All bore the same load.
static TRIAL_WEIGHTS: LazyLock<[[f64; 2]; 3]> = LazyLock::new(|| {
    let area_nm2 = |end: usize, depth_nm: f64| ends_nm2(TRIAL_TIP.contact_radius_nm(depth_nm))[end];
    TRIAL_DEPTHS_NM
        .map(|depths_nm| [0, 1].map(|end| area_nm2(1, TRIAL_DEPTHS_NM[0][1]) / area_nm2(end, depths_nm[end])))
});

/// What [`Path::effective_area_nm2`] tends to as the orbit shrinks.
fn still_area_nm2(contact_nm: f64) -> f64 {
    PI / 12f64.sqrt() * contact_nm * contact_nm
}

/// The area with no vibration, and with the trials'.
fn ends_nm2(contact_nm: f64) -> [f64; 2] {
    [still_area_nm2(contact_nm), TRIAL_PATH.effective_area_nm2(contact_nm)]
}

/// A three-sided pyramid, as the cone of equal section under a spherical crown.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tip {
    pub face_angle_deg: f64,
    pub radius_nm: f64,
}

impl Tip {
    pub fn cone_angle_rad(&self) -> f64 {
        ((3.0 * 3f64.sqrt() / PI).sqrt() * self.face_angle_deg.to_radians().tan()).atan()
    }

    pub fn crown_nm(&self) -> f64 {
        self.radius_nm * (1.0 - self.cone_angle_rad().sin())
    }

    pub fn contact_radius_nm(&self, depth_nm: f64) -> f64 {
        let cone = self.cone_angle_rad();
        match depth_nm - self.crown_nm() {
            above_nm if above_nm > 0.0 => above_nm * cone.tan() + self.radius_nm * cone.cos(),
            _ => (depth_nm * (2.0 * self.radius_nm - depth_nm)).sqrt(),
        }
    }
}

/// How the tip moves.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Path {
    pub amplitude_nm: f64,
    pub feed_per_turn_nm: f64,
    /// In a pocket, how far off the last groove lies. It is on the side at which the tip enters.
    pub step_over_nm: Option<f64>,
}

impl Path {
    /// The sector of the contact circle that lies ahead of the tip, and outside the last turn's envelope.
    pub fn area_nm2(&self, contact_nm: f64, angle_rad: f64) -> f64 {
        let (Self { amplitude_nm: orbit, feed_per_turn_nm: feed, .. }, (sin, cos)) =
            (*self, angle_rad.sin_cos());
        // The tip as seen from the last turn's centre. Bearings run forward from the outward radius.
        let (outward, forward) = (orbit + feed * sin, feed * cos);
        let (distance, bearing) = (outward.hypot(forward), forward.atan2(outward));
        let cosine =
            (orbit * (orbit + 2.0 * contact_nm) - distance * distance) / (2.0 * distance * contact_nm);
        let half_arc = cosine.clamp(-1.0, 1.0).acos();
        let (from, to) = ((bearing - half_arc).max(0.0), (bearing + half_arc).min(PI));
        let arc = if half_arc == PI { 0.0..PI } else { from..to.max(from) };
        let Some(step_nm) = self.step_over_nm else {
            return contact_nm * contact_nm * (arc.end - arc.start) / 2.0;
        };

        // The same tip cut the last groove, so a point touches only if it is nearer our axis than that groove's floor.
        let (from_floor_nm, ray) =
            ((step_nm - orbit - orbit * cos).max(0.0), (arc.end - arc.start) / f64::from(RAYS));
        let reach_nm = |index: u32| {
            let away = (angle_rad - FRAC_PI_2 + arc.start + (f64::from(index) + 0.5) * ray).sin();
            (from_floor_nm / (1.0 - away)).min(contact_nm)
        };
        (0..RAYS).map(|index| reach_nm(index).powi(2) * ray / 2.0).sum()
    }

    /// The RMS over the forward half of the turn.
    pub fn effective_area_nm2(&self, contact_nm: f64) -> f64 {
        let squared =
            |step: u32| self.area_nm2(contact_nm, PI * (f64::from(step) + 0.5) / f64::from(ANGLES)).powi(2);
        ((0..ANGLES).map(squared).sum::<f64>() / f64::from(ANGLES)).sqrt()
    }

    /// The logarithm of the factor by which the vibration cuts a groove's area.
    fn relief(&self, contact_nm: f64) -> f64 {
        let area_nm2 = Self { step_over_nm: None, ..*self }.effective_area_nm2(contact_nm);
        if self.amplitude_nm > 0.0 { (still_area_nm2(contact_nm) / area_nm2).ln().max(0.0) } else { 0.0 }
    }

    /// 0 with no vibration, and 1 with as much as the published trials had.
    pub fn assistance(&self) -> f64 {
        self.relief(TRIAL_RELIEF.0) / TRIAL_RELIEF.1
    }

    pub fn basis(&self) -> Basis {
        match self.assistance() {
            share if self.amplitude_nm == 0.0 || (share - 1.0).abs() < 1e-3 => Basis::Measured,
            share if share < 1.0 => Basis::Interpolated,
            _ => Basis::Extrapolated,
        }
    }

    /// For an orbit that no published depth was measured with.
    pub fn caveat(&self) -> Option<String> {
        let (amplitude_nm, tried_nm) = (self.amplitude_nm, TRIAL_PATH.amplitude_nm);
        (self.basis() != Basis::Measured && (amplitude_nm - tried_nm).abs() > 1e-6).then(|| {
            format!("the depth at an orbit of {amplitude_nm:.1} nm is {} from those measured at 0 and {tried_nm} nm", self.basis())
        })
    }
}

/// Where a path lies, beside the two that were measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Basis {
    Measured,
    Interpolated,
    Extrapolated,
}

/// Which part of the pyramid leads.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumIter, strum::EnumString, strum::VariantNames,
)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Direction {
    Side,
    Face,
    Edge,
}

/// Depths are residual, as an image shows them, except where a name says otherwise.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scratching {
    pub tip: Tip,
    pub hardness_gpa: f64,
    /// The depth left after elastic recovery, over the depth under load.
    pub residual_ratio: f64,
    pub direction: Direction,
    pub orbit_nm_mv: f64,
    pub signal: Signal,
}

impl Scratching {
    pub fn contact_nm(&self, depth_nm: f64) -> f64 {
        self.tip.contact_radius_nm(depth_nm / self.residual_ratio)
    }

    /// A pocket takes the same load as a groove: the paper measured it only 6 % deeper, where its area is less than half.
    pub fn load_nn(&self, depth_nm: f64, path: Path) -> f64 {
        self.assisted_load_nn(depth_nm, path.assistance())
    }

    pub fn depth_at_nm(&self, load_nn: f64, path: Path) -> f64 {
        let assistance = path.assistance();
        search::power_inverse(load_nn, self.tip.crown_nm(), |depth_nm| {
            self.assisted_load_nn(depth_nm, assistance)
        })
    }

    /// A GPa is a nN on each nm².
    fn assisted_load_nn(&self, depth_nm: f64, assistance: f64) -> f64 {
        let (areas_nm2, weights) =
            (ends_nm2(self.contact_nm(depth_nm)), TRIAL_WEIGHTS[self.direction as usize]);
        let [still_nm2, vibrating_nm2] = [0, 1].map(|end| weights[end] * areas_nm2[end]);
        self.hardness_gpa * still_nm2.powf(1.0 - assistance) * vibrating_nm2.powf(assistance)
    }

    fn path(&self, condition: Condition, frequency_hz: f64) -> Path {
        let amplitude_nm = self.orbit_nm_mv * condition.amplitude_mv;
        Path {
            amplitude_nm,
            feed_per_turn_nm: 1000.0 * condition.feed_um_s / frequency_hz,
            step_over_nm: None,
        }
    }

    /// The width that the tip alone leaves, for each nm of depth under load.
    fn spread(&self) -> f64 {
        let across = if self.direction == Direction::Side { 3.0 } else { 2.0 * 3f64.sqrt() };
        across * self.tip.face_angle_deg.to_radians().tan()
    }

    pub fn width_nm(&self, depth_nm: f64, amplitude_nm: f64) -> f64 {
        self.spread() * depth_nm / self.residual_ratio + 2.0 * amplitude_nm
    }

    /// Matches one measured cut. A groove's width does not recover, so it gives the depth under load.
    pub fn calibrated(mut self, load_nn: f64, depth_nm: f64, width_nm: Option<f64>, path: Path) -> Self {
        if let Some(width_nm) = width_nm {
            self.residual_ratio = depth_nm * self.spread() / (width_nm - 2.0 * path.amplitude_nm);
        }
        self.hardness_gpa *= load_nn / self.load_nn(depth_nm, path);
        self
    }

    /// A frequency of 0 stands for no vibration.
    pub fn brittleness(&self, depth_nm: f64, frequency_hz: f64) -> Vec<String> {
        let (loaded_nm, khz) = (depth_nm / self.residual_ratio, frequency_hz / 1000.0);
        let untested = frequency_hz > 0.0 && !(TESTED_HZ.0..=TESTED_HZ.1).contains(&frequency_hz);
        [
            (
                frequency_hz >= BRITTLE_HZ,
                format!(
                    "at {khz} kHz silicon turns rough, and may crack: stay under 10 kHz for a fine surface"
                ),
            ),
            (
                loaded_nm > BRITTLE_DEPTH_NM,
                format!("at {loaded_nm:.0} nm under load silicon may crack: stay under 100 nm"),
            ),
            (untested, format!("the model was tested from 1 to 25 kHz, and this is {khz}")),
        ]
        .into_iter()
        .filter_map(|(applies, words)| applies.then_some(words))
        .collect()
    }
}

impl Process for Scratching {
    fn depth_nm(&self, condition: Condition, frequency_hz: f64) -> f64 {
        self.depth_at_nm(condition.setpoint_nn, self.path(condition, frequency_hz))
    }

    fn trench(&self, depth_nm: f64, amplitude_mv: f64) -> Trench {
        let amplitude_nm = self.orbit_nm_mv * amplitude_mv;
        Trench {
            depth_nm,
            width_nm: self.width_nm(depth_nm, amplitude_nm),
            floor_nm: 2.0 * amplitude_nm,
            flank: Flank::Straight,
        }
    }

    fn peak(&self, condition: Condition, _: f64) -> Forces {
        self.signal.of(CREST_FACTOR * condition.setpoint_nn)
    }

    fn exponents(&self) -> Exponents {
        Exponents { lateral: 0.5, normal: 0.5 }
    }

    fn orbit_nm_mv(&self) -> Option<f64> {
        Some(self.orbit_nm_mv)
    }

    fn warnings(&self, condition: Condition, frequency_hz: f64) -> Vec<String> {
        let mut warnings = self.brittleness(self.depth_nm(condition, frequency_hz), frequency_hz);
        warnings.extend(self.path(condition, frequency_hz).caveat());
        warnings
    }
}
