//! Lays a levelled image on a plan's surface. The image may be turned, a little out of scale, or show only a part.
//!
//! The strength of a picture's spatial frequencies does not depend on where it lies, and turns with it. That gives a few
//! turns to try. Each is searched for its best shifts, and those are then fitted finely.

use std::f64::consts::PI;

use rustfft::num_complex::Complex;

use super::correlation::{Correlator, transform};
use super::fit::mean;
use super::lines::mirrored;
use crate::planning::pattern::{Extent, Placement, Point};
use crate::planning::plan::Plan;
use crate::planning::surface::HeightMap;

const SPECTRUM_PIXELS: usize = 256;
const TURNS_TRIED: usize = 3;
const SHIFTS_TRIED: usize = 4;
/// How many pixels a first fit looks at, and the last one.
const SAMPLES: [usize; 2] = [1 << 13, 1 << 16];
const MAX_MODEL_PIXELS: f64 = 3072.0;
/// A scanner may be out of scale by this much. That is believed only if it explains this much more.
const MOST_STRETCH: f64 = 0.1;
const STRETCH_GAIN: f64 = 1.02;
/// A place is as good as the best if it leaves no more unexplained than this many times as much, and this share more.
const AS_GOOD: [f64; 2] = [1.1, 0.003];
/// With this share explained, no mirror image is tried. One is believed if it leaves this share as much unexplained.
const UNDOUBTED: f64 = 0.985;
const MIRRORED: f64 = 0.7;

/// Where an image lies on a plan.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pose {
    /// One point, in the image and in the plan.
    pub in_image: Point,
    pub in_plan: Point,
    /// From the plan's x to the image's, anticlockwise.
    pub turn_deg: f64,
    /// A length in the plan over that in the image, along the image's x and y. The first is negative if the image is mirrored.
    pub scale: [f64; 2],
}

impl Pose {
    fn turn(turn_deg: f64) -> Placement {
        Placement { turn_deg, ..Placement::default() }
    }

    pub fn to_image(&self, point: Point) -> Point {
        let Point { x_um, y_um } = Self::turn(-self.turn_deg).of(point.minus(self.in_plan));
        self.in_image.shifted(Point::new(x_um / self.scale[0], y_um / self.scale[1]))
    }

    /// A step in the image, as one in the plan.
    pub fn step_in_plan(&self, step: Point) -> Point {
        Self::turn(self.turn_deg).of(Point::new(step.x_um * self.scale[0], step.y_um * self.scale[1]))
    }

    pub fn to_plan(&self, point: Point) -> Point {
        self.in_plan.shifted(self.step_in_plan(point.minus(self.in_image)))
    }
}

/// The strength of the detail that runs in each direction, by half degrees from 0 to 180.
fn directions(map: &HeightMap, width_um: f64) -> Vec<f64> {
    let side_um = map.extent.width_um().max(map.extent.height_um());
    let size =
        ((2.0 * side_um / width_um) as usize).clamp(SPECTRUM_PIXELS, 4 * SPECTRUM_PIXELS).next_power_of_two();
    let (pixel_um, own) = (side_um / size as f64, map.pixel_um());
    let (map, centre) = (
        map.binned([own.x_um, own.y_um].map(|um| (pixel_um / um) as usize)),
        map.extent.min.towards(map.extent.max, 0.5),
    );
    let pixel = |at: usize| {
        let from = Point::new(
            ((at % size) as f64 + 0.5) * pixel_um - side_um / 2.0,
            ((at / size) as f64 + 0.5) * pixel_um - side_um / 2.0,
        );
        // The image's own edges must not count as detail.
        let fade = |um: f64, whole_um: f64| (10.0 * (0.5 - um.abs() / whole_um)).clamp(0.0, 1.0);
        let share = fade(from.x_um, map.extent.width_um()) * fade(from.y_um, map.extent.height_um());
        Complex::from((share * map.at_nm(centre.shifted(from)).min(0.0)) as f32)
    };
    let spectrum = transform((0..size * size).map(pixel).collect(), [size; 2], true);
    let highest = ((side_um / width_um) as usize).clamp(16, size / 2 - 1);
    let along = |step: usize| {
        let (sin, cos) = (step as f64 * PI / 360.0).sin_cos();
        let cell =
            |share: f64, radius: usize| (share * radius as f64).round().rem_euclid(size as f64) as usize;
        (4..highest)
            .map(|radius| {
                radius as f64 * f64::from(spectrum[cell(cos, radius) * size + cell(sin, radius)].norm())
            })
            .sum()
    };
    (0..360).map(along).collect()
}

