//! Sample records: which is mounted, and what lies on it.

use std::sync::Arc;

use nanomill_control::state::holder;
use nanomill_formats::scan;
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::Sample;
use rusqlite::Connection;

use super::context::Context;
use super::error::{Result, ServiceError, one_line};
use super::{imaged_depths, toolpath};
use crate::store::samples;
use crate::store::{self, Page, actions};

const MAX_NOTE_BYTES: usize = 2000;

/// `map` is in the stage's coordinates, as the mounted tip saw it. Gives its id, if a sample is mounted.
pub(super) fn keep_image(db: &Connection, name: &str, map: &HeightMap) -> store::Result<Option<i64>> {
    let Some(sample) = samples::mounted(db)? else { return Ok(None) };
    let (map, mut gsf) =
        (HeightMap { extent: map.extent.shifted(samples::tip_offset(&sample)), ..map.clone() }, Vec::new());
    // Memory takes every write.
    _ = scan::write_gsf(&map, name, &mut gsf);
    samples::add_image(db, name, toolpath::extent(map.extent), &gsf)?;
    Ok(Some(db.last_insert_rowid()))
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
    Ok(Sample { jobs, cut_um, images: samples::images(db, sample.id)?, ..sample })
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
        match samples::called(store.db(), name)? {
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
            samples::add_note(db, note)?;
            actions::record(db, actor, &action)
        })?;
        drop(store);
        self.get("", false)
    }

    pub fn add(&self, note: &str, image: Option<(&str, &HeightMap)>, actor: &str) -> Result<Option<Sample>> {
        check_note(note)?;
        let depths = image.map(|(_, map)| imaged_depths::find(&self.context, map)).transpose()?.flatten();
        let mut store = self.context.records.hold();
        let sample = samples::mounted(store.db())?.ok_or_else(none_mounted)?;
        store.ensure_reserve()?;
        self.context.records.commit(&mut store, |db| {
            samples::add_note(db, note)?;
            if let Some((name, map)) = image {
                keep_image(db, name, map)?;
                depths.iter().try_for_each(|depths| depths.save(db, name))?;
            }
            actions::record(db, actor, &format!("added to the record of sample {}", sample.name))
        })?;
        drop(store);
        self.get("", false)
    }

    pub fn image(&self, id: i64) -> Result<Vec<u8>> {
        self.context.records.read(|db| samples::image(db, id))?.ok_or(ServiceError::NotFound("image", id))
    }
}
