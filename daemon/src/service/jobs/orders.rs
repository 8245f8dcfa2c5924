//! Readies the next cut: whether the tip may make it, and under which limits.

use std::ops::Range;

use nanomill_control::sequencer::CutOrder;
use nanomill_control::state::AtCutEnd;
use nanomill_models::monitor::CutLimits;
use nanomill_models::monitor::learning;
use nanomill_models::planning::adaptive::AdaptiveFeed;
use nanomill_models::planning::course::Terrain;
use nanomill_models::planning::pattern::{Crossings, Cut, Point};
use nanomill_models::process::Condition;
use nanomill_models::process::tip::TipHealth;
use rusqlite::Connection;

use super::context::Context;
use super::ending::Stop;
use super::start::Assignment;
use crate::service::alerts::messages::{self, NewAlert};
use crate::service::error::Result;
use crate::store;
use crate::store::cuts::{self, LevelKey, NewCut};
use crate::store::jobs::{self, Place};
use crate::store::tips::{self, Account};
use crate::text::quantity;

/// Cuts within this angle of each other twist the cantilever alike.
const DIRECTION_STEP_DEG: f64 = 15.0;

/// Whether a cut is straight and at its full width. Any other's force varies, so no level is learned from it.
pub(super) fn is_even(cut: &Cut) -> bool {
    cut.direction_deg().is_some() && cut.engaged == 1.0 && cut.setpoint_nn(0).is_none()
}

/// The cut that the sequencer has been given.
pub(super) struct Issued {
    pub id: i64,
    /// In the plan.
    pub index: usize,
    pub order: CutOrder,
    pub terrain: Terrain,
    pub key: LevelKey,
    pub account: Account,
    pub health: TipHealth,
}

pub(super) struct Orders<'a> {
    pub context: &'a Context,
    /// Its job's place moves on with each cut.
    pub assignment: Assignment,
    crossings: Crossings,
    /// The cut with which this run began.
    first_cut: u32,
    /// On a companion rig, what the AFM runs in one go.
    parts: Vec<Range<usize>>,
}

impl<'a> Orders<'a> {
    pub fn new(context: &'a Context, assignment: Assignment) -> Self {
        let (crossings, first_cut) =
            (Crossings::new(assignment.plan.pattern()), assignment.job.place.cuts_done);
        let parts = context.rig.companion().map(|_| assignment.plan.parts()).unwrap_or_default();
        Self { context, assignment, crossings, first_cut, parts }
    }

