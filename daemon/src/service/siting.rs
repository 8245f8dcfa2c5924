//! Where a job lies on its sample: it is given a place, and checked against the other jobs there.

use nanomill_config::job::{Design, JobFiles};
use nanomill_config::rig::Rig;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::sample_map::{self, SampleMap};
use nanomill_proto::v1;
use rusqlite::Connection;

use super::context::Context;
use super::error::{Result, ServiceError};
use super::sample_grooves::{Which, grooves};
use super::{toolpath, views};
use crate::planning;
use crate::store::jobs;
use crate::store::samples::{self, Site};

/// Between a job that is given the next free place and any other, unless its trenches call for more.
const GAP_UM: f64 = 1.0;

fn caveat(message: impl Into<String>) -> v1::Caveat {
    v1::Caveat { kind: "sample".into(), message: message.into() }
}

fn reach(plan: &Plan) -> Extent {
    Extent::of(&plan.cuts).padded(plan.widest_um())
}

/// Moves a new job to its place on the mounted sample, and refuses it if that is taken.
pub(super) fn settle(db: &Connection, rig: &Rig, design: &mut Design) -> Result<(Site, v1::Plan)> {
    let wishes = design.wishes.clone();
    let Some(sample) = samples::mounted(db)? else {
        if wishes.next_free {
            let words = "the job asks for the next free place, and no sample is mounted. Run `nanomill sample new NAME` first";
            return Err(ServiceError::WrongState(words.into()));
        }
        let mut view = views::design(rig, design, &SampleMap::default());
        let warning = "no sample is named, so nothing keeps this job off what other jobs have cut. `nanomill sample new NAME` starts a record";
        view.caveats.push(caveat(warning));
        return Ok((Site::default(), view));
    };
    let (mut site, mut notes) = (
        Site { sample_id: Some(sample.id), tip_offset: samples::tip_offset(&sample), ..Site::default() },
        Vec::new(),
    );
    match (sample.film_nm, &design.film) {
        (Some(known_nm), None) if design.deepest_nm() > known_nm * (1.0 + 1e-6) => {
            return Err(ServiceError::WrongState(format!(
                "the job cuts {:.1} nm deep, and the film of sample \"{}\" is {known_nm} nm thick. Cut less deep, or give the job a [film] of its own",
                design.deepest_nm(),
                sample.name
            )));
        }
        (Some(known_nm), Some(film)) if known_nm != film.thickness_nm => {
            notes.push(format!(
                "the sample's film is on record as {known_nm} nm thick, and this job makes that {}",
                film.thickness_nm
            ));
        }
        _ => {}
    }
    let tenants = samples::tenants(db, sample.id)?;
    if let Some(unplaced) = tenants.iter().find(|tenant| tenant.job.extent.is_none()) {
        notes
            .push(format!("job {} is external, so the sample's map does not have its cuts", unplaced.job.id));
    }
    if wishes.next_free {
        // In the stage's coordinates, since it is the stage's travel that has to hold it.
        let plan = &design.job.plan;
        let (own, to_stage) = (Extent::of(&plan.cuts), Point::default().minus(site.tip_offset));
        let taken: Vec<Extent> = tenants
            .iter()
            .filter_map(|tenant| Some(toolpath::extent_from(tenant.job.extent?).shifted(to_stage)))
            .collect();
        let corner = sample_map::free_place(
            &taken,
            own.max.minus(own.min),
            GAP_UM.max(2.0 * plan.widest_um()),
            rig.limits.travel,
        );
        let full = || {
            let (name, width_um, height_um) = (&sample.name, own.width_um(), own.height_um());
            ServiceError::WrongState(format!(
                "sample \"{name}\" has no free place of {width_um:.1} × {height_um:.1} µm. Mount a new one"
            ))
        };
        let corner = corner.ok_or_else(full)?.shifted(site.tip_offset);
        site.shift = corner.minus(own.min);
        design.shift(site.shift);
        notes.push(format!("it is given the free place at ({:.3}, {:.3}) µm", corner.x_um, corner.y_um));
    }
    let plan = &design.job.plan;
    let others = SampleMap::new(grooves(db, sample.id, Which::Claimed, Some(reach(plan)), 0)?);
    if let Some((cut, other, at)) = others.first_overlap(plan).filter(|_| plan.external.is_none()) {
        let words = format!(
            "cut {} runs into job {other} at ({:.3}, {:.3}) µm on sample \"{}\"",
            cut + 1,
            at.x_um,
            at.y_um,
            sample.name
        );
        if wishes.trial && !wishes.overcut {
            return Err(ServiceError::WrongState(format!(
                "the trial overlaps a job: {words}. Give it another place"
            )));
        }
        if !wishes.overcut {
            let elsewhere = if wishes.image.is_some() { "" } else { ", or set place = \"next_free\"" };
            return Err(ServiceError::WrongState(format!(
                "the job overlaps another: {words}. Move the pattern{elsewhere}. To cut there on purpose, set overcut = true"
            )));
        }
        notes.push(format!("{words}, as overcut allows. A lost chip cannot be seen in an old groove"));
    }
    let mut view = views::design(rig, design, &others);
    view.caveats.extend(notes.into_iter().map(caveat));
    Ok((site, view))
}

