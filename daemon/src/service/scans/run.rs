//! One hold on the rig for scanning. It is stopped, tripped and remembered after a crash just as a job is.

use std::time::Duration;

use nanomill_control::sequencer::{Order, Outcome, TraceOrder};
use nanomill_control::state::{HeldTrip, SCAN};
use nanomill_control::{Control, Event, Events, rt};
use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::{Fault, FaultKind};

use crate::service::alerts::messages;
use crate::service::error::{Result, ServiceError};
use crate::service::jobs::{Caller, Context, latches};
use crate::service::status::Progress;
use crate::service::views;
use crate::store::{actions, held_trip};
use crate::text;

const UNENDED: &str = "nanomill ended in mid-scan without stopping the rig. THE TIP MAY STILL BE DOWN.";

/// Gives `traced` the readings along each line in turn. A pause ends it after the present line.
pub(super) fn run(
    context: &Context,
    orders: &[TraceOrder],
    caller: &Caller,
    mut traced: impl FnMut(usize, Vec<Touch>),
) -> Result<()> {
    // The store is held until the sequencer has the work, so that a shutdown cannot come between.
    let mut store = context.records.hold();
    let latch = context.control.start(SCAN, caller.ticket)?;
    // The trip is on disk before anything moves, and only an orderly end takes it back.
    let begun = context.records.commit(&mut store, |db| {
        held_trip::save(db, Some(&HeldTrip { kind: FaultKind::Restart, detail: UNENDED.into() }))?;
        actions::record(db, &caller.name, &format!("started a scan of {} lines", orders.len()))
    });
    if let Err(error) = begun {
        context.control.withdraw();
        context.live.rig_freed();
        return Err(error);
    }
    let line_s = |order: &TraceOrder| order.sliding_s() + context.rig.pace().per_cut_s;
    let left_s = orders.iter().map(line_s).sum();
    context.live.latest().progress = Progress {
        job_id: SCAN,
        job_name: "scan".into(),
        cuts: orders.len() as u32,
        left_s,
        ..Progress::default()
    };
    let (mut events, mut done) = (context.control.run(latch.clone(), None, Duration::ZERO), 0);
    drop(store);

    let mut handle = |event: Event, events: &mut Events| match event {
        Event::NeedsOrder if context.control.now().active().is_some_and(|scan| scan.at_cut_end.is_none()) => {
            events.order(orders.get(done).cloned().map_or(Order::Finish, Order::Trace), None);
        }
        Event::Traced(touches) => {
            traced(done, touches);
            let progress = &mut context.live.latest().progress;
            (progress.left_s, progress.cuts_done) =
                (progress.left_s - line_s(&orders[done]), done as u32 + 1);
            done += 1;
        }
        Event::View { phase, snapshot, .. } => {
            context.live.latest().progress.phase = phase;
            context.live.publish(|| Some(views::force(&snapshot, None)));
        }
        _ => {}
    };
    loop {
        match events.wait() {
            Event::Ended(outcome) => return conclude(context, outcome),
            event => rt::guard(&latch, "the scan panicked", || handle(event, &mut events)),
        }
    }
}

fn conclude(context: &Context, outcome: Outcome) -> Result<()> {
    let mut store = context.records.hold();
    let aborted_by = context.control.now().active().and_then(|scan| scan.aborted_by.clone());
    let fault: Option<Fault> =
        outcome.fault.or(aborted_by.as_ref().map(|_| Control::ABORT)).or(outcome.unsafe_end());
    let alert = fault.map(|fault| messages::trip(fault, &outcome));
    let trip = fault.filter(latches).zip(alert.as_ref());
    let trip = trip.map(|(fault, alert)| HeldTrip { kind: fault.kind, detail: alert.message.clone() });
    let saved = context.records.commit(&mut store, |db| {
        held_trip::save(db, trip.as_ref())?;
        aborted_by.iter().try_for_each(|actor| actions::record(db, actor, "aborted a scan"))?;
        alert.iter().try_for_each(|alert| context.alerts.raise(db, alert, None).map(drop))
    });
    context.live.latest().outcome = Some(outcome);
    context.control.finish(trip);
    context.live.rig_freed();
    match alert {
        Some(alert) if alert.kind == FaultKind::ForceHigh.into() => Err(ServiceError::ScanStopped(format!(
            "{} Scan more slowly, or keep clear of dust.",
            alert.message
        ))),
        Some(alert) => {
            Err(ServiceError::ScanStopped(format!("{} {}", alert.message, text::sentence(&alert.remedy))))
        }
        None => saved,
    }
}
