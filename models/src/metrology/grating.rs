//! Grooves that lie so close that no ground is left between them. They are measured from crest to floor.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex;

use super::correlation::transform;
use super::fit::{deviation, line, mean};
use super::section::{Sample, Section};
use super::{Doubt, Trench, trench, walls};
use crate::planning::pattern::Point;
use crate::planning::surface::HeightMap;

const MOST_PIXELS: usize = 256;
const FEWEST_GROOVES: f64 = 4.0;
const PHASES: usize = 32;
/// One section, repeated, must explain this share of the image.
const LEAST_EXPLAINED: f64 = 0.75;
/// The crest and the floor are the phases within this share of the depth of the highest and the lowest.
const EXTREME: f64 = 0.02;

/// Takes each row's own offset and tilt off it.
fn flatten(heights_nm: &mut [f64], columns: usize) {
    for row in heights_nm.chunks_mut(columns) {
        let (first_nm, slope) = line((0..).map(f64::from).zip(row.iter().copied()));
        (0..).zip(row).for_each(|(at, nm)| *nm -= first_nm + slope * f64::from(at));
    }
}

/// The strongest wave, in grooves for each µm along x and y.
fn strongest(map: &HeightMap) -> Option<Point> {
    let (size, pixel) = (2 * MOST_PIXELS, map.pixel_um());
    let mut padded = vec![Complex::default(); size * size];
    map.heights_nm
        .iter()
        .enumerate()
        .for_each(|(at, nm)| padded[at / map.columns * size + at % map.columns].re = *nm as f32);
    let spectrum = transform(padded, [size; 2], true);
    let cycles = |cell: usize, pixel_um: f64| {
        ((cell + size / 2) % size) as f64 / size as f64 / pixel_um - 0.5 / pixel_um
    };
    let peak =
        (0..spectrum.len()).max_by(|a, b| spectrum[*a].norm_sqr().total_cmp(&spectrum[*b].norm_sqr()))?;
    let mut wave = Point::new(cycles(peak / size, pixel.x_um), cycles(peak % size, pixel.y_um));
    let across = Point::new(wave.x_um * map.extent.width_um(), wave.y_um * map.extent.height_um());
    let strength = |wave: Point| {
        pixels(map).map(|(at, nm)| Complex::from_polar(nm, TAU * wave.dot(at))).sum::<Complex<f64>>().norm()
    };
    if across.distance_um(Point::default()) < FEWEST_GROOVES
        || strength(wave).powi(2)
            < 0.1 * pixels(map).map(|(_, nm)| nm * nm).sum::<f64>() * map.heights_nm.len() as f64
    {
        return None;
    }
    for share in [4.0, 8.0, 16.0, 32.0, 64.0, 128.0] {
        for step in
            [Point::new(1.0 / map.extent.width_um(), 0.0), Point::new(0.0, 1.0 / map.extent.height_um())]
        {
            let tried = [0.0, 1.0, -1.0]
                .map(|sign| wave.shifted(step.times(sign / share)))
                .map(|wave| (strength(wave), wave));
            wave = tried.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?.1;
        }
    }
    Some(wave)
}

fn pixels(map: &HeightMap) -> impl Iterator<Item = (Point, f64)> {
    map.heights_nm.iter().enumerate().map(|(at, nm)| (map.centre(at % map.columns, at / map.columns), *nm))
}

fn phase(cycles: f64) -> usize {
    (cycles.rem_euclid(1.0) * PHASES as f64) as usize % PHASES
}

/// The mean height at each phase. It is not a number where no pixel falls.
fn folded(map: &HeightMap, wave: Point) -> [f64; PHASES] {
    let mut sums = [(0.0, 0.0); PHASES];
    for (at, nm) in pixels(map) {
        let (sum_nm, count) = &mut sums[phase(wave.dot(at))];
        (*sum_nm, *count) = (*sum_nm + nm, *count + 1.0);
    }
    sums.map(|(sum_nm, count)| sum_nm / count)
}

pub(super) struct Grating {
    pub pitch_um: f64,
    pub grooves: Vec<Trench>,
    /// With the crests at zero.
    pub levelled: HeightMap,
}

