//! Checks a rig from the driver outwards, and says what to do about each thing that is wrong.

mod bundle;
mod check;
mod inputs;
mod loopback;
mod timing;

use nanomill_config::rig::{DaqDriver, MotionDriver};
use nanomill_control::rt::{WATCHER_PRIORITY, priority};
use nanomill_hal::DeviceError;
use nanomill_models::rig::wiring::{Controller, NiRoute, Port};

pub use bundle::bundle;
pub use check::{Check, Verdict};

use crate::machine::Machine;

const LISTEN_MS: f64 = 500.0;

/// Stops at the first failure that later checks depend on. It drives the outputs only with `loopback`.
pub fn examine(machine: &mut Machine, loopback: bool) -> Vec<Check> {
    let mut checks = vec![scheduling(machine.rig.simulated())];
    checks.extend((!machine.rig.simulated()).then(latency_request));
    checks.extend(stage(machine));
    if let Err((name, error)) = daq(machine, loopback, &mut checks) {
        checks.push(Check::failed(name, &error));
    }
    checks
}

/// The error has the name of the check that could not be made.
fn daq(
    machine: &mut Machine,
    loopback: bool,
    checks: &mut Vec<Check>,
) -> Result<(), (&'static str, DeviceError)> {
    let route = match &machine.rig.daq_driver {
        DaqDriver::Simulated => "simulated".into(),
        DaqDriver::Ni(NiRoute::Library(path), _) => format!("NI-DAQmx, loaded from {}", path.display()),
        DaqDriver::Ni(NiRoute::Server { address, .. }, _) => format!("NI's device server at {address}"),
    };
    let (settings, during) = (machine.rig.daq, |name| move |error| (name, error));
    let devices = machine.daq.devices().map_err(during("driver"))?;
    checks.push(Check::ok("driver", route));
    checks.extend((!devices.is_empty()).then(|| Check::ok("devices", devices.join("; "))));
    let (acquisition, block) = machine.daq.listen(&settings, LISTEN_MS).map_err(during("inputs"))?;
    let abilities = machine.daq.abilities().map_err(during("outputs"))?;
    checks.extend(abilities.into_iter().map(|(name, words)| Check::ok(name, words)));
    if machine.rig.generator.as_ref().is_some_and(|generator| !generator.gated) {
        let remedy = "Cable the interlock line to its Ext Trig, and set vibration.gated_by_interlock = true.";
        checks.push(Check::new(
            "gate",
            Verdict::Warning,
            "the generator would play on if nanomill died",
            remedy,
        ));
    }
    checks.extend(inputs::noise(machine, acquisition, &block));
    checks.extend(machine.daq.scan_twice(&settings).map_err(during("cross-talk"))?.map(inputs::crosstalk));
    let timing = machine.daq.time_calls(&settings).map_err(during("link"))?;
    checks.extend(timing.iter().flat_map(|timing| timing::daq(&machine.rig, timing)));
    if loopback {
        checks.push(loopback::check(loopback::measure(machine).map_err(during("loopback"))?));
    }
    Ok(())
}

fn stage(machine: &mut Machine) -> Vec<Check> {
    let found = machine.motion.as_mut().map(|motion| {
        motion.identify().map_or_else(|error| Check::failed("stage", &error), |name| Check::ok("stage", name))
    });
    let MotionDriver::Stage(wiring) = &machine.rig.motion.driver else { return found.into_iter().collect() };
    let answers = found.as_ref().is_some_and(|check| check.verdict == Verdict::Ok);
    let timed =
        machine.motion.as_mut().filter(|_| answers).map(|motion| timing::stage(motion.as_mut(), wiring));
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
    found.into_iter().chain(timed).chain(warning).collect()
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

fn latency_request() -> Check {
    match priority::request_low_latency() {
        Ok(_) => Check::ok("sleep states", "a job may keep the processors awake"),
        Err(error) => Check::new(
            "sleep states",
            Verdict::Warning,
            format!(
                "/dev/cpu_dma_latency cannot be written ({error}), so a sleeping processor can delay a trip"
            ),
            "Install the package's udev rules, and join the group nanomill.",
        ),
    }
}
