//! Tip records, and changing the tip.

use std::sync::Arc;

use nanomill_control::Control;
use nanomill_control::state::holder;
use nanomill_hal::sim::SimRig;
use nanomill_models::process::Bounds;
use nanomill_models::process::depth_law::{DepthLaw, Moment};
use nanomill_models::process::profile::Profile;
use nanomill_models::process::tip::{MIN_PULL_OFF_REPEATS, TipHealth, TipHistory, WearStage};
use nanomill_proto::v1::{PullOff, Tip};
use rusqlite::Connection;

use super::alerts::{self, AlertKind, Alerts, messages};
use super::error::{Result, ServiceError, one_line};
use super::records::Records;
use crate::store::tips::{self, WearLaws};
use crate::store::{self, Page, Store, actions, depths};

const MAX_READINGS: usize = 100;
/// Anything less is in another unit.
const MIN_READING_NN: f64 = 0.01;
/// The published cut-off was measured in dry air. Water raises the pull-off force.
const PUBLISHED_HUMIDITY_PERCENT: Bounds = Bounds::new(16.0, 21.0);

/// The latest readings that can be trusted, and how far the tip had cut by then. Readings taken with no
/// cutting between them are pooled, newest first, until there are enough.
fn trusted_readings(sets: &[PullOff]) -> (Vec<f64>, f64) {
    let pooled = sets.chunk_by(|a, b| a.cut_um == b.cut_um).rev().find_map(|together| {
        let mut readings_nn = Vec::new();
        together.iter().rev().find_map(|set| {
            readings_nn.extend(&set.readings_nn);
            (readings_nn.len() >= MIN_PULL_OFF_REPEATS).then(|| (readings_nn.clone(), set.cut_um))
        })
    });
    pooled.unwrap_or_default()
}

fn no_tip() -> ServiceError {
    ServiceError::WrongState("no tip is mounted. Run `nanomill tip change` first".into())
}

/// The one account of a tip's wear, from which its life, its stage and its depth all follow.
struct Standing {
    health: TipHealth,
    cut_um: f64,
    depth_nm: f64,
    new_depth_nm: f64,
    basis: String,
}

#[derive(Clone)]
pub struct Tips {
    pub(super) records: Arc<Records>,
    pub(super) alerts: Alerts,
    pub(super) control: Control,
    pub(super) sim: Option<SimRig>,
    pub(super) frequency_hz: f64,
    pub(super) wear_laws: Arc<WearLaws>,
}

impl Tips {
    pub(super) fn history(&self, db: &Connection, tip_id: i64) -> store::Result<TipHistory> {
        let usage = self.wear_laws.usage(db, tip_id)?.into_iter().map(|(usage, _)| usage).collect();
        Ok(TipHistory { usage, pull_off_nn: trusted_readings(&tips::pull_offs(db, tip_id)?).0 })
    }

    /// How deep the tip cuts at `moment`. `setup` names the rig and `profile`, as a cut's record does.
    pub(super) fn depth_law(
        &self,
        db: &Connection,
        moment: Moment,
        setup: &str,
        profile: &Profile,
    ) -> store::Result<DepthLaw> {
        let model_nm = |condition| profile.process.depth_nm(condition, self.frequency_hz);
        Ok(DepthLaw::at(moment, &depths::readings(db, setup, moment.tip_id, model_nm)?))
    }

    /// At the condition and stop criterion of the tip's last cut. `None` until it has cut.
    fn standing(&self, db: &Connection, tip_id: i64) -> store::Result<Option<Standing>> {
        let last = self.wear_laws.usage(db, tip_id)?.pop();
        let Some(((last, criterion_percent), profile)) = last.zip(self.wear_laws.last_profile(db, tip_id)?)
        else {
            return Ok(None);
        };
        let ((setup, job_id), history) =
            (depths::last_setup(db, tip_id)?.unwrap_or_default(), self.history(db, tip_id)?);
        let moment = Moment { tip_id, job_id, modelled_loss: history.modelled_loss() };
        let law = self.depth_law(db, moment, &setup, &profile)?;
        let health = history.health_under(&law, &last.wear, last.condition, criterion_percent);
        let new_depth_nm =
            law.depth_nm(profile.process.depth_nm(last.condition, self.frequency_hz)) / law.share_left();
        // Below the cut-off, pull-off scatters too much to say how much depth is lost.
        let read_at_um = trusted_readings(&tips::pull_offs(db, tip_id)?).1;
        let blunt =
            health.past_cut_off().and_then(|_| history.depth_share(&last.wear, last.condition, read_at_um));
        let at = format!("{} and a stop criterion of {criterion_percent} %", last.condition);
        let basis = match (health.past_cut_off(), law.of_tip) {
            (Some(_), _) => format!("Its pull-off force has reached the cut-off for {at}."),
            (None, 0) => format!("The life model gives a new tip {:.0} µm at {at}.", health.life_um),
            (None, readings) => {
                format!("Its loss of depth rests on {readings} measurements of its cuts, at {at}.")
            }
        };
        let depth_nm = new_depth_nm * law.share_left().min(blunt.unwrap_or(1.0));
        Ok(Some(Standing { health, cut_um: history.cut_um(), depth_nm, new_depth_nm, basis }))
    }

