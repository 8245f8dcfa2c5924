//! Random drawings of several depths, cut on the simulated rig. The true surface is read here with geometry that shares
//! nothing with the planner's.

use std::f64::consts::TAU;
use std::ops::Range;

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::{AgainstDrawing, JobState};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{Shop, each_in_parallel, size};

/// The job's tool is 60 nm wide. It can reach a point if a disc of this radius about it has one depth.
const REACH_UM: f64 = 0.03;
/// Simulated tips differ by up to 5 % in depth, which no plan can know. One plain trench shows by how much.
pub const GAUGE: &str =
    "[[pattern]]\nkind = 'line'\nfrom_um = [4.6, 4.55]\nto_um = [4.8, 4.55]\ndepth_nm = 20\n";
pub const LEVEL_RIG: &str = "[simulation]\ntilt_um_mm = 0\n";

struct Drawing(Vec<(Vec<[f64; 2]>, f64)>);

impl Drawing {
    /// Its depths are multiples of `step_nm`.
    fn random(seed: u64, step_nm: i32) -> Self {
        let mut rng = Rng::seed_from_u64(seed);
        let depths_nm = [(); 3].map(|()| f64::from(rng.random_range(8..=45) / step_nm * step_nm));
        let shape = |nth: usize| {
            let [x, y] = [(); 2].map(|()| rng.random_range(5.0..5.5));
            let [wide, high] = [(); 2].map(|()| rng.random_range(0.08..0.3));
            let turn = if rng.random() { 0.0 } else { rng.random_range(0.0..TAU) };
            let round = |sides: u32, inner: f64| {
                let corner = |at: u32| {
                    let (sin, cos) = (TAU * f64::from(at) / f64::from(sides)).sin_cos();
                    [cos, sin].map(|share| share * if at % 2 == 1 { inner } else { 1.0 })
                };
                (0..sides).map(corner).collect()
            };
            let corners: Vec<[f64; 2]> = match rng.random_range(0..6) {
                0 => round(3, 1.0),
                1 => round(24, 1.0),
                2 => round(10, 0.6),
                3 => vec![[-1.0, -1.0], [1.0, -1.0], [1.0, -0.2], [-0.2, -0.2], [-0.2, 1.0], [-1.0, 1.0]],
                _ => vec![[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]],
            };
            let (sin, cos) = turn.sin_cos();
            let placed =
                |[u, v]: [f64; 2]| [x + wide * u * cos - high * v * sin, y + wide * u * sin + high * v * cos];
            (corners.into_iter().map(placed).collect(), depths_nm[nth % 3])
        };
        Self((0..2 + seed as usize % 3).map(shape).collect())
    }

    fn job(&self) -> String {
        let pattern = |(points, depth_nm): &(Vec<[f64; 2]>, f64)| {
            format!("[[pattern]]\nkind = 'polygon'\npoints_um = {points:?}\ndepth_nm = {depth_nm}\n")
        };
        let patterns: String = self.0.iter().map(pattern).collect();
        format!(
            "name = 'drawn'\nprofile = 'pmma-medium'\ntarget = {{ width_nm = 60, multipass = true }}\n{patterns}"
        )
    }

    /// By the angle that each outline turns through, as seen from the point.
    fn depth_nm(&self, [x, y]: [f64; 2]) -> f64 {
        let holds = |points: &[[f64; 2]]| {
            let sides = points.iter().zip(points.iter().cycle().skip(1));
            let quarter = |[u, v]: &[f64; 2]| [[2, 1], [3, 0]][usize::from(*u > x)][usize::from(*v > y)];
            let turn = |(a, b): (&[f64; 2], &[f64; 2])| match (4 + quarter(b) - quarter(a)) % 4 {
                2 if (a[0] - x) * (b[1] - y) < (a[1] - y) * (b[0] - x) => -2,
                3 => -1,
                quarters => quarters,
            };
            sides.map(turn).sum::<i32>() != 0
        };
        self.0.iter().filter(|(points, _)| holds(points)).map(|(_, nm)| *nm).fold(0.0, f64::max)
    }

    /// The least and the greatest depth on two circles about a point.
    fn around_nm(&self, [x, y]: [f64; 2], radius_um: f64) -> [f64; 2] {
        let probe = |at: u32| {
            let ((sin, cos), um) =
                ((TAU * f64::from(at) / 32.0).sin_cos(), radius_um / f64::from(1 + at / 32));
            self.depth_nm([x + um * cos, y + um * sin])
        };
        (0..64).map(probe).fold([f64::INFINITY, 0.0], |[least, most], nm| [least.min(nm), most.max(nm)])
    }

