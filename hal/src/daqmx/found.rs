//! Builds the tasks of a device that has just been found.

use std::sync::Arc;
use std::time::{Duration, Instant};

use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::process::force::Forces;
use nanomill_models::rig::wiring::NiWiring;

use super::abilities::Abilities;
use super::calls::{CLEAR_EXPIRATION, Calls, Rate, Step};
use super::streams::{self, NiInput, NiOutput, Outputs};
use super::task::{Task, explained};
use crate::DeviceError;
use crate::daq::{Block, Input, StreamSettings, Streams, Timing};

/// Fixed names, so that a later process can clear what a dead one left on the server. Outputs come first.
const TASKS: [&str; 6] = ["waveform", "zero", "interlock", "heartbeat", "watchdog", "input"];
const INPUT_BUFFER_MS: f64 = 4000.0;
/// Long enough to average out the mains when finding the inputs' resting levels.
const SURVEY_MS: f64 = 100.0;
const WIDEST_RANGE_V: f64 = 10.0;
/// It has to outlast the setting up of the other tasks.
const WATCHDOG_TIMEOUT: Duration = Duration::from_secs(1);
const TIMED_READS: usize = 60;

/// The device, as it is called right now.
pub(super) struct Found<'a> {
    pub calls: Arc<dyn Calls>,
    pub wiring: &'a NiWiring,
    pub abilities: &'a Abilities,
    /// Whether its analogue outputs are ours.
    pub drives: bool,
    pub name: String,
    pub serial: u32,
}

/// The key that names a channel, the channel, and its range.
type Scanned<'a> = (&'static str, &'a str, f64);

fn mean_v(samples: &[f32]) -> f64 {
    samples.iter().copied().map(f64::from).sum::<f64>() / samples.len() as f64
}

