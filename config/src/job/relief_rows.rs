//! A relief as earlier releases cut it: in rows that follow its pixels. A job that one of them began goes on so.

use nanomill_models::maths::search;
use nanomill_models::planning::pattern::{Cut, Relief, TooManyCuts};
use nanomill_models::planning::plan::{Operation, Pass};
use nanomill_models::process::Condition;

use super::item::{Feature, Item, Tooling};
use super::limits::{MAX_CUTS, MAX_POINTS, too_many};
use super::recipe::Recipes;
use crate::section::{Result, Section};

/// A smooth relief has this many setpoints, one for each grey of a picture.
const SHARES: u32 = 255;

/// With no `layers` it is smooth.
pub(super) fn feature<'a>(
    section: &Section<'a>,
    recipes: &Recipes<'a>,
    relief: &Relief,
    (depth_nm, layers): (f64, Option<u32>),
    step_share: f64,
) -> Result<Feature> {
    let too_many = |TooManyCuts| too_many(section, "size_x_um");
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
        Ok(Feature { layers, notes: vec![note], size_keys: ["size_x_um"; 2], stepwise: true })
    };
    let Some(layers) = layers else {
        let (pass, cuts, note) = smooth(section, recipes, relief, depth_nm)?;
        return feature(vec![(pass, cuts)], note);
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
