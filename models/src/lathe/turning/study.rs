//! What a path asks of the servo, gathered as it streams by.

use std::f64::consts::TAU;

use super::servo::Servo;
use super::{Axes, Limit, Outline, Station};
use crate::lathe::{Demand, Pace, Span};

/// Spread over the radius, for the spectrum and the simulation.
const SAMPLED_TURNS: u64 = 32;
/// Smaller harmonics are lost in the published servo's noise.
const FAINTEST_UM: f64 = 0.005;
const BANDS: u64 = 400;

/// The extremes within a run of turns, for plotting.
#[derive(Debug, Clone, Copy)]
pub struct Band {
    pub rho_um: Span,
    pub feed_nm: Span,
    pub servo_um: [Span; 2],
}

/// Pairs are x, then z.
#[derive(Debug, Clone)]
pub struct Findings {
    pub servo_um: [Span; 2],
    /// The highest harmonic of the spindle that matters, or 0 if none does.
    pub frequency_hz: [f64; 2],
    /// Simulated.
    pub tracking_error_nm: [f64; 2],
    /// The simulated errors through the turn that has the largest.
    pub worst_turn_nm: Vec<[f64; 2]>,
    /// How far straight moves between the points stray in z.
    pub chord_error_nm: f64,
    pub slides: Pace,
    pub bands: Vec<Band>,
}

#[derive(Debug)]
pub struct Study<'a> {
    outline: &'a Outline<'a>,
    servo: Servo,
    spiral_points: u64,
    last_z_um: [f64; 2],
    window_um: Vec<[f64; 2]>,
    slides: Demand<2>,
    pub findings: Findings,
}

impl<'a> Study<'a> {
    pub fn new(outline: &'a Outline<'a>, servo: Servo) -> Self {
        let findings = Findings {
            servo_um: [Span::EMPTY; 2],
            frequency_hz: [0.0; 2],
            tracking_error_nm: [0.0; 2],
            worst_turn_nm: Vec::new(),
            chord_error_nm: 0.0,
            slides: Pace::default(),
            bands: Vec::new(),
        };
        Self {
            outline,
            servo,
            spiral_points: 0,
            last_z_um: [f64::NAN; 2],
            window_um: Vec::new(),
            slides: Demand::default(),
            findings,
        }
    }

    pub fn observe(&mut self, station: &Station, axes: &Axes) {
        let (servo_um, found) = ([axes.servo_x_um, axes.servo_z_um], &mut self.findings);
        (0..2).for_each(|axis| found.servo_um[axis].include(servo_um[axis]));
        self.slides.follow(station.turns * 60.0 / self.outline.job.rpm, [axes.slide_x_um, axes.slide_z_um]);
        found.slides = self.slides.most;
        if station.limit == Limit::Plunge {
            return;
        }
        let [older_um, old_um] = self.last_z_um;
        found.chord_error_nm =
            found.chord_error_nm.max((older_um - 2.0 * old_um + station.z_um).abs() * 1000.0 / 8.0);
        self.last_z_um = [old_um, station.z_um];

        let (count, revolutions) = (self.outline.job.points_per_turn, self.outline.revolutions);
        let turn = self.spiral_points / count as u64;
        self.spiral_points += 1;
        if found.bands.len() as u64 <= turn / revolutions.div_ceil(BANDS) {
            found.bands.push(Band { rho_um: Span::EMPTY, feed_nm: Span::EMPTY, servo_um: [Span::EMPTY; 2] });
        }
        if let Some(band) = found.bands.last_mut().filter(|_| station.limit.is_steady()) {
            band.rho_um.include(station.rho_um);
            band.feed_nm.include(station.feed_um * 1000.0);
            (0..2).for_each(|axis| band.servo_um[axis].include(servo_um[axis]));
        }

        // Three turns: one to settle in, one to be judged, and one for the servo to look ahead into.
        if turn % (revolutions / SAMPLED_TURNS).max(3) < 3 {
            self.window_um.push(servo_um);
        }
        if self.window_um.len() == 3 * count {
            self.judge_window(count);
            self.window_um.clear();
        }
    }

    fn judge_window(&mut self, count: usize) {
        let (spindle_hz, found) = (self.outline.job.rpm / 60.0, &mut self.findings);
        let errors_nm = self.servo.track_nm(&self.window_um, 1.0 / (spindle_hz * count as f64));
        let errors_nm = &errors_nm[count..2 * count];
        let worst_nm = [0, 1].map(|axis| errors_nm.iter().map(|nm| nm[axis].abs()).fold(0.0, f64::max));
        if Span::of(worst_nm).max >= Span::of(found.tracking_error_nm).max {
            found.worst_turn_nm = errors_nm.to_vec();
        }
        for axis in 0..2 {
            let turn_um: Vec<_> = self.window_um[count..=2 * count].iter().map(|um| um[axis]).collect();
            found.frequency_hz[axis] =
                found.frequency_hz[axis].max(highest_harmonic(&turn_um) as f64 * spindle_hz);
            found.tracking_error_nm[axis] = found.tracking_error_nm[axis].max(worst_nm[axis]);
        }
    }
}

/// Of a turn with both its ends, less its drift, by Goertzel's recurrence.
fn highest_harmonic(turn_um: &[f64]) -> usize {
    let count = turn_um.len() - 1;
    let drift_um = (turn_um[count] - turn_um[0]) / count as f64;
    let amplitude_um = |harmonic: usize| {
        let (sin, cos) = (TAU * harmonic as f64 / count as f64).sin_cos();
        let (last, before) =
            turn_um[..count].iter().enumerate().fold((0.0, 0.0), |(last, before), (at, um)| {
                (um - turn_um[0] - drift_um * at as f64 + 2.0 * cos * last - before, last)
            });
        2.0 * f64::hypot(last - cos * before, sin * before) / count as f64
    };
    (1..=count / 2).rev().find(|harmonic| amplitude_um(*harmonic) > FAINTEST_UM).unwrap_or(0)
}
