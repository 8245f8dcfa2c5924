//! A rig file's `[motion]`: what moves the tip, and how its load is held.

use nanomill_models::monitor::Companion;
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::load_loop::{Cantilever, Gains};
use nanomill_models::rig::wiring::{Controller, Port, StageWiring};

use crate::section::{Result, Section};

pub const SCAN_LOAD_NN: std::ops::RangeInclusive<f64> = 1.0..=1e6;
const ADAPTIVE_KEYS: &[&str] = &["driver", "adaptive_feed", "min_feed_percent", "land_still", "scan_load_nn"];
const STAGE_KEYS: &[&str] = &["deadline_ms", "travel_um_s", "on_target_um", "sensitivity_v_nm", "spring_n_m"];
const LOOP_KEYS: &[&str] = &[
    "z_up_um",
    "z_down_um",
    "hold_load",
    "proportional",
    "integral_per_s",
    "slew_um_s",
    "reference_um",
    "port",
    "baud",
];

#[derive(Debug, Clone, PartialEq)]
pub enum MotionDriver {
    Simulated,
    /// The AFM's own program moves the tip.
    Companion(Companion),
    Stage(Box<StageWiring>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Motion {
    pub driver: MotionDriver,
    /// Whether the vibration is stopped for each landing.
    pub land_still: bool,
    /// Where pull-off is measured between patterns. `None` for nowhere.
    pub reference: Option<Point>,
    /// The slowest that an adaptive feed may go. `None` for a fixed feed.
    pub min_feed_percent: Option<f64>,
    pub scan_load_nn: f64,
}

#[derive(Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "kebab-case")]
enum Name {
    Simulated,
    SimulatedStage,
    Companion,
    PiGcs,
    ThorlabsMdt,
    Nanonis,
}

impl Name {
    fn keys(self) -> Vec<&'static str> {
        match self {
            Self::Simulated => [ADAPTIVE_KEYS, &["reference_um"]].concat(),
            Self::Companion => {
                vec!["driver", "start_timeout_s", "gap_timeout_s", "dwell_ms", "length_tolerance_percent"]
            }
            Self::PiGcs => [ADAPTIVE_KEYS, STAGE_KEYS, LOOP_KEYS, &["address", "axes"]].concat(),
            Self::ThorlabsMdt => [
                ADAPTIVE_KEYS,
                STAGE_KEYS,
                LOOP_KEYS,
                &["x_um_per_v", "y_um_per_v", "z_um_per_v", "command_ms", "filter_ms"],
            ]
            .concat(),
            Self::SimulatedStage => [ADAPTIVE_KEYS, STAGE_KEYS, LOOP_KEYS].concat(),
            Self::Nanonis => [
                ADAPTIVE_KEYS,
                STAGE_KEYS,
                &["address", "stop_address", "setpoint_per_nn", "origin_um", "z_controller"],
            ]
            .concat(),
        }
    }
}

/// What the stage needs of `[limits]`.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub travel: Point,
    pub max_setpoint_nn: f64,
    pub contact_v: f64,
}

pub(crate) fn read(root: &Section<'_>, simulated_daq: bool, bounds: Bounds) -> Result<Motion> {
    let travel = bounds.travel;
    let mut every_key: Vec<_> = <Name as strum::IntoEnumIterator>::iter().flat_map(Name::keys).collect();
    every_key.sort_unstable();
    every_key.dedup();
    let section = root.section("motion", &every_key)?;
    let name =
        section.get("driver").choice()?.or(if simulated_daq { Name::Simulated } else { Name::Companion });
    section.allow(&name.keys())?;
    // A real tip must never be steered by simulated signals.
    if name != Name::Companion && simulated_daq != matches!(name, Name::Simulated | Name::SimulatedStage) {
        return Err(section
            .get("driver")
            .error("a stage and its DAQ must both be real, or both simulated", "Check daq.driver."));
    }
    let reference = section.get("reference_um").point()?.value;
    if reference
        .is_some_and(|at| !(0.0..=travel.x_um).contains(&at.x_um) || !(0.0..=travel.y_um).contains(&at.y_um))
    {
        return Err(section.get("reference_um").error("is beyond the rig's travel", "Move it inside."));
    }
    let min_feed_percent = section.get("min_feed_percent").number(10.0..=100.0)?.or(50.0);
    Ok(Motion {
        driver: match name {
            Name::Simulated => MotionDriver::Simulated,
            Name::Companion => MotionDriver::Companion(companion(&section)?),
            _ => MotionDriver::Stage(Box::new(stage(&section, name, bounds)?)),
        },
        scan_load_nn: section.get("scan_load_nn").number(SCAN_LOAD_NN)?.or(100.0).min(bounds.max_setpoint_nn),
        land_still: section.get("land_still").flag()?.or(false),
        reference: reference.or((name == Name::Simulated).then(Point::default)),
        min_feed_percent: section.get("adaptive_feed").flag()?.or(false).then_some(min_feed_percent),
    })
}

fn companion(section: &Section<'_>) -> Result<Companion> {
    let default = Companion::default();
    Ok(Companion {
        start_timeout_s: section.get("start_timeout_s").number(1.0..=86_400.0)?.or(default.start_timeout_s),
        gap_timeout_s: section.get("gap_timeout_s").number(0.1..=86_400.0)?.or(default.gap_timeout_s),
        dwell_ms: section.get("dwell_ms").number(10.0..=60_000.0)?.or(default.dwell_ms),
        length_tolerance_percent: section
            .get("length_tolerance_percent")
            .number(0.5..=50.0)?
            .or(default.length_tolerance_percent),
    })
}

