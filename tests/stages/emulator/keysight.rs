//! A Keysight 33522B. Channel 1 drives X and channel 2 drives Y, each into an amplifier's high impedance.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nanomill_hal::sim::{SimRig, Tone};
use nanomill_models::rig::waveform::{Drive, Envelope};

use super::{Device, Effect, Exchange, Mischief, take_line};

/// Its clock against the DAQ's.
const CLOCK_RATIO: f64 = 1.0 + 40e-6;
const OUT_OF_RANGE: &str = "-222,\"Data out of range\"";
const UNDEFINED: &str = "-113,\"Undefined header\"";

#[derive(Clone, Copy)]
struct Channel {
    on: bool,
    /// It has 50 Ω of its own, so it makes twice the voltage that it shows if it expects a load of 50 Ω.
    doubling: f64,
    frequency_hz: f64,
    /// These three are as they truly are at the socket.
    vpp: f64,
    offset_v: f64,
    limits_v: [f64; 2],
    limited: bool,
    phase_deg: f64,
    burst: bool,
    gated: bool,
    burst_phase_deg: f64,
}

const AT_POWER_ON: Channel = Channel {
    on: false,
    doubling: 2.0,
    frequency_hz: 1000.0,
    vpp: 0.2,
    offset_v: 0.0,
    limits_v: [-10.0, 10.0],
    limited: false,
    phase_deg: 0.0,
    burst: false,
    gated: false,
    burst_phase_deg: 0.0,
};

impl Channel {
    fn set(&mut self, header: &str, value: &str) -> Result<(), &'static str> {
        let (number, on) =
            (value.parse::<f64>().map_err(|_| "-104,\"Data type error\""), matches!(value, "1" | "ON"));
        match (header, value) {
            ("OUTP", _) => self.on = on,
            ("OUTP:LOAD", "INF") => self.doubling = 1.0,
            ("OUTP:LOAD", _) => self.doubling = 1.0 + 50.0 / number?,
            ("FUNC", "SIN") | ("VOLT:UNIT", "VPP") | ("VOLT:RANG:AUTO", _) | ("BURS:GATE:POL", "NORM") => {}
            ("FREQ", _) => self.frequency_hz = number?,
            ("VOLT", _) => self.vpp = self.doubling * number?,
            ("VOLT:OFFS", _) => self.offset_v = self.doubling * number?,
            ("VOLT:LIM:LOW", _) => self.limits_v[0] = self.doubling * number?,
            ("VOLT:LIM:HIGH", _) => self.limits_v[1] = self.doubling * number?,
            ("VOLT:LIM:STAT", _) => self.limited = on,
            ("PHAS", _) => self.phase_deg = number?,
            ("BURS:PHAS", _) => self.burst_phase_deg = number?,
            ("BURS:STAT", _) => self.burst = on,
            ("BURS:MODE", _) => self.gated = value.starts_with("GAT"),
            _ => return Err(UNDEFINED),
        }
        let [low_v, high_v] = if self.limited { self.limits_v } else { AT_POWER_ON.limits_v };
        let allowed_vpp = self.vpp.min(2.0 * (high_v - self.offset_v).min(self.offset_v - low_v)).max(0.002);
        if std::mem::replace(&mut self.vpp, allowed_vpp) == allowed_vpp { Ok(()) } else { Err(OUT_OF_RANGE) }
    }

    fn get(&self, header: &str) -> Result<String, &'static str> {
        let number = match header {
            "OUTP" => return Ok(u8::from(self.on).to_string()),
            "BURS:STAT" => return Ok(u8::from(self.burst).to_string()),
            "FREQ" => self.frequency_hz,
            "VOLT" => self.vpp / self.doubling,
            "PHAS" => self.phase_deg,
            _ => return Err(UNDEFINED),
        };
        Ok(format!("{number:+.13E}"))
    }

    /// Its amplitude, its level and its phase. Between bursts it rests where its sine starts.
    fn wave(&self, gate_is_high: bool) -> [f64; 3] {
        match (self.on, self.burst) {
            (false, _) => [0.0; 3],
            (true, false) => [self.vpp / 2.0, self.offset_v, self.phase_deg],
            (true, true) if self.gated && gate_is_high => {
                [self.vpp / 2.0, self.offset_v, self.burst_phase_deg]
            }
            (true, true) => {
                [0.0, self.offset_v + self.vpp / 2.0 * self.burst_phase_deg.to_radians().sin(), 0.0]
            }
        }
    }
}

pub struct Generator {
    sim: SimRig,
    channels: [Channel; 2],
    errors: VecDeque<&'static str>,
    /// The level at its Ext Trig socket.
    gate: Arc<AtomicBool>,
    /// Told of every change to what it plays.
    scope: Box<dyn FnMut(Tone) + Send>,
    playing: Option<Tone>,
}

impl Generator {
    pub fn new(sim: SimRig, gate: Arc<AtomicBool>, scope: impl FnMut(Tone) + Send + 'static) -> Self {
        Self {
            sim,
            channels: [AT_POWER_ON; 2],
            errors: VecDeque::new(),
            gate,
            scope: Box::new(scope),
            playing: None,
        }
    }

    fn run(&mut self, header: &str, value: &str) -> Result<Option<String>, &'static str> {
        let (channel, header) =
            (&mut self.channels[usize::from(header.contains('2'))], header.replace(['1', '2'], ""));
        match header.trim_start_matches(':').trim_start_matches("SOUR:") {
            "*IDN?" => return Ok(Some("Agilent Technologies,33522B,MY00000000,3.05-1.19-2.00-52-00".into())),
            "SYST:ERR?" => return Ok(Some(self.errors.pop_front().unwrap_or("+0,\"No error\"").into())),
            "*CLS" => self.errors.clear(),
            "PHAS:SYNC" => {}
            query if query.ends_with('?') => return channel.get(query.trim_end_matches('?')).map(Some),
            setting => channel.set(setting, value)?,
        }
        Ok(None)
    }
}

impl Device for Generator {
    fn take(&self, held: &mut Vec<u8>) -> Option<Vec<u8>> {
        take_line(held, b'\n')
    }

    fn obey(&mut self, command: &[u8], mischief: &mut Option<Mischief>) -> Exchange {
        let text = String::from_utf8_lossy(command).trim().to_uppercase();
        let (header, value) = text.split_once(' ').unwrap_or((&text, ""));
        if mischief.take_if(|mischief| *mischief == Mischief::DeviceError).is_some() {
            self.errors.push_back("-580,\"Reference phase-locked loop is unlocked\"");
        }
        let answer = self.run(header, value).map_err(|error| self.errors.push_back(error)).ok().flatten();
        self.advance(false);
        let reply = answer.map(|answer| (answer + "\n").into_bytes()).unwrap_or_default();
        Exchange { verb: header.into(), effect: Effect::None, reply }
    }

    fn advance(&mut self, _: bool) {
        let [x, y] = self.channels.map(|channel| channel.wave(self.gate.load(Ordering::SeqCst)));
        let [amplitude, offset] = [0, 1].map(|part| Drive { x_v: x[part], y_v: y[part] });
        let tone = Tone {
            envelope: Envelope { amplitude, offset },
            frequency_hz: CLOCK_RATIO * self.channels[0].frequency_hz,
            phases_deg: [x[2], y[2]],
        };
        if self.playing.replace(tone) != Some(tone) {
            self.sim.play(tone);
            (self.scope)(tone);
        }
    }
}
