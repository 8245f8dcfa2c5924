//! The three stage drivers' own source, over a link whose replies are the fuzzer's bytes.
#![no_main]
#![allow(dead_code, reason = "an error's contents are not read here")]

#[path = "../../../../hal/src/stage/axes.rs"]
mod axes;
#[path = "../../../../hal/src/clock.rs"]
mod clock;
mod link;
#[path = "../../../../hal/src/stage/nanonis.rs"]
mod nanonis;
#[path = "../../../../hal/src/stage/pi.rs"]
mod pi;
#[path = "../../../../hal/src/stage/thorlabs.rs"]
mod thorlabs;

use std::sync::LazyLock;

use axes::{Axes, LIFT_TIME, refused};
use nanomill_config::Source;
use nanomill_config::rig::{self, MotionDriver};
use nanomill_models::monitor::fault::Fault;
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::wiring::{Controller, StageWiring};

type Result<T> = std::result::Result<T, DeviceError>;

struct DeviceError {
    fault: Fault,
    detail: String,
}

impl From<Fault> for DeviceError {
    fn from(fault: Fault) -> Self {
        Self { fault, detail: String::new() }
    }
}

struct Veto;

impl Veto {
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

static WIRINGS: LazyLock<[StageWiring; 3]> = LazyLock::new(|| {
    let files: [&[u8]; 3] = [
        include_bytes!("../../../../config/rigs/pi-gcs.toml"),
        include_bytes!("../../../../config/rigs/thorlabs-mdt.toml"),
        include_bytes!("../../../../config/rigs/nanonis.toml"),
    ];
    let filled = |file| String::from_utf8_lossy(file).replace("# z_up_um =", "z_up_um = 0").replace("# z_down_um =", "z_down_um = 1");
    files.map(|file| match rig::parse(&Source::new("rig", filled(file))).unwrap().motion.driver {
        MotionDriver::Stage(wiring) => *wiring,
        _ => unreachable!("each of these rigs has a stage"),
    })
});

fn driver(wiring: &StageWiring) -> Box<dyn Axes> {
    match wiring.controller.clone() {
        Controller::Pi { port, axes } => Box::new(pi::Pi::new(port, axes, wiring)),
        Controller::Thorlabs { port, um_per_v, .. } => {
            Box::new(thorlabs::Thorlabs::new(port, um_per_v, wiring, clock::Clock::stepped()))
        }
        Controller::Nanonis { port, stop_port, setpoint_per_nn, origin } => {
            Box::new(nanonis::Nanonis::new(port, stop_port, setpoint_per_nn, origin, wiring))
        }
        Controller::Simulated => unreachable!("it has no link"),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(([which, piece, echo], replies)) = bytes.split_first_chunk() else { return };
    link::answer_with(replies, usize::from(*piece) + 1, echo % 2 == 1);
    let mut axes = driver(&WIRINGS[usize::from(*which) % 3]);
    _ = axes.prepare();
    if let Ok(at) = axes.position() {
        assert!(!at.x_um.is_nan() && !at.y_um.is_nan());
        _ = axes.go(at, Point::new(1.0, 2.0), 1.85, &Veto);
    }
    _ = (axes.engage(600.0, &Veto), axes.set_z(1.0), axes.check(), axes.z_um(), axes.halt(), axes.lift(true), axes.is_up());
});