fn stage(section: &Section<'_>, name: Name, bounds: Bounds) -> Result<StageWiring> {
    let Bounds { travel, max_setpoint_nn, contact_v } = bounds;
    let sensitivity = section.get("sensitivity_v_nm").number(-10.0..=10.0)?;
    let sensitivity_v_nm = sensitivity.clone().required()?;
    if sensitivity_v_nm.abs() < 1e-9 {
        return Err(sensitivity
            .error("is zero", "Give the slope of A-B against Z, from a force curve on a hard surface."));
    }
    // A wrong guess at which way is up would crash the tip, so neither has a default.
    let z_um = |key| {
        match section.get(key).number(-1e6..=1e6)?.value {
        _ if name == Name::Nanonis => Ok(0.0),
        Some(um) => Ok(um),
        None => Err(section.get(key).error(
            "is missing, and either end of Z may be up",
            "With the head well clear, move Z in the controller's own program and see which way parts the tip from the sample. Then set z_up_um and z_down_um.",
        )),
    }
    };
    let (z_up_um, z_down_um) = (z_um("z_up_um")?, z_um("z_down_um")?);
    if name != Name::Nanonis && (z_up_um - z_down_um).abs() < 0.1 {
        return Err(section
            .get("z_down_um")
            .error("is within 0.1 µm of z_up_um", "Give Z room to lift the tip."));
    }
    let open_loop = name == Name::ThorlabsMdt;
    Ok(StageWiring {
        controller: controller(section, name, travel)?,
        deadline_ms: section.get("deadline_ms").number(10.0..=2000.0)?.or(200.0),
        travel,
        travel_um_s: section.get("travel_um_s").number(0.1..=1e5)?.or(20.0),
        on_target_um: section.get("on_target_um").number(0.0001..=10.0)?.or(0.005),
        cantilever: Cantilever {
            sensitivity_v_nm,
            spring_n_m: section.get("spring_n_m").number(0.001..=1e7)?.required()?,
        },
        gains: Gains {
            proportional: section.get("proportional").number(0.0..=10.0)?.or(if open_loop {
                0.7
            } else {
                0.1
            }),
            integral_per_s: section.get("integral_per_s").number(0.1..=1000.0)?.or(if open_loop {
                25.0
            } else {
                60.0
            }),
            slew_um_s: section.get("slew_um_s").number(0.001..=1000.0)?.or(if open_loop {
                0.15
            } else {
                0.3
            }),
        },
        z_up_um,
        z_down_um,
        contact_v,
        max_setpoint_nn,
        z_controller: section.get("z_controller").text()?.value,
        hold_load: section.get("hold_load").flag()?.or(true),
    })
}

fn controller(section: &Section<'_>, name: Name, travel: Point) -> Result<Controller> {
    let tcp = |key| {
        let address = section.get(key).text()?.required()?;
        match address.rsplit_once(':').map(|(_, port)| port.parse::<u16>()) {
            Some(Ok(_)) => Ok(Port::Tcp(address)),
            _ => Err(section.get(key).error(format!("{address} is not an address"), "Give HOST:PORT.")),
        }
    };
    let serial = || {
        Ok(Port::Serial {
            id: section.get("port").text()?.required()?,
            baud: section.get("baud").count(1200..=4_000_000)?.or(115_200),
        })
    };
    Ok(match name {
        Name::SimulatedStage => Controller::Simulated,
        Name::PiGcs => {
            let names: Vec<String> = section
                .get("axes")
                .items()?
                .iter()
                .map(|axis| axis.text()?.required())
                .collect::<Result<_>>()?;
            let names = if names.is_empty() { ["1", "2", "3"].map(String::from).to_vec() } else { names };
            let plain = names.iter().all(|axis| {
                axis.chars().all(|c| c.is_ascii_alphanumeric())
                    && names.iter().filter(|other| *other == axis).count() == 1
            });
            let bad_axes = || {
                section
                    .get("axes")
                    .error("must name X, Y and Z", "Give three different names, as in [\"1\", \"2\", \"3\"].")
            };
            let port = if section.get("address").value.is_some() { tcp("address")? } else { serial()? };
            Controller::Pi { port, axes: names.try_into().ok().filter(|_| plain).ok_or_else(bad_axes)? }
        }
        Name::ThorlabsMdt => {
            let scale = |key| section.get(key).number(1e-5..=100.0)?.required();
            let um_per_v = [scale("x_um_per_v")?, scale("y_um_per_v")?, scale("z_um_per_v")?];
            Controller::Thorlabs {
                port: serial()?,
                um_per_v,
                filter_ms: section.get("filter_ms").number(0.0..=1000.0)?.or(30.0),
                command_ms: section.get("command_ms").number(1.0..=100.0)?.or(2.5),
            }
        }
        _ => {
            let (port, stop_port) = (tcp("address")?, tcp("stop_address")?);
            if port == stop_port {
                return Err(section
                    .get("stop_address")
                    .error("is the same as address", "Give the controller's second port, such as 6502."));
            }
            let origin =
                section.get("origin_um").point()?.or(Point::new(-travel.x_um / 2.0, -travel.y_um / 2.0));
            Controller::Nanonis {
                port,
                stop_port,
                origin,
                setpoint_per_nn: section.get("setpoint_per_nn").number(-1e3..=1e3)?.required()?,
            }
        }
    })
}
