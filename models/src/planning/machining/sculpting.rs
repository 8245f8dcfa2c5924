//! Cuts a surface with slopes, row by row, under a load that changes along each row.
//!
//! The ground is followed on a grid as it is cut. Roughing layers leave what the last layer can take, and each load
//! is the one that sinks the tool from the ground that bears it to where it should be.

use std::f64::consts::TAU;

use super::means::{Means, Tool, flat_um, inset_um};
use crate::planning::pattern::{self, Capsule, Cut, Extent, Load, Point, TooManyCuts};
use crate::planning::plan::Pass;
use crate::planning::surface::HeightMap;
use crate::planning::target::{Piece, painted};
use crate::process::{Condition, Trench};

/// The grid has this many pixels to the tool's width, unless that would be more than `MOST_PIXELS` in all.
const PIXELS_PER_WIDTH: f64 = 10.0;
const MOST_PIXELS: f64 = 1.6e7;
/// The load is worked out this many times in a width, and a leg takes at least two of them.
const SAMPLES_PER_WIDTH: f64 = 4.0;
/// A leg ends when its thickness has moved by this share of the layer's, or its ground by twice that.
const LOAD_STEP: f64 = 0.04;
/// A layer is counted on for this share of its thickest, which leaves the rest to make up for the ground.
const RELIED_ON: f64 = 0.9;
/// What is shallower than the lightest load has to be rounded. Unless the job says, that may err by this share of the
/// deepest, as a root mean square.
const ROUNDING: f64 = 0.01;
/// Where some of the ground ahead lies lower than what bears the tool by this share of the bite, the chip cannot be relied on.
const SLIGHT: f64 = 0.4;
/// The ground that the layers above have left is uncertain by this share of its depth.
const GROUND_ERROR: f64 = 0.1;
/// The tool is taken to follow a change of ground this many widths late. It is a guess, and the simulator's is the same.
const LAG_WIDTHS: f64 = 0.25;
const MOST_LAYERS: f64 = 64.0;
const FEEDS: u32 = 8;
/// Rows are joined by a step of at most this many widths.
const STEP_WIDTHS: f64 = 1.5;

/// An orbit and a feed, with all the loads of the profile.
#[derive(Clone, Copy)]
struct Gear {
    heaviest: Condition,
    thinnest_nm: f64,
    thickest_nm: f64,
    price_per_um2: f64,
}

fn gears(tool: &Tool, means: &Means<'_>, deepest_nm: f64) -> Vec<Gear> {
    let (range, process) = (means.profile.range, &means.profile.process);
    let [none_nm, one_nm] = [0.0, 1.0].map(|mv| process.trench(deepest_nm, mv).width_nm);
    let asked_mv = range.amplitude_mv.clamp((tool.width_nm - none_nm) / (one_nm - none_nm));
    let gear = |(amplitude_mv, step): (f64, u32)| {
        let feed_um_s = range.feed_um_s.min
            * (range.feed_um_s.max / range.feed_um_s.min).powf(f64::from(step) / f64::from(FEEDS));
        let full = Condition {
            setpoint_nn: range.setpoint_nn.max,
            amplitude_mv,
            feed_um_s: range.feed_um_s.clamp(feed_um_s),
        };
        let heaviest = Condition { setpoint_nn: means.setpoint_nn(full, deepest_nm), ..full };
        let thickest_nm = means.depth_nm(heaviest);
        Gear {
            heaviest,
            thinnest_nm: means.depth_nm(Condition { setpoint_nn: range.setpoint_nn.min, ..full }),
            thickest_nm,
            price_per_um2: means.price_per_um(heaviest)
                / tool.step_um(&process.trench(thickest_nm, amplitude_mv)),
        }
    };
    let amplitudes_mv =
        [1.0, 0.5, 0.0].map(|share| range.amplitude_mv.min + share * (asked_mv - range.amplitude_mv.min));
    amplitudes_mv.into_iter().flat_map(|mv| (0..=FEEDS).map(move |step| (mv, step))).map(gear).collect()
}

