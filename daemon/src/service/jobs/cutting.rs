//! A job as an operation. It answers each request for an order, and writes down what came of it.

use std::sync::Arc;
use std::time::Duration;

use nanomill_control::rt::Snapshot;
use nanomill_control::sequencer::{CutReport, Order, Outcome, Phase, TraceOrder};
use nanomill_control::state::AtCutEnd;
use nanomill_control::{Event, Guide};
use nanomill_models::metrology::trace::{self, Touch};
use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::monitor::learning::{self, Level};
use nanomill_models::planning::gait::Gait;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::plan::Pass;
use nanomill_models::planning::probing::Traverse;
use nanomill_models::planning::seat::{Seat, Standing};
use nanomill_models::rig::wiring::Coarse;
use rusqlite::Connection;

use super::forecast::Forecast;
use super::holding::{Gauging, Made};
use super::orders::{Issued, Orders, is_even};
use super::recordings;
use super::start::Assignment;
use super::stop::{self, Stop};
use super::through;
use super::tracking::{Tracking, Visit};
use crate::commission::DWELL_S;
use crate::machine;
use crate::service::alerts::messages::NewAlert;
use crate::service::alerts::{self, AlertKind, Notice, messages};
use crate::service::context::Context;
use crate::service::operation::{End, Opening, Operation};
use crate::service::{samples, views};
use crate::store::cuts::{self, Grade};
use crate::store::jobs::{self, Entry, Place, State};
use crate::store::turns::{self, ShownTurn};
use crate::store::{self, depths, levels, seats, tips};

/// As in the dissertation.
const PULL_OFF_CURVES: usize = 5;

pub(super) struct Cutting {
    context: Arc<Context>,
    orders: Orders,
    forecast: Forecast,
    rate_hz: f64,
    /// Where on the sample the tip was when the last cut was stopped.
    stopped_at: Option<Point>,
    issued: Option<Issued>,
    pull_off_due: bool,
    gauging: Option<Gauging>,
    /// The line that the tip is measuring.
    traverse: Option<Traverse>,
    /// How many cuts in a row have lain outside the band of the expected force.
    out_of_band: usize,
    /// The last steady turn, for the report.
    shown: Option<ShownTurn>,
    /// For a job that opens a film.
    through: Option<through::Opening>,
    tracking: Option<Tracking>,
    /// From the run's first sample.
    now_s: f64,
    stop: Option<Stop>,
}

