//! Submitting jobs, and deciding which may run.
//!
//! A job starts in three ways only: on its submission to a rig with nothing unfinished, on an operator's
//! word, or, where that is opted into, when the one before it completes. Otherwise the queue is held.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use nanomill_config::job::{self, JobFiles};
use nanomill_config::{Source, profile};
use nanomill_control::rt::Latch;
use nanomill_control::state::{SCAN, holder};
use nanomill_models::planning::seat::Standing;
use nanomill_proto::v1::{Aligned, Job, JobState, Plan, Tip};
use rusqlite::Connection;

use super::cutting::Cutting;
use super::{recordings, start};
use crate::planning;
use crate::service::alerts::messages;
use crate::service::context::{Caller, Context};
use crate::service::error::{Result, ServiceError, one_line};
use crate::service::records::lock;
use crate::service::runner::{self, Runner, Work};
use crate::service::{Evidence, Scans, siting, status, toolpath};
use crate::store::jobs::{self, Entry, NewJob, State};
use crate::store::levels;
use crate::store::{self, Page, Store, actions, samples, seats};

const MAX_QUEUED: usize = 1000;

#[derive(Debug, Clone)]
pub struct Submission {
    pub files: JobFiles,
    pub idempotency_key: Option<String>,
    pub learn: bool,
}

pub struct Jobs {
    pub(in crate::service) context: Arc<Context>,
    pub(in crate::service) runner: Runner,
}

fn view(db: &Connection, id: i64) -> Result<Job> {
    jobs::get(db, id)?.ok_or(ServiceError::NotFound("job", id))
}

fn entry(db: &Connection, id: i64) -> Result<Entry> {
    jobs::entry(db, id)?.ok_or(ServiceError::NotFound("job", id))
}

fn wrong_state(job: &Entry, verb: &str) -> ServiceError {
    ServiceError::WrongState(format!("job {} is {}, so it cannot be {verb}", job.id, job.state))
}

fn was_made_from(db: &Connection, id: i64, files: &JobFiles) -> Result<bool> {
    let profile_text = files.profile_source()?.text;
    Ok(jobs::stored(db, id)?.is_some_and(|stored| {
        stored.files.job.text == files.job.text
            && stored.files.attachments == files.attachments
            && stored.files.profile.is_some_and(|profile| profile.text == profile_text)
    }))
}

fn cutting(
    context: &Arc<Context>,
    job: Entry,
    latch: Arc<Latch>,
) -> impl FnOnce(&mut Store) -> Result<Cutting> {
    |store| {
        start::assign(context, store, job, latch).map(|checked| Cutting::new(context, store.db(), checked))
    }
}

/// Gives the rig straight from a job that has completed to the next, unless that one needs an operator.
pub(in crate::service) fn start_next(context: &Arc<Context>, store: &mut Store) -> Option<Work> {
    let job = jobs::next_entry(store.db()).ok()?.filter(|next| next.state == State::Queued && !next.learn)?;
    if context.calibrating.load(Ordering::SeqCst) {
        return None;
    }
    let latch = context.control.continue_with(job.id).ok()?;
    let prepare = cutting(context, job.clone(), Arc::clone(&latch));
    runner::begin(context, store, latch, "the queue", prepare)
        .map_err(|error| {
            context
                .records
                .commit(store, |db| context.alerts.raise(db, &messages::not_started(&error), Some(&job)))
        })
        .ok()
}

impl Jobs {
    pub fn plan(&self, files: &JobFiles) -> Result<(String, Plan)> {
        self.lay_out(files).map(|(job, view)| (job.name, view))
    }

    pub fn lay_out(&self, files: &JobFiles) -> Result<(job::Job, Plan)> {
        self.design(files).map(|(design, view)| (design.job, view))
    }

    /// As it would lie on the mounted sample, if it were submitted now.
    pub fn design(&self, files: &JobFiles) -> Result<(job::Design, Plan)> {
        let rig = &self.context.rig;
        let mut design = planning::design(files, rig, planning::style(rig))?;
        let (_, view) =
            self.context.records.view(|db| siting::settle(db, rig, (files, &mut design), false))?;
        Ok((design, view))
    }

