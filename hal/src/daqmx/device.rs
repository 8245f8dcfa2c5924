//! Finds an NI device and builds its tasks. Every job finds it afresh, by its serial number.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::Arc;
use std::time::Duration;

use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::process::force::Forces;
use nanomill_models::rig::wiring::{NiRoute, NiWiring, OUTPUT_RANGES_V};

use super::calls::{Calls, Rate, Step};
use super::library::Library;
use super::server::Server;
use super::streams::{self, NiInput, NiOutput, Outputs};
use super::task::{Task, explained};
use crate::DeviceError;
use crate::daq::{Block, Daq, Input, StreamSettings, Streams};

/// Fixed names, so that a later process can clear what a dead one left on the server. Outputs come first.
const TASKS: [&str; 5] = ["waveform", "zero", "interlock", "heartbeat", "input"];
const INPUT_BUFFER_MS: f64 = 4000.0;
/// Long enough to average out the mains when finding the inputs' resting levels.
const SURVEY_MS: f64 = 100.0;
const WIDEST_RANGE_V: f64 = 10.0;

pub struct NiDaq {
    route: NiRoute,
    wiring: NiWiring,
    on_thread_start: fn(),
    calls: Option<Arc<dyn Calls>>,
    /// Keeps every other nanomill on this machine off the device, until this process ends.
    claim: Option<UnixDatagram>,
}

/// The device, as it is called right now.
struct Found<'a> {
    calls: Arc<dyn Calls>,
    wiring: &'a NiWiring,
    name: String,
    serial: u32,
}

impl NiDaq {
    /// Nothing is loaded or contacted yet. `on_thread_start` runs on any thread that the transport makes.
    pub fn new(route: NiRoute, wiring: NiWiring, on_thread_start: fn()) -> Self {
        Self { route, wiring, on_thread_start, calls: None, claim: None }
    }

    fn calls(&mut self) -> Result<Arc<dyn Calls>, DeviceError> {
        let calls: Arc<dyn Calls> = match (&self.calls, &self.route) {
            (Some(calls), _) => Arc::clone(calls),
            (None, NiRoute::Library(path)) => Arc::new(Library::load(path)?),
            (None, NiRoute::Server { address, tls }) => {
                Arc::new(Server::new(address, tls.as_ref(), self.on_thread_start)?)
            }
        };
        Ok(Arc::clone(self.calls.insert(calls)))
    }

    /// Each device's name, and its serial number if it answers.
    fn survey(&mut self) -> Result<Vec<(String, Option<u32>)>, DeviceError> {
        let calls = self.calls()?;
        let names = calls.device_names().map_err(|status| explained(calls.as_ref(), &status))?;
        let names = names.split(',').map(str::trim).filter(|name| !name.is_empty());
        Ok(names.map(|name| (name.to_owned(), calls.serial(name).ok())).collect())
    }

    fn find(&mut self) -> Result<Found<'_>, DeviceError> {
        let seen = self.survey()?;
        let wanted = |name: &str, serial| match (self.wiring.serial, &self.wiring.device) {
            (Some(wanted), _) => wanted == serial,
            (None, Some(wanted)) => wanted.eq_ignore_ascii_case(name),
            (None, None) => seen.len() == 1,
        };
        let found = seen.iter().find_map(|(name, serial)| {
            serial.filter(|serial| wanted(name, *serial)).map(|serial| (name.clone(), serial))
        });
        let Some((name, serial)) = found else {
            let devices = Some(self.devices()?.join("; ")).filter(|list| !list.is_empty());
            let fault = Fault::new(FaultKind::DeviceAbsent, "the rig's DAQ was not found");
            return Err(DeviceError {
                fault,
                detail: format!("the driver sees {}", devices.as_deref().unwrap_or("no device")),
            });
        };
        if self.claim.is_none() {
            // An abstract socket is seen by every user, and needs no clearing up after a crash.
            let claim = SocketAddr::from_abstract_name(format!("nanomill/ni/{serial:08X}"))
                .and_then(|name| UnixDatagram::bind_addr(&name));
            let fault = Fault::new(FaultKind::DeviceReserved, "another nanomill is using the DAQ");
            self.claim =
                Some(claim.map_err(|error| DeviceError { fault, detail: format!("{name}: {error}") })?);
        }
        // NI's simulated devices all have the serial number 0, so they can only go by name.
        self.wiring.serial = Some(serial).filter(|serial| *serial != 0);
        Ok(Found { calls: self.calls()?, wiring: &self.wiring, name, serial })
    }
}

