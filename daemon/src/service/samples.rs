//! Sample records: which is mounted, and what lies on it.

use std::sync::Arc;

use nanomill_control::state::holder;
use nanomill_formats::scan;
use nanomill_hal::sim::SimRig;
use nanomill_models::planning::frames::Mapping;
use nanomill_models::planning::pattern::{Placement, Point};
use nanomill_models::planning::seat::{Seat, Standing};
use nanomill_proto::v1::{self, ChangeSampleImageRequest, Sample};
use rusqlite::Connection;

use super::context::Context;
use super::error::{Result, ServiceError, one_line};
use super::imaged_depths;
use super::images::Imaged;
use super::sample_grooves::{Which, grooves};
use crate::store::{self, Page, actions, images, samples, seats};

const MAX_NOTE_BYTES: usize = 2000;
const FURTHEST_UM: f64 = 1e6;

pub(super) fn placement(seat: &Seat) -> v1::Placement {
    let (rigid, error) = (seat.last.rigid(), seat.last.uncertainty);
    v1::Placement {
        standing: seat.standing.to_string(),
        shift_x_um: rigid.shift.x_um,
        shift_y_um: rigid.shift.y_um,
        turn_deg: 0.0 - rigid.turn_deg,
        error_nm: Some(error.nm).filter(|nm| *nm > 0.0 && seat.standing == Standing::Known),
        about_x_um: error.about.point().x_um,
        about_y_um: error.about.point().y_um,
        error_deg: seat.knows_turn().then_some(error.turn_deg),
    }
}

/// Puts a sample on the simulated rig, as it has lain since it was last put back.
pub(super) fn simulate(sim: &SimRig, db: &Connection, sample_id: i64) -> store::Result<()> {
    sim.mount_sample(sample_id, || grooves(db, sample_id, Which::Made, None, 0).unwrap_or_default());
    samples::remounts(db, sample_id).map(|times| sim.put_back(times))
}

pub(super) fn none_mounted() -> ServiceError {
    ServiceError::WrongState("no sample is mounted. Run `nanomill sample new NAME` first".into())
}

fn unknown(name: &str) -> ServiceError {
    ServiceError::BadArgument(format!(
        "no sample is called \"{name}\". `nanomill sample list` shows those on record"
    ))
}

fn check_note(note: &str) -> Result<()> {
    if note.len() > MAX_NOTE_BYTES || note.contains(char::is_control) {
        return Err(ServiceError::BadArgument(format!(
            "a note must be one line of up to {MAX_NOTE_BYTES} bytes"
        )));
    }
    Ok(())
}

fn describe(db: &Connection, sample: Sample, with_toolpaths: bool) -> store::Result<Sample> {
    let mut jobs: Vec<_> = samples::tenants(db, sample.id)?.into_iter().map(|tenant| tenant.job).collect();
    for job in jobs.iter_mut().filter(|_| with_toolpaths) {
        job.toolpath = Some(samples::toolpath(db, job.id)?);
    }
    let cut_um = (1e6 * jobs.iter().map(|job| job.cut_um).sum::<f64>()).round() / 1e6 + 0.0;
    let placement = Some(placement(&seats::of_sample(db, sample.id)?));
    Ok(Sample { jobs, cut_um, placement, images: samples::images(db, sample.id)?, ..sample })
}

#[derive(Clone)]
pub struct Samples {
    pub(super) context: Arc<Context>,
}

impl Samples {
    /// An empty name is for the mounted one, and gives `None` if there is none.
    pub fn get(&self, name: &str, with_toolpaths: bool) -> Result<Option<Sample>> {
        self.context.records.view(|db| {
            let sample = match name.trim() {
                "" => samples::mounted(db)?,
                name => Some(samples::called(db, name)?.ok_or_else(|| unknown(name))?),
            };
            Ok(sample.map(|sample| describe(db, sample, with_toolpaths)).transpose()?)
        })
    }

    pub fn list(&self, page: Page) -> Result<Vec<Sample>> {
        self.context.records.read(|db| {
            samples::list(db, page)?.into_iter().map(|sample| describe(db, sample, false)).collect()
        })
    }

