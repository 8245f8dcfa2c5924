//! How fast a scanning tip may slide, from what it feels.
//!
//! Z answers slowly, so a rising wall loads the tip and a falling one leaves it in the air. On uncut ground the next wall
//! can only fall, which does no harm, and there the tip goes fast. Once it has sunk, it goes only as fast as lets it stop
//! at a rising wall. On any wall it goes as fast as Z follows.

use std::ops::Range;

use super::pattern::Point;
use super::probing::{FASTEST_UM_S, Probe, Touch, guard_nn};
use super::sample_map::SampleMap;
use crate::process::Trench;

/// The tip has fallen when it is this far below the ground, which is many times a film's roughness.
pub const FALL_NM: f64 = 3.0;
/// The ground's level is followed over this distance, which leaves out its tilt and keeps its walls.
const LEVEL_UM: f64 = 0.1;
/// It is back on the ground when it has climbed this share of its fall.
const CLIMBED: f64 = 0.85;
/// Roughness changes the load by less than this share of it.
const CALM: f64 = 0.4;
/// The tip all but stops when it has lost this share of its load, or used this share of the room below its guard.
const SINKING: f64 = 0.9;
const CLIMBING: f64 = 0.4;
/// It never stops wholly. This is a share of the one speed that would do for a whole trench.
const CREEP: f64 = 0.25;
/// From one reading to the next, the speed grows by at most this factor.
const SPEEDING_UP: f64 = 1.3;
/// A reading is one block old, and the next comes a block later. The stage then takes about this long to obey.
const OBEYING_S: f64 = 0.001;
/// A wall is met at this share of the speed that would take the tip to its guard.
const WALL_SHARE: f64 = 0.6;
const MOST_SLANT: f64 = 4.0;
/// The rim that the tip has just climbed goes on rising for this far, ever more gently.
const RIM_UM: f64 = 0.03;

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Gait {
    load_nn: f64,
    /// On uncut ground, and where a wall may rise.
    pub open_um_s: f64,
    pub wary_um_s: f64,
    least_um_s: f64,
    reaction_s: f64,
    /// The narrowest floor. A wall that comes sooner after a fall is met at a slant, by as much as it comes sooner.
    floor_um: f64,
    /// How deep the tip may be when it lands.
    sunk_nm: f64,
    /// Along the line: where the map has a cut, and the parts of those that are a wide and level floor.
    cuts_um: Vec<Range<f64>>,
    floors_um: Vec<Range<f64>>,
    /// Set where the line is to end at the first fall. A landing below this height ends it too.
    lowest_landing_nm: Option<f64>,
}

/// What a line that ends at its first fall has met. `ground_nm` is the ground's height at its end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Met {
    Nothing {
        ground_nm: f64,
    },
    Fall {
        at: Point,
        ground_nm: f64,
    },
    /// It landed in a cut.
    Floor {
        height_nm: f64,
    },
}

impl Gait {
    /// Safe for each of these trenches, from a landing on uncut ground.
    pub fn new(probe: &Probe, trenches: impl IntoIterator<Item = Trench>) -> Self {
        let reaction_s = 2.0 * probe.block_s + OBEYING_S;
        let room_um = probe.cantilever.deflection_um(guard_nn(probe.load_nn) - probe.load_nn);
        // Slow enough to stop on a slope of one in one, such as a bank of debris.
        let open_um_s = FASTEST_UM_S.min(room_um / reaction_s);
        let speeds = trenches.into_iter().map(|trench| {
            [
                probe.speed_um_s(&trench),
                WALL_SHARE * probe.wall_um_s(&trench, reaction_s),
                trench.floor_nm / 1000.0,
            ]
        });
        let [steady_um_s, wall_um_s, floor_um] =
            speeds.fold([FASTEST_UM_S; 3], |a, b| [0, 1, 2].map(|at| a[at].min(b[at])));
        Self {
            load_nn: probe.load_nn,
            open_um_s: open_um_s.max(steady_um_s),
            wary_um_s: wall_um_s.clamp(steady_um_s, open_um_s.max(steady_um_s)),
            least_um_s: CREEP * steady_um_s,
            reaction_s,
            floor_um,
            sunk_nm: 0.0,
            cuts_um: Vec::new(),
            floors_um: Vec::new(),
            lowest_landing_nm: None,
        }
    }