impl Daq for NiDaq {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        let calls = self.calls()?;
        let describe = |(name, serial): (String, Option<u32>)| match serial {
            Some(serial) => {
                format!("{name}, {}, serial {serial:08X}", calls.product(&name).unwrap_or_default())
            }
            None => format!("{name}, which does not answer"),
        };
        Ok(self.survey()?.into_iter().map(describe).collect())
    }

    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError> {
        let device = self.find()?;
        device.calls.clear_stale(&device.task_name("input"));
        device.listen(settings, device.choose_ranges(settings)?, ms)
    }

    fn zero(&mut self) -> Result<(), DeviceError> {
        self.find()?.make_safe(OUTPUT_RANGES_V[0]).map(drop)
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let device = self.find()?;
        let output_range_v = settings.output_range_v();
        let (zero, [interlock, heartbeat]) = device.make_safe(output_range_v)?;
        let (acquisition, mut input) =
            device.input(settings, device.choose_ranges(settings)?, settings.block_ms)?;

        let lead_samples = settings.samples(settings.lead_ms);
        let (samples, trigger) = (2 * lead_samples as u32, format!("/{}/ai/StartTrigger", device.name));
        let timing = [
            Step::Clock { rate_hz: acquisition.rate_hz, buffer_samples: samples },
            Step::OutputBuffer { samples },
            Step::ForbidRegeneration,
            Step::StartOn { trigger: &trigger },
        ];
        let waveform = device.output_task("waveform", output_range_v, &timing)?;
        let output_hz = waveform.set_up(|calls, task| calls.rate_hz(task, Rate::Sample))?;
        if (output_hz / acquisition.rate_hz - 1.0).abs() > 1e-9 {
            let fault =
                Fault::new(FaultKind::DeviceSetting, "the DAQ gave its outputs and inputs different rates");
            return Err(fault.with(output_hz, acquisition.rate_hz, "S/s").into());
        }

        let outputs = Arc::new(Outputs {
            waveform,
            zero,
            interlock,
            heartbeat,
            earlier_fault: Default::default(),
            stopping: false.into(),
            stopped: Default::default(),
        });
        input.outputs = Some(Arc::clone(&outputs));
        let output =
            NiOutput { outputs: Arc::clone(&outputs), scans_v: vec![0.0; 2 * lead_samples], pulses: 0 };
        Ok(Streams {
            acquisition,
            output_range_v,
            input: Box::new(input),
            output: Box::new(output),
            cutoff: outputs,
        })
    }
}

