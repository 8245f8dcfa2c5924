//! Stands between a job and the sequencer: before each cut it checks the tip, sets the limits and
//! writes down what is about to happen, and after it what did.

use std::ops::Range;

use nanomill_models::adaptive::AdaptiveFeed;
use nanomill_models::learning::{self, Level};
use nanomill_models::monitor::{Acquisition, CutLimits};
use nanomill_models::pattern::{Crossings, Cut};
use nanomill_models::plan::Pass;
use nanomill_models::tip::TipHealth;
use nanomill_models::wiring::Coarse;
use nanomill_proto::v1::{Alert, Job};
use rusqlite::Connection;

use super::control::Request;
use super::ending::{Ending, Stop};
use super::worker::Assignment;
use super::{Result, Service, notices, tips as tip_service, views};
use crate::recording;
use crate::sequencer::{CutOrder, CutReport, Order, Outcome, Phase, Supervisor, View};
use crate::store::cuts::{self, Grade, LevelKey, NewCut};
use crate::store::jobs::{self, Place};
use crate::store::tips::{self, Account};
use crate::store::{self, alerts};

/// As in the dissertation.
const PULL_OFF_CURVES: usize = 5;
/// Cuts within this angle of each other twist the cantilever alike.
const DIRECTION_STEP_DEG: f64 = 15.0;

/// In place of a direction, for cuts that turn or overlap. Their force varies, so no level is learned from them.
const UNEVEN: &str = "uneven";

/// The cut that the sequencer has been given.
struct Issued {
    id: i64,
    order: CutOrder,
    key: LevelKey,
    account: Account,
    health: TipHealth,
}

pub(super) struct Foreman<'a> {
    service: &'a Service,
    assignment: Assignment,
    crossings: Crossings,
    /// The feeding time of the cuts not yet finished.
    left_s: f64,
    issued: Option<Issued>,
    pull_off_due: bool,
    stop: Option<Stop>,
}

impl<'a> Foreman<'a> {
    pub fn new(service: &'a Service, assignment: Assignment) -> Self {
        let Assignment { plan, place, .. } = &assignment;
        let unfinished = plan.cuts.iter().skip(place.cuts_done as usize);
        let left_s = unfinished.map(|cut| cut.length_um() / plan.operation(cut).condition.feed_um_s).sum();
        Self {
            service,
            crossings: Crossings::new(plan.pattern()),
            left_s,
            assignment,
            issued: None,
            pull_off_due: false,
            stop: None,
        }
    }

    pub fn ending(self, outcome: Outcome) -> Ending {
        let Assignment { job, place, plan, .. } = self.assignment;
        let all_cut = place.cuts_done as usize == plan.cuts.len();
        Ending::new(Job { cutting_s: place.cutting_s, ..job }, self.stop, outcome, all_cut)
    }

    /// The job as an alert should describe it.
    fn job(&self) -> Job {
        Job { cutting_s: self.assignment.place.cutting_s, ..self.assignment.job.clone() }
    }

    fn key(&self, cut: &Cut) -> LevelKey {
        let (rig, condition) = (&self.service.rig, self.assignment.plan.operation(cut).condition);
        // Each seed is another simulated rig, with its own true force.
        let seed = self.service.sim.as_ref().map(|sim| format!(" (seed {})", sim.seed())).unwrap_or_default();
        let direction = match cut.direction_deg() {
            Some(degrees) if cut.engaged == 1.0 => {
                format!("{}°", (degrees / DIRECTION_STEP_DEG).round() * DIRECTION_STEP_DEG % 360.0)
            }
            _ => UNEVEN.into(),
        };
        LevelKey {
            setup: format!(
                "{}{seed}, {} Hz, {}",
                rig.name, rig.vibration.frequency_hz, self.assignment.plan.profile.name
            ),
            condition: format!(
                "{:.1} nN, {:.1} mV, {:.3} µm/s, {direction}",
                condition.setpoint_nn, condition.amplitude_mv, condition.feed_um_s
            ),
        }
    }

    fn starts_pattern(&self) -> bool {
        let Assignment { place, job, plan, .. } = &self.assignment;
        place.cuts_done == job.cuts_done
            || plan.stretch_around(place.cuts_done as usize).start == place.cuts_done as usize
    }

    /// How far the tip must be able to go. A companion AFM runs on to its pattern's end, so that is asked
    /// for whenever a new tip could do it.
    fn committed_um(&self, cut: &Cut, life_um: f64) -> f64 {
        let Assignment { plan, place, .. } = &self.assignment;
        if self.service.rig.companion().is_none() || !self.starts_pattern() {
            return cut.length_um();
        }
        let next = place.cuts_done as usize;
        let rest_um: f64 = plan.cuts[next..plan.stretch_around(next).end].iter().map(Cut::length_um).sum();
        if rest_um <= life_um { rest_um } else { cut.length_um() }
    }

