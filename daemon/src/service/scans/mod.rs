//! Imaging with the cutting tip: a line or an area, a job's trenches, or the search for an alignment mark.

mod mark;
mod raster;
mod tracing;

use std::sync::Arc;

use nanomill_config::rig::SCAN_LOAD_NN;
use nanomill_formats::scan::{Position, placed_gsf};
use nanomill_models::metrology::sounding::Slide;
use nanomill_models::metrology::trace::{self, Section};
use nanomill_models::planning::frames::At;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::probing::{Probe, Survey, Traverse};
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::seat::{Seat, Standing};
use nanomill_proto::v1::{ScanRequest, ScanResponse};

use super::alerts::messages;
use super::context::{Caller, Context};
use super::error::{Result, ServiceError};
use super::images::Imaged;
use super::records::lock;
use super::runner::Runner;
use super::sample_grooves::{Which, grooves};
use super::samples;
use super::siting::{self, stored_layout};
use super::traces::{gait, on_stage, reach, slide_order, trace_order, travel};
use crate::store::{self, seats, tips};
use raster::Raster;
use tracing::paused;

const MAX_LINES: u32 = 1024;
const LEAST_UM: f64 = 0.01;
/// A tip that slides under more than this may mark a soft film. It is the lightest load of the dissertation's trials.
const MARKING_NN: f64 = 150.0;
const MAX_HOURS: f64 = 24.0;
/// How far the sample's map may be out: after drift, and for a tip that was never aligned.
const MARGINS_UM: [f64; 2] = [0.025, 10.0];

fn refuse<T>(words: String) -> Result<T> {
    Err(ServiceError::BadArgument(words))
}

#[derive(Clone)]
pub struct Scans {
    pub(super) context: Arc<Context>,
    pub(super) runner: Runner,
}

impl Scans {
    /// It also puts the mounted sample on the simulated rig.
    pub fn probe(&self) -> Result<Probe> {
        let (Context { rig, sim, records, .. }, cannot) = (&*self.context, |cause: &str| {
            ServiceError::WrongState(format!(
                "this rig cannot scan, because {cause}. Take the image with an AFM's own program"
            ))
        });
        let (probe, store) = (rig.probe().map_err(cannot)?, records.hold());
        self.context.control.now().ready()?;
        let last_tip = tips::latest(store.db())?;
        if last_tip.as_ref().is_some_and(|tip| tip.retire_time.is_some()) {
            return Err(ServiceError::WrongState(
                "no tip is mounted. Run `nanomill tip change` first".into(),
            ));
        }
        let profile = last_tip.map(|tip| tips::last_profile(store.db(), tip.id)).transpose()?.flatten();
        if profile.as_ref().is_some_and(|profile| !profile.process.vibrates()) {
            return Err(cannot("its tool cuts whenever it slides"));
        }
        if let Some(sim) = sim {
            rig.simulation.material.clone().or(profile).into_iter().for_each(|material| sim.mount(material));
            seats::mounted(store.db())?
                .iter()
                .try_for_each(|(id, _)| samples::simulate(sim, store.db(), *id))?;
        }
        Ok(probe)
    }

    /// The grooves that may be within `extent` of the mounted sample, under this seat.
    fn ground(&self, extent: Extent, seat: &Seat) -> Result<(SampleMap, f64)> {
        let error_nm = extent
            .corners()
            .map(|corner| seat.last.uncertainty.at_nm(At::new(corner)))
            .into_iter()
            .fold(0.0, f64::max);
        let margin_um =
            MARGINS_UM[usize::from(seat.standing != Standing::Known)].max(3.0 * error_nm / 1000.0);
        let found = self.context.records.read(|db| {
            seats::mounted(db)?
                .map(|(id, _)| grooves(db, id, Which::MaybeMade, Some(extent.padded(margin_um)), 0))
                .transpose()
        })?;
        Ok((SampleMap::new(found.unwrap_or_default()), margin_um))
    }

