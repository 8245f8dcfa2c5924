//! What scans and a job's own measurements share: where the tip can go, and the order that slides it there.

use nanomill_config::rig::Rig;
use nanomill_control::sequencer::TraceOrder;
use nanomill_models::monitor::{CutLimits, Tuning};
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::probing::{self, Probe};
use nanomill_models::process::force::Forces;

/// What the stage reaches of the sample.
pub(super) fn reach(rig: &Rig, tip_offset: Point) -> Extent {
    Extent { min: Point::default(), max: rig.limits.travel }.shifted(tip_offset)
}

/// The monitor stops it at the load at which the stage would retract.
pub(super) fn trace_order(rig: &Rig, probe: &Probe, path: Vec<Point>, speed_um_s: f64) -> TraceOrder {
    let headroom_v = (probing::guard_nn(probe.load_nn) - probe.load_nn) / probe.cantilever.load_nn(1.0).abs();
    let ceiling = Forces { normal_v: headroom_v.min(rig.limits.ceiling.normal_v), ..rig.limits.ceiling };
    let tuning = Tuning { baseline_ms: rig.landed_baseline_ms, ..rig.monitor };
    let limits = CutLimits::for_a_scan(ceiling, tuning);
    TraceOrder { path, load_nn: probe.load_nn, speed_um_s: speed_um_s.min(rig.limits.max_feed_um_s), limits }
}