    fn read(&self, surface: &HeightMap) -> Reading {
        let (mut reading, cut_nm) = (Reading::default(), |[x, y]: [f64; 2]| -surface.at_nm(Point::new(x, y)));
        for pixel in (0..surface.heights_nm.len()).step_by(3) {
            let Point { x_um, y_um } = surface.centre(pixel % surface.columns, pixel / surface.columns);
            let (wanted_nm, nm) = (self.depth_nm([x_um, y_um]), -surface.heights_nm[pixel]);
            if y_um < 4.59 && x_um < 4.85 {
                continue;
            }
            if wanted_nm == 0.0 {
                reading.strays += usize::from(nm > 0.0 && self.around_nm([x_um, y_um], 0.006)[1] == 0.0);
                continue;
            }
            reading.missed.push(f64::from(nm < wanted_nm / 2.0));
            match self.around_nm([x_um, y_um], REACH_UM) {
                [least, most] if least == most => reading.floors.push([wanted_nm, nm]),
                [least, _] if least > 0.0 => reading.borders.push(nm / least),
                _ => {}
            }
        }
        for (points, _) in &self.0 {
            for (a, b) in points.iter().zip(points.iter().cycle().skip(1)) {
                let length_um = (b[0] - a[0]).hypot(b[1] - a[1]);
                let [u, v] = [0, 1].map(|axis| (b[axis] - a[axis]) / length_um);
                for along_um in (0..(length_um / 0.005) as u32).map(|step| 0.005 * f64::from(step)) {
                    let at = |in_um: f64| [a[0] + along_um * u - in_um * v, a[1] + along_um * v + in_um * u];
                    // Corners that the tool cannot enter are left out.
                    let [inner, outer] = [1.0, -1.0].map(|side| self.around_nm(at(side * 0.0325), REACH_UM));
                    if inner[0] != inner[1] || outer[0] != outer[1] || inner[0] <= outer[0] {
                        continue;
                    }
                    let is_deep =
                        |nm: &i32| cut_nm(at(f64::from(*nm) / 1000.0)) > (inner[0] + outer[0]) / 2.0;
                    reading.edges_nm.push((-40..40).filter(is_deep).count() as f64 - 39.5);
                }
            }
        }
        reading
    }
}

#[derive(Default)]
struct Reading {
    /// The wanted and the true depth, wherever the tool can reach.
    floors: Vec<[f64; 2]>,
    /// Near a border between two depths, the true depth over the shallower. A wall would give 0.
    borders: Vec<f64>,
    edges_nm: Vec<f64>,
    missed: Vec<f64>,
    /// Pixels that were cut, and are more than 6 nm from anything drawn.
    strays: usize,
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / f64::max(count, 1.0)).sqrt()
}

fn cut_and_read(seed: u64, rig: &str, step_nm: i32) -> (Reading, AgainstDrawing) {
    let drawing = Drawing::random(seed, step_nm);
    let shop = Shop::new(rig, &(drawing.job() + GAUGE), seed, Vec::new());
    let job = shop.machine_whole();
    assert_eq!(job.state(), JobState::Completed, "seed {seed}, cut {}: {}", job.cuts_done, job.end_detail);
    let mut surface = shop.sim.true_surface(Extent { min: Point::new(4.5, 4.5), max: Point::new(6.0, 6.0) });
    let sharpness = -surface.at_nm(Point::new(4.7, 4.55)) / 20.0;
    surface.heights_nm.iter_mut().for_each(|nm| *nm /= sharpness);
    (drawing.read(&surface), job.plan.unwrap().against_drawing.unwrap())
}

/// The aim is every point. A few are left on ridges and in pits at corners, and the test allows 1 in 1000.
fn assert_as_drawn(rig: &str, step_nm: i32, seeds: Range<u64>) {
    let read = each_in_parallel(seeds.clone(), |seed| cut_and_read(seed, rig, step_nm));
    let all =
        |list: fn(&Reading) -> &Vec<f64>| read.iter().flat_map(move |(reading, _)| list(reading)).copied();
    let errors: Vec<f64> = read
        .iter()
        .flat_map(|(reading, _)| &reading.floors)
        .map(|[wanted, nm]| (nm / wanted - 1.0).abs())
        .collect();
    let (out, worst) =
        (errors.iter().filter(|error| **error > 0.05).count(), errors.iter().copied().fold(0.0, f64::max));
    let (edges_nm, lowest) =
        (rms(all(|reading| &reading.edges_nm)), all(|reading| &reading.borders).fold(1.0, f64::min));
    let worst_edges_nm = read.iter().map(|(reading, _)| rms(reading.edges_nm.clone())).fold(0.0, f64::max);
    let mut apart = [0f64; 2];
    for (reading, against) in &read {
        let missed_percent = 100.0 * reading.missed.iter().sum::<f64>() / reading.missed.len() as f64;
        let rms_nm = rms(reading.floors.iter().map(|[wanted_nm, nm]| nm - wanted_nm));
        apart = [
            apart[0].max((against.rms_nm - rms_nm).abs()),
            apart[1].max((against.missed_percent - missed_percent).abs()),
        ];
    }
    println!(
        "{out} of {} points are over 5 % out, and the worst {:.0} %. Edges are {edges_nm:.1} nm RMS, and {worst_edges_nm:.1} in the \
         worst drawing. No border has less than {lowest:.2} of its depth. The plan's figures are within {:.1} nm and {:.1} points.",
        errors.len(),
        100.0 * worst,
        apart[0],
        apart[1]
    );
    assert!(out * 1000 <= errors.len() && edges_nm < 6.0);
    let walled =
        seeds.zip(&read).filter(|(_, (reading, _))| reading.borders.iter().any(|share| *share <= 0.5));
    assert_eq!(Vec::from_iter(walled.map(|(seed, _)| seed)), [0; 0], "these seeds left a wall");
    assert!(read.iter().all(|(reading, _)| reading.strays == 0));
    assert!(apart[0] < 1.5 && apart[1] < 3.0);
}

