//! The depths of a job's cuts in an AFM's image. They correct what is expected of the tip that made them.

use nanomill_models::maths::statistics::median;
use nanomill_models::metrology::comparison::{self, Feature, Kind};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use rusqlite::Connection;

use super::context::Context;
use super::error::Result;
use super::images::Imaged;
use super::siting::stored_layout;
use super::toolpath;
use crate::store::{self, depths};

/// One image has one error of scale, so more of its cuts than these would only feign certainty.
const MAX_CUTS: usize = 8;
const ERROR_SHARE: f64 = 0.03;

pub(super) struct ImagedDepths {
    job_id: i64,
    features: Vec<Feature>,
}

/// For the newest job that has cut where the image says it lies. `None` if the image does not show that job surely.
pub(super) fn find(context: &Context, image: &Imaged) -> Result<Option<ImagedDepths>> {
    let Some((sample_id, seat)) = context.records.read(store::seats::mounted)? else { return Ok(None) };
    let Some(on_sample) = image.on_sample(&seat) else { return Ok(None) };
    let covered = on_sample.around(Extent { min: Point::default(), max: image.size() });
    let tenants = context.records.read(|db| store::samples::tenants(db, sample_id))?;
    let mut jobs = tenants.into_iter().rev().map(|tenant| tenant.job).filter(|job| job.cuts_done > 0);
    let shown = jobs.find(|job| job.extent.is_some_and(|own| toolpath::extent_from(own).meets(&covered)));
    let Some((job, Ok(design))) = shown.map(|job| (job.clone(), stored_layout(context, job.id))) else {
        return Ok(None);
    };
    // A floor on the substrate says nothing of how deep the tip would cut.
    if design.film.is_some_and(|film| film.through) {
        return Ok(None);
    }
    let mut plan = design.job.plan;
    plan.cuts.truncate(job.cuts_done as usize);
    let shift = on_sample.rigid().shift.minus(image.map.extent.min);
    let map = HeightMap { extent: image.map.extent.shifted(shift), ..image.map.clone() };
    let Ok(found) = comparison::compare(&map, &plan) else { return Ok(None) };
    if found.repeats && plan.passes.len() > 1 {
        return Ok(None);
    }
    let is_sure = |feature: &Feature| {
        let cut = &plan.cuts[feature.first_cut];
        let is_one_pass = plan.passes.iter().all(|pass| pass.layer == 0) && cut.setpoint_nn(0).is_none();
        feature.kind != Kind::Dot && feature.doubt.is_none() && is_one_pass
    };
    let sure: Vec<Feature> = found.features.into_iter().filter(is_sure).collect();
    let features = sure.iter().rev().step_by(sure.len().div_ceil(MAX_CUTS).max(1)).cloned().collect();
    Ok(Some(ImagedDepths { job_id: job.id, features }))
}

impl ImagedDepths {
    /// The sample's notes say what was taken from image `name`.
    pub fn save(&self, db: &Connection, name: &str) -> store::Result<()> {
        let mut shares = Vec::new();
        for Feature { first_cut, depth_nm, depth_error_nm, planned_depth_nm, .. } in &self.features {
            if let Some(cut_id) = depths::unimaged_cut(db, self.job_id, *first_cut as u32)? {
                depths::add(db, cut_id, *depth_nm, depth_error_nm.hypot(ERROR_SHARE * depth_nm), "image")?;
                shares.push(depth_nm / planned_depth_nm);
            }
        }
        let note = |share: f64| {
            format!("In {name}, job {} has {:.0} % of its planned depth.", self.job_id, 100.0 * share)
        };
        store::samples::add_note(db, &median(shares).map(note).unwrap_or_default())
    }
}
