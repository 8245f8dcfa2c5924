//! How the sequencer and the job runner talk during a run: events go up, and orders come down.
//!
//! While the tip is down the sequencer only pushes onto a lock-free queue. It waits for the runner, and so for the
//! disk, only when it needs an order, and then the tip is up.

use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender};
use crossbeam::queue::ArrayQueue;
use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::Fault;
use nanomill_models::planning::course::Terrain;
use nanomill_models::planning::gait::Gait;

use crate::rt::{RecordingRequest, Snapshot};
use crate::sequencer::{CutOrder, CutReport, Order, Outcome, Phase, Supervisor, View};
use crate::state::{Command, SharedState};

/// Views beyond this many are dropped. Few other events can come before the sequencer waits for an order.
const VIEWS: usize = 64;

#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "a box would be allocated while the tip is down")]
pub enum Event {
    Opened {
        acquisition: Acquisition,
        output_range_v: f64,
    },
    /// To be answered with [`Events::order`].
    NeedsOrder,
    View {
        phase: Phase,
        cut_um: f64,
        snapshot: Snapshot,
    },
    Tripped(Fault),
    CutEnded(CutReport),
    PullOffMeasured(Vec<f64>),
    Traced(Vec<Touch>),
    /// The last event of every run.
    Ended(Outcome),
}

/// What goes with an order.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Guide {
    /// The ground that lies along a cut.
    Terrain(Terrain),
    /// What sets a trace's speed.
    Gait(Gait),
}

type Reply = Option<(Order, Option<Guide>)>;

/// The runner's end. It belongs to the thread that asked for the run.
pub struct Events {
    queue: Arc<ArrayQueue<Event>>,
    replies: Sender<Reply>,
    lockstep: bool,
    owes_reply: bool,
}

/// The sequencer's end.
pub(crate) struct Reporter {
    queue: Arc<ArrayQueue<Event>>,
    runner: Thread,
    state: Arc<SharedState>,
    replies: Receiver<Reply>,
    lockstep: bool,
    recording: Option<RecordingRequest>,
    dwell: Duration,
    frequency_hz: Option<f64>,
    guide: Option<Guide>,
}

/// In `lockstep`, simulated time stands still until each event has been dealt with, so that a seed repeats its run.
pub(crate) fn pair(
    state: Arc<SharedState>,
    recording: Option<RecordingRequest>,
    (dwell, frequency_hz): (Duration, Option<f64>),
    lockstep: bool,
) -> (Events, Reporter) {
    let (queue, (send, receive)) = (Arc::new(ArrayQueue::new(2 * VIEWS)), channel::bounded(1));
    let events = Events { queue: Arc::clone(&queue), replies: send, lockstep, owes_reply: false };
    (
        events,
        Reporter {
            queue,
            state,
            runner: thread::current(),
            replies: receive,
            lockstep,
            recording,
            dwell,
            frequency_hz,
            guide: None,
        },
    )
}

impl Events {
    /// Waits for the next. If the last asked for an order and got none, the run is told to finish.
    pub fn wait(&mut self) -> Event {
        self.reply(None);
        loop {
            match self.queue.pop() {
                Some(event) => {
                    self.owes_reply = self.lockstep || matches!(event, Event::NeedsOrder);
                    return event;
                }
                None => thread::park(),
            }
        }
    }

    pub fn order(&mut self, order: Order, terrain: Option<Terrain>) {
        self.guided(order, terrain.map(Guide::Terrain));
    }

    pub fn guided(&mut self, order: Order, guide: Option<Guide>) {
        self.reply(Some((order, guide)));
    }

    fn reply(&mut self, reply: Reply) {
        if std::mem::take(&mut self.owes_reply) {
            _ = self.replies.send(reply);
        }
    }
}

impl Reporter {
    pub fn send(&self, event: Event) -> Reply {
        let waits = self.lockstep || matches!(event, Event::NeedsOrder);
        self.queue.force_push(event);
        self.runner.unpark();
        if waits { self.replies.recv().ok().flatten() } else { None }
    }
}

impl Supervisor for Reporter {
    fn recording(&mut self) -> Option<RecordingRequest> {
        self.recording.take()
    }

    fn dwell(&self) -> Duration {
        self.dwell
    }

    fn frequency_hz(&self) -> Option<f64> {
        self.frequency_hz
    }

    fn opened(&mut self, acquisition: Acquisition, output_range_v: f64) {
        self.send(Event::Opened { acquisition, output_range_v });
    }

    fn next(&mut self) -> Order {
        let (order, guide) = self.send(Event::NeedsOrder).unwrap_or((Order::Finish, None));
        self.guide = guide;
        order
    }

    fn terrain(&self, order: &CutOrder) -> Terrain {
        if let Some(Guide::Terrain(terrain)) = &self.guide { terrain.clone() } else { order.terrain() }
    }

    fn gait(&mut self) -> Option<Gait> {
        if let Some(Guide::Gait(gait)) = self.guide.take() { Some(gait) } else { None }
    }

    fn cut_ended(&mut self, report: CutReport) {
        self.send(Event::CutEnded(report));
    }

    fn pull_off_measured(&mut self, readings_nn: &[f64]) {
        self.send(Event::PullOffMeasured(readings_nn.to_vec()));
    }

    fn traced(&mut self, touches: Vec<Touch>) {
        self.send(Event::Traced(touches));
    }

    fn tripped(&mut self, fault: Fault) {
        _ = self.state.apply(&Command::Trip);
        self.send(Event::Tripped(fault));
    }

    fn observe(&mut self, View { phase, cut_um, snapshot }: View<'_>) {
        if self.queue.len() < VIEWS {
            self.send(Event::View { phase, cut_um, snapshot: snapshot.clone() });
        }
    }
}
