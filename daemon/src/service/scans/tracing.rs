//! The operation that slides the tip along lines, and gives back what it felt.

use std::sync::Arc;

use crossbeam::channel::{self, Sender};
use nanomill_control::Event;
use nanomill_control::sequencer::{Order, TraceOrder};
use nanomill_control::state::SCAN;
use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::planning::course::Terrain;

use crate::service::context::{Caller, Context};
use crate::service::error::{Result, ServiceError};
use crate::service::operation::{End, Opening, Operation};
use crate::service::runner::Runner;
use crate::service::status::Progress;
use crate::service::views;
use crate::text;

struct Tracing<T, F> {
    context: Arc<Context>,
    orders: Vec<TraceOrder>,
    digest: F,
    lines: Vec<T>,
    waiter: Option<Sender<Result<Vec<T>>>>,
}

/// Gives what `digest` makes of the readings along each line. A pause ends it after the present line.
pub(super) fn trace<T: Send + 'static>(
    context: &Arc<Context>,
    runner: &Runner,
    orders: Vec<TraceOrder>,
    caller: &Caller,
    digest: impl Fn(usize, &[Touch]) -> T + Send + 'static,
) -> Result<Vec<T>> {
    let ((waiter, answer), mut store) = (channel::bounded(1), context.records.hold());
    let tracing =
        Tracing { context: Arc::clone(context), orders, digest, lines: Vec::new(), waiter: Some(waiter) };
    let latch = context.control.start(SCAN, caller.ticket)?;
    runner.start(context, &mut store, latch, &caller.name, |_| Ok(tracing))?;
    drop(store);
    answer.recv().map_err(|_| ServiceError::Stopping)?
}

impl<T, F> Tracing<T, F> {
    fn line_s(&self, order: &TraceOrder) -> f64 {
        order.sliding_s() + self.context.rig.pace().per_cut_s
    }
}

impl<T: Send, F: Fn(usize, &[Touch]) -> T + Send> Operation for Tracing<T, F> {
    fn noun(&self) -> &'static str {
        "scan"
    }

    fn describe(&self) -> String {
        format!("a scan of {} lines", self.orders.len())
    }

    fn open(&mut self) -> Opening {
        let (cuts, left_s) =
            (self.orders.len() as u32, self.orders.iter().map(|order| self.line_s(order)).sum());
        self.context.live.latest().progress =
            Progress { job_id: SCAN, job_name: self.noun().into(), cuts, left_s, ..Progress::default() };
        Opening::default()
    }

    fn next(&mut self) -> (Order, Option<Terrain>) {
        let goes_on = self.context.control.now().active().is_some_and(|own| own.at_cut_end.is_none());
        let order = self.orders.get(self.lines.len()).filter(|_| goes_on);
        (order.cloned().map_or(Order::Finish, Order::Trace), None)
    }

    fn observe(&mut self, event: Event) {
        let live = &self.context.live;
        match event {
            Event::Traced(touches) => {
                let line = self.lines.len();
                self.lines.push((self.digest)(line, &touches));
                let progress = &mut live.latest().progress;
                progress.left_s -= self.line_s(&self.orders[line]);
                progress.cuts_done += 1;
            }
            Event::View { phase, snapshot, .. } => {
                live.latest().progress.phase = phase;
                live.publish(|| Some(views::force(&snapshot, None)));
            }
            _ => {}
        }
    }

    fn answer(&mut self, end: &End) {
        let stopped = end.alert.as_ref().map(|alert| {
            let remedy = match alert.kind.fault() {
                Some(FaultKind::ForceHigh) => "Scan more slowly, or keep clear of dust.".into(),
                _ => text::sentence(&alert.remedy),
            };
            ServiceError::ScanStopped(format!("the scan was stopped. {} {remedy}", alert.message))
        });
        if let Some(waiter) = self.waiter.take() {
            _ = waiter.send(stopped.map_or(Ok(std::mem::take(&mut self.lines)), Err));
        }
    }
}
