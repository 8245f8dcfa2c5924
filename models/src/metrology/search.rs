//! Finds the sample under a tip that may land anywhere near.
//!
//! The tip spirals outwards from where the newest alignment mark should be. It never climbs a wall: at each fall it lifts,
//! and hops on until it lands on the ground again. It goes once around a lone fall, to find more of what it fell into. As
//! soon as the falls look like a mark, its rims are sounded. If those are not there, the spiral goes on.

use std::sync::Arc;

use super::sighting::{Mark, Sighting, Trail};
use super::sounding::{Explorer, Slide, Soundings};
use crate::planning::frames::{At, Mapping, Sample, Stage};
use crate::planning::gait::{FALL_NM, Gait, Met};
use crate::planning::pattern::{Extent, Point};
use crate::planning::probing::Touch;
use crate::planning::sample_map::SampleMap;
use crate::planning::seat::MOST_TURN_DEG;

/// Lines that are this share of the mark's size apart fall into it, whichever way they run.
const PITCH: f64 = 0.33;
/// A fall is lone with fewer than this many within the mark's size. The loop around it reaches this share of that size.
const LONE_FALLS: usize = 6;
const LOOP: f64 = 0.45;
/// The lines run askew to the mark's strokes. A corner of the spiral could otherwise nest in the mark's own, and miss it.
const ASKEW_DEG: f64 = 27.0;
/// In widths of the mark's strokes: the first hop after a fall, and each further one.
const HOPS: [f64; 2] = [1.5, 4.0];
/// A landing is in a cut when it is below the ground by this share of the mark's depth.
const SUNK: f64 = 0.3;
/// Enough for the mark, the way outwards, and both sides of the furthest grooves.
const SOUNDINGS: usize = 20;

pub struct Search {
    map: Arc<SampleMap>,
    /// The newest first.
    marks: Vec<Mark>,
    expected: Mapping<Stage, Sample>,
    gait: Gait,
    travel: Extent,
    /// The corners that are still to come, the next last, and where the tip is to land.
    corners: Vec<Point>,
    at: Point,
    /// The ground's height there, and the floor's if the tip has come from one.
    ground_nm: Option<f64>,
    floor_nm: Option<f64>,
    trail: Trail,
    looped: Vec<Point>,
    sounding: Option<(Sighting, Soundings)>,
    mistaken: Vec<Sighting>,
    found: Option<Mapping<Stage, Sample>>,
}

fn askew() -> Point {
    let (sin, cos) = ASKEW_DEG.to_radians().sin_cos();
    Point::new(cos, sin)
}

fn nearest_within(Extent { min, max }: Extent, at: Point) -> Point {
    Point::new(at.x_um.clamp(min.x_um, max.x_um), at.y_um.clamp(min.y_um, max.y_um))
}

impl Search {
    /// Up to `reach_um` from where `expected` has the first of `marks`. `None` if there is none.
    pub fn new(
        (map, marks): (Arc<SampleMap>, Vec<Mark>),
        (expected, reach_um): (Mapping<Stage, Sample>, f64),
        (gait, travel): (Gait, Extent),
    ) -> Option<Self> {
        let (mark, to_stage) = (marks.first()?, expected.inverse());
        let (centre, pitch_um) = (to_stage.of(mark.centre()).point(), PITCH * mark.size_um());
        let inside = |at: Point| nearest_within(travel, at);
        let (mut corners, mut corner, mut way) = (vec![inside(centre)], centre, askew());
        for side in 2..=(4.0 * (reach_um + mark.size_um()) / pitch_um) as u32 {
            corner = corner.shifted(way.times(pitch_um * f64::from(side / 2)));
            corners.push(inside(corner));
            way = way.leftwards();
        }
        corners.dedup();
        corners.reverse();
        // The first landing shows the ground's height, so it must be on ground wherever the sample lies.
        let clear_um = |at: &Point| {
            let on_sample = expected.of(At::new(*at)).point();
            let turned_um = MOST_TURN_DEG.to_radians() * at.distance_um(centre);
            let shares = [1.0, 0.7, 0.5, 0.3, 0.1].into_iter();
            { shares }
                .find(|share| map.near(on_sample, share * reach_um + turned_um).next().is_none())
                .unwrap_or(0.0)
        };
        let rings = (0..3 * 8).map(|place| {
            let (sin, cos) = (f64::from(place) * 45.0).to_radians().sin_cos();
            inside(centre.shifted(
                Point::new(cos, sin).times(f64::from(3 - place / 8) * (reach_um + mark.size_um()) * 0.75),
            ))
        });
        let at = rings.max_by(|a, b| clear_um(a).total_cmp(&clear_um(b)))?;
        let (trail, looped, mistaken) = Default::default();
        Some(Self {
            map,
            marks,
            expected,
            gait,
            travel,
            corners,
            at,
            ground_nm: None,
            floor_nm: None,
            trail,
            looped,
            sounding: None,
            mistaken,
            found: None,
        })
    }

    pub fn found(&self) -> Option<Mapping<Stage, Sample>> {
        self.found
    }