    /// An empty name takes the mounted sample off, unless it is to be `new`.
    pub fn mount(&self, name: &str, new: bool, note: &str, actor: &str) -> Result<Option<Sample>> {
        let name = name.trim();
        one_line("a sample's name", name).and(check_note(note))?;
        let mut store = self.context.records.hold();
        if let Some(job) = self.context.control.now().active() {
            return Err(ServiceError::WrongState(format!(
                "{} is working on the mounted sample. Pause it first",
                holder(job.job_id)
            )));
        }
        let known =
            samples::called(store.db(), name)?.map(|known| describe(store.db(), known, false)).transpose()?;
        match &known {
            None if new && name.is_empty() => {
                return Err(ServiceError::BadArgument("a new sample needs a name".into()));
            }
            None if !new && !name.is_empty() => return Err(unknown(name)),
            Some(known) if new => {
                let words = format!(
                    "sample \"{}\" is on record already. Give a new name, or put it back with `nanomill sample mount`",
                    known.name
                );
                return Err(ServiceError::BadArgument(words));
            }
            _ => {}
        }
        let action =
            if name.is_empty() { "took the sample off".into() } else { format!("mounted sample {name}") };
        self.context.records.commit(&mut store, |db| {
            samples::mount(db, name)?;
            // A sample's frame is fixed by the first thing that is put on it.
            if let Some(known) = known.as_ref().filter(|known| known.cut_um > 0.0 || !known.images.is_empty())
            {
                // One that is on record as mounted may only have been named again.
                let standing = if known.mounted { Standing::Assumed } else { Standing::Unknown };
                seats::change(db, |seat| seat.put_back(standing))
                    .and_then(|()| samples::count_remount(db))?;
            }
            samples::add_note(db, note)?;
            actions::record(db, actor, &action)
        })?;
        if let Some((sim, known)) = self.context.sim.as_ref().zip(known) {
            simulate(sim, store.db(), known.id)?;
        }
        drop(store);
        self.get("", false)
    }

    /// Adds a note or an image to the mounted sample's record.
    pub fn keep(&self, note: &str, image: Option<&Imaged>, actor: &str) -> Result<Option<Sample>> {
        check_note(note)?;
        let depths = image.map(|image| imaged_depths::find(&self.context, image)).transpose()?.flatten();
        let mut store = self.context.records.hold();
        let sample = samples::mounted(store.db())?.ok_or_else(none_mounted)?;
        store.ensure_reserve()?;
        self.context.records.commit(&mut store, |db| {
            samples::add_note(db, note)?;
            if let Some(image) = image {
                image.keep(db)?;
                depths.iter().try_for_each(|depths| depths.save(db, &image.name))?;
            }
            actions::record(db, actor, &format!("added to the record of sample {}", sample.name))
        })?;
        drop(store);
        self.get("", false)
    }

    /// As a .gsf that says where it lies now.
    pub fn image(&self, id: i64) -> Result<Vec<u8>> {
        let Imaged { name, map, position } = self.imaged(id)?;
        Ok(scan::placed_gsf(&map, &name, &position))
    }

    pub(crate) fn imaged(&self, id: i64) -> Result<Imaged> {
        self.context.records.view(|db| Imaged::stored(db, id))
    }

    pub fn change_image(&self, request: &ChangeSampleImageRequest, actor: &str) -> Result<Option<Sample>> {
        let (ChangeSampleImageRequest { id, corner_x_um, corner_y_um, turn_deg, hidden, remove }, mut store) =
            (*request, self.context.records.hold());
        let kept = images::get(store.db(), id)?.ok_or(ServiceError::NotFound("image", id))?;
        let (now, corner) = (
            kept.on_sample.map(|own| own.rigid()),
            corner_x_um.zip(corner_y_um).map(|(x_um, y_um)| Point::new(x_um, y_um)),
        );
        let is_sound = corner_x_um.is_some() == corner_y_um.is_some()
            && corner.is_none_or(|at| at.distance_um(Point::default()) <= FURTHEST_UM)
            && turn_deg.is_none_or(|deg| deg.abs() <= 360.0 && (corner.is_some() || now.is_some()));
        if !is_sound {
            let words = format!(
                "an image's place is both x and y of its corner, within {FURTHEST_UM} µm, and a turn within 360°"
            );
            return Err(ServiceError::BadArgument(words));
        }
        let turn_deg = turn_deg.unwrap_or(now.unwrap_or_default().turn_deg);
        let moved = corner
            .or(now.map(|own| own.shift))
            .map(|shift| Mapping::new(Placement { shift, turn_deg, mirrored: false }));
        self.context.records.commit(&mut store, |db| {
            images::place(db, id, kept.size, moved)?;
            images::hide(db, id, hidden.unwrap_or(kept.hidden))?;
            if remove {
                images::remove(db, id)?;
            }
            actions::record(db, actor, &format!("{} image {id}", if remove { "removed" } else { "changed" }))
        })?;
        drop(store);
        self.get("", false)
    }
}
