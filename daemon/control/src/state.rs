//! The rig's one state machine. Every command passes through [`StateMachine::apply`], which is pure.
//!
//! - A stop is never lost. Each is counted, even where there is nothing to stop. Whoever wants a job started takes a
//!   [`Ticket`] when it is first asked, and a ticket that is older than a stop starts nothing.
//! - A job holds the rig from before it is checked until its end is on disk, so there is no moment in between at which
//!   a stop could find it absent.
//! - Only `Reset` leaves `Tripped`. A lift may visit, and comes back.
//!
//! `docs/background/one-job.md` draws the states.

use std::sync::Arc;

use nanomill_models::monitor::fault::FaultKind;

use crate::rt::Latch;

/// How many stops there had been when something was asked for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Ticket(u64);

/// A trip that no operator has reset.
#[derive(Debug, Clone, PartialEq)]
pub struct HeldTrip {
    pub kind: FaultKind,
    pub detail: String,
}

/// What an operator wants done when the present cut ends. A cancel outranks a pause.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AtCutEnd {
    Pause,
    Cancel,
}

/// A scan holds the rig as a job does, under this id.
pub const SCAN: i64 = 0;

/// What holds the rig, in words.
pub fn holder(job_id: i64) -> String {
    if job_id == SCAN { "a scan".into() } else { format!("job {job_id}") }
}

/// The job that holds the rig.
#[derive(Clone)]
pub struct Active {
    pub job_id: i64,
    pub latch: Arc<Latch>,
    pub at_cut_end: Option<AtCutEnd>,
    pub aborted_by: Option<String>,
    ticket: Ticket,
    /// The sequencer has let go, and only the record is still to be written.
    ended: bool,
}

#[derive(Clone, Default)]
pub enum State {
    #[default]
    Idle,
    /// The job is being checked and written down. Nothing moves yet.
    Starting(Active),
    Running(Active),
    /// The outputs are stopped, the tip is being lifted, or the job's end is being written.
    Stopping(Active),
    Tripped(HeldTrip),
    /// With the trip to go back to.
    Lifting(Option<HeldTrip>),
}

/// Whether the outputs are known to be at 0 V.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum DaqHealth {
    #[default]
    Ready,
    NotZeroed(String),
    /// A thread is stuck in the driver.
    Hung,
}

pub enum Command {
    // From an operator.
    Pause,
    Cancel {
        job_id: i64,
    },
    Abort {
        actor: String,
    },
    Reset,
    Lift,
    ShutDown,
    // From whoever starts a job.
    Start {
        job_id: i64,
        ticket: Ticket,
    },
    /// The job could not be started after all.
    Withdraw,
    // From the sequencer.
    Begin,
    Trip,
    End,
    /// Something failed during a lift. An earlier trip stays the cause.
    LiftFailed(HeldTrip),
    Lifted,
    Daq(DaqHealth),
    // From the job runner, once the job's end is on disk.
    Finish(Option<HeldTrip>),
    /// In place of `Finish`, straight on to the next job.
    Continue {
        job_id: i64,
    },
}

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("nanomill is stopping")]
    ShuttingDown,
    #[error(
        "no daemon is running on this state folder. Start `nanomill serve`, or give the job's file to `nanomill run`"
    )]
    NoDaemon,
    #[error("the DAQ's driver has hung. Restart nanomill")]
    DaqHung,
    #[error("the DAQ is not ready: {0}")]
    DaqNotZeroed(String),
    #[error("the rig tripped on {0}. Look it over, then run `nanomill reset`")]
    Tripped(FaultKind),
    #[error("{} is running. Pause it first", holder(*.0))]
    Busy(i64),
    #[error("the tip is being lifted. Try again in a moment")]
    Lifting,
    #[error(
        "a stop came after this was asked for, so nothing was started. Run `nanomill resume` to start it"
    )]
    Overtaken,
    #[error("no job is running")]
    NoJob,
}

#[derive(Clone, Default)]
pub struct StateMachine {
    pub state: State,
    pub daq: DaqHealth,
    stops: u64,
    /// Why nothing may ever start again.
    closed: Option<Refusal>,
}

impl StateMachine {
    pub(crate) fn new(trip: Option<HeldTrip>, daq: DaqHealth, closed: Option<Refusal>) -> Self {
        Self { state: at_rest(trip), daq, stops: 0, closed }
    }

    pub fn ticket(&self) -> Ticket {
        Ticket(self.stops)
    }

    pub fn active(&self) -> Option<&Active> {
        match &self.state {
            State::Starting(job) | State::Running(job) | State::Stopping(job) => Some(job),
            State::Idle | State::Tripped(_) | State::Lifting(_) => None,
        }
    }

    pub fn held_trip(&self) -> Option<&HeldTrip> {
        match &self.state {
            State::Tripped(trip) | State::Lifting(Some(trip)) => Some(trip),
            _ => None,
        }
    }

    /// Whether a job could start now.
    pub fn ready(&self) -> Result<(), Refusal> {
        self.usable()?;
        match (&self.state, &self.daq) {
            (State::Starting(job) | State::Running(job) | State::Stopping(job), _) => {
                Err(Refusal::Busy(job.job_id))
            }
            (State::Tripped(trip), _) => Err(Refusal::Tripped(trip.kind)),
            (State::Lifting(_), _) => Err(Refusal::Lifting),
            (State::Idle, DaqHealth::NotZeroed(why)) => Err(Refusal::DaqNotZeroed(why.clone())),
            (State::Idle, _) => Ok(()),
        }
    }