impl Operation for Cutting {
    fn noun(&self) -> &'static str {
        "job"
    }

    fn describe(&self) -> String {
        let Entry { id, place, .. } = self.orders.assignment.job;
        format!("job {id} at cut {}", place.cuts_done + 1)
    }

    fn job(&self) -> Option<&Entry> {
        Some(&self.orders.assignment.job)
    }

    fn open(&mut self) -> Opening {
        let (context, orders) = (&*self.context, &self.orders);
        let Assignment { job, plan, job_text, site, wishes, .. } = &orders.assignment;
        if let Some(sim) = &context.sim {
            let cuts_done = job.place.cuts_done as usize;
            match site.sample_id {
                Some(id) => _ = context.records.read(|db| samples::simulate(sim, db, id)),
                None if cuts_done == 0 && job.place.resume_um == 0.0 => sim.move_to_fresh_sample(),
                None => {}
            }
            machine::load(sim, &context.rig, plan, cuts_done, site.seat.last.inverse().rigid(), |index| {
                orders.entered(index)
            });
        }
        let recording = recordings::open(context, job, job_text, wishes.trial).unwrap_or_else(|error| {
            self.stop = Some(Stop::Storage(error.to_string()));
            None
        });
        Opening {
            recording,
            dwell: Duration::from_secs_f64(if wishes.trial { DWELL_S } else { 0.0 }),
            frequency_hz: Some(self.orders.assignment.plan.passes[0].operation.frequency_hz),
        }
    }

    fn next(&mut self) -> (Order, Option<Guide>) {
        if let Some((order, gait)) = self.sounding() {
            return (Order::Trace(order), Some(Guide::Gait(gait)));
        }
        (self.order(), self.issued.as_ref().map(|issued| Guide::Terrain(issued.terrain.clone())))
    }

    fn observe(&mut self, event: Event) {
        match event {
            Event::Opened { acquisition, output_range_v } => self.opened(acquisition, output_range_v),
            Event::View { phase, cut_um, snapshot } => self.show(phase, cut_um, &snapshot),
            Event::CutEnded(report) => self.cut_ended(report),
            Event::PullOffMeasured(readings_nn) => self.pull_off_measured(&readings_nn),
            Event::Traced(touches) => self.traced(&touches),
            _ => {}
        }
    }

    fn alert(&self, outcome: &Outcome, of_fault: Option<NewAlert>) -> Option<NewAlert> {
        let of_fault =
            of_fault.map(|alert| messages::warning_of_a_recut(alert, self.orders.assignment.job.place));
        let Assignment { plan, job, .. } = &self.orders.assignment;
        let below = plan.cuts.get(job.place.cuts_done as usize).filter(|cut| plan.passes[cut.pass].layer > 0);
        let of_fault =
            of_fault.map(|alert| messages::perhaps_no_film(alert, below.map(|cut| plan.floor_nm(cut))));
        let alert = of_fault.or_else(|| self.stop.as_ref()?.alert(outcome))?;
        Some(NewAlert { at: self.stopped_at, ..alert })
    }

    fn conclude(&self, db: &Connection, end: &End) -> store::Result<()> {
        let (job, state) = (&self.orders.assignment.job, self.state(end));
        // A cancel needs the store too, so none can come between this look and the write.
        let wish = self.context.control.now().active().and_then(|active| active.at_cut_end);
        let cancelled = wish == Some(AtCutEnd::Cancel) && state != State::Completed;
        let (reason, detail) = stop::reason(state, end.alert.as_ref());
        jobs::mark_stopped(db, job.id, if cancelled { State::Cancelled } else { state }, &reason, detail)?;
        jobs::add_samples_lost(db, job.id, end.outcome.samples_lost)?;
        match end.trip() {
            // The fault may have begun well before it tripped.
            Some(trip) if trip.kind != FaultKind::OperatorStop => levels::forget(db, job.id).map(drop),
            None if job.learn && state == State::Completed => levels::supersede(db, job.id),
            _ => Ok(()),
        }
    }

    fn hands_over(&self, end: &End) -> bool {
        self.state(end) == State::Completed
    }
}

impl Cutting {
    pub fn new(context: &Arc<Context>, db: &Connection, assignment: Assignment) -> Self {
        let Assignment { job: Entry { place, .. }, plan, .. } = &assignment;
        let forecast = Forecast::new(context.rig.pace(), plan, place.cuts_done as usize, place.cutting_s);
        Self {
            context: Arc::clone(context),
            gauging: Gauging::new(&context.rig, &assignment, forecast.left_s(0.0)[1]),
            through: through::Opening::new(&context.rig, &assignment),
            tracking: Tracking::new(&context.rig, &assignment),
            now_s: 0.0,
            orders: Orders::new(context, db, assignment),
            forecast,
            rate_hz: 1.0,
            stopped_at: None,
            issued: None,
            pull_off_due: false,
            traverse: None,
            out_of_band: 0,
            shown: None,
            stop: None,
        }
    }

    fn state(&self, end: &End) -> State {
        let Assignment { job, plan, .. } = &self.orders.assignment;
        stop::state(end.fault, self.stop.as_ref(), plan.next_cut(job.place.cuts_done).is_none())
    }

    /// The job stops after the present cut if the disk refuses.
    fn write(&mut self, change: impl Fn(&Self, &Connection) -> store::Result<()>) {
        if let Err(error) = self.context.records.write(|db| change(self, db)) {
            self.stop.get_or_insert(Stop::Storage(error.to_string()));
        }
    }

