//! Known patterns, planted in real or made backgrounds and then spoiled as AFMs spoil them.
//!
//! The planting shares nothing with the product's own carving.

use std::f64::consts::TAU;

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig};
use nanomill_formats::scan;
use nanomill_models::maths::fit::linear;
use nanomill_models::metrology::comparison::{Kind, compare};
use nanomill_models::metrology::measure;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::surface::HeightMap;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::lab::outside;

const PIXELS: usize = 256;
const PIXEL_UM: f64 = 0.008;
const SIDE_UM: f64 = PIXELS as f64 * PIXEL_UM;

fn tries(short: u64) -> u64 {
    if std::env::var_os("NANOMILL_CAMPAIGN").is_some() { 10 * short } else { short }
}

fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (TAU * rng.random::<f64>()).cos()
}

/// Each has a ground whose roughness is about 1.
fn backgrounds() -> Vec<Vec<f64>> {
    let real = [("cases/images/real-uncut-dust.gsf", 0.5), ("data/samples/park-image.tiff", 3.9)]
        .into_iter()
        .filter_map(|(name, nm)| {
            let map = scan::read(&std::fs::read(outside(name)?).unwrap()).unwrap().map;
            let step = map.columns / PIXELS;
            Some(
                (0..PIXELS * PIXELS)
                    .map(|at| map.heights_nm[step * (at / PIXELS * map.columns + at % PIXELS)] / nm)
                    .collect(),
            )
        });
    let made = [4.0, 15.0].map(|grain: f64| {
        let wave = |n: f64, x: f64, y: f64| {
            (((n * 2.4).cos() * x + (n * 2.4).sin() * y) / (grain * (0.4 + n / 25.0)) + n * n).sin()
        };
        (0..PIXELS * PIXELS)
            .map(|at| {
                (0..50).map(|n| wave(f64::from(n), (at % PIXELS) as f64, (at / PIXELS) as f64)).sum::<f64>()
                    / 5.0
            })
            .collect()
    });
    real.chain(made).collect()
}

/// `cut_nm` takes µm from the image's centre. Gives the image, and what was done to it.
fn spoiled(
    ground: &[f64],
    rough_nm: f64,
    cut_nm: impl Fn(f64, f64) -> f64,
    rng: &mut Rng,
) -> (HeightMap, String) {
    let [tilt_x, tilt_y, bow_x, bow_y, twist] =
        [40.0, 40.0, 12.0, 12.0, 4.0].map(|nm| nm * rng.random_range(-1.0..1.0));
    let (noise_nm, jitter_nm, flattened) =
        (rng.random_range(0.05..0.5), rng.random_range(0.0..1.0), rng.random_range(0..4));
    let (run_down, stopped, scars) = (rng.random_bool(0.25), rng.random_bool(0.15), rng.random_range(0..4));
    let dust: Vec<[f64; 4]> = (0..rng.random_range(0..6))
        .map(|_| {
            [
                rng.random_range(-1.0..1.0),
                rng.random_range(-1.0..1.0),
                rng.random_range(0.015..0.045),
                rng.random_range(10.0..100.0),
            ]
        })
        .collect();
    let place = |at: usize| (2 * at + 1) as f64 / PIXELS as f64 - 1.0;
    let mut heights_nm = vec![0.0; PIXELS * PIXELS];
    for line in 0..PIXELS {
        let (v, offset_nm) = (place(line), 200.0 + jitter_nm * normal(rng));
        let scar = rng
            .random_bool(f64::from(scars) / PIXELS as f64)
            .then(|| (rng.random_range(-1.0..0.7), 8.0 * normal(rng)));
        let height = |(pixel, u): (usize, f64)| {
            let (x, y) = if run_down { (v, u) } else { (u, v) };
            let dust_nm: f64 = dust
                .iter()
                .map(|[at_x, at_y, size, nm]| nm * (-((x - at_x).hypot(y - at_y) / size).powi(2)).exp())
                .sum();
            let scar_nm = scar.filter(|(from, _)| (0.0..0.3).contains(&(u - from))).map_or(0.0, |(_, nm)| nm);
            let scanner_nm =
                offset_nm + tilt_x * u + tilt_y * v + bow_x * u * u + bow_y * v * v + twist * u * v;
            let sample_nm = rough_nm * ground[line * PIXELS + pixel]
                + cut_nm(x * SIDE_UM / 2.0, y * SIDE_UM / 2.0)
                + dust_nm;
            ([1.0, u, u * u], sample_nm + scanner_nm + scar_nm + noise_nm * normal(rng))
        };
        let terms = |(all, nm): ([f64; 3], f64)| {
            (std::array::from_fn::<_, 3, _>(|term| if term < flattened { all[term] } else { 0.0 }), nm)
        };
        let flat = linear((0..PIXELS).map(|pixel| (pixel, place(pixel))).map(height).map(terms));
        for (pixel, nm) in
            flat.residuals.into_iter().enumerate().filter(|_| !stopped || line < PIXELS * 4 / 5)
        {
            heights_nm[if run_down { pixel * PIXELS + line } else { line * PIXELS + pixel }] = nm;
        }
    }
    let story = format!(
        "{flattened} terms flattened, run down {run_down}, stopped {stopped}, {} grains, roughness {rough_nm:.2}",
        dust.len()
    );
    let extent = Extent { min: Point::default(), max: Point::new(SIDE_UM, SIDE_UM) };
    (HeightMap { columns: PIXELS, rows: PIXELS, extent, heights_nm }, story)
}

