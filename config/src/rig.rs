//! Rig files: the instrument's wiring, limits and monitor settings. Every key has a default.

use std::path::Path;

use nanomill_models::monitor::{Companion, Tuning};
use nanomill_models::planning::pattern::Point;
use nanomill_models::process::force::Forces;
use nanomill_models::process::profile::Profile;
use nanomill_models::rig::effects::{self, EFFECTS};
use nanomill_models::rig::load_loop::Cantilever;
use nanomill_models::rig::waveform::{AxisTrim, Vibration};
use nanomill_models::rig::wiring::{GeneratorWiring, Head, StreamSettings};

use crate::daq;
pub use crate::daq::DaqDriver;
use crate::error::ConfigError;
use crate::motion;
pub use crate::motion::{Motion, MotionDriver, SCAN_LOAD_NN};
use crate::profile::{self, AMPLITUDE_MV, FEED_UM_S, SETPOINT_NN};
use crate::section::{Document, Result, Section};
use crate::shipped;
use crate::source::Source;

/// About one cycle of the mains, at 50 Hz or at 60. The tip digs in place for as long as this lasts.
const LANDED_BASELINE_MS: f64 = 18.0;
pub const FREQUENCY_HZ: std::ops::RangeInclusive<f64> = 100.0..=50_000.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Rig {
    pub name: String,
    pub daq_driver: DaqDriver,
    pub daq: StreamSettings,
    /// Samples that keep coming this late are a fault.
    pub max_lag_ms: f64,
    pub motion: Motion,
    pub vibration: Vibration,
    /// Set where a function generator makes the vibration, and the DAQ only listens.
    pub generator: Option<GeneratorWiring>,
    pub limits: Limits,
    pub monitor: Tuning,
    /// The baseline of a tip that lands with the vibration on.
    pub landed_baseline_ms: f64,
    /// A lasting change of force this large, from the fresh tip's, calls for a new tip.
    pub drift_percent: f64,
    /// With the tip up, a change of A-B this large means that it touches something.
    pub contact_v: f64,
    pub recording: Recording,
    pub simulation: Simulation,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    /// The stage reaches from (0, 0) to here.
    pub travel: Point,
    pub max_setpoint_nn: f64,
    pub max_feed_um_s: f64,
    pub ceiling: Forces,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Recording {
    /// Whether every sample is kept, beside each turn's features.
    pub raw: bool,
    pub max_total_gb: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Simulation {
    /// How the sample really cuts. `None` for just as each job's profile says.
    pub material: Option<Profile>,
    /// The true depth over the material's.
    pub depth_ratio: f64,
    /// `None` for a film that no job gets to the bottom of.
    pub film_nm: Option<f64>,
    pub seed: u32,
    /// The seed picks the true force from within this much of the model's.
    pub model_error_percent: f64,
    /// Scales both signals, as another photodiode would.
    pub signal_gain: f64,
    pub tilt_um_mm: f64,
    pub curvature_per_mm: f64,
    /// Each new tip lands up to this far from where the first did.
    pub tip_offset_um: f64,
    /// A sample that is put back is turned by up to this.
    pub remount_deg: f64,
    pub drift_nm_min: f64,
    pub signals: effects::Choice,
    pub head: Head,
}

impl Rig {
    pub fn simulated(&self) -> bool {
        self.daq_driver == DaqDriver::Simulated
    }

    pub fn companion(&self) -> Option<Companion> {
        match self.motion.driver {
            MotionDriver::Companion(settings) => Some(settings),
            _ => None,
        }
    }
}

/// Reads a rig file, or the shipped rig of that name. With neither, the simulated rig.
pub fn load(path: Option<&Path>) -> Result<Rig> {
    let Some(path) = path else { return parse(&shipped::RIGS[0].source()) };
    match path.to_str().filter(|_| !path.is_file()).and_then(|name| shipped::find(shipped::RIGS, name)) {
        Some(source) => parse(&source),
        None if path.exists() => parse(&Source::read(path)?),
        None => {
            let remedy = format!("Give a path, or one of {}.", shipped::names(shipped::RIGS).join(", "));
            Err(ConfigError::of_file(path.display(), "is neither a shipped rig nor a file", remedy))
        }
    }
}

pub fn parse(source: &Source) -> Result<Rig> {
    let document = Document::parse(source)?;
    let root = document.root(&[
        "name",
        "daq",
        "motion",
        "vibration",
        "limits",
        "monitor",
        "tip",
        "recording",
        "simulation",
    ])?;
    let recording = root.section("recording", &["raw", "max_total_gb"])?;
    let (vibration, (limits, contact_v)) = (vibration(&root)?, limits(&root)?);
    let (daq_driver, daq, max_lag_ms) = daq::read(&root, &vibration, limits.ceiling, source.folder())?;
    Ok(Rig {
        name: root.get("name").text()?.required()?,
        motion: motion::read(
            &root,
            daq_driver == DaqDriver::Simulated,
            motion::Bounds { travel: limits.travel, max_setpoint_nn: limits.max_setpoint_nn, contact_v },
        )?,
        generator: generator(&root, &daq_driver)?,
        max_lag_ms,
        daq_driver,
        daq,
        vibration,
        limits,
        contact_v,
        monitor: monitor(&root, Tuning::default())?,
        landed_baseline_ms: monitor(&root, Tuning { baseline_ms: LANDED_BASELINE_MS, ..Tuning::default() })?
            .baseline_ms,
        recording: Recording {
            raw: recording.get("raw").flag()?.or(false),
            max_total_gb: recording.get("max_total_gb").number(0.001..=1e6)?.or(20.0),
        },
        drift_percent: root
            .section("tip", &["drift_percent"])?
            .get("drift_percent")
            .number(1.0..=90.0)?
            .or(6.0),
        simulation: simulation(&root, source.folder())?,
    })
}

const VIBRATION_KEYS: &[&str] = &[
    "frequency_hz",
    "max_amplitude_mv",
    "ramp_ms",
    "x_gain",
    "y_gain",
    "x_offset_mv",
    "y_offset_mv",
    "phase_trim_deg",
    "source",
    "address",
    "gated_by_interlock",
];
const SCPI_PORT: u16 = 5025;

#[derive(Clone, Copy, PartialEq, strum::Display, strum::EnumIter)]
enum VibrationSource {
    #[strum(to_string = "daq")]
    Daq,
    #[strum(to_string = "keysight-33500b")]
    Keysight,
}

fn generator(root: &Section<'_>, daq: &DaqDriver) -> Result<Option<GeneratorWiring>> {
    let section = root.section("vibration", VIBRATION_KEYS)?;
    if section.get("source").choice()?.or(VibrationSource::Daq) == VibrationSource::Daq {
        let stray =
            ["address", "gated_by_interlock"].into_iter().find(|key| section.get(key).value.is_some());
        let remedy = "Remove it, or set source = \"keysight-33500b\".";
        return stray.map_or(Ok(None), |key| {
            Err(section.get(key).error("does nothing while the DAQ is the source", remedy))
        });
    }
    let DaqDriver::Ni(_, wiring) = daq else {
        return Err(section
            .get("source")
            .error("a real generator must not be watched by a simulated DAQ", "Set daq.driver."));
    };
    let gated = section.get("gated_by_interlock").flag()?.or(false);
    if gated && wiring.interlock_line.is_none() {
        return Err(section
            .get("gated_by_interlock")
            .error("has no line to go by", "Set daq.interlock_line."));
    }
    let address = daq::address(&section, "address", SCPI_PORT, "Give HOST or HOST:PORT.")?;
    Ok(Some(GeneratorWiring { address, gated }))
}

fn vibration(root: &Section<'_>) -> Result<Vibration> {
    let section = root.section("vibration", VIBRATION_KEYS)?;
    let default = Vibration::default();
    let max_amplitude_mv = section.get("max_amplitude_mv").number(AMPLITUDE_MV)?.or(default.max_amplitude_mv);
    let axis = |gain_key, offset_key| {
        let offset_mv = section.get(offset_key).number(-1e4..=1e4)?.or(0.0);
        if offset_mv.abs() + max_amplitude_mv > 1e4 {
            let cause = "with max_amplitude_mv this passes the outputs' ±10 V";
            return Err(section.get(offset_key).error(cause, "Lower one of them."));
        }
        Ok(AxisTrim { gain: section.get(gain_key).number(0.1..=10.0)?.or(1.0), offset_mv })
    };
    Ok(Vibration {
        frequency_hz: section.get("frequency_hz").number(FREQUENCY_HZ)?.or(default.frequency_hz),
        x: axis("x_gain", "x_offset_mv")?,
        y: axis("y_gain", "y_offset_mv")?,
        phase_trim_deg: section.get("phase_trim_deg").number(-180.0..=180.0)?.or(default.phase_trim_deg),
        ramp_ms: section.get("ramp_ms").number(1.0..=1000.0)?.or(default.ramp_ms),
        max_amplitude_mv,
    })
}

/// And `contact_v`.
fn limits(root: &Section<'_>) -> Result<(Limits, f64)> {
    let keys = [
        "travel_x_um",
        "travel_y_um",
        "max_setpoint_nn",
        "max_feed_um_s",
        "max_lateral_v",
        "max_normal_v",
        "contact_v",
    ];
    let section = root.section("limits", &keys)?;
    let travel_um = |key| Ok(section.get(key).number(0.1..=1e6)?.or(100.0));
    let limits = Limits {
        travel: Point::new(travel_um("travel_x_um")?, travel_um("travel_y_um")?),
        max_setpoint_nn: section.get("max_setpoint_nn").number(SETPOINT_NN)?.or(2000.0),
        max_feed_um_s: section.get("max_feed_um_s").number(FEED_UM_S)?.or(20.0),
        ceiling: Forces {
            lateral_v: section.get("max_lateral_v").number(1e-4..=10.0)?.or(0.06),
            normal_v: section.get("max_normal_v").number(1e-4..=10.0)?.or(0.8),
        },
    };
    Ok((limits, section.get("contact_v").number(1e-4..=10.0)?.or(limits.ceiling.normal_v / 40.0)))
}

/// Changes `[monitor]` keys, each given as `key=value`.
pub fn retune(tuning: Tuning, changes: &[String]) -> Result<Tuning> {
    let source = Source::new(
        "--limit",
        changes.iter().map(|change| format!("monitor.{change}\n")).collect::<String>(),
    );
    monitor(&Document::parse(&source)?.root(&["monitor"])?, tuning)
}

fn monitor(root: &Section<'_>, default: Tuning) -> Result<Tuning> {
    let section = root.section(
        "monitor",
        &[
            "high_ratio",
            "low_ratio",
            "band_ratio",
            "step_tolerance_percent",
            "learned_tolerance_percent",
            "baseline_ms",
            "entry_ms",
            "exit_ms",
        ],
    )?;

    let band_ratio = section.get("band_ratio").bounds(0.05..=10.0)?.or(default.band_ratio);
    if !band_ratio.contains(1.0) {
        return Err(section
            .get("band_ratio")
            .error("leaves out the expected force", "Give one ratio below 1 and one above."));
    }
    let percent = |key, default| Ok(section.get(key).number(1.0..=90.0)?.or(default));
    Ok(Tuning {
        high_ratio: section.get("high_ratio").number(1.1..=10.0)?.or(default.high_ratio),
        low_ratio: section.get("low_ratio").number(0.05..=0.9)?.or(default.low_ratio),
        band_ratio,
        step_tolerance_percent: percent("step_tolerance_percent", default.step_tolerance_percent)?,
        learned_tolerance_percent: percent("learned_tolerance_percent", default.learned_tolerance_percent)?,
        baseline_ms: section.get("baseline_ms").number(10.0..=2000.0)?.or(default.baseline_ms),
        entry_ms: section.get("entry_ms").number(10.0..=2000.0)?.or(default.entry_ms),
        exit_ms: section.get("exit_ms").number(1.0..=2000.0)?.or(default.exit_ms),
    })
}

fn simulation(root: &Section<'_>, folder: &Path) -> Result<Simulation> {
    let section = root.section(
        "simulation",
        &[
            "material",
            "depth_ratio",
            "film_nm",
            "seed",
            "model_error_percent",
            "signal_gain",
            "tilt_um_mm",
            "sensitivity_v_nm",
            "spring_n_m",
            "resonance_khz",
            "gap_um",
            "curvature_per_mm",
            "tip_offset_um",
            "remount_deg",
            "drift_nm_min",
            "signals",
        ],
    )?;
    let material = section.get("material").text()?.value.map(|name| {
        let unknown = || {
            let cause = format!("{name} is neither a shipped profile nor a file beside the rig file");
            section.get("material").error(cause, "Name one, as in \"pmma-heavy\".")
        };
        let own = Some(folder.join(&name)).filter(|path| path.is_file());
        let source = shipped::find(shipped::PROFILES, &name).map(Ok).or(own.map(|path| Source::read(&path)));
        profile::parse(&source.ok_or_else(unknown)??)
    });
    let usual = Head::default();
    let head = Head {
        cantilever: Cantilever {
            sensitivity_v_nm: section
                .get("sensitivity_v_nm")
                .number(1e-9..=10.0)?
                .or(usual.cantilever.sensitivity_v_nm),
            spring_n_m: section.get("spring_n_m").number(0.001..=1e7)?.or(usual.cantilever.spring_n_m),
        },
        resonance_hz: 1000.0
            * section.get("resonance_khz").number(0.1..=1e4)?.or(usual.resonance_hz / 1000.0),
        gap_um: section.get("gap_um").number(0.01..=1e4)?.or(usual.gap_um),
    };
    Ok(Simulation {
        head,
        material: material.transpose()?,
        depth_ratio: section.get("depth_ratio").number(0.1..=10.0)?.or(1.0),
        film_nm: section.get("film_nm").number(0.01..=1e9)?.value,
        seed: section.get("seed").count(0..=u32::MAX)?.or(1),
        model_error_percent: section.get("model_error_percent").number(0.0..=50.0)?.or(10.0),
        signal_gain: section.get("signal_gain").number(0.01..=100.0)?.or(1.0),
        tilt_um_mm: section.get("tilt_um_mm").number(-100.0..=100.0)?.or(2.0),
        curvature_per_mm: section.get("curvature_per_mm").number(-100.0..=100.0)?.or(0.0),
        tip_offset_um: section.get("tip_offset_um").number(0.0..=100.0)?.or(0.0),
        remount_deg: section.get("remount_deg").number(-180.0..=180.0)?.or(0.0),
        drift_nm_min: section.get("drift_nm_min").number(-1000.0..=1000.0)?.or(0.0),
        signals: signals(&section)?,
    })
}

fn signals(simulation: &Section<'_>) -> Result<effects::Choice> {
    let keys: Vec<&str> =
        ["preset", "one_sided"].into_iter().chain(EFFECTS.map(|effect| effect.key)).collect();
    let section = simulation.section("signals", &keys)?;
    let mut choice = effects::Choice {
        preset: section.get("preset").choice()?.or(Default::default()),
        one_sided: section.get("one_sided").flag()?.value,
        ..Default::default()
    };
    for (size, effect) in choice.sizes.iter_mut().zip(EFFECTS) {
        *size = section.get(effect.key).number(effect.allowed.0..=effect.allowed.1)?.value;
    }
    Ok(choice)
}
