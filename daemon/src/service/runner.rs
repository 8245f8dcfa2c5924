//! The one thread that carries out every operation, from its start on record to its end on record.
//!
//! A panic anywhere in an operation's own code trips the rig, and the runner lives on. Between operations it watches
//! the disk.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender};
use nanomill_control::Event;
use nanomill_control::rt::{self, Latch};
use nanomill_control::state::{HeldTrip, SCAN, holder};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use rusqlite::Connection;

use super::alerts::messages::{self, NewAlert};
use super::alerts::{self, Alerts, Notice};
use super::context::Context;
use super::error::{Result, ServiceError};
use super::operation::{End, Opening, Operation, latches};
use super::records::lock;
use crate::store::jobs::{self, State};
use crate::store::{self, Store, actions, held_trip};
use crate::text;

/// An idle rig still sends telemetry this often, so that clients can tell quiet from dead.
const IDLE_TICK: Duration = Duration::from_millis(500);
/// The setting that holds the noun of an operation that is under way. A job's own row says that for it.
const UNDER_WAY: &str = "under_way";
const PANICKED: &str = "nanomill's own code failed";

/// An operation that holds the rig, and is on record as under way.
pub(super) struct Work {
    operation: Box<dyn Operation>,
    latch: Arc<Latch>,
}

pub(super) enum Task {
    Run(Work),
    Quit,
}

#[derive(Clone)]
pub(super) struct Runner(pub Sender<Task>);

impl Runner {
    /// The caller holds the store until the runner has the work, so that a shutdown cannot come between.
    pub fn start<O: Operation + 'static>(
        &self,
        context: &Context,
        store: &mut Store,
        latch: Arc<Latch>,
        actor: &str,
        prepare: impl FnOnce(&mut Store) -> Result<O>,
    ) -> Result<()> {
        let work = begin(context, store, latch, actor, prepare)?;
        self.0.send(Task::Run(work)).map_err(|_| ServiceError::Stopping)
    }
}

/// Gives the rig to whatever is next in the queue, if anything is.
pub(super) type Successor = fn(&Arc<Context>, &mut Store) -> Option<Work>;

/// For an operation that the state machine holds as starting, with `latch`. If this fails, the rig is free again.
pub(super) fn begin<O: Operation + 'static>(
    context: &Context,
    store: &mut Store,
    latch: Arc<Latch>,
    actor: &str,
    prepare: impl FnOnce(&mut Store) -> Result<O>,
) -> Result<Work> {
    /// So that not even a panic leaves the rig held.
    struct Withdrawal<'a>(&'a Context);
    impl Drop for Withdrawal<'_> {
        fn drop(&mut self) {
            self.0.control.withdraw();
            self.0.live.rig_freed();
        }
    }
    let withdrawal = Withdrawal(context);
    store.ensure_reserve()?;
    let operation = Box::new(prepare(store)?);
    context.records.commit(store, |db| {
        match operation.job() {
            Some(job) => jobs::mark_running(db, job.id)?,
            None => store::set_setting(db, UNDER_WAY, Some(operation.noun()))?,
        }
        actions::record(db, actor, &format!("started {}", operation.describe()))
    })?;
    std::mem::forget(withdrawal);
    Ok(Work { operation, latch })
}

pub(super) fn work(context: &Arc<Context>, inbox: &Receiver<Task>, successor: Successor) {
    // An end that the disk would not take is tried again on every tick.
    let mut unsaved = None;
    loop {
        match inbox.recv_timeout(IDLE_TICK) {
            Ok(Task::Run(work)) => unsaved = Some(run(context, work)),
            Ok(Task::Quit) | Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => check_storage(context),
        }
        while let Some((operation, end)) = &mut unsaved {
            let concluded = conclude(context, operation.as_ref(), end, successor);
            survive(|| operation.answer(end));
            match concluded {
                Ok(next) => unsaved = next.map(|work| run(context, work)),
                Err(error) => {
                    context.live.latest().storage_error = error.to_string();
                    break;
                }
            }
        }
        context.live.publish(|| None);
    }
}

/// `None` after a panic.
fn survive<T>(work: impl FnOnce() -> T) -> Option<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).ok()
}