    pub fn get(&self, id: i64) -> Result<Job> {
        let job = self.context.records.view(|db| Ok(self.timed(db, view(db, id)?)?))?;
        // A job's end is on disk a moment before the rig is free. Whoever has seen the one must find the other.
        drop(self.context.records.hold());
        Ok(job)
    }

    pub fn list(&self, page: Page) -> Result<Vec<Job>> {
        self.context
            .records
            .read(|db| jobs::list(db, page)?.into_iter().map(|job| self.timed(db, job)).collect())
    }

    /// With its finishing time. While no job runs, that is as if the queue were started now.
    fn timed(&self, db: &Connection, job: Job) -> store::Result<Job> {
        let running_s = self.context.live.status().progress.map_or(0.0, |progress| progress.left_s);
        let queued_s = jobs::queued_s(db, job.queue_position)?;
        let is_due = matches!(job.state(), JobState::Running | JobState::Queued);
        Ok(Job { finish_time: is_due.then(|| status::in_s(running_s + queued_s)), ..job })
    }

    /// The last job that was made from these very files, if it is not over.
    pub fn unfinished(&self, files: &JobFiles) -> Result<Option<Entry>> {
        self.context.records.view(|db| match jobs::latest_from(db, &files.job.text)? {
            Some(job) if !job.state.is_over() && was_made_from(db, job.id, files)? => Ok(Some(job)),
            _ => Ok(None),
        })
    }

    pub fn submit(&self, submission: &Submission, caller: &Caller) -> Result<Job> {
        let (Submission { files, idempotency_key, learn }, context) = (submission, &*self.context);
        one_line("idempotency_key", idempotency_key.as_deref().unwrap_or_default())?;
        let mut design = planning::design(files, &context.rig, planning::style(&context.rig))?;
        recordings::check_size(context, &design.job.plan)?;
        let profile_text = files.profile_source()?.text;

        let _one_at_a_time = lock(&context.siting);
        let earlier = context.records.view(|db| {
            let earlier = idempotency_key.as_ref().map(|key| jobs::with_key(db, key)).transpose()?.flatten();
            match earlier {
                Some(job) if job.learn != *learn || !was_made_from(db, job.id, files)? => {
                    Err(ServiceError::KeyReused(job.id))
                }
                None if jobs::ids_in(db, State::Queued)?.len() >= MAX_QUEUED => {
                    Err(ServiceError::QueueFull(MAX_QUEUED))
                }
                earlier => Ok(earlier),
            }
        })?;
        if let Some(earlier) = earlier {
            return Ok(earlier);
        }
        let (site, plan) =
            context.records.view(|db| siting::settle(db, &context.rig, (files, &mut design), true))?;
        let path = site.sample_id.map(|_| toolpath::of(&design.job.plan));

        let mut store = context.records.hold();
        siting::check_unmoved(store.db(), site)?;
        store.ensure_reserve()?;
        let first_in_line = jobs::next_entry(store.db())?.is_none();
        let new = NewJob {
            name: &design.job.name,
            files,
            profile_text: &profile_text,
            plan: &plan,
            idempotency_key: idempotency_key.as_deref(),
            learn: *learn,
            simulated: context.sim.is_some(),
            actor: &caller.name,
        };
        let id = context.records.commit(&mut store, |db| {
            let id = jobs::insert(db, &new)?;
            seats::set_siting(db, id, site)?;
            design
                .film
                .iter()
                .try_for_each(|film| samples::set_film(db, film.thickness_nm, &film.substrate))?;
            path.iter().try_for_each(|path| samples::set_toolpath(db, id, path))?;
            actions::record(db, &caller.name, &format!("submitted job {id}"))?;
            Ok(id)
        })?;
        let job = entry(store.db(), id)?;
        // The job is safe on disk, so a failure to start it must not read as a failure to submit it.
        if first_in_line
            && let Ok(latch) = context.control.start(id, caller.ticket)
            && let Err(error) = self.hand_over(&mut store, job.clone(), latch, caller)
        {
            let alert = messages::not_started(&error);
            _ = context.records.commit(&mut store, |db| context.alerts.raise(db, &alert, Some(&job)));
        }
        view(store.db(), id)
    }

