//! Readies the next cut: whether the tip may make it, and under which limits.

use nanomill_models::adaptive::AdaptiveFeed;
use nanomill_models::course::Terrain;
use nanomill_models::learning;
use nanomill_models::monitor::CutLimits;
use nanomill_models::pattern::Cut;
use nanomill_models::tip::TipHealth;
use nanomill_proto::v1::Alert;
use rusqlite::Connection;

use super::{Assignment, Foreman, Stop};
use crate::sequencer::CutOrder;
use crate::service::control::Request;
use crate::service::{Result, notices, tips as tip_service};
use crate::store;
use crate::store::cuts::{self, LevelKey, NewCut};
use crate::store::jobs::{self, Place};
use crate::store::tips::{self, Account};

/// Cuts within this angle of each other twist the cantilever alike.
const DIRECTION_STEP_DEG: f64 = 15.0;

/// Whether a cut is straight and at its full width. Any other's force varies, so no level is learned from it.
pub(super) fn is_even(cut: &Cut) -> bool {
    cut.direction_deg().is_some() && cut.engaged == 1.0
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

impl Foreman<'_> {
    fn key(&self, cut: &Cut) -> LevelKey {
        let (rig, condition) = (&self.service.rig, self.assignment.plan.operation(cut).condition);
        // Each seed is another simulated rig, with its own true force.
        let seed = self.service.sim.as_ref().map(|sim| format!(" (seed {})", sim.seed())).unwrap_or_default();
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
    pub(super) fn prepare(&self) -> Result<std::result::Result<Issued, Stop>> {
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
            return wait_for(notices::tip_drifted(ratio, wear_factor));
        }
        if health.deserves_warning() {
            self.service.raise_once(db, notices::tip_wear(&health), Some(&self.job()))?;
        }

        let model = CutLimits { recut: place.recut, ..operation.limits(rig.limits.ceiling, rig.monitor) };
        let supervised = job.learn && place.cuts_done < learning::MAX_SUPERVISED_CUTS;
        let (limits, basis) = knowledge.tighten(model, wear_factor, supervised);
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
        let terrain = plan.terrain(&self.crossings, place.cuts_done as usize).after(place.resume_um);
        let adaptive = rig.motion.min_feed_percent.map(|percent| {
            AdaptiveFeed::new(&*plan.profile.process, &operation, percent, plan.depth_tolerance_percent)
        });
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
        Ok(Ok(Issued { id, index: place.cuts_done as usize, order, terrain, key, account, health }))
    }
}
