//! Readies the next cut: whether the tip may make it, and under which limits.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use nanomill_control::sequencer::CutOrder;
use nanomill_control::state::AtCutEnd;
use nanomill_models::monitor::CutLimits;
use nanomill_models::monitor::learning::{self, Basis, Knowledge, Level};
use nanomill_models::planning::adaptive::AdaptiveFeed;
use nanomill_models::planning::course::Terrain;
use nanomill_models::planning::pattern::{Crossings, Cut, Placement, Point};
use nanomill_models::planning::plan::Operation;
use nanomill_models::process::Condition;
use nanomill_models::process::depth_law::{DepthLaw, Moment};
use nanomill_models::process::force::Forces;
use nanomill_models::process::tip::{TipHealth, TipHistory, Usage};
use rusqlite::Connection;

use super::holding::leeway;
use super::start::Assignment;
use super::stop::Stop;
use crate::service::alerts::messages::{self, NewAlert};
use crate::service::context::Context;
use crate::service::error::Result;
use crate::store::cuts::{self, LevelKey, NewCut};
use crate::store::jobs::{self, Place};
use crate::store::levels::{self, Asker};
use crate::store::tips::{self, Account};
use crate::store::{self, depths};
use crate::text::quantity;

/// Cuts within this angle of each other twist the cantilever alike.
const DIRECTION_STEP_DEG: f64 = 15.0;
/// In one run. Each takes a person to start it.
const MAX_CORRECTED_PARTS: usize = 100;
/// A depth that is expected to be further than this share from the plan's is not held.
const HELD: f64 = 0.05;
/// A tip that is being worn out may show as little as this share of a new one's force.
const WORN_OUT_FORCE: f64 = 0.5;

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
    /// From the stage, where the order lies.
    pub to_sample: Placement,
    pub terrain: Terrain,
    pub key: LevelKey,
    pub account: Account,
    pub health: TipHealth,
    /// Whether its force may be learned from. A depth that is held, but not yet measured, may be far out.
    pub typical: bool,
}

/// The mounted tip, as it stands for one cut.
struct Standing {
    tip_id: i64,
    modelled_loss: f64,
    law: DepthLaw,
    planned: Operation,
    /// As it is to be made, which differs where the depth is held.
    operation: Operation,
    /// Whether its law rests on its own measured depths.
    is_measured: bool,
    stop_criterion_percent: f64,
    health: TipHealth,
    /// What its wear has left of the model's force, and of a learned level.
    model_factor: f64,
    level_factor: f64,
}

impl Standing {
    fn expected_nm(&self) -> f64 {
        self.law.depth_nm(self.operation.trench.depth_nm)
    }

    fn is_on_target(&self) -> bool {
        (self.expected_nm() / self.planned.trench.depth_nm - 1.0).abs() <= HELD
    }
}

pub(super) struct Orders {
    context: Arc<Context>,
    /// Its job's place moves on with each cut.
    pub assignment: Assignment,
    crossings: Crossings,
    /// The cut with which this run began.
    first_cut: u32,
    /// On a companion rig, what the AFM runs in one go.
    parts: Vec<Range<usize>>,
    /// For a job that holds its depth there, the setpoint of each part that this tip can come to, by its first cut.
    part_setpoints_nn: BTreeMap<usize, f64>,
}

impl Orders {
    pub fn new(context: &Arc<Context>, db: &Connection, assignment: Assignment) -> Self {
        let (crossings, first_cut) =
            (Crossings::new(assignment.plan.pattern()), assignment.job.place.cuts_done);
        let parts = context.rig.companion().map(|_| assignment.plan.parts()).unwrap_or_default();
        let mut orders = Self {
            context: Arc::clone(context),
            assignment,
            crossings,
            first_cut,
            parts,
            part_setpoints_nn: BTreeMap::new(),
        };
        if orders.assignment.wishes.hold_depth {
            orders.part_setpoints_nn = orders.correct_parts(db).unwrap_or_default();
        }
        orders
    }

    /// The rig and the profile, as cuts are stored under them.
    fn setup(&self) -> String {
        // Each seed is another simulated rig, with its own true force.
        let seed = self.context.sim.as_ref().map(|sim| format!(" (seed {})", sim.seed())).unwrap_or_default();
        let (plan, operation) = (&self.assignment.plan, self.assignment.plan.passes[0].operation);
        let frequency_hz = if operation.is_control() { 0.0 } else { operation.frequency_hz };
        format!("{}{seed}, {frequency_hz} Hz, {}", self.context.rig.name, plan.profile.name)
    }

