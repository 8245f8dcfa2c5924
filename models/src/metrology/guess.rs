//! A first levelling, before anything is known of where the cuts are.
//!
//! Cutting only takes material away. So where a line has two levels, the upper one is the ground, unless it is dust or
//! a bank. That holds whatever the AFM's program has already taken off the line.

use super::fit::{bulk, commonest, mean, middle, quantile, spread, steady_slope};
use super::shape::{Basis, Shape, TERMS, solve};
use crate::planning::surface::HeightMap;

/// Two levels differ when they are this many standard deviations of the ground apart.
const APART_SIGMAS: f64 = 4.5;
/// The share of a line that an upper level needs to be its ground: anywhere, at one end, or at each end.
const WIDE: f64 = 0.15;
const ONE_END: f64 = 0.04;
const EACH_END: f64 = 0.005;
/// A line's commonest level is where this share of it lies closest together.
const GROUND: f64 = 0.35;
const DUST_SIGMAS: f64 = 8.0;
/// Banks are looked for within this many of a trench's own widths.
const BANK_WIDTHS: usize = 2;

pub(super) struct Guess {
    /// What to take off each line.
    pub shapes: Vec<Shape>,
    /// How many of each line's terms are its own. The rest are the scanner's, and are shared.
    pub own_terms: Vec<usize>,
    /// The ground's scatter along a line.
    pub sigma_nm: f64,
}

pub(super) fn guess(map: &HeightMap, basis: &Basis, flattened_terms: usize) -> Guess {
    let (mut shapes, own_terms) = slopes(map, basis, flattened_terms);
    let commonest: Vec<[f64; 2]> =
        (0..map.rows).map(|row| commonest(&less(map, basis, row, &shapes[row]), GROUND)).collect();
    let sigma_nm = middle(commonest.iter().map(|level| level[1])).max(0.01);
    let levels: Vec<Levels> = (0..map.rows)
        .map(|row| Levels::of(&less(map, basis, row, &shapes[row]), commonest[row][0], sigma_nm))
        .collect();
    let mut offsets_nm: Vec<f64> = levels.iter().map(|levels| levels.ground_nm).collect();
    if flattened_terms == 0 {
        follow_the_trend(&levels, &mut offsets_nm);
    }
    lower_to_banks_ends(&levels, &mut offsets_nm, sigma_nm);
    if flattened_terms == 0 {
        let means_nm: Vec<f64> =
            map.heights_nm.chunks(map.columns).map(|line| mean(line.iter().copied())).collect();
        keep_sunken_lines(&mut offsets_nm, &means_nm);
    }
    shapes.iter_mut().zip(offsets_nm).for_each(|(shape, offset_nm)| shape[0] = offset_nm);
    Guess { shapes, own_terms, sigma_nm }
}

/// One line, with `shape` taken off.
fn less(map: &HeightMap, basis: &Basis, row: usize, shape: &Shape) -> Vec<f64> {
    let mut line = map.heights_nm[row * map.columns..][..map.columns].to_vec();
    basis.take_off(&mut line, shape);
    line
}

/// Each line's tilt and bow. They are the scanner's, unless flattening has given the line its own.
fn slopes(map: &HeightMap, basis: &Basis, flattened_terms: usize) -> (Vec<Shape>, Vec<usize>) {
    let (lines, terms) = (|| map.heights_nm.chunks(map.columns), flattened_terms.max(3));
    let own: Vec<Shape> = lines().map(|line| basis.by_slopes(line, terms)).collect();
    let (mut shared, mut own_terms) =
        (vec![Shape::zeros(); map.rows], vec![flattened_terms.max(1); map.rows]);
    let mut strays = Vec::new();
    for term in 1..terms.min(TERMS) {
        let (sizes_nm, shared_nm) = trend(own.iter().map(|shape| shape[term]).collect());
        let (fitted_nm, usual_nm) =
            trend(lines().map(|line| (2 * term + 1) as f64 * basis.projection(line, term)).collect());
        let scatter_nm = spread(sizes_nm.iter().zip(&shared_nm).map(|(own, shared)| own - shared));
        for row in 0..map.rows {
            // Flattening tips a line that is cut near one end, and leaves its least-squares fit like all the others.
            let stray_nm = (sizes_nm[row] - shared_nm[row]).abs();
            let is_tipped = (fitted_nm[row] - usual_nm[row]).abs() < stray_nm / 3.0;
            strays.extend((stray_nm > 5.0 * scatter_nm).then_some((row, term, is_tipped)));
            shared[row][term] = shared_nm[row];
        }
    }
    // A trench at a slight angle makes lines stray too. Few of those seem tipped, and their own shape levels them no better.
    for (row, _, is_tipped) in &mut strays {
        let [by_own, by_shared] =
            [own[*row], shared[*row]].map(|shape| commonest(&less(map, basis, *row, &shape), GROUND)[1]);
        *is_tipped &= by_own < by_shared;
    }
    for term in 1..TERMS {
        let strays = || strays.iter().filter(move |stray| stray.1 == term);
        if strays().count() >= 4 && mean(strays().map(|stray| f64::from(stray.2))) > 0.75 {
            strays().for_each(|(row, ..)| own_terms[*row] = own_terms[*row].max(term + 1));
        }
    }
    // Dust tips its line in any flattening, and that need not have been the last thing done to the image.
    for row in 0..map.rows {
        if [shared[row], own[row]].iter().all(|shape| has_dust(&less(map, basis, row, shape))) {
            own_terms[row] = own_terms[row].max(2);
        }
    }
    let shape = |row: usize| {
        Shape::from_fn(|term, _| if term < own_terms[row] { own[row][term] } else { shared[row][term] })
    };
    ((0..map.rows).map(shape).collect(), own_terms)
}