    fn describe(&self, db: &Connection, tip: Tip) -> store::Result<Tip> {
        let pull_offs = tips::pull_offs(db, tip.id)?;
        let Some(Standing { health, cut_um, depth_nm, new_depth_nm, mut basis }) =
            self.standing(db, tip.id)?
        else {
            return Ok(Tip {
                stage: WearStage::Initial.to_string(),
                basis: "It has not cut yet.".into(),
                pull_offs,
                ..tip
            });
        };
        if pull_offs
            .last()
            .and_then(|set| set.humidity_percent)
            .is_some_and(|rh| !PUBLISHED_HUMIDITY_PERCENT.contains(rh))
        {
            basis += &format!(
                " The last pull-off was outside {PUBLISHED_HUMIDITY_PERCENT} % humidity, where the published cut-off holds."
            );
        }
        let [transition_um, failure_um] = health.to_stages_um.map(|um| Some((cut_um + um).max(0.0)));
        Ok(Tip {
            transition_um,
            failure_um,
            cut_um,
            depth_nm: Some(depth_nm),
            new_depth_nm: Some(new_depth_nm),
            life_used_percent: 100.0 * health.life_used.max(f64::from(health.past_cut_off().is_some())),
            life_left_um: Some(health.life_left_um()),
            cut_off_nn: Some(health.cut_off_nn).filter(|nn| nn.is_finite()),
            stage: health.stage.to_string(),
            basis,
            pull_offs,
            ..tip
        })
    }

    fn latest_tip(&self, db: &Connection) -> Result<Tip> {
        Ok(self.describe(db, tips::latest(db)?.ok_or_else(no_tip)?)?)
    }

    pub fn list(&self, page: Page) -> Result<Vec<Tip>> {
        self.records.read(|db| tips::list(db, page)?.into_iter().map(|tip| self.describe(db, tip)).collect())
    }

    pub(super) fn not_cutting(&self) -> Result<()> {
        match self.control.now().active() {
            Some(job) => Err(ServiceError::WrongState(format!(
                "{} is using the tip. Pause it first",
                holder(job.job_id)
            ))),
            None => Ok(()),
        }
    }

    /// The caller holds the store, so no job can start meanwhile.
    pub(super) fn change<T>(
        &self,
        store: &mut Store,
        label: &str,
        actor: &str,
        align: impl Fn(&Connection) -> store::Result<T>,
    ) -> Result<(Tip, T)> {
        one_line("label", label)?;
        self.not_cutting()?;
        let aligned = self.records.commit(store, |db| {
            tips::install(db, label)?;
            alerts::clear_kinds(db, AlertKind::is_cleared_by_a_new_tip)?;
            actions::record(db, actor, "changed the tip")?;
            align(db)
        })?;
        self.control.tip_changed();
        if let Some(sim) = &self.sim {
            sim.change_tip();
        }
        Ok((self.latest_tip(store.db())?, aligned))
    }

    pub fn retire(&self, actor: &str) -> Result<Tip> {
        let mut store = self.records.hold();
        self.not_cutting()?;
        let tip = tips::mounted(store.db())?.ok_or_else(no_tip)?;
        self.records.commit(&mut store, |db| {
            tips::retire(db)?;
            actions::record(db, actor, &format!("retired tip {}", tip.id))
        })?;
        self.latest_tip(store.db())
    }

    pub fn add_pull_off(
        &self,
        readings_nn: &[f64],
        humidity_percent: Option<f64>,
        actor: &str,
    ) -> Result<Tip> {
        if !(1..=MAX_READINGS).contains(&readings_nn.len())
            || !readings_nn.iter().all(|nn| (MIN_READING_NN..1e9).contains(nn))
        {
            let remedy = format!(
                "readings_nn must hold 1 to {MAX_READINGS} positive numbers, from {MIN_READING_NN} up: the depth of each dip, in nN"
            );
            return Err(ServiceError::BadArgument(remedy));
        }
        if humidity_percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            return Err(ServiceError::BadArgument("humidity_percent must be from 0 to 100".into()));
        }
        let mut store = self.records.hold();
        let tip = tips::mounted(store.db())?.ok_or_else(no_tip)?;
        self.records.commit(&mut store, |db| {
            tips::add_pull_off(db, tip.id, readings_nn, humidity_percent, actor)?;
            actions::record(db, actor, &format!("entered pull-off readings for tip {}", tip.id))?;
            let Some(Standing { health, .. }) = self.standing(db, tip.id)? else { return Ok(()) };
            match health.past_cut_off() {
                Some(spent) => self.alerts.raise_once(db, &messages::tip_spent(spent, false), None),
                None if health.deserves_warning() => {
                    self.alerts.raise_once(db, &messages::tip_wear(&health), None)
                }
                None => Ok(()),
            }
        })?;
        self.latest_tip(store.db())
    }

    /// The simulation starts afresh with each process, but the tip on record does not.
    pub(super) fn wear_simulated_tip(&self) -> Result<()> {
        if let (Some(sim), Some(tip)) = (&self.sim, self.records.read(tips::mounted)?) {
            self.records
                .read(|db| self.history(db, tip.id))?
                .usage
                .iter()
                .for_each(|usage| sim.wear_tip(usage));
        }
        Ok(())
    }
}