/// The layers from the top, each with what it leaves for those below. `depths_nm` are a rising sample of the surface.
fn layers(tool: &Tool, means: &Means<'_>, depths_nm: &[f64]) -> Vec<(Gear, f64)> {
    let Some(&deepest_nm) = depths_nm.last() else { return Vec::new() };
    let (gears, count) = (gears(tool, means, deepest_nm), depths_nm.len() as f64);
    let deeper_than = |nm: f64| (count - depths_nm.partition_point(|own| *own <= nm) as f64) / count;
    let mut choices = Vec::new();
    for last in &gears {
        let rounded = depths_nm
            .iter()
            .take_while(|nm| **nm < last.thinnest_nm)
            .map(|nm| nm.min(last.thinnest_nm - nm).powi(2));
        let over_nm = ((rounded.sum::<f64>() / count).sqrt()
            - tool.tolerance_nm.unwrap_or(ROUNDING * deepest_nm))
        .max(0.0);
        let left_nm = RELIED_ON * last.thickest_nm;
        for rough in &gears {
            let (each_nm, is_enough) =
                (RELIED_ON * rough.thickest_nm, last.thickest_nm >= deepest_nm * (1.0 - 1e-6));
            let roughing = if is_enough { 0.0 } else { ((deepest_nm - left_nm) / each_nm).ceil() };
            // The lightest roughing must leave enough for the lightest load of the next layer.
            let fits = rough.thinnest_nm + last.thinnest_nm <= left_nm;
            if roughing < MOST_LAYERS {
                let above =
                    (0..roughing as u32).rev().map(|below| (*rough, left_nm + f64::from(below) * each_nm));
                let layers: Vec<_> = above.chain([(*last, 0.0)]).collect();
                let price: f64 = layers.iter().map(|(gear, nm)| gear.price_per_um2 * deeper_than(*nm)).sum();
                choices.push(((!(fits || is_enough), over_nm, price), layers));
            }
        }
    }
    let best = choices.into_iter().min_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    best.map(|(_, layers)| layers).unwrap_or_default()
}

/// What the tool does at one place.
#[derive(Clone, Copy)]
struct Bite {
    at: Point,
    /// The depth of the ground that bears it, and how far it sinks into that.
    ground_nm: f64,
    depth_nm: f64,
    /// How far below that the lowest fresh ground ahead lies.
    fall_nm: f64,
}

struct Sculptor<'a> {
    means: &'a Means<'a>,
    wanted: &'a HeightMap,
    ground: &'a mut HeightMap,
    gear: Gear,
    left_nm: f64,
    trench: Trench,
    /// From the tool's centre: where its wall must lie in the drawing, where its floor must not lie below it, and where its
    /// leading edge rests when it heads along +x.
    wall: [Point; 8],
    floor: [Point; 4],
    edge: [Point; 9],
}