/// Whether a small part of a line stands far above all the rest of it, and above one end at least.
fn has_dust(line: &[f64]) -> bool {
    let [low_nm, high_nm, top_nm] = [0.02, 0.88, 0.995].map(|share| quantile(line.iter().copied(), share));
    let ground_nm = high_nm.max(line[0].min(line[line.len() - 1]));
    top_nm - ground_nm > (DUST_SIGMAS * commonest(line, GROUND)[1]).max((ground_nm - low_nm) / 2.0)
}

/// Gives `values` back, with the straight line that most of them follow.
fn trend(values: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    let slope = steady_slope(&values);
    let first = middle(values.iter().enumerate().map(|(at, value)| value - slope * at as f64));
    let line = (0..values.len()).map(|at| first + slope * at as f64).collect();
    (values, line)
}

struct Levels {
    ground_nm: f64,
    /// The same, if no wall is asked for.
    upper_nm: f64,
    commonest_nm: f64,
    ends_nm: [f64; 2],
    /// Whether a cut takes a good part of the line.
    is_cut: bool,
}

impl Levels {
    fn of(line: &[f64], commonest_nm: f64, sigma_nm: f64) -> Self {
        let (count, apart_nm) = (line.len(), APART_SIGMAS * sigma_nm);
        let ends = |share: f64, least: usize| {
            let pixels = ((share * count as f64) as usize).max(least).min(count);
            [&line[..pixels], &line[count - pixels..]]
        };
        let share_at = |part: &[f64], level_nm: f64| {
            mean(part.iter().map(|nm| f64::from((nm - level_nm).abs() < 2.0 * sigma_nm)))
        };
        let ends_nm = ends(EACH_END, 3).map(|end| middle(end.iter().copied()));
        let at_both = ((ends_nm[0] - ends_nm[1]).abs() < apart_nm.max((ends_nm[0] - commonest_nm) / 3.0))
            .then_some((ends_nm[0] + ends_nm[1]) / 2.0);
        let at_one = ends(ONE_END, 8)
            .map(|end| Some(middle(end.iter().copied())).filter(|nm| share_at(end, *nm) > 0.8));
        let above = line.iter().copied().filter(|nm| *nm > commonest_nm + apart_nm);
        let anywhere = Some(middle(above)).filter(|nm| share_at(line, *nm) > WIDE);
        let uppers = [at_both, at_one[0], at_one[1], anywhere].into_iter().flatten();
        let upper_nm = { uppers }.find(|nm| *nm > commonest_nm + apart_nm).unwrap_or(commonest_nm);
        // A cut has a wall between the two, and rolling ground has none.
        let (lag, gap_nm) = ((count / 24).max(3), upper_nm - commonest_nm);
        let is_wall = |pair: [f64; 2]| {
            pair[0].min(pair[1]) < commonest_nm + 0.2 * gap_nm
                && pair[0].max(pair[1]) > upper_nm - 0.2 * gap_nm
        };
        let walled = line.iter().zip(line.iter().skip(lag)).any(|(a, b)| is_wall([*a, *b]));
        let ground_nm = if walled { upper_nm } else { commonest_nm };
        Self {
            ground_nm,
            upper_nm,
            commonest_nm,
            ends_nm,
            is_cut: quantile(line.iter().copied(), 0.35) < ground_nm - apart_nm,
        }
    }
}

/// Lines that were not flattened lie near each other. That finds the ground beside a trench at a slight angle, whose wall
/// is not steep within a line, and it tells a bank from the ground.
fn follow_the_trend(levels: &[Levels], offsets_nm: &mut [f64]) {
    let (departures_nm, usual_nm) = departures(offsets_nm);
    for ((offset_nm, levels), departure_nm) in offsets_nm.iter_mut().zip(levels).zip(departures_nm) {
        let other_nm = if departure_nm < 0.0 { levels.upper_nm } else { levels.commonest_nm };
        if departure_nm.abs() > 3.0 * usual_nm
            && (departure_nm + other_nm - *offset_nm).abs() < 2.5 * usual_nm
        {
            *offset_nm = other_nm;
        }
    }
}

