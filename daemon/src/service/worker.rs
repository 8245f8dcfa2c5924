//! The sequencer's thread: it owns the machine and runs one job at a time.

use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError};
use nanomill_models::plan::Plan;
use nanomill_proto::v1::Job;

use super::ending::Ending;
use super::foreman::Foreman;
use super::{Service, ServiceError};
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
    pub job_text: String,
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
            Err(RecvTimeoutError::Timeout) => {
                service.check_storage();
                reconnect(service, &mut machine);
            }
        }
        unsaved.take_if(|ending| service.conclude(ending));
        if !service.control().wedged() {
            machine.pulse.beat();
        }
        service.publish(None);
    }
}

/// While the outputs are not known to be at 0 V, keeps looking for the device in order to zero them, and for nothing else.
fn reconnect(service: &Service, machine: &mut Machine) {
    let wanted = {
        let control = service.control();
        !control.device_error.is_empty() && !control.wedged()
    };
    if wanted {
        let error = machine.daq.zero().err().map(|error| ServiceError::from(error).to_string());
        if error.is_none() {
            tracing::info!("the DAQ answers again, and its outputs are at 0 V");
        }
        service.control().device_error = error.unwrap_or_default();
    }
}

fn run(service: &Service, machine: &mut Machine, assignment: Assignment) -> Ending {
    machine.mount(&assignment.plan, assignment.place.cuts_done as usize);
    let latch = Arc::clone(&assignment.latch);
    let mut foreman = Foreman::new(service, assignment);
    let outcome = sequencer::run(machine, &latch, &mut foreman);
    let mut control = service.control();
    control.last_outcome = Some(outcome.clone());
    if !outcome.outputs_zeroed {
        control.device_error = "the outputs could not be set to 0 V".into();
    }
    drop(control);
    let ending = foreman.ending(outcome);
    // Before the disk is tried, so that the log has it even if the store cannot.
    ending.log();
    ending
}
