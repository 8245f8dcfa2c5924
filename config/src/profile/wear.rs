//! A profile's `[wear]`.

use nanomill_models::process::wear::{DepthLoss, LifeRow, WearLaw, WearModel};

use super::Part;
use crate::section::{Field, Result, Section};

pub(super) const PART: Part<WearModel> = Part {
    name: "wear",
    keys: &["life_um", "transition_um", "cut_off_nn", "depth_loss"],
    interval_key: "life_interval_percent",
    read: wear,
};
const WEAR_LAW_KEYS: &[&str] = &["scale", "setpoint_exponent", "feed_exponent", "offset"];

fn wear(section: &Section<'_>) -> Result<WearModel> {
    if let Ok(life_um) = section.get("life_um").number(1.0..=1e12).and_then(Field::required) {
        section.allow(&["life_um"])?;
        return Ok(WearModel::fixed(life_um));
    }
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
        depth_loss: depth_loss(section)?,
    })
}

fn depth_loss(wear: &Section<'_>) -> Result<Option<DepthLoss>> {
    let section = wear.section("depth_loss", &["per_um", "per_nn", "new_pull_off_nn", "rise_nn_um"])?;
    if !section.exists() {
        return Ok(None);
    }
    let law = |key| wear_law(&section.section(key, WEAR_LAW_KEYS)?);
    Ok(Some(DepthLoss {
        per_um: law("per_um")?,
        per_nn: law("per_nn")?,
        new_pull_off_nn: section.get("new_pull_off_nn").number(0.0..=1e9)?.required()?,
        rise_nn_um: law("rise_nn_um")?,
    }))
}

fn wear_law(section: &Section<'_>) -> Result<WearLaw> {
    Ok(WearLaw {
        scale: section.get("scale").number(0.0..=1e12)?.required()?,
        setpoint_exponent: section.get("setpoint_exponent").number(-10.0..=10.0)?.required()?,
        feed_exponent: section.get("feed_exponent").number(-10.0..=10.0)?.required()?,
        offset: section.get("offset").number(-1e12..=1e12)?.required()?,
    })
}