/// At this distance from a cut's centre line, for a depth of 1: 54 nm wide at half depth, with low banks.
fn section(um: f64) -> f64 {
    0.08 * (-((um - 0.055) / 0.012).powi(2)).exp() - ((0.035 - um) / 0.016).clamp(0.0, 1.0)
}

fn from_line(x: f64, y: f64, half_um: f64) -> f64 {
    y.hypot((x.abs() - half_um).max(0.0))
}

fn heading_rad(rng: &mut Rng) -> f64 {
    [0.0, TAU / 4.0, rng.random_range(0.0..TAU)][rng.random_range(..3usize)]
}

#[derive(Debug, Default)]
struct Tally {
    results: u32,
    doubtful: u32,
    worst_percent: f64,
    wrong: Vec<String>,
    misshapen: Vec<String>,
}

impl Tally {
    /// `None` for a depth that is in doubt, or was not found.
    fn add(&mut self, depth_nm: Option<f64>, true_nm: f64, story: &str) {
        let percent = depth_nm.map_or(0.0, |nm| 100.0 * (nm / true_nm - 1.0).abs());
        (self.results, self.doubtful) = (self.results + 1, self.doubtful + u32::from(depth_nm.is_none()));
        self.worst_percent = self.worst_percent.max(percent);
        self.wrong.extend((percent > 5.0).then(|| format!("{story}: {depth_nm:.2?} for {true_nm:.2}")));
    }

    #[track_caller]
    fn assert_right(&self, most_doubtful: f64) {
        println!(
            "{} depths, {} of them doubtful. The worst of the rest is {:.1} % out",
            self.results, self.doubtful, self.worst_percent
        );
        println!("{} are over 5 % out:\n{}", self.wrong.len(), self.wrong.join("\n"));
        assert!(1000 * self.wrong.len() <= self.results as usize);
        assert!(self.misshapen.is_empty(), "{}", self.misshapen.join("\n"));
        assert!(f64::from(self.doubtful) <= most_doubtful * f64::from(self.results));
    }
}

/// The ground's roughness is between these shares of the depth.
fn trenches(rough: std::ops::Range<f64>) -> Tally {
    let (grounds, mut tally) = (backgrounds(), Tally::default());
    for seed in 0..tries(60) {
        let mut rng = Rng::seed_from_u64(seed);
        let (depth_nm, half_um, (sin, cos)) =
            (rng.random_range(8.0..40.0), rng.random_range(0.35..0.9), heading_rad(&mut rng).sin_cos());
        let cut_nm = |x: f64, y: f64| {
            let (along, across) = (x * cos + y * sin, y * cos - x * sin);
            depth_nm
                * section(from_line(along, across - 0.3 * (across / 0.3).round().clamp(-1.0, 1.0), half_um))
        };
        let ground = seed as usize % grounds.len();
        let (image, story) =
            spoiled(&grounds[ground], depth_nm * rng.random_range(rough.clone()), cut_nm, &mut rng);
        let (found, story) = (
            measure(&image).trenches,
            format!(
                "seed {seed}, ground {ground}, at {:.0}°, half {half_um:.2}, {story}",
                sin.atan2(cos).to_degrees()
            ),
        );
        // Dust may part a trench in two, and then each part counts.
        found.iter().for_each(|trench| {
            tally.add(
                trench.doubt.is_none().then_some(trench.depth_nm),
                depth_nm,
                &format!("{story} {:?}", trench.doubt),
            )
        });
        (found.len()..3).for_each(|_| tally.add(None, depth_nm, &story));
    }
    tally
}

#[test]
fn a_trench_is_within_five_percent_or_in_doubt_and_few_are_in_doubt() {
    trenches(0.002..0.025).assert_right(0.1);
}

#[test]
fn on_very_rough_ground_a_trench_is_still_right_or_in_doubt() {
    trenches(0.025..0.2).assert_right(1.0);
}

