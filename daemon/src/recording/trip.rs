//! The signal around a trip, read back from a recording and made small enough to draw.

use std::fs::File;
use std::ops::ControlFlow;

use nanomill_formats::log::{Chunk, Log};
use serde::Serialize;

use super::names;

const ENVELOPE_BINS: usize = 600;
const CLOSE_BEFORE_S: f64 = 0.006;
const CLOSE_AFTER_S: f64 = 0.002;

/// Points are milliseconds from the trip, and millivolts.
#[derive(Debug, Serialize)]
pub struct Trace {
    /// Each short stretch's lowest and highest sample, in turn.
    pub envelope: Vec<(f32, f32)>,
    /// Every sample of the last few turns.
    pub close: Vec<(f32, f32)>,
}

#[derive(Debug, Serialize)]
pub struct TripSignal {
    pub a_b: Trace,
    pub c_d: Trace,
    /// If not, the fault showed in no one sample, and times count from the end of the excerpt.
    pub timed: bool,
}

/// From the last of `recordings` that began before `time`. `None` if that one is gone, or holds no trip.
pub fn read(recordings: &[String], time: jiff::Timestamp, sample: Option<i64>) -> Option<TripSignal> {
    let began_before = |log: &Log| {
        let start = log.text_properties("").into_iter().find(|(name, _)| name == names::START_TIME);
        start.and_then(|(_, text)| text.parse::<jiff::Timestamp>().ok()).is_some_and(|start| start <= time)
    };
    for path in recordings.iter().rev() {
        let log = Log::open(File::open(path).ok()?).ok()?;
        if began_before(&log) {
            let [a_b, c_d] = names::CHANNELS.map(|name| trace(&log, name, sample));
            return Some(TripSignal { a_b: a_b?, c_d: c_d?, timed: sample.is_some() });
        }
    }
    None
}

fn trace(log: &Log, name: &str, sample: Option<i64>) -> Option<Trace> {
    let (at, channel) = log
        .channels()
        .iter()
        .enumerate()
        .find(|(_, channel)| channel.group == names::TRIP && channel.name == name)?;
    let (rate_hz, mut volts) = (channel.rate_hz?, Vec::new());
    let keep = |chunk: Chunk<'_>| {
        if let Chunk::Samples(block) = chunk {
            volts.extend_from_slice(&block[0]);
        }
        ControlFlow::Continue(())
    };
    log.stream(&[at], keep).ok()?;
    let trip = sample.map_or(volts.len() as f64, |sample| sample as f64 - channel.start_s * rate_hz);
    // After a step of the wall clock, this may be another run's recording.
    if !(0.0..=volts.len() as f64 + rate_hz).contains(&trip) {
        return None;
    }
    let points: Vec<(f64, f64)> = (0..)
        .zip(volts)
        .map(|(index, volts)| ((f64::from(index) - trip) / rate_hz, volts))
        .filter(|point| point.1.is_finite())
        .collect();
    let scaled = |(seconds, volts): (f64, f64)| ((1000.0 * seconds) as f32, (1000.0 * volts) as f32);
    let extremes = |bin: &[(f64, f64)]| {
        [f64::min, f64::max].map(|pick| (bin[0].0, bin.iter().map(|point| point.1).fold(f64::NAN, pick)))
    };
    Some(Trace {
        envelope: points
            .chunks(points.len().div_ceil(ENVELOPE_BINS).max(1))
            .flat_map(extremes)
            .map(scaled)
            .collect(),
        close: points
            .iter()
            .copied()
            .filter(|point| (-CLOSE_BEFORE_S..CLOSE_AFTER_S).contains(&point.0))
            .map(scaled)
            .collect(),
    })
}
