//! The sequencer's thread: it owns the machine and runs one job at a time.

use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError};
use nanomill_models::plan::Plan;
use nanomill_proto::v1::Job;

use super::Service;
use super::ending::Ending;
use super::foreman::Foreman;
use crate::machine::Machine;
use crate::rt::{self, Latch};
use crate::sequencer;
use crate::store::jobs::Place;

/// An idle rig still sends telemetry this often, so that clients can tell quiet from dead.
const IDLE_TICK: Duration = Duration::from_millis(500);
/// Below the real-time threads, and above everything that could delay a lift.
const SEQUENCER_PRIORITY: i32 = 70;

pub(super) enum Task {
    Run(Box<Assignment>),
    Quit,
}

pub(super) struct Assignment {
    pub job: Job,
    pub plan: Plan,
    pub profile_id: i64,
    pub place: Place,
    pub latch: Arc<Latch>,
}

pub(super) fn work(service: &Service, mut machine: Machine, inbox: &Receiver<Task>) {
    if !machine.clock.is_stepped() {
        _ = rt::priority::raise(SEQUENCER_PRIORITY);
    }
    // An ending that the disk would not take is tried again on every tick.
    let mut unsaved: Option<Ending> = None;
    loop {
        match inbox.recv_timeout(IDLE_TICK) {
            Ok(Task::Run(assignment)) => unsaved = Some(run(service, &mut machine, *assignment)),
            Ok(Task::Quit) | Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => service.check_storage(),
        }
        unsaved.take_if(|ending| service.conclude(ending));
        if !service.control().wedged() {
            machine.pulse.beat();
        }
        service.publish(None);
    }
}

fn run(service: &Service, machine: &mut Machine, assignment: Assignment) -> Ending {
    if let Some(sim) = &machine.sim {
        sim.mount(assignment.plan.profile.clone());
    }
    let latch = Arc::clone(&assignment.latch);
    let mut foreman = Foreman::new(service, assignment);
    let outcome = sequencer::run(machine, &latch, &mut foreman);
    service.control().last_outcome = Some(outcome.clone());
    let ending = foreman.ending(outcome);
    // Before the disk is tried, so that the log has it even if the store cannot.
    ending.log();
    ending
}