impl Found<'_> {
    fn task_name(&self, role: &str) -> String {
        format!("nanomill-{:08X}-{role}", self.serial)
    }

    fn terminal(&self, channel: &str) -> String {
        format!("{}/{channel}", self.name)
    }

    pub fn uses_watchdog(&self) -> bool {
        self.abilities.has_watchdog && self.wiring.watchdog && self.wiring.interlock_line.is_some()
    }

    pub fn check_outputs(&self) -> Result<(), DeviceError> {
        let (NiWiring { y_output, x_output, interlock_line, heartbeat_line, .. }, can) =
            (self.wiring, self.abilities);
        let outputs = [("y_output", y_output), ("x_output", x_output)];
        outputs
            .into_iter()
            .filter(|_| self.drives)
            .try_for_each(|(key, channel)| can.outputs.require(key, channel))?;
        let lines = [("interlock_line", interlock_line), ("heartbeat_line", heartbeat_line)];
        lines
            .into_iter()
            .try_for_each(|(key, line)| line.iter().try_for_each(|line| can.lines.require(key, line)))
    }

    /// `None` where the outputs are not ours.
    fn output_task(&self, role: &str, reach_v: f64, then: &[Step<'_>]) -> Result<Option<Task>, DeviceError> {
        let channels = [&self.wiring.y_output, &self.wiring.x_output].map(|channel| self.terminal(channel));
        let range_v = self.abilities.outputs.range_v(reach_v);
        let add = channels.each_ref().map(|channel| Step::AddOutput { channel, range_v });
        self.drives.then(|| Task::new(&self.calls, &self.task_name(role), &[&add, then].concat())).transpose()
    }

    fn watchdog(&self, steps: &[Step<'_>]) -> Result<Option<Task>, DeviceError> {
        let create = || self.calls.create_watchdog(&self.name, &self.task_name("watchdog"), WATCHDOG_TIMEOUT);
        self.uses_watchdog().then(|| Task::from(&self.calls, create(), steps)).transpose()
    }

    /// Drops both lines and writes 0 V. Gives the tasks that did it, for a trip to use.
    fn at_rest(&self, reach_v: f64) -> Result<Outputs, DeviceError> {
        let low_line = |(role, line): (&str, &Option<String>)| {
            let Some(line) = line else { return Ok(None) };
            // Started once, because a write that has to start its task is far slower.
            let task = Task::new(
                &self.calls,
                &self.task_name(role),
                &[Step::AddLine { line: &self.terminal(line) }, Step::Start],
            )?;
            task.set_up(|calls, task| calls.write_line(task, false))?;
            Ok::<_, DeviceError>(Some(task))
        };
        // A line that fails must not keep the outputs from being zeroed.
        let [interlock, heartbeat] =
            [("interlock", &self.wiring.interlock_line), ("heartbeat", &self.wiring.heartbeat_line)]
                .map(low_line);
        let zero = self
            .output_task("zero", reach_v, &[])
            .map_err(|error| self.check_outputs().err().unwrap_or(error))?;
        zero.iter()
            .try_for_each(streams::write_zero)
            .map_err(|status| explained(self.calls.as_ref(), &status))?;
        self.check_outputs()?;
        Ok(Outputs { zero, interlock: interlock?, heartbeat: heartbeat?, ..Outputs::default() })
    }

    fn clear_stale(&self) {
        TASKS.iter().for_each(|role| self.calls.clear_stale(&self.task_name(role)));
    }

    /// Undoes whatever an earlier process left.
    pub fn make_safe(&self, reach_v: f64) -> Result<(), DeviceError> {
        self.clear_stale();
        // A watchdog that has run out keeps the lines from being written. A failure here must not stop the zeroing.
        let cleared = self.watchdog(&[Step::Watchdog { action: CLEAR_EXPIRATION }]).map(drop);
        self.at_rest(reach_v).and(cleared)
    }

    pub fn open(&self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let reach_v = settings.output_reach_v;
        self.make_safe(reach_v)?;
        let wanted = self.choose_ranges(settings)?;
        // NI asks for a watchdog to be started before any task that it guards.
        let line = self.terminal(self.wiring.interlock_line.as_deref().unwrap_or_default());
        let watchdog = self.watchdog(&[Step::DropOnExpiry { line: &line }, Step::Start])?;
        let mut outputs = self.at_rest(reach_v)?;
        outputs.watchdog = watchdog;
        outputs.feed_watchdog()?;
        let (acquisition, mut input) = self.input(settings, wanted, &self.scan(wanted), settings.lead_ms)?;
        outputs.waveform = self.waveform(settings, acquisition.rate_hz)?;
        outputs.feed_watchdog()?;

        let outputs = Arc::new(outputs);
        input.outputs = Some(Arc::clone(&outputs));
        let scans_v = vec![0.0; 2 * settings.samples(settings.lead_ms)];
        Ok(Streams {
            acquisition,
            output_range_v: self.abilities.outputs.range_v(reach_v),
            input: Box::new(input),
            output: Box::new(NiOutput { outputs: Arc::clone(&outputs), scans_v, pulses: 0 }),
            cutoff: outputs,
        })
    }

    fn waveform(&self, settings: &StreamSettings, rate_hz: f64) -> Result<Option<Task>, DeviceError> {
        let (samples, trigger) =
            (2 * settings.samples(settings.lead_ms) as u32, format!("/{}/ai/StartTrigger", self.name));
        let clock_output =
            self.wiring.clock_output.as_ref().map(|line| format!("/{}", self.terminal(&line.to_uppercase())));
        let mut steps = vec![
            Step::Clock { rate_hz, buffer_samples: samples },
            Step::OutputBuffer { samples },
            Step::ForbidRegeneration,
            Step::StartOn { trigger: &trigger },
        ];
        steps.extend(clock_output.as_deref().map(|terminal| Step::ExportClock { terminal }));
        if self.drives {
            self.abilities.outputs.require_rate(rate_hz, 1)?;
        }
        let Some(waveform) = self.output_task("waveform", settings.output_reach_v, &steps)? else {
            return Ok(None);
        };
        let output_hz = waveform.set_up(|calls, task| calls.rate_hz(task, Rate::Sample))?;
        if (output_hz / rate_hz - 1.0).abs() > 1e-9 {
            let fault =
                Fault::new(FaultKind::DeviceSetting, "the DAQ gave its outputs and inputs different rates");
            return Err(fault.with(output_hz, rate_hz, "S/s").into());
        }
        Ok(Some(waveform))
    }

    /// Where the rig file leaves a range open, a short reading at the widest shows where that input rests.
    pub fn choose_ranges(&self, settings: &StreamSettings) -> Result<Acquisition, DeviceError> {
        self.calls.clear_stale(&self.task_name("input"));
        let mut wanted = settings.acquisition(Forces::default());
        if settings.a_b_range_v.is_none() || settings.c_d_range_v.is_none() {
            let widest = Acquisition { a_b_range_v: WIDEST_RANGE_V, c_d_range_v: WIDEST_RANGE_V, ..wanted };
            let (_, Block { a_b, c_d, .. }) = self.listen(settings, widest, SURVEY_MS)?;
            wanted = settings.acquisition(Forces { lateral_v: mean_v(&c_d), normal_v: mean_v(&a_b) });
        }
        let [a_b_range_v, c_d_range_v] =
            [wanted.a_b_range_v, wanted.c_d_range_v].map(|range_v| self.abilities.inputs.range_v(range_v));
        Ok(Acquisition { a_b_range_v, c_d_range_v, ..wanted })
    }

    fn scan(&self, wanted: Acquisition) -> Vec<Scanned<'_>> {
        let NiWiring { a_b_input, c_d_input, gate_input, .. } = self.wiring;
        let mut scan = vec![
            ("a_b_input", a_b_input.as_str(), wanted.a_b_range_v),
            ("c_d_input", c_d_input, wanted.c_d_range_v),
        ];
        scan.extend(gate_input.as_deref().map(|channel| ("gate_input", channel, WIDEST_RANGE_V)));
        scan
    }

    pub fn listen(
        &self,
        settings: &StreamSettings,
        wanted: Acquisition,
        ms: f64,
    ) -> Result<(Acquisition, Block), DeviceError> {
        self.record(settings, wanted, &self.scan(wanted), ms)
    }

    fn record(
        &self,
        settings: &StreamSettings,
        wanted: Acquisition,
        scan: &[Scanned<'_>],
        ms: f64,
    ) -> Result<(Acquisition, Block), DeviceError> {
        let (acquisition, mut input) = self.input(settings, wanted, scan, ms)?;
        let mut block = Block::new(settings.samples(ms));
        input.timeout = Duration::from_secs_f64(ms / 1000.0 + 2.0);
        input.start()?;
        if input.read(&mut block)? < block.a_b.len() {
            return Err(Fault::new(FaultKind::SignalLost, "the DAQ sent too few samples").into());
        }
        Ok((acquisition, block))
    }

    /// What is left of A-B in the converter shows in the first reading of C-D, and has gone by the second.
    pub fn scan_twice(&self, settings: &StreamSettings) -> Result<[f64; 3], DeviceError> {
        let wanted = self.choose_ranges(settings)?;
        let scan = self.scan(wanted);
        // The conversions keep the spacing that they have in a job.
        let wanted = Acquisition { rate_hz: wanted.rate_hz * scan.len() as f64 / 3.0, ..wanted };
        let (_, Block { a_b, c_d, gate }) =
            self.record(settings, wanted, &[scan[0], scan[1], scan[1]], 2.0 * SURVEY_MS)?;
        Ok([mean_v(&a_b), mean_v(&c_d), mean_v(&gate)])
    }

    /// Each read asks only for what has come, so none of its time is spent waiting for samples.
    pub fn time_calls(&self, settings: &StreamSettings) -> Result<Timing, DeviceError> {
        let wanted = self.choose_ranges(settings)?;
        let (_, mut input) = self.input(settings, wanted, &self.scan(wanted), 2.0 * settings.block_ms)?;
        let (mut block, mut reads) = (Block::new(settings.samples(2.0 * settings.block_ms)), Vec::new());
        input.start()?;
        let started = Instant::now();
        while reads.len() < TIMED_READS && started.elapsed().as_secs_f64() < INPUT_BUFFER_MS / 2000.0 {
            let asked = Instant::now();
            input.drain(&mut block)?;
            reads.push(asked.elapsed());
            std::thread::sleep(
                Duration::from_secs_f64(settings.block_ms / 1000.0).saturating_sub(asked.elapsed()),
            );
        }
        let asked = Instant::now();
        input.task.stop().map_err(|status| explained(self.calls.as_ref(), &status))?;
        Ok(Timing { reads, stop: asked.elapsed() })
    }

    /// Builds an input task that can read `read_ms` at once, and reads back what the device made of it.
    fn input(
        &self,
        settings: &StreamSettings,
        wanted: Acquisition,
        scan: &[Scanned<'_>],
        read_ms: f64,
    ) -> Result<(Acquisition, NiInput), DeviceError> {
        let Abilities { inputs, simultaneous, .. } = self.abilities;
        scan.iter().try_for_each(|(key, channel, _)| inputs.require(key, channel))?;
        inputs.require_rate(wanted.rate_hz, if *simultaneous { 1 } else { scan.len() })?;
        let terminals: Vec<String> = scan.iter().map(|(_, channel, _)| self.terminal(channel)).collect();
        let add =
            terminals.iter().zip(scan).enumerate().map(|(index, (channel, (.., range_v)))| Step::AddInput {
                channel,
                alias: if terminals[..index].contains(channel) { "again" } else { "" },
                terminal: self.wiring.terminal,
                range_v: inputs.range_v(*range_v),
            });
        let samples = settings.samples(INPUT_BUFFER_MS) as u32;
        let timing =
            [Step::Clock { rate_hz: wanted.rate_hz, buffer_samples: samples }, Step::InputBuffer { samples }];
        let task = Task::new(&self.calls, &self.task_name("input"), &add.chain(timing).collect::<Vec<_>>())?;

        let rate_hz = task.set_up(|calls, task| calls.rate_hz(task, Rate::Sample))?;
        let convert_hz = if *simultaneous {
            f64::INFINITY
        } else {
            task.set_up(|calls, task| calls.rate_hz(task, Rate::Convert))?
        };
        if !((0.5..2.0).contains(&(rate_hz / wanted.rate_hz)) && convert_hz >= rate_hz) {
            let fault =
                Fault::new(FaultKind::DeviceSetting, "the DAQ cannot sample at anything like daq.rate_hz");
            return Err(fault.with(rate_hz, wanted.rate_hz, "S/s").into());
        }
        let input = NiInput {
            task,
            outputs: None,
            channels: scan.len(),
            scans_v: vec![0.0; scan.len() * settings.samples(read_ms)],
            timeout: Duration::from_secs_f64(settings.stall_ms / 2000.0),
        };
        Ok((Acquisition { rate_hz, skew_s: 1.0 / convert_hz, ..wanted }, input))
    }
}