    /// At one speed if that is given, and otherwise by feel. A pause leaves the last lines out.
    /// With no sample, the stage's frame stands in for one.
    fn imaged(
        &self,
        name: &str,
        raster: &Raster,
        (probe, speed_um_s): (&Probe, Option<f64>),
        (seat, has_sample): (&Seat, bool),
        caller: &Caller,
    ) -> Result<Imaged> {
        let (rig, lines, to_stage) = (&self.context.rig, raster.lines(), siting::usable(seat)?.inverse());
        let ends: Vec<[Point; 2]> =
            lines.iter().map(|line| line.map(|end| to_stage.of(end).point())).collect();
        if !ends.iter().flatten().all(|end| travel(rig).padded(1e-6).holds(*end)) {
            return Err(self.out_of_travel(seat));
        }
        let (map, margin_um) =
            self.ground(Extent::around(lines.iter().flatten().map(|end| end.point())), seat)?;
        let gait = gait(rig, probe, &map);
        let line = |(line, ends): (&[At<_>; 2], &[Point; 2])| match speed_um_s {
            Some(um_s) => (trace_order(rig, probe, ends.to_vec(), um_s), None),
            None => {
                let slide = Slide::new(ends.map(At::new), gait.over(&map, line.map(At::point), margin_um));
                let (order, gait) = slide_order(rig, probe, slide);
                (order, Some(gait))
            }
        };
        let hours = ends.iter().map(|[from, to]| from.distance_um(*to)).sum::<f64>()
            / speed_um_s.unwrap_or(gait.wary_um_s)
            / 3600.0;
        if hours > MAX_HOURS {
            return refuse(format!(
                "this scan could take {hours:.0} hours, and {MAX_HOURS} are allowed. Ask for a smaller area or fewer lines"
            ));
        }
        let (orders, columns) = (lines.iter().zip(&ends).map(line).collect(), raster.columns());
        let rows_nm = tracing::trace(&self.context, &self.runner, orders, caller, move |line, touches| {
            trace::row_nm(ends[line], touches, columns)
        })?;
        let position =
            Position::new(Some(raster.on_sample.then(&to_stage)), has_sample.then_some(raster.on_sample));
        let simulated = if self.context.sim.is_some() { " (simulated)" } else { "" };
        Ok(Imaged::new(&format!("{name}{simulated}"), raster.image(rows_nm).ok_or_else(paused)?, position))
    }

    fn out_of_travel(&self, seat: &Seat) -> ServiceError {
        let Extent { min, max } = reach(&self.context.rig, &seat.last);
        ServiceError::BadArgument(format!(
            "the scan leaves the stage's travel. Keep it within x from {:.2} to {:.2} µm, and y from {:.2} to {:.2}",
            min.x_um, max.x_um, min.y_um, max.y_um
        ))
    }

    /// Keeps the image in the mounted sample's record, if there is one.
    pub fn image(&self, request: &ScanRequest, caller: &Caller) -> Result<ScanResponse> {
        let (rig, mut probe, mounted) =
            (&self.context.rig, self.probe()?, self.context.records.read(seats::mounted)?);
        let ends =
            [Point::new(request.from_x_um, request.from_y_um), Point::new(request.to_x_um, request.to_y_um)];
        let (extent, length_um, seat) =
            (Extent::around(ends), ends[0].distance_um(ends[1]), mounted.unwrap_or_default().1);
        if !ends.iter().all(|end| seat.last.around(travel(rig)).padded(1e-6).holds(*end)) {
            return Err(self.out_of_travel(&seat));
        }
        if request.angle_deg.is_some_and(|deg| request.line || !(-360.0..=360.0).contains(&deg)) {
            return refuse("an area's angle must be within 360°, and a line has its own".into());
        }
        if (if request.line { length_um } else { extent.width_um().min(extent.height_um()) }) < LEAST_UM {
            return refuse(format!(
                "the scan is less than {LEAST_UM} µm across. Give two different corners, or scan a line"
            ));
        }
        let heaviest_nn = MARKING_NN.max(probe.load_nn).min(rig.limits.max_setpoint_nn);
        if request.load_nn != 0.0 && !(*SCAN_LOAD_NN.start()..=heaviest_nn).contains(&request.load_nn) {
            return refuse(format!(
                "the scan's load must be from {} to {heaviest_nn} nN, because more can cut a groove that is on no record. \
                 If this sample bears more, raise motion.scan_load_nn in the rig file",
                SCAN_LOAD_NN.start()
            ));
        }
        if request.speed_um_s != 0.0 && !(0.001..=rig.limits.max_feed_um_s).contains(&request.speed_um_s) {
            return refuse(format!(
                "the scan's speed must be from 0.001 to {} µm/s on this rig",
                rig.limits.max_feed_um_s
            ));
        }
        if request.lines == 1 || request.lines > MAX_LINES {
            return refuse(format!("an area has from 2 to {MAX_LINES} lines"));
        }
        let given = |value: f64| Some(value).filter(|value| *value != 0.0);
        probe.load_nn = given(request.load_nn).unwrap_or(probe.load_nn);
        let (map, _) = self.ground(extent, &seat)?;
        let (name, angle_deg, raster) = if request.line {
            (
                format!("line scan towards ({:.3}, {:.3}) µm", ends[1].x_um, ends[1].y_um),
                ends[0].heading_deg(ends[1]),
                Raster::along(ends),
            )
        } else {
            let angle_deg = request.angle_deg.unwrap_or_else(|| raster::crossing_deg(&map, extent));
            (
                "scan".into(),
                angle_deg,
                Raster::over(extent, angle_deg, (request.lines > 0).then_some(request.lines as usize)),
            )
        };
        let image = self.imaged(
            &name,
            &raster,
            (&probe, given(request.speed_um_s)),
            (&seat, mounted.is_some()),
            caller,
        )?;
        let (image_id, warning) = self.keep(&image);
        Ok(ScanResponse {
            content: placed_gsf(&image.map, &image.name, &image.position),
            image_id,
            lines: raster.lines_in(&image.map) as u32,
            load_nn: probe.load_nn,
            speed_um_s: given(request.speed_um_s).unwrap_or(gait(rig, &probe, &map).open_um_s),
            simulated: self.context.sim.is_some(),
            warning,
            angle_deg,
        })
    }

