//! The moves that begin or end in the air, and the measurements that show that the tip is there.

use nanomill_hal::motion::Move;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::free_air::FreeAir;

use super::orders::Phase;
use super::run::{Run, Tripped};

/// By then A-B's running mean has forgotten the load.
const SETTLE_TURNS: f64 = 16.0;
/// Z may creep on for this long after it has said that it is there.
const PATIENCE_MS: f64 = 300.0;
/// In a lift, the load may be this many times what it was at the start.
const LIFT_LEEWAY: f64 = 1.5;

impl Run<'_> {
    /// From wherever the tip was left. The laser may have been realigned since, so a level that has moved is taken
    /// afresh, unless the tip was last seen loaded.
    pub(super) fn first_lift(&mut self) -> Result<(), Tripped> {
        self.go(Phase::Lift, Move::Lift)?;
        self.settle()?;
        let (contact_v, now) = (self.devices.settings.contact_v, self.devices.clock.now());
        let known =
            |level: &FreeAir| level.is_still_loaded(self.a_b_v) || level.holds(self.a_b_v, contact_v, now);
        *self.devices.free_air = self.devices.free_air.filter(known).or(Some(FreeAir::new(self.a_b_v, now)));
        self.confirm_free()
    }

    pub(super) fn lift(&mut self) -> Result<(), Tripped> {
        self.leeway_v = self.devices.free_air.map(|free_air| LIFT_LEEWAY * free_air.offset_v(self.a_b_v));
        self.go(Phase::Lift, Move::Lift)?;
        self.settle()?;
        self.confirm_free()
    }

    /// The stage's own guard watches the load from here on, and then the monitor.
    pub(super) fn approach(&mut self, setpoint_nn: f64) -> Result<(), Tripped> {
        self.leeway_v = None;
        self.go(Phase::Approach, Move::Approach { setpoint_nn })?;
        if let Some(free_air) = self.devices.free_air {
            free_air.proven = true;
        }
        Ok(())
    }

    /// Waits until A-B is well back at its level in free air, or has had time to be.
    fn settle(&mut self) -> Result<(), Tripped> {
        let (acquisition, contact_v) = (self.session.acquisition(), self.devices.settings.contact_v);
        let soonest =
            self.session.sample_now() + acquisition.samples(1000.0 * SETTLE_TURNS / acquisition.drive_hz);
        let latest = soonest + acquisition.samples(PATIENCE_MS);
        self.wait(|run| {
            let back = |level: FreeAir| level.holds(run.a_b_v, contact_v / 3.0, run.devices.clock.now());
            let until = if run.devices.free_air.is_none_or(back) { soonest } else { latest };
            Ok((run.session.monitored() >= until).then_some(()))
        })
    }

    fn confirm_free(&mut self) -> Result<(), Tripped> {
        let (contact_v, now) = (self.devices.settings.contact_v, self.devices.clock.now());
        match self.devices.free_air {
            Some(free_air) if !free_air.holds(self.a_b_v, contact_v, now) => {
                let fault = Fault::new(FaultKind::UnexpectedContact, "the lift did not free the tip");
                self.latch.trip(fault.with(free_air.offset_v(self.a_b_v), 0.0, "V"), None);
            }
            Some(free_air) => free_air.renew(self.a_b_v, now),
            None => {}
        }
        self.leeway_v = Some(0.0);
        self.check()
    }
}
