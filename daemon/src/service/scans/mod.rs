//! Imaging with the cutting tip: a line or an area, a job's trenches, or the search for an alignment mark.

mod mark;
mod tracing;

use std::sync::Arc;

use nanomill_config::rig::SCAN_LOAD_NN;
use nanomill_control::sequencer::TraceOrder;
use nanomill_formats::scan::write_gsf;
use nanomill_models::metrology::trace::{self, Section};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::probing::{self, Probe, Survey, Traverse};
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::process::{Flank, Trench};
use nanomill_proto::v1::{ScanRequest, ScanResponse};

use super::alerts::messages;
use super::context::{Caller, Context};
use super::error::{Result, ServiceError};
use super::records::lock;
use super::runner::Runner;
use super::sample_grooves::{Which, grooves};
use super::samples;
use super::siting::stored_layout;
use super::traces::{reach, trace_order};
use crate::store::{self, tips};

const PIXEL_UM: f64 = 0.004;
const MAX_COLUMNS: f64 = 4096.0;
const LINE_PITCH_UM: f64 = 0.025;
const USUAL_LINES: f64 = 128.0;
const MAX_LINES: u32 = 1024;
const LEAST_UM: f64 = 0.01;
/// A tip that slides under more than this may mark a soft film. It is the lightest load of the dissertation's trials.
const MARKING_NN: f64 = 150.0;
const MAX_HOURS: f64 = 24.0;
/// Where the sample's map has nothing, the tip is ready for a groove like this.
const UNKNOWN_GROOVE: Trench =
    Trench { depth_nm: 20.0, width_nm: 60.0, floor_nm: 20.0, flank: Flank::Elliptic };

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
            if let Some(sample) = store::samples::mounted(store.db())? {
                sim.mount_sample(sample.id, || {
                    grooves(store.db(), sample.id, Which::Made, None, 0).unwrap_or_default()
                });
            }
        }
        Ok(probe)
    }

    /// Where the tip lands on the mounted sample, and the grooves that may be within `extent` of it.
    fn ground(&self, extent: Extent) -> Result<(Point, SampleMap)> {
        self.context.records.read(|db| {
            let Some(sample) = store::samples::mounted(db)? else { return Ok(Default::default()) };
            let grooves = grooves(db, sample.id, Which::MaybeMade, Some(extent), 0)?;
            Ok((store::samples::tip_offset(&sample), SampleMap::new(grooves)))
        })
    }

    /// One row for each of `lines`, which are in the stage's coordinates. A pause leaves the last out.
    fn rows_nm(
        &self,
        probe: &Probe,
        lines: &[[Point; 2]],
        speed_um_s: f64,
        caller: &Caller,
    ) -> Result<Vec<Vec<f64>>> {
        let order = |line: &[Point; 2]| trace_order(&self.context.rig, probe, line.to_vec(), speed_um_s);
        let orders: Vec<_> = lines.iter().map(order).collect();
        let hours = orders.iter().map(TraceOrder::sliding_s).sum::<f64>() / 3600.0;
        if hours > MAX_HOURS {
            return refuse(format!(
                "this scan would take {hours:.0} hours, and {MAX_HOURS} are allowed. Ask for a smaller area or fewer lines"
            ));
        }
        let columns = (lines[0][0].distance_um(lines[0][1]) / PIXEL_UM).round().min(MAX_COLUMNS) as usize;
        let lines = lines.to_vec();
        tracing::trace(&self.context, &self.runner, orders, caller, move |line, touches| {
            trace::row_nm(lines[line], touches, columns)
        })
    }

    fn area(
        &self,
        probe: &Probe,
        extent: Extent,
        rows: usize,
        speed_um_s: f64,
        caller: &Caller,
    ) -> Result<HeightMap> {
        let rows_nm = self.rows_nm(probe, &probing::raster(extent, rows), speed_um_s, caller)?;
        trace::image(extent, rows, &rows_nm).ok_or_else(paused)
    }

    /// Keeps the image in the mounted sample's record, if there is one.
    pub fn image(&self, request: &ScanRequest, caller: &Caller) -> Result<ScanResponse> {
        let (rig, mut probe) = (&self.context.rig, self.probe()?);
        let ends =
            [Point::new(request.from_x_um, request.from_y_um), Point::new(request.to_x_um, request.to_y_um)];
        let (extent, length_um) = (Extent::around(ends), ends[0].distance_um(ends[1]));
        let (offset, map) = self.ground(extent)?;
        let within = reach(rig, offset).padded(1e-6);
        if !ends.into_iter().all(|end| within.holds(end)) {
            let Extent { min, max } = reach(rig, offset);
            let range = format!(
                "x from {:.2} to {:.2} µm, and y from {:.2} to {:.2}",
                min.x_um, max.x_um, min.y_um, max.y_um
            );
            return refuse(format!("the scan leaves the stage's travel. Keep it within {range}"));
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
        let speed_um_s = given(request.speed_um_s).unwrap_or_else(|| careful_um_s(&probe, &map));

        let to_stage = Point::default().minus(offset);
        let (name, image) = if request.line {
            let [from, to] = ends.map(|end| end.shifted(to_stage));
            let mut rows_nm = self.rows_nm(&probe, &[[from, to], [to, from]], speed_um_s, caller)?;
            rows_nm.iter_mut().skip(1).for_each(|back_nm| back_nm.reverse());
            let strip =
                Extent::around([Point::new(0.0, -PIXEL_UM), Point::new(length_um, PIXEL_UM)]).shifted(from);
            let name = format!("line scan towards ({:.3}, {:.3}) µm", ends[1].x_um, ends[1].y_um);
            (name, trace::image(strip, 2, &rows_nm).ok_or_else(paused)?)
        } else {
            let rows = given(request.lines.into())
                .unwrap_or((extent.height_um() / LINE_PITCH_UM).ceil().clamp(2.0, USUAL_LINES));
            ("scan".into(), self.area(&probe, extent.shifted(to_stage), rows as usize, speed_um_s, caller)?)
        };
        let (simulated, mut content) = (self.context.sim.is_some(), Vec::new());
        let name = if simulated { name + " (simulated)" } else { name };
        // Memory takes every write.
        _ = write_gsf(
            &HeightMap { extent: image.extent.shifted(offset), ..image.clone() },
            &name,
            &mut content,
        );
        let (image_id, warning) = self.keep(&name, &image);
        Ok(ScanResponse {
            content,
            image_id,
            lines: image.rows as u32,
            load_nn: probe.load_nn,
            speed_um_s,
            simulated,
            warning,
        })
    }

    /// Gives its id in the sample's record, or 0. A scan can take hours, so a full disk costs only a warning.
    fn keep(&self, name: &str, image: &HeightMap) -> (i64, String) {
        let (Context { records, alerts, .. }, mut store) = (&*self.context, self.context.records.hold());
        let kept = match store::samples::mounted(store.db()) {
            Ok(None) => Ok(None),
            // The reserve is for bad news, and not for images.
            _ => (store.ensure_reserve().map_err(ServiceError::from))
                .and_then(|()| records.commit(&mut store, |db| samples::keep_image(db, name, image))),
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
        let (Context { rig, records, .. }, probe) = (&*self.context, self.probe()?);
        let (plan, offset) = (
            stored_layout(&self.context, job_id)?.job.plan,
            records.read(|db| store::samples::site(db, job_id))?.tip_offset,
        );
        let survey = Survey::new(&plan, reach(rig, offset));
        let line = |index: usize, place: u32| {
            let line = survey.traverse(&plan, &SampleMap::default(), [index, plan.cuts.len()], place)?;
            Some((index, Traverse { centre: line.centre.minus(offset), returns: true, ..line }))
        };
        let mut left: Vec<_> =
            cuts.iter().flat_map(|index| (0..places).filter_map(move |place| line(*index, place))).collect();
        let mut found = Vec::new();
        // The profile may be far out, so the tip is ready for trenches that are much deeper than planned.
        // Staying within the guard is not enough here: a tip that climbs hard dents the rim that it is measuring.
        for speed_share in [0.15, 0.06] {
            let order = |(_, line): &(usize, Traverse)| {
                trace_order(rig, &probe, line.path(), speed_share * probe.speed_um_s(&line.trench))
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

fn paused() -> ServiceError {
    ServiceError::ScanStopped("the scan was paused before it had what it needed".into())
}

/// Slow enough for every groove of `map`, with its layers.
fn careful_um_s(probe: &Probe, map: &SampleMap) -> f64 {
    let whole = map.grooves().iter().map(|groove| Trench { depth_nm: map.floor_nm(groove), ..groove.trench });
    whole
        .map(|trench| probe.speed_um_s(&trench))
        .reduce(f64::min)
        .unwrap_or(probe.speed_um_s(&UNKNOWN_GROOVE))
}
