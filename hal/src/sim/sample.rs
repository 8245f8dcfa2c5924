//! A sample that remembers: its height at any point is the lowest that the tool has swept there.
//!
//! The field is kept as the swept stretches themselves, so it has no pixels to add noise to the force.

use nanomill_models::planning::pattern::{Capsule, Placement, Point};
use nanomill_models::process::Trench;

/// Room for this many more is set aside whenever the DAQ opens. Past that, the force forgets the oldest.
const ROOM: usize = 1 << 18;
const MAX_NEARBY: usize = 4096;
/// The sweeps within this many widths are listed, and the list serves until the tool nears its edge.
const NEARBY_WIDTHS: f64 = 4.0;
/// No probe is further than this many widths from the tool's centre.
const REACH_WIDTHS: f64 = 1.0;

/// The tool's passage along one straight stretch, at one depth.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sweep {
    pub from: Point,
    pub to: Point,
    pub trench: Trench,
    /// The height of the ground that bore the tool, from the uncut surface. The floor is one depth below it.
    pub ground_nm: f64,
}

impl Sweep {
    pub fn capsule(&self) -> Capsule {
        Capsule { from: self.from, to: self.to, radius_um: self.trench.width_nm / 2000.0 }
    }

    pub fn placed(self, placement: Placement) -> Self {
        Self { from: placement.of(self.from), to: placement.of(self.to), ..self }
    }

    /// How far `point` is outside it, or inside if negative.
    fn clearance_um(&self, point: Point) -> f64 {
        let capsule = self.capsule();
        capsule.distance_um(point) - capsule.radius_um
    }

    /// What it leaves at `point`, from the uncut surface.
    pub fn height_nm(&self, point: Point) -> f64 {
        let offset_nm = 1000.0 * self.capsule().distance_um(point);
        let inside = 2.0 * offset_nm < self.trench.width_nm;
        if inside { self.ground_nm - self.trench.depth_at_nm(offset_nm) } else { 0.0 }
    }
}

/// It never allocates once made.
#[derive(Debug)]
pub(super) struct Sample {
    sweeps: Vec<Sweep>,
    forgotten: usize,
    /// Those around `listed_at` for a tool of that width, and of them those that the tool can touch just now.
    nearby: Vec<Sweep>,
    listed_at: Option<(Point, f64)>,
    in_reach: Vec<Sweep>,
}

impl Sample {
    pub fn new(earlier: &[Sweep]) -> Self {
        let mut sweeps = Vec::with_capacity(earlier.len() + ROOM);
        sweeps.extend_from_slice(earlier);
        let [nearby, in_reach] = [(); 2].map(|()| Vec::with_capacity(MAX_NEARBY));
        Self { sweeps, forgotten: 0, nearby, listed_at: None, in_reach }
    }

    pub fn add(&mut self, sweep: Sweep) {
        if self.sweeps.len() < self.sweeps.capacity() {
            self.sweeps.push(sweep);
        } else {
            let oldest = self.forgotten % self.sweeps.len();
            (self.sweeps[oldest], self.forgotten) = (sweep, self.forgotten + 1);
        }
        if self.nearby.len() < MAX_NEARBY {
            self.nearby.push(sweep);
        }
    }

    /// Readies [`Self::height_nm`] for points within one width of `centre`.
    pub fn look_around(&mut self, centre: Point, width_um: f64) {
        let within = |widths: f64| move |sweep: &&Sweep| sweep.clearance_um(centre) < widths * width_um;
        let range_um = |listed_um: f64| NEARBY_WIDTHS * listed_um - 2.0 * REACH_WIDTHS * width_um;
        if self.listed_at.is_none_or(|(at, listed_um)| at.distance_um(centre) > range_um(listed_um)) {
            self.nearby.clear();
            self.nearby.extend(self.sweeps.iter().rev().filter(within(NEARBY_WIDTHS)).take(MAX_NEARBY / 2));
            self.listed_at = Some((centre, width_um));
        }
        self.in_reach.clear();
        self.in_reach.extend(self.nearby.iter().filter(within(REACH_WIDTHS)));
    }

    pub fn height_nm(&self, point: Point) -> f64 {
        self.in_reach.iter().map(|sweep| sweep.height_nm(point)).fold(0.0, f64::min)
    }
}
