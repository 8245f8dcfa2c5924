//! Why a measured depth should not be trusted.

use super::walls::Tip;
use crate::planning::plan::Plan;
use crate::planning::surface::HeightMap;

/// A depth is sure when it is very likely within this share of the truth.
const SURE_SHARE: f64 = 0.05;
/// That many standard errors are passed about once in 370 times, and most depths lie far within them.
const SURE_ERRORS: f64 = 3.0;
/// With fewer pixels across it, none need fall on a trench's floor.
pub(super) const FEWEST_ACROSS: f64 = 3.0;

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Doubt {
    #[error(
        "the ground is too rough, or too little of it lies in the same scan lines, to give the depth to better than {0:.0} %. Image more of the cut, with more ground around it"
    )]
    Uncertain(f64),
    #[error(
        "its scan lines were flattened and hold no ground. Scan across it, or save the image without flattening"
    )]
    NoGround,
    #[error("it is only {0:.1} pixels wide. Scan a smaller area, or with more pixels")]
    Narrow(f64),
    #[error("no cut stands out from the ground there")]
    Missing,
    #[error("dust or other cuts cover most of it")]
    Covered,
    #[error(
        "the imaging tip is too blunt to have reached its floor, so it is at least this deep. Image it with a sharper tip"
    )]
    LowerBound,
    #[error(
        "the image fits the job as well in another place, where this would be another cut. Image more of the pattern"
    )]
    Mistakable,
}

impl Doubt {
    pub(super) fn of_tip(tip: Option<Tip>) -> Option<Self> {
        tip.filter(|tip| !tip.reaches_the_floor).map(|_| Self::LowerBound)
    }

    pub(super) fn of(depth_nm: f64, error_nm: f64, pixels_across: f64) -> Option<Self> {
        match SURE_ERRORS * error_nm / depth_nm {
            _ if pixels_across < FEWEST_ACROSS => Some(Self::Narrow(pixels_across)),
            share if !share.is_finite() => Some(Self::NoGround),
            share => (share > SURE_SHARE).then_some(Self::Uncertain((100.0 * share).ceil())),
        }
    }
}

/// Says so if the pixel nearest to a trench's floor may still lie well up its wall, as it does soonest in a V.
pub fn too_coarse(image: &HeightMap, plan: &Plan) -> Option<String> {
    let pixel_nm = 1000.0 * image.pixel_um().x_um.max(image.pixel_um().y_um);
    let trenches = plan.passes.iter().map(|pass| pass.operation.trench);
    let missed =
        trenches.map(|trench| 1.0 - trench.depth_at_nm(pixel_nm / 2.0) / trench.depth_nm).fold(0.0, f64::max);
    (missed > SURE_SHARE).then(|| {
        format!(
            "the image's pixels, of {pixel_nm:.0} nm, are too coarse for the groove, whose depth may read up to {:.0} % low. Image a smaller area",
            100.0 * missed
        )
    })
}
