//! Stages that nanomill commands. None has been tried on real hardware.
//!
//! [`Stage`] gives every controller the same moves, approach and load loop, over the few calls of `Axes`.
//! Nothing is ever queued: each call is one short exchange with a deadline, so a lift waits for at most one.

mod axes;
mod contact;
mod first_lift;
mod link;
mod nanonis;
mod pi;
mod simulated;
mod thorlabs;

use std::sync::Arc;
use std::time::Duration;

use nanomill_models::metrology::trace::Touch;
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::wiring::{Controller, StageWiring};

use crate::DeviceError;
use crate::clock::Clock;
use crate::motion::{Motion, Move, Veto};
use crate::sim::SimRig;
use axes::{Axes, LIFT_TIME, refused};
use contact::{Action, Contact};
use first_lift::FirstLift;

type Result<T> = std::result::Result<T, DeviceError>;

/// A controller that is otherwise left alone is asked this often whether it is well.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);
/// An approach starts this far above where the surface last was, plus `MAX_SLOPE` of the way since.
const CLEARANCE_UM: f64 = 0.04;
const MAX_SLOPE: f64 = 0.02;
/// A filter's lag has fallen to 2 % after this many.
const TIME_CONSTANTS: f64 = 4.0;

pub struct Stage {
    wiring: StageWiring,
    clock: Clock,
    axes: Box<dyn Axes>,
    veto: Veto,
    /// The last move, and the soonest that it can end.
    step: (Move, Duration),
    /// Whether the next lift is the run's first, and that lift while it lasts.
    first_lift_due: bool,
    first_lift: Option<FirstLift>,
    /// Whether Z has been at `z_up_um` with no harm done. Until it has, it is never sent there unwatched.
    top_is_safe: bool,
    /// From the approach until the lift.
    contact: Option<Contact>,
    /// Where the tip last touched, and Z's extension there.
    surface: Option<(Point, f64)>,
    /// How far the tip is known to be below the highest ground around it, and the highest that a scan has felt.
    sunk_um: f64,
    highest_nm: f64,
    target: Point,
    ticked: Duration,
    checked: Duration,
}

impl Stage {
    /// Nothing is opened yet, and until [`Motion::prepare`] it will only lift.
    /// `None` for a simulated stage with no `sim` to move.
    pub fn new(wiring: StageWiring, clock: Clock, sim: Option<SimRig>) -> Option<Self> {
        let axes: Box<dyn Axes> = match wiring.controller.clone() {
            Controller::Simulated => Box::new(simulated::BareAxes { sim: sim?, z_up_um: wiring.z_up_um }),
            Controller::Pi { port, axes } => Box::new(pi::Pi::new(port, axes, &wiring)),
            Controller::Thorlabs { port, um_per_v, .. } => {
                Box::new(thorlabs::Thorlabs::new(port, um_per_v, &wiring, clock.clone()))
            }
            Controller::Nanonis { port, stop_port, setpoint_per_nn, origin } => {
                Box::new(nanonis::Nanonis::new(port, stop_port, setpoint_per_nn, origin, &wiring))
            }
        };
        let now = clock.now();
        let veto = Veto(Arc::new(|| true));
        Some(Self {
            wiring,
            clock,
            axes,
            veto,
            step: (Move::Lift, now),
            first_lift_due: false,
            first_lift: None,
            top_is_safe: false,
            contact: None,
            surface: None,
            sunk_um: 0.0,
            highest_nm: f64::NEG_INFINITY,
            target: Point::default(),
            ticked: now,
            checked: now,
        })
    }

    fn extend(&mut self, um: f64) -> Result<()> {
        self.veto.check()?;
        self.axes.set_z(self.wiring.z_up_um + um.copysign(self.wiring.z_down_um - self.wiring.z_up_um))
    }

    /// Gives how long it may take, and the soonest that it can end.
    fn lift(&mut self) -> Result<(Duration, Duration)> {
        let touched = self.contact.take().and_then(|contact| contact.surface_um());
        // Half of the clearance is there for a shallow groove already.
        let above_um = (std::mem::take(&mut self.sunk_um) - CLEARANCE_UM / 2.0).max(0.0);
        self.surface = touched.map(|um| (self.target, um - above_um)).or(self.surface);
        self.highest_nm = f64::NEG_INFINITY;
        let stopping = self.veto.check().is_err();
        self.axes.link().and_then(|link| link.hurry.take_if(|_| stopping));
        if let Some(FirstLift { from_um, .. }) = self.first_lift.as_ref().filter(|lift| lift.wrong_way) {
            self.top_is_safe = false;
            self.axes.set_z(*from_um)?;
        }
        let slowly = std::mem::take(&mut self.first_lift_due) && !stopping;
        if (slowly || !self.top_is_safe)
            && let Some(z_um) = self.axes.z_um()?
            && !self.axes.is_up()?
        {
            if slowly {
                self.ticked = self.clock.now();
                return Ok((
                    self.first_lift.insert(FirstLift::new(&self.wiring, z_um)).duration(),
                    Duration::ZERO,
                ));
            }
            self.axes.halt()?;
            return Err(refused("Z is not moved unwatched until a lift has shown which way is up".into()));
        }
        (self.first_lift, self.top_is_safe) = (None, true);
        self.axes.lift(stopping).map(|expected| (expected, LIFT_TIME))
    }

    fn go(&mut self, to: Point, speed_um_s: f64) -> Result<Duration> {
        let from = self.axes.position()?;
        self.axes.go(from, to, speed_um_s, &self.veto)?;
        self.target = to;
        Ok(Duration::from_secs_f64(from.distance_um(to) / speed_um_s))
    }
}

