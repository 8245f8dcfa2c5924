//! How a DAQ and a stage are wired and set up, as plain values that both the rig file and the drivers know.

use std::path::PathBuf;

use crate::maths::point::Point;
use crate::monitor::Acquisition;
use crate::process::force::Forces;
use crate::rig::load_loop::{Cantilever, Gains};

/// The ranges of an M Series converter, ± volts.
pub const INPUT_RANGES_V: [f64; 7] = [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0];
pub const OUTPUT_RANGES_V: [f64; 2] = [5.0, 10.0];
/// Room for the offset to drift during a job.
const HEADROOM: f64 = 1.25;

/// One step of a 16-bit converter.
pub fn step_v(range_v: f64) -> f64 {
    range_v / 32768.0
}

/// A signal that spans too few of a converter's steps.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("{signal} spans only {steps:.0} steps of the converter at ±{range_v} V")]
pub struct Coarse {
    pub signal: &'static str,
    pub range_v: f64,
    pub steps: f64,
    pub wanted_steps: f64,
    pub remedy: &'static str,
}

impl Coarse {
    /// The lateral peak should be resolved to 1 %, and so should the orbit.
    pub fn find(
        lateral_peak_v: f64,
        c_d_range_v: f64,
        amplitude_mv: f64,
        output_range_v: f64,
    ) -> Option<Self> {
        let signal = |signal, volts: f64, range_v, remedy| Self {
            signal,
            range_v,
            steps: volts / step_v(range_v),
            wanted_steps: 100.0,
            remedy,
        };
        [
            signal("the lateral peak", lateral_peak_v, c_d_range_v, "Centre the laser so that C-D rests near 0 V, and leave daq.c_d_range_v unset."),
            signal("the drive", amplitude_mv / 1000.0, output_range_v, "Lower the amplifier's gain, and raise the rig's x_gain, y_gain and max_amplitude_mv to match."),
        ]
        .into_iter()
        .find(|signal| signal.steps > 0.0 && signal.steps < signal.wanted_steps)
    }
}

