//! Has the tip look for the sample's alignment marks, and then image the one that it found.

use std::sync::Arc;

use nanomill_models::metrology::search::Search;
use nanomill_models::metrology::sighting::Mark;
use nanomill_models::planning::frames::At;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::seat::Seat;

use super::raster::Raster;
use super::{Scans, refuse, tracing};
use crate::service::alignment::Finding;
use crate::service::context::Caller;
use crate::service::error::{Result, ServiceError};
use crate::service::sample_grooves::{Which, grooves};
use crate::service::traces::{gait, travel};
use crate::service::{samples, siting};
use crate::store::seats;

const REACHES_UM: std::ops::RangeInclusive<f64> = 0.1..=25.0;
/// For a new tip, and for a sample that has been put back.
const USUAL_REACHES_UM: [f64; 2] = [3.0, 20.0];
/// The image of the mark has its lines this many widths of a trench apart, and this many widths around it.
const LINE_WIDTHS: f64 = 1.5;
const MARGIN_WIDTHS: f64 = 2.0;

impl Scans {
    /// The mounted sample, and its marks from the newest. It fails where no search could find one.
    pub(in crate::service) fn marks(&self, reach_um: Option<f64>) -> Result<(i64, Seat, Vec<Mark>)> {
        if reach_um.is_some_and(|um| !REACHES_UM.contains(&um)) {
            return refuse(format!(
                "a search must reach from {} to {} µm",
                REACHES_UM.start(),
                REACHES_UM.end()
            ));
        }
        let (sample_id, seat) =
            self.context.records.read(seats::mounted)?.ok_or_else(samples::none_mounted)?;
        let marks = Some(siting::marks(&self.context, sample_id)?).filter(|marks| !marks.is_empty());
        marks.map(|marks| (sample_id, seat, marks)).ok_or_else(|| {
            let remedy = "Give --image or --offset-um. To have one cut, put alignment_mark = true in a job";
            ServiceError::WrongState(format!("the sample has no alignment mark to scan for. {remedy}"))
        })
    }

    pub(in crate::service) fn search(&self, reach_um: Option<f64>, caller: &Caller) -> Result<Finding> {
        let ((sample_id, seat, marks), probe, rig) =
            (self.marks(reach_um)?, self.probe()?, &self.context.rig);
        let reach_um = reach_um.unwrap_or(USUAL_REACHES_UM[usize::from(!seat.knows_turn())]);
        let map = Arc::new(SampleMap::new(
            self.context.records.read(|db| grooves(db, sample_id, Which::Made, None, 0))?,
        ));
        let (mark, stage) = (marks[0].clone(), travel(rig));
        let is_in_reach = stage.padded(reach_um).holds(seat.last.inverse().of(mark.centre()).point());
        let search =
            Search::new((Arc::clone(&map), marks), (seat.last, reach_um), (gait(rig, &probe, &map), stage));
        let search = search.filter(|_| is_in_reach).ok_or_else(|| {
            ServiceError::WrongState(
                "the stage cannot reach the alignment mark. Give --image or --offset-um".into(),
            )
        })?;
        let search = tracing::explore(&self.context, &self.runner, (search, probe), caller)?;
        let found = search.found().ok_or_else(|| {
            let met = if search.met_grooves() { "grooves, but not the alignment mark," } else { "no groove" };
            ServiceError::WrongState(format!("the tip met {met} within {reach_um} µm of where the mark should be. Search further with --reach-um"))
        })?;
        // So that the operator can see what was found.
        let area = mark.extent().padded(MARGIN_WIDTHS * mark.width_um());
        let raster = Raster::over(
            area,
            0.0,
            Some((area.height_um() / (LINE_WIDTHS * mark.width_um())).ceil() as usize),
        );
        let is_reached =
            area.corners().iter().all(|corner| stage.holds(found.inverse().of(At::new(*corner)).point()));
        let seat = seat.after(&found);
        let image = is_reached.then(|| {
            self.imaged("the scan of the alignment mark", &raster, (&probe, None), (&seat, true), caller)
        });
        Ok(Finding {
            sample_id: Some(sample_id),
            seats: vec![found],
            images: Vec::from_iter(image.transpose()?),
            ..Finding::default()
        })
    }
}
