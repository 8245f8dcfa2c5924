//! The simulated AFM's stage and Z feedback. It moves by the clock, whether or not the DAQ runs.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;

use super::World;
use crate::DeviceError;
use crate::motion::{Motion, Move};

const TRAVEL_UM_S: f64 = 100.0;
const APPROACH: Duration = Duration::from_millis(60);
const LIFT: Duration = Duration::from_millis(10);

/// Where the tip is and what it is doing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pose {
    pub at: Point,
    /// A unit vector along the last move.
    pub heading: [f64; 2],
    pub speed_um_s: f64,
    /// 0 when the tip is up.
    pub load_nn: f64,
}

impl Default for Pose {
    fn default() -> Self {
        Self { at: Point::default(), heading: [1.0, 0.0], speed_um_s: 0.0, load_nn: 0.0 }
    }
}

/// One move, at a steady rate in place and load.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Stroke {
    pub start: Duration,
    pub end: Duration,
    from: Pose,
    to: Pose,
}

impl Stroke {
    pub fn of(step: Move, from: Pose, start: Duration) -> Self {
        let from = Pose { speed_um_s: 0.0, ..from };
        let go = |to: Point, speed_um_s: f64| {
            let distance_um = from.at.distance_um(to);
            let heading = [(to.x_um - from.at.x_um) / distance_um, (to.y_um - from.at.y_um) / distance_um];
            let heading = if distance_um > 0.0 { heading } else { from.heading };
            (Pose { at: to, heading, ..from }, Duration::from_secs_f64(distance_um / speed_um_s))
        };
        let (to, span) = match step {
            Move::Travel { to } => go(to, TRAVEL_UM_S),
            Move::Feed { to, feed_um_s } => go(to, feed_um_s),
            Move::Approach { setpoint_nn } => (Pose { load_nn: setpoint_nn, ..from }, APPROACH),
            Move::PullOff | Move::Lift => (Pose { load_nn: 0.0, ..from }, LIFT),
        };
        Self { start, end: start + span, from, to }
    }
    pub fn pose(&self, time: Duration) -> Pose {
        if time >= self.end || self.end == self.start {
            return self.to;
        }
        let span_s = (self.end - self.start).as_secs_f64();
        let share = time.saturating_sub(self.start).as_secs_f64() / span_s;
        Pose {
            at: self.from.at.towards(self.to.at, share),
            heading: self.to.heading,
            speed_um_s: self.from.at.distance_um(self.to.at) / span_s,
            load_nn: self.from.load_nn + (self.to.load_nn - self.from.load_nn) * share,
        }
    }
}

pub struct SimStage {
    pub(super) world: Arc<World>,
    /// A-B's latest mean, until it is taken, and its level when the tip was last up.
    pub(super) a_b_v: Option<f64>,
    pub(super) zero_v: f64,
}

impl World {
    pub(super) fn begin(&self, stroke: Stroke) {
        self.strokes.force_push(stroke);
        let mut bench = self.bench();
        bench.stroke = stroke;
        bench.collect_sweeps(self);
    }
    pub(super) fn pose(&self) -> Pose {
        let stroke = self.bench().stroke;
        match self.jammed_at_ns.load(Ordering::Acquire) {
            0 => stroke.pose(self.clock.now()),
            ns => Pose {
                speed_um_s: 0.0,
                at: stroke.pose(Duration::from_nanos(ns)).at,
                ..stroke.pose(self.clock.now())
            },
        }
    }
}

impl Motion for SimStage {
    fn identify(&mut self) -> Result<String, DeviceError> {
        Ok("a simulated stage with its own Z feedback".into())
    }

    fn tick(&mut self, a_b_v: Option<f64>) -> Result<(), DeviceError> {
        self.a_b_v = a_b_v.or(self.a_b_v);
        Ok(())
    }

    fn touch(&mut self) -> Result<Option<Touch>, DeviceError> {
        let (at, cantilever) = (self.world.pose().at, self.world.settings.head.cantilever);
        let z_nm = self.world.form().height_nm(at) + self.world.relief_nm.load();
        Ok(self.a_b_v.take().map(|a_b_v| {
            let load_nn = cantilever.load_nn((a_b_v - self.zero_v) / self.world.settings.signal_gain);
            Touch { at, height_nm: z_nm + 1000.0 * cantilever.deflection_um(load_nn), load_nn }
        }))
    }

    fn start(&mut self, step: Move) -> Result<Duration, DeviceError> {
        let from = self.world.pose();
        self.zero_v = self.a_b_v.filter(|_| from.load_nn == 0.0).unwrap_or(self.zero_v);
        if matches!(step, Move::Travel { .. }) && from.load_nn > 0.0 {
            return Err(Fault::new(FaultKind::MotionFailed, "travel was ordered with the tip down").into());
        }
        let stroke = Stroke::of(step, from, self.world.clock.now());
        self.world.begin(stroke);
        Ok(stroke.end - stroke.start)
    }

    fn set_load(&mut self, load_nn: f64) -> Result<(), DeviceError> {
        let (pose, now) = (Pose { load_nn, speed_um_s: 0.0, ..self.world.pose() }, self.world.clock.now());
        self.world.begin(Stroke { start: now, end: now, from: pose, to: pose });
        Ok(())
    }

    fn arrived(&mut self) -> Result<bool, DeviceError> {
        let (pose, stroke) = (self.world.pose(), self.world.bench().stroke);
        Ok(self.world.clock.now() >= stroke.end && pose.at == stroke.to.at)
    }

    fn position(&mut self) -> Result<Point, DeviceError> {
        Ok(self.world.pose().at)
    }

    fn pull_off_nn(&mut self) -> Option<f64> {
        let mut bench = self.world.bench();
        bench.refresh_tip(&self.world);
        let tip = bench.tip;
        Some(tip.pull_off_nn(&mut bench.rng))
    }
}
