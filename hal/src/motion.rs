//! Whatever moves the tip and sets its load.

use std::time::Duration;

use nanomill_models::pattern::Point;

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
    /// Halts any other move, and raises the tip.
    Lift,
}

/// No call waits for a move to end, so the sequencer is always free to answer a trip.
pub trait Motion: Send {
    /// Begins a move, and returns how long it should take.
    fn start(&mut self, step: Move) -> Result<Duration, DeviceError>;

    /// Whether the last move has ended where it should.
    fn arrived(&mut self) -> Result<bool, DeviceError>;

    fn position(&mut self) -> Result<Point, DeviceError>;

    /// Takes one force-distance curve at the reference spot, with the tip up before and after.
    /// `None` where the rig cannot.
    fn pull_off_nn(&mut self) -> Result<Option<f64>, DeviceError> {
        Ok(None)
    }
}
