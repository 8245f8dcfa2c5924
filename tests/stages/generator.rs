//! The 33500B as the source of vibration, with the simulated DAQ only listening.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use nanomill::machine::Machine;
use nanomill_config::job::JobFiles;
use nanomill_config::rig::{self, DaqDriver};
use nanomill_config::{Source, shipped};
use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_hal::daq::{Block, Cutoff, Daq, Output, StreamSettings, Streams};
use nanomill_hal::keysight::Keysight;
use nanomill_hal::sim::{SimSettings, Tone};
use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::Fault;
use nanomill_models::rig::waveform::Drive;

use super::fidelity::run_client;
use crate::emulator::keysight::Generator;
use crate::emulator::{Emulator, Mischief, Panel, Wire};
use crate::workshop::{Hardware, Workshop};

/// Gives a part of the simulated DAQ an interlock line, cabled to the generator's gate.
struct Cabled<T> {
    part: T,
    line: Arc<AtomicBool>,
    generator: Arc<Mutex<Panel>>,
}

impl<T> Cabled<T> {
    fn with<U>(&self, part: U) -> Cabled<U> {
        Cabled { part, line: Arc::clone(&self.line), generator: Arc::clone(&self.generator) }
    }

    fn set(&self, high: bool) {
        self.line.store(high, Ordering::SeqCst);
        self.generator.lock().unwrap().advance();
    }
}

impl<T: Daq> Daq for Cabled<T> {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        self.part.devices()
    }

    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError> {
        self.part.listen(settings, ms)
    }

    fn zero(&mut self) -> Result<(), DeviceError> {
        self.set(false);
        self.part.zero()
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let streams = self.part.open(settings)?;
        Ok(Streams { output: Box::new(self.with(())), cutoff: Arc::new(self.with(())), ..streams })
    }
}

impl Output for Cabled<()> {
    fn write(&mut self, _: &[Drive]) -> Result<usize, Fault> {
        panic!("a DAQ that only listens was given a waveform")
    }

    fn pulse(&mut self) -> Result<(), Fault> {
        self.set(true);
        Ok(())
    }
}

impl Cutoff for Cabled<()> {
    fn stop(&self) -> Result<(), Fault> {
        self.set(false);
        Ok(())
    }
}

/// The shipped rig file in simulated time, and all that the generator plays.
fn bench(motion: &str, faults: &[&str]) -> (Workshop, mpsc::Receiver<Tone>) {
    let (wire, (scope, tones), line) = (Wire::socket(), mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let text = shipped::find(shipped::RIGS, "keysight-33500b")
        .unwrap()
        .text
        .replace("generator.invalid:5025", &wire.name);
    let mut rig = rig::parse(&Source::new("rig", text)).unwrap();
    let silicon = shipped::find(shipped::RIGS, "simulated-silicon").unwrap().text;
    let silicon =
        rig::parse(&Source::new("silicon", format!("{silicon}[motion]\ndriver = '{motion}'"))).unwrap();
    (rig.daq_driver, rig.simulation, rig.motion) = (DaqDriver::Simulated, silicon.simulation, silicon.motion);
    let injections = faults.iter().map(|fault| fault.parse().unwrap()).collect();
    let settings = SimSettings { injections, head: rig.simulation.head, ..SimSettings::default() };
    let mut machine = Machine::simulated(rig, settings, Clock::stepped()).unwrap();

    let (sim, ports) = (machine.sim.clone().unwrap(), vec![wire.name.clone()]);
    let generator = Generator::new(sim.clone(), Arc::clone(&line), move |tone| _ = scope.send(tone));
    let emulator = Emulator::serve(Box::new(generator), vec![wire]);
    let daq = Cabled { part: sim.daq(), line, generator: Arc::clone(&emulator.panel) };
    machine.daq =
        Box::new(Keysight::new(Box::new(daq), machine.rig.generator.clone().unwrap(), machine.rig.vibration));
    let hardware = Hardware { emulator, sim, ports, poses: mpsc::channel().1, _folder: None };
    (Workshop::on(hardware, machine), tones)
}

fn groove() -> JobFiles {
    let text = shipped::find(shipped::JOBS, "silicon-groove").unwrap().text.replace("count = 4", "count = 2");
    JobFiles::alone(Source::new("job", text))
}

#[test]
fn a_silicon_job_gets_the_voltage_that_it_asks_for() {
    for motion in ["companion", "simulated"] {
        let (shop, tones) = bench(motion, &[]);
        let job = shop.run(groove());
        assert_eq!((job.end_reason.as_str(), job.cuts_done), ("completed", 2), "{}", job.end_detail);
        let tones: Vec<Tone> = tones.try_iter().collect();
        let swing_v = |tone: &&Tone| tone.envelope.amplitude.x_v + tone.envelope.amplitude.y_v;
        let loudest = tones.iter().max_by(|a, b| swing_v(a).total_cmp(&swing_v(b))).unwrap();
        assert_eq!(
            (loudest.envelope.amplitude, loudest.phases_deg),
            (Drive { x_v: 0.08, y_v: 0.08 }, [90.0, 0.0])
        );
        assert!(tones.len() > 20, "the amplitude is ramped");
        assert_eq!(tones.last().unwrap().envelope, Default::default());
    }
}

#[test]
fn a_fault_trips_although_the_phase_drifts_and_the_generator_is_switched_off() {
    for (fault, kind) in [("tip-break@1.4", "force_low"), ("hard-spot@1.4", "force_high")] {
        let (shop, tones) = bench("simulated", &[fault]);
        let job = shop.run(groove());
        assert_eq!(job.end_reason, kind, "{}", job.end_detail);
        assert!((1.4..1.405).contains(&shop.alert(&job).at_s), "{:?}", shop.alert(&job));
        assert_eq!(tones.try_iter().last().unwrap().envelope, Default::default());
    }
}

#[test]
fn a_generator_that_cannot_be_reached_is_stopped_by_its_gate() {
    for mischief in [Mischief::Unplugged, Mischief::DeviceError] {
        let (shop, tones) = bench("companion", &[]);
        let sim = shop.hardware.sim.clone();
        shop.hardware.emulator.panel().when = Some((mischief, Box::new(move || sim.fed_s() > 0.2)));
        let job = shop.run(groove());
        assert_eq!(job.end_reason, "generator_failed", "{}", job.end_detail);
        assert!(shop.hardware.sim.fed_s() < 0.5);
        assert_eq!(tones.try_iter().last().unwrap().envelope.amplitude, Drive::default());
    }
}

#[test]
fn pymeasure_drives_the_emulator_and_meets_the_doubling() {
    let (shop, tones) = bench("companion", &[]);
    if run_client("pymeasure", &shop.hardware.ports[0]) {
        let amplitude = tones.try_iter().last().unwrap().envelope.amplitude;
        assert_eq!(
            amplitude,
            Drive { x_v: 0.16, y_v: 0.08 },
            "only channel 2 was told of the high impedance"
        );
    }
}
