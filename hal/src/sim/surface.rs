//! An image of what the simulated tip has really cut.

use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::sample_map::{Groove, SampleMap};
use nanomill_models::planning::surface::HeightMap;
use nanomill_models::process::Trench;

use super::SimRig;
use super::noise::normal;
use super::sample::Sweep;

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

    /// Every sample is then a film this thick, on a hard substrate.
    pub fn set_film_nm(&self, film_nm: Option<f64>) {
        self.world.bench().film_nm = film_nm;
    }

    pub fn move_to_fresh_sample(&self) {
        self.collect_grooves();
        let mut bench = self.world.bench();
        (bench.sweeps, bench.sample, bench.remount) = Default::default();
    }

    /// Mounts a named sample, unless it is on already. The simulation starts afresh with each process, so its earlier
    /// `grooves` are taken to be as they were planned, times this rig's `depth_ratio`.
    pub fn mount_sample(&self, id: i64, grooves: impl FnOnce() -> Vec<Groove>) {
        if self.world.bench().sample == Some(id) {
            return;
        }
        self.move_to_fresh_sample();
        let (map, ratio) = (SampleMap::new(grooves()), self.world.settings.depth_ratio);
        let sweep = |groove: &Groove| {
            let Groove { ends: [from, to], trench, .. } = *groove;
            let ground_nm = ratio * (trench.depth_nm - map.floor_nm(groove));
            Sweep { from, to, trench: Trench { depth_nm: ratio * trench.depth_nm, ..trench }, ground_nm }
        };
        let (sweeps, mut bench) = (map.grooves().iter().map(sweep).collect(), self.world.bench());
        (bench.sweeps, bench.sample) = (sweeps, Some(id));
    }

    /// All that has been cut, with a margin. `None` if nothing has.
    pub fn cut_extent(&self) -> Option<Extent> {
        self.collect_grooves();
        let sweeps = &self.world.bench().sweeps;
        let margin_um = 3.0 * sweeps.first()?.capsule().radius_um;
        Some(Extent::around(sweeps.iter().flat_map(|sweep| [sweep.from, sweep.to])).padded(margin_um))
    }

    /// How far one point truly lies below the uncut surface.
    pub fn true_depth_nm(&self, point: Point) -> f64 {
        self.collect_grooves();
        let bench = self.world.bench();
        let depth_nm = -bench.sweeps.iter().map(|sweep| sweep.height_nm(point)).fold(0.0, f64::min);
        depth_nm.min(bench.film_nm.unwrap_or(f64::INFINITY))
    }

    /// How far each point truly lies below the uncut surface, with no fault of an image.
    pub fn true_surface(&self, extent: Extent) -> HeightMap {
        self.collect_grooves();
        let pixels = (extent.width_um().max(extent.height_um()) / PIXEL_UM).clamp(64.0, MAX_PIXELS);
        let mut map = HeightMap::flat(extent, pixels as usize);
        let bench = self.world.bench();
        for sweep in &bench.sweeps {
            map.lower_within(sweep.capsule(), |point| {
                sweep.height_nm(point).max(-bench.film_nm.unwrap_or(f64::INFINITY))
            });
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