impl Sculptor<'_> {
    /// `None` where this layer has nothing to cut.
    fn bite(&self, at: Point, forwards: f64) -> Option<Bite> {
        let least = |map: &HeightMap, by: &[Point]| {
            by.iter()
                .map(|by| -map.at_nm(at.shifted(Point::new(forwards * by.x_um, by.y_um))))
                .fold(f64::INFINITY, f64::min)
        };
        let Gear { thinnest_nm, thickest_nm, .. } = self.gear;
        let aim_nm = least(self.wanted, &self.floor) - self.left_nm;
        // A wall is at half its height, and a slope goes on beyond the floor.
        if aim_nm <= 0.0 || least(self.wanted, &self.wall) < (aim_nm - thinnest_nm).max(0.0) / 2.0 {
            return None;
        }
        let ground_nm = least(self.ground, &self.edge);
        let least_nm = if self.left_nm > 0.0 { 0.0 } else { thinnest_nm / 2.0 };
        (aim_nm - ground_nm > least_nm).then(|| Bite {
            at,
            ground_nm,
            depth_nm: (aim_nm - ground_nm).max(thinnest_nm).min(thickest_nm),
            // The row before has left the half of the edge that lies towards +y.
            fall_nm: self.edge[self.edge.len() / 2 + 1..]
                .iter()
                .map(|by| least(self.ground, &[*by]) - ground_nm)
                .fold(0.0, f64::max),
        })
    }

    /// One stretch of a row, from samples in the order of cutting. The ground is lowered to match.
    fn stroke(&mut self, bites: &[Bite]) -> Option<Cut> {
        let (mut legs, mut first) = (Vec::new(), 0);
        while first + 1 < bites.len() {
            let Bite { depth_nm, ground_nm, .. } = bites[first + 1];
            let is_alike = |bite: &&Bite| {
                (bite.depth_nm - depth_nm).abs().max((bite.ground_nm - ground_nm).abs() / 2.0)
                    <= LOAD_STEP * self.gear.thickest_nm
            };
            let leg = &bites[first
                ..(first + 1 + bites[first + 1..].iter().take_while(is_alike).count().max(2))
                    .min(bites.len())];
            let mean = |of: fn(&Bite) -> f64| leg.iter().map(of).sum::<f64>() / leg.len() as f64;
            let trench = Trench { depth_nm: mean(|bite| bite.depth_nm), ..self.trench };
            for [from, to] in leg.array_windows() {
                let capsule = Capsule { from: from.at, to: to.at, radius_um: trench.width_nm / 2000.0 };
                self.ground.lower_within(capsule, |point| {
                    -from.ground_nm - trench.depth_at_nm(1000.0 * capsule.distance_um(point))
                });
            }
            let load = Load {
                setpoint_nn: self.means.setpoint_nn(self.gear.heaviest, trench.depth_nm),
                is_slight: leg
                    .iter()
                    .any(|bite| bite.fall_nm + GROUND_ERROR * bite.ground_nm > SLIGHT * trench.depth_nm),
                ground_nm: Some(mean(|bite| bite.ground_nm) as f32),
            };
            legs.push((leg[leg.len() - 1].at, load));
            first += leg.len() - 1;
        }
        Some(
            Cut::loaded(bites[0].at, legs)?
                .on_ground(bites.iter().map(|bite| bite.ground_nm).fold(0.0, f64::max)),
        )
    }

    fn rows(
        &mut self,
        within: Extent,
        step_um: f64,
        longest_um: f64,
        room: &mut usize,
    ) -> Result<Vec<Cut>, TooManyCuts> {
        let (width_um, mut cuts, mut length_um) = (self.trench.width_nm / 1000.0, Vec::<Cut>::new(), 0.0);
        if within.width_um() <= 0.0 || within.height_um() < 0.0 {
            return Ok(cuts);
        }
        let mut xs_um = pattern::rows(within.min.x_um, within.max.x_um, width_um / SAMPLES_PER_WIDTH, *room)?;
        for (row, y_um) in
            pattern::rows(within.min.y_um, within.max.y_um, step_um, *room)?.into_iter().enumerate()
        {
            let forwards = if row % 2 == 0 { 1.0 } else { -1.0 };
            let bites: Vec<_> =
                xs_um.iter().map(|x_um| self.bite(Point::new(*x_um, y_um), forwards)).collect();
            xs_um.reverse();
            for run in bites.split(Option::is_none).filter(|run| run.len() > 1) {
                let Some(mut cut) = self.stroke(&Vec::from_iter(run.iter().flatten().copied())) else {
                    continue;
                };
                cut.engaged = step_um / width_um;
                *room = room.checked_sub(cut.points().len()).ok_or(TooManyCuts)?;
                length_um += cut.length_um();
                let goes_on = |last: &&mut Cut| {
                    let by = cut.start().minus(last.end());
                    by.y_um > 0.0
                        && by.x_um.hypot(by.y_um) <= STEP_WIDTHS * width_um
                        && length_um <= longest_um
                };
                match cuts.last_mut().filter(goes_on).filter(|_| self.means.joins_rows) {
                    Some(last) => last.append(&cut),
                    None => {
                        length_um = cut.length_um();
                        cuts.push(cut);
                    }
                }
            }
        }
        Ok(cuts)
    }
}

