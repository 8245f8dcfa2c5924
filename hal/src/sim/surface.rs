//! An image of what the simulated tip has really cut.

use nanomill_models::planning::pattern::Extent;
use nanomill_models::planning::surface::HeightMap;

use super::SimRig;
use super::noise::normal;

const PIXEL_UM: f64 = 0.005;
const MAX_PIXELS: f64 = 4096.0;
const ROUGHNESS_NM: f64 = 0.25;
/// The scanner's height wanders from line to line.
const LINE_OFFSET_NM: f64 = 0.3;

impl SimRig {
    /// Takes the finished grooves from the physics, whose queue is short. Call it after each cut.
    pub fn collect_grooves(&self) {
        self.world.bench().collect_sweeps(&self.world);
    }

    pub fn move_to_fresh_sample(&self) {
        self.collect_grooves();
        self.world.bench().sweeps.clear();
    }

    /// How far each point truly lies below the uncut surface, with no fault of an image.
    pub fn true_surface(&self, extent: Extent) -> HeightMap {
        self.collect_grooves();
        let pixels = (extent.width_um().max(extent.height_um()) / PIXEL_UM).clamp(64.0, MAX_PIXELS);
        let mut map = HeightMap::flat(extent, pixels as usize);
        for sweep in &self.world.bench().sweeps {
            map.lower_within(sweep.capsule(), |point| sweep.height_nm(point));
        }
        map
    }

    /// The sample as an AFM with a perfect tip would image it: tilted, curved, rough, and with line offsets.
    pub fn scan(&self, extent: Extent) -> HeightMap {
        let (mut map, form) = (self.true_surface(extent), self.world.form());
        let (corner_nm, mut bench) = (form.height_nm(extent.min), self.world.bench());
        for row in 0..map.rows {
            let offset_nm = LINE_OFFSET_NM * normal(&mut bench.rng) - corner_nm;
            for column in 0..map.columns {
                map.heights_nm[row * map.columns + column] += offset_nm
                    + form.height_nm(map.centre(column, row))
                    + ROUGHNESS_NM * normal(&mut bench.rng);
            }
        }
        map
    }
}
