//! The few calls that each controller's driver provides.

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;

use super::link::Link;
use super::{Result, Veto};
use crate::DeviceError;

pub(super) trait Axes: Send {
    /// The one that carries the moves.
    fn link(&mut self) -> Option<&mut Link> {
        None
    }

    /// Also checks that the controller can do what the rig file asks. It moves nothing.
    fn identify(&mut self) -> Result<String>;

    fn prepare(&mut self) -> Result<()> {
        self.identify().map(drop)
    }

    fn go(&mut self, from: Point, to: Point, speed_um_s: f64, veto: &Veto) -> Result<()>;

    /// Makes the next step, where the host has to.
    fn pace(&mut self, _veto: &Veto) -> Result<()> {
        Ok(())
    }

    fn check(&mut self) -> Result<()> {
        self.position().map(drop)
    }

    fn position(&mut self) -> Result<Point>;

    /// Turns on the controller's own Z feedback. Returns whether it has any.
    fn engage(&mut self, _setpoint_nn: f64, _veto: &Veto) -> Result<bool> {
        Ok(false)
    }

    fn set_z(&mut self, z_um: f64) -> Result<()>;

    /// Halts X and Y too.
    fn lift(&mut self) -> Result<()>;

    fn is_up(&mut self) -> Result<bool>;
}

pub(super) fn refused(detail: String) -> DeviceError {
    DeviceError {
        fault: Fault::new(FaultKind::StageError, "the stage's controller reported an error"),
        detail,
    }
}
