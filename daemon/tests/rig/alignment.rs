//! Finding a new tip's offset from an image, with no help from the simulator but that image.

use std::collections::BTreeMap;

use nanomill::service::Alignment;
use nanomill_models::metrology::matching;
use nanomill_models::planning::pattern::{Extent, Placement, Point};
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::JobState;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{Shop, each_in_parallel, size};

pub const HEAD: &str = "name = 'align'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 20, width_nm = 60 }\n";

/// What a tip that lands `offset` away sees of `extent`: coarser, noisier, bowed, dusty, and perhaps flattened.
fn image(shop: &Shop, extent: Extent, offset: Point, rng: &mut Rng) -> HeightMap {
    let to_sample = Placement { shift: offset, ..Placement::default() };
    seen(shop, extent.shifted(offset.times(-1.0)), to_sample, rng)
}

/// Of `extent` in the image's own frame.
pub fn seen(shop: &Shop, extent: Extent, to_sample: Placement, rng: &mut Rng) -> HeightMap {
    let whole = shop.sim.scan(Extent::around(extent.corners().map(|corner| to_sample.of(corner))));
    let mut map = HeightMap::flat(extent, (extent.width_um() / rng.random_range(0.009..0.016)) as usize);
    map.heights_nm = (0..map.heights_nm.len())
        .map(|at| whole.at_nm(to_sample.of(map.centre(at % map.columns, at / map.columns))))
        .collect();
    let (noise_nm, bow_nm, flatten) =
        (rng.random_range(1.0..5.0), rng.random_range(-10.0..10.0), rng.random());
    let dust: Vec<Point> = (0..rng.random_range(0..4))
        .map(|_| map.centre(rng.random_range(0..map.columns), rng.random_range(0..map.rows)))
        .collect();
    for at in 0..map.heights_nm.len() {
        let (point, across) =
            (map.centre(at % map.columns, at / map.columns), (at % map.columns) as f64 / map.columns as f64);
        let dust_nm: f64 =
            dust.iter().map(|grain| 60.0 * (-(grain.distance_um(point) / 0.04).powi(2)).exp()).sum();
        map.heights_nm[at] +=
            noise_nm * rng.random_range(-1.0..1.0) + bow_nm * (2.0 * across - 1.0).powi(2) + dust_nm;
    }
    for row in map.heights_nm.chunks_mut(map.columns).filter(|_| flatten) {
        let mean_nm = row.iter().sum::<f64>() / row.len() as f64;
        row.iter_mut().for_each(|nm| *nm -= mean_nm);
    }
    map
}

#[test]
fn a_pad_that_takes_three_tips_is_stitched() {
    for seed in 0..size(1, 10) {
        // A strict criterion wears three tips on a pad that is quick to simulate.
        let side_um = if size(0, 1) == 1 { 5.0 } else { 3.9 };
        let head =
            HEAD.replace("60 }", if size(0, 1) == 1 { "60 }" } else { "60, stop_criterion_percent = 5 }" });
        let far_um = 10.0 + side_um;
        let job = format!(
            "{head}pattern = {{ kind = 'polygon', points_um = [[10, 10], [{far_um}, 10], [{far_um}, {far_um}], [10, {far_um}]] }}"
        );
        let (shop, mut rng) =
            (Shop::new("simulation.tip_offset_um = 5", &job, seed, Vec::new()), Rng::seed_from_u64(seed));
        shop.service.samples.mount("film", true, "", "test").unwrap();
        let (id, mut tips, mut furthest_um) = (shop.submit(), 1, 0.0f64);
        while shop.stopped(id).state() == JobState::WaitingForTip {
            let corner = Extent::around([Point::new(10.2, 10.2)]).padded(1.0);
            let map = image(&shop, corner, shop.sim.tip_offset(1), &mut rng);
            let alignment = Alignment::Image { name: "corner".into(), map };
            shop.service.jobs.go_on_with_new_tip("", &alignment, &shop.service.caller("test")).unwrap();
            tips += 1;
            furthest_um = furthest_um.max(shop.sim.tip_offset(0).distance_um(Point::default()));
        }
        let job = shop.stopped(id);
        assert_eq!((job.end_reason.as_str(), tips), ("completed", 3), "{}", job.end_detail);
        assert!(furthest_um > 0.2, "no tip landed far enough away to need finding");

        // Along every line, each wall must be where it was drawn, with no uncut seam between them.
        let map = shop
            .sim
            .true_surface(Extent::around([Point::new(10.0, 10.0), Point::new(far_um, far_um)]).padded(0.2));
        let worst_nm = |line: Vec<(f64, f64)>| {
            let cut: Vec<f64> = line.iter().filter(|(_, nm)| *nm < -1.0).map(|(um, _)| *um).collect();
            assert!(cut.windows(2).all(|pair| pair[1] - pair[0] < 0.008), "a wall is left");
            1000.0 * (cut[0] - 10.0).abs().max((cut[cut.len() - 1] - far_um).abs())
        };
        let nm = |column: usize, row: usize| map.heights_nm[row * map.columns + column];
        let rows = (60..map.rows - 60)
            .map(|row| (0..map.columns).map(|at| (map.centre(at, row).x_um, nm(at, row))).collect());
        let columns = (60..map.columns - 60)
            .map(|column| (0..map.rows).map(|at| (map.centre(column, at).y_um, nm(column, at))).collect());
        let worst_nm = rows.chain(columns).map(worst_nm).fold(0.0, f64::max);
        println!("seed {seed}: every wall is within {worst_nm:.1} nm of its place");
        assert!(worst_nm <= 20.0);
    }
}

