//! Finding a new tip's offset from an image, with no help from the simulator but that image.

use nanomill::service::Alignment;
use nanomill_models::metrology::matching;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_models::planning::sample_map::{Groove, SampleMap};
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::JobState;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{Shop, each_in_parallel, size};

const HEAD: &str = "name = 'align'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 20, width_nm = 60 }\n";

/// What a tip that lands `offset` away sees of `extent`: coarser, noisier, bowed, dusty, and perhaps flattened.
fn image(shop: &Shop, extent: Extent, offset: Point, rng: &mut Rng) -> HeightMap {
    let mut map = shop.sim.scan(extent).binned([rng.random_range(2..4); 2]);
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
    HeightMap { extent: map.extent.shifted(Point::default().minus(offset)), ..map }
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

#[test]
fn no_wrong_match_is_accepted_and_a_mark_is_nearly_always_found() {
    let patterns = [
        "pattern = { kind = 'trenches', count = 12, length_um = 2.5, pitch_um = 0.2, x_um = 10, y_um = 10 }",
        "pattern = { kind = 'dots', x_um = 10, y_um = 10, array = { columns = 10, rows = 10, pitch_x_um = 0.25, pitch_y_um = 0.25 } }",
        "pattern = { kind = 'circle', centre_um = [10, 10], radius_um = 0.2, array = { columns = 4, rows = 4, pitch_x_um = 0.6, pitch_y_um = 0.6 } }",
        "pattern = { kind = 'text', text = ['HHH', 'HEH'], height_um = 0.8, x_um = 10, y_um = 11.2 }",
        "alignment_mark = true\npattern = { kind = 'trenches', count = 12, length_um = 2.5, pitch_um = 0.2, x_um = 10, y_um = 10 }",
    ];
    let tallies = each_in_parallel(0..patterns.len() as u64, |seed| {
        let shop = Shop::new("", &format!("{HEAD}{}", patterns[seed as usize]), seed, Vec::new());
        assert_eq!(shop.machine_whole().end_reason, "completed");
        let (plan, mut rng, mut found, mut worst_nm) = (&shop.plan, Rng::seed_from_u64(seed), 0, 0.0f64);
        let legs = plan.cuts.iter().flat_map(|cut| cut.legs().map(move |(from, to)| (cut, [from, to])));
        let map = SampleMap::new(
            legs.map(|(cut, ends)| Groove { job: 1, layer: 0, ends, trench: plan.trench(cut, 0) }).collect(),
        );
        // Anywhere on or near the pattern, or else on the mark.
        let aim = if seed == 4 {
            Extent::of(&plan.cuts[..2]).padded(-0.25)
        } else {
            Extent::of(&plan.cuts).padded(0.8)
        };
        for _ in 0..size(12, 60) {
            let centre = Point::new(
                rng.random_range(aim.min.x_um..aim.max.x_um),
                rng.random_range(aim.min.y_um..aim.max.y_um),
            );
            let offset = Point::new(rng.random_range(-5.0..5.0), rng.random_range(-5.0..5.0));
            let seen =
                image(&shop, Extent::around([centre]).padded(rng.random_range(0.5..1.2)), offset, &mut rng);
            if let Ok(matched) = matching::locate_on(&seen, &map) {
                (found, worst_nm) = (found + 1, worst_nm.max(1000.0 * matched.shift.distance_um(offset)));
            }
        }
        (seed, found, worst_nm)
    });
    println!("pattern, matches of {} tries, and the worst in nm: {tallies:.1?}", size(12, 60));
    assert!(tallies.iter().all(|(_, _, worst_nm)| *worst_nm <= 20.0));
    assert!(tallies.iter().any(|(seed, found, _)| *seed == 4 && *found >= size(12, 60) * 9 / 10));
}
