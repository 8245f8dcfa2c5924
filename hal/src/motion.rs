//! Whatever moves the tip and sets its load.

use std::sync::Arc;
use std::time::Duration;

use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;

use crate::DeviceError;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Move {
    /// With the tip up.
    Travel {
        to: Point,
    },
    Approach {
        setpoint_nn: f64,
    },
    /// In a straight line, with the tip down.
    Feed {
        to: Point,
        feed_um_s: f64,
    },
    /// Backs off the surface slowly, to measure the pull-off force.
    PullOff,
    /// Halts any other move, and raises the tip.
    Lift,
}

/// Whether the rig has tripped. One call can take several commands, so a driver asks before each that moves.
#[derive(Clone)]
pub struct Veto(pub Arc<dyn Fn() -> bool + Send + Sync>);

impl Veto {
    pub(crate) fn check(&self) -> Result<(), Fault> {
        if self.0() {
            Err(Fault::new(FaultKind::MotionFailed, "a move was dropped after a trip"))
        } else {
            Ok(())
        }
    }
}

/// No call waits for a move to end, so the sequencer is always free to answer a trip.
pub trait Motion: Send {
    /// Says what the controller is. It moves nothing.
    fn identify(&mut self) -> Result<String, DeviceError>;

    /// Readies the controller for a run, and forgets where the surface was: the tip may have been changed.
    fn prepare(&mut self, _veto: Veto) -> Result<(), DeviceError> {
        Ok(())
    }

    /// Asks the controller one question, so that its round trip can be timed.
    fn ping(&mut self) -> Result<(), DeviceError> {
        self.position().map(drop)
    }

    /// Takes the rig file's word for which way is up, so that a lift needs no signal to watch.
    fn trust_z(&mut self) {}

    /// Called every few milliseconds, to pace the steps and hold the load. It is given A-B's mean if that is new.
    fn tick(&mut self, _a_b_v: Option<f64>) -> Result<(), DeviceError> {
        Ok(())
    }

    /// Begins a move, and returns how long it should take.
    fn start(&mut self, step: Move) -> Result<Duration, DeviceError>;

    /// Changes the load on a tip that is down.
    fn set_load(&mut self, _setpoint_nn: f64) -> Result<(), DeviceError> {
        Err(Fault::new(FaultKind::MotionFailed, "this stage cannot change the load during a cut").into())
    }

    /// Where a tip that is down feels the surface. `None` if A-B has not been read since the last call.
    fn touch(&mut self) -> Result<Option<Touch>, DeviceError> {
        Err(Fault::new(FaultKind::MotionFailed, "this stage cannot say where Z is").into())
    }

    /// Says that the tip is this far below the uncut surface, so that the next approach starts clear of that.
    fn sunk_by(&mut self, _depth_um: f64) {}

    /// Whether the last move has ended where it should.
    fn arrived(&mut self) -> Result<bool, DeviceError>;

    /// How long the tip goes on moving after a feed has been said to arrive.
    fn settling(&self) -> Duration {
        Duration::ZERO
    }

    fn position(&mut self) -> Result<Point, DeviceError>;

    /// What the last [`Move::PullOff`] found, if it saw the tip let go.
    fn pull_off_nn(&mut self) -> Option<f64>;
}