/// For grooves that cross the rows.
pub(super) fn find(image: &HeightMap) -> Option<Grating> {
    let mut coarse = image.binned([image.columns, image.rows].map(|len| len.div_ceil(MOST_PIXELS)));
    flatten(&mut coarse.heights_nm, coarse.columns);
    let (wave, mut map) = (strongest(&coarse)?, image.clone());
    // Flattening takes a little of the grooves too, unless they are taken out first.
    let (mut section_nm, mut left_nm2) = ([0.0; PHASES], 0.0);
    for _ in 0..4 {
        let own_nm: Vec<f64> = pixels(image).map(|(at, _)| section_nm[phase(wave.dot(at))]).collect();
        map.heights_nm = image.heights_nm.iter().zip(&own_nm).map(|(nm, own_nm)| nm - own_nm).collect();
        flatten(&mut map.heights_nm, map.columns);
        left_nm2 = mean(map.heights_nm.iter().map(|nm| nm * nm));
        map.heights_nm.iter_mut().zip(own_nm).for_each(|(nm, own_nm)| *nm += own_nm);
        section_nm = folded(&map, wave);
    }
    if left_nm2 > (1.0 - LEAST_EXPLAINED) * deviation(&map.heights_nm).powi(2) {
        return None;
    }
    let [low_nm, high_nm] = [f64::min, f64::max].map(|pick| section_nm.into_iter().fold(f64::NAN, pick));
    let is_near = |cycles: f64, level_nm: f64| {
        (section_nm[phase(cycles)] - level_nm).abs() <= EXTREME * (high_nm - low_nm)
    };
    let floor: Complex<f64> = (0..PHASES)
        .map(|at| (at as f64 + 0.5) / PHASES as f64)
        .filter(|cycles| is_near(*cycles, low_nm))
        .map(|cycles| Complex::cis(TAU * cycles))
        .sum();
    map.heights_nm.iter_mut().for_each(|nm| *nm -= high_nm);

    let pitch_um = 1.0 / wave.distance_um(Point::default());
    let (across, pixel) = (wave.times(pitch_um), map.pixel_um());
    let bin_nm = 1e3 * (pixel.x_um * across.x_um).hypot(pixel.y_um * across.y_um);
    let mut grooves = std::collections::BTreeMap::<i64, Vec<(f64, Sample)>>::new();
    for (at, height_nm) in pixels(&map) {
        let cycles = wave.dot(at) - floor.arg() / TAU;
        let sample = Sample {
            along_nm: 1e3 * at.dot(across.leftwards()),
            across_nm: 1e3 * pitch_um * (cycles - cycles.round()),
            height_nm,
        };
        grooves.entry(cycles.round() as i64).or_default().push((wave.dot(at), sample));
    }
    let whole =
        Section::of(&Vec::from_iter(grooves.values().flatten().map(|(_, sample)| *sample)), bin_nm / 2.0);
    let walls_nm = whole.walls_nm(500.0 * pitch_um, (low_nm - high_nm) / 2.0)?;
    let (width_nm, tip) = (walls_nm[1] - walls_nm[0], walls::tip(&whole, walls_nm, high_nm - low_nm, bin_nm));
    let groove = |(number, own): (&i64, &Vec<(f64, Sample)>)| {
        let at = |level_nm: f64| {
            own.iter().filter(move |(cycles, _)| is_near(*cycles, level_nm)).map(|(_, sample)| sample)
        };
        let [floor_nm, crest_nm] =
            [low_nm, high_nm].map(|nm| Vec::from_iter(at(nm).map(|sample| sample.height_nm)));
        let [first_nm, last_nm] =
            [f64::min, f64::max].map(|pick| at(low_nm).map(|sample| sample.along_nm).fold(f64::NAN, pick));
        let (depth_nm, depth_spread_nm) =
            (mean(crest_nm.iter().copied()) - mean(floor_nm.iter().copied()), deviation(&floor_nm));
        // The ground's grain makes neighbouring pixels alike, so only one place for each pitch along it counts.
        let depth_error_nm = (2.0 * left_nm2 * 1e3 * pitch_um / (last_nm - first_nm)).sqrt() / 2.0;
        let centre = across
            .times(pitch_um * (*number as f64 + floor.arg() / TAU))
            .shifted(across.leftwards().times((first_nm + last_nm) / 2e3));
        (last_nm - first_nm > 2e3 * pitch_um
            && !crest_nm.is_empty()
            && map.extent.padded(bin_nm / 2e3).holds(centre))
        .then(|| Trench {
            depth_nm,
            depth_error_nm,
            doubt: Doubt::of_tip(tip).or(Doubt::of(depth_nm, depth_error_nm, width_nm / bin_nm)),
            depth_spread_nm,
            width_nm,
            width_spread_nm: 0.0,
            surface_width_nm: None,
            pile_up_nm: 0.0,
            angle_deg: trench::angle_deg(across.x_um.atan2(-across.y_um)),
            length_um: (last_nm - first_nm) / 1e3,
            centre,
        })
    };
    Some(Grating { pitch_um, grooves: grooves.iter().filter_map(groove).collect(), levelled: map })
}