/// The first three repeat, and the others have no mirror line.
const PATTERNS: [&str; 6] = [
    "pattern = { kind = 'trenches', count = 12, length_um = 2.5, pitch_um = 0.2, x_um = 10, y_um = 10 }",
    "pattern = { kind = 'dots', x_um = 10, y_um = 10, array = { columns = 10, rows = 10, pitch_x_um = 0.25, pitch_y_um = 0.25 } }",
    "pattern = { kind = 'circle', centre_um = [10, 10], radius_um = 0.2, array = { columns = 4, rows = 4, pitch_x_um = 0.6, pitch_y_um = 0.6 } }",
    "pattern = { kind = 'text', text = ['FPF', 'RFP'], height_um = 0.8, x_um = 10, y_um = 11.2 }",
    "pattern = { kind = 'text', text = ['EBE', 'KER'], height_um = 0.8, x_um = 10, y_um = 11.2 }",
    "alignment_mark = true\npattern = { kind = 'trenches', count = 12, length_um = 2.5, pitch_um = 0.2, x_um = 10, y_um = 10 }",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Try {
    True,
    Mirrored,
    /// Of another sample.
    Foreign,
}

/// An image is put in a wrong place if the sample looks otherwise there. A mirrored corner of a grating is the very image
/// of its other corner, and a letter that two samples share is the same letter: nothing could tell those apart.
#[test]
fn no_wrong_placement_is_accepted_and_a_mark_is_nearly_always_found() {
    let shops = PATTERNS.map(|pattern| Shop::new("", &format!("{HEAD}{pattern}"), 1, Vec::new()));
    shops.iter().for_each(|shop| assert_eq!(shop.machine_whole().end_reason, "completed"));
    let tries = each_in_parallel(0..size(72, 1512), |seed| {
        let (own, kind, mut rng) = (
            seed as usize / 3 % 6,
            [Try::True, Try::Mirrored, Try::Foreign][seed as usize % 3],
            Rng::seed_from_u64(seed),
        );
        let (shop, imaged) = (
            &shops[own],
            &shops[if kind == Try::Foreign { (own + rng.random_range(1..5)) % 6 } else { own }],
        );
        let map = SampleMap::new(shop.plan.cuts.iter().flat_map(|cut| shop.plan.grooves(cut)).collect());
        // Anywhere on or near the pattern, or else on the mark.
        let aim = if std::ptr::eq(imaged, &shops[5]) {
            Extent::of(&imaged.plan.cuts[..2]).padded(-0.25)
        } else {
            Extent::of(&imaged.plan.cuts).padded(0.3)
        };
        let centre = Point::new(
            rng.random_range(aim.min.x_um..aim.max.x_um),
            rng.random_range(aim.min.y_um..aim.max.y_um),
        );
        let (half_um, turn_deg) = (rng.random_range(0.5..1.2), rng.random_range(-10.0..10.0));
        let to_middle = Placement { shift: Point::new(-half_um, -half_um), ..Placement::default() };
        let truth = to_middle.then(Placement { mirrored: kind == Try::Mirrored, turn_deg, shift: centre });
        let extent = Extent { min: Point::default(), max: Point::new(2.0 * half_um, 2.0 * half_um) };
        let Ok((found, _)) = matching::place(&seen(imaged, extent, truth, &mut rng), &map, 0.0) else {
            return (own, kind, None);
        };
        let about = found.inverse().uncertainty.about.point();
        let error_nm = 1000.0 * truth.of(about).distance_um(found.rigid().of(about));
        let error_deg = (found.rigid().turn_deg - turn_deg).abs();
        if kind == Try::True {
            return (own, kind, Some(error_nm <= 20.0 && error_deg <= 4.0 * found.uncertainty.turn_deg));
        }
        let [shown, claimed] = [(imaged, truth), (shop, found.rigid())].map(|(shop, placement)| {
            let whole =
                shop.sim.true_surface(Extent::around(extent.corners().map(|corner| placement.of(corner))));
            let grid = HeightMap::flat(extent, 100);
            Vec::from_iter((0..10_000).map(|at| whole.at_nm(placement.of(grid.centre(at % 100, at / 100)))))
        });
        let squares = |nm: &mut dyn Iterator<Item = f64>| nm.map(|nm| nm * nm).sum::<f64>();
        let unlike = squares(&mut shown.iter().zip(&claimed).map(|(a, b)| a - b))
            / squares(&mut shown.iter().copied());
        println!(
            "seed {seed}: a {kind:?} image on pattern {own} is accepted, and differs by {:.0} %",
            100.0 * unlike
        );
        (own, kind, Some(unlike < 0.1))
    });
    let mut tally = BTreeMap::<_, [u32; 3]>::new();
    for (own, kind, outcome) in &tries {
        tally.entry((*kind, *own)).or_default()[outcome.map_or(0, |is_right| 2 - usize::from(is_right))] += 1;
    }
    println!("refused, right and wrong: {tally:?}");
    assert!(tally.values().all(|[_, _, wrong]| *wrong == 0));
    let [refused, right, _] = tally[&(Try::True, 5)];
    assert!(right >= 9 * (refused + right) / 10);
}
