//! The depth, the width and the place of one of a plan's features, in a levelled image.

use super::Doubt;
use super::fit::{mean, middle, quantile, spread};
use super::hollows::Ground;
use super::level::Levelling;
use super::lines::across_nm;
use super::planned::{Planned, REACH_WIDTHS};
use super::section::{self, Sample, Section};
use super::walls::{self, Tip};
use crate::planning::pattern::{Extent, Point};
use crate::planning::plan::Plan;

/// A feature is there when the plan explains this share of the heights around it.
const LEAST_SEEN: f64 = 0.4;
/// A feature counts as imaged when this many pixels of its floor are.
const FEWEST_PIXELS: usize = 3;
/// A cut that is shorter than this many widths is a dot.
const DOT_WIDTHS: f64 = 1.5;
/// A path's floor is fitted within this many widths of its centre line.
const FLOOR_WIDTHS: f64 = 0.3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Kind {
    /// One pass along a line or a curve.
    Path,
    Dot,
    /// A fill, a relief, or anything else that took several passes.
    Area,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Feature {
    /// Among the plan's, from 0.
    pub first_cut: usize,
    pub kind: Kind,
    /// In the plan's coordinates.
    pub centre: Point,
    /// For a relief, of its deepest part.
    pub depth_nm: f64,
    pub planned_depth_nm: f64,
    pub depth_error_nm: f64,
    /// At half depth. For an area, it is the tool's width that would leave the walls where they are.
    pub width_nm: Option<f64>,
    pub planned_width_nm: f64,
    /// How much of that width the imaging tip hides, where its rounding of the rims shows.
    pub narrowed_nm: f64,
    /// From where the pattern as a whole puts it, along the plan's axes.
    pub misplaced_nm: [f64; 2],
    pub doubt: Option<Doubt>,
}

/// One feature, and the pixels that are nearer to it than to any other.
pub(super) struct Site<'a> {
    pub plan: &'a Plan,
    pub levelling: &'a Levelling,
    pub planned: &'a Planned,
    pub number: usize,
    pub pixels: &'a [usize],
}

/// A feature's floor: its pixels, its depth, and how many times as uncertain that is as their mean.
struct Floor {
    pixels: Vec<usize>,
    depth_nm: f64,
    uncertainty: f64,
    width_nm: Option<f64>,
    tip: Option<Tip>,
    narrowed_nm: f64,
}

