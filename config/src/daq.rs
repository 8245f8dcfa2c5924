//! A rig file's `[daq]`: which device, how it is wired, and how it samples.

use std::path::Path;

use nanomill_models::monitor::MIN_SAMPLES_PER_TURN;
use nanomill_models::process::force::Forces;
use nanomill_models::rig::waveform::Vibration;
use nanomill_models::rig::wiring::{ClientTls, INPUT_RANGES_V, NiRoute, NiWiring, StreamSettings, Terminal};

use crate::section::{Result, Section};

const KEYS: &[&str] = &[
    "driver",
    "library",
    "server",
    "tls",
    "serial",
    "device",
    "x_output",
    "y_output",
    "a_b_input",
    "c_d_input",
    "gate_input",
    "terminal",
    "interlock_line",
    "heartbeat_line",
    "clock_output",
    "watchdog",
    "max_lag_ms",
    "rate_hz",
    "block_ms",
    "lead_ms",
    "stall_ms",
    "a_b_range_v",
    "c_d_range_v",
];
/// One converter serves every input.
const MAX_TOTAL_RATE_HZ: f64 = 1e6;
const NI_SERVER_PORT: u16 = 31763;

#[derive(Debug, Clone, PartialEq)]
pub enum DaqDriver {
    Simulated,
    Ni(NiRoute, Box<NiWiring>),
}

#[derive(Debug, Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "kebab-case")]
enum Name {
    Simulated,
    NiLibrary,
    NiGrpc,
}

/// The driver, how it samples, and `max_lag_ms`.
pub(crate) fn read(
    root: &Section<'_>,
    vibration: &Vibration,
    ceiling: Forces,
    folder: &Path,
) -> Result<(DaqDriver, StreamSettings, f64)> {
    let section = root.section("daq", KEYS)?;
    let name = section.get("driver").choice()?.or(Name::Simulated);
    // A rig that was meant to be real must not pass for one by a forgotten line.
    for (key, owner) in [("library", Name::NiLibrary), ("server", Name::NiGrpc), ("tls", Name::NiGrpc)] {
        if name != owner && section.get(key).value.is_some() {
            return Err(section.get(key).error(
                format!("does nothing for the {name} driver"),
                format!("Remove it, or set driver = \"{owner}\"."),
            ));
        }
    }
    let wiring = Box::new(wiring(&section)?);
    let settings = stream(&section, name, wiring.gate_input.is_some(), vibration, ceiling)?;
    let driver = match name {
        Name::Simulated => DaqDriver::Simulated,
        Name::NiLibrary => {
            // A bare name is for the system's loader to find.
            let library = section.get("library").text()?.or("libnidaqmx.so.1".into());
            DaqDriver::Ni(
                NiRoute::Library(if library.contains('/') { folder.join(library) } else { library.into() }),
                wiring,
            )
        }
        Name::NiGrpc => DaqDriver::Ni(server(&section, folder)?, wiring),
    };
    // With this much lag a trip takes up to twice the stated time. A simulated rig only lags when the host is busy.
    let usual_ms = if name == Name::Simulated { settings.stall_ms } else { 4.0 * settings.block_ms + 10.0 };
    let max_lag_ms = section.get("max_lag_ms").number(2.0 * settings.block_ms..=2000.0)?.or(usual_ms);
    Ok((driver, settings, max_lag_ms))
}

/// `HOST:PORT`, with the usual port where none is given.
pub(crate) fn address(
    section: &Section<'_>,
    key: &'static str,
    usual_port: u16,
    remedy: &str,
) -> Result<String> {
    let address = section.get(key).text()?.required()?;
    if !address.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:[]".contains(c)) {
        return Err(section.get(key).error(format!("{address} is not an address"), remedy));
    }
    let has_port = address.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']'));
    Ok(if has_port { address } else { format!("{address}:{usual_port}") })
}

fn server(section: &Section<'_>, folder: &Path) -> Result<NiRoute> {
    let address =
        address(section, "server", NI_SERVER_PORT, "Give HOST or HOST:PORT. For TLS, add [daq.tls].")?;
    let tls = section.section("tls", &["ca", "certificate", "key"])?;
    let path = |key| Ok(folder.join(tls.get(key).text()?.required()?));
    let has_identity = tls.get("certificate").value.is_some() || tls.get("key").value.is_some();
    let identity = has_identity.then(|| Ok((path("certificate")?, path("key")?))).transpose()?;
    Ok(NiRoute::Server {
        address,
        tls: tls.exists().then(|| Ok(ClientTls { ca: path("ca")?, identity })).transpose()?,
    })
}