/// Beside a trench that runs along the lines, most of a line may be its bank. The ground is then at the same ends.
fn lower_to_banks_ends(levels: &[Levels], offsets_nm: &mut [f64], sigma_nm: f64) {
    let mut first = 0;
    for run in levels.chunk_by(|a, b| a.is_cut == b.is_cut) {
        let (rows, floor) = (first..first + run.len(), &run[run.len() / 2]);
        first = rows.end;
        let is_ground =
            floor.ends_nm.map(|nm| floor.is_cut && (nm - floor.ground_nm).abs() < APART_SIGMAS * sigma_nm);
        let reach = BANK_WIDTHS * run.len().min(levels.len() / 8 + 1);
        let beside = (rows.start.saturating_sub(reach)..rows.start)
            .chain(rows.end..levels.len().min(rows.end + reach));
        for row in beside.filter(|row| is_ground.contains(&true) && !levels[*row].is_cut) {
            let ends_nm = (0..2).filter(|end| is_ground[*end]).map(|end| levels[row].ends_nm[end]);
            if ends_nm.clone().all(|nm| nm < levels[row].ground_nm - sigma_nm) {
                offsets_nm[row] = mean(ends_nm);
            }
        }
    }
}

/// What to take off a line that the guess has put at another level than its neighbours, from end to end.
pub(super) fn misstep_nm(levelled: &HeightMap, row: usize, reach: usize, sigma_nm: f64) -> Option<f64> {
    let (columns, rows) = (levelled.columns, row.saturating_sub(reach)..levelled.rows.min(row + reach + 1));
    let (line, picks) = (
        &levelled.heights_nm[row * columns..][..columns],
        (0..columns).step_by(columns / 96 + 1).chain([columns - 1]),
    );
    let steps_nm: Vec<f64> = picks
        .map(|at| line[at] - middle(rows.clone().map(|row| levelled.heights_nm[row * columns + at])))
        .collect();
    let step_nm = Some(middle(steps_nm.iter().copied())).filter(|nm| nm.abs() > 1.5 * sigma_nm)?;
    let agrees = |end: &[f64]| (middle(end.iter().copied()) / step_nm - 1.0).abs() < 0.5;
    let on_ground = |less_nm: f64| line.iter().filter(|nm| (*nm - less_nm).abs() < 2.0 * sigma_nm).count();
    let end = 2.min(steps_nm.len());
    ((agrees(&steps_nm[..end]) || agrees(&steps_nm[steps_nm.len() - end..]))
        && on_ground(step_nm) > on_ground(0.0))
    .then_some(step_nm)
}

/// How far each value lies above the slow bow of them all, and the usual size of that.
pub(super) fn departures(values_nm: &[f64]) -> (Vec<f64>, f64) {
    let basis = Basis::new(values_nm.len());
    let (mut left_nm, line_nm) = trend(values_nm.to_vec());
    left_nm.iter_mut().zip(line_nm).for_each(|(nm, line_nm)| *nm -= line_nm);
    for _ in 0..6 {
        let (centre_nm, sigma_nm) = bulk(&left_nm);
        let weight = |nm: f64| f64::from((nm - centre_nm).abs() <= 3.0 * sigma_nm);
        let (shape, _) = solve(
            basis.0.iter().zip(&left_nm).map(|(unit, nm)| (*unit, *nm, weight(*nm))),
            Shape::repeat(1e-6),
        );
        basis.take_off(&mut left_nm, &shape);
    }
    let sigma_nm = bulk(&left_nm).1.max(1e-6);
    (left_nm, sigma_nm)
}

/// A trench from edge to edge shows only as neighbouring lines that lie far below the trend. A line that flattening has
/// pushed down beside dust does too, but its mean is like the others'.
fn keep_sunken_lines(offsets_nm: &mut [f64], means_nm: &[f64]) {
    let ((departures_nm, sigma_nm), (of_means_nm, _), mut first) =
        (departures(offsets_nm), departures(means_nm), 0);
    for run in departures_nm.chunk_by(|a, b| a.max(*b) < -sigma_nm) {
        let rows = first..first + run.len();
        first = rows.end;
        let sunken =
            rows.clone().filter(|row| departures_nm[*row].max(1.5 * of_means_nm[*row]) < -3.5 * sigma_nm);
        if rows.start > 0 && rows.end < offsets_nm.len() && sunken.count() >= 2 {
            offsets_nm[rows].iter_mut().zip(run).for_each(|(offset_nm, nm)| *offset_nm -= nm);
        }
    }
}