    pub fn no_faster_than(self, um_s: f64) -> Self {
        let [open_um_s, wary_um_s, least_um_s] =
            [self.open_um_s, self.wary_um_s, self.least_um_s].map(|own| own.min(um_s));
        Self { open_um_s, wary_um_s, least_um_s, ..self }
    }

    /// For a line over `map`, which may be out by `margin_um`.
    pub fn over(&self, map: &SampleMap, [from, to]: [Point; 2], margin_um: f64) -> Self {
        let near_start = map.near(from, margin_um).map(|groove| map.floor_nm(groove));
        let mut gait = Self { sunk_nm: near_start.fold(0.0, f64::max), ..self.clone() };
        let (length_um, around) = (from.distance_um(to), [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]);
        // Points that are closer than any trench is wide cannot have a wall between them unseen.
        let step_um = margin_um.max(length_um / 4096.0);
        for along_um in
            (0..).map(|step| f64::from(step) * step_um).take_while(|um| *um < length_um && step_um < 0.03)
        {
            let at = from.towards(to, (along_um + step_um / 2.0) / length_um);
            let own_nm = map.depth_nm(at);
            let beside_nm =
                around.map(|[x, y]| map.depth_nm(at.shifted(Point::new(x, y).times(1.5 * step_um))));
            let add = |stretches: &mut Vec<Range<f64>>| match stretches.last_mut() {
                Some(last) if last.end > along_um - step_um / 2.0 => last.end = along_um + step_um,
                _ => stretches.push(along_um..along_um + step_um),
            };
            if beside_nm.iter().all(|nm| nm.min(own_nm) > FALL_NM) {
                add(&mut gait.cuts_um);
                if beside_nm.iter().all(|nm| (nm - own_nm).abs() < FALL_NM) {
                    add(&mut gait.floors_um);
                }
            }
        }
        gait
    }

    /// The line ends at the first fall, so the tip climbs no wall.
    pub(crate) fn until_a_fall(&self, lowest_landing_nm: f64) -> Self {
        Self { lowest_landing_nm: Some(lowest_landing_nm), ..self.clone() }
    }

    /// For a landing that may be anywhere.
    pub(crate) fn warily(self) -> Self {
        Self { open_um_s: self.wary_um_s, ..self }
    }

    pub fn walk(&self) -> Walk<'_> {
        Walk {
            gait: self,
            start: None,
            last: Point::default(),
            ground_nm: 0.0,
            floor_nm: None,
            fell_at: None,
            climbed_at: None,
            speed_um_s: self.wary_um_s,
        }
    }

    /// Along a line that was to end at `to`. `None` for no readings.
    pub(crate) fn met(&self, touches: &[Touch], to: Point) -> Option<Met> {
        let (mut walk, mut before) = (self.walk(), touches.first()?);
        for (index, touch) in touches.iter().enumerate() {
            if walk.speed_um_s(touch).is_some() {
                before = touch;
            } else if index == 0 {
                return Some(Met::Floor { height_nm: touch.height_nm });
            } else {
                let share =
                    (before.height_nm - walk.ground_nm + FALL_NM) / (before.height_nm - touch.height_nm);
                return Some(Met::Fall {
                    at: before.at.towards(touch.at, share.clamp(0.0, 1.0)),
                    ground_nm: walk.ground_nm,
                });
            }
        }
        // A long line keeps only some of its readings, and those may not quite show the fall that ended it.
        let (at, ground_nm) = (before.at, walk.ground_nm);
        Some(if at.distance_um(to) > LEVEL_UM {
            Met::Fall { at, ground_nm }
        } else {
            Met::Nothing { ground_nm }
        })
    }
}

/// One line, as far as the tip has come. It never allocates.
pub struct Walk<'a> {
    gait: &'a Gait,
    start: Option<Point>,
    last: Point,
    ground_nm: f64,
    /// Set while the tip is in a cut.
    floor_nm: Option<f64>,
    /// Where it last fell into one, and where it was last in one.
    fell_at: Option<Point>,
    climbed_at: Option<Point>,
    speed_um_s: f64,
}