    /// A held depth gives the same chip at any setpoint, so its cuts are all compared under the planned one.
    fn key(&self, cut: &Cut, feed_um_s: f64) -> LevelKey {
        let Condition { setpoint_nn, amplitude_mv, .. } = self.assignment.plan.operation(cut).condition;
        let direction = match cut.direction_deg() {
            Some(degrees) if is_even(cut) => {
                let on_stage_deg =
                    (degrees - self.assignment.site.seat.last.rigid().turn_deg).rem_euclid(360.0);
                format!("{}°", (on_stage_deg / DIRECTION_STEP_DEG).round() * DIRECTION_STEP_DEG % 360.0)
            }
            _ => "uneven".into(),
        };
        let held = if self.assignment.wishes.hold_depth { ", held" } else { "" };
        LevelKey {
            setup: self.setup(),
            condition: format!(
                "{setpoint_nn:.1} nN, {amplitude_mv:.1} mV, {feed_um_s:.3} µm/s, {direction}{held}"
            ),
        }
    }

    fn law_after(&self, db: &Connection, tip_id: i64, history: &TipHistory) -> store::Result<DepthLaw> {
        let moment =
            Moment { tip_id, job_id: self.assignment.job.id, modelled_loss: history.modelled_loss() };
        self.context.tips.depth_law(db, moment, &self.setup(), &self.assignment.plan.profile)
    }

    /// The mounted tip's law, and what the profile gives at the condition that the next cut would have.
    pub(super) fn outlook(&self, db: &Connection) -> store::Result<Option<(DepthLaw, f64)>> {
        let Assignment { plan, job, .. } = &self.assignment;
        let Some((tip, (index, _))) = tips::mounted(db)?.zip(plan.next_cut(job.place.cuts_done)) else {
            return Ok(None);
        };
        let law = self.law_after(db, tip.id, &self.context.tips.history(db, tip.id)?)?;
        let model_nm = self.operation(index, &law).trench.depth_nm;
        Ok(Some((law, model_nm)))
    }

    /// An operator enters one setpoint for a whole part, so each is right for the tip as it will be halfway through.
    fn correct_parts(&self, db: &Connection) -> store::Result<BTreeMap<usize, f64>> {
        let (plan, mut setpoints_nn) = (&self.assignment.plan, BTreeMap::new());
        let tip_id = tips::latest(db)?.map_or(1, |tip| tip.id);
        let mut history = self.context.tips.history(db, tip_id)?;
        let first = plan.next_cut(self.first_cut).map_or(usize::MAX, |(index, _)| index);
        for part in self.parts.iter().filter(|part| part.end > first).take(MAX_CORRECTED_PARTS) {
            let planned = *plan.operation(&plan.cuts[part.start]);
            let own_um = plan.cuts[part.start.max(first)..part.end].iter().map(Cut::length_um).sum();
            let cut_um = plan.external.and_then(|external| external.length_um).unwrap_or(own_um);
            let half =
                Usage { wear: plan.profile.wear.clone(), condition: planned.condition, cut_um: cut_um / 2.0 };
            history.usage.push(half.clone());
            let law = self.law_after(db, tip_id, &history)?;
            setpoints_nn
                .insert(part.start, leeway(&self.context.rig, plan, planned).condition(&law).setpoint_nn);
            history.usage.push(half);
        }
        Ok(setpoints_nn)
    }

    /// As a companion AFM is to make cut `index`.
    pub(super) fn entered(&self, index: usize) -> Condition {
        let planned = self.assignment.plan.operation(&self.assignment.plan.cuts[index]).condition;
        let corrected = self.part_around(index).and_then(|part| self.part_setpoints_nn.get(&part.start));
        Condition { setpoint_nn: corrected.copied().unwrap_or(planned.setpoint_nn), ..planned }
    }