    fn opened(&mut self, acquisition: Acquisition, output_range_v: f64) {
        self.rate_hz = acquisition.rate_hz;
        let vibration = self.context.rig.vibration;
        let coarse = self.orders.assignment.plan.passes.iter().find_map(|Pass { operation, .. }| {
            let drive_mv = operation.condition.amplitude_mv * vibration.x.gain.min(vibration.y.gain);
            Coarse::find(operation.peak.lateral_v, acquisition.c_d_range_v, drive_mv, output_range_v)
        });
        self.write(|runner, db| match coarse.map(messages::coarse) {
            Some(alert) => runner.context.alerts.raise_once(db, &alert, Some(&runner.orders.assignment.job)),
            None => alerts::clear_kinds(db, |kind| kind == Notice::CoarseResolution.into()),
        });
    }

    /// A line at the job's mark, if the tip is due there. Neither a pause nor the job's end waits for it.
    fn sounding(&mut self) -> Option<(TraceOrder, Gait)> {
        let (assignment, rig) = (&mut self.orders.assignment, &self.context.rig);
        let goes_on = self.context.control.now().active()?.at_cut_end.is_none()
            && assignment.plan.next_cut(assignment.job.place.cuts_done).is_some();
        let last = assignment.site.seat;
        assignment.site.seat = match self
            .tracking
            .as_mut()
            .filter(|_| goes_on && self.stop.is_none())?
            .visit(rig, assignment, self.now_s)
        {
            Visit::NotDue => return None,
            Visit::Slide(slide) => return Some(*slide),
            Visit::Found(seat) => seat,
            Visit::Lost => {
                self.stop = Some(Stop::MarkLost);
                Seat::new(Standing::Unknown, last.last, last.last.rigid().shift)
            }
        };
        self.write(|runner, db| {
            seats::set(db, runner.orders.assignment.job.id, runner.orders.assignment.site)
        });
        None
    }

    fn order(&mut self) -> Order {
        if self.stop.is_some() {
            return Order::Finish;
        }
        let floor = self
            .through
            .as_mut()
            .and_then(|through| through.measurement(&self.context.rig, &self.orders.assignment));
        if let Some(order) = floor.or_else(|| self.measurement()) {
            return Order::Trace(order);
        }
        if std::mem::take(&mut self.pull_off_due) {
            return Order::MeasurePullOff(PULL_OFF_CURVES);
        }
        match self.orders.prepare() {
            Ok(Ok(issued)) => {
                let order = self.issued.insert(issued).order.clone();
                match self.orders.assignment.plan.external {
                    Some(external) => Order::Overhear { order, due: external.cuts.is_some() },
                    None => Order::Cut(order),
                }
            }
            Ok(Err(stop)) => {
                self.stop = Some(stop);
                Order::Finish
            }
            Err(error) => {
                self.stop = Some(Stop::Storage(error.to_string()));
                Order::Finish
            }
        }
    }

    /// A line across the last cut, if one is due. A pause does not wait for it.
    fn measurement(&mut self) -> Option<TraceOrder> {
        let (context, gauging) =
            (&self.context, self.gauging.as_mut().filter(|gauging| gauging.last.is_some())?);
        if context.control.now().active()?.at_cut_end.is_some() {
            return None;
        }
        let (law, model_nm) = context.records.read(|db| self.orders.outlook(db)).ok()??;
        let (line, order) = gauging.order(&context.rig, &self.orders.assignment, &law, model_nm)?;
        self.traverse = Some(line);
        Some(order)
    }

