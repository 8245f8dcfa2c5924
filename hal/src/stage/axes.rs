//! The few calls that each controller's driver provides.

use std::time::Duration;

use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;

use super::link::Link;
use super::{Result, Veto};
use crate::DeviceError;

/// Z takes a moment after its command, and an open-loop one cannot say when it is there.
pub(super) const LIFT_TIME: Duration = Duration::from_millis(100);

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

    /// Turns on the controller's own Z feedback, for this deflection from A-B's 0 V. Returns whether it has any.
    fn engage(&mut self, _setpoint_nn: f64, _veto: &Veto) -> Result<bool> {
        Ok(false)
    }

    fn set_z(&mut self, z_um: f64) -> Result<()>;

    /// Where Z is. `None` where the controller itself knows which way is up.
    fn z_um(&mut self) -> Result<Option<f64>>;

    /// Where X and Y are, and Z by its sensor. A controller that knows which way is up counts Z upwards.
    fn sense(&mut self) -> Result<(Point, f64)> {
        Err(refused("it has no sensor on Z".into()))
    }

    /// Stops X and Y, and leaves Z where it is.
    fn halt(&mut self) -> Result<()>;

    /// Sends Z to its top at full speed, and says how long that takes. X and Y may be `moving`, and are then halted.
    fn lift(&mut self, moving: bool) -> Result<Duration>;

    fn is_up(&mut self) -> Result<bool>;
}

pub(super) fn refused(detail: String) -> DeviceError {
    DeviceError {
        fault: Fault::new(FaultKind::StageError, "the stage's controller reported an error"),
        detail,
    }
}
