//! The dissertation's voxel count of the removal rate, for any voxel size and tip shape.
//!
//! A voxel is removed when its centre first lies inside the tip. No tip here overhangs, so each column of
//! voxels needs only the number removed from its top. A turn may feed less than one voxel, so the count
//! runs over enough turns to cross whole voxels, and is averaged.

use std::f64::consts::TAU;

use crate::process::removal::Engagement;

/// Tip positions in a turn, as in the dissertation.
const POSITIONS: usize = 360;
/// Positions that are reported together. One alone meets too few voxels.
const POSITIONS_PER_BIN: usize = 10;
/// The count crosses at least this many voxels.
const MIN_ADVANCE_VOXELS: f64 = 4.0;
/// Column tests in one count: a few seconds' worth.
const MAX_TESTS: f64 = 2e9;

/// Each has the profile's radius at the surface, and the cut's depth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum TipShape {
    Ellipsoid,
    /// A spherical cap. If the cut is deeper than the radius, a hemisphere on a cylinder.
    Sphere,
    Paraboloid,
    Cone,
    Cylinder,
}

impl TipShape {
    /// How far the tip reaches below the surface, at `radial_nm` from its axis.
    pub fn depth_nm(self, cut: &Engagement, radial_nm: f64) -> f64 {
        let (depth_nm, radius_nm) = (cut.depth_nm, cut.tip_radius_nm);
        let share = radial_nm / radius_nm;
        match self {
            _ if share >= 1.0 => 0.0,
            Self::Ellipsoid => depth_nm * (1.0 - share * share).sqrt(),
            Self::Sphere => {
                let cap_nm = depth_nm.min(radius_nm);
                let sphere_nm = (radius_nm * radius_nm + cap_nm * cap_nm) / (2.0 * cap_nm);
                depth_nm - sphere_nm + (sphere_nm * sphere_nm - radial_nm * radial_nm).sqrt()
            }
            Self::Paraboloid => depth_nm * (1.0 - share * share),
            Self::Cone => depth_nm * (1.0 - share),
            Self::Cylinder => depth_nm,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum VoxelError {
    #[error("voxels of that size would take too long to count. Give at least {0:.3} nm")]
    TooFine(f64),
    #[error("the voxels are larger than the tip or the cut. Give at most {0:.1} nm")]
    TooCoarse(f64),
    #[error("the feed per turn is too small or too large beside the orbit for a voxel count")]
    Feed,
}

/// The mean rate over each of equal steps of the turn, from angle 0. `tip` gives its depth below the
/// surface at a distance from its axis, and must not grow with that distance.
pub fn rates_nm3_s(
    cut: &Engagement,
    voxel_nm: f64,
    tip: impl Fn(f64) -> f64,
) -> Result<Vec<f64>, VoxelError> {
    let (orbit_nm, radius_nm, feed_nm) = (cut.orbit_radius_nm, cut.tip_radius_nm, cut.feed_per_turn_nm());
    let largest_nm = radius_nm.min(cut.depth_nm);
    // The number of turns, from a few, whose advance comes nearest to whole voxels.
    let turns_for = |voxel_nm: f64| {
        let fewest = (MIN_ADVANCE_VOXELS * voxel_nm / feed_nm).ceil();
        let misfit = |turns: &f64| ((turns * feed_nm / voxel_nm + 0.5).fract() - 0.5).abs();
        (0..4)
            .map(|more| fewest + f64::from(more))
            .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
            .unwrap_or(fewest)
    };
    let tests = |voxel_nm: f64| {
        (turns_for(voxel_nm) + 1.0) * POSITIONS as f64 * (2.0 * radius_nm / voxel_nm + 2.0).powi(2)
    };
    let smallest_nm = (orbit_nm + radius_nm) / 2000.0;
    if !cut.loops() || tests(largest_nm) > MAX_TESTS {
        return Err(VoxelError::Feed);
    } else if voxel_nm > largest_nm {
        return Err(VoxelError::TooCoarse(largest_nm));
    } else if !(voxel_nm >= smallest_nm && tests(voxel_nm) <= MAX_TESTS) {
        return Err(VoxelError::TooFine(crate::maths::search::boundary(largest_nm, smallest_nm, |nm| {
            tests(nm) <= MAX_TESTS / 2.0
        })));
    }

    let (turns, half_nm) = (turns_for(voxel_nm) as usize, orbit_nm + radius_nm + 2.0 * voxel_nm);
    let cells = |nm: f64| (nm / voxel_nm).ceil() as usize;
    let (columns, rows) = (cells(2.0 * half_nm + (turns + 2) as f64 * feed_nm), cells(2.0 * half_nm));
    let centre_nm = |cell: usize| (cell as f64 + 0.5) * voxel_nm - half_nm;
    let voxels =
        |radial_nm: f64| if radial_nm < radius_nm { (tip(radial_nm) / voxel_nm + 0.5) as u32 } else { 0 };

    // The trench so far, ending a turn behind. The first turn then shapes its end, and is not counted.
    let behind =
        |cell: usize| (centre_nm(cell % columns) + feed_nm).max(0.0).hypot(centre_nm(cell / columns));
    let mut removed: Vec<u32> =
        (0..columns * rows).map(|cell| voxels((behind(cell) - orbit_nm).max(0.0))).collect();
    let mut counts = vec![0u64; POSITIONS / POSITIONS_PER_BIN];
    for position in 1..=(turns + 1) * POSITIONS {
        let ([x_nm, y_nm], _) = cut.centre(TAU * position as f64 / POSITIONS as f64);
        let under =
            |nm: f64| ((nm - radius_nm + half_nm) / voxel_nm) as usize..cells(nm + radius_nm + half_nm);
        let mut fresh = 0;
        for row in under(y_nm) {
            for column in under(x_nm) {
                let now =
                    voxels(((centre_nm(column) - x_nm).powi(2) + (centre_nm(row) - y_nm).powi(2)).sqrt());
                let before = &mut removed[row * columns + column];
                fresh += u64::from(now.saturating_sub(*before));
                *before = now.max(*before);
            }
        }
        if position > POSITIONS {
            counts[(position - 1) % POSITIONS / POSITIONS_PER_BIN] += fresh;
        }
    }
    let bin_s = turns as f64 / cut.frequency_hz / counts.len() as f64;
    Ok(counts.into_iter().map(|count| count as f64 * voxel_nm.powi(3) / bin_s).collect())
}
