//! Where a job lies on its sample: it is given a place, and checked against the other jobs there.

use nanomill_config::job::{Corner, Design, JobFiles};
use nanomill_config::rig::Rig;
use nanomill_models::metrology::sighting::Mark;
use nanomill_models::planning::frames::{At, Mapping, Sample, Stage};
use nanomill_models::planning::pattern::{Extent, Placement};
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::sample_map::{self, SampleMap};
use nanomill_models::planning::seat::{Seat, Standing};
use nanomill_proto::v1;
use rusqlite::Connection;

use super::context::Context;
use super::error::{Result, ServiceError};
use super::sample_grooves::{Which, grooves};
use super::{images, toolpath, traces, views};
use crate::planning;
use crate::store::seats::{self, Siting};
use crate::store::{jobs, samples};

/// Between a job that is given the next free place and any other, unless its trenches call for more.
const GAP_UM: f64 = 1.0;
/// An alignment mark is the first so many cuts of its job.
pub(super) const MARK_CUTS: usize = 2;
/// While a job is being planned, another may follow the sample's drift by this much.
const DRIFT_UM: f64 = 0.05;

fn caveat(message: impl Into<String>) -> v1::Caveat {
    v1::Caveat { kind: "sample".into(), message: message.into() }
}

fn reach(plan: &Plan) -> Extent {
    Extent::of(&plan.cuts).padded(plan.widest_um())
}

/// From where the image's file and the job's keys put a job, to the sample. An image that is on the sample's record lies
/// where that has it. Any other is the mounted tip's. `None` if nothing says where it lies.
fn by_image(db: &Connection, site: &Siting, files: &JobFiles, design: &Design) -> Result<Option<Placement>> {
    let (Some(choice), Some(sample_id)) = (&design.wishes.image, site.sample_id) else {
        return Ok((design.corner != Some(Corner::Unknown)).then(Placement::default));
    };
    let image = files.attachments.get(&choice.file).and_then(|bytes| planning::placed(bytes, choice).ok());
    let Some(image) = image.filter(|_| design.corner != Some(Corner::Given)) else {
        return Ok(Some(usable(&site.seat)?.rigid()));
    };
    let filed = image.position.shown();
    let on_sample: Option<Mapping<_, Sample>> =
        images::recorded(db, sample_id, &image.scan.map)?.or(image.position.on_sample);
    Ok(match on_sample {
        Some(on_sample) => Some(filed.unwrap_or_default().inverse().then(on_sample.rigid())),
        None => filed.map(|_| usable(&site.seat)).transpose()?.map(|seat| seat.rigid()),
    })
}