type Sculpted = (Vec<(Pass, Vec<Cut>)>, Option<String>);

/// Gives the passes, and a note for the plan.
pub(super) fn sculpt(pieces: &[&Piece], tool: &Tool, means: &Means<'_>) -> Result<Sculpted, TooManyCuts> {
    let (drawn, width_um) =
        (Extent::around(pieces.iter().flat_map(|piece| piece.extent().corners())), tool.width_nm / 1000.0);
    let extent = drawn.padded(width_um);
    let pixel_um =
        (width_um / PIXELS_PER_WIDTH).max((extent.width_um() * extent.height_um() / MOST_PIXELS).sqrt());
    if pixel_um > width_um / 2.0 {
        return Err(TooManyCuts);
    }
    let mut ground =
        HeightMap::flat(extent, (extent.width_um().max(extent.height_um()) / pixel_um).ceil() as usize);
    let wanted = painted(pieces.iter().copied(), &ground);
    let drawn_nm = || wanted.heights_nm.iter().map(|nm| -nm).filter(|nm| *nm > 0.0);
    let mut depths_nm: Vec<f64> =
        drawn_nm().step_by((drawn_nm().count() >> 12) | 1).chain(drawn_nm().reduce(f64::max)).collect();
    depths_nm.sort_by(f64::total_cmp);

    let (layers, mut passes, mut room) = (layers(tool, means, &depths_nm), Vec::new(), means.max_points);
    for &(gear, left_nm) in &layers {
        let pass = means.pass(gear.heaviest, passes.len() as u32);
        let trench = pass.operation.trench;
        let (step_um, flat_um, inset_um) = (tool.step_um(&trench), flat_um(&trench), inset_um(&trench));
        let around = |radius_um: f64, turns: f64| {
            Point::new(radius_um * (TAU * turns).cos(), radius_um * (TAU * turns).sin())
        };
        // A point lies up to half a step from the nearest row, so across the rows the floor may reach that much further.
        let across_um = (flat_um - step_um / 2.0).max(0.0);
        let mut sculptor = Sculptor {
            means,
            wanted: &wanted,
            ground: &mut ground,
            gear,
            left_nm,
            trench,
            wall: std::array::from_fn(|nth| around(inset_um - pixel_um, nth as f64 / 8.0)),
            floor: [[flat_um, 0.0], [-flat_um, 0.0], [0.0, across_um], [0.0, -across_um]]
                .map(|[x_um, y_um]| Point::new(x_um, y_um)),
            edge: std::array::from_fn(|nth| {
                around(trench.width_nm / 2000.0 + pixel_um / 2.0, (nth as f64 - 4.0) / 24.0)
                    .minus(Point::new(LAG_WIDTHS * trench.width_nm / 1000.0, 0.0))
            }),
        };
        let cuts = sculptor.rows(drawn.padded(-inset_um), step_um, pass.operation.longest_um(), &mut room)?;
        passes.extend((!cuts.is_empty()).then_some((pass, cuts)));
    }
    let note = layers.last().map(|(Gear { thinnest_nm, .. }, _)| {
        let layers = if passes.len() == 1 { "one layer".into() } else { format!("{} layers", passes.len()) };
        format!(
            "the relief is cut smoothly, in {layers}. What is shallower than {thinnest_nm:.1} nm is cut to that or not at all, whichever is nearer"
        )
    });
    Ok((passes, note))
}