fn wiring(section: &Section<'_>) -> Result<NiWiring> {
    let mut used: Vec<String> = Vec::new();
    // One terminal each: the driver would read a list or a range as several channels.
    let mut terminal = |key, shape: &str, default: Option<&str>| {
        let Some(name) = section.get(key).text()?.value.or(default.map(String::from)) else {
            return Ok(None);
        };
        let name = name.to_lowercase();
        let numbered = |(part, stem): (&str, &str)| {
            part.strip_prefix(stem.trim_end_matches('0')).is_some_and(|n| n.parse::<u8>().is_ok())
        };
        if name.split('/').count() != shape.split('/').count()
            || !name.split('/').zip(shape.split('/')).all(numbered)
        {
            return Err(section.get(key).error(
                format!("{name} is not one terminal"),
                format!("Write it as in \"{shape}\", with no device name."),
            ));
        }
        if used.contains(&name) {
            return Err(section
                .get(key)
                .error(format!("{name} is used twice"), "Give each signal its own terminal."));
        }
        used.push(name.clone());
        Ok(Some(name))
    };
    let serial = section.get("serial").text()?.value.map(|hex| {
        let not_hex = |_| {
            section.get("serial").error(
                format!("{hex} is not a serial number"),
                "Copy the hex digits that `nanomill doctor` lists.",
            )
        };
        u32::from_str_radix(hex.to_lowercase().trim_start_matches("0x"), 16).map_err(not_hex)
    });
    Ok(NiWiring {
        serial: serial.transpose()?,
        device: section.get("device").text()?.value,
        y_output: terminal("y_output", "ao0", Some("ao0"))?.unwrap_or_default(),
        x_output: terminal("x_output", "ao0", Some("ao3"))?.unwrap_or_default(),
        a_b_input: terminal("a_b_input", "ai0", Some("ai0"))?.unwrap_or_default(),
        c_d_input: terminal("c_d_input", "ai0", Some("ai1"))?.unwrap_or_default(),
        gate_input: terminal("gate_input", "ai0", None)?,
        terminal: section.get("terminal").choice()?.or(Terminal::Differential),
        interlock_line: terminal("interlock_line", "port0/line0", None)?,
        heartbeat_line: terminal("heartbeat_line", "port0/line0", None)?,
        clock_output: terminal("clock_output", "pfi0", None)?,
        watchdog: section.get("watchdog").flag()?.or(true),
    })
}

fn stream(
    section: &Section<'_>,
    name: Name,
    gated: bool,
    vibration: &Vibration,
    ceiling: Forces,
) -> Result<StreamSettings> {
    let drive_hz = vibration.frequency_hz;
    let max_rate_hz = (MAX_TOTAL_RATE_HZ / if gated { 3.0 } else { 2.0 }).floor();
    let rate_hz = section.get("rate_hz").number(1000.0..=max_rate_hz)?.or(100_000.0);
    if rate_hz < MIN_SAMPLES_PER_TURN * drive_hz {
        let cause =
            format!("{rate_hz} gives fewer than {MIN_SAMPLES_PER_TURN} samples a turn at {drive_hz} Hz");
        return Err(section.get("rate_hz").error(cause, "Raise it, or lower vibration.frequency_hz."));
    }
    // Over USB, NI advises at most 100 reads a second.
    let block_ms =
        section.get("block_ms").number(0.5..=100.0)?.or(if name == Name::NiGrpc { 10.0 } else { 1.0 });
    let blocks_long = |key, default_ms: f64| {
        let ms = section.get(key).number(5.0..=2000.0)?.or(default_ms.max(4.0 * block_ms));
        if ms < 4.0 * block_ms {
            let remedy = format!("Give at least {}, or shorten block_ms.", 4.0 * block_ms);
            return Err(section.get(key).error(format!("{ms} is less than four blocks"), remedy));
        }
        Ok(ms)
    };
    let input_range = |key| match section.get(key).number(0.1..=10.0)?.value {
        Some(range_v) if !INPUT_RANGES_V.contains(&range_v) => {
            let remedy =
                format!("Give one of {INPUT_RANGES_V:?}, or leave it out for the narrowest that fits.");
            Err(section.get(key).error(format!("the converter has no range of ±{range_v} V"), remedy))
        }
        range_v => Ok(range_v),
    };
    Ok(StreamSettings {
        rate_hz,
        drive_hz,
        block_ms,
        lead_ms: blocks_long("lead_ms", 250.0)?,
        stall_ms: blocks_long("stall_ms", 80.0)?,
        a_b_range_v: input_range("a_b_range_v")?,
        c_d_range_v: input_range("c_d_range_v")?,
        input_reach: ceiling,
        output_reach_v: vibration.reach_v(),
        gated,
    })
}