/// Returns when the sequencer has let go.
fn run(context: &Context, Work { mut operation, latch }: Work) -> (Box<dyn Operation>, End) {
    // After a panic here the sequencer finds the latch tripped, and only makes the rig safe.
    let mut opening = Opening::default();
    rt::guard(&latch, PANICKED, || opening = operation.open());
    let mut events =
        context.control.run_at(opening.frequency_hz, Arc::clone(&latch), opening.recording, opening.dwell);
    let outcome = loop {
        match events.wait() {
            Event::Ended(outcome) => break outcome,
            event => rt::guard(&latch, PANICKED, || match event {
                Event::NeedsOrder => {
                    let (order, guide) = operation.next();
                    events.guided(order, guide);
                }
                Event::Tripped(fault) => keep_cause(context, fault),
                event => operation.observe(event),
            }),
        }
    };
    context.live.latest().outcome = Some(outcome.clone());
    let mut end = End::new(outcome, context.control.now().active().and_then(|own| own.aborted_by.clone()));
    survive(|| end.alert = operation.alert(&end.outcome, end.alert.clone()));
    // Before the disk is tried, so that the log has it even if the store cannot.
    let job = operation.job().map(|job| job.id);
    match &end.alert {
        Some(alert) => tracing::error!(job, reason = alert.kind.to_string(), "{}", alert.message),
        None => tracing::info!(job, "the {} has let go of the rig", operation.noun()),
    }
    (operation, end)
}

/// The cause goes on disk while the tip is still being lifted, in case the process dies before the run has ended.
fn keep_cause(context: &Context, fault: Fault) {
    if latches(&fault) {
        let trip = HeldTrip { kind: fault.kind, detail: text::sentence(fault.cause) };
        // The end writes it again, and is tried until the disk takes it.
        _ = context.records.write(|db| held_trip::save(db, Some(&trip)));
    }
}

/// Writes the end and frees the rig, or else gives the rig to the next in the queue and returns that.
fn conclude(
    context: &Arc<Context>,
    operation: &dyn Operation,
    end: &mut End,
    successor: Successor,
) -> Result<Option<Work>> {
    let mut store = context.records.hold();
    let saved = survive(|| context.records.commit(&mut store, |db| record_end(context, db, operation, end)));
    let trip = match saved {
        Some(saved) => saved.map(|()| end.trip())?,
        None => {
            let fault = Fault::new(FaultKind::InternalError, PANICKED);
            let alert = messages::trip(fault, &end.outcome);
            (end.fault, end.alert) = (Some(fault), Some(alert.clone()));
            context.records.commit(&mut store, |db| {
                recover(db, &context.alerts, |_| alert.clone()).and_then(|()| held_trip::load(db))
            })?
        }
    };
    let next = survive(|| {
        let goes_on = context.options.auto_start && end.alert.is_none() && operation.hands_over(end);
        goes_on.then(|| successor(context, &mut store))?
    });
    let next = next.flatten();
    if next.is_none() {
        context.control.finish(trip);
        context.live.rig_freed();
    }
    Ok(next)
}

fn record_end(context: &Context, db: &Connection, operation: &dyn Operation, end: &End) -> store::Result<()> {
    operation.conclude(db, end)?;
    store::set_setting(db, UNDER_WAY, None)?;
    held_trip::save(db, end.trip().as_ref())?;
    if let Some(actor) = &end.aborted_by {
        actions::record(
            db,
            actor,
            &format!("aborted {}", holder(operation.job().map_or(SCAN, |job| job.id))),
        )?;
    }
    let shortfall = Some(&end.outcome.recording_shortfall).filter(|words| !words.is_empty());
    for alert in end.alert.iter().chain(&shortfall.map(|words| messages::recording(words))) {
        context.alerts.raise(db, alert, operation.job())?;
    }
    Ok(())
}