    /// Cut `index` as it is to be made. Its depth and force are the profile's at that condition.
    fn operation(&self, index: usize, law: &DepthLaw) -> Operation {
        let (Assignment { plan, wishes, .. }, rig) = (&self.assignment, &self.context.rig);
        let planned = *plan.operation(&plan.cuts[index]);
        let condition = match rig.capabilities().sets_load {
            _ if !wishes.hold_depth => return planned,
            false => self.entered(index),
            true => leeway(rig, plan, planned).condition(law),
        };
        Operation::new(&plan.profile, condition, plan.stop_criterion_percent, planned.frequency_hz)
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

    fn turn_due(&self) -> Option<Stop> {
        let Assignment { plan, job, part_turned, .. } = &self.assignment;
        let (place, index) = (job.place, job.place.cuts_done as usize);
        let is_done =
            (*part_turned && place.cuts_done == self.first_cut) || place.resume_um > 0.0 || place.recut;
        (plan.turns_before(index) && !is_done).then(|| {
            Stop::TurnPart(messages::turn_part(
                -plan.part_turn(index).turn_deg,
                plan.pivot,
                index >= plan.cuts.len(),
            ))
        })
    }

    /// The next cut, already on disk, or the reason why there is none.
    pub(super) fn prepare(&self) -> Result<std::result::Result<Issued, Stop>> {
        let Assignment { plan, job, .. } = &self.assignment;
        let place = job.place;
        let Some((index, whole)) = plan.next_cut(place.cuts_done) else {
            return Ok(Err(self.turn_due().unwrap_or(Stop::Completed)));
        };
        match self.context.control.now().active().and_then(|active| active.at_cut_end) {
            Some(AtCutEnd::Pause) => return Ok(Err(Stop::Paused)),
            Some(AtCutEnd::Cancel) => return Ok(Err(Stop::Cancelled)),
            None => {}
        }
        if let Some(stop) = self.turn_due() {
            return Ok(Err(stop));
        }
        let cut = whole.after(place.resume_um).unwrap_or_else(|| whole.clone());

        let mut store = self.context.records.hold();
        store.ensure_reserve()?;
        self.context.records.commit(&mut store, |db| self.issue(db, index, cut.clone()))
    }

    /// The ratio to the tip's level when it was fresh, if its force has drifted from that. `trusted` is the level that this job relies on.
    fn drift(
        &self,
        db: &Connection,
        asker: Asker,
        key: &LevelKey,
        trusted: Option<Level>,
        wear_factor: f64,
    ) -> store::Result<Option<f64>> {
        let (last_cuts, tolerance) =
            (cuts::last_good(db, asker.tip_id, key)?, self.context.rig.drift_percent / 100.0);
        let drift = |level: Level| level.drift(&last_cuts, wear_factor, tolerance);
        // A rise from a level that nobody confirmed may only be the end of a fault.
        let first = Level::of(&cuts::first_fresh(db, asker.tip_id, key)?).filter(|_| !asker.learns);
        Ok(trusted.and_then(drift).or(first.and_then(drift).filter(|ratio| *ratio < wear_factor)))
    }

    fn issue(
        &self,
        db: &Connection,
        index: usize,
        cut: Cut,
    ) -> store::Result<std::result::Result<Issued, Stop>> {
        let Assignment { plan, wishes, .. } = &self.assignment;
        let wait_for = |alert: NewAlert| Ok(Err(Stop::TipChange(alert)));
        let Some(tip) = self.standing(db, index)? else { return wait_for(messages::no_tip()) };
        let spent = tip.health.spent_before(self.committed_um(index, tip.health.life_um));
        if let Some(spent) = spent.filter(|_| !wishes.wear_out) {
            return wait_for(messages::tip_spent(spent, tip.is_measured));
        }
        let key = self.key(&plan.cuts[index], tip.operation.condition.feed_um_s);
        let knowledge = self.knowledge(db, &tip, &key)?;
        if !wishes.wear_out
            && let Some(ratio) = self.drift(db, self.asker(&tip), &key, knowledge.tip, tip.level_factor)?
        {
            return wait_for(messages::tip_drifted(ratio, tip.level_factor));
        }
        self.warn(db, &tip)?;
        let (limits, basis) = self.limits(&tip, &knowledge, index, &cut);
        let (id, account) = self.write_down(db, &tip, &key, &cut, (&limits, basis))?;
        let (order, terrain, to_sample) = self.order(&tip, index, cut, limits);
        let is_measured = !self.is_gauged() || tip.law.of_job > 0 || self.assignment.job.place.cuts_done > 0;
        let typical =
            !tip.operation.is_control() && (!wishes.hold_depth || (tip.is_on_target() && is_measured));
        Ok(Ok(Issued { id, index, order, to_sample, terrain, key, account, health: tip.health, typical }))
    }

    /// Whether the tip measures its own cuts.
    fn is_gauged(&self) -> bool {
        self.assignment.wishes.hold_depth && self.context.rig.probe().is_ok()
    }

    /// `None` if no tip is mounted.
    fn standing(&self, db: &Connection, index: usize) -> store::Result<Option<Standing>> {
        let Assignment { plan, wishes, .. } = &self.assignment;
        if tips::latest(db)?.is_none() {
            tips::install(db, "the first tip")?;
        }
        let Some(tip) = tips::mounted(db)? else { return Ok(None) };
        let history = self.context.tips.history(db, tip.id)?;
        let law = self.law_after(db, tip.id, &history)?;
        let (planned, operation) = (*plan.operation(&plan.cuts[index]), self.operation(index, &law));
        // A tip whose depth is measured goes on for as long as its wear can be made up.
        let is_measured = self.is_gauged() && law.of_tip > 0;
        let stop_criterion_percent = match is_measured {
            true => leeway(&self.context.rig, plan, planned).criterion_percent(&law),
            false => plan.stop_criterion_percent,
        };
        let health =
            history.health_under(&law, &plan.profile.wear, operation.condition, stop_criterion_percent);
        let exponent = plan.profile.process.exponents().lateral;
        let worn = learning::wear_factor(health.life_used, stop_criterion_percent, exponent);
        // The model's force falls with the wear either way. A level that was learned at a held depth does not.
        let (model_factor, level_factor) = if wishes.hold_depth { (worn, 1.0) } else { (1.0, worn) };
        Ok(Some(Standing {
            tip_id: tip.id,
            modelled_loss: history.modelled_loss(),
            law,
            planned,
            operation,
            is_measured,
            stop_criterion_percent,
            health,
            model_factor,
            level_factor,
        }))
    }

    fn asker(&self, tip: &Standing) -> Asker {
        Asker { job_id: self.assignment.job.id, tip_id: tip.tip_id, learns: self.assignment.job.learn }
    }

    fn knowledge(&self, db: &Connection, tip: &Standing, key: &LevelKey) -> store::Result<Knowledge> {
        let Assignment { plan, wishes, job, .. } = &self.assignment;
        // A trial is there to show every heading, so its first cuts say nothing of the rest.
        if wishes.trial && job.learn {
            return Ok(Knowledge::default());
        }
        let predict = |condition, _| plan.profile.process.peak(condition, tip.operation.frequency_hz);
        let known = levels::knowledge(db, self.asker(tip), key, predict)?;
        Ok(if wishes.wear_out { Knowledge { tip: None, rig: None, ..known } } else { known })
    }

    fn warn(&self, db: &Connection, tip: &Standing) -> store::Result<()> {
        let (Assignment { wishes, job, .. }, Context { rig, alerts, .. }) =
            (&self.assignment, &*self.context);
        if tip.health.deserves_warning() && !wishes.wear_out {
            alerts.raise_once(db, &messages::tip_wear(&tip.health), Some(job))?;
        }
        if wishes.hold_depth && !tip.is_on_target() && (rig.capabilities().sets_load || self.starts_pattern())
        {
            let alert = messages::depth_not_held(tip.expected_nm(), tip.planned.trench.depth_nm);
            alerts.raise_once(db, &alert, Some(job))?;
        }
        Ok(())
    }

    fn limits(&self, tip: &Standing, knowledge: &Knowledge, index: usize, cut: &Cut) -> (CutLimits, Basis) {
        let (Assignment { plan, wishes, job, .. }, rig) = (&self.assignment, &self.context.rig);
        let peak =
            Forces { lateral_v: tip.model_factor * tip.operation.peak.lateral_v, ..tip.operation.peak };
        let model = Operation { peak, ..tip.operation }.limits(rig.limits.ceiling, rig.monitor);
        let supervised = job.learn && (wishes.trial || job.place.cuts_done < learning::MAX_SUPERVISED_CUTS);
        // On the substrate, as in an old groove, a low force proves nothing.
        let recut = job.place.recut || self.assignment.may_meet_the_substrate(index);
        let (limits, basis) = knowledge.tighten(CutLimits { recut, ..model }, tip.level_factor, supervised);
        (plan.eased(limits.allowing_down_to(if wishes.wear_out { WORN_OUT_FORCE } else { 1.0 }), cut), basis)
    }

    /// Gives the cut's row, and whom its wear is charged to.
    fn write_down(
        &self,
        db: &Connection,
        tip: &Standing,
        key: &LevelKey,
        cut: &Cut,
        (limits, basis): (&CutLimits, Basis),
    ) -> store::Result<(i64, Account)> {
        let Assignment { plan, job, profile_id, .. } = &self.assignment;
        let Standing { tip_id, stop_criterion_percent, operation: Operation { condition, peak, .. }, .. } =
            *tip;
        let new = NewCut {
            job_id: job.id,
            index: job.place.cuts_done,
            tip_id,
            from_um: job.place.resume_um,
            condition,
            key,
            predicted: peak,
            expected_lateral_v: limits.expected.map_or(0.0, |expected| expected.lateral_v),
            basis,
        };
        let id = cuts::begin(db, &new)?;
        if plan.external.is_none() {
            cuts::place(db, id, cut.start(), cut.end())?;
        }
        depths::expect(db, id, tip.modelled_loss, tip.planned.trench.depth_nm, tip.expected_nm())?;
        // Where the depth is held, the cut's loads are still to be corrected.
        let condition = if self.assignment.wishes.hold_depth { condition } else { cut.mean_of(condition) };
        let account = Account { tip_id, profile_id: *profile_id, condition, stop_criterion_percent };
        tips::charge(db, account, id, cut.length_um())?;
        // If the process dies now, nobody will know how far the tip got.
        jobs::set_place(db, job.id, Place { recut: plan.external.is_none(), ..job.place })?;
        Ok((id, account))
    }

    /// The order lies on the stage. It comes with its ground, and with the way back to the sample's coordinates.
    fn order(
        &self,
        tip: &Standing,
        index: usize,
        mut cut: Cut,
        limits: CutLimits,
    ) -> (CutOrder, Terrain, Placement) {
        let (Assignment { plan, wishes, job, site, surroundings, .. }, rig) =
            (&self.assignment, &self.context.rig);
        let Standing { planned, operation, law, .. } = tip;
        if wishes.hold_depth {
            let leg_nm = |setpoint_nn| {
                plan.profile
                    .process
                    .depth_nm(Condition { setpoint_nn, ..planned.condition }, planned.frequency_hz)
            };
            let leeway = leeway(rig, plan, *planned);
            cut.map_setpoints(|setpoint_nn| {
                leeway.setpoint_nn(law, leg_nm(setpoint_nn), operation.condition.feed_um_s)
            });
        }
        let mut terrain = surroundings
            .spoil(plan.terrain(&self.crossings, index), &plan.cuts[index])
            .after(job.place.resume_um);
        // A companion's cuts are found by their chip, unless the plan says that there may be none.
        if !rig.capabilities().paced && self.assignment.may_meet_the_substrate(index) {
            (terrain.fresh_um, terrain.cutting_um) = (Vec::new(), Vec::new());
        }
        let to_stage = plan.part_turn(index).then(site.seat.last.inverse().rigid());
        cut.place(to_stage);
        let adaptive = rig.motion.min_feed_percent.filter(|_| cut.setpoint_nn(0).is_none()).map(|percent| {
            AdaptiveFeed::new(&*plan.profile.process, operation, percent, plan.depth_tolerance_percent)
        });
        let adaptive = adaptive.filter(AdaptiveFeed::can_slow);
        let order = CutOrder {
            limits: if adaptive.is_some() { limits.under_adaptive_feed() } else { limits },
            adaptive,
            cut,
            fresh_um: terrain.fresh_um.clone(),
            condition: operation.condition,
            predicted: operation.peak,
            starts_pattern: self.starts_pattern(),
        };
        (order, terrain, to_stage.inverse())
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
        let Placement { turn_deg, shift: Point { x_um, y_um }, .. } =
            site.moved.then(site.seat.last.inverse().rigid());
        if turn_deg.abs() > 1e-6 {
            what += &format!(", turned by {turn_deg:.3}° anticlockwise about the stage's origin");
        }
        if x_um.hypot(y_um) > 1e-6 {
            what += &format!(", moved by ({x_um:.3}, {y_um:.3}) µm from where it was exported");
        }
        let Condition { setpoint_nn, feed_um_s, .. } = self.entered(index);
        format!(
            "Armed. In the AFM's program, enter a setpoint of {setpoint_nn:.1} nN and a feed of {}, and start {what}.",
            quantity(feed_um_s, "µm/s")
        )
    }
}