    /// Starts these files at once, ahead of the queue. A job from them that is unfinished goes on where it stopped,
    /// unless it is to be cut `from_start`.
    pub(crate) fn take_up(&self, submission: &Submission, from_start: bool, caller: &Caller) -> Result<Job> {
        self.context.control.now().ready()?;
        let id = match self.unfinished(&submission.files)? {
            Some(job) if !from_start => job.id,
            mut unfinished => {
                let cancel =
                    |job: Option<Entry>| job.map(|job| self.cancel(job.id, &caller.name)).transpose();
                // Its grooves may be in the new one's way, and it must then still be there to resume.
                let begun = unfinished.take_if(|job| job.place.cut_um > 0.0);
                cancel(unfinished)?;
                let job = self.submit(submission, caller)?;
                cancel(begun)?;
                if job.state() != JobState::Queued {
                    return Ok(job);
                }
                job.id
            }
        };
        match self.resume(Some(id), caller) {
            Err(_) if caller.ticket != self.context.control.ticket() => self.get(id),
            started => started,
        }
    }

    /// Queues job `id` anew, in the next free place if it lay on a named sample and may be moved.
    pub(crate) fn repeat(&self, id: i64, idempotency_key: Option<String>, caller: &Caller) -> Result<Job> {
        self.submit(&Submission { files: self.files_to_repeat(id)?, idempotency_key, learn: false }, caller)
    }

    /// Keeps a profile, so that the console offers it. Gives its name.
    pub(crate) fn add_profile(&self, source: &Source, actor: &str) -> Result<String> {
        let name = profile::parse(source)?.name;
        self.context.records.write(|db| {
            jobs::add_profile(db, &source.text)?;
            actions::record(db, actor, &format!("uploaded the profile {name}"))
        })?;
        Ok(name)
    }

    /// Starts job `id`, or without one the next that is unfinished.
    pub fn resume(&self, id: Option<i64>, caller: &Caller) -> Result<Job> {
        let mut store = self.context.records.hold();
        let job = match id {
            Some(id) => entry(store.db(), id)?,
            None => {
                self.context.control.now().ready()?;
                jobs::next_entry(store.db())?
                    .ok_or_else(|| ServiceError::WrongState("no job is waiting. Submit one".into()))?
            }
        };
        if job.state == State::Running || job.state.is_over() {
            return Err(wrong_state(&job, "resumed"));
        }
        let id = job.id;
        let latch = self.context.control.start(id, caller.ticket)?;
        self.hand_over(&mut store, job, latch, caller)?;
        view(store.db(), id)
    }

    /// Says how the sample sits under the mounted tip.
    pub fn align(&self, evidence: &Evidence, caller: &Caller) -> Result<Aligned> {
        let found = match evidence {
            Evidence::Search { reach_um } => self.scans().search(*reach_um, caller)?,
            _ => evidence.weigh(&self.context, false)?,
        };
        let mut store = self.context.records.hold();
        self.context.tips.not_cutting().and_then(|()| found.check(store.db()))?;
        self.context.records.commit(&mut store, |db| found.save(db, &caller.name))
    }

    fn scans(&self) -> Scans {
        Scans { context: Arc::clone(&self.context), runner: self.runner.clone() }
    }

