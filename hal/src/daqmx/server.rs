//! DAQmx through NI's gRPC device server. Only unary calls are made, each with a deadline.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::wiring::ClientTls;
use tokio::runtime::{self, Runtime};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};

use super::calls::{self, Calls, Handle, Query, Rate, Result, Step};
use super::status::{Status, check};
use crate::DeviceError;
use wire::ni_da_qmx_client::NiDaQmxClient;
use wire::*;

mod wire {
    tonic::include_proto!("nidaqmx_grpc");
}

/// For the calls that stream and stop, on top of their own timeout.
const PROMPT: Duration = Duration::from_secs(1);
/// For the rest. The first call may have to load the driver.
const PATIENT: Duration = Duration::from_secs(5);
const NEW_SESSION: i32 = 1;
const SAMPLE_CLOCK_RATE: i32 = 0x1344;
const CONVERT_RATE: i32 = 0x1848;
const REGENERATION_MODE: i32 = 0x1453;
const PRODUCT_TYPE: i32 = 0x0631;
const SERIAL_NUMBER: i32 = 0x0632;
const DEVICE_NAMES: i32 = 0x193B;

pub(super) struct Server {
    runtime: Option<Runtime>,
    client: NiDaQmxClient<Channel>,
    address: String,
}

impl Server {
    /// It connects on the first call, and again after a break. `on_thread_start` runs on its network thread.
    pub fn new(
        address: &str,
        tls: Option<&ClientTls>,
        on_thread_start: fn(),
    ) -> std::result::Result<Self, DeviceError> {
        let set_up = || -> std::result::Result<Self, Box<dyn Error>> {
            let pem =
                |path: &Path| std::fs::read(path).map_err(|error| format!("{}: {error}", path.display()));
            let scheme = if tls.is_some() { "https" } else { "http" };
            let mut endpoint =
                Endpoint::from_shared(format!("{scheme}://{address}"))?.connect_timeout(PROMPT);
            if let Some(ClientTls { ca, identity }) = tls {
                // A certificate names an IPv6 address without its brackets.
                let host = endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']']);
                let mut config =
                    ClientTlsConfig::new().domain_name(host).ca_certificate(Certificate::from_pem(pem(ca)?));
                if let Some((certificate, key)) = identity {
                    config = config.identity(Identity::from_pem(pem(certificate)?, pem(key)?));
                }
                endpoint = endpoint.tls_config(config)?;
            }
            let mut builder = runtime::Builder::new_multi_thread();
            let runtime = builder
                .worker_threads(1)
                .thread_name("ni-link")
                .on_thread_start(on_thread_start)
                .enable_all()
                .build()?;
            let channel = {
                let _inside = runtime.enter();
                endpoint.connect_lazy()
            };
            let client = NiDaQmxClient::new(channel).max_decoding_message_size(64 << 20);
            Ok(Self { runtime: Some(runtime), client, address: address.to_owned() })
        };
        set_up().map_err(|error| DeviceError {
            fault: Fault::new(FaultKind::DeviceSetting, "the link to NI's device server could not be set up"),
            detail: root_cause(error.as_ref()),
        })
    }

    /// Waits on a plain channel, so it may be called from any thread, an async one included.
    fn wait<T: Send + 'static>(
        &self,
        deadline: Duration,
        call: impl Future<Output = std::result::Result<tonic::Response<T>, tonic::Status>> + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = crossbeam::channel::bounded(1);
        let task = self
            .runtime
            .as_ref()
            .map(|runtime| runtime.spawn(async move { answer.send(call.await).is_ok() }));
        let Ok(reply) = answered.recv_timeout(deadline) else {
            task.inspect(|task| task.abort());
            return Err(Status {
                text: format!("no answer from {} in {deadline:?}", self.address),
                ..Status::default()
            });
        };
        reply.map(tonic::Response::into_inner).map_err(|error| {
            let trailer = |key| error.metadata().get(key)?.to_str().ok()?.parse::<i32>().ok();
            let scans = trailer("ni-samps-per-chan-read").or(trailer("ni-samps-per-chan-written"));
            let text = error.source().map_or_else(
                || error.message().to_owned(),
                |cause| format!("{}: {}", self.address, root_cause(cause)),
            );
            Status { code: trailer("ni-error"), scans: scans.unwrap_or(0).max(0) as usize, text }
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Dropping it plainly would panic inside another runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    let cause =
        std::iter::successors(Some(error), |error| (*error).source()).last().unwrap_or(error).to_string();
    if cause.contains("invalid peer certificate") {
        let needs = "It must name the server's address as a subjectAltName, and must not be a CA's";
        return format!("{cause}. {needs}. docs/how-to/connect-daq.md has a recipe");
    }
    cause
}

/// Makes one call and checks the status in its reply: some errors, a read timeout among them, come as gRPC's OK.
macro_rules! call {
    ($server:ident.$rpc:ident($request:expr), $deadline:expr) => {
        call!(unchecked $server.$rpc($request), $deadline).and_then(|reply| check(reply.status, 0).map(|_| reply))
    };
    (unchecked $server:ident.$rpc:ident($request:expr), $deadline:expr) => {{
        let (mut client, request) = ($server.client.clone(), $request);
        $server.wait($deadline, async move { client.$rpc(request).await })
    }};
}

fn session(name: &str) -> Option<Session> {
    Some(Session { name: Some(name.to_owned()) })
}

impl Calls for Server {
    fn device_names(&self) -> Result<String> {
        let request = SystemAttributeRequest { attribute_raw: Some(DEVICE_NAMES) };
        Ok(call!(self.get_system_info_attribute_string(request), PATIENT)?.value)
    }

    fn product(&self, device: &str) -> Result<String> {
        let request =
            DeviceAttributeRequest { device_name: device.into(), attribute_raw: Some(PRODUCT_TYPE) };
        Ok(call!(self.get_device_attribute_string(request), PATIENT)?.value)
    }

    fn serial(&self, device: &str) -> Result<u32> {
        let request =
            DeviceAttributeRequest { device_name: device.into(), attribute_raw: Some(SERIAL_NUMBER) };
        Ok(call!(self.get_device_attribute_u_int32(request), PATIENT)?.value)
    }

    fn names(&self, device: &str, query: Query) -> Option<String> {
        let request =
            DeviceAttributeRequest { device_name: device.into(), attribute_raw: Some(query as i32) };
        Some(call!(self.get_device_attribute_string(request), PATIENT).ok()?.value)
    }

    fn numbers(&self, device: &str, query: Query) -> Option<Vec<f64>> {
        let request =
            DeviceAttributeRequest { device_name: device.into(), attribute_raw: Some(query as i32) };
        Some(match query {
            Query::InputRanges | Query::OutputRanges => {
                call!(self.get_device_attribute_double_array(request), PATIENT).ok()?.value
            }
            Query::Simultaneous => {
                vec![call!(self.get_device_attribute_bool(request), PATIENT).ok()?.value.into()]
            }
            Query::Category => {
                vec![call!(self.get_device_attribute_int32(request), PATIENT).ok()?.value_raw.into()]
            }
            _ => vec![call!(self.get_device_attribute_double(request), PATIENT).ok()?.value],
        })
    }

    fn reset(&self, device: &str) -> Result<()> {
        let request = DeviceAttributeRequest { device_name: device.into(), attribute_raw: None };
        call!(self.reset_device(request), PATIENT).map(drop)
    }

    fn create_watchdog(&self, device: &str, name: &str, timeout: Duration) -> Result<Handle> {
        let request = CreateWatchdogRequest {
            device_name: device.into(),
            session_name: name.into(),
            timeout: timeout.as_secs_f64(),
            initialization_behavior: NEW_SESSION,
        };
        let given =
            call!(self.create_watchdog_timer_task_ex(request), PATIENT)?.task.and_then(|task| task.name);
        Ok(Handle { name: given.unwrap_or_else(|| name.into()), address: 0 })
    }

    fn clear_stale(&self, name: &str) {
        _ = call!(self.clear_task(TaskRequest { task: session(name) }), PATIENT);
    }

    fn create_task(&self, name: &str) -> Result<Handle> {
        let request = CreateTaskRequest { session_name: name.into(), initialization_behavior: NEW_SESSION };
        let given = call!(self.create_task(request), PATIENT)?.task.and_then(|task| task.name);
        Ok(Handle { name: given.unwrap_or_else(|| name.into()), address: 0 })
    }

    fn apply(&self, task: &Handle, step: Step<'_>) -> Result<()> {
        let (task, units_raw, rising) = (session(&task.name), Some(calls::VOLTS), Some(calls::RISING));
        match step {
            Step::AddInput { channel, alias, terminal, range_v } => {
                let (physical_channel, terminal_config_raw) =
                    (channel.into(), Some(calls::terminal_config(terminal)));
                let request = InputChannelRequest {
                    task,
                    physical_channel,
                    name_to_assign_to_channel: alias.into(),
                    terminal_config_raw,
                    min_val: -range_v,
                    max_val: range_v,
                    units_raw,
                };
                call!(self.create_ai_voltage_chan(request), PATIENT)
            }
            Step::AddOutput { channel, range_v } => {
                let request = OutputChannelRequest {
                    task,
                    physical_channel: channel.into(),
                    min_val: -range_v,
                    max_val: range_v,
                    units_raw,
                };
                call!(self.create_ao_voltage_chan(request), PATIENT)
            }
            Step::AddLine { line } => {
                let request = LineRequest {
                    task,
                    lines: line.into(),
                    line_grouping_raw: Some(calls::CHANNEL_PER_LINE),
                };
                call!(self.create_do_chan(request), PATIENT)
            }
            Step::Clock { rate_hz, buffer_samples } => {
                let (sample_mode_raw, samps_per_chan) = (Some(calls::CONTINUOUS), buffer_samples.into());
                let request = TimingRequest {
                    task,
                    rate: rate_hz,
                    active_edge_raw: rising,
                    sample_mode_raw,
                    samps_per_chan,
                };
                call!(self.cfg_samp_clk_timing(request), PATIENT)
            }
            Step::StartOn { trigger } => {
                let request =
                    TriggerRequest { task, trigger_source: trigger.into(), trigger_edge_raw: rising };
                call!(self.cfg_dig_edge_start_trig(request), PATIENT)
            }
            Step::InputBuffer { samples } => {
                call!(self.cfg_input_buffer(BufferRequest { task, num_samps_per_chan: samples }), PATIENT)
            }
            Step::OutputBuffer { samples } => {
                call!(self.cfg_output_buffer(BufferRequest { task, num_samps_per_chan: samples }), PATIENT)
            }
            Step::ForbidRegeneration => {
                let request = TaskAttributeRequest {
                    task,
                    attribute_raw: Some(REGENERATION_MODE),
                    value_raw: Some(calls::NO_REGENERATION),
                };
                call!(self.set_write_attribute_int32(request), PATIENT)
            }
            Step::ExportClock { terminal } => {
                let request = ExportSignalRequest {
                    task,
                    signal_id_raw: Some(calls::SAMPLE_CLOCK),
                    output_terminal: terminal.into(),
                };
                call!(self.export_signal(request), PATIENT)
            }
            Step::DropOnExpiry { line } => {
                let request = ExpirStatesRequest {
                    task,
                    channel_names: line.into(),
                    expir_state_array: vec![calls::LOW],
                };
                call!(self.cfg_watchdog_do_expir_states(request), PATIENT)
            }
            Step::Watchdog { action } => call!(
                self.control_watchdog_task(ControlWatchdogRequest { task, action_raw: Some(action) }),
                PROMPT
            ),
            Step::Start => call!(self.start_task(TaskRequest { task }), PATIENT),
            Step::Stop => call!(self.stop_task(TaskRequest { task }), PROMPT),
            Step::Clear => call!(self.clear_task(TaskRequest { task }), PROMPT),
        }
        .map(drop)
    }

    fn rate_hz(&self, task: &Handle, rate: Rate) -> Result<f64> {
        let attribute = match rate {
            Rate::Sample => SAMPLE_CLOCK_RATE,
            Rate::Convert => CONVERT_RATE,
        };
        let request = TaskAttributeRequest {
            task: session(&task.name),
            attribute_raw: Some(attribute),
            value_raw: None,
        };
        Ok(call!(self.get_timing_attribute_double(request), PATIENT)?.value)
    }

    fn read(&self, task: &Handle, scans: i32, timeout: Duration, volts: &mut [f64]) -> Result<usize> {
        let request = ReadRequest {
            task: session(&task.name),
            num_samps_per_chan: scans,
            timeout: timeout.as_secs_f64(),
            fill_mode_raw: Some(calls::BY_SCAN),
            array_size_in_samps: volts.len() as u32,
        };
        // Samples that an error counts but does not carry must not pass for the last block's.
        volts.fill(f64::NAN);
        let reply = call!(unchecked self.read_analog_f64(request), timeout + PROMPT)?;
        // The array is padded with zeros, so only the count says how much of it is real.
        volts.iter_mut().zip(reply.read_array).for_each(|(slot, value)| *slot = value);
        check(reply.status, reply.samps_per_chan_read)
    }

    fn write(&self, task: &Handle, scans: usize, now: bool, volts: &[f64]) -> Result<usize> {
        let request = WriteRequest {
            task: session(&task.name),
            num_samps_per_chan: scans as i32,
            auto_start: now,
            timeout: if now { PROMPT.as_secs_f64() } else { 0.0 },
            data_layout_raw: Some(calls::BY_SCAN),
            write_array: volts.to_vec(),
        };
        let reply = call!(unchecked self.write_analog_f64(request), PROMPT)?;
        check(reply.status, reply.samps_per_chan_written)
    }

    fn write_line(&self, task: &Handle, high: bool) -> Result<()> {
        let request = WriteLinesRequest {
            task: session(&task.name),
            num_samps_per_chan: 1,
            auto_start: true,
            timeout: PROMPT.as_secs_f64(),
            data_layout_raw: Some(calls::BY_SCAN),
            write_array: vec![high.into()],
        };
        call!(self.write_digital_lines(request), PROMPT).map(drop)
    }

    fn explain(&self, status: &Status) -> String {
        status.text.clone()
    }
}
