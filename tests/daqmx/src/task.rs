//! One task's settings, and the rules that they must meet.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::codes::*;
use crate::model::model;

const TIMEBASE_HZ: f64 = 20e6;
const SETTLING_S: f64 = 11e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Input,
    Output,
    Line,
    /// A line that a watchdog drops.
    Guarded,
}

#[derive(Debug)]
pub struct Watchdog {
    pub timeout: Duration,
    pub fed: Instant,
}

#[derive(Debug, Clone)]
pub struct Channel {
    pub name: String,
    pub number: usize,
    pub range_v: f64,
    /// As it was asked for. A sample beyond it is refused.
    pub limits_v: (f64, f64),
}

#[derive(Debug, Default)]
pub struct Task {
    pub name: String,
    pub kind: Option<Kind>,
    pub channels: Vec<Channel>,
    /// `None` without a sample clock.
    pub rate_hz: Option<f64>,
    pub buffer_scans: usize,
    pub trigger: Option<String>,
    pub no_regeneration: bool,
    pub running: bool,
    /// A buffered write commits the task, which then keeps its channels until it is cleared.
    pub committed: bool,
    /// Interleaved by scan.
    pub buffer_v: VecDeque<f64>,
    /// Reported by every later read or write, until a stop.
    pub error: Option<i32>,
    /// Reported by every later call but a clear.
    pub dead: Option<i32>,
    pub watchdog: Option<Watchdog>,
}

impl Task {
    pub fn reserves(&self) -> bool {
        (self.running || self.committed) && self.dead.is_none()
    }

    /// Whether the two cannot hold the hardware at once.
    pub fn clashes(&self, other: &Self) -> bool {
        let shared = self.channels.iter().any(|a| other.channels.iter().any(|b| a.number == b.number));
        let both_timed = self.rate_hz.is_some() && other.rate_hz.is_some();
        self.kind == other.kind && (shared || both_timed || self.kind == Some(Kind::Input))
    }

    pub fn add(
        &mut self,
        device: &str,
        kind: Kind,
        [names, alias]: [&str; 2],
        limits_v: (f64, f64),
    ) -> Result<()> {
        if *self.kind.get_or_insert(kind) != kind {
            return Err(MIXED_CHANNEL_TYPES);
        }
        let (stem, count, ranges_v): (_, _, &[f64]) = match kind {
            Kind::Input => ("ai", model().inputs, model().input_ranges_v),
            Kind::Output => ("ao", model().outputs, model().output_ranges_v),
            Kind::Line | Kind::Guarded => ("port0/line", 32, &[5.0]),
        };
        let reach_v = limits_v.0.abs().max(limits_v.1.abs());
        let range_v = ranges_v
            .iter()
            .copied()
            .find(|range_v| *range_v >= reach_v && limits_v.0 < limits_v.1)
            .ok_or(INVALID_ATTRIBUTE_VALUE)?;
        for name in names.split(',').map(str::trim) {
            let (_, terminal) = name
                .split_once('/')
                .filter(|(owner, _)| owner.eq_ignore_ascii_case(device))
                .ok_or(INVALID_DEVICE)?;
            let number = terminal
                .strip_prefix(stem)
                .and_then(|n| n.parse().ok())
                .filter(|n| *n < count)
                .ok_or(NO_SUCH_CHANNEL)?;
            let name = if alias.is_empty() { name } else { alias };
            if self.channels.iter().any(|channel| channel.name == name) {
                return Err(CHANNEL_NAME_IN_USE);
            }
            self.channels.push(Channel { name: name.to_owned(), number, range_v, limits_v });
        }
        Ok(())
    }

    /// The rate is coerced up to the timebase over a whole number, with no warning.
    pub fn set_clock(&mut self, rate_hz: f64, scans: u64) -> Result<()> {
        if !(rate_hz > 0.0 && rate_hz <= model().updates_hz) {
            return Err(INVALID_ATTRIBUTE_VALUE);
        }
        self.rate_hz = Some(TIMEBASE_HZ / (TIMEBASE_HZ / rate_hz + 1e-6).floor());
        self.buffer_scans = scans as usize;
        Ok(())
    }

    /// Like the driver, this finds a bad combination only when the task is used or asked.
    pub fn verify(&self, device: &str) -> Result<()> {
        let sharing = if model().simultaneous { 1 } else { self.channels.len() };
        if self.kind == Some(Kind::Input)
            && self.rate_hz.unwrap_or(0.0) * sharing as f64 > model().conversions_hz
        {
            return Err(RATE_TOO_HIGH_FOR_CHANNELS);
        }
        if self
            .trigger
            .as_ref()
            .is_some_and(|trigger| !trigger.eq_ignore_ascii_case(&format!("/{device}/ai/StartTrigger")))
        {
            return Err(INVALID_ROUTE);
        }
        Ok(())
    }

    pub fn convert_hz(&self) -> f64 {
        if model().simultaneous {
            return f64::INFINITY;
        }
        (1.0 / SETTLING_S).max(self.rate_hz.unwrap_or(0.0) * self.channels.len() as f64)
    }
}

pub fn quantise(volts: f64, range_v: f64) -> f64 {
    let step_v = range_v / 32768.0;
    (volts / step_v).round().clamp(-32768.0, 32767.0) * step_v
}