    fn traced(&mut self, touches: &[Touch]) {
        if self.tracking.as_mut().is_some_and(|tracking| tracking.traced(touches)) {
            return;
        }
        if let Some(((lengths, depth_nm), film_nm)) =
            self.through.as_mut().and_then(|through| Some((through.traced(touches)?, through.thickness_nm())))
        {
            self.write(|runner, db| {
                let job = &runner.orders.assignment.job;
                store::through::add(db, job.id, lengths)?;
                let alert = (lengths.unopened_um > 0.0).then(|| messages::not_through(depth_nm, film_nm));
                alert.iter().try_for_each(|alert| runner.context.alerts.raise_once(db, alert, Some(job)))
            });
        }
        let Some((line, gauging)) = self.traverse.take().zip(self.gauging.as_mut()) else { return };
        match trace::section(&line, touches, gauging.probe.load_nn).zip(gauging.last) {
            Some((found, made)) => {
                // The cut is on record under its pass's load, and the place may have had a lighter one.
                let plan = &self.orders.assignment.plan;
                let scale = plan.operation(&plan.cuts[made.index]).trench.depth_nm / line.trench.depth_nm;
                self.write(|_, db| {
                    depths::add(db, made.cut_id, scale * found.depth_nm, scale * found.error_nm, "tip")
                })
            }
            None => gauging.missed_the_floor(),
        }
    }

    fn cut_ended(&mut self, report: CutReport) {
        let Some(issued) = self.issued.take() else { return };
        let Assignment { job, plan, .. } = &mut self.orders.assignment;
        let (place, planned) = (&mut job.place, plan.external.is_none());
        place.cut_um += report.cut_um;
        place.cutting_s += report.cutting_s;
        // A companion AFM ran on after the stop, and cannot begin in mid-cut.
        match self.context.rig.capabilities().paced {
            false => place.recut |= report.cut_um > 0.0 && planned,
            true => place.resume_um += report.cut_um,
        }
        if let Some(gauging) = &mut self.gauging {
            let is_plain = report.complete && !report.slowed && !issued.order.limits.recut;
            let in_one_go = issued.order.cut.length_um() >= plan.cuts[issued.index].length_um() - 1e-6;
            gauging.last =
                (is_plain && in_one_go).then_some(Made { cut_id: issued.id, index: issued.index, tries: 0 });
        }
        if report.complete {
            self.forecast.strike_off(plan, issued.index, report.cutting_s);
            *place = Place { cuts_done: place.cuts_done + 1, resume_um: 0.0, recut: false, ..*place };
            self.pull_off_due = (place.cuts_done as usize).is_multiple_of(plan.cuts_per_pattern);
        } else if planned {
            self.stopped_at = (report.cutting_s > 0.0)
                .then(|| issued.to_sample.of(issued.order.cut.point_at(report.cut_um)));
        } else {
            // Unless it has tripped, the AFM's program has fallen quiet.
            self.stop.get_or_insert(Stop::Completed);
        }
        if report.stats.turns >= learning::MIN_TURNS {
            self.out_of_band =
                if issued.order.limits.is_in_band(&report.stats) { 0 } else { self.out_of_band + 1 };
        }
        let (shown, made) = (issued.order.limits.footing(&report.stats), (report.cut_um, report.complete));
        let lengths = self
            .through
            .as_mut()
            .and_then(|through| through.count(&self.orders.assignment, issued.index, shown, made));
        self.write(|runner, db| {
            lengths
                .iter()
                .try_for_each(|lengths| store::through::add(db, runner.orders.assignment.job.id, *lengths))?;
            runner.record(db, &issued, &report)
        });
    }

