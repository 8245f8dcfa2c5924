//! The rest of the daemon's only hold on the rig. No call here takes a lock.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use nanomill_hal::DeviceError;
use nanomill_models::monitor::fault::{Fault, FaultKind};

use crate::events::{self, Events};
use crate::rt::{Instrument, Latch, RecordingRequest};
use crate::sequencer::Outcome;
use crate::sequencer_thread::{self, Work};
use crate::state::{Active, Command, DaqHealth, HeldTrip, Refusal, SharedState, StateMachine, Ticket};

#[derive(Clone)]
pub struct Control {
    state: Arc<SharedState>,
    work: Sender<Work>,
    stepped: bool,
}

impl Control {
    /// Starts the sequencer's thread, which moves nothing until it is asked to. `not_zeroed` is why the outputs could
    /// not be zeroed, if they could not.
    pub fn spawn(
        mut instrument: impl Instrument + Send + 'static,
        trip: Option<HeldTrip>,
        not_zeroed: Option<&DeviceError>,
    ) -> io::Result<(Self, JoinHandle<()>)> {
        let machine = StateMachine::new(trip, sequencer_thread::health_after_zeroing(not_zeroed), None);
        let (state, (work, inbox)) = (Arc::new(SharedState::new(machine)), channel::unbounded());
        let control =
            Self { state: Arc::clone(&state), work, stepped: instrument.devices().clock.is_stepped() };
        let thread = thread::Builder::new().name("sequencer".into());
        Ok((control, thread.spawn(move || sequencer_thread::work(instrument, &state, &inbox))?))
    }

    /// With no rig behind it. It holds a trip until that is reset, and starts nothing.
    pub fn detached(trip: Option<HeldTrip>) -> Self {
        let machine = StateMachine::new(trip, DaqHealth::Ready, Some(Refusal::NoDaemon));
        Self { state: Arc::new(SharedState::new(machine)), work: channel::unbounded().0, stepped: false }
    }

    pub fn now(&self) -> Arc<StateMachine> {
        self.state.now()
    }

    /// Take it as soon as a start is asked for, before anything slow.
    pub fn ticket(&self) -> Ticket {
        self.now().ticket()
    }

    fn about_a_job(&self, command: &Command) -> Result<Active, Refusal> {
        self.state.apply(command)?.active().cloned().ok_or(Refusal::NoJob)
    }

    /// Gives the job the rig. [`Self::run`] or [`Self::withdraw`] must follow.
    pub fn start(&self, job_id: i64, ticket: Ticket) -> Result<Arc<Latch>, Refusal> {
        Ok(self.about_a_job(&Command::Start { job_id, ticket })?.latch)
    }

    /// The same, straight from a job that has ended, unless there has been a stop since that one was asked for.
    pub fn continue_with(&self, job_id: i64) -> Result<Arc<Latch>, Refusal> {
        Ok(self.about_a_job(&Command::Continue { job_id })?.latch)
    }

    pub fn withdraw(&self) {
        _ = self.state.apply(&Command::Withdraw);
    }

    /// Sets the sequencer going. The events are for the calling thread. It must not be called after [`Self::quit`].
    pub fn run(&self, latch: Arc<Latch>, recording: Option<RecordingRequest>, dwell: Duration) -> Events {
        self.run_at(None, latch, recording, dwell)
    }

    /// The same, where the run may have its own frequency of vibration.
    pub fn run_at(
        &self,
        frequency_hz: Option<f64>,
        latch: Arc<Latch>,
        recording: Option<RecordingRequest>,
        dwell: Duration,
    ) -> Events {
        let (events, reporter) =
            events::pair(Arc::clone(&self.state), recording, (dwell, frequency_hz), self.stepped);
        _ = self.work.send(Work::Run(latch, Box::new(reporter)));
        events
    }

    /// Frees the rig, once the job's end is on disk.
    pub fn finish(&self, trip: Option<HeldTrip>) {
        _ = self.state.apply(&Command::Finish(trip));
    }

    /// Gives the id of the job that will pause.
    pub fn pause(&self) -> Option<i64> {
        self.about_a_job(&Command::Pause).ok().map(|job| job.job_id)
    }

    /// Returns whether that job holds the rig.
    pub fn cancel(&self, job_id: i64) -> bool {
        self.about_a_job(&Command::Cancel { job_id }).is_ok()
    }

    /// Stops the outputs on the calling thread, and gives the id of the job that was stopped.
    pub fn abort(&self, actor: &str) -> Option<i64> {
        let job = self.about_a_job(&Command::Abort { actor: actor.into() }).ok()?;
        job.latch.trip(Self::ABORT, None);
        Some(job.job_id)
    }

    pub const ABORT: Fault = Fault::new(FaultKind::OperatorStop, "an operator stopped the job");

    /// Call it once the reset is on disk.
    pub fn reset(&self) {
        _ = self.state.apply(&Command::Reset);
    }

    /// Lifts the tip, and waits to hear where it is.
    pub fn lift(&self) -> Result<Outcome, Refusal> {
        self.state.apply(&Command::Lift)?;
        let (answer, answered) = channel::bounded(1);
        _ = self.work.send(Work::Lift(answer));
        answered.recv().map_err(|_| Refusal::ShuttingDown)
    }

    pub fn tip_changed(&self) {
        _ = self.work.send(Work::TipChanged);
    }

    /// Stops any job, and lets nothing start again.
    pub fn shut_down(&self) {
        if let Ok(job) = self.about_a_job(&Command::ShutDown) {
            job.latch.trip(Fault::new(FaultKind::Shutdown, "nanomill was told to stop"), None);
        }
    }

    /// Ends the sequencer's thread, once it has done all that it was given.
    pub fn quit(&self) {
        _ = self.work.send(Work::Quit);
    }
}
