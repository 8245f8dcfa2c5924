//! Profile files: the coefficients of one tip, sample and rig.

use std::ops::RangeInclusive;

use nanomill_models::dimensions::{PowerLaw, WidthLine};
use nanomill_models::force::{ForceLaw, ForceModel};
use nanomill_models::process::Range;
use nanomill_models::profile::{Loan, Profile};
use nanomill_models::wear::{LifeRow, WearLaw, WearModel};

use crate::section::{Document, Result, Section};
use crate::shipped;
use crate::source::Source;

pub(crate) const SETPOINT_NN: RangeInclusive<f64> = 0.1..=1e9;
pub(crate) const AMPLITUDE_MV: RangeInclusive<f64> = 0.1..=1e4;
pub(crate) const FEED_UM_S: RangeInclusive<f64> = 0.001..=1e4;

const KEYS: &[&str] = &["name", "origin", "range", "depth", "width", "force", "wear"];
const WEAR_LAW_KEYS: &[&str] = &["scale", "setpoint_exponent", "feed_exponent", "offset"];

pub fn parse(source: &Source) -> Result<Profile> {
    let document = Document::parse(source)?;
    let root = document.root(KEYS)?;
    let mut loans = Vec::new();
    Ok(Profile {
        name: root.get("name").text()?.required()?,
        origin: root.get("origin").text()?.or(String::new()),
        range: range(&root)?,
        depth: depth(&root)?,
        width: model(&root, "width", &["intercept_nm", "slope_nm_mv"], width, &mut loans)?,
        force: model(&root, "force", &["lateral", "normal"], force, &mut loans)?,
        wear: model(&root, "wear", &["life_um", "transition_um", "cut_off_nn"], wear, &mut loans)?,
        intervals: Default::default(),
        loans,
    })
}

/// Reads a model's section, or that of the shipped profile which it borrows from.
fn model<T>(
    root: &Section<'_>,
    name: &'static str,
    keys: &[&str],
    read: fn(&Section<'_>) -> Result<T>,
    loans: &mut Vec<Loan>,
) -> Result<T> {
    if root.get(name).value.is_none() {
        let remedy = format!("Add [{name}], with its coefficients or with borrow = \"a shipped profile\".");
        return Err(root.get(name).error("is missing", remedy));
    }
    let section = root.section(name, &[keys, &["borrow"]].concat())?;
    let Some(lender) = section.get("borrow").text()?.value else { return read(&section) };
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
    let borrowed = model(&lender_root, name, keys, read, loans)?;
    // The lender may have borrowed it too, and then its own lender is the one to name.
    if loans.iter().all(|loan| loan.model != name) {
        loans.push(Loan { model: name, lender, range: range(&lender_root)? });
    }
    Ok(borrowed)
}

fn range(root: &Section<'_>) -> Result<Range> {
    let section = root.section("range", &["setpoint_nn", "amplitude_mv", "feed_um_s"])?;
    Ok(Range {
        setpoint_nn: section.get("setpoint_nn").bounds(SETPOINT_NN)?.required()?,
        amplitude_mv: section.get("amplitude_mv").bounds(AMPLITUDE_MV)?.required()?,
        feed_um_s: section.get("feed_um_s").bounds(FEED_UM_S)?.required()?,
    })
}

fn depth(root: &Section<'_>) -> Result<PowerLaw> {
    let section =
        root.section("depth", &["coefficient", "setpoint_exponent", "amplitude_exponent", "feed_exponent"])?;
    Ok(PowerLaw {
        coefficient: section.get("coefficient").number(1e-15..=1e9)?.required()?,
        setpoint_exponent: section.get("setpoint_exponent").number(0.01..=5.0)?.required()?,
        amplitude_exponent: section.get("amplitude_exponent").number(-5.0..=5.0)?.required()?,
        feed_exponent: section.get("feed_exponent").number(0.0..=5.0)?.required()?,
    })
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

fn wear(section: &Section<'_>) -> Result<WearModel> {
    let mut life: Vec<LifeRow> = Vec::new();
    for row in section.sections("life_um", &[WEAR_LAW_KEYS, &["stop_criterion_percent"]].concat())? {
        let criterion = row.get("stop_criterion_percent");
        let stop_criterion_percent = criterion.number(0.1..=99.0)?.required()?;
        if life.last().is_some_and(|last| last.stop_criterion_percent >= stop_criterion_percent) {
            return Err(criterion.error("is not above the row before it", "List the rows in rising order."));
        }
        life.push(LifeRow { stop_criterion_percent, life_um: wear_law(&row)? });
    }
    if life.is_empty() {
        return Err(section.get("life_um").error("has no rows", "Add one for each stop criterion."));
    }
    Ok(WearModel {
        life,
        transition_um: wear_law(&section.section("transition_um", WEAR_LAW_KEYS)?)?,
        cut_off_nn: wear_law(&section.section("cut_off_nn", WEAR_LAW_KEYS)?)?,
    })
}

fn wear_law(section: &Section<'_>) -> Result<WearLaw> {
    Ok(WearLaw {
        scale: section.get("scale").number(0.0..=1e12)?.required()?,
        setpoint_exponent: section.get("setpoint_exponent").number(-10.0..=10.0)?.required()?,
        feed_exponent: section.get("feed_exponent").number(-10.0..=10.0)?.required()?,
        offset: section.get("offset").number(-1e12..=1e12)?.required()?,
    })
}
