//! A Keysight 33500B as the source of vibration, beside a DAQ that only listens. No real one has been tried.
//!
//! It plays on if we die. So where it is gated, it plays only while the DAQ's interlock line is high, and its own
//! voltage limits are set to the rig's. A trip drops the interlock first, and then tells it to switch off.

mod scpi;

use std::fmt::Write as _;
use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::waveform::{Drive, Envelope, Vibration};
use nanomill_models::rig::wiring::GeneratorWiring;

use crate::DeviceError;
use crate::daq::{Block, Cutoff, Daq, Output, StreamSettings, Streams, Timing};
use scpi::{LOST, REFUSED, Scpi};

const OFF: &str = "OUTP1 0\nOUTP2 0\n";
/// Its least swing into a high impedance. It stands for no vibration, which saves switching a relay at every cut.
const LEAST_VPP: f64 = 0.002;
/// An allowance for a command to take effect.
const SETTLING: Duration = Duration::from_millis(40);
/// While nothing changes, it is asked whether it is well at every so many looks.
const CHECK_EVERY: u32 = 100;

pub struct Keysight {
    daq: Box<dyn Daq>,
    wiring: GeneratorWiring,
    vibration: Vibration,
    /// The last run's connection, which its latch may still hold.
    last: Option<TcpStream>,
}

impl Keysight {
    /// Nothing is contacted yet. `daq` must leave its own analogue outputs alone.
    pub fn new(daq: Box<dyn Daq>, wiring: GeneratorWiring, vibration: Vibration) -> Self {
        Self { daq, wiring, vibration, last: None }
    }

    fn identify(&mut self) -> Result<(Scpi, String), DeviceError> {
        // It may serve only one connection at a time.
        _ = self.last.take().map(|last| last.shutdown(Shutdown::Both));
        let mut scpi = Scpi::connect(&self.wiring.address)?;
        let name = scpi.ask("*IDN?\n")?.escape_debug().to_string();
        if !["33510B", "33512B", "33520B", "33522B"].iter().any(|model| name.contains(model)) {
            let fault =
                Fault::new(FaultKind::GeneratorFailed, "the instrument is not a 33500B with two channels");
            return Err(DeviceError { fault, detail: name });
        }
        Ok((scpi, name))
    }

    fn switched_off(&mut self) -> Result<Scpi, DeviceError> {
        let (mut scpi, _) = self.identify()?;
        scpi.set(&format!("{OFF}*CLS"))?;
        for query in ["OUTP1?\n", "OUTP2?\n"] {
            if scpi.ask(query)? != "0" {
                return Err(Fault::new(
                    FaultKind::GeneratorFailed,
                    "the function generator did not switch off",
                )
                .into());
            }
        }
        Ok(scpi)
    }

    /// With the outputs off.
    fn set_up(&self, scpi: &mut Scpi) -> Result<(), DeviceError> {
        let Vibration { frequency_hz, max_amplitude_mv, phase_trim_deg, x, y, .. } = self.vibration;
        for (channel, trim, phase_deg) in [(1, x, 90.0 + phase_trim_deg), (2, y, 0.0)] {
            let (source, offset_v) = (format!("SOUR{channel}"), trim.offset_mv / 1000.0);
            let (most_v, reach_v) =
                (max_amplitude_mv / 1000.0, max_amplitude_mv / 1000.0 + offset_v.abs() + LEAST_VPP);
            // First. It assumes 50 Ω, and an amplifier's input would then see twice the voltage that was asked for.
            scpi.set(&format!("OUTP{channel}:LOAD INF"))?;
            let mut settings = vec![
                "VOLT:LIM:STAT 0".into(),
                "BURS:STAT 0".into(),
                "FUNC SIN".into(),
                format!("FREQ {frequency_hz}"),
            ];
            settings.extend(["VOLT:UNIT VPP".into(), "VOLT:RANG:AUTO ON".into()]);
            // The attenuator is set for the largest swing and left there, since switching it makes a glitch.
            settings.extend([
                format!("VOLT:OFFS {offset_v}"),
                format!("VOLT {}", 2.0 * most_v),
                "VOLT:RANG:AUTO OFF".into(),
            ]);
            settings.extend([format!("VOLT {LEAST_VPP}"), "VOLT:OFFS 0".into(), format!("PHAS {phase_deg}")]);
            settings.extend([
                format!("VOLT:LIM:HIGH {reach_v}"),
                format!("VOLT:LIM:LOW {}", -reach_v),
                "VOLT:LIM:STAT 1".into(),
            ]);
            if self.wiring.gated {
                settings.extend([
                    "BURS:MODE GAT".into(),
                    "BURS:GATE:POL NORM".into(),
                    format!("BURS:PHAS {phase_deg}"),
                    "BURS:STAT 1".into(),
                ]);
            }
            settings.iter().try_for_each(|setting| scpi.set(&format!("{source}:{setting}")))?;
        }
        scpi.set("PHAS:SYNC")
    }
}