    fn usable(&self) -> Result<(), Refusal> {
        match &self.closed {
            Some(refusal) => Err(refusal.clone()),
            None if self.daq == DaqHealth::Hung => Err(Refusal::DaqHung),
            None => Ok(()),
        }
    }

    /// A refused command changes no state, but a refused stop is still counted.
    pub(crate) fn apply(&mut self, command: &Command) -> Result<(), Refusal> {
        if matches!(command, Command::Pause | Command::Abort { .. } | Command::ShutDown) {
            self.stops += 1;
        }
        if matches!(command, Command::ShutDown) {
            self.closed = Some(Refusal::ShuttingDown);
        }
        if let Command::Daq(health) = command {
            self.daq = health.clone();
        }
        self.state = self.next(command)?;
        Ok(())
    }

    fn next(&self, command: &Command) -> Result<State, Refusal> {
        use State::{Idle, Lifting, Running, Starting, Stopping, Tripped};
        Ok(match (self.state.clone(), command) {
            (_, Command::Start { job_id, ticket }) => {
                self.ready()?;
                self.starting(*job_id, *ticket)?
            }
            (Starting(_) | Stopping(_), Command::Withdraw) => Idle,
            (Starting(job), Command::Begin) => Running(job),

            (state, Command::Pause) => asking(state, AtCutEnd::Pause, None)?,
            (state, Command::Cancel { job_id }) => asking(state, AtCutEnd::Cancel, Some(*job_id))?,
            (Starting(job) | Running(job) | Stopping(job), Command::Abort { actor }) if !job.ended => {
                Stopping(Active { aborted_by: job.aborted_by.or(Some(actor.clone())), ..job })
            }
            (_, Command::Abort { .. }) => return Err(Refusal::NoJob),
            (Starting(job) | Running(job), Command::Trip | Command::ShutDown) => Stopping(job),

            (Running(job) | Stopping(job), Command::End) => Stopping(Active { ended: true, ..job }),
            (Stopping(job), Command::Finish(trip)) if job.ended => at_rest(trip.clone()),
            (Stopping(job), Command::Continue { job_id }) if job.ended && job.at_cut_end.is_none() => {
                self.usable()?;
                self.starting(*job_id, job.ticket)?
            }
            (_, Command::Continue { .. }) => return Err(Refusal::Overtaken),

            (Tripped(_), Command::Reset) => Idle,
            (Lifting(_), Command::Reset) => Lifting(None),
            (Starting(job) | Running(job) | Stopping(job), Command::Lift) => {
                return Err(Refusal::Busy(job.job_id));
            }
            (Lifting(_), Command::Lift) => return Err(Refusal::Lifting),
            (Idle | Tripped(_), Command::Lift) => {
                self.usable()?;
                Lifting(self.held_trip().cloned())
            }
            (Lifting(trip), Command::LiftFailed(new)) => Lifting(trip.or(Some(new.clone()))),
            (Lifting(trip), Command::Lifted) => at_rest(trip),

            // News that changes nothing here, such as a `Begin` that an abort has overtaken.
            (state, _) => state,
        })
    }

    fn starting(&self, job_id: i64, ticket: Ticket) -> Result<State, Refusal> {
        if ticket != self.ticket() {
            return Err(Refusal::Overtaken);
        }
        let latch = Arc::default();
        Ok(State::Starting(Active {
            job_id,
            latch,
            at_cut_end: None,
            aborted_by: None,
            ticket,
            ended: false,
        }))
    }
}

fn at_rest(trip: Option<HeldTrip>) -> State {
    trip.map_or(State::Idle, State::Tripped)
}

/// Leaves a wish with the active job, if `job_id` is that one or is not given.
fn asking(mut state: State, wish: AtCutEnd, job_id: Option<i64>) -> Result<State, Refusal> {
    match &mut state {
        State::Starting(job) | State::Running(job) | State::Stopping(job)
            if job_id.is_none_or(|id| id == job.job_id) =>
        {
            job.at_cut_end = job.at_cut_end.max(Some(wish));
            Ok(state)
        }
        _ => Err(Refusal::NoJob),
    }
}

/// The state machine, shared without a lock: each command swaps in the whole of the next state.
pub(crate) struct SharedState(arc_swap::ArcSwap<StateMachine>);

impl SharedState {
    pub fn new(machine: StateMachine) -> Self {
        Self(arc_swap::ArcSwap::from_pointee(machine))
    }

    pub fn now(&self) -> Arc<StateMachine> {
        self.0.load_full()
    }

    /// Gives the state that the command led to.
    pub fn apply(&self, command: &Command) -> Result<Arc<StateMachine>, Refusal> {
        let mut verdict = Err(Refusal::NoJob);
        self.0.rcu(|before| {
            let mut after = StateMachine::clone(before);
            let applied = after.apply(command);
            let after = Arc::new(after);
            verdict = applied.map(|()| Arc::clone(&after));
            after
        });
        verdict
    }
}