/// A job is settled without holding the store, so the sample or the tip may have been changed meanwhile.
pub(super) fn check_unmoved(db: &Connection, site: Site) -> Result<()> {
    let now = samples::mounted(db)?.map(|sample| (sample.id, samples::tip_offset(&sample)));
    if now == site.sample_id.map(|id| (id, site.tip_offset)) {
        return Ok(());
    }
    let words = "the sample or the tip's offset was changed while the job was being planned. Submit it again";
    Err(ServiceError::WrongState(words.into()))
}

/// A stored job's plan. One that has begun keeps the toolpath with `digest`, if any style of planning gives that.
pub(super) fn replan(files: &JobFiles, rig: &Rig, site: Site, digest: Option<&str>) -> Result<Design> {
    let mut newest = None;
    for mut planned in planning::designs(files, rig, planning::style(rig)) {
        planned.iter_mut().for_each(|design| design.shift(site.shift));
        match planned {
            Ok(design) if digest.is_none_or(|digest| views::digest(&design.job.plan) == digest) => {
                return Ok(design);
            }
            // A job that has not begun is planned as it would be today, or not at all.
            Err(refusal) if digest.is_none() => return Err(refusal.into()),
            other => _ = newest.get_or_insert(other),
        }
    }
    Ok(newest.ok_or(ServiceError::NotFound("plan", 0))??)
}

/// Job `id` where it lies on its sample.
pub(super) fn stored_layout(context: &Context, id: i64) -> Result<Design> {
    let (stored, site, job) =
        context.records.read(|db| Ok((jobs::stored(db, id)?, samples::site(db, id)?, jobs::get(db, id)?)))?;
    let digest = job.and_then(|job| job.plan).map(|plan| plan.toolpath_digest);
    replan(&stored.ok_or(ServiceError::NotFound("job", id))?.files, &context.rig, site, digest.as_deref())
}

/// The grooves of other jobs that a job may meet. It fails unless its sample is mounted, and the stage can reach it.
pub(super) fn surroundings(
    db: &Connection,
    rig: &Rig,
    id: i64,
    site: Site,
    plan: &Plan,
    cuts_done: usize,
) -> Result<SampleMap> {
    let mounted = samples::mounted(db)?;
    if mounted.as_ref().map(|sample| sample.id) != site.sample_id {
        let now = mounted.map_or("none is".into(), |sample| format!("\"{}\" is", sample.name));
        let remedy = "Put its own back with `nanomill sample mount`, or cancel it and submit it again";
        return Err(ServiceError::WrongState(format!(
            "job {id} was submitted for another sample, and {now} mounted. {remedy}"
        )));
    }
    let (stage, left) = (
        Extent { min: Point::default(), max: rig.limits.travel }.padded(1e-6),
        plan.cuts.get(cuts_done..).unwrap_or_default(),
    );
    let mut points = left.iter().filter(|_| plan.external.is_none()).flat_map(|cut| cut.points());
    if let Some(far) = points.find(|point| !stage.holds(point.minus(site.tip_offset))) {
        return Err(ServiceError::WrongState(format!(
            "with the tip's offset of ({:.3}, {:.3}) µm, the stage cannot reach ({:.3}, {:.3}) µm in job {id}. Move the sample or the tip, and run `nanomill tip align`",
            site.tip_offset.x_um, site.tip_offset.y_um, far.x_um, far.y_um
        )));
    }
    let near = site
        .sample_id
        .map(|sample| grooves(db, sample, Which::MaybeMade, Some(reach(plan)), id))
        .transpose()?;
    Ok(SampleMap::new(near.unwrap_or_default()))
}
