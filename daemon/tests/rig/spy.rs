//! A stage that tells a test of each move and each tick. It runs on the sequencer's thread, so time stands still for it.

use std::time::Duration;

use nanomill::machine::Machine;
use nanomill_hal::DeviceError;
use nanomill_hal::motion::{Motion, Move, Veto};
use nanomill_models::metrology::trace::Touch;
use nanomill_models::planning::pattern::Point;

/// It is given a move, or `None` for a tick, and returns the move to make.
type Hook = Box<dyn FnMut(Option<Move>) -> Option<Move> + Send>;

struct Spy(Box<dyn Motion>, Hook, Box<dyn FnMut(&Touch) + Send>);

pub fn spy_on(machine: &mut Machine, hook: impl FnMut(Option<Move>) -> Option<Move> + Send + 'static) {
    machine.motion = Some(Box::new(Spy(machine.motion.take().unwrap(), Box::new(hook), Box::new(|_| {}))));
}

pub fn spy_on_touches(machine: &mut Machine, hook: impl FnMut(&Touch) + Send + 'static) {
    machine.motion =
        Some(Box::new(Spy(machine.motion.take().unwrap(), Box::new(|step| step), Box::new(hook))));
}

impl Motion for Spy {
    fn tick(&mut self, a_b_v: Option<f64>) -> Result<(), DeviceError> {
        self.1(None);
        self.0.tick(a_b_v)
    }

    fn start(&mut self, step: Move) -> Result<Duration, DeviceError> {
        self.1(Some(step)).map_or(Ok(Duration::ZERO), |step| self.0.start(step))
    }

    fn identify(&mut self) -> Result<String, DeviceError> {
        self.0.identify()
    }

    fn prepare(&mut self, veto: Veto) -> Result<(), DeviceError> {
        self.0.prepare(veto)
    }

    fn set_load(&mut self, setpoint_nn: f64) -> Result<(), DeviceError> {
        self.0.set_load(setpoint_nn)
    }

    fn touch(&mut self) -> Result<Option<Touch>, DeviceError> {
        self.0.touch().inspect(|touch| touch.iter().for_each(&mut self.2))
    }

    fn arrived(&mut self) -> Result<bool, DeviceError> {
        self.0.arrived()
    }

    fn position(&mut self) -> Result<Point, DeviceError> {
        self.0.position()
    }

    fn pull_off_nn(&mut self) -> Option<f64> {
        self.0.pull_off_nn()
    }
}
