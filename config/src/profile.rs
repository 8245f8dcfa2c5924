//! Profile files: the coefficients of one tip, sample and rig.

mod depth;
mod wear;
mod write;

use std::ops::RangeInclusive;
use std::path::Path;

use nanomill_models::calibration::ANY;
use nanomill_models::dimensions::WidthLine;
use nanomill_models::force::{ForceLaw, ForceModel};
use nanomill_models::process::Range;
use nanomill_models::profile::{Intervals, Loan, Profile};

use crate::error::ConfigError;
use crate::section::{Document, Result, Section};
use crate::shipped;
use crate::source::Source;

pub use write::{quoted, to_toml};

pub const SETPOINT_NN: RangeInclusive<f64> = 0.1..=1e9;
pub const AMPLITUDE_MV: RangeInclusive<f64> = 0.1..=1e4;
pub const FEED_UM_S: RangeInclusive<f64> = 0.001..=1e4;

const KEYS: &[&str] = &["name", "origin", "range", "depth", "width", "force", "wear"];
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
}

pub fn parse(source: &Source) -> Result<Profile> {
    let document = Document::parse(source)?;
    let root = document.root(KEYS)?;
    let name = root.get("name").text()?.required()?;
    let origin = root.get("origin").text()?.or(String::new());
    let range = range(&root)?;
    let mut provenance = Provenance::default();
    let (depth, depth_percent) = model(&root, &depth::PART, &mut provenance)?;
    depth.check(range).map_err(|unsolvable| {
        let cause = format!("cannot be solved across [range]: {unsolvable}");
        root.get("depth").error(cause, "Check the coefficients, or narrow the range.")
    })?;
    let (width, width_nm) = model(&root, &WIDTH, &mut provenance)?;
    let (force, lateral_percent) = model(&root, &FORCE, &mut provenance)?;
    let (wear, life_percent) = model(&root, &wear::PART, &mut provenance)?;
    let intervals = Intervals { depth_percent, width_nm, lateral_percent, life_percent };
    let Provenance { loans, fitted_over } = provenance;
    Ok(Profile { name, origin, range, depth, width, force, wear, intervals, loans, fitted_over })
}

/// The profile that a calibration builds on: a file as it is, or a shipped one with its models on loan.
pub fn base(name_or_path: &Path) -> Result<Profile> {
    match shipped::find(shipped::PROFILES, &name_or_path.to_string_lossy()) {
        Some(source) => Ok(parse(&source)?.lent()),
        None if name_or_path.exists() => parse(&Source::read(name_or_path)?),
        None => Err(ConfigError::of_file(
            name_or_path.display(),
            "is neither a shipped profile nor a file",
            format!("Give a path, or one of {}.", shipped::names(shipped::PROFILES).join(", ")),
        )),
    }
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
    let borrowed = model(&lender_root, part, provenance)?;
    // The lender may have borrowed it too, and then its own lender is the one to name.
    if provenance.loans.iter().all(|loan| loan.model != name) {
        provenance.loans.push(Loan { model: name, lender, range: range(&lender_root)? });
    }
    Ok(borrowed)
}

fn range(root: &Section<'_>) -> Result<Range> {
    let section = root.section("range", RANGE_KEYS)?;
    Ok(Range {
        setpoint_nn: section.get("setpoint_nn").bounds(SETPOINT_NN)?.required()?,
        amplitude_mv: section.get("amplitude_mv").bounds(AMPLITUDE_MV)?.required()?,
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
