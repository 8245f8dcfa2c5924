//! Runs an emulator's servos in step with simulated time, which stands still while bytes cross the real link.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use nanomill_hal::DeviceError;
use nanomill_hal::motion::{Motion, Move, Veto};
use nanomill_hal::sim::{Pose, SimRig};
use nanomill_models::metrology::trace::Touch;
use nanomill_models::planning::pattern::Point;

use crate::emulator::Panel;

pub struct Lockstep {
    pub driver: Box<dyn Motion>,
    pub panel: Arc<Mutex<Panel>>,
    pub sim: SimRig,
    pub poses: mpsc::Sender<Pose>,
}

impl Motion for Lockstep {
    fn tick(&mut self, a_b_v: Option<f64>) -> Result<(), DeviceError> {
        let (pose, mut panel) = (self.sim.pose(), self.panel.lock().unwrap());
        if let Some((mischief, _)) = panel.planned.take_if(|(_, is_due)| is_due(pose)) {
            panel.mischief = Some(mischief);
        }
        drop(panel);
        _ = self.poses.send(pose);
        self.driver.tick(a_b_v).inspect(|()| self.panel.lock().unwrap().advance())
    }

    fn identify(&mut self) -> Result<String, DeviceError> {
        self.driver.identify()
    }

    fn prepare(&mut self, veto: Veto) -> Result<(), DeviceError> {
        self.driver.prepare(veto)
    }

    fn ping(&mut self) -> Result<(), DeviceError> {
        self.driver.ping()
    }

    fn trust_z(&mut self) {
        self.driver.trust_z();
    }

    fn start(&mut self, step: Move) -> Result<Duration, DeviceError> {
        self.driver.start(step)
    }

    fn set_load(&mut self, setpoint_nn: f64) -> Result<(), DeviceError> {
        self.driver.set_load(setpoint_nn)
    }

    fn touch(&mut self) -> Result<Option<Touch>, DeviceError> {
        self.driver.touch()
    }

    fn sunk_by(&mut self, depth_um: f64) {
        self.driver.sunk_by(depth_um);
    }

    fn arrived(&mut self) -> Result<bool, DeviceError> {
        self.driver.arrived()
    }

    fn settling(&self) -> Duration {
        self.driver.settling()
    }

    fn position(&mut self) -> Result<Point, DeviceError> {
        self.driver.position()
    }

    fn pull_off_nn(&mut self) -> Option<f64> {
        self.driver.pull_off_nn()
    }
}
