//! What a job goes through between being given the rig and its first move.

use std::sync::Arc;

use nanomill_config::job::Wishes;
use nanomill_control::rt::Latch;
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_proto::v1;

use super::context::Context;
use super::{recordings, siting};
use crate::service::alerts::{AlertKind, Notice};
use crate::service::error::{Result, ServiceError};
use crate::service::status::Progress;
use crate::service::{toolpath, views};
use crate::store::jobs::{self, Entry};
use crate::store::samples::{self, Site};
use crate::store::{Store, actions};

/// A job that has been checked, and is on record as running.
pub(in crate::service) struct Assignment {
    pub job: Entry,
    pub job_text: String,
    pub plan: Plan,
    pub wishes: Wishes,
    pub profile_id: i64,
    pub site: Site,
    /// What other jobs have cut near it.
    pub surroundings: SampleMap,
    /// Whether it had paused for the part to be turned. To resume it is the operator's word that this is done.
    pub part_turned: bool,
    pub latch: Arc<Latch>,
}

/// For a job that the state machine holds as starting, with `latch`. If this fails, the rig is free again.
pub(super) fn assign(
    context: &Context,
    store: &mut Store,
    job: Entry,
    latch: Arc<Latch>,
    actor: &str,
) -> Result<Assignment> {
    /// So that not even a panic leaves the rig held.
    struct Withdrawal<'a>(&'a Context);
    impl Drop for Withdrawal<'_> {
        fn drop(&mut self) {
            self.0.control.withdraw();
            self.0.live.rig_freed();
        }
    }
    let withdrawal = Withdrawal(context);
    let assignment = check_and_record(context, store, job, latch, actor)?;
    std::mem::forget(withdrawal);
    Ok(assignment)
}

/// The job is planned afresh, since the rig file may have changed.
fn check_and_record(
    context: &Context,
    store: &mut Store,
    job: Entry,
    latch: Arc<Latch>,
    actor: &str,
) -> Result<Assignment> {
    let (id, place, gone) = (job.id, job.place, || ServiceError::NotFound("job", job.id));
    let record = jobs::get(store.db(), id)?.ok_or_else(gone)?;
    let part_turned = AlertKind::named(&record.end_reason) == Some(Notice::TurnPart.into());
    let before = record.plan.ok_or_else(gone)?;
    context.live.latest().progress = Progress {
        job_id: id,
        job_name: job.name.clone(),
        cuts_done: place.cuts_done,
        cuts: before.cuts,
        cut_um: place.cut_um,
        planned_um: before.cut_um,
        left_s: before.wall_s() * (1.0 - place.cut_um / before.cut_um.max(1e-9)).max(0.0),
        ..Progress::default()
    };
    let stored = jobs::stored(store.db(), id)?.ok_or_else(gone)?;
    let (site, begun) = (samples::site(store.db(), id)?, place.cut_um > 0.0 || place.recut);
    let (plan, wishes) =
        siting::replan(&stored.files, &context.rig, site, begun.then_some(&before.toolpath_digest))?;
    let change = change(&before, &views::plan(&plan));
    if let Some(change) = change.as_ref().filter(|_| begun) {
        let refusal =
            format!("job {id} is partly cut, and {change}. Restore the rig file, or cancel the job");
        return Err(ServiceError::WrongState(refusal));
    }
    let surroundings =
        siting::surroundings(store.db(), &context.rig, id, site, &plan, place.cuts_done as usize)?;
    // The planner or the rig file may have moved a cut since the job was checked against the others.
    if let Some((_, other, _)) =
        change.as_ref().filter(|_| !wishes.overcut).and_then(|_| surroundings.first_overlap(&plan))
    {
        let refusal = format!(
            "job {id} would now be planned otherwise, and would run into job {other}. Cancel it, and submit it again"
        );
        return Err(ServiceError::WrongState(refusal));
    }
    store.ensure_reserve()?;
    recordings::make_room(context, &job, &plan)?;
    context.records.commit(store, |db| {
        if change.is_some() {
            jobs::set_plan(db, id, &views::plan_for(&context.rig, &plan, &wishes, &surroundings))?;
            site.sample_id.map_or(Ok(()), |_| samples::set_toolpath(db, id, &toolpath::of(&plan)))?;
        }
        jobs::mark_running(db, id)?;
        actions::record(db, actor, &format!("started job {id} at cut {}", place.cuts_done + 1))
    })?;
    Ok(Assignment {
        job,
        job_text: stored.files.job.text,
        plan,
        wishes,
        profile_id: stored.profile_id,
        site,
        surroundings,
        part_turned,
        latch,
    })
}

/// How the cuts would differ from those on record, if they would.
fn change(before: &v1::Plan, now: &v1::Plan) -> Option<String> {
    let conditions = |plan: &v1::Plan| -> Vec<f64> {
        plan.passes.iter().flat_map(|pass| [pass.setpoint_nn, pass.amplitude_mv, pass.feed_um_s]).collect()
    };
    let same_conditions = before.passes.len() == now.passes.len()
        && conditions(before)
            .into_iter()
            .zip(conditions(now))
            .all(|(then, now)| (then - now).abs() <= 1e-4 * then.abs());
    if before.frequency_hz != now.frequency_hz {
        Some(format!("it would now vibrate at {} Hz and not {} Hz", now.frequency_hz, before.frequency_hz))
    } else if before.toolpath_digest != now.toolpath_digest {
        Some("its toolpath would now differ".into())
    } else {
        (!same_conditions).then(|| "its setpoint, amplitude or feed would now differ".into())
    }
}