impl Site<'_> {
    fn point(&self, at: usize) -> Point {
        self.levelling.map.centre(at % self.levelling.map.columns, at / self.levelling.map.columns)
    }

    /// How far apart the pixels lie across it.
    fn bin_nm(&self) -> f64 {
        let (map, on_it) =
            (&self.levelling.map, self.pixels.iter().filter(|at| self.planned.nearest[**at].widths[0] < 0.5));
        let mut lines: Vec<usize> = on_it.map(|at| at / map.columns).collect();
        lines.dedup();
        [[1.0, 0.0], [0.0, 1.0]]
            .map(|heading| across_nm(map.pixel_um(), heading, lines.len()))
            .into_iter()
            .fold(0.0, f64::max)
    }

    /// The plan's height at a pixel, if the feature lies `shift` from its place.
    fn planned_nm(&self, at: usize, shift: Point) -> f64 {
        self.planned.surface.at_nm(self.point(at).minus(shift))
    }

    /// The shift at which the plan explains most of the heights, and the share that it then explains.
    fn place(&self, width_um: f64, depth_nm: f64) -> (Point, f64) {
        let near: Vec<usize> =
            self.pixels.iter().copied().filter(|at| self.planned.nearest[*at].widths[0] < 1.5).collect();
        let sample = near
            .iter()
            .step_by((near.len() >> 12) | 1)
            .map(|at| (*at, self.levelling.map.heights_nm[*at].min(0.1 * depth_nm)));
        let sample: Vec<(usize, f64)> = sample.collect();
        let explained = |shift: Point| {
            let [mut both, mut ours, mut theirs] = [0.0, 1e-12, 1e-12];
            for (wanted_nm, nm) in sample.iter().map(|(at, nm)| (self.planned_nm(*at, shift), nm)) {
                [both, ours, theirs] =
                    [both + wanted_nm * nm, ours + wanted_nm * wanted_nm, theirs + nm * nm];
            }
            both.max(0.0).powi(2) / (ours * theirs)
        };
        let mut best = (Point::default(), explained(Point::default()));
        // Across the cut first, since a long one says little of its place along itself.
        let (leg, _) = self.planned.legs[self.planned.nearest[self.pixels[0]].leg as usize];
        let (sin, cos) = leg.from.heading_deg(leg.to).to_radians().sin_cos();
        let sizes_um = [2.0, 3.0, 5.0, 8.0, 14.0, 25.0, 50.0, 100.0].map(|parts| width_um / parts);
        for way in [[-sin, cos], [cos, sin], [-sin, cos]] {
            for step_um in sizes_um.into_iter().flat_map(|um| [um, -um]) {
                let shift = best.0.shifted(Point::new(way[0] * step_um, way[1] * step_um));
                best = Some((shift, explained(shift)))
                    .filter(|tried| tried.1 > best.1 * (1.0 + 1e-4))
                    .unwrap_or(best);
            }
        }
        best
    }

    /// From the cross-section about the centre line, wherever no other feature comes near.
    fn path_floor(&self, shift: Point, ground_nm: f64, width_um: f64, kind: Kind) -> Floor {
        let sample = |at: &usize| {
            let (near, point) = (self.planned.nearest[*at], self.point(*at).minus(shift));
            let (leg, before_um) = self.planned.legs[near.leg as usize];
            let across_um = leg.distance_um(point);
            let [to_point, to_end] = [point, leg.to].map(|at| at.minus(leg.from));
            let length_um = leg.from.distance_um(leg.to);
            let along_um = before_um
                + ((to_point.x_um * to_end.x_um + to_point.y_um * to_end.y_um) / length_um)
                    .clamp(0.0, length_um);
            let height_nm = self.levelling.map.heights_nm[*at] - ground_nm;
            (near.widths[1] > 1.0)
                .then_some((*at, Sample { along_nm: 1e3 * along_um, across_nm: 1e3 * across_um, height_nm }))
        };
        let mut samples: Vec<(usize, Sample)> = self.pixels.iter().filter_map(sample).collect();
        samples.sort_unstable_by(|a, b| a.1.along_nm.total_cmp(&b.1.along_nm));
        // The tool sinks in at a cut's start, and the image's tip rounds off both its ends.
        let (length_nm, width_nm) = (samples.last().map_or(0.0, |last| last.1.along_nm), 1e3 * width_um);
        let trim_nm = if kind == Kind::Path { width_nm.min(length_nm / 4.0) } else { -1.0 };
        samples.retain(|(_, sample)| (trim_nm..=length_nm - trim_nm).contains(&sample.along_nm));

        let bin_nm = self.bin_nm();
        let half_nm = (FLOOR_WIDTHS * width_nm).max(0.55 * bin_nm);
        let (pixels, floor): (Vec<usize>, Vec<Sample>) =
            samples.iter().filter(|(_, sample)| sample.across_nm <= half_nm).copied().unzip();
        let floor = if kind == Kind::Path { section::usual_floor(&floor, 2.0 * bin_nm) } else { floor };
        let (depth_nm, uncertainty) = section::depth_nm(&floor, half_nm, self.levelling.error_nm(&pixels));
        // A dot has so few pixels that a fitted point can overshoot them all, and an orbit leaves no point.
        let is_level = kind == Kind::Dot && self.plan.profile.process.vibrates();
        let depth_nm = if is_level {
            depth_nm.min(quantile(floor.iter().map(|sample| -sample.height_nm), 0.8))
        } else {
            depth_nm
        };
        // Both walls together, with no dust taller than a bank.
        let clipped = |sample: &Sample| Sample { height_nm: sample.height_nm.min(0.3 * depth_nm), ..*sample };
        let sides = samples
            .iter()
            .map(|(_, sample)| clipped(sample))
            .flat_map(|sample| [sample, Sample { across_nm: -sample.across_nm, ..sample }]);
        let section = Section::of(&sides.collect::<Vec<_>>(), bin_nm / 2.0);
        let walls_nm = section.walls_nm(half_nm, -depth_nm / 2.0);
        let tip = walls_nm.and_then(|walls_nm| walls::tip(&section, walls_nm, depth_nm, bin_nm));
        // The plan knows what wall the tool leaves, so even a slender tip shows against that.
        let trench = self.plan.operation(&self.plan.cuts[self.planned.features[self.number].start]).trench;
        let flank = ((trench.width_nm - trench.floor_nm) / 2.0, trench.flank);
        let slender =
            walls_nm.and_then(|walls_nm| walls::tip_on(&[flank], &section, walls_nm, [depth_nm, bin_nm]));
        let (width_nm, narrowed_nm) =
            (walls_nm.map(|[first, last]| last - first), slender.map_or(0.0, |tip| tip.narrowed_nm));
        Floor { pixels, depth_nm, uncertainty, width_nm, tip: tip.or(slender), narrowed_nm }
    }

    /// From the pixels that lie clear of every wall, each against its own planned depth.
    fn area_floor(
        &self,
        shift: Point,
        ground_nm: f64,
        width_um: f64,
        [deepest_nm, outer_nm]: [f64; 2],
    ) -> Floor {
        let (seen_nm, wanted_nm) = (
            |at: usize| self.levelling.map.heights_nm[at] - ground_nm,
            |at: usize| self.planned_nm(at, shift),
        );
        let steps = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]
            .map(|[x, y]| Point::new(x * width_um / 2.0, y * width_um / 2.0));
        let is_level = |at: usize, share: f64| {
            let own_nm = wanted_nm(at);
            own_nm < 0.0
                && steps
                    .iter()
                    .all(|step| (self.planned_nm(at, shift.shifted(*step)) / own_nm - 1.0).abs() < share)
        };
        // A narrow area has no such pixels, and then its deeper ones must do.
        let mut pixels: Vec<usize> = self.pixels.iter().copied().filter(|at| is_level(*at, 0.3)).collect();
        if pixels.len() < 4 * FEWEST_PIXELS {
            pixels = self.pixels.iter().copied().filter(|at| -wanted_nm(*at) > 0.9 * deepest_nm).collect();
        }
        let usual = middle(pixels.iter().map(|at| seen_nm(*at) / wanted_nm(*at)));
        let left_nm = |at: &usize| seen_nm(*at) - usual * wanted_nm(*at);
        let reach_nm = 3.5 * spread(pixels.iter().map(left_nm));
        pixels.retain(|at| left_nm(at).abs() <= reach_nm);
        let [seen, wanted] =
            [mean(pixels.iter().map(|at| seen_nm(*at))), mean(pixels.iter().map(|at| wanted_nm(*at)))];

        // The outer walls have moved by the area that they have gained, over their length.
        let (pixel, columns, rim_nm) =
            (self.levelling.map.pixel_um(), self.levelling.map.columns, -outer_nm / 2.0);
        let rim =
            self.pixels.iter().copied().filter(|at| {
                (0.1..1.0).contains(&self.planned.nearest[*at].widths[0]) && !is_level(*at, 0.6)
            });
        let gained: f64 = rim
            .map(|at| [seen_nm(at) / usual, wanted_nm(at)].map(|nm| (nm / rim_nm - 0.5).clamp(0.0, 1.0)))
            .map(|[seen, wanted]| seen - wanted)
            .sum();
        let is_cut = |at: usize| self.planned.surface.heights_nm.get(at).map(|nm| *nm < rim_nm);
        let crossings = |step: usize| {
            self.pixels
                .iter()
                .filter(|at| is_cut(*at + step).is_some_and(|next| Some(next) != is_cut(**at)))
                .count() as f64
        };
        // Counted along the axes, a slanted wall seems up to 1.4 times as long. This is good to a quarter.
        let wall_um = (crossings(1) * pixel.y_um + crossings(columns) * pixel.x_um) * 0.9;
        let width_nm = (wall_um > 0.0).then(|| 2e3 * gained * pixel.x_um * pixel.y_um / wall_um);
        Floor {
            pixels,
            depth_nm: deepest_nm * seen / wanted,
            uncertainty: -deepest_nm / wanted,
            width_nm,
            tip: None,
            narrowed_nm: 0.0,
        }
    }

    /// `None` if the image shows too little of it.
    pub fn gauge(&self, in_plan: impl Fn(Point) -> Point) -> Option<Feature> {
        let (range, Levelling { map, survey, roughness, .. }) =
            (self.planned.features[self.number].clone(), self.levelling);
        let (cuts, nearest) = (&self.plan.cuts[range.clone()], &self.planned.nearest);
        let (trench, width_um) = (self.plan.operation(&cuts[0]).trench, self.plan.width_um(&cuts[0]));
        let own = || self.pixels.iter().filter(|at| nearest[**at].widths[0] < 0.5);
        own().nth(FEWEST_PIXELS - 1)?;
        let deepest_nm = own().map(|at| -self.planned.surface.heights_nm[*at]).fold(0.0, f64::max);
        let kind = match cuts {
            _ if deepest_nm > 1.01 * trench.depth_nm
                && self.plan.passes.iter().any(|pass| pass.layer > 0) =>
            {
                Kind::Area
            }
            _ if cuts.iter().any(|cut| cut.engaged < 1.0 || cut.ground_nm().is_some()) => Kind::Area,
            [only] if only.length_um() < DOT_WIDTHS * width_um => Kind::Dot,
            _ => Kind::Path,
        };
        let (shift, explained) = self.place(width_um, deepest_nm);
        let around = self.pixels.iter().filter(|at| {
            survey.ground[**at] == Ground::Clear && f64::from(nearest[**at].widths[0]) > REACH_WIDTHS / 2.0
        });
        let ground_nm = middle(around.map(|at| map.heights_nm[*at]));
        let (planned_depth_nm, planned_width_nm) =
            (if kind == Kind::Area { deepest_nm } else { trench.depth_nm }, trench.half_depth_width_nm());
        let floor = match kind {
            Kind::Area => {
                let floor = self.area_floor(
                    shift,
                    ground_nm,
                    width_um,
                    [deepest_nm, self.plan.trench(&cuts[0], 0).depth_nm],
                );
                Floor { width_nm: floor.width_nm.map(|wider_nm| planned_width_nm + wider_nm), ..floor }
            }
            _ => self.path_floor(shift, ground_nm, width_um, kind),
        };
        let depth_error_nm = floor.uncertainty * self.levelling.error_nm(&floor.pixels);
        let across = if kind == Kind::Area {
            floor.pixels.len() as f64
        } else {
            floor.width_nm.map_or(planned_width_nm, |nm| nm.min(planned_width_nm)) / self.bin_nm()
        };
        let doubt = match floor.depth_nm {
            _ if floor.pixels.len() < FEWEST_PIXELS => Some(Doubt::Covered),
            nm if explained < LEAST_SEEN || nm < 2.0 * roughness.sigma_nm() => Some(Doubt::Missing),
            _ if floor.width_nm.is_none() && kind != Kind::Area => Some(Doubt::Covered),
            nm => Doubt::of_tip(floor.tip).or(Doubt::of(nm, depth_error_nm, across)),
        };
        let (extent, misplaced) = (Extent::of(cuts), in_plan(shift));
        Some(Feature {
            first_cut: range.start,
            kind,
            centre: extent.min.towards(extent.max, 0.5),
            depth_nm: floor.depth_nm,
            planned_depth_nm,
            depth_error_nm,
            width_nm: floor.width_nm,
            planned_width_nm,
            narrowed_nm: floor.narrowed_nm,
            misplaced_nm: [1e3 * misplaced.x_um, 1e3 * misplaced.y_um],
            doubt,
        })
    }
}