    /// Whether the tip has fallen into anything at all.
    pub fn met_grooves(&self) -> bool {
        self.trail.0.iter().any(|(_, fell)| *fell)
    }

    fn leg(&self) -> Option<Slide> {
        let sunk_nm = FALL_NM.max(SUNK * self.marks[0].legs()[0].trench.depth_nm);
        let gait = self.gait.until_a_fall(self.ground_nm.map_or(f64::NEG_INFINITY, |nm| nm - sunk_nm));
        Some(Slide::new([self.at, *self.corners.last()?].map(At::new), gait))
    }

    /// Moves the next landing along the spiral.
    fn go_on(&mut self, from: Point, mut um: f64) {
        self.at = from;
        while let Some(corner) = self.corners.last().copied() {
            // A line that is shorter than a stroke is wide could show nothing.
            let left_um = self.at.distance_um(corner);
            if left_um > um + self.marks[0].width_um() {
                self.at = self.at.towards(corner, um / left_um);
                return;
            }
            (self.at, um) = (corner, (um - left_um).max(0.0));
            self.corners.pop();
        }
    }

    fn loop_around(&mut self, fall: Point) {
        let size_um = self.marks[0].size_um();
        let falls = self.trail.0.iter().filter(|([_, end], fell)| *fell && end.distance_um(fall) < size_um);
        if falls.count() < LONE_FALLS && self.looped.iter().all(|old| old.distance_um(fall) > LOOP * size_um)
        {
            let [along, across] = [askew(), askew().leftwards()].map(|way| way.times(LOOP * size_um));
            let [a, b, c, d] = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(|[x, y]| {
                nearest_within(self.travel, fall.shifted(along.times(x)).shifted(across.times(y)))
            });
            self.corners.extend([self.at, a, d, c, b, a]);
            self.looped.push(fall);
        }
    }

    fn sight(&mut self) {
        let (newest, turn_deg) = (self.trail.0.len() - 1, self.expected.rigid().turn_deg);
        let about = |sighting: &Sighting| {
            [sighting.seat.uncertainty.about.point(), sighting.seat.inverse().uncertainty.about.point()]
        };
        let is_new = |sighting: &Sighting| {
            let is_same = |old: &Sighting| {
                (0..2).all(|frame| about(old)[frame].distance_um(about(sighting)[frame]) < 0.1)
            };
            !self.mistaken.iter().any(|old| old.falls >= sighting.falls && is_same(old))
        };
        let sightings = self
            .marks
            .iter()
            .filter_map(|mark| self.trail.sight(newest, (mark, &self.map), turn_deg, is_new));
        // Marks are all alike, so the one that needs the least shift is tried first.
        let moved_um = |sighting: &Sighting| {
            self.expected.rigid().of(about(sighting)[1]).distance_um(about(sighting)[0])
        };
        self.sounding = sightings.min_by(|a, b| moved_um(a).total_cmp(&moved_um(b))).map(|sighting| {
            let grooves = (Arc::clone(&self.map), self.map.grooves());
            (sighting, Soundings::new(grooves, sighting.seat, (&self.gait, self.travel), SOUNDINGS))
        });
    }
}

impl Explorer for Search {
    fn slide(&mut self) -> Option<Slide> {
        while let Some((sighting, soundings)) = &mut self.sounding {
            if let Some(slide) = soundings.slide() {
                return Some(slide);
            }
            self.found = soundings.seat();
            self.mistaken.push(*sighting);
            self.sounding = None;
            if self.found.is_none() {
                self.sight();
            }
        }
        self.leg().filter(|_| self.found.is_none())
    }

    fn felt(&mut self, touches: &[Touch]) {
        if let Some((_, soundings)) = &mut self.sounding {
            return soundings.felt(touches);
        }
        let Some(Slide { ends, gait }) = self.leg() else { return };
        let ([from, to], [first_um, further_um]) =
            (ends.map(At::point), HOPS.map(|widths| widths * self.marks[0].width_um()));
        match gait.met(touches, to) {
            Some(Met::Fall { at, ground_nm }) => {
                (self.ground_nm, self.floor_nm) = (Some(ground_nm), None);
                self.trail.0.push(([from, at], true));
                self.go_on(at, first_um);
                self.loop_around(at);
                self.sight();
            }
            Some(Met::Floor { height_nm }) => {
                // The ground above is tilted as the floor is.
                let tilt_nm = self
                    .floor_nm
                    .replace(height_nm)
                    .map(|last_nm| height_nm - last_nm)
                    .filter(|nm| nm.abs() < FALL_NM);
                self.ground_nm = self.ground_nm.map(|nm| nm + tilt_nm.unwrap_or(0.0));
                self.go_on(from, further_um);
            }
            Some(Met::Nothing { ground_nm }) => {
                (self.ground_nm, self.floor_nm) = (Some(ground_nm), None);
                self.trail.0.push(([from, to], false));
                self.go_on(to, 0.0);
            }
            None => self.go_on(to, 0.0),
        }
    }
}