    /// Records a new tip. Returns it, where it lands, and the job that was waiting for it if that could go on.
    pub fn with_new_tip(
        &self,
        label: &str,
        evidence: &Evidence,
        caller: &Caller,
    ) -> Result<(Tip, Aligned, Option<i64>)> {
        let searches = matches!(evidence, Evidence::Search { .. });
        if let Evidence::Search { reach_um } = evidence {
            self.context.control.now().ready()?;
            self.context.rig.probe().map_err(|cause| {
                ServiceError::WrongState(format!(
                    "this rig cannot scan, because {cause}. Give --image or --offset-um"
                ))
            })?;
            self.scans().marks(*reach_um)?;
        }
        let (finding, mut store) = (evidence.weigh(&self.context, true)?, self.context.records.hold());
        finding.check(store.db())?;
        let (tip, mut found) = self.context.tips.change(&mut store, label, &caller.name, |db| {
            // A search may be stopped, and the old tip's offset must not then pass for the new one's.
            seats::change(db, |seat| {
                seat.with_new_tip(if searches { Standing::Unknown } else { Standing::Assumed })
            })?;
            finding.save(db, &caller.name)
        })?;
        // It is the new tip that scans, so it goes on record first.
        if searches {
            drop(store);
            found = self.align(evidence, caller).map_err(|error| {
                let remedy = "Run `nanomill tip align`, and then `nanomill resume`";
                ServiceError::WrongState(format!(
                    "the new tip is recorded, but its offset was not found: {error}. {remedy}"
                ))
            })?;
            store = self.context.records.hold();
        }
        let Some(job) = jobs::next_entry(store.db())?.filter(|job| job.state == State::WaitingForTip) else {
            return Ok((tip, found, None));
        };
        let id = job.id;
        let Ok(latch) = self.context.control.start(id, caller.ticket) else { return Ok((tip, found, None)) };
        self.hand_over(&mut store, job, latch, caller).map_err(|error| {
            ServiceError::WrongState(format!(
                "the new tip is recorded, but job {id} could not go on: {error}"
            ))
        })?;
        Ok((tip, found, Some(id)))
    }

    fn hand_over(&self, store: &mut Store, job: Entry, latch: Arc<Latch>, caller: &Caller) -> Result<()> {
        let prepare = cutting(&self.context, job, Arc::clone(&latch));
        self.runner.start(&self.context, store, latch, &caller.name, prepare)
    }

    /// It takes effect before it waits for the disk.
    pub fn pause(&self, actor: &str) -> Result<Job> {
        let nothing = || ServiceError::WrongState("no job is running, so there is nothing to pause".into());
        let id = self.context.control.pause().ok_or_else(nothing)?;
        self.context
            .records
            .write(|db| actions::record(db, actor, &format!("asked {} to pause", holder(id))))?;
        if id == SCAN {
            return Ok(Job { name: "scan".into(), state: JobState::Running.into(), ..Job::default() });
        }
        self.get(id)
    }

    pub fn cancel(&self, id: i64, actor: &str) -> Result<Job> {
        let mut store = self.context.records.hold();
        let found = entry(store.db(), id)?;
        if found.state.is_over() {
            return Err(wrong_state(&found, "cancelled"));
        }
        let running = self.context.control.cancel(id);
        self.context.records.commit(&mut store, |db| {
            if !running {
                jobs::mark_stopped(db, id, State::Cancelled, "cancelled", &format!("cancelled by {actor}"))?;
            }
            actions::record(db, actor, &format!("cancelled job {id}"))
        })?;
        view(store.db(), id)
    }

    /// Returns how many of the job's cuts had taught anything.
    pub(crate) fn forget_level(&self, id: i64, actor: &str) -> Result<u32> {
        let mut store = self.context.records.hold();
        let found = entry(store.db(), id)?;
        if found.state == State::Running {
            return Err(wrong_state(&found, "forgotten"));
        }
        self.context.records.commit(&mut store, |db| {
            actions::record(db, actor, &format!("forgot what job {id} taught"))?;
            Ok(levels::forget(db, id)? as u32)
        })
    }

    /// `position` counts from 1.
    pub fn reorder(&self, id: i64, position: u32, actor: &str) -> Result<Job> {
        if position == 0 {
            return Err(ServiceError::BadArgument("position counts from 1, which is next".into()));
        }
        let mut store = self.context.records.hold();
        let found = entry(store.db(), id)?;
        if found.state != State::Queued {
            return Err(wrong_state(&found, "moved"));
        }
        let mut queue = jobs::ids_in(store.db(), State::Queued)?;
        queue.retain(|other| *other != id);
        queue.insert((position as usize - 1).min(queue.len()), id);
        self.context.records.commit(&mut store, |db| {
            jobs::set_queue(db, &queue)?;
            actions::record(db, actor, &format!("moved job {id} to place {position}"))
        })?;
        view(store.db(), id)
    }
}