fn likely_turns_deg(image: &HeightMap, known: &HeightMap, width_um: f64) -> Vec<f64> {
    let [ours, theirs] = [known, image].map(|map| directions(map, width_um));
    let scores: Vec<f64> =
        (0..360).map(|turn| (0..360).map(|at| theirs[at] * ours[(at + turn) % 360]).sum()).collect();
    let mut peaks: Vec<usize> =
        (0..360).filter(|at| (354..=366).all(|step| scores[(at + step) % 360] <= scores[*at])).collect();
    peaks.sort_by(|a, b| scores[*b].total_cmp(&scores[*a]));
    let mut turns_deg = vec![0.0, 180.0];
    let found = peaks.iter().take(TURNS_TRIED).filter(|at| (2..359).contains(*at));
    turns_deg.extend(found.flat_map(|at| [*at as f64 / 2.0, *at as f64 / 2.0 - 180.0]));
    turns_deg
}

/// Some of an image's pixels, against the plan's surface.
struct Fitter<'a> {
    known: &'a HeightMap,
    /// From the image's centre, and with the mean height taken off.
    samples: Vec<(Point, f64)>,
    radius_um: f64,
}

impl<'a> Fitter<'a> {
    fn new(image: &HeightMap, centre: Point, known: &'a HeightMap, count: usize) -> Self {
        // Steps of the golden ratio fall evenly, and keep time with no pattern.
        let (pixels, count) = (image.heights_nm.len(), count.min(image.heights_nm.len()));
        let picks = (0..count).map(|nth| {
            if count == pixels {
                nth
            } else {
                ((nth as f64 * 0.618_033_988_749_895).fract() * pixels as f64) as usize
            }
        });
        let mut picks: Vec<usize> = picks.collect();
        picks.sort_unstable();
        let mean_nm = mean(picks.iter().map(|at| image.heights_nm[*at]));
        let sample = |at: &usize| {
            (
                image.centre(at % image.columns, at / image.columns).minus(centre),
                image.heights_nm[*at] - mean_nm,
            )
        };
        Self {
            known,
            samples: picks.iter().map(sample).collect(),
            radius_um: centre.distance_um(image.extent.min),
        }
    }

    /// The share of the image's variance that the plan explains.
    fn explained(&self, pose: &Pose) -> f64 {
        let [along, up] = [Point::new(1.0, 0.0), Point::new(0.0, 1.0)].map(|step| pose.step_in_plan(step));
        let [mut both, mut sum, mut squares, mut own] = [0.0; 4];
        for (Point { x_um, y_um }, nm) in &self.samples {
            let step = Point::new(x_um * along.x_um + y_um * up.x_um, x_um * along.y_um + y_um * up.y_um);
            let known_nm = self.known.at_nm(pose.in_plan.shifted(step));
            [both, sum, squares, own] =
                [both + nm * known_nm, sum + known_nm, squares + known_nm * known_nm, own + nm * nm];
        }
        both.max(0.0).powi(2) / (own * (squares - sum * sum / self.samples.len() as f64) + 1e-12)
    }

    /// Climbs in steps that halve from `step_um` down to `finest_um`. With five `ways` to move, it may also stretch.
    fn refine(&self, start: Pose, mut step_um: f64, finest_um: f64, ways: usize) -> (f64, Pose) {
        let mut best = (self.explained(&start), start);
        while step_um >= finest_um {
            for (way, sign) in (0..ways).flat_map(|way| [(way, 1.0), (way, -1.0)]) {
                for _ in 0..3 {
                    let (mut pose, um) = (best.1, sign * step_um);
                    match way {
                        0 => pose.in_plan = pose.to_plan(pose.in_image.shifted(Point::new(um, 0.0))),
                        1 => pose.in_plan = pose.to_plan(pose.in_image.shifted(Point::new(0.0, um))),
                        2 => pose.turn_deg += (um / self.radius_um).to_degrees(),
                        _ => {
                            pose.scale[way - 3] = (pose.scale[way - 3] + um / self.radius_um)
                                .clamp(1.0 - MOST_STRETCH, 1.0 + MOST_STRETCH)
                        }
                    }
                    match self.explained(&pose) {
                        explained if explained > best.0 * (1.0 + 1e-6) => best = (explained, pose),
                        _ => break,
                    }
                }
            }
            step_um /= 2.0;
        }
        best
    }
}

pub(super) struct Registration {
    pub pose: Pose,
    pub explained: f64,
    /// The other places or turns that fit as well, as on a regular pattern.
    pub rivals: Vec<Pose>,
}

fn is_as_good(explained: f64, best: f64) -> bool {
    1.0 - explained <= AS_GOOD[0] * (1.0 - best) + AS_GOOD[1]
}

