//! What the imaging tip has done to a trench's section.
//!
//! A tip rides over each rim on its own round end, so the wall that it shows curves the other way from any that a tool
//! leaves. That gives the tip's size. A tip's cone cannot be told from a sloping wall, and is not allowed for.

use super::section::Section;
use crate::process::Flank;

/// With no tip to be seen, the width at the surface is taken at this share of the depth, which is clear of the noise.
const SURFACE_SHARE: f64 = 0.1;
const STEPS: usize = 12;
/// The tip's half width at half the trench's depth is tried in so many steps, up to twice the width that is seen there.
const TIPS: u32 = 60;
/// How far a true wall leans in, as shares of that width.
const FLANKS: [f64; 7] = [0.0, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0];
/// A tip is believed if it leaves less than this share of what the best wall alone does.
const BELIEVED: f64 = 0.5;
/// The two curves meet, with no floor between them, when that is less than this share of the width at the surface.
const LEAST_FLOOR: f64 = 0.06;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tip {
    /// How much narrower it makes the trench at half depth.
    pub narrowed_nm: f64,
    surface_width_nm: f64,
    pub reaches_the_floor: bool,
}

/// How far in from the rim the tip's apex is when it has sunk by each of `depths_nm`.
fn insets_nm(
    depths_nm: &[f64; STEPS + 1],
    wall: impl Fn(f64) -> f64,
    tip: impl Fn(f64) -> f64,
) -> [f64; STEPS + 1] {
    let walls_nm = depths_nm.map(wall);
    std::array::from_fn(|step| {
        (0..=step).map(|at| walls_nm[at] + tip(depths_nm[step] - depths_nm[at])).fold(0.0, f64::max)
    })
}

fn between(from: &[f64], to: &[f64], value: f64) -> f64 {
    let next = from.partition_point(|own| *own < value).clamp(1, from.len() - 1);
    let share = ((value - from[next - 1]) / (from[next] - from[next - 1]).max(1e-9)).clamp(0.0, 1.0);
    to[next - 1] + share * (to[next] - to[next - 1])
}

/// `None` where the section shows no tip. `walls_nm` are at half of `depth_nm`, and `pixel_nm` is across the trench.
pub(super) fn tip(section: &Section, walls_nm: [f64; 2], depth_nm: f64, pixel_nm: f64) -> Option<Tip> {
    let flanks = FLANKS.map(|share| {
        [Flank::Straight, Flank::Elliptic].map(|kind| (share * (walls_nm[1] - walls_nm[0]), kind))
    });
    tip_on(flanks.as_flattened(), section, walls_nm, [depth_nm, pixel_nm])
}

/// The same, where a true wall is one of these. Each leans in by so many nm.
pub(super) fn tip_on(
    flanks: &[(f64, Flank)],
    section: &Section,
    walls_nm: [f64; 2],
    [depth_nm, pixel_nm]: [f64; 2],
) -> Option<Tip> {
    let (centre_nm, width_nm) = ((walls_nm[0] + walls_nm[1]) / 2.0, walls_nm[1] - walls_nm[0]);
    let reach_nm = section
        .walls_nm(width_nm, -SURFACE_SHARE * depth_nm)
        .filter(|_| width_nm > 2.0 * pixel_nm)
        .map(|[first, last]| 0.65 * (last - first) + pixel_nm)?;
    // Nearer to the surface, banks and roughness count for more than the tip.
    let least_nm = SURFACE_SHARE * depth_nm;
    let bins = section.bins().map(|(across_nm, nm)| ((across_nm - centre_nm).abs(), (-nm).max(least_nm)));
    let bins: Vec<(f64, f64)> = bins.filter(|(across_nm, _)| *across_nm <= reach_nm).collect();
    // A floor that was fitted as flat or round misses the point between two curves.
    let depth_nm = bins.iter().map(|bin| bin.1).fold(depth_nm, f64::max);
    let depths_nm: [f64; STEPS + 1] =
        std::array::from_fn(|step| depth_nm * (step as f64 / STEPS as f64).powi(2));
    let tried = |(size, is_ball): (u32, bool), (flank_nm, kind): (f64, Flank), shift_nm: f64| {
        let wall = |nm: f64| {
            flank_nm
                * if kind == Flank::Straight {
                    nm / depth_nm
                } else {
                    1.0 - (1.0 - (nm / depth_nm).powi(2)).max(0.0).sqrt()
                }
        };
        let (half_nm, sunk_nm) =
            (2.0 * width_nm * (f64::from(size) / f64::from(TIPS)).powi(2), depth_nm / 2.0);
        let radius_nm =
            if half_nm <= sunk_nm { half_nm } else { (half_nm.powi(2) + sunk_nm.powi(2)) / (2.0 * sunk_nm) };
        let tip = |nm: f64| {
            if is_ball {
                (nm.min(radius_nm) * (2.0 * radius_nm - nm.min(radius_nm))).sqrt()
            } else {
                half_nm * (nm / sunk_nm).sqrt()
            }
        };
        let insets_nm = insets_nm(&depths_nm, wall, tip);
        let inset_nm = between(&depths_nm, &insets_nm, sunk_nm);
        let rim_nm = width_nm / 2.0 + inset_nm + shift_nm;
        let misfit: f64 = bins
            .iter()
            .map(|(across_nm, nm)| {
                (between(&insets_nm, &depths_nm, rim_nm - across_nm).max(least_nm) - nm).powi(2)
            })
            .sum();
        let is_wedged = rim_nm - insets_nm[STEPS] < LEAST_FLOOR * rim_nm + 0.4 * pixel_nm
            && tip(depth_nm) > 0.6 * insets_nm[STEPS];
        (
            misfit,
            Tip {
                narrowed_nm: 2.0 * (inset_nm - wall(sunk_nm)),
                surface_width_nm: 2.0 * rim_nm,
                reaches_the_floor: !is_wedged,
            },
        )
    };
    // The pixels leave it open where a steep wall stands between two of them, and that must not pass for a tip.
    let shifts_nm = (-16..=16).map(|step| pixel_nm * f64::from(step) / 32.0);
    let bare = shifts_nm.flat_map(|nm| flanks.iter().map(move |wall| tried((0, true), *wall, nm).0));
    // A wall that fits to within a hundredth of the depth leaves a tip nothing to explain.
    let bare =
        bare.reduce(f64::min).filter(|misfit| *misfit > bins.len() as f64 * (0.01 * depth_nm).powi(2))?;
    let tips = (1..=TIPS).flat_map(|size| [(size, true), (size, false)]);
    tips.flat_map(|tip| flanks.iter().map(move |wall| tried(tip, *wall, 0.0)))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|(misfit, tip)| *misfit < BELIEVED * bare && tip.narrowed_nm > pixel_nm)
        .map(|(_, tip)| tip)
}

pub(super) fn surface_width_nm(
    section: &Section,
    near_nm: f64,
    depth_nm: f64,
    tip: Option<Tip>,
) -> Option<f64> {
    let seen = || section.walls_nm(near_nm, -SURFACE_SHARE * depth_nm).map(|[first, last]| last - first);
    tip.map(|tip| tip.surface_width_nm).or_else(seen)
}