#[test]
fn uncut_ground_has_no_trench() {
    let grounds = backgrounds();
    let found = (0..tries(60)).filter_map(|seed| {
        let mut rng = Rng::seed_from_u64(seed);
        let (image, story) = spoiled(
            &grounds[seed as usize % grounds.len()],
            rng.random_range(0.1..4.0),
            |_, _| 0.0,
            &mut rng,
        );
        measure(&image)
            .trenches
            .pop()
            .map(|trench| format!("seed {seed}, {story}: {:.2?}", (trench.depth_nm, trench.doubt)))
    });
    assert_eq!(found.collect::<Vec<_>>().join("\n"), "");
}

/// Each pattern as a job has it, about (10, 10), and as the distance from its cuts' centre lines.
type Distance = fn(f64, f64) -> f64;
const PATTERNS: [(&str, Distance); 5] = [
    (
        "pattern = { kind = 'trenches', count = 3, length_um = 1.4, pitch_um = 0.3, x_um = 9.3, y_um = 9.7 }",
        |x, y| from_line(x, y - 0.3 * (y / 0.3).round().clamp(-1.0, 1.0), 0.7),
    ),
    (
        "pattern = [{ kind = 'trenches', count = 2, length_um = 1.5, pitch_um = 0.6, x_um = 9.25, y_um = 9.7 },\
         { kind = 'trenches', count = 2, length_um = 1.2, pitch_um = 0.8, x_um = 10.4, y_um = 9.4, rotate_deg = 90 }]",
        |x, y| from_line(x, y.abs() - 0.3, 0.75).min(from_line(y, x.abs() - 0.4, 0.6)),
    ),
    (
        "pattern = [{ kind = 'circle', centre_um = [9.7, 10], radius_um = 0.4 }, { kind = 'circle', centre_um = [10.5, 10.2], radius_um = 0.2 }]",
        |x, y| ((x + 0.3).hypot(y) - 0.4).abs().min(((x - 0.5).hypot(y - 0.2) - 0.2).abs()),
    ),
    (
        "pattern = { kind = 'polygon', points_um = [[9.3, 9.6], [10.7, 9.6], [10.7, 10.4], [9.3, 10.4]] }",
        |x, y| (x.abs() - 0.67).max(0.0).hypot((y.abs() - 0.37).max(0.0)),
    ),
    (
        "pattern = { kind = 'dots', x_um = 9.55, y_um = 9.7, array = { columns = 4, rows = 3, pitch_x_um = 0.3, pitch_y_um = 0.3 } }",
        |x, y| from_line((x.abs() - 0.3).abs() - 0.15, y - 0.3 * (y / 0.3).round().clamp(-1.0, 1.0), 0.006),
    ),
];

#[test]
fn given_its_job_any_pattern_is_found_turned_or_partly_covered_and_measured() {
    let (grounds, mut tally) = (backgrounds(), Tally::default());
    for seed in 0..tries(25) {
        let (mut rng, (pattern, distance_um)) =
            (Rng::seed_from_u64(seed), PATTERNS[seed as usize % PATTERNS.len()]);
        let job = format!(
            "name = 'planted'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\n{pattern}"
        );
        let plan = JobFiles::alone(Source::new("job", job)).plan(&rig::load(None).unwrap()).unwrap().plan;
        let (depth_nm, (sin, cos)) = (rng.random_range(12.0..30.0), heading_rad(&mut rng).sin_cos());
        let [x_um, y_um] = [(); 2].map(|()| rng.random_range(-0.6..0.6));
        let cut_nm = |x: f64, y: f64| {
            depth_nm * section(distance_um(x_um + x * cos - y * sin, y_um + x * sin + y * cos))
        };
        let ground = rng.random_range(..grounds.len());
        let (image, story) =
            spoiled(&grounds[ground], depth_nm * rng.random_range(0.002..0.015), cut_nm, &mut rng);
        let story = format!(
            "seed {seed}, pattern {}, ground {ground}, at {:.0}°, {story}",
            seed as usize % PATTERNS.len(),
            sin.atan2(cos).to_degrees()
        );
        let Ok(found) = compare(&image, &plan) else {
            tally.add(None, depth_nm, &story);
            continue;
        };
        for feature in &found.features {
            tally.add(
                feature.doubt.is_none().then_some(feature.depth_nm),
                depth_nm,
                &format!("{story} {:?}", feature.doubt),
            );
            let [x_nm, y_nm] = feature.misplaced_nm;
            let within_nm = if feature.kind == Kind::Area { 12.0 } else { 4.0 };
            let is_true =
                x_nm.hypot(y_nm) < 12.0 && feature.width_nm.is_some_and(|nm| (nm - 54.0).abs() < within_nm);
            tally.misshapen.extend((feature.doubt.is_none() && !is_true).then(|| {
                format!("{story}: {:.1?} wide, misplaced by {x_nm:.1} and {y_nm:.1}", feature.width_nm)
            }));
        }
    }
    tally.assert_right(0.1);
}