/// Settles whatever is on record as under way, and will never end by itself. `alert_for` is given its noun.
/// That latches, and an earlier cause on record stays the cause.
pub(super) fn recover(
    db: &Connection,
    alerts: &Alerts,
    alert_for: impl Fn(&str) -> NewAlert,
) -> store::Result<()> {
    let mut unended = Vec::from_iter(store::setting(db, UNDER_WAY)?.map(|noun| (alert_for(&noun), None)));
    for id in jobs::ids_in(db, State::Running)? {
        let job = jobs::entry(db, id)?;
        unended.extend(job.map(|job| (messages::warning_of_a_recut(alert_for("job"), job.place), Some(job))));
    }
    for (mut alert, job) in unended {
        let first = held_trip::load(db)?;
        if let Some(HeldTrip { kind, detail }) = &first {
            alert.message += &format!(" Just before, the rig had tripped on {kind}. {detail}");
        }
        let kind = first.map_or(alert.kind.fault().unwrap_or(FaultKind::Restart), |trip| trip.kind);
        held_trip::save(db, Some(&HeldTrip { kind, detail: alert.message.clone() }))?;
        if let Some(job) = &job {
            jobs::mark_stopped(db, job.id, State::Interrupted, &alert.kind.to_string(), &alert.message)?;
        }
        alerts.raise(db, &alert, job.as_ref())?;
    }
    store::set_setting(db, UNDER_WAY, None)
}

/// Notices a full disk while idle, and its end.
fn check_storage(context: &Context) {
    let mut store = context.records.hold();
    let error = store.ensure_reserve().err().map(|error| error.to_string());
    let flagged = alerts::is_active(store.db(), Notice::StorageFailed.into()).unwrap_or(false);
    if flagged != error.is_some() {
        _ = context.records.commit(&mut store, |db| match &error {
            Some(error) => context.alerts.raise_once(db, &messages::storage(error), None),
            None => alerts::clear_kinds(db, |kind| kind == Notice::StorageFailed.into()),
        });
    }
    let mut unsaved = lock(&context.unsaved_alert);
    if let Some(alert) = &*unsaved
        && context.records.commit(&mut store, |db| context.alerts.raise(db, alert, None)).is_ok()
    {
        *unsaved = None;
    }
    context.live.latest().storage_error = error.unwrap_or_default();
}

#[cfg(test)]
mod tests {
    use nanomill_control::sequencer::Order;

    use super::*;
    use crate::machine::{Machine, SimOptions};
    use crate::service::{Options, Service};

    /// It panics in the method that it is named after.
    struct Mined(&'static str);

    impl Mined {
        fn tread(&self, place: &str) {
            assert!(self.0 != place, "a panic, as the test intends");
        }
    }

    impl Operation for Mined {
        fn noun(&self) -> &'static str {
            "test"
        }

        fn describe(&self) -> String {
            "a test".into()
        }

        fn open(&mut self) -> Opening {
            self.tread("open");
            Opening::default()
        }

        fn next(&mut self) -> (Order, Option<nanomill_control::Guide>) {
            self.tread("next");
            (Order::Finish, None)
        }

        fn observe(&mut self, _: Event) {
            self.tread("observe");
        }

        fn conclude(&self, _: &Connection, _: &End) -> store::Result<()> {
            self.tread("conclude");
            Ok(())
        }
    }

    #[test]
    fn a_panic_anywhere_in_an_operation_latches_and_alerts_and_the_runner_lives_on() {
        let (rig, fast) =
            (nanomill_config::rig::load(None).unwrap(), SimOptions { fast: true, ..Default::default() });
        let machine = Machine::new(rig, &fast).unwrap();
        let service = Service::start(machine, Store::in_memory().unwrap(), Options::default()).unwrap();
        for place in ["open", "next", "observe", "conclude", "nowhere"] {
            let (context, runner) = (&service.context, &service.jobs.runner);
            let latch = context.control.start(SCAN, context.control.ticket()).unwrap();
            runner.start(context, &mut context.records.hold(), latch, "test", |_| Ok(Mined(place))).unwrap();
            assert!(service.wait_stopped(Duration::from_secs(60)), "the rig stays held after {place}");
            let (kind, raised) = (service.status().trip_kind, service.read(store::alerts::active).unwrap());
            let kept = service.read(held_trip::load).unwrap().map(|trip| trip.kind.to_string());
            let expected = if place == "nowhere" { "" } else { "internal_error" };
            assert_eq!([kind, kept.unwrap_or_default()], [expected; 2], "{place}");
            assert_eq!(raised.len(), usize::from(place != "nowhere"), "{place}");
            raised.iter().for_each(|alert| drop(service.alerts.clear(alert.id, "test")));
            service.reset("test").unwrap();
        }
        service.shut_down();
    }
}
