//! Profile files: the coefficients of one tip, sample and rig.

mod depth;
pub mod process;
mod wear;
mod write;

use std::ops::RangeInclusive;
use std::path::Path;

use nanomill_models::calibration::ANY;
use nanomill_models::process::dimensions::WidthLine;
use nanomill_models::process::force::{ForceLaw, ForceModel};
use nanomill_models::process::profile::{Intervals, Loan, Profile};
use nanomill_models::process::{AnyProcess, Bounds, Orbital, ProcessKind, Range};

use crate::error::ConfigError;
use crate::section::{Document, Result, Section};
use crate::shipped;
use crate::source::Source;

pub use write::{quoted, to_toml};

pub const SETPOINT_NN: RangeInclusive<f64> = 0.1..=1e9;
pub const AMPLITUDE_MV: RangeInclusive<f64> = 0.1..=1e4;
pub const FEED_UM_S: RangeInclusive<f64> = 0.001..=1e4;

const COMMON_KEYS: &[&str] = &["name", "origin", "process", "assumed", "simulated_rig", "range", "wear"];
const KEYS: &[&str] = &[
    "name",
    "origin",
    "process",
    "assumed",
    "simulated_rig",
    "range",
    "wear",
    "depth",
    "width",
    "force",
    "scratching",
    "groove",
    "signal",
];
const RANGE_KEYS: &[&str] = &["setpoint_nn", "amplitude_mv", "feed_um_s"];

/// How one model is kept in a profile.
struct Part<T> {
    name: &'static str,
    keys: &'static [&'static str],
    interval_key: &'static str,
    read: fn(&Section<'_>) -> Result<T>,
}

const WIDTH: Part<WidthLine> =
    Part { name: "width", keys: &["intercept_nm", "slope_nm_mv"], interval_key: "interval_nm", read: width };
const FORCE: Part<ForceModel> = Part {
    name: "force",
    keys: &["lateral", "normal"],
    interval_key: "lateral_interval_percent",
    read: force,
};