/// An image is taken to be mirrored only if it fits clearly better so.
pub(super) fn register(levelled: &HeightMap, plan: &Plan) -> Option<Registration> {
    let plain = unmirrored(levelled, plan)?;
    let flipped = |pose: Pose| Pose {
        scale: [-pose.scale[0], pose.scale[1]],
        in_image: Point::new(
            levelled.extent.min.x_um + levelled.extent.max.x_um - pose.in_image.x_um,
            pose.in_image.y_um,
        ),
        ..pose
    };
    let other = (plain.explained < UNDOUBTED).then(|| unmirrored(&mirrored(levelled), plan)).flatten();
    Some(match other.filter(|other| 1.0 - other.explained < MIRRORED * (1.0 - plain.explained)) {
        Some(Registration { pose, explained, rivals }) => {
            Registration { pose: flipped(pose), explained, rivals: rivals.into_iter().map(flipped).collect() }
        }
        None => plain,
    })
}

fn unmirrored(levelled: &HeightMap, plan: &Plan) -> Option<Registration> {
    let width_um =
        plan.passes.iter().map(|pass| pass.operation.trench.width_nm / 1000.0).fold(f64::INFINITY, f64::min);
    let (own, cut) = (levelled.pixel_um(), Extent::of(&plan.cuts).padded(2.0 * plan.widest_um()));
    let pixel_um = (width_um / 6.0).max(own.x_um.min(own.y_um));
    let known = plan.surface(
        cut.padded(3.0 * pixel_um),
        (cut.width_um().max(cut.height_um()) / pixel_um).clamp(32.0, MAX_MODEL_PIXELS) as usize,
    );
    // Dust and banks are no part of the plan.
    let deepest_nm = known.heights_nm.iter().copied().fold(0.0, f64::min);
    let mut image = levelled.binned([own.x_um, own.y_um].map(|um| (width_um / 6.0 / um) as usize));
    image.heights_nm.iter_mut().for_each(|nm| *nm = nm.min(-0.1 * deepest_nm));
    let centre = image.extent.min.towards(image.extent.max, 0.5);
    let [first, last] = SAMPLES.map(|count| Fitter::new(&image, centre, &known, count));

    let as_filed = Pose { in_image: centre, in_plan: centre, turn_deg: 0.0, scale: [1.0; 2] };
    let (mut fits, mut coarse_um) =
        (vec![first.refine(as_filed, width_um / 2.0, width_um / 8.0, 2)], width_um);
    for turn_deg in likely_turns_deg(&image, &known, width_um) {
        let turned = Pose::turn(-turn_deg);
        let within = Extent::around(cut.corners().map(|corner| turned.of(corner)));
        let model = |extent, pixels| plan.surface_under(turned, extent, pixels);
        let correlator = Correlator::new(&image, &model, within, [width_um, 0.0]);
        let (starts, step_um) = (correlator.shifts(Placement::default()), correlator.pixel_um);
        let pose = |shift: Point| Pose {
            in_plan: Pose::turn(turn_deg).of(centre.shifted(shift)),
            turn_deg,
            ..as_filed
        };
        fits.extend(
            starts
                .iter()
                .take(SHIFTS_TRIED)
                .map(|(_, shift)| first.refine(pose(*shift), step_um, width_um / 8.0, 3)),
        );
        coarse_um = step_um;
    }
    let most = fits.iter().map(|fit| fit.0).fold(0.0, f64::max);
    let promising = fits.into_iter().filter(|fit| fit.0 > 0.8 * most);
    let mut fits: Vec<(f64, Pose)> =
        promising.map(|(_, pose)| last.refine(pose, width_um / 8.0, width_um / 16.0, 3)).collect();
    let most = fits.iter().map(|fit| fit.0).fold(0.0, f64::max);
    fits.retain(|fit| is_as_good(fit.0, most));
    // Of places that are as good, the likeliest is the least turned, and then the nearest to where the file says it is.
    let unlikeness = |pose: &Pose| ((pose.turn_deg.abs() / 20.0).round(), pose.in_plan.distance_um(centre));
    let (_, chosen) = *fits.iter().min_by(|a, b| {
        unlikeness(&a.1).partial_cmp(&unlikeness(&b.1)).unwrap_or(std::cmp::Ordering::Equal)
    })?;
    let is_elsewhere = |other: &Pose| {
        image
            .extent
            .corners()
            .iter()
            .any(|corner| other.to_plan(*corner).distance_um(chosen.to_plan(*corner)) > 2.0 * width_um)
    };

    let [rigid, stretched] = [(width_um / 8.0, 3), (coarse_um, 5)]
        .map(|(step_um, ways)| last.refine(chosen, step_um, width_um / 100.0, ways));
    let is_believable = stretched.1.scale.iter().all(|scale| (scale - 1.0).abs() < 0.9 * MOST_STRETCH);
    let (explained, pose) =
        if is_believable && stretched.0 > STRETCH_GAIN * rigid.0 { stretched } else { rigid };
    Some(Registration {
        pose,
        explained,
        rivals: fits.iter().map(|fit| fit.1).filter(is_elsewhere).collect(),
    })
}
