//! Recognises an alignment mark, roughly, from the few places where a sliding tip has fallen into it.
//!
//! Two falls into two of its strokes give a place for each turn. A place stands if every fall nearby is into a groove of
//! the map, and the tip has crossed none of the strokes without falling.

use crate::planning::frames::{At, Mapping, Sample, Stage, Uncertainty};
use crate::planning::pattern::{Capsule, Extent, Point};
use crate::planning::sample_map::{Groove, SampleMap};
use crate::planning::seat::MOST_TURN_DEG;
use crate::planning::surface::HeightMap;
use crate::process::Trench;

const TURN_STEP_DEG: f64 = 1.5;
/// A fall lies this share of a stroke's width from its centre line, give or take the second.
const FALL_WIDTHS: [f64; 2] = [0.35, 0.3];
const FEWEST_FALLS: usize = 3;
/// How well three falls give the turn.
const ROUGH_DEG: f64 = 5.0;

/// The straight legs of one alignment mark.
#[derive(Debug, Clone)]
pub struct Mark(pub(super) Vec<Groove>);

impl Mark {
    /// `None` for no legs.
    pub fn new(legs: Vec<Groove>) -> Option<Self> {
        (!legs.is_empty()).then_some(Self(legs))
    }

    pub fn legs(&self) -> &[Groove] {
        &self.0
    }

    pub fn extent(&self) -> Extent {
        Extent::around(self.0.iter().flat_map(|leg| leg.ends))
    }

    pub fn centre(&self) -> At<Sample> {
        At::new(self.extent().min.towards(self.extent().max, 0.5))
    }

    pub(super) fn size_um(&self) -> f64 {
        self.extent().width_um().max(self.extent().height_um())
    }

    pub fn width_um(&self) -> f64 {
        self.0[0].trench.width_nm / 1000.0
    }
}

/// What the tip has met, on the stage. Each stretch is uncut ground, and says whether it ended in a fall.
#[derive(Default)]
pub(super) struct Trail(pub Vec<([Point; 2], bool)>);

#[derive(Debug, Clone, Copy)]
pub(super) struct Sighting {
    pub seat: Mapping<Stage, Sample>,
    pub falls: usize,
    misfit: f64,
}

impl Trail {
    /// The best place for `mark` under which stretch `newest` has fallen into it, of those that are `allowed`.
    pub fn sight(
        &self,
        newest: usize,
        (mark, map): (&Mark, &SampleMap),
        turn_deg: f64,
        allowed: impl Fn(&Sighting) -> bool,
    ) -> Option<Sighting> {
        let (own, _) = self.0[newest];
        let is_near = |[from, to]: [Point; 2]| {
            Capsule { from, to, radius_um: 0.0 }.distance_um(own[1]) < 1.5 * mark.size_um()
        };
        let near: Vec<_> = self.0.iter().copied().filter(|(ends, _)| is_near(*ends)).collect();
        let others = near.iter().filter(|(ends, fell)| {
            *fell && *ends != own && ends[1].distance_um(own[1]) < 1.5 * mark.size_um()
        });
        let (steps, mut best) = ((MOST_TURN_DEG / TURN_STEP_DEG) as i32, None::<Sighting>);
        for ((other, _), step) in others.flat_map(|other| (-steps..=steps).map(move |step| (other, step))) {
            let turned_deg = f64::from(step) * TURN_STEP_DEG;
            for legs in mark.0.iter().flat_map(|a| mark.0.iter().map(move |b| [a, b])) {
                let Some(seat) = placed([own, *other], legs, turn_deg + turned_deg) else { continue };
                let Some((falls, rms)) = judged(&seat, &near, mark, map) else { continue };
                let uncertainty =
                    Uncertainty::new(mark.centre(), 1000.0 * FALL_WIDTHS[1] * mark.width_um(), ROUGH_DEG);
                // Of turns that fit alike, the least is the likeliest.
                let sighting = Sighting {
                    seat: seat.within(uncertainty),
                    falls,
                    misfit: rms + 0.003 * turned_deg.abs(),
                };
                let is_better =
                    best.is_none_or(|best| (falls, -sighting.misfit) > (best.falls, -best.misfit));
                if falls >= FEWEST_FALLS && is_better && allowed(&sighting) {
                    best = Some(sighting);
                }
            }
        }
        best
    }
}