    fn record(&self, db: &Connection, issued: &Issued, report: &CutReport) -> store::Result<()> {
        let Assignment { job, plan, latch, .. } = &self.orders.assignment;
        let good = report.complete
            && !issued.order.limits.recut
            && !latch.is_tripped()
            && report.stats.turns >= learning::MIN_TURNS;
        // A supervised run is the operator's word that the tip is fit to learn from.
        let fresh = issued.health.life_used <= learning::FRESH_LIFE || job.learn;
        let even = is_even(&plan.cuts[issued.index]);
        // A cut outside the band teaches no level, but it still counts as a sign of wear.
        let fresh = fresh && (job.learn || self.out_of_band == 0);
        let teaches = good && !report.slowed && issued.typical;
        let grade = match (teaches, even, fresh) {
            (true, true, true) => Grade::GoodAndFresh,
            (true, true, false) => Grade::Good,
            (true, false, true) => Grade::UnevenAndFresh,
            _ => Grade::Nothing,
        };
        let tip_id = issued.account.tip_id;
        let first_cuts = || levels::first_cuts(db, job.id, Some(tip_id), &issued.key);
        let was_learning = first_cuts()?.len() < learning::CUTS;
        cuts::end(db, issued.id, report, grade)?;
        tips::charge(db, issued.account, issued.id, report.cut_um - issued.order.cut.length_um())?;
        jobs::set_place(db, job.id, job.place)?;
        if plan.external.is_some() && report.cut_um == 0.0 {
            return cuts::discard(db, issued.id);
        }

        self.shown.iter().try_for_each(|turn| turns::save(db, job.id, turn))?;
        let first_cuts = first_cuts()?;
        if was_learning && first_cuts.len() == learning::CUTS && Level::of(&first_cuts).is_none() {
            self.context.alerts.raise(db, &messages::not_learned(&issued.key.condition), Some(job))?;
        }
        if self.out_of_band == learning::CUTS
            && report.complete
            && report.stats.strayed.is_none()
            && !job.learn
        {
            self.context.alerts.raise_once(db, &messages::out_of_band(), Some(job))?;
        }
        if let Some(ratio) = report.stats.strayed.filter(|_| report.complete) {
            self.context.alerts.raise(db, &messages::force_unusual(issued.index, ratio), Some(job))?;
        }
        if good || (plan.external.is_some() && report.complete && !latch.is_tripped()) {
            alerts::clear_kinds(db, AlertKind::is_cleared_by_a_good_cut)?;
        }
        Ok(())
    }

    fn pull_off_measured(&mut self, readings_nn: &[f64]) {
        if !readings_nn.is_empty() {
            self.write(|_, db| match tips::mounted(db)? {
                Some(tip) => tips::add_pull_off(db, tip.id, readings_nn, None, "rig"),
                None => Ok(()),
            });
        }
    }

    fn show(&mut self, phase: Phase, cut_um: f64, snapshot: &Snapshot) {
        let place = self.orders.assignment.job.place;
        self.now_s = snapshot.turn.samples.end as f64 / self.rate_hz;
        let mut latest = self.context.live.latest();
        let progress = &mut latest.progress;
        (progress.phase, progress.cuts_done, progress.cut_um) =
            (phase, place.cuts_done, place.cut_um + cut_um);
        progress.lag_ms = snapshot.lag_ms;
        if let Some(Issued { order, to_sample, health, index, .. }) = &self.issued {
            let fed_s = (place.resume_um + cut_um) / order.condition.feed_um_s;
            if phase == Phase::Cut {
                self.forecast.follow(self.now_s, fed_s);
            }
            [progress.cutting_left_s, progress.left_s] = self.forecast.left_s(fed_s);
            let plan = &self.orders.assignment.plan;
            progress.tip = plan.external.is_none().then(|| to_sample.of(order.cut.point_at(cut_um)));
            progress.tip_life_left_um = health.life_left_um() - cut_um;
            let waiting = phase == Phase::Armed && order.starts_pattern;
            progress.instruction = waiting.then(|| self.orders.start_pattern(*index));
        }
        drop(latest);
        if let Some(predicted_v) =
            self.issued.as_ref().and_then(|issued| views::predicted_turn(snapshot, &issued.order.limits))
        {
            self.shown = Some(ShownTurn { measured_v: snapshot.c_d_wave_v.to_vec(), predicted_v });
        }
        self.context.live.publish(|| {
            Some(views::force(snapshot, self.issued.as_ref().map(|issued| &issued.order.limits)))
        });
    }
}
