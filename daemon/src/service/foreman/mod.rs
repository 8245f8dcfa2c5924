//! Stands between a job and the sequencer: before each cut it checks the tip, sets the limits and
//! writes down what is about to happen, and after it what did.

mod orders;

use nanomill_models::course::Terrain;
use nanomill_models::learning::{self, Level};
use nanomill_models::monitor::Acquisition;
use nanomill_models::pattern::Crossings;
use nanomill_models::plan::Pass;
use nanomill_models::wiring::Coarse;
use nanomill_proto::v1::Job;
use rusqlite::Connection;

use super::ending::{Ending, Stop};
use super::worker::Assignment;
use super::{Result, Service, notices, views};
use crate::recording;
use crate::sequencer::{CutOrder, CutReport, Order, Outcome, Phase, Supervisor, View};
use crate::store::cuts::{self, Grade};
use crate::store::jobs::{self, Place};
use crate::store::{self, alerts, tips};
use orders::{Issued, is_even};

/// As in the dissertation.
const PULL_OFF_CURVES: usize = 5;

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

    fn record(&self, db: &Connection, issued: &Issued, report: &CutReport) -> store::Result<()> {
        let good = report.complete
            && !issued.order.limits.recut
            && !self.assignment.latch.is_tripped()
            && report.stats.turns >= learning::MIN_TURNS;
        // A supervised run is the operator's word that the tip is fit to learn from.
        let fresh = issued.health.life_used <= learning::FRESH_LIFE || self.assignment.job.learn;
        let even = is_even(&self.assignment.plan.cuts[issued.index]);
        let grade = match (good && !report.slowed, even, fresh) {
            (true, true, true) => Grade::GoodAndFresh,
            (true, true, false) => Grade::Good,
            (true, false, true) => Grade::UnevenAndFresh,
            _ => Grade::Nothing,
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
        if let Some(ratio) = report.stats.strayed.filter(|_| report.complete) {
            self.service.raise(db, notices::force_unusual(issued.index, ratio), Some(&self.job()))?;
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

    fn terrain(&self, order: &CutOrder) -> Terrain {
        self.issued.as_ref().map_or_else(|| order.terrain(), |issued| issued.terrain.clone())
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
