//! The simulated rig's bare axes as a stage, so that the load loop can run with no controller.

use std::time::Duration;

use nanomill_models::planning::pattern::Point;

use super::{Axes, LIFT_TIME, Result, Veto};
use crate::sim::SimRig;

const Z_RISE: Duration = Duration::from_millis(1);

pub(super) struct BareAxes {
    pub sim: SimRig,
    pub z_up_um: f64,
}

impl Axes for BareAxes {
    fn identify(&mut self) -> Result<String> {
        Ok("a simulated stage with no feedback of its own".into())
    }

    fn go(&mut self, _: Point, to: Point, speed_um_s: f64, veto: &Veto) -> Result<()> {
        veto.check()?;
        self.sim.glide(to, speed_um_s);
        Ok(())
    }

    fn position(&mut self) -> Result<Point> {
        Ok(self.sim.pose().at)
    }

    fn set_z(&mut self, z_um: f64) -> Result<()> {
        self.sim.extend_z(z_um, Z_RISE);
        Ok(())
    }

    fn z_um(&mut self) -> Result<Option<f64>> {
        Ok(self.sim.z_um().or(Some(0.0)))
    }

    fn sense(&mut self) -> Result<(Point, f64)> {
        Ok((self.position()?, self.sim.z_um().unwrap_or(0.0)))
    }

    fn halt(&mut self) -> Result<()> {
        self.sim.glide(self.sim.pose().at, 1.0);
        Ok(())
    }

    fn lift(&mut self, _: bool) -> Result<Duration> {
        self.halt()?;
        self.set_z(self.z_up_um).map(|()| LIFT_TIME)
    }

    fn is_up(&mut self) -> Result<bool> {
        Ok(self.z_um()? == Some(self.z_up_um))
    }
}