/// The first of `ranges_v` that holds `reach_v`, or else the last.
fn narrowest(ranges_v: &[f64], reach_v: f64) -> f64 {
    ranges_v
        .iter()
        .rev()
        .copied()
        .reduce(|fits, next| if next >= reach_v { next } else { fits })
        .unwrap_or(reach_v)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StreamSettings {
    /// Samples a second on each channel. The device may coerce it.
    pub rate_hz: f64,
    pub drive_hz: f64,
    pub block_ms: f64,
    /// How far the written waveform runs ahead of the samples read.
    pub lead_ms: f64,
    /// Silence for this long is a fault.
    pub stall_ms: f64,
    /// `None` for the narrowest that fits.
    pub a_b_range_v: Option<f64>,
    pub c_d_range_v: Option<f64>,
    /// The most that the inputs may move from their resting levels, and the outputs from 0 V.
    pub input_reach: Forces,
    pub output_reach_v: f64,
    /// Whether a third input says when the AFM is cutting.
    pub gated: bool,
}

impl StreamSettings {
    /// At least one.
    pub fn samples(&self, ms: f64) -> usize {
        ((ms / 1000.0 * self.rate_hz).round() as usize).max(1)
    }

    pub fn output_range_v(&self) -> f64 {
        narrowest(&OUTPUT_RANGES_V, self.output_reach_v)
    }

    /// The acquisition to ask for, given the levels at which the inputs rest.
    pub fn acquisition(&self, resting: Forces) -> Acquisition {
        let fit =
            |resting_v: f64, reach_v| narrowest(&INPUT_RANGES_V, HEADROOM * (resting_v.abs() + reach_v));
        Acquisition {
            rate_hz: self.rate_hz,
            drive_hz: self.drive_hz,
            a_b_range_v: self.a_b_range_v.unwrap_or_else(|| fit(resting.normal_v, self.input_reach.normal_v)),
            c_d_range_v: self
                .c_d_range_v
                .unwrap_or_else(|| fit(resting.lateral_v, self.input_reach.lateral_v)),
            skew_s: 0.0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Terminal {
    Differential,
    Rse,
    Nrse,
}

/// Which NI device to use, and which of its terminals. Channels are named without the device, as in `ai0`.
#[derive(Debug, Clone, PartialEq)]
pub struct NiWiring {
    /// It outranks the name, which can change when the device is plugged in again.
    pub serial: Option<u32>,
    pub device: Option<String>,
    pub x_output: String,
    pub y_output: String,
    pub a_b_input: String,
    pub c_d_input: String,
    pub gate_input: Option<String>,
    pub terminal: Terminal,
    pub interlock_line: Option<String>,
    pub heartbeat_line: Option<String>,
    /// A PFI line that carries the outputs' sample clock.
    pub clock_output: Option<String>,
    /// Whether a device that has a watchdog is to drop the lines with it.
    pub watchdog: bool,
}

/// A Keysight 33500B that makes the vibration in the DAQ's place. Channel 1 is X, and channel 2 is Y.
#[derive(Debug, Clone, PartialEq)]
pub struct GeneratorWiring {
    /// `HOST:PORT`.
    pub address: String,
    /// Whether the interlock line is cabled to its trigger input, so that it plays only while that is high.
    pub gated: bool,
}

/// How NI's driver is reached.
#[derive(Debug, Clone, PartialEq)]
pub enum NiRoute {
    Library(PathBuf),
    /// `HOST:PORT` of NI's gRPC device server.
    Server {
        address: String,
        tls: Option<ClientTls>,
    },
}

/// Paths of PEM files.
#[derive(Debug, Clone, PartialEq)]
pub struct ClientTls {
    pub ca: PathBuf,
    /// Our certificate and key, for a server that asks for them.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// Where a stage's controller is plugged in.
#[derive(Debug, Clone, PartialEq)]
pub enum Port {
    /// A path, or the USB serial number of its adapter.
    Serial {
        id: String,
        baud: u32,
    },
    Tcp(String),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Controller {
    /// The simulated rig's bare axes.
    Simulated,
    /// The names of X, Y and Z.
    Pi { port: Port, axes: [String; 3] },
    /// `command_ms` is the least time that one command is given, and `filter_ms` the time constant of X and Y.
    Thorlabs { port: Port, um_per_v: [f64; 3], command_ms: f64, filter_ms: f64 },
    /// `origin` is the scanner's position at our (0, 0).
    Nanonis { port: Port, stop_port: Port, setpoint_per_nn: f64, origin: Point },
}

/// What holds the simulated tip.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Head {
    pub cantilever: Cantilever,
    /// The cantilever's first mode. Its torsion and the piezos keep in proportion.
    pub resonance_hz: f64,
    /// From Z fully up to the sample, at x = 0.
    pub gap_um: f64,
}

impl Default for Head {
    fn default() -> Self {
        Self {
            cantilever: Cantilever { sensitivity_v_nm: 0.0096, spring_n_m: 48.0 },
            resonance_hz: 19_000.0,
            gap_um: 0.25,
        }
    }
}

/// A stage that nanomill commands.
#[derive(Debug, Clone, PartialEq)]
pub struct StageWiring {
    pub controller: Controller,
    /// For each reply.
    pub deadline_ms: f64,
    pub travel: Point,
    pub travel_um_s: f64,
    /// How near its target a move must end.
    pub on_target_um: f64,
    pub cantilever: Cantilever,
    pub gains: Gains,
    /// Z with the tip fully up, and as far down as it may go.
    pub z_up_um: f64,
    pub z_down_um: f64,
    /// Whether Z follows the load during a cut, or stays where the approach left it.
    pub hold_load: bool,
    /// The first lift of a run stops if A-B rises by this, or moves either way by as much as `max_setpoint_nn` gives.
    pub contact_v: f64,
    pub max_setpoint_nn: f64,
    /// The Z controller that a Nanonis must have active.
    pub z_controller: Option<String>,
}

impl Controller {
    /// The time between two steps of an axis, where the host makes the steps. Each round sets all three.
    pub fn step_interval_s(&self) -> Option<f64> {
        if let Self::Thorlabs { command_ms, .. } = self { Some(3.0 * command_ms / 1000.0) } else { None }
    }
}
