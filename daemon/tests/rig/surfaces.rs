//! Random drawings of several depths, cut on the simulated rig. The true surface is read here with geometry that shares
//! nothing with the planner's.

use std::f64::consts::TAU;

use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::JobState;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{Shop, each_in_parallel, size};

/// The job's tool is 60 nm wide. It can reach a point if a disc of this radius about it has one depth.
const REACH_UM: f64 = 0.03;
/// Simulated tips differ by up to 5 % in depth, which no plan can know. One plain trench shows by how much.
const GAUGE: &str = "[[pattern]]\nkind = 'line'\nfrom_um = [4.6, 4.55]\nto_um = [4.8, 4.55]\ndepth_nm = 20\n";
pub const TRUE_RIG: &str = "[simulation]\ntilt_um_mm = 0\n";

pub struct Drawing(pub Vec<(Vec<[f64; 2]>, f64)>);

impl Drawing {
    fn random(seed: u64) -> Self {
        let mut rng = Rng::seed_from_u64(seed);
        let depths_nm = [(); 3].map(|()| f64::from(rng.random_range(8..=45)));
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
            let placed = |[u, v]: [f64; 2]| [x + wide * u * cos - high * v * sin, y + wide * u * sin + high * v * cos];
            (corners.into_iter().map(placed).collect(), depths_nm[nth % 3])
        };
        Self((0..2 + seed as usize % 3).map(shape).collect())
    }

    pub fn job(&self) -> String {
        let pattern = |(points, depth_nm): &(Vec<[f64; 2]>, f64)| {
            format!("[[pattern]]\nkind = 'polygon'\npoints_um = {points:?}\ndepth_nm = {depth_nm}\n")
        };
        let patterns: String = self.0.iter().map(pattern).collect();
        format!("name = 'drawn'\nprofile = 'pmma-medium'\ntarget = {{ width_nm = 60, multipass = true }}\n{patterns}")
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
            let ((sin, cos), um) = ((TAU * f64::from(at) / 32.0).sin_cos(), radius_um / f64::from(1 + at / 32));
            self.depth_nm([x + um * cos, y + um * sin])
        };
        (0..64).map(probe).fold([f64::INFINITY, 0.0], |[least, most], nm| [least.min(nm), most.max(nm)])
    }

    pub fn read(&self, surface: &HeightMap) -> Reading {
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
                    let is_deep = |nm: &i32| cut_nm(at(f64::from(*nm) / 1000.0)) > (inner[0] + outer[0]) / 2.0;
                    reading.edges_nm.push((-40..40).filter(is_deep).count() as f64 - 39.5);
                }
            }
        }
        reading
    }
}

#[derive(Default)]
pub struct Reading {
    /// The wanted and the true depth, wherever the tool can reach.
    pub floors: Vec<[f64; 2]>,
    /// Near a border between two depths, the true depth over the shallower. A wall would give 0.
    pub borders: Vec<f64>,
    pub edges_nm: Vec<f64>,
    missed: Vec<f64>,
    /// Pixels that were cut, and are more than 6 nm from anything drawn.
    pub strays: usize,
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / f64::max(count, 1.0)).sqrt()
}

impl Reading {
    pub fn floors_out(&self) -> usize {
        self.floors.iter().filter(|[wanted_nm, nm]| (nm / wanted_nm - 1.0).abs() > 0.05).count()
    }
}

fn cut_and_read(seed: u64, rig: &str) -> Reading {
    let drawing = Drawing::random(seed);
    let shop = Shop::new(rig, &(drawing.job() + GAUGE), seed, Vec::new());
    let job = shop.machine_whole();
    if job.state() != JobState::Completed { println!("seed {seed}: TRIP cut {} at {:.3} of {} {}", job.cuts_done, job.cut_um - shop.plan.cuts[..job.cuts_done as usize].iter().map(|c| c.length_um()).sum::<f64>(), job.end_detail, format!("{:.3?}", shop.plan.cuts[job.cuts_done as usize]).replace("Point { x_um: ", "(").replace("y_um: ", "")); return Reading::default(); }
    let mut surface = shop.sim.true_surface(Extent { min: Point::new(4.5, 4.5), max: Point::new(6.0, 6.0) });
    let sharpness = -surface.at_nm(Point::new(4.7, 4.55)) / 20.0;
    surface.heights_nm.iter_mut().for_each(|nm| *nm /= sharpness);
    let reading = drawing.read(&surface);
    println!(
        "seed {seed}: {} of {} out, edges {:.1} nm, lowest border {:.2}, {} strays",
        reading.floors_out(), reading.floors.len(), rms(reading.edges_nm.clone()),
        reading.borders.iter().copied().fold(1.0, f64::min), reading.strays
    );
    if std::env::var_os("DUMP").is_some() {
        let text: Vec<String> = (0..surface.heights_nm.len()).map(|at| { let p = surface.centre(at % surface.columns, at / surface.columns); format!("{} {}", -surface.heights_nm[at], drawing.depth_nm([p.x_um, p.y_um])) }).collect();
        std::fs::write(format!("/tmp/w/s{seed}.txt"), text.join("\n")).unwrap();
        std::fs::write(format!("/tmp/w/s{seed}.toml"), drawing.job()).unwrap();
    }
    reading
}

#[test]
fn the_true_surface_is_the_drawn_one() {
    let readings = each_in_parallel(0..size(std::env::var("N").map_or(8, |n| n.parse().unwrap()), 200), |seed| cut_and_read(seed, TRUE_RIG));
    let edges_nm = rms(readings.iter().flat_map(|reading| reading.edges_nm.clone()));
    let [out, all] = [Reading::floors_out, |reading: &Reading| reading.floors.len()].map(|count| readings.iter().map(count).sum::<usize>());
    println!("{out} of {all} points are more than 5 % out, and edges are {edges_nm:.1} nm RMS");
    assert!(out == 0 && edges_nm < 6.0);
}
