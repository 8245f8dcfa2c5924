//! Whether the links to the DAQ and the stage are quick enough for the rig file's timing keys.

use std::time::{Duration, Instant};

use nanomill_config::rig::Rig;
use nanomill_hal::daq::Timing;
use nanomill_hal::motion::Motion;
use nanomill_models::rig::wiring::{Controller, StageWiring};

use super::check::{Check, Verdict};
use crate::bench::percentiles;

/// The turn in which a gross fault begins, and the four that it takes to be sure of it.
const TURNS_TO_TRIP: f64 = 5.0;
/// A few dozen calls do not show the worst, so the proposed values leave this much more room than a job needs.
const MARGIN: f64 = 2.0;
const PINGS: usize = 20;
/// The load loop was set up with answers quicker than this.
const SLOW_STAGE_MS: f64 = 8.0;

fn median_and_most_ms(spans: &[Duration]) -> (f64, f64) {
    let [median_ms, _, most_ms] = percentiles(spans.iter().map(|span| 1000.0 * span.as_secs_f64()).collect());
    (median_ms, most_ms)
}

/// It fails if the rig file gives any key less than it needs. Each of `keys` has its value, and that need.
fn against_keys(
    name: &'static str,
    detail: String,
    keys: &[(&'static str, f64, f64)],
    advice: &str,
) -> Check {
    let short: Vec<_> = keys.iter().filter(|(_, given, needed)| given < needed).collect();
    let proposed = |(key, given, needed): &(&'static str, f64, f64)| {
        (*key, if given < needed { (MARGIN * needed).ceil() } else { *given })
    };
    let settings: Vec<String> =
        short.iter().map(|key| proposed(key)).map(|(key, value)| format!("{key} = {value}")).collect();
    let remedy = format!("A job would not survive. {advice} Or else set {}.", settings.join(", "));
    let check =
        Check::new(name, if short.is_empty() { Verdict::Ok } else { Verdict::Failed }, detail, &remedy);
    Check { proposed: keys.iter().map(proposed).collect(), ..check }
}

pub(super) fn daq(rig: &Rig, Timing { reads, stop }: &Timing) -> Vec<Check> {
    let ((call_ms, worst_ms), stop_ms, daq) =
        (median_and_most_ms(reads), 1000.0 * stop.as_secs_f64(), rig.daq);
    // A sample waits for the next read, and then rides back on its answer.
    let lag_ms = daq.block_ms.max(call_ms) + call_ms;
    let keys = [
        ("daq.max_lag_ms", rig.max_lag_ms, lag_ms),
        ("daq.stall_ms", daq.stall_ms, daq.block_ms + 1.5 * worst_ms),
        // The lag, a write, and the heartbeat's and the watchdog's calls in between.
        ("daq.lead_ms", daq.lead_ms, 1.2 * (lag_ms + 3.0 * call_ms + worst_ms)),
    ];
    let detail = format!(
        "a call takes {call_ms:.1} ms, and took at most {worst_ms:.1}. The monitor would be about {lag_ms:.0} ms behind"
    );
    let mut link = against_keys(
        "link",
        detail,
        &keys,
        "Use a direct network cable, and free both computers of other work.",
    );
    if link.verdict == Verdict::Ok && call_ms > daq.block_ms {
        link.verdict = Verdict::Warning;
        link.remedy = "That is longer than a block. A job would survive, but a trip takes longer than the manual states.".into();
    }
    let interlock_ms = 1000.0 * TURNS_TO_TRIP / daq.drive_hz + lag_ms + call_ms / 2.0;
    let detail = format!(
        "stopping a task takes {stop_ms:.0} ms. So the interlock would drop about {interlock_ms:.0} ms after a fault, and the vibration would end after {:.0} ms",
        interlock_ms + call_ms / 2.0 + stop_ms
    );
    vec![link, Check::ok("stop", detail)]
}

pub(super) fn stage(motion: &mut dyn Motion, wiring: &StageWiring) -> Check {
    let ping = |_| {
        let asked = Instant::now();
        motion.ping().map(|()| asked.elapsed())
    };
    let (trip_ms, worst_ms) = match (0..PINGS).map(ping).collect::<Result<Vec<_>, _>>() {
        Ok(spans) => median_and_most_ms(&spans),
        Err(error) => return Check::failed("stage link", &error),
    };
    let mut keys = vec![("motion.deadline_ms", wiring.deadline_ms, 1.5 * worst_ms)];
    if let Controller::Thorlabs { command_ms, .. } = wiring.controller {
        keys.push(("motion.command_ms", command_ms, trip_ms));
    }
    let advice = "A USB serial adapter holds each answer for 16 ms unless its latency_timer is 1, which the package's udev rules set.";
    let detail = format!("an answer takes {trip_ms:.1} ms, and took at most {worst_ms:.1}");
    let mut check = against_keys("stage link", detail, &keys, advice);
    if check.verdict == Verdict::Ok && trip_ms > SLOW_STAGE_MS {
        (check.verdict, check.remedy) =
            (Verdict::Warning, format!("The load loop is sluggish at that rate. {advice}"));
    }
    check
}