/// Where the models that have been read came from.
#[derive(Default)]
struct Provenance {
    loans: Vec<Loan>,
    fitted_over: Vec<(&'static str, Range)>,
    intervals: Intervals,
}

pub fn parse(source: &Source) -> Result<Profile> {
    let document = Document::parse(source)?;
    let root = document.root(KEYS)?;
    let name = root.get("name").text()?.required()?;
    let origin = root.get("origin").text()?.or(String::new());
    let kind = root.get("process").choice()?.or(ProcessKind::Orbital);
    let own_keys: &[&str] = match kind {
        ProcessKind::Orbital => &["depth", "width", "force"],
        ProcessKind::Scratching => &["scratching", "signal"],
        ProcessKind::Groove => &["groove", "signal"],
    };
    root.allow(&[COMMON_KEYS, own_keys, &["format"]].concat())?;
    let (range, mut provenance) = (range(&root)?, Provenance::default());
    let process = match kind {
        ProcessKind::Orbital => AnyProcess::Orbital(orbital(&root, range, &mut provenance)?),
        ProcessKind::Scratching => AnyProcess::Scratching(process::scratching(&root)?),
        ProcessKind::Groove => AnyProcess::Groove(process::groove(&root)?),
    };
    let (wear, life_percent) = model(&root, &wear::PART, &mut provenance)?;
    let Provenance { loans, fitted_over, intervals } = provenance;
    let (assumed, intervals) = (root.get("assumed").text()?.value, Intervals { life_percent, ..intervals });
    Ok(Profile { name, origin, range, assumed, process, wear, intervals, loans, fitted_over })
}

fn orbital(root: &Section<'_>, range: Range, provenance: &mut Provenance) -> Result<Orbital> {
    let (depth, depth_percent) = model(root, &depth::PART, provenance)?;
    depth.check(range).map_err(|unsolvable| {
        let cause = format!("cannot be solved across [range]: {unsolvable}");
        root.get("depth").error(cause, "Check the coefficients, or narrow the range.")
    })?;
    let (width, width_nm) = model(root, &WIDTH, provenance)?;
    let (force, lateral_percent) = model(root, &FORCE, provenance)?;
    provenance.intervals = Intervals { depth_percent, width_nm, lateral_percent, life_percent: None };
    Ok(Orbital { depth, width, force })
}

/// The shipped rig that a profile's jobs run on when no other is given.
pub fn simulated_rig(source: &Source) -> Result<Source> {
    let document = Document::parse(source)?;
    let field = document.root(KEYS)?.get("simulated_rig");
    let name = field.text()?.or(shipped::RIGS[0].name.into());
    // A profile must never be able to pick real hardware.
    let rig = shipped::find(shipped::RIGS, &name).filter(|_| name.to_lowercase().starts_with("simulated"));
    rig.ok_or_else(|| {
        field.error(format!("no shipped simulated rig is called {name}"), "Remove it, and give --rig.")
    })
}

/// A shipped profile, or a file.
pub fn load(name_or_path: &Path) -> Result<Profile> {
    match shipped::find(shipped::PROFILES, &name_or_path.to_string_lossy()) {
        Some(source) => parse(&source),
        None if name_or_path.exists() => parse(&Source::read(name_or_path)?),
        None => Err(ConfigError::of_file(
            name_or_path.display(),
            "is neither a shipped profile nor a file",
            format!("Give a path, or one of {}.", shipped::names(shipped::PROFILES).join(", ")),
        )),
    }
}

pub fn for_calibration(profile: &Profile) -> Result<Profile<Orbital>> {
    let cause = format!("is for the {} process, which this does not fit", ProcessKind::from(profile.process));
    profile.orbital().ok_or_else(|| {
        ConfigError::of_file(&profile.name, cause, "Use `nanomill scratch` or `nanomill groove --fit`.")
    })
}

/// The profile that a calibration builds on: a file as it is, or a shipped one with its models on loan.
pub fn base(name_or_path: &Path) -> Result<Profile<Orbital>> {
    let profile = for_calibration(&load(name_or_path)?)?;
    Ok(if shipped::find(shipped::PROFILES, &name_or_path.to_string_lossy()).is_some() {
        profile.lent()
    } else {
        profile
    })
}

/// Reads a model and its interval from its section, or from that of the shipped profile which it borrows from.
fn model<T>(root: &Section<'_>, part: &Part<T>, provenance: &mut Provenance) -> Result<(T, Option<f64>)> {
    let name = part.name;
    if root.get(name).value.is_none() {
        let remedy = format!("Add [{name}], with its coefficients or with borrow = \"a shipped profile\".");
        return Err(root.get(name).error("is missing", remedy));
    }
    let keys = [part.keys, &[part.interval_key, "range"]].concat();
    let section = root.section(name, &[&keys[..], &["borrow"]].concat())?;
    let Some(lender) = section.get("borrow").text()?.value else {
        provenance.fitted_over.extend(own_range(&section)?.map(|range| (name, range)));
        return Ok(((part.read)(&section)?, section.get(part.interval_key).number(0.0..=1e12)?.value));
    };
    if let Some(key) = keys.iter().find(|key| section.get(key).value.is_some()) {
        return Err(section
            .get(key)
            .error("is given beside borrow", "Keep the coefficients or the loan, not both."));
    }
    let source = shipped::find(shipped::PROFILES, &lender).ok_or_else(|| {
        let remedy = format!("Name one of {}.", shipped::names(shipped::PROFILES).join(", "));
        section.get("borrow").error(format!("no shipped profile is called {lender}"), remedy)
    })?;
    let document = Document::parse(&source)?;
    let lender_root = document.root(KEYS)?;
    if lender_root.get(name).value.is_none() {
        return Err(section
            .get("borrow")
            .error(format!("{lender} has no {name} model"), "Borrow from a PMMA profile."));
    }
    let borrowed = model(&lender_root, part, provenance)?;
    // The lender may have borrowed it too, and then its own lender is the one to name.
    if provenance.loans.iter().all(|loan| loan.model != name) {
        provenance.loans.push(Loan { model: name, lender, range: range(&lender_root)? });
    }
    Ok(borrowed)
}

fn range(root: &Section<'_>) -> Result<Range> {
    let vibrates = root.get("process").choice()?.value != Some(ProcessKind::Groove);
    let section = root.section("range", if vibrates { RANGE_KEYS } else { &["setpoint_nn", "feed_um_s"] })?;
    Ok(Range {
        setpoint_nn: section.get("setpoint_nn").bounds(SETPOINT_NN)?.required()?,
        amplitude_mv: if vibrates {
            section.get("amplitude_mv").bounds(AMPLITUDE_MV)?.required()?
        } else {
            Bounds::new(0.0, 0.0)
        },
        feed_um_s: section.get("feed_um_s").bounds(FEED_UM_S)?.required()?,
    })
}

/// A model's own range names only the parameters that the model depends on.
fn own_range(model: &Section<'_>) -> Result<Option<Range>> {
    let section = model.section("range", RANGE_KEYS)?;
    let range = Range {
        setpoint_nn: section.get("setpoint_nn").bounds(SETPOINT_NN)?.or(ANY),
        amplitude_mv: section.get("amplitude_mv").bounds(AMPLITUDE_MV)?.or(ANY),
        feed_um_s: section.get("feed_um_s").bounds(FEED_UM_S)?.or(ANY),
    };
    Ok(section.exists().then_some(range))
}

fn width(section: &Section<'_>) -> Result<WidthLine> {
    Ok(WidthLine {
        intercept_nm: section.get("intercept_nm").number(0.1..=1e6)?.required()?,
        slope_nm_mv: section.get("slope_nm_mv").number(1e-4..=1e4)?.required()?,
    })
}

fn force(section: &Section<'_>) -> Result<ForceModel> {
    let law = |key| {
        let law = section.section(key, &["coefficient_v", "exponent"])?;
        Ok(ForceLaw {
            coefficient_v: law.get("coefficient_v").number(1e-15..=100.0)?.required()?,
            exponent: law.get("exponent").number(0.0..=2.0)?.required()?,
        })
    };
    Ok(ForceModel { lateral: law("lateral")?, normal: law("normal")? })
}