impl Walk<'_> {
    /// After one more reading. `None` ends the line.
    pub fn speed_um_s(&mut self, touch: &Touch) -> Option<f64> {
        let (gait, Touch { at, height_nm, load_nn }) = (self.gait, *touch);
        if self.start.is_none() {
            (self.start, self.last, self.ground_nm) = (Some(at), at, height_nm + gait.sunk_nm);
            self.floor_nm = (gait.sunk_nm > 0.0).then_some(height_nm);
            if gait.lowest_landing_nm.is_some_and(|lowest_nm| height_nm < lowest_nm) {
                return None;
            }
        }
        let (excess_nn, calm_nn) = (load_nn - gait.load_nn, CALM * gait.load_nn);
        self.follow(at, height_nm, excess_nn.abs() < calm_nn);
        if self.floor_nm.is_some() && gait.lowest_landing_nm.is_some() {
            return None;
        }
        let along_um = self.start.map_or(0.0, |start| start.distance_um(at));
        let within = |stretches: &[Range<f64>]| {
            stretches
                .get(stretches.partition_point(|um| um.end <= along_um))
                .is_some_and(|um| um.start <= along_um)
        };
        let is_open = within(&gait.floors_um) || (self.floor_nm.is_none() && !within(&gait.cuts_um));
        let most_nn = if excess_nn > 0.0 {
            CLIMBING * (guard_nn(gait.load_nn) - gait.load_nn)
        } else {
            SINKING * gait.load_nn
        };
        self.climbed_at = self.floor_nm.map(|_| at).or(self.climbed_at);
        let is_on_rim =
            is_open && excess_nn > 0.0 && self.climbed_at.is_some_and(|own| own.distance_um(at) < RIM_UM);
        let wall_um_s = if is_on_rim { gait.wary_um_s.max(gait.open_um_s / 3.0) } else { gait.wary_um_s };
        let fell_at = self.fell_at.filter(|_| self.floor_nm.is_some());
        let slant =
            fell_at.map_or(1.0, |fell_at| (gait.floor_um / fell_at.distance_um(at)).clamp(1.0, MOST_SLANT));
        let wanted_um_s = match excess_nn.abs() {
            nn if nn >= calm_nn => wall_um_s * (most_nn - nn) / (most_nn - calm_nn),
            _ if is_open => gait.open_um_s,
            _ => (slant * gait.wary_um_s).min(gait.open_um_s),
        };
        self.speed_um_s = wanted_um_s.clamp(gait.least_um_s, SPEEDING_UP * self.speed_um_s);
        Some(self.speed_um_s)
    }

    /// A stage whose readings come `apart_s` apart may answer later than the gait allows for.
    pub fn allowing_for(&self, apart_s: f64, speed_um_s: f64) -> f64 {
        (speed_um_s * self.gait.reaction_s / apart_s).max(self.gait.least_um_s / CREEP).min(speed_um_s)
    }

    fn follow(&mut self, at: Point, height_nm: f64, is_calm: bool) {
        let share = (std::mem::replace(&mut self.last, at).distance_um(at) / LEVEL_UM).min(1.0);
        self.floor_nm = match self.floor_nm {
            None if height_nm < self.ground_nm - FALL_NM => {
                self.fell_at = Some(at);
                Some(height_nm)
            }
            None => {
                self.ground_nm += share * (height_nm - self.ground_nm);
                None
            }
            Some(floor_nm) if height_nm - floor_nm >= CLIMBED * (self.ground_nm - floor_nm) => {
                self.ground_nm = height_nm.min(self.ground_nm);
                None
            }
            // The ground above is tilted as the floor is.
            Some(floor_nm) if is_calm && (height_nm - floor_nm).abs() < FALL_NM / 2.0 => {
                self.ground_nm += share * (height_nm - floor_nm);
                Some(floor_nm + share * (height_nm - floor_nm))
            }
            Some(floor_nm) => Some(floor_nm.min(height_nm)),
        };
    }
}
