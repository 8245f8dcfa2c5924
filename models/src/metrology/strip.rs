//! The trenches that one scan line crosses. Their lengths and angles cannot be known, so each is taken to cross squarely.

use super::fit::{line, mean, middle, spread};
use super::section::{self, Sample, Section};
use super::{Doubt, Trench, walls};
use crate::planning::pattern::Point;
use crate::planning::surface::HeightMap;

/// An image with no more rows than this is one line, there and back.
pub(super) const MOST_ROWS: usize = 3;
const LEAST_SIGMAS: f64 = 6.0;

/// Also gives the strip, levelled on its ground.
pub(super) fn trenches(strip: &HeightMap) -> (Vec<Trench>, HeightMap) {
    let (columns, bin_nm) = (strip.columns, 1e3 * strip.pixel_um().x_um);
    let mut nm: Vec<f64> =
        (0..columns).map(|at| mean(strip.heights_nm.iter().skip(at).step_by(columns).copied())).collect();
    let mut sigma_nm = 0.0f64;
    for round in 0..6 {
        // Cutting only takes away, so the ground starts as the upper half.
        let lowest_nm =
            [f64::NEG_INFINITY, middle(nm.iter().copied())].get(round).copied().unwrap_or(-3.0 * sigma_nm);
        let (first_nm, slope) =
            line((0..).map(f64::from).zip(nm.iter().copied()).filter(|(_, nm)| *nm >= lowest_nm));
        (0..).zip(&mut nm).for_each(|(at, nm)| *nm -= first_nm + slope * f64::from(at));
        sigma_nm = spread(nm.iter().copied().filter(|nm| *nm > 0.0)).max(0.02);
    }
    let low: Vec<usize> = (0..columns).filter(|at| nm[*at] < -LEAST_SIGMAS * sigma_nm).collect();
    let trench = |run: &[usize]| {
        let samples = |centre: f64| {
            Vec::from_iter((0..columns).map(|at| Sample {
                along_nm: 0.0,
                across_nm: (at as f64 - centre) * bin_nm,
                height_nm: nm[at],
            }))
        };
        let (rough, near_nm) = ((run[0] + run[run.len() - 1]) as f64 / 2.0, run.len() as f64 * bin_nm / 2.0);
        let section = Section::of(&samples(rough), bin_nm / 2.0);
        let [first, last] =
            section.walls_nm(near_nm, section.lowest(near_nm)?.1 / 2.0).filter(|_| run.len() > 1)?;
        let (centre, half_nm) =
            (rough + (first + last) / 2.0 / bin_nm, (0.35 * (last - first)).max(0.55 * bin_nm));
        let floor: Vec<Sample> =
            samples(centre).into_iter().filter(|sample| sample.across_nm.abs() <= half_nm).collect();
        let error_nm = sigma_nm * (2.0 / floor.len() as f64).sqrt().max(0.5);
        let (depth_nm, uncertainty) = section::depth_nm(&floor, half_nm, error_nm);
        let walls_nm = section.walls_nm(near_nm, -depth_nm / 2.0)?;
        let (width_nm, tip) = (walls_nm[1] - walls_nm[0], walls::tip(&section, walls_nm, depth_nm, bin_nm));
        Some(Trench {
            depth_nm,
            depth_error_nm: uncertainty * error_nm,
            doubt: Doubt::of_tip(tip).or(Doubt::of(depth_nm, uncertainty * error_nm, width_nm / bin_nm)),
            depth_spread_nm: 0.0,
            width_nm,
            width_spread_nm: 0.0,
            surface_width_nm: walls::surface_width_nm(&section, near_nm, depth_nm, tip),
            pile_up_nm: section.highest_nm(4.0 * near_nm),
            angle_deg: 90.0,
            length_um: strip.extent.height_um(),
            centre: strip
                .extent
                .min
                .shifted(Point::new((centre + 0.5) * bin_nm / 1e3, strip.extent.height_um() / 2.0)),
        })
    };
    (
        low.chunk_by(|a, b| a + 1 == *b).filter_map(trench).collect(),
        HeightMap { heights_nm: nm.repeat(strip.rows), ..*strip },
    )
}
