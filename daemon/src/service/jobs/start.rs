//! What a job goes through between being given the rig and its first move.

use std::sync::Arc;

use nanomill_config::job::Wishes;
use nanomill_control::rt::Latch;
use nanomill_models::planning::film::Film;
use nanomill_models::planning::plan::{Pass, Plan};
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::process::Condition;
use nanomill_proto::v1;

use super::recordings;
use crate::service::alerts::{AlertKind, Notice};
use crate::service::context::Context;
use crate::service::error::{Result, ServiceError};
use crate::service::status::Progress;
use crate::service::{siting, toolpath, views};
use crate::store::Store;
use crate::store::jobs::{self, Entry};
use crate::store::samples;
use crate::store::seats::{self, Siting};

/// A job that has been checked, with all that its run needs.
pub(super) struct Assignment {
    pub job: Entry,
    pub job_text: String,
    pub plan: Plan,
    pub wishes: Wishes,
    pub film: Option<Film>,
    pub profile_id: i64,
    /// Its seat is usable, and follows the sample's drift.
    pub site: Siting,
    /// What other jobs have cut near it.
    pub surroundings: SampleMap,
    /// Whether it had paused for the part to be turned. To resume it is the operator's word that this is done.
    pub part_turned: bool,
    pub latch: Arc<Latch>,
}

impl Assignment {
    pub fn may_meet_the_substrate(&self, index: usize) -> bool {
        self.film.as_ref().is_some_and(|film| film.may_meet(&self.plan, &self.plan.cuts[index]))
    }
}

/// The job is planned afresh, since the rig file may have changed.
pub(super) fn assign(
    context: &Context,
    store: &mut Store,
    job: Entry,
    latch: Arc<Latch>,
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
    let (site, begun) = (seats::siting(store.db(), id)?, place.cut_um > 0.0 || place.recut);
    let design = siting::replan(&stored.files, &context.rig, site, begun.then_some(&before.toolpath_digest))?;
    let (plan, wishes) = (&design.job.plan, &design.wishes);
    let change = change(&before, plan);
    if let Some(change) = change.as_ref().filter(|_| begun) {
        let refusal =
            format!("job {id} is partly cut, and {change}. Restore the rig file, or cancel the job");
        return Err(ServiceError::WrongState(refusal));
    }
    let surroundings =
        siting::surroundings(store.db(), &context.rig, id, site, plan, place.cuts_done as usize)?;
    // The planner or the rig file may have moved a cut since the job was checked against the others.
    if let Some((_, other, _)) =
        change.as_ref().filter(|_| !wishes.overcut).and_then(|_| surroundings.first_overlap(plan))
    {
        let refusal = format!(
            "job {id} would now be planned otherwise, and would run into job {other}. Cancel it, and submit it again"
        );
        return Err(ServiceError::WrongState(refusal));
    }
    recordings::make_room(context, &job, plan)?;
    if change.is_some() {
        context.records.commit(store, |db| {
            jobs::set_plan(db, id, &views::design(&context.rig, &design, &surroundings))?;
            site.sample_id.map_or(Ok(()), |_| samples::set_toolpath(db, id, &toolpath::of(plan)))
        })?;
    }
    Ok(Assignment {
        job,
        job_text: stored.files.job.text,
        plan: design.job.plan,
        wishes: design.wishes,
        film: design.film,
        profile_id: stored.profile_id,
        site,
        surroundings,
        part_turned,
        latch,
    })
}

/// How the cuts would differ from those on record, if they would.
fn change(before: &v1::Plan, now: &Plan) -> Option<String> {
    let is_same = |(then, now): (&v1::Pass, &Pass)| {
        let Condition { setpoint_nn, amplitude_mv, feed_um_s } = now.operation.condition;
        [(then.setpoint_nn, setpoint_nn), (then.amplitude_mv, amplitude_mv), (then.feed_um_s, feed_um_s)]
            .iter()
            .all(|(then, now)| (then - now).abs() <= 1e-4 * then.abs())
    };
    let first = now.passes[0].operation;
    let frequency_hz = if first.steady { 0.0 } else { first.frequency_hz };
    if before.frequency_hz != frequency_hz {
        Some(format!("it would now vibrate at {frequency_hz} Hz and not {} Hz", before.frequency_hz))
    } else if before.toolpath_digest != views::digest(now) {
        Some("its toolpath would now differ".into())
    } else {
        let same =
            before.passes.len() == now.passes.len() && before.passes.iter().zip(&now.passes).all(is_same);
        (!same).then(|| "its setpoint, amplitude or feed would now differ".into())
    }
}