/// The seat with this turn under which each stretch ends on the near rim of its leg.
fn placed(stretches: [[Point; 2]; 2], legs: [&Groove; 2], turn_deg: f64) -> Option<Mapping<Stage, Sample>> {
    let turn =
        Mapping::<Stage, Sample>::tying(At::new(Point::default()), At::new(Point::default()), turn_deg);
    let [(a, a_um), (b, b_um)] = [0, 1].map(|at| {
        let ([from, fall], [start, end]) = (stretches[at].map(|point| turn.rigid().of(point)), legs[at].ends);
        let across = end.minus(start).leftwards().times(1.0 / start.distance_um(end));
        let rim_um =
            (FALL_WIDTHS[0] * legs[at].trench.width_nm / 1000.0).copysign(-fall.minus(from).dot(across));
        (across, rim_um - fall.minus(start).dot(across))
    });
    let skew = Some(a.cross(b)).filter(|sine| sine.abs() > 0.3)?;
    let seat = turn.moved(b.leftwards().times(-a_um / skew).shifted(a.leftwards().times(b_um / skew)));
    let is_on = |at: usize| {
        centre_line(legs[at]).distance_um(seat.rigid().of(stretches[at][1]))
            < legs[at].trench.width_nm / 1000.0
    };
    (is_on(0) && is_on(1)).then_some(seat)
}

fn centre_line(Groove { ends: [from, to], .. }: &Groove) -> Capsule {
    Capsule { from: *from, to: *to, radius_um: 0.0 }
}

/// How many falls are into the mark, and how far from its rims in widths. `None` if anything gainsays the seat.
fn judged(
    seat: &Mapping<Stage, Sample>,
    near: &[([Point; 2], bool)],
    mark: &Mark,
    map: &SampleMap,
) -> Option<(usize, f64)> {
    let (width_um, extent, mut falls, mut squares) = (mark.width_um(), mark.extent(), 0, 0.0);
    for (ends, fell) in near {
        let [from, to] = ends.map(|end| seat.rigid().of(end));
        if *fell && extent.padded(3.0 * width_um).holds(to) {
            let widths = mark
                .0
                .iter()
                .map(|leg| centre_line(leg).distance_um(to) / width_um)
                .fold(f64::INFINITY, f64::min);
            if widths < FALL_WIDTHS[0] + FALL_WIDTHS[1] {
                (falls, squares) = (falls + 1, squares + (widths - FALL_WIDTHS[0]).powi(2));
            } else {
                map.near(to, FALL_WIDTHS[1] * width_um).next()?;
            }
        }
        let crosses = |leg: &Groove| {
            let ([start, end], way) = (leg.ends, to.minus(from));
            let along = end.minus(start);
            let [of_stretch, of_leg] =
                [along, way].map(|other| start.minus(from).cross(other) / way.cross(along));
            let is_inside = |share: f64, um: f64| share.min(1.0 - share) * um > width_um;
            is_inside(of_stretch, from.distance_um(to)) && is_inside(of_leg, start.distance_um(end))
        };
        if mark.0.iter().any(crosses) {
            return None;
        }
    }
    Some((falls, (squares / falls.max(1) as f64).sqrt()))
}

/// What to add to a point of `lines`, which are rows that lie far apart, to give the same point of `map`.
pub fn sight(lines: &HeightMap, map: &SampleMap, mark: Extent, trench: &Trench) -> Option<Point> {
    let within = mark.padded(trench.width_nm / 1000.0);
    let mark = Mark::new(
        map.grooves().iter().copied().filter(|leg| leg.ends.iter().all(|end| within.holds(*end))).collect(),
    )?;
    let back = (trench.width_nm / 1000.0 / lines.pixel_um().x_um).ceil() as usize;
    let mut trail = Trail::default();
    for (row, nm) in lines.heights_nm.chunks(lines.columns).enumerate() {
        let is_low = |at: usize| nm[at] < nm[at.saturating_sub(back)] - 0.25 * trench.depth_nm;
        let falls = (1..nm.len()).filter(|at| is_low(*at) && !is_low(at - 1));
        trail.0.extend(falls.map(|at| ([lines.centre(at - 1, row), lines.centre(at, row)], true)));
    }
    let sightings = (0..trail.0.len()).filter_map(|newest| trail.sight(newest, (&mark, map), 0.0, |_| true));
    let seat = sightings.max_by_key(|sighting| sighting.falls)?.seat;
    Some(mark.centre().point().minus(seat.inverse().of(mark.centre()).point()))
}
