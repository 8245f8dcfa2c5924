//! Fixes the sample's shift and turn by sounding the rims of its grooves.
//!
//! A sounding slides from uncut ground towards a rim, until the tip falls. That gives one distance, at right angles to the
//! rim. A Kalman filter joins them. It also finds how far past a rim this tip falls, which depends on its shape. The next
//! rim is always the least sure of those that can be told from their neighbours, so the soundings spread outwards.

use std::sync::Arc;

use nalgebra::{Matrix4, Vector4};

use crate::planning::frames::{At, Mapping, Sample, Stage, Uncertainty};
use crate::planning::gait::{FALL_NM, Gait, Met};
use crate::planning::pattern::{Extent, Point};
use crate::planning::probing::Touch;
use crate::planning::sample_map::{Groove, SampleMap};

/// One standard deviation of a sounding: the film's roughness, the frame's wander, and the groove's own place.
const SOUNDING_UM: f64 = 0.003;
/// How far past a rim a tip falls, and how much that differs from tip to tip.
const OVERHANG_UM: [f64; 2] = [0.008, 0.006];
/// A sounding covers this many standard deviations each way, after a run-up that shows the ground's level.
const COVERED: f64 = 3.5;
const RUN_UP_UM: f64 = 0.025;
const LONGEST_UM: f64 = 0.6;
/// A fall that is further than this from its place, and than the soundings cover, belongs to something else.
const STRAY_UM: f64 = 0.02;
/// So many rims may fail to be there, as under dust, once the first few have been.
const MOST_MISSES: usize = 2;
const FIRST_FEW: usize = 3;
const MOST_LEGS: usize = 2000;

/// One line for the tip, from a landing to a lift.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Slide {
    pub ends: [At<Stage>; 2],
    pub gait: Gait,
}

impl Slide {
    pub fn new(ends: [At<Stage>; 2], gait: Gait) -> Self {
        Self { ends, gait }
    }
}

/// Something that chooses each line from what the tip has felt so far.
pub trait Explorer {
    /// `None` when it has finished. It gives the same line until that has been felt.
    fn slide(&mut self) -> Option<Slide>;

    fn felt(&mut self, touches: &[Touch]);
}

/// A place on the outline of a groove, which runs straight for `straight_um` each way.
#[derive(Debug, Clone, Copy)]
struct Rim {
    at: Point,
    inwards: Point,
    straight_um: f64,
}

fn rims(groove: &Groove) -> impl Iterator<Item = Rim> {
    let (Groove { ends: [from, to], trench, .. }, half_um) = (*groove, groove.trench.width_nm / 2000.0);
    let (length_um, is_deep) = (from.distance_um(to), groove.layer == 0 && trench.depth_nm > 2.0 * FALL_NM);
    let places = [0.5, 0.2, 0.8].into_iter().flat_map(|share| [(share, 1.0), (share, -1.0)]);
    places.filter(move |_| is_deep).map(move |(share, side): (f64, f64)| {
        let inwards = to.minus(from).leftwards().times(side / length_um);
        let at = from.towards(to, share).minus(inwards.times(half_um));
        Rim { at, inwards, straight_um: length_um * share.min(1.0 - share) - half_um }
    })
}

pub struct Soundings {
    map: Arc<SampleMap>,
    travel: Extent,
    gait: Gait,
    unsounded: Vec<Rim>,
    wanted: usize,
    seat: Mapping<Stage, Sample>,
    overhang_um: f64,
    /// Of the shift at `pivot`, the turn in radians, and the overhang.
    covariance: Matrix4<f64>,
    pivot: Point,
    due: Option<(Rim, Slide)>,
    found: Vec<Point>,
    misses: usize,
}

impl Soundings {
    /// Up to `wanted` of them, on the rims of `grooves`. `guess` must be right within its own uncertainty.
    pub fn new(
        (map, grooves): (Arc<SampleMap>, &[Groove]),
        guess: Mapping<Stage, Sample>,
        (gait, travel): (&Gait, Extent),
        wanted: usize,
    ) -> Self {
        let Uncertainty { about, nm, turn_deg, .. } = guess.uncertainty;
        let mut legs: Vec<&Groove> = grooves.iter().filter(|groove| groove.layer == 0).collect();
        // Of very many, the nearest are needed to begin with, and a fair share of the rest.
        legs.sort_by(|a, b| {
            a.ends[0].distance_um(about.point()).total_cmp(&b.ends[0].distance_um(about.point()))
        });
        let far = legs.split_off(legs.len().min(MOST_LEGS / 10));
        legs.extend(far.iter().rev().step_by(far.len() / MOST_LEGS + 1));
        let spreads = Vector4::new(nm / 1000.0, nm / 1000.0, turn_deg.to_radians(), OVERHANG_UM[1]);
        Self {
            map,
            travel,
            gait: gait.until_a_fall(f64::NEG_INFINITY).warily(),
            unsounded: legs.into_iter().flat_map(rims).collect(),
            wanted,
            seat: guess,
            overhang_um: OVERHANG_UM[0],
            covariance: Matrix4::from_diagonal(&spreads.component_mul(&spreads)),
            pivot: about.point(),
            due: None,
            found: Vec::new(),
            misses: 0,
        }
    }