    /// Gives its id in the sample's record, or 0. A scan can take hours, so a full disk costs only a warning.
    fn keep(&self, image: &Imaged) -> (i64, String) {
        let (Context { records, alerts, .. }, mut store) = (&*self.context, self.context.records.hold());
        let kept = match store::samples::mounted(store.db()) {
            Ok(None) => Ok(None),
            // The reserve is for bad news, and not for images.
            _ => (store.ensure_reserve().map_err(ServiceError::from))
                .and_then(|()| records.commit(&mut store, |db| image.keep(db))),
        };
        kept.map(|id| (id.unwrap_or(0), String::new())).unwrap_or_else(|error| {
            let alert = messages::scan_not_kept(&error);
            if records.commit(&mut store, |db| alerts.raise(db, &alert, None)).is_err() {
                *lock(&self.context.unsaved_alert) = Some(alert.clone());
            }
            (0, alert.message)
        })
    }

    /// Slides there and back across each of these cuts of a finished job, in `places` places. Each section comes with
    /// its cut's index. A line that misses the floor is tried again more slowly, and then left out.
    pub fn sections(
        &self,
        job_id: i64,
        cuts: &[usize],
        places: u32,
        caller: &Caller,
    ) -> Result<Vec<(usize, Section)>> {
        // The profile may be far out, so the tip is ready for trenches that are much deeper than planned.
        // Staying within the guard is not enough here: a tip that climbs hard dents the rim that it is measuring.
        self.sections_at([0.15, 0.06], job_id, cuts, places, caller)
    }

    /// The same, at these shares of the speed that the planned trench allows.
    pub(super) fn sections_at(
        &self,
        speed_shares: [f64; 2],
        job_id: i64,
        cuts: &[usize],
        places: u32,
        caller: &Caller,
    ) -> Result<Vec<(usize, Section)>> {
        let (Context { rig, records, .. }, probe) = (&*self.context, self.probe()?);
        let (plan, seat) = (
            stored_layout(&self.context, job_id)?.job.plan,
            siting::usable(&records.read(|db| seats::siting(db, job_id))?.seat)?,
        );
        let survey = Survey::new(&plan, reach(rig, &seat));
        let line = |index: usize, place: u32| {
            let line = survey.traverse(&plan, &SampleMap::default(), [index, plan.cuts.len()], place)?;
            Some((index, Traverse { returns: true, ..on_stage(line, &seat) }))
        };
        let mut left: Vec<_> =
            cuts.iter().flat_map(|index| (0..places).filter_map(move |place| line(*index, place))).collect();
        let mut found = Vec::new();
        for speed_share in speed_shares {
            let order = |(_, line): &(usize, Traverse)| {
                (trace_order(rig, &probe, line.path(), speed_share * probe.speed_um_s(&line.trench)), None)
            };
            let (orders, lines): (Vec<_>, _) = (left.iter().map(order).collect(), std::mem::take(&mut left));
            if orders.is_empty() {
                break;
            }
            let wanted = lines.len();
            let felt = tracing::trace(&self.context, &self.runner, orders, caller, move |at, touches| {
                (lines[at], trace::section(&lines[at].1, touches, probe.load_nn))
            })?;
            if felt.len() < wanted {
                return Err(paused());
            }
            for (line, section) in felt {
                match section {
                    Some(section) => found.push((line.0, section)),
                    None => left.push(line),
                }
            }
        }
        Ok(found)
    }
}
