//! A plan, drawn on the pixels of an image.

use std::ops::Range;

use super::hollows::{BANK_WIDTHS, Ground};
use crate::planning::pattern::{Capsule, Extent, Point};
use crate::planning::plan::Plan;
use crate::planning::surface::HeightMap;

/// A feature's pixels reach this many widths from its centre line, so that they hold some clear ground.
pub(super) const REACH_WIDTHS: f64 = 3.0;
pub(super) const NOBODY: u32 = u32::MAX;

/// What lies nearest to a pixel.
#[derive(Debug, Clone, Copy)]
pub(super) struct Nearest {
    pub feature: u32,
    pub leg: u32,
    /// From the centre line, in widths. The second is that of any other feature.
    pub widths: [f32; 2],
}

pub(super) struct Planned {
    pub surface: HeightMap,
    /// The cuts of each feature. Those of deeper layers belong to whichever lies above them.
    pub features: Vec<Range<usize>>,
    /// In the image, each with how far along its cut it starts.
    pub legs: Vec<(Capsule, f64)>,
    pub nearest: Vec<Nearest>,
}

impl Planned {
    pub fn new(plan: &Plan, image: &HeightMap, to_image: impl Fn(Point) -> Point) -> Self {
        let blank = || HeightMap { heights_nm: vec![0.0; image.heights_nm.len()], ..*image };
        let nobody = Nearest { feature: NOBODY, leg: 0, widths: [f32::INFINITY; 2] };
        let mut planned = Self {
            surface: blank(),
            features: Vec::new(),
            legs: Vec::new(),
            nearest: vec![nobody; image.heights_nm.len()],
        };
        for layer in 0..=plan.passes.iter().map(|pass| pass.layer).max().unwrap_or(0) {
            let mut floor = blank();
            let mut joined = None;
            for (index, cut) in
                plan.cuts.iter().enumerate().filter(|(_, cut)| plan.groove(cut, 0).layer == layer)
            {
                // Where the passes are cut one by one, an area's finishing comes long after its clearing.
                joined = if cut.follows {
                    joined
                } else {
                    cut.ground_nm().and_then(|_| planned.feature_at(to_image(cut.start())))
                };
                match planned.features.last_mut() {
                    _ if layer > 0 || joined.is_some() => {}
                    Some(last) if cut.follows && last.end == index => last.end += 1,
                    _ => planned.features.push(index..index + 1),
                }
                let feature = joined.or(planned.features.len().checked_sub(1)).filter(|_| layer == 0);
                let (width_um, mut along_um) = (plan.width_um(cut), 0.0);
                for (leg, (from, to)) in cut.legs().enumerate() {
                    let reach = Capsule {
                        from: to_image(from),
                        to: to_image(to),
                        radius_um: REACH_WIDTHS * width_um,
                    };
                    let is_seen =
                        Extent::around([reach.from, reach.to]).padded(reach.radius_um).meets(&image.extent);
                    if is_seen {
                        floor.carve(reach.from, reach.to, &plan.groove(cut, leg).trench, 0.0);
                    }
                    if let Some(feature) = feature.filter(|_| is_seen) {
                        planned.claim(feature as u32, reach, along_um);
                    }
                    along_um += from.distance_um(to);
                }
            }
            planned
                .surface
                .heights_nm
                .iter_mut()
                .zip(floor.heights_nm)
                .for_each(|(nm, step_nm)| *nm += step_nm);
        }
        planned
    }

    /// The feature whose cuts have come within a width of a point of the image.
    fn feature_at(&self, point: Point) -> Option<usize> {
        let (from, pixel, &HeightMap { columns, rows, .. }) =
            (point.minus(self.surface.extent.min), self.surface.pixel_um(), &self.surface);
        let at = ((from.y_um / pixel.y_um) as usize).min(rows - 1) * columns
            + ((from.x_um / pixel.x_um) as usize).min(columns - 1);
        (self.surface.extent.holds(point) && self.nearest[at].widths[0] < 1.0)
            .then_some(self.nearest[at].feature as usize)
    }

    /// Gives a feature the pixels that are nearer to this leg than to any other.
    fn claim(&mut self, feature: u32, reach: Capsule, along_um: f64) {
        let leg = self.legs.len() as u32;
        self.legs.push((reach, along_um));
        self.surface.each_within(reach, |at, point| {
            let (widths, old) =
                ((REACH_WIDTHS * reach.distance_um(point) / reach.radius_um) as f32, self.nearest[at]);
            self.nearest[at] = match (widths < old.widths[0], old.feature == feature) {
                (true, true) => Nearest { feature, leg, widths: [widths, old.widths[1]] },
                (true, false) => Nearest { feature, leg, widths: [widths, old.widths[0]] },
                (false, true) => old,
                (false, false) => Nearest { widths: [old.widths[0], old.widths[1].min(widths)], ..old },
            };
        });
    }

    pub fn ground(&self) -> Vec<Ground> {
        let count = self.nearest.len();
        let mut widths: Vec<f32> =
            self.nearest.iter().step_by((count >> 16) | 1).map(|near| near.widths[0]).collect();
        // Crowded cuts leave nothing beyond their banks, so then the furthest pixels must do.
        let furthest = widths.len() * 17 / 20;
        let clear =
            widths.select_nth_unstable_by(furthest, f32::total_cmp).1.clamp(0.8, 0.5 + BANK_WIDTHS as f32);
        let ground = |near: &Nearest| match near.widths[0] {
            widths if widths >= clear => Ground::Clear,
            widths if widths >= 0.8 => Ground::Bank,
            _ => Ground::None,
        };
        self.nearest.iter().map(ground).collect()
    }
}