    /// `None` unless the rims were where they should be, and fix the place in every direction.
    pub fn seat(&self) -> Option<Mapping<Stage, Sample>> {
        let sum = self.found.iter().copied().fold(Point::default(), Point::shifted);
        let about = sum.times(1.0 / self.found.len().max(1) as f64);
        let um = [[1.0, 0.0], [0.0, 1.0], [0.6, 0.8], [0.8, -0.6]]
            .map(|[x, y]| self.spread_um(self.slopes(about, Point::new(x, y), 0.0)))
            .into_iter()
            .fold(0.0, f64::max);
        let uncertainty =
            Uncertainty::new(At::new(about), 1000.0 * um, self.covariance[(2, 2)].sqrt().to_degrees());
        let is_sure = !self.has_failed() && self.found.len() >= self.wanted.min(8) && um < 2.0 * SOUNDING_UM;
        is_sure.then(|| self.seat.within(uncertainty))
    }

    fn has_failed(&self) -> bool {
        self.misses > if self.found.len() < FIRST_FEW { 0 } else { MOST_MISSES }
    }

    /// How a distance along `way` at a point changes with each of the four unknowns.
    fn slopes(&self, at: Point, way: Point, overhang: f64) -> Vector4<f64> {
        Vector4::new(way.x_um, way.y_um, at.minus(self.pivot).cross(way), -overhang)
    }

    fn spread_um(&self, slopes: Vector4<f64>) -> f64 {
        slopes.dot(&(self.covariance * slopes)).max(0.0).sqrt()
    }

    fn across_um(&self, rim: &Rim) -> f64 {
        self.spread_um(self.slopes(rim.at, rim.inwards, 1.0)).hypot(SOUNDING_UM)
    }

    /// `None` if the tip might miss the rim, or land in another groove, or fall into one first.
    fn slide_to(&self, rim: &Rim) -> Option<Slide> {
        let (aside, covered_um) = (rim.inwards.leftwards(), (COVERED * self.across_um(rim)).max(STRAY_UM));
        let aside_um = COVERED * self.spread_um(self.slopes(rim.at, aside, 0.0));
        if aside_um > rim.straight_um || covered_um > LONGEST_UM {
            return None;
        }
        let steps = |um: f64| {
            (0..=(um / STRAY_UM).ceil() as u32).map(move |step| (f64::from(step) * STRAY_UM).min(um))
        };
        let is_uncut = steps(2.0 * covered_um + RUN_UP_UM).all(|back_um| {
            steps(2.0 * aside_um).all(|um| {
                let at = rim
                    .at
                    .minus(rim.inwards.times(back_um + SOUNDING_UM))
                    .shifted(aside.times(um - aside_um));
                self.map.near(at, 0.0).next().is_none()
            })
        });
        let ends = [-covered_um - RUN_UP_UM, covered_um].map(|um| {
            self.seat.inverse().of(At::new(rim.at.shifted(rim.inwards.times(self.overhang_um + um))))
        });
        (is_uncut && ends.iter().all(|end| self.travel.holds(end.point())))
            .then(|| Slide::new(ends, self.gait.clone()))
    }

    fn learn(&mut self, rim: &Rim, fall: At<Stage>) -> bool {
        let short_um = self.overhang_um - self.seat.of(fall).point().minus(rim.at).dot(rim.inwards);
        let (slopes, spread_um) = (self.slopes(rim.at, rim.inwards, 1.0), self.across_um(rim));
        if short_um.abs() > (COVERED * spread_um).max(STRAY_UM) {
            return false;
        }
        let gain = self.covariance * slopes / spread_um.powi(2);
        let step = gain * short_um;
        self.covariance -= gain * (self.covariance * slopes).transpose();
        self.overhang_um += step[3];
        self.seat = Mapping::tying(
            self.seat.inverse().of(At::new(self.pivot)),
            At::new(self.pivot.shifted(Point::new(step[0], step[1]))),
            self.seat.rigid().turn_deg + step[2].to_degrees(),
        );
        true
    }
}

impl Explorer for Soundings {
    fn slide(&mut self) -> Option<Slide> {
        if self.due.is_none() && self.found.len() < self.wanted && !self.has_failed() {
            let mut ranked: Vec<(f64, usize)> =
                self.unsounded.iter().map(|rim| self.across_um(rim)).zip(0..).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            let (index, slide) = ranked
                .into_iter()
                .find_map(|(_, index)| Some((index, self.slide_to(&self.unsounded[index])?)))?;
            self.due = Some((self.unsounded.swap_remove(index), slide));
        }
        self.due.as_ref().map(|(_, slide)| slide.clone())
    }

    fn felt(&mut self, touches: &[Touch]) {
        let Some((rim, slide)) = self.due.take() else { return };
        match slide.gait.met(touches, slide.ends[1].point()) {
            Some(Met::Fall { at, .. }) if self.learn(&rim, At::new(at)) => self.found.push(rim.at),
            _ => self.misses += 1,
        }
    }
}