    fn key(&self, cut: &Cut) -> LevelKey {
        let (rig, condition) = (&self.context.rig, self.assignment.plan.operation(cut).condition);
        // Each seed is another simulated rig, with its own true force.
        let seed = self.context.sim.as_ref().map(|sim| format!(" (seed {})", sim.seed())).unwrap_or_default();
        let direction = match cut.direction_deg() {
            Some(degrees) if is_even(cut) => {
                format!("{}°", (degrees / DIRECTION_STEP_DEG).round() * DIRECTION_STEP_DEG % 360.0)
            }
            _ => "uneven".into(),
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

    fn part_around(&self, index: usize) -> Option<&Range<usize>> {
        self.parts.get(self.parts.partition_point(|part| part.end <= index))
    }

    fn starts_pattern(&self) -> bool {
        let cuts_done = self.assignment.job.place.cuts_done;
        cuts_done == self.first_cut
            || self.part_around(cuts_done as usize).is_some_and(|part| part.start == cuts_done as usize)
    }

    /// How far the tip must be able to go, at the condition of cut `index`. A feature is not begun with a tip that would
    /// not finish it, and a companion AFM runs on to its part's end.
    fn committed_um(&self, index: usize, life_um: f64) -> f64 {
        let Assignment { plan, job, .. } = &self.assignment;
        let cuts = match self.part_around(index).filter(|_| self.starts_pattern()) {
            Some(part) => index..part.end,
            None => plan.for_one_tip(index),
        };
        let stated_um = plan.external.and_then(|external| external.length_um).map(|um| um - job.place.cut_um);
        let whole_um = stated_um.filter(|um| self.starts_pattern() && *um <= life_um);
        whole_um.unwrap_or(plan.cuts[cuts].iter().map(Cut::length_um).sum::<f64>() - job.place.resume_um)
    }

    /// The next cut, already on disk, or the reason why there is none.
    pub(super) fn prepare(&self) -> Result<std::result::Result<Issued, Stop>> {
        let Assignment { plan, job, .. } = &self.assignment;
        let place = job.place;
        let Some((index, whole)) = plan.next_cut(place.cuts_done) else { return Ok(Err(Stop::Completed)) };
        match self.context.control.now().active().and_then(|active| active.at_cut_end) {
            Some(AtCutEnd::Pause) => return Ok(Err(Stop::Paused)),
            Some(AtCutEnd::Cancel) => return Ok(Err(Stop::Cancelled)),
            None => {}
        }
        let cut = whole.after(place.resume_um).unwrap_or_else(|| whole.clone());
        let key = self.key(whole);

        let mut store = self.context.records.hold();
        store.ensure_reserve()?;
        self.context.records.commit(&mut store, |db| {
            if job.learn && place.cuts_done == 0 {
                cuts::forget(db, &key.setup)?;
            }
            self.issue(db, index, cut.clone(), key.clone())
        })
    }

    fn issue(
        &self,
        db: &Connection,
        index: usize,
        mut cut: Cut,
        key: LevelKey,
    ) -> store::Result<std::result::Result<Issued, Stop>> {
        let Assignment { plan, job, profile_id, site, surroundings, .. } = &self.assignment;
        let place = job.place;
        let (rig, operation, stop_criterion_percent) =
            (&self.context.rig, *plan.operation(&cut), plan.stop_criterion_percent);
        let wait_for = |alert: NewAlert| Ok(Err(Stop::TipChange(alert)));

        if tips::latest(db)?.is_none() {
            tips::install(db, "the first tip")?;
        }
        let Some(tip) = tips::mounted(db)? else { return wait_for(messages::no_tip()) };
        let health = self.context.tips.history(db, tip.id)?.health(
            &plan.profile.wear,
            operation.condition,
            stop_criterion_percent,
        );
        if let Some(spent) = health.spent_before(self.committed_um(index, health.life_um)) {
            return wait_for(messages::tip_spent(spent));
        }
        let predict = |condition, _| plan.profile.process.peak(condition, operation.frequency_hz);
        let knowledge = cuts::knowledge_under(db, tip.id, &key, predict)?;
        let wear_factor = learning::wear_factor(
            health.life_used,
            stop_criterion_percent,
            plan.profile.process.exponents().lateral,
        );
        let last_cuts = cuts::last_good(db, tip.id, &key)?;
        if let Some(ratio) =
            knowledge.tip.and_then(|level| level.drift(&last_cuts, wear_factor, rig.drift_percent / 100.0))
        {
            return wait_for(messages::tip_drifted(ratio, wear_factor));
        }
        if health.deserves_warning() {
            self.context.alerts.raise_once(db, &messages::tip_wear(&health), Some(job))?;
        }

        let model = CutLimits { recut: place.recut, ..operation.limits(rig.limits.ceiling, rig.monitor) };
        let supervised = job.learn && place.cuts_done < learning::MAX_SUPERVISED_CUTS;
        let (limits, basis) = knowledge.tighten(model, wear_factor, supervised);
        let limits = limits.allowing_down_to(plan.least_force(&cut));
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
        jobs::set_place(db, job.id, Place { recut: plan.external.is_none(), ..place })?;
        let (condition, predicted) = (operation.condition, operation.peak);
        let terrain = surroundings
            .spoil(plan.terrain(&self.crossings, index), &plan.cuts[index])
            .after(place.resume_um);
        cut.shift(Point::default().minus(site.tip_offset));
        let adaptive = rig.motion.min_feed_percent.filter(|_| cut.setpoint_nn(0).is_none()).map(|percent| {
            AdaptiveFeed::new(&*plan.profile.process, &operation, percent, plan.depth_tolerance_percent)
        });
        let adaptive = adaptive.filter(AdaptiveFeed::can_slow);
        let limits = if adaptive.is_some() { limits.under_adaptive_feed() } else { limits };
        let order = CutOrder {
            adaptive,
            cut,
            fresh_um: terrain.fresh_um.clone(),
            condition,
            limits,
            predicted,
            starts_pattern: self.starts_pattern(),
        };
        Ok(Ok(Issued { id, index, order, terrain, key, account, health }))
    }

    /// What to do in a companion AFM's own program.
    pub(super) fn start_pattern(&self, index: usize) -> String {
        let Assignment { plan, site, .. } = &self.assignment;
        let (cut, pass, part) = (
            &plan.cuts[index],
            plan.stretch_around(index),
            self.part_around(index).cloned().unwrap_or_default(),
        );
        let mut what =
            if plan.passes.len() > 1 { format!("pass {}", cut.pass + 1) } else { "the pattern".into() };
        if part != pass {
            let number =
                self.parts.iter().filter(|other| (pass.start..=index).contains(&other.start)).count();
            what = format!("part {number} of {what}");
        }
        if index > part.start {
            what += &format!(" from its cut {}", index - part.start + 1);
        }
        let repeats = plan.cuts.len() / plan.cuts_per_pattern;
        if repeats > 1 {
            what += &format!(" (copy {} of {repeats})", index / plan.cuts_per_pattern + 1);
        }
        let Point { x_um, y_um } = site.shift.minus(site.tip_offset);
        if (x_um, y_um) != (0.0, 0.0) {
            what += &format!(", moved by ({x_um:.3}, {y_um:.3}) µm from where it was exported");
        }
        let Condition { setpoint_nn, feed_um_s, .. } = plan.operation(cut).condition;
        format!(
            "Armed. In the AFM's program, enter a setpoint of {setpoint_nn:.1} nN and a feed of {}, and start {what}.",
            quantity(feed_um_s, "µm/s")
        )
    }
}
