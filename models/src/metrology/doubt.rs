//! Why a measured depth should not be trusted.

/// A depth is sure when it is very likely within this share of the truth.
const SURE_SHARE: f64 = 0.05;
/// That many standard errors are passed about once in a hundred times.
const SURE_ERRORS: f64 = 2.5;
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
}

impl Doubt {
    pub(super) fn of(depth_nm: f64, error_nm: f64, pixels_across: f64) -> Option<Self> {
        match SURE_ERRORS * error_nm / depth_nm {
            _ if pixels_across < FEWEST_ACROSS => Some(Self::Narrow(pixels_across)),
            share if !share.is_finite() => Some(Self::NoGround),
            share => (share > SURE_SHARE).then_some(Self::Uncertain((100.0 * share).ceil())),
        }
    }
}
