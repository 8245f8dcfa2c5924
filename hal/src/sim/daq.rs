//! The simulated DAQ: an output queue that can run dry, and inputs paced by the clock.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::process::force::Forces;
use nanomill_models::rig::waveform::Drive;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::World;
use super::fault::SimFault;
use super::physics::Physics;
use crate::DeviceError;
use crate::daq::{Block, Cutoff, Daq, Input, Output, StreamSettings, Streams};

/// The sample clock is this over a whole number.
const TIMEBASE_HZ: f64 = 20e6;
const SETTLING_S: f64 = 11e-6;
/// The photodiode rests within this of 0 V.
const MAX_OFFSET_V: f64 = 0.1;
const GATE_V: f32 = 5.0;
/// The input buffer overruns when reads fall this far behind.
const INPUT_BUFFER: Duration = Duration::from_secs(2);

pub struct SimDaq {
    pub(super) world: Arc<World>,
}

impl SimDaq {
    fn acquisition(&self, settings: &StreamSettings) -> Result<Acquisition, Fault> {
        if self.world.settings.injections.iter().any(|injection| injection.fault == SimFault::DeviceReserved)
        {
            return Err(Fault::new(FaultKind::DeviceReserved, "another task or program holds the DAQ"));
        }
        let rate_hz = TIMEBASE_HZ / (TIMEBASE_HZ / settings.rate_hz).floor();
        let resting_v = MAX_OFFSET_V * self.world.settings.signal_gain;
        let wanted = settings.acquisition(Forces { lateral_v: resting_v, normal_v: resting_v });
        Ok(Acquisition { rate_hz, skew_s: SETTLING_S.min(0.5 / rate_hz), ..wanted })
    }
}

impl Daq for SimDaq {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        Ok(vec!["a simulated USB-6259".into()])
    }

    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError> {
        let acquisition = self.acquisition(settings)?;
        let (mut physics, mut block) =
            (Physics::new(Arc::clone(&self.world), acquisition), Block::new(settings.samples(ms)));
        for (a_b_v, c_d_v) in block.a_b.iter_mut().zip(&mut block.c_d) {
            [*a_b_v, *c_d_v] = physics.sample(Drive::default());
        }
        Ok((acquisition, block))
    }

    fn zero(&mut self) -> Result<(), DeviceError> {
        self.world.hold_outputs(Drive::default());
        Ok(())
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let acquisition = self.acquisition(settings)?;
        let rate_hz = acquisition.rate_hz;
        let (queue_in, queue_out) = HeapRb::new(2 * settings.samples(settings.lead_ms)).split();
        let switch = Arc::new(Switch { world: Arc::clone(&self.world), off: AtomicBool::new(false) });
        let physics = Physics::new(Arc::clone(&self.world), acquisition);
        Ok(Streams {
            acquisition,
            output_range_v: settings.output_range_v(),
            input: Box::new(SimInput { physics, rate_hz, queue: queue_out, switch: Arc::clone(&switch) }),
            output: Box::new(SimOutput(queue_in)),
            cutoff: switch,
        })
    }
}

struct Switch {
    world: Arc<World>,
    off: AtomicBool,
}

impl Cutoff for Switch {
    fn stop(&self) -> Result<(), Fault> {
        self.off.store(true, Ordering::SeqCst);
        self.world.hold_outputs(Drive::default());
        Ok(())
    }
}

struct SimOutput(HeapProd<Drive>);

impl Output for SimOutput {
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault> {
        Ok(self.0.push_slice(block))
    }
}

struct SimInput {
    physics: Physics,
    rate_hz: f64,
    queue: HeapCons<Drive>,
    switch: Arc<Switch>,
}

impl Input for SimInput {
    fn start(&mut self) -> Result<(), DeviceError> {
        self.physics.start();
        Ok(())
    }

    fn read(&mut self, block: &mut Block) -> Result<usize, Fault> {
        self.take(block, block.a_b.len())
    }

    fn drain(&mut self, block: &mut Block) -> Result<usize, Fault> {
        let waiting =
            self.switch.world.clock.now().saturating_sub(self.physics.due(0)).as_secs_f64() * self.rate_hz;
        self.take(block, block.a_b.len().min(waiting as usize))
    }
}

impl SimInput {
    fn take(&mut self, block: &mut Block, len: usize) -> Result<usize, Fault> {
        let world = &self.switch.world;
        let due = self.physics.due(len);
        world.clock.sleep_until(due);
        let overrun = |lost: f64| {
            Fault::new(FaultKind::SamplesLost, "the DAQ's input buffer overran").with(lost, 0.0, "samples")
        };
        if let Some(late) = world.clock.now().checked_sub(due + INPUT_BUFFER) {
            return Err(overrun((late.as_secs_f64() * self.rate_hz).ceil()));
        }
        let underflow = Fault::new(FaultKind::OutputUnderflow, "the DAQ ran out of waveform");
        let off = self.switch.off.load(Ordering::SeqCst) || self.physics.hears_a_generator();
        if !off && self.queue.occupied_len() < len {
            return Err(underflow);
        }

        let (mut drive, mut delivered) = (Drive::default(), 0);
        for ((a_b_v, c_d_v), gate_v) in
            block.a_b.iter_mut().zip(&mut block.c_d).zip(&mut block.gate).take(len)
        {
            drive = if off { drive } else { self.queue.try_pop().unwrap_or(drive) };
            [*a_b_v, *c_d_v] = self.physics.sample(drive);
            *gate_v = if self.physics.feeding() { GATE_V } else { 0.0 };
            delivered += usize::from(!matches!(
                self.physics.device_fault,
                Some(SimFault::DaqStall | SimFault::ReadTimeout)
            ));
        }
        self.physics.publish();
        // Like the real device, an output holds its last value until someone writes another.
        world.hold_outputs(drive);
        if self.switch.off.load(Ordering::SeqCst) {
            world.hold_outputs(Drive::default());
        }

        match self.physics.device_fault {
            Some(SimFault::Overrun) => Err(overrun(len as f64)),
            Some(SimFault::Underflow) => Err(underflow),
            Some(SimFault::DeviceRemoved) => Err(Fault::new(FaultKind::DeviceRemoved, "the DAQ was removed")),
            Some(SimFault::ServerRestart) => {
                Err(Fault::new(FaultKind::LinkLost, "the DAQ's server restarted"))
            }
            Some(SimFault::DriverPanic) => panic!("the simulated driver was told to panic"),
            // On a stepped clock one thread does everything, so a hang can only be a silence.
            Some(SimFault::DriverHang) if world.clock.is_stepped() => Ok(0),
            Some(SimFault::DriverHang) => loop {
                std::thread::park();
            },
            _ => Ok(delivered),
        }
    }
}
