//! The sample clock. Each call first brings the device up to the present, so a late host meets a real underflow.

use std::collections::VecDeque;
use std::io::Write;
use std::time::{Duration, Instant};

use nanomill_hal::sim::{Physics, SimFault};
use nanomill_models::monitor::Acquisition;
use nanomill_models::rig::waveform::Drive;

use crate::bench::{Bench, setting};
use crate::codes::*;
use crate::model::model;
use crate::task::{Task, quantise};

pub struct SampleClock {
    started: Instant,
    scans: u64,
    rate_hz: f64,
    x_output: usize,
    /// How many steps later than A-B's the step is that C-D sees on a loopback cable.
    later_steps: usize,
    ghosting: f64,
    /// What the converter last held.
    held_v: f64,
    /// The feeding that is left before the fault strikes.
    until_fault_s: f64,
    /// `None` while only outputs run.
    physics: Option<Physics>,
    /// The last (Y, X) samples on a loopback cable, oldest first.
    cable: Option<VecDeque<[f64; 2]>>,
}

impl SampleClock {
    pub fn start(task: &Task, bench: &Bench, inputs: bool) -> Self {
        let (rate_hz, skew_s) = (task.rate_hz.unwrap_or(1000.0), 1.0 / task.convert_hz());
        let range_v = |number| {
            task.channels
                .iter()
                .find(|channel| channel.number == number)
                .map_or(10.0, |channel| channel.range_v)
        };
        let acquisition = Acquisition {
            rate_hz,
            drive_hz: 2000.0,
            a_b_range_v: range_v(0),
            c_d_range_v: range_v(1),
            skew_s,
        };
        Self {
            physics: inputs.then(|| bench.rig().physics(acquisition)),
            cable: setting::<usize>("LOOPBACK").map(|delay| vec![[0.0; 2]; delay.max(1) + 1].into()),
            started: Instant::now(),
            scans: 0,
            rate_hz,
            x_output: model().outputs - 1,
            later_steps: setting::<String>("SLOW_OUTPUTS").is_some().into(),
            ghosting: setting("GHOSTING").unwrap_or(0.0),
            held_v: 0.0,
            until_fault_s: bench.fault().map_or(f64::INFINITY, |injection| injection.at_s),
        }
    }

    pub fn fault(&self) -> Option<SimFault> {
        self.physics.as_ref()?.device_fault
    }

    pub fn advance(
        &mut self,
        bench: &mut Bench,
        mut input: Option<&mut Task>,
        mut output: Option<&mut Task>,
    ) {
        let due = (self.started.elapsed().as_secs_f64() * self.rate_hz) as u64;
        let mut played = Vec::new();
        for scan in std::mem::replace(&mut self.scans, due)..due {
            let volts = &mut bench.state.outputs_v;
            if let Some(task) = output.as_mut().filter(|task| task.error.is_none()) {
                if task.buffer_v.is_empty() || self.fault() == Some(SimFault::Underflow) {
                    task.error = Some(GENERATION_STOPPED);
                } else {
                    for channel in &task.channels {
                        let sample_v = task.buffer_v.pop_front().unwrap_or_default();
                        task.buffer_v.extend((!task.no_regeneration).then_some(sample_v));
                        volts[channel.number] = quantise(sample_v, channel.range_v);
                    }
                    played.extend(
                        [volts[0], volts[self.x_output]]
                            .into_iter()
                            .flat_map(|volts| (volts as f32).to_le_bytes()),
                    );
                }
            }
            let signals_v = self.sense([volts[0], volts[self.x_output]]);
            if self.physics.as_ref().is_some_and(Physics::feeding) {
                self.until_fault_s -= 1.0 / self.rate_hz;
            }
            if self.until_fault_s <= 0.0 {
                bench
                    .struck_at
                    .get_or_insert(self.started + Duration::from_secs_f64(scan as f64 / self.rate_hz));
            }
            let Some(task) = input.as_mut().filter(|task| task.error.is_none()) else { continue };
            match self.fault() {
                Some(SimFault::DaqStall | SimFault::ReadTimeout) => {}
                fault
                    if fault == Some(SimFault::Overrun)
                        || task.buffer_v.len() >= task.buffer_scans * task.channels.len() =>
                {
                    task.error = Some(SAMPLES_NO_LONGER_AVAILABLE);
                }
                _ => {
                    let scan = task.channels.iter().map(|channel| {
                        let signal_v = signals_v.get(channel.number).copied().unwrap_or(0.0);
                        self.held_v = signal_v + self.ghosting * (self.held_v - signal_v);
                        quantise(self.held_v, channel.range_v)
                    });
                    task.buffer_v.extend(scan);
                }
            }
        }
        _ = bench.played.write_all(&played);
    }

    /// What `ai0` to `ai2` see.
    fn sense(&mut self, [y_v, x_v]: [f64; 2]) -> [f64; 3] {
        let Some(physics) = &mut self.physics else { return [0.0; 3] };
        let [a_b_v, c_d_v] = physics.sample(Drive { x_v, y_v }).map(f64::from);
        let Some(cable) = &mut self.cable else {
            return [a_b_v, c_d_v, if physics.feeding() { 5.0 } else { 0.0 }];
        };
        cable.pop_front();
        cable.push_back([y_v, x_v]);
        // The outputs hold each sample as a step. The rig lends its noise.
        [cable[0][0] + 0.1 * a_b_v, cable[self.later_steps][1] + 0.1 * c_d_v, 0.0]
    }
}