    /// The next cut, already on disk, or the reason why there is none.
    fn prepare(&self) -> Result<std::result::Result<Issued, Stop>> {
        let Assignment { plan, place, job, .. } = &self.assignment;
        let Some(whole) = plan.cuts.get(place.cuts_done as usize) else { return Ok(Err(Stop::Completed)) };
        match self.service.control().active.as_ref().and_then(|active| active.request) {
            Some(Request::Pause) => return Ok(Err(Stop::Paused)),
            Some(Request::Cancel) => return Ok(Err(Stop::Cancelled)),
            None => {}
        }
        let cut = whole.after(place.resume_um).unwrap_or_else(|| whole.clone());
        let key = self.key(whole);

        let mut store = self.service.store();
        store.ensure_reserve()?;
        self.service.commit(&mut store, |db| {
            if job.learn && place.cuts_done == 0 {
                cuts::forget(db, &key.setup)?;
            }
            self.issue(db, cut.clone(), key.clone())
        })
    }

    fn issue(
        &self,
        db: &Connection,
        cut: Cut,
        key: LevelKey,
    ) -> store::Result<std::result::Result<Issued, Stop>> {
        let Assignment { plan, place, job, profile_id, .. } = &self.assignment;
        let (rig, operation, stop_criterion_percent) =
            (&self.service.rig, *plan.operation(&cut), plan.stop_criterion_percent);
        let wait_for = |alert: Alert| Ok(Err(Stop::TipChange(Box::new(alert))));

        if tips::latest(db)?.is_none() {
            tips::install(db, "the first tip")?;
        }
        let Some(tip) = tips::mounted(db)? else { return wait_for(notices::no_tip()) };
        let health = tip_service::history(db, tip.id)?.health(
            &plan.profile.wear,
            operation.condition,
            stop_criterion_percent,
        );
        if let Some(spent) = health.spent_before(self.committed_um(&cut, health.life_um)) {
            return wait_for(notices::tip_spent(spent));
        }
        let knowledge = cuts::knowledge(db, tip.id, &key)?;
        let wear_factor = learning::wear_factor(
            health.life_used,
            stop_criterion_percent,
            plan.profile.process.exponents().lateral,
        );
        let last_cuts = cuts::last_good(db, tip.id, &key)?;
        if let Some(ratio) =
            knowledge.tip.and_then(|level| level.drift(&last_cuts, wear_factor, rig.drift_percent / 100.0))
        {
            return wait_for(notices::tip_drifted(ratio, wear_factor));
        }
        if health.deserves_warning() {
            self.service.raise_once(db, notices::tip_wear(&health), Some(&self.job()))?;
        }

        let model = CutLimits { recut: place.recut, ..operation.limits(rig.limits.ceiling, rig.monitor) };
        // Supervision covers the cuts that a level needs, and no more.
        let (limits, basis) = knowledge.tighten(
            model,
            wear_factor,
            job.learn && last_cuts.len() < learning::CUTS && !key.condition.ends_with(UNEVEN),
        );
        let limits = limits.allowing_down_to(cut.engaged.powf(plan.profile.process.exponents().lateral));
        let new = NewCut {
            job_id: job.id,
            index: place.cuts_done,
            tip_id: tip.id,
            from_um: place.resume_um,
            condition: operation.condition,
            key: &key,
            predicted: operation.peak,
            expected_lateral_v: limits.expected.map_or(0.0, |expected| expected.lateral_v),
            basis,
        };
        let id = cuts::begin(db, &new)?;
        let account = Account {
            tip_id: tip.id,
            profile_id: *profile_id,
            condition: operation.condition,
            stop_criterion_percent,
        };
        tips::charge(db, account, id, cut.length_um())?;
        // If the process dies now, nobody will know how far the tip got.
        jobs::set_place(db, job.id, Place { recut: true, ..*place })?;
        let (condition, predicted) = (operation.condition, operation.peak);
        let from_here = |um: Range<f64>| (um.start - place.resume_um).max(0.0)..um.end - place.resume_um;
        let fresh_um = plan
            .fresh_um(&self.crossings, place.cuts_done as usize)
            .into_iter()
            .map(from_here)
            .filter(|um| !um.is_empty())
            .collect();
        let adaptive = rig.motion.min_feed_percent.map(|percent| {
            AdaptiveFeed::new(&*plan.profile.process, &operation, percent, plan.depth_tolerance_percent)
        });
        let order = CutOrder {
            adaptive,
            cut,
            fresh_um,
            condition,
            limits,
            predicted,
            starts_pattern: self.starts_pattern(),
        };
        Ok(Ok(Issued { id, order, key, account, health }))
    }

