//! What the sequencer is told to do, and what it tells in return.

use std::ops::Range;
use std::time::Duration;

use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::free_air::TipPosition;
use nanomill_models::monitor::{Acquisition, CutLimits, CutStats};
use nanomill_models::planning::adaptive::AdaptiveFeed;
use nanomill_models::planning::course::Terrain;
use nanomill_models::planning::gait::Gait;
use nanomill_models::planning::pattern::{Cut, Point};
use nanomill_models::process::Condition;
use nanomill_models::process::force::Forces;

use crate::rt::{RecordingRequest, Shortfall, Snapshot};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Phase {
    #[default]
    Idle,
    /// Vibrating, and waiting for a companion AFM to cut.
    Armed,
    Travel,
    Approach,
    Baseline,
    Cut,
    Lift,
    /// Sliding lightly, with no vibration, to feel the surface.
    Scan,
}

#[derive(Debug, Clone, PartialEq)]
pub struct CutOrder {
    pub cut: Cut,
    /// The distances along it that lie in fresh material, in order. Elsewhere the force may fall.
    pub fresh_um: Vec<Range<f64>>,
    pub condition: Condition,
    pub limits: CutLimits,
    pub adaptive: Option<AdaptiveFeed>,
    /// The model's peaks.
    pub predicted: Forces,
    /// Whether a companion AFM has to be started by hand for this cut.
    pub starts_pattern: bool,
}

impl CutOrder {
    /// As far as the order itself can tell.
    pub fn terrain(&self) -> Terrain {
        Terrain {
            fresh_um: self.fresh_um.clone(),
            cutting_um: self.fresh_um.clone(),
            width_um: 0.0,
            floor_um: 0.0,
        }
    }

    pub fn meets_a_groove(&self) -> bool {
        self.fresh_um.iter().map(|fresh| fresh.end - fresh.start).sum::<f64>() < self.cut.length_um() - 1e-6
    }
}

/// One landing, a slide through `path`, and a lift.
#[derive(Debug, Clone, PartialEq)]
pub struct TraceOrder {
    pub path: Vec<Point>,
    pub load_nn: f64,
    pub speed_um_s: f64,
    /// Only their hard limits apply.
    pub limits: CutLimits,
}

impl TraceOrder {
    pub fn sliding_s(&self) -> f64 {
        self.path.windows(2).map(|leg| leg[0].distance_um(leg[1])).sum::<f64>() / self.speed_um_s
    }
}

#[derive(Debug, Clone, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "one exists at a time")]
pub enum Order {
    Cut(CutOrder),
    /// Follow a companion AFM's next cut, whatever its shape. Unless it is `due`, there may be none.
    Overhear {
        order: CutOrder,
        due: bool,
    },
    /// Take this many pull-off curves, if the rig can.
    MeasurePullOff(usize),
    Trace(TraceOrder),
    Finish,
}

/// How far a cut got.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct CutReport {
    pub complete: bool,
    pub cut_um: f64,
    /// The time spent feeding, up to the trip if there was one.
    pub cutting_s: f64,
    /// Whether the feed was slowed, so that the force says little about the tip.
    pub slowed: bool,
    pub stats: CutStats,
}

/// The live state, a few times a second.
#[derive(Debug, Clone, Copy)]
pub struct View<'a> {
    pub phase: Phase,
    /// How much of the present cut is made.
    pub cut_um: f64,
    pub snapshot: &'a Snapshot,
}

pub trait Supervisor {
    /// Where to record the run, if anywhere.
    fn recording(&mut self) -> Option<RecordingRequest> {
        None
    }

    /// How long the tip waits before each landing and each feed, at the least.
    fn dwell(&self) -> Duration {
        Duration::ZERO
    }

    /// The run's own frequency of vibration, if it is not the rig's.
    fn frequency_hz(&self) -> Option<f64> {
        None
    }

    /// Says what the DAQ made of its settings, before the first order.
    fn opened(&mut self, _acquisition: Acquisition, _output_range_v: f64) {}

    fn next(&mut self) -> Order;

    /// What the cut that was just ordered will meet.
    fn terrain(&self, order: &CutOrder) -> Terrain {
        order.terrain()
    }

    /// What sets the speed of the trace that was just ordered. With none, it keeps the order's.
    fn gait(&mut self) -> Option<Gait> {
        None
    }

    /// Comes once for each [`Order::Cut`], after the lift, however the cut ended.
    fn cut_ended(&mut self, report: CutReport);

    fn pull_off_measured(&mut self, readings_nn: &[f64]);

    /// Comes after the lift of each [`Order::Trace`] that was not stopped.
    fn traced(&mut self, _touches: Vec<Touch>) {}

    /// Comes as soon as a trip is seen, before the lift, so it must not block.
    fn tripped(&mut self, _fault: Fault) {}

    /// The tip may be down, so this must not block.
    fn observe(&mut self, view: View<'_>);
}

/// How a run ended, and the state in which it left the rig.
#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    /// `None` when the supervisor finished it.
    pub fault: Option<Fault>,
    /// The sample at which it was found, from the run's first.
    pub sample: Option<u64>,
    pub recording_shortfall: Shortfall,
    /// The device's own account of the fault.
    pub detail: String,
    pub outputs_zeroed: bool,
    /// `None` on a companion rig, whose tip is not ours to lift.
    pub tip_up: Option<bool>,
    /// How that is known.
    pub tip: TipPosition,
    pub wedged: bool,
    pub samples_lost: u64,
    /// The most by which the monitor was behind the DAQ.
    pub lag_max_ms: f64,
}

impl Outcome {
    /// A run that could not stop its outputs has failed, whatever else it did.
    pub fn unsafe_end(&self) -> Option<Fault> {
        let fault = Fault::new(FaultKind::InternalError, "the outputs could not be stopped at the end");
        (!self.outputs_zeroed || self.wedged).then_some(fault)
    }
}