#[test]
fn the_true_surface_is_the_drawn_one() {
    assert_as_drawn(LEVEL_RIG, 1, 1000..1000 + size(8, 200));
}

/// It has one load for each pass, so it cannot make a step that is lower than its thinnest layer.
#[test]
fn a_companion_cuts_it_too() {
    assert_as_drawn(&format!("motion.driver = 'companion'\n{LEVEL_RIG}"), 4, 2000..2000 + size(4, 100));
}

/// No cutting is needed to see where the tool would go.
#[test]
fn the_tool_never_leaves_the_drawing() {
    let rig = nanomill_config::rig::load(None).unwrap();
    each_in_parallel(0..size(60, 3000), |seed| {
        let drawing = Drawing::random(seed, 1);
        let plan =
            nanomill::planning::plan(&JobFiles::alone(Source::new("job", drawing.job())), &rig).unwrap().plan;
        for cut in &plan.cuts {
            for at in cut.legs().flat_map(|(from, to)| [from, from.towards(to, 0.5)]) {
                // A crack of a nanometre between two shapes is rightly closed.
                let rim = (0..16).map(|nth| (TAU * f64::from(nth) / 16.0).sin_cos()).map(|(sin, cos)| {
                    [at.x_um + 0.3 * plan.width_um(cut) * cos, at.y_um + 0.3 * plan.width_um(cut) * sin]
                });
                let is_drawn =
                    |point| drawing.depth_nm(point) > 0.0 || drawing.around_nm(point, 0.001)[1] > 0.0;
                assert!({ rim }.all(is_drawn), "seed {seed}: {at:?}");
            }
        }
    });
}

#[test]
fn a_line_over_a_pad_is_as_deep_as_the_deeper_of_the_two() {
    let line = |y_um: f64, depth_nm: f64| {
        format!(
            "[[pattern]]\nkind = 'line'\nfrom_um = [4.7, {y_um}]\nto_um = [5.8, {}]\ndepth_nm = {depth_nm}\n",
            y_um + 0.05
        )
    };
    let pad = Drawing(vec![(vec![[5.0, 5.0], [5.4, 5.0], [5.4, 5.5], [5.0, 5.5]], 18.0)]);
    let shop = Shop::new(
        LEVEL_RIG,
        &[pad.job(), line(5.1, 10.0), line(5.3, 30.0), GAUGE.into()].concat(),
        3,
        Vec::new(),
    );
    assert_eq!(shop.machine_whole().state(), JobState::Completed);
    let sharpness = shop.sim.true_depth_nm(Point::new(4.7, 4.55)) / 20.0;
    for (y_um, own_nm) in [(5.1, 10f64), (5.3, 30.0)] {
        for at in (0..=220)
            .map(|step| Point::new(4.7, y_um).towards(Point::new(5.8, y_um + 0.05), f64::from(step) / 220.0))
        {
            let (nm, is_on_pad) = (shop.sim.true_depth_nm(at) / sharpness, (5.0..5.4).contains(&at.x_um));
            let at_its_wall = [5.0, 5.4].iter().any(|x_um| (at.x_um - x_um).abs() < 0.03)
                && nm > 0.9 * own_nm
                && nm < 1.1 * own_nm.max(18.0);
            // Where the plain trench stops short of the pad's own strokes, the floor rises for some nanometres.
            let at_a_joint = [4.9, 5.5].iter().any(|x_um| (at.x_um - x_um).abs() < 0.02)
                && (0.8..1.1).contains(&(nm / own_nm));
            assert!(
                at_its_wall
                    || at_a_joint
                    || (nm / if is_on_pad { own_nm.max(18.0) } else { own_nm } - 1.0).abs() < 0.1,
                "{nm} nm at {at:?}"
            );
        }
    }
}
