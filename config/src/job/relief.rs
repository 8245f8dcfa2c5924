//! A `relief` table: a picture of depths. It is cut as its own steps, as a slope under a changing load, or in terraces.

use std::sync::Arc;

use nanomill_models::planning::economy::Bill;
use nanomill_models::planning::pattern::{Greyscale, Relief, TooManyCuts};
use nanomill_models::planning::target::{Picture, Piece};

use super::item::{Feature, Files, Item, Purpose, Tooling};
use super::limits::{LENGTH_UM, too_many};
use super::recipe::{Recipes, SIZE_NM};
use super::{Style, relief_rows};
use crate::section::{Field, Result, Section};

pub(super) fn read<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    files: Files<'_>,
    step_share: f64,
    style: Style,
) -> Result<Feature> {
    let ((depth_nm, depth), (width_nm, _)) =
        (recipes.number(section, "depth_nm", SIZE_NM)?, recipes.number(section, "width_nm", SIZE_NM)?);
    let inverted = section.get("invert").flag()?.or(false);
    let greys = files.import(section, |bytes| {
        files
            .as_shown
            .map_or_else(|| (files.importers.picture)(bytes), |read| (read.picture)(bytes, inverted))
    })?;
    let (size_x_um, width_um) = (section.get("size_x_um").number(LENGTH_UM)?.required()?, width_nm / 1000.0);
    let too_many = |TooManyCuts| too_many(section, "size_x_um");
    let rows = |greys: &Greyscale| {
        Relief::new(greys, inverted, size_x_um, width_um, step_share * width_um).map_err(too_many)
    };
    let terraces =
        |rows: &Relief| terraces(section, recipes, rows, (depth_nm, &depth), [width_nm, size_x_um]);
    let smooth = smooth(section, recipes)?;
    if files.as_shown.is_none() {
        let rows = rows(&greys)?;
        let layers = (smooth != Some(true)).then(|| terraces(&rows)).transpose()?;
        return relief_rows::feature(section, recipes, &rows, (depth_nm, layers), step_share);
    }

    let picture = Arc::new(Picture::new(greys.clone(), inverted, size_x_um));
    let is_given = |key| section.get(key).value.is_some();
    let slopes =
        smooth.unwrap_or(recipes.varies_load(style) && !is_given("layers") && !is_given("tolerance_nm"));
    let whole = |purpose| Item::Piece(Piece::picture(Arc::clone(&picture), depth_nm), purpose);
    let outlined = |steps: &[f64], purpose| {
        let pieces = picture.outlined(steps, depth_nm, width_um).map_err(too_many)?;
        Ok(Vec::from_iter(pieces.into_iter().map(|piece| Item::Piece(piece, purpose))))
    };
    let (items, stepwise) = match picture.steps().filter(|_| smooth != Some(true) && !is_given("layers")) {
        Some(steps) => (outlined(&steps, Purpose::Both)?, false),
        None if slopes => (vec![whole(Purpose::Both)], false),
        None => {
            let layers = terraces(&rows(&greys)?)?;
            recipes.solved(section, depth_nm / f64::from(layers))?;
            let steps: Vec<f64> = (1..=layers).map(|layer| f64::from(layer) / f64::from(layers)).collect();
            let mut items = outlined(&steps, Purpose::Cut)?;
            items.extend((!items.is_empty()).then(|| whole(Purpose::Shown)));
            (items, true)
        }
    };
    if items.is_empty() {
        return Err(section
            .get("file")
            .error("has no dark area to cut", "Check the picture, or set invert = true."));
    }
    // Its layers are chosen later. This one only has to have the right width, and to show that the rig can cut any.
    let layer_nm = match recipes.contour(depth_nm, width_nm) {
        Err(deep) if deep.key == "depth_nm" && deep.nearest_nm < depth_nm => deep.nearest_nm / 2.0,
        _ => depth_nm,
    };
    let layer_nm = recipes
        .contour(layer_nm, width_nm)
        .err()
        .filter(|_| layer_nm < depth_nm)
        .map_or(layer_nm, |thin| thin.nearest_nm);
    let tooling = Tooling::new(recipes.solved(section, layer_nm)?, step_share);
    Ok(Feature { layers: vec![(tooling, items)], notes: Vec::new(), size_keys: ["size_x_um"; 2], stepwise })
}

/// The key `smooth`, where it is given and can be obeyed.
fn smooth(section: &Section<'_>, recipes: &Recipes<'_>) -> Result<Option<bool>> {
    let (smooth, layers) = (section.get("smooth").flag()?, section.get("layers"));
    if smooth.value == Some(true) && layers.value.is_some() {
        return Err(layers.error("does nothing in a smooth relief", "Remove it, or remove smooth."));
    }
    if smooth.value == Some(true) && !recipes.rig.capabilities().sets_load {
        let cause = "a companion AFM keeps one setpoint through a pattern";
        return Err(smooth.error(cause, "Cut the relief in layers, or use a rig with full control."));
    }
    Ok(smooth.value)
}

/// The number of equal layers that costs least within the tolerance, unless the job gives it.
fn terraces<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    relief: &Relief,
    (depth_nm, depth): (f64, &Field<'a, f64>),
    [width_nm, size_x_um]: [f64; 2],
) -> Result<u32> {
    let tolerance = section.get("tolerance_nm").number(SIZE_NM)?;
    let tolerance_nm = tolerance.value.unwrap_or(depth_nm / 4.0);
    let Recipes { profile, goal, stop_criterion_percent, costs, .. } = recipes;
    // A row is taken to cross half the picture.
    let between_s =
        if recipes.counts_overhead { recipes.rig.pace().per_cut_s / (size_x_um / 2.0) } else { 0.0 };
    let overhead = goal.price(Bill {
        time_s: between_s,
        cost: costs.rate_per_h * between_s / 3600.0,
        ..Bill::default()
    });
    let price_per_um = |layer_nm| {
        let contour = recipes.contour(layer_nm, width_nm).ok()?;
        let feed_um_s = contour.optimum(*goal, *stop_criterion_percent, costs).feed_um_s;
        Some(goal.price(contour.bill_per_um(feed_um_s, *stop_criterion_percent, costs)) + overhead)
    };
    let chosen = section
        .get("layers")
        .count(1..=64)?
        .value
        .or_else(|| relief.best_layers(depth_nm, tolerance_nm, price_per_um))
        // A depth that is too small for two layers is cut in one, unless a tolerance was asked for.
        .or_else(|| (tolerance.value.is_none() && price_per_um(depth_nm).is_some()).then_some(1));
    chosen.ok_or_else(|| {
        // The thickest layer that the tolerance allows shows what is out of reach.
        let fewest = (depth_nm / (2.0 * tolerance_nm)).ceil();
        let remedy = "Raise tolerance_nm or depth_nm, or use a profile that cuts shallower.";
        match recipes.contour(depth_nm / fewest, width_nm) {
            Err(unreachable) if unreachable.key == "width_nm" => {
                recipes.solved(section, depth_nm).err().unwrap_or_else(|| depth.error(unreachable, remedy))
            }
            Err(thin) if thin.nearest_nm > thin.wanted_nm => depth.error(
                format!(
                    "needs layers of at most {:.2} nm, and the shallowest that {} cuts is {} nm",
                    thin.wanted_nm, profile.name, thin.nearest_nm
                ),
                remedy,
            ),
            _ => depth.error(
                format!("cannot be split into 64 or fewer layers that {} can cut", profile.name),
                "Lower it, or raise tolerance_nm.",
            ),
        }
    })
}