impl Daq for Keysight {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        self.daq.devices()
    }

    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError> {
        self.daq.listen(settings, ms)
    }

    /// Each is tried whatever became of the other.
    fn zero(&mut self) -> Result<(), DeviceError> {
        let lines = self.daq.zero();
        self.switched_off().and(lines)
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let mut scpi = self.switched_off()?;
        self.set_up(&mut scpi)?;
        let streams = self.daq.open(settings)?;
        self.last = Some(scpi.tap()?);
        let switch = Arc::new(Switch {
            daq: streams.cutoff,
            generator: scpi.tap()?,
            off: false.into(),
            told: false.into(),
        });
        let output = Player {
            daq: streams.output,
            scpi,
            switch: Arc::clone(&switch),
            playing: None,
            looks: 0,
            lines: String::with_capacity(512),
        };
        // Its converter spans only the swing that it was set up for.
        Ok(Streams {
            output_range_v: self.vibration.reach_v(),
            output: Box::new(output),
            cutoff: switch,
            ..streams
        })
    }

    fn reset(&mut self) -> Result<(), DeviceError> {
        let lines = self.daq.reset();
        self.switched_off().and(lines)
    }

    fn abilities(&mut self) -> Result<Vec<(&'static str, String)>, DeviceError> {
        let guard = if self.wiring.gated {
            "it plays only while the interlock is high"
        } else {
            "NOTHING STOPS IT if nanomill dies"
        };
        let generator = ("generator", format!("{}: {guard}", self.identify()?.1));
        Ok([self.daq.abilities()?, vec![generator]].concat())
    }

    fn time_calls(&mut self, settings: &StreamSettings) -> Result<Option<Timing>, DeviceError> {
        self.daq.time_calls(settings)
    }

    fn scan_twice(&mut self, settings: &StreamSettings) -> Result<Option<[f64; 3]>, DeviceError> {
        self.daq.scan_twice(settings)
    }
}

struct Switch {
    daq: Arc<dyn Cutoff>,
    generator: TcpStream,
    off: AtomicBool,
    told: AtomicBool,
}

impl Cutoff for Switch {
    /// It never says that all is well, because it cannot wait for an answer. Whoever closes the run then calls
    /// [`Daq::zero`], which does.
    fn stop(&self) -> Result<(), Fault> {
        self.trip();
        self.daq.stop().and(Err(LOST))
    }

    fn trip(&self) {
        self.off.store(true, Ordering::SeqCst);
        self.daq.trip();
        // An earlier caller may be held up, so each one sends this until it has been sent.
        if !self.told.load(Ordering::SeqCst) {
            _ = (&self.generator).write_all(OFF.as_bytes());
            self.told.store(true, Ordering::SeqCst);
        }
    }
}

struct Player {
    daq: Box<dyn Output>,
    scpi: Scpi,
    switch: Arc<Switch>,
    /// `None` while the outputs are off.
    playing: Option<Envelope>,
    looks: u32,
    lines: String,
}

impl Output for Player {
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault> {
        Ok(block.len())
    }

    fn own_clock(&self) -> Option<Duration> {
        Some(SETTLING)
    }

    fn follow(&mut self, envelope: Envelope) -> Result<(), Fault> {
        self.looks += 1;
        let changed = self.playing.unwrap_or_default() != envelope;
        if self.switch.off.load(Ordering::SeqCst) || !(changed || self.looks.is_multiple_of(CHECK_EVERY)) {
            return Ok(());
        }
        self.lines.clear();
        if changed {
            let Envelope { amplitude, offset } = envelope;
            for (channel, amplitude_v, offset_v) in
                [(1, amplitude.x_v, offset.x_v), (2, amplitude.y_v, offset.y_v)]
            {
                let vpp = (2.0 * amplitude_v).max(LEAST_VPP);
                _ = writeln!(
                    self.lines,
                    "SOUR{channel}:VOLT {vpp:.6}\nSOUR{channel}:VOLT:OFFS {offset_v:.6}"
                );
            }
            if self.playing.replace(envelope).is_none() {
                self.lines += "OUTP1 1\nOUTP2 1\n";
            }
        }
        self.lines += "SYST:ERR?\n";
        let answer = self.scpi.ask(&self.lines).map(scpi::is_no_error);
        // A trip's own words may have gone just before ours.
        if self.switch.off.load(Ordering::SeqCst) {
            _ = (&self.switch.generator).write_all(OFF.as_bytes());
        }
        if answer? { Ok(()) } else { Err(REFUSED) }
    }

    fn pulse(&mut self) -> Result<(), Fault> {
        self.daq.pulse()
    }
}
