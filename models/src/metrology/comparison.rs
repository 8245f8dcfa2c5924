//! Measures an image against the plan that cut it, feature by feature. The plan tells the ground from the cuts.

use super::feature::Site;
pub use super::feature::{Feature, Kind};
use super::fit::mean;
use super::level::Levelling;
use super::lines::swapped;
use super::planned::{NOBODY, Planned};
pub use super::registration::Pose;
use super::registration::{Registration, register};
use super::{Doubt, Measurement, summarise, wide};
use crate::planning::plan::Plan;
use crate::planning::surface::HeightMap;

/// The plan must explain this share of the image, once that is levelled and rid of dust.
const LEAST_EXPLAINED: f64 = 0.25;
/// Below this, the levelling may have taken a part of a wide cut for the scanner's bow.
const WELL_EXPLAINED: f64 = 0.97;
const MISTAKEN_SHARE: f64 = 0.25;

#[derive(Debug, Clone, PartialEq)]
pub struct Comparison {
    /// Levelled on the plan's ground.
    pub measurement: Measurement,
    /// The image less the plan's surface, so positive where it is too shallow.
    pub difference: HeightMap,
    /// Its root mean square where the plan cuts.
    pub rms_nm: f64,
    pub pose: Pose,
    /// Whether another place or turn fits as well, so that the features may have each other's numbers.
    pub repeats: bool,
    /// Those that the image shows, in the order of cutting.
    pub features: Vec<Feature>,
    pub unseen_features: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("nothing in the image looks like the job's pattern")]
pub struct NoMatch;

pub fn compare(image: &HeightMap, plan: &Plan) -> Result<Comparison, NoMatch> {
    if image.heights_nm.is_empty() || plan.external.is_some() {
        return Err(NoMatch);
    }
    let levelling = Levelling::new(image);
    let blind = register(&levelling.upright(levelling.map.clone()), plan).map(|found| (levelling, found));
    let is_doubtful = blind.as_ref().is_none_or(|(_, found)| found.explained < WELL_EXPLAINED);
    let guided = (is_doubtful && plan.cuts.iter().any(|cut| cut.engaged < 1.0))
        .then(|| wide::levelled(image, plan))
        .flatten();
    let best = guided.into_iter().chain(blind).max_by(|a, b| a.1.explained.total_cmp(&b.1.explained));
    let (mut levelling, Registration { pose, explained, rivals }) = best.ok_or(NoMatch)?;
    let in_lines = if levelling.repairs.lines_run_down { swapped } else { std::convert::identity };
    let planned = Planned::new(plan, &levelling.map, |point| in_lines(pose.to_image(point)));
    levelling.follow(&planned.ground());

    let mut pixels = vec![Vec::new(); planned.features.len()];
    for (at, near) in planned.nearest.iter().enumerate().filter(|(_, near)| near.feature != NOBODY) {
        pixels[near.feature as usize].push(at);
    }
    let others = rivals
        .iter()
        .take(3)
        .map(|rival| Planned::new(plan, &levelling.map, |point| in_lines(rival.to_image(point))).surface);
    let others: Vec<HeightMap> = others.collect();
    let gauge = |(number, pixels): (usize, &Vec<usize>)| {
        let site = Site { plan, levelling: &levelling, planned: &planned, number, pixels };
        let feature = site.gauge(|step| pose.step_in_plan(in_lines(step)))?;
        // On a regular pattern another place only renumbers the features. On any other it changes what was planned.
        let own = || pixels.iter().copied().filter(|at| planned.nearest[*at].widths[0] < 0.5);
        let volume = |surface: &HeightMap| own().map(|at| surface.heights_nm[at]).sum::<f64>();
        let is_mistakable = others
            .iter()
            .any(|other| (volume(other) / volume(&planned.surface) - 1.0).abs() > MISTAKEN_SHARE);
        Some(Feature { doubt: feature.doubt.or(is_mistakable.then_some(Doubt::Mistakable)), ..feature })
    };
    let features: Vec<Feature> = pixels.iter().enumerate().filter_map(gauge).collect();
    if explained < LEAST_EXPLAINED || features.iter().all(|feature| feature.doubt == Some(Doubt::Missing)) {
        return Err(NoMatch);
    }
    let pairs = || levelling.map.heights_nm.iter().zip(&planned.surface.heights_nm);
    let difference =
        HeightMap { heights_nm: pairs().map(|(seen, wanted)| seen - wanted).collect(), ..planned.surface };
    Ok(Comparison {
        measurement: summarise(&levelling),
        difference: levelling.upright(difference),
        rms_nm: mean(
            pairs().filter(|(_, wanted)| **wanted < 0.0).map(|(seen, wanted)| (seen - wanted).powi(2)),
        )
        .sqrt(),
        pose,
        repeats: !rivals.is_empty(),
        unseen_features: planned.features.len() - features.len(),
        features,
    })
}
