//! What a separate cut costs beyond its feed, and how much of a fill is cutting, on the simulated clock.

#![allow(dead_code, reason = "it shares the stage tests' emulators, and uses one of them")]

mod emulator;
mod lockstep;
mod workshop;

use std::time::Duration;

use nanomill::machine::{Machine, SimOptions};
use nanomill::service::{Options, Service, Submission};
use nanomill::store::Store;
use nanomill_config::rig;

use emulator::Kind;
use workshop::{Setup, job, wire_up};

const DOTS: &str = "kind = 'dots', x_um = 1, y_um = 1, array = { columns = 10, rows = 10, pitch_x_um = 0.3, pitch_y_um = 0.3 }";
const FILL: &str = "kind = 'polygon', points_um = [[1, 1], [3, 1], [3, 3], [1, 3]]";

fn time(name: &str, machine: Machine, pattern: &str) -> Result<(), Box<dyn std::error::Error>> {
    let clock = machine.clock.clone();
    let service = Service::start(machine, Store::in_memory()?, Options::default())?;
    let submission = Submission { files: job(622.5, 1.85, pattern), idempotency_key: None, learn: false };
    let id = service.jobs.submit(&submission, &service.caller("bench"))?.id;
    service.wait_stopped(Duration::from_secs(600));
    let (job, clock_s) = (service.jobs.get(id)?, clock.now().as_secs_f64());
    service.shut_down();
    assert_eq!(job.end_reason, "completed", "{}", job.end_detail);
    println!(
        "{name}, {} cuts: {:.0} ms a cut beyond the feed, {:.1} % cutting, {clock_s:.2} s for a planned {:.2}",
        job.cuts_done,
        1000.0 * (clock_s - job.cutting_s) / f64::from(job.cuts_done),
        100.0 * job.cutting_s / clock_s,
        job.plan.and_then(|plan| plan.wall_s).unwrap_or(0.0),
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for (name, pattern) in [("dots", DOTS), ("a fill", FILL)] {
        let default = Machine::new(rig::load(None)?, &SimOptions { fast: true, ..SimOptions::default() })?;
        time(&format!("Default rig, {name}"), default, pattern)?;
        let (_hardware, pi) = wire_up(Kind::PiTcp, &Setup { stepped: true, ..Setup::default() });
        time(&format!("PI emulator, {name}"), pi, pattern)?;
    }
    Ok(())
}
