//! What scans and a job's own measurements share: where the tip can go, and the order that slides it there.

use nanomill_config::rig::Rig;
use nanomill_control::sequencer::TraceOrder;
use nanomill_models::metrology::sounding::Slide;
use nanomill_models::monitor::{CutLimits, Tuning};
use nanomill_models::planning::frames::{At, Mapping, Sample, Stage};
use nanomill_models::planning::gait::Gait;
use nanomill_models::planning::pattern::{Extent, Placement, Point};
use nanomill_models::planning::probing::{self, Probe, Traverse};
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::process::force::Forces;
use nanomill_models::process::{Flank, Trench};

/// Where the sample's map has nothing, the tip is ready for a groove like this.
const UNKNOWN_GROOVE: Trench =
    Trench { depth_nm: 20.0, width_nm: 60.0, floor_nm: 20.0, flank: Flank::Elliptic };

pub(super) fn travel(rig: &Rig) -> Extent {
    Extent { min: Point::default(), max: rig.limits.travel }
}

/// An upright box on the sample, all of which the stage reaches.
pub(super) fn reach(rig: &Rig, seat: &Mapping<Stage, Sample>) -> Extent {
    let corners = travel(rig).corners().map(|corner| seat.of(At::new(corner)).point());
    let [[_, left, right, _], [_, bottom, top, _]] = [corners.map(|at| at.x_um), corners.map(|at| at.y_um)]
        .map(|mut um| {
            um.sort_by(f64::total_cmp);
            um
        });
    Extent { min: Point::new(left, bottom), max: Point::new(right, top) }
}

/// A line that was found on the sample, as the stage must make it.
pub(super) fn on_stage(line: Traverse, seat: &Mapping<Stage, Sample>) -> Traverse {
    let to_stage = seat.inverse().rigid();
    let across = Placement { shift: Point::default(), ..to_stage }.of(line.across);
    Traverse { centre: to_stage.of(line.centre), across, ..line }
}

/// Safe for every groove of `map`, with its layers.
pub(super) fn gait(rig: &Rig, probe: &Probe, map: &SampleMap) -> Gait {
    let trenches = map.sections().chain(map.grooves().is_empty().then_some(UNKNOWN_GROOVE));
    Gait::new(probe, trenches).no_faster_than(rig.limits.max_feed_um_s)
}

/// The monitor stops it at the load at which the stage would retract.
pub(super) fn trace_order(rig: &Rig, probe: &Probe, path: Vec<Point>, speed_um_s: f64) -> TraceOrder {
    let headroom_v = (probing::guard_nn(probe.load_nn) - probe.load_nn) / probe.cantilever.load_nn(1.0).abs();
    let ceiling = Forces { normal_v: headroom_v.min(rig.limits.ceiling.normal_v), ..rig.limits.ceiling };
    let tuning = Tuning { baseline_ms: rig.landed_baseline_ms, ..rig.monitor };
    let limits = CutLimits::for_a_scan(ceiling, tuning);
    TraceOrder { path, load_nn: probe.load_nn, speed_um_s: speed_um_s.min(rig.limits.max_feed_um_s), limits }
}

/// The order's own speed is for judging its time, since the gait sets the true one.
pub(super) fn slide_order(rig: &Rig, probe: &Probe, Slide { ends, gait, .. }: Slide) -> (TraceOrder, Gait) {
    (trace_order(rig, probe, ends.map(At::point).into(), gait.wary_um_s), gait)
}