impl Found<'_> {
    fn task_name(&self, role: &str) -> String {
        format!("nanomill-{:08X}-{role}", self.serial)
    }

    fn terminal(&self, channel: &str) -> String {
        format!("{}/{channel}", self.name)
    }

    fn output_task(&self, role: &str, range_v: f64, then: &[Step<'_>]) -> Result<Task, DeviceError> {
        let channels = [&self.wiring.y_output, &self.wiring.x_output].map(|channel| self.terminal(channel));
        let add = channels.each_ref().map(|channel| Step::AddOutput { channel, range_v });
        Task::new(&self.calls, &self.task_name(role), &[&add, then].concat())
    }

    /// Clears stale tasks, drops both lines and writes 0 V. Gives the tasks that did it, for a trip to use.
    fn make_safe(&self, range_v: f64) -> Result<(Task, [Option<Task>; 2]), DeviceError> {
        TASKS.iter().for_each(|role| self.calls.clear_stale(&self.task_name(role)));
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
        let zero = self.output_task("zero", range_v, &[])?;
        streams::write_zero(&zero).map_err(|status| explained(self.calls.as_ref(), &status))?;
        Ok((zero, [interlock?, heartbeat?]))
    }

    /// Where the rig file leaves a range open, a short reading at the widest shows where that input rests.
    fn choose_ranges(&self, settings: &StreamSettings) -> Result<Acquisition, DeviceError> {
        let at_zero = settings.acquisition(Forces::default());
        if settings.a_b_range_v.is_some() && settings.c_d_range_v.is_some() {
            return Ok(at_zero);
        }
        let widest = Acquisition { a_b_range_v: WIDEST_RANGE_V, c_d_range_v: WIDEST_RANGE_V, ..at_zero };
        let (_, Block { a_b, c_d, .. }) = self.listen(settings, widest, SURVEY_MS)?;
        let mean_v =
            |samples: &[f32]| samples.iter().copied().map(f64::from).sum::<f64>() / samples.len() as f64;
        Ok(settings.acquisition(Forces { lateral_v: mean_v(&c_d), normal_v: mean_v(&a_b) }))
    }

    fn listen(
        &self,
        settings: &StreamSettings,
        wanted: Acquisition,
        ms: f64,
    ) -> Result<(Acquisition, Block), DeviceError> {
        let (acquisition, mut input) = self.input(settings, wanted, ms)?;
        let mut block = Block::new(settings.samples(ms));
        input.timeout = Duration::from_secs_f64(ms / 1000.0 + 2.0);
        input.start()?;
        if input.read(&mut block)? < block.a_b.len() {
            return Err(Fault::new(FaultKind::SignalLost, "the DAQ sent too few samples").into());
        }
        Ok((acquisition, block))
    }

    /// Builds the input task, and reads back what the device made of it.
    fn input(
        &self,
        settings: &StreamSettings,
        wanted: Acquisition,
        block_ms: f64,
    ) -> Result<(Acquisition, NiInput), DeviceError> {
        let NiWiring { a_b_input, c_d_input, gate_input, terminal, .. } = self.wiring;
        let inputs = [
            (Some(a_b_input), wanted.a_b_range_v),
            (Some(c_d_input), wanted.c_d_range_v),
            (gate_input.as_ref(), WIDEST_RANGE_V),
        ];
        let channels: Vec<_> = inputs
            .into_iter()
            .filter_map(|(channel, range_v)| Some((self.terminal(channel?), range_v)))
            .collect();
        let samples = settings.samples(INPUT_BUFFER_MS) as u32;
        let add = channels.iter().map(|(channel, range_v)| Step::AddInput {
            channel,
            terminal: *terminal,
            range_v: *range_v,
        });
        let timing =
            [Step::Clock { rate_hz: wanted.rate_hz, buffer_samples: samples }, Step::InputBuffer { samples }];
        let task = Task::new(&self.calls, &self.task_name("input"), &add.chain(timing).collect::<Vec<_>>())?;

        let rate_hz = task.set_up(|calls, task| calls.rate_hz(task, Rate::Sample))?;
        let convert_hz = task.set_up(|calls, task| calls.rate_hz(task, Rate::Convert))?;
        if !((0.5..2.0).contains(&(rate_hz / wanted.rate_hz)) && convert_hz >= rate_hz) {
            let fault =
                Fault::new(FaultKind::DeviceSetting, "the DAQ cannot sample at anything like daq.rate_hz");
            return Err(fault.with(rate_hz, wanted.rate_hz, "S/s").into());
        }
        let input = NiInput {
            task,
            outputs: None,
            channels: channels.len(),
            scans_v: vec![0.0; channels.len() * settings.samples(block_ms)],
            timeout: Duration::from_secs_f64(settings.stall_ms / 2000.0),
        };
        Ok((Acquisition { rate_hz, skew_s: 1.0 / convert_hz, ..wanted }, input))
    }
}
