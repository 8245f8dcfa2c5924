//! The one thread that owns the devices. It does one thing at a time, and only what the state machine has allowed.

use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender};
use nanomill_hal::DeviceError;

use crate::events::{Event, Reporter};
use crate::rt::{self, Instrument, Latch};
use crate::sequencer::{self, Outcome};
use crate::state::{Command, DaqHealth, HeldTrip, SharedState};

const IDLE_TICK: Duration = Duration::from_millis(500);
/// Below the real-time threads, and above everything that could delay a lift.
const PRIORITY: i32 = 70;

pub(crate) enum Work {
    Run(Arc<Latch>, Box<Reporter>),
    Lift(Sender<Outcome>),
    /// The laser is aligned afresh for a new tip, so A-B's level in free air is forgotten.
    TipChanged,
    Quit,
}

pub(crate) fn work(mut instrument: impl Instrument, state: &SharedState, inbox: &Receiver<Work>) {
    if !instrument.devices().clock.is_stepped() {
        _ = rt::priority::raise(PRIORITY);
    }
    loop {
        match inbox.recv_timeout(IDLE_TICK) {
            Ok(Work::Run(latch, mut reporter)) => {
                _ = state.apply(&Command::Begin);
                // `doctor` says when this is denied.
                let awake = instrument.devices().sim.is_none().then(rt::priority::request_low_latency);
                let outcome = sequencer::run(&mut instrument, &latch, reporter.as_mut());
                drop(awake);
                _ = state.apply(&Command::Daq(health_after(&outcome)));
                _ = state.apply(&Command::End);
                reporter.send(Event::Ended(outcome));
            }
            Ok(Work::Lift(answer)) => {
                let outcome = sequencer::lift(&mut instrument);
                _ = state.apply(&Command::Daq(health_after(&outcome)));
                if let Some(fault) = outcome.fault {
                    let detail = format!("The lift failed: {}.", fault.cause);
                    _ = state.apply(&Command::LiftFailed(HeldTrip { kind: fault.kind, detail }));
                }
                _ = state.apply(&Command::Lifted);
                _ = answer.send(outcome);
            }
            Ok(Work::TipChanged) => *instrument.devices().free_air = None,
            Ok(Work::Quit) | Err(RecvTimeoutError::Disconnected) => return,
            // It keeps looking for a lost device in order to zero it, and for nothing else.
            Err(RecvTimeoutError::Timeout) if matches!(state.now().daq, DaqHealth::NotZeroed(_)) => {
                let zeroed = instrument.devices().daq.zero();
                _ = state.apply(&Command::Daq(health_after_zeroing(zeroed.as_ref().err())));
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        if state.now().daq != DaqHealth::Hung {
            instrument.devices().pulse.beat();
        }
    }
}

fn health_after(outcome: &Outcome) -> DaqHealth {
    match outcome {
        Outcome { wedged: true, .. } => DaqHealth::Hung,
        Outcome { outputs_zeroed: false, .. } => {
            DaqHealth::NotZeroed("the outputs could not be set to 0 V".into())
        }
        _ => DaqHealth::Ready,
    }
}

pub(crate) fn health_after_zeroing(failure: Option<&DeviceError>) -> DaqHealth {
    failure.map_or(DaqHealth::Ready, |error| {
        DaqHealth::NotZeroed(format!(
            "{kind}: {error}. {}",
            error.fault.kind.remedy(),
            kind = error.fault.kind
        ))
    })
}
