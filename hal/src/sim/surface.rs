//! The grooves that the simulated tip has really cut, and an image of them.

use nanomill_models::pattern::{Extent, Point};
use nanomill_models::process::Trench;
use nanomill_models::surface::HeightMap;

use super::SimRig;
use super::noise::normal;

const PIXEL_UM: f64 = 0.005;
const MAX_PIXELS: f64 = 4096.0;
const ROUGHNESS_NM: f64 = 0.25;
/// The scanner's height wanders from line to line.
const LINE_OFFSET_NM: f64 = 0.3;

/// One straight stretch, at its mean size.
#[derive(Debug, Clone, Copy)]
pub(super) struct Groove {
    from: Point,
    to: Point,
    trench: Trench,
    steps: f64,
}

impl Groove {
    pub fn at(point: Point, trench: Trench) -> Self {
        Self { from: point, to: point, trench, steps: 0.0 }
    }

    pub fn extend(&mut self, to: Point, now: Trench) {
        (self.to, self.steps) = (to, self.steps + 1.0);
        self.trench.depth_nm += (now.depth_nm - self.trench.depth_nm) / self.steps;
        self.trench.width_nm += (now.width_nm - self.trench.width_nm) / self.steps;
        self.trench.floor_nm += (now.floor_nm - self.trench.floor_nm) / self.steps;
    }
}

impl SimRig {
    /// Takes the finished grooves from the physics, whose queue is short. Call it after each cut.
    pub fn collect_grooves(&self) {
        self.world.bench().grooves.extend(std::iter::from_fn(|| self.world.grooves.pop()));
    }

    pub fn move_to_fresh_sample(&self) {
        self.collect_grooves();
        self.world.bench().grooves.clear();
    }

    /// The sample as an AFM with a perfect tip would image it: tilted, rough, and with line offsets.
    /// Where grooves overlap, the deepest shows.
    pub fn scan(&self, extent: Extent) -> HeightMap {
        self.collect_grooves();
        let mut map = HeightMap::flat(
            extent,
            (extent.width_um().max(extent.height_um()) / PIXEL_UM).clamp(64.0, MAX_PIXELS) as usize,
        );
        let mut bench = self.world.bench();
        bench.grooves.iter().for_each(|groove| map.carve(groove.from, groove.to, &groove.trench, 0.0));
        let tilt_nm = self.world.settings.tilt_um_mm * map.pixel_um().x_um;
        for line in map.heights_nm.chunks_exact_mut(map.columns) {
            let offset_nm = LINE_OFFSET_NM * normal(&mut bench.rng);
            for (column, height_nm) in (0..).zip(line) {
                *height_nm += offset_nm + tilt_nm * f64::from(column) + ROUGHNESS_NM * normal(&mut bench.rng);
            }
        }
        map
    }
}
