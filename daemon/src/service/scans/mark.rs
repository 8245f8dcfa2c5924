//! Looks for the sample's alignment mark: a few lines far apart to sight it, and then a small image of it.

use nanomill_models::metrology::sighting;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::process::Trench;

use super::{Scans, careful_um_s, paused, refuse};
use crate::service::context::Caller;
use crate::service::error::{Result, ServiceError};
use crate::service::samples;
use crate::service::siting::stored_layout;
use crate::service::traces::reach;
use crate::store;

const REACHES_UM: std::ops::RangeInclusive<f64> = 0.1..=15.0;
/// The mark is the first so many cuts of its job.
const MARK_CUTS: usize = 2;
/// At this share of the mark's size apart, one line is sure to cross both of its strokes.
const SPARSE: f64 = 0.35;
/// The image of the mark has a line for each trench's width, and this many widths around it.
const MARGIN_WIDTHS: f64 = 3.0;

impl Scans {
    /// The newest that is cut on the mounted sample. It fails where no scan could find it.
    pub(in crate::service) fn mark(&self, reach_um: f64) -> Result<(Extent, Trench)> {
        if !REACHES_UM.contains(&reach_um) {
            return refuse(format!(
                "a search must reach from {} to {} µm",
                REACHES_UM.start(),
                REACHES_UM.end()
            ));
        }
        let sample = self.context.records.read(store::samples::mounted)?.ok_or_else(samples::none_mounted)?;
        let tenants = self.context.records.read(|db| store::samples::tenants(db, sample.id))?;
        let layouts = tenants.iter().rev().filter(|tenant| tenant.job.cuts_done as usize >= MARK_CUTS);
        let mut layouts = layouts.filter_map(|tenant| stored_layout(&self.context, tenant.job.id).ok());
        let plan = layouts
            .find(|design| design.wishes.mark.is_some())
            .map(|design| design.job.plan)
            .ok_or_else(|| {
                let remedy =
                    "Give --image or --offset-um. To have one cut, put alignment_mark = true in a job";
                ServiceError::WrongState(format!(
                    "sample \"{}\" has no alignment mark to scan for. {remedy}",
                    sample.name
                ))
            })?;
        Ok((Extent::of(&plan.cuts[..MARK_CUTS]), plan.trench(&plan.cuts[0], 0)))
    }

    /// In the stage's coordinates. It is for the match of this image to say whether it truly shows the mark.
    pub(in crate::service) fn image_of_mark(&self, reach_um: f64, caller: &Caller) -> Result<HeightMap> {
        let ((mark, trench), probe) = (self.mark(reach_um)?, self.probe()?);
        let (last, map) = self.ground(mark.padded(2.0 * reach_um + mark.width_um()))?;
        let (stage, width_um) = (reach(&self.context.rig, Point::default()), trench.width_nm / 1000.0);
        let scan = |extent: Extent, offset: Point, pitch_um: f64| {
            let inside = |at: Point| {
                Point::new(at.x_um.clamp(0.0, stage.max.x_um), at.y_um.clamp(0.0, stage.max.y_um))
            };
            let extent = Extent::around([extent.min, extent.max].map(|corner| inside(corner.minus(offset))));
            if extent.width_um().min(extent.height_um()) < mark.width_um() / 2.0 {
                return Err(ServiceError::WrongState(
                    "the stage cannot reach the alignment mark. Give --image or --offset-um".into(),
                ));
            }
            let rows = (extent.height_um() / pitch_um).ceil() as usize;
            Some(self.area(&probe, extent, rows, careful_um_s(&probe, &map), caller)?)
                .filter(|image| image.rows == rows)
                .ok_or_else(paused)
        };
        let sparse = scan(mark.padded(reach_um), last, SPARSE * mark.width_um())?;
        let offset = sighting::sight(&sparse, &map, mark, &trench).ok_or_else(|| {
            ServiceError::WrongState(format!("the tip met no groove within {reach_um} µm of the alignment mark. Search further with --reach-um"))
        })?;
        scan(mark.padded(MARGIN_WIDTHS * width_um), offset, width_um)
    }
}
