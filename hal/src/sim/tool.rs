//! The tool in the height field: what bears it, how much it has to remove, and the groove that it leaves.
//!
//! The tool is the tip swept round its orbit. The load sinks it one depth into the ground ahead, so layers add.
//! Between the two walls of an old groove its flanks bear most of the load, and it takes little.

use nanomill_models::planning::pattern::Point;
use nanomill_models::process::Trench;

use super::sample::{Sample, Sweep};

/// The front of the tool is probed in this many lanes, side by side.
const LANES: usize = 9;
/// The outermost lanes, and how far ahead of the tool's edge all are probed, in widths.
const OUTER_LANE: f64 = 0.44;
const AHEAD: f64 = 0.04;
/// Where the walls are felt, in widths to the side and along.
const WALL: (f64, f64) = (0.55, 0.8);
/// The share of a groove's depth by which its walls hold the tool up.
const WALL_BEARING: f64 = 0.9;
/// The tool follows a change of ground over this many widths.
const SINKING: f64 = 0.25;
/// The ground is probed again after this many widths.
const PROBE_STEP: f64 = 0.02;
/// A thinner share of the depth springs back, and gives no chip.
const ELASTIC: f64 = 0.02;
/// A wall that is higher than the tool is deep meets only its shank.
const MAX_ENGAGED: f64 = 1.5;
/// A sweep ends when its floor has moved by this share of the depth.
const FLOOR_STEP: f64 = 0.02;

/// The material ahead of each lane, from right to left, as a share of what fresh ground would give.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Lanes([f64; LANES]);

impl Lanes {
    pub fn map(self, each: impl Fn(f64) -> f64) -> Self {
        Self(self.0.map(each))
    }

    /// `leftwards` runs from -1 to 1 across the tool.
    pub fn at(&self, leftwards: f64) -> f64 {
        let place = ((leftwards / (2.0 * OUTER_LANE)).clamp(-1.0, 1.0) + 1.0) / 2.0 * (LANES - 1) as f64;
        let lane = (place as usize).min(LANES - 2);
        self.0[lane] + (self.0[lane + 1] - self.0[lane]) * (place - lane as f64)
    }

    pub fn mean(&self) -> f64 {
        self.0.iter().sum::<f64>() / LANES as f64
    }
}

#[derive(Debug)]
pub(super) struct Tool {
    pub sample: Sample,
    /// `None` while the tip is up.
    probed_at: Option<Point>,
    ground_nm: f64,
    pub lanes: Lanes,
    /// The one that is being made. It is behind the probes, so the sample need not know of it yet.
    sweep: Option<Sweep>,
}

impl Tool {
    pub fn new(sample: Sample) -> Self {
        Self { sample, probed_at: None, ground_nm: 0.0, lanes: Lanes::default(), sweep: None }
    }

    /// The height of what last bore the tool, from the uncut surface.
    pub fn ground_nm(&self) -> f64 {
        self.ground_nm
    }

    pub fn lift(&mut self) {
        self.probed_at = None;
    }

    /// Cuts on to `at`. Returns a sweep, if that has ended one.
    pub fn feed(&mut self, at: Point, heading: [f64; 2], trench: Trench) -> Option<Sweep> {
        let width_um = trench.width_nm / 1000.0;
        let moved = self.probed_at.map_or(f64::INFINITY, |before| before.distance_um(at) / width_um);
        if moved >= PROBE_STEP {
            self.probe(at, heading, trench, moved);
        }
        let now = Sweep { from: at, to: at, trench, ground_nm: self.ground_nm };
        let sweep = self.sweep.get_or_insert(now);
        sweep.to = at;
        let floor_nm = |sweep: &Sweep| sweep.ground_nm - sweep.trench.depth_nm;
        let stepped = (floor_nm(sweep) - floor_nm(&now)).abs() > FLOOR_STEP * trench.depth_nm;
        if !stepped || sweep.from.distance_um(at) < SINKING * width_um {
            return None;
        }
        let ended = self.end_sweep(at);
        self.sweep = Some(now);
        ended
    }

    pub fn end_sweep(&mut self, at: Point) -> Option<Sweep> {
        let sweep = Sweep { to: at, ..self.sweep.take()? };
        self.sample.add(sweep);
        Some(sweep)
    }

    /// Where the present sweep has got to.
    pub fn reached(&self) -> Option<Point> {
        self.sweep.map(|sweep| sweep.to)
    }

    fn probe(&mut self, at: Point, [along_x, along_y]: [f64; 2], trench: Trench, moved: f64) {
        let width_um = trench.width_nm / 1000.0;
        self.probed_at = Some(at);
        self.sample.look_around(at, width_um);
        let height_nm = |ahead: f64, left: f64| {
            let by = Point::new(ahead * along_x - left * along_y, ahead * along_y + left * along_x);
            self.sample.height_nm(at.shifted(Point::new(by.x_um * width_um, by.y_um * width_um)))
        };
        let left = |lane: usize| OUTER_LANE * (2.0 * lane as f64 / (LANES - 1) as f64 - 1.0);
        let ahead_nm: [f64; LANES] =
            std::array::from_fn(|lane| height_nm((0.25 - left(lane).powi(2)).sqrt() + AHEAD, left(lane)));
        let front_nm = ahead_nm.into_iter().fold(f64::NEG_INFINITY, f64::max);
        // At a crossing the walls stand before and behind, and not alongside.
        let wall_nm =
            |side: f64| height_nm(0.0, side).max(height_nm(WALL.1, side).min(height_nm(-WALL.1, side)));
        let walls_nm = wall_nm(WALL.0).min(wall_nm(-WALL.0));
        let bearing_nm = front_nm + WALL_BEARING * (walls_nm - front_nm).max(0.0);
        self.ground_nm += (bearing_nm - self.ground_nm) * (moved / SINKING).min(1.0);
        self.lanes = Lanes(std::array::from_fn(|lane| {
            let depth_nm = trench.depth_at_nm(left(lane).abs() * trench.width_nm).max(1e-9);
            let engaged = 1.0 + (ahead_nm[lane] - self.ground_nm) / depth_nm;
            if engaged < ELASTIC { 0.0 } else { engaged.min(MAX_ENGAGED) }
        }));
    }
}

/// The area of the tool's own section, summed in strips.
pub(super) fn section_nm2(trench: &Trench) -> f64 {
    const STRIPS: u32 = 12;
    let strip_nm = trench.width_nm / 2.0 / f64::from(STRIPS);
    2.0 * strip_nm
        * (0..STRIPS).map(|strip| trench.depth_at_nm((f64::from(strip) + 0.5) * strip_nm)).sum::<f64>()
}
