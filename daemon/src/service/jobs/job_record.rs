//! Everything on record about one job, gathered for its report.

use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::planning::plan::Plan;
use nanomill_proto::v1::{Alert, AlertChange, Cut, Job, Tip};

use super::queue::Jobs;
use super::siting;
use crate::recording::trip::{self, TripSignal};
use crate::service::alerts::AlertKind;
use crate::service::error::{Result, ServiceError};
use crate::service::views;
use crate::store::{Page, alerts, cuts, jobs};

/// The store is let go between pages, so that a running job never waits long for it.
const PAGE: u32 = 500;

pub struct JobRecord {
    pub job: Job,
    pub rig: String,
    pub job_text: String,
    pub profile_text: String,
    /// `None` where the rig file has changed so much that the job would now be planned otherwise.
    pub plan: Option<Plan>,
    pub cuts: Vec<Cut>,
    pub tips: Vec<Tip>,
    /// Each time that one was raised, oldest first.
    pub alerts: Vec<(Alert, Option<TripSignal>)>,
}

impl Jobs {
    pub fn stored_plan(&self, id: i64) -> Result<Plan> {
        siting::stored_layout(&self.context, id).map(|(plan, _)| plan)
    }

    pub fn trip_signal(&self, alert: &Alert) -> Result<Option<TripSignal>> {
        let time = alert.last_time.and_then(|time| jiff::Timestamp::new(time.seconds, time.nanos).ok());
        let Some(time) = time.filter(|_| alert.job_id != 0 && matches!(AlertKind::named(&alert.kind), Some(AlertKind::Fault(kind)) if kind != FaultKind::Restart)) else {
            return Ok(None);
        };
        Ok(trip::read(&self.get(alert.job_id)?.recordings, time, alert.sample))
    }

    pub fn record(&self, id: i64) -> Result<JobRecord> {
        let job = self.get(id)?;
        let files = self
            .context
            .records
            .read(|db| jobs::stored(db, id))?
            .ok_or(ServiceError::NotFound("job", id))?
            .files;
        let digest = job.plan.as_ref().map(|plan| plan.toolpath_digest.clone());
        let plan = self
            .stored_plan(id)
            .ok()
            .filter(|plan| plan.external.is_none() && Some(views::digest(plan)) == digest);

        let (mut made, mut after) = (Vec::new(), None);
        while let page @ [.., (last, _)] =
            &self.context.records.read(|db| cuts::list(db, id, Page { after, size: PAGE }))?[..]
        {
            made.extend(page.iter().map(|(_, cut)| cut.clone()));
            after = Some(*last);
        }
        let mut tips = Vec::new();
        for same_tip in made.chunk_by(|a, b| a.tip_id == b.tip_id) {
            tips.extend(self.context.tips.list(Page { after: Some(same_tip[0].tip_id + 1), size: 1 })?);
        }
        let (mut raised, mut cursor) = (Vec::new(), 0);
        while let page @ [.., last] =
            &self.context.records.read(|db| alerts::events_after(db, cursor, PAGE))?[..]
        {
            let news = page
                .iter()
                .filter(|event| matches!(event.change(), AlertChange::Raised | AlertChange::Repeated));
            for alert in news.filter_map(|event| event.alert.as_ref()).filter(|alert| alert.job_id == id) {
                raised.push((alert.clone(), self.trip_signal(alert)?));
            }
            cursor = last.cursor;
        }
        Ok(JobRecord {
            job,
            rig: self.context.rig.name.clone(),
            profile_text: files.profile_source()?.text,
            job_text: files.job.text,
            plan,
            cuts: made,
            tips,
            alerts: raised,
        })
    }
}
