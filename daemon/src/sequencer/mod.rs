//! Takes the rig through each cut: travel, approach, baseline, cut, lift. Beside an AFM that it cannot
//! command, it vibrates and follows the cuts that the monitor finds.
//!
//! It knows nothing of jobs, tips or disks. A [`Supervisor`] hands it one cut at a time, and is asked
//! to do slow things only while the tip is up.

mod companion;
mod cycle;
mod run;
mod underway;

use std::ops::Range;
use std::sync::Arc;

use nanomill_models::adaptive::AdaptiveFeed;
use nanomill_models::course::Terrain;
use nanomill_models::fault::Fault;
use nanomill_models::force::Forces;
use nanomill_models::monitor::{Acquisition, CutLimits, CutStats};
use nanomill_models::pattern::Cut;
use nanomill_models::process::Condition;

use crate::machine::Machine;
use crate::recording::{self, Shortfall};
use crate::rt::{self, Latch, Session, Snapshot};
use run::{Run, Tripped};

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
        Terrain { fresh_um: self.fresh_um.clone(), cutting_um: self.fresh_um.clone(), width_um: 0.0 }
    }

    pub fn meets_a_groove(&self) -> bool {
        self.fresh_um.iter().map(|fresh| fresh.end - fresh.start).sum::<f64>() < self.cut.length_um() - 1e-6
    }
}

#[derive(Debug, Clone, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "one exists at a time")]
pub enum Order {
    Cut(CutOrder),
    /// Take this many pull-off curves, if the rig can.
    MeasurePullOff(usize),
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
    fn recording(&mut self) -> Option<recording::Request> {
        None
    }

    /// Says what the DAQ made of its settings, before the first order.
    fn opened(&mut self, _acquisition: Acquisition, _output_range_v: f64) {}

    fn next(&mut self) -> Order;

    /// What the cut that was just ordered will meet.
    fn terrain(&self, order: &CutOrder) -> Terrain {
        order.terrain()
    }

    /// Comes once for each [`Order::Cut`], after the lift, however the cut ended.
    fn cut_ended(&mut self, report: CutReport);

    fn pull_off_measured(&mut self, readings_nn: &[f64]);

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
    pub wedged: bool,
    pub samples_lost: u64,
}

/// Runs the supervisor's orders until it finishes or `latch` trips. Every way out stops the outputs and lifts the tip.
pub fn run(machine: &mut Machine, latch: &Arc<Latch>, supervisor: &mut dyn Supervisor) -> Outcome {
    let mut outcome = None;
    rt::guard(latch, "the sequencer panicked", || outcome = Some(open_and_obey(machine, latch, supervisor)));
    outcome.unwrap_or_else(|| last_resort(machine, latch, String::new()))
}

/// The way out where no session is left to close. Each step is tried whatever became of the other.
fn last_resort(machine: &mut Machine, latch: &Arc<Latch>, detail: String) -> Outcome {
    let (mut outputs_zeroed, mut tip_up) = (false, machine.motion.as_ref().map(|_| false));
    rt::guard(latch, "the DAQ's driver panicked", || outputs_zeroed = machine.daq.zero().is_ok());
    rt::guard(latch, "the stage's driver panicked", || tip_up = run::lift(machine));
    let fault = latch.cause().map(|cause| cause.fault);
    Outcome {
        fault,
        sample: None,
        recording_shortfall: Shortfall::new(),
        detail,
        outputs_zeroed,
        tip_up,
        wedged: false,
        samples_lost: 0,
    }
}

fn open_and_obey(machine: &mut Machine, latch: &Arc<Latch>, supervisor: &mut dyn Supervisor) -> Outcome {
    let session = match Session::open(machine, latch, supervisor.recording()) {
        Ok(session) => session,
        Err(error) => {
            let detail = if latch.trip(error.fault, None) { error.detail } else { String::new() };
            return last_resort(machine, latch, detail);
        }
    };
    let mut run = Run::new(machine, session, latch, supervisor);
    rt::guard(latch, "the sequencer panicked", || _ = obey(&mut run));
    run.finish()
}

fn obey(run: &mut Run<'_>) -> Result<(), Tripped> {
    run.prepare()?;
    loop {
        run.check()?;
        match run.supervisor.next() {
            Order::Cut(order) if run.machine.motion.is_none() => run.follow(&order)?,
            Order::Cut(order) => run.cut(&order)?,
            Order::MeasurePullOff(curves) => run.measure_pull_off(curves)?,
            Order::Finish => return run.park(),
        }
    }
}
