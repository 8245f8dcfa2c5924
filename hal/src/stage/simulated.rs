//! The simulated rig's bare axes as a stage, so that the load loop can run with no controller.

use std::time::Duration;

use nanomill_models::planning::pattern::Point;

use super::{Axes, Result, Veto};
use crate::sim::SimRig;

const Z_RISE: Duration = Duration::from_millis(1);

impl Axes for SimRig {
    fn identify(&mut self) -> Result<String> {
        Ok("a simulated stage with no feedback of its own".into())
    }

    fn go(&mut self, _: Point, to: Point, speed_um_s: f64, veto: &Veto) -> Result<()> {
        veto.check()?;
        self.glide(to, speed_um_s);
        Ok(())
    }

    fn position(&mut self) -> Result<Point> {
        Ok(self.pose().at)
    }

    fn set_z(&mut self, z_um: f64) -> Result<()> {
        self.extend_z(z_um, Z_RISE);
        Ok(())
    }

    fn lift(&mut self) -> Result<()> {
        self.glide(self.pose().at, 1.0);
        self.set_z(0.0)
    }

    fn is_up(&mut self) -> Result<bool> {
        Ok(self.z_um() == Some(0.0))
    }
}