impl Motion for Stage {
    fn identify(&mut self) -> Result<String> {
        self.axes.identify()
    }

    fn prepare(&mut self, veto: Veto) -> Result<()> {
        if let Some(link) = self.axes.link() {
            link.begin(veto.clone());
        }
        (self.surface, self.contact, self.veto) = (None, None, veto);
        (self.first_lift_due, self.first_lift) = (true, None);
        self.axes.prepare()
    }

    fn ping(&mut self) -> Result<()> {
        self.axes.is_up().map(drop)
    }

    fn trust_z(&mut self) {
        self.top_is_safe = true;
    }

    fn tick(&mut self, a_b_v: Option<f64>) -> Result<()> {
        // Z never moves blind: on an old reading it would press on until the silence tripped.
        let Some(a_b_v) = a_b_v else { return self.axes.pace(&self.veto) };
        let now = self.clock.now();
        let step_s = (now - std::mem::replace(&mut self.ticked, now)).as_secs_f64();
        if let Some(lift) = &mut self.first_lift {
            let z_um = lift.step(a_b_v, step_s)?;
            self.veto.check()?;
            self.axes.set_z(z_um)?;
        }
        let Some(contact) = &mut self.contact else { return self.axes.pace(&self.veto) };
        match contact.step(a_b_v, step_s)? {
            Action::Engage { setpoint_nn } => {
                contact.own_feedback = self.axes.engage(setpoint_nn, &self.veto)?
            }
            Action::Extend { um } => self.extend(um)?,
            Action::Wait if self.clock.now() - self.checked >= CHECK_INTERVAL => {
                self.checked = self.clock.now();
                self.axes.check()?;
            }
            Action::Wait => {}
        }
        self.axes.pace(&self.veto)
    }

    fn start(&mut self, step: Move) -> Result<Duration> {
        let (expected, soonest) = match step {
            Move::Travel { to } => self
                .go(to, self.wiring.travel_um_s)
                .map(|span| (span + self.settling(), span + self.settling()))?,
            Move::Feed { to, feed_um_s } => self.go(to, feed_um_s).map(|span| (span, span))?,
            Move::Approach { setpoint_nn } => {
                let clear_um = |(at, um): (Point, f64)| {
                    (um - CLEARANCE_UM - MAX_SLOPE * at.distance_um(self.target)).max(0.0)
                };
                let extension_um = self.surface.map_or(0.0, clear_um);
                self.ticked = self.clock.now();
                let contact = self.contact.insert(Contact::new(&self.wiring, setpoint_nn, extension_um));
                (Duration::from_secs_f64(contact.approach_s()), Duration::ZERO)
            }
            Move::PullOff => {
                (Duration::from_secs_f64(self.contact.as_mut().map_or(0.0, Contact::pull)), Duration::ZERO)
            }
            Move::Lift => self.lift()?,
        };
        self.step = (step, self.clock.now() + soonest);
        Ok(expected)
    }

    fn set_load(&mut self, setpoint_nn: f64) -> Result<()> {
        match self.contact.as_mut().and_then(|contact| contact.hold(setpoint_nn)) {
            Some(setpoint_nn) => self.axes.engage(setpoint_nn, &self.veto).map(drop),
            None => Ok(()),
        }
    }

    fn touch(&mut self) -> Result<Option<Touch>> {
        let Some((load_nn, counts_up)) =
            self.contact.as_mut().and_then(|contact| Some((contact.load_nn.take()?, contact.own_feedback)))
        else {
            return Ok(None);
        };
        let (at, z_um) = self.axes.sense()?;
        let up = if counts_up { 1.0 } else { (self.wiring.z_up_um - self.wiring.z_down_um).signum() };
        let height_nm = 1000.0 * (up * z_um + self.wiring.cantilever.deflection_um(load_nn));
        self.highest_nm = self.highest_nm.max(height_nm);
        self.sunk_um = (self.highest_nm - height_nm) / 1000.0;
        Ok(Some(Touch { at, height_nm, load_nn }))
    }

    fn sunk_by(&mut self, depth_um: f64) {
        self.sunk_um = depth_um;
    }

    fn arrived(&mut self) -> Result<bool> {
        match self.step {
            (_, soonest) if self.clock.now() < soonest => Ok(false),
            // By position, because a controller can take a move without error and never make it.
            (Move::Travel { to } | Move::Feed { to, .. }, _) => {
                Ok(self.axes.position()?.distance_um(to) <= self.wiring.on_target_um)
            }
            (Move::Approach { .. } | Move::PullOff, _) => {
                Ok(self.contact.as_ref().is_none_or(Contact::is_settled))
            }
            (Move::Lift, _) if self.first_lift.as_ref().is_some_and(|lift| !lift.is_done()) => Ok(false),
            (Move::Lift, _) => {
                self.top_is_safe |= self.first_lift.take().is_some();
                self.axes.is_up()
            }
        }
    }

    fn position(&mut self) -> Result<Point> {
        self.axes.position()
    }

    fn settling(&self) -> Duration {
        match self.wiring.controller {
            Controller::Thorlabs { filter_ms, .. } => {
                Duration::from_secs_f64(TIME_CONSTANTS * filter_ms / 1000.0)
            }
            _ => Duration::ZERO,
        }
    }

    fn pull_off_nn(&mut self) -> Option<f64> {
        self.contact.as_ref()?.pull_off_nn()
    }
}
