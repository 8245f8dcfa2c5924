//! Takes the rig through each cut: travel, approach, baseline, cut, lift.
//!
//! It knows nothing of jobs, tips or disks. A [`Supervisor`] hands it one cut at a time, and is asked
//! to do slow things only while the tip is up.

mod cycle;
mod run;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use nanomill_models::fault::{Fault, FaultKind};
use nanomill_models::monitor::{CutLimits, CutStats};
use nanomill_models::pattern::Cut;
use nanomill_models::process::Condition;

use crate::machine::Machine;
use crate::rt::{Latch, Session, Snapshot};
use run::{Run, Tripped};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Phase {
    #[default]
    Idle,
    Travel,
    Approach,
    Baseline,
    Cut,
    Lift,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CutOrder {
    pub cut: Cut,
    pub condition: Condition,
    pub limits: CutLimits,
}

#[derive(Debug, Clone, Copy, PartialEq)]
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
    fn next(&mut self) -> Order;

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
    /// The device's own account of the fault.
    pub detail: String,
    pub outputs_zeroed: bool,
    pub tip_up: bool,
    pub wedged: bool,
    pub samples_lost: u64,
}

/// Runs the supervisor's orders until it finishes or `latch` trips. Every way out stops the outputs and lifts the tip.
pub fn run(machine: &mut Machine, latch: &Arc<Latch>, supervisor: &mut dyn Supervisor) -> Outcome {
    let session = match Session::open(machine.daq.as_mut(), &machine.rig, &machine.clock, latch) {
        Ok(session) => session,
        Err(error) => {
            let detail = if latch.trip(error.fault, None) { error.detail } else { String::new() };
            return Outcome {
                fault: latch.cause().map(|cause| cause.fault),
                detail,
                outputs_zeroed: machine.daq.zero().is_ok(),
                tip_up: run::lift(machine),
                wedged: false,
                samples_lost: 0,
            };
        }
    };
    let mut run = Run::new(machine, session, latch, supervisor);
    if catch_unwind(AssertUnwindSafe(|| obey(&mut run))).is_err() {
        latch.trip(Fault::new(FaultKind::InternalError, "the sequencer panicked"), None);
    }
    run.finish()
}

fn obey(run: &mut Run<'_>) -> Result<(), Tripped> {
    run.prepare()?;
    loop {
        run.check()?;
        match run.supervisor.next() {
            Order::Cut(order) => run.cut(order)?,
            Order::MeasurePullOff(curves) => run.measure_pull_off(curves)?,
            Order::Finish => return run.park(),
        }
    }
}
