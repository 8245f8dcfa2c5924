use nanomill_models::planning::drawing::{FillRule, Greyscale};
use nanomill_models::planning::pattern::{self, Capsule, Crossings, Cut, Point, Relief, TooManyCuts};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{assert_near, seeded};

fn ring(corners: &[(f64, f64)]) -> Vec<Point> {
    corners.iter().map(|(x_um, y_um)| Point::new(*x_um, *y_um)).collect()
}

fn square(low: f64, high: f64) -> Vec<Point> {
    ring(&[(low, low), (high, low), (high, high), (low, high)])
}

fn distance_um(legs: impl Iterator<Item = (Point, Point)>, point: Point) -> f64 {
    legs.map(|(from, to)| Capsule { from, to, radius_um: 0.0 }.distance_um(point))
        .fold(f64::INFINITY, f64::min)
}

proptest! {
    #![proptest_config(seeded(24))]

    /// A star around a round hole, probed point by point.
    #[test]
    fn a_fill_stays_inside_its_outline_and_leaves_no_gap(radii in prop::collection::vec(0.6..1.5f64, 6..14)) {
        let turn = std::f64::consts::TAU / radii.len() as f64;
        let star: Vec<Point> = (0..).zip(&radii).map(|(i, r)| Point::new(r * (turn * f64::from(i)).cos(), r * (turn * f64::from(i)).sin())).collect();
        let rings = [star.clone(), pattern::circle(Point::default(), 0.3, 0.001)];
        let cuts = pattern::hatch(&rings, FillRule::EvenOdd, 0.06, 0.03, 1000).unwrap();
        let edges = |ring: &[Point]| ring.iter().copied().zip(ring.iter().copied().cycle().skip(1)).collect::<Vec<_>>();
        for probe in (0..2500).map(|i| Point::new(f64::from(i % 50) * 0.0613 - 1.5, f64::from(i / 50) * 0.0607 - 1.5)) {
            let sector = (probe.y_um.atan2(probe.x_um).rem_euclid(std::f64::consts::TAU) / turn) as usize;
            let (from, to) = edges(&star)[sector];
            let in_star = (to.x_um - from.x_um) * (probe.y_um - from.y_um) > (to.y_um - from.y_um) * (probe.x_um - from.x_um);
            let inside = in_star && probe.distance_um(Point::default()) > 0.299;
            let cut = distance_um(cuts.iter().flat_map(Cut::legs), probe) < 0.03;
            let well_inside = inside && distance_um(rings.iter().flat_map(|ring| edges(ring)), probe) > 0.046;
            prop_assert!((inside || !cut) && (cut || !well_inside), "{probe:?}");
        }
    }
}

#[test]
fn the_fill_rule_decides_what_a_hole_is_and_a_huge_fill_is_refused() {
    let length_um = |rule| {
        pattern::hatch(&[square(0.0, 3.0), square(1.0, 2.0)], rule, 0.01, 0.01, 1000)
            .unwrap()
            .iter()
            .map(Cut::length_um)
            .sum::<f64>()
    };
    assert_near(length_um(FillRule::EvenOdd) * 0.01, 8.0, 0.01);
    assert_near(length_um(FillRule::NonZero) * 0.01, 9.0, 0.01);
    assert_eq!(pattern::hatch(&[square(0.0, 1e9)], FillRule::EvenOdd, 0.06, 0.03, 1000), Err(TooManyCuts));
    assert_eq!(pattern::hatch(&[square(0.0, 0.05)], FillRule::EvenOdd, 0.06, 0.03, 1000), Ok(Vec::new()));
}

#[test]
fn ordering_scattered_cuts_comes_near_the_shortest_tour_and_loses_none() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut dash = |_| {
        let at = Point::new(rng.random_range(0.0..100.0), rng.random_range(0.0..100.0));
        vec![Cut::through(vec![at, at.shifted(Point::new(0.01, 0.0))]).unwrap()]
    };
    let features: Vec<Vec<Cut>> = (0..5000).map(&mut dash).collect();
    let ordered = pattern::order(features.clone());
    // Beardwood, Halton and Hammersley: the best tour of n random points is about 0.7124 √(n × area).
    let ratio = pattern::travel_um(&ordered) / (0.7124 * (5000.0 * 1e4f64).sqrt());
    println!("{ratio:.2} times the best tour");
    assert!(ratio < 1.45);
    let rows = |cuts: &mut dyn Iterator<Item = &Cut>| {
        cuts.map(|cut| cut.start().y_um.to_bits()).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!((ordered.len(), rows(&mut ordered.iter())), (5000, rows(&mut features.iter().flatten())));
}

#[test]
fn only_the_stretches_that_meet_an_earlier_groove_are_excused() {
    let cuts = [
        ring(&[(1.0, -1.0), (1.0, 1.0)]),
        ring(&[(0.0, 0.0), (2.0, 0.0), (2.0, 1.0)]),
        ring(&[(5.0, 0.0), (6.0, 0.0), (5.5, 0.0)]),
        square(8.0, 9.0).into_iter().chain([Point::new(8.0, 8.0)]).collect(),
    ]
    .map(|points| Cut::through(points).unwrap());
    let fresh = |index| -> Vec<String> {
        Crossings::new(&cuts)
            .fresh_um(&cuts, index, 0.06, |_| Some(0.06))
            .iter()
            .map(|um| format!("{um:.3?}"))
            .collect()
    };
    assert_eq!(fresh(0), ["0.000..2.000"]);
    assert_eq!(fresh(1), ["0.000..0.940", "1.060..3.000"]);
    assert_eq!(fresh(2), ["0.000..1.000"], "it doubles back in its own groove");
    assert_eq!(fresh(3), ["0.000..3.940"], "it closes on its own start");
}

#[test]
fn a_relief_takes_the_cheapest_layers_that_meet_its_tolerance() {
    let ramp = Greyscale {
        columns: 100,
        rows: 10,
        levels: (0..1000).map(|i| ((i % 100) as f32 + 0.5) / 100.0).collect(),
    };
    let relief = Relief::new(&ramp, false, 10.0, 0.06, 0.03).unwrap();
    for (layer, end_um) in [(0, 8.97), (4, 0.97)] {
        let cuts = relief.layer(layer, 5, 1000).unwrap();
        assert_eq!(cuts.len(), 33);
        assert_near(cuts[0].end().x_um, end_um, 1e-9);
    }
    let reachable = |price: fn(f64) -> f64| move |nm: f64| (5.0..=30.0).contains(&nm).then(|| price(nm));
    assert_eq!(relief.best_layers(60.0, 100.0, reachable(|_| 1.0)), Some(2));
    assert_eq!(relief.best_layers(60.0, 7.5, reachable(|_| 1.0)), Some(4));
    assert_eq!(
        relief.best_layers(60.0, 100.0, reachable(|nm| nm * nm)),
        Some(12),
        "where deep layers cost more than they save"
    );
    assert_eq!(relief.best_layers(60.0, 1.0, reachable(|_| 1.0)), None);
}