    fn record(&self, db: &Connection, issued: &Issued, report: &CutReport) -> store::Result<()> {
        let good = report.complete
            && !issued.order.limits.recut
            && !self.assignment.latch.is_tripped()
            && report.stats.turns >= learning::MIN_TURNS;
        // A supervised run is the operator's word that the tip is fit to learn from.
        let fresh = issued.health.life_used <= learning::FRESH_LIFE || self.assignment.job.learn;
        let even =
            !issued.key.condition.ends_with(UNEVEN) && !issued.order.meets_a_groove() && !report.slowed;
        let grade = match (good && even, fresh) {
            (true, true) => Grade::GoodAndFresh,
            (true, false) => Grade::Good,
            (false, _) => Grade::Nothing,
        };
        let tip_id = issued.account.tip_id;
        let was_learning = cuts::first_fresh(db, tip_id, &issued.key)?.len() < learning::CUTS;
        cuts::end(db, issued.id, report, grade)?;
        tips::charge(db, issued.account, issued.id, report.cut_um - issued.order.cut.length_um())?;
        jobs::set_place(db, self.assignment.job.id, self.assignment.place)?;

        let first_cuts = cuts::first_fresh(db, tip_id, &issued.key)?;
        if was_learning && first_cuts.len() == learning::CUTS && Level::of(&first_cuts).is_none() {
            self.service.raise(db, notices::not_learned(&issued.key.condition), Some(&self.job()))?;
        }
        if good {
            alerts::clear(db, notices::cleared_by_a_good_cut)?;
        }
        Ok(())
    }

    fn note_failure(&mut self, written: Result<()>) {
        if let Err(error) = written {
            self.stop.get_or_insert(Stop::Storage(error.to_string()));
        }
    }
}

impl Supervisor for Foreman<'_> {
    fn recording(&mut self) -> Option<recording::Request> {
        self.service.start_recording(&self.assignment).unwrap_or_else(|error| {
            self.stop = Some(Stop::Storage(error.to_string()));
            None
        })
    }

    fn opened(&mut self, acquisition: Acquisition, output_range_v: f64) {
        let vibration = self.service.rig.vibration;
        let coarse = self.assignment.plan.passes.iter().find_map(|Pass { operation, .. }| {
            let drive_mv = operation.condition.amplitude_mv * vibration.x.gain.min(vibration.y.gain);
            Coarse::find(operation.peak.lateral_v, acquisition.c_d_range_v, drive_mv, output_range_v)
        });
        self.note_failure(self.service.write(|db| match coarse {
            Some(shortfall) => self.service.raise_once(db, notices::coarse(shortfall), Some(&self.job())),
            None => alerts::clear(db, notices::is_coarse),
        }));
    }

    fn next(&mut self) -> Order {
        if self.stop.is_some() {
            return Order::Finish;
        }
        if std::mem::take(&mut self.pull_off_due) {
            return Order::MeasurePullOff(PULL_OFF_CURVES);
        }
        match self.prepare().unwrap_or_else(|error| Err(Stop::Storage(error.to_string()))) {
            Ok(issued) => Order::Cut(self.issued.insert(issued).order.clone()),
            Err(stop) => {
                self.stop = Some(stop);
                Order::Finish
            }
        }
    }

    fn cut_ended(&mut self, report: CutReport) {
        let Some(issued) = self.issued.take() else { return };
        let place = &mut self.assignment.place;
        place.cut_um += report.cut_um;
        place.cutting_s += report.cutting_s;
        // A companion AFM ran on after the stop, and cannot begin in mid-cut.
        match self.service.rig.companion() {
            Some(_) => place.recut |= report.cut_um > 0.0,
            None => place.resume_um += report.cut_um,
        }
        if report.complete {
            self.left_s -= self.assignment.plan.cuts[place.cuts_done as usize].length_um()
                / issued.order.condition.feed_um_s;
            *place = Place { cuts_done: place.cuts_done + 1, resume_um: 0.0, recut: false, ..*place };
            self.pull_off_due =
                (place.cuts_done as usize).is_multiple_of(self.assignment.plan.cuts_per_pattern);
        }
        self.note_failure(self.service.write(|db| self.record(db, &issued, &report)));
    }

    fn pull_off_measured(&mut self, readings_nn: &[f64]) {
        if !readings_nn.is_empty() {
            self.note_failure(self.service.write(|db| match tips::mounted(db)? {
                Some(tip) => tips::add_pull_off(db, tip.id, readings_nn, None, "rig"),
                None => Ok(()),
            }));
        }
    }

    fn observe(&mut self, view: View<'_>) {
        let Assignment { place, plan, .. } = &self.assignment;
        if let Some(active) = &mut self.service.control().active {
            let progress = &mut active.progress;
            progress.phase = view.phase.to_string();
            progress.cuts_done = place.cuts_done;
            progress.cut_um = place.cut_um + view.cut_um;
            if let Some(issued) = &self.issued {
                progress.cutting_left_s = (self.left_s
                    - (place.resume_um + view.cut_um) / issued.order.condition.feed_um_s)
                    .max(0.0);
                progress.tip_life_left_um = issued.health.life_left_um() - view.cut_um;
                let waiting = view.phase == Phase::Armed && issued.order.starts_pattern;
                progress.instruction = if waiting {
                    notices::start_pattern(plan, place.cuts_done as usize)
                } else {
                    String::new()
                };
            }
        }
        self.service.publish(Some(views::force(
            view.snapshot,
            self.issued.as_ref().map(|issued| &issued.order.limits),
        )));
    }
}
