//! The operation that slides the tip along lines, and gives back what it felt.

use std::sync::Arc;

use crossbeam::channel::{self, Sender};
use nanomill_control::sequencer::{Order, TraceOrder};
use nanomill_control::state::SCAN;
use nanomill_control::{Event, Guide};
use nanomill_models::metrology::sounding::Explorer;
use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::planning::gait::Gait;
use nanomill_models::planning::probing::Probe;

use crate::service::context::{Caller, Context};
use crate::service::error::{Result, ServiceError};
use crate::service::operation::{End, Opening, Operation};
use crate::service::runner::Runner;
use crate::service::status::Progress;
use crate::service::traces::slide_order;
use crate::service::views;
use crate::text;

/// What gives the lines, and hears what was felt along each.
trait Course: Send + 'static {
    fn next(&mut self) -> Option<Line>;

    fn felt(&mut self, touches: &[Touch]);
}

/// With no gait, it keeps the order's speed.
pub(super) type Line = (TraceOrder, Option<Gait>);

struct Listed<T, F> {
    lines: Vec<Line>,
    digest: F,
    digests: Vec<T>,
}

impl<T: Send + 'static, F: Fn(usize, &[Touch]) -> T + Send + 'static> Course for Listed<T, F> {
    fn next(&mut self) -> Option<Line> {
        self.lines.get(self.digests.len()).cloned()
    }

    fn felt(&mut self, touches: &[Touch]) {
        self.digests.push((self.digest)(self.digests.len(), touches));
    }
}

struct Exploring<E> {
    explorer: E,
    probe: Probe,
    context: Arc<Context>,
    is_done: bool,
}

impl<E: Explorer + Send + 'static> Course for Exploring<E> {
    fn next(&mut self) -> Option<Line> {
        let line = self.explorer.slide().map(|slide| slide_order(&self.context.rig, &self.probe, slide));
        self.is_done = line.is_none();
        line.map(|(order, gait)| (order, Some(gait)))
    }

    fn felt(&mut self, touches: &[Touch]) {
        self.explorer.felt(touches);
    }
}

struct Tracing<C> {
    context: Arc<Context>,
    course: Option<C>,
    /// How many lines it has, and how long they may take. Both are 0 where that cannot be known.
    planned: (usize, f64),
    rate_hz: f64,
    spent_s: f64,
    waiter: Sender<Result<C>>,
}

/// A pause ends it after the present line.
fn follow<C: Course>(
    context: &Arc<Context>,
    runner: &Runner,
    course: C,
    planned: (usize, f64),
    caller: &Caller,
) -> Result<C> {
    let ((waiter, answer), mut store) = (channel::bounded(1), context.records.hold());
    let tracing = Tracing {
        context: Arc::clone(context),
        course: Some(course),
        planned,
        rate_hz: 1.0,
        spent_s: 0.0,
        waiter,
    };
    let latch = context.control.start(SCAN, caller.ticket)?;
    runner.start(context, &mut store, latch, &caller.name, |_| Ok(tracing))?;
    drop(store);
    answer.recv().map_err(|_| ServiceError::Stopping)?
}

/// Gives what `digest` makes of the readings along each line that was made.
pub(super) fn trace<T: Send + 'static>(
    context: &Arc<Context>,
    runner: &Runner,
    lines: Vec<Line>,
    caller: &Caller,
    digest: impl Fn(usize, &[Touch]) -> T + Send + 'static,
) -> Result<Vec<T>> {
    let planned =
        (lines.len(), lines.iter().map(|(order, _)| order.sliding_s() + context.rig.pace().per_cut_s).sum());
    Ok(follow(context, runner, Listed { lines, digest, digests: Vec::new() }, planned, caller)?.digests)
}

/// Gives the explorer back when it has finished.
pub(super) fn explore<E: Explorer + Send + 'static>(
    context: &Arc<Context>,
    runner: &Runner,
    (explorer, probe): (E, Probe),
    caller: &Caller,
) -> Result<E> {
    let exploring = Exploring { explorer, probe, context: Arc::clone(context), is_done: false };
    let Exploring { explorer, is_done, .. } = follow(context, runner, exploring, (0, 0.0), caller)?;
    is_done.then_some(explorer).ok_or_else(paused)
}

pub(super) fn paused() -> ServiceError {
    ServiceError::ScanStopped("the scan was paused before it had what it needed".into())
}

impl<C: Course> Operation for Tracing<C> {
    fn noun(&self) -> &'static str {
        "scan"
    }

    fn describe(&self) -> String {
        if self.planned.0 == 0 {
            "a search for the alignment mark".into()
        } else {
            format!("a scan of {} lines", self.planned.0)
        }
    }

    fn open(&mut self) -> Opening {
        let (cuts, left_s) = (self.planned.0 as u32, self.planned.1);
        self.context.live.latest().progress =
            Progress { job_id: SCAN, job_name: self.noun().into(), cuts, left_s, ..Progress::default() };
        Opening::default()
    }

    fn next(&mut self) -> (Order, Option<Guide>) {
        let goes_on = self.context.control.now().active().is_some_and(|own| own.at_cut_end.is_none());
        let line = self.course.as_mut().filter(|_| goes_on).and_then(Course::next);
        line.map_or((Order::Finish, None), |(order, gait)| (Order::Trace(order), gait.map(Guide::Gait)))
    }

    fn observe(&mut self, event: Event) {
        let live = &self.context.live;
        match event {
            Event::Opened { acquisition, .. } => self.rate_hz = acquisition.rate_hz,
            Event::Traced(touches) => {
                self.course.iter_mut().for_each(|course| course.felt(&touches));
                let progress = &mut live.latest().progress;
                if progress.cuts_done < progress.cuts {
                    progress.cuts_done += 1;
                    progress.left_s = self.spent_s * f64::from(progress.cuts - progress.cuts_done)
                        / f64::from(progress.cuts_done);
                }
            }
            Event::View { phase, snapshot, .. } => {
                self.spent_s = snapshot.turn.samples.end as f64 / self.rate_hz;
                live.latest().progress.phase = phase;
                live.publish(|| Some(views::force(&snapshot, None)));
            }
            _ => {}
        }
    }

    fn answer(&mut self, end: &End) {
        let stopped = end.alert.as_ref().map(|alert| {
            let remedy = match alert.kind.fault() {
                Some(FaultKind::ForceHigh) => "Give the scan one slow speed, or keep clear of dust.".into(),
                _ => text::sentence(&alert.remedy),
            };
            ServiceError::ScanStopped(format!("the scan was stopped. {} {remedy}", alert.message))
        });
        if let Some(course) = self.course.take() {
            _ = self.waiter.send(stopped.map_or(Ok(course), Err));
        }
    }
}