/// Moves a new job to its place on the mounted sample, and refuses it if that is taken.
/// One that is to be `cut` is also refused if it has no place.
pub(super) fn settle(
    db: &Connection,
    rig: &Rig,
    (files, design): (&JobFiles, &mut Design),
    cut: bool,
) -> Result<(Siting, v1::Plan)> {
    let (wishes, mounted, mut notes) = (design.wishes.clone(), seats::mounted(db)?, Vec::new());
    let mut site = mounted.map_or_else(Siting::default, |(id, seat)| Siting {
        sample_id: Some(id),
        seat,
        ..Siting::default()
    });
    if let Some(image) = wishes.image.as_ref().filter(|_| design.job.plan.external.is_none()) {
        match by_image(db, &site, files, design)? {
            Some(moved) => {
                site.moved = moved;
                design.place(moved);
                design.job.plan.notes.retain(|note| *note != image.unplaced());
            }
            None if cut => return Err(ServiceError::BadArgument(image.unplaced())),
            None => {}
        }
    }
    let Some(sample) = samples::mounted(db)? else {
        if wishes.next_free {
            let words = "the job asks for the next free place, and no sample is mounted. Run `nanomill sample new NAME` first";
            return Err(ServiceError::WrongState(words.into()));
        }
        let mut view = views::design(rig, design, &SampleMap::default());
        let warning = "no sample is named, so nothing keeps this job off what other jobs have cut. `nanomill sample new NAME` starts a record";
        view.caveats.push(caveat(warning));
        return Ok((site, view));
    };
    notes.extend(match site.seat.standing {
        Standing::Known => None,
        Standing::Unknown => Some("the tip's offset on the sample is unknown, so it waits for `nanomill tip align`".into()),
        _ => Some("the tip was never aligned, so these cuts may lie micrometres from where earlier ones would put them".into()),
    });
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
        // From the corner of what the stage reaches.
        let (plan, room) = (&design.job.plan, traces::reach(rig, &site.seat.last));
        let (own, to_stage) = (Extent::of(&plan.cuts), room.min.times(-1.0));
        let taken: Vec<Extent> = tenants
            .iter()
            .filter_map(|tenant| Some(toolpath::extent_from(tenant.job.extent?).shifted(to_stage)))
            .collect();
        let corner = sample_map::free_place(
            &taken,
            own.max.minus(own.min),
            GAP_UM.max(2.0 * plan.widest_um()),
            room.max.minus(room.min),
        );
        let full = || {
            let (name, width_um, height_um) = (&sample.name, own.width_um(), own.height_um());
            ServiceError::WrongState(format!(
                "sample \"{name}\" has no free place of {width_um:.1} × {height_um:.1} µm. Mount a new one"
            ))
        };
        let corner = corner.ok_or_else(full)?.shifted(room.min);
        site.moved.shift = corner.minus(own.min);
        design.place(site.moved);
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
pub(super) fn check_unmoved(db: &Connection, site: Siting) -> Result<()> {
    let (now, then) = (seats::mounted(db)?, site.seat.last.rigid());
    let is_near =
        |now: Placement| now.turn_deg == then.turn_deg && now.shift.distance_um(then.shift) < DRIFT_UM;
    if now.map(|(id, _)| id) == site.sample_id && now.is_none_or(|(_, seat)| is_near(seat.last.rigid())) {
        return Ok(());
    }
    let words = "the sample or the tip's offset was changed while the job was being planned. Submit it again";
    Err(ServiceError::WrongState(words.into()))
}

/// A stored job's plan. One that has begun keeps the toolpath with `digest`, if any style of planning gives that.
pub(super) fn replan(files: &JobFiles, rig: &Rig, site: Siting, digest: Option<&str>) -> Result<Design> {
    let mut newest = None;
    for mut planned in planning::designs(files, rig, planning::style(rig)) {
        planned.iter_mut().for_each(|design| design.place(site.moved));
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
        context.records.read(|db| Ok((jobs::stored(db, id)?, seats::siting(db, id)?, jobs::get(db, id)?)))?;
    let digest = job.and_then(|job| job.plan).map(|plan| plan.toolpath_digest);
    replan(&stored.ok_or(ServiceError::NotFound("job", id))?.files, &context.rig, site, digest.as_deref())
}

/// Of a plan that has one.
pub(super) fn mark_of(plan: &Plan) -> Option<Mark> {
    Mark::new(plan.cuts.get(..MARK_CUTS)?.iter().flat_map(|cut| plan.grooves(cut)).collect())
}

/// Those that are cut on a sample, from the newest.
pub(super) fn marks(context: &Context, sample_id: i64) -> Result<Vec<Mark>> {
    let tenants = context.records.read(|db| samples::tenants(db, sample_id))?;
    let begun = tenants.iter().rev().filter(|tenant| tenant.job.cuts_done as usize >= MARK_CUTS);
    // Planning is slow, and most jobs do not so much as name a mark.
    let names_one = |id: &i64| {
        context
            .records
            .read(|db| jobs::stored(db, *id))
            .is_ok_and(|own| own.is_some_and(|own| own.files.job.text.contains("alignment_mark")))
    };
    let designs =
        begun.map(|tenant| tenant.job.id).filter(names_one).filter_map(|id| stored_layout(context, id).ok());
    Ok(designs
        .filter(|design| design.wishes.mark.is_some())
        .filter_map(|design| mark_of(&design.job.plan))
        .collect())
}

/// The grooves of other jobs that a job may meet. It fails unless its sample is mounted, and the stage can reach it.
pub(super) fn surroundings(
    db: &Connection,
    rig: &Rig,
    id: i64,
    site: Siting,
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
    let (seat, stage, left) = (
        usable(&site.seat)?,
        traces::travel(rig).padded(1e-6),
        plan.cuts.get(cuts_done..).unwrap_or_default(),
    );
    let mut points = left.iter().filter(|_| plan.external.is_none()).flat_map(|cut| cut.points());
    let (to_stage, offset) = (seat.inverse(), seat.rigid().shift);
    if let Some(far) = points.find(|point| !stage.holds(to_stage.of(At::new(**point)).point())) {
        return Err(ServiceError::WrongState(format!(
            "with the tip's offset of ({:.3}, {:.3}) µm, the stage cannot reach ({:.3}, {:.3}) µm in job {id}. Move the sample or the tip, and run `nanomill tip align`",
            offset.x_um, offset.y_um, far.x_um, far.y_um
        )));
    }
    let near = site
        .sample_id
        .map(|sample| grooves(db, sample, Which::MaybeMade, Some(reach(plan)), id))
        .transpose()?;
    Ok(SampleMap::new(near.unwrap_or_default()))
}

/// It fails while the sample's place is unknown.
pub(super) fn usable(seat: &Seat) -> Result<Mapping<Stage, Sample>> {
    seat.usable().ok_or_else(|| {
        let words = "the tip's offset on the sample is unknown, since the tip or the sample was changed and not aligned. \
                     Run `nanomill tip align`. If nothing has moved, give it --offset-um 0 0";
        ServiceError::WrongState(words.into())
    })
}
