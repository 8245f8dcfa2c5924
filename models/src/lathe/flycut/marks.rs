//! The height and pitch of tool marks on a curved surface: eqs. 1 and 2 of the paper.

use crate::lathe::{Nose, Refusal};
use crate::maths::search;

/// In nose radii. Two cuts that are a whole diameter apart would no longer meet.
const LONGEST_CHORD: f64 = 1.5;

/// The primary surface in the plane of the tool's edge.
#[derive(Debug, Clone, Copy)]
pub struct Section {
    pub slope_rad: f64,
    /// Positive where it is convex.
    pub curvature_per_um: f64,
    /// The cosine of the angle by which the surface's normal leans out of that plane.
    pub upright: f64,
}

impl Section {
    pub const PLANE: Self = Self { slope_rad: 0.0, curvature_per_um: 0.0, upright: 1.0 };

    pub(super) fn through([behind, here, ahead]: [f64; 3], step_um: f64, cross_slope: f64) -> Self {
        let slope_rad = ((ahead - behind) / (2.0 * step_um)).atan();
        Self {
            slope_rad,
            curvature_per_um: (2.0 * here - behind - ahead) / step_um.powi(2) * slope_rad.cos().powi(3),
            upright: (cross_slope * slope_rad.cos()).atan().cos(),
        }
    }

    /// Along the normal. Eq. 1 is rearranged so that it holds through a plane.
    pub fn height_nm(self, nose: Nose, feed_um: f64) -> f64 {
        let half_um = feed_um / self.slope_rad.cos() / 2.0;
        let bend = half_um * self.curvature_per_um / self.spread(nose);
        let sag_um = half_um * bend / (1.0 + (1.0 - bend * bend).max(0.0).sqrt());
        (nose.rise_um(half_um) - sag_um) * self.upright * 1000.0
    }

    /// Along the surface.
    pub fn pitch_um(self, nose: Nose, feed_um: f64) -> f64 {
        feed_um / self.slope_rad.cos() / self.spread(nose)
    }

    /// The longest feed whose cuts still meet, and so for which the formulas hold.
    pub(super) fn longest_feed_um(self, nose: Nose) -> f64 {
        LONGEST_CHORD * nose.radius_um * self.spread(nose).min(1.0) * self.slope_rad.cos()
    }

    /// How much further the nose's centre moves than its point of contact.
    fn spread(self, nose: Nose) -> f64 {
        1.0 + self.curvature_per_um * nose.radius_um
    }
}

/// The pyramids that are wanted.
#[derive(Debug, Clone, Copy)]
pub enum Target {
    HeightNm(f64),
    PitchUm(f64),
}

impl Target {
    pub fn feed_um(self, nose: Nose, section: Section) -> f64 {
        let longest_um = section.longest_feed_um(nose);
        match self {
            Self::HeightNm(nm) => {
                search::boundary(0.0, longest_um, |feed_um| section.height_nm(nose, feed_um) <= nm)
            }
            Self::PitchUm(um) => (um / section.pitch_um(nose, 1.0)).min(longest_um),
        }
    }

    pub(super) fn plane_pitch_um(self, nose: Nose) -> f64 {
        match self {
            Self::HeightNm(nm) => 2.0 * nose.aside_um(nm / 1000.0),
            Self::PitchUm(um) => um,
        }
    }

    /// At least three marks must fit along the shorter side.
    pub(super) fn check(self, nose: Nose, side_um: f64) -> Result<(), Refusal> {
        let widest_um = nose.radius_um.min(side_um / 3.0);
        let checked = match self {
            Self::HeightNm(nm) => {
                Refusal::unless_within("height_nm", nm, 0.01..=Section::PLANE.height_nm(nose, widest_um))
            }
            Self::PitchUm(um) => Refusal::unless_within("pitch_um", um, 0.05..=widest_um),
        };
        checked.map_err(|refusal| Refusal {
            remedy: refusal.remedy + ": a mark is no wider than the nose's radius, or a third of the area",
            ..refusal
        })
    }
}
