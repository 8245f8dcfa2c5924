//! Everything on record about one job, gathered for its report.

use std::fs::File;
use std::os::unix::fs::FileExt;

use nanomill_config::job::{Design, JobFiles, Mark, Style};
use nanomill_formats::scan;
use nanomill_models::metrology::comparison;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::planning::target::Target;
use nanomill_proto::v1::{Alert, AlertChange, Cut, Feature, Job, MeasureJobResponse, Tip};

use super::queue::Jobs;
use crate::planning;
use crate::recording::trip::{self, TripSignal};
use crate::service::alerts::AlertKind;
use crate::service::error::{Result, ServiceError};
use crate::service::siting;
use crate::service::views;
use crate::store::turns::{self, ShownTurn};
use crate::store::{Page, alerts, cuts, jobs, samples, seats};

/// Read a page at a time, so that no snapshot keeps the store's log from being folded in for long.
const PAGE: u32 = 500;
/// Well within gRPC's usual limit on a message.
const RECORDING_PIECE_BYTES: usize = 2 << 20;

pub struct JobRecord {
    pub job: Job,
    pub rig: String,
    pub job_text: String,
    pub profile_text: String,
    /// `None` where the rig file has changed so much that the job would now be planned otherwise.
    pub plan: Option<Plan>,
    /// It is empty where there is no plan.
    pub target: Target,
    pub cuts: Vec<Cut>,
    pub tips: Vec<Tip>,
    pub turn: Option<ShownTurn>,
    /// Each time that one was raised, oldest first.
    pub alerts: Vec<(Alert, Option<TripSignal>)>,
}

impl Jobs {
    pub fn stored_plan(&self, id: i64) -> Result<Plan> {
        siting::stored_layout(&self.context, id).map(|design| design.job.plan)
    }

    /// As an AFM's own program would cut it, which is pass by pass and with one load for each.
    pub(crate) fn plan_for_an_afm(&self, id: i64) -> Result<Plan> {
        if !self.context.rig.capabilities().paced {
            return self.stored_plan(id);
        }
        let mut plan = planning::design(&self.files(id)?, &self.context.rig, Style::Merged)?.job.plan;
        let moved = self.context.records.read(|db| seats::siting(db, id))?.moved;
        plan.cuts.iter_mut().for_each(|cut| cut.place(moved));
        Ok(plan)
    }

    pub fn files(&self, id: i64) -> Result<JobFiles> {
        Ok(self
            .context
            .records
            .read(|db| jobs::stored(db, id))?
            .ok_or(ServiceError::NotFound("job", id))?
            .files)
    }

    /// The same job, for the next free place if it lay on a named sample and may be moved.
    pub fn files_to_repeat(&self, id: i64) -> Result<JobFiles> {
        let (mut files, Design { job, wishes, .. }) =
            (self.files(id)?, siting::stored_layout(&self.context, id)?);
        let is_pinned =
            wishes.image.is_some() || matches!(wishes.mark, Some(Mark::At(_))) || job.plan.external.is_some();
        if self.context.records.read(samples::mounted)?.is_some()
            && !(is_pinned || wishes.next_free || wishes.overcut)
        {
            files.move_to_next_free()?;
        }
        Ok(files)
    }

    /// As far as the job has been cut.
    pub fn measure(&self, id: i64, title: &str, image: &HeightMap) -> Result<MeasureJobResponse> {
        let Design { job, target, .. } = siting::stored_layout(&self.context, id)?;
        let mut plan = job.plan;
        plan.cuts.truncate(self.get(id)?.cuts_done as usize);
        if plan.cuts.is_empty() {
            return Err(ServiceError::WrongState(format!("job {id} has cut nothing yet")));
        }
        let found = comparison::compare(image, &plan).map_err(|cause| {
            ServiceError::BadArgument(format!("{title}: {cause}. Check that it is an image of job {id}"))
        })?;
        let feature = |feature: &comparison::Feature| Feature {
            first_cut: feature.first_cut as u32,
            kind: feature.kind.to_string(),
            x_um: feature.centre.x_um,
            y_um: feature.centre.y_um,
            depth_nm: feature.depth_nm,
            planned_depth_nm: target.stopped_nm(feature.planned_depth_nm),
            width_nm: feature.width_nm,
            planned_width_nm: feature.planned_width_nm,
            doubt: feature.doubt.map(|doubt| doubt.to_string()).unwrap_or_default(),
        };
        Ok(MeasureJobResponse {
            features: found.features.iter().map(feature).collect(),
            difference_rms_nm: found.rms_nm,
            ambiguous: found.repeats,
            against_drawing: found.against(&target, plan.widest_um()).as_ref().map(views::against_drawing),
            picture_svg: scan::comparison_picture(&found, title).unwrap_or_default(),
        })
    }

    /// Only a file that is on the job's own record can be read.
    pub fn read_recording(&self, id: i64, number: u32, offset: u64) -> Result<Vec<u8>> {
        let gone = || ServiceError::NotFound("recording", number.into());
        let file = File::open(self.get(id)?.recordings.get(number as usize).ok_or_else(gone)?)
            .map_err(|_| gone())?;
        let mut piece = vec![0; RECORDING_PIECE_BYTES];
        let read = file.read_at(&mut piece, offset).map_err(|_| gone())?;
        piece.truncate(read);
        Ok(piece)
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
        let files = self.files(id)?;
        let digest = job.plan.as_ref().map(|plan| plan.toolpath_digest.clone());
        let is_as_cut = |design: &Design| {
            design.job.plan.external.is_none() && Some(views::digest(&design.job.plan)) == digest
        };
        let design = siting::stored_layout(&self.context, id).ok().filter(is_as_cut);
        let (plan, target) = design.map(|design| (Some(design.job.plan), design.target)).unwrap_or_default();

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
            target,
            cuts: made,
            tips,
            turn: self.context.records.read(|db| turns::load(db, id))?,
            alerts: raised,
        })
    }
}
