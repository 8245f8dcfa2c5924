//! A `relief` table: a picture cut in layers, or smoothly under a changing load.

use nanomill_models::maths::search;
use nanomill_models::planning::economy::Bill;
use nanomill_models::planning::pattern::{Cut, Relief, TooManyCuts};
use nanomill_models::planning::plan::{Operation, Pass};
use nanomill_models::process::Condition;

use super::item::{Feature, Files, Item, Tooling};
use super::limits::{LENGTH_UM, MAX_CUTS, MAX_POINTS, too_many};
use super::recipe::{Recipes, SIZE_NM};
use crate::section::{Result, Section};

/// A smooth relief has this many setpoints, one for each grey of a picture.
const SHARES: u32 = 255;

pub(super) fn read<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    files: Files<'_>,
    step_share: f64,
) -> Result<Feature> {
    let ((depth_nm, depth), (width_nm, _)) =
        (recipes.number(section, "depth_nm", SIZE_NM)?, recipes.number(section, "width_nm", SIZE_NM)?);
    let picture = files.import(section, files.importers.picture)?;
    let (size_x_um, width_um) = (section.get("size_x_um").number(LENGTH_UM)?.required()?, width_nm / 1000.0);
    let too_many = |TooManyCuts| too_many(section, "size_x_um");
    let relief = Relief::new(
        &picture,
        section.get("invert").flag()?.or(false),
        size_x_um,
        width_um,
        step_share * width_um,
    )
    .map_err(too_many)?;

    let feature = |layers: Vec<(Pass, Vec<Cut>)>, note: String| {
        let layer = |(pass, mut cuts): (Pass, Vec<Cut>)| {
            cuts.iter_mut().skip(1).for_each(|cut| cut.follows = true);
            (!cuts.is_empty()).then(|| (Tooling::new(pass, step_share), vec![Item::Cuts(cuts)]))
        };
        let layers: Vec<_> = layers.into_iter().filter_map(layer).collect();
        if layers.is_empty() {
            return Err(section
                .get("file")
                .error("has no dark area as wide as a trench", "Raise size_x_um, or set invert = true."));
        }
        Ok(Feature { layers, notes: vec![note], size_keys: ["size_x_um"; 2] })
    };
    if section.get("smooth").flag()?.or(false) {
        let (pass, cuts, note) = smooth(section, recipes, &relief, depth_nm)?;
        return feature(vec![(pass, cuts)], note);
    }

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
    let Some(layers) = chosen else {
        // The thickest layer that the tolerance allows shows what is out of reach.
        let fewest = (depth_nm / (2.0 * tolerance_nm)).ceil();
        let remedy = "Raise tolerance_nm or depth_nm, or use a profile that cuts shallower.";
        return Err(match recipes.contour(depth_nm / fewest, width_nm) {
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
        });
    };

    let pass = recipes.solved(section, depth_nm / f64::from(layers))?;
    let (mut made, mut room) = (Vec::new(), MAX_CUTS);
    for layer in 0..layers {
        let cuts = relief.layer(layer, layers, room).map_err(too_many)?;
        room -= cuts.len();
        made.push((Pass { layer, ..pass }, cuts));
    }
    let note = match layers {
        1 => "the relief is cut in one layer, so each grey is cut to the full depth or not at all".into(),
        _ => format!("the relief is cut in {layers} layers of {:.1} nm", depth_nm / f64::from(layers)),
    };
    feature(made, note)
}

/// The deepest part takes the heaviest load that the profile allows, which leaves the most room for shallower ones.
fn smooth<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    relief: &Relief,
    depth_nm: f64,
) -> Result<(Pass, Vec<Cut>, String)> {
    if let Some(key) = ["layers", "tolerance_nm"].into_iter().find(|key| section.get(key).value.is_some()) {
        return Err(section
            .get(key)
            .error("does nothing in a smooth relief", "Remove it, or remove smooth."));
    }
    if !recipes.rig.capabilities().sets_load {
        let cause = "a companion AFM keeps one setpoint through a pattern";
        return Err(section
            .get("smooth")
            .error(cause, "Cut the relief in layers, or use a rig with full control."));
    }
    let pass = recipes.heaviest(section, depth_nm)?;
    let (Operation { condition, frequency_hz, .. }, profile) = (pass.operation, recipes.profile);
    let depth_at =
        |setpoint_nn| profile.process.depth_nm(Condition { setpoint_nn, ..condition }, frequency_hz);
    let (lightest_nn, least_nm) = (profile.range.setpoint_nn.min, depth_at(profile.range.setpoint_nn.min));
    let setpoints_nn: Vec<f64> = (0..=SHARES)
        .map(|share| f64::from(share) / f64::from(SHARES) * depth_nm)
        .map(|nm| {
            search::boundary(lightest_nn, condition.setpoint_nn, |setpoint_nn| depth_at(setpoint_nn) <= nm)
        })
        .collect();
    let setpoint_nn = |share: f64| setpoints_nn[(share.clamp(0.0, 1.0) * f64::from(SHARES)).round() as usize];
    let cuts = relief
        .smooth((least_nm / 2.0 / depth_nm) as f32, setpoint_nn, MAX_POINTS)
        .map_err(|TooManyCuts| too_many(section, "size_x_um"))?;
    let note = format!(
        "the relief is cut smoothly, from {least_nm:.1} nm deep at {lightest_nn:.0} nN to {depth_nm:.1} nm at {:.0} nN. \
         What is shallower than that is cut to {least_nm:.1} nm or not at all, whichever is nearer",
        condition.setpoint_nn
    );
    Ok((pass, cuts, note))
}
