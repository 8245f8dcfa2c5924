//! Checks a rig from the driver outwards, and says what to do about each thing that is wrong.

mod loopback;

use nanomill_config::rig::{DaqDriver, MotionDriver};
use nanomill_hal::DeviceError;
use nanomill_hal::daq::Block;
use nanomill_models::monitor::{Acquisition, Demodulator, Monitor};
use nanomill_models::rig::wiring::{Coarse, Controller, NiRoute, Port};
use serde::Serialize;

use crate::machine::Machine;
use crate::text::quantity;
use nanomill_control::rt::{WATCHER_PRIORITY, priority};

const LISTEN_MS: f64 = 500.0;
/// The lightest published cut: its lateral and normal peaks, and its drive.
const LIGHTEST_LATERAL_V: f64 = 0.0045;
const LIGHTEST_NORMAL_V: f64 = 0.09;
const LIGHTEST_DRIVE_MV: f64 = 30.0;
/// Noise within a turn may be this share of that peak. The monitor is tested up to about this much.
const NOISE_SHARE: f64 = 0.1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Verdict {
    Ok,
    Warning,
    #[strum(to_string = "FAILED")]
    Failed,
}

#[derive(Debug, Clone, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub verdict: Verdict,
    pub detail: String,
    /// Empty where all is well.
    pub remedy: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured: Option<loopback::Loopback>,
}

impl Check {
    fn new(name: &'static str, verdict: Verdict, detail: impl ToString, remedy: &str) -> Self {
        let remedy = if verdict == Verdict::Ok { String::new() } else { remedy.to_owned() };
        Self { name, verdict, detail: detail.to_string(), remedy, measured: None }
    }

    fn ok(name: &'static str, detail: impl ToString) -> Self {
        Self::new(name, Verdict::Ok, detail, "")
    }

    fn failed(name: &'static str, error: &DeviceError) -> Self {
        Self::new(name, Verdict::Failed, format!("{}: {error}", error.fault.kind), error.fault.kind.remedy())
    }
}

/// Stops at the first failure that later checks depend on. It drives the outputs only with `loopback`.
pub fn examine(machine: &mut Machine, loopback: bool) -> Vec<Check> {
    let mut checks = vec![scheduling(machine.rig.simulated())];
    checks.extend(stage(machine));
    let route = match &machine.rig.daq_driver {
        DaqDriver::Simulated => "simulated".into(),
        DaqDriver::Ni(NiRoute::Library(path), _) => format!("NI-DAQmx, loaded from {}", path.display()),
        DaqDriver::Ni(NiRoute::Server { address, .. }, _) => format!("NI's device server at {address}"),
    };
    match machine.daq.devices() {
        Ok(devices) if devices.is_empty() => checks.push(Check::ok("driver", route)),
        Ok(devices) => checks.extend([Check::ok("driver", route), Check::ok("devices", devices.join("; "))]),
        Err(error) => return [checks, vec![Check::failed("driver", &error)]].concat(),
    }
    match machine.daq.listen(&machine.rig.daq, LISTEN_MS) {
        Ok((acquisition, block)) => checks.extend(inputs(machine, acquisition, &block)),
        Err(error) => return [checks, vec![Check::failed("inputs", &error)]].concat(),
    }
    if loopback {
        checks.push(
            loopback::measure(machine)
                .map_or_else(|error| Check::failed("loopback", &error), loopback::Loopback::check),
        );
    }
    checks
}

fn stage(machine: &mut Machine) -> Vec<Check> {
    let found = machine.motion.as_mut().map(|motion| {
        motion.identify().map_or_else(|error| Check::failed("stage", &error), |name| Check::ok("stage", name))
    });
    let MotionDriver::Stage(wiring) = &machine.rig.motion.driver else { return found.into_iter().collect() };
    let unstable = match &wiring.controller {
        Controller::Pi { port: Port::Serial { id, .. }, .. }
        | Controller::Thorlabs { port: Port::Serial { id, .. }, .. } => {
            Some(id).filter(|id| id.starts_with("/dev/ttyUSB") || id.starts_with("/dev/ttyACM"))
        }
        _ => None,
    };
    let remedy = "Give its path under /dev/serial/by-id/, or its USB serial number.";
    let warning = unstable.map(|id| {
        Check::new(
            "stage port",
            Verdict::Warning,
            format!("{id} may be another device after a restart"),
            remedy,
        )
    });
    found.into_iter().chain(warning).collect()
}

fn scheduling(simulated: bool) -> Check {
    match priority::probe(WATCHER_PRIORITY) {
        Ok(()) => Check::ok("scheduling", "real-time priority is allowed"),
        Err(error) => Check::new(
            "scheduling",
            if simulated { Verdict::Warning } else { Verdict::Failed },
            format!("real-time priority is denied ({error}), so other programs can delay a trip"),
            &format!(
                "Run under the systemd unit, or give this user an rtprio of {WATCHER_PRIORITY} in /etc/security/limits.conf."
            ),
        ),
    }
}

fn inputs(machine: &Machine, acquisition: Acquisition, block: &Block) -> Vec<Check> {
    let Acquisition { rate_hz, skew_s, a_b_range_v, c_d_range_v, drive_hz } = acquisition;
    let setup = format!(
        "{rate_hz:.1} S/s, {:.1} µs between channels, A-B ±{a_b_range_v} V, C-D ±{c_d_range_v} V",
        skew_s * 1e6
    );
    if let Err(trip) = Monitor::new(acquisition, 0).process(&block.a_b, &block.c_d, |_| {}) {
        return vec![Check::failed("inputs", &trip.fault.into())];
    }
    let demodulator = Demodulator::new(rate_hz / drive_hz);
    let noise = |name, samples: &[f32], peak_v: f64| {
        let turns: Vec<_> =
            samples.chunks_exact(demodulator.turn_len()).map(|turn| demodulator.features(turn)).collect();
        let mean = |of: &dyn Fn(&nanomill_models::monitor::Features) -> f64| {
            turns.iter().map(of).sum::<f64>() / turns.len() as f64
        };
        let (level_v, within_v) = (mean(&|turn| turn.mean_v), mean(&|turn| turn.variance_v2).sqrt());
        let slow_v = mean(&|turn| (turn.mean_v - level_v).powi(2)).sqrt();
        let [level, within, slow] = [level_v, within_v, slow_v].map(|volts| quantity(volts, "V"));
        // Hum and drift are mostly rejected, so far more of them can be borne.
        let quiet = within_v <= NOISE_SHARE * peak_v && slow_v <= 0.5 * peak_v;
        Check::new(
            name,
            if quiet { Verdict::Ok } else { Verdict::Failed },
            format!("rests at {level}, with {within} rms within a turn and {slow} rms of hum and drift"),
            "That would hide a light cut. Check the shielding and grounding, and use differential inputs.",
        )
    };
    let mut checks = vec![
        Check::ok("inputs", setup),
        noise("A-B noise", &block.a_b, LIGHTEST_NORMAL_V),
        noise("C-D noise", &block.c_d, LIGHTEST_LATERAL_V),
    ];
    let coarse =
        Coarse::find(LIGHTEST_LATERAL_V, c_d_range_v, LIGHTEST_DRIVE_MV, machine.rig.daq.output_range_v());
    checks.extend(coarse.map(|coarse| {
        Check::new("resolution", Verdict::Warning, format!("in a light cut, {coarse}"), coarse.remedy)
    }));
    checks
}
