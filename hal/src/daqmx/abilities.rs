//! What a device says that it can do. Where its driver cannot say, an M Series is assumed.

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::wiring::{INPUT_RANGES_V, OUTPUT_RANGES_V};

use super::calls::{Calls, Query};
use crate::DeviceError;

const X_SERIES: f64 = 15858.0;

#[derive(Debug, Clone)]
pub(super) struct Side {
    /// Without the device's name. `None` where they are not known.
    channels: Option<Vec<String>>,
    /// ± volts, the narrowest first.
    ranges_v: Vec<f64>,
    max_rate_hz: Option<f64>,
}

#[derive(Debug, Clone)]
pub(super) struct Abilities {
    pub inputs: Side,
    pub outputs: Side,
    pub lines: Side,
    /// Whether each input has a converter of its own.
    pub simultaneous: bool,
    pub has_watchdog: bool,
}

fn refused(detail: String) -> DeviceError {
    DeviceError {
        fault: Fault::new(FaultKind::DeviceSetting, "the DAQ cannot do what the rig file asks"),
        detail,
    }
}

impl Side {
    /// The narrowest range that holds `reach_v`, or else the widest.
    pub fn range_v(&self, reach_v: f64) -> f64 {
        self.ranges_v
            .iter()
            .find(|range_v| **range_v >= reach_v)
            .or(self.ranges_v.last())
            .copied()
            .unwrap_or(reach_v)
    }

    fn listed(&self) -> String {
        match self.channels.as_deref() {
            None => "its channels are not known".into(),
            Some([]) => "it has none".into(),
            Some([only]) => format!("it has only {only}"),
            Some([first, .., last]) => format!("it has {first} to {last}"),
        }
    }

    pub fn require(&self, key: &str, channel: &str) -> Result<(), DeviceError> {
        if self
            .channels
            .as_ref()
            .is_some_and(|known| !known.iter().any(|known| known.eq_ignore_ascii_case(channel)))
        {
            return Err(refused(format!("daq.{key} is {channel}, and {}", self.listed())));
        }
        Ok(())
    }

    /// `sharing` is how many channels take turns on one converter.
    pub fn require_rate(&self, rate_hz: f64, sharing: usize) -> Result<(), DeviceError> {
        match self.max_rate_hz.map(|total_hz| (total_hz / sharing as f64).floor()) {
            Some(most_hz) if rate_hz > most_hz => Err(refused(format!(
                "daq.rate_hz is {rate_hz}, and it reaches {most_hz} on each of these channels"
            ))),
            _ => Ok(()),
        }
    }

    pub fn describe(&self) -> String {
        let ranges: Vec<String> = self.ranges_v.iter().map(f64::to_string).collect();
        let rate = self.max_rate_hz.map(|hz| format!(", at up to {} kS/s", hz / 1000.0)).unwrap_or_default();
        format!("{}, with ranges of ±{} V{rate}", self.listed(), ranges.join(", "))
    }
}

impl Abilities {
    pub fn ask(calls: &dyn Calls, device: &str) -> Self {
        let number = |query| calls.numbers(device, query)?.first().copied();
        let channels = |query| {
            let names = calls.names(device, query)?;
            Some(
                names.split(',').filter_map(|name| Some(name.trim().split_once('/')?.1.to_owned())).collect(),
            )
        };
        // They come as pairs of a low and a high end.
        let ranges_v = |query, usual_v: &[f64]| {
            let ends_v = calls.numbers(device, query).unwrap_or_default();
            let both_ways =
                ends_v.as_chunks().0.iter().filter(|[low_v, high_v]| *high_v > 0.0 && -low_v == *high_v);
            let mut ranges_v: Vec<f64> = both_ways.map(|[_, high_v]| *high_v).collect();
            ranges_v.sort_by(f64::total_cmp);
            if ranges_v.is_empty() { usual_v.to_vec() } else { ranges_v }
        };
        Self {
            inputs: Side {
                channels: channels(Query::InputChannels),
                ranges_v: ranges_v(Query::InputRanges, &INPUT_RANGES_V),
                max_rate_hz: number(Query::MaxInputRate),
            },
            outputs: Side {
                channels: channels(Query::OutputChannels),
                ranges_v: ranges_v(Query::OutputRanges, &OUTPUT_RANGES_V),
                max_rate_hz: number(Query::MaxOutputRate),
            },
            lines: Side { channels: channels(Query::Lines), ranges_v: Vec::new(), max_rate_hz: None },
            simultaneous: number(Query::Simultaneous) == Some(1.0),
            has_watchdog: number(Query::Category) == Some(X_SERIES),
        }
    }
}
